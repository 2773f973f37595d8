"""The policies that a search compares: each distinct rule once."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cbm.errors import InputError
from cbm.policy import ALWAYS, age_bounds, first_substates, reachable_levels
from cbm.scenario import Scenario


def distinct_thresholds(scenario: Scenario, reading: str) -> list[int]:
    """One threshold for each rule that an inspector with this reading can tell apart: the latest that gives it."""
    ends = first_substates(scenario.substates)[1:]
    thresholds = [end - 1 for end in ends] if reading == "condition" else list(range(ends[-1]))
    return thresholds if scenario.is_inspected else thresholds[-1:]


def ordered_policies(scenario: Scenario, reading: str, *, always: bool = False) -> Iterator[tuple[int, ...]]:
    """The thresholds of every policy that `count_policies` counts, the most lenient last.

    With `always`, also those that renew at every inspection at their worst levels.
    """
    reachable, first = reachable_levels(scenario), [ALWAYS] * (always and scenario.is_inspected)
    for thresholds in combinations_with_replacement(first + distinct_thresholds(scenario, reading), reachable):
        yield thresholds[:1] * (len(scenario.levels) - reachable) + thresholds


def count_policies(scenario: Scenario, reading: str, limit: int, purpose: str) -> int:
    """How many distinct policies have thresholds that never fall toward milder levels. Refuses more than `limit`."""
    substates, levels = len(distinct_thresholds(scenario, reading)), reachable_levels(scenario)
    count = math.comb(substates + levels - 1, levels)
    if count > limit:
        raise InputError(
            f"{substates} sub-states and {levels} levels make {count:,} policies, past the limit of {limit:,} for "
            f"{purpose}. Use fewer phases (--set surrogate.phases=N), merge levels, or study one --policy at a time."
        )
    return count


def canonical(scenario: Scenario, shares: Sequence[Sequence[float]], thresholds: NDArray[Any]) -> NDArray[Any]:
    """Each row of thresholds as the one that stands for its rule in the real system.

    The first condition starts on an inspection. So on a schedule, ages that lie between the same two are one rule.
    """
    assumed, laws = scenario.assumptions, scenario.conditions[0].laws[: reachable_levels(scenario)]
    alike = len({law.shape for law in laws}) == 1 and (assumed.clock == "carry" or len(laws) == 1)
    if not (scenario.is_periodic and assumed.reading == "age" and alike):
        return thresholds
    paces, same = {law.mean for law in laws}, np.arange(sum(map(len, shares)) + 1)
    same[-1] = ALWAYS
    before = [bound * max(paces) // scenario.inspection.interval for bound in age_bounds(shares[0])]
    for threshold, count in enumerate(before):
        if len(paces) == 1:
            same[threshold] = max(later for later, other in enumerate(before) if other == count)
    rows = same[thresholds]
    rows[(thresholds < before.count(0)).all(axis=1)] = ALWAYS
    return rows
