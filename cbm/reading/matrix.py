"""A square table of probabilities as people save it: with or without labels, under a title, beside a column of sums.

This finds the block of figures and puts it in the order of the names. What the figures must be is not known here.
"""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

from cbm.errors import InputError
from cbm.reading.fields import normal_key
from cbm.reading.numbers import tidy
from cbm.reading.table import Source, open_grid
from cbm.reading.units import parse_time
from cbm.reading.values import as_text

Cells = list[Any]

_NOTHING = ("-", "\N{EM DASH}")  # as a blank is, these are zeros
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)? ?%?", re.IGNORECASE)
_BESIDE = re.compile(r"(row[ _])?(sum|total|check|median)s?(\b|_)", re.IGNORECASE)  # heads what is not of the matrix
_TIME = r"(\d+(?:\.\d+)?(?:e-\d+)?)[ -]?(year|month|week|day|hour)s?"
_STEP = re.compile(rf"step(?: of|:| =)? {_TIME}|{_TIME} (?:step|transition|matrix)", re.IGNORECASE)
_MOST_RATING, _MOST_PERCENT = 60, 110
_MOST_ROWS = 500
_NO_MATRIX = "holds no matrix; give a row of probabilities for each condition"


class SavedMatrix(NamedTuple):
    """`step` is in years, if the title or the header states one."""

    cells: list[Cells]
    step: float | None


def figure_in(cell: Any) -> float | None:
    """A percentage is made a fraction. No probability has thousands, so a comma is a decimal mark."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell) if math.isfinite(cell) else None
    if not isinstance(cell, str) or not _NUMBER.fullmatch(text := tidy(cell)):
        return None
    number = float(text.rstrip(" %").replace(",", "."))
    return round(number / 100, 17) if text.endswith("%") else number


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and tidy(cell) in ("", *_NOTHING))


def read_matrix(source: Source, names: Sequence[str]) -> SavedMatrix:
    """`names` are those of the columns, and of the rows, in their proper order."""
    with open_grid(source, _score, _MOST_ROWS) as grid:
        header, body = _header_and_body(grid, names)
        at = _label_column(header, body, len(names))
        start = _first_column(header, body, len(names)) if at is None else at + 1
        columns = [place for place in range(start, len(header)) if not _is_beside(header[place], names)]
        while columns and all(row[columns[-1]] is None for row in [header, *body]):
            columns.pop()
        while len(columns) > len(names) and _is_words([row[columns[-1]] for row in body]):  # remarks, or the labels
            last = columns.pop()
            at = last if at is None and any(_place_of(row[last], names) is not None for row in body) else at
        if not columns:
            raise InputError(_NO_MATRIX)

        rows = [[row[place] for place in columns] for row in body]
        titles = [cell for cell in header[: columns[-1] + 1] if cell is not None and not _is_beside(cell, names)]
        column_labels = titles[-len(columns) :] if len(titles) >= len(columns) else []
        row_labels = [] if at is None else [row[at] for row in body]
        return SavedMatrix(_in_order(rows, row_labels, column_labels, names), _stated_step(grid))


def _stated_step(grid: list[Cells]) -> float | None:
    for text in (tidy(cell) for row in grid for cell in row if isinstance(cell, str)):
        if found := _STEP.search(text):
            amount, unit = filter(None, found.groups())
            return parse_time(float(amount)) * parse_time(f"1 {unit}")
    return None


def _is_text(cell: Any) -> bool:
    return not is_blank(cell) and figure_in(cell) is None


def _is_words(cells: Cells) -> bool:
    return any(map(_is_text, cells)) and not _figures(cells)


def _figures(cells: Cells) -> list[float]:
    return [figure for figure in map(figure_in, cells) if figure is not None]


def _score(cells: Cells) -> int:
    """How well a line has been split into figures."""
    if len(cells) == 2 and cells[0] == "0" and str(cells[1]).isdigit():  # or else one figure, with a decimal comma
        return 1
    words = [_STEP.sub("", str(cell)) for cell in cells if _is_text(cell)]
    return len(_figures(cells)) - sum(bool(re.search(r"\d", word)) for word in words)


def _is_beside(title: Any, names: Sequence[str]) -> bool:
    return isinstance(title, str) and bool(_BESIDE.match(tidy(title))) and _place_of(title, names) is None


def _header_and_body(grid: list[Cells], names: Sequence[str]) -> tuple[Cells, list[Cells]]:
    """All of one width. Without a row above the figures, the header is empty."""
    width = max(map(len, grid), default=0)
    rows = [[None] * width, *(row + [None] * (width - len(row)) for row in grid)]
    places = [place for place, row in enumerate(rows) if _holds_probabilities(row, names)]
    if not places:
        raise InputError(_NO_MATRIX)
    above = [row for row in rows[: places[0]] if not any(row) or not all(map(is_blank, row))]  # no row of dashes
    return above[-1], rows[places[0] : places[-1] + 1]


def _holds_probabilities(row: Cells, names: Sequence[str]) -> bool:
    """A title may have a year in it, a header may be of ratings, and a row that is only a rating is blank."""
    filled = [cell for cell in row if not is_blank(cell)]
    figures = _figures(filled)
    if not figures or _is_beside(filled[0], names):
        return False
    if [_place_of(cell, names) is not None for cell in filled[:2]] == [True, False] and _is_text(filled[0]):
        return True
    if not all(figure.is_integer() for figure in figures) or any("%" in str(cell) for cell in filled[1:]):
        return True
    if len(figures) == 1 and _is_text(filled[0]) and figures[0] > _MOST_PERCENT:
        return False
    if len(filled) == 1:
        return figures[0] in (1, 100) or _MOST_RATING < figures[0] < 100
    steps = {later - earlier for earlier, later in pairwise(figures)}
    has_words = any(map(_is_text, filled[1:]))
    are_ratings = steps in ({1}, {-1}) or (has_words and (max(steps, default=-1) < 0 or min(steps) > 0))
    return not (
        are_ratings and max(figures) <= _MOST_RATING and (has_words or sum(figures) not in (1, 100) or len(figures) > 2)
    )


def _label_column(header: Cells, body: list[Cells], size: int) -> int | None:
    """The last before any figures that has words in every row; or else a first one too many, if it counts the rows."""
    used = [place for place in range(len(header)) if any(row[place] is not None for row in [header, *body])]
    found = None
    for place in used[:-1]:
        cells = [row[place] for row in body]
        figures, is_full = _figures(cells), not any(map(is_blank, cells))
        are_ratings = all(figure.is_integer() for figure in figures) and len(set(figures)) == len(figures)
        is_one_too_many = found is None and (len(used) > size or (len(used) == 2 and len(body) > 2))
        if (
            is_full
            and are_ratings
            and (len(figures) < len(cells) or (is_one_too_many and _counts(figures, header[place])))
        ):
            found = place
        if figures:
            break
    return found


def _counts(figures: list[float], title: Any) -> bool:
    return max(figures) <= _MOST_RATING and (len(figures) > 1 or title is None or _is_text(title))


def _first_column(header: Cells, body: list[Cells], size: int) -> int:
    """Empty columns on the left are a margin, unless a matrix needs them as zeros."""
    used = [place for place in range(len(header)) if any(row[place] is not None for row in body)]
    return used[0] if len(used) == 1 or len(body) == 1 else min(used[0], max(used[-1] + 1 - size, 0))


def _place_of(label: Any, names: Sequence[str]) -> int | None:
    """The name `rating 9-8` may be given without its first word."""
    keys, word = list(map(normal_key, names)), normal_key(as_text(label))
    return next((keys.index(key) for key in (word, f"rating_{word}") if key in keys), None)


def _order(labels: Cells, names: Sequence[str], what: str) -> list[int] | None:
    """Where each name's row or column stands. None if they are in order, as labels that are not the names must be."""
    places = [_place_of(label, names) for label in labels]
    if all(place in (None, at) for at, place in enumerate(places)):
        return None
    completed = [len(names) - 1 if place is None else place for place in places]  # failure goes by many names
    inside = [label for label, place in zip(labels[1:-1], places[1:-1], strict=True) if place is None]
    if sorted(completed) != list(range(len(labels))) or any("fail" not in normal_key(label) for label in inside):
        listed = ", ".join(map(as_text, labels))
        raise InputError(f"its {what} are labelled {listed}, but the scenario has {', '.join(names)}, in that order")
    return [completed.index(place) for place in range(len(labels))]


def _in_order(rows: list[Cells], row_labels: Cells, column_labels: Cells, names: Sequence[str]) -> list[Cells]:
    """Where only the rows or only the columns have labels, the others are in the same order."""
    is_diagonal = 1 in (len(rows), len(rows[0])) and len(names) > 2
    down = _order(row_labels, names, "rows") if len(rows) > 1 else None
    across = _order(column_labels, names, "columns") if len(rows[0]) > 1 else None
    if len(rows) == len(rows[0]):
        down, across = down if row_labels else across, across if column_labels else down

    if not (is_diagonal or down or across):
        headed = [normal_key(as_text(label)) for label in column_labels]
        for place, label in enumerate(row_labels):
            if (key := normal_key(as_text(label))) in headed and headed.index(key) != place:
                raise InputError(
                    f"{as_text(label)!r} labels row {place + 1} but column {headed.index(key) + 1}; "
                    "put both in one order"
                )
    rows = [rows[place] for place in down] if down else rows
    return [[row[place] for place in across] for row in rows] if across else rows
