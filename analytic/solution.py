"""One policy's long-run cost, and what it is made of."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from analytic.exact import refine, solvers
from analytic.fit import SUPPORT, Surrogate
from analytic.longrun import surrogate_visits
from analytic.recursion import Recursion
from analytic.solver import Visits
from cbm import effects
from cbm.costs import ACTIVITIES, COMPONENTS, LENGTH, UPTIME, discounting, mean_durations, prices
from cbm.laws import Array
from cbm.parts import Durations
from cbm.policy import Policy
from cbm.response import Response, respond
from cbm.scenario import Scenario
from cbm.support import require_support
from cbm.threads import one_blas_thread

Model = Literal["surrogate", "exact"]
DURATIONS: dict[Model, Durations | None] = {"surrogate": "exponential", "exact": None}  # None: as assumed
_WEIGHTS = np.array([1, 0.1, 0.1])  # of the errors in the cost, in its components and in the length of a cycle
_DOINGS = ("service", *ACTIVITIES)  # in the order of `cbm.costs.COUNTS`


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


def solve_policy(surrogate: Surrogate, policy: Policy, model: Model = "surrogate") -> Solution:
    """The exact solver takes nothing from the surrogate but where the sub-state boundaries lie. It may decline."""
    solution = _solve(surrogate, policy, model)
    if not surrogate.scenario.discount_rate:
        return solution
    money = {name: getattr(solution, name) for name in ("cost", "components", "numerical_error")}
    undiscounted = _solve(surrogate.under({"discount_rate": 0}), policy, model)
    return replace(undiscounted, **money)


def _solve(surrogate: Surrogate, policy: Policy, model: Model) -> Solution:
    return _by_surrogate(surrogate, policy) if model == "surrogate" else _exactly(surrogate, policy)


def _by_surrogate(surrogate: Surrogate, policy: Policy) -> Solution:
    scenario = surrogate.scenario
    require_support(scenario, SUPPORT, "The surrogate")
    response = surrogate.response(policy)
    visits = surrogate_visits(surrogate, response, discounting(scenario, DURATIONS["surrogate"]))
    return _price(scenario, "surrogate", surrogate.substates, response, visits)


def exact_cost(surrogate: Surrogate, policy: Policy, resolution: int | None = None) -> float:
    """The cost alone. Given a `resolution`, the solver uses just that one, and does not check its error."""
    return _exactly(surrogate, policy, resolution).cost


def _exactly(surrogate: Surrogate, policy: Policy, resolution: int | None = None) -> Solution:
    scenario = surrogate.scenario
    response = respond(scenario, policy, scenario.substates, scenario.assumptions.reading)
    lost = effects.of_inspection(response, discounting(scenario), len(scenario.conditions)).lost

    def solve(solver: Recursion) -> Solution:
        visits = solver.visits(lost[solver.reads])
        return _price(scenario, "exact", solver.reads, response.by_stage(solver.reads), visits)

    if resolution is not None:
        with one_blas_thread():
            return solve(solvers(scenario, surrogate.shares, response)[resolution])
    solution, errors, _ = refine(scenario, surrogate.shares, response, solve, _compare)
    return replace(solution, numerical_error=float((errors * _WEIGHTS).max()))


def _compare(coarse: Solution, fine: Solution) -> tuple[Array, Array]:
    """The components and the cycle's length count too, so that errors which cancel by chance are noticed."""
    parts = sum(abs(cost - coarse.components[name]) for name, cost in fine.components.items())
    changes = np.array([abs(fine.cost - coarse.cost), parts]) / max(abs(fine.cost), 1e-300)
    return np.append(changes, abs(coarse.cycle_length / fine.cycle_length - 1)), _WEIGHTS


def _price(scenario: Scenario, model: Model, substates: list[int], response: Response, visits: Visits) -> Solution:
    """From a cycle's visits to a solver's stages, which lie in these sub-states. `response` is by stage."""
    discount, conditions = discounting(scenario, DURATIONS[model]), len(scenario.conditions)
    time, inspections, failures = (np.maximum(part, 0) for part in visits)  # a polynomial may undershoot

    by_state = inspections[..., None] * effects.of_inspection(response, discount, conditions).counts
    by_state[..., UPTIME] = time
    on_failure = failures * effects.of_failure(response, discount, conditions).counts

    record = mean_durations(scenario, DURATIONS[model]) @ (by_state.sum(axis=(0, 1)) + on_failure)
    length = float(LENGTH @ record)
    components = prices(scenario) @ record / length

    shares = np.array([1, *discount.spans.values()]) / length  # of all time, that one of each count takes
    states = _states_in_service(scenario, model, substates, by_state * shares) + _states_on_failure(on_failure * shares)
    return Solution(
        cost=float(components.sum()),
        components=dict(zip(COMPONENTS, components.tolist(), strict=True)),
        availability=float(record[UPTIME] / length),
        failures_per_year=float(failures / length),
        cycle_length=length,
        state_probabilities=states,
    )


def _states_in_service(scenario: Scenario, model: Model, substates: list[int], by_stage: Array) -> list[dict[str, Any]]:
    """A row for each state that is visited. The real system has conditions but no sub-states."""
    names = [condition.name for condition in scenario.conditions]
    conditions = np.repeat(range(len(names)), scenario.substates)
    places = conditions[substates] if model == "exact" else np.array(substates)
    probabilities = np.add.reduceat(by_stage, np.unique(places, return_index=True)[1])
    return [
        {
            "condition": names[place if model == "exact" else conditions[place]],
            "substate": None if model == "exact" else place,
            "level": scenario.levels[level],
            "activity": _DOINGS[doing],
            "probability": float(probabilities[place, level, doing]),
        }
        for place, level, doing in np.argwhere(probabilities > 0).tolist()
    ]


def _states_on_failure(probabilities: Array) -> list[dict[str, Any]]:
    return [
        {"condition": None, "substate": None, "level": None, "activity": doing, "probability": probability}
        for doing, probability in zip(_DOINGS, probabilities.tolist(), strict=True)
        if probability or doing == "replacement"
    ]
