"""What the quote model reads of each day: the path of the price, closures, and inputs."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgarch.data.clock import CALENDAR_DAYS
from bayesgarch.data.companions import future_inputs, past_inputs
from bayesgarch.data.history import History
from bayesgarch.numerics.arrays import Floats, Ints

#: The path is summed up by averages over these days: of the shocks, and of their sizes.
TREND_SPANS, SIZE_SPANS = (3, 15, 75), (10, 60)
_SPANS = np.array(TREND_SPANS + SIZE_SPANS)
FEATURES = _SPANS.size
# A shock is a return over the root of the mean of two exponentially weighted variances. Their
# floor is a share of the whole sample's.
_VARIANCE_SPANS, _VARIANCE_FLOOR, _LARGEST_SHOCK = np.array([20, 250]), 1e-4, 8.0
# The mean and the standard deviation of a normal shock's size.
_USUAL_SIZE, _SIZE_SPREAD = 0.8, 0.6
# This share of the news about the errors comes with the passing of time, and the rest with shocks.
_STEADY_NEWS = 0.5


@dataclass(frozen=True, eq=False)
class Timeline:
    """A history and the steps after it. Days are positions among the returns."""

    history: History
    #: The steps after the history that curves may reach, and those whose inputs must be known.
    ahead: int
    needed: int

    @functools.cached_property
    def shocks(self) -> Floats:
        """Each return over the recent volatility before it."""
        volatility = self._volatility(self._variances)
        return _shocks(self._decimal, np.append(volatility[0], volatility[:-1]))

    @functools.cached_property
    def features(self) -> Floats:
        """The summaries of the path, as (day, feature), each of about unit variance."""
        averages = map(_average, _summarised(self.shocks), _SPANS)
        return np.column_stack(list(averages)) * np.sqrt(2 * _SPANS)

    def activity(self, days: Ints) -> Floats:
        """Return the news from each of some rising days to the next, relative to the usual."""
        return _activity(np.diff(np.cumsum(self.shocks**2)[days]) / np.diff(days))

    def continued(self, returns: Floats) -> tuple[Floats, Floats, Floats]:
        """Take returns as (day, path); return the last `features` and shock, and the `activity`."""
        variances, squares = self._variances[:, -1:], np.zeros(returns.shape[1])
        averages = (self.features[-1] / np.sqrt(2 * _SPANS))[:, None]
        for count, day in enumerate(returns * self.history.unit, len(self.history) + 1):
            shock = _shocks(day, self._volatility(variances))
            variances = variances + (day**2 - variances) * _newest_weight(_VARIANCE_SPANS, count)
            averages = averages + (_summarised(shock) - averages) * _newest_weight(_SPANS, count)
            squares += shock**2
        return averages.T * np.sqrt(2 * _SPANS), shock, _activity(squares / len(returns))

    @property
    def _decimal(self) -> Floats:
        return self.history.values * self.history.unit

    @functools.cached_property
    def _variances(self) -> Floats:
        return np.array([_average(self._decimal**2, span) for span in _VARIANCE_SPANS])

    def _volatility(self, variances: Floats) -> Floats:
        floor = _VARIANCE_FLOOR * self.history.first_variance * self.history.unit**2
        return np.sqrt(np.maximum(variances.mean(axis=0), floor))

    @functools.cached_property
    def lengths(self) -> Floats:
        """Each step's calendar time over the average step's, through the steps ahead."""
        history, clock = self.history, self.history.clock
        if history.dates is None or not clock.follows_calendar or clock.period.bars is not None:
            return np.ones(len(history) + self.ahead)
        dates = history.dates.append(clock.next_days(history.last_date, self.ahead))
        days = np.append(1, np.diff(dates.to_numpy("M8[D]")).astype(int))
        return days * clock.periods_per_year / CALENDAR_DAYS

    def stretch(self, day: Ints, steps: Floats) -> Floats:
        """Return the calendar time of the steps after each day, over that of as many usual ones."""
        elapsed, ticks = self.lengths.cumsum(), np.arange(self.lengths.size)
        return (np.interp(day + steps, ticks, elapsed) - elapsed[day]) / steps

    @functools.cached_property
    def inputs(self) -> Floats:
        """What the model reads, as (day, input). Beyond the steps `needed`, their median."""
        past = past_inputs(self.history)
        known = future_inputs(self.history, self.history.clock, max(self.needed, 1))
        rest = np.tile(np.median(past, axis=0), (max(self.ahead - len(known), 0), 1))
        return np.ascontiguousarray(np.vstack([past, known, rest]))


def _average(values: Floats, span: int) -> Floats:
    return pd.Series(values).ewm(alpha=1 / span).mean().to_numpy()


def _newest_weight(spans: Ints, count: int) -> Floats:
    """Return the weight that `_average` gives the last of so many values, as a column."""
    return 1 / (spans * (1 - (1 - 1 / spans) ** count))[:, None]


def _shocks(returns: Floats, volatility: Floats) -> Floats:
    return np.clip(returns / volatility, -_LARGEST_SHOCK, _LARGEST_SHOCK)


def _summarised(shocks: Floats) -> Floats:
    sizes = (np.abs(shocks) - _USUAL_SIZE) / _SIZE_SPREAD
    return np.array([shocks] * len(TREND_SPANS) + [sizes] * len(SIZE_SPANS))


def _activity(mean_square: Floats) -> Floats:
    return _STEADY_NEWS + (1 - _STEADY_NEWS) * mean_square
