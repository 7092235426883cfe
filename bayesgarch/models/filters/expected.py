"""The state that an observer of the returns expects a model to be in.

With one regime it is the true state. With more, each day's state is averaged over the regimes that
the day may have had (Klaassen 2002), which is exact for the Haas form. It never enters a
likelihood of returns: it stands for what the option market knows.
"""

import math
from typing import Any

import numpy as np

from bayesgarch.models.parts import VARIANCES, Day, Observations
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.blocks import gather, scratch, store
from bayesgarch.numerics.elementary import exp
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES, filled, maximum, padded


def expected_states(
    model: Any, theta: Floats, data: Observations, days: Ints
) -> tuple[Floats, Floats]:
    """Return the state, and the law of the day's regime, at the close of each of some days.

    `days` are rising positions among the returns. Both results are shaped (row, day, ...).
    """
    law = model.first_law(theta) if model.regimes > 1 else np.ones((len(theta), 1))
    start = np.hstack([model.first_states(theta, data), law])
    record = np.empty((len(days), start.shape[1], padded(len(theta))))
    _follow(model, np.ascontiguousarray(theta), data, start, days.astype(np.int64), record)
    both = record.transpose(2, 0, 1)[: len(theta)]
    return both[..., : model.state_size], both[..., model.state_size :]


@kernel
def _follow(
    model: Any, theta: Floats, data: Observations, start: Floats, days: Ints, record: Floats
) -> None:
    size, count = model.state_size, model.regimes
    matrix = count * model.equation.width
    block, constants = scratch(theta.shape[1], theta), scratch(model.constants_size, theta)
    known, branches = scratch(size + count, theta), scratch(count * size, theta)
    branch, weight, density = scratch(size, theta), scratch(count, theta), scratch(count, theta)
    for first in range(0, theta.shape[0], LANES):
        gather(theta, first, block)
        gather(start, first, known)
        model.prepare(block, constants)
        zero, mark = filled(known[0], 0.0), 0
        for day in range(model.lags, days[-1] + 1):
            value, top = data.returns[day], zero - math.inf
            measure = data.measure[day] if model.equation.observes_measure else 0.0
            inputs = model.equation.inputs_on(data.inputs, day)
            for k in range(count):
                mean, variance = model.predict(
                    block, known, zero + k, inputs, data.return_constants
                )
                today = Day(value, value - mean, variance, zero + k, measure, inputs)
                for i in range(size):
                    branch[i] = known[i]
                model.absorb(block, branch, today, data.return_constants)
                for i in range(size):
                    branches[k * size + i] = branch[i]
                if count > 1:
                    density[k] = model.day_log_density(block, constants, today)
                    top = maximum(top, density[k])
            if count > 1:
                whole = zero
                for k in range(count):
                    arriving = zero + 1e-300
                    for i in range(count):
                        arriving += known[size + i] * block[matrix + i * count + k]
                    weight[k] = arriving * exp(density[k] - top)
                    whole += weight[k]
                for k in range(count):
                    known[size + k] = weight[k] / whole
            for i in range(size):
                summed = whole = zero
                for k in range(count):
                    share = known[size + k]
                    if count > 1 and i >= VARIANCES:
                        # A regime's next variance matters only on the way into that regime.
                        into = (i - VARIANCES) // model.equation.state_span.size
                        share = share * block[matrix + k * count + into] + 1e-300
                    summed, whole = summed + share * branches[k * size + i], whole + share
                known[i] = summed / whole
            while mark < days.size and days[mark] == day:
                for i in range(size + count):
                    store(record, (mark * (size + count) + i) * record.shape[2] + first, known[i])
                mark += 1
