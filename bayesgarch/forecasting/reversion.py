"""What the parameters say about how volatility moves."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_level, check_number
from bayesgarch.data.series import as_series
from bayesgarch.models.base import INTEGRATED
from bayesgarch.models.parts import observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.posterior.fit import Fit, check_fit

_NO_LEVEL = "Where the posterior of persistence peaks at one, there is no long-run volatility."
_CURVE_DRAWS = 2000
# A density that peaks at its bound, such as a half-normal one, has its mean within this many
# standard deviations of it.
_PILED = 1.35


def persistence(fit: Fit, *, level: float = 0.9) -> pd.DataFrame:
    """Summarise how fast the variance reverts, and to what.

    Parameters
    ----------
    fit
        For a switching model, each regime is described as if it lasted for ever.
    level
        The probability of the interval from `lower` to `upper`.

    Returns
    -------
    DataFrame
        The posterior `median`, `lower` and `upper` of `persistence`, the daily rate p at which a
        change in variance decays; `half_life`, ln 0.5 / ln p trading days; `long_run_volatility`,
        per day in the fit's units; and `annual_volatility`, that times the root of the periods in a
        year. The last three are infinite where p >= 1, and need have no posterior mean. The last
        two are missing where the posterior of p peaks at one. Regimes are marked as in
        ``half_life[2]``. `ComponentGARCH` also has `persistence_fast` and `half_life_fast`, and
        the same for `slow`, which is the one that lasts.

    Notes
    -----
    For an equation in ln h or in a power of h, p and the long-run level refer to that quantity. For
    `DPRBidirectional` they refer to the step before it is rounded to the grid. With several lags, p
    is the largest root of their polynomial, which exceeds the sum of their weights. With variance
    regressors or events, the level is that of a day with average regressors and no event.

    Examples
    --------
    >>> params = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
    >>> bg.persistence(bg.fix(bg.GARCH(mean="zero"), params, variance=1.0))["median"].round(2)
    quantity
    persistence             0.90
    half_life               6.58
    long_run_volatility     1.00
    annual_volatility      15.87
    Name: median, dtype: float64
    """
    model, level = check_fit(fit).model, check_level(level)
    rate = model.persistence_of(fit.sample.theta)
    volatility = np.sqrt(
        model.long_run_variance_of(fit.sample.theta, observations(fit.history).return_constants)
    )
    # The level is omega / (1 - p). Where the draws pile up against the prior's bound, it is the
    # bound that sets the denominator, and not the returns.
    is_piled = (1 - rate.mean(axis=0) < _PILED * rate.std(axis=0)) & (rate < 1).all(axis=0)
    volatility[:, is_piled] = np.nan
    quantities = {
        "persistence": rate,
        "half_life": _half_life(rate),
        "long_run_volatility": volatility,
        "annual_volatility": volatility * math.sqrt(fit.history.clock.periods_per_year),
    }
    for name, own in zip(model.equation.component_names, _decay_rates(fit), strict=False):
        quantities |= {f"persistence_{name}": own, f"half_life_{name}": _half_life(own)}
    rows = {
        name + (f"[{k + 1}]" if rate.shape[1] > 1 else ""): _bands(values[:, k], level)
        for name, values in quantities.items()
        for k in range(rate.shape[1])
    }
    table = pd.DataFrame(rows, index=["median", "lower", "upper"]).T
    table.attrs["notes"] = [_NO_LEVEL] if is_piled.any() else []
    return table.rename_axis("quantity")


def news_impact(
    fit: Fit, *, shocks: Any = None, variance: float | None = None, level: float = 0.9
) -> pd.DataFrame:
    """Return tomorrow's volatility as a function of today's shock (Engle and Ng 1993).

    Parameters
    ----------
    fit
        A switching model has a curve for each regime.
    shocks
        Values of today's return less its mean, in the fit's units. By default, 101 from -5 to 5
        times today's volatility.
    variance
        Today's variance, in squared units of return. By default, the sample variance.
    level
        The probability of the band from `lower` to `upper`.

    Returns
    -------
    DataFrame
        A row per `regime` and `shock`, with the posterior median `volatility`, per day in the
        fit's units, and its band.

    Examples
    --------
    >>> params = {"omega": 0.2, "alpha": 0.0, "gamma": 0.75, "beta": 0.8}
    >>> fit = bg.fix(bg.GJR(mean="zero"), params, variance=1.0)
    >>> bg.news_impact(fit, shocks=[-2, 2])["volatility"].tolist()
    [2.0, 1.0]
    """
    history, level = check_fit(fit).history, check_level(level)
    variance = history.first_variance if variance is None else variance
    variance = check_number("variance", variance, positive=True)
    if shocks is None:
        shocks = np.linspace(-5, 5, 101) * math.sqrt(variance)
    shocks = as_series(shocks, "shocks").to_numpy()
    theta = fit.sample.theta[:: -(-len(fit.sample) // _CURVE_DRAWS)]
    curves = fit.model.news_impact(theta, variance, shocks, observations(history).return_constants)
    median, lower, upper = (each.ravel() for each in _bands(np.sqrt(curves), level))
    regimes = np.arange(1, curves.shape[1] + 1)
    table = pd.DataFrame(
        {
            "regime": regimes.repeat(shocks.size),
            "shock": np.tile(shocks, regimes.size),
            "volatility": median,
            "lower": lower,
            "upper": upper,
        }
    )
    table.attrs["variance"] = variance
    return table


def _decay_rates(fit: Fit) -> Floats:
    """Return the rates of an equation's components, shaped (component, draw, regime)."""
    equation, columns = fit.model.equation, fit.sample.theta.T
    by_regime = [
        equation.component_decay_rates(
            equation.variance_parameters_in(columns, k), equation.shape_in(columns, k)
        )
        for k in range(fit.model.regimes)
    ]
    return np.moveaxis(np.array(by_regime), 0, -1)


def _half_life(rate: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.where(rate < INTEGRATED, math.log(0.5) / np.log(np.maximum(rate, 0)), np.inf)


def _bands(values: Floats, level: float) -> Floats:
    # Draws themselves, as nothing lies between a finite value and an infinite one.
    return np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0, method="nearest")
