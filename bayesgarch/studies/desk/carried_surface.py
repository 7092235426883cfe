"""The last surface of volatilities, moved by a regression on the path of the price."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesgarch.data.clock import Clock
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.studies.desk.base import DeskMethod

_VARIANCE_SPANS, _TREND_SPANS, _LEVEL_SPANS = (20, 250), (5, 25, 120), (10, 60)
# Maturity is measured as ln(years / typical) over a scale, and some shapes fade as a power of it.
_TYPICAL_YEARS, _MATURITY_SCALE, _FADING = 0.18, 1.8, -0.3
# A quote has half weight where a unit of log volatility is worth this share of the forward.
_HALF_WEIGHT = 0.02
# The ridges: of a date's level and its other shapes towards the date before, and of the slopes.
_LEVEL_RIDGE, _SHAPE_RIDGE, _SLOPE_RIDGE = 1e-4, 0.05, 0.05
# The regression predicts each date from each of so many earlier ones.
_HORIZONS = 5


class _Path(NamedTuple):
    """At each close, the recent annual volatility and five features of the path."""

    volatility: pd.Series
    features: pd.DataFrame


@dataclass(frozen=True, eq=False)
class CarriedSurface(DeskMethod):
    """Ten smooth shapes fitted to one date's log volatilities, and carried to later days.

    Three shapes (level, slope and skew) move with the change in five features of the path: three
    trends and two recent volatilities. Earlier dates of quotes give the fifteen slopes.
    """

    sizes: Floats
    slopes: Floats
    #: The features on the date of the quotes, and their change since.
    features: Floats
    change: Floats
    recent_volatility: float

    quote_dates = 160

    @classmethod
    def fitted(cls, closes: pd.Series, quotes: pd.DataFrame) -> Self:
        path = _path_of(closes)
        surfaces: list[tuple[Floats, Floats]] = []
        ridge = np.diag([_LEVEL_RIDGE, *[_SHAPE_RIDGE] * 9])
        sizes, gram, pull = np.zeros(10), _SLOPE_RIDGE * np.eye(15), np.zeros(15)
        for date, rows in quotes.groupby("quote_date"):
            years, volatility = rows["years"].to_numpy(), rows["market_vol"].to_numpy()
            strike, deviation = (
                (rows["strike"] / rows["forward"]).to_numpy(),
                volatility * years**0.5,
            )
            shapes, moving = _shapes(years, np.log(strike), path.volatility[date])
            sensitivity = (black.vega(strike, deviation) * deviation) ** 2
            weight, features = (
                sensitivity / (sensitivity + _HALF_WEIGHT**2),
                path.features.loc[date].to_numpy(),
            )
            # Each date counts once in the regression, however many quotes it has.
            weighted = moving.T * weight / max(weight.sum(), 1)
            for earlier_sizes, earlier_features in surfaces[-_HORIZONS:]:
                change = features - earlier_features
                gram += np.kron(weighted @ moving, np.outer(change, change))
                pull += np.kron(weighted @ (np.log(volatility) - shapes @ earlier_sizes), change)
            weighted = shapes.T * weight
            errors = np.log(volatility) - shapes @ sizes
            sizes = sizes + np.linalg.solve(weighted @ shapes + ridge, weighted @ errors)
            surfaces.append((sizes, features))
        slopes = np.linalg.solve(gram, pull).reshape(3, -1)
        return cls(sizes, slopes, features, 0 * features, math.nan).carried_to(closes)

    def carried_to(self, closes: pd.Series) -> Self:
        path = _path_of(closes)
        change = path.features.iloc[-1].to_numpy() - self.features
        return dataclasses.replace(self, change=change, recent_volatility=path.volatility.iloc[-1])

    def volatility(self, years: Floats, log_strike: Floats) -> Floats:
        shapes, moving = _shapes(years, log_strike, self.recent_volatility)
        return np.exp(shapes @ self.sizes + moving @ self.slopes @ self.change)


def _path_of(closes: pd.Series) -> _Path:
    def average(values: pd.Series, span: int) -> pd.Series:
        return values.ewm(alpha=1 / span).mean()

    returns = np.log(closes).diff().iloc[1:]
    floor = 1e-5 * (returns**2).mean()
    variance = sum(average(returns**2, span) for span in _VARIANCE_SPANS) / 2 + floor
    shocks = returns / np.sqrt(variance.shift(1).bfill())
    trends = [average(shocks, span) * math.sqrt(span) for span in _TREND_SPANS]
    levels = [np.log(average(returns**2, span) + floor) / 2 for span in _LEVEL_SPANS]
    annual = np.sqrt(variance * Clock(closes.index).periods_per_year)
    features = pd.concat([*trends, *levels], axis=1)
    return _Path(annual.reindex(closes.index).bfill(), features.reindex(closes.index).bfill())


def _shapes(years: Floats, log_strike: Floats, volatility: float) -> tuple[Floats, Floats]:
    """Return the ten shapes of a surface, and the three in which it moves."""
    relative = years / _TYPICAL_YEARS
    age, fading = np.log(relative) / _MATURITY_SCALE, relative**_FADING
    side = np.tanh(log_strike / (volatility * np.sqrt(years)) / 2)
    plain = [np.ones(years.size), age, age**2, side, side**2, side**3]
    twists = [scale * side**power for scale in (age, fading) for power in (1, 2)]
    return np.column_stack([*plain, *twists]), fading[:, None] * np.column_stack(
        [plain[0], age, side]
    )
