"""A fit's draws as rows of numbers."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgarch.models.parameters.layout import Layout, scalar_labels
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.mixing import mixing


@dataclass(frozen=True, eq=False)
class Sample:
    """The draws, chain after chain, with a column per scalar."""

    #: An array per parameter, shaped (chain, draw, ...).
    draws: Mapping[str, Floats]
    #: The columns of a model of returns; None for a market model, whose draws are taken in order.
    layout: Layout | None

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of chains, and of draws in each."""
        chains, draws = next(iter(self.draws.values())).shape[:2]
        return chains, draws

    @functools.cached_property
    def extras(self) -> dict[str, Floats]:
        """The draws that the layout has no column for, such as risk premia."""
        own = {} if self.layout is None else self.layout.columns
        return {name: values for name, values in self.draws.items() if name not in own}

    @functools.cached_property
    def theta(self) -> Floats:
        """The rows that the model's kernels take."""
        if self.layout is None:
            return np.empty((len(self), 0))
        return self.layout.rows(self.draws, self.shape).reshape(len(self), -1)

    @functools.cached_property
    def scalars(self) -> Floats:
        """`theta`, and then the `extras`."""
        others = [values.reshape(len(self), -1) for values in self.extras.values()]
        return np.hstack([self.theta, *others]) if others else self.theta

    @functools.cached_property
    def labels(self) -> dict[str, int]:
        """The column of `scalars` that holds each scalar, under a name such as ``omega[2]``."""
        own = {} if self.layout is None else self.layout.labels
        others = [x for name, v in self.extras.items() for x in scalar_labels(name, v.shape[2:])]
        return own | {name: column for column, name in enumerate(others, self.theta.shape[1])}

    @property
    def means(self) -> dict[str, float]:
        """The mean of each scalar."""
        means = self.scalars.mean(axis=0)
        return {label: float(means[column]) for label, column in self.labels.items()}

    @functools.cached_property
    def mixing(self) -> pd.DataFrame:
        """The `ess_bulk` and `r_hat` of each scalar."""
        chains = self.scalars.reshape(*self.shape, -1)
        rows = [mixing(chains[..., column]) for column in self.labels.values()]
        return pd.DataFrame(rows, index=list(self.labels))
