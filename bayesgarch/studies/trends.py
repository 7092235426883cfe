"""Curves through a short series, such as yearly implied volatilities."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from bayesgarch._checks import check_count
from bayesgarch.errors import DataError
from bayesgarch.numerics.arrays import Floats


class Trend(NamedTuple):
    """A curve's `params`, its `fitted` values and the share of the variance that it explains."""

    params: dict[str, float]
    fitted: pd.Series
    r_squared: float


def polynomial_trend(values: Any, *, degree: int = 1) -> Trend:
    """Fit c0 + c1 t + ... by least squares, where t counts the periods from 1.

    Examples
    --------
    >>> round(bg.studies.polynomial_trend([0.12, 0.14, 0.16, 0.18]).params["c1"], 6)
    0.02
    """
    series, t = _periods(values, check_count("degree", degree, 0, 12) + 2)
    curve = Polynomial.fit(t, series.to_numpy(), degree)
    coefficients = np.pad(curve.convert().coef, (0, degree))[: degree + 1].tolist()
    return _trend({f"c{i}": each for i, each in enumerate(coefficients)}, series, curve(t))


def harmonic_trend(values: Any) -> Trend:
    """Fit a + b sin(w t + p) by least squares, where t counts the periods from 1, and b > 0.

    The loss has many minima in w. So w is scanned up to pi, and the rest solved for linearly.

    Examples
    --------
    >>> wave = 0.16 + 0.04 * np.sin(0.6 * np.arange(1, 17) - 1.8)
    >>> {name: round(value, 4) for name, value in bg.studies.harmonic_trend(wave).params.items()}
    {'a': 0.16, 'b': 0.04, 'w': 0.6, 'p': -1.8}
    """
    from scipy import optimize

    series, t = _periods(values, 5)

    def solved(w: float) -> tuple[Floats, Floats]:
        design = np.column_stack([t**0, np.sin(w * t), np.cos(w * t)])
        coefficients = np.linalg.lstsq(design, series.to_numpy(), rcond=1e-8)[0]
        return coefficients, design @ coefficients

    def loss(w: float) -> float:
        return float(((series - solved(w)[1]) ** 2).sum())

    grid, step = np.linspace(0, math.pi, 16 * int(t[-1]), endpoint=False, retstep=True)
    best = min(grid[2:], key=loss)
    w = optimize.minimize_scalar(
        loss, bounds=(best - step, best + step), options={"xatol": 1e-10}
    ).x
    (a, sine, cosine), fitted = solved(w)
    params = {"a": a, "b": math.hypot(sine, cosine), "w": w, "p": math.atan2(cosine, sine)}
    return _trend({name: float(each) for name, each in params.items()}, series, fitted)


def _periods(values: Any, least: int) -> tuple[pd.Series, Floats]:
    """Return the values that are there and their times, in which a missing period counts."""
    try:
        series = pd.Series(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"A trend takes a series of numbers, not {values!r:.60}.") from None
    t = np.arange(len(series))
    if isinstance(series.index, pd.PeriodIndex) and len(series):
        t = series.index.asi8 - series.index.asi8.min()
    known = np.isfinite(series.to_numpy())
    if known.sum() < least:
        raise DataError(f"This trend needs at least {least} values, and there are {known.sum()}.")
    return series[known], 1.0 + t[known]


def _trend(params: dict[str, float], series: pd.Series, fitted: Floats) -> Trend:
    total, left = ((series - series.mean()) ** 2).sum(), ((series - fitted) ** 2).sum()
    return Trend(params, pd.Series(fitted, series.index), float(1 - left / total) if total else 1.0)
