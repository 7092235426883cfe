"""Finding when a table's options were quoted and when they end, to the minute."""

import contextlib

import pandas as pd

from bayesgarch.data.readers import names
from bayesgarch.data.readers.conventions import stamps
from bayesgarch.data.readers.conventions.roots import UTC
from bayesgarch.data.readers.terms import OptionColumns
from bayesgarch.data.table import Column
from bayesgarch.data.table.dates import is_time
from bayesgarch.data.table.grid import GAP
from bayesgarch.data.table.numbers import gaps
from bayesgarch.errors import DataError

# Deribit's options expire at this hour, UTC, and so do those of the exchanges that follow it.
COIN_EXPIRY = pd.Timedelta(hours=8)
_DAY = pd.Timedelta(days=1)


def add_times(terms: OptionColumns) -> None:
    """Leave dates in `quote_date` and `expiry`, and any times in `quote_time` and `expiry_time`."""
    _add_quote_time(terms)
    _add_expiry_time(terms)


def _add_quote_time(terms: OptionColumns) -> None:
    days, times = _split(terms, "quote_date")
    if days is None or _keep_stated(terms, "quote_time", days):
        return
    is_beside = times is None
    if is_beside:
        times = _times_beside(terms, names.QUOTE_TIME, days)
    if times is None:
        if terms.zone == UTC and days.notna().any():
            terms.notes.append("Quotes with no time, or at midnight, count as their day's last.")
        return
    snapshots = stamps.as_snapshots(times, days)
    if snapshots is not None:
        terms.values["quote_time"] = snapshots
        if not snapshots.equals(times):
            terms.notes.append(
                "Each day's stamps lie minutes apart, and the latest stands for all."
            )
    elif is_beside:
        terms.notes.append(
            "The times beside the dates vary through the day, like those of last trades, and were "
            f"not used. If they are the quotes' own, {names.how_to_name('quote_time')}."
        )
    else:
        terms.values["quote_time"] = times


def _add_expiry_time(terms: OptionColumns) -> None:
    days, times = _split(terms, "expiry")
    if days is None or _keep_stated(terms, "expiry_time", days):
        return
    if times is not None and not stamps.are_nominal(times, days, terms.zone):
        terms.values["expiry_time"] = times
    elif terms.symbols is not None and terms.symbols.zone == UTC:
        terms.values["expiry_time"] = (days + COIN_EXPIRY).tz_localize(UTC)
        terms.notes.append("The options expire at 08:00 UTC, as on Deribit.")


def _split(
    terms: OptionColumns, term: str
) -> tuple[pd.DatetimeIndex | None, pd.DatetimeIndex | None]:
    if term not in terms.values or (written := terms.stamps(term)) is None:
        return terms.days(term), None
    days, times = stamps.days_and_times(written, terms.zone)
    terms.values[term] = days
    if times is None and days is not written and not written.dropna().is_normalized:
        first = written.notna().argmax()
        terms.notes.append(
            f"Stamps such as {written[first]} are midnights in another time zone, and were taken "
            f"as dates with no time: {days[first]:%Y-%m-%d}."
        )
    return days, times


def _keep_stated(terms: OptionColumns, term: str, days: pd.DatetimeIndex) -> bool:
    """Read a column that has the standard name, whose times are taken as they are."""
    column = names.find_one(terms.table.columns, (names.key(term),))
    if column is None or column.kind == GAP:
        return False
    try:
        times = _read_times(terms, column, days)
    except DataError:
        # Vendors use these names for other things too, such as an hour.
        if column.labels == (term,):
            raise
        return False
    terms.sources[term], terms.values[term] = column, times
    return True


def _times_beside(
    terms: OptionColumns, known: names.Names, days: pd.DatetimeIndex
) -> pd.DatetimeIndex | None:
    """Return the times in another column, if they fall on the same days."""
    column = names.find_one([each for each in terms.unused if each.kind != GAP], known)
    if column is not None:
        with contextlib.suppress(DataError):
            own_days, times = stamps.days_and_times(_read_times(terms, column, days), terms.zone)
            if times is not None:
                # The date may be that of another zone.
                room = _DAY if times.tz is not None and terms.zone == UTC else pd.Timedelta(0)
                return None if (abs(own_days - days) > room).any() else times
    return None


def _read_times(terms: OptionColumns, column: Column, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if column.dtype == "O" and any(map(is_time, column.sample(5))):
        clock = (days + terms.table.times(column)).where(~gaps(column.text))
        return stamps.in_stated_zone(terms.table, column, clock)
    return stamps.read_stamps(terms.table, column, names.MOST_YEARS)
