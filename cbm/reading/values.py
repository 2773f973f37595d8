"""Python's, NumPy's and pandas' containers and time spans, in the plain forms that the readers take."""

import datetime
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeGuard

import numpy as np

from cbm.errors import InputError
from cbm.reading.numbers import tidy

_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12, "fs": 1e15, "as": 1e18}
_UNITS = {"Y": "years", "M": "months", "W": "weeks", "D": "days", "h": "hours", "m": "minutes", "s": "seconds"}


def is_pandas(value: object, *kinds: str) -> bool:
    """Without loading pandas: if it is not loaded, nothing is of its kinds."""
    pandas = sys.modules.get("pandas")
    return isinstance(value, tuple(getattr(pandas, kind) for kind in kinds if hasattr(pandas, kind)))


def is_list(value: object) -> bool:
    ordered = isinstance(value, list | tuple | range) or is_pandas(value, "Series", "Index")
    return ordered or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_sequence(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether looping over it gives its items in an order that was meant."""
    other = isinstance(value, str | bytes | bytearray | Mapping | Set) or is_pandas(value, "DataFrame")
    return isinstance(value, Iterable) and not other and getattr(value, "ndim", 1) > 0


def span_as_text(value: Any) -> Any:
    """A time span as text with its unit, and any other value as it is. NumPy's would otherwise pass for a number."""
    if isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind == "m":
        value = value[()]
    if is_pandas(value, "Timedelta"):
        return _in_seconds(value / datetime.timedelta(seconds=1))
    if isinstance(value, datetime.timedelta):
        return _in_seconds(value.total_seconds())
    if not isinstance(value, np.timedelta64):
        return value
    unit, step = np.datetime_data(value.dtype)
    if np.isnat(value) or unit == "generic":
        raise InputError('expected a time span with a value and a unit, such as np.timedelta64(18, "M")')
    count = int(value.astype(np.int64)) * step
    return f"{count} {_UNITS[unit]}" if unit in _UNITS else _in_seconds(count / _PER_SECOND[unit])


def _in_seconds(seconds: float) -> str:
    unit, size = next(
        ((unit, size) for unit, size in (("days", 86400), ("hours", 3600)) if seconds % size == 0), ("seconds", 1)
    )
    return f"{seconds / size:.17g} {unit}"


def plain_value(value: Any) -> Any:
    """Lists as lists, spans as text and NumPy's scalars as Python's, all the way down. Labelled lists stay labelled."""
    if type(value) in (str, int, float):  # the cells of a long table, quickly
        return value
    if is_pandas(value, "Series") and all(isinstance(label, str) for label in value.index) and value.index.is_unique:
        value = dict(value.items())
    if isinstance(value, Mapping):
        return {key: plain_value(item) for key, item in value.items()}
    if is_list(value):
        return [plain_value(item) for item in value]
    value = span_as_text(value)
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def as_text(name: Any) -> str:
    """pandas makes floats of whole numbers once their column has a blank."""
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)


def folded(name: Any) -> str:
    """A name without its case, stray spaces and invisible characters, and with its accents written one way."""
    return unicodedata.normalize("NFC", " ".join(tidy(as_text(name)).split())).casefold()
