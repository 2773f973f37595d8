"""The cost of every policy at once.

Policies that agree so far share their product of steps, and all share the steps after their last threshold.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.fit import Surrogate
from analytic.solution import Model, solver_for
from cbm.costs import COUNTS, long_run_costs
from cbm.laws import Array
from cbm.limits import POLICIES
from cbm.policy import Policy, count_policies


class Ranking(NamedTuple):
    """Policies, a row of thresholds each, from the cheapest to the dearest."""

    thresholds: NDArray[np.signedinteger[Any]]
    costs: Array

    @property
    def best(self) -> Policy:
        return Policy(self.thresholds[0].tolist())


def rank_policies(surrogate: Surrogate, model: Model = "surrogate") -> Ranking:
    """Of policies that cost the same, the one that maintains latest comes first."""
    scenario = surrogate.scenario
    count_policies(scenario, POLICIES, "a search")
    solver = solver_for(surrogate, model)
    substates, levels = sum(scenario.substates), len(scenario.levels)

    # remaining[i] takes a vector from after sub-state i to its final counts, with major maintenance at every level.
    remaining = [np.eye(solver.step(substates - 1, levels).shape[1], len(COUNTS))]
    for substate in range(substates - 1, 0, -1):
        remaining.append(solver.step(substate, levels) @ remaining[-1])
    remaining.reverse()

    # Group m holds the part-made policies that have placed m thresholds: their vectors, and those thresholds.
    start = np.eye(1, len(solver.step(0, 0)), len(COUNTS))
    vectors = [start] + [start[:0]] * (levels - 1)
    placed = [np.zeros((len(group), levels), np.int16) for group in vectors]
    all_thresholds, all_counts = [], []
    for substate in range(substates):
        for m in range(levels):
            vectors[m] = vectors[m] @ solver.step(substate, m)
            if m:  # every policy of the group before may place its next threshold here
                vectors[m] = np.concatenate([vectors[m], vectors[m - 1]])
                placed[m] = np.concatenate([placed[m], placed[m - 1]])
            placed[m][:, m] = substate
        all_thresholds.append(placed[-1].copy())
        all_counts.append(vectors[-1] @ remaining[substate])

    thresholds, costs = np.concatenate(all_thresholds), long_run_costs(scenario, np.concatenate(all_counts))
    order = np.argsort(costs)
    ties = np.cumsum(np.diff(costs[order], prepend=-np.inf) > 1e-13 * np.abs(costs[order]))
    order = order[np.lexsort((-order, ties))]
    return Ranking(thresholds[order], costs[order])
