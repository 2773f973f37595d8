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
            if len(taken) > 1 and _count_separators(row, delimiter) >= max(width // 2, 1):
                _refuse_swallowed_rows(number, taken, delimiter, width)
                doubted.append(number)
            elif len(taken) == 1 and len(row) < width:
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


def _count_separators(row: list[str], delimiter: str) -> int:
    """The delimiters inside cells of several lines. One before a space and a word is more likely prose."""
    separator = re.compile(re.escape(delimiter) + r"(?! [^\W\d])")
    return sum(len(separator.findall(cell)) for cell in row if "\n" in cell)


def _refuse_swallowed_rows(number: int, lines: list[str], delimiter: str, width: int) -> None:
    """Refuse a row if most of its lines, the first and the last among them, would make half a row or more."""
    filled = [line for line in lines if line.strip()]
    like_rows = [line.count(delimiter) >= width // 2 for line in filled]
    if like_rows[0] and like_rows[-1] and sum(like_rows) > len(filled) / 2:
        raise InputError(
            f"row {number}: a quotation mark opens a cell that swallows the next {len(lines) - 1:,} line(s), starting "
            f"with {filled[1].strip()[:60]!r}. {_ADVICE}; or, if that is one cell, take out its line breaks."
        )


def _refuse_swallowed_cells(number: int, line: str, delimiter: str, width: int) -> None:
    """Refuse a short row that would be whole but for a mark that stands alone, or closes in the middle of a cell."""
    cells = [cell.strip() for cell in line.split(delimiter)]
    stray = any(cell == '"' or '"' in cell.replace('""', "")[1:-1] for cell in cells)
    if stray and len(cells) == width:
        raise InputError(f"row {number}: quotation marks join cells that the header keeps apart. {_ADVICE}.")
