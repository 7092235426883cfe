import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import InputError
from bayesgarch.pricing import BlackScholes, LocalVolatility

MARKET = {"spot": 100, "rate": 0.04, "dividend_yield": 0.01}


def chain(strikes, years):
    grid = pd.MultiIndex.from_product([strikes, years], names=["strike", "years"])
    return grid.to_frame(index=False).assign(type="call")


def test_a_flat_surface_is_black_scholes():
    options = chain([50, 90, 99, 100, 103, 140, 1e4], [1 / 365, 0.1, 1, 10])
    local, plain = (
        bg.price(model, options, **MARKET)
        for model in (LocalVolatility([50, 100, 200], [0, 1], 0.3), BlackScholes(0.3))
    )
    np.testing.assert_allclose(local["price"], plain["price"], atol=5e-4)
    np.testing.assert_allclose(local["delta"], plain["delta"], atol=1e-4)
    np.testing.assert_allclose(local["gamma"], plain["gamma"], atol=1e-5, rtol=3e-3)


def absolute_diffusion(options, spot):
    forward = spot * np.exp(0.03 * options["years"])
    width = 25 * np.sqrt(np.expm1(0.06 * options["years"]) / 0.06)
    gaps = np.array([forward - options["strike"], -forward - options["strike"]]) / width.to_numpy()
    both = gaps * stats.norm.cdf(gaps) + stats.norm.pdf(gaps)
    return np.exp(-0.04 * options["years"]) * width * (both[0] - both[1])


def test_absolute_diffusion_matches_its_closed_form():
    options, spots = chain(np.arange(75, 126, 10), [0.2, 0.4, 0.6, 0.8]), np.geomspace(5, 300, 60)
    table = bg.price(LocalVolatility(spots, [0], [25 / spots]), options, **MARKET)
    down, exact, up = (absolute_diffusion(options, spot) for spot in (99.9, 100, 100.1))
    assert exact[[0, 9, 23]].round(4).tolist() == [25.4406, 9.7690, 1.8355]
    np.testing.assert_allclose(table["price"], exact, atol=5e-5)
    np.testing.assert_allclose(table["delta"], (up - down) / 0.2, atol=5e-5)
    np.testing.assert_allclose(table["gamma"], (up - 2 * exact + down) / 0.01, rtol=2e-3)


def test_dupires_formula_returns_the_surface():
    vols = [[0.4, 0.25, 0.2, 0.22], [0.3, 0.24, 0.17, 0.2], [0.28, 0.2, 0.19, 0.18]]
    model = LocalVolatility([50, 85, 115, 200], [0, 0.5, 1], vols)
    for strike in (85, 100, 120):
        options = chain([strike - 1, strike, strike + 1], [0.59, 0.6, 0.61])
        c = bg.price(model, options, **MARKET)["price"].to_numpy().reshape(3, 3)
        growth = (c[1, 2] - c[1, 0]) / 0.02 + 0.03 * strike * (c[2, 1] - c[0, 1]) / 2
        variance = 2 * (growth + 0.01 * c[1, 1]) / (strike**2 * np.diff(c[:, 1], 2).item())
        assert variance**0.5 == pytest.approx(model.volatility(strike, 0.6).item(), rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([100, 90], [0], 0.2), "spots must rise"),
        (([90, 100], [], 0.2), "years must rise"),
        (([90, 100], [0], [0.2, 0.2, 0.2]), r"shape \(1, 2\)"),
        (([90, 100], [0], [0.2, -0.2]), "vols must be above zero"),
    ],
)
def test_bad_surfaces_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        LocalVolatility(*arguments)
