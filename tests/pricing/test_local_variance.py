"""The surface that is free of arbitrage by construction."""

import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.numerics import black
from bayesgarch.pricing.engines.local_variance import LocalVarianceSurface, Pillar, StrikeGrid

HESTON = bg.pricing.Heston(v0=0.04, kappa=2, theta=0.06, sigma=0.7, rho=-0.7)
YEARS, NONE = np.geomspace(2e-4, 2, 36), np.empty(0)


def heston(years, strike):
    options = {"strike": strike, "type": "call", "years": years}
    return bg.price(HESTON, options, spot=1, rate=0)


def strikes_at(years, count=41):
    return np.exp(0.2 * np.sqrt(years) * np.linspace(-4, 2, count))


def surface_of(deviations, quotes=(NONE, NONE, NONE), tolerance=0.002):
    pillars = [
        Pillar(years, strikes_at(years), each, np.full(each.size, tolerance), NONE, NONE, NONE)
        for years, each in zip(YEARS, deviations, strict=True)
    ]
    pillars[25] = Pillar(*pillars[25][:4], *quotes)
    return LocalVarianceSurface(StrikeGrid(0.006), pillars)


@pytest.fixture(scope="module")
def deviations():
    return np.array([heston(t, strikes_at(t))["implied_vol"] * np.sqrt(t) for t in YEARS])


@pytest.mark.parametrize("years", [0.004, 0.05, 0.37, 1.7])
def test_it_gives_hestons_prices_and_greeks_between_its_pillars(deviations, years):
    strike = strikes_at(years, 30)[8:-3]
    value, delta, gamma = surface_of(deviations).curves(np.full(strike.size, years), strike)
    exact = heston(years, strike)
    volatility = black.implied_deviation(strike, value) / np.sqrt(years)
    np.testing.assert_allclose(volatility, exact["implied_vol"], atol=0.002)
    np.testing.assert_allclose(delta, exact["delta"], atol=0.01)
    np.testing.assert_allclose(gamma, exact["gamma"], atol=0.05 * exact["gamma"].max())


@pytest.mark.parametrize("seed", range(3))
def test_targets_full_of_arbitrage_give_prices_with_none(deviations, seed):
    noise = np.random.default_rng(seed).normal(0, 0.3, (2, *deviations.shape))
    surface = surface_of(deviations * np.exp(noise[0] / 3 + noise[1, :, :1]))
    strike, earlier = np.exp(0.01 * np.sinh(np.linspace(-7.5, 6.5, 20_001))), 0.0
    for years in np.geomspace(1e-4, 2, 60):
        value, delta, gamma = surface.curves(np.full(strike.size, years), strike)
        density = gamma / strike**2
        assert (value >= earlier * (1 - 1e-9)).all()
        assert (np.diff(np.diff(value + np.maximum(1 - strike, 0)) / np.diff(strike)) > -1e-9).all()
        assert (density[value > 1e-12] > 0).all()
        assert np.trapezoid(density * strike, strike) == pytest.approx(
            delta[0] - delta[-1], abs=1e-3
        )
        earlier = value


def test_quotes_overrule_a_target_that_is_outside_their_spreads(deviations):
    strike = strikes_at(YEARS[25], 13)[3:-1]
    mid = black.time_value(
        strike, 1.02 * heston(YEARS[25], strike)["implied_vol"].to_numpy() * YEARS[25] ** 0.5
    )
    half, years = 0.002 * mid, np.full(strike.size, YEARS[25])
    assert (abs(surface_of(deviations).curves(years, strike)[0] - mid) > half).all()
    assert (
        abs(surface_of(deviations, (strike, mid, half), 0.02).curves(years, strike)[0] - mid) < half
    ).all()
