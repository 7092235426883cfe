"""The Fourier engine: prices from the moments M(z) = E[(S_T / F)**z] along z = 1/2 + iu.

With k = ln(K / F), the time value is Black's, at the deviation that matches M(1/2), plus

    sqrt(K / F) / pi * integral over u > 0 of Re[exp(-iuk) (M_Black - M)] / (u**2 + 1/4).

The difference has no poles, so the trapezoid rule converges geometrically. With step pi / R its
only error is the time value of strikes beyond |k| = R, which the same sum measures. R is doubled
until that vanishes. The nodes depend on the expiry alone, and serve every strike.
"""

import math

import numpy as np

from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats, Ints, Real
from bayesgarch.numerics.blocks import load, store
from bayesgarch.numerics.elementary import exp
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.numerics.lanes import (
    LANES,
    absolute,
    filled,
    largest,
    maximum,
    minimum,
    total,
    where,
)
from bayesgarch.numerics.static import Static
from bayesgarch.pricing.engines.complex_lanes import polar, times

#: The error aimed at, as a share of the forward.
TOLERANCE = 1e-12
_MOST_NODES, _FIRST_REACH = 2**18, 16.0
_COUNTING = np.arange(LANES, dtype=float)
_ALTERNATING = (-1.0) ** _COUNTING


class Law(Static):
    """A law of ln(S_T / F) whose moments are known."""

    @inline
    def log_moment(self, p: Floats, time: float, u: Real) -> tuple[Real, Real, Real]:
        """Return ln M(1/2 + iu) as real and imaginary part, and a falling bound on the first."""
        raise NotImplementedError


def fourier_curves(
    law: Law,
    parameters: Floats,
    maturity: Floats,
    strikes: Floats,
    tolerance: float = TOLERANCE,
    *,
    greeks: bool = True,
) -> tuple[Floats, float]:
    """Return `black.curves` as (curve, row of parameters, contract), and the largest error.

    Without `greeks` the time value is the only curve.
    """
    places, ends = np.empty((2, strikes.size), np.int64)
    maturities, maturity = np.empty(strikes.size), maturity * 1.0
    count = _arrange(maturity, maturity.argsort(kind="stable"), places, ends, maturities)
    maturities, ends = maturities[:count], ends[:count]
    log_strikes = np.zeros(ends[-1])
    log_strikes[places] = np.log(strikes)
    curves = np.empty((3 if greeks else 1, len(parameters), ends[-1]))
    errors = np.empty((len(parameters), maturities.size))
    work = _COUNTING, _ALTERNATING, np.empty((2, _MOST_NODES))
    _integrate(law, parameters, maturities, ends, log_strikes, tolerance, work, curves, errors)
    return curves.take(places, axis=2), float(errors.max())


@kernel
def _arrange(maturity: Floats, order: Ints, places: Ints, ends: Ints, maturities: Floats) -> int:
    """Give each expiry's strikes whole vectors, up to its place in `ends`. Count the expiries."""
    count = place = 0
    for row in order:
        if not count or maturity[row] != maturities[count - 1]:
            place = ends[count - 1] if count else 0
            maturities[count], count = maturity[row], count + 1
        places[row], ends[count - 1] = place, (place // LANES + 1) * LANES
        place += 1
    return count


@kernel
def _integrate(
    law: Law,
    parameters: Floats,
    maturities: Floats,
    ends: Ints,
    log_strikes: Floats,
    tolerance: float,
    work: tuple[Floats, Floats, Floats],
    curves: Floats,
    errors: Floats,
) -> None:
    counting, alternating, nodes = load(work[0], 0), load(work[1], 0), work[2]
    field = curves.shape[1] * curves.shape[2]
    for row in range(parameters.shape[0]):
        for expiry in range(maturities.size):
            p, time = parameters[row], maturities[expiry]
            variance = -8.0 * largest(law.log_moment(p, time, filled(counting, 0.0))[0])
            variance = variance if variance > 1e-16 else 1e-16
            reach = _FIRST_REACH * math.sqrt(variance)
            while True:
                step = math.pi / reach
                count, tail, edge = _fill(
                    law, p, time, variance, step, tolerance, counting, alternating, nodes
                )
                # Once the nodes run out, a finer step would only cut the integral shorter.
                if not (edge > tolerance and edge > tail and reach < 100.0):
                    break
                reach *= 2.0
            errors[row, expiry] = edge + tail
            for at in range(ends[expiry - 1] if expiry else 0, ends[expiry], LANES):
                k = load(log_strikes, at)
                scale = where(absolute(k) < reach, exp(0.5 * k), 0.0)
                value, delta, gamma = black.curves_at(k, filled(k, math.sqrt(variance)))
                place, turn = row * curves.shape[2] + at, polar(filled(k, 0.0), -step * k)
                # In this order of the arguments to `minimum` and `maximum`, a NaN stays one.
                if curves.shape[0] == 1:
                    more_value = _sum(nodes, count, turn)
                else:
                    more_value, more_delta, more_gamma = _sum_with_greeks(nodes, count, step, turn)
                    delta += scale * more_delta
                    store(curves, place + field, minimum(1.0, maximum(0.0, delta)))
                    store(curves, place + 2 * field, maximum(0.0, gamma + scale * more_gamma))
                value += scale * more_value
                store(curves, place, minimum(exp(minimum(k, 0.0)), maximum(0.0, value)))


@inline
def _fill(
    law: Law,
    p: Floats,
    time: float,
    variance: float,
    step: float,
    tolerance: float,
    counting: Real,
    alternating: Real,
    nodes: Floats,
) -> tuple[int, float, float]:
    """Store the weighted integrand; return the count, the tail left out and the value at R."""
    count, tail, edge = 0, 1.0, filled(counting, 0.0)
    while count < _MOST_NODES and tail > 0.1 * tolerance:
        u = (counting + count) * step
        square = u * u + 0.25
        size, angle, bound = law.log_moment(p, time, u)
        real, imaginary = polar(size, angle)
        normal, weight = exp(-0.5 * variance * square), (step / math.pi) / square
        # The first node would take half the weight, but the two laws agree there.
        store(nodes, count, (normal - real) * weight)
        store(nodes, _MOST_NODES + count, -imaginary * weight)
        edge += (normal - real) * weight * alternating
        count += LANES
        tail = largest(exp(bound) + normal) / (math.pi * count * step)
    return count, tail, abs(total(edge))


@inline
def _sum(nodes: Floats, count: int, turn: tuple[Real, Real]) -> Real:
    """The nodes are the coefficients of a polynomial in `turn`, so Horner's rule applies."""
    real = imaginary = filled(turn[0], 0.0)
    for j in range(count - 1, -1, -1):
        real, imaginary = (
            nodes[0, j] + real * turn[0] - imaginary * turn[1],
            nodes[1, j] + real * turn[1] + imaginary * turn[0],
        )
    return real


@inline
def _sum_with_greeks(
    nodes: Floats, count: int, step: float, turn: tuple[Real, Real]
) -> tuple[Real, Real, Real]:
    zero = filled(turn[0], 0.0)
    phase = zero + 1.0, zero
    value = slope = gamma = zero
    for j in range(count):
        u = j * step
        real, imaginary = times(phase, (nodes[0, j], nodes[1, j]))
        value += real
        slope += u * imaginary
        gamma -= (u * u + 0.25) * real
        phase = times(phase, turn)
    return value, 0.5 * value - slope, gamma
