"""A table whose columns are read as numbers, dates or text on demand."""

import collections
import contextlib
import dataclasses
import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesgarch.data.table.counts import EPOCH_1900, unix_seconds
from bayesgarch.data.table.dates import (
    is_compact,
    is_in_utc,
    parse_dates,
    parse_times,
    proven_order,
)
from bayesgarch.data.table.form import CellError, Form
from bayesgarch.data.table.grid import DATE, GAP, NUMBER, cell_text, kind_of, trimmed
from bayesgarch.data.table.numbers import decimal_marks, gaps, parse_numbers
from bayesgarch.errors import DataError
from bayesgarch.numerics.arrays import Bools, Floats

_KIND_SAMPLE, _PROOF_SAMPLE, _LISTED = 24, 2000, 20
_UTC_NAMES = ("UTC", "ETC/UTC", "GMT", "TZUTC()", "UTC+00:00", "+00:00")


@dataclass(frozen=True, eq=False)
class Column:
    """One column: its texts in the header rows, the main one first, and its cells."""

    labels: tuple[str, ...]
    position: int
    #: Text from a file, or a DataFrame's column of any type.
    cells: Any
    #: Whether it is a level of a DataFrame's index.
    is_index: bool = False

    @property
    def name(self) -> str:
        """The header, or the column's number from one where there is none."""
        return " ".join(self.labels) or str(self.position + 1)

    @functools.cached_property
    def text(self) -> pa.Array:
        """The cells as trimmed text."""
        if not isinstance(self.cells, pd.Series):
            return self.cells
        try:
            codes, distinct = pd.factorize(self.cells)
        except TypeError:
            codes, distinct = np.arange(len(self.cells)), self.cells
        texts = _as_text([*distinct, ""])
        return texts.take(codes % len(texts))

    @functools.cached_property
    def kind(self) -> str:
        """What most of the filled cells hold."""
        if self.dtype in "iufM" and self.cells.isna().all():
            return GAP
        if self.dtype in "fM":
            return NUMBER if self.dtype == "f" else DATE
        kinds = [kind for kind in map(kind_of, self.sample(_KIND_SAMPLE)) if kind != GAP]
        if not kinds:
            filled = self.text.filter(~gaps(self.text))
            kinds = [kind_of(cell) for cell in filled[:_KIND_SAMPLE].to_pylist()]
        return collections.Counter(kinds).most_common(1)[0][0] if kinds else GAP

    @property
    def dtype(self) -> str:
        """NumPy's letter for the cells' type, which is ``"O"`` for text."""
        return self.cells.dtype.kind if isinstance(self.cells, pd.Series) else "O"

    @property
    def has_percent_signs(self) -> bool:
        """Whether the cells are written like 1.5%."""
        return self.dtype == "O" and any("%" in cell for cell in self.sample(10 * _KIND_SAMPLE))

    def sample(self, size: int) -> list[str]:
        """Return up to `size` cells from all over the column."""
        rows = np.unique(np.linspace(0, len(self.cells) - 1, min(size, len(self.cells)), dtype=int))
        if isinstance(self.cells, pd.Series):
            return _as_text(self.cells.iloc[rows]).to_pylist()
        if isinstance(self.cells, pa.ChunkedArray):
            # Taking rows would first join all the chunks.
            return [self.cells[row].as_py() for row in rows.tolist()]
        return self.take(rows).text.to_pylist()

    def take(self, rows: Any) -> "Column":
        """Return the rows at some positions."""
        return Column(self.labels, self.position, self.cells.take(rows), self.is_index)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns, and what is needed to read them and to say where a fault lies."""

    name: str
    columns: Sequence[Column]
    #: Each row's line in the file, or its label in a DataFrame.
    lines: Any
    form: Form
    line_word: str = "line"
    preamble: Sequence[tuple[str, ...]] = ()
    notes: Sequence[str] = ()
    separator: str | None = None
    guessed_encoding: str | None = None
    #: The day from which a spreadsheet's day numbers count.
    epoch: np.datetime64 = EPOCH_1900

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, kept: Bools) -> "Table":
        """Return the rows that a mask selects."""
        rows = np.flatnonzero(kept)
        columns = [column.take(rows) for column in self.columns]
        return dataclasses.replace(self, columns=columns, lines=self.lines[rows])

    def numbers(self, column: Column) -> Floats:
        """Read a column as floats, with NaN for gaps."""
        if column.dtype in "iuf":
            values = column.cells.to_numpy(float, na_value=np.nan, copy=True)
        else:
            with self._locating(column):
                values = parse_numbers(
                    column.text, self.form.decimal, lambda: self._decimal_mark(column)
                )
        self.refuse(column, np.isinf(values), "must be a finite number")
        return values

    def dates(self, column: Column, years_ahead: int = 1) -> pd.DatetimeIndex:
        """Read a column as dates with any time of day, and NaT for gaps."""
        if column.dtype == "M":
            with contextlib.suppress(pd.errors.OutOfBoundsDatetime):
                return pd.DatetimeIndex(column.cells).tz_localize(None).as_unit("ns").rename(None)
        with self._locating(column):
            stamps = parse_dates(
                column.text, self.form.dayfirst, self.proven_order, years_ahead, self.epoch
            )
        return pd.DatetimeIndex(stamps, copy=False)

    def zone(self, column: Column) -> str | None:
        """Name the zone that `dates` drops, if the column's type has one or its cells are UTC."""
        if column.dtype == "M":
            zone = getattr(column.cells.dtype, "tz", None)
            if zone is None or str(zone).upper() in _UTC_NAMES:
                return zone and "UTC"
            # A fixed offset is named like UTC+09:00, which pandas reads back.
            return str(zone) if re.fullmatch(r"[\w/+:-]+", str(zone)) else None
        cells = [cell for cell in column.sample(_KIND_SAMPLE) if cell]
        if column.kind == NUMBER and not all(map(is_compact, cells)):
            with contextlib.suppress(DataError):
                return None if unix_seconds(self.numbers(column)) is None else "UTC"
        return "UTC" if cells and all(map(is_in_utc, cells)) else None

    def days(self, column: Column, years_ahead: int = 1) -> pd.DatetimeIndex:
        """Read a column as dates without their time of day."""
        stamps = self.dates(column, years_ahead)
        return stamps if stamps.is_normalized else stamps.normalize()

    def times(self, column: Column) -> pd.TimedeltaIndex:
        """Read a column as times of day."""
        with self._locating(column):
            return pd.TimedeltaIndex(parse_times(column.text))

    def values(self, column: Column) -> Any:
        """Read a column of unknown meaning: as numbers if it all is, and otherwise as it stands."""
        if isinstance(column.cells, pd.Series):
            return column.cells.array
        if column.kind in (NUMBER, GAP):
            with contextlib.suppress(DataError):
                return self.numbers(column)
        empty = pc.equal(column.text, "")
        text = pc.if_else(empty, None, column.text) if pc.any(empty).as_py() else column.text
        return text.to_pandas().array

    def proven_order(self) -> bool | None:
        """Tell from all columns of dates whether the day comes first."""
        dated = [each for each in self.columns if each.dtype == "O" and each.kind == DATE]
        cells = (cell for each in dated for cell in each.text.unique()[:_PROOF_SAMPLE].to_pylist())
        return proven_order(cells)

    def refuse(self, column: Column, bad: Bools, problem: str) -> None:
        """Raise an error that names the first of the bad cells, if there are any."""
        if bad.any():
            row = int(bad.argmax())
            cell = column.take([row]).text[0].as_py().removesuffix("e0")
            others = f" ({bad.sum():,} rows in all)" if bad.sum() > 1 else ""
            shown = f"{cell!r:.60}" if cell else "an empty cell"
            raise DataError(
                f"{self.name}, {self.line_word} {self.lines[row]}, column {column.name:.60}: "
                f"{shown} {problem}{others}.{'' if cell.isascii() else self._encoding_hint}"
            )

    def lacks(self, what: str, remedy: str) -> NoReturn:
        """Raise an error that says what is missing, and lists the columns."""
        names = ", ".join(f"{column.name!r:.40}" for column in self.columns[:_LISTED])
        more = f" and {len(self.columns) - _LISTED:,} more" if len(self.columns) > _LISTED else ""
        raise DataError(
            f"{self.name} has {what}. Its columns are {names or 'none'}{more}. {remedy}"
            f"{self._encoding_hint}"
        )

    @property
    def _encoding_hint(self) -> str:
        if self.guessed_encoding is None:
            return ""
        return f" It was read as {self.guessed_encoding}; if not so, pass encoding= (--encoding)."

    @functools.cached_property
    def _decimal_marks(self) -> set[str]:
        written = [each for each in self.columns if each.dtype == "O" and each.kind == NUMBER]
        return set().union(*(decimal_marks(each.text[:_PROOF_SAMPLE]) for each in written))

    def _decimal_mark(self, column: Column) -> str | None:
        """Settle a column of cells such as 1.234 by the other columns, or else by custom."""
        if len(self._decimal_marks) == 1:
            return next(iter(self._decimal_marks))
        has_commas = pc.any(pc.match_substring(column.text, ",")).as_py()
        # 998 beside 1.002 suggests thousands, unless commas part the cells.
        uneven = pc.any(pc.match_substring_regex(column.text, r"^\d{3}$")).as_py()
        doubtful = has_commas or self.separator == ";" or (uneven and self.separator != ",")
        return None if doubtful else "."

    @contextlib.contextmanager
    def _locating(self, column: Column) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            first = np.arange(len(self)) == max(pc.index(column.text, error.cell).as_py(), 0)
            try:
                self.refuse(column, first, error.problem)
            except DataError as located:
                raise located from None


def _as_text(values: Iterable[Any]) -> pa.Array:
    return trimmed(pa.array([cell_text(value) for value in values], pa.string()))
