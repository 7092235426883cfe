"""The future after a fit, under the physical or the risk-neutral measure."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_number
from bayesgarch.data.clock import Clock
from bayesgarch.data.companions import future_inputs
from bayesgarch.data.history import History
from bayesgarch.errors import InputError, PricingWarning, warn
from bayesgarch.models.base import Model
from bayesgarch.models.equations.heston_nandi import HestonNandi
from bayesgarch.models.parts import VARIANCES, ReturnConstants, return_constants_of
from bayesgarch.models.paths import Noise, Paths, draw_noise, risk_neutral_persistence, simulate
from bayesgarch.numerics.arrays import Floats, Ints, evenly_spaced
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.measure import with_regime_premium
from bayesgarch.posterior.states import SHOCKS

# Each draw of a non-normal law needs a table of its own, so fewer such draws are used.
_MOST_DRAWS, _MOST_TABLES = 4096, 1024
# Explosive variance earns a warning once it holds for this share of so many draws.
_EXPLOSIVE_SHARE, _CHECKED_DRAWS = 0.1, 256
# Any drift lifts an integrated variance past one. It matters once it doubles it in 500 steps.
_INTEGRATED_MARGIN = 2 ** (1 / 500) - 1
_SHARE_THE_MEAN = (
    " This measure takes the gap between the regimes' means for a premium. For pricing, share the "
    "mean: bg.MarkovSwitching(bg.GJR(mean='constant'), 2, shared=['mu'])."
)


class NegativeVarianceError(InputError):
    """An equation that does not promise a positive variance has failed to give one."""


@dataclass(frozen=True, eq=False)
class Predictive:
    """Equally likely rows of parameters, each in the state that its paths start from.

    Prices, forecasts and simulations all walk on from one of these, so they cannot disagree.
    """

    model: Model
    theta: Floats
    states: Floats
    #: The returns that led to the states.
    history: History
    #: Past shocks to draw from, or None for the model's own law.
    pool: Floats | None = None
    #: Whether the rows differ in their parameters, and not only in a hidden state.
    sampled: bool = False
    #: ``"P"``, physical, or ``"Q"``, risk-neutral. Under Q the rows already allow for any premia.
    measure: str = "P"
    variance_premium: float = 0.0
    #: Each row's risk-neutral variance over its physical one; None if they are equal.
    ratios: Floats | None = None
    #: What the variance equation reads on the days ahead; see `with_inputs`.
    inputs: Floats | None = None
    #: Under Q, the same rows under P.
    physical: "Predictive | None" = None

    @classmethod
    def after(
        cls,
        fit: Fit,
        *,
        measure: str,
        shocks: str = "auto",
        variance_premium: float | None = None,
        most_draws: int | None = None,
    ) -> "Predictive":
        """Start from the close of a fit's last day.

        A fit that was made with historical shocks keeps them, unless `shocks` is ``"model"``.
        """
        own = fit.risk_neutral
        pool = (
            None if check_choice("shocks", shocks, ("auto", *SHOCKS)) == "model" else own.shock_pool
        )
        if shocks == "historical" and pool is None:
            pool = fit.states.shock_pool()
        if most_draws is None:
            is_tabulated = pool is None and fit.model.equation.innovation.size
            most_draws = _MOST_TABLES if is_tabulated else _MOST_DRAWS
        theta, states = fit.states.final(most_draws)
        physical = cls(fit.model, theta, states, fit.history, pool, len(fit.sample) > 1)
        if measure == "P":
            return physical
        rows = np.resize(evenly_spaced(len(fit.sample), len(theta)), len(theta))
        if own.regime_premium is not None:
            theta = with_regime_premium(fit.model, theta, own.regime_premium[rows])
        ratios = None if own.variance_ratio is None else own.variance_ratio[rows]
        neutral = dataclasses.replace(
            physical, measure="Q", theta=theta, ratios=ratios, physical=physical
        )
        premium = own.variance_premium if variance_premium is None else variance_premium
        return neutral._with_variance_premium(check_number("variance_premium", premium))

    @functools.cached_property
    def return_constants(self) -> ReturnConstants:
        """The constants of the return equation."""
        return return_constants_of(self.history)

    @property
    def is_gaussian(self) -> bool:
        """Whether each day's log return is normal, with the variance of the recursion."""
        is_normal = self.pool is None and self.model.equation.dist == "normal"
        return is_normal and self.return_constants.is_log and self.ratios is None

    @property
    def is_affine(self) -> bool:
        """Whether this is Heston and Nandi's model in the form that has a closed-form price."""
        return (
            self.is_gaussian and type(self.model) is HestonNandi and self.model.mean == "variance"
        )

    def with_inputs(
        self, clock: Clock, days: int, origin: pd.Timestamp | None = None
    ) -> "Predictive":
        """Look up any inputs of the days after the last close, or after that of `origin`."""
        if not self.model.equation.input_names:
            return self
        return dataclasses.replace(self, inputs=future_inputs(self.history, clock, days, origin))

    def reaching(self, clock: Clock, days: int) -> "Predictive":
        """Return it with inputs for at least so many days."""
        return (
            self
            if self.inputs is not None and len(self.inputs) >= days
            else self.with_inputs(clock, days)
        )

    def rows(self, chosen: Ints) -> "Predictive":
        """Return some of the rows."""
        return dataclasses.replace(
            self,
            theta=self.theta[chosen],
            states=self.states[chosen],
            ratios=None if self.ratios is None else self.ratios[chosen],
            physical=None if self.physical is None else self.physical.rows(chosen),
        )

    def later(self, draws: Ints, states: Floats, days: int) -> "Predictive":
        """Return a row for each of `draws`, whose physical state after some days is known."""
        if self.variance_premium:
            assert self.physical is not None
            states = states.copy()
            states[:, VARIANCES] *= (
                self.states[draws, VARIANCES] / self.physical.states[draws, VARIANCES]
            )
        inputs = None if self.inputs is None else self.inputs[days:]
        return dataclasses.replace(self.rows(draws), states=states, inputs=inputs, physical=None)

    def noise(self, rng: np.random.Generator, paths: int, days: int) -> Noise:
        """Return independent noise."""
        return draw_noise(self.model, rng, paths, days, pool=self.pool)

    def walk(
        self,
        draws: Ints,
        noises: Sequence[Noise],
        recorded: Ints | None = None,
        *,
        carry: Floats | None = None,
        **options: bool,
    ) -> list[Paths]:
        """Walk a path from each of `draws` on each noise. Q needs the forward's daily `carry`.

        The `options` are those of `simulate`.
        """
        assert (carry is not None) == (self.measure == "Q")
        theta, states = self.theta.take(draws, axis=0), self.states.take(draws, axis=0)
        ratios = None if self.ratios is None else self.ratios[draws]
        walk = functools.partial(simulate, self.model, theta, states, self.return_constants)
        sets = [
            walk(
                noise, recorded=recorded, carry=carry, ratios=ratios, inputs=self.inputs, **options
            )
            for noise in noises
        ]
        if not self.model.equation.always_positive and any(
            np.isnan(paths.cumulated[-1]).any() for paths in sets
        ):
            raise NegativeVarianceError(
                f"The variance of {self.model.label} turns negative, or is no number, on some "
                "paths. Bound its parameters, or its inputs, so that it stays above zero."
            )
        return sets

    def warn_if_explosive(self) -> None:
        """Warn if the risk-neutral variance grows without limit for many of the draws."""
        if self.measure == "P":
            return
        rows = evenly_spaced(len(self.theta), _CHECKED_DRAWS)
        persistence = risk_neutral_persistence(
            self.model,
            self.theta[rows],
            self.history.first_variance,
            self.return_constants,
            None if self.ratios is None else self.ratios[rows],
        )
        margin = _INTEGRATED_MARGIN if self.model.equation.is_integrated else 1e-9
        share = np.mean(persistence > 1 + margin)
        if share > _EXPLOSIVE_SHARE:
            warn(
                f"Under the risk-neutral measure the variance is explosive for {share:.0%} of the "
                f"draws (persistence up to {persistence.max():.4f}). Long-dated prices are "
                f"unreliable.{_SHARE_THE_MEAN * self._mean_switches}",
                PricingWarning,
            )

    @property
    def _mean_switches(self) -> bool:
        layout = self.model.layout
        return any(
            layout.columns[each.name].size > 1 for each in self.model.equation.drift.parameters
        )

    def premium_limit(self) -> float:
        """Return the variance premium at which some draw's variance becomes infinite under Q."""
        if not self.is_affine:
            raise InputError(
                "variance_premium needs a fit of bg.HestonNandi() to log returns, with its default "
                "mean and normal shocks."
            )
        alpha = self.theta[:, self.model.layout.columns["alpha"]]
        return 0.5 / max(float(alpha.max()), 1e-300)

    def _with_variance_premium(self, premium: float) -> "Predictive":
        """Apply the variance-dependent pricing kernel of Christoffersen, Heston and Jacobs (2013).

        Under it the model is Heston and Nandi's again, with every variance k = 1 / (1 - 2 alpha xi)
        times its physical value.
        """
        if not premium:
            return self
        limit = self.premium_limit()
        if premium >= limit:
            raise InputError(
                f"variance_premium must be below 1 / (2 alpha), which is {limit:.6g}, but it is "
                f"{premium:g}. Its units are those of 1 / variance, for the fit's returns."
            )
        lam, omega, alpha, gamma, beta = self.theta.T
        k = 1 / (1 - 2 * alpha * premium)
        convexity = np.full(lam.size, self.return_constants.convexity)
        starred = -convexity, k * omega, k * k * alpha, (lam + gamma) / k + convexity, beta
        states = self.states.copy()
        states[:, VARIANCES] *= k
        return dataclasses.replace(
            self, theta=np.column_stack(starred), states=states, variance_premium=premium
        )
