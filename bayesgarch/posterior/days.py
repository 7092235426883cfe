"""What a fit's draws imply for each observed day, and for the state after the last."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.data.realized_history import with_realized
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.models.filtering import Filtered, filter_days, last_states
from bayesgarch.models.parts import observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.regimes import scenarios

if TYPE_CHECKING:
    from bayesgarch.posterior.fit import Fit

#: Where simulated shocks can come from.
SHOCKS = ("model", "historical")
_BAND_DRAWS, _LEAST_POOL = 400, 100


def completed(model: Model, history: History, realized: Any) -> History:
    """Check that a model can take a history's days, and add the realized variances it needs."""
    if not model.has_likelihood:
        raise InputError(
            f"{model.label} has a shock that is never seen, so it cannot be run on returns. Use "
            "bg.fix(model, params, variance=...) to simulate and price with it."
        )
    if model.equation.observes_measure != (realized is not None):
        needs = "needs" if realized is None else "does not take"
        raise InputError(f"{model.label} {needs} realized=, the daily realized variances.")
    return history if realized is None else with_realized(history, realized)


def filtered(fit: "Fit", most: int = _BAND_DRAWS) -> Filtered:
    """Run the recursion for up to `most` evenly spaced draws."""
    if fit._counted_days.empty:
        raise InputError("This fit holds no returns. Give it some with update().")
    theta, paths = scenarios(fit, most)
    return filter_days(fit.model, theta, observations(fit._history), paths)


def volatility(fit: "Fit", level: float) -> pd.DataFrame:
    """Summarise sqrt(h_t) over the draws."""
    sd = np.sqrt(filtered(fit).variance)
    lower, upper = np.quantile(sd, [(1 - level) / 2, (1 + level) / 2], axis=0)
    columns = {"mean": sd.mean(axis=0), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, index=fit._counted_days)


def final_states(fit: "Fit", most: int) -> tuple[Floats, Floats]:
    """Return up to `most` draws, and the state that each is in after the last return."""
    theta, paths = scenarios(fit, most)
    data = observations(fit._history)
    if fit._counted_days.empty:
        return theta, fit.model.first_states(theta, data, stream(fit._origin.seed))
    return theta, last_states(fit.model, theta, data, paths)


def shock_pool(fit: "Fit") -> Floats:
    """Return each day's standardised shocks, shaped (day, 1 or 2), for historical simulation.

    They are taken at the posterior mean, or at one draw where there are regimes, and rescaled to
    mean zero and variance one. A realized measure's shock is the second column.
    """
    if len(fit._counted_days) < _LEAST_POOL:
        raise InputError(
            f"Historical shocks need at least {_LEAST_POOL} returns, and this fit has "
            f"{len(fit._counted_days)}."
        )
    model, data = fit.model, observations(fit._history)
    theta, paths = scenarios(fit, 1)
    if paths is None:
        theta = fit._theta.mean(axis=0, keepdims=True)
    variance, z, _ = (each[0] for each in filter_days(model, theta[:1], data, paths))
    pool = z[:, None]
    if model.equation.observes_measure:
        p = model.equation.variance_parameters_in(theta[0], 0)
        second = model.equation.measure_shock(
            p, variance, z * np.sqrt(variance), data.measure[model.lags :]
        )
        pool = np.column_stack([z, second])
    return (pool - pool.mean(axis=0)) / pool.std(axis=0)
