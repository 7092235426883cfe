"""Metropolis moves for many walkers at once, guided by a mixture.

Every proposal is reversible with respect to the mixture q: a fresh draw from it, or a
Crank-Nicolson step of one block within a component that the walker belongs to. So every move is
accepted on the same ratio, that of posterior / q at the new point to its value at the old.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesgarch.numerics.arrays import Bools, Floats, Ints
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.random import normals
from bayesgarch.samplers.mixture import Components, Mixture
from bayesgarch.samplers.target import Target

_AIMED_ACCEPTANCE = 0.3
#: The usual share of the moves that are fresh draws from the mixture.
JUMP_SHARE = 0.25


class ChainStates(NamedTuple):
    """Points in the coordinates, a row each, with what a move needs to know of them."""

    x: Floats
    theta: Floats
    log_prior: Floats
    log_likelihood: Floats
    log_mixture: Floats
    shares: Floats

    def rows(self, chosen: Ints | slice) -> "ChainStates":
        """Return a copy of some walkers, or a view of a slice of them."""
        return ChainStates(*(each[chosen] for each in self))

    def overwrite(self, where: Bools, other: "ChainStates") -> None:
        """Take over the other walkers' rows where the mask is set."""
        rows = np.flatnonzero(where)
        for own, new in zip(self, other, strict=True):
            own[rows] = new.take(rows, 0)

    def log_weight(self, inverse_temperature: float = 1.0) -> Floats:
        """Return ln(posterior / mixture), with the likelihood raised to `inverse_temperature`."""
        return self.log_prior + inverse_temperature * self.log_likelihood - self.log_mixture


def states_at(target: Target, mixture: Mixture, x: Floats) -> ChainStates:
    """Evaluate rows of coordinates."""
    return ChainStates(x, *target.evaluate(x), *mixture.locate(x))


class Tour(NamedTuple):
    """Where some walkers ended, where they were recorded, and each block's acceptance rate."""

    walkers: ChainStates
    #: Shaped (record, walker, coordinate), with the log prior and likelihood at each.
    visits: Floats
    log_prior: Floats
    log_likelihood: Floats
    acceptance: Floats


class _Conditionals(NamedTuple):
    """For each component and block, the normal law of the block given the other coordinates."""

    #: Times (x - mean), gives how far the block lies from its conditional mean.
    pull: Floats
    root: Floats
    #: Each block's coordinates, padded with -1.
    members: Ints


@dataclass(frozen=True, eq=False)
class Moves:
    """Jumps and block steps in a random order. Any number of them in a row is reversible."""

    target: Target
    mixture: Mixture
    #: The step of each block, from 0 (none) to 1 (an independent draw).
    steps: Floats
    jump_share: float = JUMP_SHARE

    @functools.cached_property
    def _conditionals(self) -> _Conditionals:
        whitener, blocks = self.mixture.components.whitener, self.target.blocks
        precision = np.einsum("cki,ckj->cij", whitener, whitener)
        count, size, _ = precision.shape
        pull, root = np.zeros((2, count, len(blocks), size, size))
        members = np.full((len(blocks), size), -1)
        for b, block in enumerate(blocks):
            covariance = np.linalg.inv(precision[:, block[:, None], block])
            covariance = (covariance + covariance.swapaxes(1, 2)) / 2
            pull[:, b, : block.size] = covariance @ precision[:, block]
            root[:, b, : block.size, : block.size] = np.linalg.cholesky(covariance)
            members[b, : block.size] = block
        return _Conditionals(pull, root, members)

    def tour(
        self,
        walkers: ChainStates,
        rng: np.random.Generator,
        count: int,
        *,
        records: int = 1,
        inverse_temperature: float = 1.0,
    ) -> Tour:
        """Move the walkers in place, and record them `records` times, `count` moves apart."""
        rows, moves = len(walkers.x), records * count
        jumps = int(self.jump_share * moves + rng.random())
        # A jump does not depend on where its walker is, so all are evaluated at once.
        offers = walkers
        if jumps:
            offers = states_at(self.target, self.mixture, self.mixture.sample(rng, jumps * rows))
        blocks = rng.integers(len(self.steps), size=(moves - jumps, rows))
        exponential = rng.standard_exponential((moves, rows))
        accepted, visits = np.empty((moves, rows), bool), np.empty((records, *walkers.x.shape))
        log_prior, log_likelihood = np.empty((2, records, rows))
        for done, i in enumerate(rng.permutation(moves).tolist(), 1):
            if i < jumps:
                proposed = offers.rows(slice(i * rows, (i + 1) * rows))
            else:
                proposed = self._stepped(walkers, blocks[i - jumps], rng)
            offered = proposed.log_weight(inverse_temperature) + exponential[i]
            accepted[i] = offered > walkers.log_weight(inverse_temperature)
            walkers.overwrite(accepted[i], proposed)
            if done % count == 0:
                record = done // count - 1
                visits[record], log_prior[record] = walkers.x, walkers.log_prior
                log_likelihood[record] = walkers.log_likelihood
        tried = np.bincount(blocks.ravel(), minlength=len(self.steps))
        taken = np.bincount(blocks[accepted[jumps:]], minlength=len(self.steps))
        acceptance = np.where(tried, taken / np.maximum(tried, 1), _AIMED_ACCEPTANCE)
        return Tour(walkers, visits, log_prior, log_likelihood, acceptance)

    def adapted(self, mixture: Mixture, acceptance: Floats) -> "Moves":
        """Return moves for a new mixture, with each block's acceptance nearer to its aim."""
        steps = np.clip(self.steps * np.exp(2 * (acceptance - _AIMED_ACCEPTANCE)), 0.02, 1.5)
        return Moves(self.target, mixture, steps, self.jump_share)

    def _stepped(self, walkers: ChainStates, block: Ints, rng: np.random.Generator) -> ChainStates:
        """Propose a step of one block for each walker."""
        components, x = self.mixture.components, walkers.x.copy()
        rows, size = x.shape
        random_inputs = _RandomInputs(
            block=block,
            step=np.minimum(self.steps[block] * np.exp(rng.normal(0, 0.4, rows)), 1.0),
            chi_square=rng.chisquare(components.dof + size, rows),
            choice=rng.random((rows,)),
            normal=normals(rng, x.shape),
        )
        _propose(components, self._conditionals, walkers.x, walkers.shares, random_inputs, x)
        return states_at(self.target, self.mixture, x)


class _RandomInputs(NamedTuple):
    """The random inputs of one proposal per walker."""

    block: Ints
    step: Floats
    chi_square: Floats
    choice: Floats
    normal: Floats


@kernel
def _propose(
    components: Components,
    law: _Conditionals,
    x: Floats,
    shares: Floats,
    random_inputs: _RandomInputs,
    out: Floats,
) -> None:
    """Overwrite the moving coordinates of `out`, a copy of `x`."""
    count, size = components.mean.shape
    for row in range(x.shape[0]):
        block, step, distance = random_inputs.block[row], random_inputs.step[row], 0.0
        c, left = 0, random_inputs.choice[row]
        while c < count - 1:
            left -= shares[row, c]
            if left < 0.0:
                break
            c += 1
        for i in range(size):
            white = 0.0
            for j in range(i + 1):
                white += components.whitener[c, i, j] * (x[row, j] - components.mean[c, j])
            distance += white * white
        # A t density is a normal one with a random scale; this draws the scale given the point.
        stretch = math.sqrt((components.dof + distance) / random_inputs.chi_square[row])
        for i in range(size):
            if law.members[block, i] >= 0:
                offset = noise = 0.0
                for j in range(size):
                    offset += law.pull[c, block, i, j] * (x[row, j] - components.mean[c, j])
                    noise += law.root[c, block, i, j] * random_inputs.normal[row, j]
                shift = step * stretch * noise - (1.0 - math.sqrt(1.0 - step * step)) * offset
                out[row, law.members[block, i]] += shift
