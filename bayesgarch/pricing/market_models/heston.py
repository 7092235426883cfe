"""Heston's stochastic volatility, with and without jumps."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics.arrays import Floats, Real
from bayesgarch.numerics.elementary import exp
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import filled, where
from bayesgarch.pricing.engines.complex_lanes import (
    Complex,
    logarithm,
    polar,
    reciprocal,
    root,
    times,
)
from bayesgarch.pricing.engines.fourier import TOLERANCE, Law, fourier_curves
from bayesgarch.pricing.market_models.base import (
    MarketModel,
    Range,
    at_the_money,
    check_integration,
    positive,
)

_VARIANCE_STEP, _JUMP_NODES = 0.01, 8
# What integration may add to the error of a slope in v0. The step itself adds more.
_SLOPE_ERROR = 1e-6


@dataclass(frozen=True)
class Heston(MarketModel):
    """Square-root stochastic variance (Heston 1993), under the risk-neutral measure.

    dS / S = (r - q) dt + sqrt(v) dW and dv = kappa (theta - v) dt + sigma sqrt(v) dZ, with time in
    years. Feller's condition is not needed. Prices are accurate to about 1e-12 of the forward.

    Parameters
    ----------
    v0, theta
        Today's variance and its long-run level: annual and decimal, so 0.04 is a volatility of 20%.
    kappa
        The speed of mean reversion, per year.
    sigma
        The volatility of variance.
    rho
        The correlation of W and Z.

    Examples
    --------
    >>> heston = bg.pricing.Heston(v0=0.04, kappa=4, theta=0.25, sigma=1, rho=-0.5)
    >>> call = {"strike": 100, "type": "call", "years": 1}
    >>> table = bg.price(heston, call, spot=100, rate=0.01, dividend_yield=0.02)
    >>> print(table["price"].round(9).item())
    16.070154917
    """

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    ranges: ClassVar[dict[str, Range]] = {
        "v0": positive(1e-4, 9),
        "kappa": positive(1e-3, 100),
        "theta": positive(1e-4, 9),
        "sigma": Range(0, math.inf, (1e-3, 10)),
        "rho": Range(-1, 1, (-0.999, 0.999)),
    }
    daily = ("v0",)

    @classmethod
    def guess(cls, contracts: Contracts, volatility: Floats) -> Self:
        first, last = at_the_money(contracts, volatility)
        jumps = {"jump_rate": 0.3, "jump_mean": -0.1, "jump_vol": 0.1}
        extra = {name: value for name, value in jumps.items() if name in cls.ranges}
        return cls(first**2, 2.0, last**2, 2.5 * last, -0.6, **extra)

    def curves(self, contracts: Contracts) -> Floats:
        curves, error = self._integrate(contracts)
        check_integration(error)
        return curves

    def time_values(self, contracts: Contracts) -> Floats:
        return self._integrate(contracts, greeks=False)[0][0]

    def hedge_shift(self, contracts: Contracts) -> Floats:
        if not self.rho * self.sigma:
            return np.zeros(contracts.strike.size)
        step = _VARIANCE_STEP * self.v0
        tolerance = max(_SLOPE_ERROR * step, TOLERANCE)
        down, up = self._integrate(contracts, (-step, step), tolerance, greeks=False)[0][0]
        return self.rho * self.sigma * (up - down) / (2 * step)

    def _integrate(
        self,
        contracts: Contracts,
        v0_shifts: tuple[float, ...] = (0.0,),
        tolerance: float = TOLERANCE,
        *,
        greeks: bool = True,
    ) -> tuple[Floats, float]:
        rows = np.zeros((len(v0_shifts), len(Bates.ranges)))
        rows[:, : len(self.ranges)] = list(self.params.values())
        rows[:, 0] += v0_shifts
        years, strikes = contracts.years, contracts.moneyness
        return fourier_curves(_LAW, rows, years, strikes, tolerance, greeks=greeks)


@dataclass(frozen=True)
class Bates(Heston):
    """Heston's model with lognormal jumps in the price (Bates 1996; Bakshi, Cao and Chen 1997).

    At each jump the price is multiplied by 1 + J, where ln(1 + J) is normal. The drift makes up
    for the jumps, so the forward is unchanged.

    Parameters
    ----------
    v0, kappa, theta, sigma, rho
        As for `Heston`.
    jump_rate
        The expected number of jumps a year.
    jump_mean
        E[J]: -0.1 is a fall of 10%.
    jump_vol
        The standard deviation of ln(1 + J).

    Examples
    --------
    >>> bates = bg.pricing.Bates(0.0366, 4.29, 0.0166, 0.18, -0.53, 0.46, -0.18, 0.14)
    >>> call = {"strike": 100, "type": "call", "years": 0.5}
    >>> print(bg.price(bates, call, spot=100, rate=0.03)["price"].round(1).item())
    6.7
    """

    jump_rate: float
    jump_mean: float
    jump_vol: float

    ranges: ClassVar[dict[str, Range]] = Heston.ranges | {
        "jump_rate": Range(0, math.inf, (1e-4, 20)),
        "jump_mean": Range(-0.999, math.inf, (-0.9, 1)),
        "jump_vol": Range(0, math.inf, (1e-3, 2)),
    }

    def hedge_shift(self, contracts: Contracts) -> Floats:
        # The hedges of the diffusion and of each jump are averaged, by the variance of each.
        nodes, weights = np.polynomial.hermite_e.hermegauss(_JUMP_NODES)
        factors = (1 + self.jump_mean) * np.exp(self.jump_vol * (nodes - self.jump_vol / 2))
        jumps, rates = factors - 1, self.jump_rate * weights / weights.sum()
        strike, ((value,), (delta,), _) = contracts.moneyness, self._integrate(contracts)[0]
        jumped = strike / factors[:, None]
        every = contracts.rows(np.tile(np.arange(strike.size), jumps.size)).struck_at(
            jumped.ravel()
        )
        calls = self.time_values(every).reshape(jumped.shape) + np.maximum(1 - jumped, 0)
        gains = factors[:, None] * calls - value - np.maximum(1 - strike, 0)
        of_jumps = (rates * jumps) @ (gains - np.outer(jumps, delta))
        return (self.v0 * super().hedge_shift(contracts) + of_jumps) / (self.v0 + rates @ jumps**2)


class _HestonLaw(Law):
    """The form that stays on one branch of the logarithm, arranged never to divide by sigma."""

    @inline
    def log_moment(self, p: Floats, time: float, u: Real) -> tuple[Real, Real, Real]:
        v0, kappa, theta, sigma, rho = p[0], p[1], p[2], p[3], p[4]
        square, noise = u * u + 0.25, sigma * sigma
        b = filled(u, kappa - 0.5 * rho * sigma), -rho * sigma * u
        d = root((b[0] * b[0] - b[1] * b[1] + noise * square, 2.0 * b[0] * b[1]))
        limit = times(reciprocal((b[0] + d[0], b[1] + d[1])), (-square, 0.0))
        decay = polar(-time * d[0], -time * d[1])
        span = times((0.5 - 0.5 * decay[0], -0.5 * decay[1]), reciprocal(d))
        y = times(limit, span)
        w = noise * y[0], noise * y[1]
        slope, bend = times(span, reciprocal((1.0 + w[0], w[1]))), times(y, _log_ratio(w))
        size = kappa * theta * (time * limit[0] - 2.0 * bend[0]) - v0 * square * slope[0]
        angle = kappa * theta * (time * limit[1] - 2.0 * bend[1]) - v0 * square * slope[1]
        jumps, mean, vol = p[5] * time, p[6], p[7]
        if jumps == 0.0:
            return size, angle, size
        log_mean = math.log1p(mean)
        log_size = 0.5 * (log_mean - vol * vol * square)
        jump = polar(log_size, log_mean * u)
        size -= jumps * (1.0 + 0.5 * mean)
        angle += jumps * (jump[1] - mean * u)
        return size + jumps * jump[0], angle, size + jumps * exp(log_size)


@inline
def _log_ratio(w: Complex) -> Complex:
    """Return ln(1 + w) / w, by its series near zero."""
    series = filled(w[0], 0.0), filled(w[0], 0.0)
    for n in range(8, 0, -1):
        term = times(w, series)
        series = 1.0 / n - term[0], -term[1]
    direct = times(logarithm((1.0 + w[0], w[1])), reciprocal(w))
    small = w[0] * w[0] + w[1] * w[1] < 2e-4
    return where(small, series[0], direct[0]), where(small, series[1], direct[1])


_LAW = _HestonLaw()
