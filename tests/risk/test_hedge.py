"""`hedge_delta` against Cov / Var, found by pricing again after each possible next day."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayesgarch as bg
from bayesgarch.posterior.fit import revised
from tests.panels import MARKET
from tests.pricing.test_marks import usual
from tests.support import GJR_PARAMS, TWO_REGIMES, benchmark_returns, gjr_fit, quietly

OPTIONS = pd.DataFrame(
    [(k, t, n) for n in (10, 60) for k, t in ((95, "put"), (100, "call"), (103, "call"))],
    columns=["strike", "type", "steps"],
)
PAST = benchmark_returns()[-1000:-420].tolist()
HESTON_NANDI = {"lam": 0.02, "omega": 0.02, "alpha": 0.04, "gamma": 1.6, "beta": 0.84}


def slope(spots, prices, weights):
    surprise = spots - np.average(spots, weights=weights)
    return (weights * surprise) @ np.array(prices) / (weights @ surprise**2)


def by_repricing(fit, returns, weights, **settings):
    spots, later = 100 * np.exp(returns / 100), OPTIONS.assign(steps=OPTIONS["steps"] - 1)
    prices = [
        quietly(bg.price, quietly(fit.update, [r]), later, spot=spot, rate=0, **settings)["price"]
        for r, spot in zip(returns, spots, strict=True)
    ]
    return slope(spots, prices, weights)


def next_day(fit, nodes):
    """Return the returns and weights of a quadrature, from the fit's own likelihood."""
    returns = np.linspace(-5, 5, nodes) * bg.forecast(fit, 1, seed=1)["volatility"].item()
    scores = [bg.log_likelihood(fit.model, fit.params, [*PAST, r]) for r in returns]
    return returns, special.softmax(scores)


@pytest.mark.parametrize(
    ("model", "params", "tolerance"),
    [
        (bg.HestonNandi(), HESTON_NANDI, 0.008),
        (bg.GJR(), GJR_PARAMS, 0.012),
        pytest.param(bg.MarkovSwitching(bg.GJR()), TWO_REGIMES, 0.012, marks=pytest.mark.study),
    ],
    ids=["affine", "gjr", "switching"],
)
def test_a_return_models_hedge_is_that_of_its_own_next_prices(model, params, tolerance):
    fit, settings = bg.fix(model, params, PAST), {"paths": 2**15, "seed": 1}
    table = quietly(bg.price, fit, OPTIONS, spot=100, rate=0, paths=2**19, seed=1)
    true = by_repricing(fit, *next_day(fit, 21), **settings)
    np.testing.assert_allclose(table["hedge_delta"], true, atol=tolerance)
    assert np.abs(table["delta"] - true).max() > 5 * tolerance
    assert (table["hedge_delta_lower"] == table["hedge_delta_upper"]).all()


def test_a_joint_fits_hedge_is_that_of_its_own_next_predictions(monkeypatch):
    # What its quotes did from one date to the next is added to that, and has tests of its own.
    monkeypatch.setattr("bayesgarch.pricing.quote_model.surprises._RIDGE", 1e12)
    monkeypatch.setattr("bayesgarch.pricing.quote_model.basis._SLOPE_SD", 1e-9)
    fit = revised(usual())
    spot, sd = fit.history.last_price, bg.forecast(fit, 1, seed=1)["volatility"].item()
    options = pd.DataFrame({"strike": [1800, 1920, 2000], "type": "put", "expiry": "2016-06-17"})
    cells = np.array_split(
        np.sort(fit.risk_neutral.shock_pool[:, 0]), [10, 50, 200, 500, 800, 950, 990]
    )
    spots = spot * np.exp(sd * np.array([each.mean() for each in cells]) / 100)
    prices = [
        quietly(
            bg.price,
            quietly(fit.update, prices=pd.Series({pd.Timestamp("2016-02-19"): s})),
            options,
        )["price"]
        for s in spots
    ]
    table, true = bg.price(fit, options), slope(spots, prices, np.array([*map(len, cells)]))
    np.testing.assert_allclose(table["hedge_delta"], true, atol=0.015)
    assert (table["delta"] - true).abs().min() > 0.05
    assert (
        table["hedge_delta"]
        .between(table["hedge_delta_lower"], table["hedge_delta_upper"], "neither")
        .all()
    )


def test_the_interval_is_the_spread_of_the_draws_own_hedges():
    fit, terms = gjr_fit(), {"spot": 100, "rate": 0, "seed": 1}
    table = quietly(bg.price, fit, OPTIONS[3:], paths=2**19, **terms)
    closes = bg.datasets.sp500()[:"2014-01-15"][-2001:]
    own = [
        quietly(
            bg.price,
            bg.fix(
                fit.model, {k: v[0, i] for k, v in fit.draws.items()}, prices=closes, kind="simple"
            ),
            OPTIONS[3:],
            paths=2**16,
            **terms,
        )
        for i in range(0, 2000, 100)
    ]
    spread = np.std([each["hedge_delta"] for each in own], axis=0, ddof=1)
    width = (table["hedge_delta_upper"] - table["hedge_delta_lower"]) / (2 * special.ndtri(0.95))
    # Twenty draws give a standard deviation to within 16%. The interval gives all draws one shape
    # of smile, which would offset some of their differences, so it errs on the wide side.
    assert (width / spread).between(0.7, 2).all()


@pytest.mark.parametrize("exercise", ["european", "barone-adesi-whaley"])
def test_constant_variance_gives_black_and_scholes(exercise):
    fit = bg.fix(bg.ConstantVariance(mean="zero"), {"omega": 1.0}, variance=1.0)
    terms = {"spot": 100, **MARKET, "exercise": exercise}
    table = bg.price(fit, OPTIONS, seed=1, **terms)
    exact = bg.price(bg.pricing.BlackScholes(252**0.5 / 100), OPTIONS, **terms)
    assert (exact["hedge_delta"] == exact["delta"]).all()
    np.testing.assert_allclose(table["hedge_delta"], exact["delta"], atol=0.005)
    for name in "vega", "theta":
        np.testing.assert_allclose(table[name], exact[name], rtol=0.01)


def test_an_option_that_is_exercised_at_once_is_hedged_one_for_one():
    put = {"strike": 160, "type": "put", "steps": 30}
    terms = {"spot": 100, "rate": 0.08, "exercise": "barone-adesi-whaley", "seed": 1}
    row = quietly(bg.price, gjr_fit(), put, paths=2**12, **terms).iloc[0]
    assert row[["hedge_delta", "vega"]].tolist() == pytest.approx([-1, 0], abs=1e-6)


def test_hedges_with_jumps_follow_from_the_models_own_prices():
    model = bg.pricing.Bates(0.04, 2, 0.05, 0.6, -0.7, 0.5, -0.1, 0.08)

    def prices(spot=100.0, **changes):
        return bg.price(model.with_params(**changes), OPTIONS, spot=spot, **MARKET)["price"]

    # A diffusive move of the spot by x moves the variance by rho sigma x.
    up, down = (prices(100 * (1 + x), v0=0.04 - 0.42 * x) for x in (1e-4, -1e-4))
    logs = np.log(0.9) - 0.08**2 / 2 + 0.08 * special.ndtri((np.arange(60) + 0.5) / 60)
    jumps = np.expm1(logs)
    of_jumps = 0.5 * np.mean([j * (prices(100 * (1 + j)) - prices()) for j in jumps], axis=0)
    true = (0.04 * (up - down) / 2e-4 + of_jumps) / (0.04 + 0.5 * np.mean(jumps**2)) / 100
    table = bg.price(model, OPTIONS, spot=100, **MARKET)
    np.testing.assert_allclose(table["hedge_delta"], true, atol=0.004)
    assert (table["delta"] - true).min() > 0.05


def test_the_two_state_hedge_weighs_each_state_by_its_variance():
    model, (nodes, weights) = (
        bg.pricing.TwoStateSwitching(0.005, 0.02, 0.9, 0.95, state=1),
        np.polynomial.hermite_e.hermegauss(15),
    )
    later, spots, prices = OPTIONS.assign(steps=OPTIONS["steps"] - 1), [], []
    for state, vol in (1, 0.005), (2, 0.02):
        for spot in 100 * np.exp(vol * nodes - vol**2 / 2):
            spots.append(spot)
            prices.append(
                bg.price(model.with_params(state=state), later, spot=spot, rate=0)["price"]
            )
    true = slope(np.array(spots), prices, np.outer([0.9, 0.1], weights).ravel())
    table = bg.price(model, OPTIONS, spot=100, rate=0)
    np.testing.assert_allclose(table["hedge_delta"], true, atol=0.001)
    assert np.abs(table["delta"] - true).max() > 0.04


def test_the_lattices_hedge_is_that_of_its_own_next_nodes():
    model = bg.pricing.SwitchingLattice(2e-6, 0.3, 0.8, 1, 0.3, 0.5, 0.0076, states=5, state=3)
    (spacing, moves), later = model._moves(), OPTIONS.assign(steps=OPTIONS["steps"] - 1)
    cases = [(100 * np.exp(spacing * move), state) for move in (-1, 0, 1) for state in range(1, 6)]
    prices = [
        bg.price(model.with_params(state=k), later, spot=s, rate=0)["price"] for s, k in cases
    ]
    true = slope(np.array([spot for spot, _ in cases]), prices, moves[:, 2].ravel())
    np.testing.assert_allclose(
        bg.price(model, OPTIONS, spot=100, rate=0)["hedge_delta"], true, atol=1e-5
    )


def test_an_average_hedges_between_its_models():
    models = {
        "heston": bg.pricing.Heston(0.04, 2, 0.04, 0.6, -0.7),
        "flat": bg.pricing.BlackScholes(0.2),
    }
    terms = {"spot": 100, "rate": 0}
    each = [bg.price(model, OPTIONS, **terms)["hedge_delta"] for model in models.values()]
    table = bg.price(models, OPTIONS, weights={"heston": 3, "flat": 1}, **terms)
    np.testing.assert_allclose(table["hedge_delta"], np.average(each, axis=0, weights=[3, 1]))
