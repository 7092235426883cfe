"""Posterior-predictive prices by simulation under the risk-neutral measure."""

import numpy as np

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.models.paths import Noise
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats, Ints, evenly_spaced
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.pricing.engines.part_steps import PartSteps
from bayesgarch.pricing.engines.valuation import Valuation
from bayesgarch.simulation.estimate import Simulation, denoised_quantiles
from bayesgarch.simulation.predictive import Predictive
from bayesgarch.simulation.simulator import SPREAD_DRAWS, SPREAD_PAIRS, PathSimulator

# The half-width of gamma's central difference, as a share of the quartile range of ln S_T.
_GAMMA_WIDTH = 0.1


def simulated_valuation(
    predictive: Predictive, contracts: Contracts, probabilities: Floats, simulation: Simulation
) -> Valuation:
    """Value contracts that have time left."""
    parts = PartSteps(contracts)
    simulator, strikes = PathSimulator(predictive, parts.whole), parts.whole.moneyness
    predictive.warn_if_explosive()

    def estimate(draws: Ints, noise: Noise) -> Floats:
        results = np.empty((3, strikes.size))
        for rows, (sample,) in zip(simulator.rows, simulator.relatives(draws, noise), strict=True):
            results[:, rows] = _value_and_greeks(sample, strikes[rows])
        return results

    (value, delta, gamma), mcse = simulator.mean(estimate, simulation)
    quantiles = np.tile(value, (len(probabilities), 1))
    if predictive.sampled and np.ptp(probabilities):
        ratios = _volatility_ratios(simulator, strikes, probabilities, simulation)
        scaled = black.time_value(strikes, black.implied_deviation(strikes, value) * ratios)
        quantiles = np.where(np.isfinite(scaled), scaled, quantiles)
    return parts.valuation(Valuation(value, mcse[0], quantiles, delta, gamma))


def sampled_time_values(simulator: PathSimulator, relatives: Floats, strikes: Floats) -> Floats:
    """Turn what `PathSimulator.relatives` returns into time values, as (set, contract, ...)."""
    values = np.empty((relatives.shape[1], *strikes.shape))
    for rows, samples in zip(simulator.rows, relatives, strict=True):
        for i, sample in enumerate(samples):
            values[i, rows] = _time_values(sample, _running_sums(sample), strikes[rows])
    return values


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
    simulator: PathSimulator, strikes: Floats, probabilities: Floats, simulation: Simulation
) -> Floats:
    """Return quantiles over draws of implied volatility, relative to that of the mean price.

    Strikes that too few paths reach take the ratios of the nearest that enough do.
    """
    draws = evenly_spaced(len(simulator.predictive.theta), SPREAD_DRAWS)
    rng = stream(simulation.seed, Stream.PRICE_SPREAD)
    noises = [simulator.noise(rng, SPREAD_PAIRS) for _ in range(2)]
    pooled = simulator.relatives(
        np.resize(draws, 8 * SPREAD_PAIRS), simulator.noise(rng, 8 * SPREAD_PAIRS)
    )
    reached = np.empty(strikes.size)
    for rows, (sample,) in zip(simulator.rows, pooled, strict=True):
        reached[rows] = np.clip(strikes[rows], *np.quantile(sample, [0.02, 0.98]))

    def price_some(some: Ints) -> Floats:
        sets = [
            simulator.relatives(np.repeat(some, SPREAD_PAIRS), each, len(some)) for each in noises
        ]
        return np.stack([sampled_time_values(simulator, each, reached) for each in sets], axis=1)

    parts = np.array_split(draws, min(len(draws), max(8, len(simulator.expiries) // 8)))
    values = np.concatenate(in_parallel(price_some, parts, simulation.cores))
    centre, quantiles = denoised_quantiles(values, probabilities)
    deviations = black.implied_deviation(reached, np.maximum(quantiles, 1e-299))
    return deviations / black.implied_deviation(reached, centre)
