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
from bayesgarch.numerics.lanes import LANES, filled, minimum, padded, sqrt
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
_SIDE = _STATE + _SERIES
# The filter takes in this many numbers with one pass over its matrix. The passes spell out their
# four terms, which then stay in registers.
_GROUP = 4
assert SHAPES % _GROUP == 0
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
        _, means, matrix = self._filtered(projected, settings, dates)
        covariance = _symmetric(matrix[:, :_STATE, :_STATE])
        means, moments = means.mT, -_symmetric(matrix[:, _STATE:, _STATE:])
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
        sizes = [(), (dates, _SERIES, _STATE), (_SIDE * is_kept, _SIDE)]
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
    last_matrix: Floats,
) -> None:
    """The state is the sums of the factors, then the slow ones. The loadings are upper triangular.

    Each regressor is filtered like the errors, which come last, and the products of their surprises
    are summed (de Jong 1991). One lower triangle holds it all: the state's covariance, then a row
    of means for each series, and beside those rows minus the sums.
    """
    own, matrix = scratch(_SETTINGS, seen), scratch(_SIDE * _SIDE, seen)
    updates = scratch(_GROUP * _SIDE, seen)
    dates, lanes = gaps.shape[0], seen.shape[1]
    for first in range(0, settings.shape[0], LANES):
        gather(settings, first, own)
        total = zero = filled(own[0], 0.0)
        for i in range(_SIDE * _SIDE):
            matrix[i] = zero
        for date in range(dates):
            fast = exp(-minimum(gaps[date, 0] / own[_FAST_DAYS], 30.0))
            slow = exp(-minimum(gaps[date, 0] / own[_SLOW_DAYS], 30.0))
            _age(own, fast, slow, gaps[date, 1], matrix)
            for group in range(0, SHAPES, _GROUP):
                for n in range(_GROUP):
                    for i in range(_STATE):
                        updates[n * _SIDE + i] = zero
                    for s in range(LOADINGS):
                        updates[n * _SIDE + _STATE + s] = -regressors[date, group + n, s]
                    number = (date * SHAPES + group + n) * lanes + first
                    updates[(n + 1) * _SIDE - 1] = -load(seen, number)
                _add_predictions(matrix, loadings[date], group, updates)
                total -= 0.5 * _whiten(loadings[date], group, updates)
                _absorb(updates, matrix)
            kept = date - dates + recent_means.shape[0]
            for s in range(_SERIES if kept >= 0 else 0):
                for i in range(_STATE):
                    cell = (kept * _SERIES + s) * _STATE + i
                    store(recent_means, cell * lanes + first, matrix[(_STATE + s) * _SIDE + i])
        for cell in range(last_matrix.shape[0] * _SIDE):
            store(last_matrix, cell * lanes + first, matrix[cell])
        store(likelihood, first, total + _integrate_loadings(matrix, own[_LOADING_VARIANCE]))


@inline
def _add_predictions(matrix: Block, loadings: Floats, group: int, updates: Block) -> None:
    """Add the matrix times each number's loadings to that number's row of `updates`.

    A row then holds the state's covariance with the number, and minus each series' surprise.
    """
    for j in range(group, SHAPES, _GROUP):
        for i in range(_SIDE):
            a, b = _cell(matrix, i, j), _cell(matrix, i, j + 1)
            c, d = _cell(matrix, i, j + 2), _cell(matrix, i, j + 3)
            for n in range(_GROUP):
                row, at = group + n, n * _SIDE + i
                partial = updates[at] + a * loadings[row, j] + b * loadings[row, j + 1]
                updates[at] = partial + c * loadings[row, j + 2] + d * loadings[row, j + 3]


@inline
def _cell(lower: Block, i: int, j: int) -> Real:
    return lower[i * _SIDE + j if i > j else j * _SIDE + i]


@inline
def _whiten(loadings: Floats, group: int, updates: Block) -> Real:
    """Make a group's numbers independent and of unit variance. Return the log determinant."""
    total = zero = filled(updates[0], 0.0)
    for n in range(_GROUP):
        for later in range(n, _GROUP):
            overlap = zero
            for j in range(group + later, SHAPES):
                overlap += updates[n * _SIDE + j] * loadings[group + later, j]
            if later == n:
                total += log(1.0 + overlap)
                scale = 1.0 / sqrt(1.0 + overlap)
                for i in range(_SIDE):
                    updates[n * _SIDE + i] *= scale
            else:
                for i in range(_SIDE):
                    updates[later * _SIDE + i] -= overlap * updates[n * _SIDE + i]
    return total


@inline
def _absorb(updates: Block, matrix: Block) -> None:
    """Take the outer products of four whitened rows off the matrix."""
    first, second, third, fourth = 0, _SIDE, 2 * _SIDE, 3 * _SIDE
    for i in range(_SIDE):
        a, b = updates[first + i], updates[second + i]
        c, d = updates[third + i], updates[fourth + i]
        for j in range(i + 1):
            partial = matrix[i * _SIDE + j] - a * updates[first + j] - b * updates[second + j]
            matrix[i * _SIDE + j] = partial - c * updates[third + j] - d * updates[fourth + j]


@inline
def _integrate_loadings(matrix: Block, variance: Real) -> Real:
    """Eliminate one regressor after another, and return their part of the log-likelihood."""
    total = filled(variance, 0.0)
    for j in range(_STATE, _SIDE - 1):
        pivot = 1.0 / variance - matrix[j * _SIDE + j]
        total += log(pivot * variance)
        for s in range(j + 1, _SIDE):
            share = matrix[s * _SIDE + j] / pivot
            for t in range(j + 1, s + 1):
                matrix[s * _SIDE + t] += share * matrix[t * _SIDE + j]
    return -0.5 * (total - matrix[_SIDE * _SIDE - 1])


@inline
def _age(own: Block, fast: Real, slow: Real, activity: Real, matrix: Block) -> None:
    """Let the factors decay by these shares. Shares of zero give their stationary law."""
    lag = slow - fast
    fast_share, slow_share = (1.0 - fast * fast) * activity, (1.0 - slow * slow) * activity
    for i in range(SHAPES):
        for mean in range(_STATE * _SIDE + i, _SIDE * _SIDE, _SIDE):
            matrix[mean] = fast * matrix[mean] + lag * matrix[mean + SHAPES]
            matrix[mean + SHAPES] *= slow
        for j in range(i + 1):
            below, above = (SHAPES + i) * _SIDE + j, (SHAPES + j) * _SIDE + i
            one, other, slows = matrix[below], matrix[above], matrix[below + SHAPES]
            slow_news = fast_news = filled(fast, 0.0)
            if i == j:
                fast_news, slow_news = own[i] * fast_share, own[SHAPES + i] * slow_share
            elif i == SLOPE and j == LEVEL:
                fast_news = own[_CROSS] * fast_share
            sums = fast * (fast * matrix[i * _SIDE + j] + lag * (one + other))
            matrix[i * _SIDE + j] = sums + lag * lag * slows + fast_news + slow_news
            matrix[below] = slow * (fast * one + lag * slows) + slow_news
            matrix[above] = slow * (fast * other + lag * slows) + slow_news
            matrix[below + SHAPES] = slow * slow * slows + slow_news
