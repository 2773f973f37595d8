"""The events that a run may have seen too seldom, and what one more of each would add to a leg."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cbm.costs import CONDITION_COSTS, COUNTS, FAILURES, INSPECTIONS, MAJORS, MINORS, discounting, fees
from cbm.effects import yields
from cbm.laws import Array
from sim.system import System

_ONE = np.eye(len(COUNTS))
# For the basic asset. Its cycle ends in one way instead of the other.
EVENTS = {
    "inspections": _ONE[INSPECTIONS],
    "minors": _ONE[MINORS],
    "majors": _ONE[MAJORS] - _ONE[FAILURES],
    "failures": _ONE[FAILURES] - _ONE[MAJORS],
}


class Event(NamedTuple):
    """In the legs from the start with the number `leg`. `change` is to their outcomes (`System.outcomes`).

    It was seen as often as the least of the outcomes `counted`.
    """

    name: str
    leg: int
    counted: tuple[int, ...]
    change: Array


def possible_events(system: System) -> list[Event]:
    if not system.is_general:
        return [
            Event(name, 0, (COUNTS.index(name),), change) for name, change in EVENTS.items() if system.can_have(name)
        ]
    return [event for leg in range(len(system.starts)) for event in _of_general_leg(system, leg)]


def _of_general_leg(system: System, leg: int) -> Iterator[Event]:
    """Where prices differ by condition, an event has the dearest."""
    scenario, ledger, start = system.scenario, system.ledger, system.starts[leg]
    one, by_activity = np.eye(system.outcomes), fees(scenario)

    for activity, count in ledger.count_of.items():
        name = ledger.counts[count]
        if not system.can_have(name, start=start) or (activity == "replacement" and not scenario.hidden_failure):
            continue
        change = one[count].copy()
        if activity in ledger.fees_of:
            change[ledger.fees_of[activity]] = max(by_activity[activity][start:], key=abs)

        next_starts = {"major": {0}, "replacement": {0}, "repair": system.response.next_starts(start)}.get(
            activity, set()
        )
        for place in (len(ledger.counts) + system.starts.index(next_start) for next_start in sorted(next_starts)):
            yield Event(name, leg, (count, place), change + one[place])
        if not next_starts:
            yield Event(name, leg, (count,), change)

    each = yields(system.response, discounting(scenario), periodic=scenario.is_periodic)
    wait = (
        min(scenario.inspection.interval, 1 / (discounting(scenario).rate or 1e-300)) if scenario.hidden_failure else 0
    )
    yield Event("failures", leg, (FAILURES,), each.failures + wait * each.waiting)

    stays = [
        yearly * min(law.mean, scenario.inspection.interval)
        for condition in scenario.conditions[start + 1 :]
        for yearly, law in zip(scenario.yearly_costs(condition), condition.laws, strict=True)
    ]
    if any(stays):
        yield Event("conditions", leg, (CONDITION_COSTS,), max(stays, key=abs) * one[CONDITION_COSTS])
