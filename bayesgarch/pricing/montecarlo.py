"""Posterior-predictive prices by simulation under the risk-neutral measure."""

import math
from typing import NamedTuple

import numpy as np

from bayesgarch.errors import PricingWarning, warn
from bayesgarch.models.parts import observations
from bayesgarch.models.paths import Noise, growth, risk_neutral_persistence, simulate
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.days import final_states, shock_pool
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing import black
from bayesgarch.pricing.contracts import Contracts, Valuation
from bayesgarch.pricing.stratified import stratified_noise, stretch_ends

_BATCHES, _SPREAD = 0, 1
# Each draw of a non-normal law needs a table of its own, so fewer such draws are used.
_MOST_DRAWS, _MOST_TABLES = 4096, 1024
# Independent batches give the simulation error. Their size is capped to bound memory.
_LEAST_BATCHES, _MOST_SHOCKS = 32, 2**20
# Prices are compared across this many draws, each on two sets of this many antithetic pairs.
_SPREAD_DRAWS, _SPREAD_PAIRS = 200, 256
# The half-width of gamma's central difference, as a share of the quartile range of ln S_T.
_GAMMA_WIDTH = 0.1


class Simulation(NamedTuple):
    """How much to simulate, and with what randomness."""

    paths: int
    seed: int
    cores: int
    shocks: str = "model"


class _Market:
    """A fit's draws, ready to be walked to the expiries of a chain."""

    def __init__(self, fit: Fit, contracts: Contracts, shocks: str) -> None:
        self.model, self.setting = fit.model, observations(fit._history).setting
        self.pool = shock_pool(fit) if shocks == "historical" else None
        tabulated = self.pool is None and fit.model.equation.innovation.size
        self.theta, self.states = final_states(fit, _MOST_TABLES if tabulated else _MOST_DRAWS)
        self.expiries, first = np.unique(contracts.steps, return_index=True)
        #: The contracts of each expiry.
        self.rows = [np.flatnonzero(contracts.steps == steps) for steps in self.expiries]
        self.ends = stretch_ends(self.expiries)
        days = np.arange(self.expiries[-1] + 1)
        log_growth = np.interp(days, [0, *self.expiries], [0, *np.log(contracts.growth[first])])
        self.carry = np.diff(log_growth)

    def noise(self, rng: np.random.Generator, pairs: int) -> Noise:
        return stratified_noise(self.model, rng, pairs, self.ends, self.pool)

    def relatives(self, draws: Ints, noise: Noise, sets: int = 1) -> Floats:
        """Return S_T / F for antithetic pairs from `draws`, sorted, as (expiry, set, path).

        Each set is scaled to a mean of one, which is the empirical martingale correction.
        """
        start = self.model, self.theta[draws], self.states[draws], self.setting, noise
        halves = [
            simulate(
                *start, recorded=self.expiries, carry=self.carry, mirrored=mirrored
            ).cumulated.reshape(len(self.expiries), sets, -1)
            for mirrored in (False, True)
        ]
        relatives = growth(np.concatenate(halves, axis=2), self.setting)
        relatives /= np.maximum(relatives.mean(axis=2, keepdims=True), 1e-300)
        relatives.sort(axis=2)
        return relatives


def simulated_valuation(
    fit: Fit, contracts: Contracts, probabilities: Floats, simulation: Simulation
) -> Valuation:
    """Value contracts that have at least one trading day left."""
    market, strikes = _Market(fit, contracts, simulation.shocks), contracts.moneyness
    _warn_if_explosive(fit, market)
    pairs, batches = batch_plan(simulation.paths, int(market.expiries[-1]))

    def batch(number: int) -> Floats:
        rng = stream(simulation.seed, _BATCHES, number)
        # Evenly spread over the draws, but in an order unrelated to the Sobol points.
        draws = ((rng.permutation(pairs) + rng.random()) * len(market.theta) / pairs).astype(int)
        results = np.empty((3, strikes.size))
        relatives = market.relatives(draws, market.noise(rng, pairs))
        for rows, (sample,) in zip(market.rows, relatives, strict=True):
            results[:, rows] = _value_and_greeks(sample, strikes[rows])
        return results

    total, squares, first = np.zeros((3, strikes.size)), np.zeros(strikes.size), None
    for start in range(0, batches, _LEAST_BATCHES):
        numbers = range(start, min(start + _LEAST_BATCHES, batches))
        for results in in_parallel(batch, numbers, simulation.cores):
            first = results[0] if first is None else first
            total += results
            squares += (results[0] - first) ** 2
    value, delta, gamma = total / batches
    variance = np.maximum(squares - batches * (value - first) ** 2, 0) / (batches - 1)
    quantiles = np.tile(value, (len(probabilities), 1))
    if len(fit._theta) > 1:
        ratios = _volatility_ratios(market, strikes, probabilities, simulation)
        scaled = black.time_value(strikes, black.implied_deviation(strikes, value) * ratios)
        quantiles = np.where(np.isfinite(scaled), scaled, quantiles)
    return Valuation(value, np.sqrt(variance / batches), quantiles, delta, gamma)


def batch_plan(paths: int, days: int) -> tuple[int, int]:
    """Return the antithetic pairs per batch, a power of two, and the number of batches."""
    most = min(paths / (2 * _LEAST_BATCHES), max(_MOST_SHOCKS / days, 256), 2**14)
    pairs = max(32, 2 ** math.floor(math.log2(most)))
    return pairs, max(_LEAST_BATCHES // 2, math.ceil(paths / (2 * pairs)))


def _time_values(sample: Floats, sums: Floats, strikes: Floats) -> Floats:
    """Average the out-of-the-money payoffs over a sorted sample whose running sums are given."""
    below = np.searchsorted(sample, strikes)
    puts = strikes * below - sums[below]
    calls = sums[-1] - sums[below] - strikes * (sample.size - below)
    return np.maximum(np.where(strikes < 1, puts, calls), 0) / sample.size


def _running_sums(sample: Floats) -> Floats:
    return np.concatenate([[0.0], sample.cumsum()])


def _value_and_greeks(sample: Floats, strikes: Floats) -> Floats:
    """Paths scale with the forward, so a call's delta is the mean of S_T / F above the strike."""
    size, sums = sample.size, _running_sums(sample)
    low, high = np.log(np.maximum(sample[[size // 4, 3 * size // 4]], 1e-300))
    width = _GAMMA_WIDTH * np.clip(high - low, 1e-12, 5)
    shifted = strikes * np.exp([[0.0], [-width], [width]])
    delta, above, below = (sums[-1] - sums[np.searchsorted(sample, shifted)]) / size
    return np.array([_time_values(sample, sums, strikes), delta, (above - below) / (2 * width)])


def _volatility_ratios(
    market: _Market, strikes: Floats, probabilities: Floats, simulation: Simulation
) -> Floats:
    """Return quantiles over draws of implied volatility, relative to that of the mean price.

    Every draw is priced on the same noise, so that differences come from the draws. What noise is
    left shows as disagreement between two independent sets, and is shrunk away. Strikes that too
    few paths reach take the ratios of the nearest that enough do.
    """
    count = min(_SPREAD_DRAWS, len(market.theta))
    draws = np.arange(count) * len(market.theta) // count
    rng = stream(simulation.seed, _SPREAD)
    noises = [market.noise(rng, _SPREAD_PAIRS) for _ in range(2)]
    pooled = market.relatives(
        np.resize(draws, 4 * _SPREAD_PAIRS), market.noise(rng, 4 * _SPREAD_PAIRS)
    )
    reached = np.empty(strikes.size)
    for rows, (sample,) in zip(market.rows, pooled, strict=True):
        reached[rows] = np.clip(strikes[rows], *np.quantile(sample, [0.02, 0.98]))

    def price_some(some: Ints) -> Floats:
        values = np.empty((len(some), 2, strikes.size))
        for half, noise in enumerate(noises):
            relatives = market.relatives(np.repeat(some, _SPREAD_PAIRS), noise, len(some))
            for rows, samples in zip(market.rows, relatives, strict=True):
                for i, sample in enumerate(samples):
                    values[i, half, rows] = _time_values(
                        sample, _running_sums(sample), reached[rows]
                    )
        return values

    parts = np.array_split(draws, min(count, max(8, len(market.expiries) // 8)))
    values = np.concatenate(in_parallel(price_some, parts, simulation.cores))
    gaps = values - values.mean(axis=0)
    centre, spread = values.mean(axis=(0, 1)), gaps.mean(axis=1)
    signal = np.maximum((gaps[:, 0] * gaps[:, 1]).mean(axis=0), 0)
    shrink = np.sqrt(signal / np.maximum(spread.var(axis=0), 1e-300))
    quantiles = np.maximum(centre + shrink * np.quantile(spread, probabilities, axis=0), 1e-300)
    return black.implied_deviation(reached, quantiles) / black.implied_deviation(reached, centre)


def _warn_if_explosive(fit: Fit, market: _Market) -> None:
    theta = market.theta[:: max(1, len(market.theta) // 256)]
    persistence = risk_neutral_persistence(
        fit.model, theta, fit._history.first_variance, market.setting
    )
    share = np.mean(persistence > 1 + 1e-9)
    if share > 0.1:
        warn(
            f"Under the risk-neutral measure the variance is explosive for {share:.0%} of the "
            f"draws (persistence up to {persistence.max():.4f}). Long-dated prices are unreliable.",
            PricingWarning,
        )
