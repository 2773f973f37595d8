"""What `cbmval solve` finds: its fields, its JSON and its table."""

from dataclasses import dataclass, field
from typing import Any

from analytic.solution import Solution
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from validation.result import Result


@dataclass(frozen=True, kw_only=True)
class SolveResult(Result, Solution):
    """One policy's long-run figures. Costs are per year, and times in years. Only the money is discounted.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    policy : Policy
        The policy that was priced.
    model : {"surrogate", "exact"}
        The model that was solved.
    cost : float
        The long-run cost a year.
    components : dict of str to float
        The parts of that cost, by name.
    availability : float
        The share of time in service.
    failures_per_year : float
        The long-run rate of failures.
    cycle_length : float
        The mean time between renewals, and infinite if they cease.
    time_failed : float or None
        The share of all time in hidden failure. None if failure is not hidden.
    state_probabilities : list of dict
        The long-run `probability` of each state that is visited, by `condition`, `substate`, `level` and `activity`.
    numerical_error : float or None
        The exact solver's relative error. None for the surrogate.
    """

    command, files = "solve", ("components.png",)
    scenario: Scenario = field(repr=False)
    model: str
    policy: Policy

    def _cost(self) -> float | None:
        return self.cost

    def _body(self) -> dict[str, Any]:
        return {"model": self.model, "policy": list(self.policy), **self.figures()}

    def rows(self) -> list[dict[str, Any]]:
        return [{"component": name, "cost": cost} for name, cost in (self.components | {"total": self.cost}).items()]
