"""Proposition 3's recursion under Poisson inspections, as an ordered product with one small matrix per sub-state.

Wear never goes back within a cycle, so the chance of entering a sub-state at each level follows from the one before.
The surrogate and the exact solver differ only in what crossing a sub-state does to those chances.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analytic.fit import Surrogate
from analytic.solver import Mask, Visits, level_rates, major_patterns, minor_where
from cbm.costs import COUNTS, FAILURES, INSPECTIONS, MAJORS, MINORS, UPTIME
from cbm.laws import Array
from cbm.policy import first_substates
from cbm.scenario import Scenario


class Crossings(NamedTuple):
    """By (pattern, sub-state, level on entry, level): the mean years spent, and the chances of how the stay ends."""

    time: Array
    onward: Array  # into the next sub-state
    leave: Array  # straight into the next condition


class Recursion:
    """A `Solver`. `cross` maps major-maintenance masks (pattern, sub-state, level) to their `Crossings`."""

    def __init__(self, scenario: Scenario, cross: Callable[[Mask], Crossings]) -> None:
        self._cross = cross
        self._rate = 1 / scenario.inspection.interval
        self._shape = sum(scenario.substates), len(scenario.levels)
        self._last = np.array(first_substates(scenario.substates)[1:]) - 1

    def visits(self, major: Mask) -> Visits:
        time, onward, leave = (part[0] for part in self._cross(major[None]))
        entering, left = np.eye(self._shape[1])[0], np.zeros(self._shape[1])
        years = np.empty(self._shape)
        last = set(self._last.tolist())
        for substate in range(len(years)):
            years[substate] = entering @ time[substate]
            entering, left = entering @ onward[substate], left + entering @ leave[substate]
            if substate in last:
                entering, left = entering + left, np.zeros_like(left)
        return Visits(years, self._rate * years, float(entering.sum()))

    def step(self, substate: int, majors: int) -> Array:
        return self._steps[majors, substate]

    @cached_property
    def _steps(self) -> Array:
        """The state is the chance, by level, of entering the sub-state, and then of having left its condition."""
        substates, levels = self._shape
        major = np.repeat(major_patterns(levels)[:, None], substates, axis=1)
        time, onward, leave = self._cross(major)
        counts = len(COUNTS)
        entering, left = slice(counts, counts + levels), slice(counts + levels, None)
        steps = np.tile(np.eye(counts + 2 * levels), (levels + 1, substates, 1, 1))
        per_year = [np.ones(major.shape), np.full(major.shape, self._rate), self._rate * minor_where(major)]
        steps[..., entering, [UPTIME, INSPECTIONS, MINORS, MAJORS]] = time @ np.stack(
            [*per_year, self._rate * major], axis=-1
        )
        steps[..., entering, entering], steps[..., entering, left] = onward, leave
        steps[:, self._last, :, entering] += steps[:, self._last, :, left]
        steps[:, self._last, :, left] = 0
        steps[:, -1, :, FAILURES] += steps[:, -1, :, entering].sum(axis=-1)
        return steps


def surrogate_recursion(surrogate: Surrogate) -> Recursion:
    ageing, decline = surrogate.ageing_rates, surrogate.decline_rates

    def cross(major: Mask) -> Crossings:
        rates, to_major = level_rates(decline, 1 / surrogate.scenario.inspection.interval, major)
        time = _times_before_exit(rates, ageing + to_major)
        return Crossings(time, time * ageing[:, None, :], np.zeros_like(time))

    return Recursion(surrogate.scenario, cross)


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
