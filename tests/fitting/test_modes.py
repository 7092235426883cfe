"""Likelihoods and posteriors with several peaks. `tests/long/test_modes.py` has many more."""

import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.errors import ConvergenceWarning
from bayesgarch.models import MODELS
from bayesgarch.models.parameters.edges import edge_draws
from bayesgarch.models.parameters.optimiser_transform import OptimiserTransform
from bayesgarch.models.parameters.space import typical_draws
from bayesgarch.numerics.mixing import effective_size
from bayesgarch.numerics.multistart import THOROUGH, search_peaks
from bayesgarch.priors import Prior
from bayesgarch.samplers import auto, driver, search, warmup
from bayesgarch.samplers.irregularity import clusters_plainly, has_huge_return
from bayesgarch.samplers.target import Target
from tests.broken_series import STARTS, Landscape, case, highest_peaks, reference
from tests.own_equations import Renamed, TwoLags
from tests.support import benchmark_returns, quietly


def broken_peg():
    rng = np.random.default_rng(1)
    return np.r_[0.08 * rng.standard_t(4, 900), -15.5, 0.5 * rng.standard_t(4, 200)]


@pytest.mark.parametrize(
    "seed",
    [1000, 1008, 1016, 1032, 43],
    ids=["no memory", "news takes all the room", "no news", "Student-t", "a huge theta"],
)
def test_the_maximum_is_as_high_as_that_from_200_starts(seed):
    model, _, returns = case(seed)
    fit = quietly(bg.fit_ml, model, returns, units="percent")
    assert not any("likelihood" in text for text in fit.warnings)
    landscape = Landscape(model, fit.history)
    starts = landscape.starts(np.random.default_rng(seed), STARTS)
    heights = highest_peaks(landscape.log_likelihood, starts, landscape.steps)[1]
    assert fit.log_likelihood == pytest.approx(heights.max(), abs=0.05)
    assert fit.log_likelihood == pytest.approx(
        quietly(bg.log_likelihood, model, fit.params, returns, units="percent")
    )


def test_the_search_knows_no_names_and_keeps_fixed_values():
    returns = case(1016)[2]
    own, built_in = (bg.fit_ml(model, returns, units="percent") for model in (Renamed(), bg.GJR()))
    assert own.log_likelihood == pytest.approx(built_in.log_likelihood, abs=1e-3)
    held = bg.fit_ml(bg.GJR(), returns, units="percent", fixed={"gamma": 0})
    assert held.params["gamma"] == 0
    assert held.log_likelihood == pytest.approx(built_in.log_likelihood, abs=1e-3)


@pytest.mark.parametrize("model", [bg.GJR(), bg.NAGARCH(), bg.APARCH()], ids=lambda m: m.label)
def test_nested_coordinates_fill_the_stationary_region(model):
    transform = OptimiserTransform(model, stationary=True, fixed={}, nested=True)
    lower, upper = np.maximum(transform.lower, -3), np.minimum(transform.upper, 3)
    points = np.random.default_rng(0).uniform(lower, upper, (200, lower.size))
    theta, inside = transform.theta(points)
    assert inside.all()
    assert (model.persistence_of(theta) < 1).all()
    np.testing.assert_allclose(transform.points(theta), points, atol=1e-8)


@pytest.mark.parametrize("stationary", [True, False])
@pytest.mark.parametrize(
    "model",
    [
        *(kind() for kind in MODELS.values()),
        bg.MarkovSwitching(bg.GJR(dist="t"), 2, shared=["beta", "nu"]),
        TwoLags(),
    ],
    ids=lambda model: model.label,
)
def test_edge_draws_stay_within_the_support(model, stationary):
    rng = np.random.default_rng(0)
    theta = edge_draws(model, typical_draws(model, rng, 200), rng, stationary=stationary)
    assert len(theta) > 40
    for each in model.layout.parameters:
        values = theta[:, model.layout.columns[each.name]]
        assert ((each.lower <= values) & (values <= each.upper)).all()
    assert not stationary or (model.persistence_of(theta) <= 1).all()


def test_the_posterior_of_a_broken_peg_lies_at_the_edge():
    fit = quietly(bg.fit, bg.GARCH(mean="constant"), broken_peg(), units="percent", seed=1)
    # By quadrature over all four parameters, 99.99% of the mass has beta above 0.99.
    assert (fit.draws["beta"] > 0.99).mean() > 0.999


def test_separate_modes_get_their_masses():
    model, _, returns = case(1040)
    fit = quietly(bg.fit, model, returns, units="percent", seed=1)
    modes = reference(model, fit.history, 1040)[1]
    u = Landscape(model, fit.history).coordinates(fit)
    draws = min(effective_size(each.reshape(fit.sample.shape)) for each in u.T)
    error = np.sqrt(modes.masses * (1 - modes.masses) * (1 / draws + 1 / modes.effective_draws))
    assert modes.masses.max() < 0.9
    assert (abs(modes.shares(u) - modes.masses) <= 4 * error + 1 / draws).all()


@pytest.mark.proof
def test_hidden_states_reach_newtons_peak_after_a_huge_return_with_few_filters(monkeypatch):
    returns = benchmark_returns().to_numpy()[-400:].copy()
    returns[200] = -14 * returns.std()
    model, rng, rows = bg.DPRBidirectional(states=5), np.random.default_rng(0), []
    target = Target(model, Prior(), quietly(bg.fit_ml, model, returns, units="percent").history)
    known, evaluate = target.space.coordinates(target.space.sample(rng, 4)), target.evaluate

    def counted(x, **keywords):
        rows.append(len(x))
        return evaluate(x, **keywords)

    monkeypatch.setattr(target, "evaluate", counted)
    found, filters = search.search_modes(target, known, rng, 1)[0], sum(rows)
    candidates = search._edge_candidates(target, rng)
    highest = search_peaks(target.log_density, candidates, known, THOROUGH, rng)[0]
    assert found.value == pytest.approx(highest.value, abs=1)
    assert filters < sum(rows) / 10


def test_a_mode_that_one_warm_up_misses_is_reported(monkeypatch):
    modes, calls = warmup.search_modes, iter([True, False])
    monkeypatch.setattr(warmup, "search_modes", lambda *a: modes(*a) if next(calls) else [])
    with pytest.warns(ConvergenceWarning) as caught:
        fit = bg.fit(bg.GJR(), case(1016)[2], units="percent", draws=500, seed=1)
    assert "found different modes" in str(caught[0].message)
    assert fit.summary()["r_hat"].max() > 1.5


def test_the_halves_share_no_random_numbers_and_may_use_different_chains(monkeypatch):
    warm_ups, efficiencies = [], iter([0.8, 0.0])

    def recorded(*arguments, **keywords):
        warm_ups.append(warmup.warm_up(*arguments, **keywords))
        return warm_ups[-1]

    monkeypatch.setattr(driver, "warm_up", recorded)
    monkeypatch.setattr(auto, "_efficiency", lambda *_: next(efficiencies))
    fit = bg.fit(bg.GJR(), benchmark_returns(), chains=3, draws=1001, seed=1)
    assert fit.sample.shape == (3, 1001)
    assert np.intersect1d(*(each.walkers.x for each in warm_ups)).size == 0


def test_spikes_are_noted_on_ordinary_returns_and_warned_of_after_a_huge_one():
    returns = np.log(bg.datasets.sp500()[:"2001-09-21"]).diff()[-504:]
    fit = bg.fit_ml(bg.EGARCH(mean="zero", start="mean_square"), returns)
    assert fit.params["alpha"] > 0
    assert any("best ordinary peak" in note for note in fit.history.notes)
    with pytest.warns(ConvergenceWarning, match="narrow spikes"):
        bg.fit_ml(bg.EGARCH(), case(1059)[2], units="percent")


def test_signs_of_several_peaks():
    ordinary, noise = benchmark_returns().to_numpy(), np.random.default_rng(0).normal(size=1000)
    assert clusters_plainly(ordinary)
    assert not has_huge_return(ordinary)
    assert not clusters_plainly(noise)
    assert not clusters_plainly(noise * np.repeat([1, 5], 500))
    for day in 0, 59, 60, 999:
        assert has_huge_return(np.where(np.arange(1000) == day, 15, noise))
