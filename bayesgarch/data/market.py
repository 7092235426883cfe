"""The market that options are priced in: the spot, the date, and the cost of carry."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.data.curves import as_curve, dividend_value
from bayesgarch.data.rates import DatedTerm
from bayesgarch.errors import InputError
from bayesgarch.numerics.arrays import Floats

#: The terms that a table of many dates may give by date.
_BY_DATE = ("spot", "rate", "dividend_yield")


class Carry(NamedTuple):
    """For each maturity: the forward, the discount factor, and d forward / d spot."""

    forward: Floats
    discount: Floats
    growth: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Market:
    """The market keywords of `price`, as the user gave them.

    A public function builds one on its first line, and passes nothing else on. What is None comes
    from the options or from the fit; with no `rate`, carry comes from put-call parity.
    """

    spot: Any = None
    rate: Any = None
    dividend_yield: Any = 0.0
    dividends: Any = None
    date: Any = None
    calendar: str = "auto"

    def __post_init__(self) -> None:
        if self.rate is None and self.has_dividends:
            raise InputError(
                "With no rate, forwards are implied by put-call parity and already allow for "
                "dividends. Pass rate= (--rate) as well, or leave the dividends out."
            )

    @property
    def has_dividends(self) -> bool:
        """Whether a yield or cash amounts were given."""
        is_zero = isinstance(self.dividend_yield, int | float) and self.dividend_yield == 0
        return self.dividends is not None or not is_zero

    def on(self, day: pd.Timestamp | None) -> "Market":
        """Return one day's market, from terms that may be given by date."""
        return dataclasses.replace(self, **{each.name: each.on(day) for each in self._dated_terms})

    @functools.cached_property
    def _dated_terms(self) -> list[DatedTerm]:
        return [DatedTerm(name, getattr(self, name)) for name in _BY_DATE]

    def discount(self, years: Floats) -> Floats:
        """Return D = exp(-r T), given a `rate`."""
        return np.exp(-as_curve("rate", self.rate)(years) * years)

    def carry(self, spot: Any, years: Floats, today: pd.Timestamp | None) -> Carry:
        """Return F = (S - PV(dividends)) exp((r - q) T) and D = exp(-r T), given a `rate`."""
        rates = as_curve("rate", self.rate)
        discount = np.exp(-rates(years) * years)
        growth = np.exp(-as_curve("dividend_yield", self.dividend_yield)(years) * years) / discount
        paid = np.zeros(years.shape)
        if self.dividends is not None:
            paid = dividend_value(self.dividends, years, rates, today)
            if (paid >= spot).any():
                raise InputError(
                    f"The dividends are worth {paid.max():g}, more than the spot, "
                    f"{np.nanmin(spot):g}."
                )
        return Carry((spot - paid) * growth, discount, growth)

    def describe(self) -> dict[str, Any]:
        """Put the carry in words, for a report."""
        return {
            "rate": _in_words(self.rate),
            "dividend_yield": _in_words(None if self.rate is None else self.dividend_yield),
            "dividends": 0 if self.dividends is None else len(self.dividends),
        }


def check_no_market(**arguments: Any) -> None:
    """Refuse the terms of a market in a fit that was given no quotes."""
    for name, value in arguments.items():
        if not (value is None or (isinstance(value, str | int | float) and value in (0, "auto"))):
            raise InputError(
                f"{name} applies only to a fit with quotes=. The market belongs in bg.price."
            )


def _in_words(rates: Any) -> str:
    if rates is None:
        return "implied by put-call parity"
    if callable(rates):
        return "a function of maturity"
    if isinstance(rates, Mapping | pd.Series):
        values = pd.Series(rates, dtype=float).dropna()
        return f"a curve of {len(values)} points, from {values.min():.2%} to {values.max():.2%}"
    return f"{rates:.2%}"
