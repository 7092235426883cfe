"""How the forwards that quotes imply move against the spot from one date to the next.

An index and its options seldom close at the same moment, and an index of stale prices lags. So the
forwards may follow only most of a day's return, and make up the rest on the next. A hedge that is
traded at the spot's close has to allow for that. Where the two are in step, the slopes are zero.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.quote_model.surprises import MEMORY_STEPS

# The prior spread of each slope, and the dates that are needed to measure the noise about them.
_SLOPE_SD, _LEAST_DATES = 0.05, 6


class BasisLaw(NamedTuple):
    """The change in ln(F / S) is now * the day's return + before * the last one's + noise."""

    now: float = 0.0
    before: float = 0.0
    noise: float = 0.0


def basis_law(quotes: pd.DataFrame, returns: Floats) -> BasisLaw:
    """Learn it from a `Fit.quotes` table, and the decimal returns of the fit's days."""
    ends = (quotes["day"] + quotes["steps"]).round()
    carry = np.log(quotes["forward"] / quotes["underlying"])
    by_expiry = carry.groupby([quotes["day"], ends]).mean().unstack()
    days, change = by_expiry.index.to_numpy(), by_expiry.diff().median(axis=1).to_numpy()[1:]
    known = np.isfinite(change)
    if known.sum() < _LEAST_DATES:
        return BasisLaw()
    # The carry that runs off goes with the days that pass.
    design = np.column_stack([returns[days[1:]], returns[days[:-1]], np.diff(days)])[known]
    change = change[known]
    left = change - design @ np.linalg.lstsq(design, change, rcond=None)[0]
    ridge = max(left @ left / (left.size - 3), 1e-20) / _SLOPE_SD**2
    slopes = np.linalg.solve(design.T @ design + np.diag([ridge, ridge, 0]), design.T @ change)
    recency = np.exp((days[1:][known] - days[-1]) / MEMORY_STEPS)
    noise = np.sqrt(np.average((change - design @ slopes) ** 2, weights=recency))
    return BasisLaw(slopes[0], slopes[1], noise)
