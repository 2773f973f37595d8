"""A Dask cluster, watched for the ways in which it can go missing."""

import logging
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from typing import Any

from cbm.errors import ResourceError, warn
from cbm.threads import shared

_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 10, 60, 2
# Each task compares versions before it unpacks anything of ours, since a worker may join at any time. It is sent as
# source: a function would be sent as bytecode, which crashes any other version of Python.
_TASK = """(
    found := {
        "Python": "%d.%d" % __import__("sys").version_info[:2],
        "cbmval": next(
            (item.version for item in __import__("importlib.metadata").metadata.distributions(name="cbmval")), "none"
        ),
    },
    __import__("pickle").loads(call)() if found == wanted else None,
)"""


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._versions = {"Python": f"{sys.version_info.major}.{sys.version_info.minor}", "cbmval": version("cbmval")}
        self._await_workers("it has no workers")
        with self._watched():
            self.threads: int = sum(client.nthreads().values())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        names = {"wanted": self._versions, "call": pickle.dumps(partial(function, *arguments))}
        with self._watched():
            return self._client.submit(eval, _TASK, names, key=f"cbmval-{uuid.uuid4()}")

    def result(self, future: Any) -> Any:
        found, result = self._fetch(future)
        for name, ours in self._versions.items():
            if found[name] != ours:
                raise self._trouble(f"a worker's {name} version is {found[name]}; install {ours} on every worker")
        return result

    def _fetch(self, future: Any) -> Any:
        """Dask would wait for ever for new workers, even for a task that was done before the last one was lost."""
        patience = _POLL_SECONDS
        while future.status != "error":
            with suppress(TimeoutError), self._watched():
                return future.result(timeout=patience)
            if future.done():  # its result may be large, or the network slow
                patience *= 2
            self._await_workers("all its workers were lost")
        with self._watched():
            return future.result()  # raises the task's error

    def _await_workers(self, trouble: str) -> None:
        deadline, told = time.monotonic() + _WORKER_SECONDS, False
        while True:
            with self._watched():
                if self._client.nthreads():
                    return
            if time.monotonic() > deadline:
                raise self._trouble(f"{trouble}; start some with `dask worker`")
            if not told:
                warn(f"scheduler = {self._address!r}: {trouble}. Waiting up to {_WORKER_SECONDS} seconds for one.")
            told = True
            time.sleep(_POLL_SECONDS / 10)

    @contextmanager
    def _watched(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise self._trouble("workers keep dying on one task, perhaps for lack of memory") from None
        except (Exception, CancelledError) as error:
            broken = isinstance(error, OSError | CancelledError) and not isinstance(error, TimeoutError)
            if broken or self._client.status != "running":
                raise self._trouble("the connection was lost; start it again, or go on without it") from None
            raise

    def _trouble(self, what: str) -> ResourceError:
        return ResourceError(f"scheduler = {self._address!r}: {what}. A run with a checkpoint can be resumed.")


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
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
    with _quiet_logs():
        try:
            yield Cluster(client, address)
        finally:
            with suppress(Exception):
                client.close(timeout=_POLL_SECONDS)


@shared
@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask would print tracebacks for what `Cluster` puts in words."""
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
