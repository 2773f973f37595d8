"""Our own two sides: a scenario's surrogate, the policy on trial, and the system handed to the simulator.

The real system is a semi-Markov process. The surrogate replaces each of its sojourn-time distributions by phases, which
make a phase-type distribution.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from analytic.exact.solver import why_not_exact
from analytic.long_run.product_form import NotExactError
from analytic.search.enumeration import rank_policies
from analytic.solution import Solution, solve_policy
from analytic.surrogate.fit import Surrogate, fit_surrogate
from cbm.limits import POLICIES
from cbm.policies.candidates import count_policies
from cbm.policies.naming import read_policy
from cbm.policies.policy import Policy, PolicyLike
from cbm.policies.rule import rule_in_words
from cbm.scenario import Scenario, require_scenario
from sim.system import System


@dataclass(frozen=True)
class Subject:
    surrogate: Surrogate
    policy: Policy

    @property
    def scenario(self) -> Scenario:
        return self.surrogate.scenario

    @property
    def system(self) -> System:
        return System(self.scenario, self.policy, self.surrogate.shares)

    @property
    def rule(self) -> str:
        return rule_in_words(self.scenario, self.policy, self.surrogate.shares)

    @property
    def warnings(self) -> tuple[str, ...]:
        return *self.surrogate.warnings, *self.policy.warnings

    def analytic(self) -> Solution:
        return solve_policy(self.surrogate, self.policy)

    def exact(self) -> Solution | None:
        try:
            return solve_policy(self.surrogate, self.policy, "exact")
        except NotExactError:
            return None

    def under(self, changes: Mapping[str, Any]) -> "Subject":
        """The changes must leave the distributions and the fit alone."""
        return Subject(self.surrogate.under(changes), self.policy)


def check_request(scenario: Scenario, policy: PolicyLike | None) -> Policy | None:
    """All that can be refused without work: a policy that does not fit, or too large a search for the default one."""
    require_scenario(scenario)
    if policy is None:
        count_policies(scenario, scenario.surrogate_reading, POLICIES, "finding the default policy")
        return None
    return read_policy(policy, scenario)


def subject_of(scenario: Scenario, policy: PolicyLike | None) -> Subject:
    """The default policy is the surrogate's optimum."""
    checked = check_request(scenario, policy)
    surrogate = fit_surrogate(scenario)
    return Subject(surrogate, checked or rank_policies(surrogate).best)


def blind_spots(scenario: Scenario) -> list[str]:
    """What the surrogate's choice of rule leaves out, and which model does not."""
    if scenario.assumptions.reading != "age" or not scenario.is_inspected:
        return []
    if not scenario.has_laws:
        return []
    command = f"`cbmval optimize --model {'simulation' if why_not_exact(scenario, None) else 'exact'}`"
    if scenario.surrogate.fit in ("coxian", "matrix"):
        command += " with --set surrogate.fit=anchored, whose sub-states give the ages to choose from,"
    return [
        f"{'A matrix' if scenario.has_matrix else 'Phases'} cannot represent the `age` reading, so the surrogate may "
        f"prefer the wrong rule. {command} finds the best one."
    ]
