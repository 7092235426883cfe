"""A model at parameters that the user gives."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesgarch._checks import check_choice, check_number
from bayesgarch.data.curves import check_rate
from bayesgarch.data.history import UNIT_SIZE, History, infer_units
from bayesgarch.data.realized_history import RealizedHistory
from bayesgarch.errors import InputError, noting_warnings
from bayesgarch.fitting.inputs import checked_row, history_for
from bayesgarch.models.base import Model
from bayesgarch.models.parts import observations
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.fit import Fit, Origin


def fix(
    model: Model,
    params: Mapping[str, Any],
    returns: Any = None,
    *,
    prices: Any = None,
    realized: Any = None,
    variance: float | None = None,
    kind: str = "log",
    units: str = "auto",
    rate: float = 0.0,
) -> Fit:
    """Return a one-draw `Fit` at given parameters, to filter or price with.

    Parameters
    ----------
    model, returns, prices, realized, kind, units, rate
        As for `fit`.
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
    theta = checked_row(model, params)
    if (variance is None) == (returns is None and prices is None):
        raise InputError("Pass either returns or prices, or else the next day's variance=.")
    with noting_warnings() as noted:
        rate = check_rate("rate", rate)
        if variance is None:
            history = history_for(model, returns, prices, realized, kind, units, rate)
        else:
            variance = check_number("variance", variance, positive=True)
            check_choice("kind", kind, ("log", "simple"))
            if check_choice("units", units, ("auto", *UNIT_SIZE)) == "auto":
                units = infer_units(math.sqrt(variance))
            lags = np.zeros(model.lags)
            history = History(lags, None, kind, units, variance, rate)
            if model.equation.observes_measure:
                history = RealizedHistory(**vars(history), realized=lags + variance)
    draws = model.layout.named(theta[None, None])
    result = Fit(model, None, draws, history, Origin("fixed", 0, len(history)), tuple(noted))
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
    model, params, returns, prices, realized, kind, units, rate
        As for `fix`.
    seed
        Seeds the particle filter. Without one, the result is still the same on every call.

    Examples
    --------
    >>> params = {"omega": 0.5, "alpha": 0.0, "beta": 0.5}
    >>> round(bg.log_likelihood(bg.GARCH(mean="zero"), params, [1.0, -1.0]), 4)
    -2.8379
    """
    theta = checked_row(model, params)
    history = history_for(model, returns, prices, realized, kind, units, rate)
    rng = stream(0 if seed is None else seed)
    return float(model.precise_log_likelihood(theta[None], observations(history), rng)[0])
