"""A scenario's raw tables, changed by dotted keys."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

from cbm.errors import InputError, named
from cbm.reading.fields import normal_key, normal_keys
from cbm.reading.values import is_list, plain_value
from cbm.scenario import laws, parts
from cbm.scenario.overrides.keys import resolve_key
from cbm.scenario.overrides.values import read_value

_SPREAD = ("shape", "cv")


def apply_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """A changed copy of a scenario's raw tables, and the problems with the keys."""
    tables = {key: _copy(value) for key, value in normal_keys(data).items()}
    conditions_by_name = _named_conditions(tables)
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
                chosen = [item for item in chosen if takes(item, path[2])] or chosen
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


def condition_names(data: Mapping[str, Any]) -> list[str]:
    """As far as raw tables tell them."""
    return [name for name, _ in _named_conditions({"condition": _copy(normal_keys(data).get("condition"))})]


def _named_conditions(tables: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    listed = tables.get("condition")
    conditions = [item for item in listed if isinstance(item, dict)] if isinstance(listed, list) else []
    return [(" ".join(str(item.get("name", "")).split()), item) for item in conditions]


def _read_change(value: Any) -> Any:
    return laws.keys_of(value) if laws.is_whole(value) else read_value(value)


def _put(table: dict[str, Any], path: tuple[str, ...], value: Any) -> None:
    """Set a key, or one key of an inner table. That table may be the caller's own, and so is copied."""
    key, *inner = path
    if inner:
        others = normal_keys(table[key]) if isinstance(table.get(key), Mapping) else {}
        value = others | {inner[0]: value}
    table[key] = value


def takes(condition: dict[str, Any], field: str) -> bool:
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
    if not takes(keys, "cv"):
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
