"""What must be read from a scenario's tables before they are checked, because the checks depend on it.

Anything here may be missing or of the wrong kind. That is passed over, and left for the checks to report.
"""

from collections.abc import Mapping
from typing import Any

from cbm.reading import fields
from cbm.reading.values import is_list
from cbm.scenario.matrix import COUNTED
from cbm.scenario.parts import LOCATIONS, Failure

_FAILURE = Failure().name


def with_defaults(data: dict[str, Any]) -> dict[str, Any]:
    """Those that depend on other tables."""
    data = {"environment": {"levels": ["normal"]}} | data
    if len(_levels(data)) == 1:
        data.setdefault("minor", {"duration": 0, "cost": 0})
    if "time_unit" not in data and is_list(data.get("condition")):
        tables = (table for table in data["condition"] if isinstance(table, Mapping))
        keys = (*LOCATIONS, "times")
        lives = [value for table in tables for key, value in table.items() if fields.normal_key(key) in keys]
        data["time_unit"] = fields.common_unit(lives)
    return data


def frame_of(data: dict[str, Any]) -> fields.Frame:
    options = _table(data, "surrogate")
    currency, needs_laws = str(data.get("currency", "")), not _gives_matrix(options)
    return fields.Frame(_levels(data), currency, _state_names(data), needs_laws, options.get("step"))


def _table(data: dict[str, Any], name: str) -> dict[str, Any]:
    return fields.normal_keys(data[name]) if isinstance(data.get(name), Mapping) else {}


def _levels(data: dict[str, Any]) -> tuple[str, ...]:
    names = _table(data, "environment").get("levels")
    return tuple(map(fields.normal_key, names)) if names is not None and is_list(names) else ()


def _state_names(data: dict[str, Any]) -> tuple[str, ...]:
    def name_of(table: Any, default: str) -> str:
        keys = table if isinstance(table, Mapping) else getattr(table, "__dict__", {})
        return next((str(value) for key, value in keys.items() if fields.normal_key(key) == "name"), default)

    if not is_list(conditions := data.get("condition", ())) or not len(conditions):
        return ()
    return *(name_of(table, "unnamed") for table in conditions), name_of(data.get("failure"), _FAILURE)


def _gives_matrix(options: dict[str, Any]) -> bool:
    matrix = options.get("matrix")
    is_given = matrix is not None and not (isinstance(matrix, str) and fields.normal_key(matrix) == COUNTED)
    return is_given and fields.normal_key(options.get("fit", "matrix")) == "matrix"
