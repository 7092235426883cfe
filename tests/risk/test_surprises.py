"""The law of a day's surprises, against quotes that were made with a known one."""

import functools

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.pricing.quote_model.outlook import Outlook
from bayesgarch.pricing.quote_model.shapes import shapes
from bayesgarch.pricing.quote_model.surprises import shift_scale, surprise_law
from tests.panels import MARKET, panel
from tests.support import black_scholes, quietly

CLOSES = bg.datasets.sp500()[:"2016-08-31"]
RETURNS = np.log(CLOSES).diff()


@functools.cache
def fitted(level=0.0, shift=0.0, scatter=0.002, lag=0.0):
    """Quote one smile each day, but for noise in its level, in each expiry and in each strike."""
    rng, tables = np.random.default_rng(1), []
    expiries = pd.date_range("2016-03", "2017-03", freq="WOM-3FRI")
    for date, spot in CLOSES["2016-02-18":].items():
        today, seen = rng.normal(0, level), spot * np.exp(-lag * RETURNS[date])
        for expiry in expiries[expiries > date + pd.Timedelta(days=20)][:5]:
            strike, years = np.arange(1950.0, 2200, 25), (expiry - date).days / 365
            noise = today + rng.normal(0, shift) + rng.normal(0, scatter, strike.size)
            mid = black_scholes(seen, strike, years, *MARKET.values(), 0.25 * np.exp(noise))[0]
            terms = {"quote_date": date, "expiry": expiry, "type": "call", "underlying": spot}
            forward = seen * np.exp(0.01 * years)
            tables.append(pd.DataFrame({"strike": strike, "mid": mid, "forward": forward, **terms}))
    # Under a constant variance the model itself expects no move.
    return quietly(flat_fit().update, prices=CLOSES, quotes=pd.concat(tables), rate=0.02)


@functools.cache
def flat_fit():
    known = {
        "prices": CLOSES["2014":"2016-02-17"],
        "quotes": panel("2016-02-17", "2016-02-17", flat=0.25),
    }
    few = {"draws": 32, "tune": 0, "chains": 2, "seed": 1}
    return quietly(bg.fit, bg.ConstantVariance(mean="zero"), **known, **MARKET, **few)


def spreads(fit):
    """Return the spread of a day's change at the money: common to all, and an expiry's own."""
    law = surprise_law(Outlook(fit, 1, 1), fit.quotes)
    at_the_money = shapes(np.array(60.0), np.array(0.0))
    return (at_the_money @ law.covariance @ at_the_money) ** 0.5, law.shift * shift_scale(60.0)


@pytest.mark.proof
def test_a_noisy_level_is_told_from_noisy_expiries():
    # A variance from about 70 effective dates has an error of a sixth, and its root of a twelfth.
    common, own = spreads(fitted(level=0.05))
    assert common == pytest.approx(0.05 * 2**0.5, rel=0.3)
    assert own < 0.1 * common
    common, own = spreads(fitted(shift=0.05))
    assert own == pytest.approx(0.05 * 2**0.5, rel=0.3)
    assert common < 0.6 * own


def test_one_date_of_quotes_gives_no_absurd_scenario():
    short = {"type": "put", "strike": 1900, "steps": 20, "quantity": -1}
    book = quietly(bg.book_risk, flat_fit(), short, scenarios=100_000, seed=1)
    # Even a volatility three times today's would leave the put below this.
    assert book.losses["loss"].max() < -5 * book.totals["value"]


@pytest.mark.proof
def test_a_calendar_spread_is_riskier_where_expiries_move_apart():
    book = {"type": "call", "strike": 2175, "expiry": ["2016-10-21", "2016-12-16"]}
    book["quantity"] = [-1.4, 1]
    together, apart = (
        quietly(bg.book_risk, fit, book, seed=1).losses.sort_values("spot")["loss"][4500:5500].std()
        for fit in (fitted(level=0.05), fitted(shift=0.05))
    )
    assert apart > 2 * together


@pytest.mark.proof
def test_options_that_follow_nine_tenths_of_a_return_need_nine_tenths_of_the_hedge():
    call = {"type": "call", "strike": [2000, 2175], "expiry": "2016-12-16"}
    in_step, lagging = (quietly(bg.price, fitted(lag=lag), call) for lag in (0.0, 0.1))
    np.testing.assert_allclose(in_step["hedge_delta"], in_step["delta"], atol=0.01)
    np.testing.assert_allclose(lagging["hedge_delta"], 0.9 * lagging["delta"], atol=0.01)
