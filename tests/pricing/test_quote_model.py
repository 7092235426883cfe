"""The layers of the model of quotes, each against plain linear algebra or a closed form."""

import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.fitting.joint_quotes import quote_table
from bayesgarch.models.filters.expected import expected_states
from bayesgarch.models.parts import observations
from bayesgarch.pricing.quote_model import detail
from bayesgarch.pricing.quote_model.error_model import ERROR_PRIORS
from bayesgarch.pricing.quote_model.likelihood import QuoteModel
from bayesgarch.pricing.quote_model.variance_curves import CurvePlan, variance_curves
from tests.panels import MARKET, error_covariances, panel

GJR = {"mu": 0.0, "rho": 0.0, "omega": 0.03, "alpha": 0.02, "gamma": 0.15, "beta": 0.87}


def fixed(model=None, params=GJR):
    return bg.fix(model or bg.GJR(), params, prices=bg.datasets.sp500()[:"2016-02-24"][-400:])


def test_the_filter_equals_one_normal_law_of_all_the_errors():
    fit, rng = fixed(), np.random.default_rng(1)
    quotes = quote_table(
        fit.history, panel("2016-01-10", "2016-02-17")[::3], Market(**MARKET), 1, "auto"
    )
    quoted = QuoteModel(fit.model, fit.history, quotes, None)
    model = quoted.error_model
    sd = dict(zip(ERROR_PRIORS, np.exp(rng.normal(-3, 0.5, len(ERROR_PRIORS))), strict=True))
    sd |= {"fast_days": 6.0, "slow_days": 90.0}
    sizes, seen, covariance = error_covariances(quoted, sd, len(fit.history) - 1)
    errors, parameters = (
        rng.multivariate_normal(np.zeros(len(seen)), covariance, 1),
        np.array([[*sd.values()]]),
    )

    exact = stats.multivariate_normal(cov=covariance).logpdf(errors) + len(seen) / 2 * np.log(
        2 * np.pi
    )
    assert model.log_likelihood(errors, parameters) == pytest.approx(exact, abs=1e-6)
    assert model.log_likelihood(errors.astype(np.float32), parameters) == pytest.approx(
        exact, abs=0.01
    )
    law, gain = (
        model.law(errors, parameters, 1, len(fit.history) - 1),
        sizes[:, :-8] @ seen.T @ np.linalg.inv(covariance),
    )
    np.testing.assert_allclose(np.append(law.recent, law.mean), gain[-16:] @ errors[0], atol=1e-6)
    np.testing.assert_allclose(
        law.covariance[0], (sizes - gain @ seen @ sizes[:-8])[-8:, -8:], atol=1e-8
    )


def curve(fit, steps, ratio=1.0, closure_share=0.0, lengths=None):
    data, theta = observations(fit.history), fit.sample.theta
    states, laws = expected_states(fit.model, theta, data, np.array([len(fit.history) - 1]))
    lengths = np.ones(steps + 2) if lengths is None else lengths
    plan = CurvePlan.of(np.zeros(1), np.array([steps]), lengths, np.empty((steps + 2, 0)))
    premia = np.array([ratio]), np.array([closure_share])
    return variance_curves(fit.model, theta, *premia, states, laws, data.return_constants, plan)[
        0, :-1
    ]


def test_the_expected_variance_is_that_of_the_closed_form_and_then_flat():
    fit, lengths = fixed(), np.resize([0.7, 0.7, 0.7, 0.7, 2.2], 602)
    found = np.diff(curve(fit, 600, 1.1, 0.3, lengths).astype(float)) * 1e4
    persistence = 1.1 * (GJR["alpha"] + GJR["gamma"] / 2) + GJR["beta"]
    level, first = GJR["omega"] / (1 - persistence), fit.states.final(1)[1][0, -1]
    daily = 1.1 * (level + (first - level) * persistence ** np.arange(256))
    # The drift of -h / 2 adds a little, as it makes falls larger.
    np.testing.assert_allclose(found[:256], daily * (0.7 + 0.3 * lengths[1:257]), rtol=0.06)
    np.testing.assert_allclose(found[:5], daily[:5] * (0.7 + 0.3 * lengths[1:6]), rtol=0.006)
    np.testing.assert_allclose(found[256:], found[:256].mean(), rtol=1e-3)


@pytest.mark.study
@pytest.mark.parametrize("form", ["path", "haas"])
def test_the_expected_variance_of_regimes_is_that_of_their_paths(form):
    params = {"omega": [0.03, 0.5], "alpha": [0.03, 0.1], "beta": [0.9, 0.7]}
    params["transition"] = [[0.98, 0.02], [0.05, 0.95]]
    fit = fixed(bg.MarkovSwitching(bg.GARCH(mean="zero"), 2, form=form), params)
    swaps = bg.pricing.variance_swap(fit, steps=[20, 100], seed=1)
    found = curve(fit, 100)[[20, 100]] * 252 / swaps["steps"]
    excess = ((abs(found - swaps["variance"]) - 4 * swaps["mcse"]) / found).max()
    if form == "path" and 0.01 <= excess < 0.02:
        pytest.xfail("Klaassen's filter starts 2% below the variance that the returns imply.")
    assert excess < 0.01


def test_the_detail_is_the_posterior_of_its_gaussian_process(monkeypatch):
    monkeypatch.setattr(detail, "_ROUNDS", 1)
    rng = np.random.default_rng(2)
    steps = np.append(rng.choice([5.0, 6.0, 30.0, 200.0], 60), [1, 5, 12, 30, 90, 500])
    moneyness, error = rng.uniform(-5, 2, 66), rng.normal(0, 0.02, 60)
    found = detail.fit_detail(
        detail.Misses(steps[:60], moneyness[:60], error, np.full(60, 1e4), error > 1)
    )
    features = detail._features(moneyness)
    by_maturity = np.exp(-abs(np.log(steps[:, None] / steps)) / detail._MATURITY_LENGTH)
    prior = found.size**2 * by_maturity * (features @ features.T)
    gain = prior[60:, :60] @ np.linalg.inv(prior[:60, :60] + found.noise**2 / 1e4 * np.eye(60))
    np.testing.assert_allclose(found.at(steps[60:], moneyness[60:]), gain @ error, atol=1e-10)
    exact, stated = (
        np.diag(prior[60:, 60:] - gain @ prior[:60, 60:]),
        found.unknown(steps[60:], moneyness[60:])[0],
    )
    # Between two expiries, their errors are taken to move together, which can only overstate.
    np.testing.assert_allclose(stated[[0, 1, 3, 5]], exact[[0, 1, 3, 5]], rtol=1e-6)
    assert (stated[[2, 4]] >= exact[[2, 4]]).all()
