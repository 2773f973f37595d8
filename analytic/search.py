"""The cost of every policy at once.

Policies that agree so far share their product of steps, and all share the steps after their last threshold.
"""

from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.exact import refine, solvers
from analytic.fit import Surrogate
from analytic.periodic import Periodic
from analytic.recursion import Recursion, surrogate_recursion
from analytic.solution import DURATIONS, Model
from analytic.solver import NotExactError, ProductForm
from cbm.costs import COUNTS, long_run_costs
from cbm.laws import Array
from cbm.limits import POLICIES
from cbm.policy import ALWAYS, Policy, canonical, count_policies, distinct_thresholds, reachable_levels
from cbm.scenario import Durations, Scenario
from cbm.support import ANY, Support, require_support

# The product form is a route of its own, so it declares for itself what it honours.
SUPPORT: Support = {
    "discount_rate": ANY,
    "condition.law": ("exponential", "gamma", "weibull", "lognormal"),
    "assumptions.inspections": ("poisson", "periodic"),
    "assumptions.reading": ("stage", "age", "condition"),
    "assumptions.clock": ("carry", "restart"),
    "assumptions.durations": ("fixed", "exponential"),
}
_MOST_NUMBERS = 3e8  # held at once in a search


class Ranking(NamedTuple):
    """Policies, a row of thresholds each, from the cheapest to the dearest."""

    thresholds: NDArray[np.signedinteger[Any]]
    costs: Array
    error: float = 0.0  # the exact solver's largest, relative
    repeats: NDArray[np.bool_] | None = None  # rows that are another row's rule
    resolution: int = 0  # of the exact solver: one that came within that error

    @property
    def best(self) -> Policy:
        return Policy(self.thresholds[0].tolist())

    def ordered(self) -> "Ranking":
        """Sorted by cost; of rules that cost the same, the later comes first.

        A rule that has `always` at some level stays only if it beats all the others, or stands for one of them.
        """
        repeats = np.zeros(len(self.costs), bool) if self.repeats is None else self.repeats
        order = np.argsort(self.costs)
        order = order[~repeats[order]]
        ties = np.cumsum(np.diff(self.costs[order], prepend=-np.inf) > 1e-13 * np.abs(self.costs[order]))
        order = order[np.lexsort((-order, ties))]
        stands_in = repeats[(self.thresholds == 0).all(axis=1)].any() & (self.thresholds[order, -1] == ALWAYS)
        hidden = (self.thresholds[order, 0] == ALWAYS) & ~stands_in
        order = order[~hidden | (np.cumsum(~hidden) == 0)]
        return Ranking(self.thresholds[order], self.costs[order], self.error)


def rank_policies(surrogate: Surrogate, model: Model = "surrogate") -> Ranking:
    """Each distinct rule once. Of rules that cost the same, the one that maintains latest comes first."""
    return price_policies(surrogate, model).ordered()


def price_policies(surrogate: Surrogate, model: Model, resolution: int | None = None) -> Ranking:
    """Every ordered policy, `always` among its thresholds, in an order that does not depend on their costs.

    Given the `resolution` of a ranking for much the same scenario, the exact solver uses that alone, unchecked.
    """
    scenario = surrogate.scenario
    reading = scenario.assumptions.reading if model == "exact" else scenario.surrogate_reading
    search = partial(
        _search, scenario, reading, DURATIONS[model], count_policies(scenario, reading, POLICIES, "a search")
    )
    if model == "surrogate":
        require_support(scenario, SUPPORT, "The surrogate's search")
        return search(Periodic(surrogate) if surrogate.is_periodic else surrogate_recursion(surrogate))
    if resolution is not None:
        return search(next(islice(solvers(scenario, surrogate.shares, None), resolution, None)))
    ranking, errors, finest = refine(scenario, surrogate.shares, None, search, _compare)
    return with_repeats(surrogate, ranking._replace(error=float(errors.max()), resolution=finest - 1))


def with_repeats(surrogate: Surrogate, ranking: Ranking) -> Ranking:
    rules = canonical(surrogate.scenario, surrogate.shares, ranking.thresholds)
    return ranking._replace(repeats=(rules != ranking.thresholds).any(axis=1))


def _compare(coarse: Ranking, fine: Ranking) -> tuple[Array, Array]:
    """A policy matters less, the further its cost is past 1% above the least."""
    sizes = np.maximum(np.abs(fine.costs), 1e-300)
    return np.abs(fine.costs - coarse.costs) / sizes, 1 / np.clip(100 * (fine.costs - fine.costs.min()) / sizes, 1, 100)


def _search(scenario: Scenario, reading: str, durations: Durations | None, count: int, solver: ProductForm) -> Ranking:
    stages, levels, reachable = len(solver.reads), len(scenario.levels), reachable_levels(scenario)
    ends = np.diff(solver.reads, append=sum(scenario.substates)) + solver.reads - 1
    allowed, skipped = set(distinct_thresholds(scenario, reading)), levels - reachable

    # remaining[i] takes a vector from before stage i to its final counts, with major maintenance at every level.
    remaining = [np.eye(solver.step(stages - 1, levels).shape[1], len(COUNTS))]
    for stage in range(stages - 1, -1, -1):
        remaining.append(solver.step(stage, levels) @ remaining[-1])
    remaining.reverse()
    start = np.eye(1, len(remaining[0]), len(COUNTS))
    if (
        isinstance(solver, Recursion)
        and scenario.is_periodic
        and count * reachable / (len(allowed) + reachable) * start.size > _MOST_NUMBERS
    ):
        raise NotExactError(f"{count:,} policies are too many at the resolution that it needs")

    # Group m holds the part-made policies that have placed m thresholds: their vectors, and those thresholds.
    vectors = [start] + [start[:0]] * (reachable - 1)
    placed = [np.zeros((len(group), reachable), np.int16) for group in vectors]
    all_thresholds, all_counts = [], []
    for stage, threshold in [(-1, ALWAYS)] * scenario.is_inspected + list(enumerate(ends)):
        if stage >= 0:
            vectors = [group @ solver.step(stage, m and m + skipped) for m, group in enumerate(vectors)]
            if threshold < solver.reads[stage] or threshold not in allowed:
                continue  # the next stage reads the same
        for m in range(reachable):
            if m:  # every policy of the group before may place its next threshold here
                vectors[m] = np.concatenate([vectors[m], vectors[m - 1]])
                placed[m] = np.concatenate([placed[m], placed[m - 1]])
            placed[m][:, m] = threshold
        all_thresholds.append(placed[-1].copy())
        all_counts.append(vectors[-1] @ remaining[stage + 1])
    thresholds = np.pad(np.concatenate(all_thresholds), ((0, 0), (skipped, 0)), mode="edge")
    return Ranking(thresholds, long_run_costs(scenario, np.concatenate(all_counts), durations))
