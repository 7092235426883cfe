"""The look that all plots share. Figures are made without pyplot, so no window ever opens."""

import io
import itertools
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from bayesgarch.posterior.fit import Fit

BLUE, ORANGE, GREEN, PURPLE, GREY = "#1f5fa8", "#d9730d", "#2e8b6a", "#8f4fa3", "#6b7280"
SERIES = (BLUE, ORANGE, GREEN, PURPLE)
_MORE = ("#c23b4b", "#1aa3b8", "#a68a12", "#374151", "#e377b2", "#7fb04a")
WIDTH = 10.0


class Picture(Figure):
    """A matplotlib figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def panels(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float = 3.4,
    sharex: bool = False,
    count: int | None = None,
    left: float = 0.7,
    gap: float | None = None,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its first `count` axes, row by row.

    `height` is per row, and like the `left` margin in inches. `gap` parts the columns, as a share
    of their width.
    """
    figure = Picture(figsize=(WIDTH, height * rows), dpi=110)
    bottom, top, between = 0.5, 0.35, 0.35 if sharex else 0.85
    # Fixed margins: a layout engine would draw every figure twice.
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left / WIDTH,
        right=0.985,
        bottom=bottom / (height * rows),
        top=1 - top / (height * rows),
        wspace=0.08 * columns if gap is None else gap,
        hspace=between / (height - between),
    )
    axes: list[Axes] = []
    for position in range(rows * columns if count is None else count):
        ax = figure.add_subplot(grid[position], sharex=axes[0] if sharex and axes else None)
        ax.tick_params(labelbottom=not sharex or position >= (rows - 1) * columns)
        axes.append(_plain(ax))
    return figure, axes


def strip_below(ax: Axes, share: float = 0.26) -> Axes:
    """Give the lowest part of an axes to another, on the same horizontal scale."""
    left, bottom, width, height = ax.get_position().bounds
    ax.set_position((left, bottom + (share + 0.04) * height, width, (0.96 - share) * height))
    ax.tick_params(labelbottom=False)
    return _plain(ax.figure.add_axes((left, bottom, width, share * height), sharex=ax))


def _plain(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#b8bec8")
    ax.tick_params(labelsize=8, color="#b8bec8", labelcolor="#374151")
    ax.grid(color="#e9ecf1", linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def label(ax: Axes, title: str = "", *, x: str = "", y: str = "") -> None:
    """Title an axes and name its scales. The text is never read as mathematics."""
    ax.set_title(title, loc="left", fontsize=9.5, y=1.0, parse_math=False)
    ax.set_xlabel(x, fontsize=8.5, parse_math=False)
    ax.set_ylabel(y, fontsize=8.5, parse_math=False)


def legend(ax: Axes, where: str = "best", columns: int = 1) -> None:
    """Add a plain legend."""
    box = ax.legend(loc=where, ncols=columns, fontsize=8, frameon=False)  # type: ignore[call-overload]
    for text in box.get_texts():
        text.set_parse_math(False)


def colours(names: Iterable[Any]) -> dict[Any, str]:
    """Give each distinct name a colour, in order."""
    return dict(zip(dict.fromkeys(names), itertools.cycle((*SERIES, *_MORE))))


def date_axis(ax: Axes, most: int = 6) -> None:
    """Mark dates briefly, with about `most` ticks at most."""
    locator = AutoDateLocator(minticks=2, maxticks=most + 1)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.xaxis.get_offset_text().set_fontsize(8)


def per_step(fit: Fit) -> str:
    """Name the unit of a fit's volatility, such as "percent a day"."""
    step = fit.history.clock.period.noun.removeprefix("trading ")
    return f"percent a {step}" if fit.units == "percent" else f"per {step}"
