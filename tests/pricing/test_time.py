"""Periods a year, calendars, and the time that is left to an option."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import bayesgarch as bg
from bayesgarch.data.calendars import PLAIN_WEEKS
from bayesgarch.data.clock import Clock, Moments
from bayesgarch.errors import DataWarning, PricingWarning
from tests.support import quietly, simulation_slack

FRIDAY = "2024-03-08"
EXCHANGES = [name for name in exchange_calendars.get_calendar_names(False) if name.isupper()]


def dates(freq, end=FRIDAY, periods=400):
    return pd.date_range(end=end, periods=periods, freq=freq)


def sessions(code):
    return exchange_calendars.get_calendar(code, "2022-01-01", FRIDAY).sessions


def closes_on(index):
    return bg.datasets.sp500()[-len(index) :].set_axis(index)


def steady(index):
    """A volatility of 1% a step, for which Black's formula is exact."""
    model = bg.ConstantVariance(mean="zero")
    return quietly(bg.fix, model, {"omega": 1.0}, prices=closes_on(index))


def call(**columns):
    return {"strike": 2500.0, "type": "call", **columns}


def black(forward, strike, deviation):
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * stats.norm.cdf(d) - strike * stats.norm.cdf(d - deviation)


SERIES = {
    "daily": (dates("D"), 365),
    "weekdays": (dates("B"), 252),
    "sunday-thursday": (dates(pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu")), 252),
    "monday-saturday": (dates(pd.offsets.CDay(weekmask="Mon Tue Wed Thu Fri Sat")), 302),
    "weekly": (dates("W-FRI"), 365 / 7),
    "monthly": (dates("ME", "2024-02-29"), 12),
}


@pytest.mark.parametrize("name", SERIES)
def test_every_annual_figure_takes_its_year_from_the_dates(name):
    index, year = SERIES[name]
    fit, closes = steady(index), closes_on(index)
    assert bg.persistence(fit).loc["annual_volatility", "median"] == pytest.approx(year**0.5)
    squares = np.log(closes).diff() ** 2
    assert bg.pricing.swap_variance(closes) == pytest.approx(year * squares.mean())
    swap = bg.pricing.variance_swap(fit, steps=12, paths=2**13, seed=1).iloc[0]
    assert swap["years"] == pytest.approx(12 / year)
    assert swap["variance"] == pytest.approx(year * 1e-4, abs=4 * swap["mcse"] + 1e-7 * year)


@pytest.mark.parametrize(
    ("index", "targets"),
    [
        (SERIES["daily"][0], ["2024-03-09", "2024-03-10", "2024-03-11"]),
        (SERIES["sunday-thursday"][0], ["2024-03-10", "2024-03-11", "2024-03-12"]),
        (SERIES["monday-saturday"][0], ["2024-03-09", "2024-03-11", "2024-03-12"]),
        (SERIES["weekly"][0], ["2024-03-15", "2024-03-22", "2024-03-29"]),
        (dates("ME", "2024-02-29"), ["2024-03-31", "2024-04-30", "2024-05-31"]),
        (dates("BME", "2024-02-29"), ["2024-03-29", "2024-04-30", "2024-05-31"]),
        (dates("MS"), ["2024-04-01", "2024-05-01", "2024-06-01"]),
        (dates("QE", periods=300), ["2024-03-31", "2024-06-30", "2024-09-30"]),
    ],
)
def test_forecasts_go_on_as_the_series_did(index, targets):
    table = bg.forecast(steady(index), 3, paths=2**14, level=None, seed=1)
    assert table["target"].tolist() == [pd.Timestamp(day) for day in targets]


def test_bars_within_the_day():
    days = sessions("XNYS")[-60:].to_numpy()
    bars = pd.to_timedelta(np.arange(10, 17), "h").to_numpy()
    clock = Clock(pd.DatetimeIndex((days[:, None] + bars).ravel())[:-2])
    assert clock.periods_per_year == 7 * 252
    assert clock.next_days(clock.dates[-1], 3).strftime("%d %H").tolist() == [
        "08 15",
        "08 16",
        "11 10",
    ]
    now = clock.moments(clock.dates[-1:].normalize(), clock.dates[-1:])
    assert clock.steps_between(now, Moments(pd.DatetimeIndex(["2024-03-12"]))) == 2 + 2 * 7


@pytest.mark.proof
@pytest.mark.parametrize("code", ["XKRX", "XSAU", "BVMF"])
def test_any_exchange_is_recognised(code):
    assert Clock(sessions(code)).calendar == code


def test_a_series_on_no_calendar_warns_until_one_is_named():
    index = dates("B", periods=500)
    fit = steady(index.delete(np.random.default_rng(0).choice(499, 60, replace=False)))
    option = call(expiry="2024-04-19")
    with pytest.warns(DataWarning, match=r"follows no known calendar.*calendar="):
        bg.price(fit, option, rate=0.0, paths=2**11, seed=1)
    table = bg.price(fit, option, rate=0.0, paths=2**11, seed=1, calendar="weekdays")
    assert table["steps"].item() == 30


def check_expiry_and_years_agree(fit, days, morning=False, **market):
    expiry = fit.history.last_date + pd.Timedelta(days=days)
    market |= {"rate": 0.03, "paths": 2**11, "seed": 1}
    by_date = quietly(bg.price, fit, call(expiry=expiry, am_settled=morning), **market)
    by_years = quietly(bg.price, fit, call(years=by_date["years"].item()), **market)
    assert by_years["price"].item() == pytest.approx(by_date["price"].item(), rel=1e-9)


@settings(max_examples=60)
@given(st.sampled_from([*SERIES, "XNYS", "XTKS"]), st.integers(4, 400), st.booleans())
def test_an_expiry_and_its_own_years_have_one_price(name, days, morning):
    index = SERIES[name][0] if name in SERIES else sessions(name)
    check_expiry_and_years_agree(steady(index), days, morning)


@settings(max_examples=3)
@given(days=st.integers(1, 400), morning=st.booleans())
@pytest.mark.parametrize("calendar", [*PLAIN_WEEKS, *EXCHANGES])
def test_they_do_so_on_every_calendar(calendar, days, morning):
    check_expiry_and_years_agree(
        steady(dates("B")), days + 14 * morning, morning, calendar=calendar
    )


@settings(max_examples=15)
@given(
    st.permutations(range(4)),
    st.sampled_from(["UTC", "Asia/Tokyo", "Pacific/Auckland", "America/Los_Angeles"]),
    st.sampled_from([0.01, 1.0, 250.0]),
)
def test_order_of_rows_zone_and_currency_unit_change_no_price(order, zone, unit):
    fit, stamp = steady(sessions("XNYS")), pd.Timestamp("2024-03-11 14:30")
    chain = pd.DataFrame(
        {
            "strike": [2400.0, 2500, 2520, 2600],
            "type": ["put", "call", "put", "call"],
            "expiry": ["2024-06-21", "2024-03-11", "2024-03-15", "2024-06-21"],
        }
    )
    market = {"rate": 0.03, "paths": 2**11, "seed": 1}
    plain = bg.price(fit, chain.assign(quote_time=stamp), spot=2500, **market)
    moved = chain.assign(quote_time=stamp.tz_localize("America/New_York").tz_convert(zone))
    moved = moved.assign(strike=unit * chain["strike"]).iloc[order]
    other = quietly(bg.price, fit, moved, spot=2500 * unit, **market).sort_index()
    np.testing.assert_allclose(other["price"] / unit, plain["price"], rtol=1e-9)
    assert plain["steps"][1] == pytest.approx(0.75 * 1.5 / 6.5, abs=1e-6)


@pytest.mark.parametrize(
    "model", [bg.pricing.BlackScholes(0.2), bg.pricing.Heston(0.04, 1.0, 0.04, 1e-3, 0.0)]
)
@pytest.mark.parametrize(
    ("date", "expiry", "days"),
    [
        ("2024-03-28", "2024-03-29", 1),
        ("2024-03-08", "2024-03-10", 2),
        ("2024-03-08 10:00", "2024-03-08", 0.25),
        # The exchange closed at one o'clock after Thanksgiving.
        ("2024-11-29 10:00", "2024-11-29", 0.125),
    ],
)
def test_a_market_model_runs_in_calendar_time(model, date, expiry, days):
    table = bg.price(model, call(expiry=expiry), spot=2500, rate=0.0, date=date)
    assert table["price"].item() == pytest.approx(
        black(2500, 2500, 0.2 * np.sqrt(days / 365)), rel=1e-5
    )


@pytest.mark.parametrize(
    ("columns", "date", "steps"),
    [
        ({"expiry": "2024-03-11", "am_settled": True}, None, 0.25),
        ({"expiry": "2024-03-15", "root": "SPX"}, None, 4.25),
        ({"expiry": "2024-03-11"}, "2024-03-11 12:45", 0.375),
        ({"expiry": "2024-03-12"}, "2024-03-11 09:30", 1.75),
    ],
)
def test_a_part_of_a_day_keeps_its_variance(columns, date, steps):
    fit = steady(sessions("XNYS"))
    row = bg.price(fit, call(**columns), spot=2495, rate=0.0, date=date, seed=1).iloc[0]
    deviation = 0.01 * np.sqrt(steps)
    assert row["steps"] == steps
    assert row["price"] == pytest.approx(black(2495, 2500, deviation), abs=simulation_slack(row))
    d = np.log(2495 / 2500) / deviation + deviation / 2
    assert row["delta"] == pytest.approx(stats.norm.cdf(d), abs=2e-3)
    assert row["gamma"] == pytest.approx(stats.norm.pdf(d) / (2495 * deviation), rel=0.03)


def test_the_share_of_the_night_is_shown():
    option = call(expiry="2024-03-15", root="SPX")
    table = bg.price(steady(sessions("XNYS")), option, rate=0.0, paths=2**11, seed=1)
    assert "A night counts as 0.25" in table.attrs["notes"][-1]


def test_a_quote_at_the_close_of_its_last_day_has_no_time_value():
    with pytest.warns(PricingWarning, match="intrinsic value.*time of day"):
        table = bg.price(steady(sessions("XNYS")), call(expiry=FRIDAY), spot=2510, rate=0.0)
    assert table["price"].item() == pytest.approx(10)


def test_the_share_of_the_night_is_that_of_the_index(market_data):
    from bayesgarch.data.clock import OVERNIGHT_SHARE

    days = pd.read_csv(market_data / "spx_realized_oxford_man.csv.gz", index_col=0)
    days = days.set_axis(pd.to_datetime(days.index.str[:10]))["2000":"2019"]
    whole = (np.log(days["close_price"]).diff() ** 2).mean()
    assert 1 - days["rv5"].mean() / whole == pytest.approx(OVERNIGHT_SHARE, abs=0.02)


def test_a_stated_time_leaves_the_other_rows_their_morning():
    chain = pd.DataFrame([call(expiry="2024-03-15", am_settled=True), call(expiry="2024-03-12")])
    chain["expiry_time"] = pd.to_datetime([None, "2024-03-12 12:45"])
    table = bg.price(steady(sessions("XNYS")), chain, rate=0.0, paths=2**11, seed=1)
    assert table["steps"].tolist() == [4.25, 1.625]


def test_a_coins_hours_are_not_new_yorks():
    quoted, ends = pd.to_datetime(["2024-03-14 23:00", "2024-03-15 08:00"], utc=True)
    option = call(expiry="2024-03-15", expiry_time=ends, quote_date="2024-03-14", quote_time=quoted)
    table = bg.price(bg.pricing.BlackScholes(0.6), option, spot=2500, rate=0.0)
    assert table["years"].item() == pytest.approx(9 / 24 / 365)


def test_a_dividend_goes_ex_before_that_mornings_settlement():
    market = {"spot": 2500, "rate": 0.0, "date": FRIDAY}
    option, model = call(expiry="2024-03-15", am_settled=True), bg.pricing.BlackScholes(0.2)
    for ex_date, forward in ("2024-03-15", 2497), ("2024-03-16", 2500):
        table = bg.price(model, option, dividends={ex_date: 3.0}, **market)
        assert table["forward"].item() == forward


def test_a_path_drops_on_the_ex_date_itself():
    def drops(prices):
        return dict(enumerate(-np.diff(prices).T, 1))

    market = {"rate": 0.0, "dividends": {"2024-03-11": 30.0}, "paths": 2**11, "seed": 1}
    table = bg.pricing.price_payoff(steady(sessions("XNYS")), drops, expiry="2024-03-15", **market)
    np.testing.assert_allclose(table["price"], [30, 0, 0, 0, 0], atol=0.01)


def test_pictures_name_the_step():
    fit = steady(SERIES["weekly"][0])
    table = bg.price(fit, call(expiry="2024-03-29"), rate=0.0, paths=2**11, seed=1)
    assert bg.plots.smiles(table).axes[0].get_title("left") == "2024-03-29, 3 weeks"
