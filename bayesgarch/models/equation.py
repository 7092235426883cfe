"""The base of every one-regime model: a mean, a variance equation and an innovation law."""

from dataclasses import dataclass
from typing import ClassVar

from bayesgarch._checks import check_choice
from bayesgarch.models.base import Model
from bayesgarch.models.innovations import INNOVATIONS, Innovation
from bayesgarch.models.means import MEANS, Mean
from bayesgarch.models.parts import Parameter, Part, Setting
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.static import take


@dataclass(frozen=True, kw_only=True)
class VarianceModel(Model, Part):
    """r_t = mean_t + u_t and u_t = sqrt(h_t) z_t, where a subclass says how h_t moves.

    A subclass gives `parameters`, `formula`, `step` and `persistence`. If a parameter is called
    ``beta``, persistence must rise one for one with it. The methods are written once, with the
    functions of `numerics.lanes`, and run on floats, lanes and numpy arrays alike.
    """

    mean: str = "ar1"
    dist: str = "normal"

    formula: ClassVar[str]
    regimes = 1

    def __post_init__(self) -> None:
        check_choice("mean", self.mean, MEANS)
        check_choice("dist", self.dist, INNOVATIONS)

    @inline
    def step(self, p: Block, variance: Real, shock: Real) -> Real:
        """Return tomorrow's variance from today's variance h_t and shock u_t."""
        raise NotImplementedError

    @inline
    def persistence(self, p: Block) -> Real:
        """Return the daily rate at which a change in variance decays; below one if stationary."""
        raise NotImplementedError

    @inline
    def long_run_variance(self, p: Block) -> Real:
        """Return the level that the variance reverts to."""
        return p[0] / (1.0 - self.persistence(p))

    @property
    def equation(self) -> "VarianceModel":
        return self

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

    def _variant(self) -> tuple[object, ...]:
        return self.drift, self.innovation

    # The three parts, evaluated with the parameters of regime k.

    @inline
    def mean_in(self, theta: Block, k: int, lag: Real, variance: Real, setting: Setting) -> Real:
        return self.drift.value(take(self.drift, theta, k * self.width), lag, variance, setting)

    @inline
    def variance_in(self, theta: Block, k: int, variance: Real, shock: Real) -> Real:
        return self.step(take(self, theta, k * self.width + self.drift.size), variance, shock)

    @inline
    def variance_parameters_in(self, theta: Block, k: int) -> Block:
        return take(self, theta, k * self.width + self.drift.size)

    @inline
    def log_density_in(self, theta: Block, k: int, z: Real) -> Real:
        start = k * self.width + self.drift.size + self.size
        return self.innovation.log_density(take(self.innovation, theta, start), z)
