"""What the engines are handed for a forecast or a plan, and what they hand back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.numerics import Array
from cbm.policies.waiting import Commitment
from cbm.scenario import Scenario
from cbm.scenario.costs import ACTIVITIES, COMPONENTS
from cbm.scenario.start import Start
from sim.system import System

VALUES = (*COMPONENTS, *(f"{activity}_count" for activity in ACTIVITIES), "failure_count")
PRESENT_VALUE, RENEWED, FAILED = range(3)
SPENT, EMERGENCIES, BACKLOG, SIZES = range(4)
JOBS = ("repair", "major", "replacement")
Redraw = Callable[[int, Scenario], Scenario]  # other sojourn-time distributions for the system of that number


class Member(NamedTuple):
    """So many independent assets of one of the fleet's systems. The `size` of each multiplies all its costs.

    In a plan, jobs of equal rank go in the order of their members' `tie`, from 0, and then at random.
    """

    system: int
    start: Start
    assets: int = 1
    size: float = 1.0
    tie: int = 0
    commitment: Commitment | None = None


@dataclass(frozen=True)
class Fleet:
    """Its systems share their states, levels and discount rate.

    Systems that differ only in their prices may be one *family*, which has the number of its first. `tables` are the
    kernel's, by family, if made already.
    """

    systems: tuple[System, ...]
    members: tuple[Member, ...]
    years: int
    families: tuple[int, ...] = ()  # by system
    tables: Mapping[int, Any] = field(default_factory=dict, repr=False)

    def family_of(self, system: int) -> int:
        return self.families[system] if self.families else system

    @property
    def firsts(self) -> dict[int, System]:
        """The first system of each family, by its number."""
        return {family: self.systems[family] for family in map(self.family_of, range(len(self.systems)))}


class Replications(NamedTuple):
    """Some independent replications of a fleet.

    For each: the `values`, which are present values and counts, and the spending in each year. Summed over them: each
    year's spending by component, its failures, and the size that `moves` into each state, net; and for each member, the
    present value and how many assets had any preventive renewal, and any failure.
    """

    values: Array  # (replications, VALUES)
    totals: Array  # (replications, years)
    spending: Array
    failures: Array
    moves: Array
    members: Array
    events: int = 0

    @classmethod
    def empty(cls, replications: int, years: int, states: int, members: int) -> "Replications":
        shapes = (
            (replications, len(VALUES)),
            (replications, years),
            (years, len(COMPONENTS)),
            years,
            (years, states),
            (members, 3),
        )
        return cls(*map(np.zeros, shapes))  # type: ignore[arg-type]


class Plans(NamedTuple):
    """Some plans for a fleet. Each has a budget for every year, which may be infinite, and a rank for every job.

    `ranks` are by plan, system and `cbm.policies.waiting.Job`. They count from 0, which is funded first. With
    `carry_over`, a year's funding stops at the first job that does not fit, and what is left is added to the next's.
    """

    budgets: Array
    ranks: NDArray[np.int64]
    carry_over: bool = False


class Planned(NamedTuple):
    """Some replications of a fleet under each plan. A replication has the same random numbers under all of them.

    `yearly` has the fees of the jobs that were funded at the year's start, those of the failures that were replaced
    at once during it, and at its end the price of the jobs that wait. The size that is then in each state follows.

    `jobs` are the first plan's: 0 where none was started, and otherwise its place in `JOBS`, from 1.
    """

    values: Array  # (plans, replications, VALUES)
    yearly: Array  # (plans, replications, years, SPENT to SIZES and on)
    jobs: NDArray[np.int8]  # (replications, assets, years)
    events: int = 0

    @classmethod
    def empty(cls, plans: int, replications: int, assets: int, years: int, states: int) -> "Planned":
        values, yearly = (
            np.zeros((plans, replications, len(VALUES))),
            np.zeros((plans, replications, years, SIZES + states)),
        )
        return cls(values, yearly, np.zeros((replications, assets, years), np.int8))
