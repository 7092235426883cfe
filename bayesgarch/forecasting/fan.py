"""The predictive quantiles that a fan chart shows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesgarch._checks import check_count
from bayesgarch.forecasting.api import LONGEST_HORIZON
from bayesgarch.forecasting.simulation import simulate
from bayesgarch.posterior.fit import Fit, check_fit

_MOST_PATHS, _MOST_VALUES = 50_000, 5_000_000


def fan(
    fit: Fit, horizon: int, levels: Sequence[float], shocks: str, calendar: str, seed: int | None
) -> dict[str, pd.DataFrame]:
    """Return the median and the ends of central intervals, a column per probability, by target day.

    The tables are those of `volatility`, and of the `price`, or the `cumulative` return if the fit
    has no prices.
    """
    horizon = check_count("horizon", horizon, most=LONGEST_HORIZON)
    count = min(_MOST_PATHS, _MOST_VALUES // horizon)
    paths = simulate(
        check_fit(fit), days=horizon, paths=count, shocks=shocks, calendar=calendar, seed=seed
    )
    ends = sorted({0.5, *((1 + sign * level) / 2 for level in levels for sign in (-1, 1))})
    names = "cumulative" if fit.history.last_price is None else "price", "volatility"
    return {
        name: pd.DataFrame(np.quantile(paths[name].to_numpy(), ends, axis=1).T, paths.index, ends)
        for name in names
    }


def recent(fit: Fit, days: int) -> pd.DataFrame:
    """Return the last days' `volatility`, `price` and return `cumulative` from the last close."""
    if not fit.states.day_count:
        return pd.DataFrame(columns=["volatility", "price", "cumulative"], dtype=float)
    history, volatility = fit.history, fit.volatility()["mean"].iloc[-days:]
    decimal = history.values[-len(volatility) :] * history.unit
    logs = (decimal if history.kind == "log" else np.log1p(decimal)).cumsum()
    logs -= logs[-1]
    return volatility.to_frame("volatility").assign(
        price=(history.last_price or np.nan) * np.exp(logs),
        cumulative=(logs if history.kind == "log" else np.expm1(logs)) / history.unit,
    )
