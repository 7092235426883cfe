"""The efficiency of a one-year at-the-money call, against a vectorised numpy loop."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import bayesgarch as bg
from benchmarks.measure import Result, benchmark_returns, cpu_time

_RATE, _STEPS, _SEEDS = 0.02, 252, 192
# The rival takes whichever of these suits the processor's caches best.
_RIVAL_PATHS = 4096, 8192, 20_000


def _numpy_payoffs(params: Any, start: tuple[float, float], paths: int) -> Any:
    rng = np.random.Generator(np.random.SFC64(1))
    mu, rho, omega, alpha, gamma, beta = params
    h, last, spot = (np.full(paths, each) for each in (*start, 100.0))
    for _ in range(_STEPS):
        r = 100 * _RATE / _STEPS + np.sqrt(h) * rng.standard_normal(paths)
        u = r - mu - rho * last
        h, last = omega + (alpha + gamma * (u < 0)) * u * u + beta * h, r
        spot *= 1 + r / 100
    return np.exp(-_RATE) * np.maximum(spot - 100, 0)


def run() -> Iterator[Result]:
    """Time whole default `price` calls on a posterior, with the variance taken over seeds."""
    fit = bg.fit(bg.GJR(), benchmark_returns(), kind="simple", seed=1, progress=False)
    call = {"strike": 100, "type": "call", "steps": _STEPS}

    def prices(seeds: int) -> list[float]:
        return [bg.price(fit, call, spot=100, rate=_RATE, seed=s)["price"][0] for s in range(seeds)]

    prices(1)
    seconds, values = cpu_time(lambda: prices(_SEEDS))
    ours = 1 / (np.var(values, ddof=1) * seconds / _SEEDS)
    fixed = bg.fix(bg.GJR(), fit.params, benchmark_returns(), kind="simple")
    given = (
        list(fit.params.values()),
        (fixed.volatility()["mean"].iloc[-1] ** 2, fit.returns.iloc[-1]),
    )
    runs = [cpu_time(lambda n=n: _numpy_payoffs(*given, n), 5) for n in _RIVAL_PATHS]
    theirs = max(payoffs.size / seconds for seconds, payoffs in runs) / runs[-1][1].var()
    detail = f"{ours:,.0f} against {theirs:,.0f} per variance and CPU second"
    yield Result("One-year GJR call, against a numpy loop", detail, ours / theirs, 40, target=150)
