"""GARCH and GJR with any number of lags."""

import dataclasses
import functools
from typing import Any

from bayesgarch._checks import check_count
from bayesgarch._records import OPTIONAL
from bayesgarch.errors import InputError
from bayesgarch.models.equations.base import VarianceModel
from bayesgarch.models.parts import Day, Parameter
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import filled, maximum, minimum
from bayesgarch.numerics.static import repeated, replaced
from bayesgarch.priors import Beta

MOST_LAGS = 10
# From above, each of Newton's steps takes at least 1 / MOST_LAGS of the way to the largest root.
_NEWTON_STEPS = 80


def lag_count() -> Any:
    """Return a field for a number of lags. At its default of one, no repr or file mentions it."""
    return dataclasses.field(default=1, metadata={OPTIONAL: True})


def settle_order(model: Any, first_order: type, higher_order: Any) -> None:
    """Check a new model's numbers of lags, and give it the class whose recursion has them."""
    names = higher_order.order_names
    for name in names:
        object.__setattr__(model, name, check_count(name, getattr(model, name), 0, MOST_LAGS))
    if not (model.p or model.o):
        raise InputError(
            "With no lag of the shock, the variance never moves. Raise p, or use "
            "bg.ConstantVariance()."
        )
    is_first_order = all(getattr(model, name) == 1 for name in names)
    if type(model) in (first_order, higher_order):
        # One lag keeps a recursion of its own, which is faster, and which closed forms recognise.
        object.__setattr__(model, "__class__", first_order if is_first_order else higher_order)
    elif not is_first_order:
        raise InputError(f"{type(model).__name__} has one lag, and takes no {' or '.join(names)}.")


class SeveralLags(VarianceModel):
    """h_t = omega + the sum over k of (alpha_k + gamma_k 1[u < 0]) u**2 + beta_k h, at t - k.

    Entry k of the state is what the days so far contribute to the variance k days after the next.
    """

    p: int
    o: int
    q: int
    #: The model with one lag, whose name and parameters these extend.
    family: Any
    #: The orders that it takes: one for each kind of weight.
    order_names: tuple[str, ...]

    always_positive = True

    def __repr__(self) -> str:
        names = [*self.order_names, "mean", "dist", *["start"] * (self.start != "sample")]
        return f"{self.class_name}({', '.join(f'{k}={getattr(self, k)!r}' for k in names)})"

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        omega, *weights = self.family.parameters
        pairs = zip(weights, self.orders, strict=True)
        return omega, *(_at_lag(each, k + 1) for each, count in pairs for k in range(count))

    @property
    def orders(self) -> list[int]:
        """The values of `order_names`."""
        return [getattr(self, name) for name in self.order_names]

    @property
    def depth(self) -> int:
        """The longest lag."""
        return max(self.p, self.o, self.q)

    @property
    def state_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return "variance", *(f"carried_{k}" for k in range(1, self.depth))

    @property
    def formula(self) -> str:  # type: ignore[override]
        squares = [f"u[t-{k + 1}]^2" for k in range(self.p)]
        falls = [f"min(u[t-{k + 1}], 0)^2" for k in range(self.o)]
        terms = [*squares, *falls, *(f"h[t-{k + 1}]" for k in range(self.q))]
        pairs = zip(self.parameters[1:], terms, strict=True)
        return "h[t] = omega + " + " + ".join(f"{each.name} {term}" for each, term in pairs)

    @property
    def class_name(self) -> str:
        return str(self.family.__name__)

    @property
    def label(self) -> str:
        shocks = super().label.removeprefix(self.class_name)
        return f"{self.class_name}({','.join(map(str, self.orders))}){shocks}"

    @inline
    def lag_weights(self, p: Block, k: int) -> Block:
        """Return alpha, gamma and beta of the lag k + 1, or zero where there is none."""
        zero = filled(p[0], 0.0)
        return (
            p[1 + k] if k < self.p else zero,
            p[1 + self.p + k] if k < self.o else zero,
            p[1 + self.p + self.o + k] if k < self.q else zero,
        )

    @inline
    def mean_weight(self, p: Block, k: int) -> Real:
        """Return the weight of the variance k + 1 days ago in today's expected variance."""
        alpha, gamma, beta = self.lag_weights(p, k)
        return alpha + 0.5 * gamma + beta

    @inline
    def next_state(self, p: Block, state: Block, day: Day) -> Block:
        moved, shock = repeated(self.state_span, filled(p[0], 0.0)), day.shock
        for k in range(self.depth):
            alpha, gamma, beta = self.lag_weights(p, k)
            carried = state[k + 1] if k + 1 < self.depth else moved[k]
            news = (alpha * shock + gamma * minimum(shock, 0.0)) * shock
            moved = replaced(moved, k, news + (beta * day.variance + carried))
        return replaced(moved, 0, moved[0] + p[0])

    @inline
    def first_state(self, p: Block, variance: Real) -> Block:
        """Take every earlier variance and squared shock to have been `variance`."""
        later = filled(p[0], 0.0)
        state = repeated(self.state_span, later + variance)
        for k in range(self.depth - 1, 0, -1):
            later = later + self.mean_weight(p, k)
            state = replaced(state, k, later * variance)
        return state

    @inline
    def step(self, p: Block, variance: Real, shock: Real) -> Real:
        day = Day(shock, shock, variance, 0.0, 0.0, ())
        return self.next_state(p, self.first_state(p, variance), day)[0]

    @inline
    def stationarity_index(self, p: Block, shape: Block) -> Real:
        total = self.mean_weight(p, 0)
        for k in range(1, self.depth):
            total = total + self.mean_weight(p, k)
        return total

    @inline
    def persistence(self, p: Block, shape: Block) -> Real:
        """Return the largest root of x**depth = the sum of w_k x**(depth - k), the mean weights."""
        root = maximum(self.stationarity_index(p, shape), 1.0)
        for _ in range(_NEWTON_STEPS):
            value, slope = filled(root, 1.0), filled(root, 0.0)
            for k in range(self.depth):
                value, slope = value * root - self.mean_weight(p, k), slope * root + value
            root = root - value / slope
        return root

    @inline
    def long_run_variance(self, p: Block, persistence: Real) -> Real:
        # Only with one lag may a rule for the start pass a persistence of its own.
        return p[0] / (1.0 - (persistence if self.depth == 1 else self.stationarity_index(p, ())))


def _at_lag(first: Parameter, lag: int) -> Parameter:
    """Name the weight of a later lag, and shrink it: the sum of many uniforms is rarely below 1."""
    if lag == 1:
        return first
    prior = Beta(1, lag**2 if first.adds_persistence else 2 * lag**2)
    return dataclasses.replace(first, name=f"{first.name}{lag}", prior=prior, upper=1)
