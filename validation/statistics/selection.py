"""Selection of the cheapest system: Kim and Nelson's fully sequential indifference-zone procedure (KN).

Kim and Nelson, "A Fully Sequential Procedure for Indifference-Zone Selection in Simulation", 2001.
It is valid under common random numbers. Screening once a round, rather than at every observation, only makes it safer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from cbm.laws import Array

FIRST_STAGE = 20
_SCREENING = 0.2  # the part of the chance of error that the first screening may use
# (systems, observation numbers) -> each observation's costs and lengths, with shape (observations, 2, systems)
Observe = Callable[[NDArray[np.intp], range], Array]


class Selection(NamedTuple):
    """`extra` is each system's cost above the best's, over the observations that both had."""

    best: int
    extra: Array
    observations: int
    survivors: int
    converged: bool


def select_cheapest(observe: Observe, systems: int, confidence: float, indifference: float, most: int) -> Selection:
    """With probability `confidence`, finds the best if it leads by `indifference`, a fraction of its cost.

    A system's cost is its total cost over its total length; a mean of each observation's ratio would keep its bias.
    Of systems that tie, the last is chosen. Stops after `most` observations, converged or not.
    """
    first = observe(np.arange(systems), range(FIRST_STAGE))
    taken, totals = FIRST_STAGE, first.sum(axis=0)
    costs = totals[0] / totals[1]
    deviations = (first[:, 0] - costs * first[:, 1]) / first[:, 1].mean(axis=0)
    products = deviations.T @ deviations / (FIRST_STAGE - 1)
    variances = np.maximum(products.diagonal()[:, None] + products.diagonal() - 2 * products, 0)  # of differences
    risk = (1 - confidence) / max(systems - 1, 1)
    delta = indifference * (abs(costs.min()) or np.abs(deviations).max() or 1.0)
    eta = ((2 * (1 - _SCREENING) * risk) ** (-2 / (FIRST_STAGE - 1)) - 1) / 2
    reach = eta * (FIRST_STAGE - 1) * variances / delta  # h^2 S^2 / (2 delta)

    # KN is slow to drop a system whose noise dwarfs delta, however dear it is. Paired t tests drop those at once.
    margins = -stdtrit(FIRST_STAGE - 1, _SCREENING * risk) * np.sqrt(variances / FIRST_STAGE)
    alive = np.flatnonzero((costs[:, None] - costs <= margins).all(axis=1))
    costs_by_round, last_round = [costs], np.zeros(systems, int)
    while True:
        allowed = np.maximum(reach[np.ix_(alive, alive)] / taken - delta / 2, 0)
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
