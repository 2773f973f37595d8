"""Where the two sides meet: a scenario's surrogate, the policy on trial, and the system handed to the simulator."""

from dataclasses import dataclass

from analytic.exact import why_not_exact
from analytic.fit import Surrogate, fit_surrogate
from analytic.search import rank_policies
from analytic.solution import Solution, solve_policy
from cbm.limits import POLICIES
from cbm.policy import Policy, PolicyLike, check_policy, count_policies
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
    def warnings(self) -> tuple[str, ...]:
        return *self.surrogate.warnings, *self.policy.warnings

    def analytic(self) -> Solution:
        return solve_policy(self.surrogate, self.policy)

    def exact(self) -> Solution | None:
        return None if why_not_exact(self.scenario, self.policy) else solve_policy(self.surrogate, self.policy, "exact")


def check_request(scenario: Scenario, policy: PolicyLike | None) -> Policy | None:
    """All that can be refused without work: a policy that does not fit, or too large a search for the default one."""
    require_scenario(scenario)
    if policy is None:
        count_policies(scenario, POLICIES, "finding the default policy")
        return None
    return check_policy(policy, scenario.levels, sum(scenario.substates))


def subject_of(scenario: Scenario, policy: PolicyLike | None) -> Subject:
    """The default policy is the surrogate's optimum."""
    checked = check_request(scenario, policy)
    surrogate = fit_surrogate(scenario)
    return Subject(surrogate, checked or rank_policies(surrogate).best)
