"""`simulate`: paths from a model at given parameters, or onward from a fit."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_count
from bayesgarch.data.companions import past_inputs
from bayesgarch.data.curves import check_rate
from bayesgarch.data.history import History
from bayesgarch.data.series import read_series
from bayesgarch.errors import InputError
from bayesgarch.forecasting.api import days_ahead
from bayesgarch.forecasting.dates import schedule
from bayesgarch.models.base import Model, check_model
from bayesgarch.models.covariates import Covariates, augmented
from bayesgarch.models.parts import observations
from bayesgarch.models.paths import Paths, growth
from bayesgarch.models.requirements import attach_series, check_no_inputs
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import Stream, resolve_seed, stream
from bayesgarch.posterior.fit import Fit, check_fit, with_covariates
from bayesgarch.posterior.states import SHOCKS
from bayesgarch.simulation.predictive import Predictive

_BURN_IN, _MOST_VALUES, _SHOCKS_AT_ONCE = 1000, 50_000_000, 2**19
_MOST_DATED_DAYS = 25_000


def simulate(
    source: Model | Fit,
    params: Mapping[str, Any] | None = None,
    *,
    days: int,
    paths: int | None = None,
    variance: float | None = None,
    kind: str | None = None,
    units: str | None = None,
    rate: float | None = None,
    shocks: str = "model",
    calendar: str = "auto",
    mean_regressors: Any = None,
    variance_regressors: Any = None,
    events: Any = None,
    dates: Any = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate daily returns under the physical measure.

    Parameters
    ----------
    source
        A model, with `params`. Or a `Fit`: then each path goes on from the last close with the
        parameters, variance and regime of one random draw.
    params, kind, units, rate
        For a model, as for `fix`. By default the returns are log returns, in the units that the
        size of the variance suggests.
    days
        The length of a path.
    paths
        How many to simulate. None gives one, with plain columns.
    variance
        For a model, the first day's variance. Without it, paths start from the stationary law, by
        running 1,000 days unseen.
    shocks, calendar
        For a fit, as for `forecast`.
    mean_regressors, variance_regressors, events
        For a fit, as for `forecast`. For a model, as for `fix`, and with `dates`.
    dates
        For a model, the date of each of the `days`.
    seed
        The same seed gives the same paths.

    Returns
    -------
    DataFrame
        A row per day, with `returns`, their conditional `volatility`, and the `cumulative` return
        since the start, in the units of the returns. Where they exist, also the `price`, the
        `regime` (from 1) and the `realized` variance. With `paths`, each of these is a table with a
        column per path.

    Examples
    --------
    >>> params = {"omega": 0.02, "alpha": 0.1, "beta": 0.88}
    >>> sample = bg.simulate(bg.GARCH(mean="zero"), params, days=2000, seed=1)
    >>> fit = bg.fit(bg.GARCH(mean="zero"), sample["returns"], seed=1)
    >>> bg.simulate(fit, days=20, paths=500, seed=1)["cumulative"].shape
    (20, 500)
    """
    days, count = check_count("days", days), check_count("paths", 1 if paths is None else paths)
    if days * count > _MOST_VALUES:
        raise InputError(
            f"{count:,} paths of {days:,} days would take {days * count / 4e7:.1f} GB. Simulate "
            "them in parts, with a seed each."
        )
    seed = resolve_seed(seed)
    rng = stream(seed, Stream.SIMULATION_STARTS)
    covariates = Covariates(mean_regressors, variance_regressors, events)
    if isinstance(source, Fit):
        given = {"params": params, "variance": variance, "kind": kind, "units": units, "rate": rate}
        given["dates"] = dates
        if extra := [name for name, value in given.items() if value is not None]:
            raise InputError(f"{extra[0]} is for simulating from a model: a Fit has its own.")
        source = with_covariates(check_fit(source), covariates)
        history, burn = source.history, 0
        if history.last_date is not None:
            check_count("days", days, most=_MOST_DATED_DAYS)
        clock = history.clock.on(calendar)
        index, predictive = (
            schedule(history, clock, days).targets,
            days_ahead(source, shocks, clock, days),
        )
        draws = rng.integers(len(predictive.theta), size=count)
    else:
        if check_choice("shocks", shocks, ("auto", *SHOCKS)) == "historical":
            raise InputError("Historical shocks come from a Fit's returns. Simulate from a Fit.")
        source, index, inputs = _on_dates(check_model(source), covariates, dates, days)
        row = source.layout.checked_row(params)
        source.check_row(row)
        history = _blank_history(source, row, variance, kind, units, rate)
        theta, data = np.tile(row, (count, 1)), observations(history)
        draws, burn = np.arange(count), _BURN_IN if variance is None else 0
        states, inputs = source.first_states(theta, data, rng), np.pad(inputs, ((burn, 0), (0, 0)))
        predictive = Predictive(source, theta, states, history, inputs=inputs)

    step, recorded = max(32, _SHOCKS_AT_ONCE // (burn + days)), np.arange(days) + burn + 1
    parts = []
    for number, some in enumerate(np.split(draws, range(step, count, step))):
        noise = predictive.noise(
            stream(seed, Stream.SIMULATION_PATHS, number), len(some), burn + days
        )
        (walked,) = predictive.walk(some, [noise], recorded)
        parts.append(_columns(predictive, walked, history.last_price))
    fields = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
    if paths is None:
        table = pd.DataFrame({name: each[:, 0] for name, each in fields.items()}, index=index)
    else:
        tables = {name: pd.DataFrame(each, index, copy=False) for name, each in fields.items()}
        table = pd.concat(tables, axis=1, names=[None, "path"])
    table.attrs = {"kind": history.kind, "units": history.units, "seed": seed}
    return table


def _on_dates(
    model: Model, covariates: Covariates, dates: Any, days: int
) -> tuple[Model, pd.Index, Floats]:
    """Return the model with its covariates, the labels of the days, and their inputs."""
    if not covariates.given:
        check_no_inputs(model, "Simulate from a Fit, which holds them.")
    if dates is None:
        if covariates.given:
            raise InputError(f"{next(iter(covariates.given))} are matched by date, so pass dates=.")
        return model, pd.RangeIndex(days, name="day"), np.empty((days, 0))
    if not np.ndim(dates) or len(dates) != days:
        raise InputError(f"dates must hold a date for each of the {days:,} days.")
    index = read_series(pd.Series(0.0, pd.Index(dates)), "dates").index
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError("dates must be dates, such as pd.bdate_range('2024-01-01', periods=days).")
    if not covariates.given:
        return model, index, np.empty((days, 0))
    history = dataclasses.replace(History.blank(lags=days), dates=index, last_date=index[-1])
    covariates = covariates.read_for(history)
    model = augmented(model, history, covariates)
    return model, index, past_inputs(attach_series(model, history, None, None, covariates))


def _blank_history(
    model: Model, row: Floats, variance: Any, kind: Any, units: Any, rate: Any
) -> History:
    if variance is None:
        levels = model.long_run_variance_of(row[None])[0]
        levels = levels[np.isfinite(levels) & (levels > 0)]
        if not levels.size:
            raise InputError(
                "At these parameters the variance has no long-run level to start from. Pass the "
                "first day's variance=."
            )
        variance = float(np.median(levels))
    return History.blank(
        variance,
        lags=model.lags,
        kind="log" if kind is None else kind,
        units="auto" if units is None else units,
        rate=check_rate("rate", 0.0 if rate is None else rate),
    )


def _columns(predictive: Predictive, paths: Paths, last_price: float | None) -> dict[str, Floats]:
    # The engine's own running total would include the days run unseen.
    returns, unit = paths.returns, predictive.return_constants.unit
    if predictive.return_constants.is_log:
        cumulative = returns.cumsum(axis=0)
    else:
        cumulative = ((1 + returns * unit).cumprod(axis=0) - 1) / unit
    columns = {"returns": returns, "volatility": np.sqrt(paths.variance), "cumulative": cumulative}
    if last_price is not None:
        columns["price"] = last_price * growth(cumulative, predictive.return_constants)
    if predictive.model.hidden_states > 1:
        columns["regime"] = paths.regime.astype(int) + 1
    if paths.measure is not None:
        columns["realized"] = np.exp(paths.measure)
    return columns
