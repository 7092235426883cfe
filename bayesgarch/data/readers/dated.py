"""Taking dated values out of a table: the steps that all readers of series share."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayesgarch.data.readers import names
from bayesgarch.data.readers.stamps import (
    Stamping,
    date_column,
    repeat_remedy,
    series_dates,
    time_column,
)
from bayesgarch.data.screening import place
from bayesgarch.data.table import Column, Table
from bayesgarch.data.table.counts import are_day_numbers, unix_seconds
from bayesgarch.data.table.dates import are_digit_dates, are_months
from bayesgarch.data.table.grid import DATE, GAP, NUMBER, TEXT, TIME
from bayesgarch.data.table.numbers import flags, whole
from bayesgarch.data.table.reading import index_table
from bayesgarch.errors import DataError

CHOOSE = "Choose one with column= (--column)."
#: Picks the column that a reader wants from those that may hold values.
Chooser = Callable[[Table, Sequence[Column]], Column]
_READER_OPTION = re.compile(r"\b(column|dayfirst|decimal|encoding|sheet|units)=")
_FLAGS = re.compile(r" \((?:leave out )?--[^)]*\)")
_BY_HAND = {
    "column": "Pass only the dates and the column that you mean.",
    "dayfirst": "Convert the dates first, as with pd.to_datetime(dates, dayfirst=True).",
}
_SAMPLE = 24


@contextlib.contextmanager
def advising(reader: str | None) -> Iterator[None]:
    """Reword errors that advise an option which the function at hand does not take.

    `reader` names the public function that does take it, if there is one.
    """
    try:
        yield
    except DataError as error:
        message = _FLAGS.sub("", str(error))
        if (option := _READER_OPTION.search(message)) and reader is not None:
            message += f" That is an argument of {reader}: call it first, and pass its result."
        elif option:
            advice = re.search(r"(?:Choose one with|Pass|Correct it, or pass|if not so,) ", message)
            cause = message[: (advice or option).start()]
            message = cause + _BY_HAND.get(option[1], "Read it with pandas first.")
        raise DataError(message) from None


def value_columns(table: Table) -> list[Column]:
    """Return the columns that are not dates, row numbers or empty."""
    dates = date_column(table)
    times = None if dates is None else time_column(table, dates)
    return [
        column
        for column in table.columns
        if column not in (dates, times)
        and column.kind not in (DATE, TIME, GAP)
        and not _is_counter(column)
    ]


def pick(
    table: Table, wanted: str | int | None, choose: Chooser, symbol: str | None = None
) -> tuple[Table, Column]:
    """Return the column that the user names or `choose` finds, and the rows of one symbol.

    In a table that stacks several symbols, `wanted` may name one of them instead of a column.
    """
    if wanted is not None and not names.named(table, wanted) and symbol is None:
        tickers = _ticker_column(table)
        if tickers is None or not _rows_of(tickers, str(wanted)).any():
            table.lacks(f"no column {wanted!r}", CHOOSE)
        wanted, symbol = None, str(wanted)
    table = _one_symbol(_with_joined_dates(table), symbol)
    if wanted is None:
        return table, choose(table, value_columns(table))
    found = names.named(table, wanted)
    if not found:
        table.lacks(f"no column {wanted!r}", CHOOSE)
    return table, found[0] if len(found) == 1 else choose(table, found)


def only(table: Table, columns: Sequence[Column], what: str) -> Column:
    """Return the one column of numbers among `columns`, or ask the user to choose."""
    numeric = [column for column in columns if column.kind == NUMBER] or columns
    if not numeric and (empty := [each for each in table.columns if each.kind == GAP]):
        raise DataError(f"{table.name} has no {what}: the column {empty[0].name!r} is empty.")
    if len(numeric) != 1:
        table.lacks(f"{'several columns that could be' if numeric else 'no'} {what}", CHOOSE)
    return numeric[0]


def by_day(
    table: Table, columns: Sequence[Column], notes: list[str], like: Stamping | None = None
) -> pd.DataFrame:
    """Return the columns' numbers by date, oldest first, without empty or repeated rows."""
    values = np.column_stack([table.numbers(column) for column in columns])
    filled = ~np.isnan(values).all(axis=1)
    if not filled.any():
        raise DataError(f"{table.name} is empty: the column {columns[0].name!r} has no values.")
    dates = date_column(table)
    if dates is None:
        notes.append("There are no dates, so the rows were taken as oldest first.")
        if not filled.all():
            notes.append(f"{counted((~filled).sum(), 'row')} left out for lack of a value.")
        return pd.DataFrame(values[filled])
    days, stamping = series_dates(table, dates, notes, like)
    table.refuse(dates, filled & days.isna(), "is not a date, yet the row has a value")
    if (empty := days[~filled].dropna()).size:
        notes.append(
            f"{counted(empty.size, 'row')} left out for lack of a value, the first on "
            f"{place(empty.min())}."
        )
    frame = pd.DataFrame(values, days.rename("date"))
    repeats = filled & frame.reset_index().duplicated().to_numpy()
    if repeats.any():
        notes.append(f"{counted(repeats.sum(), 'row')} left out for repeating another.")
    kept = filled & ~repeats
    clashes = kept & days.where(kept).duplicated()
    if clashes.any():
        remedy = repeat_remedy(table.dates(dates)[kept], stamping)
        repeated = "time" if stamping.has_bars else "date"
        table.refuse(dates, clashes, f"is a duplicate {repeated} with another value. {remedy}")
    frame = frame[kept].sort_index()
    frame.attrs = stamping.attrs
    return frame


def series_of(
    table: Table, column: Column, name: str, note: str, like: Stamping | None = None
) -> pd.Series:
    """Return one column by date, with what was decided on the way in ``attrs["notes"]``."""
    notes = [note, *table.notes]
    series = by_day(table, [column], notes, like)[0].rename(name)
    series.attrs["notes"] = notes
    return series


def values_in(table: Table, wanted: str | None = None, like: Stamping | None = None) -> pd.Series:
    """Return the named column of a table, or else its only column of numbers."""
    table, column = pick(table, wanted, lambda table, columns: only(table, columns, "values"))
    note = f"The values were taken from the column {column.name!r}."
    return series_of(table, column, column.name, note, like)


def index_dates(
    index: pd.Index, what: str, notes: list[str], like: Stamping | None = None
) -> tuple[pd.DatetimeIndex, Stamping] | None:
    """Read the dates in an index as a table's are read. Return None if it holds none."""
    if index.empty:
        return None
    if _holds_plain_days(index) and not (like and like.has_bars):
        return pd.DatetimeIndex(index, freq=None, name="date"), Stamping()
    table = _with_joined_dates(index_table(index, f"The index of the {what}"))
    dates = next((each for each in _likeliest_dates(table) if _holds_dates(table, each)), None)
    if dates is None:
        return None
    days, stamping = series_dates(table, dates, notes, like)
    if days.hasnans:
        raise DataError(f"The {what} have no date at position {np.argmax(days.isna())}.")
    if days.has_duplicates:
        remedy = repeat_remedy(table.dates(dates), stamping)
        if index.nlevels > 1 and index.is_unique:
            remedy = "Their index stacks several series: select one, as with .xs(name, level=...)"
        raise DataError(
            f"The {what} have a duplicate {'time' if stamping.has_bars else 'date'}, "
            f"{place(days[days.duplicated()][0])}. {remedy}."
        )
    # Through numpy, so that no frequency comes along.
    return pd.DatetimeIndex(days.to_numpy(), name="date"), stamping


def _holds_plain_days(index: pd.Index) -> bool:
    """Tell an index that reading would leave as it is: distinct midnights, in no time zone."""
    return bool(
        index.dtype == "M8[ns]" and not index.hasnans and index.is_normalized and index.is_unique
    )


def counted(count: int, thing: str) -> str:
    """Begin a sentence such as "3 rows were"."""
    return f"1 {thing} was" if count == 1 else f"{count:,} {thing}s were"


def _likeliest_dates(table: Table) -> list[Column]:
    """Return an index's level of dates, and then the unnamed ones, which look like times."""
    found = date_column(table) if table.columns else None
    found = found or names.find_one(table.columns, names.DATE_PARTS[0])
    return [*([found] if found else []), *(each for each in table.columns if not each.labels)]


def _holds_dates(table: Table, column: Column) -> bool:
    """Tell dates from the row numbers and labels that an index named "day" may also hold."""
    if column.kind == DATE:
        return True
    cells = sorted(set(column.sample(_SAMPLE)))
    if column.kind != NUMBER:
        return column.kind == TEXT and all(cell[:1].isdecimal() for cell in cells)
    # Months and years count too, so that they are refused and not taken for positions.
    is_year = names.find([column], names.DATE_PARTS[0]) and all(len(cell) == 4 for cell in cells)
    if is_year or are_months(cells) or are_digit_dates(column.text):
        return True
    counts = table.numbers(column)
    return are_day_numbers(counts) or unix_seconds(counts) is not None


def _is_counter(column: Column) -> bool:
    if column.position or len(column.cells) < 2:
        return False
    if names.key(column.name) not in ("1", "0", "index", "x", "id", "no", "nr", "row", "obs", "t"):
        return False
    first = column.take(np.arange(min(3, len(column.cells)))).text.to_pylist()
    return (
        first[0].isdecimal()
        and len(first[0]) < 9
        and first == [str(int(first[0]) + step) for step in range(len(first))]
    )


def _with_joined_dates(table: Table) -> Table:
    """Put one column of dates in the place of a year, a month and a day."""
    parts = [each for known in names.DATE_PARTS for each in names.find(table.columns, known)[:1]]
    if len(parts) < 3 or any(column.kind == DATE for column in table.columns):
        return table
    cells = pc.binary_join_element_wise(*(whole(part.text) for part in parts), "-")
    others = [column for column in table.columns if column not in parts]
    return dataclasses.replace(
        table, columns=[Column(("date",), parts[0].position, cells), *others]
    )


def _ticker_column(table: Table) -> Column | None:
    return names.find_one(table.columns, names.TICKER, (TEXT, NUMBER))


def _rows_of(tickers: Column, symbol: str) -> np.ndarray:
    return flags(pc.equal(pc.utf8_lower(tickers.text), symbol.lower()))


def _one_symbol(table: Table, symbol: str | None) -> Table:
    tickers, dates = _ticker_column(table), date_column(table)
    if tickers is None:
        if symbol is not None:
            table.lacks("no column of symbols", "Leave symbol= out.")
        return table
    listed = tickers.text.unique()[:8].to_pylist()
    if symbol is not None:
        rows = _rows_of(tickers, symbol)
        if not rows.any():
            raise DataError(f"{table.name} has no symbol {symbol!r}. It has {listed}.")
        notes = (*table.notes, f"Only the rows of {symbol} were read.")
        return dataclasses.replace(table.where(rows), notes=notes)
    # One series may change its ticker; several share their dates.
    if len(listed) > 1 and dates is not None and len(dates.text.unique()) < len(table):
        raise DataError(f"{table.name} stacks several symbols, such as {listed}. {CHOOSE}")
    return table
