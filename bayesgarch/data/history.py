"""The returns that a model is fitted to, checked once and labelled with their conventions."""

import dataclasses
import functools
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_number
from bayesgarch.data import continuation
from bayesgarch.data.clock import Clock
from bayesgarch.data.periods import Period, period_of
from bayesgarch.data.readers import names
from bayesgarch.data.readers.stamps import Stamping
from bayesgarch.data.screening import daily_scale, place, screen
from bayesgarch.data.series import check_positive, read_series
from bayesgarch.errors import DataError, DataWarning, InputError, warn
from bayesgarch.numerics.arrays import Floats

KINDS = ("log", "simple")
#: The decimal value of one unit of return.
UNIT_SIZE = {"percent": 0.01, "decimal": 1.0}
# Daily standard deviations between these could be a wild asset in decimals or a quiet one in
# percent.
_PLAINLY_DECIMAL, _PLAINLY_PERCENT = 0.06, 0.2

# A market trades on Sundays if more than this share of its recent dates are Sundays.
_SUNDAY, _RARE, _RECENT = 6, 0.05, 500
_DAY = pd.Timedelta(days=1)
_DAILY = Period()
_log = logging.getLogger("bayesgarch")


@dataclass(frozen=True)
class InputRules:
    """How the columns of `History.inputs` become what a variance equation reads."""

    #: What is taken off some of them.
    centres: Mapping[str, float] = field(default_factory=dict)
    #: Those that only list dates. A return reads one if any lies after the return before it.
    events: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class History:
    """Returns, oldest first, and what is needed to read and extend them."""

    values: Floats
    #: Days or, for bars within the day, times on the exchange's clock.
    dates: pd.DatetimeIndex | None
    kind: str
    units: str
    #: The variance of the first return that the likelihood counts.
    first_variance: float
    #: The annual risk-free rate in an in-mean equation.
    rate: float = 0.0
    last_price: float | None = None
    last_date: pd.Timestamp | None = None
    name: str | None = None
    drops_zeros: bool = False
    #: Choices made on the user's behalf, for the report.
    notes: tuple[str, ...] = ()
    #: How many returns a rule for the first variance may see; None for all. New days never count.
    start_returns: int | None = None
    #: Each day's realized variance, in squared units of return, for a model that explains it.
    realized: Floats | None = None
    #: By date, what a variance equation reads beside the returns. It may reach into the future.
    inputs: pd.DataFrame | None = None
    #: How the time stamps were read, so that later ones are read alike: see `Stamping`.
    zone: str | None = None
    eve_hour: float | None = None
    input_rules: InputRules = field(default_factory=InputRules)

    @classmethod
    def blank(
        cls,
        variance: float = 1.0,
        *,
        lags: int = 0,
        kind: str = "log",
        units: str = "percent",
        rate: float = 0.0,
    ) -> "History":
        """Return a history in which no day counts: just the next variance, and `lags` zeros."""
        variance = check_number("variance", variance, positive=True)
        check_choice("kind", kind, KINDS)
        if check_choice("units", units, ("auto", *UNIT_SIZE)) == "auto":
            units = infer_units(math.sqrt(variance))
        return cls(np.zeros(lags), None, kind, units, variance, rate)

    @functools.cached_property
    def clock(self) -> Clock:
        """How the steps fall in time."""
        return Clock(self.dates)

    @functools.cached_property
    def stamping(self) -> Stamping:
        """How to read the stamps of new days, and of the series that go with the returns."""
        if self.dates is None or self.dates.empty:
            return Stamping()
        has_sundays = bool(np.mean(self.dates[-_RECENT:].day_of_week == _SUNDAY) > _RARE)
        return Stamping(not self.dates.is_normalized, self.zone, self.eve_hour, has_sundays)

    def __len__(self) -> int:
        return self.values.size

    @property
    def unit(self) -> float:
        """The decimal value of one unit of return."""
        return UNIT_SIZE[self.units]

    @property
    def index(self) -> pd.Index:
        """The dates, or positions where there are none."""
        return pd.RangeIndex(len(self), name="day") if self.dates is None else self.dates

    def part(self, days: Any) -> "History":
        """Return the days that a slice or mask selects. The last date and price are kept."""
        dates = None if self.dates is None else self.dates[days]
        realized = None if self.realized is None else self.realized[days]
        return dataclasses.replace(self, values=self.values[days], dates=dates, realized=realized)

    def through(self, date: pd.Timestamp | None) -> "History":
        """Return the history as it stood at the close of a date, or at the time of a bar."""
        if date is not None and self.stamping.has_bars and date == date.normalize():
            date += _DAY - pd.Timedelta(1, "ns")
        if date is None or self.dates is None or date >= self.last_date:
            return self
        return self._cut_after(int(self.dates.searchsorted(date, side="right")))

    def first(self, days: int) -> "History":
        """Return the history as it stood after so many returns."""
        return self if days >= len(self) else self._cut_after(days)

    def _cut_after(self, days: int) -> "History":
        price = self.last_price and self.last_price / _growth(
            self.values[days:] * self.unit, self.kind
        )
        last_date = self.dates[days - 1] if days and self.dates is not None else None
        return dataclasses.replace(self.part(slice(days)), last_date=last_date, last_price=price)

    def without_zeros(self) -> "History":
        """Leave out the returns that are exactly zero, as days without trading."""
        kept = self.part(self.values != 0)
        return dataclasses.replace(kept, first_variance=float(kept.values.var()), drops_zeros=True)

    def extended(self, returns: Any = None, prices: Any = None) -> "History":
        """Append new days. Dated input may overlap the history, but must agree with it."""
        what, new = _only_one(returns, prices, self.stamping)
        continuation.check_dates(self, new, what)
        last_price, stated = self.last_price, dict(new.attrs)
        if prices is not None:
            last_price = float(new.iloc[-1])
            new = self._returns_from_new_prices(new)
        elif stated.get("units", self.units) != self.units:
            warn(
                f"The new returns are marked as {stated['units']}, and were converted to the "
                f"fit's units, {self.units}.",
                DataWarning,
            )
            new = new * (UNIT_SIZE[stated["units"]] / self.unit)
        new = self._unseen(new)
        if new.empty:
            return self
        if prices is None:
            _check_returns(new, self.kind, self.units, self.clock.period)
            continuation.check_scale(self, new)
            if last_price is not None:
                last_price *= _growth(new.to_numpy() * self.unit, self.kind)
        continuation.screen_new(self, new, stated.get("warned", {}))
        last_date = None if self.last_date is None else new.index[-1]
        if self.drops_zeros:
            new = new[new != 0]
        return dataclasses.replace(
            self,
            values=np.concatenate([self.values, new.to_numpy()]),
            dates=None if self.dates is None else self.dates.append(new.index),
            last_price=last_price,
            last_date=last_date,
            start_returns=len(self) if self.start_returns is None else self.start_returns,
            notes=tuple(dict.fromkeys((*self.notes, *stated.get("notes", ())))),
            eve_hour=stated.get("eve_hour", self.eve_hour),
        )

    def _returns_from_new_prices(self, prices: pd.Series) -> pd.Series:
        if self.last_date is not None and prices.index[0] <= self.last_date:
            if prices.index[-1] > self.last_date and self.last_date not in prices.index:
                raise DataError(f"The new prices skip the fit's last day, {place(self.last_date)}.")
            if len(prices) == 1:
                continuation.check_known_price(self, prices.index[0], float(prices.iloc[0]))
            return returns_from_prices(prices, self.kind, self.units)
        if self.last_price is None:
            raise DataError(
                "This fit was made from returns, so its last close is unknown. Pass new returns, "
                "or dated prices that include the fit's last day."
            )
        anchor = pd.Series([self.last_price], index=[self.last_date or -1])
        return returns_from_prices(
            pd.concat([anchor, prices]).rename_axis(prices.index.name), self.kind, self.units
        )

    def _unseen(self, new: pd.Series) -> pd.Series:
        if self.last_date is None or new.empty:
            return new
        known = pd.Series(self.values, index=self.index).reindex(new.index)
        differs = (known - new).abs() > continuation.SAME_RETURN * np.sqrt(self.first_variance)
        if differs.any():
            day = differs.idxmax()
            raise DataError(
                f"The return on {place(day)} is {new[day]:.4g}, but the fit has {known[day]:.4g} "
                f"({self.kind}, {self.units}). Is this the same series, in the same units?"
            )
        new = new[new.index > self.last_date]
        if len(new):
            continuation.check_steps(self, new.index)
        return new


def as_history(
    returns: Any = None,
    prices: Any = None,
    *,
    kind: str = "log",
    units: str = "auto",
    rate: float = 0.0,
    least: int = 2,
) -> History:
    """Check returns or prices as a user gave them; there must be at least `least` returns."""
    check_choice("kind", kind, KINDS)
    check_choice("units", units, ("auto", *UNIT_SIZE))
    what, series = _only_one(returns, prices)
    stamping = Stamping.of(screen(series, what))
    notes, last_price = list(series.attrs.get("notes", ())), None
    if prices is not None:
        units = "percent" if units == "auto" else units
        last_price = float(series.iloc[-1])
        series = returns_from_prices(series, kind, units)
    elif units == "auto":
        # A reader knows the units when the file states them.
        units = series.attrs.get("units", units)
    if len(series) < least:
        raise DataError(f"The series is too short: {len(series)} returns, and {least} are needed.")
    values = series.to_numpy(copy=True)
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        raise DataError(f"The series is constant: every return is {values[0]:.6g}.")
    if prices is None:
        _refuse_prices(series)
    dates = series.index if isinstance(series.index, pd.DatetimeIndex) else None
    period = period_of(dates)
    if units == "auto":
        units = infer_units(float(values.std()), period, names.words(str(series.name)))
        notes.append(
            f"Returns were read as {units}: their standard deviation is {values.std():.3g}."
        )
        _log.info(notes[-1])
    _check_returns(series, kind, units, period)
    return History(
        values=values,
        dates=dates,
        kind=kind,
        units=units,
        first_variance=float(values.var()),
        rate=rate,
        last_price=last_price,
        last_date=None if dates is None else dates[-1],
        name=None if series.name is None else str(series.name),
        notes=tuple(notes),
        zone=stamping.zone,
        eve_hour=stamping.eve_hour,
    )


def infer_units(sd: float, period: Period = _DAILY, label: tuple[str, ...] = ()) -> str:
    """Name the units of one period's standard deviation, where its size leaves no doubt.

    The words of the series' `label` count only where it does: a name outlives a division by 100.
    """
    daily_sd = sd * daily_scale(period)
    if daily_sd < _PLAINLY_DECIMAL:
        return "decimal"
    if daily_sd > _PLAINLY_PERCENT or ("change" not in label and {"pct", "percent"} & set(label)):
        return "percent"
    if "decimal" in label:
        return "decimal"
    raise DataError(
        f"The units are unclear: the {period.adjective} standard deviation of {sd:.3g} could be "
        f"{sd:.3g}% or {100 * sd:.3g}%. Pass units='percent' or units='decimal'."
    )


def returns_from_prices(prices: pd.Series, kind: str, units: str) -> pd.Series:
    """Return ln(P_t / P_(t-1)) or P_t / P_(t-1) - 1, in percent or decimals."""
    ratio = (prices / prices.shift()).iloc[1:]
    return (np.log(ratio) if kind == "log" else ratio - 1) / UNIT_SIZE[units]


def _only_one(returns: Any, prices: Any, like: Stamping | None = None) -> tuple[str, pd.Series]:
    if (returns is None) == (prices is None):
        raise InputError("Pass either returns or prices=, and not both.")
    if prices is None:
        return "returns", read_series(returns, "returns", like)
    return "prices", check_positive(read_series(prices, "prices", like), "prices")


def _refuse_prices(returns: pd.Series) -> None:
    if len(returns) >= 20 and returns.to_numpy().min() > 0:
        raise DataError(
            f"These look like prices or gross returns, not returns: all {len(returns):,} are "
            f"positive, around {returns.median():.6g}. Pass prices as prices=."
        )


def _check_returns(returns: pd.Series, kind: str, units: str, period: Period) -> None:
    decimal = returns.to_numpy() * UNIT_SIZE[units]
    impossible = (decimal <= -1) | (decimal > 2e4) if kind == "simple" else np.abs(decimal) > 10
    if impossible.any():
        day = returns.index[impossible.argmax()]
        raise DataError(
            f"The {kind} return at {place(day)} is {returns[day]:g}, which is not possible in "
            f"{units} units. Check that value, and kind and units."
        )
    daily_sd = decimal.std() * daily_scale(period)
    if len(decimal) >= 20 and not 2e-4 < daily_sd < 0.3:
        warn(
            f"Read as {units}, these returns move {100 * daily_sd:.3g}% a day. Check the units.",
            DataWarning,
        )


def _growth(decimal_returns: Floats, kind: str) -> float:
    return float(np.exp(decimal_returns.sum()) if kind == "log" else np.prod(1 + decimal_returns))
