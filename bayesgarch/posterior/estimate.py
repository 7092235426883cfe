"""What a maximum-likelihood fit knows beyond its one draw."""

import math
from dataclasses import dataclass

from bayesgarch._records import Record

ERROR_KINDS = ("hessian", "robust", "outer_product")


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
