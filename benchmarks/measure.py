"""What the benchmarks share: their result, their clocks and their data."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import bayesgarch as bg


class Result(NamedTuple):
    """One ratio to a rival measured in the same run, and the bounds that it has kept so far."""

    name: str
    #: Our figure and the rival's, with their units.
    detail: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None
    #: What we aim for, where that is beyond the bounds. It fails nothing.
    target: float | None = None

    @property
    def met(self) -> bool:
        """Whether the ratio is within its bounds."""
        return (self.at_least or 0) <= self.ratio <= (self.at_most or float("inf"))


def cpu_time(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Return the least CPU time, over all threads, that `work` took, and its last result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def cpu_times_by_turns(
    works: Sequence[Callable[[], Any]], turns: int, repeats: int = 1
) -> list[float]:
    """Return each work's least CPU time. A shared machine's speed drifts within seconds."""
    rounds = [[cpu_time(work, repeats)[0] for work in works] for _ in range(turns)]
    return [min(times) for times in zip(*rounds, strict=True)]


class ScriptCost(NamedTuple):
    """What a script took in a new interpreter."""

    #: The interpreter's whole life, by the wall clock.
    seconds: float
    #: The script's own time in user mode, without that of its setup.
    user_seconds: float
    peak_megabytes: float


def run_script(code: str, *, setup: str = "", **environment: str) -> ScriptCost:
    """Run some `setup` and then the code in a new interpreter."""
    clock = "resource.getrusage(resource.RUSAGE_SELF).ru_utime"
    prologue = f"{setup}\nimport resource\nstarted = {clock}\n"
    peak = "[l for l in open('/proc/self/status') if 'VmHWM' in l][0].split()[1]"
    epilogue = f"\nprint({clock} - started, {peak})"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", prologue + code + epilogue],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    own, kilobytes = map(float, done.stdout.split()[-2:])
    return ScriptCost(time.perf_counter() - start, own, kilobytes / 1024)


def benchmark_returns() -> pd.Series:
    """Return the 2,000 simple percent returns of the S&P 500 from 2006-02-06 to 2014-01-15."""
    return 100 * bg.datasets.sp500()[:"2014-01-15"].pct_change()[-2000:]


def market_data() -> Path | None:
    """Return the folder of market data that may not be shipped, if there is one."""
    folder = os.environ.get("BAYESGARCH_MARKET_DATA")
    return Path(folder) if folder else None


def weekly_quotes(folder: Path) -> str:
    """Return code, for any release, that puts 2013's weekly chains and closes in `joint_data`."""
    return f"""
quotes = bg.read_options({str(folder / "spx_options_mid_2013_2015.csv.gz")!r})
days = quotes["quote_date"].drop_duplicates()
days = days[days.dt.year == 2013]
quotes = quotes[quotes["quote_date"].isin(days.groupby(days.dt.to_period("W")).max()[-52:])]
prices = bg.datasets.sp500()[:"2013-12-31"][-2001:]
joint_data = dict(prices=prices, quotes=quotes, rate=0.001, dividend_yield=0.02)
"""
