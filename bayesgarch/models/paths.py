"""The path engine: future returns under the physical or the risk-neutral measure."""

import math
from typing import NamedTuple

import numpy as np

from bayesgarch.models.base import Model
from bayesgarch.models.likelihood import padded
from bayesgarch.models.parts import REGIME, Day, Setting
from bayesgarch.models.shocks import LOOKED_UP, RUINOUS_VOLATILITY, ShockTable, look_up, shock_table
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.blocks import gather, load, scratch, store
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES, filled, maximum, minimum, sqrt
from bayesgarch.numerics.random import normals

_NOTHING = np.empty((0, 0, 0))


class Noise(NamedTuple):
    """The randomness of a set of paths, shaped (group of lanes, day, lane)."""

    gaussian: Floats
    #: Decides the regimes; empty without a transition matrix.
    uniform: Floats
    #: A second Gaussian shock; empty unless the model has one.
    second: Floats
    #: Past shocks to draw from, shaped (day, 1 or 2); empty to use the model's own law.
    pool: Floats


class Paths(NamedTuple):
    """Values on the recorded days, shaped (day, path), in the units of the returns."""

    #: The return from the start through that day: summed if log, compounded if simple.
    cumulated: Floats
    returns: Floats
    variance: Floats
    regime: Floats
    #: The log of the realized variance; None unless the model has one.
    measure: Floats | None = None


class _Course(NamedTuple):
    """Each day's risk-neutral drift (empty under P), the days to record and the noise's sign."""

    carry: Floats
    recorded: Ints
    sign: float
    #: Each path's variance ratio, as a column; empty if all are one.
    ratios: Floats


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
    setting: Setting,
    noise: Noise,
    *,
    recorded: Ints | None = None,
    carry: Floats | None = None,
    mirrored: bool = False,
    ratios: Floats | None = None,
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
        from the physical mean.
    mirrored
        Change the sign of the Gaussian noise, for antithetic paths.
    ratios
        For each path, how many times its conditional variance the return really has. This prices
        variance risk; the recursion is still that of the physical variance.
    """
    days = noise.gaussian.shape[1]
    recorded = np.arange(1, days + 1) if recorded is None else recorded.astype(np.int64)
    drift: Floats = np.empty(0)
    if carry is not None:
        drift = (carry if setting.convexity else np.expm1(carry)) / setting.unit
    record = np.empty(
        (4 + model.equation.observes_measure, recorded.size, padded(len(theta))), theta.dtype
    )
    table = shock_table(
        model, theta, noise.pool, cumulants=carry is not None and setting.convexity > 0
    )
    theta, states = np.ascontiguousarray(theta), np.ascontiguousarray(states)
    column = (
        np.empty((0, 1), theta.dtype) if ratios is None else np.ascontiguousarray(ratios[:, None])
    )
    course = _Course(drift, recorded, -1.0 if mirrored else 1.0, column)
    _walk(model, theta, states, setting, noise, table, course, record)
    return Paths(*record[:, :, : len(theta)])


def growth(cumulated: Floats, setting: Setting) -> Floats:
    """Turn cumulated returns into price relatives, S_t / S_0."""
    decimal = cumulated * setting.unit
    return np.exp(decimal) if setting.convexity else np.maximum(1 + decimal, 0)


def risk_neutral_persistence(
    model: Model, theta: Floats, variance: float, setting: Setting, ratios: Floats | None = None
) -> Floats:
    """Return the slope of tomorrow's expected variance in today's, under Q, for each row.

    The slope is taken by quadrature between ten and twenty times `variance`. Under Q the shock also
    carries the part of the mean that depends on the last return, which adds rho**2 to its variance.
    """
    equation = model.equation
    columns = theta.T[..., None]
    nodes, weights = np.polynomial.hermite_e.hermegauss(48)
    ratio = 1.0 if ratios is None else ratios[:, None]

    def expected(regime: int, level: float) -> Floats:
        h = np.full((len(theta), 1), level)
        mean = equation.mean_in(columns, regime, 0.0, h, setting)
        slope = equation.mean_in(columns, regime, 1.0, h, setting) - mean
        drift = setting.rate - setting.convexity * ratio * h
        shock = np.sqrt(ratio * h * (1 + slope**2)) * nodes + drift - mean
        return (equation.variance_in(columns, regime, h, shock) * weights).sum(
            axis=1
        ) / weights.sum()

    gains = [expected(k, 20 * variance) - expected(k, 10 * variance) for k in range(model.regimes)]
    by_regime = np.transpose(gains) / (10 * variance)
    return model.overall_persistence(theta, by_regime)


@kernel
def _walk(
    model: Model,
    theta: Floats,
    states: Floats,
    setting: Setting,
    noise: Noise,
    table: ShockTable,
    course: _Course,
    record: Floats,
) -> None:
    carry, recorded, sign, ratios = course
    block, state = scratch(theta.shape[1], theta), scratch(model.state_size, theta)
    drawn, ratio = scratch(LOOKED_UP, theta), scratch(1, theta)
    ratio[0] = 1.0
    groups, days, _ = noise.gaussian.shape
    field = record.shape[1] * record.shape[2]
    compounding = 0.0 if setting.convexity else setting.unit
    worst = -math.inf if setting.convexity else -1.0 / setting.unit
    ceiling = (RUINOUS_VOLATILITY / setting.unit) ** 2
    for first in range(0, theta.shape[0], LANES):
        gather(theta, first, block)
        gather(states, first, state)
        if ratios.size:
            gather(ratios, first, ratio)
        regime = state[REGIME]
        cumulated = second = filled(regime, 0.0)
        origin, mark = (first // LANES) % groups * days * LANES, 0
        for day in range(recorded[-1]):
            at = origin + day * LANES
            if model.equation.has_second_shock:
                second = sign * load(noise.second, at)
            if model.hidden_states > 1:
                chance = load(noise.uniform, at) if model.regimes > 1 else second
                regime = model.next_regime(block, state, regime, chance)
            today = Setting(carry[day], setting.convexity, setting.unit) if carry.size else setting
            mean, variance = model.predict(block, state, regime, today)
            variance = minimum(variance, ceiling)
            spread = ratio[0] * variance
            sd, z = sqrt(spread), sign * load(noise.gaussian, at)
            convexity = filled(regime, today.convexity)
            if table.bounds.size:
                z, second, excess = look_up(
                    table, first, regime, z, second, sd * setting.unit, drawn
                )
                convexity *= excess
            drift = today.rate - convexity * spread if carry.size else mean
            value = maximum(drift + sd * z, worst)
            shock = value - mean
            measure = model.equation.measure_in(block, variance, shock, second)
            model.absorb(block, state, Day(value, shock, variance, regime, measure), today)
            cumulated += value + compounding * cumulated * value
            if day + 1 == recorded[mark]:
                cell = mark * record.shape[2] + first
                store(record, cell, cumulated)
                store(record, cell + field, value)
                store(record, cell + 2 * field, spread)
                store(record, cell + 3 * field, regime)
                if model.equation.observes_measure:
                    store(record, cell + 4 * field, measure)
                mark += 1
