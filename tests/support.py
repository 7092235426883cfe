"""Data, reference values and plain, slow versions of the models, shared by the tests."""

import functools
import itertools
import math
import warnings

import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import BayesGarchWarning

GJR_PARAMS = {"mu": 0.04, "rho": -0.06, "omega": 0.024, "alpha": 0.01, "gamma": 0.17, "beta": 0.89}
TWO_REGIMES = {
    "mu": [0.16, -0.66],
    "rho": [-0.07, -0.26],
    "omega": [0.005, 0.14],
    "alpha": [0.004, 0.025],
    "gamma": [0.25, 0.05],
    "beta": [0.85, 0.93],
    "transition": [[0.91, 0.09], [0.38, 0.62]],
}
THREE_REGIMES = {
    "mu": [0.1, 0.0, -0.5],
    "rho": [0.0, -0.1, 0.2],
    "omega": [0.02, 0.2, 1.0],
    "alpha": [0.02, 0.1, 0.05],
    "gamma": [0.1, 0.3, 0.2],
    "beta": [0.9, 0.6, 0.8],
    "transition": [[0.8, 0.15, 0.05], [0.2, 0.7, 0.1], [0.3, 0.3, 0.4]],
}
#: This sampler is slow to compile and to mix, so `make test` leaves most of it to `make proofs`.
GIBBS = pytest.param("gibbs", marks=pytest.mark.proof)
REFERENCE_PRIOR = {
    "mu": bg.priors.Normal(0, 0.3),
    "rho": bg.priors.Normal(0, 0.2),
    "omega": bg.priors.LogNormal(math.log(0.05), 1.5),
}


@functools.cache
def benchmark_returns():
    """The 2,000 simple percent returns of the S&P 500 from 2006-02-06 to 2014-01-15."""
    return 100 * bg.datasets.sp500()[:"2014-01-15"].pct_change()[-2000:]


@functools.cache
def gjr_fit():
    prices = bg.datasets.sp500()[:"2014-01-15"][-2001:]
    return bg.fit(bg.GJR(), prices=prices, kind="simple", prior=REFERENCE_PRIOR, seed=1)


@functools.cache
def switching_fit():
    prices = bg.datasets.sp500()[:"2014-01-15"][-2001:]
    model = bg.MarkovSwitching(bg.GJR(), regimes=2)
    return bg.fit(model, prices=prices, kind="simple", prior=REFERENCE_PRIOR, seed=1)


def quietly(function, *arguments, **keywords):
    """Call something whose warnings are beside the point, such as a fit with few draws."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesGarchWarning)
        return function(*arguments, **keywords)


def simulation_slack(prices):
    """Return four standard errors of prices under a constant variance.

    Sobol points make those so accurate that one extreme point in a batch is most of the error.
    `mcse` then misses it on some seeds, by up to two parts in 10,000 of a price.
    """
    return 4 * prices["mcse"] + 2e-4 * prices["price"]


def stationary(transition):
    values, vectors = np.linalg.eig(np.transpose(transition))
    law = np.real(vectors[:, np.argmax(np.real(values))])
    return law / law.sum()


def plain_gjr(params, returns, path, first_variance):
    """Return the log density of the returns given the regimes, and the last variance and shock."""
    p = {name: np.atleast_1d(value) for name, value in params.items()}
    total, h, u = 0.0, first_variance, None
    for lag, value, s in zip(returns, returns[1:], path, strict=False):
        if u is not None:
            h = p["omega"][s] + (p["alpha"][s] + p["gamma"][s] * (u < 0)) * u**2 + p["beta"][s] * h
        u = value - p["mu"][s] - p["rho"][s] * lag
        total -= 0.5 * (math.log(2 * math.pi * h) + u**2 / h)
    return total, h, u


def enumerate_paths(transition, days, log_density):
    """Return every regime path, and the log of its probability times its likelihood."""
    matrix, law = np.array(transition), stationary(transition)
    paths = np.array(list(itertools.product(range(len(matrix)), repeat=days)))
    prior = np.log(law[paths[:, 0]]) + np.log(matrix[paths[:, :-1], paths[:, 1:]]).sum(axis=1)
    return paths, prior + [log_density(path) for path in paths]


def black_scholes(spot, strike, years, rate, dividend_yield, vol):
    """Return a call's price, delta and gamma."""
    sd, held = vol * np.sqrt(years), np.exp(-dividend_yield * years)
    d = (np.log(spot / strike) + (rate - dividend_yield) * years) / sd + sd / 2
    price = spot * held * stats.norm.cdf(d) - strike * np.exp(-rate * years) * stats.norm.cdf(
        d - sd
    )
    return price, held * stats.norm.cdf(d), held * stats.norm.pdf(d) / (spot * sd)
