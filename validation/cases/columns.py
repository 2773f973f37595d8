"""What each column of a table of assets holds: a key of the scenario, perhaps in a unit, or the owner's own data."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple, get_args

from cbm.errors import InputError
from cbm.numerics.distributions import FAMILIES
from cbm.reading.fields import normal_key
from cbm.reading.numbers import is_currency, parse_money, tidy
from cbm.reading.units import is_time_unit
from cbm.reading.values import as_text, is_list
from cbm.scenario import Scenario
from cbm.scenario.laws import TABLE
from cbm.scenario.overrides.keys import TABLES, resolve_key, split_level
from cbm.scenario.overrides.values import read_value
from cbm.scenario.parameters import PARAMETERS
from cbm.scenario.parts import Clock, Durations, Failure, Fit, Inspections, Reading
from cbm.scenario.start import AS_OF, RATING
from cbm.user_code.model import Model
from validation.cases.keys import TIMES

CLAIMED_COST = "claimed_cost"
NOTES = ("note", "notes", "remark", "remarks", "comment", "comments", "description", "group", AS_OF, RATING)
# An owner's own columns often have such titles as "Repair cost". Beside a basic asset, they do not stand for these.
_GENERAL_TABLES = ("failure", "repair")
_GENERAL_FIELDS = {*Failure.model_fields, "sudden_failure_after", "major_cost", "reads_worse"}
_EVERYDAY_FIELDS = {"arguments", "times", "probabilities", "matrix", "step"}  # nor do these, beside any asset
_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_PER = re.compile(r"(.*?)\s*(?:/|\bper )\s*(.+)")
_SPANS = {"day": ("d", "day"), "year": ("y", "yr", "year")}
_DOTTED = re.compile(r"\w\.[\w*]")
_ORDINARY = ("county",)  # a letter away from `count`, and often a numeric code, but far likelier to be meant as it is
_AMOUNT = re.compile(r"\W*([A-Z]{3}\s*)?\d")  # how a number, a price, a time or a list of them begins
_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d|\d\d?([-/. ])\w+\2\d{4}")
_RULES = ("never", "always", "practice")
_CHOICES: dict[str, Iterable[str]] = {  # the keys that take one of a few words
    "law": (*FAMILIES, TABLE),
    "hidden": ("true", "false", "yes", "no", "1", "0"),
    "inspections": get_args(Inspections),
    "reading": get_args(Reading),
    "clock": get_args(Clock),
    "durations": get_args(Durations),
    "fit": get_args(Fit),
}


class CaseColumn(NamedTuple):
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


def proper_key(key: str, scenario: Scenario | Model, own: Collection[str] = ("policy",)) -> str:
    """`own` are the keys that the table has beside the scenario's."""
    if isinstance(scenario, Model):
        return scenario.key(str(key))
    if normal_key(key) in own:
        return normal_key(key)
    return ".".join(resolve_key(str(key), (condition.name for condition in scenario.conditions)))


def read_column(
    header: object, cells: list[Any] | None, headers: list[Any], scenario: Scenario | Model, own: Collection[str]
) -> CaseColumn:
    """One of a table's `headers`, above those of its `cells` that hold something; or None, if they are not known.

    A header that resembles a key is taken for a misspelling only if some cell could be a value of that key.
    """
    if isinstance(scenario, Model):
        return _read_model_column(header, scenario)
    title, name, unit = split_title(header)

    def fits(key: str) -> bool:
        return cells is None or any(_may_be_value(key, cell, scenario) for cell in cells)

    try:
        key = proper_key(name, scenario, own)
    except InputError as error:
        absent = set(own) - {normal_key(split_title(other)[1]) for other in headers}
        if swapped := [word for word in absent if sorted(word) == sorted(normal_key(name)) and fits(word)]:
            raise InputError(f"unknown column {name!r}; did you mean {swapped[0]!r}?") from None
        if normal_key(name) in scenario.parameters:
            raise InputError(f"unknown key {name!r}; did you mean '{PARAMETERS}.{normal_key(name)}'?") from None
        if any(map(fits, _keys_near(name, scenario, absent))) or (
            _is_dotted_key(name, scenario) and not (cells and all(_DATE.match(str(cell)) for cell in cells))
        ):
            keep = f" Keep ({unit}) after the key." if unit else ""
            raise InputError(f"{error}{keep} (To carry the column through as it is, rename it.)") from None
        return CaseColumn(title, carried=True)
    return CaseColumn(key, unit and _read_unit(key, unit, scenario.currency))


def split_title(header: object) -> tuple[str, str, str]:
    """Its whole title, its name, and any unit in brackets."""
    title = " ".join(tidy(str(header)).split())
    return (title, match[1], match[2]) if (match := _UNIT.fullmatch(title)) else (title, title, "")


def _read_unit(key: str, unit: str, currency: str) -> str:
    per, key = _PER.fullmatch(unit), split_level(key)[0]
    if key.startswith(f"{PARAMETERS}.") and _suits_free_number(unit):
        return unit
    if key.endswith((*TIMES, "phase_means", "time_in_condition", "next_inspection")) and is_time_unit(unit):
        return unit
    if key.endswith(".rate") and per and per[1] in ("", "1") and is_time_unit(per[2].split()[-1]):
        return f"per {per[2]}"
    if key.endswith(("stay_probability", "discount_rate", "reads_better", "reads_worse")) and unit == "%":
        return unit
    if "cost" in key.rpartition(".")[2]:
        read_money_unit(key, unit, currency, key.rpartition("_per_")[2])
        return ""
    raise _wrong_unit(key, unit)


def read_money_unit(key: str, unit: str, currency: str, span: str) -> None:
    """It may name the scenario's currency, and the "day" or the "year" that is the amount's `span`."""
    per = _PER.fullmatch(unit)
    mark = per[1] if per and per[2].lower() in _SPANS.get(span, ()) else unit
    if mark and not is_currency(mark.upper()):
        raise _wrong_unit(key, unit)
    parse_money(f"{mark.upper()} 1", currency)


def _wrong_unit(key: str, unit: str) -> InputError:
    return InputError(f"{key} cannot be in {unit!r}; convert the values, and take the unit off the header")


def _read_model_column(header: object, model: Model) -> CaseColumn:
    title, name, unit = split_title(header)
    if normal_key(name) == "name":
        return CaseColumn("name")
    is_declared = normal_key(name) in map(normal_key, model.declared)
    if not is_declared and normal_key(name) in (*NOTES, CLAIMED_COST):
        return CaseColumn(title, carried=True)
    try:
        key = model.key(name)
    except InputError as error:
        if _near(normal_key(name), map(normal_key, model.declared), 0.75) or _DOTTED.search(name):
            raise InputError(f"{error} (To carry the column through as it is, rename it.)") from None
        return CaseColumn(title, carried=True)
    if unit and not _suits_free_number(unit):
        raise _wrong_unit(key, unit)
    return CaseColumn(key, unit)


def _suits_free_number(unit: str) -> bool:
    return is_time_unit(unit) or unit == "%"


def _keys_near(title: str, scenario: Scenario, absent: Collection[str]) -> list[str]:
    """The last parts of the keys that a header such as "Major cost" or "S1.mean" resembles.

    `absent` are the table's own keys that head no column. One that heads a column was not misspelt.
    """
    words = _words(title)
    while (
        len(words) > 1
        and (is_time_unit(words[-1]) or words[-1] == scenario.currency.lower())
        and "downtime" not in words
    ):
        words.pop()
    whole, dotted = "_".join(words), _DOTTED.search(title)
    if not words or whole in _ORDINARY:
        return []
    known = {table: model.model_fields.keys() - {"name"} for table, model in TABLES.items()}
    if not (dotted or scenario.is_general):
        known = {table: keys - _GENERAL_FIELDS for table, keys in known.items() if table not in _GENERAL_TABLES}
    if not dotted:
        known = {table: keys - _EVERYDAY_FIELDS for table, keys in known.items()}
    fields = set().union(*known.values())
    keys = [*fields & {whole, normal_key(title.rpartition(".")[2]) if dotted else whole}]
    keys += _near(whole, [*absent, "currency", "discount_rate"], 0.85)
    endings = ["_".join(words[start:]) for start in range(1, len(words))]
    for table in _tables_near(words, known, scenario):
        keys += [key for ending in endings for key in _near(ending, known[table])]
    return keys


def _is_dotted_key(title: str, scenario: Scenario) -> bool:
    """Whether a header such as "inspecton.interval" or "major.price" is written as only a key is."""
    return bool(_DOTTED.search(title) and _tables_near(_words(title), TABLES, scenario))


def _tables_near(words: list[str], tables: Iterable[str], scenario: Scenario) -> list[str]:
    """Those that a header's first words may name. A condition's name stands for its table."""
    names = (normal_key(item.name) + "_" for item in scenario.conditions)
    return _near("".join(words[:1]), tables) + ["condition"] * "_".join(words).startswith(tuple(names))


def _near(word: str, known: Iterable[str], cutoff: float = 0.8) -> list[str]:
    return difflib.get_close_matches(word, list(known), cutoff=cutoff)


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())


def _may_be_value(key: str, cell: Any, scenario: Scenario) -> bool:
    """Whether a cell is of the kind that this key takes. It need not be a valid one."""
    text = tidy(as_text(cell))
    words = set(map(normal_key, re.split(r"[,;=\[\]'\"]", text)))
    is_number = bool(_AMOUNT.match(text)) and not _DATE.match(text)
    match key:
        case "condition":
            return True
        case "level" | "levels":
            return not words.isdisjoint(map(normal_key, scenario.levels))
        case "policy":
            return is_number or not words.isdisjoint([*map(normal_key, scenario.state_names), *_RULES])
        case "currency":
            return is_currency(text.upper())
        case "repair_to" | "practice":
            return "=" in text or isinstance(cell, Mapping)
        case _ if key in _CHOICES:
            return not words.isdisjoint(map(normal_key, _CHOICES[key]))
        case _:
            return is_number or not words.isdisjoint(["never", "auto"])
