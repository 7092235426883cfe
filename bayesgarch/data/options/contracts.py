"""One day's chain and market, reduced to the arrays that engines take."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.clock import Clock, days_of, years_of
from bayesgarch.data.history import History
from bayesgarch.data.market import Market
from bayesgarch.data.options.carry import spot_and_carry
from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.maturities import maturities
from bayesgarch.data.options.quotes import is_american
from bayesgarch.data.options.staleness import warn_if_elsewhere, warn_if_misdated
from bayesgarch.errors import PricingWarning, warn
from bayesgarch.numerics.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Contracts:
    """Options on one underlying, on one day."""

    strike: Floats
    is_call: Bools
    #: The steps of the clock, over which a return model's variance accrues. They are integers
    #: unless some contract ends within one. Interest accrues over years.
    steps: Floats
    years: Floats
    spot: float
    forward: Floats
    discount: Floats
    #: The forward's derivative in the spot.
    growth: Floats
    date: pd.Timestamp | None
    clock: Clock
    #: The calendar that counted the steps; None if they were given.
    calendar: str | None
    #: The cash dividends, whose dates matter to whatever looks at the path.
    dividends: Any = None
    #: As the market gives them, since the shape of a curve matters to early exercise.
    rate: Any = None
    dividend_yield: Any = 0.0
    #: Whether each option is on the futures price of its own expiry, which is then its forward.
    on_futures: bool = False
    #: Whether the forwards are predicted, so that the day's quotes may turn out to imply others.
    has_predicted_forwards: bool = False
    #: Whether variance too accrues over years, open or closed, as in most market models.
    in_calendar_time: bool = False
    #: What was assumed on the way, for the report.
    notes: tuple[str, ...] = ()

    @property
    def is_live(self) -> Bools:
        """Whether each contract has variance to come."""
        return (self.years if self.in_calendar_time else self.steps) > 0

    @property
    def underlying(self) -> Floats:
        """Today's price of what each option delivers."""
        return self.forward if self.on_futures else np.full(self.strike.shape, self.spot)

    @property
    def moneyness(self) -> Floats:
        """K / F."""
        return self.strike / self.forward

    def prices(self, time_value: Floats) -> Floats:
        """Turn time values, for a forward of one and no discounting, into prices."""
        return self.discount * self.forward * (time_value + self._intrinsic)

    def time_values(self, prices: Floats) -> Floats:
        """Undo `prices`."""
        return prices / (self.discount * self.forward) - self._intrinsic

    def rows(self, chosen: Any) -> "Contracts":
        """Return the contracts that a mask or positions select."""
        arrays = {name: v[chosen] for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return dataclasses.replace(self, **arrays)

    def years_of_closes(self) -> Floats:
        """Return the years to each close, as (option, whole step); they stop at the expiry.

        Sessions that were counted on a calendar keep their dates, which place the dividends.
        """
        clock, today = self.clock, self.date
        steps, years = self.steps[:, None], self.years[:, None]
        ticks = np.arange(int(np.ceil(steps.max())) + 1)
        closes = years * ticks / steps
        if self.calendar is not None and today is not None and clock.period.bars is None:
            days = np.append(0, (clock.next_days(today, int(ticks[-1])) - today).days)
            sessions = np.searchsorted(days, days_of(years), side="right") - 1
            # A quote before the close has one step more: the rest of today.
            closes = years_of(days[np.maximum(ticks - (steps > sessions), 0)])
        return np.where(ticks < steps, np.minimum(closes, years), years)

    def with_steps(self, steps: Floats) -> "Contracts":
        """Return the contracts at other, whole numbers of steps."""
        return dataclasses.replace(self, steps=steps.astype(np.int64))

    def struck_at(self, moneyness: Any) -> "Contracts":
        """Return the same maturities, struck at multiples of their forwards."""
        return dataclasses.replace(self, strike=self.forward * moneyness)

    @property
    def _intrinsic(self) -> Floats:
        return np.maximum(np.where(self.is_call, 1, -1) * (1 - self.moneyness), 0)


def contracts_of(
    chain: OptionChain,
    market: Market,
    history: History | None = None,
    *,
    american: bool = False,
    on_futures: bool = False,
    in_calendar_time: bool = False,
) -> Contracts:
    """Work out each option's time to expiry, forward and discount factor.

    A fit's `history` gives the clock, and any date and spot that are stated nowhere else.
    `american` says that the caller allows for early exercise, so there is no need to warn of it.
    """
    strike, is_call = chain.strike, chain.is_call
    times = maturities(chain, market, history)
    spot, carry, notes = spot_and_carry(chain, market, history, times, on_futures=on_futures)
    warn_if_misdated(chain, times.today)
    if history is not None:
        warn_if_elsewhere(history, times.clock, times.start, spot)
    if not american and (count := int(is_american(chain.table).sum())):
        warn(
            f"{count:,} of the options are American, and are priced as European. That is too "
            "low for puts in the money, and for calls before a dividend. To allow for it, price "
            "and calibrate take exercise='american'.",
            PricingWarning,
        )
    contracts = Contracts(
        strike=strike,
        is_call=is_call,
        steps=times.steps,
        years=times.years,
        spot=spot,
        forward=carry.forward,
        discount=carry.discount,
        growth=carry.growth,
        date=times.today,
        clock=times.clock,
        calendar=times.calendar,
        dividends=market.dividends,
        rate=market.rate,
        dividend_yield=market.dividend_yield,
        on_futures=on_futures,
        in_calendar_time=in_calendar_time,
        notes=(*times.notes, *notes),
    )
    if (ended := ~contracts.is_live).any():
        warn(
            f"{ended.sum():,} of the options, first in row {chain.table.index[ended.argmax()]}, "
            "expire before another trading day ends, and are given their intrinsic value. If they "
            "were quoted before the close, give the quote date its time of day.",
            PricingWarning,
        )
    return contracts
