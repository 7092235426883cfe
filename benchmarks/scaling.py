"""Start-up time, growth with the size of the problem, and peak memory."""

import tempfile
from collections.abc import Iterator
from typing import Any

import bayesgarch as bg
from benchmarks.measure import Result, benchmark_returns, cpu_times_by_turns, run_script

REPORT = """
import bayesgarch as bg, pandas as pd
fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
rows = [(k, e, t) for k in range(2100, 2901, 50) for t in ("call", "put")
        for e in ("2019-02-15", "2019-06-21", "2019-12-20")]
chain = pd.DataFrame(rows, columns=["strike", "expiry", "type"])
bg.write_report(fit, {path!r}, table=bg.price(fit, chain, rate=0.024, seed=1))
"""
MANY_CONTRACTS = """
import bayesgarch as bg, pandas as pd
fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
rows = [(k, n, "call") for k in range(2000, 3000, 10) for n in range(3, 303, 3)]
chain = pd.DataFrame(rows, columns=["strike", "steps", "type"])
bg.price(fit, chain, rate=0.024, paths=1_000_000, seed=1)
"""
# Two regimes at the posterior mean of the S&P 500, since no bundled series is long enough.
SWITCHING = """
import time, bayesgarch as bg
model = bg.MarkovSwitching(bg.GJR(), 2)
params = dict(mu=[0.16, -0.66], rho=[-0.07, -0.26], omega=[0.005, 0.14], alpha=[0.004, 0.025],
              gamma=[0.25, 0.05], beta=[0.85, 0.93], transition=[[0.91, 0.09], [0.38, 0.62]])
returns = bg.simulate(model, params, days=20_000, seed=1)["returns"].to_numpy()
bg.fit(model, returns[:{days}], seed=1)
"""


def _tenfold(name: str, work: Any, size: int) -> Result:
    small, large = cpu_times_by_turns([lambda: work(size), lambda: work(10 * size)], turns=3)
    detail = f"{small:.2f} s for {size:,}, {large:.2f} s for {10 * size:,}"
    return Result(f"Ten times the {name}", detail, large / small, at_most=12)


def run() -> Iterator[Result]:
    """Measure whole scripts in new interpreters, and single calls in this one."""
    rival = min(run_script("import arviz, matplotlib.pyplot").seconds for _ in range(3))
    with tempfile.TemporaryDirectory() as folder:
        script = REPORT.format(path=f"{folder}/report.html")
        cold, *warm = (run_script(script, BAYESGARCH_CACHE_DIR=folder).seconds for _ in range(4))
    for name, seconds, bound in ("compiled already", min(warm), 3), ("compiling first", cold, 10):
        detail = f"{seconds:.1f} s against {rival:.1f} s to import ArviZ and pyplot"
        yield Result(f"Fit, price and report, {name}", detail, seconds / rival, at_most=bound)

    model, returns, quiet = bg.GJR(), benchmark_returns(), {"seed": 1, "progress": False}
    fit, call = bg.fit(model, returns, **quiet), {"strike": 100, "type": "call", "steps": 252}
    long = bg.simulate(model, fit.params, days=20_000, seed=1)["returns"].to_numpy()
    yield _tenfold("returns", lambda n: bg.fit(model, long[:n], **quiet), 2000)
    yield _tenfold("draws", lambda n: bg.fit(model, returns, draws=n, **quiet), 10_000)
    yield _tenfold(
        "paths", lambda n: bg.price(fit, call, spot=100, rate=0, paths=n, seed=1), 100_000
    )
    megabytes = run_script(MANY_CONTRACTS).peak_megabytes
    name = "Memory for 10,000 contracts on a million paths"
    yield Result(name, f"{megabytes:.0f} MB of 1,000", megabytes / 1000, at_most=1)

    run_script(SWITCHING.format(days=100))
    small, large = (run_script(SWITCHING.format(days=n)) for n in (2000, 20_000))
    name = "Ten times the returns, with two regimes"
    detail = f"{small.seconds:.0f} s for 2,000, {large.seconds:.0f} s for 20,000"
    yield Result(name, detail, large.seconds / small.seconds, at_most=12)
    name, megabytes = "Memory for two regimes and 20,000 returns", large.peak_megabytes
    yield Result(name, f"{megabytes:.0f} MB of 1,000", megabytes / 1000, at_most=1)
