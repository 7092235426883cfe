"""Quote filters, no-arbitrage checks and put-call parity, on chains priced by Black's formula."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayesgarch as bg
from bayesgarch.data import filter_quotes, filters
from bayesgarch.errors import DataError, InputError

TODAY = pd.Timestamp("2024-01-17")
MARKET = {"rate": 0.05, "dividend_yield": 0.02}


def black_chain(rate=0.05, dividend_yield=0.02, half_spread=0.02, vol=lambda strike: 0.25):
    levels = [pd.to_datetime(["2024-02-16", "2024-04-19", "2025-01-17"]), range(80, 125, 5)]
    index = pd.MultiIndex.from_product(
        [*levels, ["call", "put"]], names=["expiry", "strike", "type"]
    )
    chain = index.to_frame(index=False).assign(quote_date=TODAY, underlying=100.0)
    years, sign = (chain["expiry"] - TODAY).dt.days / 365, np.where(chain["type"] == "call", 1, -1)
    forward = 100 * np.exp((rate - dividend_yield) * years)
    deviation = vol(chain["strike"]) * np.sqrt(years)
    d = np.log(forward / chain["strike"]) / deviation + deviation / 2
    value = forward * norm.cdf(sign * d) - chain["strike"] * norm.cdf(sign * (d - deviation))
    mid = np.exp(-rate * years) * sign * value
    spread = np.minimum(half_spread, mid / 2)
    return chain.assign(
        mid=mid, bid=mid - spread, ask=mid + spread, volume=100.0, open_interest=1.0
    )


def moved(chain, expiry, side, strike, by):
    row = chain.index[
        (chain["expiry"] == expiry) & (chain["type"] == side) & (chain["strike"] == strike)
    ]
    chain = chain.copy()
    chain.loc[row, ["bid", "ask", "mid"]] += by
    return chain, row[0]


def test_filters_compose_count_and_keep_the_index():
    chain = black_chain().set_axis(range(100, 154))
    joined = pickle.loads(pickle.dumps(filters.calls() & filters.days(30, 93)))
    kept = filter_quotes(filter_quotes(chain, joined), filters.moneyness(0.9, 1.1))
    counts = {"calls": 27, "days from 30 to 93": 9, "strike / spot from 0.9 to 1.1": 8}
    assert kept.attrs["dropped"] == counts
    assert kept.attrs["notes"][1] == "The filter 'days from 30 to 93' dropped 9 of 27 quotes."
    pd.testing.assert_frame_equal(kept, chain.loc[kept.index])
    assert not chain.attrs


def test_out_of_the_money_by_spot_or_forward():
    year = black_chain(rate=0.1).query("expiry > '2025'")
    for of, lowest_call in (("spot", 100), ("forward", 110)):
        strikes = filter_quotes(year, filters.out_of_the_money(of=of)).groupby("type")["strike"]
        assert (strikes.min()["call"], strikes.max()["put"]) == (lowest_call, lowest_call - 5)


@pytest.mark.parametrize("market", [MARKET, {}])
def test_volatility_is_bounded_through_prices_where_no_column_has_it(market):
    chain = black_chain(vol=lambda strike: 0.5 - strike / 400)
    kept = filter_quotes(chain, filters.implied_vol(0.23, 0.27), **market)
    assert kept.index.equals(chain.index[chain["strike"].between(95, 105)])
    assert filter_quotes(chain.assign(implied_vol=0.8), filters.implied_vol(most=0.7)).empty


@pytest.mark.parametrize(
    ("holiday", "days"), [("skip", [11]), ("previous", [3, 11]), ("next", [5, 11])]
)
def test_wednesdays(holiday, days):
    dates = pd.to_datetime(["2018-07-03", "2018-07-05", "2018-07-10", "2018-07-11"])
    quotes = black_chain()[:4].assign(quote_date=dates)
    assert (
        filter_quotes(quotes, filters.weekly(holiday=holiday))["quote_date"].dt.day.tolist() == days
    )


def test_monthly_expiries_include_saturdays_and_the_eve_of_good_friday():
    expiries = pd.to_datetime(
        ["2014-03-22", "2014-04-17", "2014-05-16", "2014-05-15", "2014-05-23"]
    )
    assert list(
        filter_quotes(black_chain()[:5].assign(expiry=expiries), filters.monthly()).index
    ) == [0, 1, 2]


@pytest.mark.parametrize(
    ("rate", "dividend_yield"), [(0.05, 0.02), (0.0, 0.08), (0.1, 0), (-0.01, 0)]
)
def test_a_chain_free_of_arbitrage_passes_every_check(rate, dividend_yield):
    chain = black_chain(rate, dividend_yield, half_spread=0)
    checks = filters.no_arbitrage() & filters.price_bounds()
    assert len(filter_quotes(chain, checks, rate=rate, dividend_yield=dividend_yield)) == len(chain)


@pytest.mark.parametrize(
    ("check", "quote", "by", "with_partner"),
    [
        (filters.price_bounds, ("2024-02-16", "call", 80), -0.5, False),
        (filters.price_bounds, ("2024-02-16", "put", 80), 80, False),
        (filters.strike_spreads, ("2024-02-16", "call", 120), 1, False),
        (filters.strike_spreads, ("2024-02-16", "put", 120), 1, False),
        (filters.strike_spreads, ("2024-02-16", "call", 80), 1, False),
        (filters.strike_spreads, ("2024-02-16", "put", 80), 1, False),
        (filters.calendar_spreads, ("2024-02-16", "call", 100), 12, False),
        (filters.calendar_spreads, ("2025-01-17", "put", 120), -8, False),
        (filters.box_spreads, ("2024-04-19", "call", 100), 0.2, True),
        (filters.maturity_spreads, ("2024-04-19", "put", 100), -0.2, True),
    ],
)
def test_each_check_drops_the_stale_quote_and_not_its_victims(check, quote, by, with_partner):
    sound = black_chain()
    chain, row = moved(sound, *quote, by)
    dropped = set(chain.index) - set(filter_quotes(chain, check(), **MARKET).index)
    assert dropped == ({row, row ^ 1} if with_partner else {row})
    assert len(filter_quotes(chain, check(tolerance=abs(by)), **MARKET)) == len(chain)


@pytest.mark.parametrize(
    "name", ["voormanns", "bishoen", "kanz", "ackermann", "lam", "lam_futures"]
)
def test_recipes_account_for_every_row(name):
    chain = black_chain()
    kept = filter_quotes(chain, getattr(filters, name)(), **MARKET)
    assert 0 < len(kept) == len(chain) - sum(kept.attrs["dropped"].values()) < len(chain)


def test_misuse_is_explained():
    chain = black_chain()
    with pytest.raises(DataError, match="no volume"):
        filter_quotes(chain.drop(columns="volume"), filters.volume(1))
    with pytest.raises(DataError, match="tolerance="):
        filter_quotes(chain.drop(columns=["bid", "ask"]), filters.box_spreads())
    with pytest.raises(InputError, match="must be made by"):
        filter_quotes(chain, filters.calls)
    with pytest.raises(InputError, match="rising order"):
        filters.days(10, 5)


def test_parity_recovers_the_market_despite_a_stale_quote():
    chain, _ = moved(black_chain(half_spread=0), "2025-01-17", "call", 105, 3)
    implied = bg.data.implied_forwards(chain)
    np.testing.assert_allclose(implied[["rate", "dividend_yield"]], [[0.05, 0.02]] * 3, atol=1e-7)
    assert implied["pairs"].iloc[-1] == 7


def test_an_expiry_without_puts_is_interpolated():
    for expiry in ("2024-02-16", "2024-04-19", "2025-01-17"):
        chain = black_chain(half_spread=0)
        chain = chain[(chain["type"] == "call") | (chain["expiry"] != expiry)]
        implied = bg.data.implied_forwards(chain)
        np.testing.assert_allclose(implied["forward"], 100 * np.exp(0.03 * implied["years"]))
        assert implied["pairs"][TODAY, expiry] == 0


def test_noise_in_a_short_expiry_does_not_become_a_wild_rate():
    chain = black_chain(half_spread=0.25)
    noise = np.random.default_rng(1).uniform(-0.1, 0.1, len(chain)) * (chain["mid"] > 1)
    implied = bg.data.implied_forwards(chain.assign(mid=chain["mid"] + noise))
    # The first expiry's own slope has a standard error of 0.025 in the rate.
    np.testing.assert_allclose(implied["rate"], 0.05, atol=0.01)


def test_puts_become_the_calls_of_their_strikes():
    chain = black_chain()
    calls = bg.data.puts_as_calls(chain, **MARKET)
    np.testing.assert_allclose(calls["mid"][calls["was_put"]], chain["mid"][::2], atol=1e-12)


def test_rates_by_date_and_cash_dividends():
    rates = pd.Series([0.01, 0.05, 0.09], TODAY + pd.to_timedelta([-9, -1, 1], "D"))
    spots = bg.data.with_forwards(black_chain(), rate=rates, dividends={"2024-03-17": 2.0})
    assert spots["adjusted_spot"].iloc[[0, -1]].tolist() == pytest.approx(
        [100, 100 - 2 * np.exp(-0.05 * 60 / 365)]
    )
