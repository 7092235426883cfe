"""Made-up panels of option quotes, on the bundled closes."""

import functools
import itertools

import numpy as np
import pandas as pd

import bayesgarch as bg
from tests.support import black_scholes

MARKET = {"rate": 0.02, "dividend_yield": 0.01}


def smile(level, log_moneyness, years):
    return level * (1 - 1.5 * log_moneyness + 0.1 * years)


@functools.cache
def _panel(first, last, flat):
    closes = bg.datasets.sp500()
    level = 0.05 + np.sqrt(252 * (np.log(closes).diff() ** 2).ewm(span=40).mean())
    fridays, rows = pd.date_range("2000", "2021", freq="WOM-3FRI"), []
    for date, spot in bg.data.weekly(closes[first:last]).items():
        later = fridays[fridays > date + pd.Timedelta(days=5)]
        strikes = 25 * (round(spot / 25) + np.arange(-4, 5))
        for expiry, strike in itertools.product(later[[0, 1, 2, 5]], strikes):
            years = (expiry - date).days / 365
            vol = flat or smile(level[date], np.log(strike / spot), years)
            call = black_scholes(spot, strike, years, *MARKET.values(), vol)[0]
            put = call - spot * np.exp(-0.01 * years) + strike * np.exp(-0.02 * years)
            rows += [(date, expiry, *side, strike, spot) for side in (("call", call), ("put", put))]
    table = pd.DataFrame(
        rows, columns=["quote_date", "expiry", "type", "mid", "strike", "underlying"]
    )
    return table.assign(bid=0.97 * table["mid"], ask=1.03 * table["mid"])


def panel(first="2015-12-10", last="2016-03-31", flat=None):
    """Wednesdays' calls and puts, on a skewed smile that follows recent returns, or a flat one."""
    return _panel(first, last, flat).copy()
