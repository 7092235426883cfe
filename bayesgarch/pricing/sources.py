"""Anything that can price, reduced to one of two kinds: exact, or simulated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch._checks import check_count
from bayesgarch.data.history import History
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.parallel import resolve_cores
from bayesgarch.numerics.random import resolve_seed
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.calibrated import MarketFit
from bayesgarch.pricing.closed_forms import Scenarios, closed_form, has_closed_form
from bayesgarch.pricing.contracts import Contracts, as_contracts, as_options
from bayesgarch.pricing.dynamics import Dynamics, dynamics_of
from bayesgarch.pricing.joint import JointFit
from bayesgarch.pricing.market import MarketModel, check_integration
from bayesgarch.pricing.walker import Simulation, Walker

DEFAULT_PATHS, MOST_PATHS = 2**17, 10**9
ENGINES = ("auto", "exact", "simulation")
_MOST_SURFACES = 1000


class Source(NamedTuple):
    """A market model with any draws of its parameters, or else the dynamics of a return model."""

    history: History | None
    model: MarketModel | None = None
    draws: tuple[MarketModel, ...] = ()
    dynamics: Dynamics | None = None
    #: A joint fit, if it is the market's mids that are to be predicted.
    joint: JointFit | None = None

    @property
    def exact(self) -> bool:
        """Whether `scenarios` applies."""
        return self.dynamics is None or has_closed_form(self.dynamics)

    def engine(self, asked: str) -> str:
        """Resolve ``"auto"``, which passes over the two-state formula: its cost grows with days."""
        if asked == "exact" and not self.exact:
            raise InputError(
                "engine='exact' needs a closed form: a market model, or HestonNandi or DPRTwoState "
                "with log returns and normal shocks."
            )
        quick = self.dynamics is None or self.dynamics.affine
        return asked if asked != "auto" else "exact" if quick else "simulation"

    def contracts(self, options: pd.DataFrame, market: dict[str, Any]) -> Contracts:
        """Reduce options to contracts, given the keywords of `as_contracts`."""
        if self.model is None:
            return as_contracts(options, self.history, **market)
        # A market model has no variance to go stale; its last day only supplies defaults.
        known = self.history
        if known is not None and market["date"] is None and not _has(options, "quote_date"):
            market = market | {"date": known.last_date}
            if market["spot"] is None and not _has(options, "underlying"):
                market["spot"] = known.last_price
        return self.model._market(as_contracts(options, None, **market))

    def scenarios(self, contracts: Contracts, *, american: bool = False) -> Scenarios:
        """Value contracts exactly. Only a market model allows for `american` here."""
        if self.dynamics is not None:
            Walker(self.dynamics, contracts).warn_if_explosive()
            scenarios = closed_form(self.dynamics, contracts)
            check_integration(scenarios.error)
            return scenarios
        each = [(m._american_curves if american else m._curves)(contracts) for m in self.draws]
        curves = np.concatenate(each, axis=1)
        return Scenarios(curves, self.thinning_error(curves[0]))

    def time_values(self, contracts: Contracts) -> Floats:
        """Return exact time values as (scenario, contract)."""
        return self.scenarios(contracts).curves[0]

    def thinning_error(self, values: Floats) -> Floats:
        """Return the standard error that comes of averaging (scenario, result) over some draws."""
        sampled = len(self.draws) > 1 if self.dynamics is None else self.dynamics.sampled
        return values.std(axis=0) / np.sqrt(len(values)) if sampled else np.zeros(values.shape[1])

    def simulated(self, what: str) -> Dynamics:
        """Return the dynamics, for a job that needs paths."""
        if self.dynamics is None:
            raise InputError(f"{what} needs paths, so pass a Fit of a return model such as GJR.")
        return self.dynamics


def _has(options: pd.DataFrame, column: str) -> bool:
    return column in options and bool(options[column].notna().any())


def as_source(source: Any, shocks: str = "auto", variance_premium: float | None = None) -> Source:
    """Check what a user gives as the source of prices."""
    if not isinstance(source, MarketModel | MarketFit):
        if isinstance(source, Fit):
            return Source(source._history, dynamics=dynamics_of(source, shocks, variance_premium))
        hint = ""
        if isinstance(source, Model | type):
            hint = " It has no parameters yet: give them, or get them from bg.fit or bg.calibrate."
        raise InputError(
            "Expected a Fit, as bg.fit or bg.load returns, or a market model such as "
            f"bg.pricing.Heston(...), not {source!r:.60}.{hint}"
        )
    if shocks not in ("auto", "model") or variance_premium:
        raise InputError("shocks and variance_premium apply only to a Fit of a return model.")
    if isinstance(source, MarketModel):
        return Source(None, source, (source,))
    draws, count = (source.model,), len(source._theta)
    if count > 1:
        rows = source._theta[:: -(-count // _MOST_SURFACES)].tolist()
        names = list(source.model.params)
        draws = tuple(source.model._replace(**dict(zip(names, row, strict=False))) for row in rows)
    return Source(source._history, source.model, draws)


def as_simulation(paths: Any, seed: int | None, cores: int | None) -> Simulation:
    """Check the arguments that steer a simulation."""
    count = check_count("paths", paths, most=MOST_PATHS)
    return Simulation(count, resolve_seed(seed), resolve_cores(cores))


def horizons(
    make: Callable[[pd.DataFrame], Contracts], steps: Any, years: Any, expiry: Any
) -> Contracts:
    """Turn maturities, given as for an option, into contracts at the forward."""
    given = {"steps": steps, "years": years, "expiry": expiry}
    columns = {name: np.atleast_1d(each) for name, each in given.items() if each is not None}
    if not columns:
        raise InputError("Say how far ahead: pass steps= (trading days), years= or expiry=.")
    contracts = make(as_options(columns | {"strike": 1.0, "type": "call"}))
    if not ((contracts.steps > 0) & (contracts.years > 0)).all():
        raise InputError("The horizon must be at least one trading day ahead.")
    return with_strikes(contracts, np.arange(contracts.steps.size), 1.0)


def selected(contracts: Contracts, rows: Any, **changes: Any) -> Contracts:
    """Return the contracts that a mask or positions select."""
    arrays = {name: v[rows] for name, v in vars(contracts).items() if isinstance(v, np.ndarray)}
    return Contracts(**vars(contracts) | arrays | changes)


def with_strikes(contracts: Contracts, rows: Any, moneyness: Any) -> Contracts:
    """Return contracts of the chosen maturities, struck at multiples of their forwards."""
    return selected(contracts, rows, strike=contracts.forward[rows] * moneyness)
