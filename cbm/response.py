"""The owner's rules as data: what is done at an inspection and at failure, where that leads, and what it costs.

The solvers and the compiled engine take a policy's rules from this table, so a mistake in it would not show between
them. The SimPy model does not read it: it follows the scenario by hand, and so checks the table too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cbm.costs import Tariff, tariffs
from cbm.laws import Array
from cbm.policy import Policy, first_substates
from cbm.scenario import Scenario


class Action(NamedTuple):
    """Something that can be ordered. The asset comes out of it at level 0, with a full interval to its inspection.

    `activity` is the work that is paid for and takes time. `fresh_stay` is the condition in which the asset then starts
    a new sojourn; without one it keeps its wear, and at level 0 nothing but the schedule then changes.
    """

    activity: str | None
    fresh_stay: int | None = None

    @property
    def ends_cycle(self) -> bool:
        return self in (RENEW, REPLACE)


NOTHING = Action(None)
MAINTAIN = Action("minor")
RENEW = Action("major", fresh_stay=0)
REPLACE = Action("replacement", fresh_stay=0)
ACTIONS = (NOTHING, MAINTAIN, RENEW, REPLACE)


@dataclass(frozen=True, eq=False)
class Response:
    """`at_inspection[s, j, a]` is the chance of `actions[a]` for an asset that is truly in sub-state s, at level j.

    `at_failure[a]` is the same for an asset that has just failed. `tariffs` prices each activity, the
    inspection included.
    """

    actions: tuple[Action, ...]
    at_inspection: Array
    at_failure: Array
    tariffs: Mapping[str, Tariff]

    def __post_init__(self) -> None:
        """Refuses what those who read the table could not honour."""
        for number, action in enumerate(self.actions):
            if action.activity in (RENEW.activity, REPLACE.activity) and not action.ends_cycle:
                raise ValueError(f"{action}: major maintenance and replacement make the asset new")
            if action.fresh_stay is None and self.at_failure[number]:
                raise ValueError(f"{action} would leave a failed asset as it is")
            if action == NOTHING and self.at_inspection[:, 1:, number].any():
                raise ValueError("doing nothing would leave the asset above level 0")
        self.at_inspection.setflags(write=False)
        self.at_failure.setflags(write=False)

    @property
    def restarts(self) -> bool:
        """Whether a cycle can go on from a fresh stay."""
        possible = self.at_inspection.any(axis=(0, 1)) | (self.at_failure > 0)
        return any(
            action.fresh_stay is not None and not action.ends_cycle for action in compress(self.actions, possible)
        )

    def by_stage(self, substates: Sequence[int]) -> Self:
        """The table for a solver's own stages or phases, each of which lies in one of these sub-states."""
        return replace(self, at_inspection=self.at_inspection[list(substates)])

    def chance_of(self, activity: str | None) -> Array:
        """That an inspection orders this work, by sub-state and level."""
        return self.at_inspection @ np.array([action.activity == activity for action in self.actions], float)

    def runs(self, first: int, after: int) -> list[int]:
        """Where each run of sub-states that are treated alike starts, counting from `first` and up to `after`."""
        rows = self.at_inspection[first:after]
        differs = (rows[1:] != rows[:-1]).any(axis=(1, 2))
        return [0, *(np.flatnonzero(differs) + 1).tolist()]


def respond(scenario: Scenario, policy: Policy, substates: Sequence[int], reading: str) -> Response:
    """The table of a policy. `substates` says how many each condition has, and `reading` what the inspector sees."""
    major = policy.orders_major(sum(substates))
    if reading == "condition":
        sub_state_read = np.repeat(first_substates(substates)[:-1], substates)
        major = major[sub_state_read]
    return renewing_where(scenario, major)


def renewing_where(scenario: Scenario, major: NDArray[np.bool_]) -> Response:
    """Major maintenance where `major[s, j]`, and elsewhere minor maintenance at every level but the mildest."""
    ordered = np.full(major.shape, ACTIONS.index(MAINTAIN))
    ordered[:, 0] = ACTIONS.index(NOTHING)
    ordered[major] = ACTIONS.index(RENEW)

    certainly = np.eye(len(ACTIONS))
    return Response(ACTIONS, certainly[ordered], certainly[ACTIONS.index(REPLACE)], tariffs(scenario))
