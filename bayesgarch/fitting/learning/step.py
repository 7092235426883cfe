"""One step of sequential Monte Carlo: weigh the draws, resample them, and move some.

Each chain is resampled by itself, and in order, so R-hat and ESS still see the copies. The draws
that move are chosen by lot, and take the default sampler's steps on the new posterior. If too few
draws keep any weight, the posterior is sampled afresh.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesgarch.data.screening import place
from bayesgarch.diagnostics.convergence import convergence_problems
from bayesgarch.errors import DataWarning, warn
from bayesgarch.fitting.sampling import sample_posterior
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.lanes import LANES
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.fit import Fit, revised
from bayesgarch.posterior.measure import RiskNeutral
from bayesgarch.posterior.packing import pack
from bayesgarch.posterior.records import Trace
from bayesgarch.priors.prior import without
from bayesgarch.samplers.adjustment import calibrate_filters, nodes_needed
from bayesgarch.samplers.chains import Draws, WalkerChain
from bayesgarch.samplers.driver import SamplerOptions, as_reported
from bayesgarch.samplers.mixture import Mixture
from bayesgarch.samplers.moves import Moves, states_at
from bayesgarch.samplers.target import Target
from bayesgarch.samplers.warmup import FIRST_STEP, resample

# Below this effective share of the draws, weights say too little of the new posterior.
_LEAST_SHARE = 0.1
# The share of the draws that move is this, plus the second times the variance of the weights.
_LEAST_MOVED, _MOVED_PER_VARIANCE = 0.08, 0.5
# The moves of a draw, per coordinate, where each is exact and where a run of them is corrected.
_PLAIN_MOVES, _CORRECTED_MOVES = 1.5, 2.5
_MIXTURE_POINTS, _COMPONENTS_PER_REGIME, _FILTER_PROBES, _TASK = 2048, 3, 128, 16 * LANES


class Population(NamedTuple):
    """A fit's draws as points of the posterior that they are to follow."""

    target: Target
    x: Floats
    #: What new quotes add to each log weight; and, with one regime, the quotes' log-likelihood.
    log_weight: Floats
    true: Floats | None = None


def effective_share(log_weights: Floats) -> Floats:
    """Return the effective sample size of some weights over their number, along the first axis."""
    with np.errstate(invalid="ignore"):
        excess = 2 * logsumexp(log_weights, axis=0) - logsumexp(2 * log_weights, axis=0)
    return np.nan_to_num(np.exp(excess) / len(log_weights))


def has_new_quotes(fit: Fit) -> bool:
    """Tell whether a fit holds quotes other than those that its parameters have seen."""
    if fit.quotes is None:
        return False
    # The pricers take a while to import, and a fit to returns needs none of them.
    from bayesgarch.fitting.joint_quotes import fingerprint

    return fingerprint(fit.quotes) != fit.origin.quotes


def stepped(fit: Fit, log_weights: Floats, cores: int) -> Fit:
    """Return the posterior given all of a fit's data, from the weights for its new returns."""
    population = _population(fit, cores)
    if population is None:
        return _afresh(fit, cores)
    log_weights = log_weights + population.log_weight
    share = float(effective_share(log_weights))
    if share < _LEAST_SHARE:
        warn(
            f"The data through {place(fit.history.index[-1])} move the parameters so far that only "
            f"{share:.0%} of the draws would count, so the posterior was sampled afresh.",
            DataWarning,
        )
        return _afresh(fit, cores)
    rng = stream(fit.origin.seed, Stream.LEARNING, len(fit.history))
    chains, size = fit.sample.shape
    rows = np.concatenate(
        [
            resample(each, size, rng) + c * size
            for c, each in enumerate(np.split(log_weights, chains))
        ]
    )
    part = min(_LEAST_MOVED + _MOVED_PER_VARIANCE * (1 / share - 1), 1)
    # The record of another sampler's steps cannot be continued.
    part = part if fit.origin.method == "auto" else 1
    order = rng.permutation(rows.size)
    mover = _Mover(population, rows, rng)
    result = mover.moved(
        _resampled(fit, rows, log_weights), order[: math.ceil(part * rows.size)], cores
    )
    if part < 1 and convergence_problems(result):
        result = mover.moved(result, order[math.ceil(part * rows.size) :], cores)
    return result


def _population(fit: Fit, cores: int) -> Population | None:
    """Return None if there is no telling what the draws were sampled from."""
    assert fit.prior is not None
    target = Target(fit.model, without(fit.prior, fit.sample.extras), fit.history)
    x = target.space.coordinates(target.space.from_data_units(fit.sample.theta))
    if fit.quotes is None:
        return Population(target, x, np.zeros(len(x)))
    from bayesgarch.fitting.learning.quotes import weighed_by_quotes

    found = weighed_by_quotes(fit, target, x, cores)
    return None if found is None else Population(*found)


def _afresh(fit: Fit, cores: int) -> Fit:
    assert fit.prior is not None
    (chains, draws), origin = fit.sample.shape, fit.origin
    options = SamplerOptions(origin.seed, origin.method, draws, origin.tune, chains, cores)
    if fit.quotes is None:
        return sample_posterior(fit.model, fit.prior, fit.history, options)
    from bayesgarch.fitting.joint import sample_joint

    shocks = "model" if fit.risk_neutral.shock_pool is None else "historical"
    return sample_joint(fit.model, fit.prior, fit.history, fit.quotes, shocks, options)


def _resampled(fit: Fit, rows: Ints, log_weights: Floats) -> Fit:
    def taken(values: Any) -> Any:
        return values.reshape(rows.size, *values.shape[2:])[rows].reshape(values.shape)

    stats, paths, origin = fit.trace.stats, fit.trace.packed_paths, fit.origin
    lp = stats["lp"] + log_weights.reshape(fit.sample.shape)
    accepted = stats["accepted"].any(axis=2, keepdims=True)
    trace = Trace(
        {"lp": taken(lp), "accepted": taken(accepted)}, None if paths is None else taken(paths)
    )
    origin = dataclasses.replace(
        origin, method="auto", returns=len(fit.history), blocks=WalkerChain.blocks
    )
    if fit.quotes is not None:
        from bayesgarch.fitting.joint_quotes import fingerprint

        origin = dataclasses.replace(origin, quotes=fingerprint(fit.quotes))
    draws = {name: taken(values) for name, values in fit.draws.items()}
    return revised(fit, draws=draws, trace=trace, origin=origin)


class _Mover:
    """The sampler's kernel, with proposals shaped by the resampled points."""

    def __init__(self, population: Population, rows: Ints, rng: np.random.Generator) -> None:
        target, x = population.target, population.x[rows]
        self._x, self._true = x, None if population.true is None else population.true[rows]
        self._rng, self._bins = rng, 0
        some = x[rng.permutation(len(x))[:_MIXTURE_POINTS]]
        mixture = Mixture.around(some, target.symmetries)
        for point in some[: _COMPONENTS_PER_REGIME * target.model.regimes - 1]:
            mixture = mixture.seeded(point, rng)
        mixture = mixture.refitted(some, rng, 2 + 2 * target.model.regimes)
        self._moves = Moves(target, mixture, np.full(len(target.blocks), FIRST_STEP))
        is_corrected = target.model.hidden_states > 1 or x.shape[1] > target.space.dimension
        self._run = math.ceil(x.shape[1] * (_CORRECTED_MOVES if is_corrected else _PLAIN_MOVES))
        if target.model.path_dependent:
            returns, own = (
                target.returns,
                np.resize(some, (_FILTER_PROBES, x.shape[1]))[:, : target.space.dimension],
            )
            returns.nodes = nodes_needed(returns, own.copy())
            probes = states_at(returns, Mixture.around(own, returns.symmetries), own.copy())
            self._bins, returns.adjustment = calibrate_filters(returns, probes, rng)

    def moved(self, fit: Fit, chosen: Ints, cores: int) -> Fit:
        """Return the resampled fit with some of its draws moved."""
        target, parts = self._moves.target, np.array_split(chosen, -(-chosen.size // _TASK))
        tasks = zip(parts, self._rng.spawn(len(parts)), strict=True)
        pieces = in_parallel(lambda task: self._walked(*task), tasks, cores)
        theta, lp, _, paths = as_reported(
            target, Draws(*map(np.concatenate, zip(*pieces, strict=True)))
        )

        def placed(old: Any, new: Any) -> Any:
            rows = old.reshape(len(self._x), *old.shape[2:]).copy()
            rows[chosen] = new
            return rows.reshape(old.shape)

        layout, packed = fit.model.layout, fit.trace.packed_paths
        new = layout.named(theta[:, : layout.size])
        new |= dict(zip(fit.sample.extras, theta[:, layout.size :].T, strict=True))
        draws = {name: placed(values, new[name]) for name, values in fit.draws.items()}
        stats = fit.trace.stats | {"lp": placed(fit.trace.stats["lp"], lp + target.log_scaling)}
        return revised(
            fit,
            draws=draws,
            trace=Trace(stats, None if packed is None else placed(packed, pack(paths))),
            risk_neutral=RiskNeutral.of_draws(draws, fit.risk_neutral.shock_pool),
        )

    def _walked(self, rows: Ints, rng: np.random.Generator) -> Draws:
        true = None if self._true is None else self._true[rows]
        chain = WalkerChain(
            self._moves, self._x[rows], rng, run=self._run, bins=self._bins, true=true
        )
        if self._bins:
            # A chain holds high estimates of the likelihood more often than a fresh filter gives
            # them.
            chain.step(0)
        return chain.step(self._run)
