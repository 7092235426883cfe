import concurrent.futures
import dataclasses
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import DataWarning, InputError
from bayesgarch.studies.executors import Running, run_tasks
from bayesgarch.studies.rolling import windows
from bayesgarch.studies.store import Store
from tests.panels import MARKET, panel

ROOT = Path(__file__).parents[2]


def race(quotes=None, **settings):
    defaults = {"models": ["ml-gjr", "adhoc-bs"], "refit": 2, "window": 500, "paths": 2048}
    settings = defaults | MARKET | {"cores": 1, "cache": False} | settings
    return bg.studies.pricing_race(
        bg.datasets.sp500(), panel() if quotes is None else quotes, **settings
    )


@pytest.fixture(scope="module")
def serial():
    return race()


@pytest.fixture
def runs(monkeypatch):
    """The fit dates of the windows that were really run."""
    dates, run = [], windows.Window.__call__
    monkeypatch.setattr(windows.Window, "__call__", lambda w: dates.append(w.fit_date) or run(w))
    return dates


def assert_same(first, second):
    for name in ("prices", "fits", "warnings", "failures"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


@pytest.mark.other_process
def test_threads_and_processes_give_the_serial_tables(serial):
    with concurrent.futures.ThreadPoolExecutor(2) as threads:
        assert_same(race(executor=threads), serial)
    assert_same(race(cores=2), serial)


@pytest.mark.other_process
@pytest.mark.proof
def test_a_dask_cluster_on_loopback_gives_the_serial_tables(serial):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        assert_same(race(executor=cluster.scheduler_address), serial)


@pytest.mark.other_process
def test_a_killed_run_resumes(serial, runs, tmp_path):
    script = f"""
import time
from bayesgarch.studies.rolling import windows
from tests.studies.test_executors import race
run = windows.Window.__call__
windows.Window.__call__ = lambda w: run(w) if w.entrant.method == "ml" else time.sleep(600)
race(cache={str(tmp_path)!r})
"""
    half = serial.prices["fit_date"].nunique()
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT) as child:
        while child.poll() is None and len(list(tmp_path.glob("[!.]*.table"))) < half:
            time.sleep(0.1)
        child.kill()
    assert_same(race(cache=tmp_path), serial)
    assert len(runs) == half


def test_only_what_changed_or_was_damaged_runs_again(serial, runs, tmp_path):
    def rerun(**changes):
        runs.clear()
        result = race(cache=tmp_path, **changes)
        return len(runs), result

    assert rerun()[0] == 16
    next(tmp_path.iterdir()).write_bytes(b"PAR1 cut short")
    count, result = rerun()
    assert count == 1
    assert_same(result, serial)
    quotes = panel()
    quotes.loc[8, "mid"] *= 1.01
    assert rerun(quotes=quotes)[0] == 1
    assert rerun(models=["ml-gjr", "black-scholes"])[0] == 8
    assert rerun(models="ml-gjr", seed=5)[0] == rerun(models="ml-gjr", rate=0.021)[0] == 8


def test_a_users_own_model_is_never_kept(tmp_path):
    class Mine(bg.GARCH):
        pass

    store = Store(tmp_path)
    assert store.key(bg.studies.Entrant(Mine())) is None
    assert store.key(bg.studies.Entrant(bg.GARCH())) != store.key(bg.studies.Entrant(bg.GJR()))


def test_a_cache_that_cannot_be_written_costs_only_the_resuming(serial, tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(DataWarning, match="cannot resume"):
        assert_same(race(cache=tmp_path / "file" / "folder"), serial)
    with pytest.raises(InputError, match="is a file"):
        race(cache=tmp_path / "file")


def test_a_workers_death_costs_only_its_task():
    @dataclasses.dataclass
    class Task:
        number: int

        def __call__(self):
            if self.number == 1:
                os._exit(1)
            return pd.DataFrame({"number": [self.number]})

    results = run_tasks(map(Task, range(4)), 4, Running(cores=2, cache=False))
    assert "Terminated" in results.pop(1)
    assert [each["number"].item() for each in results] == [0, 2, 3]


def test_tasks_are_made_only_as_workers_come_free():
    made, done, waiting = [], [], []

    def tasks():
        for number in range(60):
            made.append(number)
            waiting.append(len(made) - len(done))
            yield lambda: time.sleep(0.002) or done.append(1) or pd.DataFrame()

    with concurrent.futures.ThreadPoolExecutor(2) as threads:
        assert len(run_tasks(tasks(), 60, Running(threads, cache=False))) == 60
    assert max(waiting) <= 4


def test_a_missing_dask_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"bayesgarch\[dask\]"):
        run_tasks([pd.DataFrame], 1, Running("tcp://127.0.0.1:8786", cache=False))
