"""The likelihood of a one-regime model, for many parameter vectors at once."""

import math
from typing import Any

import numpy as np

from bayesgarch.models.parts import Observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.blocks import gather, scratch, store
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES, filled, where
from bayesgarch.numerics.static import take

#: Days per logarithm. Their product of variances stays in range for variances of 1e-19 to 1e19.
TALLY_DAYS = 16


def padded(count: int) -> int:
    """Round a count up to whole vectors."""
    return -(-count // LANES) * LANES


def recursive_log_likelihood(equation: Any, theta: Floats, data: Observations) -> Floats:
    """Return the log-likelihood of each row of `theta`; -inf where the variance breaks down."""
    out = np.empty(padded(len(theta)))
    _log_likelihood(equation, np.ascontiguousarray(theta), data, out)
    return out[: len(theta)]


@kernel
def _log_likelihood(equation: Any, theta: Floats, data: Observations, out: Floats) -> None:
    returns, first_variance, setting = data
    block = scratch(theta.shape[1], theta)
    law = equation.innovation
    for first in range(0, theta.shape[0], LANES):
        gather(theta, first, block)
        drift = take(equation.drift, block, 0)
        p = take(equation, block, equation.drift.size)
        shape = take(law, block, equation.drift.size + equation.size)
        total = zero = filled(block[0], 0.0)
        variance = zero + first_variance
        lag = returns[0]
        for start in range(equation.drift.lags, returns.size, TALLY_DAYS):
            days = TALLY_DAYS if start + TALLY_DAYS < returns.size else returns.size - start
            tally = (zero, zero + 1.0)
            for day in range(days):
                value = returns[np.uint64(start + day)]
                shock = value - equation.drift.value(drift, lag, variance, setting)
                tally = law.tally(shape, tally, shock, variance)
                variance = equation.step(p, variance, shock)
                lag = value
            total += law.settle(shape, tally, days)
        store(out, first, where(total < math.inf, total, -math.inf))
