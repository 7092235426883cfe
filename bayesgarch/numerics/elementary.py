"""`exp` and `log` for floats, arrays and lanes; numba has no vector form of either."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from bayesgarch.numerics.arrays import Real
from bayesgarch.numerics.jit import INLINE_OPTIONS
from bayesgarch.numerics.lanes import (
    LanesType,
    convert,
    maximum,
    minimum,
    primitive,
    reinterpret,
    where,
)

_LN2 = math.log(2.0)
# The high part has trailing zeros, so that its product with an exponent is exact.
_LN2_HIGH = math.floor(_LN2 * 2**12) / 2**12
_LN2_LOW = 3.19461849453094172321e-05


def exp(x: Real) -> Real:
    """Return e**x. In lanes, results below the normal floats become zero."""
    return np.exp(x)


def log(x: Real) -> Real:
    """Return ln x. In lanes it is NaN unless x is a positive, finite, normal float."""
    return np.log(x)


def polynomial(x: Real, coefficients: tuple[float, ...]) -> Real:
    """Evaluate by Horner's rule, highest power first."""
    return np.polyval(coefficients, x)


@primitive(polynomial, 2, lambda x, _coefficients: x)
def _polynomial(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    real, table = signature.args
    terms = [
        convert(context, builder, builder.extract_value(arguments[1], i), table.dtype, real)
        for i in range(len(table))
    ]
    value = terms[0]
    for term in terms[1:]:
        product = builder.fmul(value, arguments[0], flags=("contract",))
        value = builder.fadd(product, term, flags=("contract",))
    return value


def _format(x: LanesType) -> tuple[bool, int, int]:
    """Return whether `x` is double precision, its mantissa bits and its exponent bias."""
    return (True, 52, 1023) if x.element == types.float64 else (False, 23, 127)


@overload(exp, jit_options=INLINE_OPTIONS, strict=False)
def _exp(x: Any) -> Any:
    if not isinstance(x, LanesType):
        return lambda x: math.exp(x)
    double, mantissa, bias = _format(x)
    # Adding this rounds to a whole number and leaves it, biased, in the low bits.
    rounder = 1.5 * 2.0**mantissa + bias
    taylor = tuple(1 / math.factorial(n) for n in range(13 if double else 6, -1, -1))
    least, most = -bias * _LN2, (bias + 1) * _LN2

    def in_lanes(x: Real) -> Real:
        x = minimum(most, maximum(least, x))
        shifted = x * (1 / _LN2) + rounder
        power = shifted - rounder
        remainder = x - power * _LN2_HIGH - power * _LN2_LOW
        return polynomial(remainder, taylor) * reinterpret(reinterpret(shifted) << mantissa)

    return in_lanes


@overload(log, jit_options=INLINE_OPTIONS, strict=False)
def _log(x: Any) -> Any:
    if not isinstance(x, LanesType):
        return lambda x: math.log(x)
    double, mantissa, bias = _format(x)
    real, integer = (np.float64, np.int64) if double else (np.float32, np.int32)
    root_half, one, whole = (int(real(v).view(integer)) for v in (0.5**0.5, 1, 2.0**mantissa))
    series = tuple(2 / n for n in range(21 if double else 9, 0, -2))
    fraction_mask, offset = 2**mantissa - 1, 2.0**mantissa + bias
    least, most = float(np.finfo(real).tiny), float(np.finfo(real).max)

    def in_lanes(x: Real) -> Real:
        # Split x into 2**power * m with m in [sqrt(1/2), sqrt(2)); then ln m = 2 atanh(s).
        bits = reinterpret(x) + (one - root_half)
        power = reinterpret((bits >> mantissa) | whole) - offset
        m = reinterpret((bits & fraction_mask) + root_half)
        s = (m - 1.0) / (m + 1.0)
        value = power * _LN2 + s * polynomial(s * s, series)
        return where((x >= least) & (x <= most), value, math.nan)

    return in_lanes
