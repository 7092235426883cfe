"""Option prices that are free of arbitrage by construction, fitted one maturity after another.

The price at expiry takes values on one grid. From each pillar to the next, the time values make one
implicit step of Dupire's equation (Andreasen and Huge 2011). For any positive local variance, that
keeps the mean at one and every probability positive, and raises every time value. Each probability
is then spread by a B-spline, which keeps all three and makes the density smooth.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy

from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.jit import kernel

# The grid is even in arcsinh(ln K / scale), and reaches this far in ln K.
_GRID_STEP, _GRID_RANGE, _DEGREE = 0.04, (-12.0, 6.0), 5
# The log of the local variance is a cubic spline in the arcsinh of the moneyness, flat beyond.
_SMILE_KNOTS = np.arange(-5.25, 4.01, 0.25)
_SMILE_RANGE, _COEFFICIENTS = _SMILE_KNOTS[[3, -4]], _SMILE_KNOTS.size - 4
# The standard deviations of its coefficients, and of their first and second differences.
_PENALTY = sum(
    (step := np.diff(np.eye(_COEFFICIENTS), order, axis=0) / sd).T @ step
    for order, sd in enumerate((20.0, 2.0, 0.3))
)
# A quote pulls with the first weight per half spread, and with the second more beyond a part of it.
_PULL, _WALL, _WALL_START = 0.7, 6.0, 0.7
_ITERATIONS, _LONGEST_MOVE, _SETTLED, _LOWEST_START = 60, 1.5, 0.02, -1.5
_FIRST_DAMPING, _MOST_DAMPING = 1.0, 1e12
# Smaller time values are left to follow from the others.
_NEGLIGIBLE = 1e-11


class Pillar(NamedTuple):
    """What the prices of one maturity should come close to. Strikes are K / F."""

    #: The maturity, on a scale along which variance accrues evenly from the pillar before.
    time: float
    #: Implied deviations at rising strikes, and the standard error of each one's log.
    strike: Floats
    deviation: Floats
    tolerance: Floats
    #: Quoted strikes, with the time value of the mid and half the spread.
    quoted: Floats
    mid: Floats
    half_spread: Floats


class StrikeGrid:
    """The values that the price can take, which are the centres of the B-splines."""

    def __init__(self, scale: float) -> None:
        low, high = np.round(np.arcsinh(np.array(_GRID_RANGE) / scale) / _GRID_STEP).astype(int)
        knots = np.pad(
            np.exp(scale * np.sinh(_GRID_STEP * np.arange(low, high + 1))), _DEGREE, "edge"
        )
        nodes = np.convolve(knots[1:-1], np.full(_DEGREE, 1 / _DEGREE), "valid")
        self.centre = int(np.abs(nodes - 1).argmin())
        self.knots, self.nodes = knots / nodes[self.centre], nodes / nodes[self.centre]
        self._links = 1 / np.diff(self.nodes)
        #: Turns a local variance into the step's gain in time value per unit of probability.
        self.rates = self.nodes**2 / np.gradient(self.nodes) / 2

    def step(self, values: Floats, gains: Floats) -> Floats:
        """Solve new = values + gains * (the probabilities of new), at each node."""
        sides = values / gains
        sides[self.centre] += 1
        return self.solve(gains, sides[:, None])[:, 0]

    def solve(self, gains: Floats, sides: Floats) -> Floats:
        """Solve the step's equations, in place, for each column of right-hand sides."""
        _tridiagonal(self._links, gains, sides, np.empty(gains.size))
        return sides

    def within(self, strike: Floats) -> Floats:
        """Hold strikes to the grid. Beyond it there is no time value."""
        return np.clip(strike, self.knots[0], self.knots[-1])

    def spread(self, values: Floats, strike: Floats, order: int = 0) -> Floats:
        """Return the time value at any strikes, or one of its derivatives."""
        # Each side takes the option that is out of the money there, to keep its precision.
        sides = values[:, None] + np.maximum(np.outer(self.nodes - 1, [1, -1]), 0)
        splines = scipy.interpolate.BSpline.construct_fast(self.knots, sides, _DEGREE)
        put, call = splines(self.within(strike), order).T
        return np.where(strike < 1, put, call) * (strike == self.within(strike))


class LocalVarianceSurface:
    """Time values at any strike, through the time of the last pillar.

    Until the first pillar, which should be very near, prices are Black's.
    """

    def __init__(self, grid: StrikeGrid, pillars: list[Pillar]) -> None:
        self._grid, self._times = grid, np.array([each.time for each in pillars])
        self._first = _at_the_money(pillars[0])
        values = black.time_value(grid.nodes, np.array(self._first))
        #: For each later pillar, the time values that its step starts from, and its gains.
        self._steps: list[tuple[Floats, Floats]] = []
        smile = np.zeros(_COEFFICIENTS)
        for earlier, pillar in itertools.pairwise(pillars):
            share = 1 - (_at_the_money(earlier) / _at_the_money(pillar)) ** 2
            smile, gains = _PillarFit(grid, values, pillar, max(share, 1e-6)).best(smile)
            self._steps.append((values, gains))
            values = grid.step(values, gains)

    def curves(self, time: Floats, strike: Floats) -> Floats:
        """Return `black.curves` for options, with the smile moving along with the forward."""
        curves, times = np.empty((3, strike.size)), self._times
        distinct, which = np.unique(time, return_inverse=True)
        for i, each in enumerate(distinct):
            rows = which == i
            at = strike[rows]
            if each <= times[0]:
                curves[:, rows] = black.curves(at, self._first * np.sqrt(each / times[0]))
                continue
            slab = min(int(times.searchsorted(each)), times.size - 1) - 1
            start, gains = self._steps[slab]
            share = (each - times[slab]) / (times[slab + 1] - times[slab])
            values = self._grid.step(start, share * gains)
            value, slope, bend = (self._grid.spread(values, at, order) for order in range(3))
            curves[:, rows] = value, value - at * slope + (at < 1), at**2 * np.maximum(bend, 0)
        return curves


class _PillarFit:
    """Least squares for one step's local variance, which is this share of all so far."""

    def __init__(self, grid: StrikeGrid, start: Floats, pillar: Pillar, share: float) -> None:
        self._grid, self._start, self._pillar = grid, start, pillar
        deviation = _at_the_money(pillar)
        place = np.clip(np.arcsinh(np.log(grid.nodes) / deviation), *_SMILE_RANGE)
        self._basis = scipy.interpolate.BSpline.design_matrix(place, _SMILE_KNOTS, 3).toarray()
        self._usual = grid.rates * deviation**2 * share
        wanted = black.time_value(pillar.strike, pillar.deviation)
        kept = wanted > _NEGLIGIBLE
        sensitivity = black.vega(pillar.strike, pillar.deviation) * pillar.deviation
        self._wanted = np.log(wanted[kept])
        self._scale = wanted[kept] / (sensitivity * pillar.tolerance)[kept]
        strikes = grid.within(np.append(pillar.strike[kept], pillar.quoted))
        self._design = scipy.interpolate.BSpline.design_matrix(strikes, grid.knots, _DEGREE)
        self._floor = grid.spread(np.zeros(start.size), strikes)

    def best(self, smile: Floats) -> tuple[Floats, Floats]:
        """Return the spline's coefficients and the step's gains, by Levenberg and Marquardt."""
        # The gains vanish with their slopes, so a search must not start from very small ones.
        smile = np.maximum(smile, _LOWEST_START)
        cost, gains, values, errors, slopes = self._at(smile)
        damping, same = _FIRST_DAMPING, np.eye(_COEFFICIENTS)
        for _ in range(_ITERATIONS):
            moves = self._grid.solve(gains, ((values - self._start) / gains)[:, None] * self._basis)
            rows = self._design @ moves
            curvature = rows.T @ (rows * (slopes**2).sum(axis=0)[:, None]) + _PENALTY
            gradient = rows.T @ (errors * slopes).sum(axis=0) + _PENALTY @ smile
            if gradient @ np.linalg.solve(curvature, gradient) < _SETTLED * (
                1 + cost / _COEFFICIENTS
            ):
                break
            while damping < _MOST_DAMPING:
                move = -np.linalg.solve(curvature + damping * same, gradient)
                if (
                    np.abs(move).max() < _LONGEST_MOVE
                    and (trial := self._at(smile + move))[0] < cost
                ):
                    break
                damping *= 6
            else:
                break
            smile, damping = smile + move, damping / 4
            cost, gains, values, errors, slopes = trial
        return smile, gains

    def _at(self, smile: Floats) -> tuple[float, Floats, Floats, Floats, Floats]:
        """Return the cost, gains and time values; and two errors per strike, with their slopes."""
        pillar, count = self._pillar, self._wanted.size
        gains = self._usual * np.exp(self._basis @ smile)
        values = self._grid.step(self._start, gains)
        prices = np.maximum(self._design @ values + self._floor, 1e-100)
        errors, slopes = np.zeros((2, 2, prices.size))
        errors[0, :count] = (np.log(prices[:count]) - self._wanted) * self._scale
        slopes[0, :count] = self._scale / prices[:count]
        miss = (prices[count:] - pillar.mid) / pillar.half_spread
        # A bid with no time value says nothing, and then neither does the mid.
        is_firm = pillar.mid > 1.01 * pillar.half_spread
        beyond = np.maximum(miss - _WALL_START, 0) + is_firm * np.minimum(miss + _WALL_START, 0)
        errors[:, count:] = _PULL * is_firm * miss, _WALL * beyond
        slopes[:, count:] = np.array([_PULL * is_firm, _WALL * (beyond != 0)]) / pillar.half_spread
        # The loss turns linear, so that what no surface can reach does not drag the rest along.
        damping = (1 + (errors / _WALL) ** 2) ** -0.25
        cost = 2 * _WALL**2 * (damping**-2 - 1).sum() + smile @ _PENALTY @ smile
        return cost, gains, values, errors * damping, slopes * damping


def _at_the_money(pillar: Pillar) -> float:
    return float(np.interp(1.0, pillar.strike, pillar.deviation))


@kernel
def _tridiagonal(links: Floats, gains: Floats, sides: Floats, pivots: Floats) -> None:
    """Thomas's algorithm with zeros at both ends. Nothing is subtracted, so tails stay exact."""
    last, columns = gains.size - 1, sides.shape[1]
    for j in range(columns):
        sides[0, j] = sides[last, j] = 0.0
    leak = links[0]
    for i in range(1, last):
        leak += 1.0 / gains[i]
        pivots[i] = 1.0 / (leak + links[i])
        leak *= links[i] * pivots[i]
        for j in range(columns):
            sides[i, j] = (sides[i, j] + links[i - 1] * sides[i - 1, j]) * pivots[i]
    for i in range(last - 1, 0, -1):
        for j in range(columns):
            sides[i, j] += links[i] * pivots[i] * sides[i + 1, j]
