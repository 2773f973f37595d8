"""Proposition 3's recursion, as an ordered product with one small matrix per stage.

Where all work either keeps the wear or ends the cycle, the chance of entering a stage in each state follows from the
stage before. Under Poisson inspections a state is a level. The surrogate's search and the exact solver differ only in
what crossing a stage does to those chances.

With v the chances on entering stage i, and its `Crossing`:

    years and inspections there      v × time[i],  v × inspections[i]
    entering stage i + 1             v × onward[i]
    skipping to the next condition   v × leave[i]

Whatever comes out of the last condition has failed.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from analytic.fit import Surrogate
from analytic.solver import Crossing, Visits, level_rates, threshold_effects
from cbm.costs import COUNTS, FAILURES, UPTIME, Discount, discounting
from cbm.effects import Effects
from cbm.exits import times_before_exit
from cbm.laws import Array
from cbm.policy import first_substates
from cbm.scenario import Scenario


class Recursion:
    """A `ProductForm` with `counts` stages in each condition. A cycle starts in state 0.

    `cross` gives each stage's `Crossing`, from the chance that an inspection loses the cycle, by stage and level.
    """

    def __init__(
        self,
        scenario: Scenario,
        discount: Discount,
        reads: list[int],
        counts: list[int],
        cross: Callable[[Array], Sequence[Crossing]],
    ) -> None:
        self.reads = reads
        self._scenario, self._discount, self._cross = scenario, discount, cross
        self._last = {after - 1 for after in first_substates(counts)[1:]}  # stages that end a condition
        self._crossings: dict[int, Sequence[Crossing]] = {}

    def visits(self, lost: Array) -> Visits:
        crossings = self._cross(lost)
        entering = np.eye(1, len(crossings[0].onward))[0]
        left = np.zeros_like(entering)  # the condition, before its last stage
        years, inspections = np.empty((2, *lost.shape))
        for stage, crossing in enumerate(crossings):
            years[stage] = entering @ crossing.time
            inspections[stage] = entering @ crossing.inspections
            left += entering @ crossing.leave
            entering = entering @ crossing.onward
            if stage in self._last:
                entering += left
                left[:] = 0
        return Visits(years, inspections, float(entering.sum()))

    def step(self, stage: int, majors: int) -> Array:
        """The state is the chances of entering the stage, and then of having left its condition."""
        if majors not in self._crossings:
            self._crossings[majors] = self._cross(np.tile(self._effects.lost[majors], (len(self.reads), 1)))
        time, inspections, onward, leave = self._crossings[majors][stage]

        counts, entering, left = slice(len(COUNTS)), slice(len(COUNTS), -len(onward)), slice(-len(onward), None)
        step = np.eye(len(COUNTS) + 2 * len(onward))
        step[entering, counts] = inspections @ self._effects.counts[majors]
        step[entering, UPTIME] = time.sum(axis=1)
        step[entering, entering] = onward
        step[entering, left] = leave
        if stage in self._last:
            step[:, entering] += step[:, left]
            step[:, left] = 0
        if stage == len(self.reads) - 1:
            step[:, FAILURES] += step[:, entering].sum(axis=1)
        return step

    @cached_property
    def _effects(self) -> Effects:
        return threshold_effects(self._scenario, self._discount)


def surrogate_recursion(surrogate: Surrogate) -> Recursion:
    """Under Poisson inspections. Each phase is a stage."""
    scenario, rates = surrogate.scenario, surrogate.rates
    inspection_rate = 1 / scenario.inspection.interval
    discount = discounting(scenario, "exponential")

    def cross(lost: Array) -> list[Crossing]:
        between, ending = level_rates(rates.decline, inspection_rate, lost, discount.rate)
        time = times_before_exit(between, rates.onward + rates.leave + ending)
        onward, leave = time * rates.onward[:, None], time * rates.leave[:, None]
        return list(map(Crossing, time, inspection_rate * time, onward, leave))

    return Recursion(scenario, discount, surrogate.reads, surrogate.counts, cross)
