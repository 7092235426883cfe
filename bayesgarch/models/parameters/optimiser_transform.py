"""Coordinates for optimisers: a box whose faces, unlike the samplers', can be reached."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from bayesgarch.models.base import Model
from bayesgarch.models.parameters.sampler_transform import (
    INTERVAL,
    LOG,
    ODDS,
    PERSISTENCE,
    room_of,
    sampler_transform,
)
from bayesgarch.models.parameters.space import typical_draws
from bayesgarch.numerics.arrays import Bools, Floats
from bayesgarch.numerics.random import stream

# Positive parameters of standardised returns stay within this range of their lower bound.
_LOG_RANGE = (math.log(1e-12), math.log(1e3))
# Keeps densities and the stationary law defined on a face.
_MARGIN = 1e-9
_PROBES = 8


class OptimiserTransform:
    """The free parameters of a model, for standardised returns, each between two bounds.

    A parameter that `adds_persistence` is its share of the room that stationarity leaves, and a
    transition is p_ij / (p_ij + p_ii). A positive parameter is on a log scale, unless `linear` lets
    a search reach its bound in a few steps. Any other is in units of its `typical_size`.

    That leaves a wall inside the box, where the other parameters take all the room, and a climb
    that meets it stops. With one regime, `nested` makes it a face: every other weight in the
    persistence is then a share of the room that those before it leave.
    """

    def __init__(
        self,
        model: Model,
        *,
        stationary: bool,
        fixed: Mapping[int, float],
        linear: bool = False,
        nested: bool = False,
    ) -> None:
        kinds = sampler_transform(model, stationary=stationary)
        free = np.array([column not in fixed for column in kinds.column])
        self._model, self._stationary, self._fixed = model, stationary, fixed
        #: The column of `theta` that each coordinate stands for.
        self.columns, kind = kinds.column[free], kinds.kind[free]
        #: Marks the coordinates that are a share of the room for persistence.
        self.is_persistence: Bools = kind == PERSISTENCE
        self._floor, self._memory = kinds.lower[free], self.columns[self.is_persistence]
        # The box is stationary only if every parameter that could take the room is free to.
        holds_memory = bool((kinds.kind[~free] == PERSISTENCE).any())
        self._may_explode = stationary and (holds_memory or not self._memory.size)
        self._has_floors = bool((model.layout.floors >= 0).any())
        positive = kind == LOG
        #: Marks the coordinates that are on a log scale.
        self.is_logged: Bools = positive & (not linear)
        least, most = (self._floor + np.exp(end) if linear else end for end in _LOG_RANGE)
        margin = _MARGIN * ((kind == ODDS) | (self._floor == -1))
        self._size = kinds.size[free]
        self.lower = np.where(positive, least, self._floor + margin)
        self.upper = np.where(
            positive, most, kinds.upper[free] - margin - _MARGIN * self.is_persistence
        )
        self._weights: list[int] = []
        if nested and stationary and model.regimes == 1:
            self._weights = [i for i, each in enumerate(self.columns) if each in _weights_of(model)]
        self._ceiling = kinds.upper[free]
        self.upper[self._weights] = 1 - _MARGIN

    @functools.cached_property
    def names(self) -> list[str]:
        """What each coordinate stands for."""
        labels = {column: label for label, column in self._model.layout.labels.items()}
        return [
            labels[column]
            + " (or stationarity)" * bool(self.is_persistence[i] or i in self._weights)
            for i, column in enumerate(self.columns)
        ]

    def crowded_out(self, point: Floats) -> Bools:
        """Mark the shares that have no effect, because an earlier weight has taken all the room."""
        marks, is_full = np.zeros(point.size, bool), False
        for i in (*self._weights, *np.flatnonzero(self.is_persistence)):
            marks[i], is_full = is_full, is_full or point[i] >= self.upper[i]
        return marks

    def theta(self, points: Floats) -> tuple[Floats, Bools]:
        """Return the parameters of each row, and whether they are within the model's support."""
        model, layout = self._model, self._model.layout
        values = points * self._size
        values[:, self.is_logged] = self._floor[self.is_logged] + np.exp(points[:, self.is_logged])
        theta = np.full((len(points), layout.size), 0.5)
        theta[:, self.columns] = values
        for column, value in self._fixed.items():
            theta[:, column] = value
        if layout.switching:
            shares = theta[:, layout.columns["transition"]]
            odds = shares / (1 - shares)
            theta[:, layout.columns["transition"]] = odds / odds.sum(axis=2, keepdims=True)
        for k, i in enumerate(self._weights):
            theta[:, self.columns[i]] *= self._span(theta, k)
        inside = np.ones(len(theta), bool)
        for k, column in enumerate(self._memory):
            floor, span = self._memory_range(theta, k)
            theta[:, column] = floor + theta[:, column] * np.maximum(span, 0)
            inside &= span > 0
        theta = self._shared(theta)
        if self._may_explode:
            inside &= (model.stationarity_index_of(theta) < 1).all(axis=1)
        return theta, inside & layout.is_above_floors(theta) if self._has_floors else inside

    def points(self, theta: Floats) -> Floats:
        """Undo `theta`, as nearly as the fixed values allow."""
        theta, layout = theta.copy(), self._model.layout
        for k, column in reversed(list(enumerate(self._memory))):
            floor, span = self._memory_range(theta, k)
            theta[:, column] = (theta[:, column] - floor) / span
        for k, i in reversed(list(enumerate(self._weights))):
            theta[:, self.columns[i]] /= self._span(theta, k)
        if layout.switching:
            matrix = theta[:, layout.columns["transition"]]
            theta[:, layout.columns["transition"]] = matrix / (
                matrix + np.einsum("nkk->nk", matrix)[..., None]
            )
        points = theta[:, self.columns] / self._size
        points[:, self.is_logged] = np.log(points[:, self.is_logged] - self._floor[self.is_logged])
        return np.clip(points, self.lower, self.upper)

    def _span(self, theta: Floats, k: int) -> Floats:
        """Return the most that the k-th weight can be, if the later ones are zero."""
        trial, i = theta.copy(), self._weights[k]
        trial[:, [*self.columns[self._weights[k:]], *self._memory]] = 0
        without = self._model.stationarity_index_of(trial)[:, 0]
        trial[:, self.columns[i]] = 1
        cost = np.maximum(self._model.stationarity_index_of(trial)[:, 0] - without, _MARGIN)
        return np.clip((1 - without) / cost, _MARGIN**2, self._ceiling[i])

    def _memory_range(self, theta: Floats, k: int) -> tuple[Floats | float, Floats]:
        """Return the start and the width of the k-th share's interval, given the earlier ones."""
        floor, ceiling = room_of(self._model, theta, self._memory[k], self._memory[k:])
        return (0.0, ceiling) if floor is None else (floor, ceiling - floor)

    def _shared(self, theta: Floats) -> Floats:
        layout = self._model.layout
        return np.ascontiguousarray(theta[:, layout.source]) if layout.shared else theta


@functools.lru_cache(maxsize=64)
def _weights_of(model: Model) -> frozenset[int]:
    """Return the columns that start at zero and raise persistence in a straight line."""
    kinds, weights = sampler_transform(model, stationary=True), set()
    probes = typical_draws(model, stream(0), _PROBES)
    for column in kinds.column[(kinds.kind == INTERVAL) & (kinds.lower == 0)]:
        theta = np.tile(probes, (3, 1))
        theta[:, column] = np.repeat([0, 0.5, 1], _PROBES)
        with np.errstate(all="ignore"):
            low, middle, high = model.stationarity_index_of(theta).reshape(3, _PROBES)
            if (high > low).all() and np.allclose(middle, (low + high) / 2):
                weights.add(int(column))
    return frozenset(weights)
