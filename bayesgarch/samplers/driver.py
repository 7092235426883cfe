"""Running chains in parallel, with a progress bar, and keeping the draws on an interrupt."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.numerics.arrays import Ints
from bayesgarch.numerics.mixing import mixing
from bayesgarch.numerics.parallel import in_parallel, progress_bar
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.samplers.auto import default_chains
from bayesgarch.samplers.chains import Chain, Draws
from bayesgarch.samplers.gibbs import gibbs_chains
from bayesgarch.samplers.target import Target
from bayesgarch.samplers.warmup import Warm, warm_up

#: Each sampler's way of building chains from a warm-up.
SAMPLERS: dict[str, Callable[[Target, Warm, list[np.random.Generator]], list[Chain]]] = {
    "auto": default_chains,
    "gibbs": gibbs_chains,
}


class SamplerOptions(NamedTuple):
    """How to sample; all fields but the last are arguments of `fit`."""

    seed: int
    sampler: str = "auto"
    draws: int = 2000
    tune: int = 200
    chains: int = 4
    cores: int | None = None
    progress: bool | None = None
    #: If some R-hat is above this after `draws`, the chains run on for as many again.
    run_on_above: float = math.inf


class Run(NamedTuple):
    """The outcome of sampling."""

    #: Leading axes (chain, draw). Parameters are in the data's units, and regimes in order.
    draws: Draws
    blocks: tuple[str, ...]
    #: For each chain of several walkers, the draws in a row that come from one; zero for any other.
    walks: tuple[int, ...]
    #: The draws that each chain has unless it was interrupted.
    planned: int


def chain_groups(chains: int) -> list[Ints]:
    """Return the chains that share each warm-up: the first half, and the second."""
    return np.array_split(np.arange(chains), min(chains, 2))


def sample(target: Target, options: SamplerOptions) -> Run:
    """Warm up each group of chains by itself, so that R-hat can see them disagree, and run them."""
    seed, sampler, draws, tune, chains, cores, progress, _ = options
    groups, running = chain_groups(chains), []
    with progress_bar(chains * (tune + draws), progress, "Warming up", "draws") as bar:
        for group, members in enumerate(groups):
            # A sampler may fit the target's adjustment to what its warm-up found.
            own = copy.copy(target)
            warm = warm_up(own, seed, cores, bar.refresh, group=group, groups=len(groups))
            generators = [stream(seed, Stream.CHAINS, group, i) for i in range(len(members) + 1)]
            running += SAMPLERS[sampler](own, warm, generators)
        return run_chains(target, running, options, bar)


def run_chains(target: Target, chains: list[Chain], options: SamplerOptions, bar: Any) -> Run:
    """Discard `tune` draws of each chain and keep the next `draws`, or fewer on Ctrl-C."""
    bar.set_description("Tuning")
    _advance(chains, options.tune, True, options.cores, bar, lambda _pieces: None)
    bar.set_description("Sampling")
    rounds: list[list[Draws]] = []
    planned = options.draws
    try:
        _advance(chains, options.draws, False, options.cores, bar, rounds.append)
        run = _run_of(target, chains, rounds, planned)
        if not _has_r_hat_above(run, options.run_on_above):
            return run
        # Only once: stopping at the first good R-hat of many would flatter the chains.
        planned += options.draws
        bar.total += len(chains) * options.draws
        _advance(chains, options.draws, False, options.cores, bar, rounds.append)
    except KeyboardInterrupt:
        if not rounds:
            raise
    return _run_of(target, chains, rounds, planned)


def _run_of(target: Target, chains: list[Chain], rounds: list[list[Draws]], planned: int) -> Run:
    joined = [_join(target, pieces, planned) for pieces in zip(*rounds, strict=True)]
    steps = [sum(len(piece.theta) for piece in pieces) for pieces in zip(*rounds, strict=True)]
    walks = tuple(n * (chain.walkers > 1) for n, chain in zip(steps, chains, strict=True))
    return Run(Draws(*map(np.stack, zip(*joined, strict=True))), chains[0].blocks, walks, planned)


def _has_r_hat_above(run: Run, limit: float) -> bool:
    by_parameter = np.moveaxis(run.draws.theta, 2, 0)
    return limit < math.inf and any(mixing(draws).r_hat > limit for draws in by_parameter)


def _advance(
    chains: list[Chain],
    draws: int,
    tuning: bool,
    cores: int | None,
    bar: Any,
    keep: Callable[[list[Draws]], None],
) -> None:
    """Advance all chains in step, so that they are equally long whenever they are stopped."""
    # The groups may have chosen different kinds of chain.
    stride = math.lcm(*(chain.walkers * chain.stride for chain in chains))

    def advance(count: int, chain: Chain) -> Draws:
        return chain.advance(-(-count // chain.walkers), tuning=tuning)

    for done in range(0, draws, stride):
        count = min(stride, draws - done)
        keep(in_parallel(functools.partial(advance, count), chains, cores))
        bar.update(len(chains) * count)


def _join(target: Target, pieces: tuple[Draws, ...], most: int) -> Draws:
    """Join one chain's pieces and put its regimes in order.

    Walkers go end to end, never interleaved, so that ESS and R-hat see their autocorrelation.
    """
    fields = []
    for parts in zip(*pieces, strict=True):
        whole = np.concatenate(parts).swapaxes(0, 1)
        fields.append(whole.reshape(whole.shape[0] * whole.shape[1], *whole.shape[2:])[:most])
    return as_reported(target, Draws(*fields))


def as_reported(target: Target, draws: Draws) -> Draws:
    """Put rows of draws in the data's units, and their regimes in order."""
    theta, log_density, accepted, paths = draws
    theta, labels = target.reported(theta)
    for path, label in zip(paths if paths.size else (), labels.astype(np.uint8), strict=False):
        path[:] = label[path]
    return Draws(theta, log_density, accepted, paths)
