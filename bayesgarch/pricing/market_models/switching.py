"""Exact prices under the switching models of Duan, Popova and Ritchken (2002)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from bayesgarch._checks import check_count, check_number
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.models.regimes.dpr import check_grid, check_weights
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.engines.part_steps import PartSteps
from bayesgarch.pricing.market_models.base import MarketModel, Range, positive

_DAILY_VOLATILITY = Range(0, 0.5, (1e-4, 0.2), strict=True)
_PROBABILITY = Range(0, 1, (0, 1))


@dataclass(frozen=True)
class TwoStateSwitching(MarketModel):
    """A daily volatility that switches between two values, whatever the returns do.

    Given that j of the n days are spent in state 1, the price is Black's at a total variance of
    j vol1**2 + (n - j) vol2**2. The closed form averages that over the law of j. It is
    `DPRTwoState` with no history of returns, so the state is given.

    Parameters
    ----------
    vol1, vol2
        Per trading day, and decimal.
    stay1, stay2
        The probability that a day in that state is followed by another.
    state
        The state of the day just ended, 1 or 2. If it is None, both are equally likely: the price
        is their mean, and a calibration averages their losses.

    Examples
    --------
    >>> model = bg.pricing.TwoStateSwitching(0.006, 0.015, 0.98, 0.95, state=1)
    >>> call = {"strike": 100, "type": "call", "steps": 30}
    >>> print(bg.price(model, call, spot=100, rate=0)["price"].round(6).item())
    1.721284
    """

    vol1: float
    vol2: float
    stay1: float
    stay2: float
    _: KW_ONLY
    state: int | None = None

    ranges: ClassVar[dict[str, Range]] = {
        "vol1": _DAILY_VOLATILITY,
        "vol2": _DAILY_VOLATILITY,
        "stay1": _PROBABILITY,
        "stay2": _PROBABILITY,
    }
    in_calendar_time = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_state(self, 2)

    @classmethod
    def guess(cls, contracts: Contracts, volatility: Floats) -> Self:
        daily = float(np.median(volatility)) / math.sqrt(contracts.clock.periods_per_year)
        return cls(0.7 * daily, 1.3 * daily, 0.95, 0.95)

    def curves(self, contracts: Contracts) -> Floats:
        variance, stay = np.array([[[self.vol1**2, self.vol2**2]], [[self.stay1, self.stay2]]])
        parts = PartSteps(contracts)
        return parts.curves(
            _chosen(two_state_curves(variance, stay, parts.whole)[:, 0], self.state)
        )

    def hedge_shift(self, contracts: Contracts) -> Floats:
        # A wild day counts for more in the variance, and is followed by that state's prices.
        whole = contracts.with_steps(np.ceil(contracts.steps))
        chances = np.array([[self.stay1, 1 - self.stay1], [1 - self.stay2, self.stay2]])
        chance = _chosen(chances[None], self.state)[0].mean(axis=0)
        variance, stay = np.array([[[self.vol1**2, self.vol2**2]], [[self.stay1, self.stay2]]])
        # A lognormal day's Cov(price, spot) is the rise in today's price, given
        # that day's state, when the spot is exp(variance) times as high.
        covariance = np.zeros(whole.strike.size)
        for first in range(2):
            for sign, factor in (1, math.exp(variance[0, first])), (-1, 1.0):
                moved = whole.struck_at(whole.moneyness / factor)
                value = _given_first_day(variance[0], stay, first, moved)
                call = factor * (value + np.maximum(1 - moved.moneyness, 0))
                covariance += sign * chance[first] * call
        return covariance / (chance @ np.expm1(variance[0])) - self.curves(whole)[1].mean(axis=0)


def _given_first_day(variance: Floats, stay: Floats, first: int, contracts: Contracts) -> Floats:
    """Return the time values if the coming day is known to be in a state."""
    values = np.empty(contracts.strike.size)
    laws = itertools.chain([np.ones((1, 2, 1))], occupation(stay, contracts.steps.max() - 1))
    for later, law in enumerate(laws):
        if (rows := contracts.steps == later + 1).any():
            counts = np.array([np.arange(later + 1), np.arange(later, -1, -1)])
            deviation = np.sqrt(variance[first] + variance @ counts)[:, None]
            values[rows] = law[0, first] @ black.time_value(contracts.moneyness[rows], deviation)
    return values


def two_state_curves(variance: Floats, stay: Floats, contracts: Contracts) -> Floats:
    """Take (row, state) arrays; return curves as (curve, row, yesterday's state, contract)."""
    curves = np.empty((3, len(stay), 2, contracts.strike.size))
    for days, law in enumerate(occupation(stay, contracts.steps.max()), 1):
        rows = contracts.steps == days
        if rows.any():
            counts = np.array([np.arange(days + 1), np.arange(days, -1, -1)])
            for i, deviation in enumerate(np.sqrt(variance @ counts)[..., None]):
                curves[:, i][..., rows] = law[i] @ black.curves(
                    contracts.moneyness[rows], deviation
                )
    return curves


def occupation(stay: Floats, days: int) -> Iterator[Floats]:
    """Yield for each horizon P(j of the days are in state 1), as (row, yesterday's state, j)."""
    transition = np.where(np.eye(2), stay[..., None], 1 - stay[..., None])
    law = np.ones((len(stay), 2, 1))
    for day in range(days):
        # Put one more day in front: it adds to the count if it is spent in state 1.
        after = np.zeros((len(stay), 2, day + 2))
        after[:, 0, 1:], after[:, 1, :-1] = law[:, 0], law[:, 1]
        law = transition @ after
        yield law


@dataclass(frozen=True)
class SwitchingLattice(MarketModel):
    """A daily variance on a grid of states, moved by the returns and by a second shock.

    Tomorrow's state is the one nearest to omega + beta h + alpha h F**2, where
    F = q1 (z - theta)+ + q2 (theta - z)+ + (1 - q1 - q2) |xi|, z is the return's shock and xi is
    independent of it. The states are evenly spaced over
    sigma**2 (1 +- sqrt(states - 1) / fineness). This is `DPRBidirectional` under the risk-neutral
    measure, priced on a multinomial lattice in the forward price.

    Parameters
    ----------
    omega, alpha, beta, theta, q1, q2
        Under the risk-neutral measure, for daily decimal returns; q1 + q2 is at most one.
    sigma
        The daily volatility at the centre of the grid.
    states, fineness
        The grid; `fineness` must exceed sqrt(states - 1), or the lowest variance would be zero.
    state
        The state of the coming day, from 1. If it is None, all are equally likely: the price is
        their mean, and a calibration averages their losses.
    substeps
        Trinomial steps a day. More make the day's shock more nearly normal.

    Examples
    --------
    >>> model = bg.pricing.SwitchingLattice(2e-6, 0.3, 0.8, 1, 0.3, 0.5, 0.0076, state=6)
    >>> call = {"strike": 100, "type": "call", "steps": 30}
    >>> print(bg.price(model, call, spot=100, rate=0)["price"].round(5).item())
    1.83834
    """

    omega: float
    alpha: float
    beta: float
    theta: float
    q1: float
    q2: float
    sigma: float
    _: KW_ONLY
    states: int = 11
    fineness: float = 4.0
    state: int | None = None
    substeps: int = 1

    ranges: ClassVar[dict[str, Range]] = {
        "omega": positive(1e-9, 1e-2),
        "alpha": positive(1e-3, 4),
        "beta": Range(0, math.inf, (0, 1)),
        "theta": Range(-math.inf, math.inf, (-6, 6)),
        "q1": _PROBABILITY,
        "q2": _PROBABILITY._replace(sums_with="q1"),
        "sigma": _DAILY_VOLATILITY,
    }
    in_calendar_time = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "states", check_count("states", self.states, least=2, most=500))
        object.__setattr__(self, "substeps", check_count("substeps", self.substeps, most=100))
        object.__setattr__(self, "fineness", check_number("fineness", self.fineness))
        _check_state(self, self.states)
        check_weights(self.q1, self.q2)
        check_grid(self.states, self.fineness)

    @classmethod
    def guess(cls, contracts: Contracts, volatility: Floats) -> Self:
        daily = float(np.median(volatility)) / math.sqrt(contracts.clock.periods_per_year)
        return cls(0.03 * daily**2, 0.25, 0.8, 1.0, 0.3, 0.5, daily)

    def _moves(self) -> tuple[float, Floats]:
        """Return the nodes' spacing, and P(move, next state | state) as (move, state, next)."""
        spread = np.linspace(-1, 1, self.states) * math.sqrt(self.states - 1) / self.fineness
        variance = self.sigma**2 * (1 + spread)
        spacing = self.sigma * math.sqrt(
            (1 + math.sqrt(self.states) / self.fineness) / self.substeps
        )
        moving, lean = variance / (self.substeps * spacing**2), spacing / 2
        chances = np.ones((1, self.states))
        for _ in range(self.substeps):
            padded = np.pad(chances, [(2, 2), (0, 0)])
            outer = (1 + lean) * padded[2:] + (1 - lean) * padded[:-2]
            chances = moving / 2 * outer + (1 - moving) * padded[1:-1]
        returns = spacing * np.arange(-self.substeps, self.substeps + 1)[:, None]
        news = (returns + variance / 2) / np.sqrt(variance) - self.theta
        felt = self.q1 * np.maximum(news, 0) - self.q2 * np.minimum(news, 0)
        edges = (variance[1:] + variance[:-1]) / 2
        needed = ((edges - self.omega) / variance[:, None] - self.beta) / self.alpha
        room = np.maximum(np.sqrt(np.maximum(needed, 0)) - felt[..., None], 0)
        below = special.erf(room / (math.sqrt(2) * max(1 - self.q1 - self.q2, 1e-100)))
        return spacing, chances[..., None] * np.diff(below, prepend=0, append=1)

    def curves(self, contracts: Contracts) -> Floats:
        parts = PartSteps(contracts)
        return parts.curves(self._whole_curves(parts.whole))

    def hedge_shift(self, contracts: Contracts) -> Floats:
        whole = contracts.with_steps(np.ceil(contracts.steps))
        spacing, moves = self._moves()
        gains = np.expm1(spacing * np.arange(-self.substeps, self.substeps + 1))
        chances = _chosen(moves.sum(axis=2), self.state).mean(axis=1)
        gains -= chances @ gains
        covariance = self._whole_curves(whole, gains)[0].mean(axis=0) / (chances @ gains**2)
        # Below the forward the time value is a put's, and delta is a call's.
        return covariance + (whole.moneyness < 1) - self._whole_curves(whole)[1].mean(axis=0)

    def _whole_curves(self, contracts: Contracts, factors: Floats | None = None) -> Floats:
        """With `factors`, each path counts as many times as that of its first move."""
        spacing, moves = self._moves()
        curves, law = np.empty((3, self.states, contracts.strike.size)), np.ones((self.states, 1))
        for days in range(1, contracts.steps.max() + 1):
            # Put one more day in front. The matrices do not commute, so no multinomial sum will do.
            shifted = moves @ law
            law, rows = _overlaid(shifted), contracts.steps == days
            if rows.any():
                counted = law if factors is None else _overlaid(factors[:, None, None] * shifted)
                curves[..., rows] = _lattice_curves(counted, spacing, contracts.moneyness[rows])
        return _chosen(curves, self.state)


def _overlaid(by_move: Floats) -> Floats:
    """Add up laws shaped (move, state, node), each one node further along than the last."""
    moves, states, nodes = by_move.shape
    law = np.zeros((states, nodes + moves - 1))
    for move, part in enumerate(by_move):
        law[:, move : move + nodes] += part
    return law


def _lattice_curves(law: Floats, spacing: float, strikes: Floats) -> Floats:
    """Price on the nodes. For the Greeks, each node's mass is spread over its neighbourhood."""
    nodes = spacing * (np.arange(law.shape[1]) - law.shape[1] // 2)[:, None]
    prices, distance = np.exp(nodes), (nodes - np.log(strikes)) / spacing
    payoff = np.maximum(np.where(strikes < 1, -1, 1) * (prices - strikes), 0)
    delta = prices * np.clip(distance + 0.5, 0, 1)
    gamma = prices * np.maximum(1 - np.abs(distance), 0) / spacing
    return law @ np.array([payoff, delta, gamma])


def _check_state(model: TwoStateSwitching | SwitchingLattice, states: int) -> None:
    if model.state is not None:
        object.__setattr__(model, "state", check_count("state", model.state, most=states))


def _chosen(curves: Floats, state: int | None) -> Floats:
    return curves if state is None else curves[:, state - 1 : state]
