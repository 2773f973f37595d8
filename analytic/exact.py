"""The real system's cost with no surrogate and no sampling, where wear is carried.

Time is measured in work: a year at level j uses 1 / mean[j] of a budget that is drawn with mean 1. In work the level
is a Markov chain with generator G, whatever the budget, so a stay that takes work W multiplies the chances of the
levels by E[exp(G W)]. That and the work spent at each level are integrals against the law of W, taken by quadrature.
Under periodic inspections the same holds of the level and the time since the last inspection: see `analytic.schedule`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from analytic.quadrature import law_edges, panel_nodes
from analytic.recursion import Recursion
from analytic.schedule import Schedule, cross_periodic, resolutions
from analytic.solver import Crossing, Mask, NotExactError, Stay, level_rates
from analytic.transient import propagate, with_absorption
from cbm.costs import discounting
from cbm.laws import Array, Gamma
from cbm.policy import Policy, age_bounds, distinct_thresholds, first_substates
from cbm.scenario import Condition, Scenario
from cbm.support import ANY, Support, unsupported
from cbm.threads import one_blas_thread

SUPPORT: Support = {
    "discount_rate": ANY,
    "condition.law": ("exponential", "gamma", "weibull", "lognormal"),
    "assumptions.inspections": ("poisson", "periodic"),
    "assumptions.reading": ("stage", "age", "condition"),
    "assumptions.clock": ("carry",),
    "assumptions.durations": ("fixed", "exponential"),
}
AIM, LIMIT = 1e-5, 1e-4  # the relative error at which refining stops, and past which the solver declines
_CHEAP = 5  # resolutions
_ORDERS = (8, 12)  # of the quadrature under Poisson inspections: the first is there to measure the error
T = TypeVar("T")
Shares = tuple[tuple[float, ...], ...]


def why_not_exact(scenario: Scenario, policy: Policy | None) -> str | None:
    """Why the method does not reach this policy (or, with None, every policy); None if it does."""
    one_level = {"assumptions.clock": ("restart",)} if len(scenario.levels) == 1 else {}  # nothing restarts it there
    if reason := unsupported(scenario, {**SUPPORT, **one_level}):
        return reason
    firsts, reading = first_substates(scenario.substates), scenario.assumptions.reading
    thresholds = list(policy) if policy and scenario.is_inspected else distinct_thresholds(scenario, reading)
    for condition, first, after in zip(scenario.conditions, firsts, firsts[1:], strict=False):
        law = condition.laws[0]
        if any(other.shape != law.shape for other in condition.laws):
            return f"the shape of condition {condition.name} differs by level"
        cut = any(first <= threshold < after - 1 for threshold in thresholds)
        if cut and reading == "stage" and not isinstance(law, Gamma):
            who = "the policy cuts" if policy else "some policies cut"
            return f"{who} condition {condition.name} in two, and the stages of a {law.family} law are not independent"
    return None


def refine(
    scenario: Scenario,
    shares: Shares,
    policy: Policy | None,
    solve: Callable[[Recursion], T],
    compare: Callable[[T, T], tuple[Array, Array]],
) -> tuple[T, Array, int]:
    """`solve` at finer and finer resolution, its relative errors, and the resolution's number.

    The errors are how far it lies from the two results before. `compare` gives such differences, and how much each
    matters, up to 1. All are refined while that is cheap, and after that as they matter.
    """
    results: list[T] = []
    errors = weights = np.array([math.inf])
    for number, solver in enumerate(solvers(scenario, shares, policy)):
        with one_blas_thread():
            results = [*results[-2:], solve(solver)]
        if len(results) > (2 if scenario.is_periodic else 1):
            errors, weights = np.max([compare(earlier, results[-1]) for earlier in results[:-1]], axis=0)
        if (errors if number < _CHEAP else errors * weights).max() <= AIM:
            break
    if not (error := (errors * weights).max()) <= LIMIT:
        raise NotExactError(f"its numerical error would be {error:.2g}, and it allows itself {LIMIT:g}")
    return results[-1], errors, number


def solvers(scenario: Scenario, shares: Shares, policy: Policy | None) -> Iterator[Recursion]:
    """One for each resolution, from the coarsest."""
    if reason := why_not_exact(scenario, policy):
        raise NotExactError(reason)
    reads: list[int] = []
    stays = []
    for condition, row, first in zip(scenario.conditions, shares, first_substates(scenario.substates), strict=False):
        # A stage is a run of sub-states that the policy treats alike.
        starts = [r for r in range(len(row)) if r == 0 or policy is None or first + r - 1 in policy.thresholds]
        stays.append(_stays(condition, np.add.reduceat(row, starts).tolist(), scenario.assumptions.reading))
        reads += [first + start for start in starts[: len(stays[-1])]]
    counts, levels = list(map(len, stays)), len(scenario.levels)

    def cross(method: Callable[..., list[Crossing]], major: Mask) -> list[Crossing]:
        crossings: list[Crossing] = []
        for condition, row in zip(scenario.conditions, stays, strict=True):
            masks = map(tuple, major[len(crossings) :].tolist())
            for mask, alike in groupby(zip(row, masks, strict=False), key=lambda pair: pair[1]):
                crossings += method(scenario, condition, [stay for stay, _ in alike], mask)
        return crossings

    methods: list[Callable[..., list[Crossing]]] = [partial(_cross_poisson, order) for order in _ORDERS]
    if scenario.is_periodic:
        methods = [
            partial(cross_periodic, Schedule(scenario.inspection.interval, *size)) for size in resolutions(levels)
        ]
    return (Recursion(reads, counts, levels, discounting(scenario), partial(cross, method)) for method in methods)


def _stays(condition: Condition, shares: list[float], reading: str) -> list[Stay]:
    """The stay in each stage. A condition that cannot be cut is crossed whole."""
    law = condition.laws[0].unit
    if reading == "age":
        return [Stay(law, *ends) for ends in pairwise([0.0, *age_bounds(shares), math.inf])]
    if reading == "stage" and isinstance(law, Gamma):
        return [Stay(Gamma(law.shape * share, share), own_budget=True) for share in shares]
    return [Stay(law)]


def _cross_poisson(
    order: int, scenario: Scenario, condition: Condition, stays: Sequence[Stay], major: tuple[bool, ...]
) -> list[Crossing]:
    means, rate = np.array([law.mean for law in condition.laws]), 1 / scenario.inspection.interval
    rates, ending = level_rates(
        np.array(scenario.decline_rates(condition)), rate, np.array(major), discounting(scenario)
    )
    generator = with_absorption(rates * means[:, None], ending * means)
    found = {stay: _integrate(generator, stay, order) for stay in set(stays)}
    return [stay.crossing(found[stay][0] * means, found[stay][0] * means * rate, *found[stay][1:]) for stay in stays]


def _integrate(generator: Array, stay: Stay, order: int) -> tuple[Array, Array, Array]:
    """Given a budget above the stay's start: work by level, and the levels where it outlasts the stay or not."""
    law, start, end, _ = stay
    edges = law_edges(law, start, end, np.abs(generator).max())
    (x, weights), first, levels = panel_nodes(edges, order), edges[0], len(generator) - 1
    moved = propagate(generator, np.eye(levels, levels + 1), np.append(x, edges[-1]))[..., :-1]
    reached, beyond_first, beyond_end = law.survival([start, start + first, end])
    work = np.tensordot(weights * law.survival(start + x), moved[:-1], axes=1) + first * beyond_first * np.eye(levels)
    spent = np.tensordot(weights * law.density(start + x), moved[:-1], axes=1)
    spent += (reached - beyond_first) * np.eye(levels)
    return work / reached, moved[-1] * beyond_end / reached, spent / reached
