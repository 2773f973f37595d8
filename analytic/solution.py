"""One policy's long-run cost, and what it is made of."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from analytic.exact import exact_recursion
from analytic.fit import SUPPORT, Surrogate
from analytic.periodic import Periodic
from analytic.recursion import surrogate_recursion
from analytic.solver import Solver, minor_where
from cbm.costs import COMPONENTS, LENGTH, RECORD, mean_durations, prices
from cbm.laws import Array
from cbm.policy import Policy, first_substates
from cbm.support import require_support

Model = Literal["surrogate", "exact"]


@dataclass(frozen=True)
class Solution:
    """Long-run figures. Costs are per year, and the cycle length is in years."""

    cost: float
    components: dict[str, float]
    availability: float
    failures_per_year: float
    cycle_length: float
    state_probabilities: list[dict[str, Any]] = field(repr=False)


def solver_for(surrogate: Surrogate, model: Model, policy: Policy | None = None) -> Solver:
    """The exact solver takes nothing from the surrogate but where the sub-state boundaries lie."""
    if model == "exact":
        return exact_recursion(surrogate.scenario, surrogate.shares, policy)
    require_support(surrogate.scenario, SUPPORT, "The surrogate")
    if surrogate.scenario.surrogate_inspections == "periodic":
        return Periodic(surrogate)
    return surrogate_recursion(surrogate)


def solve_policy(surrogate: Surrogate, policy: Policy, model: Model = "surrogate") -> Solution:
    scenario = surrogate.scenario
    major = policy.orders_major(sum(scenario.substates))
    time, inspections, failures = solver_for(surrogate, model, policy).visits(major)
    by_state = np.array([time, inspections, inspections * minor_where(major), inspections * major])
    record = mean_durations(scenario) @ np.append(by_state.sum(axis=(1, 2)), failures)
    length = float(LENGTH @ record)
    per_year = dict(zip(RECORD, (record / length).tolist(), strict=True))
    components = prices(scenario) @ record / length

    durations = np.array([1, *(activity.duration for activity in scenario.activities[:3])])
    states = _states(surrogate, model, by_state * durations[:, None, None] / length)
    replacement = {"condition": None, "substate": None, "level": None, "activity": "replacement"}
    return Solution(
        cost=float(components.sum()),
        components=dict(zip(COMPONENTS, components.tolist(), strict=True)),
        availability=per_year["uptime"],
        failures_per_year=per_year["failures"],
        cycle_length=length,
        state_probabilities=[*states, {**replacement, "probability": per_year["replacement_time"]}],
    )


def _states(surrogate: Surrogate, model: Model, probabilities: Array) -> list[dict[str, Any]]:
    """A row for each state that is visited. The real system has conditions but no sub-states."""
    scenario = surrogate.scenario
    names = [condition.name for condition in scenario.conditions]
    if model == "exact":
        probabilities = np.add.reduceat(probabilities, first_substates(scenario.substates)[:-1], axis=1)
    else:
        names = [name for name, count in zip(names, scenario.substates, strict=True) for _ in range(count)]
    activities = ("service", *COMPONENTS[:3])
    return [
        {
            "condition": names[place],
            "substate": None if model == "exact" else place,
            "level": scenario.levels[level],
            "activity": activities[activity],
            "probability": float(probabilities[activity, place, level]),
        }
        for place, level, activity in np.argwhere(np.moveaxis(probabilities, 0, -1) > 0).tolist()
    ]
