"""The progress bar, in a terminal or in a notebook."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_REDRAW_SECONDS = 0.25


def new_progress(*, is_shown: bool) -> Progress:
    console = Console(stderr=True, quiet=not is_shown, highlight=False)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=console, transient=True, redirect_stdout=False)


def showing(progress: Progress) -> AbstractContextManager[Any]:
    """A file or a pipe gets no bar."""
    if progress.console.is_jupyter:
        return _in_a_notebook(progress)
    return progress if progress.console.is_terminal else nullcontext()


@contextmanager
def _in_a_notebook(progress: Progress) -> Iterator[None]:
    """Rich's own display needs ipywidgets. An output that IPython updates needs nothing more."""
    output = import_module("IPython.display").display(progress, display_id=True)
    ended = threading.Event()

    def redraw() -> None:
        while not ended.wait(_REDRAW_SECONDS):
            output.update(progress)

    thread = threading.Thread(target=redraw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        output.update({"text/plain": ""}, raw=True)
