"""Whether two engines sample the same system."""

import math

import numpy as np

from cbm.costs import LENGTH, RECORD
from cbm.laws import Array
from validation.statistics.moments import Sample

THRESHOLD = 6.0  # standard errors; a normal variable passes it about twice in a billion


def disagreements(first: Sample, second: Sample, total: Array) -> list[str]:
    """Which fields of the record, or the cost, differ by more than chance would almost ever give."""
    contrasts = dict(zip(RECORD, np.eye(len(RECORD)), strict=True))
    return differing(first, second, contrasts | {"cost": total - first.merge(second).ratio(total, LENGTH)[0] * LENGTH})


def differing(first: Sample, second: Sample, contrasts: dict[str, Array]) -> list[str]:
    """Which weighted sums differ between two samples, each of whose fields has one sign.

    The allowance follows Bernstein's inequality: standard errors, plus a term for the size of one cycle's effect,
    without which a single rare event in the smaller sample would look like many standard errors.
    """
    pooled = first.merge(second)
    scale = 1 / first.size + 1 / second.size
    squares = pooled.scatter.diagonal() / pooled.size + pooled.mean**2
    jumps = np.divide(squares, np.abs(pooled.mean), out=np.zeros(len(squares)), where=pooled.mean != 0)

    def allowance(weights: Array) -> float:
        jump = float(np.max(np.abs(weights) * jumps))
        return THRESHOLD * math.sqrt(pooled.variance(weights) * scale) + THRESHOLD**2 / 3 * jump * scale

    return [name for name, row in contrasts.items() if abs(row @ (first.mean - second.mean)) > allowance(row)]
