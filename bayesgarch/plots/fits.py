"""Pictures of a fit: its traces, its volatility, and that volatility's components or regimes."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayesgarch.forecasting.reversion import persistence
from bayesgarch.plots.style import BLUE, GREY, SERIES, label, legend, panels, per_step
from bayesgarch.posterior.fit import Fit, check_fit

_TRACE_POINTS = 400


def traces(fit: Fit) -> Figure:
    """Plot each parameter's draws in order, with a colour per chain.

    Chains that have converged overlap and show no trend. Of a transition matrix, only the
    probabilities of staying are shown.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> bg.plots.traces(fit).savefig("traces.png")
    """
    layout = check_fit(fit).model.layout
    stays = np.diag(layout.columns["transition"]) if layout.regimes > 1 else ()
    shown = {
        name: column
        for name, column in fit.sample.labels.items()
        if not name.startswith("transition") or column in stays
    }
    columns = 3 if layout.regimes in (1, 3) else 4
    figure, axes = panels(-(-len(shown) // columns), columns, height=1.9, count=len(shown))
    chains = fit.sample.scalars.reshape(*fit.sample.shape, -1)
    draws = np.arange(0, chains.shape[1], max(1, chains.shape[1] // _TRACE_POINTS))
    for ax, (name, column) in zip(axes, shown.items(), strict=True):
        for number, chain in enumerate(chains):
            colour = SERIES[number % len(SERIES)]
            ax.plot(draws, chain[draws, column], color=colour, linewidth=0.5, alpha=0.6)
        ax.margins(x=0)
        ax.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        ax.yaxis.set_major_locator(MaxNLocator(3))
        label(ax, name)
    return figure


def volatility(fit: Fit, *, level: float = 0.9) -> Figure:
    """Plot the conditional volatility, with its band of probability `level`, over the returns.

    Both are per step, in the units of the returns.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> bg.plots.volatility(fit).savefig("volatility.png")
    """
    figure, (ax,) = panels()
    _draw_volatility(ax, check_fit(fit), level)
    return figure


def components(fit: Fit, *, level: float = 0.9) -> Figure:
    """Plot the root of the fast and of the slow variance of `ComponentGARCH`, with half-lives.

    Both are per step, in the units of the returns, with bands of probability `level`. Their squares
    add up to the variance.

    Examples
    --------
    >>> params = {"omega": 0.01, "alpha_fast": 0.05, "theta_fast": 1.5, "beta_fast": 0.7,
    ...           "alpha_slow": 0.02, "theta_slow": 0.0, "beta_slow": 0.95, "mu": 0, "nu": 8}
    >>> model = bg.ComponentGARCH(mean="constant", dist="t")
    >>> fit = bg.fix(model, params, prices=bg.datasets.sp500()[-500:])
    >>> bg.plots.components(fit).savefig("components.png")
    """
    table = np.sqrt(check_fit(fit).components(level=level))
    names, speeds = fit.model.equation.component_names, persistence(fit, level=level)
    figure, axes = panels(len(names), height=2.5, sharex=True)
    for ax, name, colour in zip(axes, names, itertools.cycle(SERIES)):
        half_life, lower, upper = speeds.loc[f"half_life_{name}"]
        title = f"{name.capitalize()} component: half-life {half_life:,.1f} "
        title += f"{fit.history.clock.period.noun}s"
        if fit.is_sampled:
            band = table[f"{name}_lower"], table[f"{name}_upper"]
            ax.fill_between(table.index, *band, color=colour, alpha=0.25, linewidth=0)
            title += f" ({level:.0%} interval {lower:,.1f} to {upper:,.1f})"
        ax.plot(table.index, table[name], color=colour, linewidth=0.9)
        ax.margins(x=0)
        ax.set_ylim(bottom=0)
        label(ax, title, y=per_step(fit).capitalize())
    return figure


def regimes(fit: Fit, *, kind: str = "smoothed", level: float = 0.9) -> Figure:
    """Plot the volatility above each regime's ``"smoothed"`` or ``"filtered"`` probability.

    Examples
    --------
    >>> params = {"omega": [0.5, 4], "alpha": 0, "beta": 0, "transition": [[0.99, 0.01]] * 2}
    >>> model = bg.MarkovSwitching(bg.GARCH(mean="zero"), regimes=2)
    >>> bg.plots.regimes(bg.fix(model, params, prices=bg.datasets.sp500()[-250:])).savefig("s.png")
    """
    probabilities = check_fit(fit).regime_probabilities(kind)
    figure, (top, bottom) = panels(2, height=2.5, sharex=True)
    _draw_volatility(top, fit, level)
    # The last regime is usually the rarest, so it goes on the baseline, where it reads best.
    order = probabilities.columns[::-1]
    bottom.stackplot(
        probabilities.index,
        probabilities[order].T,
        labels=[f"Regime {k}" for k in order],
        colors=["#d5e2f2" if k == 1 else SERIES[k - 1] for k in order],
        linewidth=0,
    )
    bottom.set_ylim(0, 1.16)
    bottom.set_yticks([0, 0.5, 1])
    bottom.yaxis.set_major_formatter(PercentFormatter(1))
    label(bottom, y=f"{kind.capitalize()} probability")
    legend(bottom, "upper right", len(order))
    return figure


def _draw_volatility(ax: Axes, fit: Fit, level: float) -> None:
    band = fit.volatility(level=level)
    size = fit.returns.abs()
    ax.plot(size.index, size, ".", color=GREY, markersize=2, alpha=0.45, label="Absolute return")
    if fit.is_sampled or fit.model.regimes > 1:
        ax.fill_between(
            band.index,
            band["lower"],
            band["upper"],
            color=BLUE,
            alpha=0.25,
            linewidth=0,
            label=f"{level:.0%} band",
        )
    ax.plot(band.index, band["mean"], color=BLUE, linewidth=0.9, label="Conditional volatility")
    ax.margins(x=0, y=0.12)
    ax.set_ylim(bottom=0)
    label(ax, y=per_step(fit).capitalize())
    legend(ax, "upper right", 3)
