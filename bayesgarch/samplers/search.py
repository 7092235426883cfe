"""Searching a posterior for its modes.

Tempering favours broad modes, and can lose a narrow one that dominates only when the inverse
temperature reaches one. The short-lived falling regime of stock indices is such a mode, and so is
the one that a huge return raises at an edge of the support. So the warm-up also climbs from many
dispersed starts, and then again from its best peaks with some parameters drawn afresh.
"""

import contextlib
import math

import numpy as np

from bayesgarch.models.parameters.edges import edge_draws, shaping
from bayesgarch.models.parameters.sampler_transform import LOG, PLAIN
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.mode import Mode, climb_together
from bayesgarch.numerics.multistart import BRIEF, THOROUGH, Candidates, search_peaks
from bayesgarch.numerics.newton import Peak
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.samplers.irregularity import clusters_plainly, has_huge_return
from bayesgarch.samplers.target import Target

# A peak this far below the highest is ignored.
_DEPTH = 10.0
_TASKS, _EDGE_CANDIDATES = 2, 1024
# Keeps a climb off the ends of a bounded coordinate, where the density is zero.
_MARGIN = 1e-4


def search_modes(
    target: Target, known: Floats, rng: np.random.Generator, cores: int | None
) -> list[Mode]:
    """Return distinct peaks, highest first. `known` holds some points of high density.

    With one regime there is no search, and no peak, unless the returns give cause for one.
    """
    model, is_huge = target.model, has_huge_return(target.data.returns)
    if model.hidden_states > 1:
        has_cause = model.regimes > 1 or is_huge
        return _hidden_state_modes(target, known, rng, cores) if has_cause else []
    if not is_huge and clusters_plainly(target.data.returns):
        return []
    candidates = _edge_candidates(target, rng)
    breadth, spread = THOROUGH if is_huge else BRIEF, candidates.x.std(axis=0)
    peaks = search_peaks(target.log_density, candidates, rng.choice(known, 2), breadth, rng)
    return [_as_mode(peak, spread) for peak in peaks if peak.value > peaks[0].value - _DEPTH]


def _edge_candidates(target: Target, rng: np.random.Generator) -> Candidates:
    """Scatter draws from the prior towards the edges. Some stay, as it may reach no further."""
    space, model = target.space, target.model
    theta = space.made_proper().sample(rng, _EDGE_CANDIDATES)
    scattered = edge_draws(model, theta, rng, stationary=target.prior.stationary)
    with np.errstate(all="ignore"):
        x = space.coordinates(np.vstack([scattered, theta[: _EDGE_CANDIDATES // 8]]))
    unbounded = np.isin(space.transform.kind, (PLAIN, LOG))
    lower, upper = np.where(unbounded, -np.inf, _MARGIN), np.where(unbounded, np.inf, 1 - _MARGIN)
    x = np.clip(x[np.isfinite(x).all(axis=1)], lower, upper)
    return Candidates.on_grid(x, lower, upper, shaping(model, space.transform.column))


def _as_mode(peak: Peak, spread: Floats) -> Mode:
    """Take a peak's width from its curvature, turned over if upward, and at most `spread`."""
    scaling = np.outer(spread, spread)
    values, vectors = np.linalg.eigh(-peak.hessian * scaling)
    covariance = (vectors / np.maximum(np.abs(values), 1)) @ vectors.T * scaling
    return Mode(peak.x, peak.value, covariance, peak.converged)


def _hidden_state_modes(
    target: Target, known: Floats, rng: np.random.Generator, cores: int | None
) -> list[Mode]:
    """Climb the surrogate by BFGS, as a Hessian takes too many filters. Renew whole regimes."""
    space, regimes = target.space, target.model.regimes
    spread = space.coordinates(space.sample(rng, 512)).std(axis=0)

    def height(x: Floats) -> Floats:
        _, log_prior, log_likelihood = target.evaluate(x)
        return log_prior + log_likelihood

    def climb(starts: Floats) -> list[Mode]:
        parts = np.array_split(starts, _TASKS)
        found = in_parallel(
            lambda part: climb_together(height, part, spread, depth=_DEPTH), parts, cores
        )
        return [mode for part in found for mode in part]

    first = [_dispersed(target, rng, 12 * regimes)] if regimes > 1 else []
    first.append(rng.choice(known, 4))
    if has_huge_return(target.data.returns):
        candidates = _edge_candidates(target, rng)
        first.append(candidates.best(height(candidates.x), BRIEF.starts))
    modes = climb(np.concatenate(first))
    for _ in range(regimes - 1):
        modes = _distinct(target, modes, spread)
        parents = np.array([mode.x for mode in modes[:4]])
        starts = _dispersed(target, rng, 6 * regimes)
        for start in starts:
            renewed = target.blocks[1 + rng.integers(regimes)]
            kept = np.setdiff1d(np.arange(start.size), renewed)
            start[kept] = rng.choice(parents)[kept]
        modes += climb(starts)
    return _distinct(target, modes, spread)


def _dispersed(target: Target, rng: np.random.Generator, count: int) -> Floats:
    """Draw from the prior, but with regimes that last anything from a day or two to a year."""
    space, regimes = target.space, target.model.regimes
    theta = space.sample(rng, count)
    leaving = np.exp(rng.uniform(math.log(0.005), math.log(0.7), (count, regimes, 1)))
    stays = np.eye(regimes)
    matrix = (1 - leaving) * stays + leaving * (1 - stays) / (regimes - 1)
    theta[:, target.model.layout.columns["transition"]] = matrix
    return space.coordinates(theta)


def _distinct(target: Target, modes: list[Mode], spread: Floats) -> list[Mode]:
    """Keep the highest of each cluster of peaks, under any labelling of the regimes."""
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda each: -each.value):
        if kept and not mode.value > kept[0].value - _DEPTH:
            break
        images = mode.x[target.space.symmetries]
        if all(np.abs((images - other.x) / spread).max(axis=1).min() > 0.5 for other in kept):
            with contextlib.suppress(np.linalg.LinAlgError):
                np.linalg.cholesky(mode.covariance)
                kept.append(mode)
    return kept
