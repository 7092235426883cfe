"""Maximum likelihood, by Nelder-Mead on plain loops."""

import math

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from tests.recipes import values

pytestmark = pytest.mark.study


def maximum(log_likelihood, start, *data):
    """Return the estimates and the log-likelihood. The search is in multiples of the start."""
    x, options = np.ones(len(start)), {"maxfev": 20_000, "xatol": 1e-8, "fatol": 1e-10}

    def loss(x):
        return np.nan_to_num(-log_likelihood(x * start, *data), nan=np.inf)

    for _ in range(4):
        x = optimize.minimize(loss, x, method="Nelder-Mead", options=options).x
    return x * start, -loss(x)


@numba.njit(error_model="numpy")
def realized_garch(p, returns, measures):
    omega, beta, psi, xi, phi, tau1, tau2, sigma = p
    level, total = math.log(returns.var()), 0.0
    for r, x in zip(returns, np.log(measures)):  # noqa: B905  (numba has no strict)
        z = r * math.exp(-level / 2)
        error = (x - xi - phi * level - tau1 * z - tau2 * (z * z - 1)) / sigma
        total -= (level + z * z + error**2) / 2 + math.log(2 * math.pi * sigma)
        level = omega + beta * level + psi * x
    return total


@pytest.mark.parametrize(("days", "estimates", "height"), values.REALIZED_GARCH)
def test_realized_garch(days, estimates, height, market_data):
    table = 100 * pd.read_csv(market_data / "spy_realized_hhs.csv", index_col="date")[:days]
    start = [0.05, 0.5, 0.4, -0.2, 1, -0.05, 0.05, 0.4]
    found = maximum(realized_garch, start, table["spy_oc"].to_numpy(), table["spy_rk"].to_numpy())
    np.testing.assert_allclose(found[0], estimates, atol=1e-4, rtol=0)
    assert found[1] == pytest.approx(height, abs=0.01)


@numba.njit(error_model="numpy")
def nagarch(p, returns):
    lam, omega, alpha, theta, beta = p
    h, total = returns.var(), 0.0
    for r in returns:
        z = (r - 3.24e-6 + h / 2) / math.sqrt(h) - lam
        total -= (math.log(2 * math.pi * h) + z * z) / 2
        h = omega + alpha * h * (z - theta) ** 2 + beta * h
    return total


def test_nagarch(closes):
    returns = np.log(closes).diff()["2010":"2014-07-31"].to_numpy()
    estimates, height = maximum(nagarch, [0.05, 3e-6, 0.08, 1, 0.8], returns)
    np.testing.assert_allclose(estimates, [*values.NAGARCH.values()], rtol=2e-3)
    assert height == pytest.approx(values.NAGARCH_LOG_LIKELIHOOD, abs=0.01)


@numba.njit(error_model="numpy")
def heston_nandi(p, returns):
    lam, omega, alpha, gamma, beta = np.abs(p)
    h, total = returns.var(), 0.0
    for r in returns:
        z = (r - lam * h) / math.sqrt(h)
        total -= (math.log(h) + z * z) / 2
        h = omega + alpha * (z - gamma * math.sqrt(h)) ** 2 + beta * h
    return total


def test_heston_nandi(market_data):
    dax = pd.read_csv(market_data / "dax_daily_1990_2020.csv", index_col=0, parse_dates=True)
    filled = dax["close"].reindex(pd.bdate_range("2009-04-30", "2016-06-30")).ffill()
    returns = np.log(filled).diff()["2009-05-04":].to_numpy()
    height = maximum(heston_nandi, [2, 2e-6, 8e-6, 120, 0.8], returns)[1]
    # The value is from another copy of these closes, which differs on a few days.
    assert height == pytest.approx(values.HESTON_NANDI_LOG_LIKELIHOOD, abs=2)
