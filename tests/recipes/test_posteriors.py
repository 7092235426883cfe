"""Posteriors and marginal likelihoods, by random-walk Metropolis and importance sampling."""

import itertools
import math

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from tests.recipes import values

pytestmark = pytest.mark.study
#: A row per regime, of mu, rho, omega, alpha, gamma, beta and the chance of staying.
TWO_REGIMES = np.array(
    [[0.16, -0.07, 0.005, 0.004, 0.25, 0.85, 0.91], [-0.66, -0.26, 0.14, 0.025, 0.05, 0.93, 0.62]]
)


@pytest.fixture(scope="module")
def returns(closes):
    return 100 * closes[:"2014-01-15"].pct_change().to_numpy()[-2000:]


def metropolis(log_density, start, steps, rng):
    """Return the draws of a random walk, whose step is learnt in rounds that are thrown away."""
    x, height, root = start, log_density(start), 0.01 * np.eye(start.size)
    for length in (*[steps // 20] * 6, steps):
        draws = np.empty((length, start.size))
        for i, (noise, slack) in enumerate(
            zip(rng.standard_normal(draws.shape), rng.exponential(size=length), strict=True)
        ):
            trial = x + root @ noise
            if (new := log_density(trial)) + slack > height:
                x, height = trial, new
            draws[i] = x
        root = np.linalg.cholesky(np.cov(draws.T) + 1e-10 * np.eye(x.size)) * 2.2 / x.size**0.5
    return draws


def summary(parameters):
    """Return the means, the standard deviations, and the means' errors from 25 batches."""
    batches = [each.mean(axis=0) for each in np.array_split(parameters, 25)]
    return parameters.mean(axis=0), parameters.std(axis=0), np.std(batches, axis=0, ddof=1) / 5


def log_evidence(log_density, draws, rng, count=40_000):
    proposal = stats.multivariate_t(draws.mean(axis=0), np.cov(draws.T), df=6, seed=rng)
    x = proposal.rvs(count)
    return special.logsumexp(np.array([*map(log_density, x)]) - proposal.logpdf(x)) - np.log(count)


@numba.njit
def next_variance(p, h, u):
    return p[2] + (p[3] + p[4] * (u < 0)) * u * u + p[5] * h


@numba.njit
def density(u, h):
    return math.exp(-u * u / h / 2) / math.sqrt(2 * math.pi * h)


@numba.njit
def gjr_log_likelihood(p, r):
    h, total = r.var(), 0.0
    for t in range(1, r.size):
        u = r[t] - p[0] - p[1] * r[t - 1]
        total -= (math.log(2 * math.pi * h) + u * u / h) / 2
        h = next_variance(p, h, u)
    return total


def regime_of(x):
    """Map six free numbers to a regime's parameters, and give their flat prior's density too."""
    shares = np.exp(np.append(x[3:6], 0))
    shares /= shares.sum()
    p = np.array([x[0], x[1], math.exp(x[2]), shares[0], 2 * shares[1], shares[2]])
    return p, x[2] + np.log(shares).sum()


def free_numbers(p):
    shares = p[3:6] * [1, 0.5, 1]
    return np.array([p[0], p[1], math.log(p[2]), *np.log(shares / (1 - shares.sum()))])


def reference_prior(x):
    """Return what turns the flat prior into the proper one. The simplex has a volume of 1 / 6."""
    scores = x[0] / 0.3, x[1] / 0.2, (x[2] - math.log(0.05)) / 1.5
    heights = (2 * math.pi) ** 1.5 * 0.3 * 0.2 * 1.5
    return -np.square(scores).sum() / 2 - x[2] + math.log(6 / heights)


def test_one_regime(returns):
    def flat(x):
        p, prior = regime_of(x)
        return prior + gjr_log_likelihood(p, returns)

    def proper(x):
        return flat(x) + reference_prior(x)

    rng = np.random.default_rng(1)
    draws = metropolis(flat, free_numbers(np.array(values.GJR_MEAN)), 300_000, rng)
    mean, sd, error = summary(np.array([regime_of(x)[0] for x in draws[::5]]))
    assert (abs(mean - values.GJR_MEAN) < 4 * np.hypot(error, sd / 6500**0.5) + 5e-5).all()
    np.testing.assert_allclose(sd, values.GJR_SD, rtol=0.08)
    assert log_evidence(proper, draws, rng) == pytest.approx(values.LOG_EVIDENCE[1], abs=0.03)


@numba.njit
def two_node_log_likelihood(p, r):
    """Each day, keep in each regime the two variances that match three moments."""
    h, total = np.full(4, r.var()), 0.0
    weight = np.repeat(1 - p[::-1, 6], 2) / (2 - p[:, 6].sum()) / 2
    u, flow, ahead, old = np.empty(4), np.empty(4), np.empty(4), np.empty((2, 4))
    for t in range(1, r.size):
        for n in range(4):
            u[n] = r[t] - p[n // 2, 0] - p[n // 2, 1] * r[t - 1]
            old[0, n], old[1, n] = h[n], weight[n] * density(u[n], h[n]) + 1e-300
        whole = old[1].sum()
        total += math.log(whole)
        for k in range(2):
            mass = mean = second = third = 0.0
            for n in range(4):
                stay = p[n // 2, 6]
                flow[n] = old[1, n] / whole * (stay if n // 2 == k else 1 - stay)
                ahead[n] = next_variance(p[k], old[0, n], u[n])
                mass, mean = mass + flow[n], mean + flow[n] * ahead[n]
            mean /= mass
            for n in range(4):
                second += flow[n] * (ahead[n] - mean) ** 2 / mass
                third += flow[n] * (ahead[n] - mean) ** 3 / mass
            lean = third / (second + 1e-14) / 2
            reach = math.sqrt(lean**2 + second + 1e-14)
            h[2 * k], h[2 * k + 1] = mean + lean + reach, mean + lean - reach
            weight[2 * k] = mass * (1 - lean / reach) / 2
            weight[2 * k + 1] = mass - weight[2 * k]
    return total


def particle_log_likelihood(p, r, size, rng):
    """Branch every particle, and thin each regime's by systematic resampling along variance."""
    moving = np.array([[p[0, 6], 1 - p[0, 6]], [1 - p[1, 6], p[1, 6]]])
    regime, h, weight = np.arange(2), np.full(2, r.var()), (1 - p[::-1, 6]) / (2 - p[:, 6].sum())
    total = 0.0
    for lag, value in itertools.pairwise(r):
        u = value - p[regime, 0] - p[regime, 1] * lag
        weight = weight * np.exp(-u * u / h / 2) / np.sqrt(2 * np.pi * h)
        total, kept = total + np.log(weight.sum()), []
        for k in range(2):
            ahead = p[k, 2] + (p[k, 3] + p[k, 4] * (u < 0)) * u * u + p[k, 5] * h
            order = ahead.argsort()
            flow = (weight * moving[regime, k] / weight.sum())[order]
            # Drawn by the root of the weight, so that the tails survive until a crash needs them.
            chance = np.sqrt(flow) / np.sqrt(flow).sum()
            chosen = chance.cumsum()[:-1].searchsorted((np.arange(size) + rng.random()) / size)
            kept.append(
                (np.full(size, k), ahead[order[chosen]], flow[chosen] / chance[chosen] / size)
            )
        regime, h, weight = map(np.concatenate, zip(*kept, strict=True))
    return total


def test_the_likelihood_of_two_regimes(returns):
    rng = np.random.default_rng(1)
    found = [particle_log_likelihood(TWO_REGIMES, returns, 8192, rng) for _ in range(6)]
    assert abs(np.mean(found) - values.SWITCHING_LOG_LIKELIHOOD) < 0.01 + 4 * stats.sem(found)


def test_two_regimes(returns):
    def parameters(x):
        return np.array([[*regime_of(own)[0], special.expit(own[6])] for own in x.reshape(2, 7)])

    def log_density(x):
        p = parameters(x)
        if p[0, 2] > p[1, 2]:
            return -np.inf
        prior = sum(regime_of(own)[1] + reference_prior(own) for own in x.reshape(2, 7))
        # Beta(20, 1) with its Jacobian; and the order doubles the prior's density.
        prior += np.log(20 * p[:, 6] ** 20 * (1 - p[:, 6])).sum() + math.log(2)
        return np.nan_to_num(prior + two_node_log_likelihood(p, returns), nan=-np.inf)

    rng = np.random.default_rng(1)
    start = np.concatenate([[*free_numbers(p), special.logit(p[6])] for p in TWO_REGIMES])
    draws = metropolis(log_density, start, 200_000, rng)
    mean, sd, _ = summary(np.array([parameters(x).T.ravel() for x in draws[::10]]))
    # A random walk seldom enters the thin tail of two lasting regimes, which widens the posterior.
    assert (abs(mean - values.SWITCHING_MEAN) < 0.25 * np.array(values.SWITCHING_SD)).all()
    np.testing.assert_allclose(sd, values.SWITCHING_SD, rtol=0.5)
    assert log_evidence(log_density, draws, rng) == pytest.approx(values.LOG_EVIDENCE[2], abs=0.15)


@numba.njit
def student_log_likelihood(p, r):
    omega, alpha, beta, nu = p
    h = omega
    total = r.size * (math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu - 2) / 2)
    for u in r:
        total -= (math.log(h) + (nu + 1) * math.log1p(u * u / h / (nu - 2))) / 2
        h = omega + alpha * u * u + beta * h
    return total


def test_bayesgarch(market_data):
    r = pd.read_csv(market_data / "dem2gbp.csv")["return_pct"].to_numpy()[:750]
    floor = np.array([0, 0, 0, 2])

    def log_density(x):
        p = np.exp(x) + floor
        return x.sum() - (p[:3] ** 2).sum() / 2000 - 0.01 * p[3] + student_log_likelihood(p, r)

    start = np.log(values.BAYESGARCH_MEAN - floor)
    draws = metropolis(log_density, start, 500_000, np.random.default_rng(1))
    mean, sd, error = summary(np.exp(draws) + floor)
    slack = 4 * np.hypot(error, sd / 57_000**0.5) + [5e-5, 5e-5, 5e-5, 5e-3]
    assert (abs(mean - values.BAYESGARCH_MEAN) < slack).all()
    # That of nu rests on a tail as long as its prior's.
    np.testing.assert_allclose(sd[:3], values.BAYESGARCH_SD[:3], rtol=0.08)
