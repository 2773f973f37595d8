"""A table of cases: a row per asset, dotted keys as headers, and optional `name` and `policy` columns."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from cbm.errors import InputError, refuse_all
from cbm.fields import normal_key
from cbm.overrides import TABLES, resolve_key
from cbm.scenario import Scenario
from cbm.units import is_ambiguous
from validation.cases.sheets import Sheet, read_sheet

_NUMBER = re.compile(r"\d[\d.,]*\d")
_NOTES = ("note", "notes", "remark", "remarks", "comment", "comments", "description")
_SUMMARIES = ("total", "totals", "subtotal", "grand_total", "sum", "average")
_OTHER = {".": ",", ",": "."}


class Entry(NamedTuple):
    """`place` says where it came from. An empty cell has no item in `changes`, and so keeps the scenario's value."""

    place: str
    name: str
    changes: dict[str, Any]


def proper_key(key: str, scenario: Scenario) -> str:
    if normal_key(key) == "policy":
        return "policy"
    return ".".join(resolve_key(key, (condition.name for condition in scenario.conditions)))


def read_table(path: Path, scenario: Scenario) -> tuple[list[Entry], list[str]]:
    """The rows that could be read, and the problems of the others."""

    def score(cells: list[Any]) -> int:
        tables = {normal_key(str(cell).partition(".")[0]) for cell in cells if "." in str(cell)}
        plain = {normal_key(cell) for cell in cells}
        return 2 * len(tables & TABLES.keys()) + 2 * ("policy" in plain) + ("name" in plain)

    sheet = read_sheet(path, score)
    keys = _keys(sheet, scenario, path)
    decimal = _decimal_mark(sheet, keys)
    entries, problems = [], []
    names: set[str] = set()
    for number, cells in sheet.rows:
        try:
            if any(cell is not None and column not in keys for column, cell in enumerate(cells)):
                raise InputError('a value has no header above it; add one, or quote values that hold commas ("7,7,8")')
            if sheet.delimiter and len(cells) <= max(keys):
                raise InputError(f"has {len(cells)} cell(s) but the header has {max(keys) + 1}; add the missing ones")
            row = {key: _settled(key, cells[column], decimal, sheet.delimiter) for column, key in keys.items()}
            name = row.pop("name", None)
            if normal_key(name).rstrip(":") in _SUMMARIES:
                raise InputError(f"{name!r} looks like a summary of the cases above it; delete the row, or rename it")
            changes = {key: value for key, value in row.items() if value is not None and key not in _NOTES}
            label = f"row {number}" if name is None else " ".join(str(name).split())
            entries.append(Entry(f"row {number}", f"{label} (row {number})" if label in names else label, changes))
            names.add(label)
        except InputError as error:
            problems.append(f"row {number}: {error}")
    return entries, problems


def _keys(sheet: Sheet, scenario: Scenario, path: Path) -> dict[int, str]:
    keys: dict[int, str] = {}
    problems = []
    for column, cell in enumerate(sheet.header[1]):
        try:
            if cell is not None and normal_key(cell) in _NOTES:
                keys[column] = normal_key(cell)
            elif cell is not None:
                if (key := proper_key(str(cell), scenario)) in keys.values():
                    raise InputError(f"{key} heads two columns; keep one")
                keys[column] = key
        except InputError as error:
            hint = "" if "." in str(cell) else ' (a column headed "notes" is ignored)'
            problems.append(f"row {sheet.header[0]} (the header), column {column + 1}: {error}{hint}")
    refuse_all(str(path), problems)
    return keys


def _holds_numbers(key: str, cell: Any) -> bool:
    return (
        isinstance(cell, str)
        and not key.endswith(("name", "policy", "levels", "currency", *_NOTES))
        and "[" not in cell
    )


def _decimal_mark(sheet: Sheet, keys: dict[int, str]) -> str | None:
    """The mark that the table's unambiguous numbers use, if they agree."""
    cells = [cell for _, row in sheet.rows for at, cell in enumerate(row) if _holds_numbers(keys.get(at, "name"), cell)]
    marks = set()
    for number in (number for cell in cells for number in _NUMBER.findall(cell)):
        last = re.sub(r"\d", "", number)[-1:]
        if last and number.count(last) == 1 and not is_ambiguous(number, last):
            marks.add(last)
    if sheet.delimiter == ",":
        return "." if marks <= {"."} else None
    return marks.pop() if len(marks) == 1 else None


def _settled(key: str, cell: Any, decimal: str | None, delimiter: str | None) -> Any:
    """The cell with numbers such as 1,500 or 3,8 put beyond doubt, where the table's own habit settles them."""

    def settle(match: re.Match[str]) -> str:
        number, is_money = match[0], "cost" in key
        if decimal is None:
            if delimiter == ";" and is_ambiguous(number, "."):
                raise InputError(f"{key} = {cell!r}: ambiguous; write {number.replace('.', '')} or {number}0")
            return number
        if is_ambiguous(number, _OTHER[decimal]):
            return number.replace(_OTHER[decimal], "")
        if is_ambiguous(number, decimal):
            if is_money and (decimal == "," or number.endswith("00")):
                raise InputError(f"{key} = {cell!r}: ambiguous; write it without a thousands separator")
            return number.replace(",", ".") + "0"
        return number.replace(",", ".") if re.fullmatch(r"\d+,\d+", number) and decimal == "," else number

    return _NUMBER.sub(settle, cell) if _holds_numbers(key, cell) else cell
