"""What the engines are handed for a forecast, and what they hand back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cbm.costs import ACTIVITIES, COMPONENTS
from cbm.laws import Array
from cbm.start import Start
from sim.system import System

VALUES = (*COMPONENTS, *(f"{activity}_count" for activity in ACTIVITIES), "failure_count")
PRESENT_VALUE, RENEWED, FAILED = range(3)


class Member(NamedTuple):
    """So many independent assets of one of the fleet's systems. The `size` of each multiplies all its costs."""

    system: int
    start: Start
    assets: int = 1
    size: float = 1.0


@dataclass(frozen=True)
class Fleet:
    """Its systems share their states, levels and discount rate. `tables` are the kernel's, if made already."""

    systems: tuple[System, ...]
    members: tuple[Member, ...]
    years: int
    tables: tuple[Any, ...] = field(default=(), repr=False)


class Futures(NamedTuple):
    """Some independent futures of a fleet.

    For each: the `values`, which are present values and counts, and the spending in each year. Summed over them: each
    year's spending by component, its failures, and the size that `moves` into each state, net; and for each member, the
    present value and how many assets had any major maintenance, and any failure.
    """

    values: Array  # (futures, VALUES)
    totals: Array  # (futures, years)
    spending: Array
    failures: Array
    moves: Array
    members: Array
    events: int = 0

    @classmethod
    def empty(cls, futures: int, years: int, states: int, members: int) -> "Futures":
        shapes = (
            (futures, len(VALUES)),
            (futures, years),
            (years, len(COMPONENTS)),
            years,
            (years, states),
            (members, 3),
        )
        return cls(*map(np.zeros, shapes))  # type: ignore[arg-type]
