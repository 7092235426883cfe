"""The one owner of time: periods a year, sessions, and the steps and years to an expiry."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.data.calendars import (
    PLAIN_WEEKS,
    CalendarMatch,
    Timetable,
    match_calendar,
    timetable,
)
from bayesgarch.data.periods import (
    CALENDAR_DAYS,
    Period,
    next_periods,
    period_of,
    sessions_per_year,
)
from bayesgarch.errors import DataWarning, InputError, warn
from bayesgarch.numerics.arrays import Bools, Floats, Ints

#: The share of a step's variance that comes between one close and the next open. It was 0.25 for
#: the S&P 500 from 2000 to 2019, by five-minute realized variances.
OVERNIGHT_SHARE = 0.25

_DAY, _LONGEST_CLOSURE = pd.Timedelta(days=1), pd.Timedelta(days=14)
# Calendar days that hold a session, with room for weekends and for the longest holidays.
_DAYS_PER_SESSION, _HOLIDAY_ROOM = 1.6, 20
# In days. Times that are nearer than this are the same.
_SECOND = 1 / 86_400
# American exchanges dated their monthly contracts on a Saturday until January 2015. The SPX
# contract of that December had been listed years before, and kept its Saturday.
_LAST_SATURDAY_EXPIRY = pd.Timestamp("2015-12-19")


class Moments(NamedTuple):
    """Points in time, each as a day and as what is left of it until its close."""

    day: pd.DatetimeIndex
    #: In calendar days, and in steps. Both are zero at the close.
    days_left: Any = 0.0
    steps_left: Any = 0.0


@dataclass(frozen=True, eq=False)
class Clock:
    """How a series' steps fall in calendar time."""

    #: The dates of the series, if it has any.
    dates: pd.DatetimeIndex | None = None
    #: The calendar that the user named, or ``"auto"``.
    named: str = "auto"

    def on(self, calendar: Any) -> "Clock":
        """Return the clock that follows a user's ``calendar=``."""
        if not isinstance(calendar, str):
            raise InputError(
                f"calendar must be a name such as 'XNYS' or 'weekdays', not {calendar!r}."
            )
        return self if calendar == self.named else dataclasses.replace(self, named=calendar)

    @functools.cached_property
    def period(self) -> Period:
        """The length of a step."""
        if self.dates is None and self.named in PLAIN_WEEKS:
            return Period(per_year=sessions_per_year(self.named))
        return period_of(self.dates)

    @property
    def periods_per_year(self) -> float:
        """The steps that annualise a variance."""
        return self.period.per_year

    @property
    def calendar(self) -> str:
        """The calendar's name. It is inferred on first use, as calendars are slow to load."""
        return self._match.name if self.named == "auto" else self.named

    @property
    def follows_calendar(self) -> bool:
        """Whether steps are counted by sessions, and are not weeks or months."""
        return self.period.days is None

    @functools.cached_property
    def spacing(self) -> float:
        """The median number of days from one date to the next."""
        if self.dates is None or len(self.dates) < 2:
            return 1.0
        return float(np.median(np.diff(self.dates.to_numpy("M8[D]")).astype(int)))

    def warn_if_unmatched(self) -> None:
        """Warn that sessions were counted on a calendar which the series does not follow."""
        if self.named == "auto" and self.follows_calendar and not self._match.fits:
            warn(
                "The series follows no known calendar. Sessions are counted on the nearest, "
                f"{self.calendar}, which differs from it on {self._match.mismatches:,} recent "
                "days. If that is the wrong market, pass calendar= (--calendar).",
                DataWarning,
            )

    # Points in time.

    def moments(self, days: pd.DatetimeIndex, times: pd.DatetimeIndex | None = None) -> Moments:
        """Return the closes of some days, or else the `times` that are given for them.

        Times with no zone are those of the exchange. One after the close counts as the close.
        """
        if times is None or times.isna().all():
            return Moments(days)
        table = self._timetable(days.min() - _DAY, days.max() + _DAY)
        if times.tz is not None:
            times = times.tz_convert(table.zone).tz_localize(None)
        days = times.normalize().where(times.notna(), days).as_unit("ns")
        opens, closes, is_session = self._hours(days)
        now = np.nan_to_num(((times - days) / _DAY).to_numpy(), nan=np.inf)
        days_left = np.maximum(closes - now, 0)
        if self.period.bars is not None:
            bars = (self.period.bars / _DAY).to_numpy()
            steps_left = bars.size - np.searchsorted(bars, now + _SECOND)
        else:
            by_day = np.where(closes - opens < 1, 1 - OVERNIGHT_SHARE, 1.0)
            is_open = now >= opens - _SECOND
            steps_left = np.where(is_open, by_day * np.minimum(days_left / (closes - opens), 1), 1)
        return Moments(days, days_left, steps_left * is_session)

    def expiries(
        self, expiry: pd.DatetimeIndex, at_open: Bools, times: pd.DatetimeIndex | None = None
    ) -> Moments:
        """Return when contracts end: at a stated time, at the open, or else at the close."""
        is_daily = self.named == "daily" or (
            self.dates is not None and self.period.per_year == CALENDAR_DAYS
        )
        days = expiry if is_daily else last_days(expiry)
        if times is not None and times.notna().any():
            stated, usual = self.moments(days, times), self.expiries(expiry, at_open)
            parts = (np.where(times.notna(), *pair) for pair in zip(stated, usual, strict=True))
            day, days_left, steps_left = parts
            return Moments(pd.DatetimeIndex(day), days_left, steps_left)
        if is_daily or not at_open.any():
            return Moments(days)
        # A holiday moves the opening to the session before.
        sessions = self._timetable(days.min() - _LONGEST_CLOSURE, days.max()).days
        days = days.where(~at_open, sessions[sessions.searchsorted(days, side="right") - 1])
        opening = days + pd.to_timedelta(self._hours(days)[0], "D").round("s")
        return self.moments(days, opening.where(at_open))

    @property
    def zone(self) -> str:
        """The time zone of the exchange."""
        day = pd.Timestamp("2020-01-15") if self.dates is None else self.dates[-1].normalize()
        return str(self._timetable(day - _LONGEST_CLOSURE, day).zone)

    def is_after_close(self, times: pd.DatetimeIndex) -> Bools:
        """Mark the times, on the exchange's clock, at or after the close of a day that has one."""
        _, closes, is_session = self._hours(times.normalize())
        return is_session & (((times - times.normalize()) / _DAY).to_numpy() >= closes - _SECOND)

    def last_session(self, day: pd.Timestamp) -> pd.Timestamp:
        """Return the day, or the close before it if it is a weekend or a holiday."""
        # Without dates the calendar is only a guess, and its holidays may not be the market's.
        is_known = self.named != "auto" or (self.dates is not None and self.follows_calendar)
        days = timetable(
            self.calendar if is_known else "weekdays", day - _LONGEST_CLOSURE, day
        ).days
        return days[-1] if len(days) else day

    # Spans of time.

    def sessions_between(self, starts: Any, ends: pd.DatetimeIndex) -> Ints:
        """Count the sessions after `starts`, one date or one for each end, through each end."""
        starts = pd.DatetimeIndex(np.atleast_1d(starts))
        days = self._timetable(min(starts.min(), ends.min()), max(ends.max(), starts.max())).days
        return days.searchsorted(ends, side="right") - days.searchsorted(starts, side="right")

    def years_between(self, start: Moments, end: Moments) -> Floats:
        """Return the calendar time from one moment to another, in years; zero if it has passed."""
        whole = (end.day.to_numpy("M8[D]") - start.day.to_numpy("M8[D]")).astype(int)
        return years_of(np.maximum(whole + start.days_left - end.days_left, 0))

    def steps_between(self, start: Moments, end: Moments) -> Floats:
        """Return the steps from one moment to another, which may include a part of one."""
        if not self.follows_calendar:
            return _tidied(self.years_between(start, end) * self.periods_per_year)
        bars = 1 if self.period.bars is None else len(self.period.bars)
        whole = bars * self.sessions_between(start.day, end.day)
        return _tidied(np.maximum(whole + start.steps_left - end.steps_left, 0))

    def steps_in(self, years: Floats, start: Moments | None) -> Floats:
        """Return the steps in spans of years.

        A span that ends on a close or an open is counted on the calendar, as that expiry would be.
        Any other is taken as a share of the year's steps.
        """
        exact = _tidied(years * self.periods_per_year)
        if not self.follows_calendar or (self.periods_per_year == CALENDAR_DAYS):
            return exact
        steps = np.maximum(np.round(exact), np.sign(years))
        if start is None:
            return steps
        after_close = years * CALENDAR_DAYS - start.days_left
        whole = np.ceil(after_close - _SECOND)
        days = pd.DatetimeIndex(start.day.to_numpy() + whole.astype("m8[D]"))
        end = self.expiries(days, whole - after_close > _SECOND)
        is_expiry = np.abs(self.years_between(start, end) - years) < years_of(_SECOND)
        return np.where(is_expiry, self.steps_between(start, end), steps)

    def years_in(self, steps: Floats) -> Floats:
        """Return the years that a number of steps takes."""
        return steps / self.periods_per_year

    def next_days(self, origin: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        """Return the dates, or the times, of the `count` steps after `origin`."""
        if not self.follows_calendar:
            assert self.dates is not None
            return next_periods(self.dates, self.period, count).rename("date")
        bars, today = self.period.bars, origin.normalize()
        sessions = count if bars is None else math.ceil(count / len(bars))
        room = pd.Timedelta(days=int(_DAYS_PER_SESSION * sessions) + _HOLIDAY_ROOM)
        ahead = self._timetable(today, today + room).days
        if bars is not None:
            ahead = pd.DatetimeIndex((ahead.to_numpy()[:, None] + bars.to_numpy()).ravel())
        return pd.DatetimeIndex(ahead[ahead > origin][:count], freq=None, name="date")

    @functools.cached_property
    def _match(self) -> CalendarMatch:
        if self.dates is None or not self.follows_calendar:
            return match_calendar(None)
        return match_calendar(
            self.dates if self.period.bars is None else self.dates.normalize().unique()
        )

    def _timetable(self, first: pd.Timestamp, last: pd.Timestamp) -> Timetable:
        return timetable(self.calendar, first, last)

    def _hours(self, days: pd.DatetimeIndex) -> tuple[Floats, Floats, Bools]:
        """Return each day's open and close as shares of the day, and whether it is a session."""
        table = self._timetable(days.min() - _LONGEST_CLOSURE, days.max())
        latest = np.maximum(table.days.searchsorted(days, side="right") - 1, 0)
        opens, closes = table.opens[latest], table.closes[latest]
        if (bars := self.period.bars) is not None:
            opens, closes = bars[:1].repeat(len(days)), bars[-1:].repeat(len(days))
        return (opens / _DAY).to_numpy(), (closes / _DAY).to_numpy(), table.days[latest] == days


def years_of(days: Any) -> Any:
    """Turn calendar days into years of interest."""
    return days / CALENDAR_DAYS


def days_of(years: Any) -> Any:
    """Undo `years_of`, to the nearest day."""
    return np.round(years * CALENDAR_DAYS)


def last_days(expiry: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Move the Saturday after a third Friday back to that Friday, while contracts were dated so."""
    is_saturday = (expiry.day_of_week == 5) & (expiry.day >= 16) & (expiry.day <= 22)
    return expiry.where(~(is_saturday & (expiry <= _LAST_SATURDAY_EXPIRY)), expiry - _DAY)


def _tidied(steps: Floats) -> Floats:
    """Round away the noise of arithmetic on times, so that whole steps stay whole."""
    return np.round(steps, 6)
