"""The cells of an xlsx workbook, as its author sees them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import openpyxl

from cbm import limits
from cbm.errors import InputError
from cbm.reading.units import parse_time

_MOST_COLUMNS = 1000


def workbook_lines(content: bytes, is_table: Callable[[Iterable[Any]], bool]) -> Iterator[list[Any]]:
    """Every row of the one sheet whose values make a table, or else of the first."""
    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()) > limits.RESULT_BYTES:
            raise InputError(f"unpacks to more than the limit of {limits.RESULT_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, none of which is read
            tabs = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
            for tab in tabs:
                tab.reset_dimensions()  # some programs state them wrongly
            tabs = [tab for tab in tabs if is_table(tab.values)] or tabs[:1]
            if len(tabs) > 1:
                raise InputError(f"the sheets {', '.join(repr(tab.title) for tab in tabs)} all hold cases; keep one")
            lines = [list(row[:_MOST_COLUMNS]) for row in tabs[0].values]
            typed = openpyxl.load_workbook(io.BytesIO(content))[tabs[0].title]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip or XML error a damaged file causes
        raise InputError(f"not a readable .xlsx workbook ({error}); save it again, or as CSV") from None

    # Cells that only seem empty would silently keep a default: merged ones, and uncalculated formulas.
    width = max(map(len, lines), default=0)
    rows = {
        number: line + [None] * (width - len(line)) for number, line in enumerate(lines, 1) if any(line) or 0 in line
    }
    for area in typed.merged_cells.ranges:
        for number in rows.keys() & range(area.min_row, area.max_row + 1) if area.min_row in rows else ():
            rows[number][area.min_col - 1] = rows[area.min_row][area.min_col - 1]
    for number, line in enumerate(lines, 1):
        for column, value in enumerate(cells := rows.get(number, line)):
            cell = typed.cell(number, column + 1)
            if cell.data_type == "f" and value is None:
                raise InputError(
                    f"row {number}: the formula in {cell.coordinate} has no saved value; "
                    "open the workbook in a spreadsheet program and save it, or type the value"
                )
            cells[column] = _as_shown(value, cell.number_format)
        yield cells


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
