"""From any source to a `Table`."""

import os
from typing import IO, Any, TypeAlias

import pandas as pd

from bayesgarch.data.table.columns import Column, Table
from bayesgarch.data.table.containers import fetch, unpack
from bayesgarch.data.table.encoding import as_utf8
from bayesgarch.data.table.form import Form, check_shape
from bayesgarch.data.table.grid import DATE
from bayesgarch.data.table.layout import find_table
from bayesgarch.data.table.sheets import read_parquet, split_workbook
from bayesgarch.data.table.text import split_text
from bayesgarch.errors import DataError

#: A path, ``"-"`` for standard input, an open file or a DataFrame.
Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame


def read_table(source: Source, form: Form) -> Table:
    """Read a table, whatever its container, encoding, separator and header."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return frame_table(pd.DataFrame(source), form)
    name, content = fetch(source)
    container = "text"
    if isinstance(content, bytes):
        container, content = unpack(name, content)
    if isinstance(content, bytes) and container == "parquet":
        return frame_table(read_parquet(name, content), form, name)
    separator, guessed, notes = None, None, []
    if isinstance(content, bytes) and container == "xlsx":
        grid, title = split_workbook(name, content, form.sheet)
        notes += [] if title is None else [f"The table is on the sheet {title!r}."]
    else:
        content, guessed = as_utf8(name, content, form.encoding)
        grid, separator = split_text(name, content)
        notes += [] if guessed is None else [f"The encoding was guessed: {guessed}."]
    layout = find_table(name, grid)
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
    )


def frame_table(frame: pd.DataFrame, form: Form, name: str = "The DataFrame") -> Table:
    """View a DataFrame as a table. Index levels that are named or hold dates become columns."""
    check_shape(name, *frame.shape)
    if frame.empty:
        raise DataError(f"{name} is empty: it has no rows.")
    columns = [Column(_labels(label), j, frame.iloc[:, j]) for j, label in enumerate(frame.columns)]
    for level, label in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if isinstance(index, pd.RangeIndex) or (label is not None and label in frame.columns):
            continue
        cells = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        column = Column(_labels(label), len(columns), pd.Series(cells))
        if label is not None or column.kind == DATE:
            columns.append(column)
    notes = tuple(frame.attrs.get("notes", ()))
    return Table(name, columns, frame.index, form, line_word="row", notes=notes)


def _labels(label: Any) -> tuple[str, ...]:
    levels = label if isinstance(label, tuple) else (label,)
    texts = (str(level).strip() for level in levels if level is not None)
    return tuple(text for text in texts if text and not text.startswith("Unnamed: "))
