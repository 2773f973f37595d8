"""The surrogate under inspections at a fixed interval, embedded at the inspections.

Every inspection that lets the cycle go on leaves the level at 0. So an interval is known by the sub-state it starts in,
and the mean number of intervals that start in each follows from those before it.
"""

import numpy as np

from analytic.fit import Surrogate
from analytic.solver import Mask, Visits, major_patterns, minor_where
from analytic.transient import transition_and_occupancy, with_absorption
from cbm.costs import COUNTS, FAILURES, INSPECTIONS, MAJORS, MINORS, UPTIME
from cbm.laws import Array


class Periodic:
    """A `Solver`. One matrix exponential serves every policy."""

    def __init__(self, surrogate: Surrogate) -> None:
        ageing, decline = surrogate.ageing_rates, surrogate.decline_rates
        substates, levels = ageing.shape
        rates = np.diag(ageing[:-1].ravel(), levels) + np.diag(decline.ravel()[:-1], 1)
        generator = with_absorption(rates, np.append(np.zeros(ageing.size - levels), ageing[-1]))
        transition, occupancy = transition_and_occupancy(generator, surrogate.scenario.inspection.interval)
        # By the sub-state in which an interval starts: what its inspection reads, where its time goes, and failure.
        self._reads = transition[:-1:levels, :-1].reshape(substates, substates, levels)
        self._time = occupancy[:-1:levels, :-1].reshape(substates, substates, levels)
        self._failure = transition[:-1:levels, -1]
        self._patterns = major_patterns(levels)

    def visits(self, major: Mask) -> Visits:
        starts = np.zeros(len(major))
        for substate, row in enumerate(major):
            starts[substate] = np.append(1, starts[:substate]) @ self._starts(substate, row)
        time, inspections = (np.tensordot(starts, part, axes=1) for part in (self._time, self._reads))
        return Visits(time, inspections, float(starts @ self._failure))

    def step(self, substate: int, majors: int) -> Array:
        """The state is a 1 for the start of the cycle, and then the intervals that start in each sub-state so far."""
        major = self._patterns[majors]
        starts = self._starts(substate, major)
        reads = np.outer(starts, self._reads[substate, substate])
        reads[1:] += self._reads[:substate, substate]
        counts = len(COUNTS)
        step = np.eye(counts + substate + 1, counts + substate + 2)
        step[counts:, -1] = starts
        step[counts:, UPTIME] = starts * self._time[substate].sum()
        step[counts:, FAILURES] = starts * self._failure[substate]
        step[counts:, [INSPECTIONS, MINORS, MAJORS]] = (
            reads @ np.array([np.ones(len(major)), minor_where(major), major]).T
        )
        return step

    def _starts(self, substate: int, major: Mask) -> Array:
        """Intervals that start here, per cycle and per interval that starts in each earlier sub-state."""
        reads = self._reads[substate]
        no_return = reads[substate] @ major + reads[substate + 1 :].sum() + self._failure[substate]
        return np.append(substate == 0, self._reads[:substate, substate] @ ~major) / no_return
