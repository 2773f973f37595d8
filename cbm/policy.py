"""A maintenance policy: one threshold per environment level."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, combinations_with_replacement, pairwise

import numpy as np
from numpy.typing import NDArray

from cbm.errors import InputError
from cbm.reading.numbers import parse_count, tidy
from cbm.reading.values import is_sequence
from cbm.scenario import Scenario


@dataclass(frozen=True, init=False)
class Policy:
    """Thresholds, worst level first, from text ("7,7,8") or whole numbers.

    An inspection that reads a sub-state above its level's threshold orders major maintenance.
    Otherwise it orders minor maintenance at every level but the mildest.
    """

    thresholds: tuple[int, ...]

    def __init__(self, thresholds: "PolicyLike") -> None:
        parts: Iterable[object]
        if isinstance(thresholds, str):
            parts = re.split(r"\s*[,;/]\s*|\s+", tidy(thresholds).strip("[]() "))
        else:
            parts = thresholds if is_sequence(thresholds) else [thresholds]
        try:
            object.__setattr__(self, "thresholds", tuple(parse_count(part, 0) for part in parts))
        except InputError:
            raise InputError(
                f"policy = {thresholds!r}: expected thresholds of 0 or more, whole and worst level first, such as 7,7,8"
            ) from None

    def __iter__(self) -> Iterator[int]:
        return iter(self.thresholds)

    def __str__(self) -> str:
        return ",".join(map(str, self.thresholds))

    def orders_major(self, substates: int) -> NDArray[np.bool_]:
        """Whether an inspection orders major maintenance, by sub-state and level (mildest first)."""
        return np.arange(substates)[:, None] > np.array(self.thresholds[::-1])

    def describe(self, scenario: Scenario) -> list[str]:
        """The policy in words, worst level first."""
        places = [
            condition.name + (f", sub-state {number} of {count}" if count > 1 else "")
            for condition, count in zip(scenario.conditions, scenario.substates, strict=True)
            for number in range(1, count + 1)
        ]
        lines = []
        for level, threshold in zip(reversed(scenario.levels), self.thresholds, strict=True):
            major = threshold + 1 < len(places)
            rule = f"major maintenance from {places[threshold + 1]}" if major else "no major maintenance"
            lines.append(f"{level}: {rule}")
        if len(scenario.levels) > 1:
            lines.append(f"otherwise: minor maintenance at any level but {scenario.levels[0]}")
        return lines

    @property
    def warnings(self) -> list[str]:
        if all(worse <= milder for worse, milder in pairwise(self.thresholds)):
            return []
        return [f"Policy {self} waits longer at a worse level than at a milder one. Thresholds go worst level first."]


PolicyLike = Policy | str | int | Iterable[int]


def check_policy(policy: PolicyLike, levels: Sequence[str], substates: int) -> Policy:
    """The policy, if it fits a system of these levels and this many sub-states."""
    policy = Policy(policy)
    if len(policy.thresholds) != len(levels):
        order = ", ".join(reversed(levels))
        raise InputError(f"policy = {policy}: needs {len(levels)} threshold(s), one per level, in the order {order}")
    beyond = [f"{level} ({value})" for level, value in zip(reversed(levels), policy, strict=True) if value >= substates]
    if beyond:
        raise InputError(
            f"policy = {policy}: threshold out of range for {', '.join(beyond)}; use sub-states 0 to {substates - 1}"
        )
    return policy


def distinct_thresholds(scenario: Scenario, reading: str = "stage") -> list[int]:
    """One threshold for each rule that an inspector with this reading can tell apart: the latest that gives it."""
    ends = first_substates(scenario.substates)[1:]
    return [end - 1 for end in ends] if reading == "condition" else list(range(ends[-1]))


def ordered_policies(scenario: Scenario, reading: str = "stage") -> Iterator[tuple[int, ...]]:
    """The thresholds of every policy that `count_policies` counts, the most lenient last."""
    return combinations_with_replacement(distinct_thresholds(scenario, reading), len(scenario.levels))


def count_policies(scenario: Scenario, limit: int, purpose: str, reading: str = "stage") -> int:
    """How many distinct policies have thresholds that never fall toward milder levels. Refuses more than `limit`."""
    substates, levels = len(distinct_thresholds(scenario, reading)), len(scenario.levels)
    count = math.comb(substates + levels - 1, levels)
    if count > limit:
        raise InputError(
            f"{substates} sub-states and {levels} levels make {count:,} policies, past the limit of {limit:,} for "
            f"{purpose}. Use fewer phases (--set surrogate.phases=N), merge levels, or study one --policy at a time."
        )
    return count


def first_substates(counts: Iterable[int]) -> list[int]:
    """The number of each condition's first sub-state, and then the number of sub-states."""
    return [0, *accumulate(counts)]
