"""What a key holds, and how an axis or a sentence names it and its values."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import ROUND_HALF_EVEN, Context
from typing import Any, NamedTuple

from cbm.errors import InputError
from cbm.reading.numbers import parse_fraction, parse_money
from cbm.reading.units import in_a_year, is_time_unit, parse_rate, parse_time
from cbm.scenario import Scenario
from cbm.scenario.overrides.keys import split_level
from cbm.scenario.parameters import PARAMETERS
from cbm.user_code.model import Model

# How the keys of times end.
TIMES = ("interval", "duration", "mean", "median", "scale", "_after", ".loc", ".times", ".step")
_FRACTIONS = ("stay_probability", "discount_rate", "reads_better", "reads_worse")
_ACTIVITIES = {
    "inspection": "inspection",
    "minor": "minor maintenance",
    "major": "preventive renewal",
    "replacement": "corrective replacement",
    "repair": "repair",
}
_OF_AN_ACTIVITY = {"cost": "cost of {}", "duration": "duration of {}", "downtime_cost_per_day": "downtime cost of {}"}
_OF_A_STATE = {
    "shape": "shape of {sojourns}",
    "cv": "cv of {sojourns}",
    "mean": "mean of {sojourns}",
    "median": "median of {sojourns}",
    "scale": "scale of {sojourns}",
    "rate": "rate of {sojourns}",
    "stay_probability": "probability of staying in {state}",
    "decline_after": "mean time to decline in {state}",
    "cost_per_year": "cost of being in {state}",
    "sudden_failure_after": "mean time to sudden failure in {state}",
    "repair_cost": "cost of repairing {state}",
    "major_cost": "cost of renewing {state}",
    "reads_better": "probability that {state} reads better",
    "reads_worse": "probability that {state} reads worse",
    "practice.repair": "repairs of {state} in practice",
    "practice.renew": "renewals of {state} in practice",
}
_OTHER_NUMBERS = {
    "inspection.interval": "inspection interval",
    "environment.decline_after": "mean time to decline",
    "failure.cost_per_year": "cost of being failed",
    "discount_rate": "discount rate",
    "surrogate.phases": "number of phases",
    "surrogate.step": "step of the matrix",
}
_CHOICES = {
    "surrogate.fit": "fit",
    "surrogate.matrix": "matrix",
    "assumptions.clock": "clock at a change of level",
    "assumptions.durations": "durations of work",
    "failure.hidden": "hidden failure",
}


class Quantity(NamedTuple):
    """A key in words. Its value, times the `factor`, is in the `unit`."""

    words: str
    unit: str = ""
    factor: float = 1.0

    def amount(self, value: float, digits: int = 4, rounding: str = ROUND_HALF_EVEN) -> str:
        """Without its unit."""
        shown = float(Context(digits, rounding).create_decimal(f"{value * self.factor:.13g}"))
        return f"{shown:z,.13g}" if abs(shown) >= 10_000 else f"{shown:z.13g}"

    def with_unit(self, text: str) -> str:
        return f"{text}%" if self.unit == "%" else f"{text} {self.unit}".rstrip()

    def text(self, value: float) -> str:
        text = self.with_unit(self.amount(value))
        return text.removesuffix("s") if text.startswith("1 ") and is_time_unit(self.unit) else text


def is_time(key: str) -> bool:
    """Whether it is one of a scenario's times. Of a free number we know nothing, whatever its name."""
    return not is_free(key) and split_level(key)[0].endswith(TIMES)


def is_money(key: str) -> bool:
    return not is_free(key) and "cost" in split_level(key)[0].rpartition(".")[2]


def is_rate(key: str) -> bool:
    return not is_free(key) and split_level(key)[0].endswith(".rate")


def is_free(key: str) -> bool:
    """As `is_users`, by the key alone: a model's has no dots. The few of ours that have none count too."""
    return "." not in key or key.startswith(f"{PARAMETERS}.")


def is_users(key: str, scenario: Scenario | Model) -> bool:
    return isinstance(scenario, Model) or key.startswith(f"{PARAMETERS}.")


def as_number(key: str, value: Any) -> Any:
    """A changed time in years, and an amount, a rate or a percentage as a number; any other value as it is."""
    with suppress(InputError):
        if is_time(key) or is_money(key):
            return parse_time(value) if is_time(key) else parse_money(value)
        if isinstance(value, str) and (is_rate(key) or split_level(key)[0].endswith(_FRACTIONS)):
            return parse_rate(value) if is_rate(key) else parse_fraction(value)
    return value


def takes_a_number(key: str, scenario: Scenario | Model) -> bool:
    if isinstance(scenario, Model):
        present = scenario.parameters.get(key)
        return present is None or (hasattr(present, "__float__") and type(present) is not bool and _is_one(present))
    return key.startswith(f"{PARAMETERS}.") or _number_in_words(split_level(key)[0]) is not None


def quantity_of(key: str, scenario: Scenario | Model) -> Quantity:
    """The user's own names keep their case."""
    if isinstance(scenario, Model) or is_users(key, scenario):
        return Quantity(key.removeprefix(f"{PARAMETERS}.").replace("_", " "))
    whole, level = split_level(key)
    words = _number_in_words(whole) or _choice_in_words(whole)
    words += f", {level.replace('_', ' ')}" if level else ""
    if is_time(key):
        unit = "days" if whole.endswith("duration") else scenario.time_unit or "years"
        return Quantity(words, unit, in_a_year(unit))
    if is_money(key):
        span = "a year" if whole.endswith("_per_year") else "a day" if whole.endswith("_per_day") else ""
        return Quantity(words, f"{scenario.currency} {span}".strip())
    if whole.endswith(_FRACTIONS):
        return Quantity(words, "%", 100.0)
    return Quantity(words, "a year" if is_rate(key) or ".practice." in key else "")


def label_of(key: str, scenario: Scenario | Model, *, with_unit: bool = True) -> str:
    """For an axis. Our own words begin with a capital, but for the cv."""
    words, unit, _ = quantity_of(key, scenario)
    if not (is_users(key, scenario) or words.startswith("cv")):
        words = words[:1].upper() + words[1:]
    return f"{words} ({unit})" if unit and with_unit else words


def name_in_words(name: str, keys: Iterable[str], scenario: Scenario | Model) -> str:
    """A case's name, with words for those of its keys that a grid put there."""
    for key in keys:
        name = f", {name}".replace(f", {key}=", f", {quantity_of(key, scenario).words}: ", 1)[2:]
    return name


def _is_one(value: Any) -> bool:
    return not getattr(value, "ndim", 0)


def _number_in_words(key: str) -> str | None:
    """None unless the key takes a number."""
    table, _, rest = key.partition(".")
    if key in _OTHER_NUMBERS:
        return _OTHER_NUMBERS[key]
    if table in _ACTIVITIES and rest in _OF_AN_ACTIVITY:
        return _OF_AN_ACTIVITY[rest].format(_ACTIVITIES[table])
    if table == "failure" and rest in _OF_A_STATE:
        return _OF_A_STATE[rest].format(state="failure")
    name, is_argument, argument = rest.rpartition(".arguments.")
    if table == "condition" and is_argument:
        return f"{argument} of {_sojourns(name)}"
    for field, words in _OF_A_STATE.items():
        if table == "condition" and (name := rest.removesuffix(f".{field}")) != rest:
            return words.format(state="any condition" if name == "*" else name, sojourns=_sojourns(name))
    return None


def _choice_in_words(key: str) -> str:
    table, _, rest = key.partition(".")
    name, _, field = rest.rpartition(".")
    if table == "condition":
        return f"distribution of {_sojourns(name)}" if field == "law" else f"{field} of {name}".replace("_", " ")
    return _CHOICES.get(key) or key.removeprefix("assumptions.").replace(".", " ").replace("_", " ")


def _sojourns(condition: str) -> str:
    return "the sojourns" if condition == "*" else f"the sojourn in {condition}"
