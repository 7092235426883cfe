"""Where a study's tasks run: how to start one, wait for some, and stop them all."""

import concurrent.futures as futures
import contextlib
import math
import os
import signal
import threading
import time
import weakref
from collections.abc import Callable, Collection, Iterator
from typing import Any, ClassVar

from bayesgarch.errors import InputError, StudyWarning, warn

Future = futures.Future[Any]

_SECONDS_TO_CONNECT, _IDLE_SECONDS, _SECONDS_BETWEEN_COUNTS = 20, 30, 5
# An endless wait is deaf to Ctrl-C on Windows, and to a notebook's interrupt.
_POLL_SECONDS = 0.2
# How many workers an executor that does not tell is taken to have.
_WORKERS_PER_CORE = 4
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Workers:
    """The calling process as the only worker, and the base of the other kinds."""

    size = 1

    def submit(self, function: Callable[[Any], Any], argument: Any) -> Future:
        """Start ``function(argument)``."""
        future: Future = futures.Future()
        future.set_result(function(argument))
        return future

    def wait(self, pending: Collection[Future]) -> set[Future]:
        """Return those that are done, after a short wait for the first."""
        return futures.wait(pending, _POLL_SECONDS, futures.FIRST_COMPLETED).done

    def stop(self) -> None:
        """Abandon all work."""


class _Pool(Workers):
    """The caller's executor. Its workers are not ours to kill, so running tasks run on."""

    def __init__(self, executor: Any, size: int) -> None:
        self._executor, self.size = executor, size
        self._submitted = weakref.WeakSet[Future]()

    def submit(self, function: Callable[[Any], Any], argument: Any) -> Future:
        try:
            future: Future = self._executor.submit(function, argument)
        except RuntimeError as error:  # It is broken or shut down.
            future = futures.Future()
            future.set_exception(error)
        self._submitted.add(future)
        return future

    def stop(self) -> None:
        for future in list(self._submitted):
            future.cancel()


class _LocalProcesses(_Pool):
    """Processes that need no ``__main__`` guard, and that serve the next study too."""

    _last_stopped_queue: ClassVar[object] = None

    def submit(self, function: Callable[[Any], Any], argument: Any) -> Future:
        import loky

        # This replaces the pool if one of its workers has died.
        self._executor = loky.get_reusable_executor(
            self.size,
            timeout=_IDLE_SECONDS,
            env=_ONE_THREAD,
            initializer=_follow_parent,
            initargs=(os.getpid(),),
        )
        return super().submit(function, argument)

    def stop(self) -> None:
        if self._executor is None:
            return
        # Unless the queue is held, a daemon thread of loky's frees its semaphores. An exit can cut
        # that short, and loky then warns of a leak.
        _LocalProcesses._last_stopped_queue = getattr(self._executor, "_call_queue", None)
        # No cancelling first: loky fails every future as it kills, and trips over a cancelled one.
        self._executor.shutdown(wait=True, kill_workers=True)


class _DaskCluster(_Pool):
    """A cluster whose workers may come and go."""

    def __init__(self, client: Any, least_size: int) -> None:
        super().__init__(client.get_executor(pure=False), least_size)
        self._client, self._least_size = client, least_size
        self._counted_at, self._had_workers = -math.inf, True

    def wait(self, pending: Collection[Future]) -> set[Future]:
        is_due = time.monotonic() - self._counted_at >= _SECONDS_BETWEEN_COUNTS
        if is_due and self._client.status == "running":
            # The loss of the scheduler shows in the tasks themselves.
            with contextlib.suppress(OSError):
                self._count_workers()
            self._counted_at = time.monotonic()
        return super().wait(pending)

    def _count_workers(self) -> None:
        address = self._client.scheduler.address
        threads = sum(self._client.nthreads().values())
        self.size = max(threads, self._least_size)
        if self._had_workers and not threads:
            # Not an error: an adaptive cluster starts its workers only once tasks are waiting.
            warn(
                f"The Dask scheduler at {address} has no workers, so the study waits for one. "
                f"To start one, run: dask worker {address}",
                StudyWarning,
            )
        self._had_workers = threads > 0


@contextlib.contextmanager
def workers_for(executor: Any, cores: int, tasks: int) -> Iterator[Workers]:
    """Yield the workers that a study's arguments ask for. An interrupt or an error stops them."""
    with contextlib.ExitStack() as stack:
        if isinstance(executor, str):
            executor = stack.enter_context(_dask_client(executor))
        workers = _choose(executor, cores, tasks)
        try:
            yield workers
        except BaseException:
            workers.stop()
            raise


def _choose(executor: Any, cores: int, tasks: int) -> Workers:
    if executor is None:
        size = min(cores, tasks)
        return _LocalProcesses(None, size) if size > 1 else Workers()
    if hasattr(executor, "get_executor"):
        return _DaskCluster(executor, _WORKERS_PER_CORE * cores)
    if isinstance(executor, futures.Executor):
        return _Pool(executor, getattr(executor, "_max_workers", _WORKERS_PER_CORE * cores))
    raise InputError(
        "executor must be a concurrent.futures executor, a Dask client or a scheduler's "
        f"address, not {executor!r:.60}. For local processes, pass cores=."
    )


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with the parent even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    # Only there does an orphan get a new parent.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'bayesgarch[dask]'.") from None
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
