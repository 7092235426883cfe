"""The sections of a book's report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesgarch import plots
from bayesgarch.data.clock import CALENDAR_DAYS
from bayesgarch.pricing.risk.book import BookRisk, money_format, risk_in_words
from bayesgarch.pricing.summary import Verdict
from bayesgarch.report.tables import Section, tabulated, tail_columns

_MOST_POSITIONS = 100
_GREEKS_NOTE = (
    "Deltas are in units of the underlying. Gamma is the change in delta for a rise of 1% in the "
    "spot; vega is per point of volatility, and theta per calendar day. VaR and ES are each part's "
    "share of the book's, and add up to it."
)


def book_verdicts(book: BookRisk) -> list[Verdict]:
    """Sum up the risk, and say how far the prices behind it can be trusted."""
    return [Verdict("plain", *risk_in_words(book)), Verdict(*book.settings["verdict"])]


def book_sections(book: BookRisk) -> Iterator[Section]:
    """Yield the law of the loss, the grid, and the value and Greeks by expiry and by position."""
    money, tails = money_format(book), book.settings["probabilities"]
    rows = [
        [
            f"{100 * p:g}%",
            *(book.risk[f"{name}_{p}{end}"] for name in ("var", "es") for end in ("", "_mcse")),
        ]
        for p in tails
    ]
    heads = ["Chance of a worse loss", "VaR", "Its simulation error", "ES", "Its simulation error "]
    table = tabulated(pd.DataFrame(rows, columns=heads), {each: (each, money) for each in heads})
    note = "Losses are positive. ES is the mean loss at VaR or beyond it."
    yield Section("Risk", [table, plots.book_losses(book)], note)

    grid = book.grid()
    columns = {shift: (_shift_in_words(shift), money) for shift in grid}
    grid = grid.assign(
        move=grid.index.map("{:+.1%}".format), spot=book.settings["spot"] * (1 + grid.index)
    )
    columns = {"move": ("Spot move", ""), "spot": ("Spot", ",.2f")} | columns
    note = (
        "Losses are positive. The spot moves at once, and the surface answers as the model says. "
        "Each shift is then added to every implied volatility."
    )
    yield Section("Loss in each scenario", [tabulated(grid, columns)], note)

    columns = {
        "value": ("Value", money),
        "hedge_delta": ("Hedge delta", _units_format(book)),
        "delta": ("Plain delta", _units_format(book)),
        "gamma": ("Gamma", _units_format(book)),
        "vega": ("Vega", money),
        "theta": ("Theta", money),
    }
    sums = pd.concat([book.expiries.rename(index=str), book.totals.to_frame("Total").T])
    sums = _in_desk_units(sums, book).rename_axis("expiry").reset_index()
    table = tabulated(sums, {"expiry": ("Expiry", "")} | columns | tail_columns(tails, money))
    yield Section("By expiry", [table], _GREEKS_NOTE)

    share = f"es_{tails[0]}"
    held = _in_desk_units(book.positions, book).reset_index(drop=True)
    held = held.loc[np.sort(held[share].abs().nlargest(_MOST_POSITIONS).index)]
    terms = {"expiry": ("Expiry", "%Y-%m-%d")} if "expiry" in held else {"steps": ("Steps", "g")}
    terms |= {name: (name.capitalize(), "") for name in ("root", "type") if name in held}
    sizes = {"strike": ("Strike", ",.10g"), "units": ("Units", ",.10g"), "price": ("Price", ",.2f")}
    del columns["delta"]
    shown = terms | sizes | {"implied_vol": ("Vol", ".2%")} | columns
    table = tabulated(held, shown | {share: tail_columns(tails, money)[share]}, len(terms))
    note = "Units are the quantity times the multiplier."
    if len(held) < len(book.positions):
        note += f" These are the {len(held)} positions with the largest shares of ES."
    yield Section("By position", [table], note)


def _in_desk_units(table: pd.DataFrame, book: BookRisk) -> pd.DataFrame:
    return table.assign(
        gamma=table["gamma"] * book.settings["spot"] / 100,
        vega=table["vega"] / 100,
        theta=table["theta"] / CALENDAR_DAYS,
    )


def _shift_in_words(shift: float) -> str:
    return f"Volatility {100 * shift:+g} points" if shift else "No shift"


def _units_format(book: BookRisk) -> str:
    return ",.1f" if book.positions["units"].abs().max() >= 100 else ",.3f"
