"""Every model, with every innovation that it allows, through every function of a fit."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.models import MODELS
from bayesgarch.models.equations.garch import HigherOrderGARCH
from bayesgarch.models.equations.gjr import HigherOrderGJR
from bayesgarch.models.innovations import INNOVATIONS
from bayesgarch.models.parts import observations
from bayesgarch.models.paths import draw_noise, growth, simulate
from bayesgarch.numerics.random import stream
from tests.support import benchmark_returns, quietly

RETURNS = benchmark_returns()["2009-06":][:160]
# A stand-in for a realized variance: the day's squared return, shrunk towards its recent level.
REALIZED = 0.3 * RETURNS**2 + 0.7 * (RETURNS**2).ewm(span=10).mean()
FITTED = 150
CHAIN = {"strike": [95, 100, 100], "type": ["put", "put", "call"], "steps": 15}
SMALL = {"swarch": {"regimes": 2}, "dpr-bidirectional": {"states": 4, "fineness": 2.5}}
QUICK = bg.GJR(), bg.GJR(dist="t"), bg.EGARCH(), bg.MarkovSwitching(bg.GJR(), 2)


def every_model():
    for name, kind in MODELS.items():
        takes_dist = "dist" in {field.name for field in dataclasses.fields(kind)}
        for dist in [{"dist": dist} for dist in INNOVATIONS] if takes_dist else [{}]:
            yield kind(**SMALL.get(name, {}), **dist)
    for dist in INNOVATIONS:
        yield bg.MarkovSwitching(bg.GJR(dist=dist), 2)
        yield bg.MarkovSwitching(bg.GJR(dist=dist), 2, form="haas")
    yield bg.MarkovSwitching(bg.EGARCH(), 2, order_by="long_run_variance")
    yield from (bg.GARCH(p=2, q=1), bg.GJR(p=2, o=1, q=2))


def quick_or_proof(model):
    """Each variant compiles for seconds, so `make test` leaves most of them to `make proofs`."""
    return pytest.param(model, id=model.label, marks=() if model in QUICK else pytest.mark.proof)


def data(model, days, factor=1.0):
    measured = {"realized": factor**2 * REALIZED[days]} if model.equation.observes_measure else {}
    return {"returns": factor * RETURNS[days], **measured}


def prices(fit):
    return quietly(bg.price, fit, CHAIN, spot=100, rate=0.02, paths=4096, seed=1)


def forecast(fit):
    return quietly(bg.forecast, fit, 5, level=None, paths=4096, seed=1)


def assert_martingale(fit, pool):
    """The paths' own mean, before the pricer's correction, is the forward."""
    theta, states = (np.tile(each, (64, 1)) for each in fit.states.final(128))
    setting = observations(fit.history).return_constants
    noise = draw_noise(fit.model, stream(1), len(theta), 10, pool=pool)
    pairs = [
        simulate(fit.model, theta, states, setting, side, carry=np.full(10, 1e-3)).cumulated[-1]
        for side in (noise, noise.mirrored())
    ]
    means = growth(np.array(pairs), setting).mean(axis=0)
    assert abs(means.mean() - np.exp(0.01)) < 4.5 * means.std() / np.sqrt(means.size)


@pytest.mark.parametrize("model", list(map(quick_or_proof, every_model())))
def test_from_fit_to_evidence(model, tmp_path):
    fit = quietly(bg.fit, model, **data(model, slice(FITTED)), draws=256, tune=32, chains=2, seed=1)
    fit.save(tmp_path / "fit.nc")
    loaded, table, ahead = bg.load(tmp_path / "fit.nc"), prices(fit), forecast(fit)
    assert loaded.model == model
    pd.testing.assert_frame_equal(prices(loaded), table)
    assert table["price"][2] - table["price"][1] == pytest.approx(
        100 - 100 * np.exp(-0.02 * 15 / 252)
    )
    assert table["implied_vol"].between(0.08, 0.4).all()
    assert (table["lower"] < table["upper"]).all()
    assert_martingale(fit, None)
    assert_martingale(fit, fit.states.shock_pool())

    # Later days must change nothing that was known before them, and must change what comes after.
    later = loaded.update(**data(model, slice(FITTED, None)))
    assert ahead["origin"].iloc[0] == RETURNS.index[FITTED - 1] < ahead["target"].iloc[0]
    assert forecast(later)["origin"].iloc[0] == RETURNS.index[-1]
    pd.testing.assert_frame_equal(forecast(loaded), ahead)
    if model.hidden_states == 1:
        parts = len(model.equation.component_names) or 1
        next_day = np.sqrt(np.mean(fit.states.final(400)[1][:, 2 : 2 + parts].sum(axis=1)))
        assert later.volatility()["mean"].iloc[FITTED - model.lags] == pytest.approx(
            next_day, rel=0.03
        )
        assert ahead["volatility"].iloc[0] == pytest.approx(next_day, rel=0.03)

    decimal = quietly(
        bg.fit, model, **data(model, slice(FITTED), 0.01), draws=256, tune=32, chains=2, seed=1
    )
    width = table["upper"] - table["lower"]
    assert (abs(prices(decimal)["price"] - table["price"]) < 0.15 * width + 6 * table["mcse"]).all()
    evidence, rescaled = (quietly(bg.marginal_likelihood, each) for each in (fit, decimal))
    gap = rescaled.log_value - evidence.log_value - (FITTED - model.lags) * np.log(100)
    assert abs(gap) < 5 * np.hypot(evidence.mcse, rescaled.mcse)


TRUTH = {
    "mu": 0.04,
    "rho": -0.05,
    "lam": 0.04,
    "omega": 0.04,
    "alpha": 0.08,
    "gamma": 0.1,
    "beta": 0.85,
}
TRUTH |= {
    "theta": 0.7,
    "delta": 1.4,
    "nu": 6.0,
    "skew": -0.2,
    "alpha2": 0.15,
    "q1": 0.3,
    "q2": 0.5,
    "sigma": 1.0,
}
TRUTH |= {"transition": [[0.98, 0.02], [0.04, 0.96]], "psi": 0.4, "xi": -0.2, "phi": 1.0}
TRUTH |= {"kappa1": -0.06, "kappa2": 0.07, "sigma_v": 0.4}
OWN_TRUTH = {
    bg.ARCH: {"omega": 0.7, "alpha": 0.3},
    bg.ConstantVariance: {"omega": 1.0},
    bg.ThresholdARCH: {"omega": 0.7, "alpha": 0.3},
    bg.EGARCH: {"omega": 0.0, "alpha": 0.15, "gamma": -0.1, "beta": 0.95},
    bg.HestonNandi: {"omega": 0.02, "alpha": 0.05, "gamma": 1.5, "beta": 0.8},
    bg.RealizedGARCH: {"beta": 0.55},
    bg.ComponentGARCH: {
        **{"omega": 0.01, "alpha_fast": 0.05, "theta_fast": 1.5, "beta_fast": 0.65},
        **{"alpha_slow": 0.02, "theta_slow": 0.2, "beta_slow": 0.94},
    },
    HigherOrderGARCH: {"alpha2": 0.08, "beta": 0.8},
    HigherOrderGJR: {"alpha2": 0.05, "beta": 0.5, "beta2": 0.28},
    bg.SWARCH: {"omega": [0.4, 2.5]},
    bg.DPRTwoState: {"omega": [0.4, 2.5]},
    bg.DPRBidirectional: {"alpha": 0.3, "beta": 0.75},
    bg.MarkovSwitching: {"omega": [0.02, 0.6], "beta": [0.8, 0.7]},
}


RECOVERED = [m for m in every_model() if m.equation.dist == "normal" or type(m) is bg.GJR]


@pytest.mark.parametrize(
    "model", [quick_or_proof(m) for m in RECOVERED if "EGARCH," not in m.label]
)
def test_parameters_are_recovered_from_simulated_returns(model):
    known = (
        TRUTH
        | OWN_TRUTH.get(type(model), {})
        | ({"nu": 1.3} if model.equation.dist == "ged" else {})
    )
    params = {name: known[name] for name in model.layout.columns}
    start = 1.0 if model.equation.is_integrated else None
    series = bg.simulate(model, params, days=1200, variance=start, units="percent", seed=1)
    measured = {"realized": series["realized"]} if model.equation.observes_measure else {}
    fit = quietly(bg.fit, model, series["returns"], **measured, draws=256, chains=2, seed=1)
    table, truth = fit.summary(), bg.fix(model, params, variance=1.0).summary()["mean"]
    assert (abs(table["mean"] - truth) < 3.5 * table["sd"]).all()
    # The returns, and not the prior alone, must have put the posterior there.
    prior = fit.add_prior_predictive(draws=200, seed=1)._requested["prior"]
    assert min(float(fit.draws[name].std() / prior[name].std()) for name in params) < 0.3
