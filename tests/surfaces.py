"""Checks of a surface of prices that share no code with what made it."""

import numpy as np
import pandas as pd

import bayesgarch as bg
from tests.support import quietly

#: From hours to two years, with parts of a day, and every day at the short end.
STEPS = np.unique([0.1, 0.25, 0.6, 1.25, 4.25, *range(1, 31), *np.geomspace(31, 504, 45).round(1)])


def assert_no_arbitrage(fit, steps=STEPS, strikes=601):
    """Price a fine grid of calls and puts, at a forward of 100 and with no discounting."""
    strike = 100 * np.exp(0.02 * np.sinh(np.linspace(-5.3, 4.3, strikes)))
    grid = pd.MultiIndex.from_product(
        [["call", "put"], steps, strike], names=["type", "steps", "strike"]
    )
    table = quietly(
        bg.price, fit, grid.to_frame(index=False).assign(forward=100.0), spot=100, rate=0
    )
    (calls, puts), (gamma, _) = (
        table[n].to_numpy().reshape(2, len(steps), -1) for n in ("price", "gamma")
    )
    np.testing.assert_allclose(calls - puts, np.broadcast_to(100 - strike, calls.shape), atol=1e-10)
    slopes = np.diff(calls) / np.diff(strike)
    assert min(puts.min(), calls.min()) >= 0
    assert -1 - 1e-10 < slopes.min() < slopes.max() < 1e-10
    assert (np.diff(slopes) > -1e-10).all()
    outside = np.minimum(calls, puts)
    assert (np.diff(outside, axis=0) >= -1e-9 * outside[1:]).all()
    assert (gamma[outside > 1e-9] > 0).all()
