"""How a return model's implied volatilities miss the market's, from date to date.

A date's errors in log volatility are eight smooth shapes, plus scatter. The size of each shape is
the sum of a fast and a slow mean-reverting factor, and of a regression on the path of the price. So
a hundred quotes count as eight numbers, and last week's error is expected again, less its fast part
and moved by the returns since. A Kalman filter integrates out the factors and the regression.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.blocks import gather, load, scratch, store
from bayesgarch.numerics.elementary import exp, log
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.numerics.lanes import LANES, filled, minimum, padded
from bayesgarch.pricing.quote_model.screening import Screening, grams
from bayesgarch.pricing.quote_model.shapes import GROUPS, LEVEL, SHAPES, SLOPE, SLOPE_RANGE, shapes
from bayesgarch.pricing.quote_model.timeline import FEATURES, Timeline
from bayesgarch.priors import LogNormal

#: The standard deviation of each group's factors, the trading days that they last, and the standard
#: deviation of the loadings on the path.
ERROR_PRIORS = {
    **{f"fast_{group}": LogNormal(math.log(0.03), 1) for group in GROUPS},
    **{f"slow_{group}": LogNormal(math.log(0.125), 1) for group in GROUPS},
    "fast_days": LogNormal(math.log(7), 0.7),
    "slow_days": LogNormal(math.log(750), 0.7),
    "path_loading": LogNormal(math.log(0.015), 0.7),
}
_OWNERS = [list(ERROR_PRIORS).index(f"{pace}_{g}") for pace in ("fast", "slow") for g in GROUPS]
# A slow slope grows with the maturity, as a wrong long-run variance would. A fast one fades.
_FADING = SLOPE_RANGE * np.eye(SHAPES)[LEVEL] - np.eye(SHAPES)[SLOPE]
#: The shapes that answer the path, as (shape, response).
RESPONSES = np.column_stack([np.eye(SHAPES)[LEVEL], _FADING])
LOADINGS = RESPONSES.shape[1] * FEATURES
# What the shapes leave is much the same from one strike and one date to the next. So it counts as
# this many times its scatter, and the quotes of one expiry share as much again.
_INFLATION = 3.0
_FOR_EVER, _RIDGE = 1e5, 1e-6
_STATE, _SERIES = 2 * SHAPES, LOADINGS + 1
# The columns of the kernel's settings, after the variances of the factors.
_CROSS, _FAST_DAYS, _SLOW_DAYS, _LOADING_VARIANCE, _SETTINGS = range(_STATE, _STATE + 5)


class ErrorLaw(NamedTuple):
    """For each row of parameters, the normal law of the errors given all the quotes."""

    #: The shapes' sizes on the latest dates, as (row, date, shape).
    recent: Floats
    #: Their mean and covariance on the day that was asked for.
    mean: Floats
    covariance: Floats
    #: The loadings' mean, as (row, response, feature), and their covariance.
    loadings: Floats
    doubt: Floats
    #: The mean of the factors on those latest dates: their sums, and then the slow ones.
    factors: Floats


class ErrorModel:
    """The quotes' side of the model: what reduces each date's errors to `SHAPES` numbers."""

    def __init__(self, screening: Screening, timeline: Timeline) -> None:
        self._timeline, self._days = timeline, screening.days
        weight, slices = screening.weight, screening.slice
        weight = weight / (1 + np.bincount(slices, weight)[slices])
        weight = weight / (_INFLATION * screening.scatter) ** 2
        design = shapes(screening.quotes.steps, screening.moneyness)
        roots = np.linalg.cholesky(
            grams(design, weight, screening.date_starts) + _RIDGE * np.eye(SHAPES)
        )
        inverses = np.linalg.inv(roots)[screening.date]
        #: As (quote, number). A date's errors times this sum to numbers with a scatter of one.
        self.projector = np.einsum("qns,qs->qn", inverses, design * weight[:, None])
        self._loadings = np.ascontiguousarray(roots.swapaxes(1, 2))
        self._regressors = self._loadings @ self._responses(self._days)
        gaps, activity = np.diff(self._days), timeline.activity(self._days)
        self._gaps = np.column_stack([np.append(_FOR_EVER, gaps), np.append(1, activity)])

    def log_likelihood(self, projected: Floats, parameters: Floats) -> Floats:
        """Filter rows of projected errors, at their precision, with `ERROR_PRIORS` parameters."""
        likelihood = self._filtered(projected, _settings(parameters), 0)[0]
        return np.where(np.isfinite(likelihood), likelihood, -math.inf).astype(float)

    def law(self, projected: Floats, parameters: Floats, dates: int, day: int) -> ErrorLaw:
        """Return the law of the errors on up to so many of the latest `dates`, and on a `day`."""
        settings, dates = _settings(parameters), min(dates, self._days.size)
        _, means, lower, moments = self._filtered(projected, settings, dates)
        covariance, moments = _symmetric(lower), _symmetric(moments)
        prior = np.eye(LOADINGS) / settings[:, _LOADING_VARIANCE, None, None]
        doubt = np.linalg.inv(moments[:, :-1, :-1] + prior)
        loadings = doubt @ moments[:, :-1, -1:]
        # The filter is linear, so it takes the regressors through it like the errors.
        of_errors, of_regressors = means[..., -1:], means[..., :-1]
        states = of_errors - of_regressors @ loadings[:, None]
        recent = states[:, :, :SHAPES] + self._responses(self._days[-dates:]) @ loadings[:, None]
        last = self._days[-1]
        decay, news = passage(parameters, day - last)
        news *= self._timeline.activity(np.array([last, day])) if day > last else 0.0
        responses = self._responses(np.array([day]))
        open_to = responses - decay @ of_regressors[:, -1]
        covariance = decay @ covariance @ decay.mT + open_to @ doubt @ open_to.mT + news
        mean = decay @ states[:, -1] + responses @ loadings
        loadings = loadings.reshape(len(mean), -1, FEATURES)
        return ErrorLaw(recent[..., 0], mean[..., 0], covariance, loadings, doubt, states[..., 0])

    def _responses(self, days: Floats) -> Floats:
        """Return what each loading adds to each shape, as (day, shape, loading)."""
        terms = RESPONSES[None, :, :, None] * self._timeline.features[days][:, None, None, :]
        return terms.reshape(len(days), SHAPES, LOADINGS)

    def _filtered(self, projected: Floats, settings: Floats, dates: int) -> list[Floats]:
        """Return, by row, the log-likelihood and what `_kalman` records for the latest dates."""
        rows, kind = len(projected), projected.dtype
        lanes, is_kept = padded(rows), int(dates > 0)
        seen = np.ascontiguousarray(projected[np.minimum(np.arange(lanes), rows - 1)].T)
        sizes = [
            (),
            (dates, _STATE, _SERIES),
            (_STATE * is_kept, _STATE),
            (_SERIES * is_kept, _SERIES),
        ]
        records = [np.empty((*each, lanes), kind) for each in sizes]
        loadings, regressors = self._loadings.astype(kind), self._regressors.astype(kind)
        _kalman(
            loadings,
            regressors,
            self._gaps.astype(kind),
            seen,
            settings.astype(kind, "C"),
            *records,
        )
        return [np.moveaxis(each, -1, 0)[:rows] for each in records]


def passage(parameters: Floats, steps: int) -> tuple[Floats, Floats]:
    """Return the matrix from the factors to the sizes some steps later, and the usual news."""
    settings, same = _settings(parameters), np.eye(SHAPES)
    fast, slow = np.exp(-steps / settings[:, [_FAST_DAYS, _SLOW_DAYS]].T[..., None, None])
    fast_spread, slow_spread = (settings[:, a : a + SHAPES, None] * same for a in (0, SHAPES))
    fast_spread[:, SLOPE, LEVEL] = fast_spread[:, LEVEL, SLOPE] = settings[:, _CROSS]
    news = fast_spread * (1 - fast**2) + slow_spread * (1 - slow**2)
    return np.concatenate([fast * same, (slow - fast) * same], axis=2), news


def _settings(parameters: Floats) -> Floats:
    variances = parameters[:, _OWNERS] ** 2
    cross = -SLOPE_RANGE * variances[:, SLOPE]
    variances[:, LEVEL] -= SLOPE_RANGE * cross
    return np.column_stack([variances, cross, parameters[:, -3:-1], parameters[:, -1] ** 2])


def _symmetric(lower: Floats) -> Floats:
    return np.tril(lower) + np.tril(lower, -1).mT


@kernel
def _kalman(
    loadings: Floats,
    regressors: Floats,
    gaps: Floats,
    seen: Floats,
    settings: Floats,
    likelihood: Floats,
    recent_means: Floats,
    last_covariance: Floats,
    last_moments: Floats,
) -> None:
    """The state is the sums of the factors, then the slow ones. Numbers are absorbed one by one.

    Each regressor is filtered like the errors, which come last, and the products of their surprises
    are summed (de Jong 1991). Only lower triangles are kept. The loadings are upper triangular.
    """
    own, gain = scratch(_SETTINGS, seen), scratch(_STATE, seen)
    means, surprises = scratch(_STATE * _SERIES, seen), scratch(_SERIES, seen)
    covariance, moments = scratch(_STATE * _STATE, seen), scratch(_SERIES * _SERIES, seen)
    dates, lanes = gaps.shape[0], seen.shape[1]
    for first in range(0, settings.shape[0], LANES):
        gather(settings, first, own)
        total = zero = filled(own[0], 0.0)
        _clear(means, _STATE * _SERIES, zero)
        _clear(covariance, _STATE * _STATE, zero)
        _clear(moments, _SERIES * _SERIES, zero)
        for date in range(dates):
            fast = exp(-minimum(gaps[date, 0] / own[_FAST_DAYS], 30.0))
            slow = exp(-minimum(gaps[date, 0] / own[_SLOW_DAYS], 30.0))
            _age(own, fast, slow, gaps[date, 1], means, covariance)
            for number in range(SHAPES):
                for s in range(LOADINGS):
                    surprises[s] = zero + regressors[date, number, s]
                surprises[LOADINGS] = load(seen, (date * SHAPES + number) * lanes + first)
                total -= 0.5 * log(
                    _absorb(
                        loadings[date, number], number, surprises, gain, means, covariance, moments
                    )
                )
            kept = date - dates + recent_means.shape[0]
            if kept >= 0:
                _keep(recent_means, kept * _STATE * _SERIES, first, means, _STATE * _SERIES)
        if recent_means.shape[0]:
            _keep(last_covariance, 0, first, covariance, _STATE * _STATE)
            _keep(last_moments, 0, first, moments, _SERIES * _SERIES)
        store(likelihood, first, total + _integrate_loadings(moments, own[_LOADING_VARIANCE]))


@inline
def _clear(block: Block, size: int, zero: Real) -> None:
    for i in range(size):
        block[i] = zero


@inline
def _keep(record: Floats, origin: int, first: int, block: Block, size: int) -> None:
    for i in range(size):
        store(record, (origin + i) * record.shape[-1] + first, block[i])


@inline
def _absorb(
    loadings: Floats,
    number: int,
    surprises: Block,
    gain: Block,
    means: Block,
    covariance: Block,
    moments: Block,
) -> Real:
    """Take in one number of each series, and return its predictive variance."""
    variance = filled(surprises[0], 1.0)
    _clear(gain, _STATE, filled(variance, 0.0))
    for j in range(number, SHAPES):
        for s in range(_SERIES):
            surprises[s] -= means[j * _SERIES + s] * loadings[j]
        for i in range(_STATE):
            gain[i] += covariance[i * _STATE + j if i > j else j * _STATE + i] * loadings[j]
    for j in range(number, SHAPES):
        variance += gain[j] * loadings[j]
    inverse = 1.0 / variance
    for i in range(_STATE):
        share = gain[i] * inverse
        for s in range(_SERIES):
            means[i * _SERIES + s] += share * surprises[s]
        for j in range(i + 1):
            covariance[i * _STATE + j] -= share * gain[j]
    for s in range(_SERIES):
        scaled = surprises[s] * inverse
        for t in range(s + 1):
            moments[s * _SERIES + t] += scaled * surprises[t]
    return variance


@inline
def _integrate_loadings(moments: Block, variance: Real) -> Real:
    """Eliminate one regressor after another, and return their part of the log-likelihood."""
    total = filled(variance, 0.0)
    for j in range(LOADINGS):
        pivot = moments[j * _SERIES + j] + 1.0 / variance
        total += log(pivot * variance)
        for s in range(j + 1, _SERIES):
            share = moments[s * _SERIES + j] / pivot
            for t in range(j + 1, s + 1):
                moments[s * _SERIES + t] -= share * moments[t * _SERIES + j]
    return -0.5 * (total + moments[_SERIES * _SERIES - 1])


@inline
def _age(
    own: Block, fast: Real, slow: Real, activity: Real, means: Block, covariance: Block
) -> None:
    """Let the factors decay by these shares. Shares of zero give their stationary law."""
    lag = slow - fast
    fast_share, slow_share = (1.0 - fast * fast) * activity, (1.0 - slow * slow) * activity
    for i in range(SHAPES):
        for s in range(i * _SERIES, (i + 1) * _SERIES):
            means[s] = fast * means[s] + lag * means[s + SHAPES * _SERIES]
            means[s + SHAPES * _SERIES] *= slow
        for j in range(i + 1):
            below, above = (SHAPES + i) * _STATE + j, (SHAPES + j) * _STATE + i
            one, other, slows = covariance[below], covariance[above], covariance[below + SHAPES]
            slow_news = fast_news = filled(fast, 0.0)
            if i == j:
                fast_news, slow_news = own[i] * fast_share, own[SHAPES + i] * slow_share
            elif i == SLOPE and j == LEVEL:
                fast_news = own[_CROSS] * fast_share
            sums = fast * (fast * covariance[i * _STATE + j] + lag * (one + other))
            covariance[i * _STATE + j] = sums + lag * lag * slows + fast_news + slow_news
            covariance[below] = slow * (fast * one + lag * slows) + slow_news
            covariance[above] = slow * (fast * other + lag * slows) + slow_news
            covariance[below + SHAPES] = slow * slow * slows + slow_news
