"""The parts that a fit is composed of. `Fit` documents them, and adds the methods."""

import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.numerics.arrays import Floats
from bayesgarch.posterior.measure import RiskNeutral
from bayesgarch.posterior.records import Calibration, Estimate, Origin, Trace
from bayesgarch.posterior.sample import Sample
from bayesgarch.posterior.states import States
from bayesgarch.priors import Prior

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contents:
    """Everything that a fit holds, and the views of it that follow from that alone."""

    #: A model of returns, or a calibrated market model.
    model: Any
    prior: Prior | None = None
    draws: dict[str, Floats]
    history: History
    origin: Origin
    warnings: tuple[str, ...] = ()
    trace: Trace = field(default_factory=Trace)
    risk_neutral: RiskNeutral = field(default_factory=RiskNeutral)
    estimate: Estimate | None = None
    calibration: Calibration | None = None
    quotes: pd.DataFrame | None = None
    scores: pd.DataFrame | None = None
    #: The ArviZ groups that were asked for.
    _requested: dict[str, "xr.Dataset"] = field(default_factory=dict)

    @property
    def is_sampled(self) -> bool:
        """Whether the draws come from a Markov chain, under a `prior`."""
        return self.prior is not None

    @property
    def models_returns(self) -> bool:
        """Whether the model is one of returns, and not a market model, which only prices."""
        return isinstance(self.model, Model)

    @property
    def fitted_history(self) -> History:
        """The part of `history` that the parameters were estimated from."""
        return self.history.first(self.origin.returns)

    @functools.cached_property
    def sample(self) -> Sample:
        """The draws as rows of numbers."""
        return Sample(self.draws, self.model.layout if self.models_returns else None)

    @functools.cached_property
    def states(self) -> States:
        """What the draws imply for each day, and for the state after the last."""
        check_return_model(self)
        paths = self.trace.packed_paths
        return States(self.model, self.sample.theta, self.history, paths, self.origin.seed)


def check_return_model(contents: Contents) -> None:
    """Refuse a calibrated market model."""
    if not contents.models_returns:
        raise InputError(
            f"This is {contents.model.label} calibrated to quotes, which has no model of returns. "
            "It can price options; for anything else use a fit such as bg.fit(bg.GJR(), ...)."
        )
