"""Reading scheduled events, and finding the return that each one moves."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.companions import returns_with_events
from bayesgarch.data.history import History
from bayesgarch.data.readers.dated import advising
from bayesgarch.data.readers.stamps import UTC, date_column, time_column
from bayesgarch.data.screening import place
from bayesgarch.data.series import is_table
from bayesgarch.data.table import Column, Form, Table, as_pandas, frame_table, read_table
from bayesgarch.data.table.grid import DATE, TEXT
from bayesgarch.errors import DataError, DataWarning, warn
from bayesgarch.numerics.arrays import Bools

_DAY, _INSTANT = pd.Timedelta(days=1), pd.Timedelta(1, "us")
_YEARS_AHEAD = 10
_WITH_OFFSET = re.compile(r":\d\d(\.\d+)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)$")
# How calendars of earnings say that news comes after the close, and that it comes before it.
_AFTER_CLOSE = re.compile(r"amc|(time.)?after.?(the.)?(market.?)?(close|hours|market)|post.?market")
_BEFORE_CLOSE = re.compile(r"bmo|dmh|(time.)?(before|during|pre).*")


@dataclass(frozen=True, eq=False)
class Announcements:
    """When the events of one kind come, as a user stated it."""

    #: Dates, with any time of day as it was written.
    stamps: pd.DatetimeIndex
    #: The same in UTC where a time has a zone, and otherwise missing.
    instants: pd.DatetimeIndex
    #: Marks those that are said in words to come after the close.
    is_late: Bools

    def placed(self, history: History) -> pd.DatetimeIndex:
        """Return distinct times such that each event moves the first return at or after its own."""
        stamps, clock = self.stamps, history.clock
        is_timed, is_late = np.asarray(stamps != stamps.normalize()), self.is_late
        if self.instants.notna().any():
            local = self.instants.tz_convert(history.zone or clock.zone).tz_localize(None)
            stamps = stamps.where(local.isna(), local)
        if history.stamping.has_bars:
            # A bar is stamped at its end, so news at that very time is the next bar's.
            placed = (stamps + _INSTANT).where(is_timed, stamps.where(~is_late, stamps + _DAY))
        else:
            if is_timed.any():
                clock.warn_if_unmatched()
                is_late = np.where(is_timed, clock.is_after_close(stamps), is_late)
            placed = stamps.normalize().where(~is_late, stamps.normalize() + _DAY)
        return pd.DatetimeIndex(placed).as_unit("ns").unique().sort_values()


def read_events(given: Any) -> dict[str, Announcements]:
    """Return each kind's events, by name. A plain list of dates has the empty name."""
    kinds = given if isinstance(given, Mapping) else {"": given}
    if not kinds:
        raise DataError("events is an empty dict. Give a list of dates, or one for each name.")
    return {
        str(name): each if isinstance(each, Announcements) else _announcements(each)
        for name, each in kinds.items()
    }


def rescheduled(old: pd.DatetimeIndex, new: pd.DatetimeIndex, history: History) -> pd.DatetimeIndex:
    """Let new dates replace the old from the first of them on, and all that are still to come.

    The returns that the parameters were estimated from must keep theirs.
    """
    assert history.dates is not None
    kept = old[old <= history.dates[-1]]
    merged = (kept[kept < new[0]] if len(new) else kept).union(new)
    past = history.dates[: history.start_returns]
    before, after = (returns_with_events(each, past) for each in (old, merged))
    if (before != after).any():
        at = int(np.argmax(before != after))
        raise DataError(
            f"The fit was made with {'an' if before[at] else 'no'} event on {place(past[at])}, and "
            "these events say otherwise. To change the past, fit again."
        )
    return merged


def describe(events: pd.DatetimeIndex, history: History) -> str:
    """Say how the events fall on the returns, and what is assumed of the days ahead."""
    dates = history.dates
    assert dates is not None
    among, ahead = events[(events >= dates[0]) & (events <= dates[-1])], events[events > dates[-1]]
    marked = int(returns_with_events(events, dates).sum())
    if marked > len(dates) / 2:
        raise DataError(
            f"Events fall on {marked:,} of the {len(dates):,} returns, so they cannot be told from "
            "ordinary days. Pass only the dates of the events."
        )
    text = f"{marked:,} of the returns have one"
    if history.clock.follows_calendar and not history.stamping.has_bars:
        moved = len(among.difference(dates))
        text += f"; {moved:,} fell when the market was shut, and count on the next day" * (
            moved > 0
        )
    text += f"; {len(among) - marked:,} shared a return with another" * (len(among) > marked)
    if ahead.empty:
        return f"{text}. None is to come, so prices and forecasts include none."
    return f"{text}. To come: {len(ahead):,}, and none is assumed after {place(ahead[-1])}."


def _announcements(given: Any) -> Announcements:
    table = _as_table(given)
    if table is None:
        none = pd.DatetimeIndex([], dtype="M8[ns]")
        return Announcements(none, none.tz_localize(UTC), np.zeros(0, bool))
    with advising(None):
        column = date_column(table) or next((c for c in table.columns if c.kind == DATE), None)
        if column is None and len(table.columns) > 1:
            table.lacks("no column of dates", "Name it date.")
        column = column or table.columns[0]
        stamps = table.dates(column, _YEARS_AHEAD)
        table.refuse(column, stamps.isna(), "is not the date of an event")
        is_late, said = _said_after_close(table)
        times = time_column(table, column)
        if times is not None and times is not said and stamps.is_normalized:
            stamps = stamps + table.times(times).fillna(pd.Timedelta(0))
    # Midnight stands for a day, in whatever zone.
    instants = _instants(stamps, table, column).where(stamps != stamps.normalize())
    return Announcements(stamps, instants, is_late)


def _as_table(given: Any) -> Table | None:
    """View events in any form as a table; None if there are none."""
    given = as_pandas(given)
    is_one_date = isinstance(given, str) and re.fullmatch(
        r"\d{4}-\d\d-\d\d([ T][\d:+.Z -]+)?", given
    )
    if is_one_date or isinstance(given, datetime.date | np.datetime64):
        given = [given]
    if is_table(given):
        return read_table(given, Form())
    if isinstance(given, pd.Series) and given.dtype.kind in "bif" and _is_dated(given):
        if not given.dropna().isin([0, 1]).all():
            raise DataError(
                "A Series of events must hold dates, or be true or false by date. For one event on "
                "each of its dates, pass its index."
            )
        given = given.index[given.fillna(0).astype(bool)]
    if not np.iterable(given):
        raise DataError(f"events must be a list of dates, or a dict of them, not {given!r:.60}.")
    cells = pd.Series(list(given))
    if cells.dtype == object:
        cells = cells.astype(str)
    return None if cells.empty else frame_table(cells.to_frame("date"), Form(), "events")


def _is_dated(series: pd.Series) -> bool:
    return not isinstance(series.index, pd.RangeIndex)


def _said_after_close(table: Table) -> tuple[Bools, Column | None]:
    """Mark the rows that a column of words such as AMC puts after the close."""
    for column in table.columns:
        if column.kind == TEXT:
            cells = [cell.strip().lower() for cell in column.text.to_pylist()]
            is_late = np.array([bool(_AFTER_CLOSE.fullmatch(cell)) for cell in cells])
            is_early = np.array([bool(_BEFORE_CLOSE.fullmatch(cell)) for cell in cells])
            if is_late.any() or is_early.all():
                if unclear := int((~is_late & ~is_early).sum()):
                    warn(
                        f"The column {column.name!r} does not say whether {unclear:,} events "
                        "come after the close. They were taken to come before it.",
                        DataWarning,
                    )
                return is_late, column
    return np.zeros(len(table), bool), None


def _instants(stamps: pd.DatetimeIndex, table: Table, column: Column) -> pd.DatetimeIndex:
    """Return in UTC the stamps whose cells state a zone; the others are missing."""
    if (zone := table.zone(column)) is not None and column.dtype != "M":
        return stamps.tz_localize(zone)
    offsets = [_WITH_OFFSET.search(str(cell)) for cell in _cells(column)]
    stated = [
        offset and pd.Timestamp(f"{stamp.isoformat()} {offset[2]}").tz_convert(UTC)
        for stamp, offset in zip(stamps, offsets, strict=True)
    ]
    return pd.DatetimeIndex(stated, tz=UTC)


def _cells(column: Column) -> list[Any]:
    return list(column.cells) if column.dtype == "M" else column.text.to_pylist()
