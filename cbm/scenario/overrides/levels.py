"""A change to one level of a key that is per level, such as `condition.S3.mean.severe`.

It becomes a change to the whole key, in which the other levels stay as the scenario has them. They may have been stated
in another way, as a mean is by a rate, so they are read from the scenario once it is built.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from cbm.errors import InputError, suggest
from cbm.numerics.distributions import Distribution
from cbm.reading.fields import normal_key
from cbm.reading.units import format_time
from cbm.scenario.definition import Scenario
from cbm.scenario.overrides.editing import takes
from cbm.scenario.overrides.keys import resolve_key, split_level
from cbm.scenario.overrides.values import read_value
from cbm.scenario.parts import Condition

_TIMES = ("mean", "median", "scale", "decline_after", "sudden_failure_after")
_OF_A_DISTRIBUTION: dict[str, Callable[[Distribution], float]] = {
    "shape": lambda distribution: distribution.shape,
    "cv": lambda distribution: distribution.cv,
    "mean": lambda distribution: distribution.mean,
    "median": lambda distribution: distribution.median,
    "scale": lambda distribution: distribution.scale,
    "rate": lambda distribution: 1 / distribution.scale,
    "stay_probability": lambda distribution: math.exp(-1 / distribution.mean),
}


def of_one_level(overrides: Mapping[str, Any], conditions: list[str]) -> dict[str, Any]:
    """Those of the changes that name a level."""
    chosen = {}
    for key, value in overrides.items():
        with suppress(InputError):  # which is reported with the other changes
            if split_level(".".join(resolve_key(str(key), conditions)))[1]:
                chosen[key] = value
    return chosen


def as_whole_keys(scenario: Scenario, changes: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Changes of one level each, as changes of whole keys; and their problems."""
    names, levels = [condition.name for condition in scenario.conditions], list(map(normal_key, scenario.levels))
    proper = [(".".join(resolve_key(str(key), names)), value) for key, value in changes.items()]
    whole: dict[str, list[Any]] = {}
    problems = []
    for key, value in sorted(proper, key=lambda change: ".*." not in change[0]):  # so that a name wins over `*`
        parent, level = split_level(key)
        known = levels[:-1] if parent.endswith("decline_after") else levels
        if level not in known:
            reason = "nothing follows the last level" if level in levels else suggest(level, known or levels)
            problems.append(f"{key}: it has no value for a level {level!r}; {reason}")
            continue
        try:
            for target, present in _present(scenario, parent).items():
                whole.setdefault(target, present)[known.index(level)] = read_value(value)
        except InputError as error:
            problems.append(f"{key}: {error}")
    return whole, problems


def _present(scenario: Scenario, key: str) -> dict[str, list[Any]]:
    """By level, for each key that this one reaches."""
    table, _, rest = key.partition(".")
    name, _, field = rest.rpartition(".")
    if table == "environment":
        return {key: _readable(field, scenario.environment.decline_after or ())}
    chosen = [condition for condition in scenario.conditions if name in ("*", condition.name)]
    chosen = [condition for condition in chosen if takes({"law": condition.law}, field)] or chosen
    return {f"condition.{item.name}.{field}": _readable(field, _by_level(scenario, item, field)) for item in chosen}


def _by_level(scenario: Scenario, condition: Condition, field: str) -> Any:
    if stated := getattr(condition, field):
        return stated
    if field in _OF_A_DISTRIBUTION:
        return map(_OF_A_DISTRIBUTION[field], condition.laws)
    if field == "decline_after":
        return scenario.environment.decline_after
    if field == "phase_means":
        raise InputError("the other levels have no phase_means; give them all at once")
    return [0.0 if field == "cost_per_year" else math.inf] * len(scenario.levels)


def _readable(field: str, values: Any) -> list[Any]:
    """Times get their unit, as the new one beside them may have."""
    return [format_time(value, exact=True) if field in _TIMES else value for value in values]
