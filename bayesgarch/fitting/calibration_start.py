"""The fit that the calibration of a return model starts from."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice
from bayesgarch.data.history import TRADING_DAYS, UNIT_SIZE, History
from bayesgarch.data.series import as_series
from bayesgarch.errors import DataError, InputError
from bayesgarch.fitting.fixed import fix
from bayesgarch.fitting.maximum import fit_ml
from bayesgarch.fitting.quotes import Quotes
from bayesgarch.models.base import Model, check_model
from bayesgarch.models.space import ParameterSpace
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.fit import Fit
from bayesgarch.priors import Prior


def with_history(start: Any, data: dict[str, Any], conventions: dict[str, str], last: Any) -> Any:
    """Return a fit that ends on the last quote date, or the model if there are no returns."""
    if not isinstance(start, Fit | Model):
        if not (isinstance(start, type) and issubclass(start, Model)):
            raise InputError(
                "The first argument must be a model, such as bg.GJR() or bg.pricing.Heston, or a "
                f"Fit, not {start!r:.60}."
            )
        check_model(start)
    for name in {"returns", "prices"} & set(data):
        series = data[name] = as_series(data[name], name)
        if isinstance(series.index, pd.DatetimeIndex) and not pd.isna(last):
            data[name] = series[:last]
            if data[name].empty:
                raise DataError(f"The {name} begin after the last quote, of {last:%Y-%m-%d}.")
    if not data:
        fit = start
    elif isinstance(start, Fit):
        fit = start.update(**data)
    else:
        fit = fit_ml(start, **data, **conventions)  # type: ignore[arg-type]
    ends = fit._history.last_date if isinstance(fit, Fit) else None
    if ends is not None and ends > last:
        raise DataError(
            f"The fit runs to {ends:%Y-%m-%d}, past the last quote, of {last:%Y-%m-%d}. Fit to the "
            "returns up to that day, or pass the model with prices=."
        )
    return fit


def without_history(model: Model, quotes: Quotes, kind: str, units: str) -> Fit:
    """Start from a typical draw of the prior, at the variance that the quotes imply."""
    units = "percent" if check_choice("units", units, ("auto", *UNIT_SIZE)) == "auto" else units
    scale = float(np.median(quotes.volatility)) / math.sqrt(TRADING_DAYS) / UNIT_SIZE[units]
    history = History(np.empty(0), None, "log", "percent", 1.0)
    theta = ParameterSpace(model, Prior(), history).sample(stream(0), 1024)
    theta[:, : model.equation.drift.size] = 0.0
    theta = theta[:, model.layout.source]
    with np.errstate(all="ignore"):
        level = np.log(model.long_run_variance_of(theta)).mean(axis=1)
    distance = np.abs(level) + 5 * np.abs(model.persistence_of(theta) - 0.95).mean(axis=1)
    row = model.layout.rescaled(theta[[np.nanargmin(distance)]], scale)[0]
    return fix(model, model.layout.named(row), variance=scale**2, kind=kind, units=units)
