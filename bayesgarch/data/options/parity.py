"""Forwards and discount factors from put-call parity, C - P = D (F - K)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.data.options.quotes import mids, numbers
from bayesgarch.errors import DataError
from bayesgarch.numerics.arrays import Bools, Floats, Ints

LEAST_PAIRS = 3
# Strikes within this distance of the money, or else so many of the nearest, are used.
_BAND, _NEAREST = 0.1, 8
# How far one expiry's rate may stray from the day's, and that from zero, before any quote is seen.
_CURVE_SD, _LEVEL_SD = 0.01, 0.2
_WILD_RATE = 1.0


class Implied(NamedTuple):
    """For each option, what its expiry's calls and puts imply."""

    forward: Floats
    discount: Floats
    #: The number of strikes used. With none, the forward is interpolated.
    pairs: Ints


class _Line(NamedTuple):
    """One expiry's usable strikes, their C - P, and the rate from the slope with its variance."""

    strike: Floats
    gap: Floats
    weight: Floats
    rate: float
    variance: float


def implied_by_parity(options: pd.DataFrame, is_call: Bools, years: Floats, spot: float) -> Implied:
    """Fit one day's quotes. `spot` may be NaN; it only helps to fill expiries without pairs.

    The slope of C - P in K gives each expiry's rate. For a short expiry that is mostly noise, so
    each rate is drawn towards the day's as far as its standard error allows. The forward is then
    the mean of K + (C - P) / D.
    """
    maturities, group = np.unique(years, return_inverse=True)
    pairs = parity_pairs(options, is_call, group)
    lines = {
        g: _line(each[:, 1], each[:, 2], each[:, 3], maturities[g])
        for each in np.split(pairs, np.flatnonzero(np.diff(pairs[:, 0])) + 1)
        if each.size and maturities[g := int(each[0, 0])] >= 0
    }
    sloped = {g: line for g, line in lines.items() if np.isfinite(line.variance)}
    if not sloped and (maturities.max() > 0 or not lines):
        raise DataError(
            f"The rate cannot be implied by put-call parity: no expiry has {LEAST_PAIRS} strikes "
            "with sound quotes for both call and put. Pass rate= (--rate), such as 0.03."
        )
    rates = _rates(sloped, maturities) if sloped else np.zeros(maturities.size)
    discount = np.exp(-rates * maturities)
    forward, counts = np.full(maturities.size, np.nan), np.zeros(maturities.size, int)
    for g, line in lines.items():
        forward[g] = np.average(line.strike + line.gap / discount[g], weights=line.weight)
        counts[g] = line.strike.size
    if not (forward[counts > 0] > 0).all():
        raise DataError("Put-call parity implies a negative forward. Check the quotes.")
    return Implied(_filled(forward, maturities, rates, spot)[group], discount[group], counts[group])


def parity_pairs(options: pd.DataFrame, is_call: Bools, group: Ints) -> Floats:
    """Return rows of expiry's number, strike, C - P and the sum of spreads, in that order."""
    mid, bid, ask = mids(options), numbers(options, "bid"), numbers(options, "ask")
    rows = np.column_stack([group, numbers(options, "strike"), mid, ask - bid])
    sound = (mid > 0) & ~(bid <= 0)
    sides = []
    for side in (rows[sound & is_call], rows[sound & ~is_call]):
        # Two roots can share an expiry and a strike.
        keys, which, counts = np.unique(
            side[:, 0] + 1j * side[:, 1], return_inverse=True, return_counts=True
        )
        sides.append((keys, *(np.bincount(which, side[:, j], keys.size) / counts for j in (2, 3))))
    (call_keys, call, call_spread), (put_keys, put, put_spread) = sides
    keys, i, j = np.intersect1d(call_keys, put_keys, return_indices=True)
    return np.column_stack([keys.real, keys.imag, call[i] - put[j], call_spread[i] + put_spread[j]])


def _line(strike: Floats, gap: Floats, spread: Floats, years: float) -> _Line:
    distance = (
        np.abs(strike / np.median(strike + gap) - 1) if np.median(strike + gap) > 0 else strike
    )
    near = distance <= max(_BAND, np.sort(distance)[:_NEAREST][-1])
    strike, gap, spread = strike[near], gap[near], spread[near]
    weight = np.ones(strike.size)
    if (spread > 0).all():
        weight = np.maximum(spread, np.median(spread) / 2) ** -2.0
    if strike.size < LEAST_PAIRS:
        return _Line(strike, gap, weight, 0.0, np.inf)
    # A resistant line first, so that a stale quote is found and not fitted.
    half = (strike.size + 1) // 2
    slope = np.median((gap[half:] - gap[:-half]) / (strike[half:] - strike[:-half]))
    misses = np.abs(gap - slope * strike - np.median(gap - slope * strike))
    limit = max(6 * np.median(misses), np.sort(misses)[LEAST_PAIRS - 1], 1e-9 * strike[0])
    strike, gap, weight = (each[misses <= limit] for each in (strike, gap, weight))
    x, y = (each - np.average(each, weights=weight) for each in (strike, gap))
    discount = -(weight * x) @ y / ((weight * x) @ x)
    if years == 0 or discount <= 0 or abs(np.log(discount)) > _WILD_RATE * years + 0.05:
        return _Line(strike, gap, weight, 0.0, np.inf)
    noise = weight @ (y + discount * x) ** 2 / (strike.size - 2)
    # Rounded quotes can fall on a line by chance, but a mid is no surer than its spread allows.
    noise = max(noise, 0.03**2) if (spread > 0).all() else noise
    variance = noise / ((weight * x) @ x) / (discount * years) ** 2
    return _Line(strike, gap, weight, -np.log(discount) / years, variance)


def _rates(lines: dict[int, _Line], maturities: Floats) -> Floats:
    """Return each maturity's posterior mean rate under a normal hierarchy."""
    rate, variance = np.array([(line.rate, line.variance) for line in lines.values()]).T
    precision = 1 / (variance + _CURVE_SD**2)
    level = precision @ rate / (precision.sum() + _LEVEL_SD**-2)
    shrunk = level + _CURVE_SD**2 * precision * (rate - level)
    return np.interp(maturities, maturities[list(lines)], shrunk)


def _filled(forward: Floats, maturities: Floats, rates: Floats, spot: float) -> Floats:
    """Interpolate ln F in time, from the spot, and go on at the last expiry's carry."""
    known = np.isfinite(forward)
    if known.all():
        return forward
    times, logs = maturities[known], np.log(forward[known])
    if times[0] > 0:
        start = np.log(spot) if spot > 0 else logs[0] - rates[0] * times[0]
        times, logs = np.append(0, times), np.append(start, logs)
    # A few days' carry is too noisy to extend, so the rate stands in for it.
    carry = (logs[-1] - logs[0]) / times[-1] if times[-1] > 0.08 else rates[-1]
    guess = np.interp(maturities, times, logs) + carry * np.maximum(maturities - times[-1], 0)
    return np.where(known, forward, np.exp(guess))
