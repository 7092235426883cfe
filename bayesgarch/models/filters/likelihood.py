"""The likelihood of a one-regime model, for many parameter vectors at once."""

import math
from typing import Any

import numpy as np

from bayesgarch.models.parts import Day, Observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.blocks import gather, store, wide_scratch
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import WIDE_LANES, filled, lane_count, minimum, padded, where
from bayesgarch.numerics.static import alike, take

#: Days per logarithm. Their product of variances stays in range for variances of 1e-19 to 1e19.
TALLY_DAYS = 16


def recursive_log_likelihood(equation: Any, theta: Floats, data: Observations) -> Floats:
    """Return the log-likelihood of each row of `theta`; -inf where the variance breaks down."""
    out = np.empty(padded(len(theta), WIDE_LANES))
    first_variances = np.ascontiguousarray(equation.first_variances(theta, data))
    _log_likelihood(equation, np.ascontiguousarray(theta), first_variances, data, out)
    return out[: len(theta)]


@kernel
def _log_likelihood(
    equation: Any, theta: Floats, first_variances: Floats, data: Observations, out: Floats
) -> None:
    returns, law = data.returns, equation.innovation
    block, opening = wide_scratch(theta.shape[1], theta), wide_scratch(1, theta)
    for first in range(0, theta.shape[0], lane_count(block[0])):
        gather(theta, first, block)
        gather(first_variances, first, opening)
        drift = take(equation.drift, block, 0)
        p = take(equation, block, equation.drift.size)
        constants = law.constants(equation.shape_in(block, 0))
        total = zero = filled(block[0], 0.0)
        state, lag, lowest = (
            alike(zero, equation.first_state(p, opening[0])),
            returns[0],
            zero + 1.0,
        )
        for start in range(equation.lags, returns.size, TALLY_DAYS):
            days = TALLY_DAYS if start + TALLY_DAYS < returns.size else returns.size - start
            tally = (zero, zero + 1.0)
            for day in range(days):
                t = np.uint64(start + day)
                value, inputs = returns[t], equation.inputs_on(data.inputs, start + day)
                measure = data.measure[t] if equation.observes_measure else 0.0
                variance = equation.conditional_variance(p, state, inputs)
                if not equation.always_positive:
                    # Two negative variances would cancel in the tally's product.
                    lowest = minimum(variance, lowest)
                mean = equation.drift.value(drift, lag, variance, data.return_constants)
                shock = value - equation.drift.with_regressors(drift, mean, inputs)
                tally = law.tally(constants, tally, shock, variance)
                if equation.observes_measure:
                    total += equation.measure_log_density(p, variance, shock, measure)
                today = Day(value, shock, variance, 0.0, measure, inputs)
                state, lag = alike(zero, equation.next_state(p, state, today)), value
            total += law.settle(constants, tally, days)
        store(out, first, where((total < math.inf) & (lowest > 0.0), total, -math.inf))
