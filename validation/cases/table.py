"""A table of cases: a row per asset, dotted keys as headers, and optional `name` and `policy` columns."""

from itertools import islice
from typing import Any, NamedTuple

from cbm import limits
from cbm.errors import InputError, named, refuse_all
from cbm.overrides import TABLES, resolve_key
from cbm.reading.fields import normal_key
from cbm.reading.numbers import decimal_mark, settled
from cbm.reading.table import Row, Source, label, open_table
from cbm.scenario import Scenario

_NOTES = ("note", "notes", "remark", "remarks", "comment", "comments", "description")
_SUMMARIES = ("total", "totals", "subtotal", "grand_total", "sum", "average")


class Entry(NamedTuple):
    """`place` says where it came from. An empty cell has no item in `changes`, and so keeps the scenario's value."""

    place: str
    name: str
    changes: dict[str, Any]


def proper_key(key: str, scenario: Scenario) -> str:
    if normal_key(key) == "policy":
        return "policy"
    return ".".join(resolve_key(key, (condition.name for condition in scenario.conditions)))


def read_table(source: Source, scenario: Scenario) -> tuple[list[Entry], list[str]]:
    """The rows that could be read, and the problems of the others."""
    with open_table(source, _score) as (header, lines, delimiter):
        if len(rows := list(islice(lines, limits.CASES + 1))) > limits.CASES:
            raise InputError(f"more rows than the limit of {limits.CASES:,} cases; split the table")
        if not rows:
            raise InputError("holds no cases; put a row for each below a header of keys such as inspection.cost")
    keys = _keys(header, scenario, label(source))
    numbers = (cell for _, row in rows for at, cell in enumerate(row) if _holds_numbers(keys.get(at, "name"), cell))
    decimal = decimal_mark(numbers, delimiter)
    entries, problems = [], []
    names: set[str] = set()
    for number, cells in rows:
        try:
            if any(cell is not None and column not in keys for column, cell in enumerate(cells)):
                raise InputError('a value has no header above it; add one, or quote values that hold commas ("7,7,8")')
            if delimiter and len(cells) <= max(keys):
                raise InputError(f"has {len(cells)} cell(s) but the header has {max(keys) + 1}; add the missing ones")
            row = {
                key: named(key, cell, settled, decimal, delimiter, "cost" in key) if _holds_numbers(key, cell) else cell
                for column, key in keys.items()
                if (cell := cells[column]) is not None and key not in _NOTES
            }
            name = " ".join(str(row.pop("name", f"row {number}")).split())
            if normal_key(name).rstrip(":") in _SUMMARIES:
                raise InputError(f"{name!r} looks like a summary of the cases above it; delete the row, or rename it")
            entries.append(Entry(f"row {number}", f"{name} (row {number})" if name in names else name, row))
            names.add(name)
        except InputError as error:
            problems.append(f"row {number}: {error}")
    return entries, problems


def _score(cells: list[Any]) -> int:
    tables = {normal_key(str(cell).partition(".")[0]) for cell in cells if "." in str(cell)}
    plain = {normal_key(cell) for cell in cells}
    return 2 * len(tables & TABLES.keys()) + 2 * ("policy" in plain) + ("name" in plain)


def _keys(header: Row, scenario: Scenario, source: str) -> dict[int, str]:
    keys: dict[int, str] = {}
    problems = []
    for column, cell in enumerate(header[1]):
        try:
            if cell is not None and normal_key(cell) in _NOTES:
                keys[column] = normal_key(cell)
            elif cell is not None:
                if (key := proper_key(str(cell), scenario)) in keys.values():
                    raise InputError(f"{key} heads two columns; keep one")
                keys[column] = key
        except InputError as error:
            hint = "" if "." in str(cell) else ' (a column headed "notes" is ignored)'
            problems.append(f"row {header[0]} (the header), column {column + 1}: {error}{hint}")
    refuse_all(source, problems)
    return keys


def _holds_numbers(key: str, cell: Any) -> bool:
    words = "name", "policy", "levels", "currency", *_NOTES
    return isinstance(cell, str) and not key.endswith(words) and "[" not in cell
