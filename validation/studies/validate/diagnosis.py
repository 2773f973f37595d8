"""Why a surrogate was refuted, and what would pass. It solves, and simulates nothing more."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cbm.errors import InputError
from cbm.numerics.confidence import Interval
from cbm.policies.policy import Policy, first_substates
from cbm.policies.rule import policy_name
from cbm.scenario.load import load_scenario
from cbm.scenario.matrix import COUNTED
from validation.statistics.verdict import judge, relative_gap
from validation.studies.explain.stops import counted, own_stops
from validation.subject import Subject, subject_of


@dataclass(frozen=True)
class Remedy:
    """With `changes`, the surrogate of `policy` is within `gap`. Unless it is the `same_rule`, that is its best one."""

    changes: dict[str, str]
    policy: Policy
    name: str  # of the policy, as --policy takes it
    rule: str
    same_rule: bool
    gap: float


@dataclass(frozen=True)
class Diagnosis:
    """Putting the `cause` in moves the cost by `change`. Causes that only simulation can part are named together.

    For a transition matrix, `counted_gap` is the gap of the counted one. That is due to the form, and not the figures.
    """

    cause: str
    change: float
    remedy: Remedy | None
    counted_gap: float | None = None

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if value is not None}
        return fields | {"remedy": self.remedy and vars(self.remedy) | {"policy": list(self.remedy.policy)}}


def diagnose(subject: Subject, real: Interval, tolerance: float) -> Diagnosis:
    stops, names = own_stops(subject), []
    costs = []
    for stop in stops[:-1]:
        names.append(stop.name)
        if solved := stop.subject.exact() if stop.real else stop.subject.analytic():
            costs.append((" with the ".join(names), solved.cost))
            names = []
    costs.append((" with the ".join([*names, stops[-1].name]), real.value))
    cause, change = max(
        ((name, cost - before) for (_, before), (name, cost) in pairwise(costs)), key=lambda step: abs(step[1])
    )
    counted_gap = relative_gap(counted(subject).analytic().cost, real.value) if subject.scenario.has_matrix else None
    return Diagnosis(cause, change, next(_remedies(subject, real, tolerance), None), counted_gap)


def _remedies(subject: Subject, real: Interval, tolerance: float) -> Iterator[Remedy]:
    """The least change first."""
    scenario, assumed = subject.scenario, subject.scenario.assumptions
    matched: dict[str, str] = {}
    if scenario.surrogate_inspections != assumed.inspections and (
        scenario.surrogate.inspections or not scenario.has_matrix
    ):
        matched["surrogate.inspections"] = assumed.inspections
    if assumed.reading != "age" and scenario.surrogate_reading != assumed.reading and not scenario.has_matrix:
        matched["surrogate.reading"] = assumed.reading
    free = {"surrogate.phases": "auto"} if scenario.surrogate.phases else {}
    recounted = {"surrogate.matrix": COUNTED} if scenario.has_matrix and scenario.surrogate.matrix else {}
    for refit in recounted, free, *(free | {"surrogate.fit": fit} for fit in ("anchored", "coxian")):
        changes = matched | {key: value for key, value in refit.items() if value != scenario.surrogate.fit}
        with suppress(InputError):
            if changes and (found := _try(subject, changes, real, tolerance)):
                yield found


def _try(subject: Subject, changes: dict[str, str], real: Interval, tolerance: float) -> Remedy | None:
    """Another fit has other sub-states. So only a rule by whole conditions is sure to keep its real cost."""
    scenario = load_scenario(subject.scenario, changes)
    ends, new_ends = (np.array(first_substates(each.substates)) - 1 for each in (subject.scenario, scenario))
    refitted = not changes.keys().isdisjoint(["surrogate.fit", "surrogate.phases", "surrogate.matrix"])
    whole = scenario.assumptions.reading == "condition" or set(subject.policy.thresholds) <= set(ends.tolist())
    if not refitted:
        other = subject.under(changes)
    else:
        same_rule = subject.policy.renumbered(lambda threshold: int(new_ends[np.searchsorted(ends, threshold)]))
        other = subject_of(scenario, same_rule if whole else None)
    if refitted and not whole:
        if not (exact := other.exact()):
            return None
        real = Interval(exact.cost, exact.cost, exact.cost, 0.0)
    if judge(cost := other.analytic().cost, real, tolerance) != "validated":
        return None
    return Remedy(
        changes,
        other.policy,
        policy_name(scenario, other.policy),
        other.rule,
        other.rule == subject.rule,
        relative_gap(cost, real.value),
    )
