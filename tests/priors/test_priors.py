import math

import numpy as np
import pytest
from scipy import special, stats

import bayesgarch as bg
from bayesgarch.data.history import as_history
from bayesgarch.errors import InputError
from bayesgarch.models.parameters.space import ParameterSpace
from bayesgarch.numerics.random import stream
from bayesgarch.priors import (
    Beta,
    Dirichlet,
    Flat,
    Gamma,
    InverseGamma,
    LogNormal,
    MultivariateNormal,
    Normal,
    Prior,
    Uniform,
)
from bayesgarch.samplers.mixture import Mixture
from tests.support import benchmark_returns, gjr_fit

TWO = bg.MarkovSwitching(bg.GJR(), 2)


def space_of(model, prior=None, factor=1.0):
    prior = prior if isinstance(prior, Prior) else Prior(prior or {})
    return ParameterSpace(model, prior, as_history(factor * benchmark_returns()))


def draws_of(space, count=20_000):
    return space.model.layout.named(space.to_data_units(space.sample(stream(1), count)))


@pytest.mark.parametrize(
    ("density", "twin"),
    [
        (Normal(0.5, 0.4), stats.truncnorm(-1.25, np.inf, 0.5, 0.4)),
        (Normal(0.5, 0.4, upper=0.9), stats.truncnorm(-1.25, 1, 0.5, 0.4)),
        (LogNormal(-1, 0.7), stats.lognorm(0.7, scale=math.exp(-1))),
        (Uniform(0.2, 3), stats.uniform(0.2, 2.8)),
        (Beta(3, 2), stats.beta(3, 2)),
        (Gamma(2, 3, shift=0.1), stats.gamma(2, 0.1, 1 / 3)),
        (InverseGamma(3, 0.5), stats.invgamma(3, scale=0.5)),
    ],
    ids=lambda each: "" if hasattr(each, "dist") else str(each),
)
def test_densities_and_draws_match_scipy_in_the_users_units(density, twin):
    space = space_of(bg.ConstantVariance(mean="zero"), {"omega": density})
    omega = twin.ppf([0.05, 0.5, 0.95])
    log_density = space.evaluate(space.coordinates(space.from_data_units(omega[:, None])))[1]
    # The coordinate is ln omega, so its density is omega times that of omega.
    np.testing.assert_allclose(log_density, twin.logpdf(omega) + np.log(omega))
    assert stats.kstest(draws_of(space)["omega"], twin.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "prior"),
    [
        (bg.GJR(), None),
        (bg.GJR(), Prior(stationary=False)),
        (bg.GJR(), bg.priors.voormanns(regimes=1)),
        (bg.EGARCH(dist="skewt"), {"omega": Normal(0.3, 0.1)}),
        (bg.APARCH(dist="ged"), {"omega": LogNormal(-3, 0.5)}),
        (TWO, {"transition": Dirichlet(stay=5, move=2)}),
        (TWO, bg.priors.voormanns(regimes=2)),
        (bg.MarkovSwitching(bg.GJR(), 2, shared=["mu", "beta"]), None),
        (bg.MarkovSwitching(bg.GJR(), 2, order_by="stay"), {"mu": [Uniform(-1, 0), Normal(0, 1)]}),
    ],
)
def test_prior_integrates_to_one_and_agrees_with_its_draws(model, prior):
    space, rng = space_of(model, prior), stream(2)
    x = space.coordinates(space.sample(rng, 20_000))
    mixture = Mixture.around(x, space.symmetries[:1])
    proposals = mixture.sample(rng, 200_000)
    log_weights = space.evaluate(proposals)[1] - space.log_normaliser - mixture.locate(proposals)[0]
    weights = np.exp(log_weights)
    # An order's share of the prior, which is about a half, is itself counted in 2**15 draws.
    own_error = 0 if space.exchangeable else 2**-7.5
    assert abs(weights.mean() - 1) < 4 * math.hypot(weights.std() / weights.size**0.5, own_error)
    error = x.std(axis=0) * math.sqrt((weights**2).sum() / weights.sum() ** 2 + 1 / len(x))
    assert (
        np.abs(np.average(proposals, axis=0, weights=weights) - x.mean(axis=0)) < 5 * error
    ).all()


def test_default_is_uniform_on_the_stationary_region():
    space = space_of(bg.GJR())
    assert space.log_normaliser == pytest.approx(math.log(1 / 6), abs=2e-3)
    draws = draws_of(space)
    for share in (draws["alpha"], draws["gamma"] / 2, draws["beta"]):
        assert stats.kstest(share, stats.beta(1, 3).cdf).pvalue > 1e-3


@pytest.mark.parametrize("prior", [None, bg.priors.voormanns(regimes=1)])
def test_defaults_and_presets_follow_the_units(prior):
    percent, decimal = (draws_of(space_of(bg.GJR(), prior, factor), 50) for factor in (1, 0.01))
    for name, power in {"mu": 1, "rho": 0, "omega": 2, "beta": 0}.items():
        np.testing.assert_allclose(decimal[name], percent[name] * 0.01**power, rtol=1e-8)


def test_voormanns_prior_has_the_means_of_table_6_and_is_ordered():
    draws = draws_of(space_of(bg.MarkovSwitching(bg.GJR(), 3), bg.priors.voormanns()), 4000)
    error = np.sqrt(np.array([0.0042, 0.0064, 0.0234]) / 4000)
    assert (np.abs(draws["mu"].mean(axis=0) - [0.035, 0.0538, 0.071]) < 4 * error).all()
    assert (np.diff(draws["omega"]) > 0).all()


def test_prior_from_a_fit_has_its_moments_and_converts_units():
    fit = gjr_fit()
    draws = draws_of(space_of(bg.GJR(), bg.priors.from_fit(fit, widen=2), factor=0.01))
    mu = fit.draws["mu"] / 100
    assert abs(draws["mu"].mean() - mu.mean()) < 0.3 * mu.std()
    assert draws["mu"].std() == pytest.approx(2 * mu.std(), rel=0.05)


def test_overriding_one_name_of_a_joint_density_keeps_the_marginal_of_the_rest():
    prior = bg.priors.voormanns(regimes=1) | {"mu": Normal(1, 0.1)}
    assert prior.densities["rho",] == (MultivariateNormal([-0.0038], [[0.0035]]),)
    assert special.ndtr(
        (draws_of(space_of(bg.GJR(), prior))["mu"] - 1) / 0.1
    ).mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(0, -1), "sd must be above zero"),
        (lambda: Uniform(1, 0), "lower < upper"),
        (lambda: Uniform(0, math.inf), "finite bounds"),
        (lambda: MultivariateNormal([0, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: Prior({"mu": 0.3}), "must be a density"),
        (lambda: Prior({"transition": Normal(0, 1)}), "Dirichlet"),
        (lambda: space_of(bg.GARCH(), {"gamma": Uniform(0, 1)}), "GARCH does not have"),
        (lambda: space_of(bg.GJR(), {"omega": Uniform(-2, -1)}), "no weight where omega"),
        (lambda: space_of(TWO, bg.priors.voormanns()), "lists 3 densities"),
        (lambda: draws_of(space_of(bg.GJR(), {"mu": Flat()})), "improper"),
        (
            lambda: draws_of(space_of(bg.GJR(), dict.fromkeys(["alpha", "beta"], Uniform(0.6, 1)))),
            "stationary",
        ),
    ],
)
def test_bad_priors_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
