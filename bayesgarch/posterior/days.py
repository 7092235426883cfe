"""What a fit's draws imply for each observed day, and for the state after the last."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.errors import InputError
from bayesgarch.models.filtering import Filtered, filter_days, last_states
from bayesgarch.models.parts import observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.regimes import scenarios

if TYPE_CHECKING:
    from bayesgarch.posterior.fit import Fit

_BAND_DRAWS = 400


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
