"""How the same contracts' volatilities moved from one date to the next, beyond what was expected.

The model of the errors is made for weeks and months. It counts as scatter much that is a real move
of the surface for a day or two, and a day's risk is made of such moves. So the fit's own dates are
compared, contract by contract. A date's surprises are the shapes, plus a shift for each expiry,
plus scatter. The sizes of the shapes are regressed on the shocks and the lengths of the two days.
All is estimated by EM, from a guess that stands alone if there is only one date.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.pricing.quote_model.detail import EXPIRY_ROUNDING
from bayesgarch.pricing.quote_model.error_model import passage
from bayesgarch.pricing.quote_model.outlook import Outlook
from bayesgarch.pricing.quote_model.screening import REFERENCE_STEPS, grams, with_guess
from bayesgarch.pricing.quote_model.shapes import SHAPES, shapes

# The guess: this times the variance of the model's own news, and a shift of this size.
_USUAL_EXCESS, _USUAL_SHIFT = 3.0, 0.003
# The dates that the guess counts for: in the covariance, and in the slopes, which it puts at zero.
_PRIOR_DATES, _RIDGE = 5.0, 15.0
#: The steps over which a date loses its weight in the variance of a day's moves.
MEMORY_STEPS = 80.0
_ROUNDS = 12
# For a normal shock z, the mean and the standard deviation of the root of 1 + z**2.
_USUAL_BEND, _BEND_SPREAD = 1.35, 0.41
_TRAITS = 3


class SurpriseLaw(NamedTuple):
    """The law of one day's surprises, in log volatility."""

    #: The slopes of the sizes, as (trait, shape): on the `traits` of the day and the day before.
    slopes: Floats
    covariance: Floats
    #: The standard deviation of an expiry's own shift, per unit of `shift_scale`.
    shift: float
    #: The part of `Screening.scatter` that is new each day.
    scatter: float

    def expected(self, now: Floats, before: Floats) -> Floats:
        """Return the mean of the sizes, given the `traits` of two days."""
        return now @ self.slopes[:_TRAITS] + before @ self.slopes[_TRAITS:]


class _Changes(NamedTuple):
    """Contracts that were quoted on two dates running, in order of date and maturity."""

    #: The position of the later quote in the screening.
    later: Ints
    change: Floats
    #: The precision of each change, if all scatter were new each day.
    weight: Floats
    design: Floats


def traits(shock: Floats, length: Floats) -> Floats:
    """Describe days by their shock, its size and their calendar time, along a new last axis."""
    bend = (np.hypot(1, shock) - _USUAL_BEND) / _BEND_SPREAD
    return np.stack(np.broadcast_arrays(shock, bend, 2 * (length - 1)), axis=-1)


def shift_scale(steps: Floats) -> Floats:
    """Return how much more the volatility of a short expiry moves by itself."""
    return np.sqrt(1 + REFERENCE_STEPS / np.maximum(steps, 1))


def surprise_law(outlook: Outlook, quotes: pd.DataFrame) -> SurpriseLaw:
    """Learn the law from a fit's quotes."""
    kept, timeline = outlook.screening, outlook.quoted.timeline
    parameters = np.median(outlook.sound.errors, axis=0, keepdims=True)
    news = passage(parameters, 1)[1][0]
    guess = SurpriseLaw(
        np.zeros((2 * _TRAITS, SHAPES)), _USUAL_EXCESS * news, _USUAL_SHIFT, kept.scatter
    )
    if kept.days.size < 2 or not (seen := _changes(outlook, quotes, parameters)).later.size:
        return guess
    date, slices = kept.date[seen.later], kept.slice[seen.later]
    dates, first_quotes = np.unique(date, return_index=True)
    described = traits(timeline.shocks[kept.days], timeline.lengths[kept.days])
    gaps = np.diff(kept.days)[dates - 1]
    regression = _Regression(
        seen,
        first_quotes,
        np.unique(slices, return_index=True)[1],
        shift_scale(kept.quotes.steps[seen.later]),
        np.hstack([described[dates], described[dates - 1]]),
        timeline.activity(kept.days)[dates - 1],
        np.array([passage(parameters, gap)[1][0] - news for gap in gaps]),
        np.exp((kept.days[dates] - kept.days[-1]) / MEMORY_STEPS),
    )
    law = guess
    for _ in range(_ROUNDS):
        law = regression.improved(law, guess)
    return law


def _changes(outlook: Outlook, quotes: pd.DataFrame, parameters: Floats) -> _Changes:
    quoted, values, kept = outlook.quoted, outlook.sound.values, outlook.screening
    projected = quoted.projected(values).mean(axis=0, keepdims=True)
    law = quoted.error_model.law(projected, parameters, kept.days.size, kept.days[-1])
    sizes, factors = law.recent[0], law.factors[0]
    decays = np.array([passage(parameters, gap)[0][0] for gap in np.diff(kept.days)])
    # What the filter added to the sizes that it expected, on each date but the first.
    revisions = factors[1:, :SHAPES] - (decays @ factors[:-1, :, None])[..., 0]
    design = shapes(kept.quotes.steps, kept.moneyness)
    left = quoted.errors(values) - (design * sizes[kept.date]).sum(axis=1)
    rows = quotes.iloc[kept.quotes.row]
    expiry = np.round((kept.quotes.day + kept.quotes.steps) / EXPIRY_ROUNDING)
    keys = np.array([kept.date, rows["type"] == "call", rows["strike"], expiry])
    order = np.lexsort(keys)
    is_pair = (np.diff(keys[:, order]) == [[1], [0], [0], [0]]).all(axis=0)
    before, after = order[:-1][is_pair], order[1:][is_pair]
    before, after = before[after.argsort()], np.sort(after)
    revised = (design[after] * revisions[kept.date[after] - 1]).sum(axis=1)
    weight = 1 / (1 / kept.weight[before] + 1 / kept.weight[after])
    return _Changes(after, left[after] - left[before] + revised, weight, design[after])


class _Regression:
    """The changes, summed by date and by expiry."""

    def __init__(
        self,
        seen: _Changes,
        date_starts: Ints,
        slice_starts: Ints,
        scale: Floats,
        described: Floats,
        activity: Floats,
        further_news: Floats,
        recency: Floats,
    ) -> None:
        self._described, self._activity = described, activity
        self._further, self._recency = further_news, recency
        columns = np.column_stack([seen.design, seen.change])
        self._products = grams(columns, seen.weight, date_starts)
        self._sums = np.add.reduceat(columns * seen.weight[:, None], slice_starts)
        self._weight = np.add.reduceat(seen.weight, slice_starts)
        self._date = date_starts.searchsorted(slice_starts, side="right") - 1
        self._first_slices = slice_starts.searchsorted(date_starts)
        self._scale = scale[slice_starts] ** 2 * activity[self._date]
        self._counts = np.diff(date_starts, append=seen.change.size)

    def improved(self, law: SurpriseLaw, guess: SurpriseLaw) -> SurpriseLaw:
        """Take one step of EM."""
        activity, recency, sums, date = self._activity, self._recency, self._sums, self._date
        noise = law.scatter**2
        # Each expiry's shift is integrated out.
        share = 1 / (self._weight + noise / (law.shift**2 * self._scale))
        of_shifts = grams(sums, share, self._first_slices)
        moments = (self._products - of_shifts) / noise
        prior = activity[:, None, None] * (law.covariance + self._further)
        doubt = np.linalg.inv(np.linalg.inv(prior) + moments[:, :-1, :-1])
        sizes = self._described @ law.slopes
        pull = moments[:, :-1, -1] - (moments[:, :-1, :-1] @ sizes[..., None])[..., 0]
        sizes += (doubt @ pull[..., None])[..., 0]

        weighted = self._described.T / activity
        gram = weighted @ self._described + _RIDGE * np.eye(2 * _TRAITS)
        slopes = np.linalg.solve(gram, weighted @ sizes)
        left = sizes - self._described @ slopes
        squares = (left[:, :, None] * left[:, None] + doubt) / activity[:, None, None]
        values, vectors = np.linalg.eigh(np.tensordot(recency, squares - self._further, 1))
        total = (vectors * np.maximum(values, 0)) @ vectors.T
        covariance = (total + _PRIOR_DATES * guess.covariance) / (recency.sum() + _PRIOR_DATES)

        # The second moments of (-sizes, 1), which turns a row of columns into its residual.
        ends = np.column_stack([-sizes, np.ones(len(sizes))])
        second = ends[:, :, None] * ends[:, None]
        second[:, :-1, :-1] += doubt
        unexplained = np.einsum("si,sij,sj->s", sums, second[date], sums)
        shifts = share**2 * unexplained + share * noise
        by_shifts = np.bincount(date, self._weight * shifts - 2 * share * unexplained)
        residuals = (self._products * second).sum(axis=(1, 2)) + by_shifts
        of_expiries = recency[date] @ (shifts / self._scale), recency[date].sum()
        shift = with_guess(*of_expiries, guess.shift, _PRIOR_DATES)
        of_quotes = recency @ residuals, recency @ self._counts
        scatter = with_guess(*of_quotes, guess.scatter, _PRIOR_DATES)
        return SurpriseLaw(slopes, covariance, shift, scatter)
