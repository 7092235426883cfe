"""The regime paths of a fit: their compact form, their summaries and their extension."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.models.chain import stationary_law
from bayesgarch.models.filtering import last_states
from bayesgarch.models.particles import particle_filter
from bayesgarch.models.parts import REGIME, VARIANCES, observations
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.random import stream

if TYPE_CHECKING:
    from bayesgarch.posterior.fit import Fit

_SHIFTS = np.array([0, 2, 4, 6], np.uint8)
_PATHS, _FILTERING, _UPDATING = range(10, 13)
_ROWS_AT_ONCE = 512
# New returns also bear on the regimes of the last old days, so those are drawn again.
_REVISED_DAYS = 60


def pack(paths: Ints) -> Ints:
    """Store four days to a byte, along the last axis."""
    packed = np.zeros((*paths.shape[:-1], -(-paths.shape[-1] // 4)), np.uint8)
    for i, shift in enumerate(_SHIFTS):
        every_fourth = paths[..., i::4]
        packed[..., : every_fourth.shape[-1]] |= every_fourth << shift
    return packed


def unpack(packed: Ints, days: int) -> Ints:
    """Undo `pack`."""
    return ((packed[..., None] >> _SHIFTS) & 3).reshape(*packed.shape[:-1], -1)[..., :days]


def scenarios(fit: "Fit", most: int) -> tuple[Floats, Ints | None]:
    """Return up to `most` evenly spaced draws, each with a regime path where there are regimes.

    Paths that were not stored are drawn now. A fit at one point is repeated, to get many.
    """
    model, theta, days = fit.model, fit._theta, len(fit._counted_days)
    rows = spaced(len(theta), most)
    if fit._paths is not None:
        return theta[rows], unpack(fit._paths.reshape(len(theta), -1)[rows], days)
    if model.hidden_states == 1:
        return theta[rows], None
    theta = theta[rows] if len(rows) > 1 else np.repeat(theta, 32, axis=0)
    each = 1 if len(rows) > 1 else -(-most // len(theta))
    rng, data = stream(fit._origin.seed, _PATHS), observations(fit._history)
    paths = model.integrate_regimes(theta, data, rng, bins=128, paths=each).paths
    return np.repeat(theta, each, axis=0), paths.reshape(len(theta) * each, days)


def probabilities(fit: "Fit", *, smoothed: bool) -> pd.DataFrame:
    """Return each regime's probability by day."""
    labels = _labels(fit)
    if fit.model.regimes == 1:
        return pd.DataFrame(1.0, index=fit._counted_days, columns=labels)
    if smoothed:
        paths = scenarios(fit, 4096)[1]
        table = np.transpose([np.mean(paths == k, axis=0) for k in range(len(labels))])
    else:
        theta = fit._theta[spaced(len(fit._theta), 200)]
        rng, data = stream(fit._origin.seed, _FILTERING), observations(fit._history)
        bins = 32 if len(theta) > 1 else 1024
        run = fit.model.integrate_regimes(theta, data, rng, bins=bins, daily=True)
        table = run.filtered.mean(axis=0)
    return pd.DataFrame(table, index=fit._counted_days, columns=labels)


def durations(fit: "Fit", level: float) -> pd.DataFrame:
    """Summarise how long each regime lasts."""
    labels = _labels(fit)
    transition = fit._theta[:, fit.model.layout.columns["transition"]]
    stay = np.quantile(np.einsum("nkk->nk", transition), [0.5, (1 - level) / 2, (1 + level) / 2], 0)
    with np.errstate(divide="ignore"):
        table = pd.DataFrame(1 / (1 - stay.T), index=labels, columns=["median", "lower", "upper"])
    return table.assign(share=stationary_law(transition).mean(axis=0))


def extended_paths(fit: "Fit", history: History) -> Ints | None:
    """Continue each draw's path through the days that `history` adds."""
    if fit._paths is None or len(history) == len(fit._history):
        return fit._paths
    rng = stream(fit._origin.seed, _UPDATING, len(history))
    packed = fit._paths.reshape(len(fit._theta), -1)
    kept, pieces = max(1, len(fit._counted_days) - _REVISED_DAYS), []
    for first in range(0, len(packed), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        old = unpack(packed[rows], kept)
        pieces.append(pack(_continued(fit.model, fit._theta[rows], history, old, rng)))
    return np.concatenate(pieces).reshape(*fit._shape, -1)


def _continued(
    model: Model, theta: Floats, history: History, old: Ints, rng: np.random.Generator
) -> Ints:
    if not model.path_dependent:
        # An exact filter is quick enough to draw the whole path again.
        return model.integrate_regimes(theta, observations(history), rng, paths=1).paths[:, 0]
    kept = old.shape[1]
    states = last_states(model, theta, observations(history.part(slice(kept + model.lags))), old)
    leaving = model.layout.columns["transition"][states[:, REGIME].astype(int)]
    start = np.take_along_axis(theta, leaving, axis=1), states[:, VARIANCES:]
    after = observations(history.part(slice(kept, None)))
    new = particle_filter(model, theta, after, rng, bins=32, paths=1, start=start).paths[:, 0]
    return np.hstack([old, new])


def spaced(count: int, most: int) -> Ints:
    """Return up to `most` evenly spaced positions."""
    kept = min(count, most)
    return np.arange(kept) * count // kept


def _labels(fit: "Fit") -> pd.Index:
    if not fit.model.layout.switching:
        raise InputError(f"{fit.model.label} has no regimes. Fit bg.MarkovSwitching(model, 2).")
    return pd.RangeIndex(1, fit.model.regimes + 1, name="regime")
