"""The path engine: future returns under the physical or the risk-neutral measure."""

import math
from typing import NamedTuple

import numpy as np

from bayesgarch.models.base import Model
from bayesgarch.models.parts import REGIME, Day, Observations, ReturnConstants
from bayesgarch.models.shocks import (
    LOOKED_UP,
    NO_TABLE,
    RUINOUS_VOLATILITY,
    ShockTable,
    look_up,
    shock_table,
)
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.blocks import gather, load_wide, scatter, store, wide_scratch
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import (
    LANES,
    WIDE_LANES,
    any_lane,
    filled,
    lane_count,
    maximum,
    minimum,
    padded,
    sqrt,
    where,
)
from bayesgarch.numerics.random import normals

_NOTHING = np.empty((0, 0, 0))
#: Under Q the drift is about -h / 2, whose square feeds the next variance, so a rare path spirals
#: to zero with ever larger returns. Such a path is ruined, and stops, once its price is down to
#: this share of today's while its volatility per step, in decimals, is above the second figure.
RUIN_PRICE, RUIN_VOLATILITY = 0.01, 0.1
_HIGH_VARIANCE, _HERMITE_NODES = 10, 48


class Noise(NamedTuple):
    """The randomness of a set of paths, shaped (group of lanes, day, lane)."""

    gaussian: Floats
    #: Decides the regimes; empty without a transition matrix.
    uniform: Floats
    #: A second Gaussian shock; empty unless the model has one.
    second: Floats
    #: Past shocks to draw from, shaped (day, 1 or 2); empty to use the model's own law.
    pool: Floats
    #: Multiplies both Gaussian shocks.
    sign: float = 1.0

    def mirrored(self) -> "Noise":
        """Return the noise of the antithetic paths."""
        return self._replace(sign=-self.sign)


class Paths(NamedTuple):
    """Values on the recorded days, shaped (day, path), in the units of the returns."""

    #: The return from the start through that day: summed if log, compounded if simple.
    cumulated: Floats
    returns: Floats
    variance: Floats
    regime: Floats
    #: The log of the realized variance; None unless the model has one.
    measure: Floats | None = None
    #: Each path's state after the last recorded day, shaped (path, state), if it was asked for.
    states: Floats | None = None


class _Course(NamedTuple):
    """Each day's risk-neutral drift (empty under P), and the days to record."""

    carry: Floats
    recorded: Ints
    #: Each path's variance ratio, as a column; empty if all are one.
    ratios: Floats
    #: What the variance equation reads, shaped (day, input).
    inputs: Floats
    #: The cumulated return at `RUIN_PRICE`.
    ruin: float
    #: One if the recorded variance is a running sum, and zero if it is the day's own.
    accrual: float
    #: Takes the last states, unless it is empty.
    ends: Floats


def draw_noise(
    model: Model, rng: np.random.Generator, paths: int, days: int, *, pool: Floats | None = None
) -> Noise:
    """Return independent noise for `paths` paths. With a `pool`, it picks historical shocks."""
    shape = (padded(paths) // LANES, days, LANES)
    return Noise(
        gaussian=normals(rng, shape),
        uniform=rng.random(shape) if model.regimes > 1 else _NOTHING,
        second=normals(rng, shape) if model.equation.has_second_shock else _NOTHING,
        pool=np.empty((0, 0)) if pool is None else pool,
    )


def simulate(
    model: Model,
    theta: Floats,
    states: Floats,
    return_constants: ReturnConstants,
    noise: Noise,
    *,
    recorded: Ints | None = None,
    carry: Floats | None = None,
    ratios: Floats | None = None,
    inputs: Floats | None = None,
    accrued: bool = False,
    keep_states: bool = False,
    raw_shocks: bool = False,
) -> Paths:
    """Walk one path from each row of `theta` and `states`. Noise is reused if there is too little.

    The paths have the precision of `theta`, which `states`, `noise` and `ratios` must share.

    Parameters
    ----------
    recorded
        The days to report, rising and counted from 1. By default, all.
    carry
        Each day's log growth of the forward price, in decimals. If given, the paths follow Duan's
        risk-neutral measure: the return keeps its conditional variance and the law of its shock,
        its drift makes the discounted price a martingale, and the recursion is fed its distance
        from the physical mean. A ruined path stops; see `RUIN_PRICE`.
    ratios
        For each path, how many times its conditional variance the return really has. This prices
        variance risk; the recursion is still that of the physical variance.
    inputs
        What the variance equation reads, shaped (day, input).
    accrued, keep_states
        Whether to report the variance summed through each day, and the last states.
    raw_shocks
        Whether the Gaussian noise is the standardised shock itself, whatever the model's law.
    """
    days = noise.gaussian.shape[1]
    recorded = np.arange(1, days + 1) if recorded is None else recorded.astype(np.int64)
    drift: Floats = np.empty(0)
    if carry is not None:
        drift = (carry if return_constants.is_log else np.expm1(carry)) / return_constants.unit
    record = np.empty(
        (4 + model.equation.observes_measure, recorded.size, padded(len(theta), WIDE_LANES)),
        theta.dtype,
    )
    cumulants = carry is not None and return_constants.is_log
    table = NO_TABLE if raw_shocks else shock_table(model, theta, noise.pool, cumulants=cumulants)
    theta, states = np.ascontiguousarray(theta), np.ascontiguousarray(states)
    column = (
        np.empty((0, 1), theta.dtype) if ratios is None else np.ascontiguousarray(ratios[:, None])
    )
    inputs = np.empty((days, 0)) if inputs is None else np.array(inputs, float, order="C")
    # The kernel checks no bounds.
    assert inputs.shape[1] == len(model.equation.input_names)
    assert len(inputs) >= recorded[-1]
    ruin = math.log(RUIN_PRICE) if return_constants.is_log else RUIN_PRICE - 1
    ends = np.empty((len(theta) * keep_states, model.state_size), theta.dtype)
    course = _Course(
        drift, recorded, column, inputs, ruin / return_constants.unit, float(accrued), ends
    )
    _walk(model, theta, states, return_constants, noise, table, course, record)
    return Paths(*record[:, :, : len(theta)])._replace(states=ends if keep_states else None)


def growth(cumulated: Floats, return_constants: ReturnConstants) -> Floats:
    """Turn cumulated returns into price relatives, S_t / S_0."""
    decimal = cumulated * return_constants.unit
    return np.exp(decimal) if return_constants.is_log else np.maximum(1 + decimal, 0)


def risk_neutral_persistence(
    model: Model,
    theta: Floats,
    variance: float,
    return_constants: ReturnConstants,
    ratios: Floats | None = None,
) -> Floats:
    """Return the slope of tomorrow's expected variance in today's, under Q, for each row.

    The slope is taken by quadrature between ten and twenty times `variance`. Under Q the shock also
    carries the part of the mean that depends on the last return, which adds rho**2 to its variance.
    For a state of several numbers, it is the largest eigenvalue of the matrix of such slopes.
    """
    equation = model.equation
    columns = theta.T[..., None]
    nodes, weights = np.polynomial.hermite_e.hermegauss(_HERMITE_NODES)
    ratio = 1.0 if ratios is None else ratios[:, None]
    inputs, high = (0.0,) * len(equation.input_names), _HIGH_VARIANCE * variance

    def shocks(regime: int, h: Floats) -> Floats:
        mean = equation.mean_in(columns, regime, 0.0, h, return_constants)
        slope = equation.mean_in(columns, regime, 1.0, h, return_constants) - mean
        drift = return_constants.rate - return_constants.convexity * ratio * h
        return np.sqrt(ratio * h * (1 + slope**2)) * nodes + drift - mean

    def expected(regime: int, state: Floats) -> Floats:
        """Return tomorrow's mean state, shaped (entry, row)."""
        p = equation.variance_parameters_in(columns, regime)
        h = equation.conditional_variance(p, state, inputs)
        shock = shocks(regime, h)
        if equation.is_first_order:
            moved = (equation.step(p, h, shock),)
        else:
            measure = equation.measure(p, h, shock, 0.0)
            moved = equation.next_state(p, state, Day(shock, shock, h, regime, measure, inputs))
        return np.array([(each * weights).sum(axis=1) for each in moved]) / weights.sum()

    def growth_rate(regime: int) -> Floats:
        level = np.full((len(theta), 1), high)
        state = level[None]
        if not equation.is_first_order:
            first = equation.first_state(equation.variance_parameters_in(columns, regime), level)
            state = np.array([each + 0 * level for each in first])
        nudges = high * np.eye(len(state))[..., None, None]
        gains = np.array([expected(regime, state + each) for each in nudges])
        slopes = (gains - expected(regime, state)).T / high
        if len(state) == 1:
            return slopes[:, 0, 0]
        return np.abs(np.linalg.eigvals(np.nan_to_num(slopes))).max(axis=1)

    by_regime = np.transpose([growth_rate(k) for k in range(model.regimes)])
    return model.overall_persistence(theta, by_regime)


@kernel
def _walk(
    model: Model,
    theta: Floats,
    states: Floats,
    return_constants: ReturnConstants,
    noise: Noise,
    table: ShockTable,
    course: _Course,
    record: Floats,
) -> None:
    carry, recorded, sign, ratios = course.carry, course.recorded, noise.sign, course.ratios
    block, state = wide_scratch(theta.shape[1], theta), wide_scratch(model.state_size, theta)
    drawn, ratio = wide_scratch(LOOKED_UP, theta), wide_scratch(1, theta)
    ratio[0] = 1.0
    groups, days, _ = noise.gaussian.shape
    field = record.shape[1] * record.shape[2]
    compounding = 0.0 if return_constants.is_log else return_constants.unit
    worst = -math.inf if return_constants.is_log else -1.0 / return_constants.unit
    ceiling = (RUINOUS_VOLATILITY / return_constants.unit) ** 2
    wild = (RUIN_VOLATILITY / return_constants.unit) ** 2
    for first in range(0, theta.shape[0], lane_count(block[0])):
        gather(theta, first, block)
        gather(states, first, state)
        if ratios.size:
            gather(ratios, first, ratio)
        regime = state[REGIME]
        cumulated = second = accrued = filled(regime, 0.0)
        alive, has_been_wild = filled(regime, 1.0), False
        group, next_group, mark = first // LANES % groups, (first // LANES + 1) % groups, 0
        for day in range(recorded[-1]):
            at, beside = (group * days + day) * LANES, (next_group * days + day) * LANES
            if model.equation.has_second_shock:
                second = sign * load_wide(noise.second, at, beside)
            if model.hidden_states > 1:
                chance = load_wide(noise.uniform, at, beside) if model.regimes > 1 else second
                regime = model.next_regime(block, state, regime, chance)
            rate = carry[day] if carry.size else return_constants.rate
            today = ReturnConstants(
                rate, return_constants.convexity, return_constants.unit, return_constants.is_log
            )
            inputs = model.equation.inputs_on(course.inputs, day)
            mean, variance = model.predict(block, state, regime, inputs, today)
            variance = minimum(variance, ceiling)
            spread = ratio[0] * variance
            sd, z = sqrt(spread), sign * load_wide(noise.gaussian, at, beside)
            convexity = filled(regime, today.convexity)
            if table.bounds.size:
                z, second, excess = look_up(
                    table, first, regime, z, second, sd * return_constants.unit, drawn
                )
                convexity *= excess
            drift = today.rate - convexity * spread if carry.size else mean
            value = maximum(drift + sd * z, worst)
            has_been_wild = has_been_wild or any_lane(spread > wild)
            if carry.size and has_been_wild:
                to_ruin = minimum((course.ruin - cumulated) / (1.0 + compounding * cumulated), 0.0)
                lowest = where(spread > wild, to_ruin, -math.inf)
                value = where(alive > 0.0, maximum(value, lowest), 0.0)
                alive = where(value > lowest, alive, 0.0)
            shock = value - mean
            measure = model.equation.measure_in(block, variance, shock, second)
            model.absorb(block, state, Day(value, shock, variance, regime, measure, inputs), today)
            cumulated += value + compounding * cumulated * value
            accrued = course.accrual * accrued + spread
            if day + 1 == recorded[mark]:
                cell = mark * record.shape[2] + first
                store(record, cell, cumulated)
                store(record, cell + field, value)
                store(record, cell + 2 * field, accrued)
                store(record, cell + 3 * field, regime)
                if model.equation.observes_measure:
                    store(record, cell + 4 * field, measure)
                mark += 1
        if course.ends.size:
            state[REGIME] = regime
            scatter(course.ends, first, state)


def simulate_replicas(
    model: Model, theta: Floats, data: Observations, rng: np.random.Generator
) -> Floats:
    """Simulate the counted days afresh from each row of `theta`; return (row, day)."""
    days = data.returns.size - model.lags
    noise, states = draw_noise(model, rng, len(theta), days), model.first_states(theta, data, rng)
    inputs = data.inputs[model.lags :]
    return simulate(model, theta, states, data.return_constants, noise, inputs=inputs).returns.T
