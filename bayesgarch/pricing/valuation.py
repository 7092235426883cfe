"""Choosing the engine that values a chain."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing import whaley
from bayesgarch.pricing.american import american_valuation
from bayesgarch.pricing.contracts import Contracts, Valuation
from bayesgarch.pricing.montecarlo import simulated_valuation
from bayesgarch.pricing.quoted import predicted_valuation
from bayesgarch.pricing.sources import Source, selected
from bayesgarch.pricing.walker import Simulation


class Request(NamedTuple):
    """What is wanted of a valuation."""

    #: Those of the quantiles across draws.
    probabilities: Floats
    simulation: Simulation
    #: One of `ENGINES`.
    engine: str = "auto"
    american: bool = False
    #: The cash dividends, whose dates matter to an American option.
    dividends: Any = None


def valuation_of(source: Source, contracts: Contracts, request: Request) -> Valuation:
    """Value contracts that have time left."""
    if source.joint is not None:
        european = predicted_valuation(source.joint, contracts, request.probabilities)
        return as_american(contracts, european) if request.american else european
    if source.engine(request.engine) == "exact":
        curves, mcse, _ = source.scenarios(contracts, american=request.american)
        value, delta, gamma = curves.mean(axis=1)
        if curves.shape[1] == 1:
            quantiles = np.tile(value, (len(request.probabilities), 1))
        else:
            quantiles = np.quantile(curves[0], request.probabilities, axis=0)
        valuation = Valuation(value, mcse, quantiles, delta, gamma)
    else:
        dynamics = source.simulated("Simulation")
        valuation = simulated_valuation(dynamics, contracts, *request[:2])
    if request.american and source.dynamics is not None:
        return american_valuation(
            source.dynamics, contracts, valuation, request.dividends, request.simulation
        )
    return valuation


def with_expired(
    engine: Callable[[Contracts], Valuation], contracts: Contracts, quantiles: int
) -> Valuation:
    """Give the engine the contracts that have days left; the others have no time value."""
    count, live = contracts.steps.size, contracts.steps > 0
    if live.all():
        return engine(contracts)
    result = Valuation(
        time_value=np.zeros(count),
        mcse=np.zeros(count),
        quantiles=np.zeros((quantiles, count)),
        delta=np.heaviside(1 - contracts.moneyness, 0.5),
        gamma=np.zeros(count),
    )
    if live.any():
        for whole, part in zip(result, engine(selected(contracts, live)), strict=True):
            whole[..., live] = part
    return result


def as_american(contracts: Contracts, european: Valuation) -> Valuation:
    """Add Barone-Adesi and Whaley's premium, at each option's own implied volatility."""
    premium = whaley.premium(contracts, np.array([european.time_value, *european.quantiles]))
    return european._replace(
        time_value=european.time_value + premium[0, 0],
        quantiles=european.quantiles + premium[0, 1:],
        delta=european.delta + premium[1, 0],
        gamma=european.gamma + premium[2, 0],
    )
