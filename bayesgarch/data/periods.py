"""How long one step of a series is: a bar within the day, a session, a week or a month."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch._checks import check_number
from bayesgarch.data.calendars import PLAIN_WEEKS, week_of
from bayesgarch.numerics.arrays import Ints

#: The days in a year of variance, for a week of five sessions; and in a year of interest.
TRADING_DAYS, CALENDAR_DAYS = 252, 365

# Daily dates are mostly a day apart, and weekly ones seven.
_WEEKLY_SPACING, _MONTHLY_SPACING, _DAYS_A_MONTH, _MONTHS = 6, 28, 30.4, 12
_RECENT_DATES, _RECENT_SESSIONS = 500, 20
# Holidays move a weekly date by up to this many days, and months differ in length by as much.
_LEEWAY = 4
_NOUNS = {"daily": "trading day", "intraday": "bar", "weekly": "week", "monthly": "month"}


class Period(NamedTuple):
    """The step of a series."""

    #: As in "daily returns".
    adjective: str = "daily"
    per_year: float = TRADING_DAYS
    #: The calendar days in a step that is longer than a session; else None.
    days: float | None = None
    #: The times of day at which a session's bars end; None unless the series is intraday.
    bars: pd.TimedeltaIndex | None = None

    @property
    def noun(self) -> str:
        """What one step is called."""
        return _NOUNS.get(self.adjective, f"{self.adjective} period")


class FromDates(float):
    """A default that stands for the figure which the dates give, and holds where there are none."""

    def __repr__(self) -> str:
        return repr(int(self) if self.is_integer() else float(self))


#: The default of an argument that gives the periods in a year.
USUAL_YEAR = FromDates(TRADING_DAYS)


def period_of(dates: pd.DatetimeIndex | None) -> Period:
    """Tell the step from the latest dates."""
    if dates is None or len(dates) < 2:
        return Period()
    gaps = np.diff(dates.values[-_RECENT_DATES:].astype("M8[D]")).astype(int)
    if (gaps == 0).any():
        bars = _usual_bars(dates)
        sessions = sessions_per_year(week_of(dates.normalize().unique()))
        return Period("intraday", len(bars) * sessions, bars=bars)
    spacing = _long_spacing(gaps)
    if spacing is None:
        return Period("daily", sessions_per_year(week_of(dates)))
    if spacing < _MONTHLY_SPACING:
        days = max(1, round(spacing / 7)) * 7
        return Period("weekly" if days == 7 else f"{days}-day", CALENDAR_DAYS / days, days)
    months = max(1, round(spacing / _DAYS_A_MONTH))
    adjective = {1: "monthly", 3: "quarterly", 12: "yearly"}.get(months, f"{months}-month")
    return Period(adjective, _MONTHS / months, CALENDAR_DAYS * months / _MONTHS)


def periods_a_year(given: Any, dates: pd.DatetimeIndex | None) -> float:
    """Return a user's ``days_per_year``, or by default what the dates give."""
    if isinstance(given, FromDates):
        return period_of(dates).per_year
    return check_number("days_per_year", given, positive=True)


def sessions_per_year(week: str) -> float:
    """Return the conventional length of a year, for one of the `PLAIN_WEEKS`."""
    days = len(PLAIN_WEEKS[week])
    return CALENDAR_DAYS if week == "daily" else round(TRADING_DAYS * days / 5)


def next_periods(dates: pd.DatetimeIndex, period: Period, count: int) -> pd.DatetimeIndex:
    """Continue dates that are weeks or months apart, on their usual day."""
    assert period.days is not None
    recent, origin, steps = dates[-_RECENT_SESSIONS:], dates[-1], range(1, count + 1)
    if period.days < _MONTHLY_SPACING:
        # The last date may have been moved by a holiday.
        usual = np.bincount(recent.day_of_week).argmax()
        origin += pd.Timedelta(days=(usual - origin.day_of_week + 3) % 7 - 3)
        return pd.DatetimeIndex([origin + pd.Timedelta(days=period.days * n) for n in steps])
    months = round(period.days / _DAYS_A_MONTH)
    later = pd.DatetimeIndex([origin + pd.DateOffset(months=months * n) for n in steps])
    ends = later + pd.offsets.MonthEnd(0)
    # The latest month may not be over.
    whole = recent[:-1] if len(recent) > 2 else recent
    if whole.is_month_end.all():
        return ends
    if (whole.days_in_month - whole.day < _LEEWAY).all():
        return pd.DatetimeIndex([pd.offsets.BMonthEnd().rollback(end) for end in ends])
    if (whole.day <= _LEEWAY).all() and not whole.is_month_start.all():
        return later.to_period("M").to_timestamp() + pd.offsets.BDay(0)
    return later


def _long_spacing(gaps: Ints) -> float | None:
    """Return the days between dates that are evenly a week or more apart; else None."""
    # Counting settles the usual case far sooner than the median does.
    if 2 * np.count_nonzero(gaps < _WEEKLY_SPACING) > gaps.size:
        return None
    spacing = float(np.median(gaps))
    # A thinly traded share also has long gaps, but uneven ones.
    is_even = np.mean(np.abs(gaps - spacing) <= _LEEWAY) >= 0.75
    return spacing if is_even and spacing >= _WEEKLY_SPACING else None


def _usual_bars(dates: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """Return the times of day that at least half of the latest sessions have."""
    days = dates.normalize()
    recent = days >= days.unique()[-_RECENT_SESSIONS:][0]
    counts = (dates[recent] - days[recent]).value_counts()
    return pd.TimedeltaIndex(counts.index[2 * counts >= counts.max()]).sort_values()
