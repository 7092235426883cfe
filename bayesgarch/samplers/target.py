"""The posterior as samplers see it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesgarch.data.history import History
from bayesgarch.models.base import Model
from bayesgarch.models.parameters.sampler_transform import regime_coordinates
from bayesgarch.models.parameters.space import ParameterSpace
from bayesgarch.models.parts import observations
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.priors import Prior


class Evaluation(NamedTuple):
    """The posterior at some rows of coordinates."""

    theta: Floats
    log_prior: Floats
    #: Exact without regimes. With them it only proposes, and may be an approximation.
    log_likelihood: Floats


def no_paths(*shape: int) -> Ints:
    """Return the `paths` of a model with one regime."""
    return np.empty((*shape, 0), np.uint8)


class Target:
    """A model, a prior and returns scaled to unit variance."""

    def __init__(self, model: Model, prior: Prior, history: History) -> None:
        self.model, self.prior, self.history = model, prior, history
        self.space = ParameterSpace(model, prior, history)
        self.data = observations(history, self.space.scale)
        #: The nodes of the collapsed filter, for a path-dependent model.
        self.nodes = 3
        #: Added to an approximate log-likelihood, as a function of `theta`, to bring it nearer.
        self.adjustment: Callable[[Floats], Floats] | None = None

    @property
    def returns(self) -> "Target":
        """The posterior given the returns alone."""
        return self

    @property
    def days(self) -> int:
        """The number of returns that the likelihood counts."""
        return len(self.history) - self.model.lags

    @property
    def log_scaling(self) -> float:
        """What to add to a log-likelihood here to get that of the returns in their own units."""
        return -self.days * math.log(self.space.scale)

    @property
    def blocks(self) -> list[Ints]:
        """Groups of coordinates worth moving together, beginning with all of them."""
        everything = [np.arange(self.space.dimension)]
        if self.model.regimes == 1:
            return everything
        return everything + regime_coordinates(self.model, self.space.transform)

    @property
    def symmetries(self) -> Ints:
        """The orders of the coordinates under which the posterior is unchanged."""
        return self.space.symmetries

    def evaluate(self, x: Floats, *, smooth: bool = False) -> Evaluation:
        """Evaluate rows of coordinates. `smooth` keeps an approximation in double precision."""
        theta, log_prior = self.space.evaluate(x)
        # What only proposes can take the speed of single precision.
        rough = self.model.hidden_states > 1 and not smooth
        inside = log_prior > -math.inf
        log_likelihood = np.full(len(x), -math.inf)
        kept = theta.compress(inside, axis=0)
        if inside.any():
            rows = kept.astype(np.float32 if rough else np.float64, copy=False)
            log_likelihood[inside] = self.model.fast_log_likelihood(rows, self.data, self.nodes)
            if self.adjustment is not None:
                log_likelihood[inside] += self.adjustment(kept)
        return Evaluation(theta, log_prior, log_likelihood)

    def correction(
        self, x: Floats, approximate: Floats, rng: np.random.Generator, bins: int
    ) -> tuple[Floats, Ints]:
        """Return ln(true likelihood / that of `evaluate`), or an estimate, and a regime path."""
        if self.model.hidden_states == 1:
            return np.zeros(len(x)), no_paths(len(x))
        theta = self.space.evaluate(x)[0]
        run = self.model.integrate_regimes(theta, self.data, rng, bins=bins, paths=1)
        ratio = np.where(approximate > -math.inf, run.log_likelihood - approximate, -math.inf)
        return ratio, run.paths[:, 0] if self.model.regimes > 1 else no_paths(len(x))

    def reported(self, theta: Floats) -> tuple[Floats, Ints]:
        """Return rows in the data's units with regimes in order, and each regime's new label."""
        theta, labels = self.space.in_order(theta)
        return self.space.to_data_units(theta), labels

    def log_density(self, x: Floats) -> Floats:
        """Return the smooth log posterior of rows of coordinates, less the prior's normaliser."""
        _, log_prior, log_likelihood = self.evaluate(x, smooth=True)
        return log_prior + log_likelihood
