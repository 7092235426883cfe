import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesgarch import diagnostics
from bayesgarch.errors import DataWarning, InputError
from tests.recipes import values


def test_kupiec_is_the_binomial_likelihood_ratio():
    test = diagnostics.kupiec([1] * 7 + [0] * 243, probability=0.01)
    best, null = stats.binom.logpmf(7, 250, [7 / 250, 0.01])
    assert test.statistic == pytest.approx(2 * (best - null))
    assert diagnostics.kupiec([1] + [0] * 19, probability=0.05).statistic == pytest.approx(0)
    none = diagnostics.kupiec([False] * 250, probability=0.01)
    assert none.statistic == pytest.approx(-500 * np.log(0.99))


def test_independence_is_the_g_test_of_the_transitions():
    hits = pd.Series(np.random.default_rng(1).random(500) < 0.2)
    moves = pd.crosstab(hits[:-1].to_numpy(), hits[1:].to_numpy())
    expected = stats.chi2_contingency(moves, correction=False, lambda_="log-likelihood")
    alone = diagnostics.christoffersen(hits, kind="independence")
    assert [alone.statistic, alone.p_value] == pytest.approx(expected[:2])
    joint = diagnostics.christoffersen(hits, probability=0.15)
    coverage = diagnostics.kupiec(hits, probability=0.15)
    assert joint.statistic == pytest.approx(alone.statistic + coverage.statistic)
    assert joint.p_value == pytest.approx(np.exp(-joint.statistic / 2))


@pytest.mark.parametrize("hits", [[0] * 9, [1] * 9, [0] * 8 + [1], [0, 0, 1, 1, 0]])
def test_equal_or_missing_transition_rates_are_no_evidence(hits):
    test = diagnostics.christoffersen(hits, kind="independence")
    assert test.statistic == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("probability", "count", "statistic"), values.VIX_BACKTEST)
def test_bishoen_vix_backtest_as_recomputed(market_data, probability, count, statistic):
    index, vix = (
        pd.read_csv(market_data / name, index_col=0, parse_dates=True).rename(columns=str.lower)
        for name in ("sp500_daily.csv", "vix_daily.csv")
    )
    var = -stats.norm.ppf(probability) * vix["close"].shift()["2002":"2011"] / 100 / np.sqrt(365)
    returns = np.log(index["close"]).diff().dropna()
    hits = diagnostics.exceedances(returns, var[var.index.day_of_week == 2])
    assert (len(hits), hits.sum()) == (519, count)
    test = diagnostics.christoffersen(hits, probability=probability)
    assert test.statistic == pytest.approx(statistic, abs=0.005)


def test_mistakes_are_explained():
    returns = np.random.default_rng(1).normal(size=50)
    with pytest.raises(InputError, match="change their sign"):
        diagnostics.exceedances(returns, np.full(50, -2.3))
    with pytest.warns(DataWarning, match="same units"):
        diagnostics.exceedances(returns, np.full(50, 0.023))
    with pytest.raises(InputError, match="must be true or false"):
        diagnostics.kupiec(returns, probability=0.01)
    with pytest.raises(InputError, match="For a 99% VaR"):
        diagnostics.kupiec([0, 1], probability=0.99)
    with pytest.raises(InputError, match="needs the VaR's probability"):
        diagnostics.christoffersen([0, 1])
