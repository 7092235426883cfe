"""The fit that the calibration of a return model starts from."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice
from bayesgarch.data.history import UNIT_SIZE
from bayesgarch.data.series import as_series
from bayesgarch.errors import DataError, InputError
from bayesgarch.fitting.fixed import fix
from bayesgarch.fitting.maximum import fit_ml
from bayesgarch.fitting.quotes import UsableQuotes
from bayesgarch.models.base import Model, check_model
from bayesgarch.models.parameters.space import typical_draws
from bayesgarch.models.requirements import check_no_inputs
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.measure import RiskNeutral
from bayesgarch.posterior.records import CALIBRATED, Origin

# A start with no returns is the candidate nearest to unit variance and this persistence.
_CANDIDATES, _USUAL_PERSISTENCE, _PERSISTENCE_WEIGHT = 1024, 0.95, 5


def with_history(start: Any, data: dict[str, Any], kind: str, units: str, last: Any) -> Any:
    """Return a fit that ends on the last quote date, or the model if there are no returns."""
    if not isinstance(start, Fit | Model):
        if not (isinstance(start, type) and issubclass(start, Model)):
            raise InputError(
                "The first argument must be a model, such as bg.GJR() or bg.pricing.Heston, or a "
                f"Fit, not {start!r:.60}."
            )
        check_model(start)
    if isinstance(start, Model):
        check_no_inputs(start, "Fit it to returns and inputs first, and calibrate that fit.")
        if data and not data.keys() & {"returns", "prices"}:
            raise InputError(f"{next(iter(data))}= needs returns= or prices= to go with.")
    elif start.quotes is not None:
        start = _posterior_means(start)
    for name in {"returns", "prices"} & set(data):
        series = data[name] = as_series(data[name], name)
        if isinstance(series.index, pd.DatetimeIndex) and not pd.isna(last):
            data[name] = series[series.index.normalize() <= last]
            if data[name].empty:
                raise DataError(f"The {name} begin after the last quote, of {last:%Y-%m-%d}.")
    if not data:
        fit = start
    elif isinstance(start, Fit):
        fit = start.update(**data)
    else:
        fit = fit_ml(start, **data, kind=kind, units=units)
    ends = fit.history.last_date if isinstance(fit, Fit) else None
    if ends is not None and ends.normalize() > last:
        raise DataError(
            f"The fit runs to {ends:%Y-%m-%d}, past the last quote, of {last:%Y-%m-%d}. Fit to the "
            "returns up to that day, or pass the model with prices=."
        )
    return fit


def without_history(model: Model, quotes: UsableQuotes, kind: str, units: str) -> Fit:
    """Start from a typical draw of the prior, at the variance that the quotes imply."""
    units = "percent" if check_choice("units", units, ("auto", *UNIT_SIZE)) == "auto" else units
    year = quotes.days[-1].contracts.clock.periods_per_year
    scale = float(np.median(quotes.volatility)) / math.sqrt(year) / UNIT_SIZE[units]
    theta = typical_draws(model, stream(0), _CANDIDATES)
    with np.errstate(all="ignore"):
        level = np.log(model.long_run_variance_of(theta)).mean(axis=1)
    forgetting = np.abs(model.persistence_of(theta) - _USUAL_PERSISTENCE).mean(axis=1)
    distance = np.abs(level) + _PERSISTENCE_WEIGHT * forgetting
    row = model.layout.rescaled(theta[[np.nanargmin(distance)]], scale)[0]
    return fix(model, model.layout.named(row), variance=scale**2, kind=kind, units=units)


def _posterior_means(joint: Fit) -> Fit:
    """Keep the means and the shocks of a joint posterior. The search will absorb its premia."""
    theta = joint.sample.theta.mean(axis=0)
    return Fit(
        model=joint.model,
        draws=joint.model.layout.named(theta[None, None]),
        history=joint.history,
        origin=Origin(CALIBRATED, joint.origin.seed, len(joint.history)),
        risk_neutral=RiskNeutral(joint.risk_neutral.shock_pool),
    )
