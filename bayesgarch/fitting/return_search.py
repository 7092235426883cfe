"""The calibration of a return model, as a problem in least squares."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.errors import InputError
from bayesgarch.fitting.least_squares import Space, nested
from bayesgarch.fitting.quotes import Quotes
from bayesgarch.models.box import Box
from bayesgarch.models.filtering import last_states
from bayesgarch.models.parts import VARIANCES, observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.fit import Fit, Origin
from bayesgarch.pricing.calibrated import CalibratedFit
from bayesgarch.pricing.closed_forms import MOST_DRAWS, closed_form, has_closed_form
from bayesgarch.pricing.contracts import Contracts
from bayesgarch.pricing.dynamics import Dynamics, dynamics_of, premium_limit, starting, with_premium
from bayesgarch.pricing.montecarlo import sampled_time_values
from bayesgarch.pricing.sources import Source
from bayesgarch.pricing.stratified import fixed_halves, stratified_noise, stretch_ends
from bayesgarch.pricing.walker import Simulation, Walker

VARIANCE, PREMIUM = "variance", "variance_premium"
# Simulated paths depend on Realized GARCH's other parameters only through those that stay free.
_REDUNDANT = ("xi", "phi", "sigma_v")
# Hidden states are inferred from this many of the latest days, in this many scenarios.
_RECENT_DAYS, _SCENARIOS = 250, 2048
_NOISE, _MOST_SHOCKS = 20, 2**27
# A rough search takes one in this many of the paths or draws.
_THINNING = 8


def parameter_names(fit: Fit) -> tuple[list[str], list[str]]:
    """Return what can be calibrated, and what is by default: the law of the variance."""
    model, today = fit.model, [VARIANCE] * fit._counted_days.empty
    own = [each.name for each in model.equation.parameters if each.name not in _REDUNDANT]
    own += ["transition"] * (model.regimes > 1) + today * model.equation.has_memory
    return [*model.layout.columns, *today, PREMIUM], own


def through(fit: Fit, date: pd.Timestamp | None) -> Fit:
    """Return the fit as it stood at the close of a date."""
    history = fit._history.through(date)
    if history is fit._history:
        return fit
    if len(history) <= fit.model.lags:
        raise InputError(f"There are quotes on {date:%Y-%m-%d}, but no returns up to that day.")
    return dataclasses.replace(fit, _history=history, _paths=None)


class ReturnSearch:
    """Each trial refilters the returns, and walks on from each date along the same noise."""

    result = CalibratedFit

    def __init__(
        self, fit: Fit, free: Sequence[str], quotes: Quotes, shocks: str, simulation: Simulation
    ) -> None:
        self.fit, self.free, self.quotes = fit, tuple(free), quotes
        self._first = dynamics_of(fit, shocks, 0.0)
        self._premium = getattr(fit, PREMIUM, 0.0)
        self._scale, layout = math.sqrt(fit._history.first_variance), fit.model.layout
        self._start = fit._theta.mean(axis=0, keepdims=True)
        moving = [c for name in free if name in layout.columns for c in layout.columns[name].flat]
        self._held = np.flatnonzero(~np.isin(layout.source, moving))
        self._extras = [name for name in (VARIANCE, PREMIUM) if name in free]
        self._exact, self.starts = has_closed_form(self._first), 3 if moving else 1
        self.space = self._space()
        if not self._exact:
            self._draw_noise(simulation)

    def _space(self) -> Space:
        """Use the box of maximum likelihood, but let a positive parameter reach zero."""
        model = self.fit.model
        standard = model.layout.rescaled(self._start, 1 / self._scale)
        held = {int(column): standard[0, column] for column in self._held}
        box = self._box = Box(model, stationary=True, fixed=held)
        with np.errstate(all="ignore"):
            rows = np.array([np.nan_to_num(box.points(standard)[0]), box.lower, box.upper])
        rows[:, box._logged] = np.exp(rows[:, box._logged])
        start, lower, upper = rows
        start = nested(box.names, start, inverse=True)
        # Near one, what matters about a persistence is its distance from one.
        memory = np.array(["stationarity" in name for name in box.names], bool)
        size = np.maximum(np.where(memory, upper - start, np.abs(start)), 0.03)
        # The extras are logarithms of a factor on today's variance.
        zeros = np.zeros(len(self._extras))
        start, lower, upper, size = np.hstack(
            [[start, lower, upper, size], [zeros, zeros - 5, zeros + 5, zeros + 0.5]]
        )
        # A path that changes regime jumps, so only a long step sees the slope.
        step, tolerance = (0.1, 1e-3) if model.hidden_states > 1 else (1e-4, 1e-5)
        if self._exact:
            step, tolerance = 1e-6, 1e-7
        return Space([*box.names, *self._extras], start, lower, upper, size, step, tolerance)

    def _draw_noise(self, simulation: Simulation) -> None:
        expiries = np.unique(np.concatenate([day.contracts.steps for day in self.quotes.days]))
        self._pairs = max(32, 2 ** math.ceil(math.log2(simulation.paths / 2)))
        if self._pairs * expiries[-1] > _MOST_SHOCKS:
            raise InputError(
                f"A calibration keeps its noise in memory, and {2 * self._pairs:,} paths of "
                f"{expiries[-1]:,} days are too many. Use fewer paths, or nearer expiries."
            )
        rng, model = stream(simulation.seed, _NOISE), self.fit.model
        ends = stretch_ends(expiries)
        noise = stratified_noise(model, rng, self._pairs, ends, self._first.pool)
        self._halves = fixed_halves(model, noise)
        self._order = rng.permutation(self._pairs)

    def _trial(self, x: Floats) -> tuple[Fit, float] | None:
        """Return the fit at a point, and its variance premium."""
        fit, box, layout = self.fit, self._box, self.fit.model.layout
        count = x.size - len(self._extras)
        factors = dict(zip(self._extras, np.exp(x[count:]), strict=True))
        changes: dict[str, Any] = {}
        if count:
            point = nested(self.space.names, x[:count]).copy()
            point[box._logged] = np.log(point[box._logged])
            with np.errstate(invalid="ignore"):
                standard, inside = box.theta(point[None])
            if not inside[0]:
                return None
            theta = layout.rescaled(standard, self._scale)
            theta[:, self._held] = self._start[:, self._held]
            changes = {"draws": layout.named(theta[None]), "_paths": None}
        if VARIANCE in factors:
            variance = float(self._scale**2 * factors[VARIANCE])
            changes["_history"] = dataclasses.replace(fit._history, first_variance=variance)
        fit, premium = dataclasses.replace(fit, **changes), self._premium
        limit = math.inf
        if premium or PREMIUM in factors:
            limit = premium_limit(self._first._replace(theta=fit._theta))
        if PREMIUM in factors:
            premium = float(limit * (1 - 1 / factors[PREMIUM]))
        return (fit, premium) if premium < limit else None

    def _dynamics(self, fit: Fit, premium: float, scenarios: int | None = None) -> list[Dynamics]:
        """Filter to each date. A trial makes do with a few `scenarios` of a hidden state."""
        fits = [through(fit, day.contracts.date) for day in self.quotes.days]
        if scenarios and fit.model.hidden_states > 1 and not fit._counted_days.empty:
            return [self._inferred(each, scenarios) for each in fits]
        return [with_premium(starting(each, self._first.pool), premium) for each in fits]

    def _inferred(self, fit: Fit, scenarios: int) -> Dynamics:
        model, theta = fit.model, fit._theta[:1]
        dynamics = self._first._replace(theta=theta, sampled=False, data=observations(fit._history))
        if self._exact:
            # The closed form runs its own filter.
            return dynamics
        recent = observations(fit._history.part(slice(-_RECENT_DAYS, None)))
        paths = model.integrate_regimes(theta, recent, stream(0), bins=128, paths=scenarios).paths[
            0
        ]
        theta = np.repeat(theta, scenarios, axis=0)
        return dynamics._replace(theta=theta, states=last_states(model, theta, recent, paths))

    def time_values(self, x: Floats, *, rough: bool = False) -> list[Floats] | None:
        if (trial := self._trial(x)) is None:
            return None
        values, scenarios = [], _SCENARIOS // _THINNING if rough else _SCENARIOS
        for dynamics, day in zip(self._dynamics(*trial, scenarios), self.quotes.days, strict=True):
            variance = dynamics.states[:, VARIANCES]
            if not (np.isfinite(variance) & (variance > 0)).all():
                return None
            values.append(self._value(dynamics, day.contracts, rough))
        return values

    def _value(self, dynamics: Dynamics, contracts: Contracts, rough: bool) -> Floats:
        if self._exact:
            most = MOST_DRAWS // _THINNING if rough else MOST_DRAWS
            return closed_form(dynamics, contracts, most).curves[0].mean(axis=0, keepdims=True)
        # Any leading power of two of the Sobol points is evenly spread too.
        pairs = max(self._pairs // _THINNING, min(self._pairs, 512)) if rough else self._pairs
        walker = Walker(dynamics, contracts)
        draws = self._order[:pairs] * len(dynamics.theta) // self._pairs
        halves = walker.walk(draws, [(half, False) for half in self._halves], walker.expiries)
        return sampled_time_values(walker, np.sort(walker.corrected(halves)), contracts.moneyness)

    def penalty(self, x: Floats) -> Floats:
        """Return errors beyond those of the quotes; there are none."""
        return np.empty(0)

    def sources(self, x: Floats) -> list[Source]:
        """Return what prices each date."""
        trial = self._trial(x)
        assert trial is not None
        return [Source(None, dynamics=each) for each in self._dynamics(*trial)]

    def daily(self, x: Floats) -> pd.DataFrame:
        return pd.DataFrame()

    def fields(self, x: Floats, seed: int) -> dict[str, Any]:
        """Return the fields of the resulting fit."""
        trial = self._trial(x)
        assert trial is not None
        fit, premium = trial
        fields = {"variance_premium": premium, "_pool": self._first.pool}
        if self.free == (PREMIUM,):
            return fields | {each.name: getattr(fit, each.name) for each in dataclasses.fields(Fit)}
        origin = Origin("calibrated", seed, len(fit._history))
        kept = {"model": fit.model, "draws": fit.draws, "_history": fit._history}
        return fields | kept | {"prior": None, "_origin": origin}
