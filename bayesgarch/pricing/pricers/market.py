"""The pricer of a market model, as given or as calibrated."""

import dataclasses
import math

import numpy as np

from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics.arrays import Floats, evenly_spaced
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.engines.closed_forms import Scenarios
from bayesgarch.pricing.engines.valuation import Valuation
from bayesgarch.pricing.market_models.base import MarketModel
from bayesgarch.pricing.pricers.base import Pricer, Request, pooled

_MOST_DRAWS, _HEDGE_DRAWS = 1000, 64


class MarketPricer(Pricer):
    """Exact prices under a market model, averaged over any draws of its parameters."""

    is_exact = True
    swap_methods = ("replication",)

    def __init__(self, model: MarketModel, fit: Fit | None = None) -> None:
        self.fit, self._model, self._draws = fit, model, [model]
        self.on_futures, self.needs_spot = model.on_futures, model.needs_spot
        self.needs_strike_range = model.needs_strike_range
        if fit is not None and len(fit.sample) > 1:
            rows = range(0, len(fit.sample), math.ceil(len(fit.sample) / _MOST_DRAWS))
            values = {name: fit.draws[name].ravel().tolist() for name in model.params}
            self._draws = [
                model.with_params(**{name: each[row] for name, each in values.items()})
                for row in rows
            ]

    def contracts(self, chain: OptionChain, market: Market, *, american: bool = False) -> Contracts:
        # A market model has no variance to go stale; its last day only supplies defaults.
        if self.fit is not None and market.date is None and not chain.states("quote_date"):
            market = dataclasses.replace(market, date=self.fit.history.last_date)
            if market.spot is None and not chain.states("underlying"):
                market = dataclasses.replace(market, spot=self.fit.history.last_price)
        return self._model.contracts(chain, market, american=american)

    def value(self, contracts: Contracts, request: Request) -> Valuation:
        if not request.american:
            return pooled(self.scenarios(contracts), request.probabilities)
        curves = [model.american_curves(contracts, request.exercise) for model in self._draws]
        return pooled(self._joined(curves), request.probabilities)

    def describe(self, request: Request) -> str:
        how = f" {self._model.describe_exercise(request.exercise)}" if request.american else ""
        return f"{request.style} options under the market model {self._model.label}.{how}"

    def greeks(self, contracts: Contracts, request: Request) -> dict[str, Floats]:
        return self._model.greeks(contracts, request.exercise)

    def hedge_shift(self, contracts: Contracts, deviation: Floats, request: Request) -> Floats:
        draws = [self._draws[i] for i in evenly_spaced(len(self._draws), _HEDGE_DRAWS)]
        shifts = np.array([model.hedge_shift(contracts) for model in draws])
        shifts *= contracts.discount * contracts.growth
        if len(shifts) == 1:
            return np.repeat(shifts, 1 + len(request.probabilities), axis=0)
        return np.vstack([shifts.mean(axis=0), np.quantile(shifts, request.probabilities, axis=0)])

    def scenarios(self, contracts: Contracts) -> Scenarios:
        return self._joined([model.curves(contracts) for model in self._draws])

    def _joined(self, by_draw: list[Floats]) -> Scenarios:
        curves = np.concatenate(by_draw, axis=1)
        return Scenarios(curves, self.thinning_error(curves[0]))
