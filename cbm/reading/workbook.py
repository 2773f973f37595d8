"""The cells of an xlsx workbook, as its author sees them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from xml.etree import ElementTree

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import coordinate_to_tuple, get_column_letter

from cbm import limits
from cbm.errors import InputError, warn
from cbm.reading.units import is_time_unit

_MOST_COLUMNS = 1000
_LITERAL = r'"[^"]*"|\\.'  # in a number format


class Sheet:
    """The one visible sheet whose values make a table, or else the first."""

    def __init__(self, content: bytes, is_table: Callable[[Iterable[Any]], bool]) -> None:
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(item.file_size for item in archive.infolist()) > limits.RESULT_BYTES:
                raise InputError(f"unpacks to more than the limit of {limits.RESULT_BYTES // 10**6} MB; save it as CSV")
            reader = ExcelReader(io.BytesIO(content), data_only=True, keep_links=False)
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, none of which is read
                reader.read()
                files = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            self._tab = _choose(reader.wb.worksheets, is_table)
            self._unsaved = list(_unsaved_formulas(archive.read(files[self._tab.title])))
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever zip or XML error a damaged file causes
            raise InputError(f"not a readable .xlsx workbook ({error}); save it again, or as CSV") from None

    def values(self) -> Iterator[Any]:
        return _rows(self._tab, values_only=True)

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

    def lines_below(self, header_number: int, header: list[Any]) -> Iterator[list[Any]]:
        """The rows below the header as they show. A merged cell fills all the headed columns that it covers."""
        tab = self._tab
        headed = {column for column, title in enumerate(header, 1) if title is not None}
        sources = {
            (number, column): tab.cell(area.min_row, area.min_col)
            for area in tab.merged_cells.ranges
            if area.min_row > header_number
            for number in range(area.min_row, area.max_row + 1)
            for column in headed.intersection(range(area.min_col, area.max_col + 1))
        }
        hidden = []
        for number, row in enumerate(_rows(tab, min_row=header_number + 1), header_number + 1):
            if all(cell.value is None for cell in row):  # merged cells may only make the row above taller
                yield []
                continue
            if tab.row_dimensions[number].hidden:
                hidden.append(str(number))
            yield [_shown(sources.get((number, column), cell)) for column, cell in enumerate(row, 1)]

        spans = [(size.min, size.max) for size in tab.column_dimensions.values() if size.hidden]
        columns = [at for at in sorted(headed) if any(first <= at <= last for first, last in spans)]
        _announce_hidden("row", hidden)
        _announce_hidden("column", [repr(header[at - 1]) for at in columns])
        _announce_hidden("sheet", [] if tab.sheet_state == "visible" else [repr(tab.title)])


def _rows(tab: Any, **options: Any) -> Iterator[Any]:
    return tab.iter_rows(max_col=min(tab.max_column, _MOST_COLUMNS), **options)


def _choose(tabs: list[Any], is_table: Callable[[Iterable[Any]], bool]) -> Any:
    tables = [tab for tab in tabs if is_table(_rows(tab, values_only=True))]
    chosen = [tab for tab in tables if tab.sheet_state == "visible"] or tables or tabs[:1]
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


def _shown(cell: Any) -> Any:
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
