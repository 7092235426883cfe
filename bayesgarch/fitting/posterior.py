"""Sampling a posterior from returns."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from bayesgarch._checks import check_choice, check_count
from bayesgarch.data.history import History
from bayesgarch.diagnostics.convergence import convergence_problems, regime_problems
from bayesgarch.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    InputError,
    RegimeWarning,
    noting_warnings,
    warn,
)
from bayesgarch.fitting.inputs import history_for
from bayesgarch.models.base import UNORDERED, Model, check_model
from bayesgarch.numerics.parallel import resolve_cores
from bayesgarch.numerics.random import resolve_seed
from bayesgarch.posterior.fit import Fit, Origin
from bayesgarch.posterior.regimes import pack
from bayesgarch.priors.prior import Prior, as_prior
from bayesgarch.samplers.driver import SAMPLERS, Settings, sample
from bayesgarch.samplers.target import Target

LEAST_RETURNS = 30
_MOST_DRAWS, _MOST_CHAINS = 10_000_000, 256
# A regime of zero variance gains about the square of the number of zeros, and costs only their
# number times a constant; the gain overtakes from some fifty zeros, sooner in a short series.
_MANY_ZEROS, _HIGH_SHARE_OF_ZEROS = 30, 0.02


def fit(
    model: Model,
    returns: Any = None,
    *,
    prices: Any = None,
    realized: Any = None,
    kind: str = "log",
    units: str = "auto",
    rate: float = 0.0,
    zeros: str = "auto",
    prior: Prior | Mapping[Any, Any] | None = None,
    sampler: str = "auto",
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Sample p(parameters | returns), which is proportional to likelihood times prior.

    Ctrl-C while sampling returns the draws so far, with a warning.

    Parameters
    ----------
    model
        Such as ``bg.GJR()`` or ``bg.MarkovSwitching(bg.GJR(), regimes=2)``.
    returns, prices
        Daily returns or closes, as an array or a pandas Series. Give one of the two.
    realized
        For `RealizedGARCH`: each day's realized variance, in squared units of return.
    kind
        ``"log"`` or ``"simple"`` returns.
    units
        ``"percent"`` or ``"decimal"``. ``"auto"`` tells them from the size of the returns where
        that is plain, and turns prices into percent returns. Results are in these units.
    rate
        The annual, continuous, decimal risk-free rate in ``mean="duan"``.
    zeros
        ``"keep"`` or ``"drop"`` returns of exactly zero. ``"auto"`` keeps them, unless there are
        so many that a regime would collapse onto them.
    prior
        Densities that override the defaults, or a preset; see `bayesgarch.priors`.
    sampler
        ``"auto"``, the fastest exact sampler, or ``"gibbs"``, the scheme of Voormanns (2016).
    draws, tune
        Draws per chain to keep, and to discard first. The defaults are 2,000 and 200; 1,024 and 96
        with regimes, whose draws are dearer; and 5,000 and 1,000 for ``"gibbs"``.
    chains, cores
        The number of chains, and of threads to run them on (by default, all cores).
    seed
        The same seed gives the same draws on any number of cores.
    progress
        Whether to show a progress bar. By default there is one on terminals and in notebooks.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> bool(fit.summary()["r_hat"].max() < 1.01)
    True
    """
    check_model(model)
    default_draws, default_tune = default_lengths(model, check_choice("sampler", sampler, SAMPLERS))
    chains = check_count("chains", chains, most=_MOST_CHAINS)
    draws = check_count("draws", default_draws if draws is None else draws, most=_MOST_DRAWS)
    tune = check_count("tune", default_tune if tune is None else tune, 0, _MOST_DRAWS)
    settings = Settings(
        resolve_seed(seed), sampler, draws, tune, chains, resolve_cores(cores), progress
    )
    with noting_warnings() as noted:
        history = history_for(model, returns, prices, realized, kind, units, rate, LEAST_RETURNS)
        history = treat_zeros(history, zeros, model.regimes)
    return sample_posterior(model, as_prior(prior), history, settings, noted)


def sample_posterior(
    model: Model, prior: Prior, history: History, settings: Settings, noted: Sequence[str] = ()
) -> Fit:
    """Run the sampler on checked input, and warn of what is doubtful in the result."""
    with noting_warnings() as raised:
        target = Target(model, prior, history)
        _check_target(target, settings.sampler)
        run = sample(target, settings)
        theta, log_density, accepted, paths = run.draws
        result = Fit(
            model=model,
            prior=prior,
            draws={name: values.copy() for name, values in model.layout.named(theta).items()},
            _history=history,
            _origin=Origin(
                settings.sampler, settings.seed, len(history), settings.tune, run.blocks
            ),
            _sample_stats={"lp": log_density + target.log_scaling, "accepted": accepted},
            _paths=pack(paths) if paths.size else None,
        )
        if theta.shape[1] < settings.draws:
            kept = f"{theta.shape[1]:,} of {settings.draws:,}"
            warn(f"Sampling was interrupted, so each chain has {kept} draws.", ConvergenceWarning)
        for problem in convergence_problems(result):
            warn(problem, ConvergenceWarning)
        for problem in regime_problems(result):
            warn(problem, RegimeWarning)
    # Set in place, to keep the diagnostics that the checks have just cached.
    object.__setattr__(result, "warnings", (*noted, *raised))
    return result


def default_lengths(model: Model, sampler: str) -> tuple[int, int]:
    """Return the draws and the tuning draws per chain that reach R-hat 1.01 on ordinary data."""
    if sampler == "gibbs":
        return 5000, 1000
    return (1024, 96) if model.hidden_states > 1 else (Settings(0).draws, Settings(0).tune)


def treat_zeros(history: History, zeros: str, regimes: int) -> History:
    """Apply the ``zeros=`` argument for a model with that many regimes."""
    check_choice("zeros", zeros, ("auto", "keep", "drop"))
    count = int((history.values == 0).sum())
    many = count >= _MANY_ZEROS or count >= max(10, _HIGH_SHARE_OF_ZEROS * len(history))
    if zeros == "keep" or (zeros == "auto" and not (many and regimes > 1)):
        return history
    if len(history) - count < LEAST_RETURNS:
        raise DataError(
            f"Only {len(history) - count} of the {len(history):,} returns are not zero."
        )
    note = f"{count:,} of {len(history):,} returns are exactly zero, and were left out"
    if zeros == "auto":
        warn(
            f"{note}: a regime would collapse onto them. Variances are per day of trading. To "
            "compare this fit with a one-regime fit, make that one with zeros='drop'.",
            DataWarning,
        )
    note += " as days without trading."
    return dataclasses.replace(history.without_zeros(), notes=(*history.notes, note))


def _check_target(target: Target, sampler: str) -> None:
    model, space = target.model, target.space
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
