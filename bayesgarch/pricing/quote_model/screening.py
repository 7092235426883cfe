"""A fit's quotes as arrays, and what they say of their own noise before any model is tried."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgarch.data.options.quotes import numbers
from bayesgarch.errors import DataError
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Bools, Floats, Ints
from bayesgarch.pricing.quote_model.shapes import SHAPES, shapes
from bayesgarch.pricing.quote_model.timeline import Timeline

#: Below the sensitivity of an at-the-money option of this many steps, a price's own noise matters.
REFERENCE_STEPS = 21
# The scatter of log volatilities about the shapes: a first guess, the quotes that it counts for,
# and a floor.
_USUAL_SCATTER, _PRIOR_QUOTES, _LEAST_SCATTER = 0.007, 10, 0.002
# Here, this share of time is counted by the calendar. The posterior learns its own.
_CLOSURE_SHARE = 0.4
#: The degrees of freedom of the t law under which quotes are weighed.
DEGREES = 4
#: A normal variable's standard deviation over its median size.
MEDIAN_TO_SD = 1.4826
_ROUNDS, _SHAPE_SD, _MOST_LEVERAGE = 3, 0.3, 0.5


@dataclass(frozen=True, eq=False)
class QuoteArrays:
    """Quotes in order of date and maturity, for a forward of one and no discounting."""

    #: The position of each in `Fit.quotes`, and that of its date among the returns.
    row: Ints
    day: Ints
    steps: Floats
    log_strike: Floats
    in_the_money: Bools
    #: Those of the mid: the implied volatility times the root of time, and the time value.
    deviation: Floats
    value: Floats
    #: NaN where there is only a mid.
    half_spread: Floats

    @classmethod
    def of(cls, quotes: pd.DataFrame) -> "QuoteArrays":
        """Read a `Fit.quotes` table."""
        row = np.lexsort([quotes[name] for name in ("strike", "steps", "day")])
        table = quotes.iloc[row]
        strike, is_call = (table["strike"] / table["forward"]).to_numpy(), table["type"] == "call"
        deviation = (table["market_vol"] * np.sqrt(table["years"])).to_numpy()
        spread = numbers(table, "ask") - numbers(table, "bid")
        # A locked quote is no surer than the finest step of its prices.
        tick = spread[spread > 0].min(initial=np.inf)
        spread = np.where((spread == 0) & np.isfinite(tick), tick, spread)
        spread = spread / (table["forward"] * table["discount"]).to_numpy()
        return cls(
            row=row,
            day=table["day"].to_numpy(),
            steps=table["steps"].to_numpy(float),
            log_strike=np.log(strike),
            in_the_money=is_call.to_numpy() == (strike < 1),
            deviation=deviation,
            value=black.time_value(strike, deviation),
            half_spread=np.where(spread > 0, spread / 2, np.nan),
        )

    def rows(self, chosen: Bools | Ints | slice) -> "QuoteArrays":
        """Return some of the quotes."""
        return QuoteArrays(**{name: each[chosen] for name, each in vars(self).items()})

    @property
    def sensitivity(self) -> Floats:
        """The derivative of the time value in the log volatility."""
        return black.vega(np.exp(self.log_strike), self.deviation) * self.deviation

    @property
    def is_firm(self) -> Bools:
        """Whether the bid has time value. Without, a quote only says what the most is."""
        return ~(self.half_spread > 0.99 * self.value)


@dataclass(frozen=True, eq=False)
class Screening:
    """The firm quotes, with the weight that each deserves.

    Each date's log volatilities are regressed on the shapes, and outliers lose weight. What is
    left measures this market's noise, so nothing here is set for one market.
    """

    quotes: QuoteArrays
    #: The distinct days; each quote's position among them; and the first quote of each.
    days: Ints
    date: Ints
    date_starts: Ints
    #: The same for slices, each of which is one maturity on one date.
    slice: Ints
    slice_starts: Ints
    #: ln(K / F) over the at-the-money standard deviation.
    moneyness: Floats
    #: The precision of each log volatility, in units of 1 / `scatter`**2.
    weight: Floats
    scatter: float
    #: A price scatters by this times `scatter`, as a share of the forward.
    tick: float


def price_noise(tick: float, in_the_money: Bools) -> Floats:
    """Return the scatter of a price per unit of `scatter`. A stale spot doubles it in the money."""
    return tick * np.where(in_the_money, 2.0, 1.0)


def relative_noise(quotes: QuoteArrays, tick: float) -> Floats:
    """Return the scatter of each log volatility per unit of `scatter`, whatever its spread."""
    return np.hypot(1, price_noise(tick, quotes.in_the_money) / quotes.sensitivity)


def screen(quotes: QuoteArrays, timeline: Timeline) -> Screening:
    """Weigh the quotes, and measure their scatter."""
    if not quotes.is_firm.any():
        raise DataError("No quote has a bid above its intrinsic value, so there is nothing to fit.")
    quotes = quotes.rows(quotes.is_firm)
    days, starts, date = np.unique(quotes.day, return_index=True, return_inverse=True)
    is_first = np.append(True, (np.diff(quotes.day) != 0) | (np.diff(quotes.steps) != 0))
    slices, slice_starts = is_first.cumsum() - 1, np.flatnonzero(is_first)
    volatility, sensitivity = quotes.deviation / np.sqrt(quotes.steps), quotes.sensitivity
    tick = float(np.median(volatility)) * math.sqrt(REFERENCE_STEPS / (2 * math.pi))
    by_price = relative_noise(quotes, tick) ** 2
    by_spread = np.nan_to_num(quotes.half_spread / sensitivity) ** 2 / 3
    design = shapes(quotes.steps, quotes.log_strike / quotes.deviation)
    time = 1 + _CLOSURE_SHARE * (timeline.stretch(quotes.day, quotes.steps) - 1)
    target, scatter, trust = np.log(volatility / np.sqrt(time)), _USUAL_SCATTER, np.ones(date.size)
    for _ in range(_ROUNDS):
        precision = 1 / (by_price + by_spread / scatter**2)
        sizes, leverage = _regressions(design, target, precision * trust / scatter**2, starts, date)
        errors = target - (design * sizes[date]).sum(axis=1)
        scaled = np.abs(errors) * np.sqrt(precision / (1 - np.minimum(leverage, _MOST_LEVERAGE)))
        scatter = _scatter(scaled[leverage < _MOST_LEVERAGE])
        trust = np.minimum((DEGREES + 1) / (DEGREES + (scaled / scatter) ** 2), 1)
    at_the_money = (shapes(quotes.steps, np.zeros(1)) * sizes[date]).sum(axis=1)
    moneyness = quotes.log_strike / np.exp(at_the_money) / np.sqrt(quotes.steps * time)
    weight = precision * trust
    return Screening(
        quotes, days, date, starts, slices, slice_starts, moneyness, weight, scatter, tick
    )


def grams(design: Floats, weight: Floats, starts: Ints) -> Floats:
    """Return X' W X for each run of rows."""
    weighted = design.T * weight
    ends = np.append(starts[1:], len(design))
    return np.array([weighted[:, a:b] @ design[a:b] for a, b in zip(starts, ends, strict=True)])


def _regressions(
    design: Floats, target: Floats, weight: Floats, starts: Ints, date: Ints
) -> tuple[Floats, Floats]:
    """Return each date's ridge coefficients and each row's leverage."""
    moments = grams(np.column_stack([design, target]), weight, starts)[:, :SHAPES]
    # The level is left free, but for what keeps the matrix regular.
    ridge = np.diag(np.append(1e-12, np.full(SHAPES - 1, _SHAPE_SD**-2)))
    covariance = np.linalg.inv(moments[..., :SHAPES] + ridge)
    leverage = weight * np.einsum(
        "qs,qs->q", np.einsum("qs,qst->qt", design, covariance[date]), design
    )
    return (covariance @ moments[..., SHAPES:])[..., 0], leverage


def with_guess(squares: float | Floats, count: float | Floats, guess: float, worth: float) -> float:
    """Return a standard deviation from so many squares, and a guess that is `worth` some more."""
    return math.sqrt((squares + worth * guess**2) / (max(float(count), 0) + worth))


def _scatter(sizes: Floats) -> float:
    measured = MEDIAN_TO_SD * np.median(sizes) if sizes.size else 0.0
    pooled = with_guess(sizes.size * measured**2, sizes.size, _USUAL_SCATTER, _PRIOR_QUOTES)
    return max(pooled, _LEAST_SCATTER)
