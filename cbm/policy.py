"""A maintenance policy: one threshold per environment level."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from cbm.errors import InputError, suggest
from cbm.reading.fields import normal_key
from cbm.reading.numbers import as_range, parse_count, tidy
from cbm.reading.values import is_sequence, plain_value
from cbm.scenario import Scenario

ALWAYS = -1  # the threshold that every reading is above


@dataclass(frozen=True, init=False)
class Policy:
    """Thresholds, worst level first, from text ("7,7,8") or whole numbers.

    An inspection that reads a sub-state above its level's threshold orders major maintenance.
    Otherwise it orders minor maintenance at every level but the mildest. Names need a scenario: see `read_policy`.
    """

    thresholds: tuple[int, ...]
    _doubt: str = field(default="", compare=False, repr=False)  # how else what was typed could have been meant

    def __init__(self, thresholds: "PolicyLike", *, _doubt: str = "") -> None:
        object.__setattr__(self, "_doubt", thresholds._doubt if isinstance(thresholds, Policy) else _doubt)  # noqa: SLF001
        parts: Iterable[object]
        if isinstance(thresholds, str):
            parts = re.split(r"\s*[,;/]\s*|\s+", tidy(thresholds).strip("[]() "))
        else:
            parts = thresholds if is_sequence(thresholds) else [thresholds]
        try:
            object.__setattr__(self, "thresholds", tuple(parse_count(part, ALWAYS) for part in parts))
        except InputError:
            raise InputError(
                f"policy = {thresholds!r}: expected whole thresholds of -1 or more, worst level first, such as 7,7,8"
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
        notes = [self._doubt] if self._doubt else []
        if any(worse > milder for worse, milder in pairwise(self.thresholds)):
            notes.append(
                f"Policy {self} waits longer at a worse level than at a milder one. Thresholds go worst level first."
            )
        return notes


PolicyLike = Policy | str | int | Iterable[int] | Mapping[str, str | int]


def read_policy(given: PolicyLike, scenario: Scenario, substates: Sequence[int] | None = None) -> Policy:
    """Thresholds, or names: "S3", "never", "always", or one of those for each level, as in "severe=S2,mild=S3"."""
    levels, firsts = scenario.levels[::-1], first_substates(substates or scenario.substates)
    names = {condition.name: first - 1 for condition, first in zip(scenario.conditions, firsts, strict=False)}
    names = {"never": firsts[-1] - 1, "always": ALWAYS} | names
    known = {normal_key(name): threshold for name, threshold in names.items()}
    value = plain_value(given)
    if isinstance(value, str) and normal_key(value) in known:
        if not (value.strip().isdecimal() and len(levels) == 1 and int(value) < firsts[-1]):
            return Policy([known[normal_key(value)]] * len(levels))
    elif isinstance(value, str) and "=" in value:
        pairs = [part.partition("=")[::2] for part in re.split(r"[,;](?=[^,;=]*=)", value)]
        value = dict(pairs) if len(dict(pairs)) == len(pairs) else {}
    elif isinstance(value, str) and re.search(r"(?![eE]\d)[^\W\d]", value):
        parts = re.split(r"[,;/]", value.strip("[]() "))
        value = dict(zip(levels, parts if len(parts) == len(levels) else [value] * len(levels), strict=True))

    if isinstance(value, Mapping):
        by_level = {normal_key(level): start for level, start in value.items()}
        if by_level.keys() != set(map(normal_key, levels)) or len(by_level) < len(value):
            raise InputError(f"policy = {given!r}: name each level once: {', '.join(levels)}")
        starts = [by_level[normal_key(level)] for level in levels]
        value = [known.get(normal_key(start), start) if isinstance(start, str) else start for start in starts]
        if unknown := [
            start for start in value if isinstance(start, str) and not start.strip().lstrip("-").isdecimal()
        ]:
            raise InputError(f"policy = {given!r}: no condition is named {unknown[0]!r}; {suggest(unknown[0], names)}")

    policy, rated = Policy(value), condition_rated(given, scenario)
    hint = f" {_how_to_name(rated, scenario)}" if rated else ""
    if len(policy.thresholds) != len(levels):
        order = ", ".join(levels)
        raise InputError(
            f"policy = {policy}: needs {len(levels)} threshold(s), one per level, in the order {order}.{hint}"
        )
    if beyond := [f"{level} ({value})" for level, value in zip(levels, policy, strict=True) if value >= firsts[-1]]:
        raise InputError(
            f"policy = {policy}: threshold out of range for {', '.join(beyond)}; use sub-states 0 to {firsts[-1] - 1}, "
            f"or a condition's name.{hint}"
        )
    if rated and policy.thresholds != (names[rated],):
        meaning = next((name for name, threshold in names.items() if (threshold,) == policy.thresholds), None)
        means = "" if meaning is None else f", which means {meaning!r}"
        return Policy(policy.thresholds, _doubt=f"Policy {policy} is read as a threshold{means}.{hint}")
    return policy


def condition_rated(given: PolicyLike, scenario: Scenario) -> str | None:
    """If a policy is one bare number: the condition that covers it as a rating, as `3` or `rating 4-2` would."""
    value = plain_value(given)
    if not isinstance(value, str | int | float) or not re.fullmatch(r"\d+(\.0)?", str(value).strip()):
        return None
    for condition in scenario.conditions:
        for group in condition.name.lower().removeprefix("rating ").split("|"):
            if (ends := as_range(group.strip())) and ends[0] <= float(value) <= ends[1]:
                return condition.name
    return None


def _how_to_name(condition: str, scenario: Scenario) -> str:
    spelled = f"{scenario.levels[0]}={condition}" if condition.isdecimal() else f'"{condition}"'
    return f"To renew from the condition {condition!r}, write --policy {spelled}."


def reachable_levels(scenario: Scenario) -> int:
    """The thresholds of worse levels than these change nothing."""
    level = 0
    for condition in scenario.conditions:
        level = scenario.decline_rates(condition).index(0, level)
    return level + 1


def age_bounds(shares: Sequence[float]) -> list[float]:
    """Where each sub-state but the last ends under the `age` reading, in level-0 means.

    A periodic inspection can fall exactly on a bound. Bounds come a billionth early, so that it then reads the later
    sub-state in every engine and solver, rather than whichever rounding error picks.
    """
    return [bound * (1 - 1e-9) for bound in accumulate(shares[:-1])]


def first_substates(counts: Iterable[int]) -> list[int]:
    """The number of each condition's first sub-state, and then the number of sub-states."""
    return [0, *accumulate(counts)]
