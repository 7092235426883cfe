import math

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import as_chain
from bayesgarch.errors import InputError
from bayesgarch.pricing import BlackScholes, TwoStateSwitching
from bayesgarch.pricing.engines.closed_forms import closed_form
from bayesgarch.pricing.pricers.factory import pricer_for
from tests.recipes.values import KERNEL_CALLS

NAMES = "lam", "omega", "alpha", "beta", "gamma"
F = -0.5, 2.3e-6, 2.9e-6, 0.85, 184.25
A = 0.205, 5.02e-6, 1.32e-6, 0.589, 421.39
B = 1.991, 3.7568e-6, 8.1688e-6, 0.8063, 121.56
DAX_VARIANCE = 0.2104**2 / 252


def heston_nandi(values, variance=None):
    lam, omega, alpha, beta, gamma = values
    stationary = (omega + alpha) / (1 - beta - alpha * (gamma + lam + 0.5) ** 2)
    params = dict(zip(NAMES, values, strict=True))
    return bg.fix(bg.HestonNandi(), params, variance=variance or stationary, units="decimal")


def calls(source, strikes, steps, rate=0.05, **more):
    options = {"strike": np.atleast_1d(strikes), "type": "call", "steps": steps}
    return bg.price(source, options, spot=100, rate=rate, seed=1, **more)


@pytest.mark.parametrize(
    ("values", "steps", "strikes", "prices"),
    [
        (F, 252, [100], [8.99209977]),
        (A, 5, [98, 100, 102], [2.147006, 0.584560, 0.031288]),
        (A, 30, [95, 100, 105], [5.657205, 1.631439, 0.095641]),
        (B, 30, [95, 100, 105], [6.569206, 3.155066, 1.048221]),
        (B, 90, [95, 100, 105], [9.037561, 5.872857, 3.457829]),
    ],
)
def test_heston_nandi_matches_foptions(values, steps, strikes, prices):
    table = calls(heston_nandi(values), strikes, steps)
    np.testing.assert_allclose(table["price"], prices, rtol=0, atol=1e-5)
    assert (table["mcse"] == 0).all()


def test_heston_nandi_greeks_match_foptions():
    row = calls(heston_nandi(F), 100, 252).iloc[0]
    assert (row["delta"], row["gamma"]) == pytest.approx((0.6739534, 0.02211149), abs=1e-7)


@pytest.mark.parametrize(("premium", "prices"), KERNEL_CALLS)
def test_the_variance_kernel_at_kanz_estimates_in_either_unit(premium, prices):
    decimal = heston_nandi(B, DAX_VARIANCE)
    scaled = dict(zip(NAMES, np.multiply(B, [1e-2, 1e4, 1e4, 1, 1e-2]), strict=True))
    percent = bg.fix(bg.HestonNandi(), scaled, variance=1e4 * DAX_VARIANCE)
    for fit, xi in [(decimal, premium), (percent, premium / 1e4)]:
        table = calls(fit, [90, 100, 110], 21, rate=0, variance_premium=xi)
        np.testing.assert_allclose(table["price"], prices, rtol=0, atol=1e-7)


def test_the_kernel_prices_physical_paths_alike():
    (lam, omega, alpha, beta, gamma), xi, rng = B, 4637, np.random.default_rng(0)
    k = 1 / (1 - 2 * alpha * xi)
    phi = -(lam + gamma) / k + gamma - 0.5
    delta = -xi * omega - math.log(k) / 2
    eta = -lam * phi - xi * alpha * gamma**2 + (1 - beta) * xi
    eta -= k * (phi - 2 * xi * alpha * gamma) ** 2 / 2
    h, total, summed = DAX_VARIANCE, 0, 0
    for z in rng.standard_normal((10, 400_000)):
        total, summed = total + lam * h + np.sqrt(h) * z, summed + h
        h = omega + beta * h + alpha * (z - gamma * np.sqrt(h)) ** 2
    kernel = np.exp(phi * total + 10 * delta + eta * summed + xi * (h - DAX_VARIANCE))
    paid = kernel * np.maximum(100 * np.exp(total) - 101, 0)
    ours = calls(heston_nandi(B, DAX_VARIANCE), 101, 10, rate=0, variance_premium=xi)
    assert abs(ours["price"].item() - paid.mean()) < 4 * paid.std() / math.sqrt(paid.size)


def test_one_day_is_black_scholes():
    plain = calls(BlackScholes(0.2104), [97, 100, 101], 1)["price"]
    np.testing.assert_allclose(
        calls(heston_nandi(B, DAX_VARIANCE), [97, 100, 101], 1)["price"], plain
    )


def test_bad_premia_are_refused():
    with pytest.raises(InputError, match=r"below 1 / \(2 alpha\), which is 61208.5"):
        calls(heston_nandi(B), 100, 5, variance_premium=7e4)
    garch = bg.fix(bg.GARCH(mean="zero"), {"omega": 1, "alpha": 0, "beta": 0}, variance=1)
    with pytest.raises(InputError, match=r"needs a fit of bg\.HestonNandi"):
        calls(garch, 100, 5, variance_premium=1)
    with pytest.raises(InputError, match="needs a closed form"):
        calls(garch, 100, 5, engine="exact")
    with pytest.raises(InputError, match="apply only to a Fit of a return model"):
        calls(BlackScholes(0.2), 100, 5, variance_premium=1)


@pytest.fixture(scope="module")
def posterior():
    return bg.fit(bg.HestonNandi(), prices=bg.datasets.sp500()[-1001:] / 25, draws=500, seed=1)


def assert_agrees_with_simulation(fit, **more):
    strikes, steps = [94, 100, 104] * 2, [10] * 3 + [90] * 3
    exact, simulated = (
        calls(fit, strikes, steps, engine=e, **more) for e in ("exact", "simulation")
    )
    error = np.hypot(exact["mcse"], simulated["mcse"])
    assert ((exact["price"] - simulated["price"]).abs() < 4 * error).all()
    np.testing.assert_allclose(exact["delta"], simulated["delta"], atol=4e-3)
    return exact, simulated


@pytest.mark.parametrize("premium", [0, 1])
def test_the_posterior_closed_form_agrees_with_simulation(posterior, premium):
    exact, simulated = assert_agrees_with_simulation(posterior, variance_premium=premium)
    widths = [table["upper"] - table["lower"] for table in (exact, simulated)]
    np.testing.assert_allclose(*widths, rtol=0.25)


def test_thinning_the_posterior_costs_what_mcse_says(posterior):
    source = pricer_for(posterior)
    options = pd.DataFrame({"strike": [90, 100, 106], "type": "call", "steps": [30, 5, 60]})
    contracts = source.contracts(as_chain(options), Market(spot=100, rate=0))
    some, every = (closed_form(source.paths("A test"), contracts, most) for most in (256, 2000))
    assert (abs(some.curves[0].mean(axis=0) - every.curves[0].mean(axis=0)) < 4 * some.mcse).all()
    assert (some.mcse < 0.5 * every.curves[0].std(axis=0) / 16).all()


def test_a_two_state_fit_mixes_the_closed_forms_by_its_filter():
    params = {"lam": 0.02, "omega": [0.36, 2.25], "transition": [[0.98, 0.02], [0.05, 0.95]]}
    fit = bg.fix(bg.DPRTwoState(), params, [0.3, -0.5, 1.6, 0.2, -1.1], units="percent")
    exact, _ = assert_agrees_with_simulation(fit)
    given = [
        calls(TwoStateSwitching(0.006, 0.015, 0.98, 0.95, state=state), 100, 10)["price"].item()
        for state in (1, 2)
    ]
    assert exact["price"][1] == pytest.approx(fit.regime_probabilities("filtered").iloc[-1] @ given)


def test_market_models_and_fits_average_by_given_weights(posterior):
    both = {"fit": posterior, "flat": BlackScholes(0.2)}
    parts = [calls(each, 100, 20)["price"].item() for each in both.values()]
    mixed = calls(both, 100, 20, weights={"fit": 0.25, "flat": 0.75})
    assert mixed["price"].item() == pytest.approx(np.dot(parts, [0.25, 0.75]))
    with pytest.raises(InputError, match="Pass weights="):
        calls(both, 100, 20)
