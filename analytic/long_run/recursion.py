"""Proposition 3's recursion, as an ordered product with one small matrix per stage.

Within a Markov-renewal cycle all maintenance keeps the deterioration, so the probability of entering a stage in each
state follows from the stage before. Under Poisson inspections a state is a level. The surrogate's search and the exact
solver differ only in what crossing a stage does to those probabilities.

With v the probabilities on entering stage i, and its `Crossing`:

    years and inspections there      v × time[i],  v × inspections[i]
    entering stage i + 1             v × onward[i]
    skipping to the next condition   v × leave[i]

Whatever comes out of the last condition has failed. Sudden failures are the years in each stage times their rate.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from analytic.long_run.product_form import Crossing, InspectionClock, level_rates, poisson_clock, threshold_effects
from analytic.surrogate.fit import Surrogate
from cbm.numerics import Array
from cbm.numerics.absorption import times_before_exit
from cbm.policies.effects import Effects, Visits
from cbm.policies.policy import first_substates
from cbm.scenario import Scenario
from cbm.scenario.costs import COUNTS, FAILURES, UPTIME, Discount, discounting

# From the probability by level that an inspection ends the cycle: the `Crossing` of these stages of one condition.
# It is from each state, or else for some given rows of probabilities.
Cross = Callable[[range, Array, Array | None], Sequence[Crossing]]


class Recursion:
    """A `ProductForm` with `counts` stages in each condition. A new asset starts in state 0.

    Many rules share the crossings from every state. `for_one_rule`, only the rows that enter a stage are followed.
    """

    def __init__(
        self,
        scenario: Scenario,
        discount: Discount,
        reads: list[int],
        counts: list[int],
        cross: Cross,
        clock: InspectionClock,
        *,
        for_one_rule: bool,
    ) -> None:
        self.reads, self._for_one_rule = reads, for_one_rule
        self._scenario, self._discount, self._cross, self._clock = scenario, discount, cross, clock
        self._firsts = first_substates(counts)
        self._last = {after - 1 for after in self._firsts[1:]}  # stages that end a condition
        self._sudden = np.repeat(list(map(scenario.sudden_rates, scenario.conditions)), counts, axis=0)
        self._known: dict[tuple[range, bytes], Sequence[Crossing]] = {}

    def visits(self, lost: Array, starts: list[int]) -> Visits:
        """`lost` is by stage and level."""
        entering = np.zeros((len(starts), len(self._clock.fresh)))
        left = np.zeros_like(entering)  # the condition, before its last stage
        entering[0, 0] = 1
        repaired = {self._firsts[start]: row for row, start in enumerate(starts) if start}

        years, inspections, waits = np.empty((3, len(starts), *lost.shape))
        shared = self._crossings(lost)
        for stage in range(len(lost)):
            if stage in repaired:
                entering[repaired[stage]] = self._clock.fresh
            if self._for_one_rule:
                (crossed,) = self._cross(range(stage, stage + 1), lost[stage], entering)
            else:
                crossed = next(shared).entered_by(entering)
            years[:, stage], inspections[:, stage], waits[:, stage] = crossed.time, crossed.inspections, crossed.waits
            left += crossed.leave
            entering = crossed.onward.copy()
            if stage in self._last:
                entering += left
                left[:] = 0

        sudden, their_waits = ((part * self._sudden).sum(axis=(1, 2)) for part in (years, waits))
        return Visits(years, inspections, entering.sum(axis=1) + sudden, entering @ self._clock.waits + their_waits)

    def _crossings(self, lost: Array) -> Iterator[Crossing]:
        """Neighbouring stages with one rule share their generator, and so are crossed together, once for all rules."""
        for first, after in pairwise(self._firsts):
            for rule, alike in groupby(range(first, after), key=lambda stage: lost[stage].tobytes()):
                stages = list(alike)
                yield from self._crossed(range(stages[0], stages[-1] + 1), rule)

    def _crossed(self, stages: range, rule: bytes) -> Sequence[Crossing]:
        if (stages, rule) not in self._known:
            self._known[stages, rule] = self._cross(stages, np.frombuffer(rule), None)
        return self._known[stages, rule]

    def step(self, stage: int, majors: int) -> Array:
        condition = bisect_right(self._firsts, stage) - 1
        stages = range(*self._firsts[condition : condition + 2])
        step = _step(self._crossed(stages, self._lost[majors])[stage - stages.start], self._effects.counts[majors])
        if stage in self._last:
            _end_condition(step, is_last=stage == len(self.reads) - 1)
        return step

    @cached_property
    def _effects(self) -> Effects:
        return threshold_effects(self._scenario, self._discount)

    @cached_property
    def _lost(self) -> list[bytes]:
        return [row.tobytes() for row in self._effects.lost]


class SurrogateRecursion:
    """The surrogate's `ProductForm` under Poisson inspections. Each phase is a stage, and all are crossed at once."""

    def __init__(self, surrogate: Surrogate) -> None:
        scenario, rates = surrogate.scenario, surrogate.rates
        inspection_rate = 1 / scenario.inspection.interval
        discount = discounting(scenario, "exponential")
        effects = threshold_effects(scenario, discount)

        # The leading axes are how many levels order preventive renewal, and the phase.
        lost = effects.lost[:, None].repeat(len(rates.onward), axis=1)
        between, ending = level_rates(rates.decline, inspection_rate, lost, discount.rate + rates.sudden)
        time = times_before_exit(between, rates.onward + rates.leave + ending)
        waits = time * poisson_clock(scenario, discount.rate).waits
        onward, leave = time * rates.onward[:, None], time * rates.leave[:, None]
        crossing = Crossing(time, inspection_rate * time, onward, leave, waits)

        self.reads = surrogate.reads
        self._steps = _step(crossing, effects.counts[:, None])
        for after in surrogate.firsts[1:]:
            _end_condition(self._steps[:, after - 1], is_last=after == len(self.reads))

    def step(self, stage: int, majors: int) -> Array:
        return self._steps[majors, stage]


def _step(crossing: Crossing, inspection_counts: Array) -> Array:
    """The state is the probabilities of entering the stage, and then of having left its condition.

    Any leading axes hold separate stages.
    """
    *leading, states, _ = crossing.onward.shape
    counts, entering, left = slice(len(COUNTS)), slice(len(COUNTS), -states), slice(-states, None)
    step = np.tile(np.eye(len(COUNTS) + 2 * states), (*leading, 1, 1))
    step[..., entering, counts] = crossing.inspections @ inspection_counts
    step[..., entering, UPTIME] = crossing.time.sum(axis=-1)
    step[..., entering, entering] = crossing.onward
    step[..., entering, left] = crossing.leave
    return step


def _end_condition(step: Array, *, is_last: bool) -> None:
    """Change the `step` of a condition's last stage: all that left the condition enters the next one, or has failed."""
    states = (step.shape[-1] - len(COUNTS)) // 2
    entering, left = step[..., len(COUNTS) : -states], step[..., -states:]
    entering += left
    left[:] = 0
    if is_last:
        step[..., FAILURES] += entering.sum(axis=-1)
