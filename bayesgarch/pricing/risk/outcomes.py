"""What the price and a model's state may do over the next days, under the physical measure."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesgarch.models.parts import REGIME, Day
from bayesgarch.models.paths import Noise, growth
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.lanes import LANES, padded
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.simulation.noise import stratify_first_day
from bayesgarch.simulation.predictive import Predictive

_NODES = 8


class Outcomes(NamedTuple):
    """Scenarios that take the rows of a predictive in turn, so each row has as many."""

    #: Each day's return in the fit's units, and S_t / S_0, as (day, scenario).
    returns: Floats
    growth: Floats
    #: The model's state after the last day, as (scenario, state).
    states: Floats
    #: The row of each, and its probability given that row.
    draw: Ints
    weight: Floats

    @property
    def days(self) -> int:
        """The horizon, in steps."""
        return len(self.returns)

    def growth_until(self, steps: Floats) -> Floats:
        """Return S / S_0 at the horizon, or at an expiry before it, as (maturity, scenario)."""
        logs = np.pad(np.log(np.maximum(self.growth, 1e-300)), [(1, 0), (0, 0)])
        ends = np.minimum(steps, self.days)
        whole = np.ceil(ends).astype(int) - 1
        # A part of a step has that part of its variance.
        part = np.sqrt(ends - whole)[:, None]
        return np.exp(logs[whole] + part * (logs[whole + 1] - logs[whole]))


def sampled_outcomes(
    physical: Predictive, days: int, count: int, rng: np.random.Generator
) -> Outcomes:
    """Return at least `count` equally likely scenarios."""
    rows = len(physical.theta)
    each = -(-count // rows)
    noise = stratify_first_day(physical.noise(rng, each * rows, days), rng)
    return _walked(physical, noise, np.full(each * rows, 1 / each))


def quadrature_outcomes(physical: Predictive) -> Outcomes:
    """Return a few weighted scenarios of one day, which integrate smooth functions of it."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    chances = _next_regimes(physical)
    noise = _one_day(physical, np.repeat(nodes, chances.size), chances)
    return _walked(physical, noise, np.outer(weights / weights.sum(), chances).ravel())


def imposed_outcomes(physical: Predictive, moves: Floats) -> Outcomes:
    """Return one day on which the price moves by each of some shares, in each regime in turn.

    A move's weights are the regimes' probabilities given that move.
    """
    constants, chances = physical.return_constants, _next_regimes(physical)
    wanted = (np.log1p(moves) if constants.is_log else moves) / constants.unit
    draw = np.resize(np.arange(len(physical.theta)), moves.size * chances.size)
    quiet = _one_day(physical, np.zeros(draw.size), chances)
    (mean,) = physical.walk(draw, [quiet], raw_shocks=True)
    shock = np.repeat(wanted, chances.size) - mean.returns[0]
    weight = np.ones(draw.size)
    if physical.model.regimes > 1:
        day = Day(shock, shock, mean.variance[0], mean.regime[0], 0.0, ())
        logs = _log_density(physical, draw, day).reshape(moves.size, *chances.shape)
        weight = special.softmax(logs + np.log(chances + 1e-300), axis=1).ravel()
    noise = _one_day(physical, shock / np.sqrt(mean.variance[0]), chances)
    return _walked(physical, noise, weight, raw_shocks=True)


def _walked(
    physical: Predictive, noise: Noise, weight: Floats, *, raw_shocks: bool = False
) -> Outcomes:
    draw = np.resize(np.arange(len(physical.theta)), weight.size)
    (paths,) = physical.walk(draw, [noise], keep_states=True, raw_shocks=raw_shocks)
    assert paths.states is not None
    relatives = growth(paths.cumulated, physical.return_constants)
    return Outcomes(paths.returns, relatives, paths.states, draw, weight)


def _next_regimes(physical: Predictive) -> Floats:
    """Return the probability of each regime on the next day, as (regime, row)."""
    model, theta = physical.model, physical.theta
    if model.regimes == 1:
        return np.ones((1, len(theta)))
    leaving = model.layout.columns["transition"][physical.states[:, REGIME].astype(int)]
    return np.take_along_axis(theta, leaving, axis=1).T


def _one_day(physical: Predictive, gaussian: Floats, chances: Floats) -> Noise:
    """Return noise that leads into each regime in turn. Each row keeps one second shock."""
    rows = chances.shape[1]
    second = special.ndtri((stream(0, Stream.SURFACE_RESPONSE).permutation(rows) + 0.5) / rows)
    noise = physical.noise(stream(0), gaussian.size, 1)
    uniform = chances.cumsum(axis=0) - chances / 2
    for field, values in zip(noise[:3], (gaussian, uniform, second), strict=True):
        if field.size:
            field[:] = np.resize(values, padded(gaussian.size)).reshape(-1, 1, LANES)
    return noise


def _log_density(physical: Predictive, draw: Ints, day: Day) -> Floats:
    model, theta = physical.model, physical.theta[draw].T
    constants = np.zeros((model.constants_size, draw.size))
    model.prepare(theta, constants)
    return model.day_log_density(theta, constants, day)
