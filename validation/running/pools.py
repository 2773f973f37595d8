"""Workers: this thread, local threads, local processes or a Dask cluster, behind one ordered map."""

import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from cbm.errors import InputError, ResourceError

T = TypeVar("T")
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


class Pool(NamedTuple):
    """`submit` returns a future, or is None to work in this thread. Each task takes `batch` items."""

    submit: Callable[..., Any] | None
    slots: int = 1
    batch: int = 1

    def map(self, function: Callable[..., T], items: Iterable[tuple[Any, ...]]) -> Generator[T, None, None]:
        """Results in the items' order, working a bounded way ahead. Closing it cancels what has not begun."""
        if self.submit is None:
            yield from (function(*item) for item in items)
            return
        source = iter(items)
        pending: deque[Any] = deque()
        try:
            while True:
                while len(pending) < 2 * self.slots and (batch := list(islice(source, self.batch))):
                    pending.append(self.submit(_run_batch, function, batch))
                if not pending:
                    return
                for result in pending[0].result():
                    if isinstance(result, InputError):
                        raise result
                    yield result
                pending.popleft()
        finally:
            for future in pending:
                future.cancel()


def _run_batch(function: Callable[..., T], items: list[tuple[Any, ...]]) -> list[T | InputError]:
    """An error takes its item's place, so that it is raised only if the run gets that far, however work is batched."""
    results: list[T | InputError] = []
    try:
        for item in items:
            results.append(function(*item))
    except InputError as error:
        results.append(error)
    return results


@contextmanager
def open_pool(workers: int | None, scheduler: str | None, *, releases_gil: bool) -> Iterator[Pool]:
    if scheduler is not None:
        with _connect(scheduler) as client:
            slots = workers or sum(client.nthreads().values())
            yield Pool(lambda *call: client.submit(*call, pure=False), slots, batch=4)
        return
    import loky

    workers = workers or loky.cpu_count()
    if workers == 1:
        yield Pool(None)
        return
    from concurrent.futures import ThreadPoolExecutor

    # loky starts fresh interpreters, as `spawn` does, but needs no `__main__` guard, so scripts and notebooks work.
    executor = ThreadPoolExecutor(workers) if releases_gil else loky.ProcessPoolExecutor(workers, initializer=_be_deaf)
    with executor:
        yield Pool(executor.submit, workers)


def _be_deaf() -> None:
    """Ctrl-C reaches the whole process group, but only the parent should act on it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ResourceError(
            'A scheduler needs Dask, which is not installed. In the cbmval checkout, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ResourceError(f"scheduler = {address!r}: cannot connect ({error}); check that it runs there") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise ResourceError(f"scheduler = {address!r}: it has no workers; start some with `dask worker`") from None
        if set(map(str, client.run(version, "cbmval", on_error="return").values())) != {version("cbmval")}:
            raise ResourceError(f"scheduler = {address!r}: install cbmval {version('cbmval')} on every worker")
        yield client
