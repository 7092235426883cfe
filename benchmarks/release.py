"""Every benchmark's own side against the last release, in the same run.

The two take turns on one core, a time slice each, and their CPU times are compared. On a shared
machine a core's speed can change by half within seconds, and this way both meet the same changes.
"""

import io
import os
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks import reading, scaling, studies
from benchmarks.measure import Result, market_data, weekly_quotes

RELEASE, MOST_SLOWDOWN = "ff5d676", 1.1
_ROUNDS = 2
_ROOT = Path(__file__).parent.parent
_SETUP = """
import numpy as np, pandas as pd, bayesgarch as bg
closes = bg.datasets.sp500()
returns = 100 * closes[:"2014-01-15"].pct_change()[-2000:]
def fit(model, data=returns, **more):
    return bg.fit(model, data, kind="simple", seed=1, progress=False, **more)
def switching(regimes, data=returns, **more):
    return fit(bg.MarkovSwitching(bg.GJR(), regimes), data, **more)
market = dict(spot=100.0, rate=0.03, dividend_yield=0.01)
call = dict(strike=100, type="call", steps=252)
"""
_HESTON = """
model = bg.pricing.Heston(0.0683, 3.75, 0.066, 1.0214, -0.6948)
years = np.repeat([7, 14, 30, 61, 91, 182, 273, 365, 548, 730], 100) / 365
chain = pd.DataFrame(dict(strike=np.tile(np.linspace(70, 130, 100), 10), type="call", years=years))
"""
_IMPLIED = """
rng = np.random.default_rng(0)
years = rng.uniform(0.02, 2, 20_000)
strike = 100 * np.exp(rng.uniform(-1, 1, years.size) * np.sqrt(years))
terms = dict(strike=strike, years=years, type=np.where(strike > 100, "call", "put"))
price = bg.price(bg.pricing.BlackScholes(0.3), terms, **market)["price"].to_numpy()
"""
_CALIBRATION = """
quotes = bg.datasets.spx_calls_2001()
quotes = quotes[(quotes["quote_date"] == "2001-10-19") & (quotes["expiry"] < "2002-10-19")]
start = bg.fit_ml(bg.GJR(mean="constant"), prices=closes[:"2001-10-19"])
"""
_LONG_SERIES = "long = np.tile(returns.to_numpy(), 10)"
_TIMING = """
import time
{warm}
times = []
for _ in range({repeats}):
    start_time = time.process_time()
    result = {work}
    times.append(time.process_time() - start_time)
if {is_posterior}:
    assert result.summary()["ess_bulk"].min() >= 400
print(min(times))
"""


class Task(NamedTuple):
    """A program that prints its own CPU time, or else is timed whole."""

    name: str
    code: str
    #: Its time counts from the start of the interpreter.
    is_whole: bool = False
    #: It needs two cores, so the sides run one after the other, by the wall clock.
    is_parallel: bool = False
    #: It starts from an empty cache of compiled code.
    is_cold: bool = False
    at_most: float = MOST_SLOWDOWN
    target: float | None = None


def _call(name: str, setup: str, work: str, repeats: int) -> Task:
    timing = _TIMING.format(warm=work, repeats=repeats, work=work, is_posterior=False)
    return Task(name, _SETUP + setup + timing)


def _long_fit(name: str, setup: str, work: str, warm: str) -> Task:
    """A default fit, which must reach an ESS of 400 in a third of the release's time."""
    timing = _TIMING.format(warm=warm, repeats=1, work=work, is_posterior=True)
    return Task(name, _SETUP + setup + timing, at_most=1 / 3)


def _tasks(folder: Path) -> Iterator[Task]:
    posterior, paths = "posterior = fit(bg.GJR())", "bg.price(posterior, call, **market, seed=1{})"
    yield _call("One-year GJR call", posterior, paths.format(""), 10)
    yield _call("A million paths", posterior, paths.format(", paths=10**6"), 3)
    yield _call("1,000 Heston options", _HESTON, "bg.price(model, chain, **market)", 500)
    inverting = "bg.pricing.implied_volatility(price, **terms, **market)"
    yield _call("Implied volatility", _IMPLIED, inverting, 300)
    calibrating = (
        "bg.calibrate(start, quotes, rate=0.022, dividend_yield=0.014, shocks='historical')"
    )
    yield _call("FHS GJR calibration", _CALIBRATION, calibrating, 5)
    data = market_data()
    chains = data / "spx_options_2019.csv.gz" if data else reading.made_up(folder)
    yield _call("Reading a chain", "", f"bg.read_options({str(chains)!r})", 5)
    for model in "GJR()", "GJR(dist='t')", "EGARCH()":
        yield _call(f"Sampling {model}", "", f"fit(bg.{model}, draws=25_000)", 4)
    yield _call("20,000 returns", _LONG_SERIES, "fit(bg.GJR(), long)", 3)
    yield _call("Maximum likelihood", "", "bg.fit_ml(bg.GJR(), returns, kind='simple')", 300)
    for regimes in 2, 3:
        warm = f"switching({regimes}, returns[:40], draws=8, tune=0, chains=1)"
        yield _long_fit(f"A fit with {regimes} regimes", "", f"switching({regimes})", warm)
    if data:
        joint = "bg.fit(bg.GJR(), **joint_data, seed=1, progress=False{})"
        work, warm = joint.format(""), joint.format(", draws=8, tune=0, chains=1")
        yield _long_fit("A fit with a year of weekly quotes", weekly_quotes(data), work, warm)
    report = scaling.REPORT.format(path=str(folder / "report.html"))
    yield Task(
        "Fit, price and report, compiling first", report, is_whole=True, is_cold=True, target=0.5
    )
    yield Task("Fit, price and report, compiled already", report, is_whole=True)
    yield Task("10,000 contracts on a million paths", scaling.MANY_CONTRACTS, is_whole=True)
    long = scaling.SWITCHING.format(days=20_000)
    yield Task("Two regimes on 20,000 returns", long, is_whole=True)
    yield Task("A backtest of 125 windows", studies.WINDOWS.format(start=2009), is_whole=True)
    workers = studies.WORKERS.format(start="2015", cores=2)
    yield Task("A backtest on two workers", workers, is_whole=True, is_parallel=True)


def _seconds(task: Task, source: Path, cores: list[int]) -> float:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
        if task.is_cold:
            environment["BAYESGARCH_CACHE_DIR"] = empty
        code = f"import os; os.sched_setaffinity(0, {cores})\n{task.code}"
        code += "\nimport time; print(time.process_time())" * task.is_whole
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-W", "ignore", "-c", code],
            cwd=source,
            env=environment,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        return time.perf_counter() - start if task.is_parallel else float(done.stdout.split()[-1])


def _compare(task: Task, sources: list[Path]) -> Result:
    cores = sorted(os.sched_getaffinity(0))[:2]

    def round_on(own: list[int]) -> list[float]:
        with ThreadPoolExecutor(1 if task.is_parallel else len(sources)) as pool:
            return list(pool.map(lambda source: _seconds(task, source, own), sources))

    if task.is_parallel:
        rounds = [round_on(cores) for _ in range(_ROUNDS)]
    else:
        with ThreadPoolExecutor(len(cores)) as pool:
            rounds = list(pool.map(round_on, [[cores[i % len(cores)]] for i in range(_ROUNDS)]))
    ours, theirs = map(statistics.geometric_mean, zip(*rounds, strict=True))
    detail = f"{ours:.3g} s against {theirs:.3g} s"
    name = f"{task.name}: time over {RELEASE}'s"
    return Result(name, detail, ours / theirs, at_most=task.at_most, target=task.target)


def run() -> Iterator[Result]:
    """Time the checkout and the release, which is taken from git. `TASK` is a pattern of names."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "bayesgarch"], cwd=_ROOT, stdout=subprocess.PIPE, check=True
    )
    # A fixed place, since compiled code is cached by the path of its source.
    released = _ROOT / "build" / RELEASE
    if not released.exists():
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="data")
    with tempfile.TemporaryDirectory() as folder:
        for task in _tasks(Path(folder)):
            if re.search(os.environ.get("TASK", ""), task.name):
                yield _compare(task, [_ROOT, released])
