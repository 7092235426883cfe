"""Pictures of a table of prices."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.quotes import numbers
from bayesgarch.errors import InputError
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.plots.style import BLUE, GREY, ORANGE, label, legend, panels, strip_below
from bayesgarch.pricing.summary import (
    by_expiry,
    cheaper_side,
    check_table,
    resolved,
    step_of,
    telling_quotes,
    telling_strikes,
)

_MOST_EXPIRIES = 9


def smiles(table: pd.DataFrame) -> Figure:
    """Plot implied volatility against strike, with its band and any market quotes.

    There is a panel for each of up to nine expiries, spread over the chain. Bars run from bid to
    ask, and below them is the price less the mid, in spreads. Strikes far from the money are left
    out, as are those whose time value simulation error hides.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> chain = pd.DataFrame({"strike": range(2200, 2801, 50), "type": "put", "steps": 63})
    >>> bg.plots.smiles(bg.price(fit, chain, rate=0.02, seed=1)).savefig("smiles.png")
    """
    expiries = _some_expiries(resolved(check_table(table)))
    if not expiries:
        raise InputError("No option in the table has an implied volatility to plot.")
    has_spreads = "market_vol" in table and (numbers(table, "ask") > numbers(table, "bid")).any()
    columns, height = min(3, len(expiries)), 3.5 if has_spreads else 2.8
    figure, axes = panels(-(-len(expiries) // columns), columns, height=height, count=len(expiries))
    for position, (ax, (name, rows)) in enumerate(zip(axes, expiries, strict=True)):
        is_first = position % columns == 0
        _draw_smile(ax, rows)
        label(ax, name, x="" if has_spreads else "Strike", y="Implied volatility" * is_first)
        if has_spreads:
            strip = strip_below(ax)
            _draw_misses(strip, cheaper_side(rows))
            label(strip, x="Strike", y="In spreads" * is_first)
    legend(axes[0])
    return figure


def _draw_smile(ax: Axes, rows: pd.DataFrame) -> None:
    model = rows.sort_values(["strike", "price"]).drop_duplicates("strike")
    strikes, few = model["strike"], len(model) < 4
    ax.plot(strikes, model["implied_vol"], "o-" if few else "-", color=BLUE, lw=1, label="Model")
    if "market_vol" in rows:
        quoted = cheaper_side(rows)
        size, (bid, ask) = 1.4 if len(quoted) < 60 else 0.8, _bid_and_ask(quoted)
        has_bar = ask > bid
        marks: dict[str, Any] = {"color": ORANGE, "zorder": 3}
        if has_bar.any():
            at = quoted["strike"][has_bar]
            ax.vlines(at, bid[has_bar], ask[has_bar], lw=size, label="Bid to ask", **marks)
            ax.plot(
                [*at, *at], [*bid[has_bar], *ask[has_bar]], "_", ms=2.5 * size, mew=0.6, **marks
            )
        if len(mids := quoted[~has_bar & ~(numbers(quoted, "bid") == 0)]):
            ax.plot(mids["strike"], mids["market_vol"], "o", ms=2 * size, label="Market", **marks)
    _draw_interval(ax, model, as_bars=few)
    if strikes.min() <= (forward := rows["forward"].iloc[0]) <= strikes.max():
        ax.axvline(forward, color=GREY, linewidth=0.7, linestyle=":", label="Forward")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.xaxis.set_major_locator(MaxNLocator(5))


def _draw_interval(ax: Axes, model: pd.DataFrame, *, as_bars: bool) -> None:
    """Run to the foot of the axes where the lower price has no time value, so no volatility."""
    strikes, low, high = model["strike"], model["implied_vol_lower"], model["implied_vol_upper"]
    if not (high > low.fillna(0)).any():
        return
    ax.update_datalim(np.column_stack([[*strikes, *strikes], [*low, *high]]))
    ax.autoscale_view()
    foot, _ = ax.set_ylim(ax.get_ylim())
    draw = ax.vlines if as_bars else ax.fill_between
    draw(strikes, low.fillna(foot), high, color=BLUE, alpha=0.2, lw=6 * as_bars, label="Interval")


def _draw_misses(ax: Axes, quoted: pd.DataFrame) -> None:
    spread = numbers(quoted, "ask") - numbers(quoted, "bid")
    misses = quoted["error"].to_numpy() / np.where(spread > 0, spread, np.nan)
    ax.axhspan(-0.5, 0.5, color=ORANGE, alpha=0.15, linewidth=0)
    ax.plot(quoted["strike"], misses, "o", color=BLUE, ms=2.4 if len(quoted) < 60 else 1.4)
    reach = 1.15 * np.nanmax(np.append(np.abs(misses), 1))
    ax.set_ylim(-reach, reach)


def _bid_and_ask(quoted: pd.DataFrame) -> Floats:
    """Return their volatilities, by moving the mid's time value; NaN where a side has none."""
    strike, root = (
        (quoted["strike"] / quoted["forward"]).to_numpy(),
        np.sqrt(numbers(quoted, "years")),
    )
    value, mid = (
        black.time_value(strike, numbers(quoted, "market_vol") * root),
        numbers(quoted, "mid"),
    )
    is_call = OptionChain(quoted).is_call
    scale = mid / (value + np.maximum(np.where(is_call, 1 - strike, strike - 1), 0))
    sides = np.array([numbers(quoted, "bid"), numbers(quoted, "ask")])
    values = np.where(sides > 0, value + (sides - mid) / scale, np.nan)
    return black.implied_deviation(strike, values) / root


def pricing_errors(table: pd.DataFrame) -> Figure:
    """Plot model minus market against strike / forward, in price and in implied volatility.

    Examples
    --------
    >>> quotes = bg.datasets.spx_calls_2001()[:100]
    >>> table = bg.price(bg.pricing.BlackScholes(0.2), quotes, rate=0.035)
    >>> bg.plots.pricing_errors(table).savefig("errors.png")
    """
    if "error" not in check_table(table):
        raise InputError("The table has no quotes: the options need bid and ask, or mid.")
    figure, axes = panels(1, 2, height=3.2)
    parts = [telling_strikes(rows) for _, rows in by_expiry(telling_quotes(table))]
    near = pd.concat(parts) if parts else table.iloc[:0]
    moneyness, gap = near["strike"] / near["forward"], near["implied_vol"] - near["market_vol"]
    for ax, errors, title in zip(
        axes, (near["error"], gap), ("Price", "Implied volatility"), strict=True
    ):
        ax.axhline(0, color=GREY, linewidth=0.8)
        points = ax.scatter(moneyness, errors, c=near["steps"], s=9, cmap="viridis", linewidths=0)
        label(ax, f"{title}: model minus market", x="Strike / forward")
    axes[1].yaxis.set_major_formatter(PercentFormatter(1))
    bar = figure.colorbar(points, ax=axes, fraction=0.07, pad=0.02, aspect=28)
    bar.ax.tick_params(labelsize=8)
    bar.set_label(f"{step_of(table).capitalize()}s to expiry", fontsize=8.5)
    return figure


def _some_expiries(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    groups = [
        (name, telling_strikes(rows).sort_values("strike")) for name, rows in by_expiry(table)
    ]
    kept = np.linspace(0, len(groups) - 1, min(len(groups), _MOST_EXPIRIES))
    return [groups[round(i)] for i in kept]
