"""Sobol points in a few dimensions, equal to those of ``scipy.stats.qmc``.

Importing that module would take a fifth of the time of a script that fits, prices and reports.
"""

import functools

import numpy as np

from bayesgarch.numerics.arrays import Ints

#: A point is a whole number of this many bits, which are those after the binary point.
BITS = 52
# From Joe and Kuo (2008), for each dimension after the first: a primitive polynomial, whose
# coefficients are its bits, and the first direction numbers.
_GENERATORS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
    (55, (1, 1, 5, 1, 1)),
    (59, (1, 1, 1, 3, 11)),
    (61, (1, 3, 5, 5, 31)),
    (67, (1, 3, 3, 9, 7, 49)),
    (91, (1, 1, 1, 15, 21, 21)),
    (97, (1, 3, 1, 13, 27, 49)),
    (103, (1, 1, 1, 15, 7, 5)),
    (109, (1, 3, 1, 15, 13, 25)),
)
MOST_DIMENSIONS = 1 + len(_GENERATORS)


@functools.lru_cache(maxsize=8)
def sobol_points(dimensions: int, count: int) -> Ints:
    """Return the first `count` points, a power of two, shaped (dimension, point)."""
    assert dimensions <= MOST_DIMENSIONS
    points = np.zeros((dimensions, 1), np.int64)
    for bit in range(count.bit_length() - 1):
        # In Gray-code order, each doubling mirrors the points so far.
        points = np.hstack([points, points[:, ::-1] ^ _directions()[:dimensions, [bit]]])
    return points


@functools.cache
def _directions() -> Ints:
    """Return the direction numbers, shaped (dimension, bit)."""
    rows = [[1] * BITS]
    for polynomial, first in _GENERATORS:
        numbers, degree = list(first), len(first)
        while len(numbers) < BITS:
            following = numbers[-degree]
            for lag in range(1, degree + 1):
                if polynomial >> (degree - lag) & 1:
                    following ^= numbers[-lag] << lag
            numbers.append(following)
        rows.append(numbers)
    return np.array(rows) << np.arange(BITS)[::-1]
