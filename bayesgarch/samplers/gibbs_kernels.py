"""The compiled steps of the Gibbs sampler. They take their random numbers as arguments."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.models.parameters.sampler_transform import SamplerTransform, place
from bayesgarch.models.parameters.space import PriorTable, log_prior
from bayesgarch.models.parts import LAG, Day, Observations
from bayesgarch.numerics.arrays import Bools, Floats, Ints
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.samplers.target import Target

# Two states this close, relatively, differ by rounding alone.
_ROUNDING = 1e-15
# Constants are passed as np.int64, or numba would compile a function again for each of them.
Index = Any


class Posterior(NamedTuple):
    """The posterior of the parameters, given a regime path."""

    transform: SamplerTransform
    table: PriorTable
    data: Observations
    path: Ints


class Blocks(NamedTuple):
    """The Metropolis blocks and their proposals."""

    #: Each block's coordinates, how many there are, and whether they belong to the mean.
    members: Ints
    size: Ints
    is_mean: Bools
    #: The normal approximation at the mode, and each block's conditional law under it.
    mode: Floats
    precision: Floats
    pull: Floats
    root: Floats
    prior_mean: Floats
    prior_precision: Floats


class Sweeps(NamedTuple):
    """The outcome of each sweep. Each block takes two steps."""

    theta: Floats
    log_density: Floats
    accepted: Bools


class Workspace(NamedTuple):
    """Working memory. The first axis runs over alternatives: current and proposed, or regimes."""

    #: The state before each day, and each day's log density, mean and variance.
    states: Floats
    days: Floats
    theta: Floats
    x: Floats
    #: A GLS proposal: its precision's Cholesky factor, and in the last row its mean.
    gls: Floats
    design: Floats
    constants: Floats
    log_odds: Floats
    reach: Ints


def workspace(target: Target, theta: Floats) -> Workspace:
    """Allocate working memory, with every alternative at the model's first state."""
    model, size = target.model, target.space.dimension
    count = model.regimes + 2
    states = np.tile(model.first_states(theta[None], target.data), (count, target.days + 1, 1))
    return Workspace(
        states=states,
        days=np.empty((count, target.days, 3)),
        theta=np.ones((count, theta.size)),
        x=np.empty(size),
        gls=np.empty((size + 1, size)),
        design=np.empty(size),
        constants=np.empty(model.constants_size),
        log_odds=np.empty(count),
        reach=np.empty(count, np.int64),
    )


@inline
def _day(
    model: Any,
    theta: Floats,
    data: Observations,
    regime: Index,
    t: int,
    work: Workspace,
    side: Index,
) -> float:
    """Take one alternative through day t, and return that day's log density."""
    state = work.states[side, t + 1]
    for i in range(model.state_size):
        state[i] = work.states[side, t, i]
    value = data.returns[t + model.lags]
    measure = data.measure[t + model.lags] if model.equation.observes_measure else 0.0
    inputs = model.equation.inputs_on(data.inputs, t + model.lags)
    mean, variance = model.predict(theta, state, float(regime), inputs, data.return_constants)
    today = Day(value, value - mean, variance, float(regime), measure, inputs)
    density = model.day_log_density(theta, work.constants, today)
    model.absorb(theta, state, today, data.return_constants)
    work.days[side, t, 0], work.days[side, t, 1], work.days[side, t, 2] = density, mean, variance
    return density


@kernel
def _log_density(
    model: Any, posterior: Posterior, x: Floats, work: Workspace, side: Index
) -> float:
    theta = work.theta[side]
    density = place(model, posterior.transform, x, theta)
    if density > -math.inf:
        density += log_prior(model, posterior.table, theta)
    if density > -math.inf:
        model.prepare(theta, work.constants)
        model.restart(theta, work.states[side, 0], posterior.data.first_variance)
        for t in range(posterior.path.size):
            density += _day(model, theta, posterior.data, posterior.path[t], t, work, side)
    return density


@kernel
def _fit_gls(
    model: Any, posterior: Posterior, blocks: Blocks, b: int, work: Workspace, side: Index
) -> None:
    """Regress the returns on a mean block's terms, weighting by one alternative's variances."""
    equation, data, source = model.equation, posterior.data, posterior.transform.source
    size, gls, design, theta = blocks.size[b], work.gls, work.design, work.theta[side]
    for i in range(size):
        for j in range(size):
            gls[i, j] = blocks.prior_precision[blocks.members[b, i]] if i == j else 0.0
        gls[size, i] = gls[i, i] * blocks.prior_mean[blocks.members[b, i]]
    for t in range(posterior.path.size):
        k = np.int64(posterior.path[t])
        mean = work.days[side, t, 1]
        variance = work.days[side, t, 2]
        response = data.returns[t + model.lags] - mean
        inputs = equation.inputs_on(data.inputs, t + model.lags)
        for i in range(size):
            column = posterior.transform.column[blocks.members[b, i]]
            own, design[i] = column % equation.width + k * equation.width, 0.0
            if source[own] == column:
                # The mean is linear, so a unit rise in a coordinate gives its regressor.
                value, unit = theta[own], posterior.transform.size[blocks.members[b, i]]
                theta[own] = value + unit
                lag = work.states[side, t, LAG]
                risen = equation.conditional_mean_in(
                    theta, k, lag, variance, inputs, data.return_constants
                )
                design[i], theta[own] = risen - mean, value
                response += design[i] * value / unit
        for i in range(size):
            gls[size, i] += design[i] * response / variance
            for j in range(i + 1):
                gls[i, j] += design[i] * design[j] / variance
    # Cholesky, which carries the last row through the forward substitution; then back-substitute.
    for i in range(size + 1):
        for j in range(i + 1 if i < size else size):
            for n in range(j):
                gls[i, j] -= gls[i, n] * gls[j, n]
            gls[i, j] = math.sqrt(gls[i, j]) if i == j else gls[i, j] / gls[j, j]
    _back_substitute(gls, size, gls[size])


@inline
def _back_substitute(root: Floats, size: int, values: Floats) -> None:
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            values[i] -= root[j, i] * values[j]
        values[i] /= root[i, i]


@inline
def _gls_log_density(blocks: Blocks, b: int, gls: Floats, x: Floats) -> float:
    size, density = blocks.size[b], 0.0
    for i in range(size):
        white = 0.0
        for j in range(i, size):
            white += gls[j, i] * (x[blocks.members[b, j]] - gls[size, j])
        density += math.log(gls[i, i]) - 0.5 * white * white
    return density


@inline
def _mode_log_density(blocks: Blocks, x: Floats) -> float:
    density = 0.0
    for i in range(x.size):
        for j in range(x.size):
            density -= (
                0.5 * (x[i] - blocks.mode[i]) * blocks.precision[i, j] * (x[j] - blocks.mode[j])
            )
    return density


@inline
def _propose_normal(
    blocks: Blocks, b: int, pull: float, scale: float, x: Floats, normal: Floats, out: Floats
) -> None:
    """With `pull` 1, draw the block about its conditional mode; with 0, about where it is."""
    for i in range(blocks.size[b]):
        for j in range(x.size):
            offset = pull * blocks.pull[b, i, j] * (x[j] - blocks.mode[j])
            out[blocks.members[b, i]] += scale * blocks.root[b, i, j] * normal[j] - offset


@kernel
def sweep_parameters(
    model: Any,
    posterior: Posterior,
    blocks: Blocks,
    walk: Floats,
    x: Floats,
    random_inputs: tuple[Floats, Floats],
    work: Workspace,
    out: Sweeps,
) -> None:
    """Update every block of `x` in place, once per sweep.

    A mean block takes a GLS step, and a variance block a step from the normal law at the mode.
    Each then takes a random-walk step, which keeps it moving where the first proposal fits badly.
    """
    normals, exponentials = random_inputs
    now, trial = np.int64(0), work.x
    current = _log_density(model, posterior, x, work, now)
    for sweep in range(out.log_density.size):
        for b in range(blocks.size.size):
            for step in range(2):
                normal, correction = normals[sweep, b, step], 0.0
                by_gls = blocks.is_mean[b] and step == 0
                for i in range(x.size):
                    trial[i] = x[i]
                if by_gls:
                    _fit_gls(model, posterior, blocks, b, work, now)
                    _back_substitute(work.gls, blocks.size[b], normal)
                    for i in range(blocks.size[b]):
                        trial[blocks.members[b, i]] = work.gls[blocks.size[b], i] + normal[i]
                    correction = -_gls_log_density(blocks, b, work.gls, trial)
                else:
                    _propose_normal(
                        blocks, b, 1.0 - step, walk[b] if step else 1.0, x, normal, trial
                    )
                    if step == 0:
                        correction = _mode_log_density(blocks, x) - _mode_log_density(blocks, trial)
                proposed = _log_density(model, posterior, trial, work, 1 - now)
                if by_gls and proposed > -math.inf:
                    # The weights depend on the mean, so the way back has its own proposal.
                    _fit_gls(model, posterior, blocks, b, work, 1 - now)
                    correction += _gls_log_density(blocks, b, work.gls, x)
                if proposed + correction + exponentials[sweep, b, step] > current:
                    now, current = 1 - now, proposed
                    out.accepted[sweep, b, step] = True
                    for i in range(x.size):
                        x[i] = trial[i]
        out.log_density[sweep] = current
        for i in range(out.theta.shape[1]):
            out.theta[sweep, i] = work.theta[now, i]


@inline
def _try_regime(
    model: Any, theta: Floats, data: Observations, path: Ints, t: int, k: int, work: Workspace
) -> float:
    """Return the gain in log-likelihood if day t were in regime k, worked out as alternative k + 1.

    The change reaches every later variance, so it is followed until it is below rounding.
    """
    side, gain = k + 1, 0.0
    for i in range(model.state_size):
        work.states[side, t, i] = work.states[0, t, i]
    for day in range(t, path.size):
        regime = k if day == t else np.int64(path[day])
        gain += _day(model, theta, data, regime, day, work, side) - work.days[0, day, 0]
        work.reach[side], differs = day + 1, False
        for i in range(model.state_size):
            old = work.states[0, day + 1, i]
            differs |= abs(work.states[side, day + 1, i] - old) > _ROUNDING * abs(old)
        if not differs:
            break
    return gain


@kernel
def sweep_regimes(
    model: Any,
    theta: Floats,
    data: Observations,
    first_law: Floats,
    uniforms: Floats,
    work: Workspace,
    path: Ints,
) -> None:
    """Draw each day's regime in turn from its full conditional law, in place."""
    count, odds = model.regimes, work.log_odds
    matrix = count * model.equation.width
    model.prepare(theta, work.constants)
    model.restart(theta, work.states[0, 0], data.first_variance)
    for t in range(path.size):
        _day(model, theta, data, np.int64(path[t]), t, work, np.int64(0))
    for t in range(path.size):
        top = -math.inf
        for k in range(count):
            prior = theta[matrix + path[t - 1] * count + k] if t else first_law[k]
            if t + 1 < path.size:
                prior *= theta[matrix + k * count + path[t + 1]]
            gain = 0.0 if k == path[t] else _try_regime(model, theta, data, path, t, k, work)
            odds[k] = math.log(prior) + gain
            top = odds[k] if odds[k] > top else top
        total, chosen = 0.0, 0
        for k in range(count):
            total += math.exp(odds[k] - top)
            odds[k] = total
        while chosen < count - 1 and odds[chosen] <= uniforms[t] * total:
            chosen += 1
        if chosen != path[t]:
            path[t] = chosen
            for day in range(t, work.reach[chosen + 1]):
                work.days[0, day, 0] = work.days[chosen + 1, day, 0]
                for i in range(model.state_size):
                    work.states[0, day + 1, i] = work.states[chosen + 1, day + 1, i]
