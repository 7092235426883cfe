"""The integrated GARCH model."""

import math

from bayesgarch.models.equations.base import VarianceModel
from bayesgarch.models.parts import Parameter
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import filled
from bayesgarch.priors import Beta, LogNormal


class IGARCH(VarianceModel):
    """Integrated GARCH: h_t = omega + alpha u_(t-1)**2 + (1 - alpha) h_(t-1).

    `omega` is in squared units of return. Persistence is one, so there is no half-life and no
    long-run variance: the expected variance rises by omega a day. A prior's `stationary` has no
    effect. ``fit_ml(..., fixed={"omega": 0})`` gives an exponentially weighted moving average.

    Examples
    --------
    >>> bg.IGARCH(dist="t")
    IGARCH(mean='ar1', dist='t')
    """

    parameters = (
        Parameter("omega", LogNormal(math.log(0.01), 1.5), lower=0, power=2, intercept=True),
        Parameter("alpha", Beta(1.5, 8), lower=0, upper=1),
    )
    formula = "h[t] = omega + alpha u[t-1]^2 + (1 - alpha) h[t-1]"
    always_positive = is_integrated = True

    @inline
    def step(self, p: Block, variance: Real, shock: Real) -> Real:
        omega, alpha = p
        return omega + alpha * (shock * shock) + (1.0 - alpha) * variance

    @inline
    def persistence(self, p: Block, shape: Block) -> Real:
        return filled(p[1], 1.0)

    @inline
    def stationarity_index(self, p: Block, shape: Block) -> Real:
        """Leave a stationary prior nothing to cut."""
        return filled(p[1], 0.0)
