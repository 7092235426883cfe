"""The GJR model."""

from dataclasses import dataclass

from bayesgarch.models.equations.base import VarianceModel
from bayesgarch.models.equations.garch import ALPHA, BETA, OMEGA
from bayesgarch.models.equations.lags import SeveralLags, lag_count, settle_order
from bayesgarch.models.parts import Parameter
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import multiply_add, where
from bayesgarch.priors import Uniform


@dataclass(frozen=True, kw_only=True, repr=False)
class GJR(VarianceModel):
    """GARCH in which falls weigh more (Glosten, Jagannathan and Runkle 1993).

    h_t = omega + (alpha + gamma 1[u_(t-1) < 0]) u_(t-1)**2 + beta h_(t-1), with `omega` in
    squared units of return. The model is stationary when alpha + gamma/2 + beta < 1.

    As in ``arch``, `p` counts the lags of u**2, `o` those of a squared fall and `q` those of h,
    from 0 to 10. Later lags have the weights `alpha2`, `gamma2`, `beta2` and so on.

    Examples
    --------
    >>> bg.GJR()
    GJR(mean='ar1', dist='normal')
    >>> bg.GJR(p=2, o=1, q=2, dist="t").label
    'GJR(2,1,2)-t'
    """

    p: int = lag_count()
    o: int = lag_count()
    q: int = lag_count()

    parameters = (OMEGA, ALPHA, Parameter("gamma", Uniform(0, 2), lower=0, upper=2), BETA)
    formula = "h[t] = omega + (alpha + gamma 1[u[t-1] < 0]) u[t-1]^2 + beta h[t-1]"
    always_positive = True

    def __post_init__(self) -> None:
        settle_order(self, GJR, HigherOrderGJR)
        super().__post_init__()

    @inline
    def step(self, p: Block, variance: Real, shock: Real) -> Real:
        omega, alpha, gamma, beta = p
        # The likelihood needs the same square, so this form saves it an operation a day.
        weight = where(shock < 0.0, alpha + gamma, alpha)
        # The collapsed filter's nodes can share the product, which must not change its rounding.
        return multiply_add(weight, shock * shock, omega + beta * variance)

    @inline
    def persistence(self, p: Block, shape: Block) -> Real:
        _, alpha, gamma, beta = p
        return alpha + 0.5 * gamma + beta


class HigherOrderGJR(SeveralLags, GJR):  # type: ignore[misc, override]
    """What `GJR` gives for any order but (1, 1, 1)."""

    family, order_names = GJR, ("p", "o", "q")
