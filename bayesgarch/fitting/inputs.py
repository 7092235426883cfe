"""The checks that the ways of fitting share."""

from typing import Any

from bayesgarch.data.curves import check_rate
from bayesgarch.data.history import History, as_history
from bayesgarch.models.base import Model, check_model
from bayesgarch.models.covariates import Covariates, augmented
from bayesgarch.models.requirements import attach_series
from bayesgarch.numerics.arrays import Floats


def model_and_history(
    model: Model,
    returns: Any,
    prices: Any,
    *,
    realized: Any,
    inputs: Any,
    covariates: Covariates,
    kind: str,
    units: str,
    rate: float,
    least: int = 2,
) -> tuple[Model, History]:
    """Check the data that a user gives to a model, which gains a term for each covariate."""
    rate = check_rate("rate", rate)
    history = as_history(returns, prices, kind=kind, units=units, rate=rate, least=least)
    covariates = covariates.read_for(history)
    model = augmented(model, history, covariates)
    return model, attach_series(model, history, realized, inputs, covariates)


def checked_row(model: Model, params: Any) -> Floats:
    """Check the parameters that a user gives to a model."""
    theta = check_model(model).layout.checked_row(params)
    model.check_row(theta)
    return theta
