"""What the table of rules adds to a Markov-renewal cycle: at an inspection, in a year of service, and after a failure.

Discounting is killing: an activity with the discount factor k lets the cycle (`cbm.policies.markov_renewal`) go on with
probability k. So every probability and count here is discounted to the moment of the inspection or the failure.

A hidden failure's effects depend on w, the discounted years until its first inspection, at which the discount factor is
1 - r w. Let Y be what a year in failure adds, I what an inspection of a failed asset adds, k the probability that it
leaves the asset as it is, and W a whole interval's discounted years. Then what follows an inspection, and a failure, is

    G = I + k (W Y + (1 - r W) G)        and        G + w (Y - r G).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.numerics import Array
from cbm.policies.response import Response
from cbm.scenario.costs import (
    CONDITION_COSTS,
    FAILURES,
    INSPECTIONS,
    TIME_FAILED,
    UPTIME,
    Discount,
    fees,
    ledger_of,
    yearly_costs,
)


class Effects(NamedTuple):
    """An inspection's have a stage and a level as their first axes. `kept`, `restarted` and `killed` add up to 1."""

    counts: Array  # as in `cbm.scenario.costs.Ledger`
    kept: Array  # the cycle goes on at level 0, with the same deterioration
    restarted: Array  # by the table's starts: the next cycle begins there
    killed: Array  # by discounting

    @property
    def lost(self) -> Array:
        """1 - `kept`, with all its digits."""
        return self.restarted.sum(axis=-1) + self.killed

    @property
    def outcome(self) -> Array:
        """What a cycle adds up: the counts, and then the probabilities of each next start."""
        return np.concatenate([self.counts, self.restarted], axis=-1)


class Visits(NamedTuple):
    """Discounted means over a cycle from each start, which is the first axis."""

    time: Array  # years in service before failure, by stage and level
    inspections: Array  # likewise
    failures: Array
    waiting: Array  # years from failure to the next inspection, which matter only if it is hidden


class Yields(NamedTuple):
    """The outcome of one of each part of `Visits`."""

    time: Array
    inspections: Array
    failures: Array
    waiting: Array

    def of(self, visits: Visits) -> Array:
        """By start."""
        starts, outcomes = len(visits.failures), len(self.failures)
        amounts = np.concatenate([part.reshape(starts, -1) for part in visits], axis=1)
        return amounts @ np.concatenate([part.reshape(-1, outcomes) for part in self])


def yields(response: Response, discount: Discount, *, periodic: bool) -> Yields:
    inspection = of_inspection(response, discount).outcome
    year = np.zeros_like(inspection)
    year[..., UPTIME] = 1
    if response.scenario.is_general:
        year[..., CONDITION_COSTS] = yearly_costs(response.scenario)[response.conditions]
    return Yields(year, inspection, *_of_failure(response, discount, periodic))


def of_inspection(response: Response, discount: Discount) -> Effects:
    """Of a working asset, by stage and level."""
    return _inspected(_of_work(response, response.at_inspection, response.conditions[:, None], discount), discount)


def years_until(wait: float | Array, discount_rate: float) -> Array:
    """So many years from now, discounted."""
    return -np.expm1(-discount_rate * np.asarray(wait)) / discount_rate if discount_rate else np.asarray(wait)


def years_until_poisson(interval: float, discount_rate: float) -> float:
    """The mean of the discounted years until the next Poisson inspection."""
    return 1 / (1 / interval + discount_rate)


def _of_failure(response: Response, discount: Discount, periodic: bool) -> tuple[Array, Array]:
    """The outcomes of a failure, and of each discounted year that it waits for its first inspection."""
    scenario, rate = response.scenario, discount.rate
    work = _of_work(response, response.at_failure, np.array(-1), discount)
    failure, year = work.outcome, np.zeros_like(work.outcome)

    if scenario.hidden_failure:
        year[[UPTIME, TIME_FAILED, CONDITION_COSTS]] = 1, 1, yearly_costs(scenario)[-1, 0]
        interval = scenario.inspection.interval
        whole = years_until(interval, rate) if periodic else years_until_poisson(interval, rate)
        found = _inspected(work, discount)
        failure = (found.outcome + found.kept * whole * year) / (found.lost + found.kept * rate * whole)
        year -= rate * failure
    failure[FAILURES] = 1
    return failure, year


def _inspected(work: Effects, discount: Discount) -> Effects:
    """The inspection itself, and then the maintenance that it brings."""
    kept = discount.kept["inspection"]
    counts = kept * work.counts
    counts[..., INSPECTIONS] += 1
    return Effects(counts, kept * work.kept, kept * work.restarted, discount.lost["inspection"] + kept * work.killed)


def _of_work(response: Response, probabilities: Array, conditions: NDArray[np.intp], discount: Discount) -> Effects:
    """Each action's effects, mixed along the last axis of `probabilities`, for an asset truly in these conditions."""
    ledger, size, starts = ledger_of(response.scenario), len(response.actions), response.starts
    each = Effects(np.zeros((size, len(ledger.counts))), np.zeros(size), np.zeros((size, len(starts))), np.zeros(size))
    for number, action in enumerate(response.actions):
        if action.activity:
            each.counts[number, ledger.count_of[action.activity]] = 1
            each.killed[number] = discount.lost[action.activity]

        if action.fresh_sojourn is None:
            each.kept[number] = 1 - each.killed[number]
        elif action.fresh_sojourn in starts:  # or else it never happens
            each.restarted[number, starts.index(action.fresh_sojourn)] = 1 - each.killed[number]

    mixed = Effects(*(probabilities @ part for part in each))
    by_state = fees(response.scenario) if ledger.fees_of else {}
    for activity, place in ledger.fees_of.items():
        mixed.counts[..., place] = mixed.counts[..., ledger.count_of[activity]] * by_state[activity][conditions]
    return mixed
