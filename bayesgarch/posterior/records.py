"""The records of how a fit was made."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesgarch._records import Record
from bayesgarch.numerics.arrays import Ints

ERROR_KINDS = ("hessian", "robust", "outer_product")


FIXED, MAXIMUM_LIKELIHOOD, CALIBRATED = "fixed", "maximum likelihood", "calibrated"


@dataclass(frozen=True)
class Origin(Record):
    """How a fit's draws came about."""

    #: A sampler's name, `MAXIMUM_LIKELIHOOD`, `CALIBRATED` or `FIXED`.
    method: str
    seed: int
    #: How many of the returns the parameters were estimated from; `Fit.update` adds others.
    returns: int
    tune: int = 0
    #: The names of the sampler's Metropolis steps.
    blocks: tuple[str, ...] = ()
    #: How many rows of `Fit.quotes` the parameters were estimated from, and their checksum.
    quotes: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Trace:
    """What a sampler recorded beside the parameters, with leading axes (chain, draw)."""

    #: The log posterior `lp`, and whether each block's move was `accepted`.
    stats: dict[str, Any] = field(default_factory=dict)
    #: Regime paths, four days to a byte; None if they were not kept.
    packed_paths: Ints | None = None


@dataclass(frozen=True)
class Estimate(Record):
    """The maximum, and standard errors for each column of `theta`, in the data's units."""

    log_likelihood: float
    #: The returns that the likelihood counts, and the free parameters.
    days: int
    parameters: int
    hessian: tuple[float, ...]
    robust: tuple[float, ...]
    outer_product: tuple[float, ...]

    @property
    def aic(self) -> float:
        """2 k - 2 ln L."""
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k ln n - 2 ln L."""
        return math.log(self.days) * self.parameters - 2 * self.log_likelihood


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
