"""The backtest of one-day hedges."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_number
from bayesgarch._files import PathLike
from bayesgarch.data.clock import CALENDAR_DAYS, days_of
from bayesgarch.data.options.selection import QuoteFilter
from bayesgarch.diagnostics.accuracy import against_benchmark
from bayesgarch.errors import InputError, StudyWarning, warn
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.api import price
from bayesgarch.simulation.estimate import as_simulation
from bayesgarch.studies.buckets import buckets
from bayesgarch.studies.entrants import Entrant
from bayesgarch.studies.executors import Running
from bayesgarch.studies.hedging.evenings import CONTRACT, TERMS, Evenings, market_on, with_rivals
from bayesgarch.studies.hedging.rules import RULES
from bayesgarch.studies.market import day_range, study_market
from bayesgarch.studies.rolling.results import Study, add_settings, shared_dates
from bayesgarch.studies.rolling.scores import daily_lags
from bayesgarch.studies.rolling.windows import StudyDay

_GROUPS = ("type", "year", "delta", "maturity")
_DELTAS, _MATURITIES = (0.25, 0.5, 0.75), (45, 120)
_SHOWN = ["quote_date", *CONTRACT, "years", "underlying", "mid", "market_vol", "delta"]


@dataclass(frozen=True, eq=False, repr=False)
class HedgingBacktest(Study):
    """The result of `hedging_backtest`. It also has `fits`, `failures`, `warnings` and `settings`.

    Attributes
    ----------
    hedges
        A row per `model` and `pair`, which is a contract on a `quote_date`. It has Black-Scholes's
        `delta` and the model's `hedge_delta`; and, as shares of the spot, the next day's `move` in
        the spot, the `change` in the mid, and the `error`, which is change - hedge_delta * move.
    """

    hedges: pd.DataFrame

    _rows = "hedges"

    def gains(self, by: str | Sequence[str] | None = "type") -> pd.DataFrame:
        """Return the share of Black-Scholes's squared error that each model's hedge removes.

        There is a row per model, on the pairs that all models hedged. The columns are the groups
        that `by` names: any of ``"type"``, ``"year"``, ``"delta"`` and ``"maturity"``. With None,
        there is one column, `gain`.
        """
        table = self._shared()
        names = [
            check_choice("by", x, _GROUPS) for x in ([by] if isinstance(by, str) else by or ())
        ]
        groups = {
            "type": table["type"],
            "year": table["quote_date"].dt.year.rename("year"),
            "delta": buckets(table["delta"].abs(), _DELTAS, "delta"),
            "maturity": buckets(days_of(table["years"]), _MATURITIES, "maturity"),
        }
        plain = table["change"] - table["delta"] * table["move"]
        squares = pd.DataFrame({"own": table["error"], "plain": plain}) ** 2
        sums = squares.groupby([table["model"], *map(groups.get, names)], observed=True).sum()
        gains = (1 - sums["own"] / sums["plain"]).rename("gain")
        return (gains.unstack(names) if names else gains.to_frame()).loc[table["model"].unique()]

    def diebold_mariano(self, benchmark: str | None = None) -> pd.DataFrame:
        """Test each model against a benchmark, by default the best, on each date's squared errors.

        A positive statistic means that the model is worse.
        """
        table = self._shared()
        squares = (
            (table["error"] ** 2).groupby([table["quote_date"], table["model"]]).sum().unstack()
        )
        return against_benchmark(squares[table["model"].unique()], benchmark, daily_lags(squares))

    def _shared(self) -> pd.DataFrame:
        return shared_dates(self.hedges, "pair")


@dataclass(frozen=True)
class _Hedger:
    paths: int

    def __call__(self, fit: Fit, day: StudyDay) -> pd.DataFrame:
        assert day.contracts is not None
        options = day.contracts[["type", "strike", "steps", "years"]]
        table = price(
            fit,
            options,
            **market_on(day),
            shocks=day.shocks,
            paths=self.paths,
            seed=day.seed,
            cores=1,
        )
        return day.contracts[["pair"]].assign(hedge_delta=table["hedge_delta"])


def hedging_backtest(
    prices: Any,
    quotes: Any,
    *,
    models: Any = ("gjr", "black-scholes", "hull-white"),
    start: Any = None,
    end: Any = None,
    rate: Any,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
    calendar: str = "auto",
    realized: Any = None,
    days: tuple[int, int] = (14, CALENDAR_DAYS),
    deltas: tuple[float, float] = (0.05, 0.95),
    quote_filter: QuoteFilter | str | None = "auto",
    window: int | None = 2000,
    refit: Any = "monthly",
    paths: int = 2**14,
    seed: int | None = None,
    executor: Any = None,
    cores: int | None = None,
    cache: bool | PathLike = True,
    progress: bool | None = None,
) -> HedgingBacktest:
    """Hedge each option at each close with each model's `hedge_delta`, and score it at the next.

    The error is (change in the mid - hedge_delta * change in the spot) / spot. A model sees returns
    and quotes through the close at which it hedges. A joint posterior is sampled on the `refit`
    schedule, and takes in the quotes of each day between.

    Parameters
    ----------
    prices, quotes
        As for `pricing_race`, with quotes on consecutive trading days.
    models
        As for `pricing_race`. Here ``"black-scholes"`` is the delta at each option's own implied
        volatility, and ``"hull-white"`` corrects that by the regression of Hull and White (2017),
        which needs earlier quotes: at least 20 days, and best a year.
    start, end
        The first and last dates to hedge on.
    days, deltas
        The options to hedge: their calendar days to expiry, and the size of their delta.
    quote_filter
        The quotes that models are fitted to. ``"auto"`` keeps those of 5 to 366 days.
    rate, dividend_yield, dividends, calendar, realized, window, refit, paths
        As for `pricing_race`.
    seed, executor, cores, cache, progress
        As for `pricing_race`.

    Examples
    --------
    >>> closes = bg.datasets.sp500()
    >>> calls = closes[-6:].rename("underlying").rename_axis("quote_date").reset_index().assign(
    ...     expiry="2019-03-15", type="call", strike=2500, mid=[72, 52, 90, 101, 98, 104])
    >>> study = bg.studies.hedging_backtest(closes, calls, models=["ml-gjr", "black-scholes"],
    ...                                     rate=0.024, dividend_yield=0.02, cores=1)
    >>> study.gains()["call"].index.tolist(), len(study.hedges)
    (['ml-gjr', 'black-scholes'], 10)
    """
    sources, hedger = with_rivals(models, RULES), _Hedger(as_simulation(paths, 0, 1).paths)
    market = study_market(
        rate=rate, dividend_yield=dividend_yield, dividends=dividends, calendar=calendar
    )
    evenings = Evenings.of(prices, quotes, market, quote_filter)
    pairs = _chosen(evenings.pairs, day_range(days), deltas)
    dates = evenings.days(start, end, pairs)
    entrants = {name: each for name, each in sources.items() if isinstance(each, Entrant)}
    rows, fields = evenings.rolled(
        entrants,
        hedger,
        pairs[[*TERMS, "pair"]],
        dates,
        Running(executor, cores, cache, progress),
        realized=realized,
        window=window,
        refit=refit,
        seed=seed,
    )
    tables = [
        rows[rows["model"] == name].drop(columns="date")
        if name in entrants
        else _by_rule(name, each(pairs), pairs["quote_date"].isin(dates))
        for name, each in sources.items()
    ]
    table = pd.concat([each for each in tables if len(each)] or tables, ignore_index=True)
    outcomes = pairs[_SHOWN].assign(
        move=pairs["next_underlying"] / pairs["underlying"] - 1,
        change=(pairs["next_mid"] - pairs["mid"]) / pairs["underlying"],
    )
    table = table.join(outcomes, on="pair")
    table["error"] = table["change"] - table["hedge_delta"] * table["move"]
    hedged = f"{days[0]} to {days[1]} days, and a delta of {deltas[0]:g} to {deltas[1]:g}"
    return HedgingBacktest(
        **add_settings(fields, sources, dates, options=hedged),
        hedges=table[["model", "pair", *outcomes, "hedge_delta", "error"]],
    )


def _chosen(pairs: pd.DataFrame, days: tuple[int, int], deltas: Any) -> pd.DataFrame:
    sizes = [check_number("Each of deltas", each) for each in np.ravel(deltas).tolist()]
    if len(sizes) != 2 or not 0 <= sizes[0] < sizes[1] <= 1:
        raise InputError(f"deltas must be a rising pair such as (0.05, 0.95), not {deltas!r}.")
    kept = pairs[
        pd.Series(days_of(pairs["years"])).between(*days) & pairs["delta"].abs().between(*sizes)
    ]
    return kept.reset_index(drop=True).assign(pair=np.arange(len(kept)))


def _by_rule(name: str, hedges: Any, is_scored: pd.Series) -> pd.DataFrame:
    table = pd.DataFrame({"model": name, "pair": is_scored.index, "hedge_delta": hedges})[is_scored]
    if lacking := int(table["hedge_delta"].isna().sum()):
        warn(
            f"{name} has too few earlier quotes for {lacking:,} of the {len(table):,} hedges, "
            "which are then scored for no model. Pass earlier quotes, or a later start.",
            StudyWarning,
        )
    return table.dropna()
