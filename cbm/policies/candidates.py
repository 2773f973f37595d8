"""The policies that a search compares: each distinct rule once."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cbm.errors import InputError
from cbm.limits import GENERAL_POLICIES
from cbm.policies.policy import ALWAYS, Policy, Repairs, age_bounds, first_substates, reachable_levels
from cbm.scenario import Scenario


def distinct_thresholds(scenario: Scenario, reading: str) -> list[int]:
    """One threshold for each rule that an inspector with this reading can tell apart: the latest that gives it."""
    ends = first_substates(scenario.substates)[1:]
    thresholds = [end - 1 for end in ends] if reading == "condition" else list(range(ends[-1]))
    return thresholds if scenario.is_inspected else thresholds[-1:]


def ordered_thresholds(scenario: Scenario, reading: str, *, always: bool = False) -> Iterator[tuple[int, ...]]:
    """Those that never fall toward milder levels, the most lenient last.

    With `always`, also those that renew at every inspection at their worst levels.
    """
    reachable, first = reachable_levels(scenario), [ALWAYS] * (always and scenario.is_inspected)
    for thresholds in combinations_with_replacement(first + distinct_thresholds(scenario, reading), reachable):
        yield thresholds[:1] * (len(scenario.levels) - reachable) + thresholds


def repair_choices(scenario: Scenario) -> dict[Repairs, int]:
    """What a rule may say of repairs, the least last. Each is moot unless some threshold is at least its number."""
    if not scenario.is_inspected:
        return {Repairs(): ALWAYS}
    conditions = zip(scenario.conditions, first_substates(scenario.substates), strict=False)
    starts: dict[str | None, int] = {condition.name: first for condition, first in conditions if condition.repair_to}
    starts[None] = ALWAYS
    if_failed = (True, False) if scenario.hidden_failure and scenario.hidden_failure.repair_to else (False,)
    return {Repairs(start, failed): first for failed in if_failed for start, first in starts.items()}


def ordered_policies(scenario: Scenario, reading: str, *, always: bool = False) -> Iterator[Policy]:
    """Each of the `ordered_thresholds` with each choice of repairs that makes a difference to it."""
    choices = repair_choices(scenario)
    for thresholds in ordered_thresholds(scenario, reading, always=always):
        for repairs, least in choices.items():
            if max(thresholds) >= least:
                yield Policy(thresholds, _repairs=repairs)


def count_policies(scenario: Scenario, reading: str, limit: int, purpose: str) -> int:
    """How many `ordered_policies` there are. Refuses more than `limit`, or than a general asset may have."""
    thresholds, levels = distinct_thresholds(scenario, reading), reachable_levels(scenario)

    def ways(places: int) -> int:
        return math.comb(places + levels - 1, levels)

    choices = repair_choices(scenario).values()
    count = sum(ways(len(thresholds)) - ways(bisect_left(thresholds, least)) for least in choices)
    limit = min(limit, GENERAL_POLICIES) if scenario.is_general else limit
    if count > limit:
        raise InputError(
            f"{len(thresholds)} sub-states and {levels} levels make {count:,} policies, past the limit of {limit:,} "
            f"for {purpose}. Use fewer phases (--set surrogate.phases=N), merge levels, or study one --policy at a "
            "time."
        )
    return count


def canonical(scenario: Scenario, shares: Sequence[Sequence[float]], thresholds: NDArray[Any]) -> NDArray[Any]:
    """Each row of thresholds as the one that stands for its rule in the real system.

    The first condition starts on an inspection. So on a schedule, ages that lie between the same two are one rule.
    """
    assumed = scenario.assumptions
    if not (scenario.is_periodic and assumed.reading == "age"):
        return thresholds
    distributions = scenario.conditions[0].laws[: reachable_levels(scenario)]
    alike = len({distribution.shape for distribution in distributions}) == 1 and (
        assumed.clock == "carry" or len(distributions) == 1
    )
    if not alike:
        return thresholds
    paces, same = {distribution.mean for distribution in distributions}, np.arange(sum(map(len, shares)) + 1)
    same[-1] = ALWAYS
    before = [bound * max(paces) // scenario.inspection.interval for bound in age_bounds(shares[0])]
    for threshold, count in enumerate(before):
        if len(paces) == 1:
            same[threshold] = max(later for later, other in enumerate(before) if other == count)
    rows = same[thresholds]
    rows[(thresholds < before.count(0)).all(axis=1)] = ALWAYS
    return rows
