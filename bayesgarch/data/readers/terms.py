"""Finding an option table's standard columns among whatever names it has."""

import contextlib
import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesgarch.data.readers import names
from bayesgarch.data.readers.conventions import nse, roots
from bayesgarch.data.readers.conventions.stamps import read_stamps
from bayesgarch.data.readers.conventions.strikes import THOUSANDTHS, are_thousandths, median
from bayesgarch.data.readers.names import MOST_YEARS
from bayesgarch.data.readers.symbols import ContractSymbols, find_symbols
from bayesgarch.data.table import Column, Table
from bayesgarch.data.table.grid import DATE, GAP, NUMBER, TEXT
from bayesgarch.data.table.numbers import distinct
from bayesgarch.errors import DataError, DataWarning, warn
from bayesgarch.numerics.arrays import Bools, Floats

TYPES = {
    **dict.fromkeys(("call", "calls", "c", "ce", "ca", "kauf", "kaufoption", "achat"), "call"),
    **dict.fromkeys(("put", "puts", "p", "pe", "pa", "verkauf", "verkaufsoption", "vente"), "put"),
}
_STYLES = {"a": "american", "american": "american", "e": "european", "european": "european"}
_IS_MORNING = {"1": True, "true": True, "am": True, "0": False, "false": False, "pm": False}
_IS_CALL = {"1": "call", "true": "call", "0": "put", "false": "put"}
# No chain has a median volatility above 400%, and hardly any has one below 4%.
_VOLATILITY_IN_PERCENT = 4
_SYMBOL_LENGTH = 13
_OPTIONMETRICS = ("exdate", "cpflag", "secid", "optionid", "bestoffer")
# Strikes this many times the spot are in another unit.
_OTHER_UNIT = 300
# These have stood above this level for as long as their options have had long symbols.
_LARGE_INDICES, _LEAST_INDEX = ("SPX", "NDX", "RUT"), 100


class OptionColumns:
    """The standard columns that a table with one option per row gives, and their sources."""

    def __init__(self, table: Table, *, skip: frozenset[str] = frozenset()) -> None:
        """Recognise the columns. One that has a standard name in `skip` is left unread."""
        self.table, self._skip = table, skip
        self.values: dict[str, Any] = {}
        self.sources: dict[str, Column] = {}
        self.notes: list[str] = []
        self.symbols = symbols = find_symbols(table)
        if symbols is not None and table.form.dayfirst is None:
            self.table = _with_order_of(symbols.terms["expiry"], table)
        self._read_dates()
        self._read_numbers()
        from_symbols = {} if symbols is None else self._read_symbols(symbols)
        self._read_type()
        self._read_words()
        for term, values in from_symbols.items():
            if term not in self.sources and term not in skip:
                self.values[term] = values
        self._rescale_strikes()
        self._rescale_volatilities()

    @property
    def unused(self) -> list[Column]:
        """The columns that have not been given a meaning."""
        used = {column.position for column in self.sources.values()}
        return [column for column in self.table.columns if column.position not in used]

    @property
    def has_us_symbols(self) -> bool:
        """Whether the contract symbols are those of US exchanges."""
        return self.symbols is not None and self.symbols.zone == roots.NEW_YORK

    @property
    def has_inverse_symbols(self) -> bool:
        """Whether the contract symbols are those of options that are settled in coin."""
        return self.symbols is not None and self.symbols.is_inverse

    @functools.cached_property
    def zone(self) -> str | None:
        """The exchange's time zone, if the symbols, the layout or the tickers tell it."""
        if self.symbols is not None and self.symbols.zone is not None:
            return self.symbols.zone
        if nse.is_daily_file(self.table):
            return roots.MUMBAI
        tickers = self.values.get("underlying_symbol", self.values.get("root"))
        zones = set() if tickers is None else set(map(roots.zone_of, pd.unique(pd.Series(tickers))))
        return (zones.pop() or None) if len(zones) == 1 else None

    def numbers(self, term: str) -> Floats | None:
        """Return a standard column of numbers, even one that was left unread."""
        if term in self.values or term not in self.sources:
            return self.values.get(term)
        cells = pd.to_numeric(self.sources[term].cells, errors="coerce")
        return cells.to_numpy(float, na_value=np.nan)

    def stamps(self, term: str) -> pd.DatetimeIndex | None:
        """Return `quote_date` or `expiry` as it is written, even if it was left unread."""
        stamps = self.values.get(term)
        if stamps is None and (column := self._left_unread(term)) is not None:
            stamps = pd.to_datetime(column.cells, errors="coerce", format="ISO8601")
        # An index remembers whether it holds only midnights, and a copy would not.
        if stamps is None or isinstance(stamps, pd.DatetimeIndex):
            return stamps
        return pd.DatetimeIndex(stamps)

    def days(self, term: str) -> pd.DatetimeIndex | None:
        """Return the `stamps` without their times."""
        clock = self.stamps(term)
        if clock is None:
            return None
        clock = clock if clock.tz is None else clock.tz_localize(None)
        return clock if clock.is_normalized else clock.normalize()

    def is_put(self) -> Bools:
        """Mark the puts, as far as the types are known."""
        types = self.values.get("type")
        if types is None and (column := self._left_unread("type")) is not None:
            types = translated(column, TYPES)
        return (pd.Series(types, range(len(self.table)), object) == "put").to_numpy()

    def tickers(self) -> pd.Categorical | None:
        """Return each row's root, or its underlying's ticker where that says more."""
        root, underlying = (self.values.get(term) for term in ("root", "underlying_symbol"))
        days = None if root is None else self.days("quote_date")
        if root is not None and (days is None or days.isna().all()):
            days = self.days("expiry")
        return roots.telling_tickers(root, underlying, days)

    def _left_unread(self, term: str) -> Column | None:
        exact = (each for each in self.table.columns if each.labels == (term,))
        return next((each for each in exact if isinstance(each.cells, pd.Series)), None)

    def _claim(self, term: str, known: names.Names, kinds: tuple[str, ...] | None) -> Column | None:
        """Take the column that stands for `term`. Return it if it is to be read."""
        exact = [each for each in self.unused if each.labels == (term,)]
        found = exact if term in self._skip else names.find(self.unused, known, kinds)
        if not found:
            return None
        if len(found) > 1 and len({names.key(each.name) for each in found}) == 1:
            self.table.lacks(f"two columns for {term}", "Remove or rename one.")
        self.sources[term] = found[0]
        return None if term in self._skip else found[0]

    def _read_dates(self) -> None:
        quote_dates = ("quotedate", *names.QUOTE_DATE)
        for term, known, ahead in (
            ("expiry", names.EXPIRY, MOST_YEARS),
            ("quote_date", quote_dates, 1),
        ):
            # Failing plain dates, the surest names may hold day numbers, or dates with faults.
            doubtful = [each for each in self.unused if _may_be_dates(each)]
            column = names.find_one(self.unused, known, (DATE,)) or names.find_one(
                doubtful, tuple(name for name in known if name in names.SURE_DATES)
            )
            if column is not None and term not in self._skip:
                self.sources[term] = column
                self.values[term] = read_stamps(self.table, column, ahead)

    def _read_numbers(self) -> None:
        for term, known in names.OPTION_NUMBERS.items():
            # These often hold words instead.
            kinds = (NUMBER, GAP) if term in ("underlying", "forward", "settlement") else None
            if (column := self._claim(term, known, kinds)) is not None:
                self.values[term] = self.table.numbers(column)
        for term, sides in (
            ("underlying", (names.UNDERLYING_BID, names.UNDERLYING_ASK)),
            ("implied_vol", (names.BID_VOLATILITY, names.ASK_VOLATILITY)),
        ):
            if term in self.sources:
                continue
            bid, ask = (names.find_one(self.unused, each, (NUMBER,)) for each in sides)
            if bid is not None and ask is not None:
                low, high = self.table.numbers(bid), self.table.numbers(ask)
                self.values[term] = np.where((low > 0) & (high > 0), (low + high) / 2, np.nan)
                self.notes.append(f"The {term} is the mean of {bid.name!r} and {ask.name!r}.")

    def _read_symbols(self, symbols: ContractSymbols) -> dict[str, Any]:
        """Return the terms that contract symbols give, for use where no column does."""
        column, terms = symbols.column, symbols.terms
        self.sources["symbol"], self.values["symbol"] = column, self.table.values(column)
        if not {"strike", "expiry"} <= {*self.sources, *self._skip}:
            self.table.refuse(column, terms["expiry"].isna().to_numpy(), "is no contract symbol")
        if symbols.zone == roots.UTC:
            self._read_coin_forward()
        given = {term: values.array for term, values in terms.items()}
        return given | {"strike": terms["strike"].to_numpy()}

    def _read_coin_forward(self) -> None:
        """Deribit's underlying price is the expiry's forward, and its index price the spot."""
        source = self.sources.get("underlying")
        if (
            source is None
            or not names.find([source], ("underlyingprice",))
            or "forward" in self.sources
        ):
            return
        self.values["forward"] = self.values["underlying"]
        self.notes.append(f"The column {source.name!r} is each expiry's forward, as on Deribit.")
        if (index := names.find_one(self.unused, names.COIN_INDEX, (NUMBER,))) is not None:
            self.sources["forward"], self.sources["underlying"] = source, index
            self.values["underlying"] = self.table.numbers(index)

    def _read_type(self) -> None:
        """Take the column that holds calls and puts; "type" may also mean, say, the style."""
        for column in [] if "type" in self._skip else self.unused:
            is_flag = names.key(column.name) == "iscall"
            if not is_flag and column.kind != TEXT:
                continue
            meanings = _IS_CALL if is_flag else TYPES
            found = {meanings.get(cell.lower()) for cell in column.sample(20)}
            if found == {"call", "put"} or (
                found != {None} and names.find([column], names.OPTION_TYPE)
            ):
                self.sources["type"], self.values["type"] = column, translated(column, meanings)
                self.table.refuse(column, pd.isna(self.values["type"]), "must be 'call' or 'put'")
                return

    def _read_words(self) -> None:
        for term, known, words in (
            ("style", names.OPTION_STYLE, _STYLES),
            ("am_settled", names.MORNING, _IS_MORNING),
        ):
            for column in names.find([c for c in self.unused if _speaks(c, words)], known)[:1]:
                self.sources[term], self.values[term] = column, translated(column, words)
        for term, known in (
            ("root", names.OPTION_ROOT),
            ("underlying_symbol", names.UNDERLYING_SYMBOL),
        ):
            # One vendor's "optionroot" holds whole contract symbols.
            tickers = [each for each in self.unused if len(each.sample(1)[0]) < _SYMBOL_LENGTH]
            if (text := names.find_one(tickers, known, (TEXT,))) is not None:
                self.sources[term], self.values[term] = text, self.table.values(text)

    def _rescale_volatilities(self) -> None:
        if "implied_vol" not in self.values:
            return
        # Vendors write 0 or -99.99 where they found none.
        vol = np.where(self.values["implied_vol"] > 0, self.values["implied_vol"], np.nan)
        source = self.sources.get("implied_vol")
        stated = None if source is None else names.stated_units(source)
        if stated == "percent" or (not stated and median(vol) > _VOLATILITY_IN_PERCENT):
            vol = vol / 100
            self.notes.append("Implied volatilities were turned from percent into decimals.")
        self.values["implied_vol"] = vol

    def _rescale_strikes(self) -> None:
        strikes, spot = self.numbers("strike"), self.numbers("underlying")
        if strikes is None:
            return
        if spot is None or not (spot > 0).any():
            spot = self.numbers("forward")
        if self._strikes_are_in_thousandths(strikes, spot):
            self.values["strike"] = strikes / THOUSANDTHS
            self.notes.append("Strikes were divided by 1,000, as OptionMetrics multiplies them.")
        elif spot is not None and median(strikes) > _OTHER_UNIT * median(spot) > 0:
            warn(
                f"The strikes, around {median(strikes):g}, are in another unit than the spot, "
                f"{median(spot):g}. If they are thousandths, divide them by 1,000.",
                DataWarning,
            )

    def _strikes_are_in_thousandths(self, strikes: Floats, spot: Floats | None) -> bool:
        column, symbols = self.sources.get("strike"), self.symbols
        if symbols is not None:
            ratio = median(strikes / symbols.terms["strike"].replace(0, np.nan).to_numpy())
            if not symbols.has_open_scale or not np.isclose(ratio, 1):
                return bool(np.isclose(ratio, THOUSANDTHS))
        is_optionmetrics = bool(names.find(self.table.columns, _OPTIONMETRICS))
        # A table that has been read already keeps OptionMetrics' other columns.
        if column is not None and (
            not is_optionmetrics or (column.name == "strike" and spot is None)
        ):
            return False
        bid = self.numbers("bid")
        put_bids = None if bid is None else np.where(self.is_put(), bid, np.nan)
        if are_thousandths(strikes, spot, put_bids) and not self._are_index_points(strikes):
            return True
        if spot is None:
            self.notes.append("Strikes were taken as written, and not as thousandths.")
        return False

    def _are_index_points(self, strikes: Floats) -> bool:
        """Tell round strikes such as SPX's 5000, which would be absurd as thousandths."""
        tickers = self.values.get("root", self.values.get("underlying_symbol"))
        if tickers is None or median(strikes) >= _LEAST_INDEX * THOUSANDTHS:
            return False
        return bool(np.isin(roots.each_of(tickers, roots.asset_of), _LARGE_INDICES).all())


def translated(column: Column, meanings: dict[str, Any]) -> Any:
    """Look each cell up, whatever its case. Unknown cells become missing."""
    cells, rows = distinct(column.text)
    found = pa.array([meanings.get(cell.lower()) for cell in cells.to_pylist()])
    return pc.take(found, rows).to_pandas().array


def _with_order_of(expiries: pd.Series, table: Table) -> Table:
    """Let the expiries in contract symbols tell whether the day comes first in 04/05/2024."""
    column = names.find_one(table.columns, names.EXPIRY, (DATE,))
    if column is not None and table.proven_order() is None:
        written, fitting = Column((), 0, pa.array(column.sample(1))), []
        for dayfirst in (True, False):
            first = Table("", [], [0], dataclasses.replace(table.form, dayfirst=dayfirst))
            with contextlib.suppress(DataError):
                if first.days(written, MOST_YEARS)[0] == expiries.iloc[0]:
                    fitting.append(first.form)
        if len(fitting) == 1:
            return dataclasses.replace(table, form=fitting[0])
    return table


def _may_be_dates(column: Column) -> bool:
    """Rule out short cells, such as a maturity in years."""
    return column.kind != GAP and all(len(c.split(".")[0]) >= 5 for c in column.sample(3) if c)


def _speaks(column: Column, words: dict[str, Any]) -> bool:
    return any(cell.lower() in words for cell in column.sample(5))
