"""A fast, smooth approximation to the likelihood of a path-dependent switching model.

Each day, each regime's incoming volatilities are replaced by a Gauss rule: n weighted nodes that
keep their first 2n - 1 moments. Two are cheapest, but three or four are needed where a rare regime
leaves a long tail that a crash then revives. Samplers use it to propose; it never decides what is
kept.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.models.parts import Observations
from bayesgarch.models.regimes.chain import solve_stationary
from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.blocks import gather, store, widest_scratch
from bayesgarch.numerics.elementary import log, polynomial, rough_exp
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.numerics.lanes import (
    WIDEST_LANES,
    absolute,
    filled,
    lane_count,
    maximum,
    minimum,
    padded,
    sqrt,
    where,
)
from bayesgarch.numerics.static import Span

# Days added up at the working precision before the sum moves to double precision.
_RUN = 64
# Keeps a regime that the data rule out from underflowing to 0/0.
_LEAST_WEIGHT = 1e-18
# An unlikely branch whose variance overflows or vanishes must not take the likelihood with it.
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-14, 1e8
#: The numbers of nodes on offer.
NODES = 2, 3, 4
_RULES = {nodes: Span(nodes) for nodes in NODES}
_LAGUERRE_STEPS = 4
# cos(arccos(c) / 3) as a polynomial in sqrt(1 + c), in which it is smooth.
_GRID = math.sqrt(0.5) * (1 + np.cos(np.pi * (np.arange(40) + 0.5) / 40))
_TRISECTION = tuple(np.polyfit(_GRID, np.cos(np.arccos(_GRID**2 - 1) / 3), 7).tolist())


class _Incoming(NamedTuple):
    """The volatilities that enter a regime, with their flows of probability."""

    values: Block
    flows: Block
    #: The sum of the flows, and that of their products with the values.
    mass: Real
    moment: Real


def collapsed_log_likelihood(model: Any, theta: Floats, data: Observations, nodes: int) -> Floats:
    """Approximate each row's log-likelihood, at the precision of `theta`."""
    out = np.zeros(padded(len(theta), WIDEST_LANES))
    no_days = np.empty((0, 0), theta.dtype)
    _collapsed(model, _RULES[nodes], np.ascontiguousarray(theta), data, out, no_days)
    return np.where(out < math.inf, out, -math.inf)[: len(theta)]


def collapsed_days(model: Any, theta: Floats, data: Observations) -> Floats:
    """Return the terms of `collapsed_log_likelihood`, shaped (row, day)."""
    daily = np.empty((data.returns.size, padded(len(theta), WIDEST_LANES)), theta.dtype)
    _collapsed(model, _RULES[3], np.ascontiguousarray(theta), data, np.zeros(daily.shape[1]), daily)
    return daily[model.lags :, : len(theta)].T


@inline
def _two_nodes(incoming: _Incoming, count: int, nodes: Block, weights: Block, at: int) -> None:
    """Write two nodes and weights from `at` on."""
    values, flows, mass, moment = incoming
    inverse = 1.0 / mass
    mean = moment * inverse
    second = third = filled(mean, 0.0)
    for n in range(count):
        gap = values[n] - mean
        square = gap * gap * flows[n]
        second, third = second + square, third + square * gap
    # Added last: as the sum's start, its rounding would depend on whether the loop is unrolled.
    second += 1e-8 * moment * mean
    lean = 0.5 * third / second
    reach = sqrt(lean * lean + second * inverse)
    # From the product of the two distances, as their difference would cancel for a long tail.
    far = reach + absolute(lean)
    near, share = second * inverse / far, 0.5 * mass / reach
    above, below = where(lean > 0.0, far, near), where(lean > 0.0, near, far)
    nodes[at], nodes[at + 1] = mean + above, maximum(mean - below, 0.01 * mean)
    weights[at], weights[at + 1] = share * below, share * above


@inline
def _cubic_roots(total: Real, pairs: Real, product: Real) -> tuple[Real, Real, Real]:
    """Return three real numbers, given their sum, their products in pairs, and their product.

    A trisection gives the one furthest out, which can be divided out without cancelling.
    """
    side = where(total < 0.0, -1.0, filled(total, 1.0))
    shift = total * (1 / 3)
    square = maximum(shift * shift - pairs * (1 / 3), 1e-8)
    radius = side * sqrt(square)
    cosine = (shift * (shift * shift - 0.5 * pairs) + 0.5 * product) / (square * radius)
    far = shift + 2.0 * radius * polynomial(
        sqrt(minimum(maximum(1.0 + cosine, 0.0), 2.0)), _TRISECTION
    )
    over_far = 1.0 / far
    rest = product * over_far
    half = 0.5 * (pairs - rest) * over_far
    reach = sqrt(maximum(half * half - rest, 0.0))
    return far, half + reach, half - reach


@inline
def _quartic_roots(
    total: Real, pairs: Real, triples: Real, product: Real
) -> tuple[Real, Real, Real, Real]:
    """Do as `_cubic_roots` for four, with Laguerre's method from beyond the furthest."""
    bound = sqrt(0.5625 * total * total - 1.5 * pairs)
    far = 0.25 * total + where(total < 0.0, -bound, bound)
    for _ in range(_LAGUERRE_STEPS):
        value = (((far - total) * far + pairs) * far - triples) * far + product
        inverse = 1.0 / (((4.0 * far - 3.0 * total) * far + 2.0 * pairs) * far - triples)
        bend, newton = (12.0 * far - 6.0 * total) * far + 2.0 * pairs, value * inverse
        far -= 4.0 * newton / (1.0 + sqrt(maximum(9.0 - 12.0 * newton * bend * inverse, 0.0)))
    over_far = 1.0 / far
    rest_product = product * over_far
    rest_pairs = (triples - rest_product) * over_far
    second, third, fourth = _cubic_roots((pairs - rest_pairs) * over_far, rest_pairs, rest_product)
    return far, second, third, fourth


@inline
def _more_nodes(
    rule: Span, incoming: _Incoming, count: int, nodes: Block, weights: Block, at: int
) -> None:
    """Write three or four nodes and weights from `at` on. `values` and `flows` are overwritten.

    The nodes are the roots of an orthogonal polynomial of the standardised values. The recurrence
    is p2 = (z - skew) z - 1, p3 = (z - centre) p2 - norm z and p4 = (z - last) p3 - ratio p2.
    """
    values, flows, mass, moment = incoming
    inverse = 1.0 / mass
    mean = moment * inverse
    spread = skew = norm = centre = ratio = last = over_last_norm = filled(mean, 0.0)
    for n in range(count):
        values[n], flows[n] = values[n] - mean, flows[n] * inverse
        spread += flows[n] * values[n] * values[n]
    sd = sqrt(spread + 1e-8 * mean * mean)
    inverse = 1.0 / sd
    for n in range(count):
        values[n] *= inverse
        skew += flows[n] * values[n] * values[n] * values[n]
    for n in range(count):
        p2 = (values[n] - skew) * values[n] - 1.0
        norm += flows[n] * p2 * p2
        centre += flows[n] * p2 * p2 * values[n]
    # These addends keep a node defined when fewer distinct values come in than there are nodes.
    norm += 1e-4 * (1.0 + skew * skew)
    over_norm = 1.0 / norm
    centre *= over_norm
    total, pairs = skew + centre, skew * centre - 1.0 - norm
    if rule.size == 3:
        nodes[at], nodes[at + 1], nodes[at + 2] = _cubic_roots(total, pairs, -centre)
    else:
        for n in range(count):
            z = values[n]
            p3 = (z - centre) * ((z - skew) * z - 1.0) - norm * z
            ratio += flows[n] * over_norm * p3 * p3
            last += flows[n] * over_norm * p3 * p3 * z
        ratio += 1e-4 * (1.0 + centre * centre)
        inverse = 1.0 / ratio
        last, over_last_norm = last * inverse, over_norm * inverse
        nodes[at], nodes[at + 1], nodes[at + 2], nodes[at + 3] = _quartic_roots(
            total + last,
            pairs + last * total - ratio,
            last * pairs - centre - ratio * skew,
            ratio - last * centre,
        )
    summed = filled(mean, 0.0)
    for i in range(at, at + rule.size):
        z = nodes[i]
        p2 = (z - skew) * z - 1.0
        squares = 1.0 + z * z + p2 * p2 * over_norm
        if rule.size == 4:
            p3 = (z - centre) * p2 - norm * z
            squares += p3 * over_last_norm * p3
        nodes[i], weights[i] = maximum(mean + sd * z, 0.01 * mean), 1.0 / squares
        summed += weights[i]
    share = mass / summed
    for i in range(at, at + rule.size):
        weights[i] *= share


@kernel
def _collapsed(
    model: Any, rule: Span, theta: Floats, data: Observations, out: Floats, daily: Floats
) -> None:
    returns, return_constants = data.returns, data.return_constants
    equation, count, nodes = model.equation, model.regimes, rule.size
    size, matrix, lags = nodes * count, count * model.equation.width, model.lags
    block = widest_scratch(matrix + count * count, theta)
    work, law, partial = (
        widest_scratch(count * count, theta),
        widest_scratch(count, theta),
        widest_scratch(1, theta),
    )
    sd, variance, weight = (
        widest_scratch(size, theta),
        widest_scratch(size, theta),
        widest_scratch(size, theta),
    )
    shock, exponent, posterior = (
        widest_scratch(size, theta),
        widest_scratch(size, theta),
        widest_scratch(size, theta),
    )
    incoming, flow = widest_scratch(size, theta), widest_scratch(size, theta)
    constants = widest_scratch(model.constants_size, theta)
    for first in range(0, theta.shape[0], lane_count(block[0])):
        gather(theta, first, block)
        model.prepare(block, constants)
        solve_stationary(block, matrix, count, work, law)
        for n in range(size):
            sd[n] = math.sqrt(data.first_variance)
            weight[n] = law[n // nodes] / nodes
        partial[0] = 0.0
        for t in range(lags, returns.size):
            top, lag = filled(block[0], -math.inf), returns[t - 1 if t else 0]
            for k in range(count):
                for n in range(k * nodes, (k + 1) * nodes):
                    variance[n], inverse_sd = sd[n] * sd[n], 1.0 / sd[n]
                    mean = equation.mean_in(block, k, lag, variance[n], return_constants)
                    shock[n] = returns[t] - mean
                    exponent[n] = equation.log_density_in(constants, k, shock[n] * inverse_sd)
                    posterior[n] = weight[n] * inverse_sd
                    top = maximum(exponent[n], top)
            density: Real = filled(top, 0.0)
            for n in range(size):
                posterior[n] *= rough_exp(maximum(exponent[n] - top, -40.0))
                density += posterior[n]
            term = top + log(density)
            partial[0] += term
            if daily.size:
                store(daily, t * daily.shape[1] + first, term)
            inverse = 1.0 / density
            for j in range(count):
                mass = moment = filled(top, 0.0)
                for k in range(count):
                    moving = inverse * block[matrix + k * count + j]
                    for n in range(k * nodes, (k + 1) * nodes):
                        ahead = equation.variance_in(block, j, variance[n], shock[n])
                        incoming[n] = sqrt(minimum(ahead, _MOST_VARIANCE) + _LEAST_VARIANCE)
                        flow[n] = posterior[n] * moving + _LEAST_WEIGHT
                        mass, moment = mass + flow[n], moment + flow[n] * incoming[n]
                entering = _Incoming(incoming, flow, mass, moment)
                if nodes == 2:
                    _two_nodes(entering, size, sd, weight, j * nodes)
                else:
                    _more_nodes(rule, entering, size, sd, weight, j * nodes)
            if t % _RUN == 0 or t == returns.size - 1:
                for lane in range(lane_count(top)):
                    out[first + lane] += partial[0, lane]
                partial[0] = 0.0
