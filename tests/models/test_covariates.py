"""Regressors and events, from the likelihood to prices, files, studies and the command line.

``arch`` has regressors in the mean only, so the variance's are checked against a plain loop.
"""

import functools

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

import bayesgarch as bg
from bayesgarch.cli import main
from bayesgarch.errors import DataError, DataWarning, InputError, MissingInputError
from bayesgarch.studies import Entrant
from tests import own_equations as own
from tests.support import black_scholes, quietly

CLOSES = bg.datasets.sp500()["2011":]
DAYS = CLOSES.index[1:]
_RNG = np.random.default_rng(0)
X = pd.Series(_RNG.normal(2, 3, len(DAYS)), DAYS, name="x")
W = pd.Series(_RNG.normal(-50, 10, len(DAYS)), DAYS, name="w")
EVENTS = DAYS[30::42]
ALL = {"mean_regressors": X, "variance_regressors": W, "events": EVENTS}
MODEL = bg.GJR(mean="constant")
TRUTH = {"mu": -0.1, "mu_x": 0.06, "omega": 0.03, "alpha": 0.03, "gamma": 0.12, "beta": 0.87}
TRUTH |= {"delta_w": 0.03, "event_variance": 9.0}
SIZE = 1800
LAST, LATER = DAYS[SIZE - 1], DAYS[SIZE:]


@functools.cache
def returns():
    table = bg.simulate(MODEL, TRUTH, days=len(DAYS), dates=DAYS, **ALL, units="percent", seed=1)
    return pd.Series(table["returns"].to_numpy(), DAYS)


@functools.cache
def posterior():
    return bg.fit(MODEL, returns()[:LAST], **ALL, seed=1)


def plain_variances(p, r):
    centred, g, variances = W[r.index] - W[r.index].mean(), r.var(ddof=0), []
    for day, u in (r - p["mu"] - p["mu_x"] * X[r.index]).items():
        h = g * np.exp(p["delta_w"] * centred[day]) + p["event_variance"] * (day in EVENTS)
        g = p["omega"] + (p["alpha"] + p["gamma"] * (u < 0)) * u**2 * g / h + p["beta"] * g
        variances.append(h)
    return np.array(variances)


def test_the_likelihood_is_that_of_a_plain_loop():
    r = returns()[:500]
    variances, fit = plain_variances(TRUTH, r), bg.fix(MODEL, TRUTH, r, **ALL)
    expected = stats.norm.logpdf(r, -0.1 + 0.06 * X[r.index], np.sqrt(variances)).sum()
    assert bg.log_likelihood(MODEL, TRUTH, r, **ALL) == pytest.approx(expected, abs=1e-8)
    np.testing.assert_allclose(fit.volatility()["mean"] ** 2, variances)


@pytest.mark.study
@pytest.mark.parametrize(
    ("model", "theirs"),
    [
        (MODEL, {"mean": "LS", "o": 1}),
        (bg.GARCH(p=2, dist="t"), {"mean": "ARX", "lags": 1, "p": 2, "dist": "t"}),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_mean_regressors_match_arch(model, theirs):
    r = 100 * np.log(CLOSES).diff().dropna()
    x = pd.DataFrame({"week": r.rolling(5, min_periods=1).sum().shift(fill_value=0.0), "x": X})
    rival = arch_model(r, x, **theirs)
    result = rival.fit(disp="off", backcast=r.var(), tol=1e-10)
    fit = bg.fit_ml(model, r, mean_regressors=x)
    print(f"\n{model.label}: {fit.log_likelihood - result.loglikelihood:.4f} above arch")
    assert fit.log_likelihood == pytest.approx(result.loglikelihood, abs=0.03)
    np.testing.assert_allclose(list(fit.params.values()), result.params, atol=2e-3, rtol=0.01)
    # At this omega, arch's first step from its backcast stays at the sample variance.
    variance, params = r.var(ddof=0), fit.params
    params["omega"] = variance * (1 - fit.model.stationarity_index_of(fit.sample.theta).item())
    mean, rest = np.split(np.array(list(params.values())), [fit.model.drift.size])
    shocks, volatility = np.asarray(rival.resids(mean)), rival.volatility
    path, (weights, shape) = np.empty(shocks.size), np.split(rest, [volatility.num_params])
    volatility.compute_variance(weights, shocks, path, variance, volatility.variance_bounds(shocks))
    assert bg.log_likelihood(model, params, r, mean_regressors=x) == pytest.approx(
        rival.distribution.loglikelihood(shape, shocks, path), abs=1e-8
    )


def test_parameters_are_recovered_from_simulated_returns():
    table = posterior().summary()
    print("\n", table.assign(truth=TRUTH.values())[["truth", "mean", "sd"]])
    assert (abs(table["mean"] - pd.Series(TRUTH)) < 3 * table["sd"]).all()
    assert (table["sd"] < pd.Series(TRUTH).abs() / 3)[["mu_x", "delta_w", "event_variance"]].all()


def test_results_do_not_depend_on_the_units_of_returns_or_regressors():
    scaled = {"mean_regressors": 1e9 * X, "variance_regressors": 1e-7 * W + 3, "events": EVENTS}
    factors = {"mu": 0.01, "mu_x": 1e-11, "omega": 1e-4, "delta_w": 1e7, "event_variance": 1e-4}
    factors = pd.Series(factors).reindex(list(TRUTH), fill_value=1.0)
    r = returns()[:LAST]
    first, second = bg.fit_ml(MODEL, r, **ALL), bg.fit_ml(MODEL, r / 100, **scaled)
    np.testing.assert_allclose(second.summary()["mean"] / factors, first.summary()["mean"], 1e-4)
    np.testing.assert_allclose(second.standard_errors() / factors, first.standard_errors(), 1e-2)
    other, table = bg.fit(MODEL, r / 100, **scaled, seed=2), posterior().summary()
    gaps = other.summary()["mean"] / factors - table["mean"]
    assert (gaps.abs() < 4 * np.sqrt(2) * table["mcse"]).all()
    mine, rescaled = (bg.marginal_likelihood(each) for each in (posterior(), other))
    gap = rescaled.log_value - mine.log_value - SIZE * np.log(100)
    assert abs(gap) < 4 * np.hypot(mine.mcse, rescaled.mcse)


def test_prices_and_forecasts_hold_the_events_before_expiry():
    params = TRUTH | {"omega": 1.0, "alpha": 0, "gamma": 0, "beta": 0}
    fit = bg.fix(MODEL, params, returns()[:LAST], **ALL)
    ahead = LATER[:40]
    daily = np.exp(0.03 * (W[ahead] - W[:LAST].mean())) + 9 * ahead.isin(EVENTS)
    np.testing.assert_allclose(bg.forecast(fit, 40, paths=4096)["volatility"] ** 2, daily)
    event = int(np.argmax(ahead.isin(EVENTS)))
    chain = {"strike": 100, "type": "call", "expiry": ahead[[event - 1, event]]}
    table = bg.price(fit, chain, spot=100, rate=0.0, paths=2**15, seed=1)
    expected = black_scholes(100, 100, 1, 0, 0, np.sqrt(daily.cumsum()[chain["expiry"]]) / 100)[0]
    assert (abs(table["price"] - expected) < 4 * table["mcse"] + 1e-6).all()


@pytest.mark.parametrize("time", ["", " 09:45"])
def test_events_keep_their_dates_when_the_quote_is_later_than_the_fit(time):
    params = TRUTH | {"omega": 1.0, "alpha": 0, "gamma": 0, "beta": 0, "delta_w": 0}
    fit, event = bg.fix(MODEL, params, returns()[:LAST], **ALL), int(LATER.isin(EVENTS).argmax())
    chain = {"strike": 100, "type": "call", "expiry": LATER[[event - 1, event]]}
    date = f"{LATER[event - 4].date()}{time}"
    table = quietly(bg.price, fit, chain, spot=100, rate=0.0, date=date, paths=2**15, seed=1)
    before, after = (100 * table["implied_vol"]) ** 2 * table["years"]
    assert before == pytest.approx(table["steps"][0], rel=0.02)
    # Within a day, the last step counts in part.
    assert after == pytest.approx(table["steps"][1] + 9 * (table["steps"][1] % 1 or 1), rel=0.05)


def test_a_jump_on_the_day_of_an_event_hardly_moves_the_next_variance():
    def next_volatility(day):
        r = returns()[:LAST].copy()
        r[day] = -8.0
        volatility = quietly(bg.fix, MODEL, TRUTH | {"delta_w": 0}, r, **ALL).volatility()["mean"]
        return volatility.shift(-1)[day] / volatility.shift()[day]

    assert next_volatility(EVENTS[5]) < 1.5 < 2.5 < next_volatility(DAYS[260])


def test_days_ahead_need_their_regressors_and_take_them_by_any_route():
    past = {"mean_regressors": X[:LAST], "variance_regressors": W[:LAST], "events": EVENTS}
    fit, whole = (bg.fix(MODEL, TRUTH, returns()[:LAST], **each) for each in (past, ALL))
    future = {"mean_regressors": X[LATER], "variance_regressors": W[LATER]}
    for call in (
        lambda: bg.forecast(fit, 5),
        lambda: bg.simulate(fit, days=5),
        lambda: bg.price(fit, {"strike": 100, "type": "put", "steps": 5}, spot=100, rate=0.0),
        lambda: fit.update(returns()),
    ):
        with pytest.raises(MissingInputError, match=rf"x for {LATER[0].date()}.*mean_regressors="):
            call()
    for function, size in (bg.forecast, {"horizon": 5, "paths": 4096}), (bg.simulate, {"days": 5}):
        expected = function(whole, **size, seed=1)
        pd.testing.assert_frame_equal(function(fit, **size, **future, seed=1), expected)
    updated = fit.update(returns(), **future).volatility()
    pd.testing.assert_frame_equal(updated, whole.update(returns()).volatility())
    with pytest.raises(DataError, match="To change the past"):
        fit.update(variance_regressors=W + 1)
    with pytest.raises(InputError, match="named w, and not 'vix'"):
        fit.update(variance_regressors=W.rename("vix"))


def test_a_fits_own_model_keeps_its_centres():
    fit = posterior()
    again = bg.fix(fit.model, fit.params, returns()[500:], **ALL).volatility()["mean"]
    point = bg.fix(MODEL, fit.params, fit.returns, **ALL).volatility()["mean"]
    assert again[LAST] == pytest.approx(point[LAST])
    with pytest.raises(InputError, match="Pass mean_regressors="):
        bg.fit_ml(fit.model, fit.returns)


@pytest.mark.arviz
def test_saved_fits_and_reports_keep_awkward_names_as_text(tmp_path):
    name = "=S&P/500 <b>{0}"
    named = ALL | {"mean_regressors": X.rename(name), "events": {name: EVENTS}}
    fit = bg.fit_ml(MODEL, returns()[:LAST], **named)
    assert {"mu_S_P_500_b_0", "event_variance_S_P_500_b_0"} < fit.params.keys()
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    first, second = (bg.forecast(each, 60, paths=4096, seed=1) for each in (fit, loaded))
    pd.testing.assert_frame_equal(first, second)
    bg.write_report(loaded, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "S&amp;P/500 &lt;b&gt;" in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        (MODEL, {"mean_regressors": X[5:]}, "no value of mean regressor x for 2011-01-04"),
        (MODEL, {"mean_regressors": X.to_numpy()}, "by date"),
        (MODEL, {"variance_regressors": 0 * W + 1}, "w is the same on every day"),
        (MODEL, {"mean_regressors": {"a": X, "b": 1 - 2 * X}}, "b is a linear function"),
        (MODEL, {"mean_regressors": {"a b": X, "a-b": W}}, "would be called mu_a_b"),
        (MODEL, {"mean_regressors": pd.concat([X, X], axis=1)}, "two columns called 'x'"),
        (MODEL, {"events": []}, "no dates in events"),
        (MODEL, {"events": DAYS}, "cannot be told from ordinary days"),
        (MODEL, {"events": LATER[:1]}, "event_variance cannot be estimated"),
        (bg.GJR(start="omega"), {"events": EVENTS}, "start='omega' does not go"),
        (bg.MarkovSwitching(MODEL), {"events": EVENTS}, "regimes, which do not go with events"),
        (bg.SWARCH(), {"mean_regressors": X}, "regimes, which do not go with mean_regressors"),
        (bg.RealizedGARCH(), {"events": EVENTS}, "second shock"),
    ],
)
def test_refusals_name_their_cause(model, given, message):
    with pytest.raises(InputError, match=message):
        bg.fit_ml(model, returns()[:LAST], **given)


def test_with_no_past_event_the_posterior_is_the_prior_and_says_so():
    prior = {"event_variance": bg.priors.LogNormal(np.log(25), 0.2)}
    with pytest.warns(DataWarning, match="say nothing of event_variance"):
        fit = bg.fit(MODEL, returns()[:400], **ALL | {"events": LATER[:1]}, prior=prior, seed=1)
    row = fit.summary().loc["event_variance"]
    assert abs(row["mean"] - 25 * np.exp(0.02)) < 4 * row["mcse"]


def backtest(entrant, **settings):
    closes = 100 * np.exp(returns().cumsum() / 100)
    protocol = {"start": "2018-12-10", "window": 1000, "refit": None, "cores": 1, "cache": False}
    return bg.studies.risk_backtest(closes, models={"m": entrant}, **protocol, **settings)


def test_a_study_expects_each_event_on_its_day_even_after_a_weekend():
    monday = pd.Timestamp("2018-12-17")
    settings = ALL | {"events": EVENTS.union([monday]), "fixed": {"event_variance": 400}}
    forecasts = backtest(Entrant(MODEL, "ml", settings=settings)).forecasts
    assert list(forecasts["target"][forecasts["volatility"] > 20]) == sorted(
        day for day in settings["events"] if day >= pd.Timestamp("2018-12-10")
    )


def test_a_study_shows_a_model_only_the_next_days_regressors():
    study = backtest(Entrant(MODEL, "ml", settings=ALL))
    assert "the next day's regressors" in study.settings["Known in advance to m"]
    later = W.where(W.index <= "2018-12-18", -20.0)
    changed = backtest(Entrant(MODEL, "ml", settings=ALL | {"variance_regressors": later}))
    is_same = study.forecasts["volatility"] == changed.forecasts["volatility"]
    assert (is_same == (study.forecasts["origin"] < "2018-12-18")).all()
    with pytest.raises(DataError, match="regressors_known_ahead=True"):
        backtest(Entrant(MODEL, "ml", settings=ALL), horizon=3)
    known = backtest(Entrant(MODEL, "ml", settings=ALL, regressors_known_ahead=True), horizon=3)
    assert known.failures.empty
    with pytest.raises(InputError, match="through each expiry"):
        Entrant(MODEL, "calibration", settings=ALL)


@pytest.mark.study
def test_the_command_line_takes_files(tmp_path, monkeypatch, capsys):
    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        assert stop.value.code == 0, capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    returns()[:LAST].to_csv("r.csv")
    for name, series in {"x": X[:LAST], "w": W, "ahead": X[LATER]}.items():
        series.to_csv(f"{name}.csv")
    (tmp_path / "e.csv").write_text("\n".join(EVENTS.strftime("%Y-%m-%d")))
    flags = "--mean-regressors x.csv --variance-regressors w.csv --events e.csv"
    run(f"fit r.csv --returns --mean constant {flags} --seed 1")
    assert bg.load("fit.nc").params == pytest.approx(posterior().params, rel=0.02)
    run("forecast fit.nc --mean-regressors ahead.csv --paths 4096 --seed 1 --csv out.csv")
    expected = bg.forecast(bg.load("fit.nc"), 10, mean_regressors=X, paths=4096, seed=1)
    np.testing.assert_allclose(pd.read_csv("out.csv")["var_0.01"], expected["var_0.01"])


@pytest.mark.study
def test_the_gibbs_sampler_agrees():
    gibbs = bg.fit(MODEL, returns()[:LAST], **ALL, sampler="gibbs", seed=1)
    first, second = gibbs.summary(), posterior().summary()
    gaps = (first["mean"] - second["mean"]) / np.hypot(first["mcse"], second["mcse"])
    assert gaps.abs().max() < 4


@pytest.mark.study
def test_calibration_finds_the_variance_of_an_event_in_the_quotes():
    truth = bg.fix(MODEL, TRUTH | {"event_variance": 25.0}, returns()[:LAST], **ALL)
    chain = pd.DataFrame({"strike": [95, 100, 105] * 2, "expiry": LATER[[10, 50]].repeat(3)})
    market = {"spot": 100, "rate": 0.01}
    chain["type"], chain["quote_date"] = "put", LAST
    quotes = chain.assign(mid=bg.price(truth, chain, **market, paths=2**20, seed=1)["price"])
    start = bg.fix(MODEL, TRUTH, returns()[:LAST], **ALL)
    fit = bg.calibrate(start, quotes, free="event_variance", **market, paths=2**18)
    assert fit.params == pytest.approx(truth.params, rel=0.02)
    direct = quietly(bg.calibrate, MODEL, quotes, returns=returns(), **ALL, **market, starts=1)
    assert direct.params["mu_x"] == bg.fit_ml(MODEL, returns()[:LAST], **ALL).params["mu_x"]


# An event is a huge return to a plain EGARCH, whose search then meets a spike on some seeds.
SPIKES = pytest.mark.filterwarnings("ignore:The likelihood has narrow spikes")


@pytest.mark.study
@pytest.mark.parametrize(
    "model",
    [
        pytest.param(bg.EGARCH(), marks=SPIKES),
        bg.APARCH(),
        bg.HestonNandi(),
        bg.ConstantVariance(),
        own.Announcements(),
    ],
    ids=lambda model: model.label,
)
def test_any_equation_takes_them_and_is_itself_where_they_are_zero(model):
    inputs = {"inputs": {"marked": X > 8}} if model.input_names else {}
    plain = bg.fit_ml(model, returns()[:LAST], **inputs)
    nothing = {"mu_x": 0, "delta_w": 0, "event_variance": 0}
    same = bg.fix(model, plain.params | nothing, plain.returns, **inputs, **ALL)
    assert same.log_likelihood == pytest.approx(plain.log_likelihood)
    first, second = (bg.forecast(each, 5, paths=4096, seed=1) for each in (plain, same))
    pd.testing.assert_frame_equal(first, second)
    full = quietly(bg.fit_ml, model, plain.returns, **inputs, **ALL)
    assert full.log_likelihood > plain.log_likelihood + 50
