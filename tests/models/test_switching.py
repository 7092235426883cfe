import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesgarch as bg
from bayesgarch.data.history import as_history
from bayesgarch.errors import InputError
from bayesgarch.models.filters.recursion import filter_days
from bayesgarch.models.parts import observations
from bayesgarch.numerics.random import stream
from bayesgarch.samplers.target import Target
from tests.recipes import values
from tests.support import (
    GJR_PARAMS,
    THREE_REGIMES,
    TWO_REGIMES,
    benchmark_returns,
    enumerate_paths,
    plain_gjr,
)

TWO, THREE = (bg.MarkovSwitching(bg.GJR(), regimes) for regimes in (2, 3))


def crisis(days):
    return benchmark_returns()["2008-09-10":].to_numpy()[:days]


def path_dependent(params, r):
    return enumerate_paths(
        params["transition"], len(r) - 1, lambda path: plain_gjr(params, r, path, r.var())[0]
    )


def haas(params, r):
    everywhere = [
        [plain_gjr(params, r[: t + 1], [k] * t, r.var())[0] for t in range(len(r))]
        for k in range(len(params["mu"]))
    ]
    daily = np.diff(everywhere)
    return enumerate_paths(
        params["transition"], len(r) - 1, lambda path: daily[path, range(len(path))].sum()
    )


def swarch(p, r):
    def log_density(path):
        total, squares, u = 0.0, [1.0], r[1:] - p["mu"] - p["rho"] * r[:-1]
        for t, s in enumerate(path):
            h = r.var()
            if t:
                news = (p["alpha"] + p["gamma"] * (u[t - 1] < 0)) * squares[-1]
                h = p["omega"][s] * (1 + news + p["alpha2"] * squares[-2])
            total += stats.norm.logpdf(u[t], scale=math.sqrt(h))
            squares.append(u[t] ** 2 / p["omega"][s])
        return total

    return enumerate_paths(p["transition"], len(r) - 1, log_density)


SWARCH_PARAMS = {
    **{
        "mu": 0.05,
        "rho": 0.1,
        "omega": [0.5, 2.0, 9.0],
        "alpha": 0.1,
        "gamma": 0.2,
        "alpha2": 0.15,
    },
    "transition": THREE_REGIMES["transition"],
}
CASES = {
    "two": (TWO, TWO_REGIMES, 13, path_dependent),
    "three": (THREE, THREE_REGIMES, 8, path_dependent),
    "haas": (bg.MarkovSwitching(bg.GJR(), 3, form="haas"), THREE_REGIMES, 8, haas),
    "swarch": (bg.SWARCH(), SWARCH_PARAMS, 7, swarch),
}


@pytest.mark.parametrize(("model", "params", "days", "enumerated"), CASES.values(), ids=CASES)
def test_likelihood_and_regime_probabilities_equal_enumeration(model, params, days, enumerated):
    r = crisis(days)
    paths, weights = enumerated(params, r)
    fit = bg.fix(model, params, r)
    assert bg.log_likelihood(model, params, r) == pytest.approx(
        special.logsumexp(weights), abs=1e-10
    )
    exact = np.transpose([special.softmax(weights) @ (paths == k) for k in range(model.regimes)])
    np.testing.assert_allclose(fit.regime_probabilities("filtered").iloc[-1], exact[-1], atol=1e-3)
    error = np.sqrt(exact * (1 - exact) / 4096)
    assert (np.abs(fit.regime_probabilities().to_numpy() - exact) <= 4.5 * error + 1e-3).all()


def test_the_recursion_along_a_swarch_path_matches_its_filter():
    r, model = crisis(6), bg.SWARCH()
    paths, weights = swarch(SWARCH_PARAMS, r)
    prior = enumerate_paths(SWARCH_PARAMS["transition"], 5, lambda path: 0.0)[1]
    theta = np.tile(model.layout.checked_row(SWARCH_PARAMS), (len(paths), 1))
    found = filter_days(model, theta, observations(as_history(r)), paths).log_density.sum(axis=1)
    np.testing.assert_allclose(found, weights - prior)


@pytest.mark.parametrize("bins", [1, 2])
@pytest.mark.parametrize("case", ["two", "three"])
def test_a_coarse_particle_filter_is_unbiased_for_the_likelihood_and_the_paths(case, bins):
    model, params, days, _ = CASES[case]
    r = 3 * crisis(days)
    paths, weights = path_dependent(params, r)
    theta = np.tile(model.layout.checked_row(params), (100_000, 1))
    run = model.integrate_regimes(theta, observations(as_history(r)), stream(1), bins=bins, paths=1)
    ratio = np.exp(run.log_likelihood - special.logsumexp(weights))
    assert ratio.std() > 1e-3
    assert abs(ratio.mean() - 1) < 4 * stats.sem(ratio)
    # The chance of each day's having the first regime, and of its having that of the day before.
    found, exact = (np.hstack([x == 0, np.diff(x) == 0]) for x in (run.paths[:, 0], paths))
    weighted = ratio[:, None] * found
    gaps = weighted.mean(axis=0) - special.softmax(weights) @ exact
    assert (abs(gaps) < 4.5 * stats.sem(weighted) + 1e-4).all()


@pytest.mark.proof
@pytest.mark.parametrize("nodes", [2, 3, 4])
def test_the_collapsed_filter_is_positive_wherever_the_likelihood_matters(nodes):
    """The sampler never goes where it is zero. An unlikely branch of EGARCH can overflow."""
    model = bg.MarkovSwitching(bg.EGARCH(), 2)
    target = Target(model, bg.priors.Prior(), as_history(benchmark_returns()["2009-06":][:150]))
    theta = target.space.sample(stream(1), 8000)
    true = model.integrate_regimes(theta, target.data, stream(2)).log_likelihood
    fast = model.fast_log_likelihood(theta.astype(np.float32), target.data, nodes)
    assert np.isfinite(fast[true > true.max() - 25]).all()


@pytest.mark.proof
@pytest.mark.parametrize("case", ["two", "three"])
def test_each_node_brings_the_collapsed_filter_nearer_to_the_enumeration(case):
    model, params, days, _ = CASES[case]
    r = 3 * crisis(days)
    exact = special.logsumexp(path_dependent(params, r)[1])
    theta, data = model.layout.checked_row(params)[None], observations(as_history(r))
    errors = [abs(model.fast_log_likelihood(theta, data, n)[0] - exact) for n in (2, 3, 4)]
    assert errors[2] < errors[1] / 2 < errors[0] / 4


def test_reference_likelihood_of_the_long_series():
    found = [bg.log_likelihood(TWO, TWO_REGIMES, benchmark_returns(), seed=seed) for seed in (1, 2)]
    assert found == pytest.approx([values.SWITCHING_LOG_LIKELIHOOD] * 2, abs=0.015)
    theta = TWO.layout.checked_row(TWO_REGIMES)[None]
    data = observations(as_history(benchmark_returns()))
    for precision in (np.float32, np.float64):
        assert TWO.fast_log_likelihood(theta.astype(precision), data)[0] == pytest.approx(
            values.SWITCHING_LOG_LIKELIHOOD, abs=0.1
        )


@pytest.mark.parametrize("regimes", [1, 2, 3, 4])
def test_identical_regimes_reproduce_gjr(regimes):
    transition = stream(regimes).dirichlet(np.ones(regimes), regimes)
    r, model = benchmark_returns()[:500], bg.MarkovSwitching(bg.GJR(), regimes)
    found = bg.log_likelihood(model, GJR_PARAMS | {"transition": transition}, r)
    assert found == pytest.approx(bg.log_likelihood(bg.GJR(), GJR_PARAMS, r), abs=1e-8)


def test_msgarch_likelihoods_on_the_smi(market_data):
    r = pd.read_csv(market_data / "smi.csv")["return_pct"]
    model = bg.MarkovSwitching(bg.GARCH(mean="zero", start="stationary"), 2, form="haas")
    params = {
        "omega": [0.021631876185, 0.020659831566],
        "alpha": [0.087024443479, 0.005396009353],
        "beta": [0.881493722371, 0.994040728662],
        "transition": [[0.978348086740, 0.021651913260], [0.998703301894, 0.001296698106]],
    }
    fit = bg.fix(model, params, r)
    assert fit.log_likelihood == pytest.approx(-3389.29624309, abs=1e-6)
    assert fit.regime_probabilities("filtered").loc[1999, 1] == pytest.approx(0.979703177, abs=1e-8)
    model = bg.MarkovSwitching(
        bg.GJR(mean="zero", dist="t", start="stationary"), 2, form="haas", shared=["nu"]
    )
    params = {
        **{"omega": [0.2071, 0.0922], "alpha": [0.0005, 0.0052], "gamma": [0.2137, 0.1516]},
        **{
            "beta": [0.5264, 0.8716],
            "nu": 9.2469,
            "transition": [[0.9977, 0.0023], [0.0027, 0.9973]],
        },
    }
    assert bg.log_likelihood(model, params, r) == pytest.approx(-3350.8470, abs=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bg.MarkovSwitching(bg.GJR(), 5), "limit of 4"),
        (lambda: bg.MarkovSwitching(bg.GJR, 2), "one-regime model"),
        (lambda: bg.MarkovSwitching(bg.RealizedGARCH(), 2), "single shock"),
        (lambda: bg.MarkovSwitching(bg.GJR(), 2, shared=["omega"]), "cannot order"),
        (lambda: bg.MarkovSwitching(bg.GJR(), 2, shared=["omgea"]), "Did you mean 'omega'"),
        (
            lambda: bg.MarkovSwitching(bg.EGARCH(), 2, shared=["omega"], order_by="mu"),
            "depend on beta",
        ),
        (
            lambda: bg.fix(TWO, TWO_REGIMES | {"transition": [[0.9, 0.2], [0.1, 0.8]]}, variance=1),
            "sum to one",
        ),
        (lambda: bg.fix(bg.GJR(), GJR_PARAMS, crisis(9)).regime_probabilities(), "no regimes"),
    ],
)
def test_bad_specifications_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
