"""Sampling a posterior from returns and option quotes together."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.data.quotes import without_repeats
from bayesgarch.errors import DataError, InputError, noting_warnings
from bayesgarch.fitting.joint_target import JointTarget
from bayesgarch.fitting.quotes import Quotes, quote_dates
from bayesgarch.fitting.sampling import checked_target, judged, sampled_fields
from bayesgarch.models.base import Model
from bayesgarch.models.equation import VarianceModel
from bayesgarch.models.switching import MarkovSwitching
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.parallel import progress_bar
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.days import shock_pool
from bayesgarch.posterior.fit import Fit, Origin
from bayesgarch.pricing.contracts import Contracts, as_contracts, as_options
from bayesgarch.pricing.joint import JointFit, premium_priors
from bayesgarch.pricing.misfit import ERROR_PRIORS
from bayesgarch.pricing.quoted import QuoteModel
from bayesgarch.priors import Flat, Prior
from bayesgarch.priors.densities import Density
from bayesgarch.samplers.adjustment import calibrate_filters
from bayesgarch.samplers.auto import walker_chains
from bayesgarch.samplers.chains import Chain
from bayesgarch.samplers.driver import Settings, run_chains
from bayesgarch.samplers.moves import walkers_at
from bayesgarch.samplers.target import Target
from bayesgarch.samplers.warmup import Effort, Warm, refine, temper, warm_up

_JOINT, _POPULATION = 31, 768
_EFFORT = Effort(islands=1, peaks=0, walkers=512, moves=5, rounds=2, components=3)


def quote_table(history: History, quotes: Any, market: dict[str, Any], lags: int) -> pd.DataFrame:
    """Check a user's quotes, and return the usable ones as `JointFit.quotes`."""
    options = without_repeats(as_options(quotes))
    dates = quote_dates(options, None)
    if history.dates is None and dates.nunique() > 1:
        raise DataError("Quotes of several dates need dated returns, to carry the variance.")
    if history.dates is not None and not dates.hasnans:
        first, last = history.dates[lags], history.last_date
        # Quotes stamped on a weekend show the Friday's close.
        beyond = dates[(dates < first) | (dates >= last + pd.offsets.BDay())]
        if len(beyond):
            raise DataError(
                f"There are quotes on {beyond[0]:%Y-%m-%d}, but the returns run from "
                f"{first:%Y-%m-%d} to {last:%Y-%m-%d}. Keep the quotes within those dates."
            )

    def make(table: pd.DataFrame, today: dict[str, Any], day: Any) -> Contracts:
        return as_contracts(table, history.through(day), **today)

    book = Quotes(options, dates, market | {"date": None}, make, loss="price", american=False)
    tables = [
        day.options.assign(
            steps=day.contracts.steps,
            years=day.contracts.years,
            forward=day.contracts.forward,
            market_vol=day.volatility,
            day=len(history.through(day.contracts.date)) - 1,
        )
        for day in book.days
    ]
    return pd.concat(tables, ignore_index=True)


def sample_joint(
    model: Model,
    prior: Prior,
    history: History,
    quotes: pd.DataFrame,
    shocks: str,
    settings: Settings,
    noted: Sequence[str] = (),
) -> Fit:
    """Temper the returns' posterior towards the quotes, and run the chains from there."""
    _check(model, settings)
    own, priors = _split(model, prior)
    total = settings.chains * (settings.tune + settings.draws)
    bar = progress_bar(total, settings.progress, "Warming up", "draws")
    with noting_warnings() as raised, bar:
        returns = checked_target(model, own, history, settings.sampler)
        warm = warm_up(returns, settings.seed, settings.cores, bar.refresh)
        theta = returns.space.in_order(warm.walkers.theta)[0]
        pool = None if shocks == "model" else _pool(returns, theta)
        quoted = QuoteModel(model, history, quotes, pool, settings.seed)
        target = JointTarget(returns, quoted, priors)
        run = run_chains(target, _chains(target, warm, theta, settings, bar.refresh), settings, bar)
        fields = sampled_fields(target, run, settings)
        extras = np.moveaxis(run.draws.theta[..., model.layout.size :], 2, 0)
        fields["draws"] |= dict(zip(priors, extras.copy(), strict=True))
        fields["prior"] = prior | priors
        result = JointFit(**fields, quotes=quotes, _pool=pool)
    return judged(result, settings, (*noted, *raised))


def _check(model: Model, settings: Settings) -> None:
    if not isinstance(model, VarianceModel | MarkovSwitching):
        raise InputError(
            f"{model.label} cannot be fitted to returns and quotes together. Use a one-regime "
            "model or bg.MarkovSwitching, or else bg.calibrate."
        )
    if settings.sampler != "auto":
        raise InputError("With quotes, the sampler must be 'auto'.")


def _split(model: Model, prior: Prior) -> tuple[Prior, dict[str, Density]]:
    """Separate the model's prior from that of the premia and the errors."""
    priors = {**premium_priors(model), **ERROR_PRIORS}
    for name in priors.keys() & prior.densities.keys():
        given = priors[name] = prior.densities[name]
        if not isinstance(given, Density) or isinstance(given, Flat):
            raise InputError(f"The prior for {name!r} must be one proper density, not {given!r}.")
        if name != "regime_premium" and given._support()[0] < 0:
            raise InputError(f"{name} is positive. Give its prior lower=0, or use a LogNormal.")
    rest = {key: each for key, each in prior.densities.items() if key not in priors}
    return dataclasses.replace(prior, densities=rest), priors


def _pool(returns: Target, theta: Floats) -> Floats:
    """Return the residuals under the returns' own posterior."""
    model, history = returns.model, returns.history
    draws = model.layout.named(returns.space.to_data_units(theta)[None])
    return shock_pool(Fit(model, None, draws, history, Origin("fixed", 0, len(history))))


def _chains(
    target: JointTarget, warm: Warm, theta: Floats, settings: Settings, tick: Callable[[], None]
) -> list[Chain]:
    rng, cores, returns = stream(settings.seed, _JOINT), settings.cores, target.returns
    own = returns.space.coordinates(
        rng.choice(theta, _POPULATION, replace=len(theta) < _POPULATION)
    )
    x = np.hstack([own, rng.standard_normal((_POPULATION, len(target.priors)))])

    def before_stage(x: Floats) -> None:
        target.keep_up(x, rng, cores)
        tick()

    moves, x = temper(target, x, _EFFORT.moves, rng, before_stage)
    for degree in (2, 3):
        target.imitate(x, rng, cores, degree)
        joint = refine(moves, x, _EFFORT, rng, cores, tick)
        moves, x = joint.moves, joint.walkers.x
    bins = 0
    if target.model.path_dependent:
        settled = walkers_at(returns, warm.moves.mixture, x[:, : own.shape[1]].copy())
        bins, returns.adjustment = calibrate_filters(returns, settled, rng)
    generators = [stream(settings.seed, 0, i + 1) for i in range(settings.chains)]
    return walker_chains(joint._replace(memory=2 * joint.memory), generators, bins, costly=True)
