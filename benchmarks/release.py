"""Every benchmark's own side against the last release, in the same run.

The two take turns on one core, a time slice each, and their CPU times are compared. On a shared
machine a core's speed can change by half within seconds, and this way both meet the same changes.
A job whose result is random is timed to the same precision, so a poorer result counts as slower.
"""

import io
import os
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import bayesgarch as bg
from benchmarks import desk, reading, scaling, studies
from benchmarks.measure import Result, market_data, weekly_quotes

RELEASE, MOST_SLOWDOWN = "ff5d676", 1.1
# The release has no `book_risk`, which is held to its time at this commit.
_WITH_BOOK_RISK = "d77bd74"
_ROOT = Path(__file__).parent.parent
_BYTE_CODE = _ROOT / "build" / "byte-code"
_SETUP = """
import numpy as np, pandas as pd, bayesgarch as bg
closes = bg.datasets.sp500()
returns = 100 * closes[:"2014-01-15"].pct_change()[-2000:]
def fit(model, data=returns, **more):
    return bg.fit(model, data, kind="simple", progress=False, **{"seed": 1} | more)
def switching(regimes, data=returns, **more):
    return fit(bg.MarkovSwitching(bg.GJR(), regimes), data, **more)
market = dict(spot=100.0, rate=0.03, dividend_yield=0.01)
call = dict(strike=100, type="call", steps=252)
def ess(fit):
    return fit.summary()["ess_bulk"].min()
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
_BOOK = """
from bayesgarch.posterior.fit import revised
rates = dict(rate=0.022, dividend_yield=0.014)
data = dict(prices=closes[:"{day}"], seed=1, progress=False)
posterior, book = bg.fit({arguments}, **data), bg.read_options({path!r})
"""
_LONG_SERIES = "long = np.tile(returns.to_numpy(), 10)"
# Once warm, a side says so and waits for the other. Both then work for at least so many seconds.
_SHARED_SECONDS = 5
_TIMING = """
import time
{warm}
input("warm\\n")
calls, start_time, end = 0, time.process_time(), time.perf_counter() + {seconds}
while time.perf_counter() < end:
    result, calls = {work}, calls + 1
seconds = (time.process_time() - start_time) / calls
print(seconds * {needed})
assert {check}
"""


class Task(NamedTuple):
    """A program that prints its own CPU time, or else is timed whole."""

    name: str
    code: str
    #: Its time counts from the start of the interpreter.
    is_whole: bool = False
    #: It needs two cores, so the sides run by turns, and the least time by the wall clock counts.
    is_parallel: bool = False
    #: It starts from an empty cache of compiled code.
    is_cold: bool = False
    #: A short program that runs first, untimed, so that a whole one finds its code compiled.
    primer: str = ""
    at_most: float = MOST_SLOWDOWN
    target: float | None = None
    commit: str = RELEASE
    #: Each round has new processes, whose luck with memory moves a time by a few percent.
    rounds: int = 2


def _timing(work: str, warm: str, needed: str = "1", check: str = "True") -> str:
    return _TIMING.format(warm=warm, seconds=_SHARED_SECONDS, work=work, needed=needed, check=check)


def _call(name: str, setup: str, work: str, needed: str = "1") -> Task:
    """`needed` is code for the number of such calls that the task's precision takes."""
    return Task(name, _SETUP + setup + _timing(work, work, needed), rounds=4)


def _sampling(model: str) -> Task:
    work = f"fit(bg.{model}, draws=25_000, seed={{}})"
    needed = f"1e5 / np.median([ess({work.format('seed')}) for seed in range(25)])"
    name = f"Sampling {model} to an ESS of 100,000"
    return _call(name, "", work.format(1), needed)._replace(rounds=2)


def _pricing(name: str, paths: str, error: float) -> Task:
    work = f"bg.price(posterior, call, **market, seed={{}}{paths})"
    needed = f"np.mean([({work.format('seed')}['mcse'] / {error}) ** 2 for seed in range(32)])"
    name = f"{name}, to an error of {error}"
    return _call(name, "posterior = fit(bg.GJR())", work.format(1), needed)


def _book_risk(folder: Path) -> Iterator[Task]:
    day, path = "2001-11-16", str(folder / "book.csv")
    desk.positions_around(bg.datasets.sp500()[day]).to_csv(path, index=False)
    joint = "bg.ComponentGARCH(mean='constant'), quotes=bg.datasets.spx_calls_2001(), **rates"
    for name, arguments in ("quotes", joint), ("returns", "bg.GJR()"):
        setup = _BOOK.format(day=day, arguments=arguments, path=path)
        work = "bg.book_risk(revised(posterior), book, **rates, seed=1)"
        yield _call(f"`book_risk`, a fit to {name}", setup, work)._replace(commit=_WITH_BOOK_RISK)


def _long_fit(name: str, setup: str, work: str, warm: str) -> Task:
    """A default fit, which must reach an ESS of 400, and aims at a third of the release's time."""
    timing = _timing(work, warm, check="ess(result) >= 400")
    return Task(name, _SETUP + setup + timing, at_most=0.5, target=1 / 3)


def _tasks(folder: Path) -> Iterator[Task]:
    yield _pricing("One-year GJR call", "", 0.01)
    yield _pricing("The same on a million paths", ", paths=10**6", 0.002)
    yield _call("1,000 Heston options", _HESTON, "bg.price(model, chain, **market)")
    inverting = "bg.pricing.implied_volatility(price, **terms, **market)"
    yield _call("Implied volatility", _IMPLIED, inverting)
    calibrating = (
        "bg.calibrate(start, quotes, rate=0.022, dividend_yield=0.014, shocks='historical')"
    )
    yield _call("FHS GJR calibration", _CALIBRATION, calibrating)
    data = market_data()
    chains = data / "spx_options_2019.csv.gz" if data else reading.made_up(folder)
    yield _call("Reading a chain", "", f"bg.read_options({str(chains)!r})")
    yield from map(_sampling, ("GJR()", "GJR(dist='t')", "EGARCH()"))
    yield _call("20,000 returns", _LONG_SERIES, "fit(bg.GJR(), long)")
    yield _call("Maximum likelihood", "", "bg.fit_ml(bg.GJR(), returns, kind='simple')")
    for regimes in 2, 3:
        warm = f"switching({regimes}, returns[:40], draws=8, tune=0, chains=1)"
        yield _long_fit(f"A fit with {regimes} regimes", "", f"switching({regimes})", warm)
    if data:
        joint = "bg.fit(bg.GJR(), **joint_data, seed=1, progress=False{})"
        work, warm = joint.format(""), joint.format(", draws=8, tune=0, chains=1")
        yield _long_fit("A fit with a year of weekly quotes", weekly_quotes(data), work, warm)
    yield from _book_risk(folder)
    report = scaling.REPORT.format(path=str(folder / "report.html"))
    yield Task("Fit, price and report, compiled already", report, is_whole=True, primer=report)
    yield Task(
        "Fit, price and report, compiling first", report, is_whole=True, is_cold=True, target=0.5
    )
    yield Task("10,000 contracts on a million paths", scaling.MANY_CONTRACTS, is_whole=True)
    short, long = (scaling.SWITCHING.format(days=days) for days in (100, 20_000))
    yield Task("Two regimes on 20,000 returns", long, is_whole=True, primer=short)
    few, many = (studies.WINDOWS.format(start=year) for year in (2018, 2009))
    yield Task("A backtest of 125 windows", many, is_whole=True, primer=few)
    workers = studies.WORKERS.format(start="2015", cores=2)
    yield Task("A backtest on two workers", workers, is_whole=True, is_parallel=True, rounds=3)


def _seconds(task: Task, source: Path, cores: list[int], together: threading.Barrier) -> float:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
        # An installed package has byte code.
        environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(_BYTE_CODE)}
        if task.is_cold:
            environment["BAYESGARCH_CACHE_DIR"] = empty
        code = f"import os; os.sched_setaffinity(0, {cores})\n{task.code}"
        code += "\nimport time; print(time.process_time())" * task.is_whole
        command, pipe = [sys.executable, "-W", "ignore", "-c", code], subprocess.PIPE
        start = time.perf_counter()
        with subprocess.Popen(
            command, cwd=source, env=environment, stdin=pipe, stdout=pipe, text=True
        ) as side:
            if not task.is_whole:
                side.stdout.readline()
                together.wait()
            printed = side.communicate("\n")[0]
        if side.returncode:
            raise RuntimeError(f"{task.name} failed in {source}.")
        return time.perf_counter() - start if task.is_parallel else float(printed.split()[-1])


def _source_at(commit: str) -> Path:
    # A fixed place, since compiled code is cached by the path of its source.
    source = _ROOT / "build" / commit
    if not source.exists():
        archive = subprocess.check_output(["git", "archive", commit, "bayesgarch"], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source, filter="data")
    return source


def _compare(task: Task) -> Result:
    sources, cores = [_ROOT, _source_at(task.commit)], sorted(os.sched_getaffinity(0))[:2]

    def round_on(own: list[int]) -> list[float]:
        together = threading.Barrier(len(sources))
        with ThreadPoolExecutor(1 if task.is_parallel else len(sources)) as pool:
            return list(pool.map(lambda source: _seconds(task, source, own, together), sources))

    if task.primer:
        primer, alone = Task(task.name, task.primer, is_whole=True), threading.Barrier(1)
        with ThreadPoolExecutor(len(sources)) as pool:
            list(pool.map(lambda source: _seconds(primer, source, cores, alone), sources))
    if task.is_parallel:
        rounds = [round_on(cores) for _ in range(task.rounds)]
    else:
        with ThreadPoolExecutor(len(cores)) as pool:
            places = [[cores[i % len(cores)]] for i in range(task.rounds)]
            rounds = list(pool.map(round_on, places))
    typical = min if task.is_parallel else statistics.geometric_mean
    ours, theirs = map(typical, zip(*rounds, strict=True))
    detail = f"{ours:.3g} s against {theirs:.3g} s"
    name = f"{task.name}: time over {task.commit}'s"
    return Result(name, detail, ours / theirs, at_most=task.at_most, target=task.target)


def run() -> Iterator[Result]:
    """Time the checkout and the release, which is taken from git. `TASK` is a pattern of names."""
    with tempfile.TemporaryDirectory() as folder:
        for task in _tasks(Path(folder)):
            if re.search(os.environ.get("TASK", ""), task.name):
                yield _compare(task)
