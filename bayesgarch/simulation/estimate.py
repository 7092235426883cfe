"""Monte Carlo estimates: batch means, and the spread of a result across posterior draws."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesgarch._checks import check_count, check_level
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.parallel import in_parallel, resolve_cores
from bayesgarch.numerics.random import resolve_seed

DEFAULT_PATHS, MOST_PATHS = 2**17, 10**9
# Independent batches give the simulation error. Their size is capped to bound memory.
_LEAST_BATCHES, _MOST_SHOCKS = 32, 2**20
_LEAST_PAIRS, _SMALL_BATCH, _MOST_PAIRS = 32, 256, 2**14
#: A mean is doubtful if one path in this many makes up much of it.
RARE = 1000
#: How much, for a mean of variances.
MOST_RARE_VARIANCE = 0.2


class Simulation(NamedTuple):
    """How much to simulate, and with what randomness."""

    paths: int
    seed: int
    cores: int


def as_simulation(paths: Any, seed: int | None, cores: int | None) -> Simulation:
    """Check the arguments that steer a simulation."""
    count = check_count("paths", paths, most=MOST_PATHS)
    return Simulation(count, resolve_seed(seed), resolve_cores(cores))


#: In place of `interval_ends`, this spares the work of an interval.
NO_INTERVAL = np.array([0.5, 0.5])


def interval_ends(level: Any) -> Floats:
    """Check a user's `level`, and return the probabilities at the ends of its central interval."""
    tail = (1 - check_level(level)) / 2
    return np.array([tail, 1 - tail])


def batch_plan(paths: int, days: int) -> tuple[int, int]:
    """Return the antithetic pairs per batch, a power of two, and the number of batches."""
    most = min(paths / (2 * _LEAST_BATCHES), max(_MOST_SHOCKS / days, _SMALL_BATCH), _MOST_PAIRS)
    pairs = max(_LEAST_PAIRS, power_of_two(most))
    return pairs, max(_LEAST_BATCHES // 2, math.ceil(paths / (2 * pairs)))


def power_of_two(most: float) -> int:
    """Return the largest power of two up to `most`, and at least one."""
    return 2 ** max(0, math.floor(math.log2(most)))


def batch_means(batch: Callable[[int], Floats], batches: int, cores: int) -> tuple[Floats, Floats]:
    """Return the mean of ``batch(0)``, ``batch(1)`` and so on, and its standard error."""
    first = total = squares = np.empty(0)
    for start in range(0, batches, _LEAST_BATCHES):
        numbers = range(start, min(start + _LEAST_BATCHES, batches))
        results = np.array(in_parallel(batch, numbers, cores))
        if not start:
            first, total, squares = results[0], 0 * results[0], 0 * results[0]
        total += results.sum(axis=0)
        squares += ((results - first) ** 2).sum(axis=0)
    mean = total / batches
    variance = np.maximum(squares - batches * (mean - first) ** 2, 0) / (batches - 1)
    return mean, np.sqrt(variance / batches)


def denoised(values: Floats) -> Floats:
    """Return each draw's result, from values shaped (draw, two sets of noise, ...).

    All draws run on common random numbers, so that their differences come from the parameters.
    What noise is left shows as disagreement between the two sets, and is shrunk away.
    """
    gaps = values - values.mean(axis=0)
    spread = gaps.mean(axis=1)
    signal = np.maximum((gaps[:, 0] * gaps[:, 1]).mean(axis=0), 0)
    shrinkage = np.sqrt(signal / np.maximum(spread.var(axis=0), 1e-300))
    return values.mean(axis=(0, 1)) + shrinkage * spread


def denoised_quantiles(values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Return the mean of the values that `denoised` takes, and the quantiles of its results."""
    return values.mean(axis=(0, 1)), np.quantile(denoised(values), probabilities, axis=0)


class RareShare:
    """How much of some means the largest paths make up, one in `RARE`, over all batches."""

    def __init__(self) -> None:
        self._batches: list[tuple[int, Floats, Floats]] = []

    def add(self, values: Floats) -> None:
        """Take in one batch, with paths along the last axis. Threads may do so at once."""
        sizes, count = np.abs(values), values.shape[-1]
        # Far more than a batch's share of the largest, so that their pool is whole.
        first = max(count - 4 * math.ceil(count / RARE) - 4, 0)
        largest = np.partition(sizes, first, axis=-1)[..., first:].copy()
        self._batches.append((count, sizes.sum(axis=-1, dtype=float), largest))

    def highest(self) -> float:
        """Return the highest share among the means."""
        counts, sums, largest = zip(*self._batches, strict=True)
        kept = math.ceil(sum(counts) / RARE)
        top = np.sort(np.concatenate(largest, axis=-1), axis=-1)[..., -kept:].sum(axis=-1)
        return float(np.max(top / np.maximum(np.sum(sums, axis=0), 1e-300)))


def few_paths_message(what: str, share: float, most: float) -> str | None:
    """Say so if a `RareShare` is above `most`."""
    if share <= most:
        return None
    return (
        f"One path in {RARE:,} carries {share:.0%} of {what}, so it rests on the model's extreme "
        "tail, and its simulation error may be understated."
    )
