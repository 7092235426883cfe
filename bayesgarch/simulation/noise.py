"""Randomised quasi-Monte Carlo noise: the broad shape of each path comes from Sobol points.

The sums of the shocks over a few stretches of the horizon decide most of a payoff. Those sums are
built by a Brownian bridge from randomly shifted Sobol points, and only the detail within each
stretch is left to chance. The sum of squared bridge residuals within a stretch drives its realised
variance, and can come from Sobol points too. Each path is still Gaussian.
"""

import functools

import numpy as np
from scipy import special

from bayesgarch.models.base import Model
from bayesgarch.models.paths import Noise, draw_noise
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.black import normal_scores
from bayesgarch.numerics.blocks import load, scratch, store
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES, filled, maximum, sqrt
from bayesgarch.simulation.sobol import BITS, sobol_points

_STRETCHES, _RUN = 12, 2
_SCORES, _SCORE_STEP = np.linspace(-8.5, 8.5, 2049, retstep=True)


def stretch_ends(expiries: Ints) -> Ints:
    """Choose the days on which stretches end: the expiries, then midpoints of the longest gaps."""
    kept = np.linspace(0, len(expiries) - 1, min(len(expiries), _STRETCHES - 2)).round()
    ends = [0, *expiries[kept.astype(int)].tolist()]
    while len(ends) <= min(_STRETCHES, ends[-1]):
        widest = int(np.diff(ends).argmax())
        ends.insert(widest + 1, (ends[widest] + ends[widest + 1]) // 2)
    return np.array(ends[1:])


def stratified_noise(
    model: Model,
    rng: np.random.Generator,
    paths: int,
    ends: Ints,
    pool: Floats | None = None,
    *,
    sizes: bool = False,
) -> Noise:
    """Return noise for `paths` paths, a power of two that fills whole vectors.

    With `sizes`, the residuals' sum of squares over each run of a few stretches is stratified too.
    """
    noise, count = draw_noise(model, rng, paths, int(ends[-1]), pool=pool), len(ends)
    freedom = np.add.reduceat(np.diff(ends, prepend=0) - 1, np.arange(0, count, _RUN))
    freedom = freedom if sizes else freedom[:0]
    shift = rng.integers(2**BITS, size=(count + freedom.size, 1))
    points = ((sobol_points(len(shift), paths) ^ shift) + 0.5) * 2.0**-BITS
    normal_scores(points)
    sums = np.einsum("sd,dn->sn", _bridge(tuple(ends)), points[:count])
    _impose(noise.gaussian, ends, sums, _lengths(freedom, points[count:]))
    return noise


def fixed_halves(model: Model, noise: Noise) -> list[Noise]:
    """Return noise and its mirror image, for a search that walks them again and again.

    Historical shocks are looked up once, and the engine then takes them for normal ones. That
    changes only the drift's term in h**1.5, whose mean the martingale correction removes. A model
    with another law would reshape them, so it keeps its pool.
    """
    if not noise.pool.size or model.equation.innovation.size:
        # Written out, so that the two halves can be joined into one array.
        return [noise, noise._replace(gaussian=-noise.gaussian, second=-noise.second)]
    pool = noise.pool[np.argsort(noise.pool[:, 0])]
    days = np.minimum(special.ndtr(noise.gaussian) * len(pool), len(pool) - 1).astype(np.intp)
    halves = []
    for ordered in (pool.T, pool.T[:, ::-1]):
        gaussian, *paired = (column.take(days) for column in ordered)
        second = paired[0] if paired else noise.second
        halves.append(noise._replace(gaussian=gaussian, second=second, pool=np.empty((0, 0))))
    return halves


@functools.lru_cache(maxsize=8)
def _bridge(ends: tuple[int, ...]) -> Floats:
    """Return the matrix that turns independent normals, most telling first, into stretch sums."""
    order, spans = [len(ends) - 1], [(-1, len(ends) - 1)]
    for left, right in spans:
        if right - left > 1:
            middle = (left + right) // 2
            order.append(middle)
            spans += [(left, middle), (middle, right)]
    days = np.array(ends, dtype=float)[order]
    levels = np.linalg.cholesky(np.minimum.outer(days, days))[np.argsort(order)]
    return np.diff(levels, axis=0, prepend=0)


def _lengths(freedom: Ints, scores: Floats) -> Floats:
    """Turn each row of normal scores into lengths of normal vectors, to about one part in 1e6."""
    place = (scores - _SCORES[0]) / _SCORE_STEP
    cell, lengths = place.astype(np.intp), np.empty(scores.shape)
    for row, count in enumerate(freedom.tolist()):
        values, slopes = _chi_table(count)
        lengths[row] = values.take(cell[row]) + slopes.take(cell[row]) * (place[row] - cell[row])
    return lengths


@functools.lru_cache(maxsize=256)
def _chi_table(freedom: int) -> tuple[Floats, Floats]:
    half, tail = max(freedom, 1) / 2, special.ndtr(-np.abs(_SCORES))
    halves = np.where(
        _SCORES < 0, special.gammaincinv(half, tail), special.gammainccinv(half, tail)
    )
    values = np.sqrt(2 * halves) * (freedom > 0)
    return values, np.diff(values)


@kernel
def _impose(gaussian: Floats, ends: Ints, sums: Floats, lengths: Floats) -> None:
    """Give each stretch its sum, and if there are `lengths`, each run's detail its length."""
    groups, days, _ = gaussian.shape
    means = scratch(_RUN, gaussian)
    for group in range(groups):
        origin = group * days
        for first in range(0, ends.size, _RUN):
            last = first + _RUN if first + _RUN < ends.size else ends.size
            squares = zero = filled(load(sums, 0), 0.0)
            for stretch in range(first, last):
                start, stop, total = ends[stretch - 1] if stretch else 0, ends[stretch], zero
                for day in range(origin + start, origin + stop):
                    value = load(gaussian, day * LANES)
                    total, squares = total + value, squares + value * value
                means[stretch - first] = total / (stop - start)
                squares -= total * means[stretch - first]
            factor = zero + 1.0
            if lengths.size:
                wanted = load(lengths, (first // _RUN * groups + group) * LANES)
                factor = wanted / sqrt(maximum(squares, 1e-300))
            for stretch in range(first, last):
                start, stop = ends[stretch - 1] if stretch else 0, ends[stretch]
                level = load(sums, (stretch * groups + group) * LANES) / (stop - start)
                for day in range(origin + start, origin + stop):
                    detail = load(gaussian, day * LANES) - means[stretch - first]
                    store(gaussian, day * LANES, level + factor * detail)


def stratify_first_day(noise: Noise, rng: np.random.Generator) -> Noise:
    """Give the first day one shock in each of as many equally likely cells as there are paths."""
    first = noise.gaussian[:, 0]
    ranks = (rng.permutation(first.size) + rng.uniform(1e-9, 1 - 1e-9, first.size)) / first.size
    first[:] = special.ndtri(ranks).reshape(first.shape)
    return noise
