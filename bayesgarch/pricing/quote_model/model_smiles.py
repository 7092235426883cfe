"""A return model's smiles, from one simulation on fixed noise.

An implied volatility is close to the root of the expected variance, and the ratio of the two
changes little with the state. So paths run from a calm and from a wild state to a ladder of
maturities, and every date reads that ratio off the table. The noise is a constant of the model,
whatever the seed. The result is a smooth function of the parameters that takes a millisecond, as a
sampler needs.
"""

import functools

import numpy as np
import scipy
from scipy import special

from bayesgarch.models.base import Model
from bayesgarch.models.parts import REGIME, Observations, ReturnConstants
from bayesgarch.models.paths import Noise, simulate
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.pricing.quote_model.variance_curves import (
    MOST_STEPS,
    PRECISION,
    CurvePlan,
    variance_curves,
)
from bayesgarch.simulation.noise import fixed_halves, stratified_noise

_PAIRS = 512
# Beyond the last rung a smile keeps its shape, in standard deviations.
_LADDER = np.array([2, 4, 8, 14, 23, 36, 55, 85, 125, 180, MOST_STEPS])
# The paths give volatilities at these order statistics of theirs.
_RANKS = np.round(special.ndtr(np.linspace(-2.5, 2.5, 14)) * (2 * _PAIRS - 1)).astype(np.int64)
# The table holds them at these arcsinh of the moneyness, in standard deviations.
_KNOTS = np.array([-4.5, -3.6, -2.8, -2.1, -1.4, -0.7, 0, 0.6, 1.2, 1.8, 2.6, 3.5])
# The calm and the wild variance, over that of the sample; and how far beyond them a date may read.
_LEVELS, _REACH = np.array([0.45, 2.2]), 0.5
# A wing's variance rises by at least this share of its last value per standard deviation.
_LEAST_RISE, _RUIN = 0.05, -0.9


def knot_weights(moneyness: Floats) -> Floats:
    """Return the weight of each of a smile's knots, along a new last axis."""
    return _cardinal_splines()(np.clip(np.arcsinh(moneyness), _KNOTS[0], _KNOTS[-1]))


class ModelSmiles:
    """The noise, ready for any parameters, out to some steps."""

    def __init__(self, model: Model, pool: Floats | None, steps: float, inputs: Floats) -> None:
        self._model = model
        self._rungs = rungs = _LADDER[: max(2, np.searchsorted(_LADDER, steps) + 1)]
        packed = None if pool is None else (pool.tobytes(), pool.shape)
        self._noise = _noise(model, packed, rungs.size)
        starts, days = model.regimes * _LEVELS.size, rungs[-1] + 2
        usual = np.tile(np.median(inputs, axis=0), (days, 1))
        self._plan = CurvePlan.of(
            np.zeros(starts), np.full(starts, rungs[-1]), np.ones(days), usual
        )
        self._identity = model, packed, usual[0].tobytes(), rungs.size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ModelSmiles) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def rung_weights(self, steps: Floats) -> Floats:
        """Return the weight of each rung of the ladder, along a new last axis."""
        places = np.arange(self._rungs.size)
        height = np.interp(np.log(steps), np.log(self._rungs), places)
        return np.maximum(1 - np.abs(height[..., None] - places), 0)

    def start_weights(self, variances: Floats, laws: Floats, data: Observations) -> Floats:
        """Return the weight of each start, from the next day's variance and the regimes' laws."""
        low, high = np.log(_LEVELS * data.first_variance)
        wild = np.clip((np.log(variances) - low) / (high - low), -_REACH, 1 + _REACH)
        weights = laws[..., None] * np.stack([1 - wild, wild], axis=-1)[..., None, :]
        return weights.reshape(*variances.shape, -1)

    def table(self, theta: Floats, ratios: Floats, data: Observations) -> Floats:
        """Return ln(implied / expected deviation) as (row, start, rung, knot), or NaN."""
        rows = np.column_stack([theta, ratios]).tobytes()
        return _remembered(self, rows, len(theta), data.first_variance, data.return_constants)

    def simulated(
        self, theta: Floats, ratios: Floats, variance: float, constants: ReturnConstants
    ) -> Floats:
        """Return the `table` for returns of some variance."""
        model, plan, rungs = self._model, self._plan, self._rungs
        states = self._starts(theta, variance)
        laws = np.eye(model.regimes)[states[..., REGIME].astype(int)]
        curves = variance_curves(model, theta, ratios, 0 * ratios, states, laws, constants, plan)
        expected = curves[:, plan.offsets[:-1, None] + rungs]
        with np.errstate(all="ignore"):
            rows = zip(theta, ratios.tolist(), states, strict=True)
            knots, sums = map(
                np.array, zip(*(self._gains(*each, constants) for each in rows), strict=True)
            )
            log_strike, deviation = _volatilities(knots, sums)
            return 0.5 * np.log(_at_knots(log_strike, deviation**2) / expected[..., None])

    def _starts(self, theta: Floats, variance: float) -> Floats:
        """Return the states at each level in each regime, as (row, start, state)."""
        model, levels = self._model, _LEVELS * variance
        states = np.zeros((len(theta), model.regimes, levels.size, model.state_size))
        states[..., REGIME] = np.arange(model.regimes)[:, None]
        for i, level in enumerate(levels):
            for k in range(model.regimes):
                model.restart(theta.T, states[:, k, i].T, np.full(len(theta), level))
        return states.reshape(len(theta), -1, model.state_size)

    def _gains(
        self, theta: Floats, ratio: float, starts: Floats, constants: ReturnConstants
    ) -> tuple[Floats, Floats]:
        """Return, by start and rung, S_T / S_0 - 1 at the ranks, and its sums to each and all."""
        size, rungs = 2 * _PAIRS, self._rungs
        ends = simulate(
            self._model,
            np.repeat(theta[None].astype(PRECISION), len(starts) * size, axis=0),
            np.repeat(starts.astype(PRECISION), size, axis=0),
            constants,
            self._noise,
            recorded=rungs,
            carry=np.zeros(rungs[-1]),
            ratios=np.full(len(starts) * size, ratio, PRECISION),
            inputs=self._plan.inputs,
        ).cumulated.reshape(rungs.size, len(starts), size)
        ends.sort(axis=2)
        ends *= constants.unit
        # Gains keep the digits that single precision would lose beside the one. An explosive
        # variance ruins some paths, and a strike of zero has no volatility.
        gains = np.maximum(np.expm1(ends) if constants.is_log else ends, _RUIN)
        sums = np.add.reduceat(gains, np.append(0, _RANKS), axis=2).cumsum(axis=2, dtype=float)
        return gains[..., _RANKS].swapaxes(0, 1), sums.swapaxes(0, 1)


@functools.lru_cache(maxsize=4)
def _remembered(
    smiles: ModelSmiles, rows: bytes, count: int, variance: float, constants: ReturnConstants
) -> Floats:
    """A fit's draws have the same table on each day that it is carried to."""
    values = np.frombuffer(rows).reshape(count, -1)
    return smiles.simulated(values[:, :-1].copy(), values[:, -1].copy(), variance, constants)


def _volatilities(gains: Floats, sums: Floats) -> tuple[Floats, Floats]:
    """Return ln(K / F) and the implied deviation at each rank. Ruined ranks copy the next."""
    size, gains = 2 * _PAIRS, gains.astype(float)
    forward = 1 + sums[..., -1:] / size
    strikes, puts = (1 + gains) / forward, (gains * _RANKS - sums[..., :-1]) / size / forward
    deviation = black.implied_deviation(strikes, puts - np.maximum(strikes - 1, 0))
    ruined = (gains <= PRECISION(_RUIN)).sum(axis=-1, keepdims=True)
    sound = np.minimum(np.maximum(np.arange(_RANKS.size), ruined), _RANKS.size - 1)
    return np.log(strikes), np.take_along_axis(deviation, sound, axis=-1)


def _at_knots(log_strike: Floats, variance: Floats) -> Floats:
    """Interpolate total variance to the knots. In the wings it is linear (Lee 2004)."""
    middle = _interpolated(np.zeros((*variance.shape[:-1], 1)), log_strike, variance)
    x, wanted = log_strike / np.sqrt(middle), np.sinh(_KNOTS)
    inside = _interpolated(wanted + 0 * middle, x, variance)
    for end, inner, side in (0, 2, -1), (-1, -3, 1):
        edge, value = x[..., end, None], variance[..., end, None]
        rise = (value - variance[..., inner, None]) / np.abs(edge - x[..., inner, None])
        inside += np.fmax(rise, _LEAST_RISE * value) * np.maximum(side * (wanted - edge), 0)
    return inside


def _interpolated(wanted: Floats, points: Floats, values: Floats) -> Floats:
    """Interpolate along the last axis, and hold flat beyond the points."""
    right = np.clip((wanted[..., None] > points[..., None, :]).sum(axis=-1), 1, _RANKS.size - 1)
    (x0, x1), (y0, y1) = (
        [np.take_along_axis(each, right - back, axis=-1) for back in (1, 0)]
        for each in (points, values)
    )
    return y0 + (y1 - y0) * np.clip((wanted - x0) / np.maximum(x1 - x0, 1e-12), 0, 1)


@functools.cache
def _cardinal_splines() -> "scipy.interpolate.CubicSpline":
    return scipy.interpolate.CubicSpline(_KNOTS, np.eye(_KNOTS.size), bc_type="natural")


@functools.lru_cache(maxsize=4)
def _noise(model: Model, packed: tuple[bytes, tuple[int, ...]] | None, rungs: int) -> Noise:
    """Return antithetic paths whose early days are the same however long the ladder is."""
    pool = None if packed is None else np.frombuffer(packed[0]).reshape(packed[1])
    whole = stratified_noise(
        model, stream(0, Stream.QUOTE_SURFACE), _PAIRS, _LADDER, pool, sizes=True
    )
    *parts, pools, _ = zip(*fixed_halves(model, whole), strict=True)
    days = _LADDER[rungs - 1]
    gaussian, uniform, second = (np.concatenate(each)[:, :days].astype(PRECISION) for each in parts)
    return Noise(gaussian, uniform, second, pools[0])
