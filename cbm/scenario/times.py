"""Whether a scenario's times are plausible beside each other. A forgotten unit is the usual cause if they are not."""

import math
from typing import NamedTuple

from cbm.reading.units import format_time, in_a_year
from cbm.scenario.parts import Condition, Environment
from cbm.scenario.upkeep import LONGEST_LIKELY

_LONG_LIFE = 300  # years


class StatedTimes(NamedTuple):
    """The parts of a scenario that these checks need. `is_hidden` is whether its failure is."""

    conditions: tuple[Condition, ...]
    environment: Environment
    interval: float
    time_unit: str | None
    is_hidden: bool

    def doubts(self) -> list[str]:
        notes = []
        life = sum(max(distribution.mean for distribution in condition.laws) for condition in self.conditions)
        if life < self.interval < math.inf:
            notes.append(
                f"The inspection interval is {format_time(self.interval)}, longer than the mean life of at "
                f"most {format_time(life)}. A bare number is years."
            )
        longest = LONGEST_LIKELY if self.is_hidden else _LONG_LIFE
        if long := [item for item in self.conditions if max(distribution.mean for distribution in item.laws) > longest]:
            most = max(distribution.mean for item in long for distribution in item.laws)
            notes.append(
                f"The mean time in {', '.join(item.name for item in long)} is up to {most:,.0f} years. Is that meant? "
                'A bare time is years, and a bare rate is per year; otherwise write "40000 hours" or "2e-5 per hour".'
            )
        times = {
            f"condition.{item.name}": max(distribution.mean for distribution in item.laws)
            for item in self.conditions
            if item not in long
        }
        times |= {
            f"condition.{item.name}.decline_after": time
            for item in self.conditions
            for time in item.decline_after or ()
        }
        times |= {"environment.decline_after": max(self.environment.decline_after or [0])}
        notes += [
            f"condition.{item.name}.arguments.scale changes nothing, since the condition's own mean scales it again."
            for item in self.conditions
            if item.has_idle_scale
        ]
        shortest = min(max(distribution.mean for distribution in item.laws) for item in self.conditions)
        if in_a_year(self.time_unit) > 50 and (
            odd := [key for key, time in times.items() if max(30, 30 * shortest) < time < math.inf]
        ):
            notes.append(
                f"{odd[0]} is {times[odd[0]]:,.0f} years, beside lives in {self.time_unit}. A bare time is years."
            )
        return notes
