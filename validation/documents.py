"""JSON as cbmval writes and recognises it."""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cbm.errors import InputError
from cbm.reading.files import read_json

FORMAT = 1


def plain(value: Any) -> Any:
    """`value` in JSON's own types. NaN and infinity, which JSON lacks, become null.

    An object of ours may give its own form, by a method `to_plain`.
    """
    if value is None or type(value) in (str, int):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value.to_plain() if hasattr(value, "to_plain") else value


def from_plain(kind: Any, value: Any) -> Any:
    """A value of this type, such as a dataclass, from JSON's types. One that does not fit raises `ValueError`."""
    return _adapter(kind).validate_python(value)


@cache
def _adapter(kind: Any) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def dumps(document: Any) -> str:
    return _layout(plain(document), "") + "\n"


def _layout(value: Any, indent: str) -> str:
    """Indented JSON, in which whatever fits on a line stays on one."""
    line = json.dumps(value)
    if len(indent) + len(line) <= 100 or not isinstance(value, dict | list):
        return line
    del line  # or a large document would be held once for each level
    inner = indent + "  "
    keys = [json.dumps(key) + ": " for key in value] if isinstance(value, dict) else [""] * len(value)
    items = value.values() if isinstance(value, dict) else value
    body = ",\n".join(inner + key + _layout(item, inner) for key, item in zip(keys, items, strict=True))
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    return f"{opening}\n{body}\n{indent}{closing}"


def read_document(path: Path, kind: str) -> dict[str, Any]:
    document = read_json(path)
    if document.get("kind") != kind or "format" not in document:
        raise InputError(f"{path}: not a cbmval {kind}; check the path")
    require_format(path, document)
    return document


def require_format(path: Path, document: dict[str, Any]) -> None:
    if document["format"] != FORMAT:
        raise InputError(f"{path}: format = {document['format']!r}, but this cbmval reads format {FORMAT}; upgrade it")
