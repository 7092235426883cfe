"""The days that forecasts are made on and for."""

from typing import NamedTuple

import pandas as pd

from bayesgarch.data.calendars import infer_calendar, sessions
from bayesgarch.data.history import History
from bayesgarch.errors import InputError


class Schedule(NamedTuple):
    """The last day of a history and those that follow: dates, or positions if it has none."""

    origin: pd.Timestamp | int
    targets: pd.Index
    calendar: str | None


def schedule(history: History, days: int, calendar: str) -> Schedule:
    """Name the next `days` trading days, or weeks or months for a series that is so spaced."""
    if not isinstance(calendar, str):
        raise InputError(f"calendar must be a name such as 'XNYS' or 'weekdays', not {calendar!r}.")
    origin = history.last_date
    if origin is None:
        size = len(history)
        return Schedule(size - 1, pd.RangeIndex(size, size + days, name="day"), None)
    spacing = pd.Series(history.dates).diff().median()
    if calendar == "auto" and spacing >= pd.Timedelta(days=5):
        return Schedule(origin, _periods(origin, spacing.days, days), None)
    if calendar == "auto":
        calendar = infer_calendar(history.dates)
    # Room for weekends and for the longest holidays.
    ahead = sessions(calendar, origin, origin + pd.Timedelta(days=int(1.6 * days) + 20))
    targets = pd.DatetimeIndex(ahead[ahead > origin][:days], freq=None, name="date")
    if len(targets) < days:
        raise InputError(f"The calendar {calendar} ends too soon. Pass calendar='weekdays'.")
    return Schedule(origin, targets, calendar)


def _periods(origin: pd.Timestamp, spacing: int, count: int) -> pd.DatetimeIndex:
    steps = range(1, count + 1)
    if spacing < 28:
        dates = [origin + pd.Timedelta(days=spacing * step) for step in steps]
    else:
        months = round(spacing / 30.4)
        dates = [origin + pd.DateOffset(months=months * step) for step in steps]
    return pd.DatetimeIndex(dates, name="date")
