"""Bounded least squares from several starts, for errors that may come from a simulation."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesgarch.errors import InputError
from bayesgarch.numerics.arrays import Bools, Floats
from bayesgarch.numerics.parallel import in_parallel

#: Returns the errors at a point, or None outside the model's support. Its second argument allows a
#: quick estimate of them.
Errors = Callable[[Floats, bool], Floats | None]

# Further starts lie near the first and far from it by turns, in units of `SearchBounds.size`.
_CANDIDATES_PER_START, _REACHES = 4, (0.7, 2.5)
# Every start is followed this far on quick estimates, and only the best to the end.
_ROUGH_TOLERANCE, _ROUGH_STEPS = 1e-2, 25
MOST_STEPS = 300
# A jumpy descent starts afresh, up to so many times, until that gains less than this share.
_RESTARTS, _RESTART_GAIN = 5, 0.02
_ON_BOUND, _LEAST_ROOM = 1e-3, 1e-12
#: The positions of two coordinates whose sum is at most one.
Pairs = list[tuple[int, int]]


class SearchBounds(NamedTuple):
    """The coordinates of a search."""

    names: list[str]
    start: Floats
    lower: Floats
    upper: Floats
    #: A change in each coordinate that matters.
    size: Floats
    #: The step of a difference quotient, as a share of `size`. Rough errors need a long one.
    step: float = 1e-6
    #: The search ends once a step lowers the loss by less than this share.
    tolerance: float = 1e-8
    #: Whether the errors jump, so that a trust region can collapse far from the minimum.
    is_jumpy: bool = False
    #: A second start, in a valley that points near the first would seldom find.
    alternative: Floats | None = None


class Solution(NamedTuple):
    """Where a search ended."""

    x: Floats
    converged: bool
    on_bound: Bools
    #: The root of the sum of squares that each start roughly reached, best first.
    ends: list[float]
    evaluations: int
    #: The coordinates in which the last slope could not be measured.
    unmeasured: tuple[str, ...] = ()


def solve(
    errors: Errors,
    bounds: SearchBounds,
    starts: int,
    rng: np.random.Generator,
    cores: int,
    floor: float,
) -> Solution:
    """Minimise the sum of squared errors. Below `floor`, its root counts as zero."""
    search = _Search(errors, bounds, cores, floor)
    points = [np.clip(bounds.start, bounds.lower, bounds.upper)]
    if bounds.alternative is not None and starts > 1:
        points.append(np.clip(bounds.alternative, bounds.lower, bounds.upper))
    for reach in itertools.islice(itertools.cycle(_REACHES), starts - len(points)):
        candidates = [
            _jittered(points[0], reach, bounds, rng) for _ in range(_CANDIDATES_PER_START)
        ]
        points.append(min(candidates, key=search.loss))
    order = [i for i, x in enumerate(points) if search.loss(x) < math.inf]
    if not order:
        raise InputError("The model has no finite prices at any start. Give it other parameters.")
    rough = [search.descend(points[i], _ROUGH_TOLERANCE, _ROUGH_STEPS) for i in order]
    rough.sort(key=lambda each: each[1])
    search.rough = False
    best = next((x for x, _, _ in rough if search.loss(x) < math.inf), points[0])
    x, _, converged = search.descend(best, bounds.tolerance, MOST_STEPS)
    ends = [each[1] for each in rough]
    gap = np.minimum(x - bounds.lower, bounds.upper - x)
    on_bound, unmeasured = gap < _ON_BOUND * bounds.size, search.unmeasured
    return Solution(x, converged and not unmeasured, on_bound, ends, search.evaluations, unmeasured)


class _Search:
    def __init__(self, errors: Errors, bounds: SearchBounds, cores: int, floor: float) -> None:
        self._errors, self._bounds, self._cores, self._floor = errors, bounds, cores, floor
        self.evaluations, self.rough = 0, True
        self.unmeasured: tuple[str, ...] = ()

    def _at(self, x: Floats) -> Floats | None:
        values = self._errors(x, self.rough)
        return values if values is not None and np.isfinite(values).all() else None

    def loss(self, x: Floats) -> float:
        self.evaluations += 1
        values = self._at(x)
        return math.inf if values is None else float(values @ values)

    def descend(self, start: Floats, tolerance: float, most: int) -> tuple[Floats, float, bool]:
        """Return where a descent ends, the root of its loss, and whether it has converged."""
        end = self._trust_region(start, tolerance, most)
        for _ in range(_RESTARTS if self._bounds.is_jumpy else 0):
            last, end = end[1], self._trust_region(end[0], tolerance, most)
            if end[1] > (1 - _RESTART_GAIN) * last:
                break
        return end

    def _trust_region(
        self, start: Floats, tolerance: float, most: int
    ) -> tuple[Floats, float, bool]:
        """Run a trust region, in coordinates and errors that are scaled to be near one."""
        from scipy import optimize

        bounds, latest = self._bounds, [np.empty(0)]
        origin = start - bounds.size

        def residuals(y: Floats) -> Floats:
            self.evaluations += 1
            values = self._at(np.clip(origin + y * bounds.size, bounds.lower, bounds.upper))
            if values is None:
                return np.full(max(latest[0].size, 1), math.inf)
            latest[0] = values
            return values / self._floor

        def jacobian(y: Floats) -> Floats:
            # The optimiser asks for it at the point that it has just accepted.
            x = np.clip(origin + y * bounds.size, bounds.lower, bounds.upper)
            self.evaluations += x.size
            columns = in_parallel(
                lambda i: self._slope(x, latest[0], i), range(x.size), self._cores
            )
            named = zip(bounds.names, columns, strict=True)
            self.unmeasured = tuple(name for name, column in named if column is None)
            slopes = [np.zeros(latest[0].size) if each is None else each for each in columns]
            return np.transpose(slopes) / self._floor

        found = optimize.least_squares(
            residuals,
            np.ones(start.size),
            jacobian,
            bounds=((bounds.lower - origin) / bounds.size, (bounds.upper - origin) / bounds.size),
            ftol=tolerance,
            xtol=min(tolerance, 1e-4),
            gtol=1e-2,
            max_nfev=most,
        )
        root = math.sqrt(2 * found.cost)
        x = np.clip(origin + found.x * bounds.size, bounds.lower, bounds.upper)
        return x, root * self._floor, bool(found.status > 0 or root < 100)

    def _slope(self, x: Floats, here: Floats, i: int) -> Floats | None:
        """Take a difference to either side. None if the model has no prices on both."""
        bounds = self._bounds
        for step in (bounds.step, -bounds.step):
            moved = x.copy()
            moved[i] += step * bounds.size[i]
            if (
                bounds.lower[i] <= moved[i] <= bounds.upper[i]
                and (there := self._at(moved)) is not None
            ):
                return (there - here) / step
        return None


def _jittered(x: Floats, reach: float, bounds: SearchBounds, rng: np.random.Generator) -> Floats:
    """Move at random, and fold back into the bounds."""
    moved = x + reach * bounds.size * rng.standard_normal(x.size)
    moved = np.where(moved < bounds.lower, (x + bounds.lower) / 2, moved)
    return np.where(moved > bounds.upper, (x + bounds.upper) / 2, moved)


def shares_to_weights(values: Floats, pairs: Pairs) -> Floats:
    """Turn the second of each pair from a share of what the first leaves into a weight.

    A search runs on the shares, so that the pair's sum of at most one is an ordinary bound.
    """
    values = values.copy()
    for first, second in pairs:
        values[second] *= max(1 - values[first], _LEAST_ROOM)
    return values


def weights_to_shares(values: Floats, pairs: Pairs) -> Floats:
    """Undo `shares_to_weights`."""
    values = values.copy()
    for first, second in pairs:
        values[second] /= max(1 - values[first], _LEAST_ROOM)
    return values


def free_pairs(names: list[str], sums_with: Sequence[str | None]) -> Pairs:
    """Find the pairs of weights that are both among the coordinates."""
    return [(names.index(first), i) for i, first in enumerate(sums_with) if first in names]
