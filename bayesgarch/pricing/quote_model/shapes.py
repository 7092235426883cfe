"""The smooth shapes in which a model's log volatilities miss the market's."""

import numpy as np

from bayesgarch.numerics.arrays import Floats

#: The group of each shape. Those of one group share a standard deviation.
GROUPS = ("level", "slope", "bend", "smile", "smile", "smile", "twist", "twist")
SHAPES = len(GROUPS)
LEVEL, SLOPE, SKEW = 0, 1, 3
#: The level times this, less the slope, is a shape that fades to nothing at long maturities.
SLOPE_RANGE = 1.5
# The steps in which the slope and the bend fade.
_SLOPE_STEPS, _BEND_STEPS = 100, 10


def shapes(steps: Floats, moneyness: Floats) -> Floats:
    """Return each shape, along a new last axis. `moneyness` is ln(K / F) in standard deviations.

    In maturity they are those of Nelson and Siegel (1987). All are bounded, so none runs wild where
    there are no quotes.
    """
    steps, side = np.broadcast_arrays(steps, np.tanh(moneyness / 2))
    fading, square = SLOPE_RANGE * _mean_decay(steps / _SLOPE_STEPS), side * side
    by_maturity = [np.ones(steps.shape), SLOPE_RANGE - fading, 2 * _mean_decay(steps / _BEND_STEPS)]
    return np.stack([*by_maturity, side, square, square * side, fading * side, fading * square], -1)


def _mean_decay(x: Floats) -> Floats:
    return -np.expm1(-x) / x
