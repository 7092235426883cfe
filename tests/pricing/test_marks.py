"""Marks from a raw chain, whose true prices are those of a model that the fit does not know."""

import functools

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import DataError, DataWarning, InputError, PricingWarning
from tests.fitting.test_joint import small_fit
from tests.support import gjr_fit, quietly
from tests.surfaces import assert_no_arbitrage

DATE, SPOT = "2016-02-18", 1917.83
CARRY = {"rate": 0.03, "dividend_yield": 0.01}
HESTON = bg.pricing.Heston(v0=0.05, kappa=2, theta=0.05, sigma=0.8, rho=-0.7)
EXPIRIES = ["2016-02-26", "2016-03-18", "2016-06-17", "2016-12-16"]


def raw_chain(expiries=EXPIRIES, **terms):
    """Return quotes in steps of five cents, with a bid of zero far from the money."""
    parts = [pd.to_datetime(expiries), ["call", "put"], np.arange(1300.0, 2500, 20)]
    options = pd.MultiIndex.from_product(parts, names=["expiry", "type", "strike"]).to_frame(
        index=False
    )
    options = options.assign(quote_date=pd.Timestamp(DATE), underlying=SPOT)
    true = quietly(bg.price, HESTON, options, **CARRY | terms)["price"]
    half = 0.03 + 0.004 * true
    bid, ask = np.maximum(np.floor((true - half) * 20), 0) / 20, np.ceil((true + half) * 20) / 20
    return options.assign(bid=bid, ask=ask), true


def marked(chain, **terms):
    return quietly(small_fit().update, prices=bg.datasets.sp500()[:DATE], quotes=chain, **terms)


@functools.cache
def usual():
    return marked(raw_chain()[0].query("strike % 40 == 0"))


def inside(table):
    return table["price"].between(table["bid"], table["ask"])


def test_unseen_strikes_are_inside_their_spreads_and_worthless_options_are_worthless():
    table = bg.price(usual(), raw_chain()[0])
    assert (table["bid"] == 0).sum() > 30
    assert inside(table).all()


def test_an_unseen_expiry_needs_no_rate_and_its_interval_holds_the_truth():
    chain, true = raw_chain(["2016-04-15"])
    table = bg.price(usual(), chain[["expiry", "type", "strike"]])
    np.testing.assert_allclose(table["forward"], SPOT * np.exp(0.02 * table["years"]), rtol=2e-5)
    assert true.between(table["lower"], table["upper"]).mean() >= 0.9
    assert (table["price"] - true).abs().max() < 0.02 * true[chain["strike"] == 1920].min()
    assert "follow those of the quotes of 2016-02-18" in " ".join(table.attrs["notes"])


def test_there_is_no_arbitrage_on_the_day_or_a_month_later():
    assert_no_arbitrage(usual())
    assert_no_arbitrage(usual().update(prices=bg.datasets.sp500()[:"2016-03-18"]))


def test_deep_in_the_money_a_later_interval_is_that_of_the_forward():
    later = usual().update(prices=bg.datasets.sp500()[:"2016-02-19"])
    options = {"strike": [700, 700, 1920], "type": ["call", "put", "put"], "expiry": "2016-06-17"}
    predicted = bg.price(later, options, rate=0.03, dividend_yield=0.01)
    known = bg.price(later, options | {"forward": predicted["forward"]}, rate=0.03)
    forward, years, vol = predicted.loc[2, ["forward", "years", "implied_vol"]]
    doubt = np.exp(-0.03 * years) * forward * np.sqrt(2e-5 * vol**2 + (0.005 * years) ** 2)
    # The 95% point of a t law with five degrees of freedom and unit variance.
    reach = 2.015 * np.sqrt(3 / 5) * doubt
    for end in "lower", "upper":
        wide, narrow = (each[end] - each["price"] for each in (predicted, known))
        assert np.sqrt(wide[0] ** 2 - narrow[0] ** 2) == pytest.approx(reach, rel=0.02)
        assert wide[1] == pytest.approx(narrow[1], rel=1e-6)


def test_on_the_day_of_its_quotes_the_forward_is_known():
    option = {"strike": 700, "type": "call", "expiry": "2016-06-17"}
    carried = bg.price(usual(), option)
    known = bg.price(usual(), option | {"forward": carried["forward"]})
    np.testing.assert_allclose(carried[["lower", "upper"]], known[["lower", "upper"]], rtol=1e-9)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_no_later_interval_reaches_below_what_an_option_is_surely_worth(exercise):
    later = usual().update(prices=bg.datasets.sp500()[:"2016-02-25"])
    chain = raw_chain(EXPIRIES[:3])[0][["expiry", "type", "strike"]]
    table = quietly(bg.price, later, chain, **CARRY, exercise=exercise)
    gain = (later.history.last_price - chain["strike"]) * np.where(chain["type"] == "call", 1, -1)
    least = np.maximum(gain * (exercise == "american"), 0)
    assert (table["lower"] >= least - 1e-6).all()
    assert table["price"].between(table["lower"] - 1e-9, table["upper"]).all()


def test_a_price_does_not_depend_on_what_else_is_asked():
    def first(*steps):
        options = {"strike": 1900, "type": "put", "steps": steps}
        return quietly(bg.price, marked(raw_chain()[0]), options)["price"].iloc[0]

    assert first(50) == pytest.approx(first(50, 2, 700), rel=1e-9)
    assert first(300) == pytest.approx(first(300, 700), rel=1e-9)


def test_stale_and_crossed_quotes_are_set_aside_by_name():
    chain, true = raw_chain()
    stale = chain[chain["expiry"] == "2016-03-18"].query("type == 'put' and strike == 1800").index
    chain.loc[stale, ["bid", "ask"]] += 6
    chain.loc[stale + 2, ["bid", "ask"]] = [[90.0, 10.0]]
    with pytest.warns(DataWarning) as caught:
        fit = small_fit().update(prices=bg.datasets.sp500()[:DATE], quotes=chain)
    said = " ".join(str(each.message) for each in caught)
    assert "1 no price" in said
    assert "are set aside: the 1800 put of 2016-03-18." in said
    assert any("set aside" in each for each in fit.warnings)
    errors = (quietly(bg.price, fit, chain)["price"] - true)[stale[0] - 2 : stale[0] + 3]
    assert errors.abs().max() < 0.15


def test_quotes_with_calendar_arbitrage_give_none_and_say_so():
    chain = raw_chain(["2016-03-18"])[0]
    later = raw_chain(["2016-03-04"])[0].assign(expiry=pd.Timestamp("2016-03-23"))
    fit = marked(pd.concat([chain, later], ignore_index=True), **CARRY)
    with pytest.warns(PricingWarning, match="To be free of arbitrage"):
        bg.price(fit, {"strike": 1900, "type": "put", "steps": [21, 24]})
    assert_no_arbitrage(fit, steps=np.arange(15, 30))


def test_calls_and_puts_correct_a_wrong_yield_and_say_so():
    chain, wrong = raw_chain()[0], {"rate": 0.03, "dividend_yield": 0.02}
    fit = marked(chain, **wrong)
    table = bg.price(fit, chain, **wrong)
    assert inside(table).all()
    assert "+0.02% to +0.83%" in " ".join(table.attrs["notes"])
    later = fit.update(prices=bg.datasets.sp500()[:"2016-03-18"])
    options = {"strike": 2000, "type": "call", "expiry": "2016-12-16"}
    for terms in wrong, {}:
        row = bg.price(later, options, **terms).iloc[0]
        assert row["forward"] == pytest.approx(
            later.history.last_price * np.exp(0.02 * row["years"]), rel=5e-5
        )
    assert bg.price(fit, options | {"forward": 1950.0})["forward"].item() == 1950


@pytest.mark.parametrize("is_told", [True, False])
def test_early_exercise_is_taken_out_and_put_back(is_told):
    terms = {"rate": 0.03, "dividend_yield": 0.0, "dividends": {"2016-05-02": 25.0}}
    chain = raw_chain(**terms, exercise="american")[0].assign(style="american")
    european, given = raw_chain(**terms)[1], terms if is_told else {}
    fit = marked(chain, **given)
    assert inside(bg.price(fit, chain, exercise="american", **given)).mean() > 0.97
    assert not european.between(chain["bid"], chain["ask"]).mean() > 0.9
    table = bg.price(fit, chain.drop(columns="style"), **given)
    assert ((table["price"] - european).abs() < chain["ask"] - chain["bid"]).mean() > 0.97


def test_the_density_digitals_and_swaps_are_those_of_the_marks():
    fit, when = usual(), {"expiry": "2016-06-17"}
    truth = {"spot": SPOT, "date": DATE, **when, **CARRY}
    density, true = (
        bg.pricing.state_price_density(fit, **when, paths=2**12, seed=1),
        bg.pricing.state_price_density(HESTON, **truth),
    )
    exact = np.interp(density.index, true.index, true["risk_neutral"])
    np.testing.assert_allclose(density["risk_neutral"], exact, atol=0.03 * exact.max())
    assert (density["risk_neutral"] > 0).all()

    def payoffs(s):
        return {"digital": s[:, -1] > 1950, "call": np.maximum(s[:, -1] - 1950, 0)}

    found = bg.pricing.price_payoff(fit, payoffs, **when)["price"]
    calls = bg.price(fit, {"strike": [1949.5, 1950, 1950.5], "type": "call", **when})["price"]
    np.testing.assert_allclose(found, [calls[0] - calls[2], calls[1]], rtol=2e-3)
    swap, exact = bg.pricing.variance_swap(fit, **when), bg.pricing.variance_swap(HESTON, **truth)
    assert swap["vol"].item() == pytest.approx(exact["vol"].item(), abs=0.003)


def test_a_payoff_on_the_path_is_not_read_off_the_marks():
    def barrier(s):
        return (s[:, -1] > 1950) & (s.min(axis=1) > 500)

    terms = {"steps": 20, "paths": 2**10, "seed": 1, **CARRY}
    table = quietly(bg.pricing.price_payoff, usual(), barrier, **terms)
    assert "model's own paths" in table.attrs["warnings"][0]
    own = quietly(bg.pricing.price_payoff, usual(), barrier, predict="model", **terms)
    assert table["price"].item() == own["price"].item()
    with pytest.raises(InputError, match="looks at the days before"):
        bg.pricing.price_payoff(usual(), barrier, predict="market", **terms)


def test_quotes_replace_those_of_their_date_and_are_saved(tmp_path):
    chain = raw_chain()[0].query("strike % 40 == 0")
    quietly(usual().update, quotes=chain).save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    assert len(again.quotes) == len(usual().quotes)
    np.testing.assert_allclose(*(bg.price(each, chain)["price"] for each in (again, usual())))


def test_misuse_is_named():
    chain = raw_chain()[0]
    with pytest.raises(DataError, match="quotes on 2016-02-18, but the returns run"):
        small_fit().update(quotes=chain)
    with pytest.raises(InputError, match="Only a fit to returns and quotes"):
        gjr_fit().update(quotes=chain)
    with pytest.raises(InputError, match="rate applies only"):
        usual().update(prices=bg.datasets.sp500(), rate=0.02)
    with pytest.raises(DataError, match="are American, and the rest are not"):
        usual().update(quotes=chain.assign(style=np.resize(["american", "european"], len(chain))))
