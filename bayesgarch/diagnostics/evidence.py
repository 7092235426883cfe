"""Marginal likelihoods, by bridge sampling and by Laplace's method."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayesgarch._checks import check_choice
from bayesgarch.errors import EvidenceWarning, InputError, warn
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.mixing import effective_size, rank_normalised
from bayesgarch.numerics.mode import Mode, climb_together, find_mode
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.fit import Fit, check_returns_alone
from bayesgarch.samplers.mixture import Mixture
from bayesgarch.samplers.moves import states_at
from bayesgarch.samplers.target import Target

_MOST_DRAWS, _LEAST_DRAWS = 16_000, 200
_PROPOSALS, _CORRECTIONS = 16_000, 400
_LARGE_ERROR = 0.3


@dataclass(frozen=True)
class MarginalLikelihood:
    """ln p(returns), in the returns' own units, with its simulation error.

    Laplace's method has an `mcse` of zero: its error is one of approximation.
    """

    log_value: float
    mcse: float
    method: str


def marginal_likelihood(
    fit: Fit, method: str = "bridge", *, seed: int | None = None
) -> MarginalLikelihood:
    """Return ln of the integral of likelihood times prior, with regimes integrated out.

    The prior is normalised over its support, and all K! labellings of the regimes are counted. The
    returns are those that the fit was sampled from, without any that `Fit.update` added.

    Parameters
    ----------
    fit
        Sampled under a proper prior.
    method
        ``"bridge"`` is bridge sampling (Meng and Wong 1996), and exact but for `mcse`.
        ``"laplace"`` fits a normal density at the highest mode, and ignores any others.
    seed
        By default the fit's own, so that the result is the same on every call.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> bg.marginal_likelihood(fit).mcse < 0.05
    True
    """
    check_choice("method", method, ("bridge", "laplace"))
    evidence = Evidence(fit, seed)
    return evidence.bridge() if method == "bridge" else evidence.laplace()


class Evidence:
    """The computations that share a fit's draws in the sampler's coordinates."""

    def __init__(self, fit: Fit, seed: int | None) -> None:
        check_returns_alone(fit, "A marginal likelihood")
        if fit.prior is None:
            raise InputError("A marginal likelihood needs a posterior. Use bg.fit, with a prior.")
        self.target = Target(fit.model, fit.prior, fit.fitted_history)
        space = self.target.space
        if not space.proper:
            raise InputError(
                "This fit's prior is improper (flat), so its marginal likelihood is arbitrary. Fit "
                "again with a proper prior, such as the default."
            )
        chains, draws = fit.sample.shape
        if chains * draws < _LEAST_DRAWS:
            raise InputError(f"A marginal likelihood needs {_LEAST_DRAWS} draws or more.")
        theta = fit.sample.theta.reshape(chains, draws, -1)[:, :: -(-chains * draws // _MOST_DRAWS)]
        x = space.coordinates(space.from_data_units(np.concatenate(theta)))
        self._x = x.reshape(chains, -1, space.dimension)
        self._rng = stream(fit.origin.seed if seed is None else seed, Stream.EVIDENCE)
        self._constant = self.target.log_scaling - space.log_normaliser

    def bridge(self) -> MarginalLikelihood:
        """Bridge between the posterior and a mixture fitted to the other half of the draws.

        Any bridge function gives a consistent estimate, so this one is built from the fast
        likelihood. Only the mixture's side then needs the true one, and that just in expectation.
        """
        target, rng = self.target, self._rng
        training, testing = np.array_split(self._x, 2, axis=1)
        mixture = self._mixture(np.concatenate(training))
        posterior = states_at(target, mixture, np.concatenate(testing)).log_weight()
        proposals = states_at(target, mixture, mixture.sample(rng, _PROPOSALS))
        proposed = proposals.log_weight()
        # Where the fast likelihood breaks down, the bridge is zero from both sides.
        is_bridged = posterior > -math.inf
        scores = rank_normalised(posterior).reshape(len(testing), -1)
        log_odds = math.log(effective_size(scores) / _PROPOSALS)
        log_value = float(np.median(posterior))
        for _ in range(100):
            ahead = np.exp(proposed - np.logaddexp(proposed + log_odds, log_value))
            behind = is_bridged * np.exp(log_value - np.logaddexp(posterior + log_odds, log_value))
            log_value += math.log(ahead.mean() / behind.mean())
        variance = _relative_variance(ahead) / _PROPOSALS
        variance += _relative_variance(behind) / effective_size(behind.reshape(len(testing), -1))
        if target.model.hidden_states > 1:
            some = proposals.rows(rng.choice(_PROPOSALS, _CORRECTIONS, p=ahead / ahead.sum()))
            run = target.model.integrate_regimes(some.theta, target.data, rng, bins=8)
            ratios = np.exp(run.log_likelihood - some.log_likelihood)
            log_value += math.log(ratios.mean())
            variance += _relative_variance(ratios) / _CORRECTIONS
        if variance > _LARGE_ERROR**2:
            warn(
                f"The log marginal likelihood of {target.model.label} has an error of "
                f"{math.sqrt(variance):.2f}. Fit with more draws.",
                EvidenceWarning,
            )
        return MarginalLikelihood(log_value + self._constant, math.sqrt(variance), "bridge")

    def laplace(self) -> MarginalLikelihood:
        """Integrate the normal density at the mode, once for each labelling."""
        target, mode = self.target, self._mode
        if not mode.converged:
            warn(
                f"The posterior mode of {target.model.label} lies on an edge of the prior or was "
                "not found, so Laplace's method is unreliable here.",
                EvidenceWarning,
            )
        theta, log_prior = target.space.evaluate(mode.x[None])
        height = (
            log_prior[0] + target.model.precise_log_likelihood(theta, target.data, self._rng)[0]
        )
        volume = 0.5 * np.linalg.slogdet(2 * math.pi * mode.covariance)[1]
        labellings = math.log(len(target.space.symmetries))
        return MarginalLikelihood(
            float(height + volume + labellings + self._constant), 0.0, "laplace"
        )

    def highest_likelihood(self, skipped_days: int) -> float:
        """Return the log-likelihood at its peak nearest the mode, less its first days."""
        target = self.target
        (peak,) = climb_together(
            lambda x: target.evaluate(x, smooth=True).log_likelihood,
            self._mode.x[None],
            5 * np.sqrt(np.diag(self._mode.covariance)),
        )
        theta = target.space.evaluate(peak.x[None])[0]
        value = target.model.precise_log_likelihood(theta, target.data, self._rng)[0]
        return float(value + target.log_scaling - self._opening(theta, skipped_days)[0])

    def opening_evidence(self, days: int) -> float:
        """Return the log marginal likelihood of the first counted days alone."""
        opening = self._opening(self.target.space.sample(self._rng, 4096), days)
        return float(logsumexp(opening) - math.log(opening.size))

    def _opening(self, theta: Floats, days: int) -> Floats:
        if not days:
            return np.zeros(len(theta))
        model, data = self.target.model, self.target.data
        first = data._replace(returns=data.returns[: model.lags + days].copy())
        daily = model.daily_log_likelihood(theta, first, self._rng)
        return daily.sum(axis=1) - days * math.log(self.target.space.scale)

    @functools.cached_property
    def _mode(self) -> Mode:
        x = np.concatenate(self._x)
        x = x[:: max(1, len(x) // 2000)]
        highest = x[np.argsort(-self.target.log_density(x))[: 2 * self.target.model.regimes]]
        peaks = climb_together(self.target.log_density, highest, 5 * x.std(axis=0))
        best = max(peaks, key=lambda peak: peak.value)
        return find_mode(self.target.log_density, best.x, np.diag(x.var(axis=0)) / 4)

    def _mixture(self, x: Floats) -> Mixture:
        mixture = Mixture.around(x, self.target.space.symmetries)
        components = min(3 * self.target.model.regimes, len(x) // (30 * x.shape[1]))
        for _ in range(components - 1):
            mixture = mixture.seeded(self._rng.choice(x), self._rng).refitted(x, self._rng, 5)
        return mixture


def _relative_variance(values: Floats) -> float:
    return float(values.var() / values.mean() ** 2)
