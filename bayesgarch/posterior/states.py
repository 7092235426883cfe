"""What a fit's draws imply for each observed day, and for the state after the last."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.models.filters.recursion import (
    Filtered,
    filter_components,
    filter_days,
    last_states,
)
from bayesgarch.models.parts import Observations, observations
from bayesgarch.numerics.arrays import Floats, Ints, evenly_spaced
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.packing import unpack

#: Where simulated shocks can come from.
SHOCKS = ("model", "historical")
_BAND_DRAWS, _LEAST_POOL = 400, 100
# Paths for a fit at one point come from this many filters, each with so many bins a regime.
_FILTERS, _BINS = 256, 6


@dataclass(frozen=True, eq=False)
class States:
    """Draws of a model of returns, run along a history."""

    model: Model
    theta: Floats
    history: History
    #: The sampler's regime paths. Without them, paths are drawn from this seed when needed.
    packed_paths: Ints | None = None
    seed: int = 0

    @property
    def days(self) -> pd.Index:
        """The days that the likelihood counts."""
        return self.history.index[self.model.lags :]

    @property
    def day_count(self) -> int:
        """How many they are."""
        return max(len(self.history) - self.model.lags, 0)

    @functools.cached_property
    def data(self) -> Observations:
        """The history as kernels take it."""
        return observations(self.history)

    def check_days(self) -> None:
        """Raise if no day counts."""
        if not self.day_count:
            raise InputError("This fit holds no returns. Give it some with update().")

    def scenarios(self, most: int) -> tuple[Floats, Ints | None]:
        """Return up to `most` evenly spaced draws, each with a regime path where there are regimes.

        A fit at one point is repeated, to get many paths.
        """
        rows, days = evenly_spaced(len(self.theta), most), self.day_count
        theta = self.theta[rows]
        if self.packed_paths is not None:
            return theta, unpack(self.packed_paths.reshape(len(self.theta), -1)[rows], days)
        if self.model.hidden_states == 1:
            return theta, None
        each = 1
        if len(rows) == 1:
            filters = min(most, _FILTERS)
            theta, each = np.repeat(theta, filters, axis=0), math.ceil(most / filters)
        rng = stream(self.seed, Stream.REGIME_PATHS)
        paths = self.model.integrate_regimes(theta, self.data, rng, bins=_BINS, paths=each).paths
        return np.repeat(theta, each, axis=0), paths.reshape(len(theta) * each, days)

    def by_day(self, most: int = _BAND_DRAWS) -> Filtered:
        """Run the recursion for up to `most` evenly spaced draws."""
        self.check_days()
        theta, paths = self.scenarios(most)
        return filter_days(self.model, theta, self.data, paths)

    def volatility(self, level: float) -> pd.DataFrame:
        """Summarise sqrt(h_t) over the draws."""
        sd = np.sqrt(self.by_day().variance)
        lower, upper = np.quantile(sd, [(1 - level) / 2, (1 + level) / 2], axis=0)
        columns = {"mean": sd.mean(axis=0), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=self.days)

    @property
    def has_components(self) -> bool:
        """Whether the variance is a sum of parts that can be reported."""
        return bool(self.model.equation.component_names) and self.model.regimes == 1

    def components(self, level: float) -> pd.DataFrame:
        """Summarise each component of the variance over the draws."""
        if not self.has_components:
            raise InputError(
                f"{self.model.label} has no components to report. They are those of "
                "bg.ComponentGARCH(), without regimes."
            )
        self.check_days()
        parts = filter_components(self.model, self.scenarios(_BAND_DRAWS)[0], self.data)
        columns: dict[str, Floats] = {}
        for name, values in zip(self.model.equation.component_names, parts, strict=True):
            lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)
            columns |= {name: values.mean(axis=0), f"{name}_lower": lower, f"{name}_upper": upper}
        return pd.DataFrame(columns, index=self.days)

    def final(self, most: int) -> tuple[Floats, Floats]:
        """Return up to `most` draws, and the state that each is in after the last return."""
        theta, paths = self.scenarios(most)
        if not self.day_count:
            return theta, self.model.first_states(
                theta, self.data, stream(self.seed, Stream.FIRST_REGIMES)
            )
        return theta, last_states(self.model, theta, self.data, paths)

    def shock_pool(self) -> Floats:
        """Return each day's standardised shocks, shaped (day, 1 or 2), for historical simulation.

        They are taken at the posterior mean, or at one draw where there are regimes, and rescaled
        to mean zero and variance one. A realized measure's shock is the second column.
        """
        if self.day_count < _LEAST_POOL:
            raise InputError(
                f"Historical shocks need at least {_LEAST_POOL} returns, and this fit has "
                f"{self.day_count}."
            )
        model, data = self.model, self.data
        theta, paths = self.scenarios(1)
        if paths is None:
            theta = self.theta.mean(axis=0, keepdims=True)
        variance, z, _ = (each[0] for each in filter_days(model, theta[:1], data, paths))
        pool = z[:, None]
        if model.equation.observes_measure:
            p = model.equation.variance_parameters_in(theta[0], 0)
            second = model.equation.measure_shock(
                p, variance, z * np.sqrt(variance), data.measure[model.lags :]
            )
            pool = np.column_stack([z, second])
        return (pool - pool.mean(axis=0)) / pool.std(axis=0)
