import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import DataError
from tests.panels import MARKET, panel


def quoted(vol, days=(35, 91, 147), exercise="european", market=MARKET):
    """Price a grid on four dates, at a volatility given by the date's number and the days."""
    rows = pd.DataFrame(
        [(k, side) for k in range(80, 121, 2) for side in ("call", "put")],
        columns=["strike", "type"],
    )
    tables = []
    for number, date in enumerate(pd.date_range("2023-03-01", periods=4, freq="7D")):
        for left in days:
            chain = rows.assign(
                quote_date=date, expiry=date + pd.Timedelta(days=left), underlying=100
            )
            table = bg.price(
                bg.pricing.BlackScholes(vol(number, left)), chain, **market, exercise=exercise
            )
            tables.append(chain.assign(mid=table["price"]))
    return pd.concat(tables, ignore_index=True)


def test_a_flat_smile_has_relative_volatilities_of_one_and_a_skew_does_not():
    flat = bg.studies.term_structure(panel(flat=0.2), **MARKET)
    np.testing.assert_allclose(flat.buckets["relative"], 1, atol=1e-6)
    np.testing.assert_allclose(flat.levels("put"), 0.2, atol=1e-6)
    # With no rate, parity finds the same forwards.
    skewed, implied = (bg.studies.term_structure(panel(), **m).buckets for m in (MARKET, {}))
    np.testing.assert_allclose(implied["mean"], skewed["mean"], atol=1e-5)
    relative = skewed["relative"].groupby("forward_ratio").mean()
    assert relative["0.85 to 0.95"] < relative["0.95 to 1.05"] == 1 < relative["1.05 to 1.15"]


def test_steins_model_gives_back_its_rate_of_reversion():
    def vol(_, days):
        weeks = days / 7
        return 0.16 + 0.14 * (0.9**weeks - 1) / (weeks * np.log(0.9))

    table = bg.studies.term_structure(quoted(vol), **MARKET).elasticities(0.16)
    assert len(table) == 4
    assert table["consistent"].all()
    np.testing.assert_allclose(table["rho"], 0.9, atol=1e-6)
    assert table["elasticity"].iloc[0] == pytest.approx(5 * (0.9**13 - 1) / (13 * (0.9**5 - 1)))


def test_welch_tests_equal_scipys_on_the_quotes_themselves():
    def vol(number, days):
        return 0.2 + 0.01 * number * days / 35

    test = bg.studies.term_structure(quoted(vol), **MARKET).welch_tests().iloc[0]
    # Five strikes, 96 to 104, are at the money.
    expected = stats.ttest_ind(
        *([vol(n, d) for n in range(4)] * 5 for d in (35, 91)), equal_var=False
    )
    assert (test["statistic"], test["p_value"]) == pytest.approx(
        (expected.statistic, expected.pvalue)
    )


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_flat_smile_has_a_skewness_premium_of_x(exercise):
    futures = {"rate": 0.05, "dividend_yield": 0.05}
    quotes = quoted(lambda *_: 0.25, (35,), exercise, futures)
    table = bg.studies.skewness_premium(
        quotes, distance=(0, 0.04, 0.5), exercise=exercise, **futures
    )
    np.testing.assert_allclose(table[[0, 0.04]], [[0, 0.04]] * 4, atol=1e-6)
    assert table[0.5].isna().all()


def test_trends_recover_lams_harmonic_through_a_gap():
    a, b, w, p = 0.15971, 0.03908, 0.61659, -1.8257
    levels = pd.Series(
        a + b * np.sin(w * np.arange(1, 17) + p), pd.period_range("1983", "1998", freq="Y")
    )
    trend = bg.studies.harmonic_trend(levels.drop(levels.index[5]))
    assert list(trend.params.values()) == pytest.approx([a, b, w, p], abs=1e-5)
    sixth = bg.studies.polynomial_trend(levels, degree=6)
    np.testing.assert_allclose(
        list(sixth.params.values()), np.polyfit(np.arange(1, 17), levels, 6)[::-1], rtol=1e-6
    )
    assert bg.studies.polynomial_trend(levels).r_squared < 0.5 < sixth.r_squared < 1
    with pytest.raises(DataError, match="at least 5 values"):
        bg.studies.harmonic_trend([1, 2, np.nan, 3, 4])


def test_they_run_on_the_real_panel(market_data):
    quotes = bg.read_options(market_data / "spx_options_mid_2007_2009.csv.gz")
    market = {
        "rate": bg.data.read_rates(market_data / "tbill_3m_daily.csv"),
        "dividend_yield": 0.02,
    }
    structure = bg.studies.term_structure(quotes, period="quarter", **market)
    assert str(structure.levels().idxmax()) == "2008Q4"
    # The curve was inverted in the crash, and rose with maturity in the calm before it.
    statistic = structure.welch_tests()["statistic"].xs("call", level="type")
    assert (statistic["2008Q4"] > 2).all()
    assert (statistic["2007Q1"] < -2).all()
    premium = bg.studies.skewness_premium(quotes, **market)
    assert (premium[0.04].dropna() < 0).mean() > 0.95
    assert abs(premium[0].median()) < 0.05
    assert len(bg.plots.term_structure(structure).axes[1].lines) == 3
    assert len(bg.plots.skewness_premium(premium).axes[0].lines) == 4
