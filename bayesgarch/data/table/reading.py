"""From any source to a `Table`."""

import os
from typing import IO, Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from bayesgarch.data.table.columns import Column, Table
from bayesgarch.data.table.containers import fetch, unpack
from bayesgarch.data.table.counts import EPOCH_1900, plainly_count_time
from bayesgarch.data.table.dates import are_digit_dates, are_months
from bayesgarch.data.table.encoding import as_utf8
from bayesgarch.data.table.foreign import as_pandas, plain_cells
from bayesgarch.data.table.form import Form, check_shape
from bayesgarch.data.table.grid import DATE, TIME
from bayesgarch.data.table.layout import KeyTest, find_table
from bayesgarch.data.table.sheets import read_parquet, split_workbook
from bayesgarch.data.table.text import split_text
from bayesgarch.errors import DataError

_INDEX_SAMPLE = 24
# pandas makes a range of any even steps. One that starts this high may be of dates.
_LEAST_DATE_NUMBER = 19_000_101


class ArrowStream(Protocol):
    """A table of polars, Arrow or another library that offers Arrow's interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


#: A path, ``"-"`` for standard input, an open file, or a table of pandas, polars or Arrow.
Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame | ArrowStream


def read_table(source: Source, form: Form, is_key: KeyTest | None = None) -> Table:
    """Read a table, whatever its container, encoding, separator and header."""
    data = as_pandas(source)
    if isinstance(data, pd.DataFrame | pd.Series):
        return frame_table(data.to_frame() if data.ndim == 1 else data, form)
    name, content = fetch(source)
    container = "text"
    if isinstance(content, bytes):
        container, content = unpack(name, content)
    if isinstance(content, bytes) and container == "parquet":
        return frame_table(read_parquet(name, content), form, name)
    separator, guessed, notes = None, None, []
    epoch: np.datetime64 = EPOCH_1900
    if isinstance(content, bytes) and container == "xlsx":
        grid, title, epoch = split_workbook(name, content, form.sheet)
        notes += [] if title is None else [f"The table is on the sheet {title!r}."]
        notes += [] if epoch == EPOCH_1900 else ["The workbook counts its days from 1904."]
    else:
        content, guessed = as_utf8(name, content, form.encoding)
        grid, separator = split_text(name, content)
        notes += [] if guessed is None else [f"The encoding was guessed: {guessed}."]
    layout = find_table(name, grid, is_key)
    pairs = enumerate(zip(layout.labels, layout.columns, strict=True))
    return Table(
        name=name,
        columns=[Column(labels, j, cells) for j, (labels, cells) in pairs],
        lines=layout.lines,
        form=form,
        line_word="line" if container == "text" else "row",
        preamble=layout.preamble,
        notes=(*notes, *layout.notes),
        separator=separator,
        guessed_encoding=guessed,
        epoch=epoch,
    )


def frame_table(frame: pd.DataFrame, form: Form, name: str = "The DataFrame") -> Table:
    """View a DataFrame as a table. Index levels that are named or hold dates become columns."""
    check_shape(name, *frame.shape)
    if frame.empty:
        raise DataError(f"{name} is empty: it has no rows.")
    columns = [
        Column(_labels(label), j, plain_cells(frame.iloc[:, j]))
        for j, label in enumerate(frame.columns)
    ]
    levels = _index_columns(frame.index, len(columns))
    columns += [each for each in levels if not each.labels or each.name not in frame.columns]
    notes = tuple(frame.attrs.get("notes", ()))
    return Table(name, columns, frame.index, form, line_word="row", notes=notes)


def index_table(index: pd.Index, name: str) -> Table:
    """View as a table the levels of an index that are named or hold dates."""
    return Table(name, _index_columns(index, 0), range(len(index)), Form(), line_word="position")


def _index_columns(index: pd.Index, first: int) -> list[Column]:
    columns: list[Column] = []
    for level, label in enumerate(index.names):
        values = index.get_level_values(level)
        is_range = isinstance(values, pd.RangeIndex) and values.min() < _LEAST_DATE_NUMBER
        if is_range and str(label).lower() != "year":
            continue
        cells = plain_cells(values)
        if cells.dtype.kind == "f" and (cells % 1 == 0).all() and cells.abs().max() < 2**63:
            cells = cells.astype(np.int64)
        column = Column(_labels(label), first + len(columns), cells, is_index=True)
        if label is not None or _holds_times(column):
            columns.append(column)
    return columns


def _holds_times(column: Column) -> bool:
    if column.kind in (DATE, TIME):
        return True
    cells = sorted(set(column.sample(_INDEX_SAMPLE)))
    if are_months(cells) or are_digit_dates(column.text):
        return True
    return column.dtype in "iu" and plainly_count_time(
        column.cells.to_numpy(float, na_value=np.nan)
    )


def _labels(label: Any) -> tuple[str, ...]:
    levels = label if isinstance(label, tuple) else (label,)
    texts = (str(level).strip() for level in levels if level is not None)
    return tuple(text for text in texts if text and not text.startswith("Unnamed: "))
