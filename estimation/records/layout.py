"""Which columns of an owner's files hold what, and those columns read in one pass."""

import calendar
import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm import limits
from cbm.errors import InputError, suggest
from cbm.reading.fields import normal_key
from cbm.reading.table import InputTable, Source, label, open_table, trimmed

Progress = Callable[[str], None]
NBI_STATES = "9-8,7,6,5-0"
LOWEST = "lowest"  # in place of a part: the worst of `WHOLE_BRIDGE`
WHOLE_BRIDGE = ("deck", "superstructure", "substructure", "culvert")
# The federal names, and then those of common extracts.
_NBI = {"asset": ("STRUCTURE_NUMBER_008", "bridgeID"), "time": ("DATE_OF_INSPECT_090", "data_year")}
_NBI_PARTS = {
    "deck": "DECK_COND_058",
    "superstructure": "SUPERSTRUCTURE_COND_059",
    "substructure": "SUBSTRUCTURE_COND_060",
    "channel": "CHANNEL_COND_061",
    "culvert": "CULVERT_COND_062",
}
_NBI_IF_THERE = {
    "state": "state_code_001",
    "kind": "record_type_005a",
    "size": "deck_area",
    "length": "structure_len_mt_049",
    "width": "deck_width_mt_052",
    "road": "appr_width_mt_032",
}
_MONTH_AND_YEAR = rf"(?i)({'|'.join([*calendar.month_name[1:], *calendar.month_abbr[1:]])})\W+\d+"
_TIME = re.compile(r"-?\d[\d./-]*")
_FISCAL_IN_TITLE = re.compile(r"\D+(\d{4} ?[-/] ?\d{2,4})\D*")
_YEAR_IN_TITLE = re.compile(r"\D*((?:18|19|20)\d\d)(?:\.0)?\D*")


@dataclass(frozen=True)
class RecordLayout:
    """The titles of the columns. A `wide` table has a column of ratings for each time instead.

    Where the rating is the lowest of several, `rating` is the first and `other_ratings` has the rest.
    """

    asset: str | None = None
    time: str | None = None
    rating: str | None = None
    renewed: tuple[str, ...] = ()
    level: str | None = None
    group: str | None = None
    wide: bool = False
    nbi: bool = False
    time_format: str | None = None
    size: str | None = None
    keep: tuple[str, ...] = ()
    other_ratings: tuple[str, ...] = ()

    def for_header(self, titles: Sequence[Any]) -> "RecordLayout":
        """With a preset's columns filled in, as this file names them."""
        if not self.nbi:
            return self
        known, part = set(map(normal_key, titles)), self.rating or "deck"

        def present(*names: str) -> str:
            return next((title for title in names if normal_key(title) in known), names[0])

        parts = WHOLE_BRIDGE if normal_key(part) == LOWEST and LOWEST not in known else [part]
        rating, *others = (present(_NBI_PARTS.get(each.lower(), each), each) for each in parts)
        if others and normal_key(others[-1]) not in known:  # an extract may have no culverts
            others.pop()
        found: dict[str, Any] = {role: present(*names) for role, names in _NBI.items() if not getattr(self, role)}
        found |= {"rating": rating, "other_ratings": tuple(others)}
        federal = normal_key(found.get("time", self.time)) == normal_key(_NBI["time"][0])
        return replace(self, **found, time_format=self.time_format or ("mmyy" if federal else None))

    @property
    def titles(self) -> dict[str, str]:
        """By role."""
        roles = {role: getattr(self, role) for role in ("asset", "time", "rating", "level", "group", "size")}
        roles |= {f"renewed {number}": title for number, title in enumerate(self.renewed)}
        roles |= {f"rating part {number}": title for number, title in enumerate(self.other_ratings)}
        return {role: title for role, title in roles.items() if title is not None}


class CodedColumn(NamedTuple):
    """Each row's index into the column's distinct `values`, in which an empty cell is None."""

    codes: NDArray[np.int32]
    values: list[Any]

    def map(self, function: Callable[[Any], Any], kind: type = int) -> NDArray[Any]:
        return np.array(list(map(function, self.values)), kind)[self.codes]


@dataclass
class RecordSheet:
    """One file's columns by role, with a row for each record. The rows in `odd` have too many cells.

    The roles in `constants` have no column of the file. Their option gave one time for every row.
    """

    label: str
    layout: RecordLayout
    delimiter: str | None
    numbers: NDArray[np.int64]
    columns: dict[str, CodedColumn]
    odd: list[int] = field(default_factory=list)
    constants: tuple[str, ...] = ()
    titles: Sequence[str] = ()  # all of the file's


def read_sheet(source: Source, layout: RecordLayout, room: int, progress: Progress) -> RecordSheet:
    """`room` is how many more records may be read."""

    def score(titles: list[Any]) -> int:
        wanted = set(map(normal_key, layout.for_header(titles).titles.values()))
        times = min(len(_time_columns(titles)), 2) * layout.wide
        return 2 * len(wanted.intersection(map(normal_key, titles))) + times

    with open_table(source, score, limits.RECORD_BYTES, apostrophes=layout.nbi) as table:
        titles = table.header[1]
        layout = layout.for_header(titles)
        constants = {role: title for role, title in layout.titles.items() if _is_constant(role, title, titles, layout)}
        places = {role: _find(title, titles, role) for role, title in layout.titles.items() if role not in constants}
        keys = list(map(normal_key, titles))
        kept = ((number, title) for number, title in enumerate(layout.keep) if normal_key(title) in keys)
        places |= {f"keep {number}": _find(title, titles, "keep") for number, title in kept}
        if layout.nbi:
            places |= {
                role: keys.index(key) for role, key in _NBI_IF_THERE.items() if key in keys and role not in places
            }
        times = {at: time for at, time in _time_columns(titles).items() if layout.wide and at not in places.values()}
        if layout.wide and len(times) < 2:
            raise InputError("with --wide, expected a column for each year or date, headed by it")
        places |= {f"rating {at}": at for at in times}
        table.require_saved(places.values())
        sheet = RecordSheet(label(source), layout, table.delimiter, np.empty(0, np.int64), {})
        _fill(sheet, table, places, room // max(len(times), 1), progress)
    sheet.columns |= {role: CodedColumn(np.zeros(len(sheet.numbers), np.int32), [at]) for role, at in constants.items()}
    sheet.constants, sheet.titles = tuple(constants), [str(title) for title in titles if title is not None]
    return _lengthened(sheet, times) if layout.wide else sheet


def _is_constant(role: str, title: str, titles: list[Any], layout: RecordLayout) -> bool:
    """Whether `--renewed` gives a time, and not a column. In a wide table, a column with that title holds ratings."""
    if not role.startswith("renewed") or not _TIME.fullmatch(title):
        return False
    return layout.wide or normal_key(title) not in map(normal_key, titles)


def _find(title: str, titles: list[Any], role: str) -> int:
    found = [at for at, other in enumerate(titles) if other is not None and normal_key(other) == normal_key(title)]
    if len(found) != 1:
        names = [str(other) for other in titles if other is not None]
        advice = "keep one" if found else suggest(title, names)[:300] if names else "it is empty"
        if not found and (role, title) == ("rating", LOWEST):
            advice = "for the lowest of a bridge's ratings, add --preset nbi"
        raise InputError(
            f"{'two columns are' if found else 'no column is'} headed {title!r} (--{role.split()[0]}); {advice}"
        )
    return found[0]


def _time_columns(titles: list[Any]) -> dict[int, Any]:
    """Those headed by a number or a date, or by a year among words, as in "deck 2005"."""
    found = {}
    for at, title in enumerate(titles):
        if match := _YEAR_IN_TITLE.fullmatch(str(title)):
            found[at] = title if re.fullmatch(_MONTH_AND_YEAR, str(title)) else int(match[1])
        elif match := _FISCAL_IN_TITLE.fullmatch(str(title)):
            found[at] = match[1]
        elif title is not None and re.fullmatch(r"\d[\d\W]*(?:[A-Za-z]{3,9}\W\d+)?", str(title)):
            found[at] = title
    return found


def _fill(sheet: RecordSheet, table: InputTable, places: dict[str, int], room: int, progress: Progress) -> None:
    width, numbers = len(table.header[1]), array("q")
    columns: list[tuple[int, dict[Any, int], array[int]]] = [(at, {}, array("i")) for at in places.values()]
    for number, line in table.lines:
        if len(line) != width:
            line = _rejoined(line, width) if sheet.layout.nbi else line
            if any(trimmed(cell) is not None for cell in line[width:]):
                sheet.odd.append(number)
                continue
            line = [*line, *[None] * (width - len(line))]
        if not line[columns[0][0]] and all(trimmed(cell) is None for cell in line):
            continue
        numbers.append(number)
        for at, seen, codes in columns:
            codes.append(seen.setdefault(line[at], len(seen)))
        if len(numbers) % 50_000 == 0:
            progress(f"Reading {sheet.label}: {len(numbers):,} rows")
        if len(numbers) > room:
            raise InputError(f"more records than the limit of {limits.RECORDS:,}; calibrate a part at a time")
    sheet.numbers = np.array(numbers, np.int64)
    for role, (_, seen, codes) in zip(places, columns, strict=True):
        values = [trimmed(value.item() if isinstance(value, np.number) else value) for value in seen]
        sheet.columns[role] = CodedColumn(np.array(codes, np.int32), values)


def _rejoined(line: list[Any], width: int) -> list[Any]:
    """The federal files quote text with apostrophes, not always in pairs. So commas are put back only as needed."""
    cells: list[Any] = []
    for at, cell in enumerate(line):
        last = cells[-1] if cells and isinstance(cells[-1], str) else ""
        if last.startswith("'") and not last[1:].endswith("'") and len(cells) + len(line) - at > width:
            cells[-1] += f",{cell}"
        else:
            cells.append(cell)
    return cells


def _lengthened(sheet: RecordSheet, times: dict[int, Any]) -> RecordSheet:
    """A wide table with a row for each of its ratings."""
    ratings = [sheet.columns.pop(f"rating {at}") for at in times]
    offsets = np.cumsum([0, *(len(column.values) for column in ratings)], dtype=np.int32)
    columns = {
        role: CodedColumn(np.tile(column.codes, len(times)), column.values) for role, column in sheet.columns.items()
    }
    codes = np.concatenate([column.codes + offset for column, offset in zip(ratings, offsets, strict=False)])
    columns["rating"] = CodedColumn(codes, [value for column in ratings for value in column.values])
    columns["time"] = CodedColumn(
        np.repeat(np.arange(len(times), dtype=np.int32), len(sheet.numbers)), list(times.values())
    )
    return replace(sheet, numbers=np.tile(sheet.numbers, len(times)), columns=columns)
