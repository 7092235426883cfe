"""Starts for a search that reach the edges of a model's support.

One huge return or a break raises peaks where a prior has almost no draws: a variance that ignores
news and drifts for years from its first value, or one that answers news in full and forgets it in a
day. Such a peak can be a ten-thousandth of a parameter's range wide.
"""

import math

import numpy as np

from bayesgarch.models.base import Model
from bayesgarch.models.parameters.optimiser_transform import OptimiserTransform
from bayesgarch.models.parts import Parameter
from bayesgarch.numerics.arrays import Bools, Floats, Ints

# Each of these ranges is covered evenly on a log scale. The first is a share of the way from an
# edge, and the second a long-run variance over the sample's.
_NEARNESS, _LEVELS = (1e-4, 0.5), (1e-3, 10.0)
# Factors for what has no edge. Beside a tiny weight, NAGARCH's theta can be in the dozens. In an
# equation for ln h, such values would only overflow.
_STRETCH, _STRETCH_IN_LOGS = (0.03, 40.0), (0.03, 5.0)
# One return can hold nearly all of a sample's squares, so only a tiny weight ignores it.
_TINY = 1e-3
_LEAST_MOVED, _OWN_SIDE = 0.5, 0.75


def edge_draws(
    model: Model, theta: Floats, rng: np.random.Generator, *, stationary: bool
) -> Floats:
    """Scatter standardised draws from a prior towards every face and corner of the support."""
    transform = OptimiserTransform(model, stationary=stationary, fixed={}, nested=True)
    x, lower, upper = transform.points(theta), transform.lower, transform.upper
    of_mean, is_intercept = roles(model, transform.columns)
    bounded = np.isfinite(upper) & ~transform.is_logged & ~of_mean
    moved = rng.random(x.shape) < rng.uniform(_LEAST_MOVED, 1, (len(x), 1))
    gaps = _log_uniform(rng, _NEARNESS, x.shape)[:, bounded] * (upper - lower)[bounded]
    in_logs = any(each.intercept and _is_in_logs(each) for each in model.layout.parameters)
    stretch = _STRETCH_IN_LOGS if in_logs else _STRETCH
    scattered = np.where(
        transform.is_logged,
        x + np.log(_log_uniform(rng, stretch, x.shape)),
        x * _log_uniform(rng, stretch, x.shape),
    )
    from_below = rng.random(gaps.shape) < np.where(
        transform.is_persistence[bounded], 1 - _OWN_SIDE, _OWN_SIDE
    )
    gaps *= np.where(from_below, rng.choice([1, _TINY], (len(x), 1)), 1)
    scattered[:, bounded] = np.where(from_below, lower[bounded] + gaps, upper[bounded] - gaps)
    # A wrong mean would hide a good start, so most are kept near zero.
    x[:, of_mean] *= _log_uniform(rng, _NEARNESS, (len(x), 1))
    x = np.clip(np.where(moved, scattered, x), lower, upper)
    with np.errstate(all="ignore"):
        theta, inside = transform.theta(x)
        _set_levels(model, theta, transform.columns[is_intercept], rng)
    return theta[inside & np.isfinite(theta).all(axis=1)][:, model.layout.source]


def shaping(model: Model, columns: Ints) -> Bools:
    """Mark the columns that set how the variance moves, and not the mean or the level."""
    of_mean, is_intercept = roles(model, columns)
    return ~(of_mean | is_intercept)


def roles(model: Model, columns: Ints) -> tuple[Bools, Bools]:
    """Mark the columns of the mean, and those of an intercept."""
    layout = model.layout
    in_regime, position = columns < model.regimes * layout.width, columns % layout.width
    intercepts = np.array([each.intercept for each in layout.parameters])
    return in_regime & (position < model.equation.drift.size), in_regime & intercepts[position]


def _set_levels(model: Model, theta: Floats, intercepts: Ints, rng: np.random.Generator) -> None:
    """Scale each intercept by what persistence leaves, or a lasting variance would run away."""
    layout, decay = model.layout, np.abs(1 - model.persistence_of(theta))
    if model.equation.is_integrated:
        decay = _log_uniform(rng, _NEARNESS, decay.shape)
    for column in intercepts:
        regime, position = divmod(column, layout.width)
        level, intercept = _log_uniform(rng, _LEVELS, (len(theta),)), layout.parameters[position]
        rate = decay[:, regime]
        theta[:, column] = (
            rate * np.log(level) if _is_in_logs(intercept) else intercept.lower + rate * level
        )


def _is_in_logs(intercept: Parameter) -> bool:
    """Only the intercept of an equation in ln h has no floor."""
    return math.isinf(intercept.lower)


def _log_uniform(
    rng: np.random.Generator, ends: tuple[float, float], shape: tuple[int, ...]
) -> Floats:
    return np.exp(rng.uniform(math.log(ends[0]), math.log(ends[1]), shape))
