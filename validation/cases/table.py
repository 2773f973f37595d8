"""A table with a row per asset: dotted keys as headers, a few columns of the table's own, and any of the owner's."""

import re
from collections.abc import Collection
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from cbm.errors import InputError, named, refuse_all, warn
from cbm.reading.fields import normal_key
from cbm.reading.numbers import decimal_mark, settled
from cbm.reading.table import Row, Source, label, open_table
from cbm.reading.values import as_text, folded, plain_value
from cbm.scenario import Scenario
from cbm.scenario.overrides.keys import TABLES
from cbm.scenario.parameters import PARAMETERS
from cbm.user_code.model import Model
from validation.cases.claims import is_claim
from validation.cases.columns import CLAIMED_COST, NOTES, CaseColumn, read_column

_IDENTIFIERS = ("asset_id", "asset", "id", "asset_name")  # which name a row where no column is headed `name`
_NUMBER_OR_TIME = re.compile(r"[\d\W]*\d([eE][+-]?\d+)?( (year|month|week|day|hour)s?)?")
_SUMMARIES = ("total", "totals", "subtotal", "grand_total", "sum", "average")


class CaseRow(NamedTuple):
    """`place` says where it came from. An empty cell has no item in `changes`, and so keeps the scenario's value.

    `repeats` is the place of an earlier row with the same name. `marks` are the decimal mark and the delimiter that
    settle a claimed cost among the `carried` cells.
    """

    place: str
    name: str
    changes: dict[str, Any]
    carried: dict[str, Any]
    repeats: str | None = None
    marks: tuple[str | None, str | None] = None, None


def read_table(
    source: Source,
    scenario: Scenario | Model,
    own: Collection[str],
    most: int,
    most_bytes: int,
    numeric: Collection[str] = (),
    *,
    has_claims: bool = False,
    used: Collection[str] = (),
) -> tuple[list[CaseRow], list[str]]:
    """The rows that could be read, and the problems of the others. `own` names the table's own columns.

    Those in `numeric` are its own only if they hold numbers. An owner's column of words under such a title is carried.
    So is a column of claimed costs, but if the table `has_claims`, that is more than a note. So is any
    that the study has `used`.
    """
    titles = [
        *own,
        *[CLAIMED_COST] * has_claims,
        *(map(normal_key, scenario.declared) if isinstance(scenario, Model) else ()),
    ]
    with open_table(source, partial(_score, own=titles), most_bytes) as table:
        header, delimiter = table.header, table.delimiter
        if len(rows := list(islice(table.rows, most + 1))) > most:
            raise InputError(f"more rows than the limit of {most:,}; split the table")
        if not rows:
            table.require_saved(table.unsaved)
            raise InputError(f"holds no cases; put a row for each below a header of keys such as {_example(scenario)}")
    own = [*own, *(key for key in numeric if _is_numeric(key, header, rows))]
    columns = _columns(header, rows, table.unsaved, scenario, own, label(source))
    claims = [at for at, column in columns.items() if has_claims and column.carried and is_claim(column.key)]
    needed = claims + [at for at, it in columns.items() if it.carried and normal_key(it.key) in map(normal_key, used)]
    _report_carried(
        [column for at, column in columns.items() if at not in needed], scenario, own, label(source), claims
    )
    needed += [at for at, column in columns.items() if not column.carried or normal_key(column.key) in _IDENTIFIERS]
    refuse_all(label(source), [table.unsaved[at] for at in sorted(set(needed)) if at in table.unsaved])
    numbers = [
        cell for _, row in rows for at, cell in enumerate(row) if at in columns and _holds_numbers(columns[at], cell)
    ]
    decimal = decimal_mark(numbers, delimiter)
    claimed = [cell for at in claims for cell in _cells(rows, at) if isinstance(cell, str)]
    marks = decimal_mark(numbers + claimed, delimiter) if claimed else decimal, delimiter
    entries, problems = [], []
    names: set[str] = set()
    first_places: dict[str, str] = {}  # by name, whatever its case and spaces

    def read(cell: Any, column: CaseColumn) -> Any:
        if _holds_numbers(column, cell):
            cell = settled(cell, decimal, delimiter, "cost" in column.key)
        return column.with_unit(plain_value(cell))

    for number, line in rows:
        try:
            if any(cell is not None and at not in columns for at, cell in enumerate(line)):
                raise InputError('a value has no header above it; add one, or quote values that hold commas ("7,7,8")')
            if delimiter and len(line) <= max(columns):
                raise InputError(f"has {len(line)} cell(s) but the header has {max(columns) + 1}; add the missing ones")
            cells = [(column, line[at]) for at, column in columns.items()]
            carried = {column.key: _as_json(cell) for column, cell in cells if column.carried}
            row = {
                column.key: named(column.key, cell, read, column)
                for column, cell in cells
                if cell is not None and not column.carried
            }
            known = (cell for title, cell in carried.items() if normal_key(title) in _IDENTIFIERS and cell is not None)
            name = _as_name(row.pop("name", next(known, f"row {number}")))
            for title in name, next(cell for cell in line if cell is not None):
                if normal_key(title).rstrip(":") in _SUMMARIES and (title is name or name == f"row {number}"):
                    raise InputError(
                        f"{title!r} looks like a summary of the rows above it; delete the row, or rename it"
                    )
            place = f"row {number}"
            first = first_places.setdefault(folded(name), place)
            unique = f"{name} ({place})" if name in names else name
            entries.append(CaseRow(place, unique, row, carried, None if first == place else first, marks))
            names.add(name)
        except InputError as error:
            problems.append(f"row {number}: {error}")
    return entries, problems


def _score(cells: list[Any], own: Collection[str]) -> int:
    tables = {normal_key(str(cell).partition(".")[0]) for cell in cells if "." in str(cell)}
    plain = {normal_key(cell) for cell in cells}
    return (
        2 * len(tables & {*TABLES, PARAMETERS})
        + 2 * len(plain.intersection([*own, "discount_rate"]))
        + ("name" in plain)
    )


def _cells(rows: list[Row], at: int) -> list[Any]:
    """Those of a column that hold something."""
    return [line[at] for _, line in rows if at < len(line) and line[at] is not None]


def _is_numeric(key: str, header: Row, rows: list[Row]) -> bool:
    """Whether some cell under this title is a number or a time, unless all are empty."""
    places = [at for at, title in enumerate(header[1]) if normal_key(title) == key]
    cells = [str(cell) for at in places for cell in _cells(rows, at)]
    return any(map(_NUMBER_OR_TIME.fullmatch, cells)) if cells else bool(places)


def _columns(
    header: Row,
    rows: list[Row],
    unsaved: Collection[int],
    scenario: Scenario | Model,
    own: Collection[str],
    source: str,
) -> dict[int, CaseColumn]:
    columns: dict[int, CaseColumn] = {}
    problems = []
    for at, title in enumerate(header[1]):
        try:
            if title is not None:
                column = read_column(title, None if at in unsaved else _cells(rows, at), header[1], scenario, own)
                if any(column.key == other.key for other in columns.values()):
                    if not column.carried:
                        raise InputError(f"{column.key} heads two columns; keep one")
                    column = column._replace(key=f"{column.key} (column {at + 1})")
                columns[at] = column
        except InputError as error:
            problems.append(
                f"{f'row {header[0]} (the header)' if header[0] > 0 else 'the header'}, column {at + 1}: {error}"
            )
    refuse_all(source, problems)
    return columns


def _report_carried(
    columns: list[CaseColumn], scenario: Scenario | Model, own: Collection[str], source: str, claims: list[int]
) -> None:
    """These `columns` are all but those that are used, such as the `claims`."""
    if not claims and all(column.carried for column in columns):
        keys = " or ".join(filter(None, [", ".join(own), _example(scenario)]))
        raise InputError(f"{source}: no column is headed by a key, such as {keys}")
    if others := [repr(column.key) for column in columns if column.carried and normal_key(column.key) not in NOTES]:
        warn(f"{source}: the column(s) {', '.join(others)} are not keys. They change nothing, and go to the output.")


def _example(scenario: Scenario | Model) -> str:
    return next(iter(scenario.declared), CLAIMED_COST) if isinstance(scenario, Model) else "inspection.cost"


def _holds_numbers(column: CaseColumn, cell: Any) -> bool:
    words = (
        column.carried
        or column.key.endswith(("name", "policy", "levels", "currency"))
        or column.key in ("condition", "level")
    )
    return isinstance(cell, str) and not words and "[" not in cell


def _as_name(cell: Any) -> str:
    """As its owner spells it, without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return re.sub(r"^'(?=[=+@-])", "", as_text(cell))


def _as_json(cell: Any) -> Any:
    return cell if isinstance(cell, str | int | float | None) else str(cell).removesuffix(" 00:00:00")


def with_carried(row: dict[str, Any], carried: dict[str, Any]) -> dict[str, Any]:
    """A row of output, with the owner's own columns after its first."""
    first, *rest = row.items()
    return dict([first, *((f"{key} (input)" if key in row else key, value) for key, value in carried.items()), *rest])
