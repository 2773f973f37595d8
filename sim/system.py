"""What the engines are handed, and what they hand back. They never see a surrogate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.errors import InputError, warn
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution
from cbm.policies.naming import read_policy
from cbm.policies.policy import Policy, PolicyLike
from cbm.policies.response import Response, respond
from cbm.policies.waiting import Job, Listing, known_substate, list_jobs
from cbm.scenario import Scenario, require_real_system
from cbm.scenario.costs import Ledger, ledger_of
from cbm.scenario.start import Start
from cbm.user_code.code import UserCode

Shares = Sequence[Sequence[float]]


@dataclass(frozen=True)
class System:
    """A scenario under a policy. `shares` says where each condition's sub-state boundaries lie.

    With the user's `asset_class` in the place of `sim.model.Asset`, the policy no longer tells what can happen.
    """

    scenario: Scenario
    policy: Policy
    shares: tuple[tuple[float, ...], ...]
    asset_class: UserCode | None = None

    @property
    def substates(self) -> int:
        return sum(map(len, self.shares))

    @cached_property
    def distributions(self) -> list[tuple[Distribution, ...]]:
        """The sojourn-time distributions, by condition and level."""
        return [condition.laws for condition in self.scenario.conditions]

    @cached_property
    def decline_rates(self) -> list[tuple[float, ...]]:
        """By condition and level."""
        return [self.scenario.decline_rates(condition) for condition in self.scenario.conditions]

    @cached_property
    def sudden_rates(self) -> list[tuple[float, ...]]:
        """By condition and level."""
        return [self.scenario.sudden_rates(condition) for condition in self.scenario.conditions]

    @cached_property
    def repaired_conditions(self) -> list[int]:
        return self.policy.repaired_conditions(self.scenario)

    @cached_property
    def is_general(self) -> bool:
        return self.scenario.is_general

    @cached_property
    def is_misread(self) -> bool:
        return self.scenario.is_misread

    @cached_property
    def ledger(self) -> Ledger:
        return ledger_of(self.scenario)

    @cached_property
    def starts(self) -> list[int]:
        """The conditions from which Markov-renewal cycles are simulated (`cbm.policies.markov_renewal`)."""
        return sorted({0} | self.next_starts(0)) if self.scenario.repair else [0]

    def next_starts(self, start: int) -> set[int]:
        """The conditions in which the next cycle may start, after one from this condition."""
        if self.asset_class is None:
            return self.response.next_starts(start)
        outcomes = map(self.scenario.repair_probabilities, self.scenario.states)
        return {0, *(index for probabilities in outcomes for index in np.flatnonzero(probabilities).tolist())}

    def fresh_sojourn(self, condition: int) -> Start:
        """Where a cycle from this condition starts: at level 0, with a full interval to its next inspection."""
        return Start(condition, due=self.scenario.inspection.interval)

    @property
    def outcomes(self) -> int:
        """How many things a cycle adds up: the ledger's counts, and for a general asset where the next starts."""
        return len(self.ledger.counts) + (len(self.starts) if self.is_general else 0)

    @cached_property
    def response(self) -> Response:
        """The rules as a table. The SimPy model does without it."""
        counts = list(map(len, self.shares))
        return respond(self.scenario, self.policy, counts, self.scenario.assumptions.reading)

    @cached_property
    def listing(self) -> Listing:
        """The same for a plan."""
        return list_jobs(self.scenario, self.policy, list(map(len, self.shares)), self.scenario.assumptions.reading)

    def first_job(self, start: Start) -> Job | None:
        """That with which an asset starts a plan."""
        return self.listing.first_job(known_substate(self.scenario, self.shares, start), start.level)

    @property
    def can_decline(self) -> bool:
        """Whether the environment can leave its mildest level."""
        return any(rates[0] for rates in self.decline_rates)

    def can_have(self, count: str, start_level: int = 0, start: int = 0) -> bool:
        """Whether a cycle can have any of one of the ledger's counts of events. Where in doubt, it can."""
        if count == "failures":
            return True
        if self.asset_class:
            return count != "repairs" or self.scenario.repair is not None
        if not self.scenario.is_inspected:
            return False
        if count == "inspections":
            return True
        if count == "minors" and start_level > 0:
            return True

        activity, response = count.removesuffix("s"), self.response
        ordered = response.probability_of(activity) > 0
        ordered[response.conditions < start] = False
        if count == "minors":
            return self._can_reach(ordered, start)
        return bool(ordered.any() or response.at_failure @ response.doing(activity))

    def _can_reach(self, states: NDArray[np.bool_], start: int) -> bool:
        """Whether a cycle may come to any of these, by sub-state and level. Worse levels need a decline first."""
        declines = [index >= start and rates[0] > 0 for index, rates in enumerate(self.decline_rates)]
        may_have_declined = np.logical_or.accumulate(declines)[self.response.conditions]
        return bool(states[:, 0].any() or states[may_have_declined].any())


class Block(NamedTuple):
    """Independent cycles, one per column.

    `records` has the rows of `cbm.scenario.costs.Ledger.record`, and so has `discounted`, given a discount rate. With
    variance reduction, `reduced` has the rows of the ledger's counts, discounted likewise: no longer what happened in a
    cycle, but numbers with the same means and less variance.

    For a general asset, a column is one Markov-renewal cycle from each of the system's starts, which are then the first
    axis. A run counts that as one of its `cycles`. Each array has a further row for each start too: whether the next
    cycle begins there, discounted like the rest.

    A whole model of the user's has other `records`: the length, and then the cost of each of its `components`.
    """

    records: Array
    discounted: Array | None
    reduced: Array | None
    events: int
    components: tuple[str, ...] = ()
    is_repeatable: bool = True  # False if the user's code gave other cycles when it was run again

    @classmethod
    def by_start(cls, system: System, blocks: Sequence["Block"]) -> "Block":
        if not system.is_general:
            return blocks[0]
        records, discounted, reduced, events, *_ = zip(*blocks, strict=True)
        return cls(
            np.stack(records),
            None if discounted[0] is None else np.stack(discounted),
            None if reduced[0] is None else np.stack(reduced),
            sum(events),
        )


class Pilot(NamedTuple):
    """The degrees of freedom and the scatter matrix of a pilot's reduced counts.

    With `expected`, failures enter by their probability, and the pilot met the last condition often at every level.
    `often` says the same of each condition and level.
    """

    freedom: int
    scatter: Array
    expected: bool
    often: NDArray[np.bool_]


def build_system(scenario: Scenario, policy: PolicyLike, shares: Shares, asset_class: UserCode | None = None) -> System:
    require_real_system(scenario)
    rows = tuple(tuple(map(float, row)) for row in shares)
    if len(rows) != len(scenario.conditions) or not all(math.isclose(sum(row), 1) and min(row) > 0 for row in rows):
        raise InputError(f"shares = {shares}: expected, for each condition, a list of positive numbers with sum 1")
    checked = read_policy(policy, scenario, list(map(len, rows)))
    if not isinstance(policy, Policy):  # whoever read that one has warned of it
        for message in checked.warnings:
            warn(message)
    return System(scenario, checked, rows, asset_class)


class EndlessCycleError(InputError):
    """A cycle took more events than the limit, which is this error's one argument."""

    def __str__(self) -> str:
        return (
            f"A cycle did not end within {self.args[0]:,} events, so this asset is practically never renewed. "
            'Check the units of inspection.interval, decline_after and the means. With assumptions.clock = "restart", '
            "frequent changes of level can keep a sojourn from ever finishing."
        )
