"""The driver of every rolling study: fit on a window, then carry the fit through later days.

A task gets only what was known on its fit date, and the closes up to its last day. What it may not
use, it does not have.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from bayesgarch._checks import check_count
from bayesgarch.errors import DataError, InputError, StudyWarning, noting_warnings, warn
from bayesgarch.numerics.random import resolve_seed, stream
from bayesgarch.posterior.fit import Fit
from bayesgarch.studies.entrants import Entrant
from bayesgarch.studies.executors import Running, run_tasks
from bayesgarch.studies.market import dated_series

#: Each fit date, and the days that its fit serves.
Schedule = dict[pd.Timestamp, pd.DatetimeIndex]
_LEAST_WINDOW, _SHORT_WINDOW, _STALE_QUOTES = 30, 250, pd.Timedelta(days=35)
Result = TypeVar("Result")
_PERIODS = {"weekly": "W-WED", "monthly": "WOM-3WED", "quarterly": "QS", "yearly": "YS"}


class Day(NamedTuple):
    """A close at which a study looks at a fit."""

    date: pd.Timestamp
    #: The day's contracts, without their quotes; None if the study gives none.
    contracts: pd.DataFrame | None
    shocks: str
    seed: int


class Observer(Protocol):
    """What a study records of a fit that has been brought up to a day."""

    def __call__(self, fit: Fit, day: Day) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What every rolling study's result has.

    Attributes
    ----------
    fits
        A row per `model`, `fit_date` and `parameter`, with its `value`: the posterior mean, or the
        estimate.
    failures
        A row per window that failed, with its `model`, `fit_date` and `error`.
    warnings
        A row per `model`, `fit_date` and `warning` raised within a window.
    settings
        The study's settings, in words.
    """

    fits: pd.DataFrame
    failures: pd.DataFrame
    warnings: pd.DataFrame
    settings: dict[str, str]

    def __repr__(self) -> str:
        failed = f"; {len(self.failures)} windows failed" * (not self.failures.empty)
        doubts = f"; {len(self.warnings):,} in .warnings" * (not self.warnings.empty)
        models, dates = self.settings["Models"], self.settings["Dates"]
        return f"<{type(self).__name__} of {models}: {dates}{failed}{doubts}>"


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

    def __call__(self) -> pd.DataFrame:
        tables, contracts = [], self.contracts
        with noting_warnings(quiet=True) as noted:
            data = self._through(self.fit_date)
            fit = self.entrant._fit(data, self.quotes, self._seed(self.fit_date, 0))
            estimates = dict(
                zip(
                    fit._labels,
                    fit._scalars.mean(axis=0)[list(fit._labels.values())].tolist(),
                    strict=True,
                )
            )
            for date in self.days:
                # A calibration ends on its last quotes, which may be older than the fit date.
                if date > fit._history.last_date:
                    fit = fit.update(**self._through(date))
                own = None if contracts is None else contracts[contracts["quote_date"] == date]
                day = Day(date, own, self.entrant._shocks, self._seed(date, 1))
                tables.append(self.observer(fit, day).assign(date=date))
        table = pd.concat(tables, ignore_index=True)
        table.attrs = {"estimates": estimates, "warnings": list(dict.fromkeys(noted))}
        return table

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


def refit_dates(refit: Any, known: pd.DatetimeIndex, first: pd.Timestamp) -> pd.DatetimeIndex:
    """Return the dates of fits, among the `known` ones. The earliest is `first`, or before it."""
    if refit is None:
        return pd.DatetimeIndex([first])
    if isinstance(refit, int | np.integer):
        return known[known >= first][:: check_count("refit", refit)]
    if isinstance(refit, str) and refit in _PERIODS:
        wanted = pd.date_range(first - pd.Timedelta(days=370), known[-1], freq=_PERIODS[refit])
    else:
        try:
            wanted = pd.DatetimeIndex(refit).tz_localize(None).sort_values()
        except (TypeError, ValueError):
            raise InputError(
                f"refit must be one of {', '.join(map(repr, _PERIODS))}, a number of dates, a "
                f"list of dates or None, not {refit!r:.60}."
            ) from None
    # A date with no data falls to the next that has some, which needs no knowledge of the future.
    dates = known[np.unique(known.searchsorted(wanted[wanted <= known[-1]]))]
    earlier = dates[dates <= first][-1:]
    return (earlier if len(earlier) else pd.DatetimeIndex([first])).append(dates[dates > first])


def first_start(closes: pd.Series, window: int | None, later: int) -> pd.Timestamp:
    """Return the day that comes `later` closes after the first whole window."""
    needed = _SHORT_WINDOW if window is None else check_count("window", window, _LEAST_WINDOW)
    if len(closes) <= needed + later:
        raise DataError(
            f"There are {len(closes) - 1:,} returns, and the first window takes {needed:,}. Pass "
            "a smaller window, or a start."
        )
    return closes.index[needed + later]


def schedule_of(fit_dates: pd.DatetimeIndex, days: pd.DatetimeIndex, *, same_day: bool) -> Schedule:
    """Give each day to the latest fit before it, or on it if `same_day`."""
    latest = fit_dates.searchsorted(days, side="right" if same_day else "left") - 1
    return {fit_dates[i]: days[latest == i] for i in np.unique(latest[latest >= 0])}


def roll(
    entrants: Mapping[str, Entrant],
    inputs: Inputs,
    schedule: Schedule,
    observer: Observer,
    seed: int | None,
    running: Running,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the observer's rows, with `model`, `fit_date` and `date`, and a `Study`'s fields."""
    inputs, seed = _checked(entrants, inputs), resolve_seed(0 if seed is None else seed)
    window = _window_sizes(entrants, inputs, schedule)
    keys = [(name, date) for name in entrants for date in schedule]

    def windows() -> Iterator[Window]:
        for name, date in keys:
            yield _window(entrants[name], inputs, date, schedule[date], observer, seed)

    tables, fits, failures, warnings = [], [], [], []
    for (name, date), result in zip(keys, run_tasks(windows(), len(keys), running), strict=True):
        if isinstance(result, str):
            failures.append((name, date, result))
            continue
        fits += [(name, date, *each) for each in result.attrs["estimates"].items()]
        warnings += [(name, date, each) for each in result.attrs["warnings"]]
        result.attrs = {}
        tables.append(result.assign(model=name, fit_date=date))
    if failures:
        name, date, error = failures[0]
        first = f"The first is {name} on {date:%Y-%m-%d}: {error}"
        if not tables:
            raise DataError(f"Every window failed. {first}")
        warn(f"{len(failures):,} of {len(keys):,} windows failed. {first}", StudyWarning)
    fields = {
        "fits": pd.DataFrame(fits, columns=["model", "fit_date", "parameter", "value"]),
        "failures": pd.DataFrame(failures, columns=["model", "fit_date", "error"]),
        "warnings": pd.DataFrame(warnings, columns=["model", "fit_date", "warning"]),
        "settings": {
            "Returns in a fit": window,
            "Fit dates": str(len(schedule)),
            "Seed": str(seed),
        },
    }
    empty = pd.DataFrame(columns=["model", "fit_date", "date"])
    return (pd.concat(tables, ignore_index=True) if tables else empty), fields


def described(
    fields: dict[str, Any], models: Any, days: pd.DatetimeIndex, **more: str
) -> dict[str, Any]:
    """Complete the settings of a study."""
    dates = f"{len(days):,} dates, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    own = {name.replace("_", " ").capitalize(): text for name, text in more.items()}
    settings = {"Models": ", ".join(models), "Dates": dates} | own | fields["settings"]
    return fields | {"settings": settings}


def check_study(study: Any, kind: type[Result]) -> Result:
    """Return `study` if it is a result of that kind."""
    if not isinstance(study, kind):
        raise InputError(f"Expected a {kind.__name__}, from bg.studies, not {study!r:.60}.")
    return study


def shared_dates(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Leave out the dates of any model's failed windows, as some dates are harder than others."""
    models = table.groupby(column)["model"].transform("nunique")
    if not (shared := models == table["model"].nunique()).any():
        raise DataError("No date has results from every model. See the study's failures.")
    return table[shared]


def fitted_only(sources: dict[str, Any]) -> dict[str, Entrant]:
    """Refuse a series of volatilities where only models will do."""
    for name, each in sources.items():
        if not isinstance(each, Entrant):
            raise InputError(f"{name!r} is a series, but this study takes only models.")
    return sources


def _checked(entrants: Mapping[str, Entrant], inputs: Inputs) -> Inputs:
    for name, entrant in entrants.items():
        if entrant.quote_dates and inputs.quotes is None:
            raise InputError(f"{name} is fitted to options, so pass quotes=.")
        if entrant._needs_realized and inputs.realized is None:
            raise InputError(f"{name} needs realized=, the daily realized variances.")
    window = None if inputs.window is None else check_count("window", inputs.window, _LEAST_WINDOW)
    realized = None if inputs.realized is None else dated_series("realized", inputs.realized)
    if realized is not None:
        ratio = realized.mean() / ((100 * np.log(inputs.prices).diff()) ** 2).mean()
        if not 1 / 30 < ratio < 30:
            raise DataError(
                f"realized is {ratio:.2g} times the size of the squared returns. Give daily "
                "variances in squared percent: those of decimal returns times 10,000."
            )
    return inputs._replace(window=window, realized=realized)


def _window_sizes(entrants: Mapping[str, Entrant], inputs: Inputs, schedule: Schedule) -> str:
    """Say how many returns the fits get, and warn if the prices begin too late to fill a window."""
    sizes = inputs.prices.index.get_indexer([min(schedule), max(schedule)])
    least, most = np.minimum(sizes, sizes if inputs.window is None else inputs.window).tolist()
    uses_returns = not all(each._of_market for each in entrants.values())
    if uses_returns and inputs.window is not None and least < min(inputs.window, _SHORT_WINDOW):
        warn(
            f"The first fit has only {least} returns, not the window's {inputs.window:,}. Pass "
            "earlier prices, or a later start.",
            StudyWarning,
        )
    return f"{most:,}" if least == most else f"From {least:,} to {most:,}"


def _window(
    entrant: Entrant,
    inputs: Inputs,
    date: pd.Timestamp,
    days: pd.DatetimeIndex,
    observer: Observer,
    seed: int,
) -> Window:
    prices, window, realized, quotes, contracts = inputs
    first = 0 if window is None else max(prices.index.get_loc(date) - window, 0)
    prices = prices.iloc[first:][: days[-1]].copy()
    realized = realized[prices.index[0] : days[-1]] if entrant._needs_realized else None
    if quotes is not None and entrant.quote_dates:
        dates = quotes["quote_date"]
        # The first returns of a window only start the variance off.
        earliest = prices.index[0] if entrant._of_market else prices.index[:_LEAST_WINDOW][-1]
        chosen = dates[dates.between(min(earliest, date), date)].unique()[-entrant.quote_dates :]
        chosen = chosen if len(chosen) and date - chosen[-1] <= _STALE_QUOTES else []
        quotes = quotes[dates.isin(chosen)].reset_index(drop=True)
        quotes.attrs = {}
    if contracts is not None:
        contracts = contracts[contracts["quote_date"].isin(days)].reset_index(drop=True)
    own = quotes if entrant.quote_dates else None
    return Window(entrant, prices, realized, own, contracts, date, days, observer, seed)
