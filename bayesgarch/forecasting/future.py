"""Paths onward from a fit, under the physical measure."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesgarch._checks import check_choice
from bayesgarch.models.base import Model
from bayesgarch.models.parts import Setting, observations
from bayesgarch.models.paths import Noise, Paths, draw_noise, simulate
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.posterior.days import SHOCKS, final_states, shock_pool
from bayesgarch.posterior.fit import Fit

_MOST_DRAWS = 2048


class Future(NamedTuple):
    """Draws of the parameters, each in the state that its paths start from."""

    model: Model
    theta: Floats
    states: Floats
    setting: Setting
    #: Past shocks, for historical simulation.
    pool: Floats | None = None

    @classmethod
    def after(cls, fit: Fit, shocks: str) -> "Future":
        """Start from the close of a fit's last day."""
        pool = shock_pool(fit) if check_choice("shocks", shocks, SHOCKS) == "historical" else None
        setting = observations(fit._history).setting
        return cls(fit.model, *final_states(fit, _MOST_DRAWS), setting, pool)

    def noise(self, rng: np.random.Generator, paths: int, days: int) -> Noise:
        """Return independent noise."""
        return draw_noise(self.model, rng, paths, days, pool=self.pool)

    def even_noise(self, rng: np.random.Generator, paths: int, days: int) -> Noise:
        """Return noise whose first day has one value in each of `paths` equally likely cells."""
        noise = self.noise(rng, paths, days)
        first = noise.gaussian[:, 0]
        ranks = (rng.permutation(first.size) + rng.uniform(1e-9, 1 - 1e-9, first.size)) / first.size
        first[:] = special.ndtri(ranks).reshape(first.shape)
        return noise

    def walk(self, draws: Ints, noise: Noise, recorded: Ints | None = None) -> Paths:
        """Walk a path from each of `draws`."""
        theta, states = self.theta.take(draws, axis=0), self.states.take(draws, axis=0)
        return simulate(self.model, theta, states, self.setting, noise, recorded=recorded)
