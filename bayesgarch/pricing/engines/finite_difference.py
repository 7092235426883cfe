"""American prices and implied volatilities under Black-Scholes, by finite differences.

A put swaps the share for cash. With the share as the unit of account, a call swaps cash for the
share, so `free_boundary` solves both. Two grids are extrapolated, and the error that they leave in
the European price is taken out. Everything is per unit of strike.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.jit import kernel
from bayesgarch.pricing.engines.exercise_terms import AmericanTerms, ExerciseTerms
from bayesgarch.pricing.engines.free_boundary import FreeBoundaryScheme
from bayesgarch.pricing.engines.whaley import LEAST_DEVIATION, MOST_DEVIATION

# The coarse grid. A second one is twice as fine in both price and time.
_NODES_A_SIDE, _STEPS, _LEAST_STEPS = 30, 20, 10
_OPTIONS_AT_ONCE, _GRIDS_KEPT = 1024, 16
#: Amounts below this share of the strike are rounding.
ROUNDING = 1e-13
# The secant method converges faster than linearly, so this last step leaves an error near 1e-9.
_LAST_STEP, _MOST_ITERATIONS = 1e-6, 80


def value(terms: ExerciseTerms, deviation: Floats) -> Floats:
    """Stack the price and its two derivatives in the spot, at a total deviation, vol sqrt(T)."""
    out = np.empty((3, deviation.size))
    for rows, swaps in _batches(terms):
        out[:, rows] = swaps.value(deviation[rows])
    return out


def implied_deviation(terms: ExerciseTerms, price: Floats) -> tuple[Floats, Floats]:
    """Undo `value`. Also return the price at no volatility; at or below it the result is NaN."""
    deviation, least = np.empty((2, price.size))
    for rows, swaps in _batches(terms):
        deviation[rows], least[rows] = swaps.implied_deviation(price[rows]), swaps.least
    return deviation, least


def european_value(terms: AmericanTerms, deviation: Floats) -> Floats:
    """Return `value` with no early exercise."""
    sign, spot, interest, payout = terms
    kept, cash = np.exp(-payout), np.exp(-interest)
    share = spot * kept
    time_value, vega = (
        black.time_value(cash / share, deviation),
        black.vega(cash / share, deviation),
    )
    held = sign * special.ndtr(sign * (np.log(share / cash) / deviation + deviation / 2))
    price = share * time_value + np.maximum(sign * (share - cash), 0)
    return np.array([price, kept * held, kept * vega / (spot * deviation)])


def _batches(terms: ExerciseTerms) -> Iterator[tuple[Ints, "_Swaps"]]:
    """Group the options that share a grid: those with no dividend, and the others by expiry."""
    counts = terms.dividend_count
    lives = np.where(counts > 0, terms.years, 0)
    for years in np.unique(lives).tolist():
        group = np.flatnonzero(lives == years)
        grids = _grids(tuple(np.minimum(terms.ex_years[: counts[group[0]]] / years, 1).tolist()))
        for first in range(0, group.size, _OPTIONS_AT_ONCE):
            rows = group[first : first + _OPTIONS_AT_ONCE]
            yield rows, _Swaps(terms.rows(rows), grids)


class _Grids(NamedTuple):
    #: The fine grid's times, as (period, time). The coarse one takes every other.
    elapsed: Floats
    fine: FreeBoundaryScheme
    coarse: FreeBoundaryScheme


@functools.lru_cache(maxsize=_GRIDS_KEPT)
def _grids(ex_dates: tuple[float, ...]) -> _Grids:
    """Take the dividends' dates as shares of the life, and give each period between them its steps.

    They crowd at both ends: the boundary moves fastest at the end, and the price is read at the
    start.
    """
    steps = 2 * max(math.ceil(_STEPS / math.sqrt(max(len(ex_dates), 1))), _LEAST_STEPS)
    ticks = (1 + np.cos(np.linspace(0, math.pi, steps + 1))) / 2
    edges = np.array([1, *reversed(ex_dates), 0.0])[:, None]
    elapsed = edges[1:] + (edges[:-1] - edges[1:]) * ticks
    fine = FreeBoundaryScheme(elapsed, 2 * _NODES_A_SIDE)
    return _Grids(elapsed, fine, FreeBoundaryScheme(elapsed[:, ::2], _NODES_A_SIDE))


class _Swaps:
    """Options on one grid, as what exercise receives and gives up at each of its times."""

    def __init__(self, terms: ExerciseTerms, grids: _Grids) -> None:
        self._terms, self._grids = terms.risky, grids
        gone_ex = np.arange(len(grids.elapsed))[::-1, None, None]
        share, cash = terms.legs(grids.elapsed[:, None], gone_ex)
        is_call = self._terms.sign[:, None] > 0
        self._received, self._given = np.where(is_call, share, cash), np.where(is_call, cash, share)
        self._at_once = self._received[-1, :, -1] - self._given[-1, :, -1]
        self.least, self._most, best_gain = limits = np.empty((3, is_call.size))
        _find_limits(self._received, self._given, limits)
        self._may_gain = best_gain > ROUNDING

    def value(self, deviation: Floats, rows: Ints | None = None) -> Floats:
        """Return the price, delta and gamma of all the options, or of some `rows`."""
        rows = np.arange(deviation.size) if rows is None else rows
        result = european_value(AmericanTerms(*(each[rows] for each in self._terms)), deviation)
        early = self._may_gain[rows] & (deviation > 0)
        if early.any():
            result[:, early] = self._american(rows[early], deviation[early], result[:, early])
        return result

    def implied_deviation(self, price: Floats) -> Floats:
        """Start from the European deviation, which is right if early exercise gains nothing."""
        sign, spot, interest, payout = self._terms
        share, cash = spot * np.exp(-payout), np.exp(-interest)
        time_value = (price - np.maximum(sign * (share - cash), 0)) / share
        valid = (price > self.least + ROUNDING * (self.least > 0)) & (price < self._most)
        found = np.where(valid, black.implied_deviation(cash / share, time_value), np.nan)
        rows = np.flatnonzero(valid & self._may_gain)
        start = np.clip(np.nan_to_num(found[rows], nan=1.0), LEAST_DEVIATION, MOST_DEVIATION)
        vega = share[rows] * black.vega(cash[rows] / share[rows], start)
        # The price leaves its floor like a parabola, which the root straightens.
        target = np.sqrt(price[rows] - self.least[rows])

        def gap(deviation: Floats, which: Ints) -> Floats:
            excess = self.value(deviation, rows[which])[0] - self.least[rows[which]]
            return np.sqrt(np.maximum(excess, 0)) - target[which]

        found[rows] = _secant(gap, start, vega / (2 * target))
        return found

    def _american(self, rows: Ints, deviation: Floats, exact: Floats) -> Floats:
        amounts = [each.take(rows, axis=1) for each in (self._received, self._given)]
        received, given = (np.ascontiguousarray(each[..., ::2]) for each in amounts)
        rough = self._grids.coarse.solve(received, given, deviation)
        close = self._grids.fine.solve(amounts[0], amounts[1], deviation)
        level, slope, bend = close + (close - rough) / 3
        sign, spot, at_once = self._terms.sign[rows], self._terms.spot[rows], self._at_once[rows]
        delta = np.where(sign > 0, level - slope, slope) / spot
        american, european = np.array([level, delta, bend / spot**2]).swapaxes(0, 1)
        # The European error is shared in full where there is no premium, and not at all where the
        # option is exercised at once.
        waiting, premium = np.maximum([american[0] - at_once, american[0] - european[0]], 0)
        shared = waiting / np.maximum(waiting + premium, ROUNDING) * (waiting > ROUNDING)
        result = american + (exact - european) * shared
        result[0] = np.maximum(result[0], np.maximum(exact[0], self.least[rows]))
        result[2] = np.maximum(result[2], 0)
        exercised = np.array([at_once, sign, np.zeros(rows.size)])
        return np.where(result[0] > at_once + ROUNDING, result, exercised)


@kernel
def _find_limits(received: Floats, given: Floats, out: Floats) -> None:
    """Fill in the prices at no volatility and at an infinite one, and whether exercise can gain.

    What it gains on the forward contract is linear in the price, so the last looks at both ends of
    the prices that are in the money.
    """
    for option in range(received.shape[1]):
        final_gets, final_gives = received[0, option, 0], given[0, option, 0]
        least = most = gain = 0.0
        for period in range(received.shape[0]):
            for time in range(received.shape[2]):
                gets, gives = received[period, option, time], given[period, option, time]
                least, most = max(least, gets - gives), max(most, gets - min(gives, 0.0))
                gain = max(gain, max(gets - final_gets, gets * final_gives - final_gets * gives))
        out[0, option], out[1, option], out[2, option] = least, most, gain


def _secant(gap: Callable[[Floats, Ints], Floats], trial: Floats, slope: Floats) -> Floats:
    """Find the deviations at which rising functions are zero, or NaN if they have none.

    A step that would leave the bracket, as on the flat of immediate exercise, bisects it.
    """
    found, which = np.full(trial.size, np.nan), np.arange(trial.size)
    low, high = np.full(trial.size, LEAST_DEVIATION), np.full(trial.size, MOST_DEVIATION)
    before, miss_before = np.full((2, trial.size), np.nan)
    for iteration in range(_MOST_ITERATIONS):
        if not which.size:
            break
        miss = gap(trial, which)
        low, high = np.where(miss < 0, trial, low), np.where(miss < 0, high, trial)
        with np.errstate(all="ignore"):
            slope = (miss - miss_before) / (trial - before) if iteration else slope
            secant = trial - miss / slope
        is_inside, has_low = (secant >= low) & (secant <= high), low > LEAST_DEVIATION
        middle = np.where(has_low, np.sqrt(low * high), np.maximum(high / 2, low))
        after = np.where(is_inside, secant, middle)
        done = np.abs(after - trial) < _LAST_STEP * trial
        is_root = done & (is_inside | (has_low & (high < MOST_DEVIATION)))
        found[which[is_root]] = after[is_root]
        state = which, low, high, after, trial, miss
        which, low, high, trial, before, miss_before = (each[~done] for each in state)
    return found
