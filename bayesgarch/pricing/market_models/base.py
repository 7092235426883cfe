"""What every market model offers to `price` and to the calibrator."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayesgarch._checks import check_number
from bayesgarch._records import Record
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.contracts import Contracts, contracts_of
from bayesgarch.errors import InputError, PricingWarning, warn
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.engines.early_exercise import describe_premium, with_premium

_DOUBTFUL_ERROR = 1e-7
_DOUBTFUL_VOLATILITY = 5.0
# The tilt is the gap between the shares of variance in the two halves of a life. Against Heston's
# own dynamics, a premium is off by up to about twice that share of itself.
_MOST_TILT, _ERROR_PER_TILT = 0.1, 2.0
# As a share of the forward.
_DOUBTFUL_PREMIUM = 5e-4


class Range(NamedTuple):
    """The values that a parameter may take, and the part of them that a calibration searches."""

    lower: float
    upper: float
    search: tuple[float, float]
    #: Whether `lower` itself is ruled out.
    strict: bool = False
    #: Whether the parameter is an array of such values.
    is_array: bool = False
    #: Names an earlier parameter, if both are weights whose sum is at most one.
    sums_with: str | None = None


def positive(least: float, most: float) -> Range:
    """Return the range of a parameter that is above zero, searched between two values."""
    return Range(0, math.inf, (least, most), strict=True)


@dataclass(frozen=True)
class MarketModel(Record):
    """A risk-neutral model with given parameters, which needs no history of returns."""

    #: The fields that are parameters. Any others are settings.
    ranges: ClassVar[dict[str, Range]] = {}
    #: The parameters that describe one day, and take a value per date in a calibration.
    daily: ClassVar[tuple[str, ...]] = ()
    #: Whether the forward stays put when the rate moves, as a futures price does.
    on_futures: ClassVar[bool] = False
    #: Whether its variance accrues over years, open or closed, and not over trading days.
    in_calendar_time: ClassVar[bool] = True
    #: Whether its parameters refer to levels of the price, so that even a swap needs the spot.
    needs_spot: ClassVar[bool] = False
    #: Whether it means nothing far from the strikes that it was fitted to.
    needs_strike_range: ClassVar[bool] = False
    #: Whether its implied volatilities are linear in its parameters, with `regressors`.
    is_regression: ClassVar[bool] = False
    #: Whether a `penalty` settles the parameters that no quote reaches.
    is_penalised: ClassVar[bool] = False
    #: The searches that a calibration needs to find the best minimum.
    starts: ClassVar[int] = 4

    def __post_init__(self) -> None:
        for name, allowed in self.ranges.items():
            object.__setattr__(self, name, _checked(name, getattr(self, name), allowed))

    @property
    def label(self) -> str:
        """A short name for tables and plots."""
        return type(self).__name__

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        return {name: getattr(self, name) for name in self.ranges}

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        """The name and the points of each axis of a parameter that is an array."""
        return {}

    def penalty(self) -> Floats:
        """Return errors, in volatility, that a calibration adds to those of the quotes."""
        return np.empty(0)

    def regressors(self, contracts: Contracts) -> Floats:
        """Return what each parameter multiplies, a row per contract, if it `is_regression`."""
        raise NotImplementedError

    @classmethod
    def guess(cls, contracts: Contracts, volatility: Floats) -> Self:
        """Return a start for a calibration to contracts with these implied volatilities."""
        raise NotImplementedError

    def with_params(self, **params: Any) -> Self:
        """Return the model at other parameters."""
        return dataclasses.replace(self, **params)

    @classmethod
    def contracts(cls, chain: OptionChain, market: Market, *, american: bool = False) -> Contracts:
        """Reduce options to contracts, with the forwards and the time that this model takes."""
        return contracts_of(
            chain,
            market,
            american=american,
            on_futures=cls.on_futures,
            in_calendar_time=cls.in_calendar_time,
        )

    def curves(self, contracts: Contracts) -> Floats:
        """Return `black.curves` as (curve, scenario, contract); scenarios are equally likely."""
        raise NotImplementedError

    def time_values(self, contracts: Contracts) -> Floats:
        """Return the first of `curves`, for a search: without Greeks and without warnings."""
        return self.curves(contracts)[0]

    def american_curves(self, contracts: Contracts, exercise: str) -> Floats:
        """Return `curves` with early exercise."""
        european = self.curves(contracts)
        american = with_premium(contracts, european, exercise)
        self._warn_if_variance_is_uneven(contracts, (american - european)[0].mean(axis=0))
        return american

    def describe_exercise(self, exercise: str) -> str:
        """Say how `american_curves` values early exercise, in a sentence."""
        return describe_premium(exercise)

    def greeks(self, contracts: Contracts, exercise: str) -> dict[str, Floats]:
        """Return any Greeks beyond delta and gamma."""
        return {}

    def hedge_shift(self, contracts: Contracts) -> Floats:
        """Return the hedge of least variance less delta, for a forward of one.

        It is zero wherever the price is all that moves.
        """
        return np.zeros(contracts.strike.size)

    def _warn_if_variance_is_uneven(self, contracts: Contracts, premium: Floats) -> None:
        """The premium takes variance to accrue evenly, so compare the halves of each life."""
        if premium.max() < _DOUBTFUL_PREMIUM:
            return
        whole = contracts.struck_at(1.0)
        half = dataclasses.replace(whole, years=whole.years / 2, steps=whole.steps / 2)
        early, total = (
            black.implied_deviation(each.moneyness, self.time_values(each).mean(axis=0)) ** 2
            for each in (half, whole)
        )
        tilt = np.abs(2 * early / total - 1)
        doubt = np.where(tilt > _MOST_TILT, _ERROR_PER_TILT * tilt * premium, 0)
        if doubt.max() > _DOUBTFUL_PREMIUM:
            worst = doubt.argmax()
            warn(
                f"Under this {self.label}, {early[worst] / total[worst]:.0%} of an option's "
                "variance comes in the first half of its life, but the premium for early exercise "
                "takes it to come evenly. American prices may differ from the model's own by about "
                f"{doubt[worst] * contracts.forward[worst]:.2g}.",
                PricingWarning,
            )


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
    if isinstance(value, list | tuple | np.ndarray) and allowed.is_array:
        return tuple(_checked(name, each, allowed) for each in value)
    number = check_number(name, value, positive=allowed.strict)
    if not allowed.lower <= number <= allowed.upper:
        limits = f"be at least {allowed.lower:g}"
        if allowed.upper < math.inf:
            limits = f"lie between {allowed.lower:g} and {allowed.upper:g}"
        raise InputError(f"{name} must {limits}, not {number:g}.")
    return number
