"""Finding the peak of a function that is cheap to evaluate in batches."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesgarch.numerics.arrays import Floats

# Finite-difference steps, in standard deviations; the later ones serve near an edge.
_STEPS = (0.05, 0.01, 0.002)
_TRIAL_LENGTHS = np.array([2.0, 1.0, 0.3, 0.06])
# Steps in a row that gain almost nothing before a climb ends.
_PATIENCE, _MOST_STEPS = 4, 150
# A climb's pace is its average gain over about the first number of steps. It is given the second.
_PACE_STEPS, _HOPED_STEPS = 5, 40


class Mode(NamedTuple):
    """A peak, and the covariance of the normal density that has its curvature."""

    x: Floats
    value: float
    covariance: Floats
    #: False if the peak lies on an edge or was not reached; `covariance` is then only a guess.
    converged: bool


def find_mode(function: Callable[[Floats], Floats], start: Floats, covariance: Floats) -> Mode:
    """Climb a log density by Newton's method. `covariance` is a rough guess at its spread."""
    x, value = start, float(function(start[None])[0])
    root = np.linalg.cholesky(covariance)
    lengths = 2.0 ** -np.arange(-1, 15)
    for _ in range(60):
        derivatives = _derivatives(function, x, root)
        if derivatives is None:
            break
        slope, curvature = derivatives
        values, vectors = np.linalg.eigh(-curvature)
        move = vectors @ (vectors.T @ slope / np.maximum(np.abs(values), 0.05))
        if values.min() > 1e-3 and slope @ move < 1e-3:
            spread = root @ vectors / np.sqrt(values)
            return Mode(x, value, spread @ spread.T, True)
        trials = x + lengths[:, None] * (root @ move)
        heights = function(trials)
        if not heights.max() > value:
            break
        x, value = trials[heights.argmax()], float(heights.max())
    return Mode(x, value, covariance, False)


def _derivatives(
    function: Callable[[Floats], Floats], x: Floats, root: Floats
) -> tuple[Floats, Floats] | None:
    """Return the gradient and Hessian along the columns of `root`, by central differences."""
    size = x.size
    first, second = np.triu_indices(size, 1)
    directions = np.concatenate([root.T, root.T[first] + root.T[second]])
    for step in _STEPS:
        heights = function(np.concatenate([x + step * directions, x - step * directions, x[None]]))
        if np.isfinite(heights).all():
            ahead, behind = heights[:-1].reshape(2, -1)
            bend = (ahead + behind - 2 * heights[-1]) / step**2
            hessian = np.diag(bend[:size])
            mixed = (bend[size:] - bend[first] - bend[second]) / 2
            hessian[first, second] = hessian[second, first] = mixed
            return (ahead - behind)[:size] / (2 * step), hessian
    return None


def climb_together(
    function: Callable[[Floats], Floats],
    starts: Floats,
    spread: Floats,
    *,
    depth: float = np.inf,
) -> list[Mode]:
    """Climb from every row of `starts` at once by BFGS, to within a fraction of the peak's width.

    `spread` is a generous guess at each coordinate's standard deviation. The function may carry
    rounding noise of about 1e-4. A climb is given up if at its pace it would stay over `depth`
    below the highest.
    """
    count, size = starts.shape
    x, value, nudge = starts.copy(), function(starts), 0.002 * spread
    inverse = np.tile(np.diag((0.2 * spread) ** 2), (count, 1, 1))
    slope, move = np.zeros((2, count, size))
    reach, stalls = np.ones(count), np.where(np.isfinite(value), 0, _PATIENCE)
    pace = np.zeros(count)
    for step in range(_MOST_STEPS):
        live = np.flatnonzero(stalls < _PATIENCE)
        if not live.size:
            break
        nudged = function((x[live, None] + np.diag(nudge)).reshape(-1, size)).reshape(-1, size)
        gain = nudged - value[live, None]
        new_slope = np.where(np.isfinite(gain), gain, 0) / nudge
        if step:
            inverse[live] = _bfgs(inverse[live], move[live], slope[live] - new_slope)
        slope[live] = new_slope
        direction = np.einsum("nij,nj->ni", inverse[live], new_slope)
        longest = np.abs(direction / spread).max(axis=1, initial=1.0)
        lengths = (reach[live] / longest)[:, None] * _TRIAL_LENGTHS
        trials = x[live, None] + lengths[..., None] * direction[:, None]
        heights = function(trials.reshape(-1, size)).reshape(lengths.shape)
        best, rise = heights.argmax(axis=1), heights.max(axis=1) - value[live]
        move[live] = (trials[np.arange(live.size), best] - x[live]) * (rise > 0)[:, None]
        x[live] += move[live]
        value[live] += np.maximum(rise, 0)
        reach[live] = np.where(rise > 0, np.minimum(4 * reach[live], 1), reach[live] / 30)
        pace[live] += (np.maximum(rise, 0) - pace[live]) / min(step + 1, _PACE_STEPS)
        is_hopeless = value[live] + _HOPED_STEPS * pace[live] < value.max() - depth
        stalls[live] = np.where((rise < 0.01) | is_hopeless, stalls[live] + 1, 0)
    return [Mode(x[i], value[i], inverse[i], stalls[i] >= _PATIENCE) for i in range(count)]


def _bfgs(inverse: Floats, move: Floats, drop: Floats) -> Floats:
    """Update inverse Hessians by each move and the drop in slope along it, where it curves down."""
    curving = np.einsum("ni,ni->n", move, drop)
    rate = np.where(curving > 1e-4, 1 / np.maximum(curving, 1e-4), 0)[:, None, None]
    project = np.eye(move.shape[1]) - rate * move[:, :, None] * drop[:, None, :]
    return project @ inverse @ project.swapaxes(1, 2) + rate * move[:, :, None] * move[:, None, :]
