"""A sojourn-time distribution's cumulative hazard and its inverse, from a table of logarithms or from its own knots."""

import math
from typing import NamedTuple

import numpy as np

from cbm.numerics import Array
from cbm.numerics.interpolation import place_of, value_at
from cbm.numerics.jit import inline
from sim.compiled.dynamics.knots import probability_by, quantile
from sim.compiled.dynamics.layout import Record

_TINY, _FARTHEST, _LARGEST_LOG = 1e-300, 1e6, 600.0
_SMALL = 0.005  # a hazard, below which five terms of a series give its probability
_CERTAIN = 700.0  # the hazard beyond a last knot
# Even steps in log age: the first point, and how many there are to a unit.
GRID = np.dtype([("first", float), ("fineness", float)])


class Hazard(NamedTuple):
    """A tabulated distribution has `knots`, and any other the logarithm of its hazard on a `grid`."""

    grid: Record
    logs: Array
    knots: Array


@inline
def hazard_at(hazard: Hazard, age: float) -> float:
    """The cumulative hazard. The limits keep an age of 0 or infinity from giving NaN."""
    if len(hazard.knots):
        probability = probability_by(hazard.knots, age)
        return -math.log1p(-probability) if probability < 1 else _CERTAIN
    place = min((math.log(max(age, _TINY)) - hazard.grid.first) * hazard.grid.fineness, _FARTHEST)
    return math.exp(min(value_at(hazard.logs, place), _LARGEST_LOG))


@inline
def probability_of(hazard: float) -> float:
    """1 - exp(-hazard), to 13 digits, which is quicker than `expm1`. Rounding may have made the hazard negative."""
    if hazard > _SMALL:
        return 1 - math.exp(-hazard)
    x = max(hazard, 0.0)
    return x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120)))))


@inline
def age_at(hazard: Hazard, cumulative: float) -> float:
    """The inverse of `hazard_at`."""
    if len(hazard.knots):
        return quantile(hazard.knots, -math.expm1(-cumulative))
    point, along = place_of(hazard.logs, math.log(max(cumulative, _TINY)))
    return math.exp(hazard.grid.first + (point + along) / hazard.grid.fineness)
