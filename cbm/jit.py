"""How kernels are compiled, cached and called.

Numba holds a cached kernel to be fresh while the kernel's own file is unchanged. But the machine code also holds the
functions that it inlines, and the constants that it reads, from other files. So the names of a kernel's cache files get
a digest of all the source that it can reach: its own package and `cbm`, which is all that import-linter allows it.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import intrinsic, is_jitted


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that releases the GIL. It must stand in a module at the top of its package."""
    options = {"nogil": True, "error_model": "numpy"}
    source = Path(inspect.getfile(function))
    digest = _source_digest(source.parent)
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


@cache
def _source_digest(package: Path) -> str:
    digest = hashlib.sha256()
    for folder in package, Path(__file__).parent:
        for path in sorted(folder.rglob("[!.]*.py")):  # an editor's lock files start with a dot
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def inline(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, error_model="numpy")(function)


def call(function: Any, *arguments: Any) -> Any:
    """Run a kernel. Numba raises all sorts at a cache that is damaged or cannot be written, which is then cleared."""
    if not is_jitted(function):  # NUMBA_DISABLE_JIT
        return function(*arguments)
    ready = bool(function.signatures)
    try:
        return function(*arguments)
    except Exception:
        if ready:
            raise
    with suppress(OSError):
        function.recompile()
    return function(*arguments)


@intrinsic  # type: ignore[untyped-decorator]
def _borrow(typing: Any, kind: Any) -> Any:
    """An array or a generator whose references are not counted, which would take most of a kernel's time.

    The caller's own reference keeps it alive.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = context.data_model_manager[kind].get_field_position("meminfo")
        return builder.insert_value(arguments[0], arguments[0].type.elements[place](None), place)

    return kind(kind), build


borrow: Any = (lambda value: value) if numba.config.DISABLE_JIT else _borrow
