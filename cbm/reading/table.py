"""The one reader of tables: a CSV file, an xlsx workbook or a DataFrame, with the row numbers that its author sees."""

import csv
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from cbm import limits
from cbm.errors import InputError
from cbm.reading.delimited import read_rows, split_rows
from cbm.reading.files import PathLike, decode, read_bytes
from cbm.reading.numbers import tidy

if TYPE_CHECKING:
    import pandas as pd

    from cbm.reading.workbook import Sheet

Source: TypeAlias = "PathLike | pd.DataFrame"
Row = tuple[int, list[Any]]
Score = Callable[[list[Any]], int]  # how much a row looks like the header; above 1 if it surely is
_HEADER_WITHIN = 50
_FORMULA = re.compile(r"['\s]*[=+@-]")


class InputTable(NamedTuple):
    """The header, and the numbered `lines` below it as they stand. Only a CSV has a delimiter.

    `unsaved` says, by column, where a workbook's formula has no saved value.
    """

    header: Row
    lines: Iterator[Row]
    delimiter: str | None
    unsaved: Mapping[int, str] = {}

    def require_saved(self, columns: Iterable[int]) -> None:
        """A cell that only seems empty would silently keep a default, or lose its row."""
        for column in columns:
            if column in self.unsaved:
                raise InputError(self.unsaved[column])

    @property
    def rows(self) -> Iterator[Row]:
        """The lines that hold something, trimmed. An empty cell is None."""
        return _filled(self.lines)


def trimmed(cell: Any) -> Any:
    """Without stray spaces, or the apostrophe that `inert` adds."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip()
    if text.startswith("'") and _FORMULA.match(text):
        return text[1:].strip()
    return text if tidy(text) else None


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front. So does text that only seems to
    have had one, which would otherwise lose its own when it is read."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def label(source: Source) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"


@contextmanager
def open_table(
    source: Source, score: Score, most_bytes: int = limits.FILE_BYTES, *, apostrophes: bool = False
) -> Iterator[InputTable]:
    """Rows are read as they are asked for. An `InputError` in the block gets the table's name in front.

    With `apostrophes`, a CSV may quote its text with those.
    """
    with _opened(source, most_bytes) as content:
        if content is None:
            yield _read_frame(source)
        else:
            yield _read_csv(content, score, apostrophes) if isinstance(content, str) else _read_workbook(content, score)


@contextmanager
def open_grid(source: Source, score: Score, most_rows: int) -> Iterator[list[list[Any]]]:
    """All the rows that hold something, trimmed, of a small table that need have no header.

    The delimiter, which may be spaces, is the one whose rows `score` most.
    """
    with _opened(source, limits.FILE_BYTES) as content:
        if content is None:
            lines = _frame_lines(source)
        elif isinstance(content, str):
            texts = [line for line in content.split("\n") if line.strip(" \t,;|")][: most_rows + 1]
            splits = [list(split_rows(texts, mark)) for mark in "\t;|,"]
            if not any(score(row) > 1 for row in splits[0]):  # beside tabs, spaces are within the labels
                splits.append(list(map(str.split, texts)))
            lines = max(splits, key=lambda rows: sum(score(list(map(trimmed, row))) for row in rows))
        else:
            sheet = _sheet(content, lambda rows: sum(score(row) for _, row in islice(rows, most_rows)) > 1)
            for problem in sheet.unsaved_below(0).values():
                raise InputError(problem)
            lines = [row for _, row in islice(sheet.values(), most_rows + 1)]
        if len(lines) > most_rows:
            raise InputError(f"has more than {most_rows:,} rows; is it the right file?")
        yield [cells for _, cells in _filled(enumerate(lines))]


@contextmanager
def _opened(source: Source, most_bytes: int) -> Iterator[str | bytes | None]:
    """A file's text, a workbook's bytes, or None for anything else."""
    content = read_bytes(Path(source), most_bytes) if isinstance(source, str | os.PathLike) else None
    binary = content is None or content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    text = "" if binary or not content else decode(content, Path(source))
    try:
        yield content if binary else text
    except csv.Error as error:
        raise InputError(f"{source}: not valid CSV ({error}); look for a quotation mark that is not closed") from None
    except InputError as error:
        raise InputError(f"{label(source)}: {error}") from None


def _filled(lines: Iterable[Row]) -> Iterator[Row]:
    for number, line in lines:
        cells = list(map(trimmed, line))
        if any(cell is not None for cell in cells):
            yield number, cells


def _locate(lines: Iterable[Row], score: Score, delimiter: str | None = None) -> InputTable:
    """The header is the likeliest of the first rows, so a title may stand above it."""
    numbered = iter(lines)
    top = list(islice(_filled(numbered), _HEADER_WITHIN)) or [(1, [])]
    start = max(range(len(top)), key=lambda at: (score(top[at][1]), sum(cell is not None for cell in top[at][1]) > 1))
    return InputTable(top[start], chain(top[start + 1 :], numbered), delimiter)


def _read_csv(text: str, score: Score, apostrophes: bool) -> InputTable:
    top = text[:1_000_000].split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]
    headers = {mark: max(split_rows(top, mark), key=score, default=[]) for mark in ",;\t|"}
    delimiter = max(headers, key=lambda mark: score(headers[mark]))
    rows = read_rows(text, delimiter, len(headers[delimiter]), apostrophes=apostrophes)
    return _locate(enumerate(rows, 1), score, delimiter)


def _sheet(content: bytes, is_table: Callable[[Iterable[Row]], bool]) -> "Sheet":
    from cbm.reading.workbook import Sheet

    if not content.startswith(b"PK"):
        raise InputError("an old or password-protected Excel file; save it as .xlsx or .csv")
    return Sheet(content, is_table)


def _read_workbook(content: bytes, score: Score) -> InputTable:
    sheet = _sheet(content, lambda lines: score(_locate(lines, score).header[1]) > 1)
    number, titles = _locate(sheet.values(), score).header
    titles += [None] * (sheet.width - len(titles))  # or a note beside a row would make that row seem too long
    return InputTable((number, titles), sheet.lines_below(number, titles), None, sheet.unsaved_below(number))


def _read_frame(frame: Any) -> InputTable:
    """A named index counts as columns. Rows are numbered from 0, as `iloc` numbers them."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a DataFrame, or the path of a CSV or xlsx file, not {type(frame).__name__}")
    frame = frame.reset_index([name for name in frame.index.names if name is not None and name not in frame])
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    return InputTable((-1, list(frame.columns)), enumerate(map(list, cells)), None)


def _frame_lines(frame: Any) -> list[list[Any]]:
    """With its labels, but for the numbers that pandas gives where there are none."""
    if frame.index.tolist() != list(range(len(frame))):
        frame = frame.rename_axis([f"label {place}" for place in range(frame.index.nlevels)])
    table = _read_frame(frame)
    is_headed = frame.columns.tolist() != list(range(frame.shape[1]))
    return [table.header[1]] * is_headed + [cells for _, cells in table.lines]
