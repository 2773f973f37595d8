"""The surrogates: a Markov chain that we solve, a function of the user's, and a figure from any other tool."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytic.search.enumeration import price_policies
from analytic.search.ranking import Ranking
from analytic.solution import Solution, solve_policy
from analytic.surrogate.fit import Surrogate
from cbm import limits
from cbm.errors import InputError
from cbm.policies.candidates import count_policies, ordered_policies
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from cbm.user_code.code import UserCode, UserCodeError, blaming
from cbm.user_code.costs import UNNAMED, as_amount, by_name
from cbm.user_code.model import Model
from validation.sides.protocols import Claim, SurrogateSide

NEEDS_POLICY = "A claimed cost belongs to a policy; say which with --policy."


@dataclass(frozen=True)
class ChainSide:
    """Phases, or a transition matrix."""

    surrogate: Surrogate

    def price(self, policy: Policy | None) -> Solution:
        assert policy is not None
        return solve_policy(self.surrogate, policy)

    def price_policies(self) -> Ranking:
        return price_policies(self.surrogate, "surrogate")


@dataclass(frozen=True)
class FunctionSide:
    """It is called with a scenario and a policy, or with all of a model's parameters."""

    code: UserCode
    scenario: Scenario | Model

    def price(self, policy: Policy | None) -> Claim:
        if isinstance(self.scenario, Model):
            arguments, keywords, case = [], self.scenario.parameters, self.scenario.in_words()
        else:
            arguments, keywords, case = [self.scenario, policy], {}, f"the policy {policy}"

        with blaming(self.code.name, case and f"for {case}"):
            self._require_taken(arguments, keywords)
            returned = by_name(self.code.target(*arguments, **keywords))
            if not returned:
                raise UserCodeError("it returned no components at all")
            amounts = {name: as_amount(value, name) for name, value in returned.items()}
        return Claim(math.fsum(amounts.values()), {} if list(amounts) == [UNNAMED] else amounts, "function")

    def _require_taken(self, arguments: Sequence[object], keywords: dict[str, object]) -> None:
        try:
            inspect.signature(self.code.target).bind(*arguments, **keywords)
        except TypeError as error:
            taken = "(scenario, policy)" if arguments else f"all the model's parameters, ({', '.join(keywords)})"
            raise UserCodeError(f"a surrogate is called with {taken}, but: {error}") from None
        except ValueError:  # it does not tell its parameters
            pass

    def price_policies(self) -> Ranking:
        assert isinstance(self.scenario, Scenario)
        reading = self.scenario.surrogate_reading
        count_policies(self.scenario, reading, limits.GENERAL_POLICIES, "a search by a surrogate of your own")
        policies = list(ordered_policies(self.scenario, reading, always=True))
        return Ranking.of(policies, np.array([self.price(policy).cost for policy in policies]))


@dataclass(frozen=True)
class ClaimSide:
    cost: float

    def price(self, policy: Policy | None) -> Claim:
        return Claim(self.cost)

    def price_policies(self) -> Ranking:
        raise InputError(NEEDS_POLICY)


def surrogate_of(fitted: Surrogate, function: UserCode | None) -> SurrogateSide:
    """For the scenario of our own, `fitted` one."""
    return FunctionSide(function, fitted.scenario) if function else ChainSide(fitted)
