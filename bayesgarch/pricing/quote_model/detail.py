"""What the smooth shapes leave of the log volatilities: a Gaussian process in maturity and strike.

It is Markov in the log of the maturity, so its precision is block tridiagonal, and smooth in the
moneyness. Its size and that of the noise are those that the quotes make most likely.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from bayesgarch.numerics.arrays import Bools, Floats
from bayesgarch.pricing.quote_model.screening import DEGREES, with_guess

# The correlation lengths: in the log of the maturity, and in the arcsinh of the moneyness for a
# broad part and for a fine one.
_MATURITY_LENGTH, _BROAD_LENGTH, _FINE_LENGTH = 4.0, 2.0, 0.5
# The standard deviation grows by this times the square of that arcsinh.
_WINGS = 1.5
_PLACES, _FEATURES = np.linspace(-4.6, 3.6, 83), 36
# A first guess at the size of the process and of the noise, and the quotes that it counts for.
_USUAL_SIZE, _USUAL_NOISE, _PRIOR_QUOTES = 0.01, 0.7, 3
# Mids are often smoother than their spreads require, which is no reason to follow every ripple.
_LEAST_NOISE = 0.5
_ROUNDS, _FAR_AWAY = 7, 150.0
#: Maturities that round to the same multiple of this, in steps, are one expiry.
EXPIRY_ROUNDING = 0.25


class Misses(NamedTuple):
    """Errors in log volatility."""

    steps: Floats
    moneyness: Floats
    error: Floats
    #: The precision of each, up to a common factor near one.
    weight: Floats
    #: Whether it is only the most that the error can be.
    is_limit: Bools


@dataclass(frozen=True, eq=False)
class Detail:
    """The posterior of the process, at each expiry and at two that are infinitely far away."""

    log_steps: Floats
    #: Of the features' coefficients, as (expiry, feature, ...).
    mean: Floats
    covariance: Floats
    #: The standard deviation at the money, before any quote; and the factor on the quotes' noise.
    size: float
    noise: float

    def at(self, steps: Floats, moneyness: Floats) -> Floats:
        """Return the mean, for arrays that broadcast."""
        left, near, far, _ = self._neighbours(steps)
        mean = near[..., None] * self.mean[left] + far[..., None] * self.mean[left + 1]
        return (_features(moneyness) * mean).sum(axis=-1)

    def unknown(self, steps: Floats, moneyness: Floats) -> tuple[Floats, Floats]:
        """Return the variance at each option, and its share of that before any quote."""
        left, near, far, bridge = self._neighbours(steps)
        features, sd = _features(moneyness), np.zeros(moneyness.shape)
        for each in np.unique(left):
            rows = left == each
            for weight, covariance in zip(
                (near, far), self.covariance[each : each + 2], strict=True
            ):
                variance = ((features[rows] @ covariance) * features[rows]).sum(axis=-1)
                sd[rows] += weight[rows] * np.sqrt(variance)
        before = self.size**2 * (features**2).sum(axis=-1)
        variance = np.minimum(sd**2 + bridge * before, before)
        return variance, variance / before

    def _neighbours(self, steps: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the expiry before, its weight and the next one's, and the variance in between."""
        place = np.log(steps)
        left = self.log_steps.searchsorted(place, side="right") - 1
        one = np.exp((self.log_steps[left] - place) / _MATURITY_LENGTH)
        other = np.exp((place - self.log_steps[left + 1]) / _MATURITY_LENGTH)
        whole = 1 - (one * other) ** 2
        near, far = one * (1 - other**2) / whole, other * (1 - one**2) / whole
        return left, near, far, (1 - one**2) * (1 - other**2) / whole


def fit_detail(misses: Misses) -> Detail:
    """Condition on some errors, under t noise. The two sizes follow MacKay's (1992) updates."""
    rounded = np.round(misses.steps / EXPIRY_ROUNDING)
    expiry = np.unique(rounded, return_inverse=True)[1]
    log_steps = np.log(np.bincount(expiry, misses.steps) / np.bincount(expiry))
    members = [np.flatnonzero(expiry == each) for each in range(log_steps.size)]
    features, error = _features(misses.moneyness), misses.error
    ties = np.exp(-np.diff(log_steps) / _MATURITY_LENGTH)
    own, between = 1 / (1 - ties**2), ties / (1 - ties**2)
    diagonal = np.append(own, 1) + np.append(0, ties * between)
    size, noise, trust = _USUAL_SIZE, _USUAL_NOISE, 1.0 * ~misses.is_limit
    for done in range(_ROUNDS):
        weight = misses.weight * trust / noise**2
        weighted = features * weight[:, None]
        information = np.array([weighted[i].T @ features[i] for i in members])
        pull = np.array([weighted[i].T @ error[i] for i in members])
        blocks = information + diagonal[:, None, None] * np.eye(_FEATURES) / size**2
        mean, covariance = _block_tridiagonal(blocks, between / size**2, pull)
        if done == _ROUNDS - 1:
            break
        left = error - (features * mean[expiry]).sum(axis=1)
        learnt = float((information * covariance).sum())
        roughness = diagonal @ (mean**2).sum(axis=1) - 2 * between @ (mean[1:] * mean[:-1]).sum(
            axis=1
        )
        size = with_guess(roughness, learnt, _USUAL_SIZE, _PRIOR_QUOTES)
        squares, firm = misses.weight * left**2, ~misses.is_limit
        total, free = (trust * squares)[firm].sum(), firm.sum() - learnt
        noise = max(with_guess(total, free, _USUAL_NOISE, _PRIOR_QUOTES), _LEAST_NOISE)
        # A limit counts once it has been crossed.
        counts = firm | (trust > 0) | (left < 0)
        # The process must first have grown to its size, or a whole wing would pass for outliers.
        scores = squares / noise**2 * (done > 1)
        trust = counts * np.minimum((DEGREES + 1) / (DEGREES + scores), 1)
    ends = [(1, 1), (0, 0)]
    log_steps = np.concatenate([[-_FAR_AWAY], log_steps, [_FAR_AWAY]])
    return Detail(log_steps, np.pad(mean, ends), np.pad(covariance, [*ends, (0, 0)]), size, noise)


def _block_tridiagonal(blocks: Floats, ties: Floats, pull: Floats) -> tuple[Floats, Floats]:
    """Return the solution and the inverse's diagonal blocks. Those beside them are -tie times I."""
    mean, covariance = pull.copy(), np.empty(blocks.shape)
    covariance[0] = np.linalg.inv(blocks[0])
    for j, tie in enumerate(ties):
        mean[j + 1] += tie * covariance[j] @ mean[j]
        covariance[j + 1] = np.linalg.inv(blocks[j + 1] - tie**2 * covariance[j])
    mean[-1] = covariance[-1] @ mean[-1]
    for j in reversed(range(ties.size)):
        mean[j] = covariance[j] @ (mean[j] + ties[j] * mean[j + 1])
        covariance[j] += ties[j] ** 2 * covariance[j] @ covariance[j + 1] @ covariance[j]
    return mean, covariance


def _features(moneyness: Floats) -> Floats:
    """Return functions whose coefficients are independent and standard, along a new last axis."""
    return _feature_splines()(np.clip(np.arcsinh(moneyness), _PLACES[0], _PLACES[-1]))


@functools.cache
def _feature_splines() -> "scipy.interpolate.CubicSpline":
    def matern(length: float) -> Floats:
        distance = math.sqrt(5) * np.abs(_PLACES[:, None] - _PLACES) / length
        return (1 + distance + distance**2 / 3) * np.exp(-distance)

    values, vectors = np.linalg.eigh(matern(_BROAD_LENGTH) + matern(_FINE_LENGTH))
    leading = vectors[:, -_FEATURES:] * np.sqrt(values[-_FEATURES:])
    growth = 1 + _WINGS * _PLACES**2
    return scipy.interpolate.CubicSpline(_PLACES, leading * growth[:, None])
