"""Walking a fit's draws forward, and averaging any function of the paths over the posterior."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.data.clock import days_of
from bayesgarch.data.history import History
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.models.paths import Noise, Paths, growth
from bayesgarch.numerics.arrays import Floats, Ints, spread_over
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.simulation.estimate import (
    RareShare,
    Simulation,
    batch_means,
    batch_plan,
    denoised_quantiles,
)
from bayesgarch.simulation.noise import stratified_noise, stretch_ends
from bayesgarch.simulation.predictive import Predictive

#: Results are compared across this many draws, each on two sets of this many antithetic pairs.
SPREAD_DRAWS, SPREAD_PAIRS = 200, 128

#: Averages something over the antithetic pairs that start from the given draws.
Estimator = Callable[[Ints, Noise], Floats]


class Summary(NamedTuple):
    """The posterior means of some results."""

    mean: Floats
    mcse: Floats
    #: Across draws, shaped (probability, result).
    quantiles: Floats
    rare_share: float


def _later_close(history: History, contracts: Contracts) -> pd.Timestamp | None:
    """Return the close that contracts count their steps from, if a fit with inputs ends before it.

    Events must fall on the right side of each expiry, even if the variance is stale.
    """
    today, clock = contracts.date, contracts.clock
    if history.inputs is None or today is None or today <= history.last_date:
        return None
    if not clock.follows_calendar or clock.period.bars is not None:
        return None
    expiries = today + pd.to_timedelta(days_of(contracts.years), "D")
    # A quote before the close has one step more: the rest of today.
    is_early = (contracts.steps > clock.sessions_between(today, expiries)).any()
    return today - pd.Timedelta(days=int(is_early and contracts.calendar is not None))


class PathSimulator:
    """Draws, ready to be walked to the expiries of a chain."""

    def __init__(self, predictive: Predictive, contracts: Contracts) -> None:
        self.expiries, first = np.unique(contracts.steps, return_index=True)
        origin = _later_close(predictive.history, contracts)
        self.predictive = predictive.with_inputs(contracts.clock, int(self.expiries[-1]), origin)
        #: The contracts of each expiry.
        self.rows = [np.flatnonzero(contracts.steps == steps) for steps in self.expiries]
        self.ends = stretch_ends(self.expiries)
        days, carries = np.arange(self.expiries[-1] + 1), np.log(contracts.growth[first])
        self.carry = np.diff(np.interp(days, [0, *self.expiries], [0, *carries]))

    def noise(self, rng: np.random.Generator, pairs: int) -> Noise:
        return stratified_noise(
            self.predictive.model, rng, pairs, self.ends, self.predictive.pool, sizes=True
        )

    def draws(self, rng: np.random.Generator, pairs: int) -> Ints:
        """Spread pairs evenly over the draws, in an order unrelated to the Sobol points."""
        count = len(self.predictive.theta)
        return ((rng.permutation(pairs) + rng.random()) * count / pairs).astype(int)

    def halves(self, draws: Ints, noise: Noise, recorded: Ints | None = None) -> list[Paths]:
        """Return a path from each of `draws`, and its mirror image."""
        return self.walk(draws, [noise, noise.mirrored()], recorded)

    def walk(self, draws: Ints, noises: Sequence[Noise], recorded: Ints | None) -> list[Paths]:
        """Return a path from each of `draws` on each noise."""
        carry = self.carry if self.predictive.measure == "Q" else None
        return self.predictive.walk(draws, noises, recorded, carry=carry)

    def growth(self, halves: list[Paths], sets: int = 1) -> Floats:
        """Return S_t / S_0, shaped (recorded day, set, path)."""
        cumulated = [half.cumulated.reshape(len(half.cumulated), sets, -1) for half in halves]
        return growth(np.concatenate(cumulated, axis=2), self.predictive.return_constants)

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
        self, estimate: Estimator, simulation: Simulation, task: Stream = Stream.PRICE_BATCHES
    ) -> tuple[Floats, Floats]:
        """Average `estimate` over independent batches; return the mean and its standard error."""
        pairs, batches = batch_plan(simulation.paths, int(self.expiries[-1]))

        def batch(number: int) -> Floats:
            rng = stream(simulation.seed, task, number)
            return estimate(self.draws(rng, pairs), self.noise(rng, pairs))

        return batch_means(batch, batches, simulation.cores)

    def by_draw(
        self, estimate: Estimator, simulation: Simulation, pairs: int = 2 * SPREAD_PAIRS
    ) -> Floats:
        """Return `estimate` for each of some draws on two common sets of noise, for `denoised`."""
        rng = stream(simulation.seed, Stream.PRICE_SPREAD)
        noises = [self.noise(rng, pairs) for _ in range(2)]

        def both(draw: int) -> list[Floats]:
            return [estimate(np.full(pairs, draw), noise) for noise in noises]

        draws = spread_over(len(self.predictive.theta), SPREAD_DRAWS)
        return np.array(in_parallel(both, draws.tolist(), simulation.cores))

    def summarised(
        self, outcomes: Estimator, probabilities: Floats, simulation: Simulation
    ) -> Summary:
        """Summarise `outcomes`, which gives values shaped (result, path), over the posterior."""
        rare = RareShare()

        def batch_mean(draws: Ints, noise: Noise) -> Floats:
            values = outcomes(draws, noise)
            rare.add(values)
            return values.mean(axis=-1)

        mean, mcse = self.mean(batch_mean, simulation)
        if not self.predictive.sampled:
            return Summary(mean, mcse, np.tile(mean, (len(probabilities), 1)), rare.highest())
        values = self.by_draw(
            lambda *batch: outcomes(*batch).mean(axis=-1), simulation, 4 * SPREAD_PAIRS
        )
        centre, quantiles = denoised_quantiles(values, probabilities)
        # Noise that all draws share scales a result of one sign, and shifts any other.
        scaled = (values.min(axis=(0, 1)) >= 0) | (values.max(axis=(0, 1)) <= 0)
        ratio = np.divide(mean, centre, out=np.ones(mean.shape), where=scaled & (centre != 0))
        return Summary(mean, mcse, mean + np.abs(ratio) * (quantiles - centre), rare.highest())
