import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import InputError
from tests.support import gjr_fit, plain_gjr, switching_fit

pytestmark = pytest.mark.filterwarnings("ignore:The spot, 100, is far")
OPTIONS = pd.DataFrame(
    [(k, n, kind) for n in (2, 40) for k in (96, 100, 103) for kind in ("call", "put")],
    columns=["strike", "steps", "type"],
)
MARKET = {"spot": 100, "rate": 0.02, "dividend_yield": 0.01}


def slow_prices(fit, draws=256, repeats=1000):
    """Simulate simple returns day by day, from each draw's own last regime, variance and shock."""
    rng, r = np.random.default_rng(1), fit.returns.to_numpy()
    paths, carry = fit.regime_paths().to_numpy() - 1, 100 * np.expm1(0.01 / 252)
    sign, means = np.where(OPTIONS["type"] == "call", 1, -1), []
    for chain, draw in zip(
        rng.integers(4, size=draws), rng.integers(1024, size=draws), strict=True
    ):
        p = {name: values[chain, draw] for name, values in fit.draws.items()}
        # The variance has long forgotten whatever came before the last 300 days.
        _, h, u = plain_gjr(p, r[-301:], paths[chain, draw, -300:], r.var())
        s, lag, prices = np.full(repeats, paths[chain, draw, -1]), r[-1], [np.full(repeats, 100.0)]
        for _ in range(40):
            s = (rng.random(repeats) > p["transition"][s, 0]).astype(int)
            h = p["omega"][s] + (p["alpha"][s] + p["gamma"][s] * (u < 0)) * u**2 + p["beta"][s] * h
            value = carry + np.sqrt(h) * rng.standard_normal(repeats)
            u, lag = value - p["mu"][s] - p["rho"][s] * lag, value
            prices.append(prices[-1] * (1 + value / 100))
        payoffs = sign * (np.array(prices)[OPTIONS["steps"]].T - OPTIONS["strike"].to_numpy())
        means.append(np.maximum(payoffs, 0).mean(axis=0) * np.exp(-0.02 * OPTIONS["steps"] / 252))
    return np.mean(means, axis=0), np.std(means, axis=0) / np.sqrt(draws)


def test_prices_agree_with_a_slow_simulation_and_parity_holds():
    # Ending on a sharp fall makes the last regime matter.
    fit = switching_fit().update(prices=bg.datasets.sp500()[:"2014-01-24"])
    table = bg.price(fit, OPTIONS, seed=1, **MARKET)
    expected, error = slow_prices(fit)
    assert (abs(table["price"] - expected) < 4 * np.hypot(error, table["mcse"])).all()
    calls, puts = table[::2], table[1::2]
    carry = 100 * np.exp(-0.01 * calls["years"]) - calls["strike"] * np.exp(-0.02 * calls["years"])
    np.testing.assert_allclose(
        calls["price"].to_numpy() - puts["price"].to_numpy(), carry, atol=1e-11
    )


def test_model_averaging_weights_prices_and_covers_both_models():
    fits = {"one": gjr_fit(), "two": switching_fit()}
    options = OPTIONS[OPTIONS["steps"] == 40]
    one, two = (bg.price(fit, options, seed=2, **MARKET) for fit in fits.values())
    mixed = bg.price(fits, options, weights={"one": 3, "two": 1}, seed=1, **MARKET)
    assert (
        abs(mixed["price"] - 0.75 * one["price"] - 0.25 * two["price"]) < 6 * mixed["mcse"]
    ).all()
    assert (mixed["upper"] > one["upper"]).all()
    assert (mixed["lower"] < two["lower"]).all()
    by_evidence = bg.price(fits, options, seed=1, **MARKET)
    assert by_evidence.attrs["pricing"]["weights"]["two"] > 0.999
    with pytest.raises(InputError, match="one entry for each"):
        bg.price(fits, options, weights={"one": 1}, **MARKET)
