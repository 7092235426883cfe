import math

import numpy as np
import pytest
from scipy import special

import bayesgarch as bg
from bayesgarch.errors import DataError, EvidenceWarning, InputError
from bayesgarch.priors import InverseGamma, LogNormal, Uniform
from bayesgarch.samplers.target import Target
from tests.recipes import values
from tests.support import GJR_PARAMS, benchmark_returns, gjr_fit, quietly, switching_fit


def conjugate_evidence(r, shape, scale):
    """ln p(r) for normal returns of mean zero whose variance is inverse gamma."""
    after = shape + len(r) / 2
    gammas = special.gammaln(after) - special.gammaln(shape) - len(r) / 2 * math.log(2 * math.pi)
    return gammas + shape * math.log(scale) - after * math.log(scale + (r**2).sum() / 2)


def test_conjugate_model_has_its_closed_form():
    r = benchmark_returns()[:300] / 100
    fit = bg.fit(
        bg.ConstantVariance(mean="zero"), r, prior={"omega": InverseGamma(3, 2e-4)}, seed=1
    )
    exact, bridge = conjugate_evidence(r, 3, 2e-4), bg.marginal_likelihood(fit)
    assert abs(bridge.log_value - exact) < 4 * bridge.mcse
    assert bg.marginal_likelihood(fit, "laplace").log_value == pytest.approx(exact, abs=0.01)


def test_reference_values_for_one_and_two_regimes():
    table = bg.compare({"one": gjr_fit(), "two": switching_fit()})
    assert table.index.tolist() == ["two", "one"]
    known = [values.LOG_EVIDENCE[2], values.LOG_EVIDENCE[1]]
    np.testing.assert_allclose(table["log_marginal_likelihood"], known, atol=0.3, rtol=0)
    np.testing.assert_allclose(table["laplace"], known, atol=1.5, rtol=0)
    assert table["evidence"].tolist() == ["best", "very strong"]
    assert table["probability"].iloc[1] == pytest.approx(1 / (1 + table["bayes_factor"].iloc[1]))
    ml = bg.fit_ml(bg.GJR(), benchmark_returns(), kind="simple")
    assert table.loc["one", "bic"] == pytest.approx(ml.bic, abs=0.3)


@pytest.mark.parametrize(
    ("order_by", "prior"),
    [
        ("omega", None),
        ("omega", {"omega": [LogNormal(-2, 1), LogNormal(-2.5, 1)]}),
        (None, {"mu": [Uniform(-0.5, 0.1), Uniform(-0.1, 0.5)]}),
    ],
    ids=["exchangeable", "ordered", "bounded supports"],
)
def test_labellings_and_truncation_are_counted_as_plain_monte_carlo_counts_them(order_by, prior):
    model, r = bg.MarkovSwitching(bg.GJR(), 2, order_by=order_by), benchmark_returns()[:40]
    fit = quietly(bg.fit, model, r, prior=prior, seed=1)
    target, rng = Target(model, fit.prior, fit.history), np.random.default_rng(1)
    run = model.integrate_regimes(target.space.sample(rng, 80_000), target.data, rng, bins=4)
    likelihoods = np.exp(run.log_likelihood + target.log_scaling)
    error = likelihoods.std() / likelihoods.mean() / math.sqrt(likelihoods.size)
    bridge = bg.marginal_likelihood(fit)
    assert (
        abs(bridge.log_value - math.log(likelihoods.mean()))
        < 4 * math.hypot(error, bridge.mcse)
        < 0.2
    )


def test_models_with_and_without_a_lag_and_in_other_units_are_put_on_one_footing():
    r = benchmark_returns()[:300]
    lagged = bg.fit(bg.GJR(), r, seed=1)
    plain = bg.fit(
        bg.ConstantVariance(mean="zero"), r / 100, prior={"omega": InverseGamma(3, 2e-4)}, seed=1
    )
    table = bg.compare(
        {"lagged": lagged, "plain": plain}, prior_probabilities={"lagged": 0, "plain": 1}
    )
    expected = conjugate_evidence(r, 3, 2) - conjugate_evidence(r[:1], 3, 2)
    assert table.loc["plain", "log_marginal_likelihood"] == pytest.approx(expected, abs=0.03)
    assert table.loc["plain", "probability"] == 1


def test_laplace_on_the_edge_of_a_prior_is_flagged():
    fit = bg.fit(bg.GJR(), benchmark_returns(), prior={"mu": Uniform(0.2, 0.3)}, seed=1)
    with pytest.warns(EvidenceWarning) as caught:
        bg.compare({"cut": fit})
    assert "Laplace's method differs" in str(caught[-1].message)


def test_refusals():
    r = benchmark_returns()
    with pytest.raises(InputError, match="improper"):
        bg.marginal_likelihood(bg.fit(bg.GJR(), r, prior=bg.priors.flat(), seed=1))
    with pytest.raises(InputError, match="needs a posterior"):
        bg.marginal_likelihood(bg.fix(bg.GJR(), GJR_PARAMS, r))
    for other, difference in [(r[1:], "2,000 and 1,999"), (r.where(r < 10, 9), "returns differ")]:
        with pytest.raises(DataError, match=difference):
            bg.compare({"a": gjr_fit(), "b": bg.fit(bg.GJR(), other, kind="simple", seed=1)})
