"""The variance that a model expects under Q, step by step, from many dates at once.

Each step averages the next state over a rise and a fall of one standard deviation, and over the
regimes. That is exact where the expected variance is linear in the state, as in GARCH, GJR, NAGARCH
and their switching forms, and `ModelSmiles` corrects it elsewhere.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesgarch.models.base import Model
from bayesgarch.models.parts import Day, ReturnConstants
from bayesgarch.models.shocks import RUINOUS_VOLATILITY
from bayesgarch.numerics.arrays import Block, Floats, Ints, Real
from bayesgarch.numerics.blocks import gather, load, scratch, store
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.numerics.lanes import LANES, filled, minimum, padded, sqrt

#: Rounding is far below the errors of any model, and square roots are several times quicker.
PRECISION = np.float32
#: Beyond these steps the volatility is flat. An expected variance that explodes, through a few
#: paths, would otherwise soon say nothing of prices.
MOST_STEPS = 256


class CurvePlan(NamedTuple):
    """Where some curves start and end, and what is known of the days that they cross."""

    #: The day at whose close each starts.
    days: Ints
    #: Where each begins when they are laid end to end, and then where the last one ends.
    offsets: Ints
    #: By day: its calendar time over the usual, and the model's inputs.
    lengths: Floats
    inputs: Floats

    @classmethod
    def of(cls, days: Ints, steps: Floats, lengths: Floats, inputs: Floats) -> "CurvePlan":
        """Plan curves that reach at least so many steps."""
        sizes = np.floor(steps).astype(np.int64) + 2
        # The kernel checks no bounds.
        assert (days + sizes).max() <= min(len(lengths), len(inputs))
        offsets = np.append(0, sizes.cumsum())
        return cls(days.astype(np.int64), offsets, lengths.astype(PRECISION), inputs)

    def read(self, curves: Floats, curve: Ints | int, steps: Floats) -> Floats:
        """Return the variance of some curves at some steps, as (row, place)."""
        whole = np.floor(steps).astype(np.int64)
        before, after = (curves[:, self.offsets[curve] + whole + i] for i in (0, 1))
        return before + (after - before) * (steps - whole)


def variance_curves(
    model: Model,
    theta: Floats,
    ratios: Floats,
    closure_shares: Floats,
    states: Floats,
    laws: Floats,
    return_constants: ReturnConstants,
    plan: CurvePlan,
) -> Floats:
    """Return the cumulated variance of decimal returns, with each row's curves end to end.

    `theta` is risk-neutral. `states`, and the `laws` of the regimes, are shaped (row, curve, ...).
    A day counts 1 + closure share * (its length - 1) times.
    """
    rows = np.minimum(np.arange(padded(len(theta))), len(theta) - 1)
    starts = np.concatenate([states, laws], axis=2)[rows].transpose(1, 2, 0).astype(PRECISION, "C")
    parameters = np.column_stack([theta, closure_shares, ratios]).astype(PRECISION, "C")
    curves = np.empty((plan.offsets[-1], rows.size), PRECISION)
    _follow(model, parameters, starts, return_constants._replace(rate=0.0), plan, curves)
    return curves.T[: len(theta)]


@kernel
def _follow(
    model: Any,
    parameters: Floats,
    starts: Floats,
    constants: ReturnConstants,
    plan: CurvePlan,
    curves: Floats,
) -> None:
    """`held` is the expected state in each of the day's regimes, whose chances are `law`."""
    size, count, lanes = model.state_size, model.regimes, curves.shape[1]
    matrix, ceiling = count * model.equation.width, (RUINOUS_VOLATILITY / constants.unit) ** 2
    block, law = scratch(parameters.shape[1], curves), scratch(2 * count, curves)
    held, ahead = scratch(count * size, curves), scratch(count * size, curves)
    rise, fall = scratch(size, curves), scratch(size, curves)
    for first in range(0, lanes, LANES):
        gather(parameters, first, block)
        closure_share, ratio = block[parameters.shape[1] - 2], block[parameters.shape[1] - 1]
        zero = filled(ratio, 0.0)
        for curve in range(plan.days.size):
            origin, total = curve * (size + count) * lanes + first, zero
            for k in range(count):
                law[k] = load(starts, origin + (size + k) * lanes)
                for i in range(size):
                    held[k * size + i] = load(starts, origin + i * lanes)
            store(curves, plan.offsets[curve] * lanes + first, zero)
            last = min(plan.offsets[curve] + MOST_STEPS + 1, plan.offsets[curve + 1])
            for place in range(plan.offsets[curve] + 1, last):
                day = plan.days[curve] + place - plan.offsets[curve]
                inputs = model.equation.inputs_on(plan.inputs, day)
                weight = 1.0 + closure_share * (plan.lengths[day] - 1.0)
                for j in range(count):
                    chance = _arrive(model, block, matrix, law, held, j, rise)
                    for i in range(size):
                        fall[i] = rise[i]
                    mean, variance = model.predict(block, rise, zero + j, inputs, constants)
                    variance = minimum(variance, ceiling)
                    spread = ratio * variance
                    drift, sd = -constants.convexity * spread, sqrt(spread)
                    _take(model, block, rise, drift + sd, mean, variance, j, inputs, constants)
                    _take(model, block, fall, drift - sd, mean, variance, j, inputs, constants)
                    for i in range(size):
                        ahead[j * size + i] = 0.5 * (rise[i] + fall[i])
                    law[count + j], total = chance, total + chance * spread * weight
                for i in range(count * size):
                    held[i] = ahead[i]
                for k in range(count):
                    law[k] = law[count + k]
                store(curves, place * lanes + first, total * constants.unit**2)
            for place in range(last, plan.offsets[curve + 1]):
                share = (place - plan.offsets[curve]) / MOST_STEPS
                store(curves, place * lanes + first, total * (share * constants.unit**2))


@inline
def _arrive(
    model: Any, theta: Block, matrix: int, law: Block, held: Block, regime: int, state: Block
) -> Real:
    """Fill in the expected state given that the next day has a regime, and return its chance."""
    size, count, chance = model.state_size, model.regimes, filled(law[0], 0.0)
    for i in range(size):
        state[i] = held[i] if count == 1 else chance
    if count == 1:
        return chance + 1.0
    for k in range(count):
        share = law[k] * theta[matrix + k * count + regime] + 1e-30
        chance += share
        for i in range(size):
            state[i] += share * held[k * size + i]
    for i in range(size):
        state[i] /= chance
    return chance


@inline
def _take(
    model: Any,
    theta: Block,
    state: Block,
    value: Real,
    mean: Real,
    variance: Real,
    regime: int,
    inputs: Block,
    constants: ReturnConstants,
) -> None:
    shock, zero = value - mean, filled(value, 0.0)
    measure = model.equation.measure_in(theta, variance, shock, zero)
    model.absorb(
        theta, state, Day(value, shock, variance, zero + regime, measure, inputs), constants
    )
