"""The program's standard streams and signals, set up so that neither can pass for a verdict."""

import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from validation.cli.exits import INTERRUPTED

# The SimPy model's garbage is young, and is cheapest to collect while the processor's cache still holds it. The
# libraries that we load make many lasting objects, which seldom need looking over.
GC_THRESHOLDS = 1000, 100, 100


class _Stream:
    """A stream whose reader may leave early, as `head` does. Typer and Rich would then exit with 1."""

    def __init__(self, stream: Any, *, essential: bool) -> None:
        self._stream, self._essential = stream or open(os.devnull, "w"), essential  # noqa: PTH123, SIM115
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console's code page may lack a user's characters

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., Any], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())  # or Python would complain as it exits
            if self._essential and error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows's word
                raise


@contextmanager
def as_program() -> Iterator[None]:
    """SIGTERM ends a run as Ctrl-C does, saving its work, but with its own exit code."""
    sys.stdout, sys.stderr = _Stream(sys.stdout, essential=True), _Stream(sys.stderr, essential=False)
    received = []

    def terminate(number: int, _: Any) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, terminate)
    if os.name == "posix":  # a parent may leave it ignored, and then we could not wait for our own children
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    gc.set_threshold(*GC_THRESHOLDS)
    try:
        yield
    except SystemExit as stop:
        raise SystemExit(128 + received[0] if received and stop.code == INTERRUPTED else stop.code) from None
    finally:
        gc.freeze()  # nor as Python exits
