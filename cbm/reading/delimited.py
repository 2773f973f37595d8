"""The rows of a CSV file, watched for quotation marks that were never meant to quote.

A ditto mark, or an inch sign, opens a quoted cell that runs to the next such mark and swallows the rows between. The
result is valid CSV, and so is a note with line breaks. They differ in that a swallowed line looks like a row.
"""

import csv
import re
from collections.abc import Iterable, Iterator

from cbm.errors import InputError, warn

_ADVICE = "Delete or spell out ditto marks and inch signs"


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def read_rows(text: str, delimiter: str, width: int, *, apostrophes: bool = False) -> Iterator[list[str]]:
    """`width` is the header's. With `apostrophes`, a quotation mark in a cell that starts with one is plain text."""
    lines: Iterable[str] = (match[0] for match in re.finditer(r".*\n|.+", text))
    if '"' not in text:
        return split_rows(lines, delimiter)
    if apostrophes:
        lines = (_without_quotes(line, delimiter) for line in lines)
    return _watched(lines, delimiter, width)


def _without_quotes(line: str, delimiter: str) -> str:
    """If the line's first quotation mark stands inside apostrophes, all become double primes, which quote nothing."""
    before, mark, _ = line.partition('"')
    last_opened = (delimiter + before).rpartition(f"{delimiter}'")
    inside = mark and last_opened[1] and f"'{delimiter}" not in last_opened[2]
    return line.replace('"', "\N{DOUBLE PRIME}") if inside else line


def _watched(lines: Iterable[str], delimiter: str, width: int) -> Iterator[list[str]]:
    taken: list[str] = []  # the lines of the row in hand
    ended = False

    def noting() -> Iterator[str]:
        nonlocal ended
        for line in lines:
            taken.append(line)
            yield line
        ended = True

    number, doubted = 0, []
    try:
        for number, row in enumerate(split_rows(noting(), delimiter), 1):
            if ended and len(taken) > 1:
                raise _unclosed(number)
            if len(taken) > 1:
                cells = [cell for cell in row if "\n" in cell]
                _refuse_swallowed_rows(number, cells, taken, delimiter)
                if _count_separators(cells, delimiter) >= min(2, max(width - 1, 1)):
                    doubted.append(number)
            elif len(row) < width:
                _refuse_swallowed_cells(number, taken[0], delimiter, width)
            taken.clear()
            yield row
    except csv.Error:
        if len(taken) > 1:  # the cell outgrew the parser's limit
            raise _unclosed(number + 1) from None
        raise
    if doubted:
        warn(
            f"Row {doubted[0]} has a quoted cell of several lines, which may hide other rows ({len(doubted):,} such in "
            f"all). {_ADVICE}, if it has any."
        )


def _unclosed(number: int) -> InputError:
    return InputError(f"row {number}: a quotation mark is not closed. {_ADVICE}.")


def _count_separators(cells: list[str], delimiter: str) -> int:
    """The delimiters inside these cells. One before a space and a word is more likely prose."""
    return sum(len(re.findall(re.escape(delimiter) + r"(?! [^\W\d])", cell)) for cell in cells)


def _refuse_swallowed_rows(number: int, cells: list[str], lines: list[str], delimiter: str) -> None:
    """Refuse `cells` of several lines that run from ditto to ditto, or hold a line built like the row's first."""
    dittos = any(cell.lstrip(" ")[0] in ("\n", delimiter) and cell.rstrip(" ").endswith(delimiter) for cell in cells)
    divided = sum(cell.count(delimiter) for cell in cells) > 1
    first, *others = (line for line in lines if line.strip())
    if dittos or (divided and any(_are_alike(first, line, delimiter) for line in others)):
        raise InputError(
            f"row {number}: a quotation mark opens a cell that swallows the next {len(lines) - 1:,} line(s), starting "
            f"with {others[0].strip()[:60]!r}. {_ADVICE}; or, if that is one cell, take out its line breaks."
        )


def _are_alike(first: str, second: str, delimiter: str) -> bool:
    """Whether two lines have cells of the same pattern in two columns, one of them with digits."""
    pairs = zip(_patterns(first, delimiter), _patterns(second, delimiter), strict=False)
    shared = [ours for ours, theirs in pairs if ours and ours == theirs and '"' not in ours]
    return len(shared) > 1 and any("9" in pattern for pattern in shared)


def _patterns(line: str, delimiter: str) -> list[str]:
    """Each cell with its words as `a` and its digits as `9`: `B12` is `a99`."""
    masked = re.sub(r"\d", "9", re.sub(r"[^\W\d]+", "a", line))
    return [cell.strip() for cell in masked.split(delimiter)]


def _refuse_swallowed_cells(number: int, line: str, delimiter: str, width: int) -> None:
    """Refuse a short row that would be whole but for a mark that stands alone, or closes in the middle of a cell."""
    cells = [cell.strip() for cell in line.split(delimiter)]
    stray = any(cell == '"' or '"' in cell.replace('""', "")[1:-1] for cell in cells)
    if stray and len(cells) == width:
        raise InputError(f"row {number}: quotation marks join cells that the header keeps apart. {_ADVICE}.")
