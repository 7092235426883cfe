"""Black's formula and its inverse, for a forward of one and no discounting.

Both work with time value, the price of whichever of call and put is out of the money, so they keep
their precision far from the money.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bayesgarch.numerics.arrays import Floats, Real
from bayesgarch.numerics.blocks import load, store
from bayesgarch.numerics.elementary import exp, log, polynomial
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.numerics.lanes import (
    LANES,
    absolute,
    any_lane,
    maximum,
    minimum,
    padded,
    sqrt,
    where,
)

_ROOT_HALF, _ROOT_TWO_PI = math.sqrt(0.5), math.sqrt(2 * math.pi)
_PIVOT = 3.75
_ABOVE, _BELOW = (0.010328, 0.802853, 2.515517), (0.001308, 0.189269, 1.432788, 1.0)


def _flattened_erfcx(t: Real) -> Real:
    """Return (x + c) erfcx(x) at t = (x - c) / (x + c), which is nearly a polynomial in t."""
    x = _PIVOT * (1 + t) / (1 - t)
    return (x + _PIVOT) * special.erfcx(x)


_ERFCX = tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(_flattened_erfcx, 21))[::-1].tolist())


def time_value(strike: Floats, deviation: Floats) -> Floats:
    """Return the time value at a strike, K / F, and a total deviation, vol sqrt(T)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        d = -np.abs(np.log(strike)) / deviation
        value = np.minimum(strike, 1) * special.ndtr(d + deviation / 2)
        value -= np.maximum(strike, 1) * special.ndtr(d - deviation / 2)
    return np.where(deviation == 0, 0.0, value)


def vega(strike: Floats, deviation: Floats) -> Floats:
    """Return the derivative of `time_value` in the deviation."""
    return np.exp(-0.5 * (deviation / 2 - np.log(strike) / deviation) ** 2) / _ROOT_TWO_PI


def curves(strike: Floats, deviation: Floats) -> Floats:
    """Stack the time value, and a call's first and second derivatives in the forward."""
    delta = special.ndtr(deviation / 2 - np.log(strike) / deviation)
    return np.array([time_value(strike, deviation), delta, vega(strike, deviation) / deviation])


def implied_deviation(strike: Floats, value: Floats) -> Floats:
    """Undo `time_value`. The result is NaN unless 0 < value < min(strike, 1)."""
    strike, value = np.broadcast_arrays(strike, value)
    strikes, values, deviation = np.empty((3, padded(value.size)))
    strikes[: value.size], values[: value.size] = strike.ravel(), value.ravel()
    strikes[value.size :] = values[value.size :] = np.nan
    _invert(strikes, values, deviation)
    return deviation[: value.size].reshape(value.shape)


@inline
def price_and_greeks(
    sign: float, spot: float, interest: float, payout: float, deviation: float
) -> tuple[float, float, float]:
    """Return one option's price, delta and gamma inside a kernel, for a strike of one.

    `sign` is 1 for a call and -1 for a put; `interest` and `payout` are r T and q T.
    """
    d = (math.log(spot) + interest - payout) / deviation + 0.5 * deviation
    delta = 0.5 * sign * math.exp(-payout) * math.erfc(-sign * d * _ROOT_HALF)
    cash = 0.5 * sign * math.exp(-interest) * math.erfc(sign * (deviation - d) * _ROOT_HALF)
    gamma = math.exp(-payout - 0.5 * d * d) / (_ROOT_TWO_PI * spot * deviation)
    return spot * delta - cash, delta, gamma


@inline
def _erfcx(x: Real) -> Real:
    """Return exp(x**2) erfc(x), for x >= 0."""
    inverse = 1.0 / (x + _PIVOT)
    return inverse * polynomial((x - _PIVOT) * inverse, _ERFCX)


@kernel
def normal_scores(shares: Floats) -> None:
    """Overwrite whole vectors of probabilities with their normal quantiles.

    Formula 26.2.23 of Abramowitz and Stegun (1964) is polished by the quantile's Taylor series.
    """
    for i in range(0, shares.size, LANES):
        share = load(shares, i)
        tail = minimum(share, 1.0 - share)
        t = sqrt(-2.0 * log(tail))
        x = t - polynomial(t, _ABOVE) / polynomial(t, _BELOW)
        step = _ROOT_TWO_PI * (0.5 * _erfcx(x * _ROOT_HALF) - tail * exp(0.5 * x * x))
        third, fourth = 1 / 6 + x * x * (1 / 3), x * (7 / 24 + 0.25 * x * x)
        x += step * (1.0 + step * (0.5 * x + step * (third + step * fourth)))
        store(shares, i, where(share < 0.5, -x, x))


@inline
def _price_over_vega(h: Real, t: Real) -> Real:
    """With h = |ln K| / s and t = s / 2. The Gaussian factor cancels, so nothing underflows."""
    near = (h - t) * _ROOT_HALF
    first, second = _erfcx(absolute(near)), _erfcx((h + t) * _ROOT_HALF)
    if any_lane(near < 0.0):
        first = where(near < 0.0, 2.0 * exp(minimum(near, 0.0) * near) - first, first)
    # Where the two terms would cancel, their difference is a derivative.
    narrow = t * (2.0 - (0.5 * _ROOT_TWO_PI) * h * (first + second))
    return where(t < 1e-5, narrow, (0.5 * _ROOT_TWO_PI) * (first - second))


@inline
def time_value_at(log_strike: Real, deviation: Real) -> Real:
    """Return `time_value` inside a kernel, at ln(K / F)."""
    h, t = absolute(log_strike) / deviation, 0.5 * deviation
    height = exp(maximum(0.5 * (log_strike - h * h - t * t), -700.0))
    return (1.0 / _ROOT_TWO_PI) * height * _price_over_vega(h, t)


@inline
def curves_at(log_strike: Real, deviation: Real) -> tuple[Real, Real, Real]:
    """Return `curves` inside a kernel, at ln(K / F)."""
    d = 0.5 * deviation - log_strike / deviation
    height = exp(maximum(-0.5 * d * d, -700.0))
    tail = 0.5 * height * _erfcx(absolute(d) * _ROOT_HALF)
    gamma = height / (_ROOT_TWO_PI * deviation)
    return time_value_at(log_strike, deviation), where(d > 0.0, 1.0 - tail, tail), gamma


@kernel
def _invert(strikes: Floats, values: Floats, out: Floats) -> None:
    """Halley's method on the log of the price, which is concave, from a start below the root."""
    for i in range(0, out.size, LANES):
        strike, value = load(strikes, i), load(values, i)
        valid = (value > 1e-300) & (value < minimum(1.0, strike)) & (strike < 1e300)
        strike, value = where(valid, strike, 1.0), where(valid, value, 0.1)
        x, scaled = absolute(log(strike)), value / sqrt(strike)
        target = log(maximum(scaled, 1e-307))
        s = maximum(x / sqrt(-2.0 * target), _ROOT_TWO_PI * scaled)
        # A lane stops on its own, so that no result depends on its neighbours.
        moving = where(valid, s, 0.0)
        for _ in range(100):
            inverse = 1.0 / s
            h, t = x * inverse, 0.5 * s
            ratio = _price_over_vega(h, t)
            gap = target + 0.5 * (h * h + t * t) - log(ratio * (1.0 / _ROOT_TWO_PI))
            damping = 1.0 + 0.5 * gap * (ratio * (h * h - t * t) * inverse - 1.0)
            step = where(moving > 0.0, maximum(gap * ratio / maximum(damping, 0.3), -t), 0.0)
            s += step
            moving = absolute(step) - 1e-4 * s
            if not any_lane(moving > 0.0):
                break
        store(out, i, where(valid, s, math.nan))
