"""How kernels are compiled and called.

Numba's cache notices changes to a kernel's own file only. After editing what it inlines from another, touch that file.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import intrinsic, is_jitted


def kernel(function: Callable[..., Any]) -> Any:
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can hold a cache
        return numba.njit(**options)(function)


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
