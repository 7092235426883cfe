"""Conditional means. Each is linear in its parameters, which the Gibbs sampler relies on."""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar

from bayesgarch.models.parts import Parameter, Part, ReturnConstants
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import filled, sqrt
from bayesgarch.numerics.static import take
from bayesgarch.priors import Normal

_MU_SD = 0.25
_MU = Parameter("mu", Normal(0, _MU_SD), power=1)


class Mean(Part):
    """The expected return, given yesterday's return and today's variance."""

    #: How many leading returns serve only as lags.
    lags: ClassVar[int] = 0
    formula: ClassVar[str]

    @inline
    def value(self, p: Block, lag: Real, variance: Real, return_constants: ReturnConstants) -> Real:
        """Return the conditional mean, where any regressors are zero."""
        raise NotImplementedError

    @inline
    def with_regressors(self, p: Block, value: Real, inputs: Block) -> Real:
        """Add to a `value` what any regressors among the day's inputs contribute."""
        return value


class ZeroMean(Mean):
    """No drift."""

    formula = "0"

    @inline
    def value(self, p: Block, lag: Real, variance: Real, return_constants: ReturnConstants) -> Real:
        return filled(variance, 0.0)


class ConstantMean(Mean):
    """A fixed drift."""

    parameters = (_MU,)
    formula = "mu"

    @inline
    def value(self, p: Block, lag: Real, variance: Real, return_constants: ReturnConstants) -> Real:
        return p[0]


class AR1Mean(Mean):
    """A drift and a share of yesterday's return."""

    parameters = (_MU, Parameter("rho", Normal(0, 0.2), lower=-1, upper=1))
    lags = 1
    formula = "mu + rho r[t-1]"

    @inline
    def value(self, p: Block, lag: Real, variance: Real, return_constants: ReturnConstants) -> Real:
        mu, rho = p
        return mu + rho * lag


class DuanMean(Mean):
    """The risk-free rate and a premium per unit of volatility (Duan 1995)."""

    parameters = (Parameter("lam", Normal(0, 0.25)),)
    formula = "r + lam sqrt(h[t]) - h[t]/2"

    @inline
    def value(self, p: Block, lag: Real, variance: Real, return_constants: ReturnConstants) -> Real:
        return return_constants.rate + p[0] * sqrt(variance) - return_constants.convexity * variance


class VarianceMean(Mean):
    """The risk-free rate and a premium per unit of variance (Heston and Nandi 2000)."""

    parameters = (Parameter("lam", Normal(0, 0.25), power=-1),)
    formula = "r + lam h[t]"

    @inline
    def value(self, p: Block, lag: Real, variance: Real, return_constants: ReturnConstants) -> Real:
        return return_constants.rate + p[0] * variance


@dataclass(frozen=True)
class RegressionMean(Mean):
    """Another mean, plus a slope times each of some inputs."""

    plain: Mean
    slopes: tuple[Parameter, ...]
    regressors: tuple[str, ...]
    #: The place of the first regressor among the inputs.
    first_input: int
    #: The prior sd of the slopes' terms at the regressors' means, for returns of unit variance.
    offset: float

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        wider = dataclasses.replace(_MU, prior=Normal(0, math.hypot(_MU_SD, self.offset)))
        return *(wider if each is _MU else each for each in self.plain.parameters), *self.slopes

    @property
    def size(self) -> int:
        return self.plain.size + len(self.slopes)

    @property
    def lags(self) -> int:  # type: ignore[override]
        return self.plain.lags

    @property
    def formula(self) -> str:  # type: ignore[override]
        pairs = zip(self.slopes, self.regressors, strict=True)
        return " + ".join([self.plain.formula, *(f"{each.name} {x}[t]" for each, x in pairs)])

    def _variant(self) -> tuple[object, ...]:
        return self.plain, len(self.slopes), self.first_input

    @inline
    def value(self, p: Block, lag: Real, variance: Real, return_constants: ReturnConstants) -> Real:
        return self.plain.value(take(self.plain, p, 0), lag, variance, return_constants)

    @inline
    def with_regressors(self, p: Block, value: Real, inputs: Block) -> Real:
        for i in range(self.size - self.plain.size):
            value = value + p[self.plain.size + i] * inputs[self.first_input + i]
        return value


MEANS: dict[str, Mean] = {
    "ar1": AR1Mean(),
    "constant": ConstantMean(),
    "zero": ZeroMean(),
    "duan": DuanMean(),
    "variance": VarianceMean(),
}
