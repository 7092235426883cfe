"""Fits that come from option quotes, and the record of how well they match them."""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from bayesgarch.errors import InputError
from bayesgarch.numerics.arrays import Floats
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.groups import as_dataset, as_table

if TYPE_CHECKING:
    from bayesgarch.posterior.groups import Groups

_FACTS = ("loss", "rmse", "free", "converged", "at_bounds", "start_rmse", "evaluations", "left_out")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """How a calibration went.

    Attributes
    ----------
    loss, rmse
        The name of the loss, and the root mean square of its errors at the optimum.
    free
        The parameters that were fitted.
    converged, at_bounds
        Whether the search ended at a minimum, and the parameters that ended on a bound.
    start_rmse
        What a rough search from each start reached, best first. The best was then refined.
    evaluations
        How many times the quotes were priced.
    left_out
        How many quotes were not used, by reason.
    table
        The quotes that were, as `price` returns them. A simulated model is priced on new paths.
    daily
        By date, the parameters that take a value for each, such as Heston's `v0`.
    """

    loss: str
    rmse: float
    free: tuple[str, ...]
    converged: bool
    at_bounds: tuple[str, ...]
    start_rmse: tuple[float, ...]
    evaluations: int
    left_out: dict[str, int]
    table: pd.DataFrame
    daily: pd.DataFrame

    def __repr__(self) -> str:
        ending = "converged" if self.converged else "not converged"
        if self.at_bounds:
            ending += f", with {', '.join(self.at_bounds)} on a bound"
        fitted = f"{', '.join(self.free)} to {len(self.table):,} quotes"
        return f"<Calibration of {fitted}: {self.loss} RMSE {self.rmse:.4g}, {ending}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CalibratedFit(Fit):
    """A `Fit` whose parameters, or whose variance premium, were chosen to match quotes."""

    calibration: Calibration
    #: The xi of the variance-dependent pricing kernel, in units of 1 / variance.
    variance_premium: float = 0.0
    #: The shocks of a filtered historical simulation: residuals at the estimates from returns.
    _pool: Floats | None = field(default=None)

    def _description(self) -> dict[str, Any]:
        facts = {name: getattr(self.calibration, name) for name in _FACTS}
        return {
            "parameters": list(self.draws),
            "calibration": facts,
            "variance_premium": self.variance_premium,
            "columns": {name: list(table) for name, table in self._tables().items()},
        }

    def _groups(self) -> "Groups":
        import xarray as xr

        groups = {name: as_dataset(table) for name, table in self._tables().items()}
        if self._pool is not None:
            groups["calibration_shocks"] = xr.Dataset({"shocks": (("day", "shock"), self._pool)})
        return groups

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"calibration": self.calibration.table, "calibration_daily": self.calibration.daily}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MarketFit(CalibratedFit):
    """A calibrated market model. `model` holds the parameters, and no returns bear on them."""

    model: Any

    def __repr__(self) -> str:
        chains, draws = self._shape
        size = f"{chains} chains of {draws:,} draws" if chains * draws > 1 else "calibrated"
        return f"<Fit of {self.model.label}: {size}; {len(self.calibration.table):,} quotes>"

    def update(self, returns: Any = None, *, prices: Any = None, realized: Any = None) -> Fit:
        """Move the default spot and date on. New returns are log returns in percent."""
        return dataclasses.replace(self, _history=self._history.extended(returns, prices))

    def _check_returns(self, *_arguments: Any, **_keywords: Any) -> NoReturn:
        raise InputError(
            f"This is {self.model.label} calibrated to quotes, which has no model of returns. It "
            "can price options; for anything else use a fit such as bg.fit(bg.GJR(), ...)."
        )

    volatility = regime_probabilities = regime_durations = regime_paths = _check_returns
    add_log_likelihood = add_posterior_predictive = add_prior_predictive = _check_returns
    log_likelihood = property(_check_returns)

    def _groups(self) -> "Groups":
        import xarray as xr

        # The dimensions of a surface are not regimes.
        dims = ("chain", "draw", "years", "spot")
        posterior = xr.Dataset({name: (dims[: v.ndim], v) for name, v in self.draws.items()})
        coords = {dim: np.arange(size) for dim, size in posterior.sizes.items()}
        if "spot" in coords:
            coords |= {"years": np.array(self.model.years), "spot": np.array(self.model.spots)}
        return super()._groups() | {"posterior": posterior.assign_coords(coords)}

    @functools.cached_property
    def _theta(self) -> Floats:
        count = self._shape[0] * self._shape[1]
        return np.hstack([values.reshape(count, -1) for values in self.draws.values()])

    @property
    def _labels(self) -> dict[str, int]:
        names = [x for name, v in self.draws.items() for x in scalar_labels(name, v.shape[2:])]
        return {name: column for column, name in enumerate(names)}


def scalar_labels(name: str, shape: tuple[int, ...]) -> list[str]:
    """Name each number of a parameter, as ``vols[2, 1]``."""
    return [name + (str([i + 1 for i in at]) if at else "") for at in np.ndindex(shape)]


def restored(fields: dict[str, Any], description: dict[str, Any], groups: "Groups") -> Fit:
    """Rebuild a calibrated fit from the fields of a plain one, and the rest of its file."""
    facts: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in description["calibration"].items()
    }
    table, daily = (as_table(groups[name], kept) for name, kept in description["columns"].items())
    shocks = groups.get("calibration_shocks")
    others = {k: v for k, v in fields["_requested"].items() if not k.startswith("calibration")}
    kind: Any = CalibratedFit if hasattr(fields["model"], "equation") else MarketFit
    return kind(
        **fields | {"_requested": others},
        calibration=Calibration(**facts, table=table, daily=daily),
        variance_premium=description["variance_premium"],
        _pool=None if shocks is None else shocks["shocks"].to_numpy(),
    )
