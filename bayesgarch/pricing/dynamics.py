"""What a fit says about the days after its last: its draws, their states and their shocks."""

from typing import NamedTuple

import numpy as np

from bayesgarch._checks import check_choice, check_number
from bayesgarch.errors import InputError
from bayesgarch.models import HestonNandi
from bayesgarch.models.base import Model
from bayesgarch.models.parts import VARIANCES, Observations, Setting, observations
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.posterior.days import SHOCKS, final_states, shock_pool
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.regimes import spaced
from bayesgarch.pricing.calibrated import CalibratedFit
from bayesgarch.pricing.joint import JointFit, premium_priors
from bayesgarch.pricing.surface import tilted

# Each draw of a non-normal law needs a table of its own, so fewer such draws are used.
_MOST_DRAWS, _MOST_TABLES = 4096, 1024


class Dynamics(NamedTuple):
    """Rows of parameters and the state of each, as the path engine takes them."""

    model: Model
    theta: Floats
    states: Floats
    setting: Setting
    #: Past shocks to draw from, or None for the model's own law.
    pool: Floats | None
    #: Whether the rows differ in their parameters, and not only in a hidden state.
    sampled: bool
    #: The returns that led to the states.
    data: Observations
    #: The variance premium that `theta` and `states` already allow for.
    premium: float = 0.0
    #: Under Q alone: each row's parameters, and its variance over the physical one.
    premia: tuple[Floats, Floats] | None = None

    @property
    def gaussian(self) -> bool:
        """Whether each day's log return is normal, with the variance of the recursion."""
        normal = self.pool is None and self.model.equation.dist == "normal"
        return normal and self.setting.convexity > 0 and self.premia is None

    def measured(self, rows: Ints, *, physical: bool = False) -> tuple[Floats, Floats | None]:
        """Return some rows of parameters, and any variance ratios, under P or Q."""
        if physical or self.premia is None:
            return self.theta.take(rows, axis=0), None
        return self.premia[0].take(rows, axis=0), self.premia[1][rows]

    @property
    def affine(self) -> bool:
        """Whether this is Heston and Nandi's model in the form that has a closed-form price."""
        return self.gaussian and type(self.model) is HestonNandi and self.model.mean == "variance"


def dynamics_of(fit: Fit, shocks: str = "auto", variance_premium: float | None = None) -> Dynamics:
    """Prepare a fit. By default one that saw quotes keeps its own shocks and premia."""
    own = fit if isinstance(fit, CalibratedFit | JointFit) else None
    pool = None
    if check_choice("shocks", shocks, ("auto", *SHOCKS)) != "model" and own is not None:
        pool = own._pool
    if shocks == "historical" and pool is None:
        pool = shock_pool(fit)
    if variance_premium is None:
        variance_premium = fit.variance_premium if isinstance(fit, CalibratedFit) else 0.0
    return with_premium(starting(fit, pool), check_number("variance_premium", variance_premium))


def starting(fit: Fit, pool: Floats | None) -> Dynamics:
    """Filter the fit's draws through its returns."""
    tabulated = pool is None and fit.model.equation.innovation.size
    theta, states = final_states(fit, _MOST_TABLES if tabulated else _MOST_DRAWS)
    data = observations(fit._history)
    dynamics = Dynamics(fit.model, theta, states, data.setting, pool, len(fit._theta) > 1, data)
    if not isinstance(fit, JointFit):
        return dynamics
    rows = np.resize(spaced(len(fit._theta), len(theta)), len(theta))
    premia = [fit.draws[name].ravel()[rows] for name in premium_priors(fit.model)]
    return dynamics._replace(premia=(tilted(fit.model, theta, premia[-1]), premia[0]))


def with_premium(dynamics: Dynamics, premium: float) -> Dynamics:
    """Apply the variance-dependent pricing kernel of Christoffersen, Heston and Jacobs (2013).

    Under it the model is Heston and Nandi's again, with every variance k = 1 / (1 - 2 alpha xi)
    times its physical value.
    """
    if not premium:
        return dynamics
    limit = premium_limit(dynamics)
    if premium >= limit:
        raise InputError(
            f"variance_premium must be below 1 / (2 alpha), which is {limit:.6g}, but it is "
            f"{premium:g}. Its units are those of 1 / variance, for the fit's returns."
        )
    lam, omega, alpha, gamma, beta = dynamics.theta.T
    k, convexity = 1 / (1 - 2 * alpha * premium), np.full(lam.size, dynamics.setting.convexity)
    starred = -convexity, k * omega, k * k * alpha, (lam + gamma) / k + convexity, beta
    states = dynamics.states.copy()
    states[:, VARIANCES] *= k
    return dynamics._replace(theta=np.column_stack(starred), states=states, premium=premium)


def premium_limit(dynamics: Dynamics) -> float:
    """Return the premium at which some draw's risk-neutral variance becomes infinite."""
    if not dynamics.affine:
        raise InputError(
            "variance_premium needs a fit of bg.HestonNandi() to log returns, with its default "
            "mean and normal shocks."
        )
    return 0.5 / max(float(dynamics.theta[:, dynamics.model.layout.columns["alpha"]].max()), 1e-300)
