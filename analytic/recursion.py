"""Proposition 3's recursion, as an ordered product with one small matrix per stage.

Wear never goes back within a cycle, so the chance of entering a stage in each state follows from the stage before.
Under Poisson inspections a state is a level. The solvers differ only in what crossing a stage does to those chances.
"""

from collections.abc import Callable, Sequence

import numpy as np

from analytic.fit import Surrogate
from analytic.solver import Crossing, Mask, Visits, level_rates, major_patterns, ordered
from cbm.costs import COUNTS, FAILURES, INSPECTIONS, MAJORS, UPTIME, Discount, discounting
from cbm.laws import Array
from cbm.policy import first_substates


class Recursion:
    """A `Solver`. `cross` maps a mask (stage, level) to each stage's `Crossing`. A cycle starts in state 0."""

    def __init__(
        self,
        reads: list[int],
        counts: list[int],
        levels: int,
        discount: Discount,
        cross: Callable[[Mask], Sequence[Crossing]],
    ) -> None:
        self.reads, self.discount, self._cross = reads, discount, cross
        self._last = {after - 1 for after in first_substates(counts)[1:]}  # stages that end a condition
        self._patterns = major_patterns(levels)
        self._orders = [ordered(major, discount).T for major in self._patterns]
        self._crossings: dict[int, Sequence[Crossing]] = {}

    def visits(self, major: Mask) -> Visits:
        crossings = self._cross(major)
        entering, left = np.eye(1, len(crossings[0].onward))[0], np.zeros(len(crossings[0].onward))
        years, inspections = np.empty((2, *major.shape))
        for stage, crossing in enumerate(crossings):
            years[stage], inspections[stage] = entering @ crossing.time, entering @ crossing.inspections
            entering, left = entering @ crossing.onward, left + entering @ crossing.leave
            if stage in self._last:
                entering, left = entering + left, np.zeros_like(left)
        return Visits(years, inspections, float(entering.sum()))

    def step(self, stage: int, majors: int) -> Array:
        """The state is the chances of entering the stage, and then of having left its condition."""
        major = self._patterns[majors]
        if majors not in self._crossings:
            self._crossings[majors] = self._cross(np.tile(major, (len(self.reads), 1)))
        time, inspections, onward, leave = self._crossings[majors][stage]
        entering, left = slice(len(COUNTS), -len(onward)), slice(-len(onward), None)
        step = np.eye(len(COUNTS) + 2 * len(onward))
        step[entering, UPTIME] = time.sum(axis=1)
        step[entering, INSPECTIONS : MAJORS + 1] = inspections @ self._orders[majors]
        step[entering, entering], step[entering, left] = onward, leave
        if stage in self._last:
            step[:, entering] += step[:, left]
            step[:, left] = 0
        if stage == len(self.reads) - 1:
            step[:, FAILURES] += step[:, entering].sum(axis=1)
        return step


def surrogate_recursion(surrogate: Surrogate) -> Recursion:
    (onward, leave, decline, _), rate = surrogate.rates, 1 / surrogate.scenario.inspection.interval
    discount = discounting(surrogate.scenario, "exponential")

    def cross(major: Mask) -> list[Crossing]:
        rates, ending = level_rates(decline, rate, major, discount)
        time = _times_before_exit(rates, onward + leave + ending)
        return list(map(Crossing, time, rate * time, time * onward[:, None], time * leave[:, None]))

    return Recursion(surrogate.reads, surrogate.counts, onward.shape[1], discount, cross)


def _times_before_exit(rates: Array, exits: Array) -> Array:
    """The mean time in each state before an exit, from each state: the inverse of minus the sub-generator.

    Each pivot is summed from its row's rates rather than subtracted, so stiff rates lose no digits.
    """
    size = exits.shape[-1]
    table = np.concatenate([rates, exits[..., None], np.broadcast_to(np.eye(size), rates.shape)], axis=-1)
    for state in range(size):
        row = table[..., state, :]
        row[..., state] = 0
        row /= row[..., : size + 1].sum(axis=-1, keepdims=True)
        table += table[..., state, None] * row[..., None, :]
        table[..., state] = 0
    return table[..., size + 1 :]
