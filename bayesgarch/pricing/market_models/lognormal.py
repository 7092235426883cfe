"""The models that give each option a volatility and put it in Black's formula."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Self

import numpy as np

from bayesgarch._checks import check_number
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.engines.early_exercise import METHODS, lognormal_curves
from bayesgarch.pricing.engines.greeks import lognormal_greeks
from bayesgarch.pricing.market_models.base import MarketModel, Range, check_volatility, positive


@dataclass(frozen=True)
class _Lognormal(MarketModel):
    def _volatility(self, contracts: Contracts) -> Floats:
        raise NotImplementedError

    def _deviation(self, contracts: Contracts) -> Floats:
        return self._volatility(contracts) * np.sqrt(contracts.years)

    def curves(self, contracts: Contracts) -> Floats:
        return black.curves(contracts.moneyness, self._deviation(contracts))[:, None]

    def american_curves(self, contracts: Contracts, exercise: str) -> Floats:
        return lognormal_curves(contracts, self._deviation(contracts), exercise)[:, None]

    def describe_exercise(self, exercise: str) -> str:
        return f"Early exercise is valued by {METHODS[exercise]}."

    def greeks(self, contracts: Contracts, exercise: str) -> dict[str, Floats]:
        return lognormal_greeks(contracts, self._deviation(contracts), exercise)


@dataclass(frozen=True)
class BlackScholes(_Lognormal):
    """One volatility for every option: dS / S = (r - q) dt + vol dW.

    `price` adds `rho`, per unit of rate. With ``exercise="american"`` it uses finite differences,
    and with ``"barone-adesi-whaley"`` their approximation of 1987.

    Parameters
    ----------
    vol
        Annual and decimal.

    Examples
    --------
    >>> put = {"strike": 100, "type": "put", "years": 1}
    >>> for exercise in ("european", "american", "barone-adesi-whaley"):
    ...     table = bg.price(bg.pricing.BlackScholes(0.2), put, spot=100, rate=0.05,
    ...                      exercise=exercise)
    ...     print(table["price"].round(2).item())
    5.57
    6.09
    6.1
    """

    vol: float

    ranges: ClassVar[dict[str, Range]] = {"vol": positive(1e-3, 5)}
    daily = ("vol",)
    starts = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_volatility("vol", self.vol)

    @classmethod
    def guess(cls, contracts: Contracts, volatility: Floats) -> Self:
        return cls(float(np.median(volatility)))

    def _volatility(self, contracts: Contracts) -> Floats:
        return np.full(contracts.strike.size, self.vol)


@dataclass(frozen=True)
class Black76(BlackScholes):
    """Black's (1976) model of options on a futures price, which is passed as the `spot`.

    Where the options have an `underlying` or a `forward` column, each expiry keeps its own. The
    futures price has no drift, so `rate` only discounts and dividends play no part. Otherwise it is
    `BlackScholes`.

    Examples
    --------
    >>> call = {"strike": 19, "type": "call", "years": 0.75}
    >>> print(bg.price(bg.pricing.Black76(0.28), call, spot=19, rate=0.1)["price"].round(4).item())
    1.7011
    """

    on_futures = True


@dataclass(frozen=True)
class AdHocBlackScholes(_Lognormal):
    """Black-Scholes at a volatility that is quadratic in strike and maturity.

    vol = b0 + b1 K + b2 K**2 + b3 T + b4 T**2 + b5 K T (Dumas, Fleming and Whaley 1998), annual and
    decimal, with K in the units of the price and T in years. The Greeks hold each option's
    volatility fixed. The surface need not be free of arbitrage.

    Parameters
    ----------
    b0, b1, b2, b3, b4, b5
        The coefficients.
    floor
        The least volatility, since a quadratic can turn negative away from the quotes.

    Examples
    --------
    >>> surface = bg.pricing.AdHocBlackScholes(0.4, -0.002)
    >>> calls = {"strike": [90, 110], "type": "call", "years": 1}
    >>> bg.price(surface, calls, spot=100, rate=0)["implied_vol"].round(6).tolist()
    [0.22, 0.18]
    """

    b0: float
    b1: float = 0.0
    b2: float = 0.0
    b3: float = 0.0
    b4: float = 0.0
    b5: float = 0.0
    _: KW_ONLY
    floor: float = 0.01

    ranges: ClassVar[dict[str, Range]] = {
        f"b{i}": Range(-math.inf, math.inf, (-math.inf, math.inf)) for i in range(6)
    }
    needs_spot = needs_strike_range = is_regression = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "floor", check_number("floor", self.floor, positive=True))

    @classmethod
    def guess(cls, contracts: Contracts, volatility: Floats) -> Self:
        return cls(float(np.median(volatility)))

    def _volatility(self, contracts: Contracts) -> Floats:
        return np.maximum(self.regressors(contracts) @ list(self.params.values()), self.floor)

    def regressors(self, contracts: Contracts) -> Floats:
        """Return the six terms of the ad-hoc surface, a row per contract."""
        strike, years = contracts.strike, contracts.years
        return np.column_stack([strike**0, strike, strike**2, years, years**2, strike * years])
