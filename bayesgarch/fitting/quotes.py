"""The quotes of a calibration, date by date, and the loss that compares a model with them."""

import collections
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice
from bayesgarch.data.quotes import numbers
from bayesgarch.data.rates import on_day
from bayesgarch.errors import DataError, DataWarning, InputError, warn
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing import black
from bayesgarch.pricing.contracts import Contracts
from bayesgarch.pricing.implied import quoted_volatility
from bayesgarch.pricing.sources import selected
from bayesgarch.pricing.table import required_mid

LOSSES = ("price", "relative", "vega", "implied_vol")
# Below this share of the forward, a model's time value is noise, and so is its volatility.
_RESOLVED = 1e-9
_BY_DATE = ("spot", "rate", "dividend_yield")


class QuoteDay(NamedTuple):
    """One date's usable quotes."""

    #: The standard columns of the user's rows, and their positions in the user's table.
    options: pd.DataFrame
    rows: Floats
    contracts: Contracts
    volatility: Floats


def quote_dates(options: pd.DataFrame, date: Any) -> pd.DatetimeIndex:
    """Return the date of each row; NaT throughout if the quotes have none."""
    given = [date] * len(options) if date is not None else options.get("quote_date")
    if given is None or pd.isna(given).all():
        return pd.DatetimeIndex([pd.NaT] * len(options))
    text = pd.Series(given).astype(str) if np.asarray(given).dtype.kind in "iu" else given
    dates = pd.DatetimeIndex(pd.to_datetime(text, errors="coerce", format="ISO8601"))
    if dates.hasnans:
        row = int(dates.isna().argmax())
        where = "date" if date is not None else f"Row {options.index[row]}: quote_date"
        raise DataError(f"{where} {list(given)[row]} must be a date such as 2024-03-15.")
    if date is not None and "quote_date" in options and options["quote_date"].nunique() > 1:
        raise InputError("The quotes have several dates. Keep those you want, and leave out date=.")
    return dates.tz_localize(None).normalize()


class Quotes:
    """Quotes that have an implied volatility, and their errors under one loss."""

    def __init__(
        self,
        options: pd.DataFrame,
        dates: pd.DatetimeIndex,
        market: dict[str, Any],
        make: Callable[[pd.DataFrame, dict[str, Any], Any], Contracts],
        *,
        loss: str,
        american: bool,
    ) -> None:
        self.loss, self.american = check_choice("loss", loss, LOSSES), american
        self.days: list[QuoteDay] = []
        mid, reasons = required_mid(options), collections.Counter[str]()
        for date in dates.unique().sort_values():
            rows = np.flatnonzero((dates == date) | dates.isna())
            today = {k: on_day(k, v, date) if k in _BY_DATE else v for k, v in market.items()}
            contracts = make(options.iloc[rows], today, None if pd.isna(date) else date)
            volatility, reason = quoted_volatility(contracts, mid[rows], american=american)
            kept = np.isfinite(volatility) & (contracts.steps > 0)
            reasons.update(each or "expired" for each in reason[~kept])
            if kept.any():
                rows, contracts = rows[kept], selected(contracts, kept)
                table = _standard(options.iloc[rows], contracts, mid[rows])
                self.days.append(QuoteDay(table, rows, contracts, volatility[kept]))
        self.left_out, self.count = dict(reasons), len(options) - reasons.total()
        listed = ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
        if not self.days:
            raise DataError(f"No quote has an implied volatility ({listed}). Check spot and rate.")
        if reasons:
            warn(
                f"{reasons.total():,} of the {len(options):,} quotes have no implied volatility "
                f"and are left out: {listed}.",
                DataWarning,
            )
        self._prepare()

    def _prepare(self) -> None:
        def joined(function: Callable[[Contracts], Floats]) -> Floats:
            return np.concatenate([function(day.contracts) for day in self.days])

        self._strike, self._root = joined(lambda c: c.moneyness), joined(lambda c: c.years**0.5)
        self.volatility = np.concatenate([day.volatility for day in self.days])
        # An American quote becomes the European price at its own implied volatility.
        self._target = black.time_value(self._strike, self.volatility * self._root)
        self._least = np.minimum(_RESOLVED, self._target / 100)
        vega = self._root * black.vega(self._strike, self.volatility * self._root)
        money = joined(lambda c: c.discount * c.forward)
        mid = np.concatenate([day.options["mid"] for day in self.days])
        self._weight = {"price": money, "relative": money / mid}.get(self.loss, 1 / vega)
        #: The size of the errors when every volatility is off by one.
        self.per_volatility = float(np.sqrt(np.mean((self._weight * vega) ** 2)))

    def errors(self, time_values: list[Floats]) -> Floats:
        """Take each date's values as (scenario, quote); the result's squares sum to the loss."""
        values = np.hstack(time_values)
        if self.loss == "implied_vol":
            inside = np.clip(values, self._least, (1 - 1e-12) * np.minimum(self._strike, 1))
            gaps = black.implied_deviation(self._strike, inside) / self._root - self.volatility
        else:
            gaps = (values - self._target) * self._weight
        return gaps.ravel() / np.sqrt(gaps.size)


def _standard(options: pd.DataFrame, contracts: Contracts, mid: Floats) -> pd.DataFrame:
    """Keep the columns that a saved fit can hold."""
    columns: dict[str, Any] = {} if contracts.date is None else {"quote_date": contracts.date}
    if "expiry" in options:
        columns["expiry"] = pd.to_datetime(options["expiry"].astype(str).str[:10], errors="coerce")
    columns |= {"type": np.where(contracts.is_call, "call", "put"), "strike": contracts.strike}
    columns |= {name: numbers(options, name) for name in ("bid", "ask") if name in options}
    columns |= {"mid": mid, "underlying": contracts.spot}
    return pd.DataFrame({k: getattr(v, "values", v) for k, v in columns.items()}, options.index)
