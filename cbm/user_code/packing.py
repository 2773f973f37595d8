"""The user's code as bytes that carry all of it, by cloudpickle.

A worker could import a module of the user's by name. But one on a cluster does not have the file, and none would see
what the caller has changed in the module since. So the user's own modules go by value, as a notebook's code does.
"""

import io
import linecache
import marshal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from types import CodeType
from typing import Any

import cloudpickle

from cbm.user_code.fingerprint import is_users_module

_CACHED_FUNCTION = type(cache(len))
_REGISTRY = threading.Lock()  # cloudpickle has one for the whole process


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the name of its file, which a traceback needs
            return _with_source, (marshal.dumps(value), linecache.getlines(value.co_filename))
        if isinstance(value, _CACHED_FUNCTION) and is_users_module(value.__module__):  # it would go by name
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _with_source(marshalled: bytes, lines: list[str]) -> CodeType:
    """A worker has no file for the lines of a notebook's cell."""
    code: CodeType = marshal.loads(marshalled)
    if lines:
        linecache.cache[code.co_filename] = sum(map(len, lines)), None, lines, code.co_filename
    return code


def _cached(function: Any, settings: dict[str, Any]) -> Any:
    return lru_cache(**settings)(function)


def pack(target: Any) -> bytes:
    """For `pickle.loads`. It raises whatever pickling does, if the code holds such a thing as a lock."""
    with _REGISTRY, _users_modules_by_value():
        _Pickler(packed := io.BytesIO()).dump(target)
    return packed.getvalue()


@contextmanager
def _users_modules_by_value() -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if is_users_module(name) and getattr(module, "__name__", None) == name and name not in registered
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
