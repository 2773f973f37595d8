"""What every solver provides, so that one costing and one search serve them all."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cbm.costs import Discount
from cbm.errors import InputError
from cbm.laws import Array, Law

Mask = NDArray[np.bool_]


class Visits(NamedTuple):
    """Discounted means over one cycle: years in service and inspections, by stage and level, and failures."""

    time: Array
    inspections: Array
    failures: float


class Crossing(NamedTuple):
    """By the state on entering a stage: mean years and inspections at each level, and the states in which it ends."""

    time: Array
    inspections: Array
    onward: Array  # into the next stage
    leave: Array  # straight into the next condition


class Stay(NamedTuple):
    """The part of a budget of work that one stage takes. With `own_budget`, the next stage has another."""

    law: Law
    start: float = 0.0
    end: float = math.inf
    own_budget: bool = False

    def crossing(self, time: Array, inspections: Array, outlasted: Array, spent: Array) -> Crossing:
        return Crossing(time, inspections, *((spent, outlasted) if self.own_budget else (outlasted, spent)))


class NotExactError(InputError):
    """The exact solver declines, for the reason that is this error's one argument."""

    def __str__(self) -> str:
        return (
            f"The exact solver does not apply: {self.args[0]}. "
            "Use simulation: `cbmval validate`, or `cbmval optimize --model simulation`."
        )


class Solver(Protocol):
    """A cycle passes through stages in order, perhaps skipping some. An inspection in stage i reads `reads[i]`.

    `major[i, j]` says whether an inspection in stage i at level j orders major maintenance.
    """

    reads: list[int]
    discount: Discount

    def visits(self, major: Mask) -> Visits: ...

    def step(self, stage: int, majors: int) -> Array:
        """The linear map across a stage in which the worst `majors` levels order major maintenance.

        It acts on row vectors that begin with `cbm.costs.COUNTS` so far; the rest is the solver's own state.
        A cycle starts from no counts and a 1 in the first place of that state.
        """


def major_patterns(levels: int) -> Mask:
    """Row m marks the worst m levels."""
    return np.arange(levels) >= levels - np.arange(levels + 1)[:, None]


def minor_where(major: Mask) -> Mask:
    return ~major & (np.arange(major.shape[-1]) > 0)


def level_rates(decline: Array, inspection_rate: float, major: Mask, discount: Discount) -> tuple[Array, Array]:
    """Under Poisson inspections, the rates between levels (..., J, J), and of leaving the cycle (..., J).

    Discounting is a way of leaving it.
    """
    levels, (kept, lost) = major.shape[-1], discount.carried(major)
    rates = np.zeros((*major.shape, levels))
    rates[..., np.arange(levels - 1), np.arange(1, levels)] = decline[..., :-1]
    rates[..., 0] += inspection_rate * kept * minor_where(major)
    return rates, inspection_rate * lost + discount.rate


def ordered(major: Mask, discount: Discount) -> Array:
    """What an inspection at each level adds to the counts of inspections, minors and majors (3, ..., J)."""
    return np.array([np.ones(major.shape), *(discount.kept["inspection"] * np.array([minor_where(major), major]))])
