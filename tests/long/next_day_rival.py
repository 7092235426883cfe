"""Tomorrow's price from each contract's own volatility, moved by a regression on the return.

The shift is the return over the root of time, times a quadratic in delta, as in Hull and White
(2017). It is refitted each month, for calls and for puts, on the 252 days before.
"""

import numpy as np
import pandas as pd
from scipy import special

import bayesgarch as bg

CONTRACT = ["expiry", "type", "strike"]


def black(table, volatility):
    """Return the price, delta and vega."""
    sign, root = np.where(table["type"] == "call", 1, -1), np.sqrt(table["years"])
    discount, forward = np.exp(-table["rate"] * table["years"]), table["forward"]
    d = np.log(forward / table["strike"]) / (volatility * root) + volatility * root / 2
    share, cash = (special.ndtr(sign * each) for each in (d, d - volatility * root))
    price = sign * discount * (forward * share - table["strike"] * cash)
    vega = discount * forward * root * np.exp(-(d**2) / 2) / np.sqrt(2 * np.pi)
    return price, sign * share * discount * forward / table["underlying"], vega


def next_day_prices(prices, quotes, rate, dividend_yield):
    """Return the `error` of each contract that was also quoted the day before."""
    table = quotes.drop_duplicates(["quote_date", *CONTRACT], keep=False)
    last_day = table["expiry"] - pd.to_timedelta(1 * (table["expiry"].dt.day_of_week == 5), "D")
    table = table.assign(
        day=prices.index.get_indexer(table["quote_date"]),
        years=(last_day - table["quote_date"]).dt.days / 365,
        rate=rate.reindex(table["quote_date"], method="ffill").to_numpy(),
    ).query("years > 0")
    terms = {name: table[name] for name in ("strike", "years", "type", "rate")}
    found = bg.pricing.implied_volatility(
        table["mid"], spot=table["underlying"], dividend_yield=dividend_yield, **terms
    )
    growth = np.exp((table["rate"] - dividend_yield) * table["years"])
    table = table.assign(vol=found["implied_vol"], forward=table["underlying"] * growth)
    table = table[table["vol"].between(0.011, 2.9)]
    _, delta, vega = black(table, table["vol"])
    before = table.assign(delta=delta, weight=vega / table["underlying"], day=table["day"] + 1)
    before = before[before["years"].between(14 / 365, 1) & delta.abs().between(0.05, 0.95)]
    pairs = table.merge(before, on=[*CONTRACT, "day"], suffixes=("", "_before"))
    move = (pairs["underlying"] / pairs["underlying_before"] - 1) / np.sqrt(pairs["years_before"])
    design = np.vander(pairs["delta"], 3) * move.to_numpy()[:, None]
    change, shift = pairs["vol"] - pairs["vol_before"], np.full(len(pairs), np.nan)
    for (_, side), rows in pairs.groupby([pairs["quote_date_before"].dt.to_period("M"), "type"]):
        first = rows["day"].min()
        past = pairs["day"].between(first - 252, first - 1) & (pairs["type"] == side)
        if past.any():
            weighted = design[past].T * pairs["weight"][past].to_numpy()
            slopes = np.linalg.solve(weighted @ design[past], weighted @ change[past])
            shift[rows.index] = design[rows.index] @ slopes
    error = black(pairs, pairs["vol_before"] + shift)[0] - pairs["mid"]
    return pairs[["quote_date", *CONTRACT]].assign(error=error)
