"""Maximum likelihood."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesgarch.errors import ConvergenceWarning, DataError, InputError, noting_warnings, warn
from bayesgarch.fitting.inputs import model_and_history
from bayesgarch.fitting.objective import Objective
from bayesgarch.fitting.peaks import highest_peak
from bayesgarch.fitting.posterior import LEAST_RETURNS, treat_zeros
from bayesgarch.models.base import Model, check_model
from bayesgarch.models.covariates import Covariates, unseen_events
from bayesgarch.models.parameters.edges import roles
from bayesgarch.numerics.arrays import Bools, Floats
from bayesgarch.numerics.newton import Peak, derivatives
from bayesgarch.numerics.random import resolve_seed
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.records import MAXIMUM_LIKELIHOOD, Estimate, Origin

# Curvature this many times the scores' variance is a kink, not information.
_KINK = 5
# For returns of unit variance, a mean's scores seldom have this variance unless it is on a cusp.
_SHARP = 10.0
# The standard errors over which a cusp adds little to the curvature.
_CUSP_SPAN = 3
# A mean's errors by scores and by curvature are this far apart only on a narrow ridge.
_RIDGE = 10
# A shorter step could be lost to rounding.
_LEAST_STEP = 1e-12
_SPIKES = "The likelihood has narrow spikes beside parameters at which the variance breaks down."


def fit_ml(
    model: Model,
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
    zeros: str = "auto",
    fixed: Mapping[str, float] | None = None,
    stationary: bool = True,
    window: tuple[int, int] | None = None,
    seed: int | None = None,
) -> Fit:
    """Return the one-draw `Fit` that maximises the sum of ln p(r_t | earlier returns).

    It has `params`, `log_likelihood`, `aic`, `bic` and `standard_errors`, in the units of the
    returns. The search climbs from several starts, and also from the edges of the support if a
    return is huge or the clustering is faint. With regimes the likelihood is unbounded where one of
    them shrinks onto a few returns, so the result is the best of its ordinary peaks.

    Parameters
    ----------
    model, returns, prices, realized, inputs, kind, units, rate, zeros
        As for `fit`. The first variance is set by the model's ``start=``.
    mean_regressors, variance_regressors, events
        As for `fit`.
    fixed
        Parameters to hold, such as ``{"gamma": 0}``, in every regime.
    stationary
        Whether persistence is held at or below one.
    window
        (seed days, steps) for the windowed likelihood of Kanz (2016), who uses (15, 7): each day's
        variance is that many steps on from the sample variance of the days before them. The fit
        still filters and prices with the ordinary recursion.
    seed
        Chooses the starts. Without one, the result is still the same on every call.

    Examples
    --------
    >>> fit = bg.fit_ml(bg.GARCH(mean="constant"), prices=bg.datasets.sp500())
    >>> round(fit.params["beta"], 3), round(float(fit.standard_errors()["beta"]), 3)
    (0.885, 0.01)
    """
    seed = resolve_seed(0 if seed is None else seed)
    with noting_warnings() as noted:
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
            least=LEAST_RETURNS,
        )
        history = treat_zeros(history, zeros, model.regimes)
        objective = Objective(model, history, fixed, window, stationary=stationary)
        if unseen := [name for name in unseen_events(model, history) if name not in (fixed or ())]:
            raise DataError(
                f"No event falls among the returns, so {unseen[0]} cannot be estimated. Add past "
                f"dates, or hold it with fixed={{{unseen[0]!r}: ...}}."
            )
        objective, peak, is_rough, is_ordinary = highest_peak(objective, history, seed)
        if not np.isfinite(peak.value):
            raise InputError("The likelihood is zero at every start. Check the data and fixed.")
        theta, errors, is_narrow = _estimates(objective, peak)
        if is_rough and not is_ordinary:
            warn(
                f"{_SPIKES} The result may be one of them, or lie below one, and another seed may "
                "end elsewhere. Try Student-t shocks, or another variance equation.",
                ConvergenceWarning,
            )
        elif not peak.converged:
            warn(
                "The search ended before it reached a maximum of the likelihood.",
                ConvergenceWarning,
            )
        elif np.isnan(errors[0]).any():
            warn(
                "The likelihood is flat in some direction at its maximum, so some parameters are "
                "not identified and have no standard errors.",
                ConvergenceWarning,
            )
        elif is_narrow:
            warn(
                "The maximum lies on a narrow ridge, so its standard errors can be far too small. "
                "Try Student-t shocks, or another variance equation.",
                ConvergenceWarning,
            )
    if is_rough and is_ordinary:
        note = f"{_SPIKES} Some are higher than the result, which is the best ordinary peak."
        history = dataclasses.replace(history, notes=(*history.notes, note))
    if peak.bound.any():
        bound = ", ".join(np.array(objective.transform.names)[peak.bound])
        note = (
            f"The maximum lies on a bound of {bound}, where standard errors and likelihood-ratio "
            "tests are only a guide."
        )
        history = dataclasses.replace(history, notes=(*history.notes, note))
    hessian, robust, outer_product = (tuple(each.tolist()) for each in errors)
    log_likelihood = objective.reported(peak.x, peak.value)
    return Fit(
        model=model,
        draws=model.layout.named(theta[None, None]),
        history=history,
        origin=Origin(MAXIMUM_LIKELIHOOD, seed, len(history)),
        warnings=tuple(noted),
        estimate=Estimate(
            log_likelihood, objective.days, peak.x.size, hessian, robust, outer_product
        ),
    )


def _estimates(objective: Objective, peak: Peak) -> tuple[Floats, list[Floats], bool]:
    """Return the parameters, three kinds of standard error, and whether they are in doubt."""
    size = peak.x.size
    steps = np.clip(1e-4 * np.abs(np.diag(peak.hessian) - 1e-2) ** -0.5, _LEAST_STEP, 1e-4)
    theta, jacobian, outer = _slopes(objective, peak, steps)
    hessian, outer = _across_kinks(objective, peak, steps, outer)
    inverse = _inverse(-hessian)
    if np.isnan(inverse).any():
        # On a bound the surface need not curve down; treat what is held there as known.
        free, inverse = np.ix_(~peak.bound, ~peak.bound), np.zeros((size, size))
        inverse[free] = _inverse(-hessian[free])
    covariances = inverse, inverse @ outer @ inverse, _inverse(outer)
    errors = [np.sqrt(np.abs(((each @ jacobian) * jacobian).sum(axis=0))) for each in covariances]
    of_mean = roles(objective.model, objective.transform.columns)[0] & ~peak.bound
    of_hessian, _, of_scores = (np.diag(each)[of_mean] for each in covariances)
    return theta, errors, bool((of_scores > _RIDGE**2 * of_hessian).any())


def _slopes(objective: Objective, peak: Peak, steps: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the parameters, their Jacobian, and the outer product of the daily scores."""
    model, transform, size = objective.model, objective.transform, peak.x.size
    moves = np.diag(steps)
    points = np.clip(
        np.vstack([peak.x + moves, peak.x - moves, peak.x]), transform.lower, transform.upper
    )
    widths = np.diag(points[:size] - points[size:-1])[:, None]
    standardised, daily = transform.theta(points)[0], objective.daily(points[:-1])
    order = model.layout.permutation(model.relabelling(standardised[-1:]))[0]
    theta = model.layout.rescaled(standardised[:, order], objective.scale)
    scores = (daily[:size] - daily[size:]) / widths
    return theta[-1], (theta[:size] - theta[size:-1]) / widths, scores @ scores.T


def _across_kinks(
    objective: Objective, peak: Peak, steps: Floats, outer: Floats
) -> tuple[Floats, Floats]:
    """Return the Hessian and the outer product, over long steps of the mean if it is on a kink.

    With |u| in the variance equation, the maximum often lies where one residual is zero. With a
    power of |u| below one that is a cusp, where the scores are unbounded as well.
    """
    transform, model = objective.transform, objective.model
    of_mean = roles(model, transform.columns)[0]
    information, span = np.diag(outer), 1
    if (of_mean & (information > _SHARP * objective.days)).any():
        broad = _broad_outer_product(objective, peak, of_mean, steps)
        if np.isfinite(broad).all() and (of_mean & (information / _KINK > np.diag(broad))).any():
            outer, information, span = broad, np.diag(broad), _CUSP_SPAN
    if not (of_mean & (-np.diag(peak.hessian) > _KINK * information)).any():
        return peak.hessian, outer
    steps = np.minimum(np.where(of_mean, span, 2e-3) / np.sqrt(information + 1e-2), 0.1)
    hessian = derivatives(objective, peak.x[None], steps[None], transform.lower, transform.upper)[1]
    return hessian[0], outer


def _broad_outer_product(objective: Objective, peak: Peak, of_mean: Bools, steps: Floats) -> Floats:
    """Take the scores over a few standard errors of the mean, which a first round sizes."""
    outer = objective.days * np.eye(steps.size, dtype=float)
    # So long a step can reach parameters at which the variance breaks down.
    with np.errstate(all="ignore"):
        for _ in range(2):
            long = np.fmin(_CUSP_SPAN / np.sqrt(np.diag(outer)), 0.1)
            outer = _slopes(objective, peak, np.where(of_mean, long, steps))[2]
    return outer


def _inverse(matrix: Floats) -> Floats:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return np.full(matrix.shape, np.nan)
    return np.linalg.inv(matrix)
