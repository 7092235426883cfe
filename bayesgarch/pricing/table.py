"""Turning a valuation into the table that `price` returns."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.engines.early_exercise import EUROPEAN
from bayesgarch.pricing.engines.valuation import Valuation
from bayesgarch.pricing.implied import model_volatility, quoted_volatility
from bayesgarch.pricing.quoted import with_prices


def price_table(
    chain: OptionChain,
    contracts: Contracts,
    valuation: Valuation,
    greeks: Callable[[Floats, Floats], dict[str, Floats]] | None = None,
    *,
    exercise: str = EUROPEAN,
) -> pd.DataFrame:
    """Add the results to the options. An input column in the way is kept as ``input_<name>``.

    `greeks` gives further columns, from the implied volatilities and the deltas.
    """
    value, mcse, quantiles, delta, gamma = valuation
    scale = contracts.discount * contracts.growth
    values = value[None] if (quantiles == value).all() else np.vstack([value, quantiles])
    (price, lower, upper), (vol, vol_lower, vol_upper) = (
        np.broadcast_to(each, (3, value.size))
        for each in (
            contracts.prices(values),
            model_volatility(contracts, values, exercise=exercise),
        )
    )
    results: dict[str, Any] = {
        "forward": contracts.forward,
        "price": price,
        "mcse": contracts.discount * contracts.forward * mcse,
        "lower": lower,
        "upper": upper,
        "implied_vol": vol,
        "implied_vol_lower": vol_lower,
        "implied_vol_upper": vol_upper,
        "delta": scale * (delta - ~contracts.is_call),
        "gamma": scale * contracts.growth / contracts.forward * gamma,
    }
    if greeks is not None:
        results |= greeks(vol, results["delta"])
    given: dict[str, Any] = {"steps": contracts.steps, "years": contracts.years}
    chain = with_prices(chain, contracts, exercise=exercise)
    options = chain.table
    if chain.is_quoted:
        given["mid"] = mid = chain.mid
        results["market_vol"], reason = quoted_volatility(contracts, mid, exercise=exercise)
        results |= {"error": price - mid, "market_vol_reason": reason}
    given = {name: each for name, each in given.items() if name not in options}
    for name in results:
        kept = name
        while kept in options:
            kept = f"input_{kept}"
        if kept != name:
            options = options.rename(columns={name: kept})
    table = _extended(options, given | results)
    table.attrs = options.attrs
    if contracts.notes:
        table.attrs["notes"] = list(
            dict.fromkeys([*table.attrs.get("notes", ()), *contracts.notes])
        )
    return table


def _extended(options: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """Append columns. Pandas takes numbers much faster as blocks than one by one."""
    parts = [options]
    for kind, run in itertools.groupby(columns, lambda name: columns[name].dtype.kind):
        named = {name: columns[name] for name in run}
        if kind in "if":
            block = np.array(list(named.values())).T
            parts.append(pd.DataFrame(block, options.index, _labels(*named), copy=False))
        else:
            parts.append(pd.DataFrame(named, options.index))
    return pd.concat(parts, axis=1)


@functools.lru_cache(maxsize=16)
def _labels(*names: str) -> pd.Index:
    return pd.Index(names)
