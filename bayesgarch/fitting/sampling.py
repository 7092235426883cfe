"""From checked input to a sampled `Fit`, with its warnings."""

from collections.abc import Sequence

import numpy as np

from bayesgarch.data.history import History
from bayesgarch.diagnostics.convergence import convergence_problems, drift_problems, regime_problems
from bayesgarch.errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    RegimeWarning,
    noting_warnings,
    warn,
)
from bayesgarch.models.base import UNORDERED, Model
from bayesgarch.numerics.mixing import mixing
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.packing import pack
from bayesgarch.posterior.records import Origin, Trace
from bayesgarch.priors import Prior
from bayesgarch.samplers.driver import Run, SamplerOptions, chain_groups, sample
from bayesgarch.samplers.target import Target

# Above this R-hat, halves that each have this many effective draws differ by more than chance.
_APART, _LEAST_ESS = 1.05, 50


def sample_posterior(
    model: Model, prior: Prior, history: History, options: SamplerOptions, noted: Sequence[str] = ()
) -> Fit:
    """Sample the posterior given returns alone."""
    with noting_warnings() as raised:
        target = checked_target(model, prior, history, options.sampler)
    run = sample(target, options)
    return attach_warnings(fit_of(target, run, options), run, (*noted, *raised))


def fit_of(target: Target, run: Run, options: SamplerOptions) -> Fit:
    """Return the fit that holds a run's draws of the model's own parameters."""
    theta, log_density, accepted, paths = run.draws
    stats = {"lp": log_density + target.log_scaling, "accepted": accepted}
    return Fit(
        model=target.model,
        prior=target.prior,
        draws={name: each.copy() for name, each in target.model.layout.named(theta).items()},
        history=target.history,
        origin=Origin(options.sampler, options.seed, len(target.history), options.tune, run.blocks),
        trace=Trace(stats, pack(paths) if paths.size else None),
    )


def attach_warnings(result: Fit, run: Run, noted: Sequence[str]) -> Fit:
    """Warn of what is doubtful in a new fit, and record every warning in it."""
    with noting_warnings() as raised:
        if result.sample.shape[1] < run.planned:
            kept = f"{result.sample.shape[1]:,} of {run.planned:,}"
            warn(f"Sampling was interrupted, so each chain has {kept} draws.", ConvergenceWarning)
        for problem in (
            *_split_warm_ups(result),
            *convergence_problems(result),
            *drift_problems(result, run.walks),
        ):
            warn(problem, ConvergenceWarning)
        for problem in regime_problems(result):
            warn(problem, RegimeWarning)
    # Set in place, to keep the diagnostics that the checks have just cached.
    object.__setattr__(result, "warnings", (*noted, *raised))
    return result


def _split_warm_ups(result: Fit) -> list[str]:
    """Say so if the chains of each warm-up agree with each other, and not with the rest."""
    table, groups = result.sample.mixing, chain_groups(result.sample.shape[0])
    # A fit to quotes has one warm-up for all its chains.
    if result.quotes is not None or len(groups) == 1 or not table["r_hat"].max() > _APART:
        return []
    label = str(table["r_hat"].idxmax())
    draws = result.sample.theta[:, result.model.layout.labels[label]].reshape(result.sample.shape)
    within = [mixing(draws[group]) for group in groups]
    excess = table.loc[label, "r_hat"] - 1
    is_mixed = [each.r_hat - 1 < excess / 2 and each.ess_bulk > _LEAST_ESS for each in within]
    lower, upper = np.transpose([np.quantile(draws[group], [0.1, 0.9]) for group in groups])
    # A half that is stuck in a poor mode may not mix, but then it lies clear of the other.
    if not (all(is_mixed) or (any(is_mixed) and lower.max() > upper.min())):
        return []
    first, second = (draws[group].mean() for group in groups)
    return [
        "The two halves of the chains warmed up independently and found different modes: the mean "
        f"of {label} is {first:.4g} in one and {second:.4g} in the other. The draws do not weigh "
        "the modes correctly, and more of them may not help. Look for an outlier or a break in the "
        "returns, and try Student-t shocks or another seed."
    ]


def checked_target(model: Model, prior: Prior, history: History, sampler: str) -> Target:
    """Return the posterior as samplers see it, if this sampler can take it."""
    target = Target(model, prior, history)
    space = target.space
    if sampler == "gibbs" and (
        model.hidden_states > model.regimes or model.equation.start != "sample"
    ):
        raise InputError(
            "sampler='gibbs' needs start='sample', and regimes that follow a transition matrix. "
            "Use sampler='auto'."
        )
    if model.hidden_states > 1 and not space.proper:
        raise InputError(
            "A switching model needs a proper prior: under a flat one, a regime that holds no days "
            "makes the posterior improper too. Use the default, or wide proper densities."
        )
    if model.regimes > 1 and space.exchangeable and model.order_code == UNORDERED:
        raise InputError(
            "With order_by=None, the prior must tell the regimes apart. Give some parameter a list "
            "of densities, such as {'mu': [Uniform(-0.09, 0.03), Uniform(-0.03, 0.09)]}."
        )
    enough = max(250, 30 * space.dimension)
    if len(target.history) < enough:
        warn(
            f"The sample is short: {len(target.history)} returns for {space.dimension} parameters. "
            f"Below {enough}, the prior shapes the result.",
            DataWarning,
        )
    return target
