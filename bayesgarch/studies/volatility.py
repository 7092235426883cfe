"""One day's volatility, from whatever source a study is given."""

import math
from dataclasses import dataclass

import pandas as pd

from bayesgarch.errors import DataError
from bayesgarch.forecasting.api import forecast
from bayesgarch.posterior.fit import Fit
from bayesgarch.studies.market import known_values
from bayesgarch.studies.rolling.windows import StudyDay, forecast_calendar

# Annual volatilities above the first are plainly percentages, and below the second, daily ones.
_PLAINLY_PERCENT, _PLAINLY_DAILY = 3.0, 0.02
_STALE = pd.Timedelta(days=7)


def annual_volatility(fit: Fit, day: StudyDay, periods: float) -> float:
    """Return a fit's volatility for the next period, annual and decimal.

    A market model has none, and gives the mean of its implied volatilities at the fitted quotes.
    """
    if not fit.models_returns:
        assert fit.calibration is not None
        return float(fit.calibration.table["implied_vol"].mean())
    calendar = forecast_calendar(fit)
    table = forecast(fit, 1, level=None, paths=2**13, calendar=calendar, seed=day.seed, cores=1)
    return float(table["volatility"].iloc[0]) * fit.history.unit * math.sqrt(periods)


@dataclass(frozen=True)
class NextVolatility:
    """Records `annual_volatility`, for a year of that many periods."""

    periods: float

    def __call__(self, fit: Fit, day: StudyDay) -> pd.DataFrame:
        return pd.DataFrame({"volatility": [annual_volatility(fit, day, self.periods)]})


def known_volatility(name: str, series: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    """Return the latest value of a user's annual, decimal volatility at each of some closes."""
    values = known_values(name, series)
    if not _PLAINLY_DAILY < values.median() < _PLAINLY_PERCENT or (values <= 0).any():
        raise DataError(
            f"{name} must be a positive, annual, decimal volatility such as 0.2, but it runs from "
            f"{values.min():.3g} to {values.max():.3g}. For the VIX, divide by 100."
        )
    known = values.reindex(days, method="ffill", tolerance=_STALE)
    if known.isna().any():
        raise DataError(f"{name} has no value in the week up to {known.isna().idxmax():%Y-%m-%d}.")
    return known
