import dataclasses

import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.diagnostics.convergence import convergence_problems, drift_problems, regime_problems
from bayesgarch.errors import ConvergenceWarning, DataWarning, RegimeWarning
from bayesgarch.posterior.records import Trace
from bayesgarch.priors import Dirichlet, Uniform
from bayesgarch.samplers.chains import WalkerChain
from tests.support import benchmark_returns, gjr_fit, quietly, switching_fit


def test_few_draws_and_a_short_sample_are_flagged_and_remembered():
    with pytest.warns((ConvergenceWarning, DataWarning)) as caught:
        fit = bg.fit(bg.GJR(), benchmark_returns()[:100], draws=20, seed=1)
    assert fit.warnings == tuple(str(each.message) for each in caught)
    assert {each.filename for each in caught} == {__file__}
    assert "sample is short: 100 returns" in fit.warnings[0]
    assert "(ESS) is only" in fit.warnings[-1]


def test_disagreeing_chains_and_a_stuck_block_are_named():
    fit = gjr_fit()
    assert not convergence_problems(fit)
    shifted = fit.draws | {"mu": fit.draws["mu"] + [[0], [0], [0], [0.02]]}
    assert "for mu, above 1.01" in convergence_problems(dataclasses.replace(fit, draws=shifted))[0]
    stats = {"accepted": fit.trace.stats["accepted"] & (np.arange(4) != 2)[:, None, None]}
    (problem,) = convergence_problems(dataclasses.replace(fit, trace=Trace(stats)))
    assert "stuck: it moved on 0.0% of the draws of chain 2" in problem


def test_a_bias_that_all_walkers_share_escapes_r_hat_and_is_named():
    fit, walks = switching_fit(), (32,) * 4
    assert not drift_problems(fit, walks)
    fading = np.tile(np.exp(-np.arange(32) / 8), 32)[:, None] * [0, 1]
    biased = fit.draws["rho"] + fading * fit.draws["rho"][..., 1].std()
    unsettled = dataclasses.replace(fit, draws=fit.draws | {"rho": biased})
    assert not convergence_problems(unsettled)
    (problem,) = drift_problems(unsettled, walks)
    assert "not settled: rho[2] shifts by 0." in problem


def test_a_fit_warns_of_walkers_that_start_far_off(monkeypatch):
    begin = WalkerChain.__init__

    def far_off(self, moves, starts, rng, **settings):
        moves = dataclasses.replace(moves, steps=0 * moves.steps + 0.3, jump_share=0)
        begin(self, moves, starts + 0.5 * np.eye(starts.shape[1])[0], rng, **settings)

    monkeypatch.setattr(WalkerChain, "__init__", far_off)
    fit = quietly(bg.fit, bg.DPRTwoState(), benchmark_returns()[:500], tune=0, seed=1)
    assert any("have not settled" in each for each in fit.warnings)


def test_empty_and_indistinguishable_regimes_are_named():
    assert not regime_problems(switching_fit())
    noise = np.random.default_rng(1).standard_normal(300)
    far = {"omega": [Uniform(0.1, 2), Uniform(500, 600)], "transition": Dirichlet(stay=2, move=1)}
    with pytest.warns(RegimeWarning, match="Regime 2 is nearly empty"):
        bg.fit(bg.DPRTwoState(), noise, prior=far, seed=1)
    with pytest.warns(RegimeWarning, match="Regimes 1 and 2 are indistinguishable"):
        bg.fit(bg.DPRTwoState(), noise, prior={"omega": Uniform(0.95, 1.0)}, seed=1)
