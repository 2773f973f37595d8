"""The events and visits that a run may have seen too seldom, and what one more would add to a Markov-renewal cycle."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from cbm.numerics import Array
from cbm.policies.effects import years_until, yields
from cbm.policies.policy import first_substates, reachable_levels
from cbm.scenario.costs import (
    CONDITION_COSTS,
    COUNTS,
    FAILURES,
    INSPECTIONS,
    MAJORS,
    MINORS,
    UPTIME,
    discounting,
    fees,
    yearly_costs,
)
from sim.system import System

_ONE = np.eye(len(COUNTS))
# For the basic asset. Its cycle ends in one way instead of the other.
EVENTS = {
    "inspections": _ONE[INSPECTIONS],
    "minors": _ONE[MINORS],
    "majors": _ONE[MAJORS] - _ONE[FAILURES],
    "failures": _ONE[FAILURES] - _ONE[MAJORS],
}


class RareEvent(NamedTuple):
    """In the cycles from the start with this `start_number`. `change` is to their outcomes (`System.outcomes`).

    It was seen as often as the least of the outcomes `counted`.
    """

    name: str
    start_number: int
    counted: tuple[int, ...]
    change: Array


def possible_events(system: System) -> list[RareEvent]:
    if not system.is_general:
        return [
            RareEvent(name, 0, (COUNTS.index(name),), change)
            for name, change in EVENTS.items()
            if system.can_have(name)
        ]
    return [event for start_number in range(len(system.starts)) for event in _of_general_cycle(system, start_number)]


def _of_general_cycle(system: System, start_number: int) -> Iterator[RareEvent]:
    """Where prices differ by condition, an event has the costliest."""
    scenario, ledger, start = system.scenario, system.ledger, system.starts[start_number]
    one, by_activity = np.eye(system.outcomes), fees(scenario)
    leads_to = {"major": {0}, "replacement": {0}, "repair": system.next_starts(start)}

    for activity, count in ledger.count_of.items():
        name = ledger.counts[count]
        if not system.can_have(name, start=start) or (activity == "replacement" and not scenario.hidden_failure):
            continue
        change = one[count].copy()
        if activity in ledger.fees_of:
            change[ledger.fees_of[activity]] = max(by_activity[activity][start:], key=abs)

        for next_start in sorted(leads_to.get(activity, ())):
            place = len(ledger.counts) + system.starts.index(next_start)
            yield RareEvent(name, start_number, (count, place), change + one[place])
        if activity not in leads_to:
            yield RareEvent(name, start_number, (count,), change)

    discount = discounting(scenario)
    each = yields(system.response, discount, periodic=scenario.is_periodic)
    longest_wait = years_until(scenario.inspection.interval, discount.rate) if scenario.hidden_failure else 0.0
    # The policy's own outcomes are all of the system's, unless a subclass may start cycles elsewhere too.
    own = [*range(len(ledger.counts)), *(len(ledger.counts) + system.starts.index(at) for at in system.response.starts)]
    yield RareEvent("failures", start_number, (FAILURES,), (each.failures + longest_wait * each.waiting) @ one[own])


class RareVisit(NamedTuple):
    """What one more visit to a condition at a level may add to a cycle's outcomes. No run counts those visits."""

    start_number: int
    condition: int
    level: int
    change: Array


def possible_visits(system: System) -> list[RareVisit]:
    """A general asset's: its years there with their cost, and the fee there beyond that of the same job elsewhere."""
    if not system.is_general:
        return []
    scenario, one = system.scenario, np.eye(system.outcomes)
    years, yearly, by_activity = visit_lengths(system), yearly_costs(scenario), fees(scenario)

    visits = []
    for start_number, start in enumerate(system.starts):
        for condition, level in product(range(start, len(scenario.states)), range(reachable_levels(scenario))):
            changes = [
                max(by_activity[activity][condition] - by_activity[activity], key=abs) * one[place]
                for activity, place in system.ledger.fees_of.items()
                if _may_bring(system, activity, condition, level)
            ]
            if (condition, level) != (start, 0) and condition < len(scenario.conditions):
                changes.append(
                    years[condition, level] * (one[UPTIME] + yearly[condition, level] * one[CONDITION_COSTS])
                )
            visits += [RareVisit(start_number, condition, level, change) for change in changes if change.any()]
    return visits


def visit_lengths(system: System) -> Array:
    """About the most years that a visit lasts on average, by condition and level. A last row is for hidden failure."""
    response, rate = system.response, 1 / system.scenario.inspection.interval
    firsts = first_substates(map(len, system.shares))[:-1]
    ending = np.minimum.reduceat(response.at_inspection @ response.ending, firsts)  # that an inspection ends the visit
    ending[:, 1:] = 1  # any inspection resets the level
    working = 1 / (
        1 / np.array([[distribution.mean for distribution in distributions] for distributions in system.distributions])
        + rate * ending
    )
    failed = 1 / (rate * (response.at_failure @ response.ending)) if system.scenario.hidden_failure else 0.0
    return np.vstack([working, np.full(working.shape[1], failed)])


def _may_bring(system: System, activity: str, condition: int, level: int) -> bool:
    response = system.response
    if system.asset_class:
        return system.can_have(f"{activity}s")
    if condition == len(system.distributions):
        return bool(response.at_failure @ response.doing(activity))
    probabilities = response.probability_of(activity)[response.conditions == condition, level]
    return system.scenario.is_inspected and bool(probabilities.any())
