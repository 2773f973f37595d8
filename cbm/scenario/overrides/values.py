"""A change as it is typed: KEY=VALUE, where the value may be a list or a table."""

import re
from typing import Any

from cbm.errors import InputError
from cbm.reading.fields import both_ways

_QUOTED = r""""[^"]*"|'[^']*'"""


def split_assignment(text: str, option: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"{option} {text!r}: expected KEY=VALUE, such as inspection.interval=3")
    return key.strip(), value.strip()


def split_list(text: str) -> list[str]:
    """The comma-separated parts of `text`. Commas inside brackets, braces or quotes do not separate."""
    if grouped := re.search(
        r"(?<![\w.])[1-9]\d{0,2}(,\d{3})+ *(?![eE][+-]?\d)[^\W\d][^,;\]]*", re.sub(_QUOTED, "", text)
    ):
        raise InputError(f"{grouped[0].strip()} is ambiguous; {both_ways(grouped[0])}")
    parts, depth = [""], 0
    for token in re.findall(f"{_QUOTED}|.", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def read_value(value: Any) -> Any:
    """Lists, tables and quotes in typed text are opened. Numbers stay text, for the field that knows their unit."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if text.startswith("[") and text.endswith("]"):
        parts = text[1:-1].split(";") if ";" in text and "[" not in text[1:] else split_list(text[1:-1])
        return [read_value(part) for part in (parts if parts[-1].strip() else parts[:-1])]
    if text.startswith("{") and text.endswith("}"):
        return _read_table(text[1:-1])
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _read_table(text: str) -> dict[str, Any]:
    pairs = [part.partition("=") for part in (text.split(";") if ";" in text else split_list(text)) if part.strip()]
    table = {read_value(key): read_value(value) for key, equals, value in pairs if equals}
    if len(table) < len(pairs):
        raise InputError("expected each name once, with its value, as in { good = 0.8, fair = 0.2 }")
    return table
