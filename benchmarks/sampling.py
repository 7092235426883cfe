"""Effective draws per CPU second against NUTS, and maximum likelihood against ``arch``."""

import statistics
import warnings
from collections.abc import Iterator
from typing import Any

from arch import arch_model

import bayesgarch as bg
from benchmarks.measure import Result, benchmark_returns, cpu_time
from benchmarks.nuts import nuts_rate


def _rate(model: Any, seeds: int, **settings: Any) -> float:
    """Return the median over seeds of the smallest bulk ESS per CPU second of a whole call."""
    returns, rates = benchmark_returns(), []
    with warnings.catch_warnings(action="ignore"):
        bg.fit(model, returns[:40], draws=8, tune=0, chains=1, seed=0)
    for seed in range(1, seeds + 1):
        seconds, fit = cpu_time(
            lambda seed=seed: bg.fit(
                model, returns, kind="simple", seed=seed, progress=False, **settings
            )
        )
        rates.append(fit.summary()["ess_bulk"].min() / seconds)
    return statistics.median(rates)


def run() -> Iterator[Result]:
    """Measure on the benchmark series."""
    cases = [
        (bg.GJR(), "GJR", 100, 5, {"draws": 25_000}),
        (bg.GJR(dist="t"), "GJR-t", 30, 3, {"draws": 25_000}),
        (bg.EGARCH(), "EGARCH", 30, 3, {"draws": 25_000}),
        (bg.ComponentGARCH(), "ComponentGARCH", 50, 3, {"draws": 25_000}),
        (bg.ComponentGARCH(dist="t"), "ComponentGARCH-t", 50, 3, {"draws": 25_000}),
        (bg.MarkovSwitching(bg.GJR(), 2), "GJR", 0.1, 3, {}),
        (bg.MarkovSwitching(bg.GJR(), 3), "GJR", 0.003, 1, {}),
    ]
    for model, rival, bound, seeds, settings in cases:
        theirs, ours = nuts_rate(rival), _rate(model, seeds, **settings)
        detail = f"{ours:,.0f} against {theirs:,.0f} ESS per CPU second"
        yield Result(
            f"Sampling {model.label}, against NUTS on {rival}", detail, ours / theirs, bound
        )
    returns = benchmark_returns()
    rivals = (
        lambda: bg.fit_ml(bg.GJR(), returns, kind="simple"),
        lambda: arch_model(returns, mean="AR", lags=1, o=1).fit(disp="off"),
    )
    # By turns, since the speed of a shared machine drifts within seconds.
    turns = [[cpu_time(each, 2)[0] for each in rivals] for _ in range(40)]
    ours, theirs = map(min, zip(*turns, strict=True))
    detail = f"{1000 * ours:.1f} against {1000 * theirs:.1f} ms"
    yield Result("Maximum likelihood for GJR, against `arch`", detail, theirs / ours, 5)
