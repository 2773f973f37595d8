"""Settings of the whole process that we change for a while, safely when several of the caller's threads call us.

Saving a setting and restoring it is not enough. If two calls overlap, the second saves what the first has set, and
restores that for good.
"""

import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

Change = Callable[[], AbstractContextManager[Any]]


def shared(change: Change) -> Change:
    """Calls that overlap share one `change`: the first to start makes it, and the last to end undoes it."""
    lock, made, users = threading.Lock(), ExitStack(), set[object]()

    @contextmanager
    def share() -> Iterator[None]:
        user = object()
        try:
            with lock:
                if not users:
                    made.enter_context(change())
                users.add(user)
            yield
        finally:
            with lock:
                users.discard(user)
                if not users:
                    made.close()

    return share


@contextmanager
def ignoring_warnings(*, message: str = "", module: str = "") -> Iterator[None]:
    """Those that match both patterns. Unlike `catch_warnings`, this adds one filter and takes only that away."""
    filters: Any = warnings.filters
    entry = "ignore", re.compile(message), Warning, re.compile(module), 0
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the caller has reset the filters meanwhile
            filters.remove(entry)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are small. BLAS's own threads would only spin on busy cores, and could change the last bits.

    Some libraries have one limit for the process, and others have one for each thread. So both are set.
    """
    with _limit_for_the_process(), _blas().limit(limits=1):
        yield


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@shared
@contextmanager
def _limit_for_the_process() -> Iterator[None]:
    """One thread may start this and another end it, so it must touch the own limit of neither."""
    if all(library["num_threads"] == 1 for library in _blas().info()):
        yield
        return
    limiters: list[Any] = []
    try:
        _in_a_new_thread(lambda: limiters.append(_blas().limit(limits=1)))
        yield
    finally:
        for limiter in limiters:
            _in_a_new_thread(limiter.restore_original_limits)


def _in_a_new_thread(action: Callable[[], None]) -> None:
    thread = threading.Thread(target=action)
    try:
        thread.start()
    except RuntimeError:  # Python is exiting, or has no thread to spare
        action()
    else:
        thread.join()
