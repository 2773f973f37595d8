"""What a result says, apart from how it is shown. The terminal and the report both render a `Page`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from cbm.policy import Policy
from cbm.scenario import Scenario
from cbm.units import format_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["good", "bad", "unsure", "neutral"]
Fact = tuple[str, list[str]]
_MEANINGS = {
    "inspections": {"poisson": "inspections at random times", "periodic": "inspections at a fixed interval"},
    "reading": {
        "stage": "the inspector sees the true sub-state",
        "age": "the inspector infers the sub-state from age",
        "condition": "the inspector reads a condition's first sub-state",
    },
    "clock": {"carry": "wear survives a change of level", "restart": "a change of level restarts the sojourn"},
    "durations": {"fixed": "work takes a fixed time", "exponential": "work takes an exponential time"},
}


@dataclass(frozen=True)
class Table:
    """The first `words` columns are text, and the rest are figures. `total` sets off the last row."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1
    total: bool = False
    note: str = ""


@dataclass(frozen=True)
class Plot:
    """A figure that `function` of `validation.render.plots.<module>` draws from `subject` when asked."""

    name: str
    caption: str
    module: str
    function: str
    subject: Any

    def draw(self) -> "Figure":
        from importlib import import_module

        from validation.render.plots.style import styled

        draw: Callable[[Any], Figure] = getattr(import_module(f"validation.render.plots.{self.module}"), self.function)
        return styled(draw, self.subject)


@dataclass(frozen=True)
class Page:
    title: str
    outcome: str
    conclusion: str
    tone: Tone = "neutral"
    facts: list[Fact] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def money(value: float, beside: float | None = None) -> str:
    """An amount, with as many decimals as suit the amount `beside` which it stands."""
    size = abs(value if beside is None else beside)
    decimals = 2 if size == 0 or 100 <= size < 1e6 else 0 if size >= 1e6 else min(4 - math.floor(math.log10(size)), 14)
    return f"{value:z,.{decimals}f}"


def percent(fraction: float) -> str:
    """A signed gap."""
    return f"{fraction:+z.{3 if abs(fraction) < 0.01 else 2}%}" if math.isfinite(fraction) else "unbounded"


def level(fraction: float) -> str:
    """A confidence, a tolerance or another setting."""
    return f"{fraction * 100:.7g}%"


def per_year(scenario: Scenario) -> str:
    return f"{scenario.currency} a year".strip()


def cost_label(scenario: Scenario) -> str:
    return f"Cost ({scenario.currency} a year)" if scenario.currency else "Cost a year"


def component_name(name: str) -> str:
    return {"minor": "minor maintenance", "major": "major maintenance"}.get(name, name.replace("_", " "))


def policy_fact(scenario: Scenario, policy: Policy) -> Fact:
    return f"Policy {policy}", policy.describe(scenario)


def assumptions_fact(scenario: Scenario) -> Fact:
    values = scenario.assumptions.model_dump()
    return "Assumptions", [f"{_MEANINGS[name][value]} ({name}={value})" for name, value in values.items()]


def surrogate_fact(scenario: Scenario) -> Fact:
    phases = "+".join(map(str, scenario.substates))
    return "Surrogate", [f"{scenario.surrogate.fit} fit, {phases} phases, {scenario.surrogate_inspections} inspections"]


def sojourn_table(scenario: Scenario) -> Table:
    """Every command shows this, since a Gamma's rate taken for its scale is the commonest mistake in a scenario."""
    rows = []
    for condition in scenario.conditions:
        cvs = [f"{law.cv:.3g}" for law in condition.laws]
        means = [f"{law.mean:.4g}" if law.mean >= 1 else format_time(law.mean) for law in condition.laws]
        rows.append([condition.name, condition.law, "/".join(cvs if len(set(cvs)) > 1 else cvs[:1]), *means])
    return Table("Mean sojourns as understood, in years", ["condition", "law", "cv", *scenario.levels], rows, words=2)


def input_tables(scenario: Scenario) -> list[Table]:
    """The rest of the scenario, for a reader who has only the report."""
    names = ("inspection", "minor maintenance", "major maintenance", "replacement")
    activities = [
        [name, format_time(activity.duration), money(activity.cost), money(activity.downtime_cost_per_day)]
        for name, activity in zip(names, scenario.activities, strict=True)
    ]
    interval = f"The inspection interval is {format_time(scenario.inspection.interval)}."
    tables = [Table("Activities", ["activity", "duration", "cost", "downtime cost a day"], activities, note=interval)]
    if len(scenario.levels) > 1:
        declines = [
            [
                condition.name,
                *(format_time(1 / rate if rate else math.inf) for rate in scenario.decline_rates(condition)[:-1]),
            ]
            for condition in scenario.conditions
        ]
        tables.append(
            Table("Mean time to decline", ["condition", *(f"to {name}" for name in scenario.levels[1:])], declines)
        )
    return tables
