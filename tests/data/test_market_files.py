"""Real files, against values cut from their raw text with the csv module and strptime."""

import csv
import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.data import filters
from bayesgarch.errors import DataWarning
from tests.recipes.values import RACE_QUOTES

ISO, US, SHORT = "%Y-%m-%d", "%m/%d/%Y", "%m/%d/%y"


def raw_rows(path, skip, separator=","):
    lines = path.read_text("utf-8-sig").splitlines()[skip:]
    return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]


@pytest.mark.parametrize(
    ("name", "skip", "column", "dates"),
    [
        ("yahoo_gspc", 1, 5, ISO),
        ("yfinance_multirow_gspc", 3, 1, ISO),
        ("stooq_spx", 1, 4, ISO),
        ("investing_sp500_weekly", 1, 1, US),
        ("wsj_spx", 1, 4, SHORT),
        ("cboe_vix_history", 1, 4, US),
        ("german_siemens", 1, 4, ISO),
    ],
)
def test_vendors_prices(market_data, name, skip, column, dates):
    path, german = market_data / "vendor" / f"{name}.csv", "german" in name
    expected = {
        datetime.strptime(row[0], dates): float(row[column].replace(",", "." if german else ""))
        for row in raw_rows(path, skip, ";" if german else ",")
    }
    assert list(bg.read_prices(path).items()) == sorted(expected.items())


def test_vendors_rates(market_data):
    path = market_data / "vendor" / "fred_dtb3.csv"
    expected = {pd.Timestamp(day): float(x) / 100 for day, x in raw_rows(path, 1) if x != "."}
    assert bg.data.read_rates(path).to_dict() == expected
    path = market_data / "vendor" / "us_treasury_yield_curve.csv"
    curve, rows = bg.data.read_curve(path), raw_rows(path, 1)
    assert list(curve.index) == [datetime.strptime(row[0], SHORT) for row in rows]
    assert list(12 * curve.columns) == [1, 2, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360]
    yields = [[float(x.replace("N/A", "nan")) / 100 for x in row[1:]] for row in rows]
    np.testing.assert_array_equal(curve, yields)


def cboe(today, spot):
    return lambda row: [
        (today, datetime.strptime(row[0], "%a %b %d %Y"), side, row[11], row[j], row[j + 1], spot)
        for side, j in (("call", 4), ("put", 15))
    ]


def old_cboe(row):
    year, month, strike, day = re.match(r"(..) (...) (\S+) \(\D+..(..)", row[0]).groups()
    expiry = datetime.strptime(year + month + day, "%y%b%d")
    sides = (("call", 3), ("put", 10))
    return [("2011-01-24", expiry, side, strike, row[j], row[j + 1], 1290.59) for side, j in sides]


CHAINS = {
    "cboe_quotetable_2011.csv": (3, old_cboe),
    "cboe_quotetable_2022.csv": (4, cboe("2022-02-04", 4500.5298)),
    "cboe_quotetable_2025.csv": (4, cboe("2025-10-01", 6711.2002)),
    "cboe_datashop_eod.csv": (1, lambda r: [(r[1], r[3], r[5], r[4], r[18], r[20], r[21])]),
    "historicaloptiondata.csv": (1, lambda r: [(r[7], r[6], r[5], r[8], r[10], r[11], r[1])]),
    "yfinance_spx.csv": (1, lambda r: [(None, r[15], r[14], r[2], r[4], r[5], "nan")]),
    "optionsdx_aapl.txt": (
        1,
        lambda r: [(r[2], r[5], s, r[19], r[j], r[j + 1], r[4]) for s, j in (("c", 17), ("p", 20))],
    ),
}


@pytest.mark.parametrize("name", CHAINS)
def test_vendors_chains(market_data, name):
    path, (skip, cut) = market_data / "vendor" / f"options_{name}", CHAINS[name]
    rows = [each for row in raw_rows(path, skip) for each in cut(row)]
    today, expiry, side, *numbers = zip(*rows, strict=True)
    options = bg.read_options(path)
    assert list(options["quote_date"]) == list(pd.to_datetime(today))
    assert list(options["expiry"]) == list(pd.to_datetime(expiry))
    assert list(options["type"].str[0]) == [each[0] for each in side]
    expected = [[float(x or "nan") if x != 0 else 0 for x in column] for column in numbers]
    np.testing.assert_array_equal(options[["strike", "bid", "ask", "underlying"]].T, expected)


def test_a_share_that_only_the_files_name_gives_is_american(market_data):
    options = bg.read_options(market_data / "vendor" / "options_optionsdx_aapl.txt")
    assert set(options["style"]) == {"american"}
    assert "The ticker, AAPL, is from the file's name." in options.attrs["notes"]


def test_tidy_chains(market_data):
    for path in [*market_data.glob("*_options_*"), *market_data.glob("*_calls_*")]:
        options, raw = bg.read_options(path), pd.read_csv(path, engine="pyarrow", date_format=ISO)
        assert (options["type"] == "call").equals(raw.pop("type").eq("C"))
        for name in raw:
            expected = raw[name].astype(options[name].dtype)
            pd.testing.assert_series_equal(options[name], expected, obj=f"{path.name} {name}")


@pytest.mark.parametrize(
    ("name", "read", "column", "scale"),
    [
        *(
            (f"{name}_daily.csv", bg.read_prices, "close", 1)
            for name in ("sp500", "sp500_total_return", "vix", "dax", "eurostoxx50")
        ),
        *((f"{n}.csv", bg.read_returns, "return_pct", 1) for n in ("dem2gbp", "smi", "nikkei")),
        ("tbill_3m_daily.csv", bg.data.read_rates, "rate_pct", 100),
        ("us_treasury_curve_daily.csv", lambda path: bg.data.read_curve(path)[10], "10y", 100),
        ("spx_realized_oxford_man.csv.gz", bg.data.read_realized, "rk_parzen", 1),
        ("spy_realized_2014_2019.csv", bg.data.read_realized, "rk5", 1),
        ("spy_realized_hhs.csv", bg.data.read_realized, "spy_rk", 1),
        ("spy_realized_hhs.csv", bg.read_returns, "spy_oc", 1),
        ("intraday_trades.csv", bg.data.read_intraday, "price", 1),
        ("intraday_1min.csv", lambda path: bg.data.read_intraday(path, column="stock"), "stock", 1),
    ],
)
def test_tidy_series_with_no_false_alarm(market_data, name, read, column, scale):
    series = read(market_data / name)
    raw = pd.read_csv(market_data / name, dtype={column: str})
    if name.startswith("us_treasury"):
        raw = raw.dropna(subset=raw.columns[1:], how="all")
    np.testing.assert_array_equal(series, raw[column].astype(float) / scale)
    if name != "dem2gbp.csv":
        assert list(series.index) == list(pd.to_datetime(raw.iloc[:, 0], format="ISO8601"))


def test_the_long_dax_file_has_filled_holidays(market_data):
    with pytest.warns(DataWarning, match="holidays.*1990-04-13"):
        assert len(bg.read_prices(market_data / "dax_daily_1990_2020.csv")) == 7864


def test_parity_finds_the_dax_futures(market_data):
    implied = bg.data.implied_forwards(bg.read_options(market_data / "dax_options_2012_02_10.csv"))
    # A plain regression on the September quotes also falls 1.07 points short of the future.
    np.testing.assert_allclose(implied["forward"][:3], [6697.5, 6711.0, 6719.5], rtol=2e-4)


def test_the_dividend_yield_of_2012(market_data):
    indices = (bg.read_prices(market_data / f"sp500{n}_daily.csv") for n in ("", "_total_return"))
    assert bg.data.dividend_yield(*indices)["2012-12-31"] == pytest.approx(0.023, abs=5e-4)


def test_voormanns_filter_keeps_the_quotes_of_the_recomputed_study(market_data):
    options = bg.read_options(market_data / "spx_options_mid_2013_2015.csv.gz")
    year = options[options["quote_date"].dt.year == 2014]
    assert len(bg.data.filter_quotes(year, filters.voormanns())) == RACE_QUOTES[2014]


def test_the_checks_spare_nearly_all_of_a_real_chain(market_data):
    options = bg.read_options(market_data / "vendor" / "options_cboe_quotetable_2022.csv")
    assert len(bg.data.filter_quotes(options, filters.no_arbitrage())) > 0.99 * len(options)
