"""A file's cells as text, before anything is known of its header."""

import datetime
import functools
import itertools
import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesgarch.data.table.dates import is_date, is_time
from bayesgarch.data.table.numbers import GAPS, is_number
from bayesgarch.numerics.arrays import Ints

GAP, NUMBER, DATE, TIME, TEXT = "gap", "number", "date", "time", "text"
VALUES = (NUMBER, DATE, TIME)
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[T ]\d{6}Z?)?")
_BLANKS = " \t\n\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{NARROW NO-BREAK SPACE}\u200e\u200f\u3000"


class Grid(NamedTuple):
    """Trimmed text by column, padded to one width."""

    columns: list[pa.Array]
    #: How many cells each row had, and its line in the file.
    widths: Ints
    lines: Ints

    def rows(self, start: int, stop: int) -> list[tuple[str, ...]]:
        """Return some rows as Python strings."""
        return list(zip(*(column[start:stop].to_pylist() for column in self.columns), strict=True))


@functools.lru_cache(maxsize=2**14)
def kind_of(cell: str) -> str:
    """Tell what a trimmed cell holds."""
    if cell.lower() in GAPS:
        return GAP
    if _COMPACT_DATE.fullmatch(cell):
        return DATE
    if not any(map(str.isdigit, cell[:60])):
        return TEXT
    if is_number(cell):
        return NUMBER
    return DATE if is_date(cell) else TIME if is_time(cell) else TEXT


def trimmed(cells: pa.Array) -> pa.Array:
    """Strip spaces, visible or not, from both ends."""
    return pc.utf8_trim(cells, _BLANKS)


def columns_of(rows: Sequence[Sequence[str]], width: int) -> list[pa.Array]:
    """Turn rows of any length into padded columns."""
    lengths = np.array([len(row) for row in rows], dtype=np.int64)
    starts = lengths.cumsum() - lengths
    cells = trimmed(pa.array([*itertools.chain.from_iterable(rows), ""], pa.string()))
    return [cells.take(np.where(j < lengths, starts + j, len(cells) - 1)) for j in range(width)]


def cell_text(value: Any) -> str:
    """Write a typed value so that it reads back the same whatever the form of its neighbours."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ")
    if isinstance(value, bool | complex) or not isinstance(value, numbers.Number):
        return str(value)
    text = str(value).removesuffix(".0")
    return f"{text}e0" if "." in text and "e" not in text.lower() else text
