"""A transition matrix, as `surrogate.matrix` holds it: a row for each condition, and a further column for failure.

It is kept in fractions, and as it was rounded. `probabilities` scales each row to a sum of 1.
"""

import math
import os
from collections.abc import Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from cbm.errors import InputError
from cbm.numerics import Array
from cbm.reading import fields
from cbm.reading.matrix import Cells, figure_in, is_blank, read_matrix
from cbm.reading.table import Source, label
from cbm.reading.units import format_time, parse_time
from cbm.reading.values import is_list, is_pandas, plain_value

Rows = tuple[tuple[float, ...], ...]
MatrixSource: TypeAlias = "Source | Sequence[Any] | Array"

COUNTED = "counted"  # in the place of a matrix: the one that the scenario's distributions give
_ROUNDING = 0.02 + 1e-9  # by which a row may miss a sum of 1
_NOTABLE = 1e-4  # a smaller miss is not worth a word
_WHOLE = 1e-6  # of a step


def read_rows(value: Any, names: Sequence[str], step: Any) -> Rows:
    """From rows, the diagonal alone, a DataFrame, or the `Path` of a file. `names` end with that of failure.

    Text is never taken for a path, so one file cannot lead to another. `step` is `surrogate.step`, as it was written.
    """
    if is_pandas(value, "Series"):
        value = value.to_frame("stays")
    if is_matrix_table(value):
        cells, stated = read_matrix(value, names)
        try:
            _require_step(stated, step)
            return _checked(cells, names)
        except InputError as error:
            raise InputError(f"{label(value)}: {error}") from None

    rows = plain_value(np.asarray(value) if isinstance(value, np.matrix) else value)
    if not is_list(rows) or not rows or len(set(map(is_list, rows))) > 1:
        raise InputError(
            "expected rows of probabilities, or the diagonal alone, in brackets. A file goes with --matrix."
        )
    return _checked(rows if is_list(rows[0]) else [rows], names)


def is_matrix_table(value: object) -> bool:
    return isinstance(value, os.PathLike) or is_pandas(value, "DataFrame") or is_pandas(value, "Series")


def on_levels(levels: Sequence[str]) -> str:
    return (
        f"a transition matrix has one level, but environment.levels has {len(levels)}: {', '.join(levels)}. "
        "Describe the asset without [environment]."
    )


def probabilities(rows: Rows) -> Array:
    """Square, with the row of failure."""
    matrix = np.vstack([rows, np.eye(len(rows) + 1)[-1]])
    return matrix / matrix.sum(axis=1, keepdims=True)


def doubts_of(rows: Rows, names: Sequence[str]) -> list[str]:
    """Warnings: of rows that are scaled, and of a diagonal that looks like something else."""
    sums = [
        f"{sum(row):.6g} for {name}" for name, row in zip(names, rows, strict=False) if abs(sum(row) - 1) > _NOTABLE
    ]
    notes = [f"Rows of the matrix sum to {', '.join(sums)}. Each is scaled to a sum of 1."] if sums else []
    if rows and not np.triu(rows, 2).any() and 0 < np.diag(rows).max() < 0.5:
        notes.append(
            "By the matrix, most assets leave every condition within one step. Is that meant? Its diagonal is the "
            "probability of staying, and neither that of leaving nor a number of years."
        )
    return notes


def whole_steps(years: float, step: float) -> int | None:
    """How many steps make this time, if any number does."""
    count = round(years / step)
    return count if count and math.isclose(years / step, count, rel_tol=1e-12, abs_tol=_WHOLE) else None


def _require_step(stated: float | None, given: Any) -> None:
    try:
        step = 1.0 if given is None else parse_time(given)
    except InputError:  # which its own key reports
        return
    if stated and not math.isclose(stated, step, rel_tol=1e-3):
        raise InputError(
            f"it says that its step is {format_time(stated)}, but surrogate.step is {format_time(step)}; "
            f'add --set "surrogate.step={format_time(stated)}"'
        )


def _checked(cells: list[Cells], names: Sequence[str]) -> Rows:
    size, widths = len(names), list(map(len, cells))
    is_one_row = size == 2 and widths == [2] and figure_in(cells[0][1]) not in (1, 100)
    if (len(cells) == 1 or max(widths) == 1) and not is_one_row:
        cells = _from_diagonal([cell for row in cells for cell in row], names)
    elif len(cells) == size and set(widths) == {size - 1}:
        raise InputError(
            f"it has {size} rows and {size - 1} columns. If it is transposed, turn it round: a row holds the moves "
            "out of its condition. Otherwise add the column of failure."
        )
    elif len(cells) not in (size - 1, size):
        raise InputError(f"it has {len(cells)} rows, but {_needs(names)}")

    for row, width in enumerate(map(len, cells)):
        if width != size:
            raise InputError(f"{_row(row, names)} has {width} columns, but {_needs(names)}")
    matrix = np.array(
        [[_entry(cell, row, column, names) for column, cell in enumerate(line)] for row, line in enumerate(cells)]
    )
    whole = 100 if np.median(matrix.sum(axis=1)[: size - 1]) > 10 else 1
    if whole > 1:
        matrix = (matrix / whole).round(17)
    _require_moves(matrix, names, whole)
    return tuple(map(tuple, matrix[: size - 1].tolist()))


def _needs(names: Sequence[str]) -> str:
    return (
        f"needs a row for each of the {len(names) - 1} condition(s), and {len(names)} columns: {', '.join(names)}. "
        "The row of failure is optional."
    )


def _row(row: int, names: Sequence[str]) -> str:
    return f"row {row + 1} ({names[row]})"


def _cell(row: int, column: int, names: Sequence[str]) -> str:
    return f"{_row(row, names)}, column {column + 1} ({names[column]})"


def _entry(cell: Any, row: int, column: int, names: Sequence[str]) -> float:
    figure = 0.0 if is_blank(cell) else figure_in(cell)
    if figure is None:
        raise InputError(f'{_cell(row, column, names)} = {cell!r}: expected a probability, such as 0.05 or "5%"')
    if figure < -1e-12:  # less is from a matrix exponential, or 1 less a sum
        raise InputError(f"{_cell(row, column, names)} = {cell!r}: a probability cannot be negative")
    return figure if figure > 0 else 0.0


def _from_diagonal(cells: Cells, names: Sequence[str]) -> list[Cells]:
    """What does not stay moves on by one condition."""
    if len(cells) not in (len(names) - 1, len(names)):
        raise InputError(f"it has {len(cells)} figure(s), but a diagonal has one for each of {', '.join(names[:-1])}")
    stays = np.array([_entry(cell, at, at, names) for at, cell in enumerate(cells)])
    if stays[stays > 0].min(initial=math.inf) > 1:
        stays = (stays / 100).round(17)
    for at in np.flatnonzero(stays > 1)[:1]:
        raise InputError(f"{_cell(at, at, names)} = {cells[at]!r}: above 1, and the others are not in percent")
    if len(stays) == len(names) and stays[-1] != 1:
        raise InputError(f"its diagonal has {len(names)} figures, so the last is for {names[-1]} and must be 1")

    shape = len(names) - 1, len(names)
    stays = stays[: shape[0], None]
    return (np.eye(*shape) * stays + np.eye(*shape, 1) * (1 - stays).round(15)).tolist()


def _require_moves(matrix: Array, names: Sequence[str], whole: int) -> None:
    """`whole` is what a row sums to as it was written."""
    improving, misses = np.argwhere(np.tril(matrix, -1)).tolist(), np.abs(matrix.sum(axis=1) - 1)
    if len(matrix) == len(names) and not matrix[-1].any():
        misses[-1] = 0
    if len(improving) and not np.triu(matrix, 1).any():
        first = _cell(improving[0][0], improving[0][1], names)
        if misses.max() > _ROUNDING:
            raise InputError(
                f"it is transposed: {first} lies below the diagonal. A row holds the moves out of its condition."
            )
        raise InputError(f"{first} is an improvement, as all its moves are. List the conditions from new to failed.")

    problems = [
        f"{_cell(row, column, names)} = {matrix[row, column]:g} is an improvement. The matrix is of an asset that is "
        "left alone, and the policy does the work."
        for row, column in improving
    ]
    problems += [
        f"{_row(row, names)} sums to {whole * matrix[row].sum():.6g}, and must sum to 1, or to 100 if all are in "
        f"percent{'. Divide counts by the total of their row' if whole * matrix[row].sum() > 110 else ''}"
        for row in np.flatnonzero(misses > _ROUNDING).tolist()
    ]
    problems += [
        f"{_row(row, names)} has no move out, so no asset would ever fail. Only {names[-1]} may keep all its assets."
        for row in range(len(names) - 1)
        if not matrix[row, row + 1 :].any() and misses[row] <= _ROUNDING
    ]
    if problems:
        raise InputError("\n".join(problems))


def _read_field(value: Any) -> Rows | None:
    """Without names, the conditions are themselves at fault."""
    frame = fields.FRAME.get()
    is_counted = value is None or (isinstance(value, str) and fields.normal_key(value) == COUNTED)
    if is_counted or not (frame and frame.states):
        return None
    if len(frame.levels) > 1:
        raise InputError(on_levels(frame.levels))
    return read_rows(value, frame.states, frame.step)


Matrix = Annotated[Rows | None, BeforeValidator(_read_field)]
