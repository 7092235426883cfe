"""Finding every mode of a posterior, and fitting a mixture to it.

Populations of walkers start from the prior and are tempered towards the posterior by sequential
Monte Carlo. Further populations settle on the peaks that a search finds. All are then pooled, and
moved and refitted in turn, so that each mode ends with its due share. Nothing from here is kept as
a draw: it only shapes proposals and supplies starting points.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayesgarch.errors import InputError
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.mode import Mode
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.samplers.adjustment import nodes_needed
from bayesgarch.samplers.mixture import Mixture, merged
from bayesgarch.samplers.moves import JUMP_SHARE, ChainStates, Moves, Tour, states_at
from bayesgarch.samplers.search import search_modes
from bayesgarch.samplers.target import Target

# Each rise in the inverse temperature keeps this share of a population's effective size.
_KEPT_SHARE = 0.4
#: Each block's step, before any adaptation.
FIRST_STEP = 0.7
_RECORDS = _EARLY_MOVES = 3
# The mixture falls far short at a walker whose log weight is this far above the median.
_SHORTFALL = 2.0
# Draws that weigh a population. It is dropped below the first share of the mass, and otherwise has
# the second added, as the weighing is rough.
_WEIGHING_DRAWS, _NEGLIGIBLE, _ADDED_SHARE = 256, 1e-4, 0.05
# Walkers need this many times the moves to find their shares of several modes.
_MORE_MOVES = 3
# With one regime, walkers that remember their place for this many moves are on a ridge.
_LONG_MEMORY = 5.0
# They are refined again, with so many moves between records, for so many rounds.
_RIDGE_MOVES, _RIDGE_ROUNDS = 5, 4
# The inverse temperature of those rounds' early part.
_RIDGE_TEMPERING = 0.7
# To stress the tails, a visit counts as the root of its ratio of posterior to mixture, whose log is
# capped so far above the median.
_MOST_STRESS = 3.0
_EM_PASSES = 4


class Effort(NamedTuple):
    """The size of a warm-up."""

    #: Tempered populations, and the most peaks that get a population of their own.
    islands: int
    peaks: int
    #: Pooled walkers, and the moves between two records of where they are.
    walkers: int
    moves: int
    rounds: int
    components: int
    #: The records in a round, and the tasks that share its walkers.
    records: int = 6
    tasks: int = 1
    #: The walkers of a tempered population.
    population: int = 192
    #: Further rounds, taken only while the mixture falls far short somewhere.
    spare_rounds: int = 0
    jump_share: float = JUMP_SHARE
    #: The rounds whose visits a mixture is fitted to.
    remembered: int = 2
    #: Whether to stress the tails, where a walker can stick, when fitting it.
    stresses_tails: bool = False
    #: If so, the inverse temperature of the early rounds.
    tail_tempering: float = 0.85


class Warm(NamedTuple):
    """The outcome of a warm-up."""

    moves: Moves
    #: Spread over the posterior.
    walkers: ChainStates
    #: The moves that a walker needs to forget where it was.
    memory: float
    #: Whether the posterior has a ridge, whose thin end a mixture fits poorly.
    has_ridge: bool = False


def effort_for(target: Target, groups: int) -> Effort:
    """Spend more with each further regime, and share the walkers among `groups` warm-ups."""
    regimes = target.model.regimes
    if regimes == 1:
        return Effort(
            islands=1,
            peaks=4,
            walkers=1024 // groups,
            moves=1,
            rounds=2,
            components=6,
            population=192 // groups,
            spare_rounds=4,
            stresses_tails=True,
        )
    return Effort(
        islands=2 // groups,
        peaks=2 * regimes,
        walkers=512 // groups,
        moves=max(3, 2 * (regimes - 1)),
        rounds=2 * regimes,
        components=4 * regimes,
        records=12,
        tasks=4 // groups,
        jump_share=0.5,
        remembered=2 * regimes - 1,
        stresses_tails=True,
    )


def warm_up(
    target: Target,
    seed: int,
    cores: int | None,
    tick: Callable[[], None],
    *,
    group: int = 0,
    groups: int = 1,
) -> Warm:
    """Temper, search, pool and refine. `tick` is called after every stage, from any thread.

    The warm-ups of different groups, of which there are one or two, share no random numbers.
    """
    effort = effort_for(target, groups)
    start = Target(target.model, target.space.made_proper().prior, target.history)
    # The rougher collapsed filter is enough to find the modes.
    start.nodes = target.nodes = 2
    islands = in_parallel(
        lambda i: _from_prior(start, effort, stream(seed, Stream.TEMPERING, group, i), tick),
        range(effort.islands),
        cores,
    )
    known = np.concatenate([x for _, x in islands])
    modes = search_modes(target, known, stream(seed, Stream.MODE_SEARCH, group), cores)
    if target.model.regimes == 1 and all(_lies_among(mode, known) for mode in modes):
        modes = []
    islands += in_parallel(
        lambda i: _settle(
            target, modes[i], effort, stream(seed, Stream.MODE_POPULATIONS, group, i)
        ),
        range(min(len(modes), effort.peaks)),
        cores,
    )
    rng, shares = stream(seed, Stream.REFINING, group), np.full(len(islands), 1 / len(islands))
    # With regimes there are too many coordinates for importance sampling.
    if target.model.regimes == 1 and modes:
        shares = _shares(target, [each.mixture for each, _ in islands], rng)
        effort = effort._replace(
            moves=_MORE_MOVES * effort.moves, components=effort.components + len(modes)
        )
    kept = list(itertools.compress(islands, shares))
    # The total is exact, since a few walkers more would cost a whole vector of lanes.
    counts = np.diff(np.round(effort.walkers * shares[shares > 0].cumsum()).astype(int), prepend=0)
    x = np.concatenate([rng.choice(x, n) for (_, x), n in zip(kept, counts, strict=True)])
    mixture = merged([each.mixture for each, _ in kept], shares[shares > 0])
    target.nodes = nodes_needed(target, x)
    moves = Moves(target, mixture, kept[0][0].steps, effort.jump_share)
    warm = refine(moves, x, effort, rng, cores, tick)
    shares_persistence = sum(each.adds_persistence for each in target.model.layout.parameters) > 1
    if target.model.hidden_states > 1 or (warm.memory < _LONG_MEMORY and not shares_persistence):
        return warm
    # Walkers that forget this slowly are still spreading along a ridge. Parameters that share the
    # persistence always make one, whose thin end the walkers may not have found yet.
    effort = effort._replace(
        moves=_RIDGE_MOVES,
        rounds=_RIDGE_ROUNDS,
        remembered=_RIDGE_ROUNDS,
        components=2 * effort.components,
        tail_tempering=_RIDGE_TEMPERING,
    )
    return refine(warm.moves, warm.walkers.x, effort, rng, cores, tick)._replace(has_ridge=True)


def _lies_among(mode: Mode, x: Floats) -> bool:
    """Whether a population is centred on a peak, to within the peak's own width."""
    gap = np.median(x, axis=0) - mode.x
    return bool(gap @ np.linalg.solve(mode.covariance, gap) < gap.size)


def _shares(target: Target, mixtures: list[Mixture], rng: np.random.Generator) -> Floats:
    """Share out the walkers by the mass near each mixture, found by importance sampling."""
    x = np.concatenate([each.sample(rng, _WEIGHING_DRAWS) for each in mixtures])
    everywhere = merged(mixtures, np.full(len(mixtures), 1 / len(mixtures)))
    weights = softmax(states_at(target, everywhere, x).log_weight())
    masses = weights.reshape(len(mixtures), -1).sum(axis=1)
    shares = np.where(masses < _NEGLIGIBLE, 0, masses + _ADDED_SHARE)
    return shares / shares.sum()


def refine(
    moves: Moves,
    x: Floats,
    effort: Effort,
    rng: np.random.Generator,
    cores: int | None,
    tick: Callable[[], None],
) -> Warm:
    """Move a population on the posterior, and refit the mixture to it, in turn."""
    tours: list[Tour] = []
    walkers = states_at(moves.target, moves.mixture, x)
    for done in range(1 + effort.rounds + effort.spare_rounds):
        if tours:
            log_weights = walkers.log_weight()
            if done > effort.rounds and log_weights.max() - np.median(log_weights) < _SHORTFALL:
                break
            tick()
            moves = _improved(moves, tours[-effort.remembered :], effort, rng)
            log_mixture, shares = moves.mixture.locate(walkers.x)
            walkers = walkers._replace(log_mixture=log_mixture, shares=shares)
        is_tempered = effort.stresses_tails and done < effort.rounds - 1
        inverse_temperature = effort.tail_tempering if is_tempered else 1.0
        tours.append(_tour_in_parallel(moves, walkers, effort, inverse_temperature, rng, cores))
        walkers = tours[-1].walkers
    visits = np.concatenate([each.visits for each in tours[-2 if effort.stresses_tails else -3 :]])
    return Warm(moves, walkers, effort.moves * _memory(moves.target, visits))


def _tour(
    moves: Moves,
    x: Floats,
    rng: np.random.Generator,
    *,
    records: int,
    count: int,
    inverse_temperature: float = 1.0,
) -> Tour:
    """Move walkers from `x`, recording them after every `count` moves."""
    walkers = states_at(moves.target, moves.mixture, x.copy())
    return moves.tour(walkers, rng, count, records=records, inverse_temperature=inverse_temperature)


def _tour_in_parallel(
    moves: Moves,
    walkers: ChainStates,
    effort: Effort,
    inverse_temperature: float,
    rng: np.random.Generator,
    cores: int | None,
) -> Tour:
    tour = functools.partial(
        moves.tour,
        count=effort.moves,
        records=effort.records,
        inverse_temperature=inverse_temperature,
    )
    parts = np.array_split(np.arange(len(walkers.x)), effort.tasks)
    tasks = zip(map(walkers.rows, parts), rng.spawn(effort.tasks), strict=True)
    tours = in_parallel(lambda task: tour(*task), tasks, cores)
    return Tour(
        ChainStates(*map(np.concatenate, zip(*(each.walkers for each in tours), strict=True))),
        np.concatenate([each.visits for each in tours], axis=1),
        np.concatenate([each.log_prior for each in tours], axis=1),
        np.concatenate([each.log_likelihood for each in tours], axis=1),
        np.mean([each.acceptance for each in tours], axis=0),
    )


def _improved(moves: Moves, tours: list[Tour], effort: Effort, rng: np.random.Generator) -> Moves:
    """Refit the mixture to some tours, adding components where it falls furthest short."""
    mixture, walkers = moves.mixture, tours[-1].walkers
    room = min(effort.components - len(mixture.weights), math.ceil(effort.components / 3))
    for row in np.argsort(-walkers.log_weight())[: max(room, 0)]:
        mixture = mixture.seeded(walkers.x[row], rng)
    x = np.concatenate([record for each in tours for record in each.visits])
    log_density = np.concatenate([(each.log_prior + each.log_likelihood).ravel() for each in tours])
    for _ in range(_EM_PASSES if effort.components > 1 else 1):
        if effort.stresses_tails:
            log_mixture, shares = mixture.locate(x)
            excess = log_density - log_mixture
            excess = np.minimum(excess - np.median(excess), _MOST_STRESS)
            chosen = resample(excess / 2, len(x), rng)
            mixture = mixture.refitted_once(x.take(chosen, 0), rng, shares.take(chosen, 0))
        else:
            mixture = mixture.refitted_once(x, rng)
    return moves.adapted(mixture, tours[-1].acceptance)


def _from_prior(
    target: Target, effort: Effort, rng: np.random.Generator, tick: Callable[[], None]
) -> tuple[Moves, Floats]:
    space = target.space
    x = space.coordinates(space.in_order(space.sample(rng, effort.population * _RECORDS))[0])

    def before_stage(_x: Floats) -> bool:
        tick()
        return False

    return temper(target, x, min(effort.moves, _EARLY_MOVES), rng, before_stage)


def temper(
    target: Target,
    x: Floats,
    count: int,
    rng: np.random.Generator,
    before_stage: Callable[[Floats], bool],
) -> tuple[Moves, Floats]:
    """Carry draws from the prior to the posterior, with `count` moves between records.

    `before_stage` is given the population, and returns True if it has changed the target.
    """
    mixture, steps = Mixture.around(x, target.symmetries), np.full(len(target.blocks), FIRST_STEP)
    inverse_temperature = 0.0
    while inverse_temperature < 1:
        if before_stage(x) or not inverse_temperature:
            log_likelihood = target.evaluate(x).log_likelihood
        if not np.isfinite(log_likelihood).any():
            raise InputError("No draw from the prior can explain these returns. Check its units.")
        rise = _rise(log_likelihood, 1 - inverse_temperature)
        inverse_temperature = 1.0 if rise == 1 - inverse_temperature else inverse_temperature + rise
        x = x[resample(rise * log_likelihood, len(x), rng)]
        mixture = mixture.refitted_once(x, rng)
        moves = Moves(target, mixture, steps)
        tour = _tour(
            moves,
            x[::_RECORDS],
            rng,
            records=_RECORDS,
            count=count,
            inverse_temperature=inverse_temperature,
        )
        x = np.concatenate(tour.visits.swapaxes(0, 1))
        log_likelihood = tour.log_likelihood.T.ravel()
        steps = moves.adapted(mixture, tour.acceptance).steps
    return Moves(target, mixture.refitted_once(x, rng), steps), x


def _settle(
    target: Target, mode: Mode, effort: Effort, rng: np.random.Generator
) -> tuple[Moves, Floats]:
    """Spread a population out from a peak, and learn the peak's shape."""
    mixture = Mixture(np.ones(1), mode.x[None], mode.covariance[None], target.space.symmetries)
    moves = Moves(target, mixture, np.full(len(target.blocks), FIRST_STEP))
    x, plain = np.tile(mode.x, (96, 1)), effort._replace(components=1, stresses_tails=False)
    for _ in range(3):
        tour = _tour(moves, x, rng, records=6, count=min(effort.moves, _EARLY_MOVES))
        moves, x = _improved(moves, [tour], plain, rng), tour.walkers.x
    return moves, x


def _rise(log_likelihood: Floats, room: float) -> float:
    """Return the largest rise in inverse temperature that keeps enough of the population."""
    gaps = log_likelihood[np.isfinite(log_likelihood)]
    gaps, rise = gaps - gaps.max(), room
    while True:
        weights = np.exp(rise * gaps)
        if weights.sum() ** 2 >= _KEPT_SHARE * gaps.size * (weights**2).sum():
            return rise
        rise *= 0.8


def resample(log_weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Return rising positions, by systematic resampling."""
    cumulated = np.exp(log_weights - log_weights.max()).cumsum()
    return np.searchsorted(cumulated, (np.arange(count) + rng.random()) / count * cumulated[-1])


def _memory(target: Target, visits: Floats) -> float:
    """Estimate the slowest parameter's autocorrelation time, in records, across the walkers."""
    records, count, _ = visits.shape
    space, (own, others) = target.space, np.hsplit(np.concatenate(visits), [target.space.dimension])
    theta = space.in_order(space.evaluate(np.ascontiguousarray(own))[0])[0]
    ranks = np.hstack([theta[:, space.transform.column], others]).argsort(axis=0).argsort(axis=0)
    scores = ((ranks - ranks.mean(axis=0)) / ranks.std(axis=0)).reshape(records, count, -1)
    half, quarter = records // 2, records // 4
    lagged = np.array([(scores[k:] * scores[:-k]).mean(axis=(0, 1)) for k in range(1, half + 1)])
    # Beyond the lags in hand, the correlation is taken to keep falling at its latest rate.
    last, earlier = np.maximum(lagged[-1], 0), np.maximum(lagged[-1 - quarter], 1e-3)
    rate = np.minimum((last / earlier) ** (1 / quarter), 1 - 1 / (2 * half))
    return float(np.max(1 + 2 * (lagged.sum(axis=0) + last * rate / (1 - rate))))
