"""Made-up panels of option quotes, on the bundled closes, and the law of their errors."""

import functools
import itertools

import numpy as np
import pandas as pd
from scipy import linalg

import bayesgarch as bg
from bayesgarch.pricing.quote_model.error_model import RESPONSES
from bayesgarch.pricing.quote_model.shapes import GROUPS, shapes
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


def error_covariances(quoted, sd, today):
    """Write out the law of a `QuoteModel`'s errors, for its parameters `sd`, by plain algebra.

    Return the covariance of the shapes' sizes on each date and `today`, the matrix from the dates'
    sizes to the numbers that are seen, and the covariance of those.
    """
    kept, timeline, model = quoted.screening, quoted.timeline, quoted.error_model
    days = np.append(kept.days, today)
    activity = np.append(1, timeline.activity(days))

    def factor(pace, loadings):
        spread = loadings @ np.diag([sd[f"{pace}_{g}"] ** 2 for g in GROUPS]) @ loadings.T
        decay = np.tril(np.exp(-(days[:, None] - days) / sd[f"{pace}_days"]))
        news = activity * np.append(1, 1 - np.exp(-2 * np.diff(days) / sd[f"{pace}_days"]))
        return np.kron(decay * news @ decay.T, spread)

    # The fast slope fades with the maturity, and the slow one grows.
    fading = np.eye(8)
    fading[:2, 1] = 1.5, -1
    path = np.kron(timeline.features[days] @ timeline.features[days].T, RESPONSES @ RESPONSES.T)
    sizes = factor("fast", fading) + factor("slow", np.eye(8)) + sd["path_loading"] ** 2 * path
    design, dates = shapes(kept.quotes.steps, kept.moneyness), range(kept.days.size)
    seen = linalg.block_diag(
        *(model.projector[kept.date == d].T @ design[kept.date == d] for d in dates)
    )
    return sizes, seen, seen @ sizes[:-8, :-8] @ seen.T + np.eye(len(seen))
