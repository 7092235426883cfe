"""A user's own variance equation, through every step from a fit to a price."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import DataError, InputError
from bayesgarch.extend import Parameter, VarianceModel, inline
from bayesgarch.fitting.calibration.return_search import parameter_names
from tests import own_equations as own
from tests.support import GJR_PARAMS, black_scholes

PRICES = bg.datasets.sp500()["2011":"2016"]
RETURNS = 100 * np.log(PRICES).diff().dropna()
CALL = {"strike": 2250, "type": "call", "steps": 20}
TWO_LAGS = {"level": 0.05, "first": 0.06, "second": 0.1, "memory": 0.78}
ANNOUNCED = {"level": 0.05, "news": 0.1, "memory": 0.85, "extra": 9.0}
DAYS = bg.datasets.sp500()["2011":"2017-06"].index
MARKS = pd.DataFrame({"marked": np.arange(len(DAYS)) % 21 == 0}, DAYS)


def normal_log_likelihood(shocks, variances):
    return stats.norm.logpdf(shocks, scale=np.sqrt(variances)).sum()


def test_names_mean_nothing():
    renamed = bg.fit(own.Renamed(), prices=PRICES, seed=1)
    built_in = bg.fit(bg.GJR(), prices=PRICES, seed=1)
    np.testing.assert_allclose(renamed.sample.theta, built_in.sample.theta, rtol=1e-6)
    fixed = bg.fix(own.Renamed(), renamed.params, prices=PRICES)
    assert parameter_names(fixed)[1] == ["level", "xi", "phi", "memory"]


def test_a_second_lag_has_the_likelihood_of_a_plain_loop():
    u, first = RETURNS.to_numpy(), RETURNS.var(ddof=0)
    h, squares = [first], np.append(first, u**2)
    for t in range(u.size - 1):
        h.append(0.05 + 0.06 * squares[t + 1] + 0.1 * squares[t] + 0.78 * h[-1])
    fit = bg.fix(own.TwoLags(mean="zero"), TWO_LAGS, RETURNS)
    assert fit.log_likelihood == pytest.approx(normal_log_likelihood(u, h), abs=1e-8)
    np.testing.assert_allclose(fit.volatility()["mean"] ** 2, h)


def test_a_second_lag_forecasts_by_its_own_recursion():
    fit = bg.fix(own.TwoLags(mean="zero"), TWO_LAGS, RETURNS)
    (*_, following, last_square), *_ = fit.states.final(1)[1]
    expected = [last_square, following]
    for _ in range(4):
        expected.append(0.05 + 0.84 * expected[-1] + 0.1 * expected[-2])
    table = bg.forecast(fit, 5, level=None, paths=2**16, seed=1)
    gap = table["volatility"] - np.sqrt(expected[1:])
    assert (gap.abs() <= 4 * table["volatility_mcse"] + 1e-12).all()


def test_regimes_that_are_alike_reproduce_a_second_lag():
    model = own.TwoLags(mean="zero")
    with pytest.raises(InputError, match="form='haas'"):
        bg.MarkovSwitching(model, order_by="level")
    haas = bg.MarkovSwitching(model, order_by="level", form="haas")
    params = TWO_LAGS | {"transition": [[0.9, 0.1], [0.3, 0.7]]}
    assert bg.log_likelihood(haas, params, RETURNS) == pytest.approx(
        bg.log_likelihood(model, TWO_LAGS, RETURNS), abs=1e-8
    )


@pytest.mark.proof
@pytest.mark.arviz
@pytest.mark.other_process
@pytest.mark.parametrize("model", [own.TwoLags(), own.Announcements()], ids=lambda m: m.label)
def test_it_fits_saves_loads_and_prices_in_another_process(model, tmp_path):
    inputs = MARKS if model.input_names else None
    fit = bg.fit(model, prices=PRICES, inputs=inputs, seed=1)
    fit.save(tmp_path / "own.nc")
    price = bg.price(fit, CALL, rate=0.01, paths=4096, seed=1)["price"].item()
    code = f"""
import bayesgarch as bg
try:
    bg.load({str(tmp_path / "own.nc")!r})
except bg.errors.FitFileError as error:
    print(error)
import tests.own_equations
fit = bg.load({str(tmp_path / "own.nc")!r})
print(bg.price(fit, {CALL}, rate=0.01, paths=4096, seed=1)["price"].item())
"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(own.__file__).parents[1],
        capture_output=True,
        text=True,
        check=True,
    )
    refusal, theirs = done.stdout.splitlines()
    assert "Import tests.own_equations first" in refusal
    assert float(theirs) == price


def test_inputs_have_the_likelihood_of_a_plain_loop_and_are_recovered():
    rng, marked = np.random.default_rng(1), MARKS["marked"][RETURNS.index].to_numpy()
    z = rng.standard_normal(marked.size)

    def variances(first, shock):
        g, h = first, []
        for t, mark in enumerate(marked):
            h.append(g + 9.0 * mark)
            g = 0.05 + g * (0.1 * shock(t, h[-1]) ** 2 / h[-1] + 0.85)
        return np.array(h)

    u = z * np.sqrt(variances(1.0, lambda t, h: z[t] * np.sqrt(h)))
    returns, model = pd.Series(u, RETURNS.index), own.Announcements(mean="zero")
    expected = normal_log_likelihood(u, variances(u.var(), lambda t, _: u[t]))
    assert bg.log_likelihood(model, ANNOUNCED, returns, inputs=MARKS) == pytest.approx(expected)
    table = bg.fit_ml(model, returns, inputs=MARKS[::-1]).summary()
    assert (abs(table["mean"] - pd.Series(ANNOUNCED)) < 3 * table["sd"]).all()


def test_prices_take_the_inputs_of_the_days_ahead():
    steady = {"level": 0.5, "news": 0.0, "memory": 0.0, "extra": 9.0}
    fit = bg.fix(own.Announcements(mean="zero"), steady, prices=PRICES, inputs=MARKS[:"2016"])
    with pytest.raises(DataError, match=r"no value of marked for 2017-01-03.*update\(inputs"):
        bg.price(fit, CALL, rate=0.0)
    fit = fit.update(inputs=MARKS)
    marks = MARKS["2017":][:20]["marked"]
    assert marks.sum() == 1
    vol = np.sqrt((20 * 0.5 + 9.0) * 252 / 20) / 100
    row = bg.price(fit, CALL, rate=0.0, seed=1).iloc[0]
    exact = black_scholes(PRICES.iloc[-1], 2250, 20 / 252, 0, 0, vol)[0]
    assert row["price"] == pytest.approx(exact, abs=4 * row["mcse"])
    table = bg.forecast(fit, 20, level=None, paths=4096, seed=1)
    np.testing.assert_allclose(table["volatility"] ** 2, 0.5 + 9.0 * marks)


def test_inputs_that_are_missing_or_changed_are_named():
    model = own.Announcements(mean="zero")
    with pytest.raises(InputError, match="reads the inputs marked"):
        bg.fit_ml(model, RETURNS)
    with pytest.raises(DataError, match="no value of marked for 2016-01-04"):
        bg.fit_ml(model, RETURNS, inputs=MARKS[:"2015"])
    with pytest.raises(DataError, match="returns need dates"):
        bg.fit_ml(model, RETURNS.to_numpy(), inputs=MARKS)
    with pytest.raises(InputError, match="reads no inputs"):
        bg.fit_ml(bg.GJR(), RETURNS, inputs=MARKS)
    fit = bg.fix(model, ANNOUNCED, RETURNS, inputs=MARKS)
    with pytest.raises(DataError, match="To change the past, fit again"):
        fit.update(inputs=~MARKS)
    assert fit.update(inputs=~MARKS["2017":]).history.inputs["2017":].mean().item() > 0.9


def test_a_negative_variance_is_never_a_likelihood_or_a_price():
    model, inputs = own.Announcements(mean="zero"), MARKS * 0.0
    # Two in one run of days, so that their product is positive.
    inputs.iloc[[3, 4]] = -10.0
    assert bg.log_likelihood(model, ANNOUNCED, RETURNS, inputs=inputs) == -np.inf
    inputs = MARKS * 0.0
    inputs.loc["2017-01-10"] = -10.0
    with pytest.raises(InputError, match="turns negative"):
        bg.price(bg.fix(model, ANNOUNCED, prices=PRICES, inputs=inputs), CALL, rate=0.0)


def test_a_setting_is_compiled_in():
    params = {"level": 0.05, "news": 0.1, "memory": 0.85}
    loose, tight = (
        bg.log_likelihood(own.Capped(mean="zero", cap=cap), params, RETURNS) for cap in (99.0, 1.0)
    )
    plain = dict(zip(["omega", "alpha", "beta"], params.values(), strict=True))
    assert loose == pytest.approx(bg.log_likelihood(bg.GARCH(mean="zero"), plain, RETURNS))
    assert abs(tight - loose) > 10


def test_a_class_named_like_ours_keeps_its_own_files(tmp_path):
    class GJR(own.Renamed):
        pass

    bg.fix(GJR(), dict(zip(GJR().layout.columns, GJR_PARAMS.values(), strict=True)), RETURNS).save(
        tmp_path / "own.nc"
    )
    bg.fix(bg.GJR(), GJR_PARAMS, RETURNS).save(tmp_path / "ours.nc")
    assert type(bg.load(tmp_path / "own.nc").model) is GJR
    assert type(bg.load(tmp_path / "ours.nc").model) is bg.GJR


def branching(self, p, variance, shock):
    return p[0] if math.copysign(1, shock) > 0 else variance


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (VarianceModel, {}, "tuple of Parameter"),
        (own.Renamed, {"persistence": VarianceModel.persistence}, "needs a method persistence"),
        (own.Renamed, {"step": VarianceModel.step}, "needs step"),
        (own.Renamed, {"parameters": (own.OMEGA, own.weight("mu"))}, "'mu' is used twice"),
        (own.Renamed, {"parameters": (own.weight("a"),)}, "intercept=True"),
        (own.Renamed, {"persistence": lambda self, p, shape: 0.5 * p[3]}, "rises by 0.5"),
        (own.Renamed, {"state_names": ("a", "b")}, "first_state must return a tuple"),
        (own.Renamed, {"step": inline(branching)}, "do not compile"),
        (
            own.Renamed,
            {"parameters": (own.OMEGA, Parameter("a", bg.priors.Flat()))},
            "proper density",
        ),
    ],
)
def test_a_slip_in_the_class_is_named(base, members, message):
    with pytest.raises(InputError, match=f"Mine: .*{message}"):
        type("Mine", (base,), members)()
