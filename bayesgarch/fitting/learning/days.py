"""Taking in the days that a fit's parameters have not seen, and scoring each on the way."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesgarch.data.screening import place
from bayesgarch.diagnostics.convergence import convergence_problems
from bayesgarch.errors import ConvergenceWarning, DataWarning, InputError, noting_warnings, warn
from bayesgarch.fitting.learning.step import effective_share, has_new_quotes, stepped
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.parallel import resolve_cores
from bayesgarch.posterior.fit import Fit, revised
from bayesgarch.posterior.packing import pack, unpack
from bayesgarch.posterior.records import Trace
from bayesgarch.posterior.regimes import extended_paths
from bayesgarch.posterior.scores import latest_log_densities

# One step takes in as many days as leave this effective share of the draws, up to a limit.
_KEPT_SHARE, _MOST_DAYS = 0.5, 250
# A day surprises if it scores so many nats below the mean of so many days before it, as a normal
# shock of four standard deviations does.
_SURPRISE, _USUAL_DAYS = 7.5, 20


def learnt(fit: Fit, cores: int | None) -> Fit:
    """Return the fit with draws from the posterior given all that it holds."""
    if not (fit.is_sampled and fit.models_returns):
        raise InputError(
            f"learn=True moves the draws of a posterior, and this fit is {fit.origin.method}. Fit "
            "again, or update without it."
        )
    cores, whole = resolve_cores(cores), fit
    if fit.origin.returns == len(fit.history) and not has_new_quotes(fit):
        return fit
    tables = [] if fit.scores is None else [fit.scores]
    with noting_warnings() as noted:
        while fit.origin.returns < len(whole.history) or has_new_quotes(fit):
            fit = _through(fit, whole, fit.origin.returns + _MOST_DAYS)
            log_weights, scores = _weighed(fit, cores)
            fit = stepped(
                _through(fit, whole, fit.origin.returns + len(scores)), log_weights, cores
            )
            tables.append(scores)
            _warn_of_surprises(scores)
        for problem in convergence_problems(fit):
            warn(problem, ConvergenceWarning)
    outdated = convergence_problems(whole) if whole.warnings else []
    warnings = [each for each in whole.warnings if each not in outdated] + list(noted)
    tables = [each for each in tables if len(each)]
    scores = pd.concat(tables) if tables else None
    return revised(fit, scores=scores, warnings=tuple(dict.fromkeys(warnings)))


def _through(fit: Fit, whole: Fit, days: int) -> Fit:
    """Return the draws of `fit`, with up to so many of the returns of `whole`, and their quotes."""
    days = min(days, len(whole.history))
    if days == len(fit.history):
        return fit
    history, paths = whole.history.first(days), fit.trace.packed_paths
    if paths is not None and days < len(fit.history):
        paths = pack(unpack(paths, days - fit.model.lags))
    elif paths is not None:
        paths = extended_paths(fit.states, history)
    quotes = None if whole.quotes is None else whole.quotes[whole.quotes["day"] < days]
    return revised(fit, history=history, quotes=quotes, trace=Trace(fit.trace.stats, paths))


def _weighed(fit: Fit, cores: int) -> tuple[Floats, pd.DataFrame]:
    """Choose the days of one step; return each draw's log weight for them, and their scores."""
    seen, new = fit.origin.returns, len(fit.history) - fit.origin.returns
    if not new:
        return np.zeros(len(fit.sample)), pd.DataFrame()
    before = min(_USUAL_DAYS, seen - fit.model.lags)
    densities = np.nan_to_num(latest_log_densities(fit.states, before + new, cores), nan=-np.inf)
    log_weights = densities[:, before:].cumsum(axis=1)
    too_many = np.append(effective_share(log_weights) < _KEPT_SHARE, True)
    days = max(int(too_many.argmax()), 1)
    evidence = logsumexp(log_weights[:, :days], axis=0) - np.log(len(log_weights))
    scores = pd.Series(np.append(densities[:, :before].mean(axis=0), np.diff(evidence, prepend=0)))
    usual = scores.rolling(_USUAL_DAYS, min_periods=1).mean().shift()
    columns = {
        "return": fit.history.values[seen : seen + days],
        "log_score": scores.to_numpy()[before:],
        "surprise": (usual - scores).to_numpy()[before:],
    }
    return log_weights[:, days - 1], pd.DataFrame(columns, fit.history.index[seen : seen + days])


def _warn_of_surprises(scores: pd.DataFrame) -> None:
    for day, row in scores[scores["surprise"] > _SURPRISE].iterrows() if len(scores) else ():
        warn(
            f"The return at {place(day)}, {row['return']:.3g}, surprises the model: its log score, "
            f"{row['log_score']:.1f}, is {row['surprise']:.1f} below that of the days before. "
            "Check the close. If it is right, the model's tails may be too thin.",
            DataWarning,
        )
