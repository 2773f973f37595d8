"""A scenario and a policy as they were understood."""

from collections.abc import Callable, Mapping

from analytic.surrogate.fit import fit_surrogate
from cbm.policies.policy import Policy
from cbm.policies.rule import policy_name
from cbm.reading.units import format_time
from cbm.scenario import Scenario
from cbm.scenario.laws import in_words
from cbm.scenario.matrix import probabilities
from cbm.scenario.parts import Condition
from cbm.scenario.upkeep import State
from cbm.user_code.code import short_name
from cbm.user_code.model import Model
from cbm.user_code.recorded_model import RecordedModel
from validation.render.matrices import matrix_table
from validation.render.page import Fact, Table, level_headings, price
from validation.shell import command_line

_MEANINGS = {
    "inspections": {"poisson": "inspections at random times", "periodic": "inspections at a fixed interval"},
    "reading": {
        "stage": "the inspector sees the true sub-state",
        "age": "the inspector infers the sub-state from age",
        "condition": "the inspector reads a condition's first sub-state",
    },
    "clock": {"carry": "deterioration survives a change of level", "restart": "a change of level restarts the sojourn"},
    "durations": {"fixed": "work takes a fixed time", "exponential": "work takes an exponential time"},
}


def policy_fact(scenario: Scenario, policy: Policy) -> Fact:
    """Sub-states are spelled out only for an inspector who can see them."""
    sees = scenario.assumptions.reading == "stage" and scenario.is_inspected and max(scenario.substates) > 1
    name = policy_name(scenario, policy)
    if scenario.is_general or name != str(policy):  # a name may be too long for a heading
        return "Policy", [command_line(["--policy", name]), *(policy.describe(scenario) if sees else [])]
    return f"Policy {policy}", policy.describe(scenario) if sees else ["the rule above as thresholds, for --policy"]


def assumptions_fact(scenario: Scenario) -> Fact:
    values = scenario.assumptions.model_dump()
    return "Assumptions", [f"{_MEANINGS[name][value]} ({name}={value})" for name, value in values.items()]


def surrogate_fact(scenario: Scenario) -> Fact:
    if scenario.has_matrix:
        source = "as given" if scenario.surrogate.matrix else "counted from the distributions"
        return "Surrogate", [f"a transition matrix, {source}, with a step of {scenario.time(scenario.step)}"]
    phases = "+".join(map(str, fit_surrogate(scenario).counts))
    inspector = f"{scenario.surrogate_inspections} inspections, {scenario.surrogate_reading} reading"
    return "Surrogate", [f"{scenario.surrogate.fit} fit, {phases} phases, {inspector}"]


def code_facts(scenario: Scenario | Model, code: Mapping[str, str]) -> list[Fact]:
    """`code` has the names of the user's, by its role."""
    lines = {
        "model": ("Model", "a SimPy process" if getattr(scenario, "is_process", False) else "which returns arrays"),
        "asset_class": ("Asset", "in the place of cbmval's"),
        "surrogate": ("Surrogate", "a function"),
    }
    if isinstance(scenario, RecordedModel):
        lines["model"] = "Model", "which is not loaded"
    return [(lines[role][0], [f"your {short_name(name)}, {lines[role][1]}"]) for role, name in code.items()]


def _law(condition: Condition) -> str:
    if condition.times:
        return f"table of {len(condition.times):,} {'points' if condition.probabilities else 'sojourns'}"
    return in_words(str(condition.law), condition.arguments)


def _distribution_cells(scenario: Scenario, condition: Condition) -> list[str]:
    cvs = [f"{distribution.cv:.3g}" for distribution in condition.laws]
    means = [scenario.time(distribution.mean) for distribution in condition.laws]
    return [condition.name, _law(condition), "/".join(cvs if len(set(cvs)) > 1 else cvs[:1]), *means]


def input_tables(scenario: Scenario | Model) -> list[Table]:
    """Every command shows these, since a Gamma's rate taken for its scale, or a forgotten unit, is easily missed."""
    if isinstance(scenario, Model):
        return _parameter_tables(scenario.to_dict()["parameters"])
    names = ("inspection", "minor maintenance", "preventive renewal", "corrective replacement", "repair")
    activities = [
        [name, format_time(activity.duration), price(activity.cost), price(activity.downtime_cost_per_day)]
        for name, activity in zip(names, scenario.activities, strict=False)
    ]
    activities[0][0] += f" every {scenario.time(scenario.inspection.interval)}" if scenario.is_inspected else " (never)"
    declines: dict[str, list[str]] = {}
    for condition in scenario.conditions:
        times = condition.decline_after or scenario.environment.decline_after or ()
        declines.setdefault(", then ".join(map(scenario.time, times)), []).append(condition.name)
    where = [times + (f" in {', '.join(names)}" if len(declines) > 1 else "") for times, names in declines.items()]
    note = f"Mean time to decline: {'; '.join(where)}." if len(scenario.levels) > 1 else ""
    header = ["condition", "distribution", "cv", *level_headings(scenario, "mean")]
    distributions = [_distribution_cells(scenario, item) for item in scenario.conditions if item.law]
    given = scenario.surrogate.matrix if scenario.has_matrix else None
    return [
        *([Table("Mean sojourns as understood", header, distributions, words=2, note=note)] if distributions else []),
        *([matrix_table("The matrix as understood", scenario, probabilities(given).tolist())] if given else []),
        Table("Activities", ["activity", "duration", "cost", "downtime a day"], activities),
        *_upkeep_tables(scenario),
        *_parameter_tables(scenario.parameters),
    ]


def _parameter_tables(parameters: Mapping[str, object]) -> list[Table]:
    rows = [[key, f"{value:.12g}" if isinstance(value, float) else str(value)] for key, value in parameters.items()]
    return [Table("Parameters", ["parameter", "value"], rows)] if rows else []


def _upkeep_tables(scenario: Scenario) -> list[Table]:
    """What a general asset adds: a row for each key that is used, and a column for each state."""
    cells = [_upkeep_cells(scenario, state) for state in scenario.states]
    rows = [[key, *(each[key] for each in cells)] for key in cells[0] if any(each[key] for each in cells)]
    notes = []
    if failure := scenario.hidden_failure:
        notes.append(f"Failure is hidden: an asset stays {failure.name} until work is ordered.")
    if any("/" in cell for row in rows for cell in row[1:]):
        notes.append(f"Levels: {' / '.join(scenario.levels)}.")
    if not (rows or notes):
        return []
    header = ["", *(state.name for state in scenario.states)]
    return [Table("By condition, as understood", header, rows, words=len(header), note=" ".join(notes))]


def _upkeep_cells(scenario: Scenario, state: State) -> dict[str, str]:
    def shown(key: str, show: Callable[[float], str]) -> str:
        value = getattr(state, key, None)
        texts = [show(each) for each in (value if isinstance(value, tuple) else [value]) if each is not None]
        return " / ".join(texts if len(set(texts)) > 1 else texts[:1])

    def share(probability: float) -> str:
        return f"{100 * probability:.4g}%"

    outcomes = [
        (item.name, probability)
        for item, probability in zip(scenario.conditions, scenario.repair_probabilities(state), strict=True)
        if probability
    ]
    return {
        "cost a year": shown("cost_per_year", price),
        "sudden failure after": shown("sudden_failure_after", scenario.time),
        "repaired to": ", ".join(
            name if probability == 1 else f"{name} {share(probability)}" for name, probability in outcomes
        ),
        "repair cost": shown("repair_cost", price),
        "renewal cost": shown("major_cost", price),
        "reads better": shown("reads_better", share),
        "reads worse": shown("reads_worse", share),
        "practice, a year": ", ".join(f"{job} {share(rate)}" for job, rate in state.practice or () if rate),
    }


def changed_sojourns(base: Scenario | Model, cases: Mapping[str, Scenario | Model]) -> list[Table]:
    """The means that a suite's cases were understood to have, where those are not the base scenario's."""
    if isinstance(base, Model):
        return []
    known = {
        (condition.name, *(distribution.mean for distribution in condition.laws))
        for condition in base.conditions
        if condition.law
    }
    rows = [
        [name, *(cells := _distribution_cells(scenario, condition))[:3], ", ".join(cells[3:])]
        for name, scenario in cases.items()
        if isinstance(scenario, Scenario)
        for condition in scenario.conditions
        if (condition.name, *(distribution.mean for distribution in condition.laws)) not in known
    ]
    header = ["case", "condition", "distribution", "cv", "means"]
    return [Table("Mean sojourns that the cases change", header, rows, words=5)] if rows else []
