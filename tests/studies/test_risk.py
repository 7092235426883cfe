import functools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import DataError, InputError, StudyWarning
from tests.panels import MARKET, panel
from tests.recipes import values

PRICES = bg.datasets.sp500()
STEADY = pd.Series(0.16, PRICES.index)


def backtest(prices=PRICES, **settings):
    defaults = {"models": {"gjr": "ml-gjr", "steady": STEADY}, "start": "2018-10", "window": 1000}
    return bg.studies.risk_backtest(prices, **defaults | {"cores": 1, "cache": False} | settings)


@functools.cache
def plain():
    return backtest()


def test_a_forecast_is_that_of_the_last_fit_brought_up_to_its_origin():
    row = plain().forecasts.set_index(["model", "origin"]).loc["gjr", "2018-12-04"]
    fit = bg.fit_ml(bg.GJR(), prices=PRICES[:"2018-11-21"][-1001:])
    table = bg.forecast(fit.update(prices=PRICES[:"2018-12-04"]), 1, paths=2**15, seed=1).iloc[0]
    # The exchange was closed on the 5th.
    assert row["target"] == pd.Timestamp("2018-12-06")
    assert row["outcome"] == pytest.approx(
        100 * np.log(PRICES["2018-12-06"] / PRICES["2018-12-04"])
    )
    for name in ("volatility", "var_0.01", "es_0.05"):
        assert row[name] == pytest.approx(table[name], abs=6 * table[f"{name}_mcse"] + 1e-3)


def test_later_returns_change_no_forecast():
    prices = PRICES.copy()
    prices["2018-11-08":] *= 0.9
    columns = ["volatility", "var_0.01", "es_0.01"]
    before, after = (
        each.forecasts.set_index("origin")[columns] for each in (plain(), backtest(prices))
    )
    changed = (before != after).any(axis=1)
    assert changed[changed].index.min() == pd.Timestamp("2018-11-08")


def test_longer_periods_do_not_overlap():
    table = backtest(horizon=10, models={"steady": STEADY}, proxy=STEADY).forecasts
    assert (table["origin"].to_numpy()[1:] == table["target"].to_numpy()[:-1]).all()
    assert table["outcome"].sum() == pytest.approx(
        100 * np.log(PRICES["2018-12-26"] / PRICES["2018-09-28"])
    )
    np.testing.assert_allclose(table["proxy"], 1.6)
    np.testing.assert_allclose(table["var_0.01"], 2.326348 * 16 * np.sqrt(10 / 252), rtol=1e-6)


def test_the_true_model_passes_and_wins():
    days = pd.bdate_range("1990", periods=8000)
    true = pd.Series(0.2 * np.exp(0.5 * np.sin(np.arange(8000) / 60)), days)
    shocks = np.random.default_rng(1).standard_normal(8000)
    prices = 100 * np.exp((true.shift().fillna(0) / np.sqrt(252) * shocks).cumsum())
    result = backtest(prices, models={"true": true, "flat": 0 * true + 0.2}, start=None)
    coverage = result.coverage()
    assert (coverage.loc["true", ["kupiec", "conditional", "es_test"]] > 0.01).all(axis=None)
    assert (coverage.loc["flat", ["kupiec", "es_test"]] < 0.001).all(axis=None)
    assert result.losses()["gmle"].idxmin() == "true"
    for loss in ("gmle", "var_0.05", "es_0.01"):
        assert result.diebold_mariano(loss=loss).loc["flat", "statistic"] > 3


def test_a_model_can_be_calibrated_to_options():
    fhs = bg.studies.Entrant(bg.GJR(), "calibration", settings={"paths": 1024, "starts": 1})
    result = backtest(
        models={"implied": fhs}, quotes=panel(), **MARKET, start="2016-02-19", end="2016-02-26"
    )
    assert result.forecasts["fit_date"].astype(str).tolist() == ["2016-02-17"] * 6
    assert result.forecasts["volatility"].between(0.5, 3).all()


def test_the_report_has_both_parts(tmp_path):
    bg.write_report(plain(), tmp_path / "risk.html")
    page = (tmp_path / "risk.html").read_text("utf-8")
    assert all(text in page for text in ("Loss / ES", "GMLE", "63 dates"))


def test_bad_input_is_named():
    with pytest.raises(DataError, match="divide by 100"):
        backtest(models={"vix": 100 * STEADY})
    with pytest.raises(DataError, match="no value in the week up to 2018-11-08"):
        backtest(models={"vix": STEADY[:"2018-10"]})
    with pytest.raises(InputError, match="no model of returns"):
        backtest(models="heston")
    with pytest.raises(InputError, match="pass quotes="):
        backtest(models="fhs-gjr")
    with pytest.raises(DataError, match="squared percent"):
        backtest(realized=PRICES.pct_change() ** 2)
    with pytest.warns(StudyWarning, match="only 100 returns"):
        backtest(PRICES["2018-04-27":])
    with pytest.raises(DataError, match="first window takes 1,000"):
        backtest(PRICES[-900:], start=None)


def test_diebold_mariano_against_a_t_test_and_a_regression():
    first, second = np.random.default_rng(1).gamma(2, size=(2, 60)).cumsum(axis=1) % 3
    test, paired = bg.diagnostics.diebold_mariano(first, second), stats.ttest_rel(first, second)
    assert (test.statistic, test.p_value) == pytest.approx((paired.statistic, paired.pvalue))
    options = {"maxlags": 2, "kernel": "uniform", "use_correction": False}
    regression = sm.OLS(first - second, np.ones(60)).fit(cov_type="HAC", cov_kwds=options)
    expected = regression.tvalues[0] * np.sqrt((60 + 1 - 2 * 3 + 3 * 2 / 60) / 60)
    assert bg.diagnostics.diebold_mariano(first, second, lags=2).statistic == pytest.approx(
        expected
    )


def test_bishoens_vix_backtest_as_recomputed(market_data):
    prices = bg.read_prices(market_data / "sp500_daily.csv")
    vix = bg.read_prices(market_data / "vix_daily.csv") / 100
    table = backtest(
        prices,
        models={"vix": vix},
        start="2002",
        end="2011",
        days_per_year=365,
        probabilities=(0.01, 0.05, 0.1),
    ).forecasts
    table = table[table["target"].dt.day_of_week == 2]
    hits = [int((table["outcome"] < -table[f"var_{p}"]).sum()) for p in (0.01, 0.05, 0.1)]
    assert (len(table), hits) == (519, [count for _, count, _ in values.VIX_BACKTEST])


def test_bishoens_rolling_gjr(market_data):
    prices = bg.read_prices(market_data / "sp500_daily.csv")
    models = {"gjr": bg.studies.Entrant(bg.GJR(mean="constant"), "ml")}
    result = backtest(prices, models=models, start="2003", end="2003", window=3500, horizon=5)
    means = result.fits.groupby("parameter")["value"].mean()
    assert means[["beta", "alpha", "gamma"]].tolist() == pytest.approx(
        [0.932, 0.0064, 0.101], abs=0.005
    )
    assert means["omega"] == pytest.approx(0.0113, rel=0.1)


def test_quotes_change_no_other_models_schedule_and_are_not_used_when_stale():
    with pytest.warns(StudyWarning, match="no quotes in the five weeks"):
        result = backtest(models={"gjr": "ml-gjr", "fhs": "fhs-gjr"}, quotes=panel(), **MARKET)
    assert result.forecasts.equals(plain().forecasts.query("model == 'gjr'"))


def test_an_fhs_entrant_is_scored_with_its_own_shocks():
    closes, quotes = bg.datasets.sp500()[:"2001-08-24"], bg.datasets.spx_calls_2001()
    quick = {"paths": 512, "starts": 1}
    models = {
        shocks: bg.studies.Entrant(bg.GJR(), "calibration", settings=quick | {"shocks": shocks})
        for shocks in ("model", "historical")
    }
    study = bg.studies.risk_backtest(
        closes,
        models=models,
        quotes=quotes,
        rate=0.034,
        quote_filter=None,
        start="2001-08-21",
        refit=None,
        window=600,
        cores=1,
        cache=False,
    )
    rows = study.forecasts
    excess = (
        ((rows["es_0.01"] - rows["var_0.01"]) / rows["volatility"]).groupby(rows["model"]).mean()
    )
    normal = stats.norm.pdf(stats.norm.ppf(0.01)) / 0.01 + stats.norm.ppf(0.01)
    assert excess["model"] == pytest.approx(normal, abs=0.01)
    assert excess["historical"] > 1.5 * normal
