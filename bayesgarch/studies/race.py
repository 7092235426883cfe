"""The out-of-sample pricing race."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesgarch._checks import check_choice, check_level
from bayesgarch._files import PathLike
from bayesgarch.data.clock import days_of
from bayesgarch.data.options.selection import QuoteFilter
from bayesgarch.diagnostics.accuracy import against_benchmark
from bayesgarch.errors import DataError, InputError
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.api import price
from bayesgarch.pricing.measures import error_measures
from bayesgarch.simulation.estimate import as_simulation
from bayesgarch.studies.buckets import buckets
from bayesgarch.studies.entrants import as_entrants
from bayesgarch.studies.executors import Running
from bayesgarch.studies.market import (
    dated_prices,
    listed_maturities,
    market_of,
    span_of,
    study_market,
    study_panel,
    study_quotes,
    usual_filter,
)
from bayesgarch.studies.rolling.driver import fitted_only, roll
from bayesgarch.studies.rolling.results import Study, add_settings, shared_dates
from bayesgarch.studies.rolling.schedule import refit_dates, schedule_of
from bayesgarch.studies.rolling.windows import Inputs, StudyDay

_GROUPS = ("moneyness", "maturity", "type", "quote_date", "quarter", "year", "weeks_since_fit")
_MONEYNESS, _MATURITY = (0.985, 1.015), (60, 160)
_LOSSES = {"price": "rmse", "relative": "relative_rmse", "implied_vol": "vol_rmse"}
_RESULTS = ["price", "mcse", "lower", "upper", "implied_vol"]
_TERMS = ["quote_date", "type", "strike", "underlying", "steps", "years", "rate", "dividend_yield"]


@dataclass(frozen=True, eq=False, repr=False)
class PricingRace(Study):
    """The result of `pricing_race`. It also has `fits`, `failures`, `warnings` and `settings`.

    Attributes
    ----------
    prices
        A row per `model` and quote: the contract, its `quote_date`, `mid` and `market_vol`; the
        `fit_date` and `weeks_since_fit`; and `price`, `error`, `mcse`, `lower`, `upper` and
        `implied_vol`.
    in_sample
        The same for each fit date's own quotes, if they were asked for.
    """

    prices: pd.DataFrame
    in_sample: pd.DataFrame

    _rows = "prices"

    def errors(
        self,
        by: str | Sequence[str] | None = None,
        *,
        moneyness: Sequence[float] = _MONEYNESS,
        maturity: Sequence[float] = _MATURITY,
    ) -> pd.DataFrame:
        """Tabulate each model's `error_measures`, on the dates that all models priced.

        Parameters
        ----------
        by
            Any of ``"moneyness"``, ``"maturity"``, ``"type"``, ``"quote_date"``, ``"quarter"``,
            ``"year"`` and ``"weeks_since_fit"``.
        moneyness, maturity
            The edges of those buckets, in strike / spot and in calendar days.
        """
        table = shared_dates(self.prices, "quote_date")
        names = [
            check_choice("by", each, _GROUPS)
            for each in ([by] if isinstance(by, str) else by or ())
        ]
        models = table["model"].astype(pd.CategoricalDtype(table["model"].unique()))
        groups = [self._group(table, name, moneyness, maturity) for name in names]
        return error_measures(table, by=[models, *groups])

    def diebold_mariano(self, benchmark: str | None = None, *, loss: str = "price") -> pd.DataFrame:
        """Test each model against a benchmark, on each date's mean squared error.

        The benchmark is by default the model with the least loss. `loss` is ``"price"``,
        ``"relative"`` or ``"implied_vol"``. A positive statistic means that the model is worse. The
        errors of dates that share a fit are correlated, and the test allows for that.
        """
        squares = self.errors("quote_date")[_LOSSES[check_choice("loss", loss, _LOSSES)]] ** 2
        per_fit = self.prices.groupby("fit_date")["quote_date"].nunique().max()
        return against_benchmark(squares.unstack("model"), benchmark, int(per_fit) - 1)

    @staticmethod
    def _group(
        table: pd.DataFrame,
        name: str,
        moneyness: Sequence[float] = _MONEYNESS,
        maturity: Sequence[float] = _MATURITY,
    ) -> pd.Series:
        if name == "moneyness":
            return buckets(table["strike"] / table["underlying"], moneyness, name)
        if name == "maturity":
            return buckets(days_of(table["years"]), maturity, name)
        if name in ("quarter", "year"):
            return table["quote_date"].dt.to_period(name[0].upper()).rename(name)
        return table[name]


@dataclass(frozen=True)
class _PriceObserver:
    paths: int
    level: float

    def __call__(self, fit: Fit, day: StudyDay) -> pd.DataFrame:
        assert day.contracts is not None
        table = price(
            fit,
            day.contracts[["type", "strike", "steps", "years"]],
            spot=float(day.contracts["underlying"].median()),
            **market_of(day.contracts, by_date=False),
            date=day.date,
            shocks=day.shocks,
            level=self.level,
            paths=self.paths,
            seed=day.seed,
            cores=1,
        )
        scored = day.contracts["scored"]
        return pd.DataFrame({name: table[name][scored] for name in _RESULTS})


def pricing_race(
    prices: Any,
    quotes: Any,
    *,
    models: Any = ("gjr", "implied-gjr", "fhs-gjr", "adhoc-bs", "carried-surface"),
    start: Any = None,
    end: Any = None,
    rate: Any,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
    calendar: str = "auto",
    realized: Any = None,
    quote_filter: QuoteFilter | str | None = "auto",
    type: str = "call",
    window: int | None = 2000,
    refit: Any = "monthly",
    in_sample: bool = False,
    level: float = 0.9,
    paths: int = 2**14,
    seed: int | None = None,
    executor: Any = None,
    cores: int | None = None,
    cache: bool | PathLike = True,
    progress: bool | None = None,
) -> PricingRace:
    """Fit each model on a schedule, and score its prices of later dates' options.

    A fit sees returns and quotes through its own date. It then prices each later date up to the
    next fit, with its variance filtered through that date's close. No model sees the quotes that
    it is scored on. The defaults follow Voormanns (2016).

    Parameters
    ----------
    prices, quotes
        Daily closes by date, and European options of many dates, as the readers return them. Both
        should begin well before `start`, for the first fits.
    models
        Names, models or `Entrant` objects, in a list or in a dict by name. A return model's name,
        such as ``"gjr"``, means its posterior, and ``"ms-gjr"`` has two regimes. In front,
        ``"ml-"`` is maximum likelihood; ``"implied-"`` and ``"fhs-"`` are calibrations, with the
        model's and with historical shocks; and ``"joint-"`` is the posterior from returns and
        quotes. There are also ``"joint"``, ``"chj"``, market models such as ``"adhoc-bs"`` and
        ``"heston"``, and a desk's own methods, ``"carried-surface"`` and ``"svi"``.
    start, end
        The first and last dates to price. ``"2014"`` stands for that year's first or last day.
    rate, dividend_yield, dividends
        As for `bg.data.with_forwards`: numbers, curves, or either by date.
    calendar, realized
        As for `price` and `fit`. Realized variances are in squared percent.
    quote_filter
        From `bg.data.filters`, or None for all. ``"auto"`` keeps Wednesdays' calls with 5 to 360
        days left, a mid of at least 0.05, a volatility of at most 0.7 and a strike within 15% of
        the spot. Quotes with no implied volatility are always left out.
    type
        ``"put"`` or ``"both"`` has the ``"auto"`` filter keep those, in place of calls.
    window
        The returns in each fit. None takes all so far.
    refit
        ``"monthly"`` fits on third Wednesdays; there are also ``"weekly"``, ``"quarterly"`` and
        ``"yearly"``. A number fits on every so many quote dates, None only once, and a list on
        those dates. A date without quotes gives way to the next. With ``"daily"``, every date is
        priced from the one before, and the ``"auto"`` filter keeps all days of the week. A joint
        posterior is then sampled monthly and takes in each day between as `Fit.update` does;
        ``refit=1`` samples it on every date.
    in_sample
        Whether to also price each fit date's own quotes, into a table of their own.
    level, paths
        As for `price`.
    seed
        0 unless given. A model's results depend on no other model, and not on the executor.
    executor, cores
        A `concurrent.futures` executor, a Dask client or a Dask scheduler's address. By default,
        `cores` local processes; with one, everything runs in this process.
    cache
        The folder that keeps finished windows, so that a study can resume. True is a folder in the
        user's cache, and False keeps nothing.
    progress
        Whether to show a progress bar. By default there is one on terminals and in notebooks.

    Examples
    --------
    >>> race = bg.studies.pricing_race(bg.datasets.sp500(), bg.datasets.spx_calls_2001(),
    ...     models=["ml-gjr", "adhoc-bs"], rate=0.03, dividend_yield=0.014, quote_filter=None,
    ...     refit=1, cores=1)
    >>> race.errors()["quotes"].to_dict()
    {'ml-gjr': 4..., 'adhoc-bs': 4...}
    """
    entrants, closes = fitted_only(as_entrants(models, for_race=True)), dated_prices(prices)
    observer = _PriceObserver(as_simulation(paths, 0, 1).paths, check_level(level))
    market = study_market(
        rate=rate, dividend_yield=dividend_yield, dividends=dividends, calendar=calendar
    )
    panel = study_panel(quotes, closes, market)
    is_daily = isinstance(refit, str) and refit == "daily"
    if isinstance(quote_filter, str) and quote_filter == "auto":
        quote_filter = usual_filter(type, daily=is_daily)
    elif type != "call":
        raise InputError("type applies only to quote_filter='auto'. Put it in your own filter.")
    book = study_quotes(panel, closes, quote_filter)
    known = pd.DatetimeIndex(book["quote_date"].unique())
    listed = listed_maturities(panel, closes, known)
    days = span_of(start, end, known, "usable quotes")
    before = known[max(known.get_loc(days[0]) - 1, 0)]
    schedule = schedule_of(refit_dates(refit, known, before), days, same_day=False)
    if not schedule:
        raise DataError(
            f"Only {days[0]:%Y-%m-%d} has usable quotes, and a race needs an earlier date to fit "
            "on. The default quote_filter keeps only Wednesdays."
        )
    sampling = None
    if is_daily and not in_sample:
        monthly = refit_dates("monthly", known, before)
        sampling = schedule_of(monthly[monthly > before].insert(0, before), days, same_day=False)
    if in_sample:
        schedule = {date: served.insert(0, date) for date, served in schedule.items()}
    inputs = Inputs(closes, window, realized, book, _contracts(book, listed))
    running = Running(executor, cores, cache, progress)
    rows, fields = roll(entrants, inputs, schedule, observer, seed, running, sampling=sampling)
    table = _with_quotes(rows, book)
    later = table["quote_date"] > table["fit_date"]
    dropped = "; ".join(f"{name}: {count:,}" for name, count in book.attrs["dropped"].items())
    fields = add_settings(
        fields, entrants, days[days > known[0]], quotes_dropped=dropped, intervals=f"{level:.0%}"
    )
    return PricingRace(
        **fields,
        prices=table[later].reset_index(drop=True),
        in_sample=table[~later].reset_index(drop=True),
    )


def _contracts(book: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    """Strip the quotes, and add a contract of every maturity that is listed.

    Simulation noise is laid out by maturity, so it would otherwise depend on which quotes happened
    to pass the filter.
    """
    longest = book.groupby("quote_date")["years"].max().clip(lower=1)
    near = listed[listed["years"] <= listed["quote_date"].map(longest)]
    padding = near.assign(strike=near["underlying"], type="call")
    parts = [book[_TERMS].assign(scored=True), padding[_TERMS].assign(scored=False)]
    return pd.concat(parts, ignore_index=True)


def _with_quotes(rows: pd.DataFrame, book: pd.DataFrame) -> pd.DataFrame:
    first = book["quote_date"].searchsorted(rows["date"])
    position = first + rows.groupby(["model", "fit_date", "date"]).cumcount()
    quoted = book.iloc[position].reset_index(drop=True).drop(columns=["rate", "dividend_yield"])
    table = pd.concat([rows[["model", "fit_date"]], quoted, rows[_RESULTS]], axis=1)
    table.attrs = {}
    weeks = ((table["quote_date"] - table["fit_date"]).dt.days / 7).round().astype(int)
    return table.assign(error=table["price"] - table["mid"], weeks_since_fit=weeks)
