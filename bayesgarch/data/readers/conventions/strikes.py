"""Telling strikes in thousandths, as OptionMetrics and the OCC write them, from plain ones."""

import numpy as np

from bayesgarch.numerics.arrays import Floats

THOUSANDTHS = 1000
# Halfway, in logarithms, between a strike at the money and a thousand times that.
_FAR_ABOVE_SPOT = 30
# In thousandths: listed strikes lie whole quarters apart, even after a special dividend.
_QUARTER, _NEARLY_ALL = 250, 0.8
# No US chain has a median strike this high.
_ABOVE_ANY_INDEX = 100_000
# A median here only tells an order of magnitude, which so many values settle.
_AMPLE = 50_000


def are_thousandths(strikes: Floats, spot: Floats | None, put_bids: Floats | None) -> bool:
    """Judge strikes from a source that may write either: by the spot, or else by their pattern.

    `put_bids` has NaN for calls. A put is never worth more than its strike.
    """
    if spot is not None and np.isfinite(
        ratio := median(strikes / np.where(spot > 0, spot, np.nan))
    ):
        return ratio > _FAR_ABOVE_SPOT
    known = strikes[np.isfinite(strikes)]
    if not known.size or (known % 1).any() or known.min() < _QUARTER:
        return False
    if median(known) >= _ABOVE_ANY_INDEX:
        return True
    if put_bids is not None and (put_bids > strikes / THOUSANDTHS).any():
        return False
    # An adjustment takes the same amount off every strike, so they share a remainder.
    _, sharing = np.unique(np.unique(known) % _QUARTER, return_counts=True)
    is_shifted = sharing.size <= 2 and sharing.min() > 2
    return bool(np.mean(known % _QUARTER == 0) > _NEARLY_ALL or is_shifted)


def median(values: Floats) -> float:
    """Return the median of the finite values, or of an ample share; NaN if there are none."""
    is_known = np.isfinite(values)
    known = values if is_known.all() else values[is_known]
    known = known[:: 1 + known.size // _AMPLE]
    return float(np.median(known)) if known.size else np.nan
