"""The data and the schedule of a study that acts at each close, and is scored at the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data import filters
from bayesgarch.data.market import Market
from bayesgarch.errors import DataError, InputError
from bayesgarch.numerics import black
from bayesgarch.studies.entrants import Entrant, as_entrants
from bayesgarch.studies.executors import Running
from bayesgarch.studies.market import dated_prices, market_of, span_of, study_panel, study_quotes
from bayesgarch.studies.rolling.driver import fitted_only, roll
from bayesgarch.studies.rolling.schedule import refit_dates, schedule_of
from bayesgarch.studies.rolling.windows import Inputs, Observer, StudyDay

CONTRACT = ["expiry", "type", "strike"]
#: All that an observer is told of a contract.
TERMS = ["quote_date", "type", "strike", "underlying", "steps", "years", "rate", "dividend_yield"]
_FITTED_DAYS = (5, 366)


@dataclass(frozen=True, eq=False)
class Evenings:
    """Closes, the quotes that models are fitted to, and the pairs that are scored."""

    closes: pd.Series
    fitted: pd.DataFrame
    #: Contracts that were also quoted at the next close, with their Black-Scholes `delta` and
    #: `vega`, and `next_mid` and `next_underlying`.
    pairs: pd.DataFrame

    @classmethod
    def of(cls, prices: Any, quotes: Any, market: Market, quote_filter: Any) -> "Evenings":
        """Check a study's data."""
        closes = dated_prices(prices)
        panel = study_panel(quotes, closes, market)
        if isinstance(quote_filter, str) and quote_filter == "auto":
            quote_filter = filters.days(*_FITTED_DAYS)
        pairs = _pairs(study_quotes(panel, closes, None), closes.index)
        return cls(closes, study_quotes(panel, closes, quote_filter), pairs)

    def days(self, start: Any, end: Any, scored: pd.DataFrame) -> pd.DatetimeIndex:
        """Return the dates of some rows, within a span."""
        known = pd.DatetimeIndex(scored["quote_date"].unique()).sort_values()
        if known.empty:
            raise DataError(
                "No contract that the study needs is quoted on two trading days running."
            )
        return span_of(start, end, known, "quotes that can be scored")

    def rolled(
        self,
        entrants: Mapping[str, Entrant],
        observer: Observer | Mapping[str, Observer],
        contracts: pd.DataFrame,
        days: pd.DatetimeIndex,
        running: Running,
        *,
        realized: Any,
        window: int | None,
        refit: Any,
        seed: int | None,
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Return what `roll` does. A joint posterior takes in the quotes of every day."""
        known = pd.DatetimeIndex(self.fitted["quote_date"].unique()).union(days)
        schedule = schedule_of(refit_dates(refit, known, days[0]), days, same_day=True)
        inputs = Inputs(self.closes, window, realized, self.fitted, contracts, sees_today=True)
        return roll(entrants, inputs, schedule, observer, seed, running, sampling=dict(schedule))


def with_rivals(models: Any, rivals: Mapping[str, Any]) -> dict[str, Any]:
    """Name a user's models. One that is called as a rival becomes what `rivals` holds for it."""
    if not isinstance(models, Mapping | list | tuple):
        models = [models]
    named: dict[str, Any] = {}
    given = models.items() if isinstance(models, Mapping) else [(None, each) for each in models]
    for name, each in given:
        if isinstance(each, str) and each.lower() in rivals:
            named[str(name or each)] = rivals[each.lower()]
        else:
            named |= fitted_only(as_entrants([each] if name is None else {name: each}))
    if not named or len(named) < len(given):
        raise InputError("models must list some, each under a name of its own, or be a dict.")
    return named


def market_on(day: StudyDay) -> dict[str, Any]:
    """Return the market keywords of a day's contracts."""
    assert day.contracts is not None
    spot = float(day.contracts["underlying"].median())
    return {"spot": spot, "date": day.date, **market_of(day.contracts, by_date=False)}


def _pairs(quotes: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    contract = [*CONTRACT, *quotes.columns.intersection(["root"])]
    quotes = quotes.drop_duplicates(["quote_date", *contract], keep=False)
    quotes = quotes.assign(day=days.get_indexer(quotes["quote_date"]))
    quotes.attrs = {}
    later = quotes[contract].assign(
        day=quotes["day"] - 1, next_mid=quotes["mid"], next_underlying=quotes["underlying"]
    )
    pairs = quotes.merge(later, on=[*contract, "day"])
    strike, root = pairs["strike"] / pairs["forward"], np.sqrt(pairs["years"])
    deviation, discount = pairs["market_vol"] * root, np.exp(-pairs["rate"] * pairs["years"])
    delta = black.curves(strike.to_numpy(), deviation.to_numpy())[1] - (pairs["type"] == "put")
    prepaid = discount * pairs["forward"]
    return pairs.assign(
        delta=delta * prepaid / pairs["underlying"],
        vega=prepaid * root * black.vega(strike, deviation),
    )
