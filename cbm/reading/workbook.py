"""The cells of an xlsx workbook, as its author sees them.

Only cells that hold a value are kept. Formats, merged ranges and links can reach to the sheet's last row and column,
and openpyxl's own sheets would make an object for every cell on the way. So we take the cells from its parser.
"""

import datetime
import io
import re
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple
from xml.etree import ElementTree

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils import coordinate_to_tuple, get_column_letter
from openpyxl.worksheet._reader import WorksheetReader

from cbm import limits
from cbm.errors import InputError, warn
from cbm.reading.units import is_time_unit
from cbm.threads import ignoring_warnings

_LITERAL = r'"[^"]*"|\\.'  # in a number format

Row = tuple[int, list[Any]]  # its number, and its cells


class _Cell(NamedTuple):
    value: Any
    number_format: str


class _Tab(NamedTuple):
    """One sheet of the workbook. Rows and columns count from 1."""

    title: str
    file: str
    is_visible: bool
    cells: dict[int, dict[int, _Cell]]  # by row, in order, and by column
    merged: list[tuple[Any, list[int]]]  # each range, and those of its rows that hold something
    hidden_rows: set[int]
    hidden_columns: list[range]

    def values(self) -> Iterator[Row]:
        for number, row in self.cells.items():
            yield number, _line({column: cell.value for column, cell in row.items()})


class Sheet:
    """The one visible sheet whose values make a table, or else the first. Its empty rows are left out."""

    def __init__(self, content: bytes, is_table: Callable[[Iterable[Row]], bool]) -> None:
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(item.file_size for item in archive.infolist()) > limits.RESULT_BYTES:
                raise InputError(f"unpacks to more than the limit of {limits.RESULT_BYTES // 10**6} MB; save it as CSV")
            with ignoring_warnings(module=r"openpyxl\."):  # about styles and extensions, none of which is read
                tabs = _read_tabs(content)
            self._tab = _choose(tabs, is_table)
            self._unsaved = list(_unsaved_formulas(archive.read(self._tab.file)))
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever zip or XML error a damaged file causes
            raise InputError(f"not a readable .xlsx workbook ({error}); save it again, or as CSV") from None

    @property
    def width(self) -> int:
        """Up to the last column that holds a value."""
        return max(map(max, self._tab.cells.values()), default=0)

    def values(self) -> Iterator[Row]:
        return self._tab.values()

    def unsaved_below(self, header_number: int) -> dict[int, str]:
        """By column, from 0: what is wrong with its first formula that has no saved value, and so seems empty."""
        problems: dict[int, str] = {}
        for number, column in self._unsaved:
            if number > header_number and column - 1 not in problems:
                problems[column - 1] = (
                    f"row {number}: the formula in {get_column_letter(column)}{number} has no saved value; "
                    "open the workbook in a spreadsheet program and save it, or type the value"
                )
        return problems

    def lines_below(self, header_number: int, header: list[Any]) -> Iterator[Row]:
        """The rows below the header as they show. Each reaches the last heading, at least.

        A merged cell fills all the headed columns that it covers.
        """
        tab = self._tab
        headed = [column for column, title in enumerate(header, 1) if title is not None]
        fills: dict[int, dict[int, _Cell]] = {}
        for area, numbers in tab.merged:
            if area.min_row > header_number and (source := tab.cells.get(area.min_row, {}).get(area.min_col)):
                covered = dict.fromkeys(_within(headed, area.min_col, area.max_col), source)
                for number in numbers:
                    fills.setdefault(number, {}).update(covered)

        below = [number for number in tab.cells if number > header_number]
        for number in below:
            row = tab.cells[number] | fills.get(number, {})
            yield number, _line(dict.fromkeys(headed[-1:]) | {column: _shown(cell) for column, cell in row.items()})

        columns = [at for at in headed if any(at in span for span in tab.hidden_columns)]
        _announce_hidden("row", [str(number) for number in below if number in tab.hidden_rows])
        _announce_hidden("column", [repr(header[at - 1]) for at in columns])
        _announce_hidden("sheet", [] if tab.is_visible else [repr(tab.title)])


def _read_tabs(content: bytes) -> list[_Tab]:
    reader = ExcelReader(io.BytesIO(content), data_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    apply_stylesheet(reader.archive, reader.wb)
    return [
        _read_tab(reader, sheet, link.target)
        for sheet, link in reader.parser.find_sheets()
        if link.target in reader.valid_files and "chartsheet" not in link.Type
    ]


def _read_tab(reader: Any, sheet: Any, file: str) -> _Tab:
    """The dimensions that the file states are often wrong, and are not used."""
    blank = reader.wb.create_sheet()  # through which openpyxl finds the workbook's styles
    number_format = cache(lambda style: ReadOnlyCell(blank, 1, 1, None, style_id=style).number_format)
    cells: dict[int, dict[int, _Cell]] = {}
    with reader.archive.open(file) as xml:
        parser = WorksheetReader(blank, xml, reader.shared_strings, data_only=True, rich_text=False).parser
        for _, row in parser.parse():
            for cell in row:
                if cell["value"] is not None:
                    found = _Cell(cell["value"], number_format(cell["style_id"]))
                    cells.setdefault(cell["row"], {})[cell["column"]] = found

    numbers = sorted(cells)
    areas = parser.merged_cells.mergeCell if parser.merged_cells else []
    merged = [(area, _within(numbers, area.min_row, area.max_row)) for area in areas]
    for area, covered in merged:
        for number in covered:
            cells[number] = {column: cell for column, cell in cells[number].items() if _shows(number, column, area)}

    columns = filter(_is_hidden, parser.column_dimensions.values())
    return _Tab(
        title=sheet.name,
        file=file,
        is_visible=sheet.state == "visible",
        cells={number: cells[number] for number in numbers if cells[number]},
        merged=merged,
        hidden_rows={int(number) for number, size in parser.row_dimensions.items() if _is_hidden(size)},
        hidden_columns=[range(int(size["min"]), int(size.get("max", size["min"])) + 1) for size in columns],
    )


def _within(ordered: list[int], first: int, last: int) -> list[int]:
    return ordered[bisect_left(ordered, first) : bisect_right(ordered, last)]


def _shows(number: int, column: int, area: Any) -> bool:
    """For a cell in one of the rows of a merged range. That shows its first cell, and hides what the others hold."""
    return not area.min_col <= column <= area.max_col or (number, column) == (area.min_row, area.min_col)


def _is_hidden(attributes: dict[str, str]) -> bool:
    return attributes.get("hidden") in ("1", "true")


def _line(values: dict[int, Any]) -> list[Any]:
    """From values by column. It ends with the last of them."""
    line = [None] * max(values)
    for column, value in values.items():
        line[column - 1] = value
    return line


def _choose(tabs: list[_Tab], is_table: Callable[[Iterable[Row]], bool]) -> _Tab:
    tables = [tab for tab in tabs if is_table(tab.values())]
    chosen = [tab for tab in tables if tab.is_visible] or tables or tabs[:1]
    if len(chosen) > 1:
        raise InputError(f"the sheets {', '.join(repr(tab.title) for tab in chosen)} all hold such tables; keep one")
    return chosen[0]


def _unsaved_formulas(xml: bytes) -> Iterator[tuple[int, int]]:
    """Their rows and columns. openpyxl gives a sheet's values or its formulas, and only a second load gives both."""
    if not re.search(rb"<(\w+:)?f[ />]", xml):
        return
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        number, column = int(float(row.get("r", number + 1))), 0
        for cell in row.iterfind("{*}c"):
            column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            is_text = cell.get("t") in ("s", "str", "inlineStr")  # an empty one is what the formula returned
            if cell.find("{*}f") is not None and not cell.findtext("{*}v") and not is_text:
                yield number, column
        row.clear()


def _announce_hidden(kind: str, names: list[str]) -> None:
    if names:
        listed = ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if names[10:] else "")
        warn(f"The workbook's hidden {kind}(s) {listed} are read like the others. Delete what should not count.")


def _shown(cell: _Cell) -> Any:
    """A cell's value, with what its format adds: a unit of time, as in 0 "h" or [h]:mm, or an id's padding."""
    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.17g} seconds"
    if not isinstance(value, int | float) or isinstance(value, bool) or cell.number_format == "General":
        return value

    tokens = re.findall(f"{_LITERAL}|.", cell.number_format.partition(";")[0])
    literal = "".join(_unquoted(token) for token in tokens if len(token) > 1).strip()
    is_padding = tokens.count("0") > 1 and all(len(token) > 1 or token in "0-/ " for token in tokens)
    is_prefix = is_padding and len(tokens[0]) > 1  # "D"0000 is an id, and no number of days
    if is_time_unit(re.sub(r"^(per |/)\s*", "", literal)) and not is_prefix:
        return f"{value!r} {literal}"
    return _padded(int(value), tokens) if is_padding and value >= 0 and value % 1 == 0 else value


def _unquoted(token: str) -> str:
    return token[1:-1] if token.startswith('"') else token[-1]


def _padded(number: int, tokens: list[str]) -> str:
    """Each 0 among the format's tokens takes a digit, and the first takes all that are left over."""
    places = tokens.count("0")
    digits = str(number).zfill(places)
    first = len(digits) - places + 1
    parts = iter([digits[:first], *digits[first:]])
    return "".join(next(parts) if token == "0" else _unquoted(token) for token in tokens).strip()
