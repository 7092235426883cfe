"""A study's tasks: one fit of one entrant, carried through the days that it serves.

A task holds quotes through its fit date, and closes through its last day; `Window._through` hides
the later closes, and `Window._observed` the later regressors.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import pandas as pd

from bayesgarch.data.companions import future_inputs
from bayesgarch.data.market import Market
from bayesgarch.data.options.selection import latest_quotes
from bayesgarch.errors import DataError, MissingInputError, noting_warnings
from bayesgarch.fitting.joint_quotes import with_quotes
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.fit import Fit, revised
from bayesgarch.studies.entrants import KNOWN_AHEAD, Entrant
from bayesgarch.studies.market import market_of

_STALE_QUOTES = pd.Timedelta(days=35)


class StudyDay(NamedTuple):
    """A close at which a study looks at a fit."""

    date: pd.Timestamp
    #: The day's contracts, without their quotes; None if the study gives none.
    contracts: pd.DataFrame | None
    shocks: str
    seed: int


def forecast_calendar(fit: Fit) -> str:
    """Name a calendar for a forecast whose dates go unused. Only inputs need the true one."""
    return "daily" if fit.history.inputs is None else "auto"


class Observer(Protocol):
    """What a study records of a fit that has been brought up to a day."""

    def __call__(self, fit: Fit, day: StudyDay) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False)
class Window:
    """One fit of one entrant, and the days that it serves."""

    entrant: Entrant
    #: From the window's first close to that of the last day.
    prices: pd.Series
    realized: pd.Series | None
    quotes: pd.DataFrame | None
    contracts: pd.DataFrame | None
    fit_date: pd.Timestamp
    days: pd.DatetimeIndex
    observer: Observer
    seed: int
    #: Quotes of the days served, which a joint fit takes in: each day's before that day is observed
    #: if the study `sees_today`, and otherwise after.
    later_quotes: pd.DataFrame | None = None
    sees_today: bool = False

    def __call__(self) -> pd.DataFrame:
        tables, contracts, fit_date = [], self.contracts, self.fit_date
        with noting_warnings(quiet=True) as noted:
            fit = self.entrant.fit_window(
                self._through(fit_date), self.quotes, self._seed(fit_date, 0)
            )
            estimates = {} if self.entrant.is_desk_method else fit.sample.means
            for date in self.days:
                fit = self._carried(fit, date)
                is_new = self.later_quotes is not None and fit_date < date
                if is_new and self.sees_today:
                    fit, fit_date = self._with_quotes(fit, date), date
                own = None if contracts is None else contracts[contracts["quote_date"] == date]
                day = StudyDay(date, own, self.entrant.shocks, self._seed(date, 1))
                tables.append(self._observed(fit, day).assign(date=date, fit_date=fit_date))
                if is_new and not self.sees_today and date < self.days[-1]:
                    fit, fit_date = self._with_quotes(fit, date), date
        table = pd.concat(tables, ignore_index=True)
        table.attrs = {"estimates": estimates, "warnings": list(dict.fromkeys(noted))}
        return table

    def _with_quotes(self, fit: Fit, date: pd.Timestamp) -> Fit:
        assert self.later_quotes is not None
        seen = self.later_quotes[self.later_quotes["quote_date"] == date]
        return fit if seen.empty else with_quotes(fit, seen, Market(**market_of(seen)), "auto")

    def _carried(self, fit: Any, date: pd.Timestamp) -> Any:
        if self.entrant.is_desk_method:
            return fit.carried_to(self.prices[:date])
        # A calibration ends on its last quotes, which may be older than the fit date.
        return fit.update(**self._through(date)) if date > fit.history.last_date else fit

    def _observed(self, fit: Fit, day: StudyDay) -> pd.DataFrame:
        if not self.entrant.hides_regressors:
            return self.observer(fit, day)
        history = fit.history
        assert history.inputs is not None
        known, tomorrow = history.inputs.copy(), history.clock.next_days(day.date, 1)[0]
        known.loc[known.index > tomorrow, ~known.columns.isin(history.input_rules.events)] = None
        try:
            return self.observer(revised(fit, history=replace(history, inputs=known)), day)
        except MissingInputError:
            future_inputs(history, history.clock, 1)
            raise DataError(
                f"This needs regressors for several days ahead. {KNOWN_AHEAD}"
            ) from None

    def _through(self, date: pd.Timestamp) -> dict[str, pd.Series]:
        data = {"prices": self.prices, "realized": self.realized}
        return {name: each[:date] for name, each in data.items() if each is not None}

    def _seed(self, date: pd.Timestamp, use: int) -> int:
        return int(stream(self.seed, date.toordinal(), use).integers(2**31))


class Inputs(NamedTuple):
    """The data that windows are cut from."""

    prices: pd.Series
    #: The returns in a window; None for all so far.
    window: int | None
    realized: Any = None
    quotes: pd.DataFrame | None = None
    contracts: pd.DataFrame | None = None
    #: Whether a day is observed with its own quotes known, as for a hedge.
    sees_today: bool = False


def cut_window(
    entrant: Entrant,
    inputs: Inputs,
    date: pd.Timestamp,
    days: pd.DatetimeIndex,
    observer: Observer,
    seed: int,
    *,
    follows_quotes: bool = False,
) -> Window:
    """Give a task the data that it may see."""
    prices, window, realized, quotes, contracts, sees_today = inputs
    first = 0 if window is None else max(prices.index.get_loc(date) - window, 0)
    prices = prices.iloc[first:][: days[-1]].copy()
    realized = realized[prices.index[0] : days[-1]] if entrant.needs_realized else None
    later = None
    if quotes is not None and follows_quotes:
        later = quotes[quotes["quote_date"].isin(days if sees_today else days[:-1])].reset_index(
            drop=True
        )
        later.attrs = {}
    if quotes is not None and entrant.quote_dates:
        days_known = prices.index[prices.index <= date]
        quotes = latest_quotes(
            quotes, days_known, entrant.quote_dates, skips_start=not entrant.is_market_model
        )
        if date - quotes["quote_date"].max() > _STALE_QUOTES:
            quotes = quotes.iloc[:0]
        quotes = quotes.reset_index(drop=True)
        quotes.attrs = {}
    if contracts is not None:
        contracts = contracts[contracts["quote_date"].isin(days)].reset_index(drop=True)
    own = quotes if entrant.quote_dates else None
    parts = entrant, prices, realized, own, contracts, date, days, observer, seed
    return Window(*parts, later, sees_today)
