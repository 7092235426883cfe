"""Running tasks on any executor, a few at a time, and keeping each as it finishes."""

import concurrent.futures as futures
import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from bayesgarch._files import PathLike
from bayesgarch.errors import InputError
from bayesgarch.numerics.parallel import progress_bar, resolve_cores
from bayesgarch.studies.store import Store

Task = Callable[[], pd.DataFrame]
_SECONDS_TO_CONNECT, _IDLE_SECONDS = 20, 30


class Running(NamedTuple):
    """Where and how tasks run; the fields are arguments of every study."""

    executor: Any = None
    cores: int | None = None
    cache: bool | PathLike = True
    progress: bool | None = None


def run_tasks(tasks: Iterable[Task], count: int, running: Running) -> list[pd.DataFrame | str]:
    """Return each task's table, or the message of its error, in order.

    Tasks are drawn from `tasks` only as workers come free, so their data are never all in memory.
    """
    store, results = Store(running.cache), dict[int, pd.DataFrame | str]()
    pending: dict[futures.Future[Any], tuple[int, str | None, Task, bool]] = {}
    bar = progress_bar(count, running.progress, "Fitting", "windows")
    with bar, _submitter(running, count) as (submit, workers):

        def collect(most: int) -> None:
            while len(pending) > most:
                for future in futures.wait(pending, return_when=futures.FIRST_COMPLETED).done:
                    number, key, task, is_retry = pending.pop(future)
                    error = _error_of(future)
                    if isinstance(error, futures.BrokenExecutor) and not is_retry:
                        # One worker's death takes down the tasks of all. Each gets a turn alone.
                        retries.append((number, key, task))
                        continue
                    results[number] = _message(error) if error else future.result()
                    if isinstance(results[number], pd.DataFrame):
                        store.put(key, results[number])
                    bar.update()

        retries: list[tuple[int, str | None, Task]] = []
        try:
            for number, task in enumerate(tasks):
                if (kept := store.get(key := store.key(task))) is not None:
                    results[number] = kept
                    bar.update()
                    continue
                pending[submit(task)] = number, key, task, False
                collect(2 * workers - 1 if workers > 1 else 0)
            collect(0)
            for number, key, task in retries:
                pending[submit(task)] = number, key, task, True
                collect(0)
        finally:
            for future in pending:
                future.cancel()
    return [results[number] for number in sorted(results)]


def _attempt(task: Task) -> pd.DataFrame | str:
    try:
        return task()
    except Exception as error:  # Whatever went wrong, it must cost only this task.
        return _message(error)


def _message(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _error_of(future: futures.Future[Any]) -> BaseException | None:
    return futures.CancelledError("it was cancelled") if future.cancelled() else future.exception()


def _finished(work: Callable[[], Any]) -> futures.Future[Any]:
    future: futures.Future[Any] = futures.Future()
    future.set_result(work())
    return future


@contextlib.contextmanager
def _submitter(
    running: Running, count: int
) -> Iterator[tuple[Callable[[Task], futures.Future[Any]], int]]:
    """Yield a way to start a task, and how many workers there are."""
    executor, cores = running.executor, resolve_cores(running.cores)
    with contextlib.ExitStack() as stack:
        if isinstance(executor, str):
            executor = stack.enter_context(_dask_client(executor))
        if executor is None and min(cores, count) <= 1:
            yield lambda task: _finished(lambda: _attempt(task)), 1
            return
        workers = getattr(executor, "_max_workers", 4 * cores)
        if executor is None:
            workers = min(cores, count)
            stack.enter_context(_stopping_local_workers())
        elif hasattr(executor, "get_executor"):
            workers = max(sum(executor.nthreads().values()), workers)
            executor = executor.get_executor(pure=False)
        elif not isinstance(executor, futures.Executor):
            raise InputError(
                "executor must be a concurrent.futures executor, a Dask client or a scheduler's "
                f"address, not {executor!r:.60}. For local processes, pass cores=."
            )

        def submit(task: Task) -> futures.Future[Any]:
            try:
                return (executor or _local_workers(workers)).submit(_attempt, task)
            except (futures.BrokenExecutor, RuntimeError) as error:
                message = _message(error)
                return _finished(lambda: message)

        yield submit, workers


def _local_workers(workers: int) -> futures.Executor:
    """Return processes that need no ``__main__`` guard, replacing them if one has died."""
    import loky

    single = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    return loky.get_reusable_executor(workers, timeout=_IDLE_SECONDS, env=single)


@contextlib.contextmanager
def _stopping_local_workers() -> Iterator[None]:
    try:
        yield
    except BaseException:
        _local_workers(1).shutdown(wait=False, kill_workers=True)  # type: ignore[call-arg]
        raise


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'bayesgarch[dask]'.") from None
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
