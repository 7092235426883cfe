"""A table of options, and the only place in which one is checked."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.options.quotes import is_nonstandard, mids, numbers
from bayesgarch.data.readers.conventions import roots
from bayesgarch.data.readers.frames import OUR_RESULT, as_read, with_standard_columns
from bayesgarch.data.readers.names import how_to_name
from bayesgarch.data.table.foreign import as_pandas
from bayesgarch.errors import DataError, DataWarning, InputError, warn
from bayesgarch.numerics.arrays import Bools, Floats, Ints

#: What each spelling of an option's type means.
IS_CALL = {"call": True, "c": True, "put": False, "p": False}
_MATURITIES = ("expiry", "steps", "years")
# Spots of one day that lie further apart than this share are those of different assets.
_SPOT_RANGE = 0.02


class OptionChain:
    """Options of one date or many, with the standard columns.

    `as_chain` makes one. Each column is checked when it is first asked for, so a job needs only
    the columns that it reads.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self._dates: dict[str, pd.DatetimeIndex] = {}

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, column: str) -> bool:
        return column in self.table

    def rows(self, chosen: Any) -> "OptionChain":
        """Return the options that a mask or positions select."""
        return OptionChain(self.table.iloc[chosen])

    def states(self, column: str) -> bool:
        """Tell whether any row has a value in a column."""
        return column in self.table and bool(self.table[column].notna().any())

    @functools.cached_property
    def strike(self) -> Floats:
        """The strikes, each above zero."""
        strike = self.finite("strike")
        self.refuse(strike <= 0, "strike", "must be above zero")
        return strike

    @functools.cached_property
    def is_call(self) -> Bools:
        """Whether each option is a call."""
        codes, words = self._types
        sides = [*(IS_CALL.get(str(word).strip().lower()) for word in words), None]
        unknown = np.array([side is None for side in sides], bool)
        self.refuse(unknown[codes], "type", "must be 'call' or 'put'")
        return np.array(sides, bool)[codes]

    @functools.cached_property
    def _types(self) -> tuple[Ints, list[Any]]:
        """Each row's place among the distinct types, or -1 if it has none; and those types."""
        codes, words = pd.factorize(self.table["type"].array)
        return codes, words.tolist()

    @property
    def is_grid(self) -> bool:
        """Whether there is nothing to recognise. Looking takes longer than exact prices do."""
        kinds = dict(zip(self.table.columns.tolist(), self.table.dtypes.tolist(), strict=True))
        return (
            {"strike", "type"} < kinds.keys() <= {"strike", "type", "steps", "years"}
            and all(dtype.kind in "iuf" for name, dtype in kinds.items() if name != "type")
            and set(self._types[1]) <= {"call", "put"}
            and self._types[0].min() >= 0
        )

    @functools.cached_property
    def mid(self) -> Floats:
        """The quoted prices, with NaN where there is none."""
        return mids(self.table)

    @property
    def is_quoted(self) -> bool:
        """Whether any option has a price."""
        return ("mid" in self or "bid" in self) and bool(np.isfinite(self.mid).any())

    @property
    def is_quoted_in_volatility(self) -> bool:
        """Whether implied volatilities are the only quotes. Beside zero quotes they are noise."""
        if "implied_vol" not in self or OUR_RESULT in self:
            return False
        has_prices = any(map(self.states, ("mid", "bid", "ask")))
        return not has_prices and bool((numbers(self.table, "implied_vol") > 0).any())

    def required_mid(self) -> Floats:
        """Return `mid`, for a job that cannot do without quotes."""
        if not self.is_quoted:
            raise DataError(_why_unquoted(self))
        return self.mid

    def required(self, column: str) -> Floats:
        """Return a column of numbers in which some, but not all, may be missing."""
        values = self.mid if column == "mid" else numbers(self.table, column)
        if values.size and np.isnan(values).all():
            raise _lacking(column)
        return values

    def finite(self, column: str) -> Floats:
        """Return a column that has a number in every row."""
        values = numbers(self.table, column)
        self.refuse(~np.isfinite(values), column, "must be a finite number")
        return values

    def dates(self, column: str) -> pd.DatetimeIndex:
        """Return a column that has a date in every row."""
        if column not in self._dates:
            if column not in self or (len(self) and not self.states(column)):
                raise _lacking(column)
            dates = _as_days(self.table[column])
            self.refuse(dates.isna(), column, "must be a date such as 2024-03-15")
            self._dates[column] = dates
        return self._dates[column]

    def quote_dates(self, date: Any = None) -> pd.DatetimeIndex:
        """Return each row's date, or else a user's ``date=``; NaT throughout if there is none."""
        if date is not None:
            if "quote_date" in self and self.table["quote_date"].nunique() > 1:
                raise InputError(
                    "The quotes have several dates. Keep those you want, and leave out date=."
                )
            return pd.DatetimeIndex([as_day(date)]).repeat(len(self))
        if self.states("quote_date"):
            return self.dates("quote_date")
        return pd.DatetimeIndex([pd.NaT]).repeat(len(self))

    def quote_date(self) -> pd.Timestamp | None:
        """Return the one date on which all the options were quoted, if they state it."""
        if not self.states("quote_date"):
            return None
        dates = self.dates("quote_date").unique().sort_values()
        if len(dates) > 1:
            raise DataError(
                f"The options were quoted on {len(dates)} dates, {dates[0]:%Y-%m-%d} to "
                f"{dates[-1]:%Y-%m-%d}. Price one date at a time (--date picks one), from a fit "
                "that ends on it."
            )
        return dates[0]

    def spot(self) -> float | None:
        """Return the one price of the underlying, if the options state it."""
        # A column of that name may also hold the asset's ticker.
        quoted = numbers(self.table, "underlying")
        quoted = quoted[~np.isnan(quoted)]
        if not quoted.size:
            return None
        if not np.ptp(quoted) <= _SPOT_RANGE * quoted.min() or quoted.min() <= 0:
            raise DataError(
                f"The underlying column runs from {quoted.min():g} to {quoted.max():g}. Price one "
                "underlying at a time, or pass spot= (--spot) and rate= (--rate)."
            )
        return float(np.median(quoted))

    def without_repeats(self) -> "OptionChain":
        """Drop rows that are repeated exactly, as overlapping downloads leave them."""
        repeated = self.table.duplicated().to_numpy()
        if not repeated.any():
            return self
        warn(f"{repeated.sum():,} quotes are exact repeats, and count once.", DataWarning)
        return self.rows(~repeated)

    def refuse(self, bad: Bools, column: str, problem: str) -> None:
        """Raise for the first row that is marked, and show its value."""
        if bad.any():
            row = int(np.argmax(bad))
            value = self.table[column].iloc[row]
            shown = f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)
            others = f" ({bad.sum():,} rows in all)" if bad.sum() > 1 else ""
            raise DataError(f"Row {self.table.index[row]}: {column} {shown} {problem}{others}.")


def as_chain(options: Any, *, tidy: bool = False) -> OptionChain:
    """Check the options that a user gives. The user's own table is never changed.

    The table keeps its columns, and gains the standard ones that it lacks. With `tidy` it is
    instead rewritten as `read_options` would return it; it may then be empty, as after a filter.
    """
    table = as_frame(options)
    if table.columns.has_duplicates:
        raise DataError(
            f"The options have two {table.columns[table.columns.duplicated()][0]!r} columns."
        )
    if tidy:
        return _of_one_asset(OptionChain(as_read(table)), refuses=False)
    if not table.empty:
        if (chain := OptionChain(table)).is_grid:
            return chain
        table = with_standard_columns(table)
    missing = [name for name in ("strike", "type") if name not in table]
    if not any(name in table for name in _MATURITIES):
        missing.append("expiry")
    if missing:
        others = " (or steps, or years)" if missing[0] == "expiry" else ""
        raise DataError(
            f"The options have no column {missing[0]}{others}; they have {list(table.columns)}. "
            f"Add it, or {how_to_name(missing[0])}."
        )
    if table.empty:
        raise DataError("The table of options has no rows.")
    _warn_of_nonstandard(table)
    return _of_one_asset(OptionChain(table), refuses=True)


def as_day(date: Any) -> pd.Timestamp:
    """Check a user's ``date=``."""
    day = _as_days(pd.Series([date]))[0]
    if pd.isna(day):
        raise DataError(f"date {date} must be a date such as 2024-03-15.")
    return day


def as_frame(options: Any) -> pd.DataFrame:
    """Take a table of options in any of the forms that users have."""
    options = as_pandas(options)
    if isinstance(options, pd.DataFrame):
        return options
    if not isinstance(options, Mapping | list):
        raise InputError(
            "options must be a DataFrame with strike, type and expiry (or steps, or years), not "
            f"{options!r:.60}. For a file, pass bg.read_options(path)."
        )
    is_one = isinstance(options, Mapping) and all(np.ndim(each) == 0 for each in options.values())
    try:
        return pd.DataFrame([options] if is_one else options)
    except ValueError as error:
        raise DataError(f"The options do not form a table: {error}.") from None


def _of_one_asset(chain: OptionChain, *, refuses: bool) -> OptionChain:
    """Object to options on several assets, which share no spot, forward or model."""
    column = next((name for name in ("underlying_symbol", "root") if chain.states(name)), None)
    if column is None:
        return chain
    tickers = chain.table[column][~is_nonstandard(chain.table)].dropna().unique()
    assets = set(filter(roots.is_named_asset, map(roots.asset_of, tickers)))
    dated = next((name for name in ("quote_date", "expiry") if chain.states(name)), None)
    if len(assets) < 2 or (
        column == "root" and dated and not roots.has_single_roots(_as_days(chain.table[dated]))
    ):
        return chain
    remedy = "Keep one with read_options(ticker=) (--ticker)."
    if refuses and column != "root":
        raise DataError(f"The options are on several assets: {roots.listed(assets)}. {remedy}")
    warn(f"The options seem to be on several assets: {roots.listed(assets)}. {remedy}", DataWarning)
    return chain


def _warn_of_nonstandard(table: pd.DataFrame) -> None:
    if "nonstandard" in table and (marked := is_nonstandard(table)).any():
        which = f" ({roots.listed(map(str, table['root'][marked]))})" if "root" in table else ""
        warn(
            f"{marked.sum():,} of the contracts{which} were adjusted for a corporate action, and "
            "deliver something other than the underlying alone. Their quotes are not used, and a "
            "model's price for them is that of a plain contract.",
            DataWarning,
        )


def _why_unquoted(chain: OptionChain) -> str:
    table = chain.table
    bid, ask = numbers(table, "bid"), numbers(table, "ask")
    if len(chain) and is_nonstandard(table).all():
        return (
            "All the contracts are adjusted ones. To use their quotes, add a column nonstandard of "
            "zeros, and pass the value of their deliverable, per share, as spot= (--spot)."
        )
    if (ask == 0).any() and not (ask > 0).any():
        remedy = "Take them again during a session"
        if (numbers(table, "last") > 0).any():
            remedy += ", or use the last trades: read_options(columns={'mid': 'last'}) (--columns "
            remedy += "mid=last), with the file's own name for them"
        return f"Every ask is zero, as vendors show them while the market is shut. {remedy}."
    if (bid > ask).any():
        return (
            "Every quote is crossed, with its bid above its ask. If the two are swapped, "
            f"{how_to_name('bid')}, and the ask likewise."
        )
    if np.isfinite(bid).any() != np.isfinite(ask).any():
        has, lacks = ("bid", "ask") if np.isfinite(bid).any() else ("ask", "bid")
        return (
            f"The options have {has}s but no {lacks}s. If the table has them, {how_to_name(lacks)}."
        )
    if chain.is_quoted_in_volatility:
        return "The options have implied volatilities alone, and this needs their prices."
    return (
        "The options have no quotes: they need numbers under mid, or under bid and ask. Their "
        f"columns are {list(table.columns)}. If one holds the prices, {how_to_name('mid')}."
    )


def _as_days(values: pd.Series) -> pd.DatetimeIndex:
    if values.dtype.kind in "iuf":
        values = values.astype(str)
    if values.dtype.kind != "M":
        values = pd.to_datetime(values, errors="coerce", format="ISO8601")
    return pd.DatetimeIndex(values).tz_localize(None).normalize().as_unit("ns")


def _lacking(column: str) -> DataError:
    return DataError(
        f"The options have no {column}. Add it with options.assign({column}=...), or "
        f"{how_to_name(column)}."
    )
