"""The cells of an xlsx workbook, as its author sees them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import openpyxl

from cbm import limits
from cbm.errors import InputError, warn
from cbm.reading.units import is_time_unit

_MOST_COLUMNS = 1000


class Sheet:
    """The one visible sheet whose values make a table, or else the first."""

    def __init__(self, content: bytes, is_table: Callable[[Iterable[Any]], bool]) -> None:
        try:
            if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()) > limits.RESULT_BYTES:
                raise InputError(f"unpacks to more than the limit of {limits.RESULT_BYTES // 10**6} MB; save it as CSV")
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, none of which is read
                tabs = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
                for tab in tabs:
                    tab.reset_dimensions()  # some programs state them wrongly
                tables = [tab for tab in tabs if is_table(tab.values)]
                tabs = [tab for tab in tables if tab.sheet_state == "visible"] or tables or tabs[:1]
                if len(tabs) > 1:
                    raise InputError(
                        f"the sheets {', '.join(repr(tab.title) for tab in tabs)} all hold such tables; keep one"
                    )
                self._saved = [row[:_MOST_COLUMNS] for row in tabs[0].rows]
                self._typed = openpyxl.load_workbook(io.BytesIO(content))[tabs[0].title]
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever zip or XML error a damaged file causes
            raise InputError(f"not a readable .xlsx workbook ({error}); save it again, or as CSV") from None

    def values(self) -> Iterator[list[Any]]:
        return ([cell.value for cell in row] for row in self._saved)

    def lines_below(self, header_number: int, header: list[Any]) -> Iterator[list[Any]]:
        """The rows below the header as they show. A cell that only seems empty would silently keep a default."""
        width = max(map(len, self._saved), default=0)
        headed = {column for column, title in enumerate(header, 1) if title is not None}
        sources = {
            (number, column): (area.min_row, area.min_col)
            for area in self._typed.merged_cells.ranges
            if area.min_row > header_number
            for number in range(area.min_row, min(area.max_row, len(self._saved)) + 1)
            for column in headed.intersection(range(area.min_col, area.max_col + 1))
        }
        hidden = []
        for number in range(header_number + 1, len(self._saved) + 1):
            line = [self._shown(number, column) for column in range(1, width + 1)]
            if any(cell is not None for cell in line):  # else merged cells only make the row above taller
                line = [
                    self._shown(*sources[number, at]) if (number, at) in sources else cell
                    for at, cell in enumerate(line, 1)
                ]
                hidden += [str(number)] * self._typed.row_dimensions[number].hidden
            yield line
        sizes = self._typed.column_dimensions.values()
        columns = [
            repr(header[at - 1])
            for at in sorted(headed)
            if any(size.hidden and size.min <= at <= size.max for size in sizes)
        ]
        for kind, names in (
            ("row", hidden),
            ("column", columns),
            ("sheet", [repr(self._typed.title)] * (self._typed.sheet_state != "visible")),
        ):
            if names:
                listed = ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if names[10:] else "")
                warn(
                    f"The workbook's hidden {kind}(s) {listed} are read like the others. Delete what should not count."
                )

    def _shown(self, number: int, column: int) -> Any:
        row, typed = self._saved[number - 1], self._typed.cell(number, column)
        saved = row[column - 1] if column <= len(row) else None
        if saved is not None and saved.value is not None:
            return _with_unit(saved.value, typed.number_format)
        if typed.data_type == "f" and (saved is None or saved.data_type not in ("s", "str")):  # those returned ""
            raise InputError(
                f"row {number}: the formula in {typed.coordinate} has no saved value; "
                "open the workbook in a spreadsheet program and save it, or type the value"
            )
        return None


def _with_unit(value: Any, number_format: str) -> Any:
    """A time whose unit is in the cell's format, such as 0 "h" or [h]:mm, as text with that unit."""
    if isinstance(value, datetime.time):
        value = datetime.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.17g} seconds"
    if number_format == "General" or not isinstance(value, int | float):
        return value
    literal = "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)', number_format.partition(";")[0]))).strip()
    return f"{value!r} {literal}" if is_time_unit(re.sub(r"^(per |/)\s*", "", literal)) else value
