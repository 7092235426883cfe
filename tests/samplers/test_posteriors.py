import dataclasses
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.data.history import as_history
from bayesgarch.errors import ConvergenceWarning
from bayesgarch.fitting import posterior
from bayesgarch.priors import Gamma, Normal, Prior
from bayesgarch.samplers import auto
from bayesgarch.samplers.chains import IndependenceChain, WalkerChain
from bayesgarch.samplers.mixture import Mixture
from bayesgarch.samplers.moves import states_at
from bayesgarch.samplers.target import Target
from bayesgarch.samplers.warmup import warm_up
from tests.recipes import values
from tests.support import GIBBS, benchmark_returns, quietly, switching_fit

MEAN, SD = np.array(values.GJR_MEAN), np.array(values.GJR_SD)


@pytest.mark.parametrize("sampler", ["auto", GIBBS, "walkers"])
def test_one_regime_reference_posterior(sampler, monkeypatch):
    if sampler == "walkers":
        monkeypatch.setattr(auto, "_LEAST_EFFICIENCY", 1.0)
    sampler = sampler.replace("walkers", "auto")
    table = bg.fit(
        bg.GJR(),
        benchmark_returns(),
        kind="simple",
        prior=bg.priors.flat(),
        sampler=sampler,
        seed=1,
    ).summary()
    error = SD * np.sqrt(1 / 6500 + 1 / table["ess_bulk"])
    assert (abs(table["mean"] - MEAN) < 4 * error + 5e-5).all()
    assert (abs(table["sd"] - SD) < 4 * error + 5e-5).all()


def test_two_regime_reference_posterior():
    table = switching_fit().summary().drop(["transition[1, 2]", "transition[2, 1]"])
    assert (abs(table["mean"] - values.SWITCHING_MEAN) < 0.25 * np.array(values.SWITCHING_SD)).all()
    assert not switching_fit().warnings


@pytest.mark.parametrize("sampler", ["auto", GIBBS])
@pytest.mark.parametrize("series", ["300 days", "dem2gbp", "nikkei"])
def test_default_settings_converge(sampler, series, request):
    if series == "300 days":
        returns = benchmark_returns()[:300]
    else:
        returns = pd.read_csv(request.getfixturevalue("market_data") / f"{series}.csv")[
            "return_pct"
        ]
    table = bg.fit(bg.GJR(), returns, sampler=sampler, seed=1).summary()
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 400


def test_recomputed_bayesgarch_posterior(market_data):
    returns = pd.read_csv(market_data / "dem2gbp.csv")["return_pct"][:750]
    wide = dict.fromkeys(["omega", "alpha", "beta"], Normal(0, 1000**0.5))
    prior = Prior(wide | {"nu": Gamma(1, 0.01, shift=2)}, stationary=False)
    model = bg.GARCH(mean="zero", dist="t", start="omega")
    table = bg.fit(model, returns, prior=prior, draws=5000, seed=1).summary()
    sd, rounding = np.array(values.BAYESGARCH_SD), np.array([5e-5, 5e-5, 5e-5, 5e-3])
    error = sd * np.sqrt(1 / 57_000 + 1 / table["ess_bulk"])
    assert (abs(table["mean"] - values.BAYESGARCH_MEAN) < 4 * error + rounding).all()


@pytest.mark.parametrize(
    "model", [bg.GJR(), bg.MarkovSwitching(bg.GJR(), 2)], ids=lambda m: m.label
)
@pytest.mark.parametrize("sampler", ["auto", GIBBS])
def test_same_seed_gives_the_same_draws_on_any_number_of_cores(model, sampler):
    settings = {"sampler": sampler, "draws": 40, "tune": 10, "chains": 3}
    one, three = (
        quietly(bg.fit, model, benchmark_returns()[:80], cores=n, seed=0, **settings)
        for n in (1, 3)
    )
    np.testing.assert_array_equal(one.sample.theta, three.sample.theta)
    np.testing.assert_array_equal(one.trace.packed_paths, three.trace.packed_paths)
    assert len({chain.tobytes() for chain in one.draws["beta"]}) == 3


@pytest.mark.parametrize("cores", [1, 2])
def test_interrupt_keeps_the_draws_so_far(cores, monkeypatch):
    settings = {"draws": 20_000, "chains": 2, "cores": cores, "seed": 1}
    whole = bg.fit(bg.GJR(), benchmark_returns(), **settings)
    advance, calls = IndependenceChain.advance, iter(range(100))

    def interrupted(self, steps, *, tuning=False):
        if next(calls) == 7:
            raise KeyboardInterrupt
        return advance(self, steps, tuning=tuning)

    monkeypatch.setattr(IndependenceChain, "advance", interrupted)
    with pytest.warns(ConvergenceWarning, match="interrupted, so each chain has 8,192 of 20,000"):
        part = bg.fit(bg.GJR(), benchmark_returns(), **settings)
    np.testing.assert_array_equal(part.draws["beta"], whole.draws["beta"][:, :8192])


def two_regimes(**settings):
    model = bg.MarkovSwitching(bg.GJR(), 2)
    return quietly(bg.fit, model, benchmark_returns()[:150], chains=1, seed=1, **settings)


@pytest.fixture
def short_default(monkeypatch):
    monkeypatch.setattr(posterior, "default_lengths", lambda *_, **__: (128, 0))


def test_default_draws_of_regimes_run_on_once_if_r_hat_is_high(short_default, monkeypatch):
    monkeypatch.setattr(posterior, "MOST_R_HAT", 0.0)
    asked, twice = two_regimes(draws=128), two_regimes(draws=256)
    assert (asked.sample.shape, twice.sample.shape) == ((1, 128), (1, 256))
    assert two_regimes().sample.shape == (1, 256)

    r_hat = asked.summary()["r_hat"].max()
    for limit, expected in (r_hat - 1e-9, twice), (r_hat + 1e-9, asked):
        monkeypatch.setattr(posterior, "MOST_R_HAT", limit)
        fit = two_regimes()
        np.testing.assert_array_equal(fit.sample.theta, expected.sample.theta)
        pd.testing.assert_frame_equal(fit.regime_probabilities(), expected.regime_probabilities())
        assert fit.warnings == expected.warnings


def test_an_interrupt_while_running_on_is_reported(short_default, monkeypatch):
    advance, drawn = WalkerChain.advance, []

    def interrupted(self, steps, *, tuning=False):
        if sum(drawn) >= 128:
            raise KeyboardInterrupt
        drawn.append(steps * self.walkers)
        return advance(self, steps, tuning=tuning)

    monkeypatch.setattr(posterior, "MOST_R_HAT", 0.0)
    monkeypatch.setattr(WalkerChain, "advance", interrupted)
    assert any("each chain has 128 of 256 draws" in each for each in two_regimes().warnings)


def test_progress_bar_shows_in_notebooks_and_not_in_pipes(capsys, monkeypatch):
    bg.fit(bg.GJR(), benchmark_returns()[:400], seed=1)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    bg.fit(bg.GJR(), benchmark_returns()[:400], seed=1)
    assert "Sampling" in capsys.readouterr().err


def test_what_a_progress_bar_returns_costs_the_warm_up_nothing():
    history = as_history(prices=bg.datasets.sp500()[-201:])
    evaluate = Target.evaluate

    def evaluations(tick):
        with mock.patch.object(Target, "evaluate", autospec=True, side_effect=evaluate) as spy:
            warm_up(Target(bg.GARCH(), bg.priors.Prior(), history), 0, 1, tick)
        return spy.call_count

    assert evaluations(lambda: True) == evaluations(lambda: None) > 0


def test_a_chain_leaves_a_tail_that_its_proposal_misses():
    history = as_history(prices=bg.datasets.sp500()[-1001:])
    target, rng = Target(bg.GARCH(), bg.priors.Prior(), history), np.random.default_rng(0)
    warm = warm_up(target, 0, 1, lambda: None)
    wide = Mixture.around(warm.walkers.x, target.symmetries)
    narrow = dataclasses.replace(wide, covariances=wide.covariances / 9)
    log_weight = states_at(target, narrow, warm.walkers.x).log_weight()
    start = warm.walkers.x[log_weight.argmax()]

    def moves(sticky):
        return IndependenceChain(target, narrow, start, rng, 1, sticky).advance(300).accepted.sum()

    assert moves(np.median(log_weight)) > 10 * max(moves(np.inf), 1)
