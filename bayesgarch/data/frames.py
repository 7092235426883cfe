"""Giving a user's DataFrame of options the standard columns, and leaving the rest alone."""

import pandas as pd

from bayesgarch.data import names
from bayesgarch.data.chains import count_days, options_in
from bayesgarch.data.sides import split_sides
from bayesgarch.data.table import Form, frame_table
from bayesgarch.data.terms import Terms

_NOT_PRICED = frozenset(("volume", "open_interest", "implied_vol", "last"))


def with_standard_columns(options: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that pricing reads, from whatever names and forms the table has for them.

    Rows, index and columns stay, but for a standard column of text such as "1,5" or "15.03.2024",
    which is converted. Calls and puts that stand side by side get a row each, as in a file.
    """
    table = frame_table(options, Form(), "The table of options")
    if split_sides(table) is not None:
        return options_in(table)
    ready = frozenset(name for name in options.columns if _is_ready(name, options[name]))
    terms = Terms(table, skip=ready | _NOT_PRICED)
    values = terms.values
    if not {"expiry", "steps", "years"} & ready:
        count_days(terms, values)
    if "settlement" in values and not {"mid", "bid", "ask"} & {*ready, *values}:
        values["mid"] = values["settlement"]
    convertible = {"expiry", "quote_date", "type", *names.OPTION_NUMBERS} - {"settlement"}
    added = {
        term: each
        for term, each in values.items()
        if (term in convertible if term in options else term not in ("symbol", "settlement"))
    }
    result = options.assign(**added)
    if terms.notes:
        result.attrs["notes"] = [*table.notes, *terms.notes]
    return result


def _is_ready(name: object, column: pd.Series) -> bool:
    if name in names.OPTION_NUMBERS:
        return column.dtype.kind in "iuf" and name != "settlement"
    if name == "type":
        return bool(
            column.astype(str).str.strip().str.lower().isin(["call", "put", "c", "p"]).any()
        )
    if name in ("expiry", "quote_date"):
        if column.dtype.kind == "M" or column.isna().all():
            return True
        return bool(column.astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d", na=False).all())
    return False
