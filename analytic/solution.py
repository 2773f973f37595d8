"""One policy's long-run cost, and what it is made of."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from analytic.exact import refine
from analytic.fit import SUPPORT, Surrogate
from analytic.periodic import Periodic
from analytic.recursion import surrogate_recursion
from analytic.solver import Solver, ordered
from cbm.costs import COMPONENTS, LENGTH, RECORD, mean_durations, prices
from cbm.laws import Array
from cbm.policy import Policy
from cbm.scenario import Durations, Scenario
from cbm.support import require_support

Model = Literal["surrogate", "exact"]
DURATIONS: dict[Model, Durations | None] = {"surrogate": "exponential", "exact": None}  # None: as assumed
_WEIGHTS = np.array([1, 0.1, 0.1])


@dataclass(frozen=True)
class Solution:
    """Long-run figures. Costs are per year, and times in years. Only the money is discounted.

    The exact solver states its relative error.
    """

    cost: float
    components: dict[str, float]
    availability: float
    failures_per_year: float
    cycle_length: float
    state_probabilities: list[dict[str, Any]] = field(repr=False)
    numerical_error: float | None = None


def surrogate_solver(surrogate: Surrogate) -> Solver:
    scenario = surrogate.scenario
    require_support(scenario, SUPPORT, "The surrogate")
    periodic = scenario.surrogate_inspections == "periodic" and scenario.is_inspected
    return Periodic(surrogate) if periodic else surrogate_recursion(surrogate)


def solve_policy(surrogate: Surrogate, policy: Policy, model: Model = "surrogate") -> Solution:
    """The exact solver takes nothing from the surrogate but where the sub-state boundaries lie. It may decline."""
    solution = _refined(surrogate, policy, model)
    if not surrogate.scenario.discount_rate:
        return solution
    money = {name: getattr(solution, name) for name in ("cost", "components", "numerical_error")}
    undiscounted = _refined(surrogate.under({"discount_rate": 0}), policy, model)
    return replace(undiscounted, **money)


def _refined(surrogate: Surrogate, policy: Policy, model: Model) -> Solution:
    solve = partial(_solve, surrogate, policy, model)
    if model == "surrogate":
        return solve(surrogate_solver(surrogate))
    solution, errors, _ = refine(surrogate.scenario, surrogate.shares, policy, solve, _compare)
    return replace(solution, numerical_error=float((errors * _WEIGHTS).max()))


def _compare(coarse: Solution, fine: Solution) -> tuple[Array, Array]:
    """The components and the cycle's length count too, so that errors which cancel by chance are noticed."""
    parts = sum(abs(cost - coarse.components[name]) for name, cost in fine.components.items())
    changes = np.array([abs(fine.cost - coarse.cost), parts]) / max(abs(fine.cost), 1e-300)
    return np.append(changes, abs(coarse.cycle_length / fine.cycle_length - 1)), _WEIGHTS


def _solve(surrogate: Surrogate, policy: Policy, model: Model, solver: Solver) -> Solution:
    scenario = surrogate.scenario
    major = policy.orders_major(sum(scenario.substates))[solver.reads]
    time, inspections, failures = (np.maximum(part, 0) for part in solver.visits(major))  # a polynomial may undershoot
    by_state = np.array([time, *(inspections * ordered(major, solver.discount))])
    record = mean_durations(scenario, DURATIONS[model]) @ np.append(by_state.sum(axis=(1, 2)), failures)
    length = float(LENGTH @ record)
    per_year = dict(zip(RECORD, (record / length).tolist(), strict=True))
    components = prices(scenario) @ record / length

    durations = np.array([1, *(activity.duration for activity in scenario.activities[:3])])
    substates = solver.reads if model == "exact" else surrogate.substates
    states = _states(scenario, model, substates, by_state * durations[:, None, None] / length)
    replacement = {"condition": None, "substate": None, "level": None, "activity": "replacement"}
    return Solution(
        cost=float(components.sum()),
        components=dict(zip(COMPONENTS, components.tolist(), strict=True)),
        availability=per_year["uptime"],
        failures_per_year=per_year["failures"],
        cycle_length=length,
        state_probabilities=[*states, {**replacement, "probability": per_year["replacement_time"]}],
    )


def _states(scenario: Scenario, model: Model, substates: list[int], by_stage: Array) -> list[dict[str, Any]]:
    """A row for each state that is visited. The real system has conditions but no sub-states."""
    conditions = np.repeat(range(len(scenario.conditions)), scenario.substates)
    places = conditions[substates] if model == "exact" else np.array(substates)
    probabilities = np.add.reduceat(by_stage, np.unique(places, return_index=True)[1], axis=1)
    names = [scenario.conditions[index].name for index in (np.unique(conditions) if model == "exact" else conditions)]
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
