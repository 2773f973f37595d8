"""What each column of a table of assets holds: a key of the scenario, perhaps in a unit, or the owner's own data."""

import difflib
import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from cbm.errors import InputError
from cbm.overrides import TABLES, read_value, resolve_key
from cbm.parts import Failure
from cbm.reading.fields import normal_key
from cbm.reading.numbers import is_currency, parse_money, tidy
from cbm.reading.units import is_time_unit
from cbm.reading.values import is_list
from cbm.scenario import Scenario

TIMES = ("interval", "duration", "mean", "median", "scale", "_after")  # how the keys of times end
# An owner's own columns often have such titles as "Repair cost". Beside a basic asset, they are no slips for these.
_GENERAL_TABLES = ("failure", "repair")
_GENERAL_FIELDS = {*Failure.model_fields, "sudden_failure_after", "major_cost", "reads_worse"}
_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")


class Column(NamedTuple):
    """`unit` goes after each bare number. A column that is `carried` changes nothing, and `key` is its own title."""

    key: str
    unit: str = ""
    carried: bool = False

    def with_unit(self, cell: Any) -> Any:
        if not self.unit:
            return cell
        if is_list(value := read_value(cell)):
            return list(map(self.with_unit, value))
        bare = (
            not re.search(r"(?![eE][+-]?\d)[^\W\d]|%", value)
            if isinstance(value, str)
            else isinstance(value, int | float)
        )
        return f"{value} {self.unit}" if bare else cell


def proper_key(key: str, scenario: Scenario, own: Collection[str] = ("policy",)) -> str:
    """`own` are the keys that the table has beside the scenario's."""
    if normal_key(key) in own:
        return normal_key(key)
    return ".".join(resolve_key(str(key), (condition.name for condition in scenario.conditions)))


def read_column(header: object, scenario: Scenario, own: Collection[str]) -> Column:
    title = " ".join(tidy(str(header)).split())
    name, unit = match.groups() if (match := _UNIT.fullmatch(title)) else (title, "")
    try:
        key = proper_key(name, scenario, own)
    except InputError as error:
        if swapped := [word for word in own if sorted(word) == sorted(normal_key(name))]:
            raise InputError(f"unknown column {name!r}; did you mean {swapped[0]!r}?") from None
        if _is_near_a_key(name, scenario, own):
            keep = f" Keep ({unit}) after the key." if unit else ""
            raise InputError(f"{error}{keep} (To carry the column through as it is, rename it.)") from None
        return Column(title, carried=True)
    return Column(key, unit and _read_unit(key, unit, scenario))


def _read_unit(key: str, unit: str, scenario: Scenario) -> str:
    per = re.fullmatch(r"(.*?)\s*(?:/|\bper )\s*(.+)", unit)
    if key.endswith((*TIMES, "phase_means", "time_in_condition", "next_inspection")) and is_time_unit(unit):
        return unit
    if key.endswith(".rate") and per and per[1] in ("", "1") and is_time_unit(per[2].split()[-1]):
        return f"per {per[2]}"
    if key.endswith(("stay_probability", "discount_rate", "reads_better", "reads_worse")) and unit == "%":
        return unit
    spans = {"day": ("d", "day"), "year": ("y", "yr", "year")}.get(key.rpartition("_per_")[2], ())
    mark = per[1] if per and per[2].lower() in spans else unit
    if "cost" in key.rpartition(".")[2] and (not mark or is_currency(mark.upper())):
        parse_money(f"{mark.upper()} 1", scenario.currency)
        return ""
    raise InputError(f"{key} cannot be in {unit!r}; convert the values, and take the unit off the header")


def _is_near_a_key(title: str, scenario: Scenario, own: Collection[str]) -> bool:
    """Whether a header such as "Major cost", "S1.mean" or "inspecton.interval" was more likely meant as a key."""

    def near(word: str, known: Iterable[str], cutoff: float = 0.8) -> list[str]:
        return difflib.get_close_matches(word, list(known), cutoff=cutoff)

    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())
    while (
        len(words) > 1
        and (is_time_unit(words[-1]) or words[-1] == scenario.currency.lower())
        and "downtime" not in words
    ):
        words.pop()
    whole, dotted = "_".join(words), re.search(r"\w\.[\w*]", title)
    known = {table: model.model_fields.keys() - {"name"} for table, model in TABLES.items()}
    if not (dotted or scenario.is_general):
        known = {table: keys - _GENERAL_FIELDS for table, keys in known.items() if table not in _GENERAL_TABLES}
    fields = set().union(*known.values())
    if not words or whole in fields or near(whole, [*own, "currency", "discount_rate"], 0.85):
        return bool(words)
    tables = near(words[0], known) + ["condition"] * any(
        whole.startswith(normal_key(item.name) + "_") for item in scenario.conditions
    )
    endings = ["_".join(words[start:]) for start in range(1, len(words))]
    return any(dotted or near(ending, known[table]) for table in tables for ending in endings) or bool(
        dotted and normal_key(title.rpartition(".")[2]) in fields
    )
