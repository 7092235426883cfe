"""Effective draws per CPU second against NUTS, and maximum likelihood against ``arch``."""

import statistics
import warnings
from collections.abc import Iterator
from typing import Any

from arch import arch_model

import bayesgarch as bg
from benchmarks.measure import Result, benchmark_returns, cpu_time, cpu_times_by_turns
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
    long = {"draws": 25_000}
    # The model, its rival, our settings, the seeds, the bound and any target beyond it. GJR's
    # ratio depends too much on the processor for a bound, so `release` holds its rate.
    cases = [
        (bg.GJR(), "GJR", long, 5, None, 100),
        (bg.GJR(dist="t"), "GJR-t", long, 3, 30, None),
        (bg.EGARCH(), "EGARCH", long, 3, 30, None),
        (bg.ComponentGARCH(), "ComponentGARCH", long, 3, 50, None),
        (bg.ComponentGARCH(dist="t"), "ComponentGARCH-t", long, 3, 50, None),
        (bg.MarkovSwitching(bg.GJR(), 2), "GJR", {}, 5, 0.1, 0.5),
        (bg.MarkovSwitching(bg.GJR(), 2), "GJR", {"draws": 5000}, 5, 0.25, 0.5),
        (bg.MarkovSwitching(bg.GJR(), 3), "GJR", {}, 3, 0.01, None),
    ]
    for model, rival, settings, seeds, bound, target in cases:
        theirs, ours = nuts_rate(rival), _rate(model, seeds, **settings)
        length = f"4 x {settings['draws']:,} draws" if settings else "by default"
        name = f"Sampling {model.label}, {length}, against NUTS on {rival}"
        detail = f"{ours:,.0f} against {theirs:,.0f} ESS per CPU second"
        yield Result(name, detail, ours / theirs, bound, target=target)
    returns = benchmark_returns()
    rivals = (
        lambda: bg.fit_ml(bg.GJR(), returns, kind="simple"),
        lambda: arch_model(returns, mean="AR", lags=1, o=1).fit(disp="off"),
        lambda: arch_model(returns.to_numpy(), mean="AR", lags=1, o=1).fit(disp="off"),
    )
    ours, *others = cpu_times_by_turns(rivals, turns=40, repeats=2)
    theirs = min(others)
    detail = f"{1000 * ours:.1f} against {1000 * theirs:.1f} ms"
    yield Result(
        "Maximum likelihood for GJR, against `arch`", detail, theirs / ours, 3.5, target=10
    )
