"""How kernels are compiled, cached and called.

Numba holds a cached kernel to be fresh while the kernel's own file is unchanged. But the machine code also holds the
functions that it inlines, and the constants that it reads, from other files. So the names of a kernel's cache files get
a digest of all the source that it can reach: its own package and `cbm`, which is all that import-linter allows it.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import cgutils, event
from numba.core.types import containers
from numba.extending import intrinsic, is_jitted, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that releases the GIL."""
    options = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    source = Path(inspect.getfile(function))
    digest = _source_digest(_outermost_package(source, function.__module__))
    function.__qualname__ += f"_{digest}"  # Numba names its cache files after this
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can hold a cache
        return numba.njit(**options)(function)

    if is_jitted(compiled):
        for path in Path(compiled.stats.cache_path).glob(f"{source.stem}.{function.__name__}[-_]*.nb[ci]"):
            if digest not in path.name:  # compiled from other source
                with suppress(OSError):
                    path.unlink()
    return compiled


def _outermost_package(file: Path, module: str) -> Path:
    return file.parents[module.count(".") - 1]


@cache
def _source_digest(package: Path) -> str:
    digest = hashlib.sha256()
    for folder in package, _outermost_package(Path(__file__), __name__):
        for path in sorted(folder.rglob("[!.]*.py")):  # an editor's lock files start with a dot
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def inline(function: Function, **options: Any) -> Function:
    """A part of a kernel, which may allocate nothing. Called from Python, it is not compiled.

    These options keep the first run's wait short: no entry from Python, no reference counts, and one version however
    many constants it is called with.
    """
    lean = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return register_jitable(forceinline=True, error_model="numpy", **lean, **options)(function)


def loosely(function: Function) -> Function:
    """As `inline`, but free to round otherwise, for speed. It is for sums that no path and no decision depends on."""
    return inline(function, fastmath={"arcp", "contract", "reassoc"})


def announcing(on_compile: Callable[[], None]) -> AbstractContextManager[Any]:
    """A context that calls `on_compile` when a kernel is not in Numba's cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].targetoptions.get("nogil"):
                on_compile()

        def on_end(self, ended: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


def call(function: Any, *arguments: Any) -> Any:
    """Run a kernel. Numba raises all sorts at a cache that is damaged or cannot be written, which is then cleared."""
    if not is_jitted(function):  # NUMBA_DISABLE_JIT
        return function(*arguments)
    arguments = tuple(map(_writable, arguments))
    ready = bool(function.signatures)
    try:
        return function(*arguments)
    except Exception:
        if ready:
            raise
    with suppress(OSError):
        function.recompile()
    return function(*arguments)


def _writable(value: Any) -> Any:
    """Arrays that come from a cluster's buffers may be read-only, which would be another type to compile for."""
    if isinstance(value, np.ndarray):
        return value if value.flags.writeable else value.copy()
    if isinstance(value, tuple):
        return type(value)(*map(_writable, value))  # kernels take only named tuples
    return value


@intrinsic  # type: ignore[untyped-decorator]
def _borrow(typing: Any, kind: Any) -> Any:
    """An array, a generator or a tuple of them, whose references are not counted. That would take most of the time.

    The caller's own reference keeps it alive.
    """

    def uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, containers.BaseNamedTuple):
            for place, part in enumerate(kind):
                item = uncounted(context, builder, part, builder.extract_value(value, place))
                value = builder.insert_value(value, item, place)
        elif isinstance(kind, numba.types.Array | numba.types.NumPyRandomGeneratorType):
            place = context.data_model_manager[kind].get_field_position("meminfo")
            value = builder.insert_value(value, value.type.elements[place](None), place)
        return value

    return kind(kind), lambda context, builder, _, arguments: uncounted(context, builder, kind, arguments[0])


@intrinsic  # type: ignore[untyped-decorator]
def copy_record(typing: Any, target: Any, source: Any) -> Any:
    """Fill one record from another of its kind, as a block. An assignment would copy it byte by byte."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cgutils.raw_memcpy(builder, *arguments, context.get_constant(numba.intp, source.size), 1)
        return context.get_dummy_value()

    return numba.void(source, source), build


borrow: Any = (lambda value: value) if numba.config.DISABLE_JIT else _borrow
