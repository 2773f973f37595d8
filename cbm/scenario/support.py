"""What a solver or an engine declares that it honours. Any other key, once off its default, is refused by name."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from cbm.errors import InputError
from cbm.scenario import laws
from cbm.scenario.calibration import Calibration
from cbm.scenario.costs import ACTIVITIES
from cbm.scenario.definition import Scenario
from cbm.scenario.parameters import PARAMETERS
from cbm.scenario.parts import LOCATIONS, Activity

ANY = None
Support = Mapping[str, Collection[str] | None]  # dotted key -> its supported choices, or ANY value
# These reach everything through `cbm.scenario.costs`, `Condition.laws` and the shares, or are mere labels.
COMMON: Support = dict.fromkeys(
    ["name", "currency", "time_unit", "environment.levels", "environment.decline_after", "inspection.interval"]
    + [f"calibration.{key}" for key in Calibration.model_fields]
    + [f"condition.{key}" for key in ("name", "shape", "cv", *LOCATIONS, "decline_after", "phase_means")]
    + [f"surrogate.{key}" for key in ("fit", "phases", "inspections", "reading", "matrix", "step")]
    + [f"{activity}.{key}" for activity in ACTIVITIES if activity != "repair" for key in Activity.model_fields]
)
_OF_ANY_STATE = ("cost_per_year", "repair_to", "repair_cost", "reads_better", "practice")
# The general asset. Each route declares this, with changes.
GENERAL: Support = {
    "discount_rate": ANY,
    "condition.law": ("exponential", "gamma", "weibull", "lognormal", laws.SCIPY, laws.TABLE),
    **{f"condition.{key}": ANY for keys in laws.KEYS_OF.values() for key in keys},
    "assumptions.inspections": ("poisson", "periodic"),
    "assumptions.reading": ("stage", "age", "condition"),
    "assumptions.clock": ("carry", "restart"),
    "assumptions.durations": ("fixed", "exponential"),
    **{f"condition.{key}": ANY for key in (*_OF_ANY_STATE, "sudden_failure_after", "major_cost", "reads_worse")},
    **{f"failure.{key}": ANY for key in (*_OF_ANY_STATE, "hidden", "name", "placeholder_cost")},
    **{f"repair.{key}": ANY for key in Activity.model_fields},
}


def unsupported(scenario: Scenario, support: Support) -> str | None:
    """The first setting that is neither common nor declared."""
    known = {**COMMON, **support}
    for key, value in _settings(scenario):
        choice = laws.kind_of(value) if key == "condition.law" else value
        if (choices := known.get(key, ())) is not ANY and choice not in choices:
            return f"it does not cover {key} = {value!r}"
    return None


@lru_cache(maxsize=4)  # each solver asks about the same scenario
def _settings(scenario: Scenario) -> list[tuple[str, Any]]:
    """Those that are off their defaults, by dotted key. The free parameters are not ours to honour."""
    found = []
    tables = scenario.model_dump(by_alias=True, exclude_defaults=True, exclude={PARAMETERS}, serialize_as_any=True)
    for title, part in tables.items():
        for table in part if isinstance(part, tuple) else [part]:
            is_table = isinstance(table, dict)
            found += [(f"{title}.{key}", item) for key, item in table.items()] if is_table else [(title, table)]
    return found


def require_support(scenario: Scenario, support: Support, who: str) -> None:
    if reason := unsupported(scenario, support):
        raise InputError(f"{who} does not apply: {reason}.")
