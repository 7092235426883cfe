"""Bayesian model averaging of prices."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.errors import InputError
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.pricing.engines.valuation import Valuation
from bayesgarch.pricing.pricers.base import Pricer, Request

# Each model's interval is described by its quantiles at these probabilities.
_GRID = (np.arange(100) + 0.5) / 100


class AveragePricer(Pricer):
    """The weighted mean of several pricers. Its interval covers the choice of model too."""

    weights: dict[str, float]

    def __init__(self, pricers: Mapping[str, Pricer], weights: dict[str, float]) -> None:
        self._pricers, self.weights = pricers, weights
        if any(each.predicts == "market" for each in pricers.values()):
            self.predicts = "market"
        # The longest history gives the defaults for the date, spot and calendar.
        self._leader = max(
            pricers.values(), key=lambda each: -1 if each.fit is None else len(each.fit.history)
        )

    def contracts(self, chain: OptionChain, market: Market, *, american: bool = False) -> Contracts:
        return self._leader.contracts(chain, market, american=american)

    def value(self, contracts: Contracts, request: Request) -> Valuation:
        weights = {name: weight for name, weight in self.weights.items() if weight > 0}
        if len(weights) == 1:
            return self._pricers[next(iter(weights))].value(contracts, request)
        rng = stream(request.simulation.seed, Stream.MODEL_AVERAGE)
        seeds = rng.integers(2**63, size=len(weights)).tolist()
        parts = [
            self._pricers[name].value(
                contracts, Request(_GRID, request.simulation._replace(seed=seed), request.exercise)
            )
            for name, seed in zip(weights, seeds, strict=True)
        ]
        return _mixed(parts, np.array(list(weights.values())), request.probabilities)

    def describe(self, request: Request) -> str:
        return " ".join(dict.fromkeys(each.describe(request) for each in self._pricers.values()))

    def is_random(self, request: Request) -> bool:
        # The seed may also have decided the weights.
        return len(self._pricers) > 1 or self._leader.is_random(request)

    def greeks(self, contracts: Contracts, request: Request) -> dict[str, Floats]:
        return self._leader.greeks(contracts, request) if len(self._pricers) == 1 else {}

    def hedge_shift(self, contracts: Contracts, deviation: Floats, request: Request) -> Floats:
        weights = {name: weight for name, weight in self.weights.items() if weight > 0}
        if len(weights) == 1:
            return self._pricers[next(iter(weights))].hedge_shift(contracts, deviation, request)
        on_grid, shares = request._replace(probabilities=_GRID), np.array(list(weights.values()))
        parts = np.array(
            [self._pricers[name].hedge_shift(contracts, deviation, on_grid) for name in weights]
        )
        quantiles = _mixed_quantiles(parts[:, 1:], shares, request.probabilities)
        return np.vstack([shares @ parts[:, 0], quantiles])


def check_comparable(pricers: Collection[Pricer]) -> None:
    """Refuse pricers that do not start from the same day and the same kind of underlying."""
    if len({each.fit.history.last_date for each in pricers if each.fit is not None}) > 1:
        raise InputError("The fits end on different days. Bring them level with update().")
    if len({each.on_futures for each in pricers}) > 1:
        raise InputError(
            "Black76 is for a futures price, and cannot be averaged with other models."
        )


def _mixed(parts: Sequence[Valuation], weights: Floats, probabilities: Floats) -> Valuation:
    """Mix valuations that have independent noise, and quantiles on the `_GRID`."""
    value, mcse, grid, delta, gamma = (np.array(each) for each in zip(*parts, strict=True))
    return Valuation(
        time_value=np.average(value, axis=0, weights=weights),
        mcse=np.sqrt(((weights[:, None] * mcse) ** 2).sum(axis=0)),
        quantiles=_mixed_quantiles(grid, weights, probabilities),
        delta=np.average(delta, axis=0, weights=weights),
        gamma=np.average(gamma, axis=0, weights=weights),
    )


def _mixed_quantiles(grid: Floats, weights: Floats, probabilities: Floats) -> Floats:
    """Take each model's quantiles on the `_GRID`, and return those of their mixture."""
    values = grid.reshape(-1, grid.shape[-1])
    order = values.argsort(axis=0)
    mass = np.repeat(weights / _GRID.size, _GRID.size)[order]
    reached, values = mass.cumsum(axis=0) - mass / 2, np.take_along_axis(values, order, axis=0)
    quantiles = [np.interp(probabilities, x, y) for x, y in zip(reached.T, values.T, strict=True)]
    return np.transpose(quantiles)
