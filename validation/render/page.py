"""What a result says, apart from how it is shown. The terminal and the report both render a `Page`."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from analytic.fit import fit_surrogate
from cbm.policy import Policy, first_substates
from cbm.reading.units import format_time
from cbm.scenario import Condition, Scenario
from validation.render.style import Figure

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
    """A figure that `function` draws from `subject` when asked. It is saved under the function's name."""

    caption: str
    function: Callable[[Figure, Any], None]
    subject: Any

    def draw(self) -> Figure:
        from validation.render.figure import styled

        return styled(self.function, self.subject)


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
    inputs: list[Table] = field(default_factory=list)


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
    return f"Policy {policy}", [*policy.describe(scenario), *_in_the_field(scenario, policy)]


def _in_the_field(scenario: Scenario, policy: Policy) -> list[str]:
    """What a threshold inside a condition means to an inspector who cannot see sub-states."""
    firsts, lines = first_substates(scenario.substates), []
    for threshold in dict.fromkeys(policy) if scenario.assumptions.reading != "stage" else ():
        index = bisect_right(firsts, threshold) - 1
        condition, passed = scenario.conditions[index], threshold + 1 - firsts[index]
        if passed < scenario.substates[index] and scenario.assumptions.reading == "age":
            age = sum(fit_surrogate(scenario).shares[index][:passed]) * condition.laws[0].mean
            lines.append(
                f"by age, {threshold} means after {format_time(age)} of {scenario.levels[0]} wear in {condition.name}"
            )
        elif passed < scenario.substates[index]:
            lines.append(f"by condition, {threshold} means not until after {condition.name}")
    return lines


def assumptions_fact(scenario: Scenario) -> Fact:
    values = scenario.assumptions.model_dump()
    return "Assumptions", [f"{_MEANINGS[name][value]} ({name}={value})" for name, value in values.items()]


def surrogate_fact(scenario: Scenario) -> Fact:
    phases = "+".join(map(str, scenario.substates))
    return "Surrogate", [f"{scenario.surrogate.fit} fit, {phases} phases, {scenario.surrogate_inspections} inspections"]


def _law_cells(condition: Condition) -> list[str]:
    cvs = [f"{law.cv:.3g}" for law in condition.laws]
    means = [format_time(law.mean) for law in condition.laws]
    return [condition.name, condition.law, "/".join(cvs if len(set(cvs)) > 1 else cvs[:1]), *means]


def input_tables(scenario: Scenario) -> list[Table]:
    """Every command shows these, since a Gamma's rate taken for its scale, or a forgotten unit, is easily missed."""
    names = ("inspection", "minor maintenance", "major maintenance", "replacement")
    activities = [
        [name, format_time(activity.duration), money(activity.cost), money(activity.downtime_cost_per_day)]
        for name, activity in zip(names, scenario.activities, strict=True)
    ]
    activities[0][0] += f" every {format_time(scenario.inspection.interval)}"
    declines: dict[str, list[str]] = {}
    for condition in scenario.conditions:
        times = condition.decline_after or scenario.environment.decline_after or ()
        declines.setdefault(", then ".join(map(format_time, times)), []).append(condition.name)
    where = [times + f" in {', '.join(names)}" * (len(declines) > 1) for times, names in declines.items()]
    note = f"Mean time to decline: {'; '.join(where)}." if len(scenario.levels) > 1 else ""
    header, laws = ["condition", "law", "cv", *scenario.levels], list(map(_law_cells, scenario.conditions))
    return [
        Table("Mean sojourns as understood", header, laws, words=2, note=note),
        Table("Activities", ["activity", "duration", "cost", "downtime a day"], activities),
    ]


def changed_sojourns(base: Scenario, cases: dict[str, Scenario]) -> list[Table]:
    """The means that a suite's cases were understood to have, where those are not the base scenario's."""
    known = {(condition.name, *(law.mean for law in condition.laws)) for condition in base.conditions}
    rows = [
        [name, *(cells := _law_cells(condition))[:3], ", ".join(cells[3:])]
        for name, scenario in cases.items()
        for condition in scenario.conditions
        if (condition.name, *(law.mean for law in condition.laws)) not in known
    ]
    header = ["case", "condition", "law", "cv", "means"]
    return [Table("Mean sojourns that the cases change", header, rows, words=5)] if rows else []
