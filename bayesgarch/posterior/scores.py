"""How well each draw predicted the latest days."""

import numpy as np

from bayesgarch.models.filters.recursion import filter_days, last_states
from bayesgarch.models.parts import observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.packing import unpack
from bayesgarch.posterior.regimes import REVISED_DAYS, ROWS_AT_ONCE, filter_after
from bayesgarch.posterior.states import States


def latest_log_densities(states: States, days: int, cores: int | None) -> Floats:
    """Return ln p(r_t | earlier returns, draw) for so many of the last days, as (draw, day)."""
    model, history, first = states.model, states.history, len(states.days) - days

    def of_rows(start: int) -> Floats:
        rows = slice(start, start + ROWS_AT_ONCE)
        theta, rng = states.theta[rows], stream(states.seed, Stream.LEARNING, len(history), start)
        if model.path_dependent and states.packed_paths is not None:
            packed = states.packed_paths.reshape(len(states.theta), -1)[rows]
            if (kept := first - REVISED_DAYS) > 0:
                run = filter_after(model, theta, history, unpack(packed, kept), rng, daily=True)
                return run.log_density[:, -days:]
        if model.hidden_states > 1 or not first:
            return model.daily_log_likelihood(theta, states.data, rng)[:, -days:].copy()
        before = last_states(model, theta, earlier, None)
        return filter_days(model, theta, later, None, before).log_density

    earlier = observations(history.part(slice(first + model.lags)))
    later = observations(history.part(slice(first, None)))
    return np.concatenate(in_parallel(of_rows, range(0, len(states.theta), ROWS_AT_ONCE), cores))
