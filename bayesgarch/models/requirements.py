"""Checking that a model has the series it needs beside the returns, and no others."""

from typing import Any

from bayesgarch.data.companions import read_inputs, with_columns, with_realized
from bayesgarch.data.history import History
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.models.covariates import Covariates, covariate_columns, with_event_notes
from bayesgarch.models.equations.augmented import Augmented

_NONE = Covariates()


def attach_series(
    model: Model, history: History, realized: Any, inputs: Any, covariates: Covariates = _NONE
) -> History:
    """Return the history with the realized variances and the inputs that the model takes.

    The `covariates`, which have been read, become inputs too.
    """
    if not model.has_likelihood:
        raise InputError(
            f"{model.label} has a shock that is never seen, so it cannot be run on returns. Use "
            "bg.fix(model, params, variance=...) to simulate and price with it."
        )
    equation = model.equation
    plain = equation.model if isinstance(equation, Augmented) else equation
    if realized is not None and not equation.observes_measure:
        raise InputError(f"{model.label} does not take realized=, the daily realized variances.")
    if realized is None and equation.observes_measure:
        raise InputError(f"{model.label} needs realized=, the daily realized variances.")
    if inputs is not None and not plain.input_names:
        raise InputError(f"{model.label} reads no inputs. Leave out inputs=.")
    if realized is not None:
        history = with_realized(history, realized)
    if inputs is None and history.inputs is None:
        check_no_inputs(plain, "Pass them as inputs=, by date.")
    columns = covariate_columns(model, history, covariates)
    if not equation.input_names:
        return history
    if inputs is not None:
        columns |= read_inputs(history, plain.input_names, inputs)
    return with_event_notes(
        with_columns(history, equation.input_names, columns, equation.input_rules)
    )


def check_no_inputs(model: Model, remedy: str) -> None:
    """Refuse a model that reads inputs, where there are none to give it."""
    if names := model.equation.input_names:
        raise InputError(f"{model.label} reads the inputs {', '.join(names)}. {remedy}")
