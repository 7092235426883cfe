"""How a rolling study scales with its workers, and with its windows."""

from collections.abc import Iterator

from benchmarks.measure import Result, run_script

WINDOWS = """
import bayesgarch as bg
bg.studies.risk_backtest(bg.datasets.sp500(), models="gjr", start="{start}", horizon=20, refit=20,
                         cores=1, cache=False)
"""
WORKERS = """
import bayesgarch as bg
bg.studies.risk_backtest(bg.datasets.sp500(), models=["gjr", "gjr-t"], start="{start}",
                         cores={cores}, cache=False)
"""


def run() -> Iterator[Result]:
    """Time a risk backtest in wall-clock seconds, counting the start of its workers."""
    run_script(WORKERS.format(start="2018-12", cores=1))
    scripts = [WORKERS.format(start="2015", cores=n) for n in (1, 2)]
    # By turns, since the speed of a shared machine drifts.
    turns = [[run_script(each).seconds for each in scripts] for _ in range(2)]
    one, two = map(min, zip(*turns, strict=True))
    yield Result(
        "A backtest on two workers, against one", f"{two:.0f} s against {one:.0f} s", one / two, 1.6
    )
    few, many = (run_script(WINDOWS.format(start=year)).peak_megabytes for year in ("2018", "2009"))
    detail = f"{few:.0f} MB for 12 windows, {many:.0f} MB for 125"
    yield Result("Memory for ten times the windows", detail, many / few, at_most=1.1)
