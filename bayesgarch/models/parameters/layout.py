"""Moving between parameters by name and rows of numbers."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgarch.errors import InputError
from bayesgarch.models.parts import Parameter
from bayesgarch.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Layout:
    """The columns of `theta`. A shared parameter is repeated in every regime's columns."""

    parameters: tuple[Parameter, ...]
    regimes: int = 1
    #: Whether there is a regime dimension and a transition matrix, even for one regime.
    switching: bool = False
    shared: tuple[str, ...] = ()

    @functools.cached_property
    def width(self) -> int:
        """The number of columns per regime."""
        return len(self.parameters)

    @functools.cached_property
    def size(self) -> int:
        """The number of columns."""
        return self.regimes * self.width + self.switching * self.regimes**2

    @functools.cached_property
    def columns(self) -> dict[str, Ints]:
        """Each name's columns, in the shape that its value has."""
        columns: dict[str, Any] = {}
        for i, parameter in enumerate(self.parameters):
            switches = self.switching and parameter.name not in self.shared
            columns[parameter.name] = i + self.width * np.arange(self.regimes) if switches else i
        if self.switching:
            matrix = np.arange(self.regimes * self.width, self.size)
            columns["transition"] = matrix.reshape(self.regimes, self.regimes)
        return {name: np.asarray(each) for name, each in columns.items()}

    @functools.cached_property
    def source(self) -> Ints:
        """For each column, itself, or the column that it copies because it is shared."""
        source = np.arange(self.size)
        for name in self.shared:
            first = int(self.columns[name])
            source[first : self.regimes * self.width : self.width] = first
        return source

    @property
    def free(self) -> int:
        """The number of free parameters."""
        return len(set(self.source.tolist())) - self.switching * self.regimes

    @functools.cached_property
    def labels(self) -> dict[str, int]:
        """The column of each scalar, under a name such as ``omega[2]``."""
        return {
            label: int(column)
            for name, columns in self.columns.items()
            for label, column in zip(scalar_labels(name, columns.shape), columns.flat, strict=True)
        }

    def named(self, theta: Floats) -> dict[str, Floats]:
        """Split the last axis of `theta` by name."""
        return {name: theta[..., columns] for name, columns in self.columns.items()}

    def rows(self, values: Mapping[str, Floats], leading: tuple[int, ...] = ()) -> Floats:
        """Undo `named`, for values whose leading axes have the given shape."""
        theta = np.empty((*leading, self.size))
        for name, columns in self.columns.items():
            theta[..., columns] = values[name]
        return theta.take(self.source, axis=-1)

    def factors(self, scale: float) -> Floats:
        """Return each column's fixed factor when the returns are multiplied by `scale`."""
        factors = np.ones(self.size)
        powers = [0.0 if isinstance(each.power, str) else each.power for each in self.parameters]
        factors[: self.regimes * self.width] = scale ** np.tile(powers, self.regimes)
        return factors

    @functools.cached_property
    def partners(self) -> Ints:
        """For each column: the column of its power, and those of up to two slopes; else -1."""
        position = {each.name: i for i, each in enumerate(self.parameters)}
        partners = np.full((self.size, 3), -1)
        for column in range(self.regimes * self.width):
            parameter = self.parameters[column % self.width]
            for place, name in enumerate(parameter.partners, start=bool(parameter.slopes)):
                partners[column, place] = column - column % self.width + position[name]
        return partners

    @functools.cached_property
    def floors(self) -> Ints:
        """For each column, the column that it `exceeds`; else -1."""
        position = {each.name: i for i, each in enumerate(self.parameters)}
        floors = np.full(self.size, -1)
        for column in range(self.regimes * self.width):
            if name := self.parameters[column % self.width].exceeds:
                floors[column] = column - column % self.width + position[name]
        return floors

    def is_above_floors(self, theta: Floats) -> Bools:
        """Mark the rows in which no parameter is below one that it `exceeds`."""
        bounded = np.flatnonzero(self.floors >= 0)
        return np.asarray((theta[:, bounded] >= theta[:, self.floors[bounded]]).all(axis=1))

    def sharing(self, column: int) -> Ints:
        """Return a column and its copies in other regimes."""
        return (self.source == column).nonzero()[0]

    def rescaled(self, theta: Floats, scale: float) -> Floats:
        """Return the rows of parameters that suit the returns multiplied by `scale`."""
        return follow_partners(theta * self.factors(scale), self.partners, math.log(scale))

    def permutation(self, order: Ints) -> Ints:
        """Return the columns that put regime ``order[..., k]`` in place k."""
        leading = order.shape[:-1]
        blocks = (order[..., None] * self.width + np.arange(self.width)).reshape(*leading, -1)
        if not self.switching:
            return blocks
        matrix = self.columns["transition"][order[..., :, None], order[..., None, :]]
        return np.concatenate([blocks, matrix.reshape(*leading, -1)], axis=-1)

    def checked_row(self, params: Any) -> Floats:
        """Turn a user's dict of parameters into a row, or say what is wrong with it."""
        if not hasattr(params, "keys"):
            raise InputError(f"params must be a dict with the keys {', '.join(self.columns)}.")
        given = dict(params)
        if self.switching and self.regimes == 1:
            given.setdefault("transition", [[1.0]])
        missing = [name for name in self.columns if name not in given]
        unknown = [str(name) for name in given if name not in self.columns]
        if missing or unknown:
            problem = f"lacks {', '.join(missing)}" if missing else f"has {', '.join(unknown)}"
            raise InputError(f"params {problem}; this model takes {', '.join(self.columns)}.")
        values = {name: self._checked_shape(name, given[name]) for name in self.columns}
        for parameter in self.parameters:
            value = values[parameter.name]
            if ((value < parameter.lower) | (value > parameter.upper)).any():
                raise InputError(
                    f"{parameter.name} must lie between {parameter.lower:g} and "
                    f"{parameter.upper:g}, but it is {value.tolist()}."
                )
            if parameter.exceeds and (value < values[parameter.exceeds]).any():
                raise InputError(
                    f"{parameter.name} must not be below {parameter.exceeds}, but they are "
                    f"{value.tolist()} and {values[parameter.exceeds].tolist()}."
                )
        if self.switching:
            matrix = values["transition"]
            if (matrix < 0).any() or not np.allclose(matrix.sum(axis=1), 1, rtol=0, atol=1e-6):
                raise InputError(
                    "Each row of transition must hold probabilities that sum to one, but the "
                    f"matrix is {matrix.tolist()}."
                )
        return self.rows(values)

    def _checked_shape(self, name: str, value: Any) -> Floats:
        shape = self.columns[name].shape
        try:
            array = np.broadcast_to(np.asarray(value, dtype=float), shape)
            valid = np.isfinite(array).all() and np.shape(value) in ((), shape)
        except (TypeError, ValueError):
            valid = False
        if not valid:
            wanted = f"finite numbers of shape {shape}" if shape else "one finite number"
            raise InputError(f"{name} must be {wanted}, not {value!r}.")
        return array


def follow_partners(theta: Floats, partners: Ints, log_scale: float) -> Floats:
    """Rescale, in place, the columns whose units depend on other columns."""
    for column in np.flatnonzero(partners.max(axis=1) >= 0):
        exponent, *slopes = partners[column]
        if exponent >= 0:
            theta[..., column] *= np.exp(log_scale * theta[..., exponent])
        else:
            theta[..., column] += 2 * log_scale * (1 - sum(theta[..., i] for i in slopes if i >= 0))
    return theta


def scalar_labels(name: str, shape: tuple[int, ...]) -> list[str]:
    """Name each number of a parameter, as ``vols[2, 1]``."""
    return [name + (str([i + 1 for i in at]) if at else "") for at in np.ndindex(shape)]
