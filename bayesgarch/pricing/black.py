"""Black's formula and its inverse, for a forward of one and no discounting.

Both work with time value, the price of whichever of call and put is out of the money, so they keep
their precision far from the money.
"""

import math

import numpy as np
from scipy import special

from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.jit import kernel

_ROOT_HALF, _ROOT_TWO_PI = math.sqrt(0.5), math.sqrt(2 * math.pi)


def time_value(strike: Floats, deviation: Floats) -> Floats:
    """Return the time value at a strike, K / F, and a total deviation, vol sqrt(T)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        d = -np.abs(np.log(strike)) / deviation
        value = np.minimum(strike, 1) * special.ndtr(d + deviation / 2)
        value -= np.maximum(strike, 1) * special.ndtr(d - deviation / 2)
    return np.where(deviation == 0, 0.0, value)


def implied_deviation(strike: Floats, value: Floats) -> Floats:
    """Undo `time_value`. The result is NaN unless 0 < value < min(strike, 1)."""
    strikes, values = (np.array(each, dtype=float) for each in np.broadcast_arrays(strike, value))
    deviation = np.empty(values.shape)
    _invert(strikes.ravel(), values.ravel(), deviation.reshape(-1))
    return deviation


@kernel
def _invert(strikes: Floats, values: Floats, out: Floats) -> None:
    """Halley's method on the log of the price, which is concave, from a start below the root."""
    for i in range(out.size):
        low, high = (strikes[i], 1.0) if strikes[i] < 1.0 else (1.0, strikes[i])
        if not 0.0 < values[i] < low:
            out[i] = math.nan
            continue
        x, root = math.log(low / high), math.sqrt(low * high)
        scaled = values[i] / root
        s = -x / math.sqrt(-2.0 * math.log(scaled))
        s = s if s > _ROOT_TWO_PI * scaled else _ROOT_TWO_PI * scaled
        for _ in range(100):
            d = x / s + 0.5 * s
            price = 0.5 * (
                low * math.erfc(-d * _ROOT_HALF) - high * math.erfc((s - d) * _ROOT_HALF)
            )
            if not price > 0.0:
                s *= 1.05
                continue
            slope = low * math.exp(-0.5 * d * d) / (_ROOT_TWO_PI * price)
            step = math.log(values[i] / price) / slope
            damping = 1.0 + 0.5 * step * (d * (d - s) / s - slope)
            step /= damping if damping > 0.3 else 0.3
            s = s + step if step > -0.5 * s else 0.5 * s
            if abs(step) < 1e-6 * s:
                break
        out[i] = s
