"""GARCH and GJR of any order, and IGARCH, against ``arch``."""

import dataclasses
import pickle

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import EWMAVariance

import bayesgarch as bg
from bayesgarch._records import decode, encode
from bayesgarch.errors import InputError
from tests.support import benchmark_returns

RETURNS = 100 * np.log(bg.datasets.sp500()["1999":"2006"]).diff().dropna()
ORDERS = [
    pytest.param(
        (bg.GJR(p=p, o=o, q=q, mean="constant") if o else bg.GARCH(p=p, q=q, mean="constant")),
        id=f"{p},{o},{q}",
        marks=() if (p, o, q) == (2, 1, 2) else pytest.mark.study,
    )
    for p, o, q in [(2, 1, 2), (2, 0, 1), (1, 0, 2), (5, 0, 0), (0, 1, 1), (1, 3, 1), (3, 2, 3)]
]


def in_arch(model):
    return arch_model(RETURNS, p=model.p, o=model.o, q=model.q)


@pytest.mark.parametrize("model", ORDERS)
def test_the_likelihood_is_archs_at_equal_parameters(model):
    weights = np.random.default_rng(0).dirichlet(np.ones(model.p + model.o + model.q)) * 0.95
    total = weights.sum() - weights[model.p : model.p + model.o].sum() / 2
    theirs = in_arch(model)
    # arch steps once from its backcast. At this omega that step stays at the sample variance.
    variance = RETURNS.var(ddof=0)
    values = np.array([0.02, (1 - total) * variance, *weights])
    shocks, path = RETURNS.to_numpy() - values[0], np.empty(len(RETURNS))
    bounds = theirs.volatility.variance_bounds(shocks)
    theirs.volatility.compute_variance(values[1:], shocks, path, variance, bounds)
    expected = theirs.distribution.loglikelihood([], shocks, path)
    fit = bg.fix(model, dict(zip(model.layout.columns, values, strict=True)), RETURNS)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("model", ORDERS)
def test_the_maximum_is_archs(model):
    theirs = in_arch(model).fit(disp="off", backcast=RETURNS.var())
    fit = bg.fit_ml(model, RETURNS)
    print(f"\n{model.label}: {fit.log_likelihood - theirs.loglikelihood:.4f} above arch")
    assert fit.log_likelihood == pytest.approx(theirs.loglikelihood, abs=0.03)
    np.testing.assert_allclose(list(fit.params.values()), theirs.params, atol=0.02)


@pytest.mark.study
def test_persistence_is_the_rate_at_which_forecasts_revert():
    model = bg.GJR(p=2, o=1, q=2, mean="constant")
    params = {"mu": 0, "omega": 0.05, "alpha": 0.02, "alpha2": 0.06, "gamma": 0.1}
    params |= {"beta": 0.3, "beta2": 0.5}
    fit = bg.fix(model, params, RETURNS)
    table = bg.persistence(fit)["median"]
    assert table["persistence"] == pytest.approx(np.roots([1, -0.37, -0.56]).max())
    assert table["long_run_volatility"] ** 2 == pytest.approx(0.05 / 0.07)
    theirs = in_arch(model).fix(list(params.values())).forecast(horizon=60).variance.iloc[-1]
    gaps = theirs.to_numpy() - 0.05 / 0.07
    assert gaps[-1] / gaps[-2] == pytest.approx(table["persistence"])
    ours = bg.forecast(fit, 10, paths=2**15, seed=1)
    errors = (ours["volatility"] - np.sqrt(theirs.to_numpy()[:10])).abs()
    assert (errors < 4 * ours["volatility_mcse"] + 1e-9).all()


def test_default_orders_are_the_models_of_one_lag():
    assert bg.GJR(p=1, o=1, q=1) == bg.GJR() == dataclasses.replace(bg.GJR(q=2), q=1)
    assert repr(bg.GARCH(p=1, q=1)) == "GARCH(mean='ar1', dist='normal')"
    assert list(encode(bg.GJR())["fields"]) == ["mean", "dist", "start"]
    model = bg.GJR(p=2, q=np.int64(2), dist="t")
    assert isinstance(model, bg.GJR)
    assert repr(model) == "GJR(p=2, o=1, q=2, mean='ar1', dist='t')"
    assert decode(encode(model)) == pickle.loads(pickle.dumps(model)) == model != bg.GJR(dist="t")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bg.GARCH(p=0), "no lag of the shock"),
        (lambda: bg.GJR(q=11), "above the limit of 10"),
        (lambda: bg.GJR(p=1.5), "p must"),
        (lambda: bg.GARCH(p=2, start="presample"), "carries one variance"),
        (lambda: bg.MarkovSwitching(bg.GARCH(p=2)), "form='haas'"),
        (lambda: bg.IGARCH(start="stationary"), "no long-run variance"),
        (lambda: bg.MarkovSwitching(bg.IGARCH(), order_by="persistence"), "same in every regime"),
    ],
)
def test_refusals_name_their_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.study
def test_igarch_is_garch_on_its_bound():
    returns, model = benchmark_returns(), bg.IGARCH(mean="zero")
    fit = bg.fit_ml(model, returns)
    same = fit.params | {"beta": 1 - fit.params["alpha"]}
    assert fit.log_likelihood == pytest.approx(
        bg.log_likelihood(bg.GARCH(mean="zero"), same, returns)
    )
    assert bg.persistence(fit)["median"].tolist() == [1, np.inf, np.inf, np.inf]
    smoothed = bg.fit_ml(model, returns, fixed={"omega": 0})
    theirs = arch_model(returns, mean="Zero")
    theirs.volatility = EWMAVariance(None)
    with np.errstate(all="ignore"):
        lam = theirs.fit(disp="off", backcast=returns.var(ddof=0)).params["lam"]
    assert 1 - smoothed.params["alpha"] == pytest.approx(lam, abs=1e-4)


@pytest.mark.study
def test_igarch_forecasts_rise_by_omega_and_prices_warn_only_of_real_growth():
    params, option = {"omega": 0.02, "alpha": 0.08}, {"strike": 100, "type": "put", "steps": 21}
    fit = bg.fix(bg.IGARCH(mean="zero"), params, variance=1.0)
    ahead = bg.forecast(fit, 26, seed=1).iloc[-1]
    assert abs(ahead["volatility"] - np.sqrt(1.5)) < 4 * ahead["volatility_mcse"]
    assert (
        bg.price(fit, option, spot=100, rate=0.02, seed=1)["implied_vol"].between(0.15, 0.19).all()
    )
    premium = bg.fix(bg.IGARCH(mean="duan"), params | {"lam": 0.3}, variance=1.0)
    with pytest.warns(bg.errors.PricingWarning, match="explosive"):
        bg.price(premium, option, spot=100, rate=0.02, seed=1)
