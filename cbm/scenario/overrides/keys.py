"""The dotted keys of a scenario, and their proper spelling."""

import difflib
import re
from collections.abc import Iterable
from functools import lru_cache

from cbm.errors import InputError, suggest
from cbm.reading.fields import normal_key, suggest_key
from cbm.reading.numbers import tidy
from cbm.scenario import parts
from cbm.scenario.parameters import PARAMETERS

TABLES: dict[str, type[parts.ScenarioTable]] = {
    "environment": parts.Environment,
    "condition": parts.Condition,
    "failure": parts.Failure,
    "inspection": parts.Inspection,
    "minor": parts.Activity,
    "repair": parts.Activity,
    "major": parts.Activity,
    "replacement": parts.Activity,
    "assumptions": parts.Assumptions,
    "surrogate": parts.SurrogateOptions,
}
TOP = ("name", "currency", "time_unit", "discount_rate")  # the keys outside any table
_PER_LEVEL = (*parts.LOCATIONS, "shape", "cv", "decline_after", "phase_means", "cost_per_year", "sudden_failure_after")
_WITH_LEVEL = re.compile(rf"(environment\.decline_after|condition\..+\.(?:{'|'.join(_PER_LEVEL)}))\.(.+)")


def split_level(key: str) -> tuple[str, str]:
    """A key in its proper spelling, and apart from it the one level that it may name."""
    return (match[1], match[2]) if (match := _WITH_LEVEL.fullmatch(key)) else (key, "")


def resolve_key(key: str, conditions: Iterable[str]) -> tuple[str, ...]:
    """The parts of a dotted key in their proper spelling. A condition's name may itself hold dots."""
    return _resolve_key(key, tuple(conditions))


@lru_cache(maxsize=256)  # the cases of a study all have the same keys
def _resolve_key(key: str, names: tuple[str, ...]) -> tuple[str, ...]:
    head, _, rest = tidy(key).partition(".")
    middle, _, last = rest.rpartition(".")
    table, field = normal_key(head), normal_key(last)
    if not rest and table in TOP:
        return (table,)
    if table == PARAMETERS and field and not middle:
        return table, field
    if rest and difflib.get_close_matches(table, [PARAMETERS], cutoff=0.8):
        raise InputError(f"unknown key {key!r}; did you mean '{PARAMETERS}.{field}'?")
    is_inner = normal_key(middle) not in map(normal_key, names)  # a key, and not a condition with such a name
    if is_inner and (level := split_level(".".join(map(normal_key, tidy(key).split("."))))[1]):
        return *resolve_key(tidy(key).rsplit(".", level.count(".") + 1)[0], names), level
    if is_inner and normal_key(middle.rpartition(".")[2]) == "practice":
        if field not in parts.Practice.model_fields:
            raise InputError(f"unknown key {key!r}; {suggest(field, parts.Practice.model_fields)}")
        return *resolve_key(f"{head}.{middle}", names), field
    if is_inner and normal_key(middle.rpartition(".")[2]) == "arguments":
        return *resolve_key(f"{head}.{middle}", names), field
    if is_inner and normal_key(middle.rpartition(".")[2]) == "repair_to":
        raise InputError(f'{key}: give all the probabilities at once, as in "{head}.{middle}={{good=0.8, fair=0.2}}"')
    if table in TABLES and field in TABLES[table].model_fields and bool(middle) == (table == "condition"):
        if not middle:
            return table, field
        for name in (*names, "*"):
            if normal_key(name) == normal_key(middle):
                return table, name, field
        hint = (
            f". For the failure, write failure.{field}" if field in parts.Failure.model_fields.keys() - {"name"} else ""
        )
        raise InputError(f"{key}: no condition is named {middle!r}; {suggest(middle, [*names, '*'])}{hint}")
    if table == "policy":
        raise InputError("the policy is not part of a scenario; give it with --policy")
    if "(" in key.rpartition(".")[2]:
        raise InputError(f'unknown key {key!r}; take the unit off the key and put it in each value, as in "720 h"')
    if table in TABLES and rest and bool(middle) == (table == "condition"):
        raise InputError(f"unknown key {key!r}; {suggest_key(field, TABLES[table].model_fields)}")
    known = [
        f"{title}.*.{name}" if title == "condition" else f"{title}.{name}"
        for title, model in TABLES.items()
        for name in model.model_fields
    ]
    advice = suggest_key(key, [name for name in known if name.endswith("." + table)] or [*TOP, "policy", *known])
    raise InputError(f"unknown key {key!r}; {advice if len(advice) < 200 else 'keys look like inspection.interval'}")
