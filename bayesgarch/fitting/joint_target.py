"""The posterior of returns and quotes, as samplers see it.

Pricing the quotes takes milliseconds, and all else microseconds. So walkers move on a polynomial
surrogate of the pricing errors, and each run of moves is then accepted or rejected on the true
ones: a surrogate transition (Liu 2001).
"""

import math
from collections.abc import Mapping
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from bayesgarch.errors import InputError
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.pricing.quote_model.likelihood import ModelValues, QuoteModel, premium_priors
from bayesgarch.priors.densities import Density
from bayesgarch.samplers.target import Evaluation, Target

# A surrogate is held flat beyond this many standard deviations of the points it was fitted to.
_REACH, _RIDGE = 5.0, 0.1
_POINTS_PER_TERM, _MOST_TERMS = 3, 300
# It still covers a population whose centre has moved by less than this many of those deviations,
# and which has not shrunk below this share of them in any direction.
_MOST_SHIFT, _LEAST_SPREAD = 1.2, 0.4
# Beyond this normal score, a prior's quantile is lost in rounding.
_MOST_SCORE = 8


class Surrogate:
    """A polynomial regression of some outputs on the coordinates."""

    def __init__(self, x: Floats, outputs: Floats, degree: int) -> None:
        size = x.shape[1]
        self._centre = x.mean(axis=0)
        self._whitener = np.linalg.inv(np.linalg.cholesky(np.cov(x.T) + 1e-12 * np.eye(size)))
        # Each term is a product of columns, of which the first holds ones.
        self._terms = np.array(list(combinations_with_replacement(range(size + 1), degree))).T
        design, curved = self._features(x), (self._terms > 0).sum(axis=0) > 1
        gram = design.T @ design + np.diag(np.where(curved, _RIDGE, 1e-6))
        self._slopes = np.linalg.solve(gram, design.T @ outputs).astype(np.float32)

    def __call__(self, x: Floats) -> Floats:
        return self._features(x).astype(np.float32) @ self._slopes

    def covers(self, x: Floats) -> bool:
        """Whether a population still lies about where the regression was fitted."""
        z = (x - self._centre) @ self._whitener.T
        return bool(
            np.linalg.norm(z.mean(axis=0)) < _MOST_SHIFT and z.std(axis=0).min() > _LEAST_SPREAD
        )

    def _features(self, x: Floats) -> Floats:
        z = np.clip(self._whitener @ (x - self._centre).T, -_REACH, _REACH)
        return np.vstack([np.ones(len(x)), z])[self._terms].prod(axis=0).T


class JointTarget(Target):
    """p(theta, psi | r, q), which is proportional to p(theta | r) p(psi) p(q | theta, psi).

    r are the returns and q the quotes; theta are the model's parameters, and psi the premia and the
    parameters of the errors. Samplers take the first two factors as the prior. The coordinates of
    psi follow those of theta, each as its normal score under its prior. Regimes are held in order.
    """

    def __init__(self, returns: Target, quoted: QuoteModel, priors: Mapping[str, Density]) -> None:
        vars(self).update(vars(returns))
        self._returns, self.priors, self.quoted = returns, priors, quoted
        self._own, self._premia = returns.space.dimension, len(premium_priors(returns.model))
        self._below, self._above = np.transpose(
            [[d._cdf(np.array(end)) for end in d._support()] for d in priors.values()]
        )
        self.surrogate: Surrogate | None = None

    @property
    def returns(self) -> Target:
        return self._returns

    @property
    def blocks(self) -> list[Ints]:
        everything, priced = np.arange(self._own + len(self.priors)), self._own + self._premia
        return [everything, everything[:priced], everything[priced:], *self.returns.blocks[1:]]

    @property
    def symmetries(self) -> Ints:
        return self.blocks[0][None]

    def evaluate(self, x: Floats, *, smooth: bool = False) -> Evaluation:
        assert self.surrogate is not None
        theta, log_prior, of_returns = self.returns.evaluate(
            x[:, : self._own].copy(), smooth=smooth
        )
        scores = x[:, self._own :]
        log_prior += of_returns - 0.5 * (scores**2).sum(axis=1)
        with np.errstate(all="ignore"):
            ordered = (self.model.relabelling(theta) == np.arange(self.model.regimes)).all(axis=1)
        log_prior[~ordered | (np.abs(scores).max(axis=1) > _MOST_SCORE)] = -math.inf
        extras = self._values(np.clip(scores, -_MOST_SCORE, _MOST_SCORE))
        projected = self.surrogate(x[:, : self._own + self._premia])
        of_quotes = self.quoted.error_model.log_likelihood(projected, extras[:, self._premia :])
        return Evaluation(np.hstack([theta, extras]), log_prior, of_quotes)

    def correction(
        self, x: Floats, approximate: Floats, rng: np.random.Generator, bins: int
    ) -> tuple[Floats, Ints]:
        own = x[:, : self._own].copy()
        ratio, paths = self.returns.correction(
            own, self.returns.evaluate(own).log_likelihood, rng, bins
        )
        true = self.quoted.error_model.log_likelihood(self._projected(x), self.errors_at(x))
        return ratio + true - approximate, paths

    def reported(self, theta: Floats) -> tuple[Floats, Ints]:
        own, labels = self.returns.reported(theta[:, : self.model.layout.size])
        return np.hstack([own, theta[:, self.model.layout.size :]]), labels

    def fit_surrogate(
        self, x: Floats, rng: np.random.Generator, cores: int | None, degree: int
    ) -> None:
        """Fit the surrogate to some of a population, with at most that degree."""
        priced = self._own + self._premia
        distinct = x[np.unique(x[:, :priced], axis=0, return_index=True)[1]]
        terms = math.comb(priced + self._affordable(degree), priced)
        chosen = rng.permutation(distinct)[: _POINTS_PER_TERM * terms]
        parts = np.array_split(chosen, -(-len(chosen) // 16))
        self.regress(chosen, np.concatenate(in_parallel(self._projected, parts, cores)), degree)

    def regress(self, x: Floats, projected: Floats, degree: int) -> None:
        """Fit the surrogate to points whose projected errors are known."""
        priced, sound = self._own + self._premia, np.isfinite(projected).all(axis=1)
        if sound.sum() > 2 * priced:
            self.surrogate = Surrogate(
                x[sound, :priced], projected[sound], self._affordable(degree)
            )
        elif self.surrogate is None:
            raise InputError(
                "The risk-neutral variance explodes before these quotes expire, for nearly every "
                "draw. Leave out the longest expiries, or use a less persistent model."
            )

    def refit_if_stale(self, x: Floats, rng: np.random.Generator, cores: int | None) -> bool:
        """Fit the surrogate again if a population has left it behind, and tell if it had."""
        if self.surrogate is not None and self.surrogate.covers(x[:, : self._own + self._premia]):
            return False
        self.fit_surrogate(x, rng, cores, 2)
        return True

    def scores_of(self, draws: Mapping[str, Floats]) -> Floats:
        """Return the coordinates of psi, from a fit's draws."""
        shares = np.column_stack([d._cdf(draws[name].ravel()) for name, d in self.priors.items()])
        scores = special.ndtri((shares - self._below) / (self._above - self._below))
        return np.clip(scores, -_MOST_SCORE, _MOST_SCORE)

    def errors_at(self, x: Floats) -> Floats:
        """Return the parameters of the errors."""
        return self._values(x[:, self._own :])[:, self._premia :]

    def model_values(self, x: Floats, quoted: QuoteModel) -> ModelValues:
        """Return the model's side of some quotes."""
        theta = self.space.evaluate(x[:, : self._own].copy())[0]
        return quoted.values(theta, self._values(x[:, self._own :])[:, : self._premia], self.data)

    def _affordable(self, degree: int) -> int:
        return degree if math.comb(self._own + self._premia + degree, degree) <= _MOST_TERMS else 2

    def _values(self, scores: Floats) -> Floats:
        shares = self._below + (self._above - self._below) * special.ndtr(scores)
        return np.array([d._quantile(shares[:, i]) for i, d in enumerate(self.priors.values())]).T

    def _projected(self, x: Floats) -> Floats:
        return self.quoted.projected(self.model_values(x, self.quoted))
