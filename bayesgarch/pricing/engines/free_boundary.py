"""The finite-difference solver of the right to swap a lognormal asset for a sum, at any time.

The asset is the martingale N = exp(s y - s**2 u / 2), where u is the share of the life that has
passed, s is the total deviation and y is a standard Brownian motion. In u and y the value solves
the heat equation, and stays above received(u) - given(u) N. Rates and dividends enter only through
those two amounts, so one grid serves every option, and sixteen are solved at once.

Steps are second-order backward differences, which damp the ringing that Crank-Nicolson would leave
at the exercise boundary. The sweep of Brennan and Schwartz solves each exactly.
"""

import functools
import math

import numpy as np

from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.blocks import gather, scatter, scratch
from bayesgarch.numerics.elementary import exp
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.numerics.lanes import LANES, absolute, any_lane, filled, maximum, where

# In standard deviations: how far the grid reaches, and the part of it where nodes are densest.
_REACH, _CORE = 5.0, 0.4
# The rows of a grid: each node's y, and the weights of its neighbours in half of d2 / dy2.
_POSITION, _BELOW, _ABOVE = range(3)
# A factorised step at a node: the weights of its last and older values, of the node eliminated
# before it, and of the node substituted before it.
_LAST, _OLDER, _ELIMINATED, _SUBSTITUTED = range(4)
_UP, _DOWN = range(2)
_STENCIL = 3


class FreeBoundaryScheme:
    """A grid in y and u, with each step's tridiagonal system factorised.

    `elapsed` is u as (period, time). Both run back from the expiry, and the amounts may jump from
    one period to the next.
    """

    def __init__(self, elapsed: Floats, nodes_a_side: int) -> None:
        self._elapsed, self._grid = np.ascontiguousarray(elapsed), _grid(nodes_a_side)
        self._factors = np.empty((*elapsed.shape, 2, self._grid.shape[1], 4))
        _factorise(self._grid, self._elapsed, self._factors)
        # The European value is linear in the payoff, so its steps are taken once for all options.
        self._chances = np.eye(_STENCIL, self._grid.shape[1], nodes_a_side - 1)
        for chances in self._chances:
            _roll_forward(self._factors, chances, np.zeros(chances.size))

    def solve(self, received: Floats, given: Floats, deviation: Floats) -> Floats:
        """Return today's value and its two derivatives in N, as (derivative, style, option).

        The amounts are (period, option, time), and the styles are American and European.
        """
        y, out = self._grid[_POSITION], np.empty((deviation.size, 2 * _STENCIL))
        scheme = y, self._elapsed, self._factors, self._chances
        _roll_back(scheme, received, given, deviation[:, None].copy(), out)
        low, middle, high = out.reshape(-1, 2, _STENCIL).T.copy()
        step = y[y.size // 2 + 1] * deviation
        down, up = -np.expm1(-step), np.expm1(step)
        left, right = (middle - low) / down, (high - middle) / up
        slope, bend = (left * up + right * down) / (up + down), 2 * (right - left) / (up + down)
        return np.array([middle, slope, bend])


@functools.cache
def _grid(nodes_a_side: int) -> Floats:
    """Crowd the nodes around today's price. Nothing diffuses at the two edges."""
    y = _CORE * np.sinh(np.linspace(-1, 1, 2 * nodes_a_side + 1) * math.asinh(_REACH / _CORE))
    gaps, spans = np.diff(y), y[2:] - y[:-2]
    return np.array([y, np.pad(1 / (gaps[:-1] * spans), 1), np.pad(1 / (gaps[1:] * spans), 1)])


@kernel
def _factorise(grid: Floats, elapsed: Floats, out: Floats) -> None:
    """Fill (period, time, direction, node, weight). Each period starts with a first-order step."""
    size = grid.shape[1]
    for period in range(elapsed.shape[0]):
        previous = 0.0
        for time in range(1, elapsed.shape[1]):
            span = elapsed[period, time - 1] - elapsed[period, time]
            ratio, previous = span / previous if previous > 0.0 else 0.0, span
            weight = span * (1.0 + ratio) / (1.0 + 2.0 * ratio)
            memory, link = ratio * ratio / (1.0 + 2.0 * ratio), 0.0
            for i in range(size - 1, -1, -1):
                below, above = weight * grid[_BELOW, i], weight * grid[_ABOVE, i]
                pivot = 1.0 / (1.0 + below + above - above * link)
                link = below * pivot
                weights = (1.0 + memory) * pivot, -memory * pivot, above * pivot, link
                # The grid is symmetric, so the sweep down is the mirror image of the sweep up.
                for column in range(len(weights)):
                    out[period, time, _UP, i, column] = weights[column]
                    out[period, time, _DOWN, size - 1 - i, column] = weights[column]


@kernel
def _roll_forward(factors: Floats, last: Floats, older: Floats) -> None:
    """Transpose the steps, to turn weights on today's nodes in `last` into weights at expiry."""
    for period in range(factors.shape[0] - 1, -1, -1):
        for time in range(factors.shape[1] - 1, 0, -1):
            step, carried = factors[period, time, _UP], 0.0
            for i in range(last.size - 1, -1, -1):
                last[i] += carried
                carried = step[i, _SUBSTITUTED] * last[i]
            carried = 0.0
            for i in range(last.size):
                weight = last[i] + carried
                carried = step[i, _ELIMINATED] * weight
                last[i], older[i] = older[i] + step[i, _LAST] * weight, step[i, _OLDER] * weight


@inline
def _open_period(
    values: Block, levels: Block, size: int, swap: tuple[Real, Real], gains: Block
) -> None:
    """Allow exercise at the period's last instant. Averaging over its cell smooths the kink."""
    received, given = swap
    for i in range(size):
        gains[i] = received - given * levels[i] - values[i]
    for i in range(size):
        half_cell = 0.25 * absolute(gains[min(i + 1, size - 1)] - gains[max(i - 1, 0)])
        reach = gains[i] + half_cell
        mean = reach * reach / (4.0 * half_cell)
        values[i] += where(absolute(gains[i]) < half_cell, mean, maximum(gains[i], 0.0))


@inline
def _sweep(
    factors: Floats,
    direction: int,
    levels: Block,
    swap: tuple[Real, Real],
    history: tuple[Block, Block],
    out: Block,
) -> None:
    """Take one step. It is exact from the exercise region onwards, in the `direction`.

    `out` may be the older of the `history`.
    """
    (received, given), (last, older), size = swap, history, factors.shape[1]
    first, stride = (0, 1) if direction == _UP else (size - 1, -1)
    value = filled(given, 0.0)
    for count in range(size - 1, -1, -1):
        i = first + stride * count
        row = factors[direction, i]
        out[i] = value = row[_ELIMINATED] * value + (row[_LAST] * last[i] + row[_OLDER] * older[i])
    for count in range(size):
        i = first + stride * count
        held = out[i] + factors[direction, i, _SUBSTITUTED] * value
        out[i] = value = maximum(held, received - given * levels[i])


@kernel
def _roll_back(
    scheme: tuple[Floats, Floats, Floats, Floats],
    received: Floats,
    given: Floats,
    deviations: Floats,
    out: Floats,
) -> None:
    """Fill each row of `out` with the American, then the European, values at the middle nodes."""
    y, elapsed, factors, chances = scheme
    size, times = y.size, elapsed.shape[1]
    gets, gives, levels = scratch(times, out), scratch(times, out), scratch(size, out)
    last, older, work = scratch(size, out), scratch(size, out), scratch(size, out)
    results = scratch(2 * _STENCIL, out)
    for first in range(0, out.shape[0], LANES):
        gather(deviations, first, work)
        deviation = work[0]
        for i in range(size):
            levels[i] = exp(deviation * y[i])
            last[i] = older[i] = 0.0
        for period in range(elapsed.shape[0]):
            gather(received[period], first, gets)
            gather(given[period], first, gives)
            for time in range(times):
                gives[time] *= exp(-0.5 * deviation * deviation * elapsed[period, time])
            _open_period(last, levels, size, (gets[0], gives[0]), work)
            for node in range(_STENCIL if period == 0 else 0):
                european = filled(deviation, 0.0)
                for i in range(size):
                    european += chances[node, i] * last[i]
                results[_STENCIL + node] = european
            is_band = False
            for time in range(1, times):
                step, swap = factors[period, time], (gets[time], gives[time])
                # Where the sum grows with waiting, as under a negative rate or before a dividend,
                # the exercise region may be a band. Each side of that needs its own sweep.
                is_band = is_band or period > 0 or any_lane(gets[time - 1] > gets[time])
                if is_band:
                    _sweep(step, _DOWN, levels, swap, (last, older), work)
                _sweep(step, _UP, levels, swap, (last, older), older)
                for i in range(size if is_band else 0):
                    older[i] = maximum(older[i], work[i])
                last, older = older, last
        for node in range(_STENCIL):
            results[node] = last[(size - _STENCIL) // 2 + node]
        scatter(out, first, results)
