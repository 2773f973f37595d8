"""One policy's long-run cost, and what it is made of."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from analytic.exact.solver import refine, solvers
from analytic.long_run.embedded_chain import one_interval
from analytic.long_run.recursion import Recursion
from analytic.long_run.renewal_reward import ExactRule, MeanCycle, state_probabilities, surrogate_cycle
from analytic.surrogate.fit import SUPPORT, Surrogate
from cbm.numerics import Array
from cbm.policies.policy import Policy
from cbm.policies.response import respond
from cbm.scenario import Scenario
from cbm.scenario.costs import (
    FAILURES,
    MAJORS,
    REPLACEMENTS,
    TIME_FAILED,
    UPTIME,
    by_component,
    components_of,
    discounting,
    ledger_of,
    mean_durations,
    prices,
)
from cbm.scenario.parts import Durations
from cbm.scenario.support import require_support
from cbm.threads import one_blas_thread

Model = Literal["surrogate", "exact"]
# Of the relative errors in the cost, in its components, in the length of a Markov-renewal cycle and in the time failed.
_WEIGHTS = np.array([1, 0.1, 0.1, 0.1])
_HARDLY_FAILED = 1e-6  # of all time: the error in a smaller share is measured against this


@dataclass(frozen=True)
class Solution:
    """Long-run figures. Costs are per year, and times in years. Only the money is discounted.

    The exact solver states its relative error. `cycle_length` is the time between renewals, and infinite if they
    cease. `time_failed` is the share of all time in hidden failure, where there is such a thing.
    """

    cost: float
    components: dict[str, float]
    availability: float
    failures_per_year: float
    cycle_length: float
    state_probabilities: list[dict[str, Any]] = field(repr=False)
    numerical_error: float | None = None
    time_failed: float | None = None

    @property
    def error_in_time_failed(self) -> float:
        """The most that the `numerical_error` allows."""
        return (self.numerical_error or 0.0) / _WEIGHTS[-1] * max(self.time_failed or 0.0, _HARDLY_FAILED)

    def figures(self) -> dict[str, Any]:
        """For JSON."""
        figures = {item.name: getattr(self, item.name) for item in fields(Solution)}
        return {name: value for name, value in figures.items() if name != "time_failed" or value is not None}


def solve_policy(surrogate: Surrogate, policy: Policy, model: Model = "surrogate") -> Solution:
    """The exact solver takes nothing from the surrogate but where the sub-state boundaries lie. It may decline."""
    solution = _solve(surrogate, policy, model)
    if not surrogate.scenario.discount_rate:
        return solution
    undiscounted = _solve(surrogate.under({"discount_rate": 0}), policy, model)
    error = solution.numerical_error
    if error is not None and surrogate.scenario.hidden_failure:  # it speaks for the time failed too
        error = max(error, undiscounted.numerical_error or 0.0)
    return replace(undiscounted, cost=solution.cost, components=solution.components, numerical_error=error)


def _solve(surrogate: Surrogate, policy: Policy, model: Model) -> Solution:
    return _by_surrogate(surrogate, policy) if model == "surrogate" else _exactly(surrogate, policy)


def _by_surrogate(surrogate: Surrogate, policy: Policy) -> Solution:
    scenario = surrogate.scenario
    require_support(scenario, SUPPORT, "The surrogate")
    discount = discounting(scenario, surrogate.durations)
    cycle = surrogate_cycle(surrogate, one_interval(surrogate, discount.rate), policy, discount)
    return _price(scenario, surrogate.durations, surrogate.substates, cycle).solution()


def exact_cost(surrogate: Surrogate, policy: Policy, resolution: int | None = None) -> float:
    """The cost alone. Given a `resolution`, the solver uses just that one, and does not check its error."""
    return _exactly(surrogate, policy, resolution).cost


class _PricedCycle(NamedTuple):
    """The `figures` lack their `states`, which take time and are needed at one resolution only."""

    figures: Solution
    states: Callable[[], list[dict[str, Any]]]
    renewal_cycle_length: float

    def solution(self, numerical_error: float | None = None) -> Solution:
        return replace(self.figures, state_probabilities=self.states(), numerical_error=numerical_error)


def _exactly(surrogate: Surrogate, policy: Policy, resolution: int | None = None) -> Solution:
    scenario = surrogate.scenario
    response = respond(scenario, policy, scenario.substates, scenario.assumptions.reading)
    rule = cache(partial(ExactRule, response))

    def solve(solver: Recursion) -> _PricedCycle:
        return _price(scenario, None, solver.reads, rule(tuple(solver.reads)).cycle(solver))

    if resolution is not None:
        with one_blas_thread():
            return solve(solvers(scenario, surrogate.shares, response)[resolution]).solution()
    priced, errors, _ = refine(scenario, surrogate.shares, response, solve, _compare)
    return priced.solution(float((errors * _WEIGHTS).max()))


def _compare(rough: _PricedCycle, better: _PricedCycle) -> tuple[Array, Array]:
    """The other figures count too, in case errors in the cost happen to cancel."""
    coarse, fine = rough.figures, better.figures
    parts = sum(abs(cost - coarse.components[name]) for name, cost in fine.components.items())
    in_money = np.array([fine.cost - coarse.cost, parts]) / max(abs(fine.cost), 1e-300)
    in_length = rough.renewal_cycle_length / better.renewal_cycle_length - 1
    failed = fine.time_failed or 0.0
    in_time_failed = (failed - (coarse.time_failed or 0.0)) / max(failed, _HARDLY_FAILED)
    return np.abs([*in_money, in_length, in_time_failed]), _WEIGHTS


def _price(scenario: Scenario, durations: Durations | None, substates: list[int], cycle: MeanCycle) -> _PricedCycle:
    """The cycle's stages lie in these sub-states. Only a surrogate has `durations` of its own."""
    record = mean_durations(scenario, durations) @ cycle.counts
    length = float(ledger_of(scenario).length @ record)
    components = prices(scenario) @ record / length
    spans = discounting(scenario, durations).spans
    renewals = float(record[MAJORS] + record[REPLACEMENTS]) if scenario.repair else 1.0  # or each cycle ends in one

    figures = Solution(
        cost=float(components.sum()),
        components=by_component(components, components_of(scenario)),
        availability=float(record[UPTIME] / length),
        failures_per_year=float(record[FAILURES] / length),
        cycle_length=length / renewals if renewals else math.inf,
        state_probabilities=[],
        time_failed=float(record[TIME_FAILED] / length) if scenario.hidden_failure else None,
    )
    states = partial(state_probabilities, scenario, cycle, substates, spans, by_substate=bool(durations))
    return _PricedCycle(figures, states, length)
