"""Checking a user's own variance equation, so that a slip is an error and not a wrong result."""

from typing import Any

import numpy as np
from numba.core.errors import NumbaError

from bayesgarch.data.history import History
from bayesgarch.errors import InputError
from bayesgarch.models.parts import Day, Parameter, observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.priors import Flat
from bayesgarch.priors.densities import Density

_TOLERANCE, _NUDGE = 1e-6, 1e-3
# Few enough days that the trial says nothing of the parameters, and costs only its compilation.
_TRIAL_RETURNS = np.array([0.5, -1.0, 0.25])

_checked: set[Any] = set()


def check_equation(equation: Any, base: type) -> None:
    """Raise if a subclass of `base` lacks a part, contradicts itself, or does not compile."""
    if equation in _checked:
        return
    try:
        _check_parts(equation, base)
        row = np.array([_median(each) for each in equation.all_parameters])
        with np.errstate(all="ignore"):
            _check_persistence(equation, row)
            _check_state(equation, row)
            _check_compiles(equation, row)
    except InputError as error:
        raise InputError(f"{type(equation).__name__}: {error}") from error.__cause__
    _checked.add(equation)


def _check_parts(equation: Any, base: type) -> None:
    def gives(method: str) -> bool:
        return getattr(type(equation), method) is not getattr(base, method)

    own = equation.parameters
    if not (isinstance(own, tuple) and own and all(isinstance(each, Parameter) for each in own)):
        raise InputError("parameters must be a tuple of Parameter objects.")
    names = [each.name for each in equation.all_parameters] + ["transition"]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"the name {repeated[0]!r} is used twice, or belongs to the mean, the shocks or the "
            "regimes. Rename the parameter."
        )
    for parameter in own:
        if unknown := {*parameter.partners, parameter.exceeds} - {
            None,
            *(each.name for each in own),
        }:
            raise InputError(f"{parameter.name} refers to {unknown.pop()!r}, which is not there.")
    if not isinstance(getattr(equation, "formula", None), str):
        raise InputError("it needs a formula, as text for the report.")
    if not gives("persistence"):
        raise InputError("it needs a method persistence(self, p, shape).")
    if not (gives("step") or gives("next_state")):
        raise InputError(
            "it needs step(self, p, variance, shock) or next_state(self, p, state, day)."
        )
    if not gives("long_run_variance") and sum(each.intercept for each in own) != 1:
        raise InputError(
            "mark one parameter with intercept=True, or give a method "
            "long_run_variance(self, p, persistence)."
        )


def _check_persistence(equation: Any, row: Floats) -> None:
    marked = [i for i, each in enumerate(equation.all_parameters) if each.adds_persistence]
    for i in marked:
        nudged = row + _NUDGE * (np.arange(row.size) == i)
        slope = (equation.headroom_in(row, 0, i) - equation.headroom_in(nudged, 0, i)) / _NUDGE
        if not abs(slope - 1) < _TOLERANCE:
            raise InputError(
                f"{equation.all_parameters[i].name} has adds_persistence=True, but persistence "
                f"rises by {slope:.3g} for each unit of it, not by one."
            )


def _check_compiles(equation: Any, row: Floats) -> None:
    history = History(_TRIAL_RETURNS, None, "log", "percent", 1.0)
    inputs = np.zeros((_TRIAL_RETURNS.size, len(equation.input_names)))
    try:
        equation.fast_log_likelihood(row[None], observations(history)._replace(inputs=inputs))
    except NumbaError as error:
        raise InputError(
            "its methods do not compile. They may use arithmetic, and the functions of bg.extend "
            "in place of math, numpy and if. The compiler's own message stands above."
        ) from error


def _check_state(equation: Any, row: Floats) -> None:
    p, names = equation.variance_parameters_in(row, 0), equation.state_names
    inputs = (0.0,) * len(equation.input_names)

    def checked(method: str, state: Any) -> Any:
        if not (isinstance(state, tuple) and len(state) == len(names)):
            raise InputError(f"{method} must return a tuple with a value for each of {names}.")
        return state

    first = checked("first_state", equation.first_state(p, 1.0))
    checked("next_state", equation.next_state(p, first, Day(-1.0, -1.0, 1.0, 0.0, 0.0, inputs)))


def _median(parameter: Parameter) -> float:
    """Return the middle of a parameter's prior, within its bounds."""
    if not isinstance(parameter.prior, Density) or isinstance(parameter.prior, Flat):
        raise InputError(f"the prior of {parameter.name} must be a proper density from bg.priors.")
    own_lower, own_upper = parameter.prior._support()
    ends = np.array([max(parameter.lower, own_lower), min(parameter.upper, own_upper)])
    return float(parameter.prior._quantile(parameter.prior._cdf(ends).mean()))
