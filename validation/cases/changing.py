"""A scenario or a model, changed by the keys and values of `--set`, a grid or a table."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

from cbm.errors import InputError, named, refuse_all
from cbm.reading.fields import normal_key, read_switch
from cbm.reading.values import plain_value
from cbm.scenario import Scenario, laws
from cbm.scenario.load import build_scenario
from cbm.scenario.matrix import is_matrix_table, read_rows
from cbm.scenario.overrides.values import read_value, split_list
from cbm.scenario.parameters import read_free_number
from cbm.user_code.model import Model, from_stored, is_plain

Changed = tuple[Scenario | Model | None, list[str]]  # or else None, and all the problems
_WORDS = {"none": None, "true": True, "false": False, "inf": float("inf"), "-inf": float("-inf")}


def changer(base: Scenario | Model) -> Callable[[Mapping[str, Any]], Changed]:
    return partial(_changed_model, base) if isinstance(base, Model) else partial(build_scenario, base.to_dict())


def with_changes(base: Scenario | Model, changes: Mapping[str, Any] | None) -> Scenario | Model:
    require_changes(changes)
    changed, problems = changer(base)(changes or {})
    refuse_all(base.name, problems)
    assert changed is not None
    return changed


def require_changes(changes: object) -> None:
    if not isinstance(changes, Mapping | None):
        raise InputError('expected changes such as {"inspection.cost": 50}')


def as_stored(changes: Mapping[str, Any], base: Scenario | Model) -> dict[str, Any]:
    """With a distribution, or a matrix in a file or a DataFrame, as the plain values that a result can hold."""
    stored = dict(changes)
    if isinstance(base, Model):
        return stored
    for key, value in changes.items():
        try:
            if laws.is_whole(value):
                stored[key] = laws.keys_of(value)
            elif normal_key(key).endswith("matrix") and is_matrix_table(value):
                step = changes.get("surrogate.step", base.step)
                stored[key] = list(map(list, read_rows(value, base.state_names, step)))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return stored


def _changed_model(model: Model, changes: Mapping[str, Any]) -> Changed:
    present, values, problems = model.parameters, {}, []
    for word, value in changes.items():
        try:
            key = model.key(str(word))
            values[key] = named(key, value, _like, present.get(key))
        except InputError as error:
            problems.append(str(error))
    return None if problems else model.changed(values), problems


def _like(value: Any, present: Any) -> Any:
    """Text is read as a value of the kind that the parameter has at `present`. A whole number stays one only there."""
    value = plain_value(value)
    if isinstance(value, str):
        from_stored(value)  # refuses what only stands for an object
        value = read_value(value) if isinstance(present, str) else _from_text(value, present)
    if not is_plain(value):
        raise InputError("expected a number, a word or a short list. Give anything else to the Model itself.")
    if type(present) is int and isinstance(value, float) and value.is_integer():
        return int(value)
    return float(value) if isinstance(present, float) and type(value) is int else value


def _from_text(text: Any, present: Any) -> Any:
    if not isinstance(text, str):
        return text
    if text.strip().startswith("[") and text.strip().endswith("]"):
        return [_from_text(item, None) for item in split_list(text.strip()[1:-1]) if item]
    if (value := read_value(text)) != text.strip():  # it was in quotes
        return value
    if isinstance(present, bool):
        return read_switch(value)
    if isinstance(value, str) and value.lower() in _WORDS:
        return _WORDS[value.lower()]
    if isinstance(present, Real):
        return read_free_number(value)
    with suppress(InputError):
        return read_free_number(value)
    return value
