"""Geweke (2004): alternate a sampler's step with fresh data, and the prior must come back.

The data are simulated by a plain loop written here, and the prior's draws come from numpy, so
nothing of the package checks itself. The first variance is held at one, as the test needs a model
that does not depend on its data.
"""

import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.data.history import History
from bayesgarch.numerics.mixing import effective_size
from bayesgarch.numerics.mode import Mode
from bayesgarch.numerics.random import stream
from bayesgarch.priors import Dirichlet, LogNormal, Normal, Prior
from bayesgarch.samplers import gibbs
from bayesgarch.samplers.chains import IndependenceChain, WalkerChain
from bayesgarch.samplers.mixture import Mixture
from bayesgarch.samplers.moves import Moves, states_at
from bayesgarch.samplers.target import Target
from tests.support import stationary

DAYS = 12
PRIOR = Prior(
    {
        "mu": Normal(0, 0.5),
        "rho": Normal(0, 0.2),
        "omega": LogNormal(-1, 0.7),
        "transition": Dirichlet(stay=3, move=1.5),
    }
)
# About 130 statistics are tested in all, so a limit of 4 gives a false alarm once in 120 seeds.
LIMIT = 4


def prior_draws(regimes, count, rng):
    shape = (count, regimes)
    shares = rng.dirichlet(np.ones(4), shape)[..., :3] * [1, 2, 1]
    own = [rng.normal(0, 0.5, shape), rng.normal(0, 0.2, shape), rng.lognormal(-1, 0.7, shape)]
    theta = np.dstack([*own, shares]).reshape(count, -1)
    if regimes == 1:
        return theta
    rows = [rng.dirichlet(1.5 + 1.5 * stay, count) for stay in np.eye(regimes)]
    return np.hstack([theta, *rows])


def draw_path(theta, regimes, rng):
    if regimes == 1:
        return np.zeros(DAYS, np.uint8)
    matrix = theta[6 * regimes :].reshape(regimes, regimes)
    law, path = stationary(matrix), []
    for uniform in rng.random(DAYS):
        path.append(np.searchsorted(law.cumsum()[:-1], uniform))
        law = matrix[path[-1]]
    return np.array(path, np.uint8)


def draw_returns(theta, path, rng):
    returns, h, u = [0.5], 1.0, None
    for s, z in zip(path.tolist(), rng.standard_normal(DAYS), strict=True):
        mu, rho, omega, alpha, gamma, beta = theta[6 * s : 6 * s + 6]
        if u is not None:
            h = omega + (alpha + gamma * (u < 0)) * u * u + beta * h
        u = h**0.5 * z
        returns.append(mu + rho * returns[-1] + u)
    return np.array(returns)


def statistics(theta, path, returns, regimes):
    """Functions of parameters, path and data that do not depend on the labels."""
    own = theta[: 6 * regimes].reshape(regimes, 6)
    values = [*own.mean(axis=0), *(own[:, :2] ** 2).mean(axis=0), np.log(own[:, 2]).mean()]
    values += [*((np.log(own[:, 2:]) - [-1, -1.8, -1.1, -1.8]) ** 2).mean(axis=0)]
    values += [own[path[0], 0] * returns[1], np.log(own[path[-1], 2]) * np.log(abs(returns[-1]))]
    if regimes > 1:
        stays = theta[6 * regimes :: regimes + 1]
        values += [stays.mean(), stays[path[0]], np.mean(path[1:] != path[:-1])]
    return values


def largest_z(sampler, regimes, sweeps):
    rng = stream(regimes)
    model = bg.GJR() if regimes == 1 else bg.MarkovSwitching(bg.GJR(), regimes)
    target = Target(model, PRIOR, History(np.zeros(DAYS + 1), None, "log", "percent", 1.0))
    independent = prior_draws(regimes, 5000, rng)
    x = target.space.coordinates(independent)
    # Off centre on purpose: a proposal that equalled the prior would hide a wrong ratio.
    mixture = Mixture.around(x[x[:, 0] > -0.3], target.space.symmetries)
    moves = Moves(target, mixture, np.full(len(target.blocks), 0.8))
    blocks = gibbs.parameter_blocks(
        target, Mode(mixture.means[0], 0, mixture.covariances[0], True), rng
    )
    expected = []
    for theta in independent:
        path = draw_path(theta, regimes, rng)
        expected.append(statistics(theta, path, draw_returns(theta, path, rng), regimes))
    found = []
    for _ in range(sweeps):
        returns = draw_returns(theta, path, rng)
        target.data = target.data._replace(returns=returns)
        start = target.space.coordinates(theta[None])
        if sampler == "gibbs":
            draws = gibbs.GibbsChain(target, blocks, start[0], rng, path).advance(2)
        elif sampler == "independence":
            # A level that many points pass, so that the random walk above it is tried too.
            sticky = states_at(target, mixture, mixture.means).log_weight()[0]
            draws = IndependenceChain(target, mixture, start[0], rng, 8, sticky).advance(1)
        else:
            chain = WalkerChain(moves, start, rng, run=4, bins=2)
            # Renewing the estimate first draws it, and the path, given the parameters.
            chain.step(0)
            draws = chain.advance(1)
        theta = draws.theta[-1, 0]
        path = draws.paths[-1, 0] if regimes > 1 else path
        found.append(statistics(theta, path, returns, regimes))
    found, expected = np.array(found), np.array(expected)
    sizes = np.array([effective_size(column[None]) for column in found.T])
    error = expected.std(axis=0) * np.sqrt(1 / sizes + 1 / len(expected))
    return np.abs((found.mean(axis=0) - expected.mean(axis=0)) / error).max()


@pytest.mark.parametrize(
    ("sampler", "regimes"),
    [("independence", 1), *((sampler, k) for sampler in ("walkers", "gibbs") for k in (1, 2, 3))],
)
def test_sampler_keeps_the_joint_law(sampler, regimes):
    assert largest_z(sampler, regimes, 4000) < LIMIT


@pytest.mark.parametrize(("sampler", "regimes"), [("independence", 1), ("walkers", 2)])
def test_forgetting_the_proposal_density_is_caught(sampler, regimes, monkeypatch):
    locate = Mixture.locate
    monkeypatch.setattr(Mixture, "locate", lambda self, x: (np.zeros(len(x)), locate(self, x)[1]))
    assert largest_z(sampler, regimes, 1500) > LIMIT


def test_a_wrong_gibbs_proposal_density_is_caught(monkeypatch):
    build = gibbs.parameter_blocks

    def planted(*arguments):
        blocks = build(*arguments)
        return blocks._replace(precision=0 * blocks.precision)

    monkeypatch.setattr(gibbs, "parameter_blocks", planted)
    assert largest_z("gibbs", 1, 3000) > LIMIT


def test_dropping_the_first_regimes_law_is_caught(monkeypatch):
    monkeypatch.setattr(gibbs, "stationary_law", lambda matrices: np.ones(matrices.shape[:2]))
    assert largest_z("gibbs", 2, 4000) > LIMIT


def test_the_particle_filter_decides_even_when_the_approximation_is_wrong(monkeypatch):
    fast = bg.MarkovSwitching.fast_log_likelihood

    def distorted(self, theta, data, nodes):
        return 0.7 * fast(self, theta, data) + theta[:, [0, 6]].sum(axis=1)

    monkeypatch.setattr(bg.MarkovSwitching, "fast_log_likelihood", distorted)
    assert largest_z("walkers", 2, 3000) < LIMIT
    correct = WalkerChain._correction
    monkeypatch.setattr(WalkerChain, "_correction", lambda *a: (np.zeros(1), correct(*a)[1]))
    assert largest_z("walkers", 2, 1000) > LIMIT
