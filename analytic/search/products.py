"""The cost of all a basic asset's ordered policies at once.

In the product form, a cycle's counts are  start × M[0] × M[1] × ... , with a matrix for each stage. M[i] depends on the
policy only through how many levels order preventive renewal in stage i. That number rises by one at each threshold,
worst level first.

So the search walks through the stages once, carrying *prefixes*: policies whose first thresholds are placed, each with
its product so far. Wherever a threshold may lie, every prefix branches: it goes on as it is, and a copy places its next
threshold there. Once a prefix has placed its last, every level orders preventive renewal, and the rest of its product
is the same for all. A policy therefore costs about one product of a vector and a matrix.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.long_run.product_form import NotExactError, ProductForm
from analytic.search.ranking import Ranking
from analytic.solution import Model
from analytic.surrogate.fit import Surrogate
from cbm.limits import POLICIES
from cbm.numerics import Array
from cbm.policies.candidates import count_policies, distinct_thresholds
from cbm.policies.policy import ALWAYS, reachable_levels
from cbm.scenario import Scenario
from cbm.scenario.costs import COUNTS, long_run_costs

_MOST_NUMBERS = 3e8  # held at once in a search


class _Prefixes(NamedTuple):
    """Policies that have placed equally many thresholds: a row of each one's product so far, and of its thresholds."""

    products: Array
    thresholds: NDArray[np.int16]

    def placing(self, threshold: int) -> "_Prefixes":
        thresholds = np.empty((len(self.thresholds), self.thresholds.shape[1] + 1), np.int16)
        thresholds[:, :-1], thresholds[:, -1] = self.thresholds, threshold
        return _Prefixes(self.products, thresholds)

    def joined(self, other: "_Prefixes") -> "_Prefixes":
        products = np.concatenate([self.products, other.products])
        return _Prefixes(products, np.concatenate([self.thresholds, other.thresholds]))


def price_by_products(scenario: Scenario, reading: str, model: Model, solver: ProductForm) -> Ranking:
    """The walk that this module's docstring describes. The policies come in the order in which they are finished.

    A level that the asset never reaches needs no threshold of its own, and copies that of the worst one reached.
    """
    reachable = reachable_levels(scenario)
    unreached = len(scenario.levels) - reachable
    rests = _rests(solver, len(scenario.levels))
    start = np.eye(1, len(rests[0]), len(COUNTS))
    if model == "exact" and scenario.is_periodic:
        _require_room(scenario, reading, start.size)

    # prefixes[m] have placed m thresholds.
    prefixes = [_Prefixes(start, np.empty((1, 0), np.int16))]
    prefixes += [_Prefixes(start[:0], np.empty((0, placed), np.int16)) for placed in range(1, reachable)]

    found_thresholds, found_counts = [], []
    for crossed, threshold in enumerate(_places(scenario, reading, solver.reads)):
        if crossed:
            for placed, group in enumerate(prefixes):
                majors = placed + unreached if placed else 0
                prefixes[placed] = _Prefixes(group.products @ solver.step(crossed - 1, majors), group.thresholds)
        if threshold is None:
            continue

        for placed in range(1, reachable):  # in this order, so that several thresholds can lie in one place
            prefixes[placed] = prefixes[placed].joined(prefixes[placed - 1].placing(threshold))
        finished = prefixes[-1].placing(threshold)
        found_thresholds.append(finished.thresholds)
        found_counts.append(finished.products @ rests[crossed])

    thresholds = np.concatenate(found_thresholds)[:, [0] * unreached + list(range(reachable))]
    durations = Surrogate.durations if model == "surrogate" else None
    return Ranking(thresholds, long_run_costs(scenario, np.concatenate(found_counts), durations))


def _places(scenario: Scenario, reading: str, reads: list[int]) -> list[int | None]:
    """The threshold that lies before the first stage, and then after each. None where no distinct rule has one."""
    distinct = set(distinct_thresholds(scenario, reading))
    places = [ALWAYS if scenario.is_inspected else None]
    for read, next_read in pairwise([*reads, sum(scenario.substates)]):
        threshold = next_read - 1
        places.append(threshold if next_read > read and threshold in distinct else None)
    return places


def _rests(solver: ProductForm, levels: int) -> list[Array]:
    """By the stages crossed: what takes a product to its final counts, if all levels order preventive renewal."""
    last = len(solver.reads) - 1
    rests = [np.eye(solver.step(last, levels).shape[1], len(COUNTS))]
    for stage in range(last, -1, -1):
        rests.append(solver.step(stage, levels) @ rests[-1])
    return rests[::-1]


def _require_room(scenario: Scenario, reading: str, width: int) -> None:
    """The prefixes that lack only their last threshold are the most numerous, and each has a product this wide."""
    places = len(distinct_thresholds(scenario, reading))
    placed = reachable_levels(scenario) - 1
    if math.comb(places + placed, placed) * width > _MOST_NUMBERS:
        count = count_policies(scenario, reading, POLICIES, "a search")
        raise NotExactError(f"{count:,} policies are too many at the resolution that it needs")
