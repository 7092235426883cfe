"""What every model offers to the samplers, the filter and the path engine."""

import functools
from typing import Any

import numpy as np

from bayesgarch._records import Record
from bayesgarch.errors import InputError
from bayesgarch.models.filtering import filter_days
from bayesgarch.models.layout import Layout
from bayesgarch.models.likelihood import recursive_log_likelihood
from bayesgarch.models.parts import LAG, REGIME, VARIANCES, Observations, Setting
from bayesgarch.numerics.arrays import Block, Floats, Ints, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import filled, where
from bayesgarch.numerics.static import Static

UNORDERED = -1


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
        return VARIANCES + self.regimes

    # Likelihoods. Each takes one row of parameters per result.

    def fast_log_likelihood(self, theta: Floats, data: Observations) -> Floats:
        """Return a smooth log-likelihood, which is exact unless the model is `path_dependent`."""
        return recursive_log_likelihood(self.equation, theta, data)

    def precise_log_likelihood(
        self, theta: Floats, data: Observations, rng: np.random.Generator
    ) -> Floats:
        """Return the log-likelihood itself, to the accuracy that a table would print."""
        return self.fast_log_likelihood(theta, data)

    def daily_log_likelihood(
        self, theta: Floats, data: Observations, rng: np.random.Generator
    ) -> Floats:
        """Return each counted day's log density given the earlier days, shaped (row, day)."""
        return filter_days(self, theta, data, None).log_density

    def first_states(
        self, theta: Floats, data: Observations, rng: np.random.Generator | None = None
    ) -> Floats:
        """Return the state before the first counted return; `rng` draws its regime too."""
        states = np.full((len(theta), self.state_size), data.first_variance)
        states[:, LAG] = data.returns[0] if data.returns.size else 0.0
        states[:, REGIME] = 0
        return states

    def relabelling(self, theta: Floats) -> Ints:
        """Return, for each row, the regimes in the order that they are reported."""
        if self.order_code == UNORDERED:
            return np.tile(np.arange(self.regimes), (len(theta), 1))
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
    def predict(self, theta: Block, state: Block, regime: Real, setting: Setting) -> Block:
        """Return the day's conditional mean and variance."""
        mean = variance = filled(regime, 0.0)
        for k in range(self.regimes):
            own = state[VARIANCES + k]
            drift = self.equation.mean_in(theta, k, state[LAG], own, setting)
            mean = drift if k == 0 else where(regime == k, drift, mean)
            variance = own if k == 0 else where(regime == k, own, variance)
        return mean, variance

    @inline
    def absorb(self, theta: Block, state: Block, value: Real, shock: Real, variance: Real) -> None:
        """Move the state past a day whose return, shock and variance are now known."""
        state[LAG] = value
        for k in range(self.regimes):
            state[VARIANCES + k] = self.equation.variance_in(theta, k, variance, shock)

    @inline
    def shock_log_density(self, theta: Block, regime: Real, z: Real) -> Real:
        """Return the log density of the day's standardised shock."""
        value = self.equation.log_density_in(theta, 0, z)
        for k in range(1, self.regimes):
            value = where(regime == k, self.equation.log_density_in(theta, k, z), value)
        return value

    @inline
    def next_regime(self, theta: Block, regime: Real, uniform: Real) -> Real:
        """Draw the next day's regime from the transition matrix."""
        count = self.regimes
        matrix = count * self.equation.width
        chosen = cumulated = filled(regime, 0.0)
        for j in range(count - 1):
            for i in range(count):
                cumulated = cumulated + where(regime == i, theta[matrix + i * count + j], 0.0)
            chosen = where(uniform >= cumulated, chosen + 1.0, chosen)
        return chosen


def check_model(model: Any) -> Model:
    """Return `model` if it is an instance of a model."""
    if isinstance(model, Model):
        return model
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"Pass a model, not its class: write bg.{model.__name__}().")
    raise InputError(f"The first argument must be a model such as bg.GJR(), not {model!r:.60}.")
