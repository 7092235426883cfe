"""The base of every one-regime model: a mean, a variance equation and an innovation law."""

import inspect
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from bayesgarch._checks import check_choice
from bayesgarch._records import is_built_in, stated_fields
from bayesgarch.data.history import InputRules
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.models.equations.checks import check_equation
from bayesgarch.models.innovations import CONSTANTS, INNOVATIONS, Innovation
from bayesgarch.models.means import MEANS, Mean
from bayesgarch.models.parts import VARIANCES, Day, Observations, Parameter, Part, ReturnConstants
from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import filled
from bayesgarch.numerics.static import Span, put, take

PLAIN_STARTS = ("sample", "mean_square")
_STARTS = (*PLAIN_STARTS, "presample", "stationary", "omega")
_RECURSION = {"step", "next_state", "first_state", "conditional_variance"}
_COMMON_FIELDS = ("mean", "dist", "start")
_ARGUMENTS = """\
Parameters
----------
mean
    ``"ar1"``, ``"constant"``, ``"zero"``, ``"duan"`` or ``"variance"``.
dist
    The law of z_t: ``"normal"``, ``"t"``, ``"skewt"`` or ``"ged"``.
start
    The first variance: the ``"sample"`` variance, the ``"mean_square"`` return, ``"omega"``,
    one step on from the mean squared residual (``"presample"``), or one step on from the
    long-run variance (``"stationary"``, in which the first return only takes that step).

"""


@dataclass(frozen=True, kw_only=True, repr=False)
class VarianceModel(Model, Part):
    """r_t = mean_t + u_t and u_t = sqrt(h_t) z_t, where a subclass says how h_t moves.

    A subclass gives `parameters`, `formula`, `persistence` and `step`. If it must remember more
    than one variance, or reads other series, it names them in `state_names` and `input_names`, and
    gives `next_state` in place of `step`. The methods are written once, with arithmetic and the
    functions of `bg.extend`, and run on floats, vector lanes and numpy arrays alike.

    Attributes
    ----------
    parameters
        A `Parameter` each. Methods get their values as the tuple `p`, in this order.
    formula
        The equation, for the report.
    state_names
        What is carried from one day to the next. Methods get it as the tuple `state`.
    input_names
        The columns of ``inputs=`` that it reads. Methods get a day's values as a tuple.
    component_names
        The leading entries of the state, if they are variances that add up to h_t, fastest first.
    always_positive
        Promises that no parameters within their bounds give a variance of zero or less, which
        saves the check.
    """

    mean: str = "ar1"
    dist: str = "normal"
    start: str = "sample"

    formula: ClassVar[str]
    state_names: ClassVar[tuple[str, ...]] = ("variance",)
    input_names: ClassVar[tuple[str, ...]] = ()
    component_names: ClassVar[tuple[str, ...]] = ()
    always_positive: ClassVar[bool] = False
    #: Whether a second shock moves the variance, and whether it is seen, as a realized measure.
    has_second_shock: ClassVar[bool] = False
    observes_measure: ClassVar[bool] = False
    #: Whether the variance depends on the past at all.
    has_memory: ClassVar[bool] = True
    #: Whether persistence is one at all parameters.
    is_integrated: ClassVar[bool] = False
    regimes = 1

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "always_positive" not in vars(cls) and vars(cls).keys() & _RECURSION:
            # A promise about one recursion says nothing of another.
            cls.always_positive = False
        if cls.__doc__:
            cls.__doc__ = inspect.cleandoc(cls.__doc__).replace(
                "Examples\n", f"{_ARGUMENTS}Examples\n"
            )

    def __post_init__(self) -> None:
        check_choice("mean", self.mean, MEANS)
        check_choice("dist", self.dist, INNOVATIONS)
        check_choice("start", self.start, _STARTS)
        if self.start not in PLAIN_STARTS and not self.is_first_order:
            raise InputError(
                f"start={self.start!r} is for an equation that carries one variance and reads no "
                f"inputs. Use one of {', '.join(map(repr, PLAIN_STARTS))}."
            )
        if self.start == "stationary" and self.is_integrated:
            raise InputError(f"{self.label} has no long-run variance for start='stationary'.")
        if not is_built_in(type(self)):
            check_equation(self, VarianceModel)

    def __repr__(self) -> str:
        shown = {k: v for k, v in stated_fields(self).items() if (k, v) != ("start", "sample")}
        return f"{self.class_name}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    @inline
    def step(self, p: Block, variance: Real, shock: Real) -> Real:
        """Return tomorrow's variance from today's variance h_t and shock u_t.

        An equation that gives `next_state` need not. For summaries such as the news impact curve,
        it then starts from the `first_state` at that variance, with all inputs zero.
        """
        inputs = (0.0,) * len(self.input_names)
        day = Day(shock, shock, variance, 0.0, 0.0, inputs)
        state = self.next_state(p, self.first_state(p, variance), day)
        return self.conditional_variance(p, state, inputs)

    @inline
    def next_state(self, p: Block, state: Block, day: Day) -> Block:
        """Return the state after a `Day`, as a tuple, from the state before it."""
        return (self.step(p, day.variance, day.shock),)

    @inline
    def first_state(self, p: Block, variance: Real) -> Block:
        """Return the state before the first day, whose variance is given, as a tuple."""
        return (variance,)

    @inline
    def conditional_variance(self, p: Block, state: Block, inputs: Block) -> Real:
        """Return a day's variance h_t, from the state before it and from its own inputs."""
        return state[0]

    @inline
    def persistence(self, p: Block, shape: Block) -> Real:
        """Return the daily rate at which a change in variance decays; below one if stationary.

        `shape` holds the innovation's parameters.
        """
        raise NotImplementedError

    @inline
    def component_decay_rates(self, p: Block, shape: Block) -> Block:
        """Return a daily rate of decay for each of `component_names`, as a tuple."""
        return (self.persistence(p, shape),)

    @inline
    def stationarity_index(self, p: Block, shape: Block) -> Real:
        """Return what a stationary prior holds below one.

        It is the persistence, unless a simpler number passes one at the same parameters, such as
        the sum of the weights of several lags.
        """
        return self.persistence(p, shape)

    @inline
    def persistence_headroom(self, p: Block, shape: Block, position: int) -> Real:
        """Return how far ``p[position]``, which `adds_persistence`, can rise and stay stationary.

        Any later such parameters are zero in `p`.
        """
        return 1.0 - self.stationarity_index(p, shape)

    @inline
    def long_run_variance(self, p: Block, persistence: Real) -> Real:
        """Return the level that the variance reverts to."""
        return p[self.intercept_position] / (1.0 - persistence)

    def averaged(self, p: Block, variances: Floats) -> Floats:
        """Average variances along their last axis, on the scale in which the equation is linear."""
        return variances.mean(axis=-1)

    # A model with a second shock overrides these two, and `next_state`.

    @inline
    def measure(self, p: Block, variance: Real, shock: Real, second: Real) -> Real:
        """Return the second variable that a standard normal `second` shock gives."""
        return second

    @inline
    def measure_log_density(self, p: Block, variance: Real, shock: Real, measure: Real) -> Real:
        """Return the log density of the second variable, if it is observed."""
        return filled(variance, 0.0)

    @property
    def equation(self) -> "VarianceModel":
        return self

    @property
    def class_name(self) -> str:
        """The name that a user makes it by."""
        return type(self).__name__

    @property
    def label(self) -> str:
        return self.class_name + ("" if self.dist == "normal" else f"-{self.dist}")

    @property
    def drift(self) -> Mean:
        """The conditional mean."""
        return MEANS[self.mean]

    @property
    def innovation(self) -> Innovation:
        """The law of z_t."""
        return INNOVATIONS[self.dist]

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:
        """The parameters of the mean, the variance equation and the innovation."""
        return self.drift.parameters + self.parameters + self.innovation.parameters

    @property
    def width(self) -> int:
        """The number of parameters in one regime."""
        return len(self.all_parameters)

    @property
    def state_span(self) -> Span:
        """The room that one regime's state takes."""
        return Span(len(self.state_names))

    @property
    def input_span(self) -> Span:
        """The room that one day's inputs take."""
        return Span(len(self.input_names))

    @property
    def input_rules(self) -> InputRules:
        """How its inputs follow from the table that a history keeps of them."""
        return InputRules()

    @property
    def is_first_order(self) -> bool:
        """Whether today's variance and shocks are all that tomorrow's variance depends on."""
        reads_state = type(self).conditional_variance is VarianceModel.conditional_variance
        return len(self.state_names) == 1 and not self.input_names and reads_state

    @property
    def intercept_position(self) -> int:
        """The place of the intercept among the `parameters`."""
        return [each.intercept for each in self.parameters].index(True)

    def first_variances(self, theta: Floats, data: Observations, k: int = 0) -> Floats:
        """Return the variance of the first counted return in regime k, shaped (row, 1)."""
        returns, columns = data.returns[: data.start_returns], theta.T[..., None]
        level = np.full((len(theta), 1), data.first_variance)
        if self.start == "sample" or returns.size <= self.lags:
            return level
        if self.start == "mean_square":
            return np.full_like(level, np.mean(returns**2))
        p = self.variance_parameters_in(columns, k)
        with np.errstate(all="ignore"):
            if self.start == "omega":
                return self.long_run_variance(p, 0 * level)
            if self.start == "stationary":
                level = self.long_run_variance_in(columns, k)
                return self.step(
                    p,
                    level,
                    returns[0] - self.mean_in(columns, k, 0.0, level, data.return_constants),
                )
            lags = np.roll(returns, 1)[self.lags :]
            shocks = returns[self.lags :] - self.mean_in(
                columns, k, lags, level, data.return_constants
            )
            level = np.mean(shocks**2, axis=1, keepdims=True)
            return self.averaged(p, self.step(p, level, shocks))[:, None]

    def _variant(self) -> tuple[object, ...]:
        own = [getattr(self, each.name) for each in fields(self) if each.name not in _COMMON_FIELDS]
        return self.drift, self.innovation, self.lags, *own

    # The three parts, evaluated with the parameters of regime k.

    @inline
    def variance_parameters_in(self, theta: Block, k: int) -> Block:
        return take(self, theta, k * self.width + self.drift.size)

    @inline
    def state_in(self, state: Block, k: int) -> Block:
        return take(self.state_span, state, VARIANCES + k * self.state_span.size)

    @inline
    def inputs_on(self, inputs: Floats, day: int) -> Block:
        return take(self.input_span, inputs, day * self.input_span.size)

    @inline
    def conditional_variance_in(self, theta: Block, k: int, state: Block, inputs: Block) -> Real:
        p = self.variance_parameters_in(theta, k)
        return self.conditional_variance(p, self.state_in(state, k), inputs)

    @inline
    def move_state_in(self, theta: Block, k: int, state: Block, day: Day) -> None:
        moved = self.next_state(self.variance_parameters_in(theta, k), self.state_in(state, k), day)
        put(state, VARIANCES + k * self.state_span.size, moved)

    @inline
    def shape_in(self, theta: Block, k: int) -> Block:
        return take(self.innovation, theta, k * self.width + self.drift.size + self.size)

    @inline
    def mean_in(
        self, theta: Block, k: int, lag: Real, variance: Real, return_constants: ReturnConstants
    ) -> Real:
        return self.drift.value(
            take(self.drift, theta, k * self.width), lag, variance, return_constants
        )

    @inline
    def conditional_mean_in(
        self,
        theta: Block,
        k: int,
        lag: Real,
        variance: Real,
        inputs: Block,
        return_constants: ReturnConstants,
    ) -> Real:
        """Return `mean_in` with the terms of any regressors."""
        p = take(self.drift, theta, k * self.width)
        return self.drift.with_regressors(
            p, self.drift.value(p, lag, variance, return_constants), inputs
        )

    @inline
    def variance_in(self, theta: Block, k: int, variance: Real, shock: Real) -> Real:
        return self.step(self.variance_parameters_in(theta, k), variance, shock)

    @inline
    def measure_in(self, theta: Block, variance: Real, shock: Real, second: Real) -> Real:
        return self.measure(self.variance_parameters_in(theta, 0), variance, shock, second)

    @inline
    def persistence_in(self, theta: Block, k: int) -> Real:
        return self.persistence(self.variance_parameters_in(theta, k), self.shape_in(theta, k))

    @inline
    def stationarity_index_in(self, theta: Block, k: int) -> Real:
        return self.stationarity_index(
            self.variance_parameters_in(theta, k), self.shape_in(theta, k)
        )

    @inline
    def headroom_in(self, theta: Block, k: int, column: int) -> Real:
        p, position = self.variance_parameters_in(theta, k), column % self.width - self.drift.size
        return self.persistence_headroom(p, self.shape_in(theta, k), position)

    @inline
    def long_run_variance_in(self, theta: Block, k: int) -> Real:
        p = self.variance_parameters_in(theta, k)
        return self.long_run_variance(p, self.persistence_in(theta, k))

    @inline
    def log_density_in(self, constants: Block, k: int, z: Real) -> Real:
        return self.innovation.log_density(constants, k * CONSTANTS, z)
