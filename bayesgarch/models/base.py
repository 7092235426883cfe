"""What every model offers to the samplers, the filter and the path engine."""

import functools
from typing import Any

import numpy as np

from bayesgarch._records import Record
from bayesgarch.errors import InputError
from bayesgarch.models.filters.hamilton import hamilton_filter
from bayesgarch.models.filters.likelihood import recursive_log_likelihood
from bayesgarch.models.filters.particles import USUAL_BINS
from bayesgarch.models.filters.recursion import filter_days
from bayesgarch.models.innovations import CONSTANTS
from bayesgarch.models.parameters.layout import Layout
from bayesgarch.models.parts import (
    LAG,
    REGIME,
    VARIANCES,
    Day,
    Observations,
    RegimeRun,
    ReturnConstants,
)
from bayesgarch.numerics.arrays import Block, Floats, Ints, Real
from bayesgarch.numerics.elementary import log
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import filled, sqrt, where
from bayesgarch.numerics.static import Static, put

UNORDERED = -1
#: A persistence above this is one, but for the margin that keeps an optimiser inside its bound.
INTEGRATED = 1 - 1e-6


class Model(Static, Record):
    """A law for daily returns.

    Parameters travel as a row, `theta`: for each regime those of the mean, the variance equation
    and the innovation, and then the transition matrix. `layout` names the columns.
    """

    #: The number of regimes.
    regimes: int
    #: Whether the likelihood can only be estimated, because the variance depends on the whole
    #: regime path.
    path_dependent: bool = False
    #: What orders the regimes, as a number that kernels can take.
    order_code: int = UNORDERED

    @property
    def equation(self) -> Any:
        """The `VarianceModel` that holds within a regime."""
        raise NotImplementedError

    @property
    def label(self) -> str:
        """A short name for tables and plots."""
        return type(self).__name__

    @functools.cached_property
    def layout(self) -> Layout:
        """The columns of `theta`."""
        return Layout(self.equation.all_parameters)

    @property
    def state_size(self) -> int:
        """The length of a state."""
        return VARIANCES + self.regimes * len(self.equation.state_names)

    @property
    def hidden_states(self) -> int:
        """How many values the unobserved state takes on a day; one if there is none."""
        return self.regimes

    @property
    def has_likelihood(self) -> bool:
        """Whether the model can be fitted to returns; every model can be simulated."""
        return True

    @property
    def lags(self) -> int:
        """How many leading returns the likelihood does not count."""
        return max(self.equation.drift.lags, self.equation.start == "stationary")

    @property
    def constants_size(self) -> int:
        """The room that `prepare` needs."""
        return CONSTANTS * self.regimes

    # Likelihoods. Each takes one row of parameters per result.

    def fast_log_likelihood(self, theta: Floats, data: Observations, nodes: int = 3) -> Floats:
        """Return a smooth log-likelihood, which is exact unless the model is `path_dependent`.

        Then two `nodes` are faster, and three more accurate.
        """
        if self.hidden_states > 1:
            return hamilton_filter(self, theta, data).log_likelihood
        return recursive_log_likelihood(self.equation, theta, data)

    def integrate_regimes(
        self,
        theta: Floats,
        data: Observations,
        rng: np.random.Generator,
        *,
        bins: int = USUAL_BINS,
        paths: int = 0,
        daily: bool = False,
    ) -> RegimeRun:
        """Filter a model with hidden states, drawing `paths` paths per row.

        `bins` sets the accuracy where the filter is not exact.
        """
        return hamilton_filter(self, theta, data, rng, paths=paths, daily=daily)

    def precise_log_likelihood(
        self, theta: Floats, data: Observations, rng: np.random.Generator
    ) -> Floats:
        """Return the log-likelihood itself, to the accuracy that a table would print."""
        return self.fast_log_likelihood(theta, data)

    def daily_log_likelihood(
        self, theta: Floats, data: Observations, rng: np.random.Generator
    ) -> Floats:
        """Return each counted day's log density given the earlier days, shaped (row, day)."""
        if self.hidden_states > 1:
            return self.integrate_regimes(theta, data, rng, daily=True).log_density
        return filter_days(self, theta, data, None).log_density

    def fast_daily_log_likelihood(self, theta: Floats, data: Observations) -> Floats:
        """Return the terms of `fast_log_likelihood`, shaped (row, day)."""
        return self.daily_log_likelihood(theta, data, np.random.default_rng(0))

    def first_states(
        self, theta: Floats, data: Observations, rng: np.random.Generator | None = None
    ) -> Floats:
        """Return the state before the first counted return; `rng` draws its regime too."""
        states = np.ones((len(theta), self.state_size), theta.dtype)
        states[:, LAG] = data.returns[0] if data.returns.size else 0.0
        states[:, REGIME] = 0
        equation, size = self.equation, len(self.equation.state_names)
        for k in range(self.regimes):
            variance = equation.first_variances(theta, data, k)[:, 0]
            first = equation.first_state(equation.variance_parameters_in(theta.T, k), variance)
            for i, values in enumerate(first):
                states[:, VARIANCES + k * size + i] = values
        return states

    # Summaries of each row of parameters, in each regime as if it lasted for ever.

    def persistence_of(self, theta: Floats) -> Floats:
        """Return the daily rate at which a change in variance decays, shaped (row, regime)."""
        return np.array([self.equation.persistence_in(theta.T, k) for k in range(self.regimes)]).T

    def stationarity_index_of(self, theta: Floats) -> Floats:
        """Return what a stationary prior holds below one, shaped (row, regime)."""
        with np.errstate(all="ignore"):
            return np.array(
                [self.equation.stationarity_index_in(theta.T, k) for k in range(self.regimes)]
            ).T

    def long_run_variance_of(
        self, theta: Floats, return_constants: ReturnConstants | None = None
    ) -> Floats:
        """Return the level that the variance reverts to, shaped (row, regime); inf if none.

        For an equation in ln h or a power of h, it is the variance at that quantity's mean.
        """
        with np.errstate(all="ignore"):
            levels = [self.equation.long_run_variance_in(theta.T, k) for k in range(self.regimes)]
        return np.where(self.persistence_of(theta) < INTEGRATED, np.transpose(levels), np.inf)

    def news_impact(
        self,
        theta: Floats,
        variance: float,
        shocks: Floats,
        return_constants: ReturnConstants | None = None,
    ) -> Floats:
        """Return tomorrow's variance, shaped (row, regime, shock), after each shock u_t today.

        Today's variance is `variance`, and any second shock is at a typical value.
        """
        columns, today = theta.T[..., None], np.full((len(theta), 1), variance)
        curves = [
            self.equation.variance_in(columns, k, today, shocks) + 0 * shocks
            for k in range(self.regimes)
        ]
        return np.stack(curves, axis=1)

    def check_row(self, theta: Floats) -> None:
        """Raise if a user's parameters, each within its bounds, make no sense together."""

    def relabelling(self, theta: Floats) -> Ints:
        """Return, for each row, the regimes in the order that they are reported."""
        if self.order_code == UNORDERED:
            return np.tile(np.arange(self.regimes), (len(theta), 1))
        # A long-run variance may overflow, and is then rightly the largest.
        with np.errstate(over="ignore"):
            keys = [self.ordered_quantity(theta.T, k, self.order_code) for k in range(self.regimes)]
        return np.argsort(keys, axis=0, kind="stable").T

    @inline
    def ordered_quantity(self, theta: Block, k: int, code: int) -> Real:
        """Return regime k's value of the quantity that `code`, an `order_code`, stands for."""
        return 0.0

    def overall_persistence(self, theta: Floats, by_regime: Floats) -> Floats:
        """Combine the rates at which each regime's expected variance decays into one."""
        return by_regime[:, 0]

    # One day, compiled. `regime` may differ from lane to lane.

    @inline
    def restart(self, theta: Block, state: Block, variance: Real) -> None:
        """Set the part of a first state that may depend on the parameters."""
        equation = self.equation
        for k in range(self.regimes):
            first = equation.first_state(equation.variance_parameters_in(theta, k), variance)
            put(state, VARIANCES + k * equation.state_span.size, first)

    @inline
    def predict(
        self,
        theta: Block,
        state: Block,
        regime: Real,
        inputs: Block,
        return_constants: ReturnConstants,
    ) -> Block:
        """Return the day's conditional mean and variance."""
        mean = variance = filled(regime, 0.0)
        for k in range(self.regimes):
            own = self.equation.conditional_variance_in(theta, k, state, inputs)
            drift = self.equation.conditional_mean_in(
                theta, k, state[LAG], own, inputs, return_constants
            )
            mean = drift if k == 0 else where(regime == k, drift, mean)
            variance = own if k == 0 else where(regime == k, own, variance)
        return mean, variance

    @inline
    def absorb(
        self, theta: Block, state: Block, day: Day, return_constants: ReturnConstants
    ) -> None:
        """Move the state past a day."""
        state[LAG] = day.value
        for k in range(self.regimes):
            self.equation.move_state_in(theta, k, state, day)

    @inline
    def prepare(self, theta: Block, constants: Block) -> None:
        """Work out the constants of each regime's shock density."""
        for k in range(self.regimes):
            values = self.equation.innovation.constants(self.equation.shape_in(theta, k))
            for i in range(len(values)):
                constants[k * CONSTANTS + i] = values[i]

    @inline
    def day_log_density(self, theta: Block, constants: Block, day: Day) -> Real:
        """Return the log density of a day's observations, given its regime."""
        equation, z = self.equation, day.shock / sqrt(day.variance)
        value = equation.log_density_in(constants, 0, z)
        for k in range(1, self.regimes):
            value = where(day.regime == k, equation.log_density_in(constants, k, z), value)
        p = equation.variance_parameters_in(theta, 0)
        value += equation.measure_log_density(p, day.variance, day.shock, day.measure)
        return value - 0.5 * log(day.variance)

    @inline
    def next_regime(self, theta: Block, state: Block, regime: Real, chance: Real) -> Real:
        """Draw the next day's regime from the transition matrix, given a uniform `chance`."""
        count = self.regimes
        matrix = count * self.equation.width
        chosen = cumulated = filled(regime, 0.0)
        for j in range(count - 1):
            for i in range(count):
                cumulated = cumulated + where(regime == i, theta[matrix + i * count + j], 0.0)
            chosen = where(chance >= cumulated, chosen + 1.0, chosen)
        return chosen


def check_model(model: Any) -> Model:
    """Return `model` if it is an instance of a model."""
    if isinstance(model, Model):
        return model
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"Pass a model, not its class: write bg.{model.__name__}().")
    raise InputError(f"The first argument must be a model such as bg.GJR(), not {model!r:.60}.")
