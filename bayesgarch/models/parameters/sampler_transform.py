"""The coordinates in which a posterior looks most nearly normal.

A bounded parameter lies a share x**3 / (x**3 + (1 - x)**3) of the way across its interval. Near a
bound that is a cube root, which makes the gamma-like posterior of, say, an `alpha` close to zero
nearly symmetric, where a logarithm would leave a long tail. The interval of a parameter that
`adds_persistence` starts at any parameter that it `exceeds`, and ends where persistence reaches
one. A positive parameter is on a log scale, and any other is in units of its `typical_size`.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.models.base import Model
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.jit import inline

PLAIN, LOG, INTERVAL, PERSISTENCE, ODDS = range(5)


class SamplerTransform(NamedTuple):
    """For each coordinate, its column of `theta`, its kind and its bounds."""

    column: Ints
    kind: Ints
    lower: Floats
    upper: Floats
    #: `Parameter.typical_size`.
    size: Floats
    #: `Layout.source` and `Layout.floors`.
    source: Ints
    floors: Ints


def sampler_transform(model: Model, *, stationary: bool) -> SamplerTransform:
    """Choose coordinates for a model's free parameters."""
    layout, rows = model.layout, []
    for column in np.unique(layout.source[: model.regimes * layout.width]):
        parameter = layout.parameters[column % layout.width]
        if column % layout.width < model.equation.drift.size or math.isinf(parameter.lower):
            kind = PLAIN
        elif math.isinf(parameter.upper):
            kind = LOG
        else:
            kind = PERSISTENCE if parameter.adds_persistence and stationary else INTERVAL
        bounds = float(parameter.lower), float(parameter.upper)
        rows.append(
            (column, kind, *bounds, float(parameter.typical_size) if kind == PLAIN else 1.0)
        )
    if layout.switching:
        moves = layout.columns["transition"][~np.eye(model.regimes, dtype=bool)]
        rows += [(column, ODDS, 0.0, 1.0, 1.0) for column in moves]
    columns, kinds, lower, upper, sizes = (np.array(each) for each in zip(*rows, strict=True))
    return SamplerTransform(columns, kinds, lower, upper, sizes, layout.source, layout.floors)


def relabellings(model: Model, transform: SamplerTransform) -> Ints:
    """Return, for each of the K! orders of the regimes, the coordinates that put them in it."""
    position = np.zeros(model.layout.size, np.int64)
    position[transform.column] = np.arange(transform.column.size)
    orders = np.array(list(itertools.permutations(range(model.regimes))))
    return position[transform.source[model.layout.permutation(orders)[:, transform.column]]]


def regime_coordinates(model: Model, transform: SamplerTransform) -> list[Ints]:
    """Return the coordinates that belong to each regime, with its transitions in and out."""
    groups = []
    for k in range(model.regimes):
        own = np.arange(model.layout.width) + k * model.layout.width
        matrix = model.layout.columns["transition"]
        columns = np.concatenate([transform.source[own], matrix[k], matrix[:, k]])
        groups.append(np.flatnonzero(np.isin(transform.column, columns)))
    return groups


def coordinates_of(model: Model, transform: SamplerTransform, theta: Floats) -> Floats:
    """Undo `place`, for rows of `theta`."""
    x = np.ascontiguousarray(theta[:, transform.column] / transform.size)
    for i, (column, kind, lower, upper) in enumerate(zip(*transform[:4], strict=True)):
        value = theta[:, column]
        if kind == LOG:
            x[:, i] = np.log(value - lower)
        elif kind != PLAIN:
            if kind == ODDS:
                row = (column - model.regimes * model.layout.width) // model.regimes
                rest = theta[:, model.layout.columns["transition"][row, row]]
            elif kind == PERSISTENCE:
                later = transform.column[i + 1 :][transform.kind[i + 1 :] == PERSISTENCE]
                floor, rest = room_of(model, theta, column, later)
                lower = lower if floor is None else floor
            else:
                rest = upper - value
            below, above = np.cbrt(value - lower), np.cbrt(rest)
            x[:, i] = below / (below + above)
    return x


def room_of(model: Model, theta: Floats, column: int, zeroed: Ints) -> tuple[Floats | None, Floats]:
    """Return any floor of a column that `adds_persistence`, and its headroom once others are 0."""
    layout, trial = model.layout, theta.copy()
    trial[:, zeroed] = 0
    columns, copies = trial.T[layout.source], layout.sharing(column)
    with np.errstate(all="ignore"):
        rooms = [model.equation.headroom_in(columns, k, column) for k in copies // layout.width]
    floor = None if layout.floors[column] < 0 else columns[layout.floors[copies]].max(axis=0)
    return floor, functools.reduce(np.minimum, rooms)


@inline
def place(model: Any, transform: SamplerTransform, x: Floats, theta: Floats) -> float:
    """Fill `theta` from coordinates. Return the log Jacobian, or -inf outside their range."""
    equation, count = model.equation, model.regimes
    matrix, jacobian, log_jacobian = count * equation.width, 1.0, 0.0
    for column in range(matrix, theta.size):
        theta[column] = 1.0
    for i in range(x.size):
        column, kind, value = transform.column[i], transform.kind[i], x[i]
        if kind == LOG:
            log_jacobian += value
            value = transform.lower[i] + math.exp(value)
        elif kind == PLAIN:
            value *= transform.size[i]
            jacobian *= transform.size[i]
        else:
            if not 0.0 < value < 1.0:
                return -math.inf
            rest = 1.0 - value
            below, above = value * value * value, rest * rest * rest
            jacobian *= 3.0 / (value * rest)
            if kind == ODDS:
                value = below / above
            else:
                span, whole = transform.upper[i] - transform.lower[i], below + above
                jacobian *= below * above / (whole * whole) * (span if kind == INTERVAL else 1.0)
                value = transform.lower[i] + span * below / whole if kind == INTERVAL else 0.0
        theta[column] = value
    for column in range(matrix):
        theta[column] = theta[transform.source[column]]
    for i in range(x.size):
        if transform.kind[i] == PERSISTENCE:
            # The parameter is zero so far, so its headroom is the most that it can be.
            column, floor, room = transform.column[i], transform.lower[i], math.inf
            for k in range(count):
                own = column % equation.width + k * equation.width
                if transform.source[own] == column:
                    left = equation.headroom_in(theta, k, column)
                    room = left if left < room else room
                    if transform.floors[own] >= 0 and theta[transform.floors[own]] > floor:
                        floor = theta[transform.floors[own]]
            span, rest = room - floor, 1.0 - x[i]
            if not span > 0.0:
                return -math.inf
            below = x[i] * x[i] * x[i]
            theta[column] = floor + span * below / (below + rest * rest * rest)
            jacobian *= span
            for copy in range(column, matrix, equation.width):
                theta[copy] = theta[transform.source[copy]]
    for start in range(matrix, theta.size, count):
        odds = 0.0
        for column in range(start, start + count):
            odds += theta[column]
        for column in range(start, start + count):
            theta[column] /= odds
            jacobian *= theta[column]
    return log_jacobian + math.log(jacobian)
