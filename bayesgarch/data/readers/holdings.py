"""The rows of a book that hold the underlying itself, and so have no strike or expiry."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.readers import names
from bayesgarch.data.table import Table
from bayesgarch.data.table.grid import TEXT
from bayesgarch.numerics.arrays import Bools

UNDERLYING = "underlying"
#: What such a row may have as its type.
ASSET_WORDS = (UNDERLYING, "stock", "stk", "share", "shares", "spot", "index")


def names_quantity(label: str) -> bool:
    """Tell the column that makes a row a position, though it has no strike or expiry."""
    return names.key(label) in names.QUANTITY


def asset_rows(table: Table) -> Bools | None:
    """Mark them, if the table is a book that has any."""
    if not names.find(table.columns, names.QUANTITY):
        return None
    for column in names.find(table.columns, names.OPTION_TYPE, (TEXT,)):
        marked = np.isin([cell.lower() for cell in column.text.to_pylist()], ASSET_WORDS)
        if marked.any():
            return marked
    return None


def with_asset_rows(options: pd.DataFrame | None, table: Table, is_asset: Bools) -> pd.DataFrame:
    """Put those rows back among the options that the others gave, in the file's order."""
    columns: dict[str, Any] = {"type": UNDERLYING}
    standard = {name for known in names.OPTION_NUMBERS.values() for name in known}
    for column in table.columns:
        is_term = names.find([column], (*standard, *names.EXPIRY, *names.QUOTE_DATE))
        if not is_term and not names.find([column], names.OPTION_TYPE):
            columns[names.plain_name(column)] = table.values(column)
    assets = pd.DataFrame(columns, pd.RangeIndex(len(table)))[is_asset]
    if options is None:
        return assets
    assets = assets[assets.columns.intersection(options.columns)].dropna(axis=1, how="all")
    book = pd.concat([options.set_axis(np.flatnonzero(~is_asset)), assets]).sort_index()
    book.attrs = options.attrs
    return book
