"""What every market model offers to `price` and to the calibrator."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayesgarch._checks import check_number
from bayesgarch._records import Record
from bayesgarch.errors import InputError, PricingWarning, warn
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.contracts import Contracts

_DOUBTFUL_ERROR = 1e-7
_DOUBTFUL_VOLATILITY = 5.0


class Range(NamedTuple):
    """The values that a parameter may take, and the part of them that a calibration searches."""

    lower: float
    upper: float
    search: tuple[float, float]
    #: Whether `lower` itself is ruled out.
    strict: bool = False


def positive(least: float, most: float) -> Range:
    """Return the range of a parameter that is above zero, searched between two values."""
    return Range(0, math.inf, (least, most), strict=True)


@dataclass(frozen=True)
class MarketModel(Record):
    """A risk-neutral model with given parameters, which needs no history of returns."""

    #: The fields that are parameters. Any others are settings.
    _ranges: ClassVar[dict[str, Range]] = {}
    #: The parameters that describe one day, and take a value per date in a calibration.
    _daily: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, allowed in self._ranges.items():
            object.__setattr__(self, name, _checked(name, getattr(self, name), allowed))

    @property
    def label(self) -> str:
        """A short name for tables and plots."""
        return type(self).__name__

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        return {name: getattr(self, name) for name in self._ranges}

    @classmethod
    def _guess(cls, contracts: Contracts, volatility: Floats) -> Self:
        """Return a start for a calibration to contracts with these implied volatilities."""
        raise NotImplementedError

    def _replace(self, **params: Any) -> Self:
        return dataclasses.replace(self, **params)

    @classmethod
    def _market(cls, contracts: Contracts) -> Contracts:
        """Return the contracts with the forwards that this model takes."""
        return contracts

    def _curves(self, contracts: Contracts) -> Floats:
        """Return `black.curves` as (curve, scenario, contract); scenarios are equally likely."""
        raise NotImplementedError

    def _time_values(self, contracts: Contracts) -> Floats:
        """Return the first of `_curves`, for a search: without Greeks and without warnings."""
        return self._curves(contracts)[0]

    def _american_curves(self, contracts: Contracts) -> Floats:
        """Return `_curves` for American exercise."""
        raise InputError(
            f"{self.label} prices European options only. For American ones use a Fit, "
            "BlackScholes, Black76 or AdHocBlackScholes."
        )

    def _greeks(self, contracts: Contracts, *, american: bool) -> dict[str, Floats]:
        """Return any Greeks beyond delta and gamma."""
        return {}


def check_volatility(name: str, value: Any) -> None:
    """Object to an annual volatility that looks like a percentage."""
    if np.max(value) > _DOUBTFUL_VOLATILITY:
        warn(
            f"{name} is {np.max(value):g}, which means {100 * np.max(value):,.0f}% a year. "
            f"Volatilities are decimals: for {np.max(value):g}% pass {np.max(value) / 100:g}.",
            PricingWarning,
        )


def check_integration(error: float) -> None:
    """Report a Fourier integral that ran out of nodes."""
    if not error < _DOUBTFUL_ERROR:
        warn(
            f"At these parameters the Fourier integral converges slowly, and prices may be off by "
            f"{error:.0e} of the forward.",
            PricingWarning,
        )


def at_the_money(contracts: Contracts, volatility: Floats) -> tuple[float, float]:
    """Return the implied volatility nearest the forward, at the first and at the last expiry."""
    distance = np.abs(np.log(contracts.moneyness))
    first, last = (np.lexsort((distance, sign * contracts.years))[0] for sign in (1, -1))
    return float(volatility[first]), float(volatility[last])


def _checked(name: str, value: Any, allowed: Range) -> Any:
    """Return a float, or nested tuples of floats, within the range."""
    if isinstance(value, list | tuple | np.ndarray) and name.endswith("s"):
        return tuple(_checked(name, each, allowed) for each in value)
    number = check_number(name, value, positive=allowed.strict)
    if not allowed.lower <= number <= allowed.upper:
        limits = f"be at least {allowed.lower:g}"
        if allowed.upper < math.inf:
            limits = f"lie between {allowed.lower:g} and {allowed.upper:g}"
        raise InputError(f"{name} must {limits}, not {number:g}.")
    return number
