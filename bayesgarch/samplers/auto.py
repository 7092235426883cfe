"""Setting up the default sampler from what the warm-up found."""

import math

import numpy as np

from bayesgarch.models.filters.collapsed import NODES
from bayesgarch.numerics.lanes import WIDE_LANES
from bayesgarch.samplers.adjustment import calibrate_filters
from bayesgarch.samplers.chains import Chain, IndependenceChain, WalkerChain
from bayesgarch.samplers.moves import states_at
from bayesgarch.samplers.target import Target
from bayesgarch.samplers.warmup import Warm

_WALKERS = WIDE_LANES
# Below this share of effective proposals, jumps alone would stall, and local steps must help.
_LEAST_EFFICIENCY, _TRIAL_PROPOSALS = 0.25, 2048
# Proposals are cheap, so each draw gets enough of them to be nearly independent of the last.
_EFFECTIVE_PROPOSALS, _AMPLE_DAYS = 1.2, 1900
# A point with this many times the usual ratio of posterior to mixture holds a chain about as long.
_STICKY_RATIO = 30
# The way back along a ridge is long, so there a random walk leads further, and takes more steps.
_RIDGE_RATIO, _RIDGE_STEPS = 12, 8
_SHORTEST_RUN, _LONGEST_RUN = 2, 600
# A particle filter costs about this many moves per bin, so a run before one is never shorter. With
# fewer bins than the second number, the run is as long as with that many.
_MOVES_PER_BIN, _FEW_BINS = 4, 3


def default_chains(
    target: Target, warm: Warm, generators: list[np.random.Generator]
) -> list[Chain]:
    """Return a chain for each generator but the first, which makes the shared choices."""
    rng, *own = generators
    mixture, space = warm.moves.mixture, target.space
    if target.model.hidden_states == 1:
        efficiency = _efficiency(target, warm, rng)
        if efficiency > _LEAST_EFFICIENCY:
            # A short sample has longer tails, in which a chain can stick, and cheaper proposals.
            extra = np.clip(_AMPLE_DAYS / target.days, 1, 4)
            start, thin = space.made_proper(), math.ceil(extra * _EFFECTIVE_PROPOSALS / efficiency)
            ratio, steps = (_RIDGE_RATIO, _RIDGE_STEPS) if warm.has_ridge else (_STICKY_RATIO, 1)
            sticky = float(np.median(warm.walkers.log_weight())) + math.log(ratio)
            starts = [space.coordinates(start.sample(g, 1))[0] for g in own]
            return [
                IndependenceChain(target, mixture, x, g, thin, sticky, steps)
                for x, g in zip(starts, own, strict=True)
            ]
    if not target.model.path_dependent:
        return walker_chains(warm, own, 0, _SHORTEST_RUN)
    bins, target.adjustment = calibrate_filters(target, warm.walkers, rng)
    if target.nodes == NODES[-1]:
        # Such a posterior has long tails, of whose slow crossing the warm-up sees little.
        warm = warm._replace(memory=2 * warm.memory)
    shortest_run = _SHORTEST_RUN + _MOVES_PER_BIN * max(bins, _FEW_BINS)
    # These runs are long, and twice the walkers halve Python's share of a move.
    return walker_chains(warm, own, bins, shortest_run, 2 * _WALKERS)


def walker_chains(
    warm: Warm,
    generators: list[np.random.Generator],
    bins: int,
    shortest_run: int,
    walkers: int = _WALKERS,
) -> list[Chain]:
    """Return a chain of walkers per generator."""
    run = int(np.clip(warm.memory, shortest_run, _LONGEST_RUN))
    population = warm.walkers.x
    return [
        WalkerChain(warm.moves, g.choice(population, walkers, replace=False), g, run=run, bins=bins)
        for g in generators
    ]


def _efficiency(target: Target, warm: Warm, rng: np.random.Generator) -> float:
    """Return the effective share of the mixture's draws, allowing for tails that it misses."""
    mixture = warm.moves.mixture
    log_weights = states_at(target, mixture, mixture.sample(rng, _TRIAL_PROPOSALS)).log_weight()
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    # Both estimate the posterior mean of the weight; only the walkers visit the missed tails.
    by_proposals = (weights**2).sum() / weights.sum()
    by_walkers = np.exp(np.minimum(warm.walkers.log_weight() - top, 50)).mean()
    return float(weights.mean() / max(by_proposals, by_walkers))
