"""What a solver or an engine declares that it honours. Any other key, once off its default, is refused by name."""

from collections.abc import Collection, Mapping

from cbm.costs import ACTIVITIES
from cbm.errors import InputError
from cbm.scenario import LOCATIONS, Scenario

ANY = None
Support = Mapping[str, Collection[str] | None]  # dotted key -> its supported choices, or ANY value
# These reach everything through `cbm.costs`, `Condition.laws` and the shares, or are mere labels.
COMMON: Support = dict.fromkeys(
    ["name", "currency", "time_unit", "environment.levels", "environment.decline_after", "inspection.interval"]
    + [f"condition.{key}" for key in ("name", "shape", "cv", *LOCATIONS, "decline_after", "phase_means")]
    + [f"surrogate.{key}" for key in ("fit", "phases", "inspections", "reading")]
    + [
        f"{activity}.{key}"
        for activity in ACTIVITIES
        for key in ("duration", "cost", "downtime_cost_per_day", "placeholder_cost")
    ]
)


def unsupported(scenario: Scenario, support: Support) -> str | None:
    """The first setting that is neither common nor declared."""
    known = {**COMMON, **support}
    for title, part in scenario.model_dump(by_alias=True, exclude_defaults=True, serialize_as_any=True).items():
        for table in part if isinstance(part, tuple) else [part]:
            settings = (
                {f"{title}.{key}": item for key, item in table.items()} if isinstance(table, dict) else {title: table}
            )
            for key, value in settings.items():
                if (choices := known.get(key, ())) is not ANY and value not in choices:
                    return f"it does not cover {key} = {value!r}"
    return None


def require_support(scenario: Scenario, support: Support, who: str) -> None:
    if reason := unsupported(scenario, support):
        raise InputError(f"{who} does not apply: {reason}.")
