import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import InputError, StudyWarning
from tests.panels import MARKET, panel
from tests.recipes import values

PRICES = bg.datasets.sp500()


def timing(prices=PRICES, **settings):
    return bg.studies.volatility_timing(prices, **{"cores": 1, "cache": False} | settings)


def test_the_account_by_hand():
    days = pd.to_datetime(["2024-01-03", "2024-01-04", "2024-01-10", "2024-01-11"])
    prices = pd.Series([100, 110, 99, 104.0], days)
    vol = pd.Series([0.1, 9, 0.4, 9], days).clip(upper=0.5)
    settings = {"price_of_risk": 0.035, "days_per_year": 100, "rate": 0.1, "weeks": 1}
    study = timing(prices, models={"v": vol}, start="2024", risk_aversion=2, **settings)
    rows, r = study.daily[study.daily["model"] == "v"], np.log([1.1, 0.9, 104 / 99])
    assert rows["weight"].tolist() == pytest.approx([1.5, 1.5, 0.1875])
    cash = np.exp(0.001)
    gross = np.log([1.65 - 0.5 * cash, 1.35 - 0.5 * cash, 0.1875 * 104 / 99 + 0.8125 * cash])
    approximate = timing(
        prices, models={"v": vol}, start="2024", risk_aversion=2, weight_logs=True, **settings
    )
    np.testing.assert_allclose(approximate.daily["gross"][:3], rows["weight"] * (r - 0.001) + 0.001)
    drifted = [1.65 / (1.65 - 0.5 * np.exp(0.001)), 1.35 / (1.35 - 0.5 * np.exp(0.001))]
    costs = [0.0001, 0.0001 + 0.001 * (1.5 - drifted[0]), 0.001 * (drifted[1] - 0.1875)]
    np.testing.assert_allclose(rows["net"], np.subtract(gross, costs))
    table, net = study.summary(), rows["net"]
    assert table.loc[("buy-and-hold", 2), "wealth"] == pytest.approx(104)
    assert table.loc[("v", 2), "sharpe"] == pytest.approx(10 * (net.mean() - 0.001) / net.std())
    assert table.loc[("v", 2), "certainty_equivalent"] == pytest.approx(
        100 * (net.mean() - net.var())
    )


def test_every_kind_of_source_gives_weights_that_never_look_ahead(tmp_path):
    implied = bg.studies.Entrant(bg.GJR(), "calibration", settings={"paths": 1024, "starts": 1})
    models = {"posterior": "gjr", "implied": implied, "surface": "adhoc-bs"}
    settings = {"models": models, "start": "2016", "end": "2016-03", "leverage": 50, **MARKET}
    prices, quotes = PRICES.copy(), panel()
    before = timing(quotes=quotes, **settings)
    prices["2016-02-04":] *= 0.98
    quotes.loc[quotes["quote_date"] > "2016-02-03", "mid"] *= 1.2
    after = timing(prices, quotes=quotes, **settings)
    assert before.failures.empty
    changed = before.daily[before.daily["weight"] != after.daily["weight"]]
    # The targets of 6 January and 3 February stand; that of 2 March applies from the next day.
    assert changed.groupby("model")["date"].min().astype(str).to_dict() == dict.fromkeys(
        models, "2016-03-03"
    )
    targets = before.targets[before.targets["model"] != "buy-and-hold"]
    assert targets["volatility"].between(0.08, 0.45).all()
    assert (targets["weight"] * targets["risk_aversion"]).groupby(
        [targets["model"], targets["date"]]
    ).std().max() < 1e-12
    bg.write_report(before, tmp_path / "timing.html")
    assert "Certainty equivalent" in (tmp_path / "timing.html").read_text("utf-8")


def test_ruin_is_named():
    prices = pd.Series([100, 40, 50.0], pd.to_datetime(["2024-01-03", "2024-01-04", "2024-01-05"]))
    with pytest.raises(InputError, match="loses all the wealth on 2024-01-04"):
        timing(prices, models={"v": prices * 0 + 0.1}, start="2024", price_of_risk=0.1)


def test_bad_input_is_named():
    for settings, message in [
        ({"risk_aversion": 0}, "above zero"),
        ({"cost": -1}, "negative"),
        ({"models": {"buy-and-hold": "gjr"}}, "is taken"),
    ]:
        with pytest.raises(InputError, match=message):
            timing(start="2018", **settings)


@pytest.fixture(scope="module")
def ackermann(market_data):
    vix = bg.read_prices(market_data / "vix_daily.csv") / 100
    settings = {"start": "2010", "end": "2014-07-31", "price_of_risk": 0.0241, "days_per_year": 365}
    return settings | {"models": {"vix": vix}, "rate": 365 * 3.24e-6, "weight_logs": True}


def test_ackermanns_buy_and_hold_and_lagged_vix_timing(ackermann):
    study = timing(**ackermann)
    table = study.summary(costs=False, rate=0.0292)
    assert (study.targets["date"].nunique(), study.daily["date"].nunique()) == (60, 1149)
    assert table.loc[("buy-and-hold", 2), ["mean", "sharpe"]].tolist() == pytest.approx(
        values.BUY_AND_HOLD, abs=5e-5
    )
    assert table.loc["vix", "mean"].tolist() == pytest.approx(values.TIMING_MEANS, abs=5e-5)
    assert table.loc["vix", "sharpe"].tolist() == pytest.approx(values.TIMING_SHARPES, abs=5e-4)


def test_ackermanns_published_figures_need_a_look_ahead(ackermann):
    with pytest.warns(StudyWarning, match="lag=0"):
        study = timing(**ackermann, lag=0)
    table = study.summary(costs=False, rate=0.0292).loc["vix"]
    assert table.loc[2, ["weight", "weight_sd"]].tolist() == pytest.approx(
        values.LOOK_AHEAD_WEIGHT, abs=5e-5
    )
    assert table["mean"].tolist() == pytest.approx(values.LOOK_AHEAD_MEANS, abs=5e-5)
    assert table["sharpe"].tolist() == pytest.approx([0.806, 0.652, 0.343], abs=5e-4)
    # After costs there is only the thesis's own figure, which is 0.1% above ours before costs.
    assert study.summary().loc["vix", "mean"].tolist() == pytest.approx(
        [0.1586, 0.0865, 0.0441], abs=0.002
    )
