"""Bounded least squares from several starts, for errors that may come from a simulation."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesgarch.errors import InputError
from bayesgarch.numerics.arrays import Bools, Floats
from bayesgarch.numerics.parallel import in_parallel

#: Returns the errors at a point, or None outside the model's support. Its second argument allows a
#: quick estimate of them.
Errors = Callable[[Floats, bool], Floats | None]

# Further starts lie near the first and far from it by turns, in units of `Space.size`.
_CANDIDATES_PER_START, _REACHES = 4, (0.7, 2.5)
# Every start is followed this far on quick estimates, and only the best to the end.
_ROUGH_TOLERANCE, _ROUGH_STEPS = 1e-2, 25
MOST_STEPS = 300
_ON_BOUND = 1e-3


class Space(NamedTuple):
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


class Solution(NamedTuple):
    """Where a search ended."""

    x: Floats
    converged: bool
    on_bound: Bools
    #: The root of the sum of squares that each start roughly reached, best first.
    ends: list[float]
    evaluations: int


def solve(
    errors: Errors, space: Space, starts: int, rng: np.random.Generator, cores: int, floor: float
) -> Solution:
    """Minimise the sum of squared errors. Below `floor`, its root counts as zero."""
    search = _Search(errors, space, cores, floor)
    points = [np.clip(space.start, space.lower, space.upper)]
    for reach in itertools.islice(itertools.cycle(_REACHES), starts - 1):
        candidates = [_jittered(points[0], reach, space, rng) for _ in range(_CANDIDATES_PER_START)]
        points.append(min(candidates, key=search.loss))
    order = [i for i, x in enumerate(points) if search.loss(x) < math.inf]
    if not order:
        raise InputError("The model has no finite prices at any start. Give it other parameters.")
    rough = [search.descend(points[i], _ROUGH_TOLERANCE, _ROUGH_STEPS) for i in order]
    rough.sort(key=lambda each: each[1])
    search.rough = False
    best = next((x for x, _, _ in rough if search.loss(x) < math.inf), points[0])
    x, _, converged = search.descend(best, space.tolerance, MOST_STEPS)
    ends = [each[1] for each in rough]
    gap = np.minimum(x - space.lower, space.upper - x)
    return Solution(x, converged, gap < _ON_BOUND * space.size, ends, search.evaluations)


class _Search:
    def __init__(self, errors: Errors, space: Space, cores: int, floor: float) -> None:
        self._errors, self._space, self._cores, self._floor = errors, space, cores, floor
        self.evaluations, self.rough = 0, True

    def _at(self, x: Floats) -> Floats | None:
        values = self._errors(x, self.rough)
        return values if values is not None and np.isfinite(values).all() else None

    def loss(self, x: Floats) -> float:
        self.evaluations += 1
        values = self._at(x)
        return math.inf if values is None else float(values @ values)

    def descend(self, start: Floats, tolerance: float, most: int) -> tuple[Floats, float, bool]:
        """Run a trust region, in coordinates and errors that are scaled to be near one."""
        from scipy import optimize

        space, latest = self._space, [np.empty(0)]
        origin = start - space.size

        def residuals(y: Floats) -> Floats:
            self.evaluations += 1
            values = self._at(np.clip(origin + y * space.size, space.lower, space.upper))
            if values is None:
                return np.full(max(latest[0].size, 1), math.inf)
            latest[0] = values
            return values / self._floor

        def jacobian(y: Floats) -> Floats:
            # The optimiser asks for it at the point that it has just accepted.
            x = np.clip(origin + y * space.size, space.lower, space.upper)
            self.evaluations += x.size
            columns = in_parallel(
                lambda i: self._slope(x, latest[0], i), range(x.size), self._cores
            )
            return np.transpose(columns) / self._floor

        found = optimize.least_squares(
            residuals,
            np.ones(start.size),
            jacobian,
            bounds=((space.lower - origin) / space.size, (space.upper - origin) / space.size),
            ftol=tolerance,
            xtol=min(tolerance, 1e-4),
            gtol=1e-2,
            max_nfev=most,
        )
        root = math.sqrt(2 * found.cost)
        x = np.clip(origin + found.x * space.size, space.lower, space.upper)
        return x, root * self._floor, bool(found.status > 0 or root < 100)

    def _slope(self, x: Floats, here: Floats, i: int) -> Floats:
        space = self._space
        for step in (space.step, -space.step):
            moved = x.copy()
            moved[i] += step * space.size[i]
            if (
                space.lower[i] <= moved[i] <= space.upper[i]
                and (there := self._at(moved)) is not None
            ):
                return (there - here) / step
        return np.zeros(here.size)


def _jittered(x: Floats, reach: float, space: Space, rng: np.random.Generator) -> Floats:
    """Move at random, and fold back into the bounds."""
    moved = x + reach * space.size * rng.standard_normal(x.size)
    moved = np.where(moved < space.lower, (x + space.lower) / 2, moved)
    return np.where(moved > space.upper, (x + space.upper) / 2, moved)


def nested(names: list[str], values: Floats, *, inverse: bool = False) -> Floats:
    """Turn q2 from a share of what q1 leaves into a weight, so that q1 + q2 <= 1 is a bound."""
    if not {"q1", "q2"} <= set(names):
        return values
    values, room = values.copy(), max(1 - values[names.index("q1")], 1e-12)
    values[names.index("q2")] *= 1 / room if inverse else room
    return values
