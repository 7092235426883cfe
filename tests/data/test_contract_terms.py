"""The terms that a table of options leaves unsaid. Prices are made here, by Black's formula."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayesgarch as bg
from bayesgarch.data.options.quotes import is_monthly, settles_in_morning
from bayesgarch.errors import DataError, DataWarning, PricingWarning
from bayesgarch.pricing import BlackScholes

HOUR = 1 / 24
MODEL = BlackScholes(0.2)


def read(text, **settings):
    return bg.read_options(io.StringIO(text), **settings)


def black(forward, strike, years, vol, kind):
    sign, deviation = np.where(kind == "call", 1, -1), vol * np.sqrt(years)
    d = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation)))


def grid(strikes, **columns):
    rows = pd.MultiIndex.from_product([strikes, ["call", "put"]], names=["strike", "type"])
    return rows.to_frame(index=False).assign(**columns)


def quoted(strikes, forward, years, vol, /, **columns):
    chain = grid(strikes, **columns)
    return chain.assign(mid=black(forward, chain["strike"], years, vol, chain["type"]))


# Exercise style and settlement.


@pytest.mark.parametrize(
    ("root", "style"),
    [
        *((root, "american") for root in ("SPXL", "VIXY", "SPG", "SYK", "OEX", "BTC", "DAX")),
        *((root, "european") for root in ("SPX", "SPXW", "XSP", "XEO", "NDXP", "RUTW", "VIXW")),
    ],
)
def test_style_by_the_root_of_a_us_symbol(root, style):
    options = read(f"symbol,bid,ask\n{root}240315P00100000,2.1,2.2")
    assert options["style"][0] == style
    assert f"{root} were taken as {style.title()}" in options.attrs["notes"][0]


@pytest.mark.parametrize("column", ["ticker", "underlying", "underlying_symbol", "root", "Symbol"])
def test_shares_are_american_in_any_layout(column):
    frame = grid([100], expiry="2024-03-15", **{column: "MSFT"})
    for options in frame, read(frame.to_csv(index=False)):
        with pytest.warns(PricingWarning, match="2 of the options are American"):
            table = bg.price(MODEL, options, spot=100, rate=0.05, date="2024-03-01")
        assert "MSFT were taken as American" in table.attrs["notes"][0]


def test_a_stated_style_stands_and_its_gaps_are_filled():
    options = read("ticker,style,type,strike,years\nMSFT,E,C,100,1\nMSFT,,C,100,1")
    assert options["style"].tolist() == ["european", "american"]


def test_a_file_that_names_no_asset(tmp_path):
    text = "[QUOTE_READTIME],[EXPIRE_DATE],[STRIKE],[C_LAST],[P_LAST]\n"
    text += "2016-04-01 16:00,2016-04-15,9,1,2"
    assert "Nothing tells the exercise style" in read(text).attrs["notes"][-1]
    (path := tmp_path / "aapl_eod_201604.txt").write_text(text)
    for options in bg.read_options(path), read(text, ticker="AAPL"):
        assert options["style"].tolist() == ["american"] * 2


@pytest.mark.parametrize(
    ("expiry", "columns", "morning"),
    [
        ("2024-03-15", {"root": "SPX"}, True),
        ("2024-03-15", {"underlying_symbol": "$SPX.X"}, True),
        ("2024-03-15", {"root": "SPXW", "underlying_symbol": "^SPX"}, False),
        ("2024-03-20", {"root": "VIX"}, True),
        ("2024-03-27", {"root": "VIXW"}, True),
        ("2024-03-15", {"root": "XSP"}, False),
        ("2012-03-17", {"root": "XSP"}, True),
        ("2014-03-22", {"root": "XSP"}, False),
        ("2014-03-22", {"root": "XEO"}, False),
        ("2014-03-22", {"root": "SYK"}, False),
        ("2014-12-12", {"root": "RUT"}, True),
        ("2004-01-17", {"root": "SYK", "underlying_symbol": "^SPX"}, True),
        ("2004-01-17", {"root": "SXZ"}, True),
        ("2004-01-17", {"root": "QAA", "underlying_symbol": "AAPL"}, False),
        ("2015-12-19", {"root": "SPX"}, True),
        ("2024-03-16", {}, False),
    ],
)
def test_morning_settlement(expiry, columns, morning):
    options = pd.DataFrame(columns, [0])
    assert settles_in_morning(options, pd.DatetimeIndex([expiry])).tolist() == [morning]


def test_a_saturday_is_monthly_only_while_contracts_were_dated_so():
    days = pd.DatetimeIndex(["2015-01-17", "2015-12-19", "2024-03-15", "2024-03-16", "2014-03-15"])
    assert is_monthly(days).tolist() == [True, True, True, False, False]


# Strike scale.


@pytest.mark.parametrize(
    ("text", "strikes"),
    [
        ("exdate,cp_flag,strike_price\n20240119,C,399780\n20240119,C,404780", [399.78, 404.78]),
        (
            "exdate,cp_flag,strike_price\n" + "".join(f"20240119,C,{k}780\n" for k in (9, 10, 11)),
            [9.78, 10.78, 11.78],
        ),
        (
            "exdate,cp_flag,strike_price,best_bid\n20240119,P,4500,80\n20240119,P,5000,300",
            [4500, 5000],
        ),
        ("exdate,cp_flag,strike_price,forward_price\n20240119,C,5000,4800", [5000]),
        ("exdate,cp_flag,strike_price,forward_price\n20240119,C,5000,4.8", [5]),
        ("expiry,type,strike_price,best_bid\n2024-01-19,C,60000,900", [60000]),
        ("symbol,strike\nF240119C00012000,12000", [12]),
        ("symbol,bid\n.NDX240119C17000,1", [17000]),
        ("symbol,bid\nSPXW 240119C5000,1", [5000]),
        ("symbol,bid\nNDX 240119C9000000,1\nNDX 240119C17000000,1", [9000, 17000]),
    ],
)
def test_strike_scale_is_settled_once(text, strikes):
    options = read(text)
    assert options["strike"].tolist() == pytest.approx(strikes)
    assert bg.read_options(options)["strike"].tolist() == pytest.approx(strikes)


def test_strikes_in_another_unit_than_the_spot_are_doubted():
    with pytest.warns(DataWarning, match="another unit"):
        read("type,strike,years,spot\nC,100000,1,101")


# Adjusted contracts.


def with_adjusted(root):
    terms = {"quote_date": "2022-10-18", "expiry": "2022-11-18", "underlying": 75.0}
    return pd.concat(
        [
            quoted([70, 75, 80], 75 * size, 31 / 365, 0.55, root=name, style="european", **terms)
            for name, size in (("XYZ", 1), (root, 1 if root == "XYZ7" else 1.72))
        ],
        ignore_index=True,
    )


@pytest.mark.parametrize("door", [lambda frame: frame, bg.read_options])
def test_adjusted_contracts_move_neither_the_forward_nor_the_fit(door):
    with pytest.warns(DataWarning, match=r"6 of the contracts \(XYZ1\)|6 adjusted contract"):
        fit = bg.calibrate(BlackScholes, door(with_adjusted("XYZ1")), cores=1)
    assert fit.params["vol"] == pytest.approx(0.55, abs=1e-5)
    assert fit.calibration.left_out == {"adjusted contract": 6}


def test_adjusted_contracts_stay_out_of_put_call_parity():
    options = with_adjusted("XYZ1").astype({"quote_date": "M8[ns]", "expiry": "M8[ns]"})
    assert bg.data.implied_forwards(options)["forward"].tolist() == pytest.approx([75])


def test_minis_and_weeklies_on_futures_are_not_adjusted():
    assert "nonstandard" not in bg.read_options(with_adjusted("XYZ7"))
    assert "nonstandard" not in read(
        "root,expiry,type,strike\nEW1,2024-03-01,C,9\nEW,2024-03-28,C,9"
    )


def test_optionmetrics_flags_adjusted_contracts():
    options = read("exdate,cp_flag,strike_price,ss_flag\n20240119,C,5000,0\n20240119,C,5000,1")
    assert options["nonstandard"].tolist() == [False, True]


# Premiums in coin.


def deribit(unit):
    parts = []
    for code, days, forward in ("26APR24", 35, 66_000), ("27SEP24", 189, 71_000):
        chain = quoted([60_000, 66_000, 72_000], forward, days / 365 - 2 * HOUR / 365, 0.7)
        columns = {
            "instrument_name": [f"BTC-{code}-{k}-{t[0].upper()}" for k, t, _ in chain.to_numpy()],
            "mark_price": chain["mid"] / (forward if unit == "coin" else 1),
            "underlying_price": forward,
            "estimated_delivery_price": 65_500,
            "creation_timestamp": pd.Timestamp("2024-03-22 10:00Z").value // 10**6 - chain.index,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("unit", ["coin", "dollar"])
@pytest.mark.parametrize("rate", [0.0, None])
@pytest.mark.parametrize("door", [lambda x: x, bg.read_options, lambda x: read(x.to_csv())])
def test_deribits_chain_gives_back_its_volatility(unit, rate, door):
    table = bg.price(MODEL, door(deribit(unit)), rate=rate, calendar="daily")
    np.testing.assert_allclose(table["market_vol"], 0.7, rtol=1e-6)
    assert table.attrs["pricing"]["spot"] == 65_500
    assert any("were in coin" in note for note in table.attrs["notes"]) == (unit == "coin")


def test_a_premium_is_converted_once():
    once = read("symbol,mark,underlying_price\nETH-26APR24-9000-C,0.0001,3000")
    twice = read(once.to_csv(index=False))
    assert twice.loc[0, ["mid", "mid_in_coin"]].tolist() == pytest.approx([0.3, 0.0001])


def test_coin_premiums_that_cannot_be_converted_are_not_passed_in_silence():
    with pytest.raises(DataError, match="premiums in coin, but no price"):
        bg.read_options(deribit("coin")[["instrument_name", "mark_price"]])
    with pytest.warns(DataWarning, match="in coin or another unit"):
        read("type,strike,years,mid,spot\nC,60000,0.1,0.13,66000")
    assert read("ticker,type,strike,years,mid,spot\nBTC,C,40,0.1,0.5,35")["mid"][0] == 0.5


# Times of day.


def days_left(options, **settings):
    return (365 * bg.price(MODEL, options, spot=100, rate=0, **settings)["years"]).tolist()


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-08 14:00",
        "2024-03-08T19:00:00Z",
        "2024-03-08 14:00:00-05:00",
        "2024-03-09 04:00:00+09:00",
        "Mar 8 2024 1:00 PM CT",
        "1709924400",
        "1709924400000",
        pd.Timestamp("2024-03-09 04:00", tz="Asia/Tokyo"),
    ],
)
@pytest.mark.parametrize("columns", [{}, {"root": "SPXW"}])
def test_a_stamps_zone_changes_nothing(stamp, columns):
    frame = grid([100], timestamp=stamp, expiry="2024-03-15", **columns)
    for options in frame, read(frame.to_csv(index=False)):
        assert days_left(options) == pytest.approx([7 + 2 * HOUR] * 2)
    assert bg.read_options(frame)["quote_date"][0] == pd.Timestamp("2024-03-08")


@pytest.mark.parametrize(
    "columns",
    [
        {"date": "2024-03-08 00:00:00+00:00"},
        {"date": "2024-03-08 05:00:00+00:00"},
        {"date": "2024-03-07T23:00:00Z"},
        {"date": "2024-03-08 16:15"},
        {"date": "2024-03-09 11:00"},
        {"date": "2024-03-08", "time": ["10:02:11", "15:40:00"]},
        {"date": "2024-03-08", "timestamp": "2024-03-11 09:45"},
    ],
)
def test_end_of_day_files_are_not_moved(columns):
    assert days_left(read(grid([100], expiry="2024-03-15", **columns).to_csv(index=False))) == [
        7,
        7,
    ]


def test_times_beside_the_date_and_above_the_header():
    body = "expiry,type,strike\n2024-03-15,C,100"
    assert days_left(read(f"Mar 08 2024 @ 14:00 ET\n\n{body}")) == pytest.approx([7 + 2 * HOUR])
    assert days_left(read(f"Exported 2024-03-08 14:00\n\n{body}")) == [7]
    for name, time in ("quote_time", "14:00"), ("Time", "14:00"), ("Time", "19:00 UTC"):
        text = f"date,{name},expiry,type,strike\n2024-03-08,{time},2024-03-15,C,100"
        assert days_left(read(text)) == pytest.approx([7 + 2 * HOUR])


def test_one_downloads_stamps_are_one_moment_in_any_order():
    frame = grid([100], date=["2024-03-08 13:59:58", "2024-03-08 14:00:00"], expiry="2024-03-15")
    assert days_left(frame) == days_left(frame[::-1]) == pytest.approx([7 + 2 * HOUR] * 2)


def test_a_vendors_closing_time_does_not_overrule_the_morning():
    frame = grid([100], date="2024-03-08", expiry="2024-03-15T20:00:00Z", root=["SPX", "SPXW"])
    assert days_left(frame) == pytest.approx([7 - 6.5 * HOUR, 7])
    assert days_left(frame.assign(expiry="2024-03-15 13:00")) == pytest.approx([7 - 3 * HOUR] * 2)


# Chains without a date.


@pytest.mark.parametrize(
    ("columns", "evidence"),
    [
        ({"lastTradeDate": "2024-03-11 19:55:00+00:00"}, "latest trade is on 2024-03-11"),
        ({"lastTradeDate": "2024-01-11 19:55:00+00:00"}, "latest trade is on 2024-01-11"),
        ({"DTE": 20}, "counted from 2024-03-30"),
    ],
)
def test_an_undated_chain_is_checked_against_its_other_dates(columns, evidence):
    frame = grid([100], expiry="2024-04-19", **columns)
    for options in frame, read(frame.to_csv(index=False)):
        with pytest.warns(PricingWarning, match=f"as of 2024-03-08, but their .*{evidence}"):
            days_left(options, date="2024-03-08")


@pytest.mark.parametrize("traded", ["2024-03-09 00:30:00+00:00", "2024-03-05", "20240419", "n/a"])
def test_trades_that_fit_the_date_raise_no_alarm(traded):
    options = grid([100], expiry="2024-04-19", lastTradeDate=traded)
    assert days_left(options, date="2024-03-08") == [42, 42]


# Quotes.


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("name", ["implied_vol", "IV"])
def test_volatilities_alone_are_quotes(name, scale):
    frame = grid([90, 100, 110], years=0.5, **{name: 0.3 * scale})
    for options in frame, bg.read_options(frame):
        table = bg.price(MODEL, options, spot=100, rate=0)
        expected = black(100, frame["strike"], 0.5, 0.3, frame["type"])
        np.testing.assert_allclose(table["mid"], expected)
        fit = bg.calibrate(BlackScholes, options, spot=100, rate=0.03, cores=1)
        assert fit.params["vol"] == pytest.approx(0.3)
        assert "quotes are implied volatilities" in fit.calibration.table.attrs["notes"][-1]


def test_american_volatilities_come_back_and_a_surface_needs_no_type():
    puts = grid([90, 100, 110], years=0.5, iv=0.3)[1::2]
    table = bg.price(MODEL, puts, spot=100, rate=0.05, exercise="american")
    np.testing.assert_allclose(table["market_vol"], 0.3, atol=1e-4)
    european = bg.price(MODEL, puts.drop(columns="type"), spot=100, rate=0.05)
    np.testing.assert_allclose(european["market_vol"], 0.3)


@pytest.mark.parametrize("name", ["price", "last", "close", "settlement"])
def test_a_lone_price_is_the_mid_through_either_door(name):
    frame = grid([100], years=0.5, iv=0.9, **{name: 5.0})
    for options in frame, read(frame.to_csv(index=False)):
        table = bg.price(MODEL, options, spot=100, rate=0)
        assert table["mid"].tolist() == [5, 5]
        assert f"the mid is the column {name!r}" in table.attrs["notes"][0]


def test_a_models_own_volatilities_are_no_quotes():
    table = bg.price(MODEL, grid([100], years=0.5), spot=100, rate=0)
    assert "market_vol" not in bg.price(MODEL, table, spot=100, rate=0)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"bid": 0.0, "ask": 0.0, "last": 2.0, "iv": 1e-5},
            "Every ask is zero.*--columns mid=last",
        ),
        ({"bid": 2.0, "ask": 1.0}, "Every quote is crossed"),
        ({"bid": 2.0}, "bids but no asks"),
        ({"worth": 2.0}, "no quotes.*--columns mid=NAME"),
    ],
)
def test_missing_quotes_are_explained(columns, message):
    frame = grid([95, 105], years=0.2, **columns)
    for options in frame, bg.read_options(frame):
        with pytest.raises(DataError, match=message):
            bg.calibrate(BlackScholes, options, spot=100, rate=0.0, cores=1)
