"""A scenario and a policy as they were understood."""

from analytic.fit import fit_surrogate
from cbm.parts import Condition
from cbm.policy import Policy
from cbm.reading.units import format_time
from cbm.scenario import Scenario
from validation.render.page import Fact, Table, money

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


def policy_fact(scenario: Scenario, policy: Policy) -> Fact:
    """Sub-states are spelled out only for an inspector who can see them."""
    sees = scenario.assumptions.reading == "stage" and scenario.is_inspected and max(scenario.substates) > 1
    return f"Policy {policy}", policy.describe(scenario) if sees else ["the rule above as thresholds, for --policy"]


def assumptions_fact(scenario: Scenario) -> Fact:
    values = scenario.assumptions.model_dump()
    return "Assumptions", [f"{_MEANINGS[name][value]} ({name}={value})" for name, value in values.items()]


def surrogate_fact(scenario: Scenario) -> Fact:
    phases = "+".join(map(str, fit_surrogate(scenario).counts))
    inspector = f"{scenario.surrogate_inspections} inspections, {scenario.surrogate_reading} reading"
    return "Surrogate", [f"{scenario.surrogate.fit} fit, {phases} phases, {inspector}"]


def _law_cells(scenario: Scenario, condition: Condition) -> list[str]:
    cvs = [f"{law.cv:.3g}" for law in condition.laws]
    means = [scenario.time(law.mean) for law in condition.laws]
    return [condition.name, condition.law, "/".join(cvs if len(set(cvs)) > 1 else cvs[:1]), *means]


def input_tables(scenario: Scenario) -> list[Table]:
    """Every command shows these, since a Gamma's rate taken for its scale, or a forgotten unit, is easily missed."""
    names = ("inspection", "minor maintenance", "major maintenance", "replacement")
    activities = [
        [name, format_time(activity.duration), money(activity.cost), money(activity.downtime_cost_per_day)]
        for name, activity in zip(names, scenario.activities, strict=True)
    ]
    activities[0][0] += f" every {scenario.time(scenario.inspection.interval)}" if scenario.is_inspected else " (never)"
    declines: dict[str, list[str]] = {}
    for condition in scenario.conditions:
        times = condition.decline_after or scenario.environment.decline_after or ()
        declines.setdefault(", then ".join(map(scenario.time, times)), []).append(condition.name)
    where = [times + (f" in {', '.join(names)}" if len(declines) > 1 else "") for times, names in declines.items()]
    note = f"Mean time to decline: {'; '.join(where)}." if len(scenario.levels) > 1 else ""
    header, laws = (
        ["condition", "law", "cv", *scenario.levels],
        [_law_cells(scenario, item) for item in scenario.conditions],
    )
    return [
        Table("Mean sojourns as understood", header, laws, words=2, note=note),
        Table("Activities", ["activity", "duration", "cost", "downtime a day"], activities),
    ]


def changed_sojourns(base: Scenario, cases: dict[str, Scenario]) -> list[Table]:
    """The means that a suite's cases were understood to have, where those are not the base scenario's."""
    known = {(condition.name, *(law.mean for law in condition.laws)) for condition in base.conditions}
    rows = [
        [name, *(cells := _law_cells(scenario, condition))[:3], ", ".join(cells[3:])]
        for name, scenario in cases.items()
        for condition in scenario.conditions
        if (condition.name, *(law.mean for law in condition.laws)) not in known
    ]
    header = ["case", "condition", "law", "cv", "means"]
    return [Table("Mean sojourns that the cases change", header, rows, words=5)] if rows else []
