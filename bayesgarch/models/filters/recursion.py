"""Running a model's recursion along observed returns, given the regime of each day."""

from typing import Any, NamedTuple

import numpy as np

from bayesgarch.models.parts import REGIME, VARIANCES, Day, Observations
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.blocks import gather, scatter, scratch, store
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES, padded, sqrt


class Filtered(NamedTuple):
    """What the recursion gives for each row of parameters and each counted day."""

    variance: Floats
    #: The standardised shock, z_t.
    residual: Floats
    #: The log density of the day's return, given the past and the regimes.
    log_density: Floats


_FIELDS = len(Filtered._fields)


def filter_days(
    model: Any, theta: Floats, data: Observations, paths: Ints | None, start: Floats | None = None
) -> Filtered:
    """Return arrays shaped (row, day). `paths` holds the regimes, and is None for one regime.

    The rows begin in the states of `start`, if it is given, and overwrite them.
    """
    return Filtered(*_recorded(model, theta, data, paths, _FIELDS, start))


def filter_components(model: Any, theta: Floats, data: Observations) -> list[Floats]:
    """Return each of the `component_names` of a one-regime model, shaped (row, day)."""
    fields = _FIELDS + len(model.equation.component_names)
    return _recorded(model, theta, data, None, fields)[_FIELDS:]


def _recorded(
    model: Any,
    theta: Floats,
    data: Observations,
    paths: Ints | None,
    fields: int,
    start: Floats | None = None,
) -> list[Floats]:
    record = np.empty((fields, data.returns.size - model.lags, padded(len(theta))))
    states = model.first_states(theta, data) if start is None else start
    _filter(model, np.ascontiguousarray(theta), data, _regimes(paths), states, record)
    return [each[:, : len(theta)].T for each in record]


def last_states(model: Any, theta: Floats, data: Observations, paths: Ints | None) -> Floats:
    """Return each row's state after the last day."""
    states = model.first_states(theta, data)
    _filter(model, np.ascontiguousarray(theta), data, _regimes(paths), states, np.empty((0, 0, 0)))
    return states


def _regimes(paths: Ints | None) -> Ints:
    return np.empty((0, 0), np.uint8) if paths is None else np.ascontiguousarray(paths, np.uint8)


@kernel
def _filter(
    model: Any, theta: Floats, data: Observations, paths: Ints, states: Floats, record: Floats
) -> None:
    """Overwrite `states`, and fill `record` (field, day, row) unless it is empty.

    Any fields beyond those of `Filtered` take the state before the day.
    """
    rows, lags = theta.shape[0], model.lags
    block, state = scratch(theta.shape[1], theta), scratch(model.state_size, theta)
    constants = scratch(model.constants_size, theta)
    field = record.shape[1] * record.shape[2]
    for first in range(0, rows, LANES):
        gather(theta, first, block)
        gather(states, first, state)
        model.prepare(block, constants)
        for day in range(data.returns.size - lags):
            if model.hidden_states > 1:
                for lane in range(LANES):
                    state[REGIME, lane] = paths[first + lane if first + lane < rows else -1, day]
            value, inputs = (
                data.returns[day + lags],
                model.equation.inputs_on(data.inputs, day + lags),
            )
            mean, variance = model.predict(
                block, state, state[REGIME], inputs, data.return_constants
            )
            measure = data.measure[day + lags] if model.equation.observes_measure else 0.0
            today = Day(value, value - mean, variance, state[REGIME], measure, inputs)
            if field:
                at = day * record.shape[2] + first
                store(record, at, variance)
                store(record, at + field, today.shock / sqrt(variance))
                store(record, at + 2 * field, model.day_log_density(block, constants, today))
                for i in range(_FIELDS, record.shape[0]):
                    store(record, at + i * field, state[VARIANCES + i - _FIELDS])
            model.absorb(block, state, today, data.return_constants)
        scatter(states, first, state)
