"""The regimes of a fit: their summaries, and their paths through new days."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.models.filters.particles import FINE_BINS, USUAL_BINS, particle_filter
from bayesgarch.models.filters.recursion import last_states
from bayesgarch.models.parts import REGIME, VARIANCES, RegimeRun, observations
from bayesgarch.models.regimes.chain import stationary_law
from bayesgarch.numerics.arrays import Floats, Ints, evenly_spaced
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.packing import pack, unpack
from bayesgarch.posterior.states import States

ROWS_AT_ONCE = 512
#: New returns also bear on the regimes of the last old days, so those are drawn again.
REVISED_DAYS = 60
_SMOOTHING_PATHS, _FILTERING_DRAWS = 4096, 200


def probabilities(states: States, *, smoothed: bool) -> pd.DataFrame:
    """Return each regime's probability by day."""
    model, labels = states.model, _labels(states.model)
    states.check_days()
    if model.regimes == 1:
        return pd.DataFrame(1.0, index=states.days, columns=labels)
    if smoothed:
        paths = states.scenarios(_SMOOTHING_PATHS)[1]
        table = np.transpose([np.mean(paths == k, axis=0) for k in range(len(labels))])
    else:
        theta = states.theta[evenly_spaced(len(states.theta), _FILTERING_DRAWS)]
        rng = stream(states.seed, Stream.REGIME_FILTER)
        bins = USUAL_BINS if len(theta) > 1 else FINE_BINS
        run = model.integrate_regimes(theta, states.data, rng, bins=bins, daily=True)
        table = run.filtered.mean(axis=0)
    return pd.DataFrame(table, index=states.days, columns=labels)


def durations(states: States, level: float) -> pd.DataFrame:
    """Summarise how long each regime lasts."""
    labels = _labels(states.model)
    transition = states.theta[:, states.model.layout.columns["transition"]]
    stay = np.quantile(np.einsum("nkk->nk", transition), [0.5, (1 - level) / 2, (1 + level) / 2], 0)
    with np.errstate(divide="ignore"):
        table = pd.DataFrame(1 / (1 - stay.T), index=labels, columns=["median", "lower", "upper"])
    return table.assign(share=stationary_law(transition).mean(axis=0))


def extended_paths(states: States, history: History) -> Ints | None:
    """Continue each draw's path through the days that `history` adds."""
    if states.packed_paths is None or len(history) == len(states.history):
        return states.packed_paths
    rng = stream(states.seed, Stream.REGIME_UPDATE, len(history))
    packed = states.packed_paths.reshape(len(states.theta), -1)
    kept, pieces = max(1, len(states.days) - REVISED_DAYS), []
    for first in range(0, len(packed), ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        old = unpack(packed[rows], kept)
        pieces.append(pack(_continued(states.model, states.theta[rows], history, old, rng)))
    return np.concatenate(pieces).reshape(*states.packed_paths.shape[:2], -1)


def _continued(
    model: Model, theta: Floats, history: History, old: Ints, rng: np.random.Generator
) -> Ints:
    if not model.path_dependent:
        # An exact filter is quick enough to draw the whole path again.
        return model.integrate_regimes(theta, observations(history), rng, paths=1).paths[:, 0]
    return np.hstack([old, filter_after(model, theta, history, old, rng, paths=1).paths[:, 0]])


def filter_after(
    model: Model,
    theta: Floats,
    history: History,
    old: Ints,
    rng: np.random.Generator,
    **wanted: Any,
) -> RegimeRun:
    """Run the particle filter through the days that follow each row's `old` path of regimes."""
    kept = old.shape[1]
    states = last_states(model, theta, observations(history.part(slice(kept + model.lags))), old)
    leaving = model.layout.columns["transition"][states[:, REGIME].astype(int)]
    start = np.take_along_axis(theta, leaving, axis=1), states[:, VARIANCES:]
    after = observations(history.part(slice(kept, None)))
    return particle_filter(model, theta, after, rng, bins=USUAL_BINS, start=start, **wanted)


def _labels(model: Model) -> pd.Index:
    if not model.layout.switching:
        raise InputError(f"{model.label} has no regimes. Fit bg.MarkovSwitching(model, 2).")
    return pd.RangeIndex(1, model.regimes + 1, name="regime")
