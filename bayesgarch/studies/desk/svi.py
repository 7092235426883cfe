"""Gatheral's raw SVI for each expiry, with total variance interpolated between them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from bayesgarch.data.options.quotes import numbers
from bayesgarch.errors import DataError
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.studies.desk.base import DeskMethod

_LEAST_QUOTES, _MOST_EVALUATIONS, _LEAST_VARIANCE = 3, 150, 1e-4
# For a, b, rho, m and sigma, with strikes and variances in units of those at the money.
_BOUNDS = (-20, 0, -1, -10, 0.01), (5, 20, 1, 10, 20)
_STARTS = (0.6, 0.3, -0.6, 0.3, 0.8), (-0.5, 0.6, 0.0, 1.5, 2.0)
# Without spreads, a price is taken to be good to this share of its deviation at the money.
_USUAL_ERROR = 0.004
# A slight pull towards the first start settles an expiry with fewer quotes than parameters.
_RIDGE = 0.1


@dataclass(frozen=True, eq=False)
class SVI(DeskMethod):
    """w(k) = a + b (rho (k - m) + sqrt((k - m)**2 + sigma**2)) at each quoted maturity.

    Between them w is linear in time, and beyond them the volatility is flat. On later days the
    surface stays as it is, by maturity and by k = ln(K / F).
    """

    #: By expiry: the years, the deviation at the money, and the five parameters in its units.
    years: Floats
    deviations: Floats
    smiles: Floats

    @classmethod
    def fitted(cls, closes: pd.Series, quotes: pd.DataFrame) -> Self:
        last = quotes[quotes["quote_date"] == quotes["quote_date"].max()]
        expiries = [
            (years, *_fitted_smile(rows))
            for years, rows in last.groupby("years")
            if len(rows) >= _LEAST_QUOTES
        ]
        if not expiries:
            raise DataError(f"SVI needs an expiry with at least {_LEAST_QUOTES} quotes.")
        return cls(*map(np.array, zip(*expiries, strict=True)))

    def volatility(self, years: Floats, log_strike: Floats) -> Floats:
        variances = [
            deviation**2 * _variance(smile, log_strike / deviation)
            for deviation, smile in zip(self.deviations, self.smiles, strict=True)
        ]
        within = np.clip(years, self.years[0], self.years[-1])
        weights = [np.interp(within, self.years, each) for each in np.eye(self.years.size)]
        return np.sqrt((np.array(weights) * variances).sum(axis=0) / within)


def _fitted_smile(quotes: pd.DataFrame) -> tuple[float, Floats]:
    """Fit one expiry's prices by least squares, in half spreads."""
    strike = (quotes["strike"] / quotes["forward"]).to_numpy()
    deviation = (quotes["market_vol"] * np.sqrt(quotes["years"])).to_numpy()
    at_the_money, value = (
        deviation[np.abs(np.log(strike)).argmin()],
        black.time_value(strike, deviation),
    )
    half = (numbers(quotes, "ask") - numbers(quotes, "bid")) / 2 / quotes["forward"].to_numpy()
    half = np.where(half > 0, half, _USUAL_ERROR * at_the_money)
    x = np.log(strike) / at_the_money

    def errors(smile: Floats) -> Floats:
        fitted = black.time_value(strike, at_the_money * np.sqrt(_variance(smile, x)))
        return np.append((fitted - value) / half, _RIDGE * (smile - _STARTS[0]))

    ends = [
        least_squares(errors, each, bounds=_BOUNDS, max_nfev=_MOST_EVALUATIONS) for each in _STARTS
    ]
    return at_the_money, min(ends, key=lambda each: each.cost).x


def _variance(smile: Floats, x: Floats) -> Floats:
    a, b, rho, m, sigma = smile
    return np.maximum(a + b * (rho * (x - m) + np.hypot(x - m, sigma)), _LEAST_VARIANCE)
