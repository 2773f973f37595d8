"""Scenarios from files, shipped names and dictionaries, with every problem reported at once."""

import os
import tomllib
import unicodedata
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import ValidationError

from cbm.errors import InputError, refuse_all, suggest
from cbm.reading.fields import normal_key, normal_keys, suggest_key
from cbm.reading.files import PathLike, decode, read_bytes, read_json, require_writable, write_atomically
from cbm.reading.numbers import looks_grouped
from cbm.scenario.definition import Scenario, require_scenario
from cbm.scenario.matrix import COUNTED, MatrixSource
from cbm.scenario.overrides.editing import apply_overrides, condition_names
from cbm.scenario.overrides.keys import TABLES
from cbm.scenario.overrides.levels import as_whole_keys, of_one_level
from cbm.scenario.parts import Practice
from cbm.user_code.loading import NAME_IT_AGAIN, names_code
from cbm.user_code.model import NEEDS_SCENARIO, Model

S = TypeVar("S", bound=Scenario | Model)
SHIPPED = ("bridge", "bridge-table2", "bridge-table4", "pump", "deck", "valve")


def load_scenario(
    source: PathLike | Mapping[str, Any] | Scenario = "bridge", overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario, apply any changes to it, and check it.

    Parameters
    ----------
    source : str, path, mapping or Scenario, default "bridge"
        A TOML file, a saved result.json, a dictionary laid out like the file, another scenario, or a shipped name:
        "bridge", "bridge-table2", "bridge-table4", "pump", "deck" or "valve". A shipped name wins over a file of that
        name; write "./bridge" for the file.
    overrides : mapping, optional
        New values by dotted key, as in ``{"condition.*.shape": 2}``. They act as an edit of the file would. A
        `law` may be a frozen SciPy distribution, or any object with `cdf` and `ppf` or `icdf`. A `surrogate.matrix` may
        be an array, a DataFrame or the `pathlib.Path` of a file.

    Returns
    -------
    Scenario
        Frozen, with every time in years.

    Raises
    ------
    InputError
        If the source cannot be read, or a key or a value is wrong. The message lists all the problems found.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge", {"inspection.interval": "18 months"})
    >>> bridge.name, bridge.inspection.interval
    ('Concrete bridge', 1.5)
    """
    if isinstance(source, Model):
        require_scenario(source)
    if not isinstance(source, Scenario | Mapping | str | os.PathLike) or not isinstance(overrides, Mapping | None):
        raise InputError('expected a file, a name or a dictionary, and changes such as {"inspection.cost": 50}')
    if isinstance(source, Scenario):
        label, data = source.name, source.to_dict()
    elif isinstance(source, Mapping):
        label, data = "the scenario", dict(source)
    else:
        label, data = str(source), _read(source)
    scenario, problems = build_scenario(data, overrides or {})
    refuse_all(label, problems)
    assert scenario is not None
    return scenario


def with_matrix(scenario: S, matrix: "MatrixSource | None") -> S:
    """With this transition matrix as its surrogate, if one is given."""
    if matrix is None:
        return scenario
    require_scenario(scenario)
    return cast(S, load_scenario(cast(Scenario, scenario), matrix_change(matrix)))


def matrix_change(matrix: "MatrixSource") -> dict[str, Any]:
    """What the option `matrix` does to a scenario. Unlike a key's value, it may name a file in text."""
    is_file = isinstance(matrix, str) and normal_key(matrix) != COUNTED
    return {"surrogate.matrix": Path(str(matrix)) if is_file else matrix}


def build_scenario(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> tuple[Scenario | None, list[str]]:
    """The scenario, or else None and all its problems. Changes to single levels come after the others."""
    try:
        levels = of_one_level(overrides, condition_names(data)) if overrides else {}
    except InputError as error:
        return None, [str(error)]
    scenario, problems = _build(data, {key: value for key, value in overrides.items() if key not in levels})
    if scenario is None or not levels:
        return scenario, problems
    changes, problems = as_whole_keys(scenario, levels)
    return (None, problems) if problems else _build(scenario.to_dict(), changes)


def _build(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> tuple[Scenario | None, list[str]]:
    try:
        tables, problems = apply_overrides(data, overrides)
    except InputError as error:
        return None, [str(error)]
    try:
        scenario = Scenario.model_validate(tables)
    except ValidationError as error:
        problems += [line for problem in error.errors() for line in _describe(problem, tables).splitlines()]
    return None if problems else scenario, problems


def write_template(path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a commented scenario to start from, as `cbmval init` does.

    Parameters
    ----------
    path : str or path
        The TOML file to write. Missing folders are made.
    overwrite : bool, default False
        Whether to replace a file that exists.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If `path` is a folder, ends in .json, or exists and `overwrite` is false.
    ResourceError
        If the file cannot be written.

    Examples
    --------
    >>> import cbmval
    >>> path = cbmval.write_template("my-asset.toml")
    >>> cbmval.load_scenario(path).name
    'My asset'
    """
    if Path(path).suffix.lower() == ".json":
        raise InputError(f"{path}: a scenario is TOML; end its name in .toml")
    require_writable(Path(path), overwrite=overwrite)
    write_atomically(Path(path), _shipped_text("template"))
    return Path(path)


def _shipped_text(name: str) -> str:
    return (resources.files("cbm") / "examples" / f"{name}.toml").read_text(encoding="utf-8")


def _read(source: PathLike) -> dict[str, Any]:
    if isinstance(source, str) and source.lower() in SHIPPED:
        return tomllib.loads(_shipped_text(source.lower()))
    path = Path(source)
    if path.suffix.lower() == ".json":
        document = read_json(path)
        tables = document["scenario"] if isinstance(document.get("scenario"), dict) else document
        if isinstance(model := tables.get("model"), str) and "given" in tables:
            raise InputError(
                f"{path} holds no scenario, but the name of a model of your own, {model!r}. {NAME_IT_AGAIN}."
            )
        return tables
    if names_code(str(source)):
        raise InputError(f"{source} is code, but {NEEDS_SCENARIO}")
    try:
        content = read_bytes(path)
    except InputError as error:
        hint = "" if path.suffix or len(path.parts) > 1 else f". For a shipped scenario, {suggest(path.name, SHIPPED)}"
        raise InputError(f"{error}{hint}") from None
    text = decode(content, path)
    try:
        # A number such as 250.000 stays text, so that its key can ask whether thousands were meant.
        return tomllib.loads(text, parse_float=lambda number: number if looks_grouped(number) else float(number))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_offending_line(text, str(error))}") from None


def _offending_line(text: str, message: str) -> str:
    number = message.partition("at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1][:120]
    if message.startswith("Cannot"):
        advice = "Give each key and table once."
    elif hidden := [character for character in line if not character.isprintable() and character != "\t"]:
        advice = (
            f"It holds an invisible {unicodedata.name(hidden[0], 'control character').lower()}; type the line again."
        )
    else:
        advice = 'Write key = value. Text, and numbers with units or separators, go in straight quotes: "2 years".'
    return f"\n  {line.strip()}\n  {advice}"


def _describe(problem: Any, data: dict[str, Any]) -> str:
    """One of pydantic's errors as `key = value: what is wrong and how to mend it`."""
    place, kind, value = list(problem["loc"]), problem["type"], problem["input"]
    if len(place) > 1 and place[0] == "condition" and isinstance(place[1], int):
        item = data["condition"][place[1]]
        place[1] = (isinstance(item, Mapping) and normal_keys(item).get("name")) or f"#{place[1] + 1}"
    key = ".".join(map(str, place))
    if kind == "missing":
        return f"{key} is missing; add it"
    if kind == "extra_forbidden" and place[0] == "calibration" and len(place) == 3 and isinstance(place[1], str):
        return f"unknown key {key!r}; put it back as `cbmval calibrate` wrote it"
    if kind == "extra_forbidden" and place[0] == "calibration":
        return f"unknown key {key!r}; put it above [calibration], or under the heading of its own table"
    if kind == "extra_forbidden":
        inner = len(place) > (3 if place[0] == "condition" else 2)
        model = Practice if inner else TABLES[place[0]] if len(place) > 1 else Scenario
        return f"unknown key {key!r}; {suggest_key(place[-1], (f.alias or n for n, f in model.model_fields.items()))}"
    if kind == "model_type" and place[-1] == "practice":
        return f"{key} = {value!r}: expected jobs a year, as in {{ repair = 0.02, renew = 0.005 }}"
    if kind == "model_type":
        return f"{key} = {value!r}: expected a table of keys, under a heading such as [{place[0]}]"
    message = str(problem["ctx"]["error"]) if kind == "value_error" else problem["msg"]
    if not place:
        return message
    if key == "surrogate.matrix":  # its message has the cell, and any file
        return "\n".join(f"{key}: {line}" for line in message.splitlines())
    shown = " ".join(repr(value).split())
    shown = shown if len(shown) <= 80 else shown[:77] + "..."
    return f"{key}: {message}" if isinstance(value, Mapping) or key == "condition" else f"{key} = {shown}: {message}"
