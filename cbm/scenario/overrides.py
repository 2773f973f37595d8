"""Changes to a scenario by dotted key, such as `condition.S1.shape=2`. They act as an edit of its file would."""

import difflib
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

from cbm.errors import InputError, named, suggest
from cbm.reading.fields import both_ways, normal_key, normal_keys, suggest_key
from cbm.reading.numbers import tidy
from cbm.reading.values import is_list, plain_value
from cbm.scenario import laws, parts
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
_SPREAD = ("shape", "cv")
_QUOTED = r""""[^"]*"|'[^']*'"""


def split_assignment(text: str, option: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"{option} {text!r}: expected KEY=VALUE, such as inspection.interval=3")
    return key.strip(), value.strip()


def split_list(text: str) -> list[str]:
    """The comma-separated parts of `text`. Commas inside brackets, braces or quotes do not separate."""
    if grouped := re.search(
        r"(?<![\w.])[1-9]\d{0,2}(,\d{3})+ *(?![eE][+-]?\d)[^\W\d][^,;\]]*", re.sub(_QUOTED, "", text)
    ):
        raise InputError(f"{grouped[0].strip()} is ambiguous; {both_ways(grouped[0])}")
    parts, depth = [""], 0
    for token in re.findall(f"{_QUOTED}|.", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def read_value(value: Any) -> Any:
    """Lists, tables and quotes in typed text are opened. Numbers stay text, for the field that knows their unit."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if text.startswith("[") and text.endswith("]"):
        parts = text[1:-1].split(";") if ";" in text and "[" not in text[1:] else split_list(text[1:-1])
        return [read_value(part) for part in (parts if parts[-1].strip() else parts[:-1])]
    if text.startswith("{") and text.endswith("}"):
        return _read_table(text[1:-1])
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _read_table(text: str) -> dict[str, Any]:
    pairs = [part.partition("=") for part in (text.split(";") if ";" in text else split_list(text)) if part.strip()]
    table = {read_value(key): read_value(value) for key, equals, value in pairs if equals}
    if len(table) < len(pairs):
        raise InputError("expected each name once, with its value, as in { good = 0.8, fair = 0.2 }")
    return table


def resolve_key(key: str, conditions: Iterable[str]) -> tuple[str, ...]:
    """The parts of a dotted key in their proper spelling. A condition's name may itself hold dots."""
    names = list(conditions)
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


def apply_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """A changed copy of a scenario's raw tables, and the problems with the keys."""
    tables = {key: _copy(value) for key, value in normal_keys(data).items()}
    listed = tables.get("condition")
    conditions = [item for item in listed if isinstance(item, dict)] if isinstance(listed, list) else []
    conditions_by_name = [(" ".join(str(item.get("name", "")).split()), item) for item in conditions]
    changes, problems = [], []
    for key, value in overrides.items():
        try:
            path = resolve_key(str(key), (name for name, _ in conditions_by_name))
            changes.append((path, value if path[-1] in ("name", "currency") else named(key, value, _read_change)))
        except InputError as error:
            problems.append(str(error))

    # `law` first, `*` before names, and a table before its keys, so that the order of the changes does not matter.
    changes.sort(key=lambda change: (change[0][-1] != "law", "*" not in change[0], len(change[0])))
    paths, with_new_law = {path for path, _ in changes}, set()
    if ("surrogate", "matrix") in paths and ("surrogate", "fit") not in paths:
        changes.append((("surrogate", "fit"), "matrix"))
    for path, value in changes:
        if len(path) == 1:
            tables[path[0]] = value
        elif path[0] != "condition":
            if isinstance(tables.setdefault(path[0], {}), dict):
                _put(tables[path[0]], path[1:], value)
        else:
            chosen = [item for name, item in conditions_by_name if path[1] in ("*", name)]
            if path[1] == "*":
                chosen = [item for item in chosen if _takes(item, path[2])] or chosen
            setting = {other[2] for other in paths if other[:2] == path[:2]}
            for item in chosen:
                if path[2] == "law":
                    _change_law(item, value)
                    with_new_law.add(id(item))
                else:
                    _put(item, path[2:], value)
                    _drop_rivals(item, path[2], keep=setting)
                if path[2] == "times" and id(item) in with_new_law and "probabilities" not in setting:
                    item.pop("probabilities", None)
                if path[2:] == ("arguments", "scale") or (id(item) in with_new_law and _is_in_years(path[2:], value)):
                    _drop_mean(item, keep=setting)
    return tables, problems


def _read_change(value: Any) -> Any:
    return laws.keys_of(value) if laws.is_whole(value) else read_value(value)


def _put(table: dict[str, Any], path: tuple[str, ...], value: Any) -> None:
    """Set a key, or one key of an inner table. That table may be the caller's own, and so is copied."""
    key, *inner = path
    if inner:
        others = normal_keys(table[key]) if isinstance(table.get(key), Mapping) else {}
        value = others | {inner[0]: value}
    table[key] = value


def _takes(condition: dict[str, Any], field: str) -> bool:
    """Whether its kind of distribution has this key."""
    kind = laws.kind_of(condition.get("law"))
    if field in _SPREAD:
        return kind not in ("exponential", *laws.KEYS_OF)
    return all(kind == owner for owner, keys in laws.KEYS_OF.items() if field in keys)


def _drop_rivals(condition: dict[str, Any], field: str, keep: set[str]) -> None:
    """Drop the other ways of stating a field that has been set, unless they are being set too."""
    replaced = next((group for group in (_SPREAD, parts.LOCATIONS) if field in group), ())
    for other in set(replaced) - keep:
        condition.pop(other, None)


def _change_law(condition: dict[str, Any], law: Any) -> None:
    """What only the old one took goes, but for a scale that alone gave the mean."""
    is_other = laws.is_whole(law) or normal_key(law) != normal_key(condition.get("law"))
    dropped = list(chain(*laws.KEYS_OF.values())) if is_other else []
    keys = laws.keys_of(law) if laws.is_whole(law) else {"law": law}
    if not _takes(keys, "cv"):
        dropped += _SPREAD
    if laws.kind_of(keys["law"]) in laws.KEYS_OF and condition.keys() & {"mean", "median"}:
        dropped += laws.OF_FAMILIES
    for key in dropped:
        condition.pop(key, None)
    condition |= keys


def _drop_mean(condition: dict[str, Any], keep: set[str]) -> None:
    """A mean that differs by level says more than any one distribution can, and so goes on scaling it."""
    for key in set(parts.LOCATIONS) - keep:
        value = plain_value(condition.get(key))
        by_level = value.values() if isinstance(value, Mapping) else value if is_list(value) else ()
        if len(set(map(str, by_level))) <= 1:
            condition.pop(key, None)


def _is_in_years(path: tuple[str, ...], value: Any) -> bool:
    """Whether a change to a tabulated distribution says how long its sojourns are."""
    if path[0] == "arguments":
        names = path[1:] or (map(normal_key, value) if isinstance(value, Mapping) else ())
        return not set(names).isdisjoint(laws.IN_YEARS)
    return path[0] == "times" or (path[0] == "law" and laws.is_whole(value))


def _copy(value: Any) -> Any:
    if isinstance(value, Mapping):
        return normal_keys(value)
    return [normal_keys(item) if isinstance(item, Mapping) else item for item in value] if is_list(value) else value
