"""Pictures that check a model: correlograms and posterior predictive checks."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesgarch.diagnostics.descriptive import correlogram
from bayesgarch.diagnostics.predictive import Statistics, replicate, summarise_check
from bayesgarch.plots.style import BLUE, GREY, ORANGE, label, legend, panels
from bayesgarch.posterior.fit import Fit


def correlograms(
    data: Any, *, lags: int = 40, partial: bool = False, level: float = 0.95
) -> Figure:
    """Plot the autocorrelations of a series, of its squares and of its absolute values.

    `data` is a series of returns, or a `Fit` for its standardised residuals. Independent values
    stay in the grey band with probability `level`.

    Examples
    --------
    >>> returns = np.log(bg.datasets.sp500()).diff().dropna()
    >>> bg.plots.correlograms(returns).savefig("correlograms.png")
    """
    table = correlogram(data, lags=lags, partial=partial, level=level)
    band, what = table.pop("band").iloc[0], "residuals" if isinstance(data, Fit) else "returns"
    titles = what.capitalize(), f"Squared {what}", f"Absolute {what}"
    figure, axes = panels(1, 3, height=3.0)
    for ax, title, name in zip(axes, titles, table, strict=True):
        if ax is not axes[0]:
            ax.sharey(axes[0])
        ax.axhspan(-band, band, color=GREY, alpha=0.18, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.bar(table.index, table[name], width=0.6, color=BLUE, zorder=2)
        ax.margins(x=0.01)
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        scale = "Partial autocorrelation" if partial else "Autocorrelation"
        label(ax, title, x="Lag", y=scale if ax is axes[0] else "")
    return figure


def predictive_check(
    fit: Fit, *, statistics: Statistics | None = None, replicas: int = 1000, seed: int | None = None
) -> Figure:
    """Plot each statistic of the returns against its histogram over replicas of the series.

    The arguments and the p-values are those of `diagnostics.predictive_check`. The outer 1% of
    replicas on each side is left out of the picture.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> bg.plots.predictive_check(fit, replicas=200, seed=1).savefig("check.png")
    """
    observed, replicated = replicate(fit, statistics, replicas, seed)
    table = summarise_check(observed, replicated, 0.98)
    columns = min(3, len(table))
    figure, axes = panels(-(-len(table) // columns), columns, height=2.1, count=len(table))
    for ax, (name, row) in zip(axes, table.iterrows(), strict=True):
        shown = row[["lower", "upper", "observed"]]
        edges = np.histogram_bin_edges(shown[np.isfinite(shown)], 40)
        ax.hist(replicated[name], edges.tolist(), color=BLUE, alpha=0.45, label="Replicas")
        ax.axvline(row["observed"], color=ORANGE, linewidth=1.6, label="Observed")
        ax.set_yticks([])
        ax.xaxis.set_major_locator(MaxNLocator(4))
        label(ax, f"{name}: p = {row['p_value']:.2f}")
    legend(axes[0])
    return figure
