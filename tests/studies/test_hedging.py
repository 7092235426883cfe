"""The backtests of hedges and of books, on quotes whose law is known."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import DataError, InputError, StudyWarning
from tests.report.test_report import Page
from tests.support import black_scholes, quietly

CLOSES = bg.datasets.sp500()[:"2016-03-31"]
DAY = pd.Timestamp("2016-03-16")
RUN = {"rate": 0.0, "cores": 1, "cache": False, "window": 500, "start": "2016-03"}


def volatility(spot, years):
    """The smile is flat, and falls as the index rises, in the way that Hull and White assume."""
    return 0.2 - 0.25 * np.log(spot / 1950) / np.sqrt(years)


@functools.cache
def quotes():
    rows = []
    for date, spot in CLOSES["2016-01-04":].items():
        for expiry, strike in itertools.product(
            pd.to_datetime(["2016-04-22", "2016-06-24"]), range(1800, 2101, 50)
        ):
            years = (expiry - date).days / 365
            call = black_scholes(spot, strike, years, 0, 0, volatility(spot, years))[0]
            rows += [
                (date, expiry, *side, strike, spot)
                for side in (("call", call), ("put", call - spot + strike))
            ]
    return pd.DataFrame(
        rows, columns=["quote_date", "expiry", "type", "mid", "strike", "underlying"]
    )


@functools.cache
def hedged():
    return bg.studies.hedging_backtest(
        CLOSES, quotes(), models=["ml-gjr", "black-scholes", "hull-white"], **RUN
    )


@functools.cache
def books():
    return bg.studies.book_backtest(
        CLOSES, quotes(), models=["ml-gjr", "fixed-vol-fhs"], scenarios=2000, **RUN
    )


def test_the_regression_finds_the_true_hedge_and_gains_follow_their_formula():
    table, gains = hedged().hedges, hedged().gains()
    assert (gains.loc["black-scholes"] == 0).all()
    calls = table.query("model == 'hull-white' and type == 'call'")
    down, up = (
        black_scholes(
            spot, calls["strike"], calls["years"], 0, 0, volatility(spot, calls["years"])
        )[0]
        for spot in (calls["underlying"] - 0.5, calls["underlying"] + 0.5)
    )
    true = up - down
    assert (calls["hedge_delta"] - true).abs().mean() < 0.2 * (calls["delta"] - true).abs().mean()
    own = table.query("model == 'ml-gjr' and type == 'put'")
    plain = own["change"] - own["delta"] * own["move"]
    assert gains.loc["ml-gjr", "put"] == pytest.approx(
        1 - (own["error"] ** 2).sum() / (plain**2).sum()
    )
    assert hedged().diebold_mariano("black-scholes").loc["hull-white", "statistic"] < 0


def test_a_hedge_is_that_of_price_and_is_scored_on_the_next_close():
    row = hedged().hedges.query("model == 'ml-gjr' and quote_date == @DAY").iloc[-1]
    fit = bg.fit_ml(bg.GJR(), prices=CLOSES[:"2016-03-16"][-501:])
    option = row[["type", "strike", "expiry"]].to_dict()
    assert row["hedge_delta"] == pytest.approx(
        bg.price(fit, option, rate=0, seed=1)["hedge_delta"].item(), abs=0.02
    )
    mids = (
        quotes()
        .set_index(["type", "strike", "expiry", "quote_date"])
        .sort_index()
        .loc[tuple(option.values()), "mid"]
    )
    assert row["change"] * row["underlying"] == pytest.approx(
        mids["2016-03-17"] - mids["2016-03-16"]
    )


def test_no_hedge_sees_a_later_quote_and_a_joint_fit_sees_the_days_own():
    joint = bg.studies.Entrant(
        bg.GJR(), "joint", quote_dates=10, settings={"draws": 32, "tune": 0, "chains": 2}
    )

    def hedges(changed):
        table = quotes().assign(mid=quotes()["mid"] + 2.0 * (quotes()["quote_date"] == changed))
        settings = RUN | {"start": "2016-03-01", "end": "2016-03-03", "refit": None}
        study = bg.studies.hedging_backtest(
            CLOSES, table, models={"joint": joint}, deltas=(0, 1), **settings
        )
        return study.hedges.groupby("quote_date")["hedge_delta"].sum()

    assert (hedges("2016-03-03") == hedges("2016-03-04")).tolist() == [True, True, False]


def test_books_are_struck_as_named_and_scored_from_mid_to_mid():
    held = books().positions.query("quote_date == @DAY").set_index("book")
    assert held.loc["short-straddle", "quantity"].tolist() == [-1, -1]
    assert held.loc["calendar-spread", "expiry"].is_monotonic_decreasing
    assert held.loc["risk-reversal", "type"].tolist() == ["call", "put"]
    put = held.loc["hedged-short-put"]
    assert -0.35 < put["quantity"].iloc[1] < -0.15
    row = (
        books()
        .forecasts.set_index(["model", "book", "origin"])
        .loc["ml-gjr", "hedged-short-put", "2016-03-16"]
    )
    gain = put["quantity"] @ (put["next_mid"] - put["mid"])
    assert row["outcome"] == pytest.approx(100 * gain / CLOSES["2016-03-16"])
    assert len(books().coverage()) == len(books().diebold_mariano()) * 2 == 16


def test_the_rival_is_filtered_historical_simulation_at_fixed_volatility():
    def long_call(day):
        return day.query("type == 'call' and strike == 2000").tail(1).assign(quantity=1)

    settings = RUN | {"start": "2016-03-16", "end": "2016-03-16"}
    study = bg.studies.book_backtest(
        CLOSES, quotes(), models="fixed-vol-fhs", books={"call": long_call}, **settings
    )
    fit, spot = bg.fit_ml(bg.GJR(), prices=CLOSES[:"2016-03-16"][-501:]), CLOSES["2016-03-16"]
    fall = bg.forecast(fit, 1, shocks="historical", seed=1)["var_0.05"].item()
    today, later = (
        black_scholes(s, 2000, days / 365, 0, 0, volatility(spot, 100 / 365))[0]
        for s, days in ((spot, 100), (spot * np.exp(-fall / 100), 99))
    )
    assert study.forecasts["var_0.05"].item() == pytest.approx(
        100 * (today - later) / spot, rel=0.02
    )


def test_both_have_a_report(tmp_path):
    for study, words in (hedged(), "Hedging gain"), (books(), "p-value of the rate"):
        bg.write_report(study, tmp_path / "report.html")
        page = Page(tmp_path / "report.html")
        assert words in page.text
        assert "img" in page.tags


def test_what_cannot_be_scored_is_named():
    settings = RUN | {"models": ["hull-white", "black-scholes"]}
    with pytest.warns(StudyWarning, match="hull-white has too few earlier quotes"):
        bg.studies.hedging_backtest(CLOSES, quotes(), **settings | {"start": None})
    with pytest.raises(DataError, match="two trading days running"):
        bg.studies.hedging_backtest(
            CLOSES, quotes()[quotes()["quote_date"].dt.day_of_week == 2], **settings
        )
    with pytest.raises(InputError, match="no model of returns"):
        bg.studies.book_backtest(CLOSES, quotes(), models="heston", **RUN)
    with pytest.raises(InputError, match="with a quantity"):
        quietly(bg.studies.book_backtest, CLOSES, quotes(), books={"all": lambda day: day}, **RUN)
