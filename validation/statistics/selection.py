"""Ranking and selection of the cheapest system: Kim and Nelson's fully sequential indifference-zone procedure (KN).

It is valid under common random numbers. Screening once a round, rather than at every observation, only makes it safer.

An observation is the cost and length of a batch of cycles, and systems are compared by the ratio of their totals. The
probability of error is spent in three parts: on paired t tests that drop the clearly costlier after the first stage, on
exact Poisson limits for rare events over all rounds, and the rest on KN itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv, gammaincinv, stdtrit

from cbm.numerics import Array
from validation.statistics.estimate import ENOUGH

FIRST_STAGE = 20
_SCREENING, _RARITY = 0.2, 0.1  # the parts of the error probability that the first screening and rare events may use
# (systems, observation numbers) -> each observation's cost, length and counts of events, by system on the last axis.
# Counts may be discounted. Then those that are not follow them.
Observe = Callable[[NDArray[np.intp], range], Array]


class Events(NamedTuple):
    """Kinds of event that may be rare: what one adds to cost and to length, and which systems can have any."""

    effects: Array  # (2, kinds)
    possible: NDArray[np.bool_]  # (kinds, systems)


class Selection(NamedTuple):
    """`extra` is each system's cost above the best's, over the observations that both had."""

    best: int
    extra: Array
    observations: int
    survivors: int
    converged: bool


def select_cheapest(
    observe: Observe, systems: int, confidence: float, indifference: float, most: int, events: Events | None = None
) -> Selection:
    """With probability `confidence`, finds the best if it leads by `indifference`, a fraction of its cost.

    A system's cost is its total cost over its total length; a mean of each observation's ratio would keep its bias.
    Events that a system's first stage hardly saw are far from normal. They are kept out of its variance, and every
    comparison allows for Poisson limits on their number instead.
    Of systems that tie, the last is chosen. Stops after `most` observations, converged or not.
    """
    effects, possible = events or (np.zeros((2, 0)), np.zeros((0, systems), bool))
    first = observe(np.arange(systems), range(FIRST_STAGE))
    taken, totals = FIRST_STAGE, first.sum(axis=0)
    kinds = slice(2, 2 + len(possible))
    costs, rare = totals[0] / totals[1], possible & (totals[len(totals) - len(possible) :] < ENOUGH)
    spent, lengths = np.moveaxis(first[:, :2] - effects @ (first[:, kinds] * rare), 1, 0)
    deviations = (spent - spent.sum(axis=0) / lengths.sum(axis=0) * lengths) / lengths.mean(axis=0)
    products = deviations.T @ deviations / (FIRST_STAGE - 1)
    variances = np.maximum(products.diagonal()[:, None] + products.diagonal() - 2 * products, 0)  # of differences
    risk = (1 - confidence) / max(systems - 1, 1)
    delta = indifference * (abs(costs.min()) or np.abs(deviations).max() or 1.0)
    eta = ((2 * (1 - _SCREENING - _RARITY) * risk) ** (-2 / (FIRST_STAGE - 1)) - 1) / 2
    reach = eta * (FIRST_STAGE - 1) * variances / delta  # h^2 S^2 / (2 delta)

    # KN is slow to drop a system whose noise dwarfs delta, however costly it is. Paired t tests drop those at once.
    margins = -stdtrit(FIRST_STAGE - 1, _SCREENING * risk) * np.sqrt(variances / FIRST_STAGE)
    costs_by_round, last_round = [costs], np.zeros(systems, int)

    def unseen(among: NDArray[np.intp]) -> Array:
        """By how much rare events could overstate each row's cost against each column's."""
        look, (spent, lengths), counts = len(costs_by_round), totals[:2, among], totals[kinds, among]
        tail = _RARITY * risk / (2 * max(len(counts), 1) * look * (look + 1))  # sums to its part over all rounds
        each = rare[:, among] * (effects[0, :, None] - spent / lengths * effects[1, :, None]) / lengths
        fewer, more = np.nan_to_num(gammaincinv(counts, tail)) - counts, gammainccinv(counts + 1, tail) - counts
        lowest, highest = np.sort([each * fewer, each * more], axis=0).sum(axis=1)
        return (highest - lowest[:, None]) * (1 - np.eye(len(among)))

    alive = np.flatnonzero((costs[:, None] - costs <= margins + unseen(np.arange(systems))).all(axis=1))
    while True:
        allowed = np.maximum(reach[np.ix_(alive, alive)] / taken + unseen(alive) - delta / 2, 0)
        keep = (costs[alive, None] - costs[alive] <= allowed).all(axis=1)
        alive, converged = alive[keep], not allowed[np.ix_(keep, keep)].any()
        if converged or taken >= most:
            break
        more = min(max(taken // 4, 4), 64, most - taken)
        totals[:, alive] += observe(alive, range(taken, taken + more)).sum(axis=0)
        taken, costs = taken + more, totals[0] / totals[1]
        last_round[alive] = len(costs_by_round)
        costs_by_round.append(costs)

    best = int(alive[::-1][costs[alive[::-1]].argmin()])
    extra = costs - np.array(costs_by_round)[last_round, best]
    return Selection(best, extra, taken, len(alive), converged)
