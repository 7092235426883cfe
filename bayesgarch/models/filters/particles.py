"""An unbiased particle filter for a path-dependent switching model.

Every particle branches into every regime, as in Fearnhead and Clifford (2003). To stop the growth,
each regime's branches are sorted into bins by variance, and two per bin survive: one drawn by its
weight w, and one from the other side of the bin's mean, drawn by w times its distance from that
mean. They share the bin's weight so that its mean stays where it was. Each branch then keeps its
weight in expectation, which leaves the likelihood unbiased, and the noise is of second order in the
bins' width.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.models.parts import Observations, RegimeRun, ReturnConstants
from bayesgarch.numerics.arrays import Block, Floats, Ints, Real
from bayesgarch.numerics.blocks import gather, scratch, store
from bayesgarch.numerics.elementary import exp, log
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.numerics.lanes import LANES, absolute, filled, maximum, minimum, padded, sqrt, where
from bayesgarch.numerics.random import generator_in_lanes, lane_seeds, next_uniform

#: Enough where the results of many rows are averaged, and enough for a printed figure.
USUAL_BINS, FINE_BINS = 5, 24
# Neighbouring bins choose with uniforms this far apart, so that their errors tend to cancel.
_GOLDEN = (math.sqrt(5) - 1) / 2
# Bins widen away from the mean: one at z lies z (1 + this |z|) from it in log variance.
_WIDENING = 1.0
_MOST_VARIANCE, _LEAST_MASS = 1e100, 1e-300


class _Cloud(NamedTuple):
    """Particles, or their branches into one regime. Those of a regime lie side by side."""

    variance: Block
    weight: Block
    #: The particle of the day before that each came from.
    parent: Block


def particle_filter(
    model: Any,
    theta: Floats,
    data: Observations,
    rng: np.random.Generator,
    *,
    bins: int,
    paths: int = 0,
    daily: bool = False,
    start: tuple[Floats, Floats] | None = None,
) -> RegimeRun:
    """Filter each row of `theta` with `bins` bins per regime. The cost grows as their square.

    `start` gives the first day's probability and variance of each regime, shaped (row, regime).
    """
    rows, size, count = len(theta), padded(len(theta)), model.regimes
    days = data.returns.size - model.lags
    if start is None:
        law = model.first_law(theta)
        start = law, np.full(law.shape, data.first_variance)
    run = RegimeRun(
        np.empty(size),
        np.zeros((size, paths, days), np.uint8),
        np.zeros((size, days * daily, count)),
        np.empty((size, days * daily)),
    )
    parents = np.zeros((days if paths else 0, 2 * bins * count, LANES), np.uint16)
    randomness = lane_seeds(rng), rng.random((size, paths))
    first = np.ascontiguousarray(np.hstack(start), float)
    _filter(model, np.ascontiguousarray(theta, float), data, first, bins, *randomness, parents, run)
    return RegimeRun(*(each[:rows] for each in run))


@inline
def _weigh(
    model: Any,
    theta: Block,
    constants: Block,
    value: float,
    lag: float,
    return_constants: ReturnConstants,
    each: int,
    cloud: _Cloud,
    shock: Block,
    exponent: Block,
) -> Real:
    """Weigh the particles by the day's return, and return its log predictive density."""
    equation, top = model.equation, filled(theta[0], -math.inf)
    for k in range(model.regimes):
        for n in range(k * each, (k + 1) * each):
            variance, weight = cloud.variance[n], cloud.weight[n]
            mean = equation.mean_in(theta, k, lag, variance, return_constants)
            shock[n], inverse_sd = value - mean, 1.0 / sqrt(variance)
            shape = equation.log_density_in(constants, k, shock[n] * inverse_sd)
            exponent[n], cloud.weight[n] = (
                where(weight > 0.0, shape, -math.inf),
                weight * inverse_sd,
            )
            top = maximum(exponent[n], top)
    density = filled(top, 0.0)
    for n in range(model.regimes * each):
        cloud.weight[n] *= exp(exponent[n] - top)
        density += cloud.weight[n]
    inverse = 1.0 / density
    for n in range(model.regimes * each):
        cloud.weight[n] *= inverse
    return top + log(density)


@inline
def _branch(
    model: Any, theta: Block, regime: int, each: int, cloud: _Cloud, shock: Block, out: _Cloud
) -> tuple[Real, Real, Real]:
    """Send every particle into `regime`. Return the lowest, mean and highest variance there."""
    count, equation = model.regimes, model.equation
    mass = moment = highest = filled(theta[0], 0.0)
    lowest = mass + _MOST_VARIANCE
    for k in range(count):
        moving = theta[count * (equation.width + k) + regime]
        for n in range(k * each, (k + 1) * each):
            variance = equation.variance_in(theta, regime, cloud.variance[n], shock[n])
            variance, weight = minimum(variance, _MOST_VARIANCE), cloud.weight[n] * moving
            out.variance[n], out.weight[n] = variance, weight
            mass, moment = mass + weight, moment + weight * variance
            highest = where(weight > 0.0, maximum(variance, highest), highest)
            lowest = where(weight > 0.0, minimum(variance, lowest), lowest)
    return lowest, moment / maximum(mass, _LEAST_MASS), highest


@inline
def _place(ratio: Real) -> Real:
    """Return |z| for a variance that is `ratio` times the mean, or the mean over that."""
    return (sqrt(1.0 + 4 * _WIDENING * log(maximum(ratio, 1.0))) - 1.0) * (0.5 / _WIDENING)


@inline
def _thin(
    branches: _Cloud,
    size: int,
    lower: Real,
    upper: Real,
    chances: tuple[Real, Real],
    inside: Block,
    out: _Cloud,
    at: int,
) -> None:
    """Keep two of the branches whose variance lies in a bin, as particles `at` and the next."""
    zero = mass = moment = filled(lower, 0.0)
    for n in range(size):
        variance = branches.variance[n]
        inside[n] = where((variance >= lower) & (variance < upper), branches.weight[n], 0.0)
        mass, moment = mass + inside[n], moment + inside[n] * variance
    mean = moment / maximum(mass, _LEAST_MASS)
    # Each choice is the last candidate that is met while some of a random amount is left.
    left, first, first_parent, excess = chances[0] * mass, zero + 1.0, zero, zero
    for n in range(size):
        variance, is_met = branches.variance[n], (left >= 0.0) & (inside[n] > 0.0)
        first = where(is_met, variance, first)
        first_parent = where(is_met, branches.parent[n], first_parent)
        left, excess = left - inside[n], excess + inside[n] * maximum(variance - mean, 0.0)
    left, second, second_parent = chances[1] * excess, first, first_parent
    side = where(first < mean, 1.0, zero - 1.0)
    for n in range(size):
        variance = branches.variance[n]
        pull = inside[n] * maximum(side * (variance - mean), 0.0)
        is_met = (left >= 0.0) & (pull > 0.0)
        second = where(is_met, variance, second)
        second_parent = where(is_met, branches.parent[n], second_parent)
        left -= pull
    reach = maximum(absolute(second - first), _LEAST_MASS)
    near, far = absolute(mean - first), absolute(second - mean)
    is_pair = absolute(second - first) > 0.0
    out.variance[at], out.variance[at + 1] = first, second
    out.weight[at] = where(is_pair, mass * (far / reach), mass)
    out.weight[at + 1] = where(is_pair, mass * (near / reach), 0.0)
    out.parent[at], out.parent[at + 1] = first_parent, second_parent


@inline
def _shifted(uniform: Real) -> Real:
    moved = uniform + _GOLDEN
    return where(moved < 1.0, moved, moved - 1.0)


@inline
def _trace(uniform: float, weight: Block, lane: int, each: int, parents: Ints, path: Ints) -> None:
    """Draw a last particle and follow its parents back."""
    chosen: Any = 0
    for n in range(parents.shape[1]):
        if weight[n, lane] > 0.0 and uniform >= 0.0:
            chosen = n
            uniform -= weight[n, lane]
    for day in range(path.size - 1, -1, -1):
        path[day] = np.uint32(chosen) // np.uint32(each)
        chosen = np.int64(parents[day, chosen, lane])


@kernel
def _filter(
    model: Any,
    thetas: Floats,
    data: Observations,
    start: Floats,
    bins: int,
    seeds: Ints,
    last_choices: Floats,
    parents: Ints,
    run: RegimeRun,
) -> None:
    returns, count, lags = data.returns, model.regimes, model.lags
    each, size = 2 * bins, 2 * bins * count
    theta, opening = scratch(thetas.shape[1], thetas), scratch(2 * count, thetas)
    constants, term = scratch(model.constants_size, thetas), scratch(1, thetas)
    shock, work = scratch(size, thetas), scratch(size, thetas)
    cloud = _Cloud(scratch(size, thetas), scratch(size, thetas), scratch(size, thetas))
    ahead = _Cloud(scratch(size, thetas), scratch(size, thetas), scratch(size, thetas))
    branches = _Cloud(scratch(size, thetas), scratch(size, thetas), scratch(size, thetas))
    generator = generator_in_lanes(seeds)
    for first in range(0, thetas.shape[0], LANES):
        gather(thetas, first, theta)
        gather(start, first, opening)
        model.prepare(theta, constants)
        for n in range(size):
            cloud.weight[n], cloud.variance[n] = (
                opening[n // each] / each,
                opening[count + n // each],
            )
            branches.parent[n] = n
        log_likelihood = filled(theta[0], 0.0)
        for day in range(returns.size - lags):
            if day:
                one, generator = next_uniform(generator)
                other, generator = next_uniform(generator)
                for k in range(count):
                    lowest, mean, highest = _branch(model, theta, k, each, cloud, shock, branches)
                    log_likelihood = where(lowest > 0.0, log_likelihood, -math.inf)
                    z = -_place(mean / lowest)
                    width, upper = (_place(highest / mean) - z) / bins, filled(z, -math.inf)
                    for b in range(bins):
                        z, lower, upper = z + width, upper, filled(z, math.inf)
                        if b < bins - 1:
                            upper = mean * exp(z * (1.0 + _WIDENING * absolute(z)))
                        one, other, at = _shifted(one), _shifted(other), k * each + 2 * b
                        _thin(branches, size, lower, upper, (one, other), work, ahead, at)
                cloud, ahead = ahead, cloud
                for n in range(size if parents.size else 0):
                    store(parents, (day * size + n) * LANES, cloud.parent[n])
            t = day + lags
            value, lag = returns[t], returns[t - 1 if t else 0]
            term[0] = _weigh(
                model, theta, constants, value, lag, data.return_constants, each, cloud, shock, work
            )
            log_likelihood += term[0]
            for lane in range(LANES if run.log_density.shape[1] else 0):
                run.log_density[first + lane, day] = term[0, lane]
                for n in range(size):
                    run.filtered[first + lane, day, n // each] += cloud.weight[n, lane]
        store(
            run.log_likelihood, first, where(log_likelihood < math.inf, log_likelihood, -math.inf)
        )
        for lane in range(LANES):
            for path in range(run.paths.shape[1]):
                choice, out = last_choices[first + lane, path], run.paths[first + lane, path]
                _trace(choice, cloud.weight, lane, each, parents, out)
