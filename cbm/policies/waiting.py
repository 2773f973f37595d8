"""The owner's rule when money is short, as data: which job an inspection puts on the waiting list, and what it costs.

A *job* is a repair or a renewal that waits for money. It remembers the reading that ordered it, since the list is
ranked by that. As with `cbm.policies.response`, the cohort model and the compiled engine read this table, and the SimPy
model does not.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.numerics import Array
from cbm.policies.policy import Policy, age_bounds, first_substates
from cbm.policies.response import Action, by_rule, misreading, outcomes
from cbm.scenario import Scenario
from cbm.scenario.costs import fees
from cbm.scenario.start import Start

NO_JOB = -1  # in place of an order
ROUNDING = 1e-12  # of a year's money: a job that is costlier by no more than this still fits


class Job(NamedTuple):
    """The condition and the level that were read, and the place of the order in `cbm.policies.response.ORDERS`.

    It indexes any table by job, such as a priority's.
    """

    reading: int
    level: int
    order: int


class Commitment(NamedTuple):
    """A promised job: its year from 0, its place in the orders, and its fee at a size of 1, if that is agreed."""

    year: int
    order: int
    fee: float | None = None


class Listing(NamedTuple):
    """A *row* is a true sub-state. The last row, and the last condition, is failure."""

    conditions: NDArray[np.intp]  # by row
    listed: Array  # by row, level, reading and order: the probability that an inspection lists that job
    first: NDArray[np.intp]  # by row and level: the order of a true reading, or NO_JOB
    actions: tuple[Action, ...]
    done: Array  # by true condition and order: the probability of each action, once the job is funded
    prices: Array  # by true condition and order

    def by_phase(self, substates: Sequence[int]) -> "Listing":
        """The table for a surrogate's phases, each of which lies in one of these sub-states."""
        rows = [*substates, -1]
        return self._replace(conditions=self.conditions[rows], listed=self.listed[rows], first=self.first[rows])

    def first_job(self, row: int, level: int) -> Job | None:
        """That with which an asset starts, if it is known to be in this row."""
        order = int(self.first[row, level])
        return None if order == NO_JOB else Job(int(self.conditions[row]), level, order)

    @property
    def jobs(self) -> list[Job]:
        """All that can be listed."""
        listed = (Job(*place) for place in np.argwhere(np.swapaxes(self.listed.any(axis=0), 0, 1)).tolist())
        first = (self.first_job(row, level) for row, level in np.argwhere(self.first != NO_JOB).tolist())
        return sorted({*listed, *filter(None, first)})


def list_jobs(scenario: Scenario, policy: Policy, substates: Sequence[int], reading: str) -> Listing:
    """The table of a rule. The arguments are those of `cbm.policies.response.respond`."""
    conditions = np.repeat(range(len(substates) + 1), [*substates, 1])
    orders = np.stack(by_rule(scenario, policy, conditions), axis=-1)  # by row, level and order
    orders[-1, 0 if scenario.hidden_failure is None else 1 :] = 0  # only a hidden failure waits, and at level 0
    if not scenario.is_inspected:
        orders[:] = 0
    by_condition = orders[first_substates(substates)]

    if reading == "condition":
        listed = np.einsum("sr,rjo->sjro", misreading(scenario)[conditions], by_condition)
    else:
        listed = np.einsum("sr,sjo->sjro", np.eye(len(by_condition))[conditions], orders)
    listed[-1, 1:] = 0

    actions, done = outcomes(scenario)
    by_activity = fees(scenario)
    by_action = [by_activity.get(action.activity or "", np.zeros(len(done))) for action in actions]
    return Listing(
        conditions=conditions,
        listed=listed,
        first=np.where(orders.any(axis=-1), orders.argmax(axis=-1), NO_JOB),
        actions=actions,
        done=done,
        prices=np.take_along_axis(np.transpose(by_action), done.argmax(axis=-1), axis=1),
    )


def known_substate(scenario: Scenario, shares: Sequence[Sequence[float]], start: Start) -> int:
    """What orders an asset's first job: its condition's first, unless the reading is by an age that is known."""
    first = sum(map(len, shares[: start.condition]))
    if scenario.assumptions.reading != "age" or not start.age or start.condition == len(shares):
        return first
    distributions = scenario.conditions[start.condition].laws
    normalised_age = distributions[start.level].age_under(distributions[0], start.age) / distributions[0].mean
    return first + bisect_right(age_bounds(shares[start.condition]), normalised_age)


def fund(prices: Sequence[float], money: float, *, carry_over: bool = False) -> list[bool]:
    """Which of the jobs are funded, if they are taken in this order.

    One that does not fit is passed over. With `carry_over`, funding stops there, so that money is saved for it.
    """
    left, funded = money * (1 + ROUNDING), []
    for price in prices:
        funded.append(price <= left)
        if funded[-1]:
            left -= price
        elif carry_over:
            break
    return funded + [False] * (len(prices) - len(funded))
