"""A tabulated distribution, compiled: its quantiles and its distribution function, in about constant time.

Each is a search among the knots. A guide table says where to look (Chen and Asau's method): the range is cut into as
many equal cells as there are knots, and each cell notes its first. Times are unbounded, so cells are equal in
time / (1 + time).
"""

import math

import numpy as np

from cbm.numerics import Array
from cbm.numerics.jit import inline
from cbm.numerics.tabulated import Knots

# A row for each knot. The biased probability is that for a sojourn which is met at a random moment. A guide has the
# last knot before each cell.
COLUMNS = 6
_TIME, _PROBABILITY, _SQUARED_TIME, _BIASED, _GUIDE_BY_TIME, _GUIDE_BY_PROBABILITY = range(COLUMNS)


def lay_out_knots(knots: Knots) -> Array:
    last, times = len(knots.times) - 1, knots.times
    guides = [
        np.clip(np.searchsorted((places * last).astype(int), range(last + 1)) - 1, 0, last - 1)
        for places in (times / (1 + times), knots.probabilities)
    ]
    biased = 1 - knots.partial_means / knots.partial_means[0]
    return np.column_stack([times, knots.probabilities, times**2, biased, *guides])


@inline
def quantile(knots: Array, probability: float) -> float:
    if probability >= 1:
        return float(knots[len(knots) - 1, _TIME])
    low, high = _guided(knots, _GUIDE_BY_PROBABILITY, probability)
    return _interpolate(knots, low, high, _PROBABILITY, _TIME, probability)


@inline
def probability_by(knots: Array, time: float) -> float:
    """That the sojourn has ended by then."""
    if time <= knots[0, _TIME]:
        return 0.0
    if time >= knots[len(knots) - 1, _TIME]:
        return 1.0
    low, high = _guided(knots, _GUIDE_BY_TIME, time / (1 + time))
    return _interpolate(knots, low, high, _TIME, _PROBABILITY, time)


@inline
def biased_quantile(knots: Array, probability: float) -> float:
    """Of the length-biased distribution, in which the time's square is uniform between two knots."""
    return math.sqrt(_interpolate(knots, 0, len(knots) - 1, _BIASED, _SQUARED_TIME, probability))


@inline
def _guided(knots: Array, guide: int, place: float) -> tuple[int, int]:
    """A knot before the cell that has this place, and one after it."""
    cell = min(int(place * (len(knots) - 1)), len(knots) - 2)
    return int(knots[cell, guide]), int(knots[cell + 1, guide]) + 1


@inline
def _interpolate(knots: Array, low: int, high: int, source: int, target: int, value: float) -> float:
    """From one column to another, for a value that lies from the knot `low` to before `high`."""
    while high - low > 1:
        middle = (low + high) // 2
        if knots[middle, source] <= value:
            low = middle
        else:
            high = middle
    along = (value - knots[low, source]) / (knots[high, source] - knots[low, source])
    return knots[low, target] + along * (knots[high, target] - knots[low, target])
