"""Walking a fit's draws forward, and averaging any function of the paths over the posterior."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.data.curves import dividend_value
from bayesgarch.errors import PricingWarning, warn
from bayesgarch.models.paths import Noise, Paths, growth, risk_neutral_persistence, simulate
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.regimes import spaced
from bayesgarch.pricing.contracts import Contracts
from bayesgarch.pricing.dynamics import Dynamics
from bayesgarch.pricing.stratified import stratified_noise, stretch_ends

#: The tasks that have a random stream of their own.
BATCHES, SPREAD, TRAINING, PREMIUM = range(4)
#: Results are compared across this many draws, each on two sets of this many antithetic pairs.
SPREAD_DRAWS, SPREAD_PAIRS = 200, 128
# Independent batches give the simulation error. Their size is capped to bound memory.
_LEAST_BATCHES, _MOST_SHOCKS = 32, 2**20

#: Averages something over the antithetic pairs that start from the given draws.
Estimate = Callable[[Ints, Noise], Floats]


class Simulation(NamedTuple):
    """How much to simulate, and with what randomness."""

    paths: int
    seed: int
    cores: int


class Walker:
    """Draws, ready to be walked to the expiries of a chain."""

    def __init__(self, dynamics: Dynamics, contracts: Contracts) -> None:
        self.dynamics = dynamics
        self.expiries, first = np.unique(contracts.steps, return_index=True)
        #: The contracts of each expiry.
        self.rows = [np.flatnonzero(contracts.steps == steps) for steps in self.expiries]
        self.ends, self._first = stretch_ends(self.expiries), first
        self.carry = np.diff(self.daily(np.log(contracts.growth)))

    def daily(self, by_contract: Floats) -> Floats:
        """Interpolate a quantity that is zero today to every day, today included."""
        days = np.arange(self.expiries[-1] + 1)
        return np.interp(days, [0, *self.expiries], [0, *by_contract[self._first]])

    def daily_market(self, contracts: Contracts, dividends: Any) -> tuple[Floats, Floats, Floats]:
        """Return each day's discount factor and growth, and the value of the dividends gone ex."""
        years, interest = self.daily(contracts.years), self.daily(-np.log(contracts.discount))
        paid, rates = np.zeros(years.size), interest[1:] / np.maximum(years[1:], 1e-12)
        if dividends is not None:
            curve: Any = functools.partial(np.interp, xp=years[1:], fp=rates)
            paid = dividend_value(dividends, years, curve, contracts.date)
        return np.exp(-interest), np.exp(np.append(0, self.carry.cumsum())), paid

    def noise(self, rng: np.random.Generator, pairs: int) -> Noise:
        return stratified_noise(
            self.dynamics.model, rng, pairs, self.ends, self.dynamics.pool, sizes=True
        )

    def draws(self, rng: np.random.Generator, pairs: int) -> Ints:
        """Spread pairs evenly over the draws, in an order unrelated to the Sobol points."""
        count = len(self.dynamics.theta)
        return ((rng.permutation(pairs) + rng.random()) * count / pairs).astype(int)

    def halves(
        self, draws: Ints, noise: Noise, recorded: Ints | None = None, *, physical: bool = False
    ) -> list[Paths]:
        """Return a path from each of `draws`, and its mirror image."""
        return self.walk(draws, [(noise, False), (noise, True)], recorded, physical=physical)

    def walk(
        self,
        draws: Ints,
        noises: list[tuple[Noise, bool]],
        recorded: Ints | None = None,
        *,
        physical: bool = False,
    ) -> list[Paths]:
        """Return a path from each of `draws` for each noise, mirrored where that is asked."""
        model, _, states, setting = self.dynamics[:4]
        theta, ratios = self.dynamics.measured(draws, physical=physical)
        start = model, theta, states.take(draws, axis=0), setting
        carry = None if physical else self.carry
        return [
            simulate(
                *start, noise, recorded=recorded, carry=carry, mirrored=mirrored, ratios=ratios
            )
            for noise, mirrored in noises
        ]

    def growth(self, halves: list[Paths], sets: int = 1) -> Floats:
        """Return S_t / S_0, shaped (recorded day, set, path)."""
        cumulated = [half.cumulated.reshape(len(half.cumulated), sets, -1) for half in halves]
        return growth(np.concatenate(cumulated, axis=2), self.dynamics.setting)

    def corrected(self, halves: list[Paths], sets: int = 1) -> Floats:
        """Return S_t / F_t with a mean of one in each set: the empirical martingale correction."""
        relatives = self.growth(halves, sets)
        relatives /= np.maximum(relatives.mean(axis=2, keepdims=True), 1e-300)
        return relatives

    def relatives(self, draws: Ints, noise: Noise, sets: int = 1) -> Floats:
        """Return S_T / F, sorted and shaped (expiry, set, path)."""
        relatives = self.corrected(self.halves(draws, noise, self.expiries), sets)
        relatives.sort(axis=2)
        return relatives

    def mean(
        self, estimate: Estimate, simulation: Simulation, task: int = BATCHES
    ) -> tuple[Floats, Floats]:
        """Average `estimate` over independent batches; return the mean and its standard error."""
        pairs, batches = batch_plan(simulation.paths, int(self.expiries[-1]))

        def batch(number: int) -> Floats:
            rng = stream(simulation.seed, task, number)
            return estimate(self.draws(rng, pairs), self.noise(rng, pairs))

        first = total = squares = np.empty(0)
        for start in range(0, batches, _LEAST_BATCHES):
            numbers = range(start, min(start + _LEAST_BATCHES, batches))
            results = np.array(in_parallel(batch, numbers, simulation.cores))
            if not start:
                first, total, squares = results[0], 0 * results[0], 0 * results[0]
            total += results.sum(axis=0)
            squares += ((results - first) ** 2).sum(axis=0)
        mean = total / batches
        variance = np.maximum(squares - batches * (mean - first) ** 2, 0) / (batches - 1)
        return mean, np.sqrt(variance / batches)

    def by_draw(
        self, estimate: Estimate, simulation: Simulation, pairs: int = 2 * SPREAD_PAIRS
    ) -> Floats:
        """Return `estimate` for each of some draws on two common sets of noise, for `shrunk`."""
        rng = stream(simulation.seed, SPREAD)
        noises = [self.noise(rng, pairs) for _ in range(2)]

        def both(draw: int) -> list[Floats]:
            return [estimate(np.full(pairs, draw), noise) for noise in noises]

        draws = np.arange(SPREAD_DRAWS) * len(self.dynamics.theta) // SPREAD_DRAWS
        return np.array(in_parallel(both, draws.tolist(), simulation.cores))

    def summarised(
        self, estimate: Estimate, probabilities: Floats, simulation: Simulation
    ) -> tuple[Floats, Floats, Floats]:
        """Return the posterior mean of `estimate`, its standard error, and its quantiles."""
        mean, mcse = self.mean(estimate, simulation)
        if not self.dynamics.sampled:
            return mean, mcse, np.tile(mean, (len(probabilities), 1))
        values = self.by_draw(estimate, simulation, 4 * SPREAD_PAIRS)
        centre, quantiles = shrunk(values, probabilities)
        # Noise that all draws share scales a result of one sign, and shifts any other.
        scaled = (values.min(axis=(0, 1)) >= 0) | (values.max(axis=(0, 1)) <= 0)
        ratio = np.divide(mean, centre, out=np.ones(mean.shape), where=scaled & (centre != 0))
        return mean, mcse, mean + np.abs(ratio) * (quantiles - centre)

    def warn_if_explosive(self) -> None:
        """Warn if the risk-neutral variance grows without limit for a tenth of the draws."""
        dynamics = self.dynamics
        theta, ratios = dynamics.measured(spaced(len(dynamics.theta), 256))
        persistence = risk_neutral_persistence(
            dynamics.model, theta, dynamics.data.first_variance, dynamics.setting, ratios
        )
        share = np.mean(persistence > 1 + 1e-9)
        if share > 0.1:
            warn(
                f"Under the risk-neutral measure the variance is explosive for {share:.0%} of the "
                f"draws (persistence up to {persistence.max():.4f}). Long-dated prices are "
                "unreliable.",
                PricingWarning,
            )


def batch_plan(paths: int, days: int) -> tuple[int, int]:
    """Return the antithetic pairs per batch, a power of two, and the number of batches."""
    most = min(paths / (2 * _LEAST_BATCHES), max(_MOST_SHOCKS / days, 256), 2**14)
    pairs = max(32, 2 ** math.floor(math.log2(most)))
    return pairs, max(_LEAST_BATCHES // 2, math.ceil(paths / (2 * pairs)))


def shrunk(values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the quantiles over draws of values shaped (draw, set of noise, result).

    Every draw has the same noise, so that differences come from the draws. What noise is left shows
    as disagreement between the two sets, and is shrunk away.
    """
    gaps = values - values.mean(axis=0)
    centre, spread = values.mean(axis=(0, 1)), gaps.mean(axis=1)
    signal = np.maximum((gaps[:, 0] * gaps[:, 1]).mean(axis=0), 0)
    shrink = np.sqrt(signal / np.maximum(spread.var(axis=0), 1e-300))
    return centre, centre + shrink * np.quantile(spread, probabilities, axis=0)
