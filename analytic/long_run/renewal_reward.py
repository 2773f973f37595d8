"""A policy's mean Markov-renewal cycle, by either model, and the states in which its time is spent.

By the renewal-reward theorem, its cost over its length is the long-run cost (`cbm.policies.markov_renewal`).

In the surrogate, a cycle is a run of intervals, each of which starts in some phase at level 0.
`analytic.long_run.embedded_chain` says how one ends, and `cbm.policies.effects` whether the cycle then goes on. With
P[p, q] the probability that an interval from phase p is followed by one from phase q, the mean number x that start in
each phase obeys x = start + x P. Every count follows from x. Within a cycle deterioration never goes back, so P is
triangular, and the solve is quick and loses no digits.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from analytic.long_run.embedded_chain import InspectionInterval
from analytic.long_run.recursion import Recursion
from analytic.surrogate.fit import Surrogate
from cbm.numerics import Array
from cbm.numerics.absorption import times_going_forward
from cbm.policies.effects import Effects, Visits, Yields, of_inspection, yields
from cbm.policies.markov_renewal import start_shares
from cbm.policies.policy import Policy
from cbm.policies.response import Response
from cbm.scenario import Scenario
from cbm.scenario.costs import UPTIME, Discount, discounting, killing, ledger_of


class MeanCycle(NamedTuple):
    """The cycles from each start, in their long-run proportions."""

    visits: Visits  # without its first axis
    yields: Yields
    counts: Array


def surrogate_cycle(
    surrogate: Surrogate, interval: InspectionInterval, policy: Policy, discount: Discount
) -> MeanCycle:
    response = surrogate.response(policy)
    visits = _surrogate_visits(surrogate.firsts, interval, of_inspection(response, discount), response.starts)
    each = yields(response, discount, periodic=surrogate.scenario.surrogate_is_periodic)
    return _mean_cycle(visits, each, killing(surrogate.scenario, discount))


def _surrogate_visits(
    firsts: list[int], interval: InspectionInterval, inspection: Effects, starts: list[int]
) -> Visits:
    """Up to failure, or to the maintenance that ends the cycle. `inspection` is by phase."""
    onward = (interval.found * inspection.kept).sum(axis=-1)
    over = (interval.found * inspection.lost).sum(axis=(1, 2)) + interval.failed + interval.killed
    first = np.eye(len(onward))[[firsts[start] for start in starts]]
    intervals = times_going_forward(onward, over, first)

    return Visits(
        time=np.einsum("sp,pql->sql", intervals, interval.time),
        inspections=np.einsum("sp,pql->sql", intervals, interval.found),
        failures=intervals @ interval.failed,
        waiting=intervals @ interval.waiting,
    )


class ExactRule:
    """One policy's table of rules, which is by sub-state, for the exact solver at any resolution."""

    def __init__(self, response: Response, reads: Sequence[int]) -> None:
        scenario, by_stage = response.scenario, response.by_stage(reads)
        discount = discounting(scenario)
        self._lost, self._starts = of_inspection(by_stage, discount).lost, by_stage.starts
        self._yields = yields(by_stage, discount, periodic=scenario.is_periodic)
        self._killing = killing(scenario, discount)

    def cycle(self, solver: Recursion) -> MeanCycle:
        return _mean_cycle(solver.visits(self._lost, self._starts), self._yields, self._killing)


def _mean_cycle(visits: Visits, each: Yields, losses: Array) -> MeanCycle:
    """`losses` are what each count takes off the discount factor."""
    visits = Visits(*(np.maximum(part, 0) for part in visits))  # a polynomial may undershoot
    outcomes = each.of(visits)
    counts, onward = outcomes[:, : len(losses)], outcomes[:, len(losses) :]

    shares = start_shares(np.maximum(onward, 0), counts @ losses)
    return MeanCycle(Visits(*((part.T @ shares).T for part in visits)), each, shares @ counts)


def state_probabilities(
    scenario: Scenario, cycle: MeanCycle, substates: list[int], spans: dict[str, float], *, by_substate: bool
) -> list[dict[str, Any]]:
    """A row for each state visited. The cycle's stages lie in these sub-states, and activities take these `spans`."""
    ledger = ledger_of(scenario)
    doings = ["service", *ledger.count_of]
    counted = [UPTIME, *ledger.count_of.values()]
    years = np.array([1, *(spans[activity] for activity in ledger.count_of)])  # that one of each count takes
    shares = years / (cycle.counts[counted] @ years)

    visits, each = cycle.visits, cycle.yields
    by_stage = visits.time[..., None] * each.time + visits.inspections[..., None] * each.inspections
    failed = visits.failures * each.failures + visits.waiting * each.waiting

    names = [condition.name for condition in scenario.conditions]
    conditions = [number for number, count in enumerate(scenario.substates) for _ in range(count)]
    places = substates if by_substate else [conditions[substate] for substate in substates]
    probabilities = np.add.reduceat(by_stage[..., counted] * shares, list(map(places.index, sorted(set(places)))))
    visited, levels = probabilities > 0, scenario.levels
    working = [
        {
            "condition": names[conditions[place] if by_substate else place],
            "substate": place if by_substate else None,
            "level": levels[level],
            "activity": doings[doing],
            "probability": probability,
        }
        for (place, level, doing), probability in zip(
            np.argwhere(visited).tolist(), probabilities[visited].tolist(), strict=True
        )
    ]
    name = scenario.hidden_failure and scenario.hidden_failure.name
    return working + [
        {"condition": name, "substate": None, "level": None, "activity": doing, "probability": probability}
        for doing, probability in zip(doings, (failed[counted] * shares).tolist(), strict=True)
        if probability or doing == "replacement"
    ]
