"""The cost of every ordered policy, by either model.

A basic asset's policies share most of their computation: see `analytic.search.products`. A general asset's, and a
transition matrix's, are solved one by one, and share only what does not depend on the rule.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from analytic.exact.solver import refine, solvers
from analytic.long_run.embedded_chain import one_interval
from analytic.long_run.product_form import NotExactError, threshold_effects
from analytic.long_run.recursion import Recursion, SurrogateRecursion
from analytic.long_run.renewal_reward import ExactRule, surrogate_cycle
from analytic.search.products import price_by_products
from analytic.search.ranking import Ranking
from analytic.solution import Model
from analytic.surrogate.fit import Surrogate
from cbm.limits import POLICIES
from cbm.numerics import Array
from cbm.policies.candidates import canonical, count_policies, ordered_policies
from cbm.policies.policy import Policy
from cbm.policies.response import Response, respond
from cbm.scenario import Scenario
from cbm.scenario.costs import COUNTS, FAILURES, UPTIME, discounting, long_run_costs
from cbm.scenario.support import GENERAL, Support, require_support, unsupported

# A search, with either model, must know every kind of rule. So it declares for itself what it honours.
SUPPORT: Support = GENERAL


def rank_policies(surrogate: Surrogate, model: Model = "surrogate") -> Ranking:
    """Each distinct rule once. Of rules that cost the same, the one that maintains latest comes first."""
    return price_policies(surrogate, model).ordered()


def price_policies(surrogate: Surrogate, model: Model, resolution: int | None = None) -> Ranking:
    """Every ordered policy, `always` among its thresholds, in an order that does not depend on their costs.

    Given the `resolution` of a ranking for much the same scenario, the exact solver uses that alone, unchecked.
    """
    scenario = surrogate.scenario
    reading = scenario.assumptions.reading if model == "exact" else scenario.surrogate_reading
    count_policies(scenario, reading, POLICIES, "a search")
    if model == "surrogate":
        require_support(scenario, SUPPORT, "The surrogate's search")
        if scenario.is_general or scenario.has_matrix:
            return _price_each_by_surrogate(surrogate)
        solver = _PeriodicProductForm(surrogate) if scenario.surrogate_is_periodic else SurrogateRecursion(surrogate)
        return price_by_products(scenario, reading, model, solver)

    if reason := unsupported(scenario, SUPPORT):
        raise NotExactError(f"for a search, {reason}")
    search: Callable[[Recursion], Ranking] = partial(price_by_products, scenario, reading, model)
    if scenario.is_general:
        search = partial(_price_each_exactly, _responses(scenario, ordered_policies(scenario, reading, always=True)))
    if resolution is not None:
        return search(solvers(scenario, surrogate.shares, None)[resolution])
    ranking, errors, finest = refine(scenario, surrogate.shares, None, search, _compare)
    return with_repeats(surrogate, ranking._replace(error=float(errors.max()), resolution=finest - 1))


def price_exactly(surrogate: Surrogate, policies: Sequence[Policy], resolution: int) -> Array:
    """Some policies of a general asset, at the `resolution` of a ranking for much the same scenario."""
    scenario = surrogate.scenario
    solver = solvers(scenario, surrogate.shares, None)[resolution]
    return _price_each_exactly(_responses(scenario, policies), solver).costs


def _responses(scenario: Scenario, policies: Iterable[Policy]) -> dict[Policy, Response]:
    return {policy: respond(scenario, policy, scenario.substates, scenario.assumptions.reading) for policy in policies}


def _price_each_by_surrogate(surrogate: Surrogate) -> Ranking:
    scenario, durations = surrogate.scenario, surrogate.durations
    discount = discounting(scenario, durations)
    interval = one_interval(surrogate, discount.rate)
    policies = list(ordered_policies(scenario, scenario.surrogate_reading, always=True))
    counts = [surrogate_cycle(surrogate, interval, policy, discount).counts for policy in policies]
    return Ranking.of(policies, long_run_costs(scenario, np.array(counts), durations))


def _price_each_exactly(responses: dict[Policy, Response], solver: Recursion) -> Ranking:
    scenario = next(iter(responses.values())).scenario
    counts = [ExactRule(response, solver.reads).cycle(solver).counts for response in responses.values()]
    return Ranking.of(list(responses), long_run_costs(scenario, np.array(counts)))


def with_repeats(surrogate: Surrogate, ranking: Ranking) -> Ranking:
    rules = canonical(surrogate.scenario, surrogate.shares, ranking.thresholds)
    return ranking._replace(repeats=(rules != ranking.thresholds).any(axis=1))


def _compare(coarse: Ranking, fine: Ranking) -> tuple[Array, Array]:
    """A policy matters less, the further its cost is past 1% above the least."""
    sizes = np.maximum(np.abs(fine.costs), 1e-300)
    return np.abs(fine.costs - coarse.costs) / sizes, 1 / np.clip(100 * (fine.costs - fine.costs.min()) / sizes, 1, 100)


class _PeriodicProductForm:
    """The surrogate's `ProductForm` under periodic inspections. Its stages are the phases.

    An interval is known by the phase that it starts in (`analytic.long_run.embedded_chain`), so one matrix exponential
    serves every policy. Let K[p, q] be what its inspection finds in phase q, by level, and k[q] the probability that
    the cycle then goes on. Deterioration never goes back, so the mean number of intervals that start in q follows from
    those before it:

        x[q] = ([q is the first] + sum over p < q of x[p] K[p, q] k[q]) / (1 - K[q, q] k[q])

    Only phase q's own rule enters, which is what lets policies share their products.
    """

    def __init__(self, surrogate: Surrogate) -> None:
        discount = discounting(surrogate.scenario, "exponential")
        self.reads = surrogate.reads
        self._interval = one_interval(surrogate, discount.rate)
        self._effects = threshold_effects(surrogate.scenario, discount)

    def step(self, stage: int, majors: int) -> Array:
        """The state is a 1 for the start of the cycle, and then x for each phase so far."""
        interval, counts = self._interval, len(COUNTS)
        starts = self._starts(stage, majors)
        found = np.outer(starts, interval.found[stage, stage])
        found[1:] += interval.found[:stage, stage]

        step = np.eye(counts + stage + 1, counts + stage + 2)
        step[counts:, :counts] = found @ self._effects.counts[majors]
        step[counts:, UPTIME] = starts * interval.time[stage].sum()
        step[counts:, FAILURES] = starts * interval.failed[stage]
        step[counts:, -1] = starts
        return step

    def _starts(self, stage: int, majors: int) -> Array:
        """x[stage] as weights on the state. Its denominator is summed from the other endings, to lose no digits."""
        found, _, failed, killed, _ = self._interval
        elsewhere = found[stage, stage + 1 :].sum() + failed[stage] + killed[stage]
        no_return = found[stage, stage] @ self._effects.lost[majors] + elsewhere
        return np.append(stage == 0, found[:stage, stage] @ self._effects.kept[majors]) / no_return
