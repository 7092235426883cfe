"""Writing tables for spreadsheets."""

from typing import Any

import pandas as pd

from bayesgarch._files import PathLike, replacing
from bayesgarch.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table as UTF-8 CSV that is safe to open in a spreadsheet.

    Text that a spreadsheet would run as a formula gets a leading apostrophe; numbers keep every
    digit. The index is written if it has a name. A failure leaves an older file whole.

    Examples
    --------
    >>> bg.write_csv(pd.DataFrame({"note": ["=1+1"], "error": [-0.5]}), "table.csv")
    >>> pd.read_csv("table.csv").iloc[0].tolist()
    ["'=1+1", np.float64(-0.5)]
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"write_csv takes a DataFrame and then a path, not {table!r:.60}.")
    with replacing(path) as draft:
        draft.write_bytes(csv_bytes(table))


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return what `write_csv` writes."""
    named = any(name is not None for name in table.index.names)
    safe = table.reset_index(drop=not named, allow_duplicates=True).rename(columns=_as_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufM":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_as_text))
    # Both line-ending characters, so that a cell holding either one is quoted.
    text = safe.to_csv(index=False, lineterminator="\r\n")
    # Excel takes a file without the mark for a legacy code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def _as_text(value: Any) -> Any:
    if isinstance(value, str) and (
        value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS)
    ):
        return f"'{value}"
    return value
