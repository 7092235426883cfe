"""A table of options and a market, checked and reduced to the arrays that engines take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch._checks import check_number
from bayesgarch.data.calendars import infer_calendar, sessions, trading_days
from bayesgarch.data.curves import CALENDAR_DAYS, as_curve, check_no_dividends, dividend_value
from bayesgarch.data.frames import with_standard_columns
from bayesgarch.data.history import TRADING_DAYS, History
from bayesgarch.data.parity import implied_by_parity
from bayesgarch.data.quotes import is_american, last_days, numbers, settles_in_morning
from bayesgarch.data.terms import MOST_YEARS
from bayesgarch.errors import DataError, InputError, PricingWarning, warn
from bayesgarch.numerics.arrays import Bools, Floats, Ints
from bayesgarch.pricing.mismatch import warn_if_elsewhere, warn_if_weekly

_IS_CALL = {"call": True, "c": True, "put": False, "p": False}


@dataclass(frozen=True, eq=False)
class Contracts:
    """European options on one underlying, on one day."""

    strike: Floats
    is_call: Bools
    #: Trading days, over which variance accrues, and years, over which interest does.
    steps: Ints
    years: Floats
    spot: float
    forward: Floats
    discount: Floats
    #: The forward's derivative in the spot.
    growth: Floats
    date: pd.Timestamp | None
    calendar: str | None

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

    @property
    def _intrinsic(self) -> Floats:
        return np.maximum(np.where(self.is_call, 1, -1) * (1 - self.moneyness), 0)


class Valuation(NamedTuple):
    """What an engine gives for each contract, for a forward of one and no discounting."""

    time_value: Floats
    mcse: Floats
    #: Quantiles of the time value across posterior draws, shaped (probability, contract).
    quantiles: Floats
    #: A call's first and second derivatives in the forward.
    delta: Floats
    gamma: Floats


def as_options(options: Any) -> pd.DataFrame:
    """Return a copy of the user's options as a table with the columns that pricing needs."""
    if not isinstance(options, pd.DataFrame | Mapping | list):
        raise InputError(
            "options must be a DataFrame with strike, type and expiry (or steps, or years), not "
            f"{options!r:.60}. For a file, pass bg.read_options(path)."
        )
    single = isinstance(options, Mapping) and all(np.ndim(each) == 0 for each in options.values())
    try:
        table = pd.DataFrame([options] if single else options).copy()
    except ValueError as error:
        raise DataError(f"The options do not form a table: {error}.") from None
    if table.columns.has_duplicates:
        raise DataError(
            f"The options have two {table.columns[table.columns.duplicated()][0]!r} columns."
        )
    if not table.empty:
        table = with_standard_columns(table)
    missing = [name for name in ("strike", "type") if name not in table]
    if not {"expiry", "steps", "years"} & set(table.columns):
        missing.append("expiry (or steps, or years)")
    if missing:
        raise DataError(
            f"The options have no column {missing[0]}; they have {list(table.columns)}."
        )
    if table.empty:
        raise DataError("The table of options has no rows.")
    return table


def as_contracts(
    options: pd.DataFrame,
    history: History | None,
    *,
    spot: Any,
    rate: Any,
    dividend_yield: Any,
    dividends: Any,
    date: Any,
    calendar: str,
    american: bool = False,
) -> Contracts:
    """Work out each option's time to expiry, forward and discount factor.

    With ``rate=None``, the last two are implied by put-call parity from the options' own quotes.
    `american` says that the caller allows for early exercise, so there is no need to warn of it.
    """
    strike = _numbers(options, "strike")
    _refuse(options, strike <= 0, "strike", "must be above zero")
    is_call = _sides(options)
    today = _quote_date(options, history, date)
    if calendar == "auto" and today is not None and _needs_calendar(options, history, today):
        calendar = infer_calendar(None if history is None else history.dates)
    if date is None and today is not None:
        today = _last_session(today, history, calendar)
    steps, years, used_calendar = _maturities(options, history, today, calendar)
    if rate is None:
        check_no_dividends(dividend_yield, dividends)
        spot, forward, discount = _implied_market(options, history, spot, is_call, years)
        growth = forward / spot
    else:
        spot = _spot(options, history, spot)
        rates = as_curve("rate", rate)
        discount = np.exp(-rates(years) * years)
        growth = np.exp(-as_curve("dividend_yield", dividend_yield)(years) * years) / discount
        paid = 0.0 if dividends is None else dividend_value(dividends, years, rates, today)
        if np.max(paid) >= spot:
            raise InputError(
                f"The dividends are worth {np.max(paid):g}, more than the spot, {spot:g}."
            )
        forward = (spot - paid) * growth
    if history is not None:
        warn_if_weekly(history, options)
        warn_if_elsewhere(history, today, spot, calendar)
    if not american and (count := int(is_american(options).sum())):
        warn(
            f"{count:,} of the options are American, and are priced as European. That is too "
            "low for puts in the money, and for calls before a dividend.",
            PricingWarning,
        )
    return Contracts(
        strike=strike,
        is_call=is_call,
        steps=steps,
        years=years,
        spot=spot,
        forward=forward,
        discount=discount,
        growth=growth,
        date=today,
        calendar=used_calendar,
    )


def _sides(options: pd.DataFrame) -> Bools:
    codes, words = pd.factorize(options["type"], use_na_sentinel=False)
    sides = [_IS_CALL.get(str(word).strip().lower()) for word in words]
    _refuse(
        options,
        np.array([each is None for each in sides])[codes],
        "type",
        "must be 'call' or 'put'",
    )
    return np.array(sides, bool)[codes]


def _needs_calendar(options: pd.DataFrame, history: History | None, today: pd.Timestamp) -> bool:
    """Tell whether any days must be counted, as a calendar is slow to load."""
    is_away = history is not None and history.last_date not in (None, today)
    return is_away or ("expiry" in options and "steps" not in options)


def _last_session(today: pd.Timestamp, history: History | None, calendar: str) -> pd.Timestamp:
    """Date quotes stamped on a weekend or holiday at the close that they show."""
    if history is not None and today == history.last_date:
        return today
    # Without a fit's dates, the calendar is only a guess, and its holidays may not be the market's.
    known = calendar == "daily" or (history is not None and history.dates is not None)
    days = sessions(calendar if known else "weekdays", today - pd.Timedelta(days=14), today)
    return days[-1] if len(days) else today


def _implied_market(
    options: pd.DataFrame, history: History | None, spot: Any, is_call: Bools, years: Floats
) -> tuple[float, Floats, Floats]:
    """Return the spot, and the forwards and discount factors that put-call parity gives."""
    quoted = _quoted_spot(options)
    forward, discount, _ = implied_by_parity(options, is_call, years, quoted or np.nan)
    if spot is None:
        nearest = years.argmin()
        prepaid = float(forward[nearest] * discount[nearest])
        last = None if history is None else history.last_price
        # The last close serves only if the quotes bear it out, allowing for dividends.
        agrees = last is not None and abs(np.log(prepaid / last)) < 0.005 + 0.03 * years[nearest]
        return quoted or (last if last and agrees else prepaid), forward, discount
    spot = check_number("spot", spot, positive=True)
    # A spot other than the quotes' own asks what they would be worth there, at the same carry.
    return spot, forward * spot / (quoted or spot), discount


def _maturities(
    options: pd.DataFrame, history: History | None, today: pd.Timestamp | None, calendar: str
) -> tuple[Ints, Floats, str | None]:
    """Use the columns that are there, and derive the rest."""
    steps, years = (_numbers(options, n) if n in options else None for n in ("steps", "years"))
    source, used_calendar = "steps" if years is None else "years", None
    if "expiry" in options and (steps is None or years is None):
        if today is None:
            raise InputError(
                "The options have expiries, but there is no date to count from. Pass date=, add a "
                "quote_date column, or give steps or years in place of expiry."
            )
        expiry, source = _dates(options, "expiry"), "expiry"
        _refuse(options, expiry < today, source, f"has expired: the date is {today:%Y-%m-%d}")
        trades_daily = calendar == "daily" and history is not None
        days = ((expiry if trades_daily else last_days(expiry)) - today).days.to_numpy()
        if years is None:
            years = np.maximum(days, 0) / CALENDAR_DAYS
        if steps is None:
            _refuse_distant(options, days / CALENDAR_DAYS, source)
            steps, used_calendar = trading_days(calendar, today, expiry) * 1.0, calendar
            if calendar != "daily":
                # What settles at the open misses its last day's trading.
                steps = np.maximum(steps - settles_in_morning(options, expiry), 0)
    elif steps is None:
        assert years is not None
        steps = np.maximum(np.round(years * TRADING_DAYS), np.sign(years))
    elif years is None:
        years = steps / TRADING_DAYS
    assert steps is not None and years is not None  # noqa: PT018
    _refuse(options, (steps < 0) | (years < 0), source, "is negative: the option has expired")
    _refuse(options, steps % 1 != 0, "steps", "must be a whole number of trading days")
    _refuse_distant(options, np.maximum(years, steps / CALENDAR_DAYS), source)
    if (steps == 0).any():
        warn(
            f"{(steps == 0).sum():,} of the options, first in row {options.index[steps.argmin()]}, "
            "expire before another trading day ends, and are given their intrinsic value.",
            PricingWarning,
        )
    return steps.astype(np.int64), years, used_calendar


def _quote_date(options: pd.DataFrame, history: History | None, date: Any) -> pd.Timestamp | None:
    if date is not None:
        return _dates(pd.DataFrame({"date": [date]}), "date")[0]
    if "quote_date" in options and options["quote_date"].notna().any():
        dates = _dates(options, "quote_date").unique().sort_values()
        if len(dates) > 1:
            raise DataError(
                f"The options were quoted on {len(dates)} dates, {dates[0]:%Y-%m-%d} to "
                f"{dates[-1]:%Y-%m-%d}. Price one date at a time, from a fit that ends on it."
            )
        return dates[0]
    return None if history is None else history.last_date


def _spot(options: pd.DataFrame, history: History | None, spot: Any) -> float:
    if spot is None:
        spot = _quoted_spot(options)
    if spot is None and history is not None:
        spot = history.last_price
    if spot is None:
        raise InputError("The spot is unknown. Pass spot=, or add an underlying column.")
    return check_number("spot", spot, positive=True)


def _quoted_spot(options: pd.DataFrame) -> float | None:
    # A column of that name may also hold the asset's ticker.
    quoted = numbers(options, "underlying")
    quoted = quoted[~np.isnan(quoted)]
    if not quoted.size:
        return None
    if not np.ptp(quoted) <= 0.02 * quoted.min() or quoted.min() <= 0:
        raise DataError(
            f"The underlying column runs from {quoted.min():g} to {quoted.max():g}. Price one "
            "underlying at a time, or pass spot= and rate=."
        )
    return float(np.median(quoted))


def _numbers(options: pd.DataFrame, column: str) -> Floats:
    values = numbers(options, column)
    _refuse(options, ~np.isfinite(values), column, "must be a finite number")
    return values


def _dates(options: pd.DataFrame, column: str) -> pd.DatetimeIndex:
    values = options[column]
    if values.dtype.kind in "iuf":
        values = values.astype(str)
    dates = pd.DatetimeIndex(pd.to_datetime(values, errors="coerce", format="ISO8601"))
    _refuse(options, dates.isna(), column, "must be a date such as 2024-03-15")
    return dates.tz_localize(None).normalize()


def _refuse_distant(options: pd.DataFrame, years: Floats, column: str) -> None:
    _refuse(options, years > MOST_YEARS, column, f"is beyond the limit of {MOST_YEARS} years")


def _refuse(options: pd.DataFrame, bad: Bools, column: str, problem: str) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        value = options[column].iloc[row]
        shown = f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)
        others = f" ({bad.sum():,} rows in all)" if bad.sum() > 1 else ""
        raise DataError(f"Row {options.index[row]}: {column} {shown} {problem}{others}.")
