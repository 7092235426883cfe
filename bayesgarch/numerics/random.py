"""Random streams, and normal variates generated in lanes."""

import enum
import math
import secrets

import numpy as np

from bayesgarch._checks import check_count
from bayesgarch.numerics.arrays import Block, Floats, Ints, Real
from bayesgarch.numerics.blocks import load, store
from bayesgarch.numerics.elementary import log, polynomial
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.numerics.lanes import LANES, reinterpret, sqrt

_ONE_BITS = 0x3FF << 52
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))


@enum.unique
class Stream(enum.IntEnum):
    """The uses of random numbers, so that one seed can serve them all independently.

    The numbers are part of what a seed means, and that of `QUOTE_SURFACE` is part of a model.
    Choices that are repeatable but need not be independent, such as an optimiser's starts, take
    none.
    """

    CHAINS = 0
    TEMPERING = 1
    MODE_SEARCH = 2
    MODE_POPULATIONS = 3
    REFINING = 4
    LEARNING = 5
    REGIME_PATHS = 10
    REGIME_FILTER = 11
    REGIME_UPDATE = 12
    FIRST_REGIMES = 13
    DAILY_LIKELIHOOD = 14
    POSTERIOR_PREDICTIVE = 15
    PRIOR_PREDICTIVE = 16
    PREDICTIVE_CHECK = 17
    EVIDENCE = 18
    CALIBRATION_PATHS = 20
    CALIBRATION_STARTS = 21
    SURFACE_REGRESSION = 22
    QUOTE_SURFACE = 30
    JOINT_WARM_UP = 31
    PRICE_BATCHES = 40
    PRICE_SPREAD = 41
    EXERCISE_TRAINING = 42
    EXERCISE_BATCHES = 43
    MODEL_AVERAGE = 44
    SURFACE_RESPONSE = 45
    BOOK_SCENARIOS = 46
    RISK_BATCHES = 50
    RISK_SPREAD = 51
    RISK_PILOT = 52
    SIMULATION_STARTS = 60
    SIMULATION_PATHS = 61


def resolve_seed(seed: int | None) -> int:
    """Check a seed, or draw one, so that every result can record how to repeat it."""
    if seed is None:
        return secrets.randbits(31)
    return check_count("seed", seed, least=0)


def stream(seed: int | None, *task: int) -> np.random.Generator:
    """Return the generator for one task. Different tasks get independent streams."""
    return np.random.default_rng(seed_sequence(resolve_seed(seed), task))


def seed_sequence(seed: int, task: tuple[int, ...]) -> np.random.SeedSequence:
    """Return the entropy of a `stream`."""
    return np.random.SeedSequence(seed, spawn_key=task)


def lane_seeds(rng: np.random.Generator) -> Ints:
    """Return what a kernel needs to make random numbers of its own."""
    return rng.bit_generator.random_raw(4 * LANES)


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Return standard normal variates, several times faster than numpy."""
    size = math.prod(shape)
    values = np.empty(-(-size // (2 * LANES)) * 2 * LANES)
    _fill_normals(lane_seeds(rng), values)
    return values[:size].reshape(shape)


@inline
def next_uniform(state: Block) -> tuple[Real, Block]:
    """Step Doty-Humphrey's SFC64 in each lane; return a uniform on [0, 1) and the new state."""
    a, b, c, count = state
    output = a + b + count
    uniform = reinterpret((output >> 12) | _ONE_BITS) - 1.0
    return uniform, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + output, count + 1)


@inline
def generator_in_lanes(seeds: Ints) -> Block:
    """Return the first state for `next_uniform`, from `lane_seeds`."""
    return load(seeds, 0), load(seeds, LANES), load(seeds, 2 * LANES), load(seeds, 3 * LANES)


@kernel
def _fill_normals(seeds: Ints, out: Floats) -> None:
    """Box-Muller, with the angle built by doubling twice from a quarter turn."""
    generator = generator_in_lanes(seeds)
    for start in range(0, out.size, 2 * LANES):
        first, generator = next_uniform(generator)
        second, generator = next_uniform(generator)
        radius = sqrt(-2.0 * log(1.0 - first))
        angle = (second - 0.5) * (math.pi / 2)
        sine = angle * polynomial(angle * angle, _SINE)
        cosine = polynomial(angle * angle, _COSINE)
        sine, cosine = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
        store(out, start, radius * (2.0 * sine * cosine))
        store(out, start + LANES, radius * (1.0 - 2.0 * sine * sine))
