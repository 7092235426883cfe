"""Giving a user's DataFrame of options the standard columns, and leaving the rest alone."""

import pandas as pd

from bayesgarch.data.readers import names
from bayesgarch.data.readers.chains import complete, options_in
from bayesgarch.data.readers.conventions.nse import split_futures
from bayesgarch.data.readers.sides import split_sides
from bayesgarch.data.readers.terms import OptionColumns
from bayesgarch.data.table import Form, frame_table

_NOT_PRICED = frozenset(("volume", "open_interest"))
#: A column that only the tables of `price` have. Their prices and volatilities are no quotes.
OUR_RESULT = "mcse"
_CONVERTIBLE = frozenset(
    {"expiry", "expiry_time", "quote_date", "quote_time", "type", "style", *names.OPTION_NUMBERS}
    - {"settlement"}
)


def with_standard_columns(options: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that pricing reads, from whatever names and forms the table has for them.

    Rows, index and columns stay, but for a standard column of text such as "1,5" or "15.03.2024",
    which is converted. Calls and puts that stand side by side get a row each, as in a file.
    """
    table = frame_table(options, Form(), "The table of options")
    if split_sides(table) is not None or split_futures(table) is not None:
        return options_in(table)
    ready = {name for name in options.columns if _is_ready(name, options[name])} | _NOT_PRICED
    is_ours = OUR_RESULT in options
    if is_ours or _has_prices(options):
        ready |= {"implied_vol", "last"}
    else:
        ready -= {"implied_vol"}
    terms = OptionColumns(table, skip=frozenset(ready))
    complete(terms, finds_mid=not is_ours)
    if {"bid", "ask"} <= terms.sources.keys() and "mid" not in terms.sources:
        # The chain takes it from those two, and so follows any later change to them.
        terms.values.pop("mid", None)
    added = {
        term: each
        for term, each in terms.values.items()
        if (term in _CONVERTIBLE if term in options else term not in ("symbol", "settlement"))
    }
    result = options.assign(**added)
    if terms.notes:
        result.attrs["notes"] = list(dict.fromkeys([*table.notes, *terms.notes]))
    return result


def _has_prices(options: pd.DataFrame) -> bool:
    return any(name in options and options[name].notna().any() for name in ("mid", "bid"))


def _is_ready(name: object, column: pd.Series) -> bool:
    if name in names.OPTION_NUMBERS:
        return column.dtype.kind in "iuf" and name != "settlement"
    if name == "type":
        return bool(
            column.astype(str).str.strip().str.lower().isin(["call", "put", "c", "p"]).any()
        )
    if name in ("expiry", "quote_date"):
        if column.isna().all():
            return True
        if column.dtype.kind == "M":
            return bool(pd.DatetimeIndex(column).dropna().is_normalized)
        return bool(column.astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d", na=False).all())
    return False


def as_read(options: pd.DataFrame) -> pd.DataFrame:
    """Return the table as `read_options` would, under its own index."""
    if _is_standard(options):
        return options
    table = options_in(frame_table(options, Form()))
    return table.set_axis(options.index) if len(table) == len(options) else table


def _is_standard(options: pd.DataFrame) -> bool:
    if not {"strike", "type", "mid"} <= set(options.columns):
        return False
    if "style" not in options and {"symbol", "root", "underlying_symbol"} & set(options.columns):
        return False
    is_unmarked = "root" in options and "nonstandard" not in options
    if is_unmarked and any(str(root)[-1:].isdigit() for root in options["root"].unique()):
        return False
    dated = all(
        options[name].dtype.kind == "M" and _is_ready(name, options[name])
        for name in ("quote_date", "expiry")
        if name in options
    )
    return dated and bool(options["type"].isin(["call", "put"]).all())
