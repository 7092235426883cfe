"""The regime paths of a fit: their compact form, their summaries and their extension."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.errors import InputError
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

    A switching fit at one point has no stored paths: it is repeated, with paths drawn for it.
    """
    theta, days = fit._theta, len(fit._counted_days)
    if fit.model.regimes > 1 and fit._paths is None:
        runs = 32
        theta, each = np.repeat(theta, runs, axis=0), -(-most // runs)
        rng, data = stream(fit._origin.seed, _PATHS), observations(fit._history)
        paths = particle_filter(fit.model, theta, data, rng, bins=128, paths=each).paths
        return np.repeat(theta, each, axis=0), paths.reshape(runs * each, days)
    rows = _spaced(len(theta), most)
    if fit._paths is None:
        return theta[rows], None
    return theta[rows], unpack(fit._paths.reshape(len(theta), -1)[rows], days)


def probabilities(fit: "Fit", *, smoothed: bool) -> pd.DataFrame:
    """Return each regime's probability by day."""
    labels = _labels(fit)
    if fit.model.regimes == 1:
        return pd.DataFrame(1.0, index=fit._counted_days, columns=labels)
    if smoothed:
        paths = scenarios(fit, 4096)[1]
        table = np.transpose([np.mean(paths == k, axis=0) for k in range(len(labels))])
    else:
        theta = fit._theta[_spaced(len(fit._theta), 200)]
        rng, data = stream(fit._origin.seed, _FILTERING), observations(fit._history)
        bins = 32 if len(theta) > 1 else 1024
        run = particle_filter(fit.model, theta, data, rng, bins=bins, daily=True)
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
    model, lags = fit.model, fit.model.equation.drift.lags
    kept = max(1, len(fit._counted_days) - _REVISED_DAYS)
    before, after = (observations(history.part(s)) for s in (slice(kept + lags), slice(kept, None)))
    rng, pieces = stream(fit._origin.seed, _UPDATING, len(history)), []
    packed = fit._paths.reshape(len(fit._theta), -1)
    for first in range(0, len(packed), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        theta, old = fit._theta[rows], unpack(packed[rows], kept)
        states = last_states(model, theta, before, old)
        leaving = model.layout.columns["transition"][states[:, REGIME].astype(int)]
        start = np.take_along_axis(theta, leaving, axis=1), states[:, VARIANCES:]
        new = particle_filter(model, theta, after, rng, bins=32, paths=1, start=start).paths[:, 0]
        pieces.append(pack(np.hstack([old, new])))
    return np.concatenate(pieces).reshape(*fit._shape, -1)


def _spaced(count: int, most: int) -> Ints:
    kept = min(count, most)
    return np.arange(kept) * count // kept


def _labels(fit: "Fit") -> pd.Index:
    if not fit.model.layout.switching:
        raise InputError(f"{fit.model.label} has no regimes. Fit bg.MarkovSwitching(model, 2).")
    return pd.RangeIndex(1, fit.model.regimes + 1, name="regime")
