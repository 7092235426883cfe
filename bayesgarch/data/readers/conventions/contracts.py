"""The exercise style and the deliverable of contracts whose table does not state them."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from bayesgarch.data.readers import names
from bayesgarch.data.readers.conventions import nse, roots
from bayesgarch.data.readers.terms import OptionColumns, translated
from bayesgarch.data.table.grid import NUMBER, TEXT

# OptionsDX names the asset only in the file's name, as in aapl_eod_201604.txt.
_OPTIONSDX_FILE = re.compile(
    r"^([a-z]{1,5})_(?:eod|\d+x)_\d{4}|optionsdx_([a-z]{1,5})\.", re.IGNORECASE
)
_OPTIONSDX_COLUMN = ("quotereadtime",)
# OptionMetrics' special settlement flag is 1 for a nonstandard deliverable.
_SPECIAL_SETTLEMENT = ("ssflag",)


def add_style(terms: OptionColumns) -> None:
    """Fill in `style` where no column does: from NSE's types, or else from the ticker."""
    _ticker_from_file_name(terms)
    stated = terms.values.get("style")
    is_open = np.ones(len(terms.table), bool) if stated is None else pd.isna(stated)
    if not is_open.any():
        return
    written = terms.sources.get("type")
    if stated is None and written is not None and written.sample(1)[0].lower() in nse.STYLES:
        terms.values["style"] = translated(written, nse.STYLES)
        return
    tickers = terms.tickers()
    if tickers is None:
        return
    is_us_listed = terms.has_us_symbols
    are_coins = terms.symbols is not None and terms.symbols.zone == roots.UTC
    implied = roots.renamed(
        tickers,
        lambda each: "european" if are_coins else roots.style_of(each, is_us_listed=is_us_listed),
    )
    guessed = is_open & (implied != "")
    if not guessed.any():
        return
    codes = np.where(guessed, implied.codes, -1)
    style = pd.Series(implied.categories.array.take(codes, allow_fill=True))
    terms.values["style"] = (style if stated is None else style.where(is_open, stated)).array
    for name in ("american", "european"):
        if (rows := guessed & (implied == name)).any():
            terms.notes.append(
                f"Options on {roots.listed(pd.unique(tickers[rows]))} were taken as "
                f"{name.title()}, by the ticker. A style column overrules that."
            )


def mark_nonstandard(terms: OptionColumns) -> None:
    """Mark as `nonstandard` the contracts that deliver something other than the plain shares."""
    if any("nonstandard" in column.labels for column in terms.table.columns):
        return
    root, marked = terms.values.get("root"), np.zeros(len(terms.table), bool)
    if root is not None and roots.are_some_numbered(root):
        underlying, expiry = terms.values.get("underlying_symbol"), terms.days("expiry")
        marked = roots.is_adjusted(root, underlying, expiry, is_us_listed=terms.has_us_symbols)
    if (flag := names.find_one(terms.unused, _SPECIAL_SETTLEMENT, (NUMBER, TEXT))) is not None:
        marked = marked | (flag.text.to_numpy(zero_copy_only=False) == "1")
    if marked.any():
        terms.values["nonstandard"] = marked
        which = (
            "" if root is None else f" ({roots.listed(roots.each_of(root, roots.plain)[marked])})"
        )
        terms.notes.append(
            f"{marked.sum():,} of the contracts{which} were adjusted for a corporate action, and "
            "are marked nonstandard."
        )


def _ticker_from_file_name(terms: OptionColumns) -> None:
    if names.find(terms.table.columns, _OPTIONSDX_COLUMN) and terms.tickers() is None:
        found = _OPTIONSDX_FILE.search(PurePath(terms.table.name).name)
        if found:
            ticker = (found[1] or found[2]).upper()
            terms.values["underlying_symbol"] = np.full(len(terms.table), ticker, object)
            terms.notes.append(f"The ticker, {ticker}, is from the file's name.")
