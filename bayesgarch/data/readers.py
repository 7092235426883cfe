"""Reading prices, returns and option quotes from plain CSV files."""

import pandas as pd

from bayesgarch._files import PathLike
from bayesgarch.data.series import as_series
from bayesgarch.errors import DataError


def read_prices(path: PathLike, *, column: str | None = None) -> pd.Series:
    """Read closes by date from a file with `date` and `close` columns."""
    return _read_series(path, column or "close", "prices")


def read_returns(path: PathLike, *, column: str | None = None) -> pd.Series:
    """Read returns from a file with a `return` column, and perhaps a `date` column."""
    return _read_series(path, column or "return", "returns")


def read_options(path: PathLike) -> pd.DataFrame:
    """Read options from a file with `strike`, `type` and `expiry` columns."""
    table = _read(path)
    for name in {"quote_date", "expiry"} & set(table.columns):
        table[name] = pd.to_datetime(table[name], format="ISO8601")
    if "type" in table:
        table["type"] = table["type"].replace({"C": "call", "P": "put"})
    if {"bid", "ask"} <= set(table.columns) and "mid" not in table:
        table["mid"] = (table["bid"] + table["ask"]) / 2
    return table


def _read_series(path: PathLike, column: str, what: str) -> pd.Series:
    table = _read(path)
    if column not in table:
        raise DataError(f"{path} has no column {column!r}; it has {list(table.columns)}.")
    return as_series((table.set_index("date") if "date" in table else table)[column], what)


def _read(path: PathLike) -> pd.DataFrame:
    try:
        return pd.read_csv(path).rename(columns=str.lower)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {error}") from error
