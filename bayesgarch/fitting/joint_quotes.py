"""From a user's raw quotes to the table that a joint fit keeps, `Fit.quotes`."""

import dataclasses
import zlib
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice
from bayesgarch.data.history import History
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import OptionChain, as_chain
from bayesgarch.data.options.contracts import Contracts, contracts_of
from bayesgarch.data.options.forwards import forward_column
from bayesgarch.data.options.quotes import is_american
from bayesgarch.errors import DataError, DataWarning, InputError, noting_warnings, warn
from bayesgarch.fitting.quotes import usable_quotes
from bayesgarch.numerics.arrays import Floats
from bayesgarch.posterior.fit import Fit, revised
from bayesgarch.pricing.engines.early_exercise import AMERICAN, EUROPEAN, EXERCISES
from bayesgarch.pricing.quote_model.forwards import (
    AMERICAN_QUOTES,
    describe_basis,
    with_quoted_forwards,
)
from bayesgarch.pricing.quote_model.outlook import Outlook

_EXAMPLES = 3


def quote_table(
    history: History, quotes: Any, market: Market, lags: int, exercise: str
) -> pd.DataFrame:
    """Check a user's quotes, and return the usable ones with their terms."""
    chain = as_chain(quotes).without_repeats()
    _check_dates(chain.quote_dates(), history, lags)
    exercise, notes = _style(chain, exercise)
    stated: dict[Any, dict[float, float]] = {}

    def contracts_on(options: OptionChain, today: Market, day: Any) -> Contracts:
        contracts = contracts_of(options, today, history.through(day), american=True)
        if today.rate is not None:
            stated[contracts.date] = dict(zip(contracts.years, contracts.forward, strict=True))
        if options.is_quoted_in_volatility or forward_column(options.table) is not None:
            return contracts
        return with_quoted_forwards(options, contracts, exercise)

    def basis_of(contracts: Contracts) -> Floats:
        forwards = pd.Series(contracts.years).map(stated.get(contracts.date, {}))
        return np.log(contracts.forward / forwards.to_numpy(float))

    tables = [
        day.options.assign(
            steps=day.contracts.steps,
            years=day.contracts.years,
            forward=day.contracts.forward,
            discount=day.contracts.discount,
            basis=basis_of(day.contracts),
            market_vol=day.volatility,
            day=len(history.through(day.contracts.date)) - 1,
        )
        for day in usable_quotes(chain, market, contracts_on, exercise=exercise).days
    ]
    table = pd.concat(tables, ignore_index=True)
    notes += describe_basis(table["basis"].to_numpy(), "to agree with put-call parity")
    table.attrs["notes"] = [*tables[0].attrs["notes"], *notes]
    return table


def updated_with_quotes(fit: Fit, quotes: Any, market: Market, exercise: str) -> Fit:
    """Return `with_quotes`, having checked the new marks and recorded any warnings."""
    with noting_warnings() as noted:
        fit = with_quotes(fit, quotes, market, exercise)
        warn_of_unbelieved(fit)
    return revised(fit, warnings=tuple(dict.fromkeys((*fit.warnings, *noted))))


def with_quotes(fit: Fit, quotes: Any, market: Market, exercise: str) -> Fit:
    """Return a joint fit that has also seen these quotes, in place of any on the same dates."""
    if fit.quotes is None:
        raise InputError(
            "Only a fit to returns and quotes can take in more quotes. Make one with "
            "bg.fit(model, prices=..., quotes=...)."
        )
    new = quote_table(fit.history, quotes, market, fit.model.lags, exercise)
    table = pd.concat([fit.quotes[~fit.quotes["day"].isin(new["day"])], new])
    table = table.sort_values("day", kind="stable", ignore_index=True)
    table.attrs = new.attrs
    notes = tuple(dict.fromkeys((*fit.history.notes, *new.attrs["notes"])))
    return revised(fit, quotes=table, history=dataclasses.replace(fit.history, notes=notes))


def fingerprint(quotes: pd.DataFrame) -> tuple[int, int]:
    """Return what `Origin.quotes` records of a table."""
    values = quotes[["day", "steps", "strike", "forward", "market_vol"]].to_numpy("<f8")
    return len(quotes), zlib.crc32(values.tobytes())


def warn_of_unbelieved(fit: Fit) -> None:
    """Name the quotes of the last date that its marks leave out."""
    assert fit.quotes is not None
    outlook = Outlook(fit, 1, 1)
    rows = outlook.latest.row[~outlook.is_believed]
    if rows.size:
        table = fit.quotes.iloc[rows]
        due = table["steps"].map("in {:g} steps".format)
        if "expiry" in table:
            due = table["expiry"].dt.strftime("of %Y-%m-%d").fillna(due)
        named = "the " + table["strike"].map("{:g} ".format) + table["type"] + " " + due
        when = f" of {table['quote_date'].iloc[0]:%Y-%m-%d}" if "quote_date" in table else ""
        warn(
            f"{rows.size:,} of the {outlook.is_believed.size:,} quotes{when} lie far from their "
            f"neighbours, as stale ones do, and are set aside: {', '.join(named[:_EXAMPLES])}"
            f"{' and others' * (rows.size > _EXAMPLES)}.",
            DataWarning,
        )


def _check_dates(dates: pd.DatetimeIndex, history: History, lags: int) -> None:
    if history.dates is None and dates.nunique() > 1:
        raise DataError("Quotes of several dates need dated returns, to carry the variance.")
    if history.dates is not None and not dates.hasnans:
        first, last = history.dates[lags], history.last_date
        # Quotes stamped on a weekend show the Friday's close.
        beyond = dates[(dates < first) | (dates >= last + pd.offsets.BDay())]
        if len(beyond):
            raise DataError(
                f"There are quotes on {beyond[0]:%Y-%m-%d}, but the returns run from "
                f"{first:%Y-%m-%d} to {last:%Y-%m-%d}. Keep the quotes within those dates."
            )


def _style(chain: OptionChain, exercise: str) -> tuple[str, list[str]]:
    """Return the style of the quotes, and a note if it is American."""
    if check_choice("exercise", exercise, ("auto", *EXERCISES)) == "auto":
        american = is_american(chain.table)
        if american.any() and not american.all():
            raise DataError(
                f"{american.sum():,} of the {american.size:,} quotes are American, and the rest "
                "are not. Keep one style, or pass exercise= to take them all alike."
            )
        exercise = AMERICAN if american.any() else EUROPEAN
    note = (
        f"{AMERICAN_QUOTES}, and their premium for early exercise was taken out. To put it "
        f"back, price with exercise={exercise!r}."
    )
    return exercise, [note] * (exercise != EUROPEAN)
