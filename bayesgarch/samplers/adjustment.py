"""Fitting a path-dependent model's two filters to the posterior at hand.

The particle filter must be fine enough that its noise seldom holds a walker back. The collapsed
filter takes more nodes until another would change little. It errs mostly on a few crash days, and
smoothly in the parameters, so a regression can learn its error. These choices affect only speed.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from bayesgarch.models.filters.collapsed import NODES
from bayesgarch.numerics.arrays import Floats
from bayesgarch.samplers.moves import ChainStates
from bayesgarch.samplers.target import Target

_LEAST_BINS, _MOST_BINS, _PROBES = 2, 16, 64
# Standard deviations of a log-likelihood across the posterior: of the particle filter's noise, of
# an error that is left without a regression, and of what one more node may change.
_AIMED_NOISE, _TOLERATED_ERROR, _NODE_ERROR = 0.33, 0.4, 0.5


def nodes_needed(target: Target, x: Floats) -> int:
    """Return the nodes that the collapsed filter needs for a population."""
    if not target.model.path_dependent:
        return target.nodes
    theta = target.space.evaluate(x)[0].astype(np.float32)
    rough = target.model.fast_log_likelihood(theta, target.data, NODES[0])
    for nodes, more in itertools.pairwise(NODES):
        fine = target.model.fast_log_likelihood(theta, target.data, more)
        with np.errstate(invalid="ignore"):
            lower, upper = np.quantile(rough - fine, [0.16, 0.84])
        if (upper - lower) / 2 < _NODE_ERROR:
            return nodes
        rough = fine
    return NODES[-1]


def calibrate_filters(
    target: Target, walkers: ChainStates, rng: np.random.Generator
) -> tuple[int, Callable[[Floats], Floats] | None]:
    """Return the particle filter's bins, and an adjustment if the collapsed filter needs one."""

    def errors(some: ChainStates, bins: int) -> Floats:
        run = target.model.integrate_regimes(some.theta, target.data, rng, bins=bins)
        return np.clip(run.log_likelihood - some.log_likelihood, -20, 20)

    probes, bins = walkers.rows(rng.choice(len(walkers.x), _PROBES, replace=False)), _LEAST_BINS
    while True:
        first, second = errors(probes, bins), errors(probes, bins)
        noise = np.sqrt(np.mean((first - second) ** 2) / 2)
        if noise <= _AIMED_NOISE or bins == _MOST_BINS:
            break
        # The noise falls a little faster than the square of the number of bins grows.
        bins = min(max(bins + 1, int(bins * math.sqrt(noise / _AIMED_NOISE))), _MOST_BINS)
    if np.cov(first, second)[0, 1] < _TOLERATED_ERROR**2:
        return bins, None
    return bins, _regression(target, walkers.theta, errors(walkers, bins))


def _regression(target: Target, theta: Floats, errors: Floats) -> Callable[[Floats], Floats]:
    """Fit a ridge regression on the ordered coordinates and their squares."""
    space = target.space
    known = space.coordinates(space.in_order(theta)[0])
    centre, spread = known.mean(axis=0), known.std(axis=0)

    def features(theta: Floats) -> Floats:
        z = np.clip((space.coordinates(space.in_order(theta)[0]) - centre) / spread, -4, 4)
        return np.nan_to_num(np.hstack([z, (z * z - 1) / 4]))

    design = features(theta)
    gram = np.einsum("ni,nj->ij", design, design) + 4 * np.eye(design.shape[1])
    slopes = np.linalg.solve(gram, np.einsum("ni,n->i", design, errors - errors.mean()))
    return lambda theta: errors.mean() + (features(theta) * slopes).sum(axis=1)
