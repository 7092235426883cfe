"""The switching models of Duan, Popova and Ritchken (2002), as Ackermann (2018) uses them."""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayesgarch._checks import check_choice, check_count, check_number
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.models.equations.arch import ConstantVariance
from bayesgarch.models.equations.base import VarianceModel
from bayesgarch.models.equations.garch import BETA, OMEGA
from bayesgarch.models.equations.nagarch import THETA
from bayesgarch.models.parts import (
    LAG,
    REGIME,
    VARIANCES,
    Day,
    Observations,
    Parameter,
    ReturnConstants,
)
from bayesgarch.models.regimes.base import LevelModel
from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.elementary import erfc, exp
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import absolute, any_lane, filled, maximum, sqrt, where
from bayesgarch.priors import LogNormal, Uniform

_MEAN_SIZE, _ROOT_HALF = math.sqrt(2 / math.pi), math.sqrt(0.5)
_MOST_STATES, _ROUNDING = 101, 1e-12
# erfc is below rounding from here on.
_FAR = 6.0


def check_weights(q1: float, q2: float) -> None:
    """Refuse weights of the return's shock that leave the second shock a negative one."""
    if q1 + q2 > 1 + _ROUNDING:
        raise InputError(f"q1 + q2 must be at most one, but it is {q1 + q2:g}.")


def check_grid(states: int, fineness: float) -> None:
    """Refuse a grid of variances that reaches down to zero."""
    if fineness <= math.sqrt(states - 1):
        raise InputError(
            f"With {states} states, fineness must exceed {math.sqrt(states - 1):.3g}, or the "
            "lowest state would have no variance."
        )


@dataclass(frozen=True, kw_only=True)
class DPRTwoState(LevelModel):
    """Two constant variances, `omega`, that a Markov chain switches between (U-MSM-2).

    h_t = omega[S_t], in squared units of return. Returns do not feed back into the regime, and the
    mean's parameters are the same in both.

    Examples
    --------
    >>> list(bg.DPRTwoState().layout.columns)
    ['lam', 'omega', 'transition']
    """

    mean: str = "duan"
    dist: str = "normal"

    regimes = 2

    def __post_init__(self) -> None:
        _ = self.equation

    @functools.cached_property
    def equation(self) -> ConstantVariance:
        return ConstantVariance(mean=self.mean, dist=self.dist)


@dataclass(frozen=True, kw_only=True, repr=False)
class DPRLimit(VarianceModel):
    """The limit of `DPRBidirectional` as its states become infinitely many (B-MSM-Inf).

    h_t = omega + beta h_(t-1) + alpha h_(t-1) F**2, where F = q1 (z - theta)+ + q2 (theta - z)+
    + (1 - q1 - q2) |xi| and xi is a second standard normal shock, which carries no risk premium.
    `omega` is in squared units of return. As xi is never seen, there is no likelihood: use
    ``bg.fix(model, params, variance=...)`` to simulate and price.

    Examples
    --------
    >>> bg.DPRLimit()
    DPRLimit(mean='duan', dist='normal')
    """

    mean: str = "duan"

    parameters: ClassVar[tuple[Parameter, ...]] = (
        OMEGA,
        Parameter("alpha", LogNormal(math.log(0.3), 1.0), lower=0),
        THETA,
        BETA,
        Parameter("q1", Uniform(0, 1), lower=0, upper=1),
        Parameter("q2", Uniform(0, 1), lower=0, upper=1, sums_with="q1"),
    )
    formula = (
        "h[t] = omega + beta h[t-1] + alpha h[t-1] F^2, where "
        "F = q1 (z[t-1] - theta)+ + q2 (theta - z[t-1])+ + (1 - q1 - q2) |xi[t-1]|"
    )
    has_second_shock = True
    always_positive = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("dist", self.dist, ("normal",))

    @property
    def has_likelihood(self) -> bool:
        return False

    def check_row(self, theta: Floats) -> None:
        check_weights(*self.variance_parameters_in(theta, 0)[4:6])

    @inline
    def feedback(self, p: Block, z: Real) -> Real:
        """Return the part of F that the return's shock gives."""
        return p[4] * maximum(z - p[2], 0.0) + p[5] * maximum(p[2] - z, 0.0)

    @inline
    def next_state(self, p: Block, state: Block, day: Day) -> Block:
        return (self.advance(p, day.variance, day.shock, day.measure),)

    @inline
    def advance(self, p: Block, variance: Real, shock: Real, measure: Real) -> Real:
        """Return tomorrow's variance, given today's xi as the `measure`."""
        news = self.feedback(p, shock / sqrt(variance)) + (1.0 - p[4] - p[5]) * absolute(measure)
        return p[0] + variance * (p[3] + p[1] * news * news)

    @inline
    def step(self, p: Block, variance: Real, shock: Real) -> Real:
        # The expectation over xi.
        rest = 1.0 - p[4] - p[5]
        spread = p[1] * variance * rest * rest * (1.0 - _MEAN_SIZE**2)
        return self.advance(p, variance, shock, _MEAN_SIZE) + spread

    @inline
    def persistence(self, p: Block, shape: Block) -> Real:
        t, up, down = p[2], p[4], p[5]
        rest, tail = 1.0 - up - down, 0.5 * erfc(absolute(t) * _ROOT_HALF)
        above, height = where(t > 0.0, tail, 1.0 - tail), 0.5 * _MEAN_SIZE * exp(-0.5 * t * t)
        first = up * (height - t * above) + down * (height + t * (1.0 - above))
        second = up * up * ((1.0 + t * t) * above - t * height)
        second += down * down * ((1.0 + t * t) * (1.0 - above) + t * height)
        value = p[3] + p[1] * (second + rest * rest + 2.0 * rest * _MEAN_SIZE * first)
        # An infinite persistence keeps weights that sum to more than one out of every prior.
        return where(rest >= -_ROUNDING, value, math.inf)


class _GridEquation(DPRLimit):
    """The parameters of the finite-state model: those of the limit, and the grid's centre."""

    parameters = (*DPRLimit.parameters, Parameter("sigma", LogNormal(0, 0.5), lower=0, power=1))
    formula = f"{DPRLimit.formula}, rounded to a grid of variances about sigma^2"


@dataclass(frozen=True, kw_only=True)
class DPRBidirectional(Model):
    """Variance on a finite grid, moved by returns and by a second shock (B-MSM-K).

    Each day takes the step of `DPRLimit` and rounds it to the nearest of `states` equally spaced
    variances, from sigma**2 (1 - sqrt(states - 1) / fineness) to the same with a plus. `sigma` is
    a daily volatility in units of return. The first state is equally likely to be any; with
    ``bg.fix(..., variance=)`` it is the one nearest that variance.

    Parameters
    ----------
    states, fineness
        The K and l of Ackermann (2018). `fineness` must exceed sqrt(states - 1).
    mean
        As for every one-regime model.

    Examples
    --------
    >>> bg.DPRBidirectional(states=5).label
    'DPRBidirectional, 5 states'
    """

    states: int = 11
    fineness: float = 4.0
    mean: str = "duan"

    regimes = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "states", check_count("states", self.states, 2, _MOST_STATES))
        object.__setattr__(self, "fineness", check_number("fineness", self.fineness, positive=True))
        check_grid(self.states, self.fineness)
        _ = self.equation

    @functools.cached_property
    def equation(self) -> _GridEquation:
        return _GridEquation(mean=self.mean)

    @property
    def label(self) -> str:
        return f"DPRBidirectional, {self.states} states"

    @property
    def reach(self) -> float:
        """The grid's half-width, as a share of its centre."""
        return math.sqrt(self.states - 1) / self.fineness

    @property
    def hidden_states(self) -> int:
        return self.states

    @property
    def histories(self) -> int:
        """The hidden histories of `hamilton_filter`, which are just the states."""
        return self.states

    @property
    def fan(self) -> int:
        """How many histories each can follow."""
        return self.states

    @property
    def state_size(self) -> int:
        # The last day's variance and shock. A NaN shock marks a variance that is the next day's.
        return VARIANCES + 2

    def _variant(self) -> tuple[object, ...]:
        return self.equation, self.states, self.fineness

    def check_row(self, theta: Floats) -> None:
        self.equation.check_row(theta)

    def overall_persistence(self, theta: Floats, by_regime: Floats) -> Floats:
        # The grid bounds the variance, so it cannot explode.
        return np.minimum(by_regime[:, 0], 1.0)

    def first_states(
        self, theta: Floats, data: Observations, rng: np.random.Generator | None = None
    ) -> Floats:
        states = super().first_states(theta, data)
        states[:, VARIANCES + 1] = math.nan
        if rng is not None and data.returns.size > self.lags:
            states[:, REGIME] = rng.integers(self.states, size=len(theta))
            states[:, VARIANCES] = self.grid(theta.T, states[:, REGIME])
        return states

    @inline
    def grid(self, theta: Block, position: Real) -> Real:
        """Return the variance at a position on the grid, counted from 0."""
        sigma = self.equation.variance_parameters_in(theta, 0)[6]
        return sigma * sigma * (1.0 + self.reach * (position * (2.0 / (self.states - 1)) - 1.0))

    @inline
    def predict(
        self,
        theta: Block,
        state: Block,
        regime: Real,
        inputs: Block,
        return_constants: ReturnConstants,
    ) -> Block:
        variance = self.grid(theta, regime)
        return self.equation.mean_in(theta, 0, state[LAG], variance, return_constants), variance

    @inline
    def absorb(
        self, theta: Block, state: Block, day: Day, return_constants: ReturnConstants
    ) -> None:
        state[LAG], state[VARIANCES], state[VARIANCES + 1] = day.value, day.variance, day.shock

    @inline
    def next_regime(self, theta: Block, state: Block, regime: Real, chance: Real) -> Real:
        p = self.equation.variance_parameters_in(theta, 0)
        variance = state[VARIANCES]
        shock = state[VARIANCES + 1]
        wanted = where(shock == shock, self.equation.advance(p, variance, shock, chance), variance)
        chosen = filled(regime, 0.0)
        for i in range(self.states - 1):
            chosen = where(wanted >= self.grid(theta, i + 0.5), chosen + 1.0, chosen)
        return chosen

    # The filter's memory holds the last return, then for each state the values of F at which it
    # passes each midpoint of the grid, and then today's probability of passing it.

    def hamilton_start(self, theta: Floats, data: Observations) -> tuple[Floats, Floats]:
        count, columns = self.states, theta.T[..., None, None].astype(float)
        omega, alpha, _, beta, *_ = self.equation.variance_parameters_in(columns, 0)
        now = self.grid(columns, np.arange(count)[:, None])
        edges = self.grid(columns, np.arange(count) + 0.5)
        thresholds = np.sqrt(np.maximum((edges - omega - beta * now) / (alpha * now + 1e-300), 0))
        memory = np.zeros((len(theta), 1 + 2 * count**2))
        memory[:, LAG] = data.returns[0] if data.returns.size else 0.0
        memory[:, 1 : 1 + count**2] = np.minimum(thresholds, 1e30).reshape(len(theta), -1)
        return np.full((len(theta), count), 1 / count), memory

    @inline
    def regime_of(self, history: int) -> int:
        return history

    @inline
    def parent(self, history: int, choice: int) -> int:
        return choice

    @inline
    def moving(self, theta: Block, memory: Block, source: int, history: int) -> Real:
        at = 1 + self.states * (self.states + source) + history
        return maximum(memory[at - 1] - memory[at], 0.0) if history else 1.0 - memory[at]

    @inline
    def emit(
        self,
        theta: Block,
        memory: Block,
        history: int,
        value: Real,
        return_constants: ReturnConstants,
    ) -> Block:
        variance = self.grid(theta, history)
        return value - self.equation.mean_in(
            theta, 0, memory[LAG], variance, return_constants
        ), variance

    @inline
    def remember(
        self, theta: Block, memory: Block, value: Real, return_constants: ReturnConstants
    ) -> None:
        count, p = self.states, self.equation.variance_parameters_in(theta, 0)
        scale = _ROOT_HALF / maximum(1.0 - p[4] - p[5], 1e-30)
        for k in range(count):
            shock, variance = self.emit(theta, memory, k, value, return_constants)
            feedback = self.equation.feedback(p, shock / sqrt(variance))
            for i in range(count - 1):
                gap = (memory[1 + k * count + i] - feedback) * scale
                at = 1 + count * (count + k) + i
                memory[at] = where(gap > 0.0, 0.0, filled(gap, 1.0))
                if any_lane((gap > 0.0) & (gap < _FAR)):
                    memory[at] = where((gap > 0.0) & (gap < _FAR), erfc(gap), memory[at])
        memory[LAG] = value
