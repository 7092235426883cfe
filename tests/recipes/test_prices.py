"""Prices and strikes, by quadrature, backward induction and plain simulation."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from tests.recipes import values

pytestmark = pytest.mark.study
NORMAL = stats.norm()


def test_the_second_moment_of_the_feedback():
    def given(z):
        seen, unseen = 0.3 * max(z - 1, 0) + 0.5 * max(1 - z, 0), 0.2
        return (seen**2 + 2 * seen * unseen * math.sqrt(2 / math.pi) + unseen**2) * NORMAL.pdf(z)

    found = integrate.quad(given, -12, 12, points=[1])[0]
    assert found == pytest.approx(values.FEEDBACK_SECOND_MOMENT, abs=1e-6)


def test_two_states():
    moving, calm = np.array([[0.98, 0.02], [0.05, 0.95]]), np.arange(31)
    deviation = np.sqrt(calm * 0.006**2 + (30 - calm) * 0.015**2)
    # By the calm days so far, and the state of the day that has just ended.
    value = np.column_stack([100 * (2 * NORMAL.cdf(deviation / 2) - 1)] * 2)
    for _ in range(30):
        value = np.column_stack([value[1:, 0], value[:-1, 1]]) @ moving.T
    np.testing.assert_allclose(value[0], values.TWO_STATE_CALLS, atol=1e-6)


def test_the_lattice():
    states, fineness, centre = 11, 4, 0.0076
    reach = math.sqrt(states - 1) / fineness
    h = centre**2 * np.linspace(1 - reach, 1 + reach, states)[:, None]
    step = centre * math.sqrt(1 + math.sqrt(states) / fineness)
    # The feedback at which tomorrow's variance passes from one state to the next.
    cuts = np.sqrt(np.maximum(((h[1:] + h[:-1]).T / 2 - 2e-6) / (0.3 * h) - 0.8 / 0.3, 0))
    cuts = np.column_stack([np.zeros(states), cuts, np.full(states, np.inf)])
    moves = []
    for jump in (-1, 0, 1):
        chance = h / step**2 / 2 - jump * h / step / 4 if jump else 1 - h / step**2
        z = (jump * step + h / 2) / np.sqrt(h)
        seen = 0.3 * np.maximum(z - 1, 0) + 0.5 * np.maximum(1 - z, 0)
        moves.append(chance * 2 * np.diff(NORMAL.cdf(np.maximum((cuts - seen) / 0.2, 0))))
    value = np.tile(np.maximum(100 * np.expm1(step * np.arange(-30, 31)), 0), (states, 1))
    for _ in range(30):
        value = moves[0] @ value[:, :-2] + moves[1] @ value[:, 1:-1] + moves[2] @ value[:, 2:]
    np.testing.assert_allclose(value[[0, 5, 10], 0], values.LATTICE_CALLS, atol=2e-6)


def fourier_calls(moment, strikes, forward=100.0):
    """Return undiscounted calls by Lewis's integral. `moment(s)` is E (S_T / F)**s."""

    def call(strike):
        def integrand(u):
            return (np.exp(1j * u * math.log(forward / strike)) * moment(0.5 + 1j * u)).real / (
                u * u + 0.25
            )

        area = integrate.quad(integrand, 0, 1000, limit=2000, epsabs=1e-12)[0]
        return forward - math.sqrt(forward * strike) / math.pi * area

    return np.array([call(strike) for strike in strikes])


@pytest.mark.parametrize(("premium", "calls"), values.KERNEL_CALLS)
def test_heston_nandi_with_a_variance_premium(premium, calls):
    lam, omega, alpha, beta, gamma = 1.991, 3.7568e-6, 8.1688e-6, 0.8063, 121.56
    # The mapping of Christoffersen, Heston and Jacobs (2013).
    ratio = 1 / (1 - 2 * alpha * premium)
    h, omega, alpha = ratio * 0.2104**2 / 252, ratio * omega, ratio**2 * alpha
    gamma = (lam + gamma) / ratio + 0.5

    def moment(s):
        a = b = 0
        for _ in range(21):
            room = 1 - 2 * alpha * b
            a += omega * b - np.log(room) / 2
            b = s * (gamma - 0.5) - gamma**2 / 2 + beta * b + (s - gamma) ** 2 / room / 2
        return np.exp(a + b * h)

    np.testing.assert_allclose(fourier_calls(moment, [90, 100, 110]), calls, atol=1e-7, rtol=0)


def heston_moment(years, v0, kappa, theta, sigma, rho, jumps=(0, 0, 0)):
    rate, mean_jump, spread = jumps

    def moment(s):
        pull = kappa - rho * sigma * s
        root = np.sqrt(pull**2 - sigma**2 * (s * s - s))
        ratio, decay = (pull - root) / (pull + root), np.exp(-root * years)
        level = (pull - root) * years - 2 * np.log((1 - ratio * decay) / (1 - ratio))
        slope = (pull - root) * (1 - decay) / (1 - ratio * decay)
        jump = (1 + mean_jump) ** s * np.exp(spread**2 * (s * s - s) / 2) - 1 - s * mean_jump
        return np.exp((kappa * theta * level + v0 * slope) / sigma**2 + rate * years * jump)

    return moment


def test_heston_and_bates():
    kanz = heston_moment(176 / 252, 0.0683, 3.7499, 0.066, 1.0214, -0.6948)
    assert fourier_calls(kanz, [100])[0] == pytest.approx(values.KANZ_HESTON_CALL, abs=1e-6)
    plain = 0.0482, 1.9194, 0.0989 / 1.9194, 0.4219, -0.7011
    jumping = 0.0366, 4.2926, 0.0711 / 4.2926, 0.1812, -0.5333, (0.4589, -0.1836, 0.1439)
    growth = math.exp(0.03 * 0.5)
    for p, calls in (plain, values.LAM_HESTON_CALLS), (jumping, values.LAM_BATES_CALLS):
        found = fourier_calls(heston_moment(0.5, *p), [90, 100, 110], 100 * growth) / growth
        np.testing.assert_allclose(found, calls, atol=1e-4, rtol=0)


def test_duans_call():
    rng, means = np.random.default_rng(1), []
    for _ in range(200):
        h, total = 1.595812e-4, 0.0
        for z in rng.standard_normal((30, 100_000)):
            total += np.sqrt(h) * z - h / 2
            h = 1.524e-5 + (0.1883 * (z - 0.007452) ** 2 + 0.7162) * h
        # At the money, a call is worth half a straddle, which varies less.
        means.append(np.abs(np.expm1(total)).mean() / 2)
    assert abs(np.mean(means) - values.DUAN_CALL) < 4 * np.hypot(
        stats.sem(means), values.DUAN_ERROR
    )


def test_nagarch_puts():
    rng, rate, batches = np.random.default_rng(1), 0.05 / 365, []
    for _ in range(50):
        h, total, ends = 1.0989011e-4, 0.0, []
        for z in rng.standard_normal((90, 50_000)):
            total = total + np.sqrt(h) * z - h / 2
            h = 1e-5 + (0.1 * (z - 0.5) ** 2 + 0.8) * h
            ends.append(total)
        terms = (45, 30), (50, 30), (50, 90), (55, 90)
        relatives = {
            days: np.exp(ends[days - 1]) / np.exp(ends[days - 1]).mean() for _, days in terms
        }
        batches.append(
            [
                np.maximum(k * np.exp(-rate * days) - 50 * relatives[days], 0).mean()
                for k, days in terms
            ]
        )
    errors = np.hypot(stats.sem(batches), values.NAGARCH_ERRORS)
    assert (abs(np.mean(batches, axis=0) - values.NAGARCH_PUTS) < 4 * errors).all()


#: Lam's Table 46, by the day on which the swaps start.
LAM_ESTIMATES = {
    "2001-06-15": (1.23e-5, 0.0921, 0.8411),
    "2001-07-20": (1.27e-5, 0.0899, 0.8415),
    "2001-08-17": (1.24e-5, 0.0941, 0.8390),
    "2001-09-21": (1.58e-5, 0.1175, 0.8041),
    "2001-10-19": (1.804e-5, 0.1234, 0.7845),
    "2001-11-16": (1.903e-5, 0.1277, 0.7755),
}


def test_lams_strikes(closes):
    found, fridays = [], pd.date_range("2001-06", "2002-12", freq="WOM-3FRI")
    for month, (start, (omega, alpha, beta)) in enumerate(LAM_ESTIMATES.items()):
        returns = np.log(closes[:start]).diff()[-504:-1]
        h = returns.var()
        for r in returns:
            h = omega + alpha * r * r + beta * h
        # The diffusion limit reverts at this rate a day. A swap ends on the eve of a third Friday.
        speed = 1 - alpha - beta
        steps = np.array([len(closes[start : fridays[month + n]]) - 2 for n in (3, 6, 9)])
        lasting = -np.expm1(-speed * steps) / (speed * steps)
        found.append(252 * (omega / speed + (h - omega / speed) * lasting))
    np.testing.assert_allclose(found, values.LAM_STRIKES, atol=1e-4, rtol=0)
