"""The GARCH model with a fast and a slow component."""

import math

from bayesgarch.models.equations.base import VarianceModel
from bayesgarch.models.parts import Day, Parameter
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import maximum, sqrt
from bayesgarch.priors import Beta, LogNormal, Normal

_BETA_FAST = 3


class ComponentGARCH(VarianceModel):
    """A variance that forgets at two speeds: the sum of two NAGARCH recursions on one shock.

    h_t = fast_t + slow_t. With yesterday's values on the right, and s = sqrt(h),

        fast_t = alpha_fast (u - theta_fast s)**2 + beta_fast fast
        slow_t = omega + alpha_slow (u - theta_slow s)**2 + beta_slow slow

    No term is negative, and beta_fast < beta_slow tells the two apart. `omega` is in squared units
    of return. With a = alpha (1 + theta**2) for each, the model is stationary when
    a_fast / (1 - beta_fast) + a_slow / (1 - beta_slow) < 1.

    Each component feeds the other through h, so a change in variance decays at the two eigenvalues
    of [[a_fast + beta_fast, a_fast], [a_slow, a_slow + beta_slow]]. `bg.persistence` gives both,
    with their half-lives, and `Fit.components` gives the components on each day.

    Examples
    --------
    >>> bg.ComponentGARCH(mean="constant", dist="t")
    ComponentGARCH(mean='constant', dist='t')
    """

    parameters = (
        Parameter("omega", LogNormal(math.log(0.005), 1.5), lower=0, power=2, intercept=True),
        Parameter("alpha_fast", Beta(2, 20), lower=0, upper=1),
        Parameter("theta_fast", Normal(0, 1.5)),
        Parameter("beta_fast", Beta(6, 3), lower=0, upper=1, adds_persistence=True),
        Parameter("alpha_slow", Beta(3, 100), lower=0, upper=1),
        Parameter("theta_slow", Normal(0, 0.6)),
        Parameter(
            "beta_slow", Beta(30, 1.5), lower=0, upper=1, adds_persistence=True, exceeds="beta_fast"
        ),
    )
    state_names = component_names = ("fast", "slow")
    formula = (
        "h[t] = fast[t] + slow[t]; "
        "fast[t] = alpha_fast (u[t-1] - theta_fast sqrt(h[t-1]))^2 + beta_fast fast[t-1]; "
        "slow[t] = omega + alpha_slow (u[t-1] - theta_slow sqrt(h[t-1]))^2 + beta_slow slow[t-1]"
    )
    always_positive = True

    @inline
    def conditional_variance(self, p: Block, state: Block, inputs: Block) -> Real:
        return state[0] + state[1]

    @inline
    def next_state(self, p: Block, state: Block, day: Day) -> Block:
        omega, alpha_fast, theta_fast, beta_fast, alpha_slow, theta_slow, beta_slow = p
        sd = sqrt(day.variance)
        fast_news, slow_news = day.shock - theta_fast * sd, day.shock - theta_slow * sd
        return (
            alpha_fast * fast_news * fast_news + beta_fast * state[0],
            alpha_slow * slow_news * slow_news + (omega + beta_slow * state[1]),
        )

    @inline
    def first_state(self, p: Block, variance: Real) -> Block:
        """Give each component its long-run share, if the parameters have one."""
        fast, beta_fast, slow, _ = self.component_weights(p)
        share = fast / maximum(1.0 - beta_fast, fast + slow)
        return share * variance, (1.0 - share) * variance

    @inline
    def component_weights(self, p: Block) -> Block:
        """Return, for the fast component and then the slow, the mean news over h, and beta."""
        _, alpha_fast, theta_fast, beta_fast, alpha_slow, theta_slow, beta_slow = p
        fast = alpha_fast * (1.0 + theta_fast * theta_fast)
        return fast, beta_fast, alpha_slow * (1.0 + theta_slow * theta_slow), beta_slow

    @inline
    def component_decay_rates(self, p: Block, shape: Block) -> Block:
        fast, beta_fast, slow, beta_slow = self.component_weights(p)
        middle = 0.5 * (fast + beta_fast + slow + beta_slow)
        half_gap = middle - (fast + beta_fast)
        spread = sqrt(half_gap * half_gap + fast * slow)
        return middle - spread, middle + spread

    @inline
    def persistence(self, p: Block, shape: Block) -> Real:
        return self.component_decay_rates(p, shape)[1]

    @inline
    def stationarity_index(self, p: Block, shape: Block) -> Real:
        fast, beta_fast, slow, beta_slow = self.component_weights(p)
        return fast / (1.0 - beta_fast) + slow / (1.0 - beta_slow)

    @inline
    def persistence_headroom(self, p: Block, shape: Block, position: int) -> Real:
        fast, beta_fast, slow, beta_slow = self.component_weights(p)
        if position == _BETA_FAST:
            # Any higher, and no beta_slow above it would be stationary.
            return 1.0 - fast - slow - beta_fast
        return 1.0 - slow / (1.0 - fast / (1.0 - beta_fast)) - beta_slow

    @inline
    def long_run_variance(self, p: Block, persistence: Real) -> Real:
        return p[0] / ((1.0 - p[6]) * (1.0 - self.stationarity_index(p, ())))
