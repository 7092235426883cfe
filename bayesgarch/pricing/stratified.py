"""Noise for pricing, whose broad shape comes from Sobol points.

The sums of the shocks over a few stretches of the horizon decide most of a payoff. Those sums are
built by a Brownian bridge from randomly shifted Sobol points, and only the detail within each
stretch is left to chance. Each path is still exactly Gaussian.
"""

import functools

import numpy as np
from scipy import special

from bayesgarch.models.base import Model
from bayesgarch.models.paths import Noise, draw_noise
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.blocks import load, store
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES

_STRETCHES, _BITS = 12, 52


def stretch_ends(expiries: Ints) -> Ints:
    """Choose the days on which stretches end: the expiries, then midpoints of the longest gaps."""
    kept = np.linspace(0, len(expiries) - 1, min(len(expiries), _STRETCHES - 2)).round()
    ends = [0, *expiries[kept.astype(int)].tolist()]
    while len(ends) <= min(_STRETCHES, ends[-1]):
        widest = int(np.diff(ends).argmax())
        ends.insert(widest + 1, (ends[widest] + ends[widest + 1]) // 2)
    return np.array(ends[1:])


def stratified_noise(
    model: Model, rng: np.random.Generator, paths: int, ends: Ints, pool: Floats | None = None
) -> Noise:
    """Return noise for `paths` paths, a power of two that fills whole vectors."""
    noise = draw_noise(model, rng, paths, int(ends[-1]), pool=pool)
    shift = rng.integers(2**_BITS, size=(len(ends), 1))
    points = special.ndtri(((_sobol(len(ends), paths) ^ shift) + 0.5) * 2.0**-_BITS)
    _impose_sums(noise.gaussian, ends, np.einsum("sd,dn->sn", _bridge(tuple(ends)), points))
    return noise


def fixed_halves(model: Model, noise: Noise) -> list[Noise]:
    """Return noise and its mirror image, for a search that walks them again and again.

    Historical shocks are looked up once, and the engine then takes them for normal ones. That
    changes only the drift's term in h**1.5, whose mean the martingale correction removes. A model
    with another law would reshape them, so it keeps its pool.
    """
    if not noise.pool.size or model.equation.innovation.size:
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
def _sobol(dimensions: int, count: int) -> Ints:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, scramble=False).random(count)
    return np.ascontiguousarray(points.T * 2**_BITS, dtype=np.int64)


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


@kernel
def _impose_sums(gaussian: Floats, ends: Ints, sums: Floats) -> None:
    groups, days, _ = gaussian.shape
    for group in range(groups):
        start = group * days
        for stretch in range(ends.size):
            stop = group * days + ends[stretch]
            lacking = load(sums, (stretch * groups + group) * LANES)
            for day in range(start, stop):
                lacking -= load(gaussian, day * LANES)
            lacking /= stop - start
            for day in range(start, stop):
                store(gaussian, day * LANES, load(gaussian, day * LANES) + lacking)
            start = stop
