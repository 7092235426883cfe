"""The joint posterior on real quotes: other seeds, and three years of daily dates."""

import itertools

import numpy as np
import pytest

import bayesgarch as bg
from tests.support import quietly

pytestmark = pytest.mark.study
LAST = "2009-12-31"


def fitted(spx, quotes, seed):
    quotes = bg.data.filter_quotes(quotes, bg.data.filters.days(5, 366))
    data = spx | {"prices": spx["prices"][:LAST][-2001:], "quotes": quotes}
    return quietly(bg.fit, bg.ComponentGARCH(mean="constant"), **data, seed=seed)


def test_three_seeds_agree_within_their_errors(spx):
    dates = spx["quotes"]["quote_date"]
    quotes = spx["quotes"][dates.between("2009", LAST) & (dates.dt.day_of_week == 2)]
    fits = [fitted(spx, quotes, seed) for seed in (1, 2, 3)]
    options = {"type": "put", "strike": [900, 1100, 1250] * 2, "steps": [20] * 3 + [200] * 3}
    later = spx["prices"][:"2010-01-29"]
    tables = {
        "mean": [fit.summary() for fit in fits],
        "price": [quietly(bg.price, fit.update(prices=later), options) for fit in fits],
    }
    for name, three in tables.items():
        scores = np.array(
            [
                (a[name] - b[name]) / np.hypot(a["mcse"], b["mcse"])
                for a, b in itertools.combinations(three, 2)
            ]
        )
        print(f"{name}: at most {np.abs(scores).max():.2f}, RMS {np.mean(scores**2) ** 0.5:.2f}")
        assert np.abs(scores).max() < 4


def test_three_years_of_daily_quotes_converge(spx):
    fit = fitted(spx, spx["quotes"][spx["quotes"]["quote_date"] <= LAST], 1)
    table, dates = fit.summary(), fit.quotes["quote_date"].nunique()
    print(f"{len(fit.quotes):,} quotes on {dates} dates", table, sep="\n")
    assert dates > 740
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 400
