"""Newton's method within bounds, for a function that is cheap to evaluate in batches."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesgarch.numerics.arrays import Bools, Floats

_LENGTHS = np.array([1.0, 1.6, 3.0, 0.5, 0.15, 0.03, 3e-3, 1e-4])
# A start is given up once the best is this far above all that it can expect to gain.
_HOPELESS = 2.0
_COARSE = 0.1


class Peak(NamedTuple):
    """Where a climb ended."""

    x: Floats
    value: float
    hessian: Floats
    #: The coordinates that ended on a bound.
    bound: Bools
    converged: bool


def maximise(
    function: Callable[[Floats], Floats],
    starts: Floats,
    lower: Floats,
    upper: Floats,
    *,
    tolerance: float = 1e-9,
    most_steps: int = 200,
) -> Peak:
    """Return the highest of the peaks that `climb` finds."""
    return climb(function, starts, lower, upper, tolerance=tolerance, most_steps=most_steps)[0]


def climb(
    function: Callable[[Floats], Floats],
    starts: Floats,
    lower: Floats,
    upper: Floats,
    *,
    tolerance: float = 1e-9,
    most_steps: int = 200,
    depth: float = _HOPELESS,
) -> list[Peak]:
    """Climb from every row of `starts` at once, until less than `tolerance` is left to gain.

    Return the peaks, highest first. A climb is given up when it meets a higher one, or levels off
    more than `depth` below the best. If no start has a finite value, the one peak has none either.
    """
    x, size = np.clip(starts, lower, upper), starts.shape[1]
    value, steps = function(x), np.full(x.shape, 1e-4)
    nowhere = Peak(x[0], -np.inf, np.zeros((size, size)), np.zeros(size, bool), False)
    if not (possible := value > -np.inf).any():
        return [nowhere]
    x, value, steps = x[possible], value[possible], steps[possible]
    peaks, highest = [], -np.inf
    identity = np.eye(size)
    for turn in range(most_steps):
        slope, hessian = derivatives(function, x, steps, lower, upper)
        usable = np.asarray(np.isfinite(hessian).all(axis=(1, 2)))
        slope[~usable], hessian[~usable] = 0, -identity
        spread = np.maximum(np.abs(hessian.diagonal(axis1=1, axis2=2)), 1e-2) ** -0.5
        # Differences taken across much of a narrow peak's width cannot show that it is reached.
        reliable = usable & (steps < _COARSE * spread).all(axis=1)
        steps = np.minimum(np.where(usable[:, None], 2e-3 * spread, steps / 10), 1e-2)
        held = ((x - lower < 1e-6 * spread) & (slope < 0)) | (
            (upper - x < 1e-6 * spread) & (slope > 0)
        )
        scale = spread * ~held
        # In units of each coordinate's spread, with any upward curvature turned over.
        values, vectors = np.linalg.eigh(
            identity * held[:, None] - hessian * scale[:, None] * scale[..., None]
        )
        along = (slope * scale)[:, None] @ vectors / np.maximum(np.abs(values), 1e-7)[:, None]
        move = scale * (vectors * along).sum(axis=2)
        promise = (slope * move).sum(axis=1) / 2
        rise = np.zeros(len(x))
        if not (reliable & (promise < tolerance)).all():
            # Beside the Newton step, try the plain slope, which makes headway along a bound.
            moves = np.array([move, slope * spread**2]).swapaxes(0, 1)
            rise = _line_search(function, x, value, moves, lower, upper)
        done = (reliable & ((promise < tolerance) | (rise < tolerance / 100))) | (
            steps.max(axis=1) < 1e-9
        )
        done |= turn == most_steps - 1
        for i in done.nonzero()[0]:
            converged = bool(usable[i] and promise[i] < 1e-2)
            peaks.append(Peak(x[i].copy(), float(value[i]), hessian[i], held[i], converged))
        highest = max(highest, value.max())
        settled = (values.min(axis=1) > 0) & (promise < 0.5)
        beside = (np.abs(x[:, None] - x) < np.minimum(spread[:, None], spread)).all(axis=2)
        twin = (beside & (value[:, None] < value)).any(axis=1)
        going = ~(done | twin | (settled & (value + depth < highest)))
        if not going.any():
            break
        x, value, steps = x[going], value[going], steps[going]
    return sorted(peaks, key=lambda peak: -peak.value) or [nowhere]


def _line_search(
    function: Callable[[Floats], Floats],
    x: Floats,
    value: Floats,
    moves: Floats,
    lower: Floats,
    upper: Floats,
) -> Floats:
    """Try each row's moves at several lengths, and take any best in place. Return its rise."""
    count, size = x.shape
    tried = (moves[:, None] * _LENGTHS[:, None, None]).reshape(count, -1, size)
    trials = np.minimum(np.maximum(x[:, None] + tried, lower), upper)
    heights = function(trials.reshape(-1, size)).reshape(count, -1)
    rise = heights.max(axis=1) - value
    moved = rise > 0
    x[moved], value[moved] = trials[moved, heights[moved].argmax(axis=1)], (value + rise)[moved]
    return rise


def derivatives(
    function: Callable[[Floats], Floats], x: Floats, steps: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Return the gradient and Hessian at each row, by central differences that stay in bounds."""
    count, size = x.shape
    stencil, weights = _stencil(size)
    centre = np.minimum(np.maximum(x, lower + steps), upper - steps)
    points = centre[:, None] + stencil * steps[:, None]
    heights = function(points.reshape(-1, size)).reshape(count, -1)
    with np.errstate(invalid="ignore"):
        both = ((heights - heights[:, -1:]) @ weights).reshape(count, size + 1, size) / steps[
            :, None
        ]
        hessian = both[:, 1:] / steps[..., None]
        return both[:, 0] + (hessian @ (x - centre)[..., None])[..., 0], hessian


@functools.cache
def _stencil(size: int) -> tuple[Floats, Floats]:
    """Return the offsets, and each one's weight in the gradient and then in the Hessian."""
    first, second = np.triu_indices(size, 1)
    axes = np.eye(size)
    directions = np.concatenate([axes, axes[first] + axes[second]])
    ahead, behind = (
        np.eye(2 * len(directions) + 1)[:, :-1].reshape(-1, 2, len(directions)).swapaxes(0, 1)
    )
    bend = ahead + behind
    hessian = bend[:, :size, None] * axes
    mixed = (bend[:, size:] - bend[:, first] - bend[:, second]) / 2
    hessian[:, first, second] = hessian[:, second, first] = mixed
    weights = np.hstack([(ahead - behind)[:, :size] / 2, hessian.reshape(len(bend), -1)])
    return np.concatenate([directions, -directions, np.zeros((1, size))]), weights
