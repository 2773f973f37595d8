"""The computation and the result of `cbmval solve`."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, cast, get_args

from analytic.prism import prism_model
from analytic.solution import Model, Solution, solve_policy
from cbm.errors import InputError, choose
from cbm.policy import Policy, PolicyLike
from cbm.reading.files import PathLike, require_writable, write_atomically
from cbm.rule import policy_flag
from cbm.scenario import Scenario
from validation.render.page import Page
from validation.result import Result
from validation.subject import subject_of


@dataclass(frozen=True, kw_only=True)
class SolveResult(Result, Solution):
    """Costs are per year, and the mean cycle length is in years."""

    command, files = "solve", ("components.png",)
    model: str
    policy: Policy

    def _cost(self) -> float | None:
        return self.cost

    def _page(self) -> Page:
        from validation.studies.solve.page import page

        return page(self)

    def _body(self) -> dict[str, Any]:
        figures = {item.name: getattr(self, item.name) for item in fields(Solution)}
        return {"model": self.model, "policy": list(self.policy), **figures}

    def rows(self) -> list[dict[str, Any]]:
        return [{"component": name, "cost": cost} for name, cost in (self.components | {"total": self.cost}).items()]


def solve(
    scenario: Scenario,
    policy: PolicyLike | None = None,
    *,
    model: str = "surrogate",
    prism: PathLike | None = None,
    overwrite: bool = False,
) -> SolveResult:
    """The long-run cost under the "surrogate" or the "exact" model. `prism` names a file for the surrogate's chain."""
    chosen = cast(Model, choose(model, get_args(Model), "model"))
    if prism is not None:
        if chosen == "exact":
            raise InputError("A PRISM file holds the surrogate's chain, and the exact model has none. Drop one option.")
        if Path(prism).suffix.lower() in (".toml", ".json"):
            raise InputError(
                f"{prism}: --prism names the file to write, such as chain.prism; the scenario goes before it"
            )
        require_writable(Path(prism), overwrite=overwrite)
    subject = subject_of(scenario, policy)
    solution = solve_policy(subject.surrogate, subject.policy, chosen)
    warnings = subject.warnings if chosen == "surrogate" else (*scenario.warnings, *subject.policy.warnings)
    if prism is not None:
        text, notes = prism_model(subject.surrogate, subject.policy)
        write_atomically(Path(prism), text)
        warnings += tuple(notes)
    return SolveResult(
        scenario=scenario,
        model=chosen,
        policy=subject.policy,
        rule=subject.rule,
        **vars(solution),
        warnings=warnings,
        flags=("--policy", policy_flag(subject.scenario, subject.policy), "--model", chosen),
    ).announce()
