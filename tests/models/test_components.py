"""`ComponentGARCH`, against a plain loop and the eigenvalues of its matrix."""

import functools

import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.data.history import History
from bayesgarch.errors import InputError, PricingWarning
from bayesgarch.models.parameters.optimiser_transform import OptimiserTransform
from bayesgarch.models.parameters.space import ParameterSpace
from bayesgarch.models.parts import return_constants_of
from bayesgarch.models.paths import risk_neutral_persistence
from bayesgarch.numerics.random import stream
from bayesgarch.priors import Prior
from tests.support import benchmark_returns, quietly

MODEL = bg.ComponentGARCH(mean="constant", dist="t")
TRUTH = {"mu": 0.03, "omega": 0.004, "alpha_fast": 0.05, "theta_fast": 1.6, "beta_fast": 0.65}
TRUTH |= {"alpha_slow": 0.015, "theta_slow": 0.2, "beta_slow": 0.96, "nu": 8.0}
RETURNS = benchmark_returns()[:400]


def matrix(p):
    """Tomorrow's expected components, per unit of today's."""
    fast, slow = (p[f"alpha_{j}"] * (1 + p[f"theta_{j}"] ** 2) for j in ("fast", "slow"))
    return np.array([[fast + p["beta_fast"], fast], [slow, slow + p["beta_slow"]]])


def plain_components(p, returns):
    level = np.linalg.solve(np.eye(2) - matrix(p), [0, p["omega"]])
    rows = [level / level.sum() * returns.var(ddof=0)]
    for u in returns - p["mu"]:
        (fast, slow), sd = rows[-1], np.sqrt(sum(rows[-1]))
        fast = p["alpha_fast"] * (u - p["theta_fast"] * sd) ** 2 + p["beta_fast"] * fast
        slow = p["alpha_slow"] * (u - p["theta_slow"] * sd) ** 2 + p["beta_slow"] * slow
        rows.append((fast, p["omega"] + slow))
    return np.array(rows)


@functools.cache
def simulated_fit():
    returns = bg.simulate(MODEL, TRUTH, days=5000, units="percent", seed=1)["returns"]
    return quietly(bg.fit, MODEL, returns, draws=500, chains=2, seed=1)


def test_the_likelihood_and_the_components_are_those_of_a_plain_loop():
    parts, fit = plain_components(TRUTH, RETURNS)[:-1], bg.fix(MODEL, TRUTH, RETURNS)
    scale = np.sqrt(parts.sum(axis=1) * (1 - 2 / TRUTH["nu"]))
    expected = stats.t.logpdf(RETURNS, TRUTH["nu"], TRUTH["mu"], scale).sum()
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-8)
    np.testing.assert_allclose(fit.components()[["fast", "slow"]], parts)
    np.testing.assert_allclose(fit.volatility()["mean"] ** 2, parts.sum(axis=1))


def test_half_lives_and_forecasts_follow_the_matrix():
    fit = bg.fix(MODEL, TRUTH, RETURNS)
    table, rates = bg.persistence(fit)["median"], np.sort(np.linalg.eigvals(matrix(TRUTH)))
    np.testing.assert_allclose(table[["persistence_fast", "persistence_slow"]], rates)
    np.testing.assert_allclose(rates ** table[["half_life_fast", "half_life"]].to_numpy(), 0.5)
    level = np.linalg.solve(np.eye(2) - matrix(TRUTH), [0, TRUTH["omega"]])
    assert table["long_run_volatility"] ** 2 == pytest.approx(level.sum())
    gap = plain_components(TRUTH, RETURNS)[-1] - level
    expected = np.sqrt((level + np.linalg.matrix_power(matrix(TRUTH), 19) @ gap).sum())
    ahead = bg.forecast(fit, 20, paths=2**15, seed=1).iloc[-1]
    assert abs(ahead["volatility"] - expected) < 4 * ahead["volatility_mcse"]


@pytest.mark.study
def test_parameters_are_recovered_from_simulated_returns():
    table = simulated_fit().summary()
    assert (abs(table["mean"] - list(TRUTH.values())) < 3 * table["sd"]).all()
    # The returns must have at least halved the priors' deviations.
    assert table.loc["theta_fast", "sd"] < 1.5 / 2
    assert table.loc["alpha_fast", "sd"] < 0.06 / 2
    assert table.loc["alpha_slow", "sd"] < 0.0165 / 2
    print("\n", table.assign(truth=TRUTH.values())[["truth", "mean", "sd"]])
    maximum = bg.fit_ml(MODEL, simulated_fit().returns)
    assert 0 < maximum.log_likelihood - bg.log_likelihood(MODEL, TRUTH, maximum.returns) < 14


def test_the_report_has_both_components(tmp_path):
    fit = bg.fix(MODEL, TRUTH, RETURNS)
    bg.write_report(fit, tmp_path / "report.html")
    page, speeds = (tmp_path / "report.html").read_text("utf-8"), bg.persistence(fit)["median"]
    for name, ax in zip(("fast", "slow"), bg.plots.components(fit).axes, strict=True):
        half_life = f"{speeds[f'half_life_{name}']:.1f}"
        assert f">{half_life}<" in page
        assert half_life in ax.get_title("left")
        np.testing.assert_allclose(ax.lines[0].get_ydata() ** 2, fit.components()[name])


@pytest.mark.parametrize("stationary", [True, False])
def test_the_prior_and_the_optimiser_keep_the_order(stationary):
    wide = {name: bg.priors.Uniform(0, 1) for name in ("beta_fast", "beta_slow")}
    space = ParameterSpace(MODEL, Prior(wide, stationary=stationary), History.blank())
    rng = stream(1)
    theta = space.sample(rng, 500)
    again, density = space.evaluate(space.coordinates(theta))
    np.testing.assert_allclose(again, theta, rtol=1e-9)
    assert np.isfinite(density).all()
    scattered, density = space.evaluate(rng.permuted(space.coordinates(theta), axis=0))
    transform = OptimiserTransform(MODEL, stationary=stationary, fixed={})
    climbed, inside = transform.theta(rng.permuted(transform.points(theta), axis=0))
    for rows in (theta, scattered[np.isfinite(density)], climbed[inside]):
        named = MODEL.layout.named(rows)
        assert len(rows) > 200
        assert (named["beta_fast"] < named["beta_slow"]).all()
        assert (MODEL.persistence_of(rows) < 1).all() == stationary


def test_the_density_of_the_coordinates_has_the_right_jacobian():
    space = ParameterSpace(MODEL, Prior(), History.blank())
    x = space.coordinates(space.sample(stream(1), 5))
    logs = []
    for point in x:
        steps = 1e-6 * np.eye(point.size)
        slopes = (space.evaluate(point + steps)[0] - space.evaluate(point - steps)[0]) / 2e-6
        p = MODEL.layout.named(space.evaluate(point[None])[0][0])
        laws = {"mu": stats.norm(0, 0.25), "omega": stats.lognorm(1.5, scale=0.005)}
        laws |= {"alpha_fast": stats.beta(2, 20), "alpha_slow": stats.beta(3, 100)}
        laws |= {"theta_fast": stats.norm(0, 1.5), "theta_slow": stats.norm(0, 0.6)}
        laws |= {"beta_fast": stats.beta(6, 3), "beta_slow": stats.beta(30, 1.5)}
        laws["nu"] = stats.gamma(1.5, 2, 10)
        logs.append(sum(law.logpdf(p[k]) for k, law in laws.items()) + np.linalg.slogdet(slopes)[1])
    np.testing.assert_allclose(space.evaluate(x)[1], logs, atol=1e-5)


def test_explosion_under_q_is_judged_by_the_larger_eigenvalue():
    model = bg.ComponentGARCH(mean="duan")
    params = {name: TRUTH.get(name, 0.05) for name in model.layout.columns}
    constants = return_constants_of(History.blank(kind="simple"))
    found = risk_neutral_persistence(model, model.layout.rows(params)[None], 1.0, constants)
    shifted = params | {name: params[name] + 0.05 for name in ("theta_fast", "theta_slow")}
    assert found[0] == pytest.approx(np.linalg.eigvals(matrix(shifted)).max())
    option = {"strike": 100, "type": "put", "steps": 5}
    wild = bg.fix(MODEL, TRUTH | {"beta_slow": 0.98}, variance=1.0)
    with pytest.warns(PricingWarning, match="explosive"):
        bg.price(wild, option, spot=100, rate=0.0, paths=4096, seed=1)


def test_refusals_name_their_cause():
    with pytest.raises(InputError, match="beta_slow must not be below beta_fast"):
        bg.fix(MODEL, TRUTH | {"beta_slow": 0.5}, variance=1.0)
    with pytest.raises(InputError, match="form='haas'"):
        bg.MarkovSwitching(MODEL, 2)
    with pytest.raises(InputError, match="range of beta_slow depends on beta_fast"):
        bg.MarkovSwitching(MODEL, 2, form="haas", shared=["beta_slow"])
    params = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
    with pytest.raises(InputError, match="GARCH has no components"):
        bg.fix(bg.GARCH(mean="zero"), params, variance=1.0).components()


@pytest.mark.study
def test_a_held_beta_bounds_the_other():
    params = bg.fit_ml(MODEL, simulated_fit().returns[:2000], fixed={"beta_slow": 0.6}).params
    assert params["beta_fast"] <= params["beta_slow"] == 0.6
    assert np.linalg.eigvals(matrix(params)).max() < 1
