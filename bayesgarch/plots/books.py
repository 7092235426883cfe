"""Pictures of a book's risk, and of the backtests of hedges and of VaR."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from bayesgarch.errors import InputError
from bayesgarch.plots.style import BLUE, GREY, SERIES, colours, date_axis, label, legend, panels
from bayesgarch.pricing.risk.book import BookRisk
from bayesgarch.studies.hedging.book_backtest import BookBacktest
from bayesgarch.studies.hedging.hedges import HedgingBacktest
from bayesgarch.studies.rolling.results import check_study, shared_dates

_MOST_POINTS, _LEFT_OUT = 4000, 0.0005


def book_losses(book: BookRisk) -> Figure:
    """Plot the law of a book's loss with each VaR, and the loss against the spot at the horizon.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> put = {"type": "put", "strike": 2400, "steps": 40, "quantity": -1000}
    >>> bg.plots.book_losses(bg.book_risk(fit, put, rate=0.02, seed=1)).savefig("losses.png")
    """
    if not isinstance(book, BookRisk):
        raise InputError(f"Expected what bg.book_risk returns, not {book!r:.60}.")
    figure, (law, by_spot) = panels(1, 2, height=3.3, gap=0.26)
    losses = book.losses["loss"].to_numpy()
    low, high = np.quantile(losses, [_LEFT_OUT, 1 - _LEFT_OUT])
    weights = np.full(losses.size, 1 / losses.size)
    law.hist(np.clip(losses, low, high), 70, weights=weights, color=BLUE, alpha=0.55)
    some = book.losses.iloc[:_MOST_POINTS]
    by_spot.plot(some["spot"], some["loss"], "o", color=BLUE, ms=1.6, alpha=0.4, mew=0)
    by_spot.axvline(book.settings["spot"], color=GREY, linewidth=0.7, linestyle=":")
    for p, shade in zip(book.settings["probabilities"], SERIES[1:], strict=False):
        law.axvline(book.risk[f"var_{p}"], color=shade, linewidth=1.2, label=f"VaR, {100 * p:g}%")
        by_spot.axhline(book.risk[f"var_{p}"], color=shade, linewidth=0.9)
    money = StrMethodFormatter("{x:,.10g}")
    for axis in law.xaxis, by_spot.xaxis, by_spot.yaxis:
        axis.set_major_formatter(money)
        axis.set_major_locator(MaxNLocator(5))
    law.yaxis.set_major_formatter(PercentFormatter(1))
    label(law, "The loss at the horizon", x="Loss", y="Share of scenarios")
    label(by_spot, "The loss, against the spot", x="Spot at the horizon")
    legend(law, "upper right")
    return figure


def hedging_gains(study: HedgingBacktest) -> Figure:
    """Plot the squared error that each hedge has saved, as a share of all of Black-Scholes's.

    Each line ends at the model's gain. There is a panel for calls, and one for puts.

    Examples
    --------
    >>> bg.plots.hedging_gains(study).savefig("gains.png")  # doctest: +SKIP
    """
    table = shared_dates(check_study(study, HedgingBacktest).hedges, "pair")
    plain = (table["change"] - table["delta"] * table["move"]) ** 2
    table, shades = (
        table.assign(plain=plain, saved=plain - table["error"] ** 2),
        colours(table["model"]),
    )
    sides = table.groupby("type")
    figure, axes = panels(1, sides.ngroups, height=3.3)
    for ax, (side, rows) in zip(axes, sides, strict=True):
        for name, own in rows.groupby("model", sort=False):
            saved = own.groupby("quote_date")["saved"].sum().cumsum() / own["plain"].sum()
            ax.plot(saved.index, saved, color=shades[name], linewidth=1.2, label=str(name))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        date_axis(ax)
        label(ax, f"{str(side).capitalize()}s: the gain so far")
    legend(axes[0])
    return figure


def book_var(study: BookBacktest) -> Figure:
    """Plot each book's daily gains against each model's most extreme VaR.

    Examples
    --------
    >>> bg.plots.book_var(study).savefig("var.png")  # doctest: +SKIP
    """
    table, p = check_study(study, BookBacktest).forecasts, min(study.probabilities)
    shades, books = colours(table["model"]), table.groupby("book")
    figure, axes = panels(books.ngroups, height=2.0 + 0.8 / books.ngroups, sharex=True)
    for ax, (book, rows) in zip(axes, books, strict=True):
        days = rows.drop_duplicates("origin")
        ax.vlines(days["origin"], 0, days["outcome"], color="#9aa3b0", linewidth=0.7)
        for name, own in rows.groupby("model", sort=False):
            ax.plot(
                own["origin"], -own[f"var_{p}"], color=shades[name], linewidth=0.8, label=str(name)
            )
        label(ax, f"{book}: gains, and the {100 * p:g}% VaR", y="% of the spot")
    legend(axes[0], "best", len(shades))
    date_axis(axes[-1], 9)
    return figure
