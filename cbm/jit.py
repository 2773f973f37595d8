"""How kernels are compiled and called. Numba's cache does not notice a change here: touch the kernels' files too."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import intrinsic, is_jitted
from numpy.typing import NDArray


def kernel(function: Callable[..., Any]) -> Any:
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can hold a cache
        return numba.njit(**options)(function)


def inline(function: Callable[..., Any]) -> Any:
    return numba.njit(inline="always", error_model="numpy")(function)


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
def _pointer(typing: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), build


def _borrow(array: NDArray[Any]) -> Any:
    """A view that counts no references, which would take most of a kernel's time. The caller owns the array."""
    return numba.carray(_pointer(array.ctypes.data), array.shape, array.dtype)


borrow: Any = (lambda array: array) if numba.config.DISABLE_JIT else inline(_borrow)
