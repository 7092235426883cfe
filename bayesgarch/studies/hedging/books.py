"""Books that are struck afresh at each close. Each takes a day's quotes, and returns some of them.

The quotes have Black-Scholes's `delta`. A book gives its rows a `quantity`, and may add a row of
the type ``"underlying"``.
"""

from collections.abc import Callable

import pandas as pd

from bayesgarch.data.clock import days_of

# The calendar days that the near and the far expiry should have, and the least for any.
_NEAR, _FAR, _LEAST = 30, 90, 14
_WING = 0.25


def short_straddle(quotes: pd.DataFrame) -> pd.DataFrame:
    """Sell a call and a put at the money, about a month out."""
    near = _expiry(quotes, _NEAR)
    both = near[near.duplicated("strike", keep=False)]
    return _at_the_money(both).assign(quantity=-1.0)


def hedged_short_put(quotes: pd.DataFrame) -> pd.DataFrame:
    """Sell a 25-delta put about a month out, and hedge it at Black-Scholes's delta."""
    put = _at_delta(_expiry(quotes, _NEAR), -_WING).assign(quantity=-1.0)
    return pd.concat([put, pd.DataFrame({"type": "underlying", "quantity": put["delta"].tolist()})])


def risk_reversal(quotes: pd.DataFrame) -> pd.DataFrame:
    """Buy a 25-delta call and sell a 25-delta put, about a month out."""
    near = _expiry(quotes, _NEAR)
    return _spread(_at_delta(near, _WING), _at_delta(near, -_WING))


def calendar_spread(quotes: pd.DataFrame) -> pd.DataFrame:
    """Sell a call at the money about a month out, and buy that strike about three months out."""
    calls = quotes[quotes["type"] == "call"]
    near = _expiry(calls, _NEAR)
    later = calls[(calls["years"] > near["years"].max()) & calls["strike"].isin(near["strike"])]
    bought = _at_the_money(_expiry(later, _FAR))
    return _spread(bought, near[near["strike"].isin(bought["strike"])])


BOOKS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "short-straddle": short_straddle,
    "hedged-short-put": hedged_short_put,
    "risk-reversal": risk_reversal,
    "calendar-spread": calendar_spread,
}


def _expiry(quotes: pd.DataFrame, days: int) -> pd.DataFrame:
    left = pd.Series(days_of(quotes["years"]), quotes.index)
    nearest = (left[left >= _LEAST] - days).abs().nsmallest(1).index
    return quotes[quotes["years"].isin(quotes["years"][nearest])]


def _at_the_money(quotes: pd.DataFrame) -> pd.DataFrame:
    nearest = (quotes["strike"] - quotes["forward"]).abs().nsmallest(1).index
    return quotes[quotes["strike"].isin(quotes["strike"][nearest])]


def _at_delta(quotes: pd.DataFrame, delta: float) -> pd.DataFrame:
    side = quotes[quotes["delta"] * delta > 0]
    return side.loc[(side["delta"] - delta).abs().nsmallest(1).index]


def _spread(bought: pd.DataFrame, sold: pd.DataFrame) -> pd.DataFrame:
    """With either leg missing, there is no book that day."""
    legs = pd.concat([bought.assign(quantity=1.0), sold.assign(quantity=-1.0)])
    return legs.iloc[: len(legs) * (len(bought) > 0) * (len(sold) > 0)]
