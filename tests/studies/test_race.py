import functools

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import DataError, DataWarning, InputError, StudyWarning
from bayesgarch.studies import Entrant
from tests.panels import MARKET, panel
from tests.recipes import values

PRICES = bg.datasets.sp500()
MODELS = {
    "ml-gjr": "ml-gjr",
    "adhoc-bs": "adhoc-bs",
    "carried-surface": "carried-surface",
    "fhs": Entrant(
        bg.GJR(), "calibration", settings={"shocks": "historical", "paths": 1024, "starts": 1}
    ),
    "joint": Entrant(
        bg.GJR(), "joint", quote_dates=3, settings={"draws": 32, "tune": 0, "chains": 1}
    ),
}
FIT, DAY = pd.Timestamp("2016-02-17"), pd.Timestamp("2016-03-02")


def race(prices=PRICES, quotes=None, **settings):
    settings = {
        "models": ["ml-gjr", "adhoc-bs"],
        "start": "2016",
        "window": 500,
        **MARKET,
    } | settings
    quotes = panel() if quotes is None else quotes
    return bg.studies.pricing_race(
        prices, quotes, paths=2048, **{"cores": 1, "cache": False} | settings
    )


@functools.cache
def plain():
    return race(in_sample=True)


def test_each_fit_prices_the_following_wednesdays_up_to_the_next():
    served = plain().prices.groupby("fit_date")["quote_date"].agg(["min", "max"])
    assert served.reset_index().astype(str).to_numpy().tolist() == [
        ["2015-12-16", "2016-01-06", "2016-01-20"],
        ["2016-01-20", "2016-01-27", "2016-02-17"],
        ["2016-02-17", "2016-02-24", "2016-03-16"],
        ["2016-03-16", "2016-03-23", "2016-03-30"],
    ]
    assert set(plain().prices["weeks_since_fit"]) == {1, 2, 3, 4, 5}
    assert (plain().in_sample["quote_date"] == plain().in_sample["fit_date"]).all()
    pd.testing.assert_frame_equal(race().prices, plain().prices)


@pytest.mark.parametrize(
    ("refit", "dates"),
    [
        (4, ["2015-12-30", "2016-01-27", "2016-02-24", "2016-03-23"]),
        (None, ["2015-12-30"]),
        ("quarterly", ["2015-12-16", "2016-01-06"]),
        (["2015-12-20", "2016-03-02"], ["2015-12-23", "2016-03-02"]),
    ],
)
def test_other_schedules(refit, dates):
    assert race(models="black-scholes", refit=refit).fits["fit_date"].astype(str).tolist() == dates


def test_prices_are_those_that_a_user_would_get_by_hand():
    quotes, rows = panel(), plain().prices
    rows = rows[rows["quote_date"] == DAY].set_index(["model", "expiry", "strike"]).sort_index()
    calls = quotes[(quotes["type"] == "call") & (quotes["mid"] >= 0.05)]
    today = calls[calls["quote_date"] == DAY]
    surface = bg.calibrate(
        bg.pricing.AdHocBlackScholes,
        calls[calls["quote_date"] == FIT],
        loss="implied_vol",
        **MARKET,
    )
    fit = bg.fit_ml(bg.GJR(), prices=PRICES[:FIT][-501:]).update(prices=PRICES[:DAY])
    for name, source in ("adhoc-bs", surface), ("ml-gjr", fit):
        table = bg.price(source, today, **MARKET, seed=1).set_index(["expiry", "strike"])
        error = np.hypot(table["mcse"], rows.loc[name, "mcse"])
        assert (abs(table["price"] - rows.loc[name, "price"]) < 5 * error + 1e-6).all()
        assert (table["mid"] == rows.loc[name, "mid"]).all()


@pytest.mark.proof
def test_nothing_looks_ahead():
    settings = {"models": MODELS, "start": "2016-02-24", "end": "2016-03-09"}
    quotes, prices = panel(), PRICES.copy()
    before = race(**settings).prices
    # Every quote after the fit changes, the scored ones too, and a whole expiry fails the filter.
    later = quotes["quote_date"] > FIT
    quotes.loc[later, "mid"] *= np.where(quotes.loc[later, "expiry"] > "2016-08-01", 0, 1.2)
    prices[DAY + pd.Timedelta(days=1) :] *= 0.97
    after = race(prices, quotes, **settings).prices
    both = before.merge(after, on=["model", "quote_date", "expiry", "strike"])
    assert len(before) > len(both) > 0.7 * len(before)
    early, moved = both["quote_date"] <= DAY, both["price_x"] != both["price_y"]
    assert set(both.loc[early, "model"]) == set(MODELS)
    assert not moved[early].any()
    assert (both["upper_x"] == both["upper_y"])[early].all()
    assert set(both.loc[moved, "model"]) == {"ml-gjr", "carried-surface", "fhs", "joint"}


@pytest.mark.proof
def test_a_daily_refit_sees_each_days_quotes_only_after_pricing_them():
    models = {name: MODELS[name] for name in ("joint", "carried-surface")}
    settings = {"models": models, "start": "2016-02-24", "end": "2016-03-09", "refit": "daily"}
    quotes = panel()
    before = race(**settings, type="both").prices
    quotes.loc[quotes["quote_date"] == DAY, ["bid", "ask", "mid"]] += 1
    after = race(quotes=quotes, **settings, type="both").prices
    both = before.merge(after, on=["model", "quote_date", "expiry", "type", "strike"])
    moved = (both["price_x"] != both["price_y"]).groupby([both["model"], both["quote_date"]]).any()
    assert moved.tolist() == [False, False, True] * 2
    assert (before["weeks_since_fit"] == 1).all()


def test_a_desks_methods_follow_the_smile_and_only_one_follows_the_returns():
    result = race(models=["carried-surface", "svi"], start="2016-02-24", type="put", in_sample=True)
    assert set(result.prices["type"]) == {"put"}
    fitted = bg.studies.error_measures(result.in_sample, by="model")["vol_rmse"]
    assert fitted.max() < 0.003
    # The panel's level is a function of the returns.
    assert result.errors().loc["carried-surface", "rmse"] < 0.5 * result.errors().loc["svi", "rmse"]
    with pytest.raises(InputError, match="only the pricing race"):
        bg.studies.risk_backtest(PRICES, models=["svi"])
    with pytest.raises(InputError, match="type applies only"):
        race(type="put", quote_filter=None)


def test_a_failed_window_is_reported_and_loses_nothing_else(tmp_path):
    quotes = panel()
    quotes = quotes[
        (quotes["quote_date"] != FIT) | (quotes.index == quotes["quote_date"].searchsorted(FIT) + 8)
    ]
    with pytest.warns(StudyWarning, match="1 of 8 windows failed.*heston on 2016-02-17"):
        result = race(quotes=quotes, models=["ml-gjr", "heston"])
    assert "Too few quotes" in result.failures["error"].item()
    assert result.prices.groupby("model")["quote_date"].nunique().to_dict() == {
        "heston": 9,
        "ml-gjr": 13,
    }
    assert result.errors()["quotes"].nunique() == 1
    bg.write_report(result, tmp_path / "race.html")
    assert "1 window failed" in (tmp_path / "race.html").read_text("utf-8")


def test_repeated_quotes_and_the_wrong_underlying_are_noticed():
    with pytest.warns(DataWarning, match="exact repeats"):
        twice = race(quotes=pd.concat([panel(), panel()]))
    pd.testing.assert_frame_equal(twice.prices, plain().prices)
    with pytest.warns(DataWarning, match="far from the closes"):
        race(3 * PRICES, models="black-scholes")


def test_tables_add_up():
    result = plain()
    overall, cells = result.errors(), result.errors(["moneyness", "maturity"])
    pooled = (cells["rmse"] ** 2 * cells["quotes"]).groupby("model").sum() / overall["quotes"]
    np.testing.assert_allclose(pooled, overall["rmse"] ** 2)
    np.testing.assert_allclose(overall["rmse"] ** 2, overall["mae"] ** 2 + overall["sae"] ** 2)
    assert (
        result.errors("quarter").index.get_level_values("quarter").astype(str).tolist()
        == ["2016Q1"] * 2
    )
    squares = result.errors("quote_date")["rmse"] ** 2
    test = bg.diagnostics.diebold_mariano(squares["ml-gjr"], squares["adhoc-bs"], lags=3)
    assert result.diebold_mariano("adhoc-bs").loc["ml-gjr", "statistic"] == pytest.approx(
        test.statistic
    )


def test_error_measures_by_hand():
    table = pd.DataFrame(
        {
            "price": [12.0, 19.5, 0.0, 5.0],
            "mid": [10.0, 20.0, 1.0, np.nan],
            "bid": [9.0, 19.0, 1.0, 4.0],
            "ask": [11.0, 21.0, 1.0, 6.0],
            "lower": [9.0, 19.0, 0.0, 0.0],
            "upper": [13.0, 19.9, 0.5, 9.0],
            "implied_vol": [0.23, 0.2, np.nan, 0.2],
            "market_vol": [0.2, 0.2, 0.04, np.nan],
        }
    )
    expected = {
        "quotes": 3, "rmse": 1.75**0.5, "bias": 0.5 / 3, "mae": 3.5 / 3, "min": -1, "max": 2,
        "mme": 0.825 / 3, "mape": 1.225 / 3, "relative_rmse": (1.040625 / 3) ** 0.5,
        "rmse_share": 1.75**0.5 / (31 / 3), "vol_rmse": 0.05 / 3**0.5, "over": 1 / 3,
        "coverage": 1 / 3, "moe": 2 / 3, "moe_share": 1.1 / 3, "within_spread": 1 / 3,
        "spreads": 0.625,
    }  # fmt: skip
    assert bg.studies.error_measures(table).iloc[0][list(expected)].to_dict() == pytest.approx(
        expected
    )


def test_the_option_likelihood_is_kanzs():
    table = pd.DataFrame({"price": 130.04, "mid": np.full(640, 100.0)})
    assert bg.studies.error_measures(table)["log_likelihood"].item() == pytest.approx(
        -2497.68, abs=0.1
    )


def test_names_in_the_report_stay_text(tmp_path):
    name = "<script>$a_$</script>"
    bg.write_report(race(models={name: "black-scholes", "=1": "adhoc-bs"}), tmp_path / "race.html")
    page = (tmp_path / "race.html").read_text("utf-8")
    assert "<script>" not in page
    assert all(text in page for text in ("&lt;script&gt;", "Diebold-Mariano", "RMSE by quarter"))


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"models": ["fhs-grj"]}, InputError, "Did you mean 'fhs-gjr'"),
        ({"models": []}, InputError, "must list some"),
        ({"models": [bg.GJR(), bg.GJR(mean="zero")]}, InputError, "same name"),
        ({"models": "realized-garch"}, InputError, "needs realized="),
        ({"rate": None}, InputError, "needs rate="),
        ({"rate": 2}, InputError, "percentage"),
        ({"refit": "often"}, InputError, "refit must be"),
        ({"start": "2017"}, DataError, "no usable quotes from 2017"),
        ({"start": "soon"}, InputError, "must be dates"),
        ({"prices": PRICES[:"2014"]}, DataError, "No quote date has a close"),
        ({"prices": PRICES.to_numpy()}, DataError, "prices need dates"),
        ({"quote_filter": bg.data.filters.days(900)}, DataError, "No quote passes"),
        ({"quotes": panel()[:0]}, DataError, "no rows"),
        ({"cache": 1}, InputError, "must be a folder"),
        ({"executor": 4}, InputError, "pass cores="),
        ({"models": Entrant(bg.GJR(), settings={"chains": 0})}, DataError, "Every window failed"),
    ],
)
def test_bad_input_is_named(settings, error, message):
    with pytest.raises(error, match=message):
        race(**settings)


def test_an_entrant_checks_its_settings():
    with pytest.raises(InputError, match="Did you mean 'draws'"):
        Entrant(bg.GJR(), settings={"drawz": 10})
    with pytest.raises(InputError, match="method must be"):
        Entrant(bg.pricing.Heston, "joint")


def race_of_voormanns(year, model):
    is_quick = year == 2014 and model in ("adhoc-bs", "ml-gjr")
    return pytest.param(year, model, marks=() if is_quick else pytest.mark.study)


@pytest.mark.parametrize(
    ("year", "model"),
    [
        race_of_voormanns(2014, "ml-gjr"),
        *(
            race_of_voormanns(year, model)
            for year, row in values.RACE_RMSE.items()
            for model in row
        ),
    ],
)
def test_the_race_against_the_recomputed_study(year, model, market_data):
    prices = bg.read_prices(market_data / "sp500_daily.csv")
    first = year - (year - 2007) % 3
    quotes = bg.read_options(market_data / f"spx_options_mid_{first}_{first + 2}.csv.gz")
    settings = {"start": str(year), "end": str(year), "rate": 0.001, "dividend_yield": 0.02}
    table = bg.studies.pricing_race(
        prices, quotes, models=model, cores=1, seed=1, **settings
    ).errors()
    print(f"\n{model}, {year}: RMSE {table['rmse'].item():.2f}")
    ratio = table["rmse"].item() / values.RACE_RMSE[year][model.removeprefix("ml-")]
    # A calibration's loss has several valleys, and seeds or searches that end in different ones
    # differ by up to a fifth out of sample.
    assert ratio == pytest.approx(1, abs=0.25 if model in ("implied-gjr", "fhs-gjr") else 0.1)
    assert table["quotes"].item() == values.RACE_QUOTES[year]
