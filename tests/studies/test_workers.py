"""Stopping a study's workers, and saying when there are none."""

import _thread
import concurrent.futures
import functools
import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import pandas as pd
import psutil
import pytest

from bayesgarch.errors import StudyWarning
from bayesgarch.studies import workers
from bayesgarch.studies.executors import Running, run_tasks

# A task that lasts this long leaves a mark, so a wait for it shows without timing anything.
LONG_SECONDS = 60


def long_task(folder):
    # More than a pipe holds, so that the tasks still queued block their sender.
    ballast = bytes(1_000_000)

    def task():
        (folder / f"{os.getpid()}.began").touch()
        time.sleep(LONG_SECONDS)
        (folder / "finished").write_bytes(ballast)

    return task


def wait_until(condition):
    for _ in range(LONG_SECONDS * 20):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def busy_workers(folder):
    wait_until(lambda: len(list(folder.glob("*.began"))) == 2)
    return [int(each.stem) for each in folder.glob("*.began")]


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_an_error_kills_the_workers(tmp_path):
    def tasks():
        yield from [long_task(tmp_path)] * 3
        busy_workers(tmp_path)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_tasks(tasks(), 8, Running(cores=2, cache=False))
    assert not any(map(is_alive, busy_workers(tmp_path)))
    assert not (tmp_path / "finished").exists()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["ctrl-c", pytest.param("kill", marks=pytest.mark.study)])
def test_no_worker_outlives_its_program(how, tmp_path):
    script = f"""
import os, pathlib, signal, time
from bayesgarch.studies.executors import Running, run_tasks
signal.signal(signal.SIGINT, signal.default_int_handler)
def task():
    pathlib.Path({str(tmp_path)!r}, f"{{os.getpid()}}.began").touch()
    time.sleep({LONG_SECONDS})
    pathlib.Path({str(tmp_path)!r}, "finished").touch()
try:
    run_tasks([task] * 8, 8, Running(cores=2, cache=False))
except KeyboardInterrupt:
    pass
"""
    settings = {"start_new_session": True, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **settings) as program:
        pids = busy_workers(tmp_path)
        if how == "kill":
            program.kill()
        else:
            # A terminal sends it to the whole group.
            os.killpg(program.pid, signal.SIGINT)
        # The workers hold this pipe too, so it closes only when they have all gone.
        complaints = program.communicate(timeout=2 * LONG_SECONDS)[1]
    wait_until(lambda: not any(map(is_alive, pids)))
    assert not (tmp_path / "finished").exists()
    assert how == "kill" or complaints == ""


def test_an_exit_right_after_an_interrupt_warns_of_no_leak():
    # Forces the worst order: loky's daemon thread ends last, and the exit cuts its tidying short.
    script = f"""
import threading, time
from loky.backend import queues, resource_tracker
from bayesgarch.studies.executors import Running, run_tasks
feed, unregister = queues.Queue._feed, resource_tracker.unregister
feeders, feeding, stopped = [], threading.Event(), threading.Event()
def feed_and_linger(*arguments):
    feeders.append(threading.current_thread())
    feeding.set()
    feed(*arguments)
    stopped.wait()
def unregister_slowly(*arguments):
    if threading.current_thread().daemon:
        time.sleep({LONG_SECONDS})
    unregister(*arguments)
queues.Queue._feed, resource_tracker.unregister = staticmethod(feed_and_linger), unregister_slowly
def tasks():
    yield int
    feeding.wait({LONG_SECONDS})
    raise KeyboardInterrupt
try:
    run_tasks(tasks(), 8, Running(cores=2, cache=False))
except KeyboardInterrupt:
    pass
stopped.set()
feeders[0].join(2)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_an_interrupt_takes_our_tasks_off_the_callers_executor_and_leaves_it_open(request):
    release, ran = threading.Event(), []
    # A shell's background job begins with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def tasks():
        yield from [lambda: ran.append(1)] * 3
        # A notebook's interrupt sends no signal that would break a wait.
        threading.Timer(0.1, _thread.interrupt_main).start()

    with concurrent.futures.ThreadPoolExecutor(2) as threads:
        for _ in range(2):
            threads.submit(release.wait, LONG_SECONDS)
        with pytest.raises(KeyboardInterrupt):
            run_tasks(tasks(), 3, Running(threads, cache=False))
        release.set()
        assert threads.submit(int).result() == 0
    assert ran == []


def test_a_scheduler_without_workers_is_named_and_the_study_goes_on_once_one_joins(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_COUNTS", 0)
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    shown = []
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **local) as cluster:
        address = cluster.scheduler_address

        def start_a_worker(message, category, *_):
            if category is StudyWarning:
                shown.append(str(message))
                cluster.scale(1)

        # Without the warning, the test fails and does not hang.
        rescue = threading.Timer(LONG_SECONDS, cluster.scale, [1])
        rescue.start()
        with warnings.catch_warnings():
            warnings.simplefilter("always", StudyWarning)
            warnings.showwarning = start_a_worker
            task = functools.partial(pd.DataFrame, {"x": [1]})
            (result,) = run_tasks([task], 1, Running(address, cache=False))
        rescue.cancel()
    assert result["x"].item() == 1
    assert len(shown) == 1
    assert "has no workers" in shown[0]
    assert shown[0].endswith(f"dask worker {address}")
