"""Turning a valuation into the table that `price` returns."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing import black
from bayesgarch.pricing.contracts import Contracts, Valuation


def price_table(options: pd.DataFrame, contracts: Contracts, valuation: Valuation) -> pd.DataFrame:
    """Add the results to the options. An input column in the way is kept as ``input_<name>``."""
    value, mcse, (lower, upper), delta, gamma = valuation
    scale = contracts.discount * contracts.growth
    results = {
        "forward": contracts.forward,
        "price": contracts.prices(value),
        "mcse": contracts.discount * contracts.forward * mcse,
        "lower": contracts.prices(lower),
        "upper": contracts.prices(upper),
        "implied_vol": _volatility(contracts, value),
        "implied_vol_lower": _volatility(contracts, lower),
        "implied_vol_upper": _volatility(contracts, upper),
        "delta": scale * (delta - ~contracts.is_call),
        "gamma": scale * contracts.growth / contracts.forward * gamma,
    }
    given: dict[str, Any] = {"steps": contracts.steps, "years": contracts.years}
    mid = _mid(options)
    if mid is not None:
        given["mid"] = mid
        results["market_vol"] = _volatility(contracts, contracts.time_values(mid))
        results["error"] = results["price"] - mid
    table = options.assign(**{name: each for name, each in given.items() if name not in options})
    for name in results:
        kept = name
        while kept in table:
            kept = f"input_{kept}"
        table = table.rename(columns={name: kept})
    return table.assign(**results)


def _volatility(contracts: Contracts, time_value: Floats) -> Floats:
    years = np.where(contracts.years > 0, contracts.years, np.nan)
    return black.implied_deviation(contracts.moneyness, time_value) / np.sqrt(years)


def _mid(options: pd.DataFrame) -> Floats | None:
    if "mid" in options:
        mid = _column(options, "mid")
    elif {"bid", "ask"} <= set(options.columns):
        bid, ask = _column(options, "bid"), _column(options, "ask")
        mid = np.where((ask > 0) & (ask >= bid), (bid + ask) / 2, np.nan)
    else:
        return None
    return mid if np.isfinite(mid).any() else None


def _column(options: pd.DataFrame, name: str) -> Floats:
    return pd.to_numeric(options[name], errors="coerce").to_numpy(float, na_value=np.nan)
