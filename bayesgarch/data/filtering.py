"""Running filters over option quotes, and counting what each drops."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.panel import Panel
from bayesgarch.errors import InputError
from bayesgarch.numerics.arrays import Bools

#: Marks the quotes to keep. It also gets those still in play, since arbitrage is among them.
Test = Callable[[Panel, Bools], Bools]


@dataclass(frozen=True, repr=False)
class QuoteFilter:
    """Named tests of quotes, run in order by `filter_quotes`. Join two filters with ``&``."""

    steps: tuple[tuple[str, Test], ...]

    def __and__(self, other: "QuoteFilter") -> "QuoteFilter":
        if not isinstance(other, QuoteFilter):
            return NotImplemented
        return QuoteFilter(self.steps + other.steps)

    def __repr__(self) -> str:
        return f"<QuoteFilter: {'; '.join(name for name, _ in self.steps)}>"


def filter_quotes(
    options: pd.DataFrame,
    *filters: QuoteFilter,
    rate: Any = None,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
) -> pd.DataFrame:
    """Return the quotes that pass every filter, in their order and under their index.

    Parameters
    ----------
    options
        Quotes of any number of days, as `read_options` returns them.
    *filters
        From `bayesgarch.data.filters`. They run in order.
    rate, dividend_yield, dividends
        As for `with_forwards`, and used only by filters that need a forward. With no rate, it is
        implied by put-call parity from all the quotes, before any is dropped.

    Returns
    -------
    DataFrame
        ``attrs["dropped"]`` has the number of rows that each filter dropped, and
        ``attrs["notes"]`` the same in words, for the report.

    Examples
    --------
    >>> from bayesgarch.data import filters
    >>> calls = bg.datasets.spx_calls_2001()
    >>> kept = bg.data.filter_quotes(calls, filters.days(most=100), filters.price(least=1))
    >>> kept.attrs["dropped"]
    {'days at most 100': ..., 'price at least 1': ...}
    """
    for each in filters:
        if not isinstance(each, QuoteFilter):
            raise InputError(
                f"A filter must be made by bg.data.filters, as in filters.days(5, 360), not "
                f"{each!r:.60}."
            )
    panel = Panel(options, rate, dividend_yield, dividends)
    kept = np.ones(len(panel.table), bool)
    dropped = dict(panel.table.attrs.get("dropped", {}))
    notes = list(panel.table.attrs.get("notes", ()))
    for name, test in (step for each in filters for step in each.steps):
        before = int(kept.sum())
        if before:
            kept = kept & test(panel, kept)
        count = before - int(kept.sum())
        dropped[name] = dropped.get(name, 0) + count
        notes.append(f"The filter {name!r} dropped {count:,} of {before:,} quotes.")
    result = panel.table[kept]
    result.attrs = {**panel.table.attrs, "dropped": dropped, "notes": notes}
    return result
