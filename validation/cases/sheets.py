"""The cells of a CSV or xlsx file, with the row numbers that its author sees."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cbm import limits
from cbm.errors import InputError
from cbm.files import decode, read_bytes
from cbm.units import parse_time, tidy

Row = tuple[int, list[Any]]
Score = Callable[[list[Any]], int]  # how much a row looks like the header
_HEADER_WITHIN = 50
_MOST_ROWS = limits.CASES + _HEADER_WITHIN + 1  # enough to know that a table is past the limit
_MOST_COLUMNS = 1000


class Sheet(NamedTuple):
    """The header and the rows below it that hold something. An empty cell is None; a workbook has no delimiter."""

    header: Row
    rows: list[Row]
    delimiter: str | None


def read_sheet(path: Path, score: Score) -> Sheet:
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected Excel file; save it as .xlsx or .csv")
    sheet = (
        _read_workbook(content, path, score) if content.startswith(b"PK\x03\x04") else _read_csv(content, path, score)
    )
    if not sheet.rows:
        raise InputError(f"{path}: holds no cases; put a row for each below a header of keys such as inspection.cost")
    return sheet


def _locate(path: Path, lines: Iterable[Iterable[Any]], score: Score, delimiter: str | None = None) -> Sheet:
    """The header is the likeliest of the first rows, so a title may stand above it."""
    rows: list[Row] = []
    for number, line in enumerate(lines, 1):
        cells = [(cell.strip() if tidy(cell) else None) if isinstance(cell, str) else cell for cell in line]
        if any(cell is not None for cell in cells):
            rows.append((number, cells))
        if len(rows) == _MOST_ROWS:
            break
    if not rows:
        return Sheet((1, []), [], delimiter)
    top = rows[:_HEADER_WITHIN]
    start = max(range(len(top)), key=lambda at: (score(top[at][1]), sum(cell is not None for cell in top[at][1]) > 1))
    if len(rows) - start - 1 > limits.CASES:
        raise InputError(f"{path}: more rows than the limit of {limits.CASES:,} cases; split the table")
    return Sheet(rows[start], rows[start + 1 :], delimiter)


def _read_csv(content: bytes, path: Path, score: Score) -> Sheet:
    text = decode(content, path)
    top = text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]

    def reader(lines: Iterable[str], delimiter: str) -> Any:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    try:
        delimiter = max(",;\t|", key=lambda mark: max(map(score, reader(top, mark)), default=0))
        sheet = _locate(path, reader(io.StringIO(text), delimiter), score, delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: not valid CSV ({error}); look for a quotation mark that is not closed") from None
    for number, cells in sheet.rows:
        if any("\n" in cell and delimiter in cell for cell in cells if cell) and text.count('"') % 2:
            raise InputError(f"{path}: row {number}: a quotation mark is not closed")
    return sheet


def _read_workbook(content: bytes, path: Path, score: Score) -> Sheet:
    import openpyxl

    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()) > limits.RESULT_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {limits.RESULT_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, none of which is read
            sheets = {}
            for tab in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
                tab.reset_dimensions()  # some programs state them wrongly
                sheets[tab.title] = _locate(path, (row[:_MOST_COLUMNS] for row in tab.values), score)
            tables = [title for title, sheet in sheets.items() if score(sheet.header[1]) > 1] or list(sheets)[:1]
            if len(tables) > 1:
                raise InputError(f"{path}: the sheets {', '.join(map(repr, tables))} all hold cases; keep one")
            formulas = openpyxl.load_workbook(io.BytesIO(content))[tables[0]]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip or XML error a damaged file causes
        raise InputError(f"{path}: not a readable .xlsx workbook ({error}); save it again, or as CSV") from None
    return _filled_in(sheets[tables[0]], formulas, path)


def _filled_in(sheet: Sheet, formulas: Any, path: Path) -> Sheet:
    """Cells that only seem empty would silently keep the scenario's value: merged ones, and uncalculated formulas."""
    rows = dict(sheet.rows)
    for cells in rows.values():
        cells += [None] * (len(sheet.header[1]) - len(cells))
    for area in formulas.merged_cells.ranges:
        if area.min_row in rows and area.min_col <= len(sheet.header[1]):
            for number in rows.keys() & range(area.min_row, area.max_row + 1):
                rows[number][area.min_col - 1] = rows[area.min_row][area.min_col - 1]
    last = min(formulas.max_row, max(rows, default=0) + _MOST_ROWS)
    for line in formulas.iter_rows(sheet.header[0] + 1, last, 1, len(sheet.header[1])):
        for cell in line:
            if cell.data_type == "f" and (cell.row not in rows or rows[cell.row][cell.column - 1] is None):
                raise InputError(
                    f"{path}: row {cell.row}: the formula in {cell.coordinate} has no saved value; "
                    "open the workbook in a spreadsheet program and save it, or type the value"
                )
            if cell.row in rows:
                rows[cell.row][cell.column - 1] = _as_shown(rows[cell.row][cell.column - 1], cell.number_format)
    return sheet


def _as_shown(value: Any, number_format: str) -> Any:
    """A time whose unit is in the cell's format, such as 0 "h" or [h]:mm, as text with that unit."""
    if isinstance(value, datetime.time):
        value = datetime.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.17g} seconds"
    literal = "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)', number_format.partition(";")[0]))).strip()
    if isinstance(value, int | float) and literal.rstrip(".").isalpha():
        with suppress(InputError):
            parse_time(f"1 {literal}")
            return f"{value!r} {literal}"
    return value
