"""Reading a large option chain: against `pandas.read_csv`, and against a tenth of the rows."""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgarch as bg
from benchmarks.measure import Result, ScriptCost, cpu_time, market_data, run_script

_ROWS = 512_096
_READ = "import bayesgarch as bg; bg.datasets.spx_calls_2001()"


def run() -> list[Result]:
    """Time the 2019 SPX chains, or a made-up file of their shape where those are absent."""
    with tempfile.TemporaryDirectory() as folder:
        data = market_data()
        once = data / "spx_options_2019.csv.gz" if data else made_up(Path(folder))
        tenfold = Path(folder) / "tenfold.csv.gz"
        header, _, rows = gzip.decompress(once.read_bytes()).partition(b"\n")
        tenfold.write_bytes(gzip.compress(header + b"\n") + 10 * gzip.compress(rows, 6))
        rival = min(
            cpu_time(lambda engine=engine: pd.read_csv(once, engine=engine), repeats=3)[0]
            for engine in ("c", "pyarrow")
        )
        ours, _ = cpu_time(lambda: len(bg.read_options(once)), repeats=3)
        # In one process only the small file would find its memory ready from the read before.
        # The system's time is left out: a virtual machine can take a hundred times as long to hand
        # over ten times the memory, whatever the program. The least time would favour the short
        # read, which alone fits into a brief spell of a shared machine's best speed.
        runs = [
            [run_script(f"bg.read_options({str(path)!r})", setup=_READ) for path in (once, tenfold)]
            for _ in range(5)
        ]
        mean = ScriptCost(*np.mean(runs, axis=0).T)
        shorter, longer = mean.user_seconds
        small, large = mean.peak_megabytes - run_script(_READ).peak_megabytes
    return [
        Result(
            f"Reading {once.name}: time over that of pandas.read_csv's faster engine",
            f"{ours:.2f} s, {rival:.2f} s",
            ours / rival,
            at_most=3,
        ),
        Result(
            "Reading ten times the rows: time in user mode",
            f"{longer:.2f} s, {shorter:.2f} s",
            longer / shorter,
            at_most=12,
        ),
        Result(
            "Reading ten times the rows: added peak memory",
            f"{large:.0f} MB, {small:.0f} MB",
            large / small,
            at_most=12,
        ),
    ]


def made_up(folder: Path) -> Path:
    """Write a file with the shape of the 2019 SPX chains."""
    rng, path = np.random.default_rng(1), folder / "made_up_options.csv.gz"
    days = pd.bdate_range("2019-04-25", periods=37).repeat(_ROWS // 37 + 1)[:_ROWS]
    bid = rng.integers(0, 20_000, _ROWS) / 10
    columns = {
        "quote_date": days,
        "expiry": days + pd.to_timedelta(7 * rng.integers(1, 50, _ROWS), "D"),
        "type": rng.choice(["C", "P"], _ROWS),
        "strike": 5 * rng.integers(200, 800, _ROWS),
        "bid": bid,
        "ask": (bid + 0.5).round(1),
        "volume": rng.integers(0, 100, _ROWS),
        "open_interest": rng.integers(0, 5000, _ROWS),
        "underlying": 2919.04,
        "root": rng.choice(["SPX", "SPXW"], _ROWS),
    }
    pd.DataFrame(columns).to_csv(
        path, index=False, compression={"method": "gzip", "compresslevel": 1}
    )
    return path
