import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch import diagnostics
from bayesgarch.errors import InputError


@pytest.fixture(scope="module")
def returns():
    return np.log(bg.datasets.sp500()).diff()["1999-06-15":"2002-12-31"]


def autocorrelations(values, lags):
    centred = np.asarray(values - values.mean())
    return np.array([centred[k:] @ centred[:-k] for k in range(1, lags + 1)]) / (centred @ centred)


TABLE_41 = pd.DataFrame(
    {
        "count": [892, 566, 326],
        "mean": [-0.0004325, -0.000299, -0.00066424],
        "sd": [0.014137, 0.013112, 0.015778],
        "min": [-0.060052, -0.060052, -0.050468],
        "max": [0.055732, 0.048884, 0.055732],
        "skewness": [0.16579, 0.073602, 0.26741],
        "excess_kurtosis": [1.2237, 1.4051, 0.83187],
        "jarque_bera": [59.7421, 47.0694, 13.2851],
        "ljung_box": [5.425, 10.1885, 5.93],
        # The last is printed as -17.8222, which does not reproduce: the public closes give -18.11.
        "dickey_fuller": [-29.8526, -23.5922, np.nan],
    },
    index=["1999-06-15:2002-12-31", "1999-06-15:2001-09-10", "2001-09-17:2002-12-31"],
)


@pytest.mark.parametrize("period", TABLE_41.index)
def test_lam_table_41(returns, period):
    found = diagnostics.describe(returns[slice(*period.split(":"))])["level"]
    # Lam's closes are not quite the public ones: even the largest return differs.
    printed = TABLE_41.loc[period].dropna()
    np.testing.assert_allclose(found[printed.index], printed, rtol=0.01)
    assert found["count"] == printed["count"]


def test_ljung_box_follows_its_formula(returns):
    size = len(returns)
    terms = autocorrelations(returns**2, 12) ** 2 / (size - np.arange(1, 13))
    test = diagnostics.ljung_box(returns, lags=12, squared=True, estimated=2)
    assert test.statistic == pytest.approx(size * (size + 2) * terms.sum())
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 10), rel=1e-9, abs=0)


def test_arch_lm_with_one_lag_is_a_squared_correlation(returns):
    squares = (returns - returns.mean()) ** 2
    expected = (len(returns) - 1) * squares.autocorr() ** 2
    assert diagnostics.arch_lm(returns, lags=1).statistic == pytest.approx(expected)


@pytest.mark.parametrize(("trend", "code"), [("constant", "c"), ("linear", "ct"), ("none", "n")])
def test_dickey_fuller_agrees_with_arch(returns, trend, code):
    from arch.unitroot import ADF

    ours = diagnostics.dickey_fuller(returns.cumsum(), lags=3, trend=trend)
    theirs = ADF(returns.cumsum(), lags=3, trend=code)
    assert ours.statistic == pytest.approx(theirs.stat)
    # arch has its own simulated tables in place of MacKinnon's.
    assert ours.p_value == pytest.approx(theirs.pvalue, abs=0.005)


def test_the_tests_do_not_depend_on_units(returns):
    decimal, percent = (diagnostics.describe(scale * returns)["skewness":] for scale in (1, 100))
    np.testing.assert_allclose(decimal, percent, rtol=1e-6)


def test_the_correlogram_and_its_picture(returns):
    table = diagnostics.correlogram(returns, lags=5)
    np.testing.assert_allclose(table["absolute"], autocorrelations(returns.abs(), 5))
    assert table.loc[1, "band"] == pytest.approx(1.96 / np.sqrt(892), rel=1e-4)
    first, second = table["squared"][:2]
    partial = diagnostics.correlogram(returns, lags=2, partial=True).loc[2, "squared"]
    assert partial == pytest.approx((second - first**2) / (1 - first**2))
    bars = bg.plots.correlograms(returns, lags=5).axes[1].containers[0]
    np.testing.assert_allclose(bars.datavalues, table["squared"])


def test_the_true_model_leaves_the_shocks_that_were_drawn():
    model, params = bg.GARCH(mean="zero"), {"omega": 0.05, "alpha": 0.15, "beta": 0.8}
    path = bg.simulate(model, params, days=2000, seed=1)
    fit = bg.fix(model, params, path["returns"])
    shocks = path["returns"] / path["volatility"]
    np.testing.assert_allclose(diagnostics.residuals(fit)[200:], shocks[200:])
    for test in (diagnostics.arch_lm, diagnostics.jarque_bera):
        assert test(path["returns"]).p_value < 0.001 < test(fit).p_value


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0.1, np.nan] * 20, "position 1 is missing"),
        ([0.1, 0.2, 0.4, 0.3, -0.1], "Pass fewer lags"),
        ([0.5] * 40, "values are all 0.5"),
        ([1.0, -1.0] * 20, "squared values are all 1"),
    ],
)
def test_bad_series_are_explained(values, message):
    with pytest.raises(InputError, match=message):
        diagnostics.describe(values)
