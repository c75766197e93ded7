"""The pools of workers that fly flights: this machine's cores, or a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol
from unittest.mock import patch

import loky

from erocket.errors import UsageError, describe
from erocket.studies.workers import serving
from erocket.studies.workers.job import Job
from erocket.studies.workers.worker import Plan, Result, fly_batch

# Each core already has a worker, so more threads in NumPy's libraries would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Without these settings, glibc hands the memory of each flight's log back to the system, and the
# next flight has to get it again page by page.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
WORKER_ENVIRONMENT = _ONE_THREAD | _KEEP_MEMORY
# A cluster counts as lost after this many seconds without any worker.
_PATIENCE = 60.0


class WorkerDied(Exception):
    """A worker died, and its batch is lost. A flight in that batch may have been the cause."""


class Pool(Protocol):
    """What the `Dispatcher` needs of a pool of workers."""

    @property
    def workers(self) -> int: ...

    def submit(self, plans: Sequence[Plan]) -> Any:
        """Queue a batch of flights, and return a future for `result`."""

    def result(self, future: Any) -> tuple[list[Result], float]:
        """Wait for a batch's results and its seconds per flight. May raise WorkerDied."""

    def reset(self, futures: list[Any]) -> None:
        """Drop the batches of these futures, and be ready for new ones."""

    def close(self) -> None: ...


class LocalPool:
    """Worker processes on this machine."""

    def __init__(self, job: Job, workers: int | None, flights: int) -> None:
        self._setup = job.key, job.pickled(), os.getpid()
        self.workers = min(workers or loky.cpu_count(), flights)
        self._executor = self._start()

    def _start(self) -> Any:
        setup = {"initializer": serving.serve, "initargs": self._setup, "env": WORKER_ENVIRONMENT}
        with _starting_processes():
            executor = loky.ProcessPoolExecutor(self.workers, **setup)
        self._is_new = True
        return executor

    def submit(self, plans: Sequence[Plan]) -> Any:
        try:
            with ExitStack() as stack:
                if self._is_new:  # loky starts its workers with the first task.
                    stack.enter_context(_starting_processes())
                self._is_new = False
                return self._executor.submit(serving.fly, plans)
        except (loky.BrokenProcessPool, BrokenPipeError):
            return None

    def result(self, future: Any) -> tuple[list[Result], float]:
        try:
            if future is not None:
                return future.result()
        except loky.BrokenProcessPool:
            pass
        raise WorkerDied

    def reset(self, futures: list[Any]) -> None:
        self.close()
        self._executor = self._start()

    def close(self) -> None:
        with _holding_ctrl_c():
            self._executor.shutdown(wait=True, kill_workers=True)


@contextmanager
def _starting_processes() -> Iterator[None]:
    """A context in which to start workers, so that they ignore the working folder's modules.

    A new Python looks in that folder first, where a student's `signal.py` or `random.py` would hide
    the standard module.
    """
    with patch.dict(os.environ, PYTHONSAFEPATH="1"), _holding_ctrl_c():
        yield


@contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """Put off Ctrl-C until the `with` block ends. A process started in the block never gets it."""
    pressed = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
            stack.callback(signal.signal, signal.SIGINT, handler)
        if hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if pressed:
        signal.raise_signal(signal.SIGINT)


class ClusterPool:
    """The workers of the Dask scheduler at `address`."""

    def __init__(self, job: Job, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            raise UsageError(
                '--scheduler needs Dask. Install it: pip install ".[cluster]"'
            ) from error
        self._dask = distributed
        self._address = address
        try:
            self._client: Any = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UsageError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
            ) from error
        # The job is sent as a task. Unlike scattered data, Dask makes the result of a task again if
        # the worker that holds it dies.
        self._job = job.key, self._client.submit(bytes, job.pickled(), pure=False)
        self.workers = max(1, len(self._client.nthreads()))
        self._submitted = 0

    def submit(self, plans: Sequence[Plan]) -> Any:
        self._submitted += 1
        return self._client.submit(
            fly_batch, *self._job, plans, True, pure=False, priority=-self._submitted
        )

    def result(self, future: Any) -> tuple[list[Result], float]:
        last_seen = time.monotonic()
        while True:
            try:
                return future.result(timeout=2)
            except self._dask.KilledWorker as error:
                raise WorkerDied from error
            except TimeoutError:
                if self._client.status == "running" and (count := len(self._client.nthreads())):
                    self.workers, last_seen = count, time.monotonic()
                if time.monotonic() - last_seen > _PATIENCE:
                    raise self._lost("has no workers") from None
            except (OSError, CancelledError) as error:
                raise self._lost("was lost") from error
            except UsageError:
                raise
            except Exception as error:
                raise self._lost(f"cannot run this erocket ({describe(error)})") from error

    def _lost(self, what: str) -> UsageError:
        return UsageError(f"The cluster at {self._address} {what}. Mend it, and run this again.")

    def reset(self, futures: list[Any]) -> None:
        self._client.cancel(futures)

    def close(self) -> None:
        self._client.close()
