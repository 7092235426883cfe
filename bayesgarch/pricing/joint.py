"""A posterior from returns and option quotes together."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.numerics.arrays import Floats
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.groups import as_dataset, as_table
from bayesgarch.priors import LogNormal, Normal
from bayesgarch.priors.densities import Density

if TYPE_CHECKING:
    from bayesgarch.posterior.groups import Groups


def premium_priors(model: Model) -> dict[str, Density]:
    """Return the default prior of each of a model's risk premia."""
    priors: dict[str, Density] = {"variance_ratio": LogNormal(0, 0.3)}
    return priors | ({"regime_premium": Normal(0, 1)} if model.regimes > 1 else {})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointFit(Fit):
    """A `Fit` whose draws also hold the risk premia, and the law of the pricing errors.

    Attributes
    ----------
    quotes
        The quotes that were used, with their `forward` and `market_vol`, and in `day` the position
        of their date among the returns.
    """

    quotes: pd.DataFrame
    #: Historical shocks, or None if paths follow the model's own law.
    _pool: Floats | None = None

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}; {self._quotes_used}>"

    @property
    def _quotes_used(self) -> str:
        dates = self.quotes["day"].nunique()
        return f"{len(self.quotes):,} quotes on {dates:,} date{'s' * (dates > 1)}"

    @property
    def _extras(self) -> list[str]:
        return [name for name in self.draws if name not in self.model.layout.columns]

    @functools.cached_property
    def _scalars(self) -> Floats:
        return np.column_stack([self._theta, *(self.draws[name].ravel() for name in self._extras)])

    @property
    def _labels(self) -> dict[str, int]:
        first = self.model.layout.size
        return super()._labels | {name: first + i for i, name in enumerate(self._extras)}

    def _check_returns_alone(self, wanted: str) -> None:
        raise InputError(
            f"{wanted} needs a posterior from returns alone, and this one also saw quotes. Fit "
            "again without quotes=, or compare prices with bg.studies.pricing_race."
        )

    def _description(self) -> dict[str, Any]:
        return {"parameters": list(self.draws), "joint": {"columns": list(self.quotes)}}

    def _groups(self) -> "Groups":
        import xarray as xr

        groups = {"quotes": as_dataset(self.quotes)}
        if self._pool is not None:
            groups["shocks"] = xr.Dataset({"shocks": (("day", "shock"), self._pool)})
        return groups


def restored(fields: dict[str, Any], description: dict[str, Any], groups: "Groups") -> Fit:
    """Rebuild a joint fit from the fields of a plain one, and the rest of its file."""
    fields["_requested"] = {
        name: each
        for name, each in fields["_requested"].items()
        if name not in ("quotes", "shocks")
    }
    return JointFit(
        **fields,
        quotes=as_table(groups["quotes"], description["joint"]["columns"]),
        _pool=groups["shocks"]["shocks"].to_numpy() if "shocks" in groups else None,
    )
