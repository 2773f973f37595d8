"""Selection of the cheapest system: Kim and Nelson's fully sequential indifference-zone procedure (KN).

Kim and Nelson, "A Fully Sequential Procedure for Indifference-Zone Selection in Simulation", 2001.
It is valid under common random numbers. Screening once a round, rather than at every observation, only makes it safer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.laws import Array

FIRST_STAGE = 20
Observe = Callable[[NDArray[np.intp], range], Array]  # (systems, observation numbers) -> one row per observation


class Selection(NamedTuple):
    """`extra` is each system's mean cost above the best's, over the observations that both had."""

    best: int
    extra: Array
    observations: int
    survivors: int
    converged: bool


def select_cheapest(observe: Observe, systems: int, confidence: float, indifference: float, most: int) -> Selection:
    """With probability `confidence`, finds the best if it leads by `indifference`, a fraction of its cost.

    Of systems that tie, the last is chosen. Stops after `most` observations, converged or not.
    """
    alive = np.arange(systems)
    first = observe(alive, range(FIRST_STAGE))
    delta = indifference * (abs(first.mean(axis=0).min()) or np.abs(first).max() or 1.0)
    eta = ((2 * (1 - confidence) / max(systems - 1, 1)) ** (-2 / (FIRST_STAGE - 1)) - 1) / 2
    deviations = first - first.mean(axis=0)
    products = deviations.T @ deviations
    # h^2 S^2 / (2 delta), with h^2 = 2 eta (n0 - 1) and S^2 the variance of a pair's difference.
    reach = eta / delta * (products.diagonal()[:, None] + products.diagonal() - 2 * products)

    taken, sums = FIRST_STAGE, first.sum(axis=0)
    means_by_round: list[Array] = []
    last_round = np.zeros(systems, int)
    while True:
        last_round[alive] = len(means_by_round)
        means_by_round.append(sums / taken)
        allowed = np.maximum(reach - delta * taken / 2, 0)
        keep = (sums[alive, None] - sums[alive] <= allowed).all(axis=1)
        alive, reach = alive[keep], reach[np.ix_(keep, keep)]
        converged = not allowed[np.ix_(keep, keep)].any()
        if converged or taken >= most:
            break
        more = min(max(taken // 4, 4), 64, most - taken)
        sums[alive] += observe(alive, range(taken, taken + more)).sum(axis=0)
        taken += more

    best = int(alive[::-1][sums[alive[::-1]].argmin()])
    means = np.array(means_by_round)
    return Selection(
        best, means[last_round, np.arange(systems)] - means[last_round, best], taken, len(alive), converged
    )
