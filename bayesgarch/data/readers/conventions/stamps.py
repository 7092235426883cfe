"""The time of day of quotes and expiries, kept apart from their dates."""

import re

import numpy as np
import pandas as pd

from bayesgarch.data.clock import last_days
from bayesgarch.data.readers.conventions.roots import NEW_YORK, UTC
from bayesgarch.data.table import Column, Table
from bayesgarch.data.table.numbers import distinct

_ZONES = {
    **dict.fromkeys(("Z", "UTC", "GMT"), UTC),
    **dict.fromkeys(("ET", "EST", "EDT"), NEW_YORK),
    **dict.fromkeys(("CT", "CDT"), "America/Chicago"),
    **dict.fromkeys(("CET", "CEST", "MEZ", "MESZ"), "Europe/Berlin"),
    **{"BST": "Europe/London", "JST": "Asia/Tokyo", "HKT": "Asia/Hong_Kong"},
}
_ENDING = re.compile(
    r"\d:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[AP]\.?M\.?)?\s*(?P<name>[A-Z]{1,4})?\s*"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?:\s*\[?\w+/\w+\]?)?$"
)
_UNIX_TIME = re.compile(r"(?!(?:19|20)\d{10}(?:\d\d)?$)(?:\d{9,19}(?:\.\d*)?|[\d.]+E\+?\d+)")
_LEAST_UNIX_TIME = 1e8
# Midnight in these zones falls outside the sessions of America and Europe, so a stamp at that very
# moment is a date that was converted to another zone.
_MIDNIGHT_ZONES = (UTC, NEW_YORK, "America/Chicago", "Europe/London", "Europe/Berlin")
#: One download's rows may be stamped this far apart.
SNAPSHOT = pd.Timedelta(minutes=15)
_US_CLOSE = pd.Timedelta(hours=16)


def read_stamps(table: Table, column: Column, years_ahead: int = 1) -> pd.DatetimeIndex:
    """Read a column of dates with their times, and with their time zone if they state one."""
    if column.dtype == "M" and (stamps := pd.DatetimeIndex(column.cells)).tz is not None:
        return stamps.as_unit("ns").rename(None)
    clock = table.dates(column, years_ahead)
    if column.dtype == "M" or clock.is_normalized:
        return clock
    return in_stated_zone(table, column, clock)


def in_stated_zone(table: Table, column: Column, clock: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Give the clock times that were read from a column the zones that its cells state."""
    cells, rows = distinct(column.text)
    zones = np.array([_zone_in(cell.upper()) for cell in cells.to_pylist()])[rows]
    if not (zones != "").any():
        return clock
    table.refuse(column, (zones == "") & clock.notna(), "has no time zone, though other rows do")
    stated = [zone for zone in pd.unique(zones) if zone]
    instants = np.full(len(clock), np.datetime64("NaT", "ns"))
    for zone in stated:
        local = clock[zones == zone].tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        instants[zones == zone] = local.tz_convert(None)
    # Summer time gives one place two offsets. The western one keeps each evening on its day.
    west = min(stated, key=lambda zone: clock.min().normalize().tz_localize(zone).utcoffset())
    return pd.DatetimeIndex(instants).tz_localize(UTC).tz_convert(west)


def days_and_times(
    stamps: pd.DatetimeIndex, zone: str | None
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex | None]:
    """Split stamps into the exchange's dates and, unless they are all midnights, their times."""
    if stamps.tz is None and zone == UTC:
        stamps = stamps.tz_localize(UTC)
    if stamps.tz is None:
        return (stamps, None) if _are_midnights(stamps) else (stamps.normalize(), stamps)
    for each in (stamps.tz, *((zone, UTC) if zone else _MIDNIGHT_ZONES)):
        if _are_midnights(local := stamps.tz_convert(each).tz_localize(None)):
            return local, None
    stamps = stamps.tz_convert(zone) if zone else stamps
    return stamps.tz_localize(None).normalize(), stamps


def as_snapshots(times: pd.DatetimeIndex, days: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Give each day's quotes their latest time. Return None if some day's lie too far apart."""
    by_day = pd.Series(times).groupby(days.to_numpy())
    if ((by_day.max() - by_day.min()) > SNAPSHOT).any():
        return None
    return pd.DatetimeIndex(by_day.transform("max"))


def are_nominal(times: pd.DatetimeIndex, days: pd.DatetimeIndex, zone: str | None) -> bool:
    """Tell expiry times that vendors put on all US contracts, even those that end at the open."""
    if zone != UTC and (last_days(days) != days)[days.notna()].any():
        return True
    return zone == NEW_YORK and bool(((times.tz_localize(None) - days).dropna() >= _US_CLOSE).all())


def _are_midnights(stamps: pd.DatetimeIndex) -> bool:
    return bool(stamps.is_normalized or (stamps.hasnans and stamps.dropna().is_normalized))


def _zone_in(cell: str) -> str:
    if _UNIX_TIME.fullmatch(cell):
        return UTC if float(cell) >= _LEAST_UNIX_TIME else ""
    ending = _ENDING.search(cell)
    if ending is None:
        return ""
    if ending["sign"]:
        return f"{ending['sign']}{ending['hours']:0>2}:{ending['minutes'] or '00'}"
    return _ZONES.get(ending["name"], "")
