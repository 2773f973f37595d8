"""The cheapest policy and interval by a solver."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from analytic.search.enumeration import price_policies
from analytic.search.ranking import Ranking
from analytic.solution import Model
from analytic.surrogate.fit import Surrogate
from cbm.policies.policy import Policy
from cbm.user_code.code import UserCode
from validation.sides.surrogates import surrogate_of
from validation.studies.optimize import intervals
from validation.subject import Subject

Ends = tuple[float, float]
_TOLERANCE = 1e-6
_LEAST_POINTS = {"surrogate": 33, "exact": 9}


@dataclass(frozen=True)
class PricedPolicy:
    """A policy, an inspection interval in years, their cost per year, and the two in words."""

    policy: Policy
    inspection_interval: float
    cost: float
    rule: str

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"policy": list(self.policy)}


def entry(surrogate: Surrogate, interval: float, policy: Policy, cost: float) -> PricedPolicy:
    return PricedPolicy(policy, interval, float(cost), Subject(every(surrogate, interval), policy).rule)


def every(surrogate: Surrogate, interval: float) -> Surrogate:
    """Practice belongs to the scenario's own interval, and at a longer one might be more than a job an inspection."""
    if interval == surrogate.scenario.inspection.interval:
        return surrogate
    return surrogate.without("practice").under({"inspection.interval": interval})


class Optimum(NamedTuple):
    """The best, every policy at its interval, and the best at each interval tried."""

    best: PricedPolicy
    ranking: Ranking
    by_interval: tuple[PricedPolicy, ...]


def optimum(surrogate: Surrogate, rankings: dict[float, Ranking], interval: float) -> Optimum:
    """From policies priced at one or more intervals, of which this one is the best."""
    entries, ranking = {}, rankings[interval].ordered()
    for each, priced in sorted(rankings.items(), key=lambda item: item[0]):
        ordered = ranking if each == interval else priced.ordered()
        entries[each] = entry(surrogate, each, ordered.best, ordered.costs[0])
    return Optimum(entries[interval], ranking, tuple(entries.values()) if len(entries) > 1 else ())


def solve_for_best(surrogate: Surrogate, model: Model, ends: Ends | None, function: UserCode | None = None) -> Optimum:
    """The user's `function` takes the place of our surrogate."""
    scenario, rankings = surrogate.scenario, {}

    def price(points: list[float]) -> list[Any]:
        for point in points:
            at = every(surrogate, point)
            rankings[point] = (
                price_policies(at, model) if model == "exact" else surrogate_of(at, function).price_policies()
            )
        return [rankings[point].costs for point in points]

    if ends is None:
        best = scenario.inspection.interval
        price([best])
    else:
        points = intervals.grid(
            every(surrogate, intervals.allowed(scenario, ends[0])).scenario, ends, _LEAST_POINTS[model]
        )
        best = intervals.cheapest(intervals.search(scenario, price, points, _TOLERANCE))
    return optimum(surrogate, rankings, best)
