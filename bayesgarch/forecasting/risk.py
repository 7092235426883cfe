"""Predictive variance, VaR and ES from simulated paths, with their errors and intervals.

Results are shaped (measure, day). The measures are the day's variance, the variance summed through
that day, and then VaR and ES for each probability in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesgarch.errors import InputError
from bayesgarch.forecasting.future import Future
from bayesgarch.models.paths import Noise
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.numerics.random import stream

#: Where means are infinite, variances count up to this many times the day's median, and losses up
#: to this many cumulated median volatilities.
VARIANCE_CAP, LOSS_CAP = 100, 30

_BATCHES, _SPREAD, _PILOT = range(3)
# Independent batches give the simulation error. Their size is capped to bound memory.
_LEAST_BATCHES, _MOST_SHOCKS, _MOST_KEPT = 32, 2**18, 2**27
# A batch takes about this many draws, as each has a shock law to be looked up.
_BATCH_DRAWS = 128
# Draws are compared on two sets of paths, each with about this many beyond the rarest VaR.
_SPREAD_DRAWS, _SPREAD_TAIL = 256, 20


class Estimate(NamedTuple):
    """The measures over the whole posterior."""

    value: Floats
    mcse: Floats
    #: The slope of the return's quantile function at each VaR, shaped (probability, day).
    sparsity: Floats
    paths: int


class Risk:
    """The measures of one fit, for given days ahead and tail probabilities."""

    def __init__(
        self, future: Future, days: int, probabilities: Floats, seed: int, cores: int
    ) -> None:
        self.future, self.days, self.probabilities = future, days, probabilities
        self.seed, self.cores = seed, cores
        self.caps = self._caps() if days > 1 and _has_infinite_means(future) else None

    def estimate(self, paths: int) -> Estimate:
        """Pool about `paths` paths from all the draws."""
        count = len(self.future.theta)
        groups = max(1, min(count // _BATCH_DRAWS, _LEAST_BATCHES // 2))
        size = _power_of_two(
            min(paths / _LEAST_BATCHES, max(_MOST_SHOCKS / self.days, 1024), 2**14)
        )
        size = max(size, _BATCH_DRAWS)
        rounds = math.ceil(max(paths / size, _LEAST_BATCHES) / groups)
        expected = size * self.probabilities.max()
        # Far more than a batch's share of the pooled tail, so that the pooled tail is whole.
        kept = min(size, math.ceil(1.5 * expected + 6 * math.sqrt(expected) + 10))
        if rounds * groups * kept * self.days > _MOST_KEPT:
            raise InputError(
                f"The tails of {paths:,} paths on {self.days:,} days would take over a gigabyte. "
                "Use fewer paths, a shorter horizon or smaller probabilities."
            )
        variances = np.empty((self.days, rounds * groups))
        tails = np.empty((self.days, rounds * groups, kept))

        def batch(number: int) -> None:
            rng = stream(self.seed, _BATCHES, number)
            own = np.arange(number % groups, count, groups)
            draws = own[((np.arange(size) + rng.random()) * own.size / size).astype(int)]
            variance, cumulated = self._walk(draws, self.future.even_noise(rng, size, self.days))
            variances[:, number] = variance.mean(axis=1)
            cumulated.partition(kept - 1, axis=1)
            tails[:, number] = cumulated[:, :kept]

        in_parallel(batch, range(rounds * groups), self.cores)
        by_day = [self._tail_measures(each, size) for each in tails]
        risks, sparsity = (np.stack(each, axis=1) for each in zip(*by_day, strict=True))
        batches = np.concatenate([[variances, variances.cumsum(axis=0)], risks])
        # Batches of one group share their draws, so they differ by simulation noise alone.
        by_group = batches.reshape(*batches.shape[:2], rounds, groups)
        noise = (by_group - by_group[:, :, :1]).var(axis=2, ddof=1).mean(axis=2)
        mcse = np.sqrt(noise / (rounds * groups))
        return Estimate(batches.mean(axis=2), mcse, sparsity, rounds * groups * size)

    def quantiles(self, estimate: Estimate, levels: Floats) -> Floats:
        """Return quantiles of the measures over the draws, shaped (level, measure, day).

        Every draw is run on the same noise, so that differences come from the draws. What noise is
        left in those shows as disagreement between two independent sets, and is shrunk away. The
        noise that the draws share is measured against `estimate`, and taken off.
        """
        count = min(_SPREAD_DRAWS, len(self.future.theta))
        draws = np.arange(count) * len(self.future.theta) // count
        wanted = min(1.5 * _SPREAD_TAIL / self.probabilities.min(), 16 * _MOST_SHOCKS / self.days)
        size = _power_of_two(np.clip(wanted, 2048, 2**15))
        rng = stream(self.seed, _SPREAD)
        noises = [self.future.even_noise(rng, size, self.days) for _ in range(2)]

        def measure(some: Ints) -> Floats:
            return np.stack([self._by_draw(some, noise, size, estimate) for noise in noises])

        at_once = max(1, min(_MOST_SHOCKS // (size * self.days), 16))
        parts = np.split(draws, range(at_once, count, at_once))
        # Shaped (set, own or pooled, measure, day, draw).
        both = np.concatenate(in_parallel(measure, parts, self.cores), axis=-1)
        own, pooled = both[:, 0], both[:, 1].mean(axis=(0, -1))
        gaps = own - own.mean(axis=-1, keepdims=True)
        spread = gaps.mean(axis=0)
        signal = np.maximum((gaps[0] * gaps[1]).mean(axis=-1), 0)
        shrink = np.sqrt(signal / np.maximum(spread.var(axis=-1), 1e-300))
        raw = own.mean(axis=(0, -1)) + shrink * np.quantile(spread, levels, axis=-1)
        result = raw + estimate.value - pooled
        # Variances are corrected in proportion, which keeps them positive.
        result[:, :2] = raw[:, :2] * estimate.value[:2] / pooled[:2]
        return result

    def _walk(self, draws: Ints, noise: Noise) -> tuple[Floats, Floats]:
        paths = self.future.walk(draws, noise)
        if self.caps is not None:
            np.minimum(paths.variance, self.caps[0], out=paths.variance)
            np.maximum(paths.cumulated, -self.caps[1], out=paths.cumulated)
        return paths.variance, paths.cumulated

    def _caps(self) -> Floats:
        size, rng = 2048, stream(self.seed, _PILOT)
        draws = np.arange(size) * len(self.future.theta) // size
        variance = self.future.walk(draws, self.future.noise(rng, size, self.days)).variance
        median = np.median(variance, axis=1, keepdims=True)
        caps = np.array([VARIANCE_CAP * median, LOSS_CAP * np.sqrt(median.cumsum(axis=0))])
        # The first day's variance is already known.
        caps[:, 0] = np.inf
        return caps

    def _tail_measures(self, tails: Floats, size: int) -> tuple[Floats, Floats]:
        """Return one day's pooled VaR and ES, plus each batch's first-order effect on them."""
        pooled, total = np.sort(tails, axis=None), len(tails) * size
        rows, slopes = [], []
        for p in self.probabilities:
            quantile = _order_statistic(pooled, p * total)
            reach = min(2 * math.sqrt(p * total), p * total - 0.5)
            low, high = (_order_statistic(pooled, p * total + each) for each in (-reach, reach))
            slopes.append((high - low) / (2 * reach) * total)
            var, es = _linearised(tails, size, p, quantile, slopes[-1])
            rows += [var - var.mean() - quantile, es]
        return np.array(rows), np.array(slopes)

    def _by_draw(self, draws: Ints, noise: Noise, size: int, estimate: Estimate) -> Floats:
        """Return each draw's measures, and its terms of the pooled ones on the same noise."""
        shape = self.days, len(draws), size
        variance, cumulated = (
            each.reshape(shape) for each in self._walk(draws.repeat(size), noise)
        )
        mean = variance.mean(axis=2)
        own, pooled = [mean, mean.cumsum(axis=0)], [mean, mean.cumsum(axis=0)]
        # Only the lowest returns matter: those below either the draw's own VaR or the pooled one.
        limits = -estimate.value[2::2, :, None]
        below = np.count_nonzero(cumulated < limits.max(axis=0)[..., None], axis=2).max()
        kept = min(size - 1, max(below, math.ceil(size * self.probabilities.max()) + 1))
        cumulated.partition(kept, axis=2)
        tails = np.sort(cumulated[..., : kept + 1], axis=2)
        for p, limit, sparsity in zip(self.probabilities, limits, estimate.sparsity, strict=True):
            quantile = _order_statistic(tails, p * size)
            own += [-quantile, _linearised(tails, size, p, quantile, 0.0)[1]]
            pooled += _linearised(tails, size, p, limit, sparsity[:, None])
        return np.array([own, pooled])


def _has_infinite_means(future: Future) -> bool:
    """Tell if the equation is in ln h and the shocks are not normal, as in EGARCH with t shocks."""
    equation = future.model.equation
    logarithmic = any(parameter.slopes for parameter in equation.parameters)
    return logarithmic and equation.dist != "normal" and future.pool is None


def _linearised(
    tails: Floats, size: int, p: float, quantile: Floats, sparsity: Floats | float
) -> tuple[Floats, Floats]:
    """Return VaR and ES to first order about `quantile`, from the lowest of `size` returns."""
    beyond = np.maximum(np.expand_dims(quantile, -1) - tails, 0)
    share = np.count_nonzero(beyond, axis=-1) / size
    return (share - p) * sparsity - quantile, beyond.sum(axis=-1) / (size * p) - quantile


def _order_statistic(ordered: Floats, count: float) -> Floats:
    """Return the value with `count` others below it, each value counting half to either side."""
    place = min(max(count - 0.5, 0), ordered.shape[-1] - 1.000001)
    below, weight = int(place), place % 1
    return (1 - weight) * ordered[..., below] + weight * ordered[..., below + 1]


def _power_of_two(most: float) -> int:
    return 2 ** max(0, math.floor(math.log2(most)))
