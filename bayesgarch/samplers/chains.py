"""The default sampler's two kinds of chain."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from bayesgarch.numerics.arrays import Bools, Floats, Ints
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES
from bayesgarch.samplers.mixture import Mixture
from bayesgarch.samplers.moves import ChainStates, Moves, states_at
from bayesgarch.samplers.target import Target, no_paths

# The best step of a random walk on a normal density, in standard deviations (Roberts, Gelman and
# Gilks 1997).
_WALK_SCALE = 2.38


class Draws(NamedTuple):
    """What a chain gives, with leading axes (step, walker). Parameters are standardised."""

    theta: Floats
    #: The log posterior in the sampler's coordinates, up to a constant.
    log_density: Floats
    #: The last axis runs over the chain's `blocks`.
    accepted: Bools
    #: The regime of each day; the last axis is empty for one regime.
    paths: Ints


class Chain(Protocol):
    """A Markov chain that the driver advances a little at a time."""

    #: The names of its Metropolis steps.
    blocks: tuple[str, ...]
    #: Draws per step.
    walkers: int
    #: The steps that are worth one call.
    stride: int

    def advance(self, steps: int, *, tuning: bool = False) -> Draws:
        """Take `steps` steps. While `tuning`, the chain may adapt, and its draws are discarded."""
        ...


class IndependenceChain:
    """Independence Metropolis. Proposals ignore the state, so thousands are evaluated at once.

    The chain would stick where the mixture falls far short of the posterior. So wherever the log of
    their ratio is above `sticky`, each proposal is followed by `walk_steps` of a random walk that
    may not leave that region. Both kinds of step keep the posterior, and the second leads back to
    the region's edge.
    """

    blocks: tuple[str, ...] = ("all",)
    walkers, stride = 1, 4096

    def __init__(
        self,
        target: Target,
        mixture: Mixture,
        start: Floats,
        rng: np.random.Generator,
        thin: int,
        sticky: float = math.inf,
        walk_steps: int = 1,
    ) -> None:
        self._target, self._mixture, self._rng, self._thin = target, mixture, rng, thin
        self._x, self._sticky, self._walk_steps = start, sticky, walk_steps
        components = mixture.components
        self._walk = components.root[components.weight.argmax()] * _WALK_SCALE / start.size**0.5

    def advance(self, steps: int, *, tuning: bool = False) -> Draws:
        x = self._mixture.sample(self._rng, steps * self._thin + 1)
        x[0] = self._x
        points = states_at(self._target, self._mixture, x)
        log_weight, exponential = points.log_weight(), self._rng.standard_exponential(len(x))
        held, done, origin = np.zeros(len(x), np.int64), 0, None
        while (done := _scan(log_weight, exponential, self._sticky, done, held)) < len(x):
            if held[done] != origin:
                origin, walk = held[done], self._walk_from(points.rows(held[[done]]))
            if (moved_to := next(walk)) is not None:
                # The latest proposal's row is free, unless it is the point that is now left.
                for own, new in zip(points, moved_to, strict=True):
                    own[done] = new[0]
                log_weight[done], held[done], origin = moved_to.log_weight()[0], done, done
        held = held[:: self._thin]
        self._x = x[held[-1]]
        kept, moved = held[1:, None], np.diff(held)[:, None, None] > 0
        log_density = (points.log_prior + points.log_likelihood)[kept]
        return Draws(points.theta.take(kept, 0), log_density, moved, no_paths(steps, 1))

    def _walk_from(self, point: ChainStates) -> Iterator[ChainStates | None]:
        """Yield where the walk stands after every `walk_steps` tries; None if it has not moved."""
        tries = self._tries(point)
        while True:
            moved_to = None
            for _ in range(self._walk_steps):
                if (step := next(tries)) is not None:
                    moved_to, tries = step, self._tries(step)
            yield moved_to

    def _tries(self, point: ChainStates) -> Iterator[ChainStates | None]:
        """Yield where each try at a random-walk step from one point leads; None if it is refused.

        A step must stay in the sticky region. A whole vector of tries costs no more than one.
        """
        while True:
            noise = self._rng.standard_normal((LANES, point.x.size))
            new = states_at(self._target, self._mixture, point.x + noise @ self._walk.T)
            gain = new.log_prior + new.log_likelihood - point.log_prior - point.log_likelihood
            is_taken = gain + self._rng.standard_exponential(LANES) > 0
            is_taken &= new.log_weight() > self._sticky
            for i in range(LANES):
                yield new.rows(slice(i, i + 1)) if is_taken[i] else None


@kernel
def _scan(log_weight: Floats, exponential: Floats, sticky: float, done: int, held: Ints) -> int:
    """Record which proposal the chain holds after each is offered, from the one after `done`.

    Stop at the first that leaves it above `sticky`, and return its number, or else their count.
    """
    current = held[done]
    for i in range(done + 1, log_weight.size):
        if log_weight[i] + exponential[i] > log_weight[current]:
            current = i
        held[i] = current
        if log_weight[current] > sticky:
            return i
    return log_weight.size


class WalkerChain:
    """Walkers that move side by side in lanes; each is an exact Markov chain of its own.

    With regimes or quotes, a step is a run of moves on an approximate likelihood, accepted or
    undone as a whole on the ratio to it of the true one, or of a particle estimate of that. The run
    is reversible and the estimate unbiased, so the pair (parameters, path) has the true posterior.
    """

    blocks: tuple[str, ...] = ("all",)
    stride = 1

    def __init__(
        self,
        moves: Moves,
        starts: Floats,
        rng: np.random.Generator,
        *,
        run: int,
        bins: int,
        true: Floats | None = None,
    ) -> None:
        """`true` is the true log-likelihood at the starts of one regime, if it is known."""
        self._moves, self._rng, self._run, self._bins = moves, rng, run, bins
        self.walkers = len(starts)
        self._state = states_at(moves.target, moves.mixture, starts.copy())
        if true is None:
            self._log_ratio, self._paths = self._correction(self._state)
        else:
            self._log_ratio, self._paths = true - self._state.log_likelihood, no_paths(len(starts))

    def advance(self, steps: int, *, tuning: bool = False) -> Draws:
        return Draws(
            *map(np.stack, zip(*(self.step(self._run) for _ in range(steps)), strict=True))
        )

    def step(self, run: int) -> Draws:
        """Take one step of `run` moves. With none, only the estimate and the path are renewed."""
        state = self._state
        trial = state.rows(np.arange(self.walkers))
        if run:
            self._moves.tour(trial, self._rng, run)
        log_ratio, paths = self._correction(trial)
        accepted = log_ratio + self._rng.standard_exponential(self.walkers) > self._log_ratio
        moved = accepted & (trial.x != state.x).any(axis=1)
        state.overwrite(accepted, trial)
        self._log_ratio[accepted], self._paths[accepted] = log_ratio[accepted], paths[accepted]
        log_density = state.log_prior + state.log_likelihood + self._log_ratio
        return Draws(state.theta.copy(), log_density, moved[:, None], self._paths.copy())

    def _correction(self, walkers: ChainStates) -> tuple[Floats, Ints]:
        return self._moves.target.correction(
            walkers.x, walkers.log_likelihood, self._rng, self._bins
        )
