"""The right to exercise early, by least-squares Monte Carlo (Longstaff and Schwartz 2001).

An option is a forward contract plus the opposite option. Exercising gives that opposite option up,
and gains the interest or dividends that the forward contract would lose by waiting. The regression
and the premium are worked out on those two small amounts, so the large and noisy forward contract
never enters. The rule is learnt on paths of its own, which leaves the premium a lower bound.
"""

from typing import NamedTuple

import numpy as np

from bayesgarch.data.curves import SAME_TIME, dividends_by
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.models.paths import Noise
from bayesgarch.numerics.arrays import Block, Floats, Ints, Real
from bayesgarch.numerics.blocks import load, scratch, store
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.numerics.lanes import LANES, absolute, any_lane, filled, maximum, total, where
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.pricing.engines import early_exercise
from bayesgarch.pricing.engines.exercise_terms import ExerciseTerms
from bayesgarch.pricing.engines.valuation import Valuation
from bayesgarch.simulation.estimate import Simulation
from bayesgarch.simulation.predictive import Predictive
from bayesgarch.simulation.simulator import PathSimulator

_MOST_DATES, _MOST_TRAINING_PAIRS, _TERMS = 260, 2**13, 8
# The regression also hedges each path's later move, with this many terms whose mean is zero.
_REGRESSORS = _TERMS + 3
# The premium is small beside the European price, so it takes this share of the paths.
_PATH_SHARE = 4
_OPTIONS_AT_ONCE, _LEAST_TRAINING_PAIRS = 16, 512
# An option's terms on a date. Its depth in the money and its gain from exercise are each linear in
# S_t / F_t. The time scale is one over the root of the days left, and zero once it has expired.
_MONEY_SLOPE, _MONEY_OFFSET, _GAIN_SLOPE, _GAIN_OFFSET, _TIME_SCALE = range(5)
# How fast the regressors fade, per standard deviation from the money.
_DECAY = 0.7


class _ExercisePaths(NamedTuple):
    """Paths on the exercise dates, shaped (date, path)."""

    #: S_t / F_t.
    relative: Floats
    #: One over the daily volatility, in decimals.
    calm: Floats


class _ExerciseDates:
    """The exercise dates of a chain, and on each what an option is worth if exercised."""

    def __init__(self, simulator: PathSimulator, contracts: Contracts) -> None:
        self.contracts, self.simulator = contracts, simulator
        self._terms, self._years = ExerciseTerms.of(contracts), contracts.years_of_closes()
        self._gone_ex = dividends_by(self._terms.ex_years, self._years)
        eves = np.flatnonzero(np.diff(self._gone_ex).any(axis=0))
        # Beyond a year, dates thin out; the eve of a dividend is always one.
        spaced = [np.arange(0, n, -(-n // _MOST_DATES)) for n in simulator.expiries[[0, -1]]]
        near = np.arange(min(_MOST_DATES // 4, simulator.expiries[-1]))
        days = np.concatenate([*spaced, near, simulator.expiries, eves])
        self.days = np.unique(days[days > 0])

    def sample(self, draws: Ints, noise: Noise) -> _ExercisePaths:
        predictive, last = self.simulator.predictive, self.days[-1]
        # Tomorrow's variance is known today, unless it would give away tomorrow's hidden state.
        ahead = np.minimum(self.days + (predictive.model.hidden_states == 1), last)
        recorded = np.union1d(self.days, ahead)
        halves = self.simulator.halves(draws, noise, recorded)
        variance = np.hstack([half.variance[np.searchsorted(recorded, ahead)] for half in halves])
        relative = self.simulator.corrected(halves)[np.searchsorted(recorded, self.days), 0]
        # With like paths side by side, whole vectors are out of the money and can be skipped.
        order = np.argsort(np.einsum("d,dp->p", 1 / self.days, relative))
        calm = 1 / (predictive.return_constants.unit * np.sqrt(variance))
        return _ExercisePaths(relative.take(order, axis=1), calm.take(order, axis=1))

    def terms(self, rows: Ints) -> Floats:
        """Return what `_exercise` needs, as (date, option, term), per unit of discounted forward.

        Cash dividends still to come are part of the price, but not at risk.
        """
        c, days, terms = self.contracts.rows(rows), self.days[:, None], self._terms.rows(rows)
        steps, sign, cells = c.steps, terms.spread.sign, np.ix_(rows, self.days)
        elapsed = self._years[cells] / np.maximum(c.years, SAME_TIME)[:, None]
        share, cash = (each.T for each in terms.legs(elapsed, self._gone_ex[cells]))
        # With no dividend left, the cash leg is the discount factor.
        discount = terms.legs(elapsed, terms.dividend_count[:, None])[1].T
        scale = c.moneyness / c.discount
        columns = [
            sign * share / discount,
            -sign * cash / discount,
            sign * (scale * share - 1),
            sign * (c.moneyness - scale * cash),
            np.where(days < steps, 1 / np.sqrt(np.maximum(steps - days, 1)), 0),
        ]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def at_expiry(self, rows: Ints, sample: _ExercisePaths) -> Floats:
        """Stack the opposite option's payoff, its derivative in the forward, and S_T / F."""
        c = self.contracts
        final = sample.relative[np.searchsorted(self.days, c.steps[rows])]
        sign = np.where(c.is_call[rows], -1, 1)[:, None]
        payoff = np.maximum(sign * (final - c.moneyness[rows, None]), 0)
        return np.array([payoff, sign * final * (payoff > 0), final])


def american_valuation(
    predictive: Predictive,
    contracts: Contracts,
    european: Valuation,
    simulation: Simulation,
) -> Valuation:
    """Add to European values the premium for exercise today or at any later close."""
    simulator = PathSimulator(predictive, contracts)
    schedule, count = _ExerciseDates(simulator, contracts), contracts.strike.size
    chunks = np.array_split(np.arange(count), -(-count // _OPTIONS_AT_ONCE))
    parts = [(rows, schedule.terms(rows)) for rows in chunks]
    parts = [(rows, terms) for rows, terms in parts if _may_gain(terms)]
    premium, mcse = np.zeros((2, 2, count))
    if parts:
        rng = stream(simulation.seed, Stream.EXERCISE_TRAINING)
        pairs = int(
            np.clip(
                2 ** (simulation.paths.bit_length() - 4),
                _LEAST_TRAINING_PAIRS,
                _MOST_TRAINING_PAIRS,
            )
        )
        training = schedule.sample(simulator.draws(rng, pairs), simulator.noise(rng, pairs))
        rules = in_parallel(
            lambda part: _learn(part[1], training, schedule.at_expiry(part[0], training)),
            parts,
            simulation.cores,
        )

        def estimate(draws: Ints, noise: Noise) -> Floats:
            sample, gains = schedule.sample(draws, noise), np.zeros((2, count))
            for (rows, terms), rule in zip(parts, rules, strict=True):
                outcome = schedule.at_expiry(rows, sample)
                before = outcome[:2].mean(axis=2)
                _exercise(terms, rule, sample.relative, sample.calm, outcome)
                gains[:, rows] = outcome[:2].mean(axis=2) - before
            return gains

        fewer = simulation._replace(paths=max(1, simulation.paths // _PATH_SHARE))
        premium, mcse = simulator.mean(estimate, fewer, Stream.EXERCISE_BATCHES)
    return _combined(contracts, european, premium * (premium[0] > 0), mcse[0])


def _may_gain(terms: Floats) -> bool:
    """Say whether exercise in the money can ever beat the forward contract."""
    slope, offset, gain_slope, gain_offset, open_ = np.moveaxis(terms, -1, 0)
    at_the_money, deep = -offset / slope, np.where(slope > 0, 1e6, 0)
    best = np.maximum(gain_slope * at_the_money, gain_slope * deep) + gain_offset
    return bool(((best > 1e-9) & (open_ > 0)).any())


def _learn(terms: Floats, sample: _ExercisePaths, outcome: Floats) -> Floats:
    """Go backwards, regressing what each path later earns on its state."""
    rule = np.zeros((*terms.shape[:2], _TERMS))
    moments = np.empty((terms.shape[1], _REGRESSORS, _REGRESSORS + 1))
    for date in range(len(terms) - 2, -1, -1):
        _moments(terms[date], sample.relative[date], sample.calm[date], outcome, moments)
        gram = moments[..., :-1] + 1e-11 * (1 + moments[:, :1, :1]) * np.eye(_REGRESSORS)
        rule[date] = np.linalg.solve(gram, moments[..., -1:])[:, :_TERMS, 0]
        today = slice(date, date + 1)
        _exercise(terms[today], rule[today], sample.relative[today], sample.calm[today], outcome)
    return rule


def _combined(
    contracts: Contracts, european: Valuation, premium: Floats, mcse: Floats
) -> Valuation:
    """Gamma, and the spread over draws, move as they do under Black-Scholes."""
    value = european.time_value + premium[0]
    extra = early_exercise.premium(contracts, np.array([european.time_value, *european.quantiles]))
    share = np.divide(premium[0], extra[0, 0], out=np.zeros(value.size), where=extra[0, 0] > 1e-12)
    share = np.minimum(share, 1)
    sign = np.where(contracts.is_call, 1, -1)
    now = contracts.time_values(np.maximum(sign * (contracts.spot - contracts.strike), 0))
    quantiles = european.quantiles + premium[0] + share * (extra[0, 1:] - extra[0, 0])
    at_once = sign / (contracts.discount * contracts.growth) + ~contracts.is_call
    limits = np.sort([european.delta, at_once], axis=0)
    held, delta = value >= now, np.clip(european.delta + premium[1], *limits)
    return Valuation(
        time_value=np.maximum(value, now),
        mcse=np.hypot(european.mcse, mcse) * held,
        quantiles=np.maximum(quantiles, now),
        delta=np.where(held, delta, at_once),
        gamma=np.maximum(european.gamma + share * extra[2, 0], 0) * held,
    )


@inline
def _gain(terms: Floats, relative: Real) -> Real:
    """Return the gain from exercise where there is one and the option is in the money, else 0."""
    in_the_money = terms[_MONEY_SLOPE] * relative + terms[_MONEY_OFFSET] > 0.0
    return where(
        in_the_money, maximum(terms[_GAIN_SLOPE] * relative + terms[_GAIN_OFFSET], 0.0), 0.0
    )


@inline
def _regressors(terms: Floats, relative: Real, calm: Real) -> Block:
    """Return powers of a function that decays, as the opposite option does, away from the money."""
    depth = absolute(terms[_MONEY_SLOPE] * relative + terms[_MONEY_OFFSET])
    distance = depth * calm * (_DECAY * terms[_TIME_SCALE])
    near = 1.0 / (1.0 + distance * (1.0 + 0.5 * distance))
    square, size = near * near, 100.0 / calm
    return filled(near, 1.0), depth, near, square, square * near, size, size * near, size * square


@kernel
def _moments(terms: Floats, relative: Floats, calm: Floats, outcome: Floats, out: Floats) -> None:
    """Fill each option's normal equations, from the paths on which exercise is worth a thought."""
    width, field = _REGRESSORS + 1, outcome.shape[1] * outcome.shape[2]
    sums, row = scratch(_REGRESSORS * width, outcome), scratch(width, outcome)
    for option in range(terms.shape[0]):
        for cell in range(_REGRESSORS * width):
            sums[cell] = 0.0
        for at in range(0, relative.size if terms[option, _TIME_SCALE] else 0, LANES):
            level, cell = load(relative, at), option * relative.size + at
            gain = _gain(terms[option], level)
            if not any_lane(gain > 0.0):
                continue
            regressors = _regressors(terms[option], level, load(calm, at))
            move = load(outcome, cell + 2 * field) - level
            for i in range(_TERMS):
                row[i] = where(gain > 0.0, regressors[i], 0.0)
            for i in range(_TERMS, _REGRESSORS):
                row[i] = move * row[i - _TERMS]
            row[_REGRESSORS] = load(outcome, cell)
            for i in range(_REGRESSORS):
                for j in range(i, width):
                    sums[i * width + j] += row[i] * row[j]
        for i in range(_REGRESSORS):
            for j in range(width):
                out[option, i, j] = total(sums[min(i, j) * width + max(i, j)])


@kernel
def _exercise(terms: Floats, rule: Floats, relative: Floats, calm: Floats, outcome: Floats) -> None:
    """Overwrite the outcome of each path on which the rule says to exercise."""
    paths, field = relative.shape[1], outcome.shape[1] * outcome.shape[2]
    for option in range(terms.shape[1]):
        for date in range(terms.shape[0] - 1, -1, -1):
            today = terms[date, option]
            for at in range(0, paths if today[_TIME_SCALE] else 0, LANES):
                level, cell = load(relative, date * paths + at), option * paths + at
                gain = _gain(today, level)
                if not any_lane(gain > 0.0):
                    continue
                regressors = _regressors(today, level, load(calm, date * paths + at))
                waiting = filled(gain, 0.0)
                for i in range(_TERMS):
                    waiting += rule[date, option, i] * regressors[i]
                taken = gain > maximum(waiting, 0.0)
                for value in (gain, today[_GAIN_SLOPE] * level, level):
                    store(outcome, cell, where(taken, value, load(outcome, cell)))
                    cell += field
