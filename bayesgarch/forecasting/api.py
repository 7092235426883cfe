"""`forecast`: volatility, VaR and ES for each day ahead."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_count, check_level, check_tail_probabilities
from bayesgarch.data.clock import Clock
from bayesgarch.errors import ForecastWarning, warn
from bayesgarch.forecasting.dates import schedule
from bayesgarch.forecasting.risk import LOSS_CAP, VARIANCE_CAP, Risk
from bayesgarch.models.covariates import Covariates
from bayesgarch.numerics.parallel import resolve_cores
from bayesgarch.numerics.random import resolve_seed
from bayesgarch.posterior.fit import Fit, check_fit, with_covariates
from bayesgarch.simulation.estimate import MOST_PATHS, MOST_RARE_VARIANCE, few_paths_message
from bayesgarch.simulation.predictive import Predictive

LONGEST_HORIZON = 2520
_MOST_DRAWS = 2048
_CAPPED = (
    f"This model's expected variance and shortfall are infinite beyond one day, so variances "
    f"count up to {VARIANCE_CAP} times their median, and losses up to {LOSS_CAP} volatilities."
)


def forecast(
    fit: Fit,
    horizon: int,
    *,
    probabilities: float | Iterable[float] = (0.01, 0.05),
    level: float | None = 0.9,
    shocks: str = "model",
    calendar: str = "auto",
    mean_regressors: Any = None,
    variance_regressors: Any = None,
    events: Any = None,
    paths: int = 2**18,
    seed: int | None = None,
    cores: int | None = None,
) -> pd.DataFrame:
    """Forecast volatility, Value at Risk and expected shortfall from the fit's last close.

    With R_k the return over the next k days, VaR is minus its p-quantile, and ES is minus its mean
    below that quantile. So both are **positive for a loss** on a long position. The law of R_k is
    the posterior predictive one, under the physical measure. All results are in the fit's units
    and kind of return, and none is annualised.

    Parameters
    ----------
    fit
        To forecast from a later day, `Fit.update` it first.
    horizon
        The last trading day ahead.
    probabilities
        The tail probabilities p: 0.01 gives the 99% VaR.
    level
        The probability of the intervals. None leaves them out, which saves most of the time.
    shocks
        ``"model"`` draws from the model's law, and ``"historical"`` from the fit's own
        standardised shocks (filtered historical simulation). ``"auto"`` is whichever of the two the
        fit was made with.
    calendar
        Names the target dates, as for `price`.
    mean_regressors, variance_regressors, events
        Their values on the days ahead, if the fit does not hold them; as for `Fit.update`.
    paths
        Rounded up to whole batches. The simulation error falls as one over its square root.
    seed, cores
        The same seed gives the same forecast on any number of cores.

    Returns
    -------
    DataFrame
        A row for each `horizon` k from 1, with its `origin` and `target` date (positions, if the
        fit has no dates); `volatility`, sqrt(E h) on the target day; `cumulative_volatility`, the
        root of the sum of E h through that day; and ``var_<p>`` and ``es_<p>``, such as
        ``var_0.01``. Each measure also has ``_lower`` and ``_upper``, its interval across posterior
        draws, and ``_mcse``, its simulation error. ``attrs`` records the assumptions.

    Notes
    -----
    With an equation in ln h and fat-tailed shocks, E h and ES are infinite beyond one day. Then
    variances count up to 100 times the day's median, and losses up to 30 cumulated median
    volatilities.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> table = bg.forecast(fit, 10, seed=1)
    >>> print(table.loc[10, "target"].date(), round(table.loc[1, "var_0.01"]))
    2019-01-15 4
    """
    fit = with_covariates(check_fit(fit), Covariates(mean_regressors, variance_regressors, events))
    horizon = check_count("horizon", horizon, most=LONGEST_HORIZON)
    paths = check_count("paths", paths, most=MOST_PATHS)
    tails = check_tail_probabilities(probabilities, paths)
    level = None if level is None else check_level(level)
    seed, cores = resolve_seed(seed), resolve_cores(cores)
    clock = fit.history.clock.on(calendar)
    days, predictive = (
        schedule(fit.history, clock, horizon),
        days_ahead(fit, shocks, clock, horizon),
    )
    risk = Risk(predictive, horizon, np.array(tails), seed, cores)
    estimate = risk.estimate(paths)

    notes = [] if risk.caps is None else [_CAPPED]
    if doubt := few_paths_message(
        "the last day's variance", estimate.rare_share, MOST_RARE_VARIANCE
    ):
        notes.append(doubt)
        warn(f"{doubt} The VaR, a quantile, is not affected.", ForecastWarning)
    parts = {"": estimate.value.copy()}
    if level is not None:
        ends = np.array([estimate.value, estimate.value])
        if len(fit.sample) > 1:
            ends = risk.quantiles(estimate, np.array([1 - level, 1 + level]) / 2)
        parts["_lower"], parts["_upper"] = ends
    for values in parts.values():
        values[:2] = np.sqrt(values[:2])
    parts["_mcse"] = estimate.mcse
    parts["_mcse"][:2] /= 2 * parts[""][:2]

    names = ["volatility", "cumulative_volatility"]
    names += [f"{measure}_{p}" for p in tails for measure in ("var", "es")]
    columns = {name + end: parts[end][i] for i, name in enumerate(names) for end in parts}
    table = pd.DataFrame(
        {"origin": days.origin, "target": days.targets, **columns},
        index=pd.RangeIndex(1, horizon + 1, name="horizon"),
    )
    table.attrs["forecast"] = {
        "model": fit.model.label,
        "kind": fit.kind,
        "units": fit.units,
        "probabilities": tails,
        "level": level,
        "shocks": "model" if predictive.pool is None else "historical",
        "calendar": days.calendar,
        "paths": estimate.paths,
        "seed": seed,
        "notes": notes,
    }
    return table


def days_ahead(fit: Fit, shocks: str, clock: Clock, days: int) -> Predictive:
    """Return the law of the next days under the physical measure."""
    predictive = Predictive.after(fit, measure="P", shocks=shocks, most_draws=_MOST_DRAWS)
    return predictive.with_inputs(clock, days)
