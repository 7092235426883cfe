"""The Greeks that `price` gives for every source, beyond delta and gamma."""

import numpy as np

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.engines.early_exercise import EUROPEAN
from bayesgarch.pricing.engines.greeks import lognormal_greeks
from bayesgarch.pricing.pricers.base import Pricer, Request

_HEDGES = ("hedge_delta", "hedge_delta_lower", "hedge_delta_upper")
_NO_TIME_VALUE = 1e-4


def further_greeks(
    pricer: Pricer, contracts: Contracts, request: Request, volatility: Floats, delta: Floats
) -> dict[str, Floats]:
    """Return the hedge with its interval, vega and theta, given each option's `implied_vol`."""
    live = contracts.is_live & (contracts.years > 0)
    greeks = {name: delta.copy() for name in _HEDGES}
    greeks |= {name: np.zeros(live.size) for name in ("vega", "theta")}
    if not live.any():
        return greeks
    some = contracts if live.all() else contracts.rows(live)
    deviation = volatility[live] * np.sqrt(some.years)
    found, settled = pricer.greeks(some, request), np.fmax(deviation, _NO_TIME_VALUE)
    if not found:
        found = lognormal_greeks(some, settled, request.exercise)
        del found["rho"]
        # With no time value, a European option still has its carry. An American one is exercised.
        is_lost = np.isnan(deviation)
        found["vega"][is_lost] = 0.0
        found["theta"][is_lost & request.american] = 0.0
    shift = pricer.hedge_shift(some, deviation, request)
    if request.exercise != EUROPEAN:
        # The surface moves a price through its vega, so by less where exercise is likely.
        scale = some.discount * some.forward * np.sqrt(some.years)
        european = scale * black.vega(some.moneyness, settled)
        shift = shift * np.clip(found["vega"] / np.maximum(european, 1e-12 * scale), 0, 2)
    for name, values in (found | dict(zip(_HEDGES, delta[live] + shift, strict=True))).items():
        greeks.setdefault(name, np.zeros(live.size))[live] = values
    return greeks
