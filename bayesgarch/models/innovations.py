"""Laws of the standardised shock, each with mean zero and variance one."""

import math
from typing import Any

import numpy as np
from scipy import special

from bayesgarch.models.parts import Parameter, Part
from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.elementary import LOG_ROOT_TWO_PI, exp, log, log_gamma, power
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import absolute, maximum, sqrt, where
from bayesgarch.priors import Gamma, LogNormal, Normal

#: The most constants that a density may have.
CONSTANTS = 6
_LOG_ROOT_PI = 0.5 * math.log(math.pi)
_DEGREES = Parameter("nu", Gamma(1.5, 0.1, shift=2), lower=2)


class Innovation(Part):
    """A density, and a cheap way to add up its logarithm over a run of days.

    `p` holds the parameters, and `c` the `constants` worked out from them. A tally is a pair that
    starts at (0, 1). It puts off logarithms until `settle`.
    """

    @inline
    def constants(self, p: Block) -> Block:
        """Return what `log_density` needs that does not change from day to day."""
        raise NotImplementedError

    @inline
    def log_density(self, c: Block, at: int, z: Real) -> Real:
        """Return ln f(z), for the constants that begin at ``c[at]``."""
        raise NotImplementedError

    @inline
    def absolute_moment(self, p: Block, order: Real) -> Real:
        """Return E|z|**order. A skewed law gives that of its symmetric case."""
        raise NotImplementedError

    def quantile(self, p: Any, gaussian: Floats) -> Floats:
        """Return the shock that has the same rank as a standard normal value."""
        raise NotImplementedError

    @inline
    def tally(self, c: Block, tally: Block, shock: Real, variance: Real) -> Block:
        """Add one day to a tally."""
        total, product = tally
        return total + self.log_density(c, 0, shock / sqrt(variance)), product * variance

    @inline
    def settle(self, c: Block, tally: Block, days: int) -> Real:
        """Return the log-likelihood of the days in a tally."""
        total, product = tally
        return total - 0.5 * log(product)


class NormalInnovation(Innovation):
    """Standard normal shocks."""

    @inline
    def constants(self, p: Block) -> Block:
        return (0.0,)

    @inline
    def log_density(self, c: Block, at: int, z: Real) -> Real:
        return -0.5 * z * z - LOG_ROOT_TWO_PI

    @inline
    def absolute_moment(self, p: Block, order: Real) -> Real:
        return exp(0.5 * math.log(2.0) * order + log_gamma(0.5 * (order + 1.0)) - _LOG_ROOT_PI)

    def quantile(self, p: Any, gaussian: Floats) -> Floats:
        return gaussian

    @inline
    def tally(self, c: Block, tally: Block, shock: Real, variance: Real) -> Block:
        # The sum of shock**2 / variance as a fraction, over the product of the variances.
        numerator, product = tally
        return numerator * variance + shock * shock * product, product * variance

    @inline
    def settle(self, c: Block, tally: Block, days: int) -> Real:
        numerator, product = tally
        return -0.5 * (numerator / product + log(product)) - days * LOG_ROOT_TWO_PI


@inline
def _log_t_height(nu: Real) -> Real:
    return log_gamma(0.5 * (nu + 1.0)) - log_gamma(0.5 * nu) - 0.5 * log(math.pi * (nu - 2.0))


@inline
def _t_moment(nu: Real, order: Real) -> Real:
    gammas = log_gamma(0.5 * (order + 1.0)) + log_gamma(0.5 * maximum(nu - order, 1e-9))
    return exp(0.5 * order * log(nu - 2.0) + gammas - log_gamma(0.5 * nu) - _LOG_ROOT_PI)


def _t_quantile(nu: Floats, probability: Floats) -> Floats:
    return special.stdtrit(nu, probability) * np.sqrt(1 - 2 / nu)


class StudentInnovation(Innovation):
    """Student's t with `nu` > 2 degrees of freedom, scaled to unit variance."""

    parameters = (_DEGREES,)

    @inline
    def constants(self, p: Block) -> Block:
        (nu,) = p
        return _log_t_height(nu), 0.5 * (nu + 1.0), 1.0 / (nu - 2.0)

    @inline
    def log_density(self, c: Block, at: int, z: Real) -> Real:
        return c[at] - c[at + 1] * log(1.0 + z * z * c[at + 2])

    @inline
    def absolute_moment(self, p: Block, order: Real) -> Real:
        return _t_moment(p[0], order)

    def quantile(self, p: Any, gaussian: Floats) -> Floats:
        return _t_quantile(p[0], special.ndtr(gaussian))

    @inline
    def tally(self, c: Block, tally: Block, shock: Real, variance: Real) -> Block:
        # How far the product of (variance + shock**2 / (nu - 2)) exceeds that of the variances.
        excess, product = tally
        extra = shock * shock * c[2]
        return excess * (variance + extra) + extra * product, product * variance

    @inline
    def settle(self, c: Block, tally: Block, days: int) -> Real:
        excess, product = tally
        return days * c[0] - 0.5 * log(product) - c[1] * log(1.0 + excess / product)


@inline
def _hansen_constants(nu: Real, skew: Real) -> Block:
    """Return the a, b and ln c of Hansen's density."""
    log_height = _log_t_height(nu)
    a = 4.0 * skew * exp(log_height) * (nu - 2.0) / (nu - 1.0)
    return a, sqrt(1.0 + 3.0 * skew * skew - a * a), log_height


class SkewedStudentInnovation(Innovation):
    """The skewed t of Hansen (1994). A negative `skew` lengthens the left tail."""

    parameters = (_DEGREES, Parameter("skew", Normal(0, 0.3), lower=-1, upper=1))

    @inline
    def constants(self, p: Block) -> Block:
        nu, skew = p
        a, b, log_height = _hansen_constants(nu, skew)
        left = 1.0 / ((1.0 - skew) * (1.0 - skew) * (nu - 2.0))
        right = 1.0 / ((1.0 + skew) * (1.0 + skew) * (nu - 2.0))
        return log(b) + log_height, 0.5 * (nu + 1.0), a, b, left, right

    @inline
    def log_density(self, c: Block, at: int, z: Real) -> Real:
        y = c[at + 2] + c[at + 3] * z
        return c[at] - c[at + 1] * log(1.0 + y * where(y < 0.0, y * c[at + 4], y * c[at + 5]))

    @inline
    def absolute_moment(self, p: Block, order: Real) -> Real:
        return _t_moment(p[0], order)

    def quantile(self, p: Any, gaussian: Floats) -> Floats:
        nu, skew = p
        a, b, _ = _hansen_constants(nu, skew)
        side = np.where(special.ndtr(gaussian) < (1 - skew) / 2, -1, 1)
        stretch = 1 + side * skew
        return (-side * stretch * _t_quantile(nu, special.ndtr(-side * gaussian) / stretch) - a) / b


@inline
def _log_ged_scale(nu: Real) -> Real:
    return 0.5 * (log_gamma(1.0 / nu) - log_gamma(3.0 / nu))


class GEDInnovation(Innovation):
    """The generalised error law, proportional to exp(-|z / s|**nu). `nu` = 2 is the normal."""

    parameters = (Parameter("nu", LogNormal(math.log(1.5), 0.4), lower=0.25),)

    @inline
    def constants(self, p: Block) -> Block:
        (nu,) = p
        log_scale = _log_ged_scale(nu)
        return log(0.5 * nu) - log_scale - log_gamma(1.0 / nu), nu, exp(-log_scale)

    @inline
    def log_density(self, c: Block, at: int, z: Real) -> Real:
        return c[at] - power(absolute(z) * c[at + 2], c[at + 1])

    @inline
    def absolute_moment(self, p: Block, order: Real) -> Real:
        (nu,) = p
        return exp(order * _log_ged_scale(nu) + log_gamma((order + 1.0) / nu) - log_gamma(1.0 / nu))

    def quantile(self, p: Any, gaussian: Floats) -> Floats:
        (nu,) = p
        size = special.gammainccinv(1 / nu, 2 * special.ndtr(-np.abs(gaussian))) ** (1 / nu)
        return np.sign(gaussian) * size * np.exp(_log_ged_scale(nu))


INNOVATIONS: dict[str, Innovation] = {
    "normal": NormalInnovation(),
    "t": StudentInnovation(),
    "skewt": SkewedStudentInnovation(),
    "ged": GEDInnovation(),
}
