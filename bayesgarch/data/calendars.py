"""The sessions of exchanges, and which calendar a series follows."""

import contextlib
import functools
import hashlib
import zipfile
from collections.abc import Iterator
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch._files import cache_root, replacing
from bayesgarch.errors import DataWarning, InputError, warn

#: The calendars that have no holidays, and the days of the week on which each trades (0 is Monday).
PLAIN_WEEKS = {
    "daily": (0, 1, 2, 3, 4, 5, 6),
    "weekdays": (0, 1, 2, 3, 4),
    "sunday-thursday": (6, 0, 1, 2, 3),
    "saturday-wednesday": (5, 6, 0, 1, 2),
    "monday-saturday": (0, 1, 2, 3, 4, 5),
    "sunday-friday": (6, 0, 1, 2, 3, 4),
}
DEFAULT_CALENDAR = "XNYS"
# Tried first, as loading every exchange takes some seconds the first time.
_USUAL = ("XETR", "XLON", "XPAR", "XSWX", "XTKS", "XHKG", "XTSE", "XASX", "XSHG", "XBOM")
_RECENT_DAYS = 500
# A calendar is taken at once if it differs on this share of the days, and fits up to the second.
_AS_GOOD_AS_EXACT, _FITS = 0.005, 0.02
# A plain week keeps New York's hours, unless it never closes.
_PLAIN_HOURS = "America/New_York", pd.Timedelta("9h30min"), pd.Timedelta("16h")
_ROUND_THE_CLOCK = "UTC", pd.Timedelta(0), pd.Timedelta("24h")


class CalendarMatch(NamedTuple):
    """The calendar that is nearest to a series' dates."""

    name: str
    #: On how many of the days compared the two differ, and whether that is few enough.
    mismatches: int = 0
    fits: bool = True


class Timetable(NamedTuple):
    """Sessions, and the local times of day at which each opens and closes."""

    days: pd.DatetimeIndex
    opens: pd.TimedeltaIndex
    closes: pd.TimedeltaIndex
    zone: str

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> "Timetable":
        """Keep the sessions from `first` to `last`, both included."""
        kept = self.days.slice_indexer(first, last)
        return Timetable(self.days[kept], self.opens[kept], self.closes[kept], self.zone)


def match_calendar(days: pd.DatetimeIndex | None) -> CalendarMatch:
    """Compare a series' days with the plain weeks, and with every exchange if need be."""
    if days is None or len(days) < 2:
        return CalendarMatch(DEFAULT_CALENDAR)
    recent, week = days[-_RECENT_DAYS:], week_of(days)
    if week == "daily":
        return CalendarMatch(week)
    first, last, mismatches = recent[0], recent[-1], {}
    for name in _candidates(week):
        table = _plain(name, first, last) if name in PLAIN_WEEKS else _exchange(name, first, last)
        if name in PLAIN_WEEKS or _covers(table, first, last):
            mismatches[name] = len(table.between(first, last).days.symmetric_difference(recent))
            if mismatches[name] <= _AS_GOOD_AS_EXACT * len(recent):
                break
    best = min(mismatches, key=mismatches.__getitem__)
    return CalendarMatch(best, mismatches[best], mismatches[best] <= max(2, _FITS * len(recent)))


def week_of(days: pd.DatetimeIndex) -> str:
    """Name the plain week that is nearest to the days on which a series usually has a value."""
    # 1970 began on a Thursday.
    weekdays = (days.values[-_RECENT_DAYS:].astype("M8[D]").astype(int) + 3) % 7
    counts = np.bincount(weekdays, minlength=7)
    usual = set(np.flatnonzero(2 * counts >= max(counts.max(), 1)).tolist())
    return min(
        PLAIN_WEEKS, key=lambda name: (len(usual - set(PLAIN_WEEKS[name])), len(PLAIN_WEEKS[name]))
    )


def timetable(calendar: str, first: pd.Timestamp, last: pd.Timestamp) -> Timetable:
    """Return the sessions from `first` to `last`, both included."""
    if calendar in PLAIN_WEEKS:
        return _plain(calendar, first, last)
    known = _exchange(calendar, first, last)
    if _covers(known, first, last):
        return known.between(first, last)
    warn(
        f"The holidays of {calendar} are not known for all of {first:%Y-%m-%d} to {last:%Y-%m-%d}. "
        "Where they are not, every working day counts as a session.",
        DataWarning,
    )
    if known.days.empty:
        return _plain("weekdays", first, last)
    plain = _plain(week_of(known.days), first, last).days
    beyond = plain[(plain < known.days[0]) | (plain > known.days[-1])]
    days = known.between(first, last).days.union(beyond)
    nearest = known.days.get_indexer(days, method="nearest")
    return Timetable(days, known.opens[nearest], known.closes[nearest], known.zone)


def _candidates(week: str) -> Iterator[str]:
    yield from (DEFAULT_CALENDAR, week, *_USUAL)
    import exchange_calendars

    names = exchange_calendars.get_calendar_names(include_aliases=False)
    # The others are no exchanges: 24/7, 24/5, and a blend of futures markets.
    yield from (
        name for name in names if name.isupper() and name not in (DEFAULT_CALENDAR, *_USUAL)
    )


def _covers(table: Timetable, first: pd.Timestamp, last: pd.Timestamp) -> bool:
    """Tell whether the holidays are known, which they are for whole years."""
    return (
        len(table.days) > 0 and table.days[0].year <= first.year <= last.year <= table.days[-1].year
    )


def _plain(name: str, first: pd.Timestamp, last: pd.Timestamp) -> Timetable:
    days = pd.date_range(first, last, unit="ns")
    days = days[days.day_of_week.isin(PLAIN_WEEKS[name])]
    zone, *hours = _ROUND_THE_CLOCK if name == "daily" else _PLAIN_HOURS
    opens, closes = (pd.TimedeltaIndex([each]).repeat(len(days)) for each in hours)
    return Timetable(days, opens, closes, zone)


def _exchange(code: str, first: pd.Timestamp, last: pd.Timestamp) -> Timetable:
    # Whole decades, so that a rolling study builds each calendar only a few times.
    return _decades(code, first.year // 10 * 10, last.year // 10 * 10 + 9)


@functools.lru_cache(maxsize=256)
def _decades(code: str, first_year: int, last_year: int) -> Timetable:
    """Read a timetable from the cache, or build it and try to keep it there."""
    name = hashlib.sha256(f"{code} {first_year} {last_year}".encode()).hexdigest()[:16]
    path = cache_root() / f"calendars-{_library_version()}" / f"{name}.npz"
    try:
        with np.load(path) as kept:
            arrays = [kept[each] for each in Timetable._fields]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        arrays = _built(code, pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 12, 31))
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                np.savez(draft, **dict(zip(Timetable._fields, arrays, strict=True)))
    days, opens, closes, zone = arrays
    return Timetable(
        pd.DatetimeIndex(days), pd.TimedeltaIndex(opens), pd.TimedeltaIndex(closes), str(zone)
    )


@functools.cache
def _library_version() -> str:
    return metadata.version("exchange_calendars")


def _built(code: str, first: pd.Timestamp, last: pd.Timestamp) -> list[Any]:
    """Return the fields of a `Timetable`, for as much of a span as the library knows."""
    import exchange_calendars

    try:
        calendar = exchange_calendars.get_calendar(code, first, last)
    except exchange_calendars.errors.InvalidCalendarName:
        raise InputError(
            f"calendar must be 'auto', {', '.join(map(repr, PLAIN_WEEKS))} or an exchange's code "
            f"such as 'XNYS' or 'XETR', not {code!r}."
        ) from None
    except ValueError:
        bounded = exchange_calendars.get_calendar(code)
        first, last = (
            max(first, bounded.bound_min() or first),
            min(last, bounded.bound_max() or last),
        )
        if first >= last:
            return [
                np.empty(0, "M8[ns]"),
                np.empty(0, "m8[ns]"),
                np.empty(0, "m8[ns]"),
                str(bounded.tz),
            ]
        calendar = exchange_calendars.get_calendar(code, first, last)
    days = calendar.sessions.to_numpy("M8[ns]")
    opens, closes = (
        each.dt.tz_convert(calendar.tz).dt.tz_localize(None).to_numpy("M8[ns]") - days
        for each in (calendar.opens, calendar.closes)
    )
    return [days, opens, closes, str(calendar.tz)]
