"""Simulation-based calibration (Talts et al. 2018) of the whole default sampler, warm-up included.

Parameters come from the default prior and returns from the model. The rank of the truth among the
posterior draws must then be uniform. The first variance is held at one, because a start that
depends on the data cannot be simulated.
"""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.data.history import History
from bayesgarch.fitting.posterior import default_lengths
from bayesgarch.fitting.sampling import sample_posterior
from bayesgarch.models.covariates import Covariates, augmented
from bayesgarch.models.paths import draw_noise, simulate
from bayesgarch.models.requirements import attach_series
from bayesgarch.numerics.random import stream
from bayesgarch.priors import Prior
from bayesgarch.samplers.driver import SamplerOptions
from bayesgarch.samplers.target import Target
from tests.support import quietly

REPLICATIONS, FEW_REPLICATIONS, DAYS, KEPT, BINS = 200, 80, 250, 63, 8
DATES = pd.bdate_range("2020-01-01", periods=DAYS + 1, name="date")
REGRESSORS = pd.DataFrame(stream(0).normal([3, -200], [2, 50], (DAYS + 1, 2)), DATES, ["x", "w"])
CASES = {
    "GJR": (bg.GJR(), Covariates()),
    "GJR, 2 regimes": (bg.MarkovSwitching(bg.GJR(), 2), Covariates()),
    "components": (bg.ComponentGARCH(), Covariates()),
    "orders": (bg.GJR(p=2, o=1, q=2), Covariates()),
    "covariates": (bg.GJR(), Covariates(REGRESSORS["x"], REGRESSORS["w"], DATES[10::21])),
}


def with_inputs(model, covariates):
    """Return the model with its covariates, and a history that lacks only its returns."""
    blank = dataclasses.replace(History.blank(lags=DAYS + 1), dates=DATES)
    covariates = covariates.read_for(blank)
    model = augmented(model, blank, covariates)
    return model, attach_series(model, blank, None, None, covariates)


def ranks(model, blank, replication):
    rng = stream(replication, model.regimes)
    target = Target(model, Prior(), blank)
    truth = target.space.in_order(target.space.sample(rng, 1))[0]
    states, noise = model.first_states(truth, target.data, rng), draw_noise(model, rng, 1, DAYS)
    data = target.data
    paths = simulate(model, truth, states, data.return_constants, noise, inputs=data.inputs[1:])
    history = dataclasses.replace(blank, values=np.append(0.0, paths.returns))
    settings = SamplerOptions(
        replication, draws=128, tune=default_lengths(model, "auto")[1], chains=2, cores=1
    )
    fit = quietly(sample_posterior, model, Prior(), history, settings)
    # Every fourth draw: with regimes, that is the last of every second walker.
    kept = slice(3, 4 * KEPT, 4)
    pairs = {
        name: (fit.sample.theta[kept, i], truth[0, i]) for name, i in model.layout.labels.items()
    }
    if model.regimes > 1:
        drawn = fit.regime_paths().to_numpy().reshape(-1, DAYS)[kept] - 1
        pairs["days in regime 2"] = drawn.sum(axis=1), paths.regime.sum()
        pairs["last regime"] = drawn[:, -1], paths.regime[-1, 0]
    return {
        name: (draws < true).sum() + rng.integers((draws == true).sum() + 1)
        for name, (draws, true) in pairs.items()
    }


def is_calibrated(case, replications):
    model, blank = with_inputs(*CASES[case])
    results = [ranks(model, blank, replication) for replication in range(replications)]
    p_values, covered = {}, []
    for name in results[0]:
        values = np.array([each[name] for each in results])
        p_values[name] = stats.chisquare(
            np.bincount(values * BINS // (KEPT + 1), minlength=BINS)
        ).pvalue
        covered.append(np.mean((values >= 4) & (values < 60)))
    print(f"\n{model.label}: central 87.5% intervals cover {np.mean(covered):.1%}")
    print({name: round(float(p), 3) for name, p in p_values.items()})
    return min(p_values.values()) > 0.01 / len(p_values)


@pytest.mark.study
@pytest.mark.parametrize("case", CASES)
def test_ranks_are_uniform(case):
    assert is_calibrated(case, REPLICATIONS)


@pytest.mark.proof
@pytest.mark.parametrize("case", ["GJR", "GJR, 2 regimes"])
def test_ranks_are_uniform_in_a_short_run(case):
    assert is_calibrated(case, FEW_REPLICATIONS)


@pytest.mark.proof
def test_a_short_run_catches_a_posterior_that_is_half_as_wide_as_it_should_be(monkeypatch):
    right = bg.GJR.fast_log_likelihood
    monkeypatch.setattr(bg.GJR, "fast_log_likelihood", lambda *given: 4 * right(*given))
    assert not is_calibrated("GJR", FEW_REPLICATIONS)
