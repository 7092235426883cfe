"""The calibration of a return model, as a problem in least squares."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.errors import InputError
from bayesgarch.fitting.calibration.least_squares import (
    SearchBounds,
    free_pairs,
    shares_to_weights,
    weights_to_shares,
)
from bayesgarch.fitting.quotes import UsableQuotes
from bayesgarch.models.filters.recursion import last_states
from bayesgarch.models.parameters.optimiser_transform import OptimiserTransform
from bayesgarch.models.parts import VARIANCES, Parameter, observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.fit import Fit, revised
from bayesgarch.posterior.measure import RiskNeutral
from bayesgarch.posterior.records import CALIBRATED, Origin, Trace
from bayesgarch.pricing.engines.closed_forms import MOST_DRAWS, closed_form, has_closed_form
from bayesgarch.pricing.engines.monte_carlo import sampled_time_values
from bayesgarch.pricing.engines.part_steps import PartSteps
from bayesgarch.pricing.pricers.base import Pricer
from bayesgarch.pricing.pricers.factory import pricer_for
from bayesgarch.simulation.estimate import Simulation
from bayesgarch.simulation.noise import fixed_halves, stratified_noise, stretch_ends
from bayesgarch.simulation.predictive import NegativeVarianceError, Predictive
from bayesgarch.simulation.simulator import PathSimulator

VARIANCE, PREMIUM = "variance", "variance_premium"
# Hidden states are inferred from this many of the latest days, in this many scenarios.
_RECENT_DAYS, _SCENARIOS, _BINS = 250, 2048, 12
_MOST_SHOCKS = 2**27
# A change that matters is at least this, for standardised returns.
_LEAST_SIZE = 0.03
# Today's variance and the premium are searched as the logarithm of a factor, so far either way.
_FACTOR_REACH, _FACTOR_SIZE = 5.0, 0.5
# The step of a slope, the tolerance, and whether the errors jump. They do when a path changes
# regime, and then only a long step sees the slope.
_EXACT_SEARCH, _SMOOTH_SEARCH = (1e-6, 1e-7, False), (1e-4, 1e-5, False)
_JUMPY_SEARCH = (0.1, 1e-3, True)
# A rough search takes one in this many of the paths or draws.
_THINNING = 8
# The second start keeps these shares of the mean reversion, and of the weights on shocks.
_FORGETTING, _REACTION = 0.1, 0.3


def parameter_names(fit: Fit) -> tuple[list[str], list[str]]:
    """Return what can be calibrated, and what is by default: the law of the variance."""
    model, has_returns = fit.model, fit.states.day_count > 0
    default = [each.name for each in model.equation.parameters if each.calibrated]
    if model.regimes > 1:
        default.append("transition")
    if has_returns:
        return [*model.layout.columns, PREMIUM], default
    # With no returns to filter, today's variance is unknown too.
    if model.equation.has_memory:
        default.append(VARIANCE)
    return [*model.layout.columns, VARIANCE, PREMIUM], default


def through(fit: Fit, date: pd.Timestamp | None) -> Fit:
    """Return the fit as it stood at the close of a date."""
    history = fit.history.through(date)
    if history is fit.history:
        return fit
    if len(history) <= fit.model.lags:
        raise InputError(f"There are quotes on {date:%Y-%m-%d}, but no returns up to that day.")
    return revised(fit, history=history, trace=Trace())


def _longer_memory(
    transform: OptimiserTransform, declared: Sequence[Parameter], start: Floats
) -> Floats | None:
    """Return a start of about the same level, whose variance reacts less and forgets more slowly.

    Long options often favour such a point, in a valley apart from the one that returns suggest.
    """
    if not transform.is_persistence.any():
        return None
    shrinkage = [
        _FORGETTING if each.intercept else _REACTION if each.calibrated and each.lower == 0 else 1
        for each in declared
    ]
    lasting, memory = start * shrinkage, transform.is_persistence
    lasting[memory] = transform.upper[memory] - _FORGETTING * (transform.upper - start)[memory]
    return lasting


class ReturnSearch:
    """Each trial refilters the returns, and walks on from each date along the same noise."""

    is_penalised = False

    def __init__(
        self,
        fit: Fit,
        free: Sequence[str],
        quotes: UsableQuotes,
        shocks: str,
        simulation: Simulation,
    ) -> None:
        self.free, self.quotes = tuple(free), quotes
        self._first = Predictive.after(fit, measure="Q", shocks=shocks, variance_premium=0.0)
        measure = RiskNeutral(self._first.pool, fit.risk_neutral.variance_premium)
        self.fit = revised(fit, risk_neutral=measure)
        self._scale, layout = math.sqrt(fit.history.first_variance), fit.model.layout
        self._start = fit.sample.theta.mean(axis=0, keepdims=True)
        moving = [c for name in free if name in layout.columns for c in layout.columns[name].flat]
        self._held = np.flatnonzero(~np.isin(layout.source, moving))
        self._extras = [name for name in (VARIANCE, PREMIUM) if name in free]
        self._exact, self.starts = has_closed_form(self._first), 3 if moving else 1
        self.bounds = self._bounds()
        if not self._exact:
            self._draw_noise(simulation)

    def _bounds(self) -> SearchBounds:
        """Use the coordinates of maximum likelihood, but let a positive parameter reach zero."""
        model, layout = self.fit.model, self.fit.model.layout
        standard = layout.rescaled(self._start, 1 / self._scale)
        held = {int(column): standard[0, column] for column in self._held}
        transform = OptimiserTransform(model, stationary=True, fixed=held, linear=True)
        declared = [layout.parameters[column % layout.width] for column in transform.columns]
        self._transform = transform
        self._pairs_of_weights = free_pairs(transform.names, [each.sums_with for each in declared])
        with np.errstate(all="ignore"):
            start = np.nan_to_num(transform.points(standard)[0])
        start = weights_to_shares(start, self._pairs_of_weights)
        # Near one, what matters about a persistence is its distance from one.
        size = np.where(transform.is_persistence, transform.upper - start, np.abs(start))
        simulated = _JUMPY_SEARCH if model.hidden_states > 1 else _SMOOTH_SEARCH
        step, tolerance, is_jumpy = _EXACT_SEARCH if self._exact else simulated
        factors, lasting = np.ones(len(self._extras)), _longer_memory(transform, declared, start)
        return SearchBounds(
            names=[*transform.names, *self._extras],
            start=np.append(start, 0 * factors),
            lower=np.append(transform.lower, -_FACTOR_REACH * factors),
            upper=np.append(transform.upper, _FACTOR_REACH * factors),
            size=np.append(np.maximum(size, _LEAST_SIZE), _FACTOR_SIZE * factors),
            step=step,
            tolerance=tolerance,
            is_jumpy=is_jumpy,
            alternative=None if lasting is None else np.append(lasting, 0 * factors),
        )

    def _draw_noise(self, simulation: Simulation) -> None:
        expiries = np.unique(
            np.concatenate([PartSteps(day.contracts).whole.steps for day in self.quotes.days])
        )
        self._pairs = max(32, 2 ** math.ceil(math.log2(simulation.paths / 2)))
        if self._pairs * expiries[-1] > _MOST_SHOCKS:
            raise InputError(
                f"A calibration keeps its noise in memory, and {2 * self._pairs:,} paths of "
                f"{expiries[-1]:,} days are too many. Use fewer paths, or nearer expiries."
            )
        rng, model = stream(simulation.seed, Stream.CALIBRATION_PATHS), self.fit.model
        ends = stretch_ends(expiries)
        noise = stratified_noise(model, rng, self._pairs, ends, self._first.pool)
        self._halves = fixed_halves(model, noise)
        self._order = rng.permutation(self._pairs)

    def _trial(self, x: Floats) -> Fit | None:
        """Return the fit at a point, or None outside the model's support."""
        fit, layout = self.fit, self.fit.model.layout
        count = x.size - len(self._extras)
        factors = dict(zip(self._extras, np.exp(x[count:]), strict=True))
        if count:
            point = shares_to_weights(x[:count], self._pairs_of_weights)
            with np.errstate(invalid="ignore"):
                standard, inside = self._transform.theta(point[None])
            if not inside[0]:
                return None
            theta = layout.rescaled(standard, self._scale)
            theta[:, self._held] = self._start[:, self._held]
            fit = revised(fit, draws=layout.named(theta[None]), trace=Trace())
        if VARIANCE in factors:
            variance = float(self._scale**2 * factors[VARIANCE])
            fit = revised(fit, history=dataclasses.replace(fit.history, first_variance=variance))
        premium = fit.risk_neutral.variance_premium
        if not premium and PREMIUM not in factors:
            return fit
        limit = dataclasses.replace(self._first, theta=fit.sample.theta).premium_limit()
        if PREMIUM in factors:
            premium = float(limit * (1 - 1 / factors[PREMIUM]))
        if premium >= limit:
            return None
        return revised(fit, risk_neutral=RiskNeutral(self._first.pool, premium))

    def _predictive(self, fit: Fit, scenarios: int) -> Predictive:
        """Filter a trial to its last day. It makes do with a few `scenarios` of a hidden state."""
        model, theta = fit.model, fit.sample.theta[:1]
        if model.hidden_states == 1 or not fit.states.day_count:
            return Predictive.after(fit, measure="Q")
        point = dataclasses.replace(self._first, theta=theta, sampled=False, history=fit.history)
        if self._exact:
            # The closed form runs its own filter.
            return point
        recent = observations(fit.history.part(slice(-_RECENT_DAYS, None)))
        run = model.integrate_regimes(theta, recent, stream(0), bins=_BINS, paths=scenarios)
        theta = np.repeat(theta, scenarios, axis=0)
        states = last_states(model, theta, recent, run.paths[0])
        return dataclasses.replace(point, theta=theta, states=states)

    def time_values(self, x: Floats, *, rough: bool = False) -> list[Floats] | None:
        if (trial := self._trial(x)) is None:
            return None
        values, scenarios = [], _SCENARIOS // _THINNING if rough else _SCENARIOS
        for day in self.quotes.days:
            predictive = self._predictive(through(trial, day.contracts.date), scenarios)
            if not np.isfinite(predictive.states[:, VARIANCES]).all():
                return None
            try:
                values.append(self._value(predictive, day.contracts, rough))
            except NegativeVarianceError:
                return None
        return values

    def _value(self, predictive: Predictive, contracts: Contracts, rough: bool) -> Floats:
        if self._exact:
            most = MOST_DRAWS // _THINNING if rough else MOST_DRAWS
            return closed_form(predictive, contracts, most).curves[0].mean(axis=0, keepdims=True)
        # Any leading power of two of the Sobol points is evenly spread too.
        pairs = max(self._pairs // _THINNING, min(self._pairs, 512)) if rough else self._pairs
        parts = PartSteps(contracts)
        simulator = PathSimulator(predictive, parts.whole)
        draws = self._order[:pairs] * len(predictive.theta) // self._pairs
        halves = simulator.walk(draws, self._halves, simulator.expiries)
        relatives = np.sort(simulator.corrected(halves))
        return parts.time_values(sampled_time_values(simulator, relatives, parts.whole.moneyness))

    def penalty(self, x: Floats) -> Floats:
        """Return errors beyond those of the quotes; there are none."""
        return np.empty(0)

    def pricers(self, x: Floats) -> list[Pricer]:
        """Return what prices each date."""
        trial = self._trial(x)
        assert trial is not None
        fits = [through(trial, day.contracts.date) for day in self.quotes.days]
        return [pricer_for(fit, prefer_exact=True) for fit in fits]

    def daily(self, x: Floats) -> pd.DataFrame:
        return pd.DataFrame()

    def result(self, x: Floats, seed: int) -> Fit:
        """Return the fit at a point. A premium alone leaves the start's own estimates standing."""
        fit = self._trial(x)
        assert fit is not None
        if self.free == (PREMIUM,):
            return fit
        return Fit(
            model=fit.model,
            draws=fit.draws,
            history=fit.history,
            origin=Origin(CALIBRATED, seed, len(fit.history)),
            risk_neutral=fit.risk_neutral,
        )
