"""Workers: this thread, local threads, local processes or a Dask cluster, behind one ordered map."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from operator import methodcaller
from typing import Any, NamedTuple, TypeVar

from cbm.errors import InputError, ResourceError
from cbm.threads import one_blas_thread
from validation.running.cluster import connect

T = TypeVar("T")


class Pool(NamedTuple):
    """`submit` returns a future, or is None to work in this thread. Each task takes `batch` items."""

    submit: Callable[..., Any] | None
    slots: int = 1
    batch: int = 1
    ahead: int = 2  # tasks under way for each slot
    has_processes: bool = True
    wait: Callable[[Any], Any] = methodcaller("result")

    def map(self, function: Callable[..., T], items: Iterable[tuple[Any, ...]]) -> Generator[T, None, None]:
        """Results in the items' order, working a bounded way ahead. Closing it cancels what has not begun."""
        if self.submit is None:
            yield from (function(*item) for item in items)
            return
        source = iter(items)
        pending: deque[Any] = deque()
        try:
            while True:
                while len(pending) < self.ahead * self.slots and (batch := list(islice(source, self.batch))):
                    pending.append(self.submit(_run_batch, function, batch))
                if not pending:
                    return
                for result in self.wait(pending[0]):
                    if isinstance(result, InputError):
                        raise result
                    yield result
                pending.popleft()
        finally:
            for future in pending:
                with suppress(Exception):  # a lost cluster cannot be told
                    future.cancel()


def _run_batch(function: Callable[..., T], items: list[tuple[Any, ...]]) -> list[T | InputError]:
    """An error takes its item's place, so that it is raised only if the run gets that far, however work is batched."""
    results: list[T | InputError] = []
    try:
        with one_blas_thread():
            for item in items:
                results.append(function(*item))
    except InputError as error:
        results.append(error)
    return results


@contextmanager
def open_pool(workers: int | None, scheduler: str | None, *, releases_gil: bool) -> Iterator[Pool]:
    if scheduler is not None:
        with connect(scheduler) as cluster:
            yield Pool(cluster.submit, workers or cluster.threads, batch=4, wait=cluster.result)
        return
    import multiprocessing

    import loky

    workers = workers or loky.cpu_count()
    # A daemonic process, such as a worker of a `multiprocessing.Pool`, may start threads but no processes.
    if workers == 1 or (not releases_gil and multiprocessing.current_process().daemon):
        yield Pool(None)
        return
    from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

    # loky starts fresh interpreters, as `spawn` does, but needs no `__main__` guard, so scripts and notebooks work.
    executor = (
        ThreadPoolExecutor(workers)
        if releases_gil
        else loky.ProcessPoolExecutor(
            workers, initializer=_start_worker, initargs=(os.getpid(), sys.stdout is sys.stderr)
        )
    )
    try:
        with executor:
            try:
                yield Pool(executor.submit, workers, has_processes=not releases_gil)
            except KeyboardInterrupt:
                if not releases_gil:
                    executor.shutdown(kill_workers=True)  # type: ignore[call-arg, unused-ignore]
                raise
    except BrokenExecutor:
        raise ResourceError("A worker process died, perhaps for lack of memory. Try fewer --workers.") from None


def _start_worker(parent: int, prints_to_stderr: bool) -> None:
    """Only the parent acts on a signal to the whole process group. A worker ends with it, however it ends."""
    if prints_to_stderr:
        sys.stdout = sys.stderr

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
