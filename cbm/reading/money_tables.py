"""The small tables that a plan is given: a few columns with fixed titles, and one of money."""

import re
from difflib import get_close_matches
from typing import Any, NamedTuple

from cbm.errors import InputError, named, warn
from cbm.reading.fields import normal_key
from cbm.reading.numbers import decimal_mark, is_currency, parse_money, settled
from cbm.reading.table import Source, label, open_table

_UNIT = re.compile(r"\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]$")


class MoneyTable(NamedTuple):
    """The titles of its `columns`, and those that the column of `money` may have. `needs` says so in an error."""

    columns: tuple[str, ...]
    money: tuple[str, ...]
    needs: str
    is_optional: bool = False  # the money


def read_rows(source: Source, layout: MoneyTable, currency: str) -> tuple[list[tuple[Any, ...]], list[str]]:
    """Each row's place, its cells and lastly its amount; and the problems of the rows that could not be read."""

    def score(cells: list[Any]) -> int:
        return 2 * len(set(map(_title, cells)) & {*layout.columns, *layout.money})

    with open_table(source, score) as table:
        lines, header = list(table.rows), table.header[1]
        places, money = _columns(header, layout, currency)
        table.require_saved([*places, *money])
    if not money and (others := [repr(it) for at, it in enumerate(header) if it is not None and at not in places]):
        warn(f"{label(source)}: has no column headed `{layout.money[0]}`, and does not use {', '.join(others)}.")
    cells = [[*line, *[None] * (len(header) - len(line))] for _, line in lines]
    decimal = decimal_mark((str(line[at]) for line in cells for at in money), table.delimiter)

    rows, problems = [], []
    for (number, _), line in zip(lines, cells, strict=True):
        try:
            if any(cell is not None for cell in line[len(header) :]):
                raise InputError('has more cells than the header; quote an amount that holds commas ("2,000,000")')
            cell = line[money[0]] if money else None
            cell = named("amount", cell, settled, decimal, table.delimiter, True) if isinstance(cell, str) else cell
            rows.append((f"row {number}", *(line[at] for at in places), cell))
        except InputError as error:
            problems.append(f"row {number}: {error}")
    return rows, problems


def _title(cell: Any) -> str:
    return normal_key(_UNIT.sub("", str(cell)))


def _columns(header: list[Any], layout: MoneyTable, currency: str) -> tuple[list[int], list[int]]:
    """The places of its columns, and that of the money. Any other title might hide a unit: "budget in thousands"."""
    titles = list(map(_title, header))
    money = [at for at, title in enumerate(titles) if title in layout.money]
    is_near = any(word in title for title in titles for word in layout.money) or get_close_matches(
        layout.money[0], titles, cutoff=0.8
    )
    may_lack = layout.is_optional and not is_near
    if any(titles.count(title) != 1 for title in layout.columns) or len(money) > 1 or not (money or may_lack):
        raise InputError(layout.needs)

    if money and (unit := _UNIT.search(str(header[money[0]]))):
        if not is_currency(unit[1].upper()):
            raise InputError(f"amounts cannot be in {unit[1]!r}; write them in full, and take the unit off the header")
        parse_money(f"{unit[1].upper()} 1", currency)
    return list(map(titles.index, layout.columns)), money
