"""Elementary and special functions for floats, arrays and lanes; numba has no vector forms."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from scipy import special

from bayesgarch.numerics.arrays import Real
from bayesgarch.numerics.jit import INLINE_OPTIONS, inline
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
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_STIRLING = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
# exp(x**2) erfc(x) / t is smooth in t = 2 / (2 + x), which runs over (0, 1].
_SCALED_ERFC = tuple(
    np.polynomial.chebyshev.cheb2poly(
        np.polynomial.chebyshev.chebinterpolate(
            lambda s: special.erfcx(4 / (s + 1) - 2) * 2 / (s + 1), 21
        )
    )[::-1].tolist()
)


def exp(x: Real) -> Real:
    """Return e**x. In lanes, results below the normal floats become zero."""
    return np.exp(x)


def rough_exp(x: Real) -> Real:
    """Return e**x for x from -80 to 0. In lanes of single precision it errs by up to 1e-5."""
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
        twos = shifted - rounder
        remainder = x - twos * _LN2_HIGH - twos * _LN2_LOW
        return polynomial(remainder, taylor) * reinterpret(reinterpret(shifted) << mantissa)

    return in_lanes


@overload(rough_exp, jit_options=INLINE_OPTIONS, strict=False)
def _rough_exp(x: Any) -> Any:
    if not isinstance(x, LanesType) or x.element == types.float64:
        return lambda x: exp(x)
    _, mantissa, bias = _format(x)
    rounder = 1.5 * 2.0**mantissa + bias
    # The ends are among the knots, so that the pieces join.
    knots = np.cos(np.pi * np.arange(5) / 4) / 2
    terms = tuple(np.polyfit(knots, 2**knots, 4).tolist())

    def in_lanes(x: Real) -> Real:
        shifted = x * (1 / _LN2) + rounder
        remainder = x * (1 / _LN2) + (rounder - shifted)
        return polynomial(remainder, terms) * reinterpret(reinterpret(shifted) << mantissa)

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
        # Split x into 2**twos * m with m in [sqrt(1/2), sqrt(2)); then ln m = 2 atanh(s).
        bits = reinterpret(x) + (one - root_half)
        twos = reinterpret((bits >> mantissa) | whole) - offset
        m = reinterpret((bits & fraction_mask) + root_half)
        s = (m - 1.0) / (m + 1.0)
        value = twos * _LN2 + s * polynomial(s * s, series)
        return where((x >= least) & (x <= most), value, math.nan)

    return in_lanes


@inline
def power(x: Real, exponent: Real) -> Real:
    """Return x**exponent for x >= 0 and a positive exponent."""
    return where(x > 0.0, exp(exponent * log(maximum(x, 1e-37))), 0.0)


@inline
def log_gamma(x: Real) -> Real:
    """Return ln Gamma(x) for x > 0, by Stirling's series eight steps further on."""
    y = x + 8.0
    steps = x * (x + 1.0) * (x + 2.0) * (x + 3.0) / (y * y * y * y)
    steps *= (x + 4.0) * (x + 5.0) * (x + 6.0) * (x + 7.0) / (y * y * y * y)
    series = polynomial(1.0 / (y * y), _STIRLING) / y
    return (x - 0.5) * log(y) - y + LOG_ROOT_TWO_PI + series - log(steps)


@inline
def erfc(x: Real) -> Real:
    """Return the complementary error function for x >= 0, to within 1e-13 in double precision."""
    t = 2.0 / (2.0 + x)
    return t * exp(-x * x) * polynomial(2.0 * t - 1.0, _SCALED_ERFC)
