"""Where parallel work runs: this machine's cores by default, or a Dask cluster.

Training and evaluation ask for two things. `map` runs independent tasks. `hold` places shards of
data once, so that each later step moves only its arguments and its results.
"""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any, Protocol, TypeVar

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from medgp.errors import MedGPError
from medgp.gp import one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")


class Held(Protocol):
    """Shards of data that stay where the work is done."""

    def map(
        self, fn: Callable[[Any, Any], Result], arguments: Sequence[Any]
    ) -> list[Result | None]:
        """`fn(shards[i], arguments[i])` in order, or None where `arguments[i]` is None.

        `fn` must leave its shard unchanged, and should release the GIL.
        """
        ...


class Workers(Protocol):
    """Runs pure functions in parallel, each with BLAS at one thread."""

    @property
    def jobs(self) -> int:
        """How many tasks run at once."""
        ...

    def map(
        self, fn: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[int, Result]]:
        """Yield `(index, fn(item))` as each finishes. A task's exception is raised here."""
        ...

    def hold(self, shards: Sequence[Any]) -> Held:
        """Send the shards to the workers, once."""
        ...


@contextmanager
def open_workers(scheduler: str | None = None, jobs: int | None = None) -> Iterator[Workers]:
    """The Dask cluster at the address `scheduler`, or else `jobs` local cores (default: all)."""
    if jobs is not None and jobs < 1:
        raise MedGPError(f"The number of jobs must be at least 1, not {jobs}.")
    if scheduler is None:
        with closing(LocalWorkers(jobs or joblib.cpu_count())) as local:
            yield local
        return
    try:
        from medgp.training.workers.cluster import DaskWorkers
    except ModuleNotFoundError as error:
        raise MedGPError(
            "A scheduler needs Dask, which is not installed. "
            'Install the cluster extra: pip install ".[cluster]" in the MedGP folder.'
        ) from error
    with closing(DaskWorkers(scheduler)) as cluster:
        yield cluster


class LocalWorkers:
    """Processes for independent tasks; threads for held shards, which then need no copy."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self._threads = ThreadPoolExecutor(jobs, thread_name_prefix="medgp")

    def map(
        self, fn: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[int, Result]]:
        tasks = list(enumerate(items))
        if self.jobs > 1 and len(tasks) > 1:
            return _in_processes(fn, tasks, self.jobs)
        return _in_this_process(fn, tasks)

    def hold(self, shards: Sequence[Any]) -> Held:
        return _LocalHeld(list(shards), self._threads)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


class _LocalHeld:
    def __init__(self, shards: list[Any], threads: ThreadPoolExecutor) -> None:
        self._shards = shards
        self._threads = threads

    def map(
        self, fn: Callable[[Any, Any], Result], arguments: Sequence[Any]
    ) -> list[Result | None]:
        with one_blas_thread():
            futures = [
                None if argument is None else self._threads.submit(fn, shard, argument)
                for shard, argument in zip(self._shards, arguments, strict=True)
            ]
            return [None if future is None else future.result() for future in futures]


def _in_this_process(
    fn: Callable[[Item], Result], tasks: list[tuple[int, Item]]
) -> Iterator[tuple[int, Result]]:
    for index, item in tasks:
        with one_blas_thread():
            result = fn(item)
        yield index, result


def _in_processes(
    fn: Callable[[Item], Result], tasks: list[tuple[int, Item]], jobs: int
) -> Iterator[tuple[int, Result]]:
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)
    ):
        # max_nbytes=None keeps joblib from passing patients' arrays through files on disk.
        parallel = joblib.Parallel(
            jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
    with _children_ignore_ctrl_c():
        results = parallel(joblib.delayed(_numbered)(fn, *task) for task in tasks)
    try:
        while (result := next(results, None)) is not None:
            yield result
    except TerminatedWorkerError as error:
        raise MedGPError(
            "A worker process was killed, most likely for lack of memory. Run fewer jobs at once."
        ) from error
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks it cancels.
            results.close()


def _numbered(fn: Callable[[Item], Result], index: int, item: Item) -> tuple[int, Result]:
    return index, fn(item)


@contextmanager
def _children_ignore_ctrl_c() -> Iterator[None]:
    """Processes started here inherit this, so they print no traceback even while starting up."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread may set a handler.
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _follow_parent(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "nt":
        return  # Windows goes on reporting the id of a dead parent.

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
