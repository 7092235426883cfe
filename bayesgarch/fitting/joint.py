"""Sampling a posterior from returns and option quotes together."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.errors import InputError, noting_warnings
from bayesgarch.fitting.joint_quotes import fingerprint, warn_of_unbelieved
from bayesgarch.fitting.joint_target import JointTarget
from bayesgarch.fitting.sampling import attach_warnings, checked_target, fit_of
from bayesgarch.models.base import Model
from bayesgarch.models.equations.base import VarianceModel
from bayesgarch.models.regimes.switching import MarkovSwitching
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.parallel import progress_bar
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.fit import Fit, revised
from bayesgarch.posterior.measure import RiskNeutral
from bayesgarch.posterior.states import States
from bayesgarch.pricing.quote_model.error_model import ERROR_PRIORS
from bayesgarch.pricing.quote_model.likelihood import QuoteModel, premium_priors
from bayesgarch.priors import Flat, Prior
from bayesgarch.priors.densities import Density
from bayesgarch.priors.prior import without
from bayesgarch.samplers.adjustment import calibrate_filters
from bayesgarch.samplers.auto import walker_chains
from bayesgarch.samplers.chains import Chain
from bayesgarch.samplers.driver import SamplerOptions, run_chains
from bayesgarch.samplers.moves import states_at
from bayesgarch.samplers.target import Target
from bayesgarch.samplers.warmup import Effort, Warm, refine, temper, warm_up

_POPULATION = 768
# The true prices cost about as much as this many moves on the surrogate.
_SHORTEST_RUN = 20
_EFFORT = Effort(islands=1, peaks=0, walkers=512, moves=5, rounds=2, components=3)


def sample_joint(
    model: Model,
    prior: Prior,
    history: History,
    quotes: pd.DataFrame,
    shocks: str,
    options: SamplerOptions,
    noted: Sequence[str] = (),
) -> Fit:
    """Temper the returns' posterior towards the quotes, and run the chains from there."""
    _check(model, options)
    own, priors = split_prior(model, prior)
    total = options.chains * (options.tune + options.draws)
    bar = progress_bar(total, options.progress, "Warming up", "draws")
    with noting_warnings() as raised, bar:
        returns = checked_target(model, own, history, options.sampler)
        # The shocks are part of the likelihood, so what they come from must not follow the seed.
        warm = warm_up(returns, 0, options.cores, bar.refresh)
        theta = returns.space.in_order(warm.walkers.theta)[0]
        pool = None if shocks == "model" else _pool(returns, theta)
        quoted = QuoteModel(model, history, quotes, pool)
        target = JointTarget(returns, quoted, priors)
        run = run_chains(target, _chains(target, warm, theta, options, bar.refresh), options, bar)
    result = fit_of(target, run, options)
    values = np.moveaxis(run.draws.theta[..., model.layout.size :], 2, 0)
    extras = dict(zip(priors, values.copy(), strict=True))
    result = revised(
        result,
        history=dataclasses.replace(
            history, notes=tuple(dict.fromkeys((*history.notes, *quotes.attrs.get("notes", ()))))
        ),
        origin=dataclasses.replace(result.origin, quotes=fingerprint(quotes)),
        prior=prior | priors,
        draws=result.draws | extras,
        risk_neutral=RiskNeutral.of_draws(extras, pool),
        quotes=quotes,
    )
    with noting_warnings() as doubts:
        warn_of_unbelieved(result)
    return attach_warnings(result, run, (*noted, *raised, *doubts))


def _check(model: Model, options: SamplerOptions) -> None:
    if not isinstance(model, VarianceModel | MarkovSwitching):
        raise InputError(
            f"{model.label} cannot be fitted to returns and quotes together. Use a one-regime "
            "model or bg.MarkovSwitching, or else bg.calibrate."
        )
    if options.sampler != "auto":
        raise InputError("With quotes, the sampler must be 'auto'.")


def split_prior(model: Model, prior: Prior) -> tuple[Prior, dict[str, Density]]:
    """Separate the model's prior from that of the premia and the errors."""
    priors = {**premium_priors(model), **ERROR_PRIORS}
    for name in priors.keys() & prior.densities.keys():
        lowest, highest = priors[name]._support()
        given = priors[name] = prior.densities[name]
        if not isinstance(given, Density) or isinstance(given, Flat):
            raise InputError(f"The prior for {name!r} must be one proper density, not {given!r}.")
        if given._support()[0] < lowest:
            raise InputError(f"{name} is positive. Give its prior lower=0, or use a LogNormal.")
        if given._support()[1] > highest:
            raise InputError(f"{name} is at most {highest:g}. Give its prior upper={highest:g}.")
    return without(prior, priors), priors


def _pool(returns: Target, theta: Floats) -> Floats:
    """Return the residuals under the returns' own posterior."""
    return States(returns.model, returns.space.to_data_units(theta), returns.history).shock_pool()


def _chains(
    target: JointTarget,
    warm: Warm,
    theta: Floats,
    options: SamplerOptions,
    tick: Callable[[], None],
) -> list[Chain]:
    rng, cores, returns = stream(options.seed, Stream.JOINT_WARM_UP), options.cores, target.returns
    own = returns.space.coordinates(
        rng.choice(theta, _POPULATION, replace=len(theta) < _POPULATION)
    )
    x = np.hstack([own, rng.standard_normal((_POPULATION, len(target.priors)))])

    def before_stage(x: Floats) -> bool:
        tick()
        return target.refit_if_stale(x, rng, cores)

    moves, x = temper(target, x, _EFFORT.moves, rng, before_stage)
    for degree, effort in (2, _EFFORT._replace(rounds=1, records=4)), (3, _EFFORT):
        target.fit_surrogate(x, rng, cores, degree)
        joint = refine(moves, x, effort, rng, cores, tick)
        moves, x = joint.moves, joint.walkers.x
    bins = 0
    if target.model.path_dependent:
        settled = states_at(returns, warm.moves.mixture, x[:, : own.shape[1]].copy())
        bins, returns.adjustment = calibrate_filters(returns, settled, rng)
    generators = [stream(options.seed, Stream.CHAINS, i + 1) for i in range(options.chains)]
    return walker_chains(joint._replace(memory=2 * joint.memory), generators, bins, _SHORTEST_RUN)
