"""Geweke (2004): alternate a sampler's step with fresh data, and the prior must come back.

The data are simulated by a plain loop written here, and the prior's draws come from numpy, so
nothing of the package checks itself. The first variance is held at one, as the test needs a model
that does not depend on its data.
"""

from typing import NamedTuple

import numpy as np

import bayesgarch as bg
from bayesgarch.numerics.mixing import effective_size
from bayesgarch.priors import Dirichlet, LogNormal, Normal, Prior
from tests.support import stationary

DAYS = 12
NAMES = "mu", "rho", "omega", "alpha", "gamma", "beta"
# About 300 statistics are tested in all, so this gives a false alarm once in 200 seeds.
LIMIT = 4.3


class World(NamedTuple):
    """An AR(1)-GJR model with its prior."""

    regimes: int
    form: str = "path"
    shared: tuple[str, ...] = ()

    @property
    def model(self):
        if self.regimes == 1:
            return bg.GJR()
        return bg.MarkovSwitching(bg.GJR(), self.regimes, form=self.form, shared=self.shared)

    @property
    def prior(self):
        own = {"mu": Normal(0, 0.5), "rho": Normal(0, 0.2), "omega": LogNormal(-1, 0.7)}
        return Prior(own | {"transition": Dirichlet(stay=3, move=1.5)})

    def prior_draws(self, count, rng):
        shape = (60 * count if self.shared else count, self.regimes)
        own = [rng.normal(0, 0.5, shape), rng.normal(0, 0.2, shape)]
        own.append(rng.lognormal(-1, 0.7, shape))
        if self.shared:
            theta = np.dstack([*own, rng.random((*shape, 3)) * [1, 2, 1]])
            for column in map(NAMES.index, self.shared):
                theta[..., column] = theta[:, :1, column]
            theta = theta[(theta[..., 3:] @ [1, 0.5, 1] < 1).all(axis=1)][:count]
        else:
            theta = np.dstack([*own, rng.dirichlet(np.ones(4), shape)[..., :3] * [1, 2, 1]])
        rows = [rng.dirichlet(1.5 + 1.5 * stay, count) for stay in np.eye(self.regimes)]
        return np.hstack([theta.reshape(count, -1), *(rows if self.regimes > 1 else [])])

    def path(self, theta, rng):
        if self.regimes == 1:
            return np.zeros(DAYS, np.uint8)
        matrix = theta[6 * self.regimes :].reshape(self.regimes, self.regimes)
        law, path = stationary(matrix), []
        for uniform in rng.random(DAYS):
            path.append(np.searchsorted(law.cumsum()[:-1], uniform))
            law = matrix[path[-1]]
        return np.array(path, np.uint8)

    def returns(self, theta, path, rng):
        """Each regime holds the variance that the next day would have in it."""
        rows = theta[: 6 * self.regimes].reshape(self.regimes, 6).tolist()
        returns, variances = [0.5], [1.0] * self.regimes
        for s, z in zip(path.tolist(), rng.standard_normal(DAYS).tolist(), strict=True):
            means = [mu + rho * returns[-1] for mu, rho, *_ in rows]
            returns.append(means[s] + variances[s] ** 0.5 * z)
            held = variances.copy()
            for k, (_, _, omega, alpha, gamma, beta) in enumerate(rows):
                source = k if self.form == "haas" else s
                u = returns[-1] - means[source]
                variances[k] = omega + (alpha + gamma * (u < 0)) * u * u + beta * held[source]
        return np.array(returns)

    def statistics(self, theta, path, returns):
        """Functions of parameters, path and data that do not depend on the labels."""
        own = theta[: 6 * self.regimes].reshape(self.regimes, 6)
        values = [*own.mean(axis=0), *(own[:, :2] ** 2).mean(axis=0), np.log(own[:, 2]).mean()]
        values += [*((np.log(own[:, 2:]) - [-1, -1.8, -1.1, -1.8]) ** 2).mean(axis=0)]
        values += [
            own[path[0], 0] * returns[1],
            np.log(own[path[-1], 2]) * np.log(abs(returns[-1])),
        ]
        if self.regimes > 1:
            stays = theta[6 * self.regimes :: self.regimes + 1]
            values += [stays.mean(), stays[path[0]], np.mean(path[1:] != path[:-1])]
            shocks = returns[1:] - own[path, 0] - own[path, 1] * returns[:-1]
            values += [np.ptp(np.log(own[:, 2])), np.mean(np.log(shocks**2 / own[path, 2]))]
            values.append(np.mean(np.tanh(shocks) * own[path, 0]))
        return values


def largest_z(found, expected):
    """Compare the statistics along a chain with those of independent draws."""
    found, expected = np.array(found), np.array(expected)
    sizes = np.array([effective_size(column[None]) for column in found.T])
    error = expected.std(axis=0) * np.sqrt(1 / sizes + 1 / len(expected))
    return np.abs((found.mean(axis=0) - expected.mean(axis=0)) / error).max()
