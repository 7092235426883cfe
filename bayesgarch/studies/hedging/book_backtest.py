"""The backtest of a book's one-day VaR and expected shortfall."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_count, check_tail_probabilities
from bayesgarch._files import PathLike
from bayesgarch.data.market import Market
from bayesgarch.data.options.positions import Positions, as_positions
from bayesgarch.data.options.selection import QuoteFilter
from bayesgarch.data.readers.holdings import UNDERLYING
from bayesgarch.diagnostics.accuracy import against_benchmark
from bayesgarch.errors import InputError
from bayesgarch.models import GJR
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.pricers.base import Pricer, Request
from bayesgarch.pricing.pricers.factory import pricer_for
from bayesgarch.pricing.risk.holdings import ValuedBook
from bayesgarch.pricing.risk.outcomes import sampled_outcomes
from bayesgarch.pricing.risk.revaluation import elapsed_share, moved_forward
from bayesgarch.pricing.risk.tails import tail_measures
from bayesgarch.simulation.estimate import NO_INTERVAL, Simulation, as_simulation
from bayesgarch.studies.entrants import Entrant
from bayesgarch.studies.executors import Running
from bayesgarch.studies.hedging.books import BOOKS
from bayesgarch.studies.hedging.evenings import TERMS, Evenings, market_on, with_rivals
from bayesgarch.studies.market import study_market
from bayesgarch.studies.rolling.results import Study, add_settings, shared_dates
from bayesgarch.studies.rolling.scores import daily_lags, tail_losses, var_coverage
from bayesgarch.studies.rolling.windows import StudyDay

_FIXED_VOLATILITY = Entrant(GJR(), "ml", settings={"shocks": "historical"})
_LATER = ["next_mid", "next_underlying"]


@dataclass(frozen=True, eq=False, repr=False)
class BookBacktest(Study):
    """The result of `book_backtest`. It also has `fits`, `failures`, `warnings` and `settings`.

    Attributes
    ----------
    forecasts
        A row per `model`, `book` and `origin`, in percent of that day's spot: ``var_<p>`` and
        ``es_<p>``, and the `outcome`, which is the book's gain from mid to mid by the next close.
    positions
        What each `book` held on each `quote_date`.
    probabilities
        The tail probabilities p.
    """

    forecasts: pd.DataFrame
    positions: pd.DataFrame
    probabilities: tuple[float, ...]

    _rows = "forecasts"

    def coverage(self) -> pd.DataFrame:
        """Return the columns of `RiskBacktest.coverage`, by `book`, `model` and `probability`."""
        table = shared_dates(self.forecasts, "origin").sort_values("book", kind="stable")
        return var_coverage(table, ["book", "model"], self.probabilities)

    def diebold_mariano(self, benchmark: str | None = None) -> pd.DataFrame:
        """Test each model's quantile loss against a benchmark's, by `book` and `probability`.

        The benchmark is by default the best. A positive statistic means that the model is worse.
        """
        tests = {}
        for book, table in shared_dates(self.forecasts, "origin").groupby("book"):
            for p in self.probabilities:
                scored = table.assign(loss=tail_losses(table, p)["var_loss"])
                by_date = scored.pivot(index="origin", columns="model", values="loss")
                tests[book, p] = against_benchmark(by_date, benchmark, daily_lags(by_date))
        return pd.concat(tests, names=["book", "probability"])


@dataclass(frozen=True)
class _BookForecaster:
    probabilities: tuple[float, ...]
    scenarios: int
    paths: int
    #: Whether each option keeps its market volatility, and the model only moves the spot.
    fixes_volatility: bool

    def __call__(self, fit: Fit, day: StudyDay) -> pd.DataFrame:
        rows = day.contracts
        assert rows is not None
        held = as_positions(rows[["type", "strike", "steps", "years", "quantity"]])
        books, market = np.unique(rows["book"].to_numpy(str)), Market(**market_on(day))
        units = (books[:, None] == rows["book"].to_numpy(str)) * held.units
        pricer = pricer_for(fit, predict="auto", shocks=day.shocks)
        if self.fixes_volatility:
            losses = units @ _at_fixed_volatility(
                pricer, held, market, rows, self.scenarios, day.seed
            )
        else:
            request = Request(NO_INTERVAL, Simulation(self.paths, day.seed, 1))
            book = ValuedBook(pricer, held, market, request, 1)
            losses = book.losses(book.sampled(1, self.scenarios, day.seed), units)
            losses += units @ book.quoting_losses(rows["mid"].to_numpy(), losses.shape[1], day.seed)
        measures = tail_measures(100 * losses / market.spot, list(self.probabilities))
        return pd.DataFrame({"book": books, **measures})


def _at_fixed_volatility(
    pricer: Pricer, held: Positions, market: Market, rows: pd.DataFrame, count: int, seed: int
) -> Floats:
    """Return the loss on one unit of each position, as (position, scenario)."""
    rng = stream(seed, Stream.BOOK_SCENARIOS)
    growth = sampled_outcomes(pricer.physical(1), 1, count, rng).growth[0]
    losses = np.tile(market.spot * (1 - growth), (len(rows), 1))
    if held.chain is not None:
        contracts, quoted = pricer.contracts(held.chain, market), rows[held.is_option]
        share, every = elapsed_share(contracts, 1), np.arange(len(quoted))
        later = dataclasses.replace(
            contracts,
            forward=moved_forward(contracts, every, growth[:, None], share),
            discount=contracts.discount ** (1 - share),
        )
        deviation = quoted["market_vol"].to_numpy() * np.sqrt(contracts.years * (1 - share))
        prices = later.prices(black.time_value(later.moneyness, deviation))
        losses[held.is_option] = (quoted["mid"].to_numpy() - prices).T
    return losses


def book_backtest(
    prices: Any,
    quotes: Any,
    *,
    models: Any = ("gjr", "fixed-vol-fhs"),
    books: Any = tuple(BOOKS),
    start: Any = None,
    end: Any = None,
    rate: Any,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
    calendar: str = "auto",
    realized: Any = None,
    probabilities: float | Iterable[float] = (0.01, 0.05),
    scenarios: int = 10_000,
    quote_filter: QuoteFilter | str | None = "auto",
    window: int | None = 2000,
    refit: Any = "monthly",
    paths: int = 2**14,
    seed: int | None = None,
    executor: Any = None,
    cores: int | None = None,
    cache: bool | PathLike = True,
    progress: bool | None = None,
) -> BookBacktest:
    """Strike some books at each close, forecast their VaR as `book_risk` does, and score it.

    Parameters
    ----------
    prices, quotes, start, end, quote_filter
        As for `hedging_backtest`.
    models
        Return models, as for `pricing_race`. ``"fixed-vol-fhs"`` is the usual rival: filtered
        historical simulation of the spot under GJR, with each implied volatility held fixed.
    books
        Any of ``"short-straddle"``, ``"hedged-short-put"``, ``"risk-reversal"`` and
        ``"calendar-spread"``, or a dict of functions by name. A function takes one day's quotes,
        which have Black-Scholes's `delta`, and returns some of their rows with a `quantity`. It may
        add a row of the type ``"underlying"``. It sees only contracts that are quoted again at the
        next close.
    probabilities, scenarios
        As for `book_risk`.
    rate, dividend_yield, dividends, calendar, realized, window, refit, paths
        As for `pricing_race`.
    seed, executor, cores, cache, progress
        As for `pricing_race`.

    Examples
    --------
    >>> closes = bg.datasets.sp500()
    >>> calls = closes[-6:].rename("underlying").rename_axis("quote_date").reset_index().assign(
    ...     expiry="2019-03-15", type="call", strike=2500, mid=[72, 52, 90, 101, 98, 104])
    >>> study = bg.studies.book_backtest(closes, calls, models=["ml-gjr", "fixed-vol-fhs"],
    ...     books={"short": lambda quotes: quotes.assign(quantity=-1)}, rate=0.024, cores=1)
    >>> study.coverage()["forecasts"].tolist()
    [5, 5, 5, 5]
    """
    entrants = with_rivals(models, {"fixed-vol-fhs": _FIXED_VOLATILITY})
    if without := [name for name, each in entrants.items() if each.is_market_model]:
        raise InputError(f"{without[0]} has no model of returns, so it cannot forecast a loss.")
    count, rules = check_count("scenarios", scenarios), _rules(books)
    tails = tuple(check_tail_probabilities(probabilities, count, "scenarios"))
    observers = {
        name: _BookForecaster(
            tails, count, as_simulation(paths, 0, 1).paths, each is _FIXED_VOLATILITY
        )
        for name, each in entrants.items()
    }
    market = study_market(
        rate=rate, dividend_yield=dividend_yield, dividends=dividends, calendar=calendar
    )
    evenings = Evenings.of(prices, quotes, market, quote_filter)
    pairs = evenings.pairs[
        evenings.pairs["quote_date"].isin(evenings.days(start, end, evenings.pairs))
    ]
    held = _struck(rules, pairs)
    dates = evenings.days(None, None, held)
    rows, fields = evenings.rolled(
        entrants,
        observers,
        held[[*TERMS, "book", "quantity", "mid", "market_vol"]],
        dates,
        Running(executor, cores, cache, progress),
        realized=realized,
        window=window,
        refit=refit,
        seed=seed,
    )
    gains = 100 * held["quantity"] * (held["next_mid"] - held["mid"]) / held["underlying"]
    outcomes = gains.groupby([held["book"], held["quote_date"]]).sum().rename("outcome")
    table = rows.rename(columns={"date": "origin"}).join(outcomes, on=["book", "origin"])
    leading = ["model", "book", "origin"]
    return BookBacktest(
        **add_settings(fields, entrants, dates, books=", ".join(rules)),
        forecasts=table[[*leading, *table.columns.drop(leading)]],
        positions=held[
            ["book", "quote_date", "expiry", "type", "strike", "quantity", "mid", "next_mid"]
        ],
        probabilities=tails,
    )


def _rules(books: Any) -> dict[str, Callable[[pd.DataFrame], pd.DataFrame]]:
    if not isinstance(books, Mapping):
        names = books if isinstance(books, list | tuple) else [books]
        books = {str(name): name for name in names}
    if not books:
        raise InputError("books is empty. Name some, such as ['short-straddle'].")
    return {
        str(name): each if callable(each) else BOOKS[check_choice("A book", each, BOOKS)]
        for name, each in books.items()
    }


def _struck(
    rules: Mapping[str, Callable[[pd.DataFrame], Any]], pairs: pd.DataFrame
) -> pd.DataFrame:
    """Return the rows that each book holds on each day, with what became of them."""
    tables = []
    for _, day in pairs.groupby("quote_date"):
        known, first = day.drop(columns=[*_LATER, "day"]), day.iloc[[0]]
        asset = first.assign(
            type=UNDERLYING, mid=first["underlying"], next_mid=first["next_underlying"]
        )
        asset = asset.assign(strike=np.nan, expiry=first["expiry"].where([False]))
        for name, rule in rules.items():
            chosen = rule(known.copy())
            if not isinstance(chosen, pd.DataFrame) or not {"type", "quantity"} <= set(chosen):
                raise InputError(
                    f"The book {name} must return rows of the quotes, with a quantity."
                )
            is_asset = chosen["type"] == UNDERLYING
            options = chosen[~is_asset]
            if not options.index.isin(day.index).all():
                raise InputError(
                    f"The book {name} must keep the index of the quotes that it takes."
                )
            tables.append(
                day.loc[options.index].assign(book=name, quantity=options["quantity"].to_numpy())
            )
            if is_asset.any():
                tables.append(asset.assign(book=name, quantity=chosen["quantity"][is_asset].sum()))
    return pd.concat([each for each in tables if len(each)] or tables, ignore_index=True)
