"""The cost of the real system, a semi-Markov process, with no surrogate and no sampling.

It applies where deterioration is carried over a change of level. Time is measured as *normalised age*: a year at level
j adds 1 / mean[j], and the sojourn ends at a normalised age that is drawn with mean 1 (a cumulative exposure model).

In normalised age the level is a Markov chain with generator G, whatever that draw, so a stay of length W multiplies the
probabilities of the levels by E[exp(G W)]. That and the normalised age gained at each level are integrals against the
distribution of W, taken by quadrature (`analytic.exact.poisson`), which needs no inverse or eigenvectors of G. Under
periodic inspections the same holds of the level and the time since the last inspection (`analytic.exact.schedule`).

For a stay from the normalised age a to b, with the survival function S and density f of a sojourn that passes a:

    normalised age at each level     the integral from a to b of S(x) exp(G (x - a))
    the sojourn outlasts the stay    S(b) exp(G (b - a))
    it ends within the stay          the integral from a to b of f(x) exp(G (x - a))

Sudden failure is one more way to leave that chain. `analytic.long_run.recursion` joins the stays into Markov-renewal
cycles. Each answer is found at several resolutions, whose differences give its error.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np

from analytic.exact.galerkin import Schedule, resolutions
from analytic.exact.poisson import ORDERS, cross_poisson
from analytic.exact.schedule import cross_periodic, periodic_clock
from analytic.long_run.product_form import Crossing, InspectionClock, NotExactError, Stay, poisson_clock
from analytic.long_run.recursion import Recursion
from cbm.numerics import Array
from cbm.numerics.distributions import Gamma
from cbm.policies.policy import age_bounds, first_substates
from cbm.policies.response import Response
from cbm.scenario import Scenario
from cbm.scenario.costs import discounting
from cbm.scenario.parts import Condition
from cbm.scenario.support import GENERAL, Support, unsupported
from cbm.threads import one_blas_thread

SUPPORT: Support = {**GENERAL, "assumptions.clock": ("carry",)}
AIM, LIMIT = 1e-5, 1e-4  # the relative error at which refining stops, and past which the solver declines
_CHEAP = 5  # resolutions
T = TypeVar("T")
Shares = tuple[tuple[float, ...], ...]
Method = Callable[[Scenario, Condition, Sequence[Stay], Array, Array | None], list[Crossing]]  # a `Cross`, by stays


def why_not_exact(scenario: Scenario, response: Response | None) -> str | None:
    """Why the method does not reach this policy's table (or, with None, every policy's); None if it does."""
    one_level = {"assumptions.clock": ("restart",)} if len(scenario.levels) == 1 else {}  # nothing restarts it there
    if reason := unsupported(scenario, {**SUPPORT, **one_level}):
        return reason
    if scenario.ties_with_inspections:  # every resolution would misplace them alike, and so show no error
        return "sojourns that tie would end just as an inspection comes, and it cannot tell which is first"

    reads_stages = scenario.is_inspected and scenario.assumptions.reading == "stage"
    reads_ages_on_schedule = scenario.is_periodic and scenario.assumptions.reading == "age"
    repaired_to = {index for state in scenario.states for index in np.flatnonzero(scenario.repair_probabilities(state))}
    who = "the policy cuts" if response else "some policies cut"
    for index, starts in enumerate(_stage_starts(scenario, response)):
        condition = scenario.conditions[index]
        distribution = condition.laws[0]
        if any(other.shape != distribution.shape for other in condition.laws):
            return f"the shape of condition {condition.name} differs by level"
        if reads_stages and len(starts) > 1 and not isinstance(distribution, Gamma):
            return (
                f"{who} condition {condition.name} in two, and the stages of a {condition.law} distribution "
                "are not independent"
            )
        if (
            reads_ages_on_schedule
            and len(starts) > 1
            and index
            and index in (response.starts if response else repaired_to)
        ):
            return f'{who} condition {condition.name} by age (assumptions.reading = "age"), and a repair_to leads there'
    return None


def _stage_starts(scenario: Scenario, response: Response | None) -> list[list[int]]:
    """By condition. A stage is a run of sub-states that the table treats alike; in a search, each is one."""
    ends = pairwise(first_substates(scenario.substates))
    return [response.runs(first, after) if response else list(range(after - first)) for first, after in ends]


def refine(
    scenario: Scenario,
    shares: Shares,
    response: Response | None,
    solve: Callable[[Recursion], T],
    compare: Callable[[T, T], tuple[Array, Array]],
) -> tuple[T, Array, int]:
    """`solve` at finer and finer resolution, its relative errors, and the resolution's number.

    The errors are how far it lies from the two results before. `compare` gives such differences, and how much each
    matters, up to 1. All are refined while that is cheap, and after that as they matter.
    """
    results: list[T] = []
    errors = weights = np.array([math.inf])
    candidates = solvers(scenario, shares, response)
    for number in range(len(candidates)):
        try:
            with one_blas_thread():
                results = [*results[-2:], solve(candidates.pop(0))]  # each is let go once used, with its large matrices
        except NotExactError:
            if not (errors * weights).max() <= LIMIT:
                raise
            return results[-1], errors, number - 1
        if len(results) > (2 if scenario.is_periodic else 1):
            errors, weights = np.max([compare(earlier, results[-1]) for earlier in results[:-1]], axis=0)
        if (errors if number < _CHEAP else errors * weights).max() <= AIM:
            break
    if not (error := (errors * weights).max()) <= LIMIT:
        has_ties = any(len(set(item.times)) < len(item.times) for item in scenario.conditions if item.times)
        cause = ". On a schedule, it cannot follow sojourns that tie" if has_ties and scenario.is_periodic else ""
        raise NotExactError(f"its numerical error would be {error:.2g}, and it allows itself {LIMIT:g}{cause}")
    return results[-1], errors, number


def solvers(scenario: Scenario, shares: Shares, response: Response | None) -> list[Recursion]:
    """One for each resolution, from the coarsest."""
    if reason := why_not_exact(scenario, response):
        raise NotExactError(reason)

    reads: list[int] = []
    stays: list[list[Stay]] = []
    firsts = first_substates(scenario.substates)
    for index, starts in enumerate(_stage_starts(scenario, response)):
        parts = np.add.reduceat(shares[index], starts).tolist()
        stays.append(_stays(scenario.conditions[index], parts, scenario.assumptions.reading))
        reads += [firsts[index] + start for start in starts[: len(stays[index])]]

    counts, discount = list(map(len, stays)), discounting(scenario)
    conditions, in_order = np.repeat(range(len(stays)), counts), list(chain(*stays))

    def cross(method: Method, stages: range, lost: Array, entering: Array | None) -> list[Crossing]:
        condition = scenario.conditions[conditions[stages.start]]
        return method(scenario, condition, in_order[stages.start : stages.stop], lost, entering)

    return [
        Recursion(scenario, discount, reads, counts, partial(cross, method), clock, for_one_rule=response is not None)
        for method, clock in _methods(scenario, discount.rate)
    ]


def _methods(scenario: Scenario, discount_rate: float) -> list[tuple[Method, InspectionClock]]:
    if not scenario.is_periodic:
        clock = poisson_clock(scenario, discount_rate)
        return [(partial(cross_poisson, order, discount_rate, clock.waits), clock) for order in ORDERS]
    schedules = [Schedule(scenario.inspection.interval, *size) for size in resolutions(len(scenario.levels))]
    return [(partial(cross_periodic, each), periodic_clock(each, scenario, discount_rate)) for each in schedules]


def _stays(condition: Condition, shares: list[float], reading: str) -> list[Stay]:
    """The stay in each stage. A condition that cannot be cut is crossed whole."""
    distribution = condition.laws[0].unit
    if reading == "age":
        return [Stay(distribution, *ends) for ends in pairwise([0.0, *age_bounds(shares), math.inf])]
    if reading == "stage" and isinstance(distribution, Gamma):
        return [Stay(Gamma(distribution.shape * share, share), independent=True) for share in shares]
    return [Stay(distribution)]
