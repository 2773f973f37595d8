"""Memoisation for functions of arrays. The cases of a study have many of their integrals in common.

A result is found again only for arguments that are equal to the last bit. So it is the same whether it was remembered
or not, and a study does not depend on the order of its cases or on which worker has which.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from cbm.numerics import Array

Function = TypeVar("Function", bound=Callable[..., Any])
_LARGEST = 5000  # numbers in an array. Results for larger ones would take too much memory.


class _ArrayKey(NamedTuple):
    shape: tuple[int, ...]
    content: bytes

    @property
    def array(self) -> Array:
        return np.frombuffer(self.content).reshape(self.shape)


def memoised(most: int) -> Callable[[Function], Function]:
    """As `lru_cache`, for positional arguments that may be arrays of floats. Callers must not change a result."""

    def decorate(function: Function) -> Function:
        @lru_cache(maxsize=most)
        def by_keys(*keys: Hashable) -> Any:
            return function(*(key.array if isinstance(key, _ArrayKey) else key for key in keys))

        @wraps(function)
        def remembering(*arguments: Any) -> Any:
            if any(isinstance(each, np.ndarray) and each.size > _LARGEST for each in arguments):
                return function(*arguments)
            return by_keys(*map(_key, arguments))

        return cast(Function, remembering)

    return decorate


def _key(argument: Any) -> Hashable:
    if isinstance(argument, np.ndarray):
        return _ArrayKey(argument.shape, argument.astype(float, copy=False).tobytes())
    return cast(Hashable, argument)
