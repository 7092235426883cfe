"""Backtests of Value at Risk."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from bayesgarch._checks import check_choice, check_tail_probability
from bayesgarch.data.screening import place
from bayesgarch.data.series import as_series
from bayesgarch.diagnostics.hypotheses import HypothesisTest, chi_square_test
from bayesgarch.diagnostics.pairing import paired
from bayesgarch.errors import DataError, DataWarning, InputError, warn
from bayesgarch.numerics.arrays import Ints


def exceedances(returns: Any, value_at_risk: Any) -> pd.Series:
    """Mark the days on which the loss passed the VaR: r_t < -VaR_t.

    Parameters
    ----------
    returns
        The outcomes. If both series are dated, other days are ignored.
    value_at_risk
        Positive for a loss, as `forecast` gives it, in the units of `returns`, and indexed by the
        day that it is for.

    Examples
    --------
    >>> bg.diagnostics.exceedances([0.4, -2.6, -1.0], [2.3, 2.3, 2.9]).tolist()
    [False, True, False]
    """
    limits, outcomes = paired({"VaR values": value_at_risk}, returns, "returns")
    if (limits < 0).mean() > 0.5:
        raise DataError(
            "VaR is a loss, so it is normally positive, but most of these values are negative. If "
            "they are quantiles of the return, change their sign."
        )
    typical, limit = outcomes.abs().mean(), limits.mean()
    if len(limits) >= 20 and not typical / 10 < limit < 30 * typical:
        warn(
            f"The VaR averages {limit:.3g}, and the absolute return {typical:.3g}. Are both in "
            "the same units?",
            DataWarning,
        )
    return (outcomes < -limits).rename("exceeded")


def kupiec(hits: Any, *, probability: float) -> HypothesisTest:
    """Test that VaR is exceeded as often as it should be (Kupiec 1995).

    With T1 hits, T0 other days and pi = T1 / (T0 + T1), the statistic is
    2 [T0 ln((1 - pi) / (1 - p)) + T1 ln(pi / p)], on one degree of freedom.

    Parameters
    ----------
    hits
        True or 1 on each day that the VaR was exceeded, as `exceedances` gives.
    probability
        The VaR's tail probability p, such as 0.01.

    Examples
    --------
    >>> round(bg.diagnostics.kupiec([1] * 7 + [0] * 243, probability=0.01).p_value, 3)
    0.019
    """
    ratio = _coverage_ratio(_as_hits(hits), check_tail_probability("probability", probability))
    return chi_square_test("the rate of exceedances is right", ratio, 1)


def christoffersen(
    hits: Any, *, probability: float | None = None, kind: str = "conditional"
) -> HypothesisTest:
    """Test that exceedances of VaR do not cluster (Christoffersen 1998).

    The independence statistic is the likelihood ratio of a two-state Markov chain of hits to
    independent hits, on one degree of freedom. That of conditional coverage adds `kupiec`'s, and
    has two. Both assume that the forecast periods do not overlap.

    Parameters
    ----------
    hits, probability
        As for `kupiec`. Independence needs no `probability`.
    kind
        ``"conditional"`` or ``"independence"``.

    Examples
    --------
    >>> clustered = [0] * 50 + [1] * 5 + [0] * 45
    >>> bg.diagnostics.christoffersen(clustered, probability=0.05).p_value < 0.001
    True
    """
    check_choice("kind", kind, ("conditional", "independence"))
    days = _as_hits(hits)
    if days.size < 2:
        raise DataError("Christoffersen's tests need at least two days.")
    moves = np.bincount(2 * days[:-1] + days[1:], minlength=4).reshape(2, 2)
    ratio = 2 * (sum(map(_best_log_likelihood, moves)) - _best_log_likelihood(moves.sum(axis=0)))
    if kind == "independence":
        return chi_square_test("exceedances are independent", ratio, 1)
    if probability is None:
        raise InputError("Conditional coverage needs the VaR's probability=, such as 0.01.")
    ratio += _coverage_ratio(days, check_tail_probability("probability", probability))
    return chi_square_test("exceedances are independent and their rate is right", ratio, 2)


def _coverage_ratio(hits: Ints, probability: float) -> float:
    counts = np.bincount(hits, minlength=2)
    return 2 * (_best_log_likelihood(counts) - xlogy(counts, [1 - probability, probability]).sum())


def _best_log_likelihood(counts: Ints) -> float:
    return xlogy(counts, counts / max(counts.sum(), 1)).sum()


def _as_hits(hits: Any) -> Ints:
    values = hits if isinstance(hits, pd.Series) else np.asarray(hits)
    series = as_series(values.astype(float) if values.dtype.kind == "b" else values, "hits")
    if (other := ~series.isin([0, 1])).any():
        day = other.idxmax()
        raise DataError(
            f"The hits must be true or false, but {place(day)} has {series[day]:g}. Make them with "
            "bg.diagnostics.exceedances(returns, value_at_risk)."
        )
    return series.to_numpy(int)
