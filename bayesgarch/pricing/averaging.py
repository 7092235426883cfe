"""Averaging valuations over models."""

from collections.abc import Callable, Sequence

import numpy as np

from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.contracts import Valuation

_GRID = (np.arange(100) + 0.5) / 100


def averaged_valuation(
    engines: Sequence[Callable[[Floats], Valuation]], weights: Floats, probabilities: Floats
) -> Valuation:
    """Mix engines with independent noise. The quantiles cover the choice of model too."""
    parts = [engine(_GRID) for engine in engines]
    value, mcse, grid, delta, gamma = (np.array(each) for each in zip(*parts, strict=True))
    values = grid.reshape(-1, grid.shape[-1])
    order = values.argsort(axis=0)
    mass = np.repeat(weights / _GRID.size, _GRID.size)[order]
    reached, values = mass.cumsum(axis=0) - mass / 2, np.take_along_axis(values, order, axis=0)
    quantiles = [np.interp(probabilities, x, y) for x, y in zip(reached.T, values.T, strict=True)]
    return Valuation(
        time_value=np.average(value, axis=0, weights=weights),
        mcse=np.sqrt(((weights[:, None] * mcse) ** 2).sum(axis=0)),
        quantiles=np.transpose(quantiles),
        delta=np.average(delta, axis=0, weights=weights),
        gamma=np.average(gamma, axis=0, weights=weights),
    )
