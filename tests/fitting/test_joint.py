"""The posterior of returns and quotes together."""

import functools

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import DataError, InputError, PricingWarning
from bayesgarch.fitting.joint_target import Surrogate
from bayesgarch.posterior.fit import revised
from bayesgarch.posterior.measure import RiskNeutral
from tests.panels import MARKET, panel
from tests.support import quietly

TRUTH = {"lam": 0.02, "omega": 0.02, "alpha": 0.04, "gamma": 1.6, "beta": 0.84}
RATIO = 1.3
GRID = pd.DataFrame(
    [(n, z) for n in (10, 25, 60, 120) for z in (-1.2, -0.6, 0, 0.5, 1)], columns=["steps", "z"]
)


def simulated_quotes(priced, returns, dates, seed):
    """Disturb a pricer's volatilities by a lasting level, a passing skew, and scatter."""
    rng, tables = np.random.default_rng(seed), []
    level = 0.02 * rng.standard_normal()
    options = GRID.assign(
        strike=100 * np.exp(GRID["z"] * np.sqrt(GRID["steps"]) / 90),
        type=np.where(GRID["z"] < 0, "put", "call"),
        years=GRID["steps"] / 252,
        underlying=100.0,
    )
    for date in dates:
        level = 0.99 * level + 0.003 * rng.standard_normal()
        errors = level + 0.01 * rng.standard_normal() * GRID["z"] + rng.normal(0, 0.01, len(GRID))
        vols = priced(returns[:date], options)["implied_vol"] * np.exp(errors)
        mids = [
            bg.price(bg.pricing.BlackScholes(vol), options.iloc[[i]], rate=0)["price"].item()
            for i, vol in enumerate(vols)
        ]
        tables.append(options.assign(mid=mids, quote_date=date))
    return pd.concat(tables, ignore_index=True)


def simulated_returns(model, params, days, seed):
    values = bg.simulate(model, params, days=days, units="percent", seed=seed)["returns"].to_numpy()
    return pd.Series(values, pd.bdate_range("2010-01-04", periods=days))


@functools.cache
def recovered():
    """A fit to quotes from the closed form, which shares no code with the fit's own pricer."""
    model, premium = bg.HestonNandi(), (1 - 1 / RATIO) / (2 * TRUTH["alpha"])
    returns = simulated_returns(model, TRUTH, 2000, 1)

    def priced(past, options):
        return bg.price(bg.fix(model, TRUTH, past), options, rate=0, variance_premium=premium)

    quotes = simulated_quotes(priced, returns, returns.index[:-200:-10], 1)
    return bg.fit(model, returns, quotes=quotes, rate=0, shocks="model", seed=1), quotes


@functools.cache
def small_fit():
    prices, quotes = bg.datasets.sp500()[:"2016-02-17"][-1001:], panel(last="2016-02-17")
    return quietly(
        bg.fit, bg.GJR(), prices=prices, quotes=quotes, **MARKET, draws=32, tune=0, chains=2, seed=1
    )


@pytest.mark.proof
def test_known_parameters_and_premium_are_recovered():
    fit, _ = recovered()
    table = fit.summary()
    truth = pd.Series(TRUTH | {"variance_ratio": RATIO})
    assert table["r_hat"].max() <= 1.01
    assert (abs(table["mean"] - truth) / table["sd"])[truth.index].max() < 3
    # The premium is learnt, and the quotes sharpen what the returns say.
    assert table.loc["variance_ratio", "lower"] > 1
    alone = bg.fit(fit.model, fit.returns, seed=1).summary()
    assert table.loc["beta", "sd"] < 0.7 * alone.loc["beta", "sd"]


@pytest.mark.proof
@pytest.mark.parametrize("form", ["haas", "path"])
def test_a_regime_premium_is_recovered(form):
    model = bg.MarkovSwitching(bg.GARCH(mean="zero"), 2, shared=["alpha", "beta"], form=form)
    truth = {"omega": [0.05, 0.6], "alpha": 0.05, "beta": 0.8}
    truth["transition"] = [[0.985, 0.015], [0.03, 0.97]]
    returns = simulated_returns(model, truth, 3000, 1)
    premia = {"variance_ratio": np.array([[1.2]]), "regime_premium": np.array([[0.6]])}

    def priced(past, options):
        fixed = revised(bg.fix(model, truth, past), risk_neutral=RiskNeutral.of_draws(premia, None))
        return bg.price(fixed, options, rate=0, seed=1)

    quotes = simulated_quotes(priced, returns, returns.index[:-400:-10], 1)
    table = bg.fit(model, returns, quotes=quotes, rate=0, shocks="model", seed=1).summary()
    print(table)
    known = {"omega[1]": 0.05, "omega[2]": 0.6, "alpha": 0.05, "beta": 0.8}
    known |= {"transition[1, 2]": 0.015, "transition[2, 1]": 0.03}
    known = pd.Series(known | {name: each.item() for name, each in premia.items()})
    assert table["r_hat"].max() <= 1.01
    assert (abs(table["mean"] - known) / table["sd"])[known.index].max() < 3
    assert table.loc["regime_premium", "lower"] > 0


def test_a_wrong_imitation_is_overruled_by_the_true_prices(monkeypatch):
    fit, quotes = recovered()
    right = Surrogate.__call__
    # Shifted by a third of a standard deviation in every coordinate.
    spread = lambda self: np.linalg.inv(self._whitener).sum(axis=1) / 3  # noqa: E731
    monkeypatch.setattr(Surrogate, "__call__", lambda self, x: right(self, x + spread(self)))
    settings = {"quotes": quotes, "rate": 0, "shocks": "model", "seed": 1}
    other = quietly(bg.fit, fit.model, fit.returns, **settings, tune=256, draws=256)
    first, second = fit.summary(), other.summary()
    assert (abs(first["mean"] - second["mean"]) < 4 * np.hypot(first["mcse"], second["mcse"])).all()
    assert other.trace.stats["accepted"].mean() < fit.trace.stats["accepted"].mean()


def test_predictions_match_the_days_quotes_and_widen_with_time():
    fit, quotes, prices = small_fit(), panel(), bg.datasets.sp500()
    tables = [
        bg.price(fit.update(prices=prices[:day]), quotes[quotes["quote_date"] == day], **MARKET)
        for day in ("2016-02-17", "2016-03-16")
    ]
    assert tables[0]["mid"].between(tables[0]["lower"], tables[0]["upper"]).mean() > 0.85
    assert (tables[0]["implied_vol"] / tables[0]["market_vol"] - 1).abs().median() < 0.01
    first, later = (np.median(t["implied_vol_upper"] / t["implied_vol_lower"]) for t in tables)
    assert later > first > 1
    for table in tables:
        calls, puts = table.iloc[::2], table.iloc[1::2]
        parity = np.exp(-0.02 * calls["years"]) * (calls["forward"] - calls["strike"])
        np.testing.assert_allclose(calls["price"] - puts["price"].to_numpy(), parity, atol=1e-9)


@pytest.mark.proof
def test_an_event_raises_the_prices_that_span_it():
    closes, dates = bg.datasets.sp500()["2014":"2016-02-17"], ["2015-08-24", "2015-08-26"]
    settings = {"quotes": panel("2016-02-17", "2016-02-17"), "draws": 32, "tune": 0, "chains": 2}
    fit = quietly(bg.fit, bg.GJR(), prices=closes, events=dates, **settings, **MARKET, seed=1)
    later = quietly(fit.update, prices=bg.datasets.sp500()[:"2016-02-24"], events=["2016-03-03"])
    table = quietly(bg.price, later, {"strike": 1930, "type": "call", "steps": [3, 4, 5, 6, 7]})
    added = np.diff(table["implied_vol"] ** 2 * table["years"])
    assert added[2] > 2 * np.delete(added, 2).max()


def test_maturities_shorter_than_any_quoted_stay_tame_and_are_flagged():
    with pytest.warns(PricingWarning, match="far outside"):
        table = bg.price(
            small_fit(), {"strike": 1980, "type": "call", "steps": [1, 2, 5, 10]}, rate=0
        )
    assert table["price"].is_monotonic_increasing


def test_predicted_greeks_are_the_slopes_of_the_predicted_price():
    options = {"strike": [1850, 1930, 2000], "type": "call", "steps": 40}
    low, middle, high = (
        bg.price(small_fit(), options, spot=s, **MARKET) for s in (1900, 1925, 1950)
    )
    np.testing.assert_allclose(middle["delta"], (high["price"] - low["price"]) / 50, atol=0.01)
    bend = (high["price"] + low["price"] - 2 * middle["price"]) / 25**2
    np.testing.assert_allclose(middle["gamma"], bend, rtol=0.15)


def test_the_models_own_price_has_the_premium_in_it():
    fit, _ = recovered()
    call = {"strike": [95, 100, 105], "type": "call", "steps": 40}
    table = bg.price(fit, call, spot=100, rate=0, predict="model", seed=1)
    rows = np.arange(0, 3072, 24)
    exact = []
    for row in rows:
        params = {name: fit.draws[name].ravel()[row] for name in TRUTH}
        premium = (1 - 1 / fit.draws["variance_ratio"].ravel()[row]) / (2 * params["alpha"])
        fixed = bg.fix(fit.model, params, fit.returns)
        exact.append(bg.price(fixed, call, spot=100, rate=0, variance_premium=premium)["price"])
    error = np.hypot(table["mcse"], np.std(exact, axis=0) / np.sqrt(rows.size))
    assert (abs(table["price"] - np.mean(exact, axis=0)) < 4 * error).all()
    physical = bg.pricing.variance_swap(fit, steps=1, measure="physical", seed=1)["variance"]
    priced = bg.pricing.variance_swap(fit, steps=1, predict="model", seed=1)["variance"]
    assert (priced / physical).item() == pytest.approx(fit.params["variance_ratio"], rel=0.02)


def test_it_is_saved_reported_and_handed_to_arviz_whole(tmp_path):
    fit, call = small_fit(), {"strike": 1900, "type": "put", "steps": 300}
    fit.save(tmp_path / "joint.nc")
    loaded = bg.load(tmp_path / "joint.nc")
    pd.testing.assert_frame_equal(
        bg.price(loaded, call, rate=0, seed=1), bg.price(fit, call, rate=0, seed=1)
    )
    assert (loaded.prior, repr(loaded)) == (fit.prior, repr(fit))
    assert {"beta", "variance_ratio", "fast_days"} <= set(loaded.idata.posterior.data_vars)
    bg.write_report(loaded, tmp_path / "report.html", table=bg.price(loaded, call, rate=0))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("predictive interval", "variance_ratio", "on 10 dates"))


def test_a_prior_can_name_the_premium_and_cores_change_nothing():
    fit = small_fit()
    settings = {"quotes": panel("2016-02-15", "2016-02-17"), "draws": 32, "tune": 0, "chains": 2}
    settings |= {"prior": {"variance_ratio": bg.priors.Uniform(0.99, 1.01)}, "seed": 1, **MARKET}
    one, two = (quietly(bg.fit, bg.GJR(), fit.returns, **settings, cores=n) for n in (1, 2))
    assert abs(one.draws["variance_ratio"] - 1).max() < 0.01
    np.testing.assert_array_equal(one.draws["beta"], two.draws["beta"])


def test_misuse_is_named():
    prices, quotes = bg.datasets.sp500()[:"2016-02-17"][-1001:], panel(last="2016-02-17")
    given = {"prices": prices, "quotes": quotes, **MARKET}
    call = {"strike": 1900, "type": "put", "steps": 9}
    with pytest.raises(DataError, match="quotes on 2016-02-24, but the returns run"):
        bg.fit(bg.GJR(), **given | {"quotes": panel()})
    with pytest.raises(DataError, match="need dated returns"):
        bg.fit(bg.GJR(), **given | {"prices": prices.to_numpy()})
    with pytest.raises(InputError, match="cannot be fitted to returns and quotes"):
        bg.fit(bg.SWARCH(), **given)
    with pytest.raises(InputError, match="must be 'auto'"):
        bg.fit(bg.GJR(), **given, sampler="gibbs")
    with pytest.raises(InputError, match="variance_ratio is positive"):
        bg.fit(bg.GJR(), **given, prior={"variance_ratio": bg.priors.Normal(1, 1)})
    with pytest.raises(InputError, match="dividend_yield applies only"):
        bg.fit(bg.GJR(), prices=prices, dividend_yield=0.02)
    with pytest.raises(InputError, match="from returns alone"):
        bg.marginal_likelihood(small_fit())
    with pytest.raises(InputError, match="need predict='model'"):
        bg.price(small_fit(), call, rate=0, shocks="model")
    with pytest.raises(InputError, match="needs a fit to returns and quotes"):
        bg.price(bg.pricing.BlackScholes(0.2), call, spot=1900, rate=0, predict="market")
