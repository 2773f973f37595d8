"""What every solver provides, so that one costing and one search serve them all."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cbm.laws import Array

Mask = NDArray[np.bool_]


class Visits(NamedTuple):
    """Means over one cycle: years in service and inspections, by sub-state and level, and the chance of failure."""

    time: Array
    inspections: Array
    failures: float


class Solver(Protocol):
    """`major[i, j]` says whether an inspection that reads sub-state i at level j orders major maintenance."""

    def visits(self, major: Mask) -> Visits: ...

    def step(self, substate: int, majors: int) -> Array:
        """The linear map across a sub-state in which the worst `majors` levels order major maintenance.

        It acts on row vectors that begin with `cbm.costs.COUNTS` so far; the rest is the solver's own state.
        A cycle starts from no counts and a 1 in the first place of that state.
        """


def major_patterns(levels: int) -> Mask:
    """Row m marks the worst m levels."""
    return np.arange(levels) >= levels - np.arange(levels + 1)[:, None]


def minor_where(major: Mask) -> Mask:
    return ~major & (np.arange(major.shape[-1]) > 0)


def level_rates(decline: Array, inspection_rate: float, major: Mask) -> tuple[Array, Array]:
    """Under Poisson inspections, the rates between levels (..., J, J) and into major maintenance (..., J)."""
    levels = major.shape[-1]
    rates = np.zeros((*major.shape, levels))
    rates[..., np.arange(levels - 1), np.arange(1, levels)] = decline[..., :-1]
    rates[..., 0] += inspection_rate * minor_where(major)
    return rates, np.where(major, inspection_rate, 0.0)
