"""Sixty daily updates against one fresh fit."""

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.posterior import regimes
from tests.support import quietly

pytestmark = pytest.mark.study
DAYS = 60
CLOSES = bg.datasets.sp500()[:"2010-06-30"][-2001 - DAYS :]


def assert_near(learnt, fresh, stale):
    """Each posterior mean is within a quarter of a standard deviation of the fresh fit's."""
    fresh = fresh.summary()
    gaps = [
        ((each.summary()["mean"] - fresh["mean"]) / fresh["sd"]).abs() for each in (learnt, stale)
    ]
    print(f"The largest gap is {gaps[0].max():.3f} sd, and {gaps[1].max():.3f} without learning.")
    assert gaps[0].max() < 0.25


@pytest.mark.parametrize(
    "model",
    [
        bg.GJR(),
        bg.ComponentGARCH(dist="t"),
        bg.MarkovSwitching(bg.GJR(), 2, form="haas"),
        bg.MarkovSwitching(bg.GJR(), 2),
    ],
    ids=["gjr", "component", "haas", "path"],
)
def test_daily_learning_ends_where_a_fresh_fit_does(model):
    fit = first = quietly(bg.fit, model, prices=CLOSES[:-DAYS], seed=1)
    for day in CLOSES.index[-DAYS:]:
        fit = quietly(fit.update, prices=CLOSES[:day], learn=True)
    assert_near(fit, quietly(bg.fit, model, prices=CLOSES, seed=2), first)


def test_so_does_learning_from_quotes(spx):
    closes, quotes = spx["prices"][: CLOSES.index[-1]][-len(CLOSES) :], spx["quotes"]
    quotes = quotes[quotes["quote_date"].between(closes.index[-2 * DAYS], closes.index[-1])]
    quotes = bg.data.filter_quotes(quotes, bg.data.filters.days(5, 366))
    market = {name: spx[name] for name in ("rate", "dividend_yield")}

    def fitted(last, seed):
        known = {"prices": closes[:last], "quotes": quotes[quotes["quote_date"] <= last]}
        return quietly(bg.fit, bg.ComponentGARCH(mean="constant"), **known, **market, seed=seed)

    fit = first = fitted(closes.index[-DAYS - 1], 1)
    for day, chain in quotes[quotes["quote_date"] >= closes.index[-DAYS]].groupby("quote_date"):
        fit = quietly(fit.update, prices=closes[:day], quotes=chain, **market, learn=True)
    assert_near(fit, fitted(closes.index[-1], 2), first)


def test_revising_sixty_days_of_regimes_errs_no_more_than_the_manual_says(monkeypatch):
    closes = bg.datasets.sp500()[:"2008-12-31"][-2001 - 2 * DAYS :]
    first = quietly(bg.fit, bg.MarkovSwitching(bg.GJR(), 2), prices=closes[: -2 * DAYS], seed=1)

    def outlook(fit):
        today = bg.forecast(fit, 1, seed=1)["volatility"].item()
        return fit.regime_probabilities().iloc[-1, 1], today

    fit, rows = first, []
    for count, day in enumerate(closes.index[-2 * DAYS :], 1):
        fit = quietly(fit.update, prices=closes[:day])
        if count % 20 == 0:
            with monkeypatch.context() as patch:
                patch.setattr(regimes, "REVISED_DAYS", len(closes))
                patch.setattr(regimes, "USUAL_BINS", regimes.FINE_BINS)
                rows.append((*outlook(fit), *outlook(quietly(first.update, prices=closes[:day]))))
    table = pd.DataFrame(rows, columns=["chance", "volatility", "whole_chance", "whole_volatility"])
    print(table)
    # Four standard errors of a difference between two shares of 4,000 paths are at most 0.045.
    np.testing.assert_allclose(table["chance"], table["whole_chance"], atol=0.045)
    np.testing.assert_allclose(table["volatility"], table["whole_volatility"], rtol=0.003)
