"""Effective sample size and R-hat, as defined by Vehtari et al. (2021).

They equal ArviZ's figures, but every fit needs them, and should not have to import ArviZ.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from bayesgarch.numerics.arrays import Floats, Ints

#: Fewer draws per chain than this give no estimate.
_LEAST_DRAWS = 8


class Mixing(NamedTuple):
    """How well the chains explored one quantity."""

    ess_bulk: float
    r_hat: float


def mixing(draws: Floats) -> Mixing:
    """Return the bulk ESS and the rank-normalised split R-hat of draws shaped (chain, draw)."""
    if draws.shape[1] < _LEAST_DRAWS:
        return Mixing(np.nan, np.nan)
    halves = _split(draws)
    order = np.argsort(halves, axis=None)
    values, middle = halves.take(order), halves.size // 2
    if values[0] == values[-1]:
        return Mixing(np.nan, np.nan)
    bulk = _sorted_scores(values, order).reshape(halves.shape)
    # Going outwards from the median gives two sorted runs of distances, which merge at once.
    distances = np.abs(values - (values[middle - 1] + values[middle]) / 2)
    for each in distances, order:
        each[:middle] = each[:middle][::-1]
    merged = np.argsort(distances, kind="stable")
    tails = _sorted_scores(distances.take(merged), order.take(merged)).reshape(halves.shape)
    return Mixing(_ess(bulk), float(np.fmax(_r_hat(bulk), _r_hat(tails))))


def effective_size(draws: Floats) -> float:
    """Return the ESS for the mean of draws shaped (chain, draw)."""
    if draws.shape[1] < _LEAST_DRAWS or draws.min() == draws.max():
        return float(draws.shape[0])
    return _ess(_split(draws))


def rank_normalised(values: Floats) -> Floats:
    """Replace values by the normal quantiles of their ranks."""
    order = np.argsort(values)
    return _sorted_scores(values[order], order).astype(float)


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


@functools.lru_cache(maxsize=2)
def _scores_by_half_rank(size: int) -> Floats:
    # Single precision is ample for scores, and halves the time of all that follows.
    return special.ndtri((np.arange(2 * size - 1) / 2 + 0.625) / (size + 0.25)).astype(np.float32)


def _sorted_scores(values: Floats, places: Ints) -> Floats:
    """Return the scores of sorted values, each at its place."""
    # Rejected proposals repeat a value; ties share their mean rank.
    edges = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    by_run = _scores_by_half_rank(values.size).take(edges[:-1] + edges[1:] - 1)
    scores = np.empty(values.size, by_run.dtype)
    scores[places] = np.repeat(by_run, np.diff(edges))
    return scores


def _r_hat(chains: Floats) -> float:
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    if within == 0:
        return np.inf
    return float(np.sqrt((length - 1) / length + chains.mean(axis=1).var(ddof=1) / within))


def _ess(chains: Floats) -> float:
    """Sum autocorrelations by Geyer's initial monotone sequence."""
    length = chains.shape[1]
    means = chains.mean(axis=1, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(chains - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=0)
    covariance = fft.irfft(power, padded)[:length] / length
    within = covariance[0] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + means.var(ddof=1))
    correlation[0] = 1
    usable = (length - 1) // 2
    pairs = correlation[0 : 2 * usable : 2] + correlation[1 : 2 * usable : 2]
    stop = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else usable - 1
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(correlation[2 * stop], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
