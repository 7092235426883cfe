"""The joint-distribution test of `tests/geweke.py`, on the posterior of returns and quotes.

The quotes' strikes, expiries and weights are a fixed design. Each sweep draws new returns, and new
errors around the model's volatilities after those returns.
"""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.fitting.joint_quotes import quote_table
from bayesgarch.fitting.joint_target import JointTarget
from bayesgarch.numerics.random import stream
from bayesgarch.pricing.quote_model.error_model import ERROR_PRIORS
from bayesgarch.pricing.quote_model.likelihood import QuoteModel, premium_priors
from bayesgarch.priors import LogNormal
from bayesgarch.samplers.chains import WalkerChain
from bayesgarch.samplers.mixture import Mixture
from bayesgarch.samplers.moves import Moves
from bayesgarch.samplers.target import Target
from tests.geweke import DAYS, LIMIT, World, largest_z
from tests.panels import MARKET, error_covariances, panel
from tests.support import GJR_PARAMS, quietly

pytestmark = pytest.mark.proof
WORLD = World(1)
# Errors this large let the chain cross the prior in a few sweeps.
WIDE = {name: LogNormal(-1.5, 0.3) for name in ERROR_PRIORS if name.startswith(("fast", "slow"))}
PRIORS = premium_priors(WORLD.model) | ERROR_PRIORS | WIDE
PRIORS |= {name: ERROR_PRIORS[name] for name in ("fast_days", "slow_days")}


def joint_target():
    fixed = bg.fix(bg.GJR(), GJR_PARAMS, prices=bg.datasets.sp500()[:"2016-02-18"][-DAYS - 2 :])
    history = dataclasses.replace(fixed.history, first_variance=1.0)
    options = panel("2016-02-08", "2016-02-17").query("expiry < '2016-04'")
    quotes = quietly(quote_table, history, options, Market(**MARKET), 1, "auto")
    quoted = QuoteModel(WORLD.model, history, quotes, None)
    return JointTarget(Target(WORLD.model, WORLD.prior, history), quoted, PRIORS)


def psi_of(scores):
    """Return the premia and the errors' parameters, whose priors are lognormal but for one."""
    return [
        np.exp(prior.mu + prior.sigma * score)
        if isinstance(prior, LogNormal)
        else stats.norm.cdf(score)
        for prior, score in zip(PRIORS.values(), scores, strict=True)
    ]


def geweke(sweeps):
    rng, target, path = stream(1), joint_target(), np.zeros(DAYS, np.uint8)
    quoted, own = target.quoted, target.space.dimension
    thetas, scores = WORLD.prior_draws(5000, rng), rng.standard_normal((5000, len(PRIORS)))
    x = np.hstack([target.space.coordinates(thetas), scores])
    mixture = Mixture.around(x[x[:, own] > -1], target.symmetries)
    moves = Moves(target, mixture, np.full(len(target.blocks), 0.8))

    def statistics(theta, scores, returns):
        return [*WORLD.statistics(theta, path, returns), *scores, *scores**2, theta[2] * scores[0]]

    def observe(point, returns):
        """Give the target these returns, and quotes drawn from the model at a point."""
        target.data = target.returns.data = target.data._replace(returns=returns)
        covariance = error_covariances(
            quoted, dict(zip(PRIORS, psi_of(point[0, own:]), strict=True)), DAYS
        )[2]
        errors = np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))
        shift = errors - quoted.projected(target.model_values(point, quoted))[0]
        quoted._market = quoted._market + shift.reshape(quoted._market.shape)

    expected = [
        statistics(t, s, WORLD.returns(t, path, rng)) for t, s in zip(thetas, scores, strict=True)
    ]
    observe(x[:1], WORLD.returns(thetas[0], path, rng))
    # The surrogate is linear, fitted under other returns, and wrong about the variance ratio.
    target.fit_surrogate(x, rng, 1, 1)
    fitted, first_market = target.surrogate, quoted._market
    target.surrogate = lambda x: (
        fitted(x + np.eye(x.shape[1])[own]) + (quoted._market - first_market).ravel()
    )
    point, theta, found = x[:1], thetas[0], []
    for _ in range(sweeps):
        observe(point, returns := WORLD.returns(theta, path, rng))
        chain = WalkerChain(moves, point, rng, run=4, bins=0)
        draws = chain.advance(1)
        point, theta = chain._state.x, draws.theta[0, 0, :own]
        found.append(statistics(theta, point[0, own:], returns))
    return largest_z(found, expected)


def test_the_sampler_keeps_the_joint_law():
    assert geweke(8000) < LIMIT


def test_trusting_the_surrogate_is_caught(monkeypatch):
    correct = JointTarget.correction
    monkeypatch.setattr(JointTarget, "correction", lambda *a: (np.zeros(1), correct(*a)[1]))
    assert geweke(3000) > LIMIT
