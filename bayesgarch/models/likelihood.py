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
    first_variances = np.ascontiguousarray(equation.first_variances(theta, data))
    _log_likelihood(equation, np.ascontiguousarray(theta), first_variances, data, out)
    return out[: len(theta)]


@kernel
def _log_likelihood(
    equation: Any, theta: Floats, first_variances: Floats, data: Observations, out: Floats
) -> None:
    returns, _, setting, measures = data
    block, opening = scratch(theta.shape[1], theta), scratch(1, theta)
    law = equation.innovation
    for first in range(0, theta.shape[0], LANES):
        gather(theta, first, block)
        gather(first_variances, first, opening)
        drift = take(equation.drift, block, 0)
        p = take(equation, block, equation.drift.size)
        constants = law.constants(equation.shape_in(block, 0))
        total = zero = filled(block[0], 0.0)
        variance, lag = opening[0], returns[0]
        for start in range(equation.lags, returns.size, TALLY_DAYS):
            days = TALLY_DAYS if start + TALLY_DAYS < returns.size else returns.size - start
            tally = (zero, zero + 1.0)
            for day in range(days):
                t = np.uint64(start + day)
                value, measure = returns[t], measures[t] if equation.observes_measure else 0.0
                shock = value - equation.drift.value(drift, lag, variance, setting)
                tally = law.tally(constants, tally, shock, variance)
                if equation.observes_measure:
                    total += equation.measure_log_density(p, variance, shock, measure)
                variance = equation.advance(p, variance, shock, measure)
                lag = value
            total += law.settle(constants, tally, days)
        store(out, first, where(total < math.inf, total, -math.inf))
