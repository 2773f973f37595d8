"""Whether a scenario's repairs, misreading, practice and hidden failure make sense together.

A *state* is a condition, or lastly a hidden failure: whatever an inspection can find.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cbm.errors import suggest
from cbm.reading.fields import normal_key
from cbm.reading.units import format_time
from cbm.scenario.parts import Activity, Condition, Failure

State = Condition | Failure
LONGEST_LIKELY = 12_000  # years to a failure, even of safety equipment: about 1e-8 an hour
_SOON = 0.01  # of a condition's mean sojourn


class Upkeep(NamedTuple):
    """The parts of a scenario that these checks need. `readings` has the inspectors' readings, by their keys."""

    conditions: tuple[Condition, ...]
    failure: Failure
    repair: Activity | None
    interval: float
    readings: dict[str, str]

    def problems(self) -> Iterator[str]:
        """What makes the scenario unusable."""
        for index, condition in enumerate(self.conditions):
            yield from self._problems_of(condition, index)
        if self.failure.hidden:
            yield from self._problems_of(self.failure, len(self.conditions))
            yield from self._problems_of_hiding()

    def doubts(self) -> Iterator[str]:
        """What is allowed, but has no effect or not the one that was likely meant."""
        first, last = self.conditions[0], self.conditions[-1]
        if first.reads_better:
            yield f"{key_of(first)}.reads_better has no effect, since no condition is better."
        if last.reads_worse:
            yield f"{key_of(last)}.reads_worse has no effect, since a working asset is never read as failed."

        for condition in self.conditions:
            yield from _doubts_of_sudden_failure(condition)
        if self.failure.hidden and (self.failure.cost_per_year or 0) < 0:
            yield "failure.cost_per_year is negative, so a failed asset earns money. Is that meant?"

        unused = [f"failure.{key}" for key, value in self.failure if value and key not in ("hidden", "name")]
        if unused and not self.failure.hidden:
            yield f"A failure is replaced at once, since failure.hidden is not true. Not used: {', '.join(unused)}."

        states: Sequence[State] = [*self.conditions, self.failure] if self.failure.hidden else self.conditions
        for state in states:
            if state.practice and state.practice.repair and not state.repair_to:
                yield f"{key_of(state)}.practice has repairs, which without a repair_to there improve nothing."
        if self.repair and not any(state.repair_to for state in states):
            yield "[repair] is given, but nothing can be repaired: no condition has a repair_to."

    def _problems_of(self, state: State, index: int) -> Iterator[str]:
        yield from self._problems_of_repair(state, index)
        yield from self._problems_of_misreading(state)

        jobs = state.practice.repair + state.practice.renew if state.practice else 0.0
        if jobs and math.isinf(self.interval):
            yield f'{key_of(state)}.practice is work that inspections order, but inspection.interval is "never"'
        elif jobs and jobs * self.interval > 1 + 1e-12:
            yield (
                f"{key_of(state)}.practice has {jobs:.6g} jobs a year, which is {jobs * self.interval:.6g} for each "
                f"inspection at an interval of {format_time(self.interval)}; an inspection orders at most one. "
                f'Lower it, or to study a rule at this interval, drop it: --set "{key_of(state)}.practice={{}}"'
            )

    def _problems_of_repair(self, state: State, index: int) -> Iterator[str]:
        key, names = key_of(state), [condition.name for condition in self.conditions]
        uses = {
            "repair_to": state.repair_to is not None,
            "repair_cost": state.repair_cost is not None,
            "practice.repair": bool(state.practice and state.practice.repair),
        }
        if self.repair is None and (used := [name for name, given in uses.items() if given]):
            yield f"{key}.{used[0]} needs a [repair] table, with the duration and cost of a repair; add it"

        for name, probability in state.repair_to or ():
            target = find_condition(name, self.conditions)
            if target is None:
                yield f"{key}.repair_to: no condition is named {name!r}; {suggest(name, names)}"
            elif target > index and probability:
                yield f"{key}.repair_to: {name!r} is worse than {state.name!r}, and a repair cannot worsen an asset"

    def _problems_of_misreading(self, state: State) -> Iterator[str]:
        for name in "reads_better", "reads_worse":
            for setting, reading in self.readings.items():
                if getattr(state, name, None) and reading != "condition":
                    yield f'{key_of(state)}.{name} needs {setting} = "condition", and that is {reading!r}'

    def _problems_of_hiding(self) -> Iterator[str]:
        name = self.failure.name
        if not name or find_condition(name, self.conditions) is not None:
            yield f"failure.name = {name!r}: give a hidden failure a name that no condition has"
        if math.isinf(self.interval):
            yield 'failure.hidden is true, but nothing would ever find a failure: inspection.interval is "never"'
        if self.failure.reads_better == 1:
            yield "failure.reads_better = 1: no inspection would ever find a hidden failure; give a probability below 1"


def _doubts_of_sudden_failure(condition: Condition) -> Iterator[str]:
    distributions = condition.laws if condition.law else ()
    for years, distribution in zip(condition.sudden_failure_after or (), distributions, strict=False):
        if years < _SOON * distribution.mean or LONGEST_LIKELY < years < math.inf:
            yield (
                f"{key_of(condition)}.sudden_failure_after is {format_time(years)}. Is that meant? A bare number is "
                'the mean time in years; otherwise write "500000 hours" or "2e-6 per hour".'
            )
            return


def key_of(state: State) -> str:
    return f"condition.{state.name}" if isinstance(state, Condition) else "failure"


def find_condition(name: str, conditions: tuple[Condition, ...]) -> int | None:
    """Its place, whatever the case and spacing of the name."""
    names = [normal_key(condition.name) for condition in conditions]
    return names.index(normal_key(name)) if normal_key(name) in names else None
