"""An owner's transition matrix beside the records, cell by cell.

A *pair* is two consecutive records of one life, of which the second is no better than the first. Records are seldom
just a step apart, so a pair that spans n steps is expected to move by the matrix's n-th power, and one between two
whole numbers by a mix of the two. If the matrix is right, pairs are independent, and a cell's count is a sum of
Bernoulli trials. The binomial distribution with the same mean has tails at least as heavy, and tests it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, bdtrc

from cbm.numerics import Array
from estimation.records.reader import Records


@dataclass(frozen=True)
class MatrixCell:
    """The probability of one move by the `given` matrix, and by the one `counted` from the chosen distributions.

    Of the `pairs` that start in its `source`, so many were `observed` and `expected` to end in its `target`.
    """

    source: str
    target: str
    given: float
    counted: float
    pairs: int
    observed: int
    expected: float
    differs: bool  # beyond sampling error, in all cells together


def compare_cells(
    records: Records, given: Array, counted: Array, step: float, confidence: float, *, exact: bool
) -> list[MatrixCell]:
    """The matrices are square. Where failure is `exact`, it decides when a pair ends, so no pair is a fair trial."""
    observed, expected = np.zeros((2, *given.shape)) if exact else _count(records, given, step)
    pairs, names = observed.sum(axis=1).astype(int), records.states.all_names
    places = [(row, column) for row in range(len(given) - 1) for column in range(row, len(given))]

    cells = []
    for row, column in places:
        count, share = int(observed[row, column]), min(expected[row, column] / max(pairs[row], 1), 1.0)
        tail = min(bdtr(count, pairs[row], share), bdtrc(count - 1, pairs[row], share)) if pairs[row] else 1.0
        figures = float(given[row, column]), float(counted[row, column])
        differs = bool(2 * tail * len(places) < 1 - confidence)
        cells.append(
            MatrixCell(
                names[row], names[column], *figures, int(pairs[row]), count, float(expected[row, column]), differs
            )
        )
    return cells


def _count(records: Records, matrix: Array, step: float) -> Array:
    """The moves that were observed, and those that the matrix expects."""
    time, state = records.frame["time"].to_numpy(), records.frame["state"].to_numpy(np.intp)
    earlier = np.flatnonzero(~records.starts_life[1:] & (state[1:] >= state[:-1]))
    observed, expected = counts = np.zeros((2, *matrix.shape))
    np.add.at(observed, (state[earlier], state[earlier + 1]), 1)

    whole, along = np.divmod((time[earlier + 1] - time[earlier]) / step, 1)
    for steps, shares in (whole, 1 - along), (whole + 1, along):
        distinct, which = np.unique(steps, return_inverse=True)
        starts = np.zeros((len(distinct), len(matrix)))
        np.add.at(starts, (which, state[earlier]), shares)
        for number, by_state in zip(distinct.tolist(), starts, strict=True):
            expected += by_state[:, None] * np.linalg.matrix_power(matrix, int(number))
    return counts
