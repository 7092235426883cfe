"""Laws of the standardised shock, each with mean zero and variance one."""

import math

from bayesgarch.models.parts import Part
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.elementary import log
from bayesgarch.numerics.jit import inline

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Innovation(Part):
    """A density, and a cheap way to add up its logarithm over a run of days.

    A tally is a pair that starts at (0, 1). It puts off logarithms and divisions until `settle`.
    """

    @inline
    def log_density(self, p: Block, z: Real) -> Real:
        """Return ln f(z)."""
        raise NotImplementedError

    @inline
    def tally(self, p: Block, tally: Block, shock: Real, variance: Real) -> Block:
        """Add one day to a tally."""
        raise NotImplementedError

    @inline
    def settle(self, p: Block, tally: Block, days: int) -> Real:
        """Return the log-likelihood of the days in a tally."""
        raise NotImplementedError


class NormalInnovation(Innovation):
    """Standard normal shocks."""

    @inline
    def log_density(self, p: Block, z: Real) -> Real:
        return -0.5 * z * z - _LOG_ROOT_TWO_PI

    @inline
    def tally(self, p: Block, tally: Block, shock: Real, variance: Real) -> Block:
        # The sum of shock**2 / variance as a fraction, over the product of the variances.
        numerator, product = tally
        return numerator * variance + shock * shock * product, product * variance

    @inline
    def settle(self, p: Block, tally: Block, days: int) -> Real:
        numerator, product = tally
        return -0.5 * (numerator / product + log(product)) - days * _LOG_ROOT_TWO_PI


INNOVATIONS: dict[str, Innovation] = {"normal": NormalInnovation()}
