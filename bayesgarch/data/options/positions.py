"""A book: signed quantities of options on one underlying, and of the underlying itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.options.chain import OptionChain, as_chain, as_frame
from bayesgarch.data.options.quotes import is_nonstandard, numbers
from bayesgarch.data.readers import names
from bayesgarch.data.readers.holdings import ASSET_WORDS, UNDERLYING
from bayesgarch.errors import DataError
from bayesgarch.numerics.arrays import Bools, Floats

# Columns that would give a sign to quantities that have none.
_SIDES = ("side", "buysell", "longshort", "direction", "action")


@dataclass(frozen=True, eq=False)
class Positions:
    """A checked table of positions, with rows numbered from zero."""

    table: pd.DataFrame
    #: The user's own labels of the rows.
    index: pd.Index
    is_option: Bools
    #: The options among them; None if there are none.
    chain: OptionChain | None
    #: The quantity times the multiplier.
    units: Floats
    notes: tuple[str, ...]


def as_positions(positions: Any) -> Positions:
    """Check the book that a user gives."""
    given = as_frame(positions)
    if given.empty:
        raise DataError("The book has no rows.")
    if given.columns.has_duplicates:
        raise DataError(
            f"The book has two {given.columns[given.columns.duplicated()][0]!r} columns."
        )
    table, notes = given.reset_index(drop=True), []
    kind, is_option = _column(table, names.OPTION_TYPE), np.ones(len(table), bool)
    if kind is not None:
        is_option = ~table[kind].astype(str).str.strip().str.lower().isin(ASSET_WORDS).to_numpy()
    rows = OptionChain(given)
    quantity = rows.finite(_quantity_column(table))
    chain = _options(table[is_option]) if is_option.any() else None
    multiplier, size = _column(table, names.MULTIPLIER), np.ones(len(table))
    if multiplier is not None:
        # A share is one unit, unless the book says otherwise.
        size = np.where(is_option | table[multiplier].notna(), numbers(table, multiplier), 1)
        rows.refuse(~(np.isfinite(size) & (size > 0)), multiplier, "must be a number above zero")
    elif is_option.any():
        notes.append(
            "The book has no multiplier, so each option is for one unit of the underlying."
        )
    if not is_option.all():
        table = table.assign(type=table[kind].astype(object).where(is_option, UNDERLYING))
    return Positions(table, given.index, is_option, chain, quantity * size, tuple(notes))


def _options(rows: pd.DataFrame) -> OptionChain:
    chain = as_chain(rows)
    if chain.is_call.size != len(rows):
        raise DataError("A book needs one position in each row, not calls beside puts.")
    if is_nonstandard(chain.table).any():
        raise DataError(
            "The book holds contracts that were adjusted for a corporate action, and deliver "
            "something other than the underlying alone. Leave them out."
        )
    return chain


def _quantity_column(table: pd.DataFrame) -> str:
    if (name := _column(table, names.QUANTITY)) is None:
        raise DataError(
            f"The book has no column quantity; it has {list(table.columns)}. Add one, with short "
            "positions negative."
        )
    side = _column(table, _SIDES)
    sells = ("s", "sell", "sold", "short")
    if side is not None:
        is_short = table[side].astype(str).str.strip().str.lower().isin(sells).to_numpy()
        if (is_short & (numbers(table, name) > 0)).any():
            raise DataError(
                f"The column {side} marks short positions whose {name} is positive. Make those "
                "quantities negative."
            )
    return name


def _column(table: pd.DataFrame, known: names.Names) -> str | None:
    keys = {names.key(str(name)): name for name in reversed(table.columns)}
    return next((keys[each] for each in known if each in keys), None)
