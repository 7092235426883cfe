"""Premiums in coin, as Deribit and OKX quote their inverse options, beside strikes in dollars."""

import numpy as np

from bayesgarch.data.readers import names
from bayesgarch.data.readers.conventions.roots import UTC
from bayesgarch.data.readers.conventions.strikes import median
from bayesgarch.data.readers.terms import OptionColumns
from bayesgarch.errors import DataWarning, warn
from bayesgarch.numerics.arrays import Floats

_PREMIUMS = ("bid", "ask", "mid", "last", "settlement")
# Below this strike, premiums under one are ordinary, and BTC or ETH may be a fund's ticker.
_COIN_STRIKE = 500
# An option this far in the money cannot cost less than one dollar.
_DEEP = 0.01
# Room for an ask above the bound, and for a forward that has moved since.
_SLACK = 1.5
# These usually show that premiums are not in coin, which spares a pass over a large file.
_FIRST_ROWS = slice(1000)


def convert_coin_premiums(terms: OptionColumns) -> None:
    """Multiply premiums in coin by the forward, and keep them as ``mid_in_coin`` and so on.

    The exchanges quote Black's undiscounted value over the forward, so their volatilities stay.
    """
    mid, strike = terms.numbers("mid"), terms.numbers("strike")
    if mid is None or strike is None or not (mid > 0).any() or _is_converted(terms):
        return
    if not (terms.has_inverse_symbols or median(strike) > _COIN_STRIKE):
        return
    stated = [term for term in ("forward", "underlying") if _is_known(terms.numbers(term))]
    level = terms.numbers(stated[0]) if stated else np.full(strike.size, median(strike))
    assert level is not None
    # No option is worth more than both one coin and its strike, and no call more than the coin.
    for rows in _FIRST_ROWS, slice(None):
        if (mid[rows] > _SLACK * np.maximum(strike[rows] / level[rows], 1)).any():
            return
    is_put = terms.is_put()
    if (mid[~is_put] > _SLACK).any():
        return
    if terms.zone != UTC:
        depth = np.where(is_put, 1, -1) * (strike / level - 1)
        if stated and ((depth > _DEEP) & (mid > 0)).any():
            warn(
                "Options deep in the money cost about 1 or less, so the premiums seem to be in "
                "coin or another unit than the strikes. Multiply them by the underlying's price, "
                "or add a ticker column that names the coin, such as BTC.",
                DataWarning,
            )
        return
    if not stated:
        terms.table.lacks(
            "premiums in coin, but no price of the coin to turn them into the strikes' currency",
            f"Add a column 'underlying', or {names.how_to_name('underlying')}.",
        )
    for term in _PREMIUMS:
        if (in_coin := terms.numbers(term)) is not None:
            terms.values[f"{term}_in_coin"], terms.values[term] = in_coin, in_coin * level
    terms.notes.append(
        f"Premiums were in coin, and were multiplied by the {stated[0]} price. The exchange's "
        "implied volatilities are those at a rate of zero."
    )


def _is_known(prices: Floats | None) -> bool:
    return prices is not None and bool((prices > 0).any())


def _is_converted(terms: OptionColumns) -> bool:
    return any("mid_in_coin" in column.labels for column in terms.table.columns)
