"""Testing whether one forecast is more accurate than another."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch._checks import check_choice, check_count
from bayesgarch.diagnostics.hypotheses import HypothesisTest
from bayesgarch.diagnostics.pairing import paired
from bayesgarch.errors import DataError

_LEAST_DATES = 4


def diebold_mariano(losses: Any, benchmark: Any, *, lags: int = 0) -> HypothesisTest:
    """Test that two forecasts have the same expected loss (Diebold and Mariano 1995).

    With d the n differences, the statistic is mean(d) / sqrt(V / n), times the small-sample factor
    of Harvey, Leybourne and Newbold (1997), and is referred to Student's t on n - 1 degrees of
    freedom. It is positive when `losses` are the larger. V sums the autocovariances of d up to
    `lags`, with Bartlett's weights if that sum is not positive.

    Parameters
    ----------
    losses, benchmark
        The loss of each forecast on each date.
    lags
        How many dates apart differences may still be correlated: h - 1 for forecasts h dates ahead.

    Examples
    --------
    >>> test = bg.diagnostics.diebold_mariano([3, 5, 4, 6, 5], [2, 2, 3, 3, 3])
    >>> round(test.statistic, 3), round(test.p_value, 3)
    (4.472, 0.011)
    """
    own, other = paired({"losses": losses}, benchmark, "benchmark's losses")
    gaps = (own - other).to_numpy()
    if (count := gaps.size) < _LEAST_DATES:
        raise DataError(f"The test needs at least {_LEAST_DATES} dates, not {count}.")
    lags, centred = check_count("lags", lags, 0, count // 2), gaps - gaps.mean()
    moments = np.array([centred[k:] @ centred[: count - k] for k in range(lags + 1)]) / count
    variance = 2 * moments.sum() - moments[0]
    if variance <= 0:
        variance = 2 * moments @ (1 - np.arange(lags + 1) / (lags + 1)) - moments[0]
    factor = count - 1 - 2 * lags + lags * (lags + 1) / count
    statistic = math.copysign(math.inf, gaps[0]) if gaps.any() else 0.0
    if variance > 0:
        statistic = float(gaps.mean() * math.sqrt(factor / variance))
    p_value = float(2 * special.stdtr(count - 1, -abs(statistic)))
    return HypothesisTest("the expected losses are equal", statistic, p_value)


def against_benchmark(losses: pd.DataFrame, benchmark: str | None, lags: int) -> pd.DataFrame:
    """Test each column of losses by date against one of them, by default the best."""
    losses = losses.dropna().rename(columns=str)
    names = list(losses.columns)
    benchmark = check_choice("benchmark", benchmark or losses.mean().idxmin(), names)
    lags = min(lags, len(losses) // 4)
    others = pd.Index([name for name in names if name != benchmark], name="model")
    tests = [diebold_mariano(losses[name], losses[benchmark], lags=lags) for name in others]
    columns = {
        "benchmark": benchmark,
        "difference": (losses.mean() - losses[benchmark].mean())[others].to_numpy(),
        "statistic": [each.statistic for each in tests],
        "p_value": [each.p_value for each in tests],
    }
    return pd.DataFrame(columns, index=others)
