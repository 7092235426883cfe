"""What an option pays if it is exercised on any day of its life.

Cash dividends are escrowed: the share is the present value of those that go ex by the expiry, plus
a risky part that grows at the rate less the yield.
"""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesgarch.data.curves import Curve, as_curve, dividend_schedule, dividends_by
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics.arrays import Floats, Ints


class AmericanTerms(NamedTuple):
    """American options, with everything per unit of strike and over the option's whole life."""

    #: 1 for a call, -1 for a put.
    sign: Floats
    #: S / K.
    spot: Floats
    #: r T and q T.
    interest: Floats
    payout: Floats


def terms_of(contracts: Contracts) -> AmericanTerms:
    """Spread any cash dividends into the yield that gives the same forward."""
    return AmericanTerms(
        sign=np.where(contracts.is_call, 1.0, -1.0),
        spot=contracts.underlying / contracts.strike,
        interest=-np.log(contracts.discount),
        payout=-np.log(contracts.discount * contracts.forward / contracts.underlying),
    )


@dataclass(frozen=True, eq=False)
class ExerciseTerms:
    """Options, with the timing of the interest and the dividends within their lives."""

    #: With the cash dividends spread into the yield.
    spread: AmericanTerms
    strike: Floats
    years: Floats
    #: The cash dividends to come, in order: the years to each, and its present value.
    ex_years: Floats = field(default_factory=lambda: np.empty(0))
    present_values: Floats = field(default_factory=lambda: np.empty(0))
    #: These only say how the totals in `spread` accrue; None is evenly.
    rate_curve: Curve | None = None
    yield_curve: Curve | None = None
    on_futures: bool = False

    @classmethod
    def of(cls, contracts: Contracts) -> Self:
        """Read the terms of some contracts."""
        rate = _curve_unless_flat("rate", contracts.rate)
        terms = cls(terms_of(contracts), contracts.strike, contracts.years, rate_curve=rate)
        if contracts.on_futures:
            return dataclasses.replace(terms, yield_curve=rate, on_futures=True)
        payout = _curve_unless_flat("dividend_yield", contracts.dividend_yield)
        terms = dataclasses.replace(terms, yield_curve=payout)
        if contracts.dividends is None:
            return terms
        rates = as_curve("rate", contracts.rate)
        years, values = dividend_schedule(contracts.dividends, rates, contracts.date)
        due = values > 0
        return dataclasses.replace(terms, ex_years=years[due], present_values=values[due])

    def rows(self, chosen: Any) -> Self:
        """Return the options that a mask or positions select."""
        spread = AmericanTerms(*(each[chosen] for each in self.spread))
        return dataclasses.replace(
            self, spread=spread, strike=self.strike[chosen], years=self.years[chosen]
        )

    @functools.cached_property
    def dividend_count(self) -> Ints:
        """How many cash dividends go ex within each option's life."""
        return dividends_by(self.ex_years, self.years)

    @functools.cached_property
    def escrow(self) -> Floats:
        """The present value of those dividends, per unit of strike."""
        return np.append(0, self.present_values.cumsum())[self.dividend_count] / self.strike

    @functools.cached_property
    def risky(self) -> AmericanTerms:
        """The terms of the risky part of the share, whose payout is the yield alone."""
        if not self.ex_years.size:
            return self.spread
        sign, spot, interest, payout = self.spread
        risky = spot - self.escrow
        return AmericanTerms(sign, risky, interest, payout + np.log(risky / spot))

    def with_rates_moved(self, shift: float) -> Self:
        """Add to the zero rate of every maturity. A futures price stays put."""
        values = self.present_values * np.exp(-shift * self.ex_years)
        moved = dataclasses.replace(self, present_values=values)
        sign, spot, interest, payout = self.spread
        payout = payout + np.log((spot - self.escrow) / (spot - moved.escrow))
        extra = shift * self.years
        spread = AmericanTerms(sign, spot, interest + extra, payout + self.on_futures * extra)
        return dataclasses.replace(moved, spread=spread)

    def legs(self, elapsed: Floats, gone_ex: Any) -> tuple[Floats, Floats]:
        """Return today's values of the risky part, and of the strike less the escrow, if delivered.

        Both are per unit of strike. `elapsed` is the share of the life that has passed by then,
        and `gone_ex` counts the dividends paid. They broadcast as (..., option, time).
        """
        _, spot, interest, payout = (each[:, None] for each in self.risky)
        paid = np.append(0, self.present_values.cumsum())[gone_ex] / self.strike[:, None]
        share = spot * np.exp(-self._accrued(payout, self.yield_curve, elapsed))
        cash = np.exp(-self._accrued(interest, self.rate_curve, elapsed))
        return share, cash - (self.escrow[:, None] - paid)

    def _accrued(self, total: Floats, curve: Curve | None, elapsed: Floats) -> Floats:
        if curve is None:
            return total * elapsed
        years = self.years[:, None] * elapsed
        # A user's curve need not be defined at zero.
        later, gap = years > 0, np.zeros(years.shape)
        expiry = np.broadcast_to(self.years[:, None], years.shape)
        gap[later] = curve(years[later]) - curve(expiry[later])
        return total * elapsed + gap * years


def _curve_unless_flat(name: str, rates: Any) -> Curve | None:
    is_curve = callable(rates) or isinstance(rates, Mapping | pd.Series)
    return as_curve(name, rates) if is_curve else None
