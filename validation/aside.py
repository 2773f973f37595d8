"""Work that a second core does meanwhile, in a fork of this process. Where forking is not safe, it is done when due."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_WHILE_WAITING: ContextVar[Callable[[], None] | None] = ContextVar("while_waiting", default=None)


@contextmanager
def forking(while_waiting: Callable[[], None]) -> Iterator[None]:
    """Allows forks. Only the command line does, since a caller's process is not ours to copy."""
    token = _WHILE_WAITING.set(while_waiting)
    try:
        yield
    finally:
        _WHILE_WAITING.reset(token)


def _can_fork() -> bool:
    """Unless SIGCHLD has its default, a child may be reaped behind our back, and its id given to a stranger."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    return len(os.sched_getaffinity(0)) > 1 and signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL


@contextmanager
def aside(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Gives a function that returns what `work` does. If the fork fails in any way, the work is done here."""
    while_waiting = _WHILE_WAITING.get()
    if not while_waiting or not _can_fork():
        yield work
        return
    reader, writer = map(os.fdopen, os.pipe(), ("rb", "wb"))
    try:
        child = os.fork()
    except OSError:
        child = None
    if child == 0:
        try:
            reader.close()
            writer.write(pickle.dumps(work()))
            writer.flush()
        finally:
            os._exit(0)
    writer.close()

    def result() -> T:
        while_waiting()
        try:
            return pickle.loads(reader.read())
        except (EOFError, pickle.UnpicklingError):
            return work()

    try:
        yield result
    finally:
        reader.close()
        if child:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
