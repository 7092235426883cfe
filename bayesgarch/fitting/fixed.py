"""A model at parameters that the user gives."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesgarch.data.curves import check_rate
from bayesgarch.data.history import History
from bayesgarch.errors import InputError, noting_warnings
from bayesgarch.fitting.inputs import checked_row, model_and_history
from bayesgarch.models.base import Model, check_model
from bayesgarch.models.covariates import Covariates
from bayesgarch.models.parts import observations
from bayesgarch.models.requirements import check_no_inputs
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.records import FIXED, Origin


def fix(
    model: Model,
    params: Mapping[str, Any],
    returns: Any = None,
    *,
    prices: Any = None,
    realized: Any = None,
    inputs: Any = None,
    mean_regressors: Any = None,
    variance_regressors: Any = None,
    events: Any = None,
    variance: float | None = None,
    kind: str = "log",
    units: str = "auto",
    rate: float = 0.0,
) -> Fit:
    """Return a one-draw `Fit` at given parameters, to filter or price with.

    Parameters
    ----------
    model, returns, prices, realized, inputs, kind, units, rate
        As for `fit`.
    mean_regressors, variance_regressors, events
        As for `fit`. Variance regressors are centred on their means over these returns; pass a
        fit's own `model` to keep the centres that its parameters were estimated with.
    params
        A value per parameter, in the units of the returns. A switching parameter takes a list with
        one per regime, and ``transition`` a matrix whose rows sum to one.
    variance
        The next day's variance h, in squared units of return, for use with no returns. The last
        return is then taken as zero, and the regime as drawn from its stationary law.

    Examples
    --------
    >>> params = {"omega": 0.02, "alpha": 0.1, "beta": 0.88}
    >>> bg.fix(bg.GARCH(mean="zero"), params, variance=1.0).units
    'percent'
    """
    check_model(model)
    covariates = Covariates(mean_regressors, variance_regressors, events)
    if (variance is None) == (returns is None and prices is None):
        raise InputError("Pass either returns or prices, or else the next day's variance=.")
    with noting_warnings() as noted:
        rate = check_rate("rate", rate)
        if variance is None:
            model, history = model_and_history(
                model,
                returns,
                prices,
                realized=realized,
                inputs=inputs,
                covariates=covariates,
                kind=kind,
                units=units,
                rate=rate,
            )
        else:
            check_no_inputs(model, "Pass dated returns with them, in place of variance=.")
            if inputs is not None or covariates.given:
                name = next(iter(covariates.given), "inputs")
                raise InputError(f"{name} go with returns or prices, not with variance=.")
            history = History.blank(variance, lags=model.lags, kind=kind, units=units, rate=rate)
            if model.equation.observes_measure:
                history = dataclasses.replace(history, realized=history.values + variance)
    theta = checked_row(model, params)
    draws = model.layout.named(theta[None, None])
    result = Fit(
        model=model,
        draws=draws,
        history=history,
        origin=Origin(FIXED, 0, len(history)),
        warnings=tuple(noted),
    )
    if (
        variance is None
        and model.fast_log_likelihood(theta[None], observations(history)) == -np.inf
    ):
        raise InputError(
            f"At these parameters the variance of these returns falls to zero or overflows. Are "
            f"the parameters for {history.units} returns?"
        )
    return result


def log_likelihood(
    model: Model,
    params: Mapping[str, Any],
    returns: Any = None,
    *,
    prices: Any = None,
    realized: Any = None,
    inputs: Any = None,
    mean_regressors: Any = None,
    variance_regressors: Any = None,
    events: Any = None,
    kind: str = "log",
    units: str = "auto",
    rate: float = 0.0,
    seed: int | None = None,
) -> float:
    """Return the sum over days of ln p(r_t | earlier returns), constants included.

    The density is that of the returns in their own units. The first variance is the sample
    variance, and an AR(1) mean uses the first return only as a lag. Regimes are integrated out:
    exactly for a dozen days or so, and beyond that by a particle filter with an error near 0.001
    for 2,000 days.

    Parameters
    ----------
    model, params, returns, prices, realized, inputs, kind, units, rate
        As for `fix`.
    mean_regressors, variance_regressors, events
        As for `fix`.
    seed
        Seeds the particle filter. Without one, the result is still the same on every call.

    Examples
    --------
    >>> params = {"omega": 0.5, "alpha": 0.0, "beta": 0.5}
    >>> round(bg.log_likelihood(bg.GARCH(mean="zero"), params, [1.0, -1.0]), 4)
    -2.8379
    """
    model, history = model_and_history(
        check_model(model),
        returns,
        prices,
        realized=realized,
        inputs=inputs,
        covariates=Covariates(mean_regressors, variance_regressors, events),
        kind=kind,
        units=units,
        rate=rate,
    )
    theta = checked_row(model, params)
    rng = stream(0 if seed is None else seed)
    return float(model.precise_log_likelihood(theta[None], observations(history), rng)[0])
