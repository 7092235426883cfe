"""What the user may say about a file's form, and the limits on its size."""

import codecs
from dataclasses import dataclass

from bayesgarch.errors import DataError, InputError

MOST_BYTES = 2 * 2**30
MOST_ROWS = 50_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 500_000_000
#: Workbooks are read cell by cell, a hundred times slower than text.
MOST_SHEET_CELLS = 20_000_000
#: Tables pack about tenfold. Past `FREE_BYTES`, far more than that marks a decompression bomb.
MOST_EXPANSION, FREE_BYTES = 200, 64 * 2**20


@dataclass(frozen=True)
class Form:
    """The options that settle a true ambiguity. None leaves the matter to the file."""

    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst must be True, False or None, not {self.dayfirst!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal (--decimal) must be '.' or ',', not {self.decimal!r}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    "encoding (--encoding) must name a text encoding such as 'utf-8' or "
                    f"'cp1252', not {self.encoding!r}."
                ) from None


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, line and column."""

    def __init__(self, cell: str, problem: str) -> None:
        self.cell, self.problem = cell, problem


def check_bytes(name: str, size: int, packed: int | None = None) -> None:
    """Refuse a file, or what it unpacks to, that is past the limits."""
    if size > MOST_BYTES:
        verb = "is" if packed is None else "unpacks to"
        raise DataError(
            f"{name} {verb} more than the limit of {MOST_BYTES / 2**30:g} GiB. Split it by date."
        )
    if packed is not None and size > max(FREE_BYTES, MOST_EXPANSION * packed):
        raise DataError(
            f"{name} unpacks to more than {MOST_EXPANSION} times its size, which is the limit. "
            "If it is a real table, unpack it first."
        )


def check_shape(name: str, rows: int, columns: int, most_cells: int | None = None) -> None:
    """Refuse a table that is past the limits."""
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, most_cells or MOST_CELLS, "cells"),
    ):
        if count > most:
            raise DataError(f"{name} has more than the limit of {most:,} {what}. Split it.")
