"""What the desk's methods have in common."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.market_models.base import MarketModel


@dataclass(frozen=True, eq=False)
class DeskMethod(MarketModel):
    """A surface of implied volatilities that has its own way of being fitted and carried on."""

    #: How many of the latest dates' quotes it takes by default.
    quote_dates: ClassVar[int] = 1

    @classmethod
    def fitted(cls, closes: pd.Series, quotes: pd.DataFrame) -> Self:
        """Fit a study's quotes, in order of date, given the closes through the last of them."""
        raise NotImplementedError

    def carried_to(self, closes: pd.Series) -> Self:
        """Return the surface at the last of some later closes."""
        return self

    def volatility(self, years: Floats, log_strike: Floats) -> Floats:
        """Return the annual implied volatility at each ln(K / F)."""
        raise NotImplementedError

    def curves(self, contracts: Contracts) -> Floats:
        strike, years = contracts.moneyness, contracts.years
        return black.curves(strike, self.volatility(years, np.log(strike)) * np.sqrt(years))[
            :, None
        ]
