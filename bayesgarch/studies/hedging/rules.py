"""The hedges that need no model of returns. Each gives a delta per row of `Evenings.pairs`."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesgarch.data.periods import USUAL_YEAR
from bayesgarch.numerics.arrays import Floats

_LEAST_DAYS = 20


def black_scholes(pairs: pd.DataFrame) -> Floats:
    """Return the delta at each option's own implied volatility."""
    return pairs["delta"].to_numpy()


def hull_white(pairs: pd.DataFrame) -> Floats:
    """Return delta + vega / (S sqrt(T)) (a + b delta + c delta**2), of Hull and White (2017).

    The coefficients are fitted each month, for calls and for puts, to the year before. With fewer
    than 20 days to fit on, the result is NaN.
    """
    delta, day, spot = (pairs[name].to_numpy() for name in ("delta", "day", "underlying"))
    terms = (pairs["vega"] / spot / np.sqrt(pairs["years"])).to_numpy()[:, None] * np.vander(
        delta, 3
    )
    move = (pairs["next_underlying"] / spot - 1).to_numpy()
    error = ((pairs["next_mid"] - pairs["mid"]) / spot).to_numpy() - delta * move
    months, hedge = pairs["quote_date"].dt.to_period("M"), np.full(len(pairs), np.nan)
    is_call = (pairs["type"] == "call").to_numpy()
    for (_, side), rows in pairs.groupby([months, is_call]).indices.items():
        first = day[rows].min()
        past = (is_call == side) & (day < first) & (day >= first - USUAL_YEAR)
        if np.unique(day[past]).size >= _LEAST_DAYS:
            slopes = np.linalg.lstsq(terms[past] * move[past, None], error[past], rcond=None)[0]
            hedge[rows] = delta[rows] + terms[rows] @ slopes
    return hedge


RULES: dict[str, Callable[[pd.DataFrame], Floats]] = {
    "black-scholes": black_scholes,
    "hull-white": hull_white,
}
