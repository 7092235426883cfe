"""The path engine: future returns under the physical or the risk-neutral measure."""

import math
from typing import NamedTuple

import numpy as np

from bayesgarch.models.base import Model
from bayesgarch.models.likelihood import padded
from bayesgarch.models.parts import REGIME, Setting
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.blocks import gather, load, scratch, store
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES, filled, maximum, minimum, sqrt
from bayesgarch.numerics.random import normals

# A path whose daily variance (in decimals) has passed this is worth nothing within days. Holding
# it there keeps it from overflowing.
_RUINOUS_VARIANCE = 25.0
_NOTHING = np.empty((0, 0, 0))


class Noise(NamedTuple):
    """The randomness of a set of paths, shaped (group of lanes, day, lane)."""

    gaussian: Floats
    #: Decides the regimes; empty for one regime.
    uniform: Floats


class Paths(NamedTuple):
    """Values on the recorded days, shaped (day, path), in the units of the returns."""

    #: The return from the start through that day: summed if log, compounded if simple.
    cumulated: Floats
    returns: Floats
    variance: Floats
    regime: Floats


def draw_noise(model: Model, rng: np.random.Generator, paths: int, days: int) -> Noise:
    """Return independent noise for `paths` paths."""
    shape = (padded(paths) // LANES, days, LANES)
    return Noise(normals(rng, shape), rng.random(shape) if model.regimes > 1 else _NOTHING)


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
) -> Paths:
    """Walk one path from each row of `theta` and `states`. Noise is reused if there is too little.

    Parameters
    ----------
    recorded
        The days to report, rising and counted from 1. By default, all.
    carry
        Each day's log growth of the forward price, in decimals. If given, the paths follow Duan's
        risk-neutral measure: the return has that drift and the same conditional variance, and the
        recursion is fed its distance from the physical mean.
    mirrored
        Change the sign of the Gaussian noise, for antithetic paths.
    """
    days = noise.gaussian.shape[1]
    recorded = np.arange(1, days + 1) if recorded is None else recorded.astype(np.int64)
    drift: Floats = np.empty(0)
    if carry is not None:
        drift = (carry if setting.convexity else np.expm1(carry)) / setting.unit
    record = np.empty((len(Paths._fields), recorded.size, padded(len(theta))))
    _walk(model, theta, states, setting, noise, -1.0 if mirrored else 1.0, drift, recorded, record)
    return Paths(*record[:, :, : len(theta)])


def growth(cumulated: Floats, setting: Setting) -> Floats:
    """Turn cumulated returns into price relatives, S_t / S_0."""
    decimal = cumulated * setting.unit
    return np.exp(decimal) if setting.convexity else np.maximum(1 + decimal, 0)


def risk_neutral_persistence(
    model: Model, theta: Floats, variance: float, setting: Setting
) -> Floats:
    """Return the slope of tomorrow's expected variance in today's, under Q, for each row.

    The slope is taken by quadrature between ten and twenty times `variance`. Under Q the shock also
    carries the part of the mean that depends on the last return, which adds rho**2 to its variance.
    """
    equation = model.equation
    columns = theta.T[..., None]
    nodes, weights = np.polynomial.hermite_e.hermegauss(48)

    def expected(regime: int, level: float) -> Floats:
        h = np.full((len(theta), 1), level)
        mean = equation.mean_in(columns, regime, 0.0, h, setting)
        slope = equation.mean_in(columns, regime, 1.0, h, setting) - mean
        shock = np.sqrt(h * (1 + slope**2)) * nodes + setting.rate - setting.convexity * h - mean
        return np.average(equation.variance_in(columns, regime, h, shock), axis=1, weights=weights)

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
    sign: float,
    carry: Floats,
    recorded: Ints,
    record: Floats,
) -> None:
    block, state = scratch(theta.shape[1], theta), scratch(model.state_size, theta)
    groups, days, _ = noise.gaussian.shape
    field = record.shape[1] * record.shape[2]
    compounding = 0.0 if setting.convexity else setting.unit
    worst = -math.inf if setting.convexity else -1.0 / setting.unit
    ceiling = _RUINOUS_VARIANCE / (setting.unit * setting.unit)
    for first in range(0, theta.shape[0], LANES):
        gather(theta, first, block)
        gather(states, first, state)
        regime, cumulated = state[REGIME], filled(block[0], 0.0)
        origin, mark = (first // LANES) % groups * days * LANES, 0
        for day in range(recorded[-1]):
            if model.regimes > 1:
                regime = model.next_regime(block, regime, load(noise.uniform, origin + day * LANES))
            today = Setting(carry[day], setting.convexity, setting.unit) if carry.size else setting
            mean, variance = model.predict(block, state, regime, today)
            variance = minimum(variance, ceiling)
            drift = today.rate - today.convexity * variance if carry.size else mean
            z = sign * load(noise.gaussian, origin + day * LANES)
            value = maximum(drift + sqrt(variance) * z, worst)
            model.absorb(block, state, value, value - mean, variance)
            cumulated += value + compounding * cumulated * value
            if day + 1 == recorded[mark]:
                at = mark * record.shape[2] + first
                store(record, at, cumulated)
                store(record, at + field, value)
                store(record, at + 2 * field, variance)
                store(record, at + 3 * field, regime)
                mark += 1
