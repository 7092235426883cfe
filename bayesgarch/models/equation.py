"""The base of every one-regime model: a mean, a variance equation and an innovation law."""

import inspect
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from bayesgarch._checks import check_choice
from bayesgarch.models.base import Model
from bayesgarch.models.innovations import CONSTANTS, INNOVATIONS, Innovation
from bayesgarch.models.means import MEANS, Mean
from bayesgarch.models.parts import Observations, Parameter, Part, Setting
from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import filled
from bayesgarch.numerics.static import take

_STARTS = ("sample", "mean_square", "presample", "stationary", "omega")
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

    A subclass gives `parameters`, `formula`, `step` and `persistence`. If a parameter is called
    ``beta``, persistence must rise one for one with it. The methods are written once, with the
    functions of `numerics.lanes`, and run on floats, lanes and numpy arrays alike.
    """

    mean: str = "ar1"
    dist: str = "normal"
    start: str = "sample"

    formula: ClassVar[str]
    #: Whether a second shock moves the variance, and whether it is seen, as a realized measure.
    has_second_shock: ClassVar[bool] = False
    observes_measure: ClassVar[bool] = False
    #: Whether the variance depends on the past at all.
    has_memory: ClassVar[bool] = True
    regimes = 1

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__doc__:
            cls.__doc__ = inspect.cleandoc(cls.__doc__).replace(
                "Examples\n", f"{_ARGUMENTS}Examples\n"
            )

    def __post_init__(self) -> None:
        check_choice("mean", self.mean, MEANS)
        check_choice("dist", self.dist, INNOVATIONS)
        check_choice("start", self.start, _STARTS)

    def __repr__(self) -> str:
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        shown = {k: v for k, v in given.items() if (k, v) != ("start", "sample")}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    @inline
    def step(self, p: Block, variance: Real, shock: Real) -> Real:
        """Return tomorrow's variance from today's variance h_t and shock u_t."""
        raise NotImplementedError

    @inline
    def persistence(self, p: Block, shape: Block) -> Real:
        """Return the daily rate at which a change in variance decays; below one if stationary.

        `shape` holds the innovation's parameters.
        """
        raise NotImplementedError

    @inline
    def long_run_variance(self, p: Block, persistence: Real) -> Real:
        """Return the level that the variance reverts to."""
        return p[0] / (1.0 - persistence)

    def averaged(self, p: Block, variances: Floats) -> Floats:
        """Average variances along their last axis, on the scale in which the equation is linear."""
        return variances.mean(axis=-1)

    # A model with a second shock overrides these three.

    @inline
    def advance(self, p: Block, variance: Real, shock: Real, measure: Real) -> Real:
        """Return tomorrow's variance, given also today's second variable."""
        return self.step(p, variance, shock)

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
    def label(self) -> str:
        return type(self).__name__ + ("" if self.dist == "normal" else f"-{self.dist}")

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

    def first_variances(self, theta: Floats, data: Observations, k: int = 0) -> Floats:
        """Return the variance of the first counted return in regime k, shaped (row, 1)."""
        returns, columns = data.returns, theta.T[..., None]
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
                    p, level, returns[0] - self.mean_in(columns, k, 0.0, level, data.setting)
                )
            lags = np.roll(returns, 1)[self.lags :]
            shocks = returns[self.lags :] - self.mean_in(columns, k, lags, level, data.setting)
            level = np.mean(shocks**2, axis=1, keepdims=True)
            return self.averaged(p, self.step(p, level, shocks))[:, None]

    def _variant(self) -> tuple[object, ...]:
        return self.drift, self.innovation, self.lags

    # The three parts, evaluated with the parameters of regime k.

    @inline
    def variance_parameters_in(self, theta: Block, k: int) -> Block:
        return take(self, theta, k * self.width + self.drift.size)

    @inline
    def shape_in(self, theta: Block, k: int) -> Block:
        return take(self.innovation, theta, k * self.width + self.drift.size + self.size)

    @inline
    def mean_in(self, theta: Block, k: int, lag: Real, variance: Real, setting: Setting) -> Real:
        return self.drift.value(take(self.drift, theta, k * self.width), lag, variance, setting)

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
    def long_run_variance_in(self, theta: Block, k: int) -> Real:
        p = self.variance_parameters_in(theta, k)
        return self.long_run_variance(p, self.persistence_in(theta, k))

    @inline
    def log_density_in(self, constants: Block, k: int, z: Real) -> Real:
        return self.innovation.log_density(constants, k * CONSTANTS, z)
