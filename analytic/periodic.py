"""The surrogate under inspections at a fixed interval, embedded at the inspections.

Every inspection that lets the cycle go on leaves the level at 0. So an interval is known by the phase it starts in,
and the mean number of intervals that start in each follows from those before it.
"""

import numpy as np

from analytic.fit import Surrogate
from analytic.solver import Mask, Visits, major_patterns, ordered
from analytic.transient import transition_and_occupancy, with_absorption
from cbm.costs import COUNTS, FAILURES, INSPECTIONS, MAJORS, UPTIME, discounting
from cbm.laws import Array


class Periodic:
    """A `Solver`. One matrix exponential serves every policy."""

    def __init__(self, surrogate: Surrogate) -> None:
        scenario, (phases, levels) = surrogate.scenario, surrogate.rates.onward.shape
        self.reads, self.discount = surrogate.reads, discounting(scenario, "exponential")
        ageing = surrogate.rates.generator()[:-1]
        generator = with_absorption(ageing[:, :-1], ageing[:, -1] + self.discount.rate)
        transition, occupancy = transition_and_occupancy(generator, scenario.inspection.interval)
        # By the phase in which an interval starts: what its inspection finds, where its time goes, and failure.
        self._found = transition[:-1:levels, :-1].reshape(phases, phases, levels)
        self._time = occupancy[:-1:levels, :-1].reshape(phases, phases, levels)
        self._failure, self._gone = occupancy[:-1:levels, :-1] @ ageing[:, -1], transition[:-1:levels, -1]
        self._effects = [
            (self.discount.carried(major), ordered(major, self.discount).T) for major in major_patterns(levels)
        ]

    def visits(self, major: Mask) -> Visits:
        starts = np.zeros(len(major))
        for stage, row in enumerate(zip(*self.discount.carried(major), strict=True)):
            starts[stage] = np.append(1, starts[:stage]) @ self._starts(stage, *row)
        time, inspections = (np.tensordot(starts, part, axes=1) for part in (self._time, self._found))
        return Visits(time, inspections, float(starts @ self._failure))

    def step(self, stage: int, majors: int) -> Array:
        """The state is a 1 for the start of the cycle, and then the intervals that start in each phase so far."""
        carried, orders = self._effects[majors]
        starts = self._starts(stage, *carried)
        found = np.outer(starts, self._found[stage, stage])
        found[1:] += self._found[:stage, stage]
        counts = len(COUNTS)
        step = np.eye(counts + stage + 1, counts + stage + 2)
        step[counts:, -1] = starts
        step[counts:, UPTIME] = starts * self._time[stage].sum()
        step[counts:, FAILURES] = starts * self._failure[stage]
        step[counts:, INSPECTIONS : MAJORS + 1] = found @ orders
        return step

    def _starts(self, stage: int, kept: Array, lost: Array) -> Array:
        """Intervals that start here, per cycle and per interval that starts in each earlier phase."""
        found = self._found[stage]
        no_return = found[stage] @ lost + found[stage + 1 :].sum() + self._gone[stage]
        return np.append(stage == 0, self._found[:stage, stage] @ kept) / no_return
