"""Non-normal and historical shocks for the path engine, as functions of a Gaussian one.

The Gaussian line is cut into cells, and within a cell the shock is linear. So antithetic and Sobol
noise serve every law. Historical shocks are steps, one per past day. A parametric law follows its
quantile function, and is held flat beyond its one-in-a-million quantiles. That bound gives even a
t log return a finite mean price, and the risk-neutral drift takes out exactly that mean.
"""

import functools
import math
import threading
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesgarch.numerics.arrays import Block, Floats, Ints, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import lane_count, minimum, sqrt

#: A path whose daily volatility, in decimals, has reached this is worth nothing within days.
#: Holding it there keeps it from overflowing.
RUINOUS_VOLATILITY = 5.0
#: The vectors of working memory that `look_up` needs.
LOOKED_UP = 4

_REACH, _GUIDE_CELLS = 4.75, 4096
_KNOTS = np.linspace(-_REACH, _REACH, 115)
# Volatilities at which the drift is tabulated: evenly spaced in their fourth root.
_VOLATILITY_STEPS = 160
_VOLATILITIES = RUINOUS_VOLATILITY * np.linspace(0, 1, _VOLATILITY_STEPS + 1) ** 4
_MOST_REMEMBERED = 20_000


class ShockTable(NamedTuple):
    """Shock laws, a row each. All of it is empty for normal shocks."""

    #: The Gaussian value at which each cell ends, and a first guess at a value's cell.
    bounds: Floats
    guide: Ints
    #: Shaped (law, cell, 2): the shock is ``[0] + [1] * gaussian``.
    lines: Floats
    #: Each cell's second shock, where they are drawn in pairs.
    companions: Floats
    #: ln E exp(sd z) / (sd**2 / 2), shaped (law, volatility); empty if not needed.
    ratios: Floats
    #: The law of each path in each regime.
    laws: Ints


NO_TABLE = ShockTable(
    np.empty(0),
    np.empty(0, np.int64),
    np.empty((0, 0, 0)),
    np.empty(0),
    np.empty((0, 0)),
    np.empty((0, 0), np.int64),
)
# Pricing asks for the same draws' laws in batch after batch.
_remembered: dict[tuple[Any, ...], tuple[Floats, Floats]] = {}
_lock = threading.Lock()


def shock_table(model: Any, theta: Floats, pool: Floats, *, cumulants: bool) -> ShockTable:
    """Tabulate the pool if there is one, or else the law of each row of `theta`."""
    if pool.size:
        table = _pool_table(pool.tobytes(), pool.shape[1])
        laws = np.zeros((len(theta), 1), np.int64)
        return table._replace(laws=laws, ratios=table.ratios if cumulants else NO_TABLE.ratios)
    equation = model.equation
    if not equation.innovation.size:
        return NO_TABLE
    shapes = np.stack([equation.shape_in(theta.T, k).T for k in range(model.regimes)], axis=1)
    distinct, laws = _distinct_shapes(shapes)
    keys = [(equation.dist, cumulants, *shape) for shape in distinct.tolist()]
    with _lock:
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.clear()
        if new := [i for i, key in enumerate(keys) if key not in _remembered]:
            values = equation.innovation.quantile(distinct[new].T[..., None], _KNOTS)
            _remembered.update(
                {keys[i]: _law(each, cumulants) for i, each in zip(new, values, strict=True)}
            )
        lines, ratios = (
            np.array(each) for each in zip(*map(_remembered.__getitem__, keys), strict=True)
        )
    return ShockTable(*_parametric_cells(), lines, np.empty(0), ratios, laws)


@functools.cache
def _parametric_cells() -> tuple[Floats, Ints]:
    bounds = np.append(_KNOTS, math.inf)
    return bounds, _guide(bounds)


def _distinct_shapes(shapes: Floats) -> tuple[Floats, Ints]:
    """Return the different rows of (path, regime, shape), and the place of each among them."""
    # Neighbouring paths mostly share a draw, and sorting rows is slow.
    is_new = np.append(True, (shapes[1:] != shapes[:-1]).any(axis=(1, 2)))
    rows = shapes[is_new].reshape(-1, shapes.shape[2])
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    return distinct, places.reshape(-1, shapes.shape[1])[is_new.cumsum() - 1]


@functools.cache
def _quadrature() -> tuple[Floats, Floats]:
    """Return nodes and weights for a standard normal, with the flat tails as two atoms."""
    offsets, shares = np.polynomial.legendre.leggauss(3)
    half = (_KNOTS[1] - _KNOTS[0]) / 2
    nodes = (_KNOTS[:-1, None] + half * (1 + offsets)).ravel()
    weights = (
        np.tile(shares, _KNOTS.size - 1) * half * np.exp(-(nodes**2) / 2) / math.sqrt(2 * math.pi)
    )
    return np.append(nodes, [-_REACH, _REACH]), np.append(weights, [special.ndtr(-_REACH)] * 2)


def _law(values: Floats, cumulants: bool) -> tuple[Floats, Floats]:
    """Join a law's quantiles at the knots by lines, and centre it."""
    nodes, weights = _quadrature()
    # Chords overshoot a convex curve by a twelfth of its second difference, on average.
    values = values - _between_zeros(np.diff(values, 2)) / 12
    atoms = np.interp(nodes, _KNOTS, values)
    mean = (atoms * weights).sum() / weights.sum()
    slopes = _between_zeros(np.diff(values) / np.diff(_KNOTS))
    intercepts = np.append(values[0], values - slopes[1:] * _KNOTS) - mean
    ratios = _ratios(atoms - mean, weights / weights.sum()) if cumulants else np.empty(0)
    return np.column_stack([intercepts, slopes]), ratios


def _between_zeros(values: Floats) -> Floats:
    """Do as ``np.pad``, which is slow on an array this short."""
    return np.concatenate([[0.0], values, [0.0]])


@functools.lru_cache(maxsize=4)
def _pool_table(content: bytes, columns: int) -> ShockTable:
    pool = np.frombuffer(content).reshape(-1, columns)
    pool, size = pool[np.argsort(pool[:, 0])], len(pool)
    bounds = special.ndtri(np.arange(1, size + 1) / size)
    return ShockTable(
        bounds=bounds,
        guide=_guide(bounds),
        lines=np.column_stack([pool[:, 0], np.zeros(size)])[None],
        companions=pool[:, 1:].flatten(),
        ratios=_ratios(pool[:, 0], np.full(size, 1 / size))[None],
        laws=NO_TABLE.laws,
    )


def _ratios(atoms: Floats, weights: Floats) -> Floats:
    sd = _VOLATILITIES[1:, None]
    # The shift guards against overflow; the series form keeps the precision of small volatilities.
    exponents = sd * atoms
    shift = np.maximum(exponents.max(axis=1, keepdims=True) - 500, 0)
    excess = np.where(shift > 0, np.exp(exponents - shift), np.expm1(exponents - shift) - exponents)
    mean = (excess * weights).sum(axis=1)
    cumulant = (
        np.log(mean + (shift[:, 0] == 0), where=shift[:, 0] > 0, out=np.log1p(mean)) + shift[:, 0]
    )
    return np.append((atoms**2 * weights).sum(), 2 * cumulant / sd[:, 0] ** 2)


def _guide(bounds: Floats) -> Ints:
    starts = np.linspace(-_REACH, _REACH, _GUIDE_CELLS + 1)
    return np.append(0, np.searchsorted(bounds, starts[1:] - 1e-9))


@inline
def look_up(
    table: ShockTable, first: int, regime: Real, gaussian: Real, second: Real, sd: Real, work: Block
) -> Block:
    """Return the shock, the second shock, and the ratio of the true convexity term to the normal.

    `sd` is in decimals, and `first` is the path in the first lane.
    """
    work[0], work[1], work[3] = gaussian, second, regime
    work[2] = minimum(sqrt(sqrt(sd / RUINOUS_VOLATILITY)), 1.0) * _VOLATILITY_STEPS
    paths, regimes = table.laws.shape
    for lane in range(lane_count(gaussian)):
        g = work[0, lane]
        law = table.laws[
            first + lane if first + lane < paths else 0, int(work[3, lane]) if regimes > 1 else 0
        ]
        place = (g + _REACH) * (_GUIDE_CELLS / (2 * _REACH))
        cell = table.guide[
            0 if place < 0.0 else int(place) if place < _GUIDE_CELLS else _GUIDE_CELLS
        ]
        while g > table.bounds[cell]:
            cell += 1
        work[0, lane] = table.lines[law, cell, 0] + table.lines[law, cell, 1] * g
        if table.companions.size:
            work[1, lane] = table.companions[cell]
        if table.ratios.size:
            # A parabola through the three nearest volatilities.
            near = int(work[2, lane] + 0.5)
            near = 1 if near < 1 else near if near < _VOLATILITY_STEPS else _VOLATILITY_STEPS - 1
            gap = work[2, lane] - near
            low = table.ratios[law, near - 1]
            middle = table.ratios[law, near]
            high = table.ratios[law, near + 1]
            work[2, lane] = middle + 0.5 * gap * (high - low + gap * (high - 2.0 * middle + low))
    return work[0], work[1], work[2]
