import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.errors import DataError, DataWarning, InputError
from bayesgarch.priors import Normal, Uniform
from tests.support import GIBBS, benchmark_returns, gjr_fit, quietly

TWO = bg.MarkovSwitching(bg.GJR(), 2)
# Long calm spells that rise, and short wild ones that fall.
WILD = np.tile(np.repeat([0, 1], [60, 15]), 4).astype(bool)
RETURNS = np.where(WILD, -1.0, 0.2) + np.where(WILD, 3.0, 0.5) * np.random.default_rng(1).normal(
    size=300
)


@pytest.mark.parametrize("sampler", ["auto", GIBBS])
@pytest.mark.parametrize(("order_by", "wild"), [("omega", 2), ("mu", 1)])
def test_parameters_transitions_and_paths_share_their_labels(order_by, wild, sampler):
    model = bg.MarkovSwitching(bg.GJR(), 2, order_by=order_by)
    fit = quietly(bg.fit, model, RETURNS, sampler=sampler, draws=128, tune=100, chains=2, seed=1)
    assert (np.diff(fit.draws[order_by]) > 0).all()
    np.testing.assert_allclose(fit.draws["transition"].sum(axis=-1), 1)
    assert fit.params["omega"].argmax() == fit.params["mu"].argmin() == wild - 1
    assert fit.regime_durations()["median"].idxmin() == wild
    assert np.mean((fit.regime_probabilities()[wild] > 0.5) == WILD[1:]) > 0.9


def test_overlapping_supports_label_the_regimes_and_shared_parameters_have_no_regime():
    model = bg.MarkovSwitching(bg.GJR(), 2, order_by=None, shared=["rho", "beta"])
    prior = {"mu": [Uniform(-2, 0.1), Uniform(-0.1, 2)]}
    fit = quietly(bg.fit, model, RETURNS, prior=prior, draws=128, seed=1)
    assert fit.draws["mu"][..., 0].max() < 0.1
    assert fit.params["omega"][0] > fit.params["omega"][1]
    assert fit.draws["beta"].shape == (4, 128)
    assert (fit.model.persistence_of(fit.sample.theta) < 1).all()


def test_one_regime_is_the_plain_model():
    plain = bg.fit(bg.GJR(), benchmark_returns(), seed=1)
    single = bg.fit(bg.MarkovSwitching(bg.GJR(), 1), benchmark_returns(), seed=1)
    gap = single.summary()["mean"].to_numpy()[:6] - plain.summary()["mean"]
    assert (abs(gap) < 6 * plain.summary()["mcse"]).all()
    assert (single.draws["transition"] == 1).all()


def test_many_zero_returns_do_not_collapse_a_regime():
    returns = benchmark_returns()[:500].where(np.random.default_rng(1).random(500) > 0.2, 0)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        fit = bg.fit(TWO, returns, draws=128, seed=1)
    assert caught[0].category is DataWarning
    assert any("exactly zero, and were left out" in message for message in fit.warnings)
    assert fit.volatility()["lower"].min() > 0.1 * returns.std()
    with pytest.raises(DataError, match="zeros='drop'"):
        bg.compare({"two": fit, "one": quietly(bg.fit, bg.GJR(), returns, seed=1)})
    kept = quietly(bg.fit, bg.DPRTwoState(mean="zero"), returns, zeros="keep", draws=128, seed=1)
    assert any("has collapsed" in message for message in kept.warnings)


def test_priors_that_cannot_label_or_normalise_are_refused():
    with pytest.raises(InputError, match="proper prior"):
        bg.fit(TWO, RETURNS, prior=bg.priors.flat())
    with pytest.raises(InputError, match="tell the regimes apart"):
        bg.fit(bg.MarkovSwitching(bg.GJR(), 2, order_by=None), RETURNS)


def test_subsample_prior_comes_from_the_calmest_and_wildest_stretch():
    prices = bg.datasets.sp500()[:"2005"]
    periods = [("2004", "2005"), ("2000", "2002")]
    for given in (None, periods):
        (densities,) = bg.subsample_prior(
            TWO, prices=prices, periods=given, seed=1
        ).densities.values()
        calm, wild = bg.GJR().long_run_variance_of(np.array([each.mean for each in densities]))
        assert calm < wild / 1.5
    direct = bg.fit(bg.GJR(), prices=prices["1999-12-31":"2002"], seed=1).summary()
    np.testing.assert_allclose(densities[1].mean, direct["mean"], rtol=1e-6)
    np.testing.assert_allclose(np.sqrt(np.diag(densities[1].cov)), 3 * direct["sd"], rtol=1e-6)


def test_sensitivity_shows_which_parameter_a_prior_moves():
    table = bg.prior_sensitivity(
        gjr_fit(), {"flat": bg.priors.flat(), "sure": {"rho": Normal(0, 0.001)}}
    )
    assert table["flat", "shift"].abs().max() < 0.3
    assert table["sure", "shift"].abs().idxmax() == "rho"
    assert table["sure", "shift"]["rho"] == pytest.approx(0.06 / 0.0237, rel=0.1)
