"""The GARCH model."""

import math
from dataclasses import dataclass
from typing import ClassVar

from bayesgarch.models.equations.base import VarianceModel
from bayesgarch.models.equations.lags import SeveralLags, lag_count, settle_order
from bayesgarch.models.parts import Parameter
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.priors import LogNormal, Uniform

OMEGA = Parameter("omega", LogNormal(math.log(0.03), 1.5), lower=0, power=2, intercept=True)
ALPHA = Parameter("alpha", Uniform(0, 1), lower=0, upper=1)
BETA = Parameter("beta", Uniform(0, 1), lower=0, upper=1, adds_persistence=True)


@dataclass(frozen=True, kw_only=True, repr=False)
class GARCH(VarianceModel):
    """GARCH of Bollerslev (1986): h_t = omega + alpha u_(t-1)**2 + beta h_(t-1).

    `omega` is in squared units of return. The model is stationary when alpha + beta < 1.

    As in ``arch``, `p` counts the lags of u**2 and `q` those of h, from 0 to 10. Later lags have
    the weights `alpha2`, `beta2` and so on, and all the weights must sum to less than one.

    Examples
    --------
    >>> bg.GARCH(mean="constant")
    GARCH(mean='constant', dist='normal')
    >>> list(bg.GARCH(p=2, q=1, mean="zero").layout.columns)
    ['omega', 'alpha', 'alpha2', 'beta']
    """

    p: int = lag_count()
    q: int = lag_count()
    o: ClassVar[int] = 0

    parameters = (OMEGA, ALPHA, BETA)
    formula = "h[t] = omega + alpha u[t-1]^2 + beta h[t-1]"
    always_positive = True

    def __post_init__(self) -> None:
        settle_order(self, GARCH, HigherOrderGARCH)
        super().__post_init__()

    @inline
    def step(self, p: Block, variance: Real, shock: Real) -> Real:
        omega, alpha, beta = p
        return omega + alpha * (shock * shock) + beta * variance

    @inline
    def persistence(self, p: Block, shape: Block) -> Real:
        _, alpha, beta = p
        return alpha + beta


class HigherOrderGARCH(SeveralLags, GARCH):  # type: ignore[misc, override]
    """What `GARCH` gives for any order but (1, 1)."""

    family, order_names = GARCH, ("p", "q")
