"""What a rule saves against running to failure, against age replacement, and against the owner's practice.

The first two have no inspections, except that a hidden failure must be found: then running to failure is `never`.

No age need be the best. As the age grows, its cost tends to that of running to failure, if a failure is noticed. If it
is hidden, the limit is to do nothing at all, and leave the asset failed for ever. An age must beat that limit, and one
at an end of the search is marked as such.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal

import numpy as np

from analytic.exact.solver import LIMIT
from analytic.long_run.age_replacement import age_replacement_costs
from analytic.long_run.product_form import NotExactError
from analytic.solution import Model, exact_cost, solve_policy
from analytic.surrogate.fit import Surrogate
from cbm.errors import InputError
from cbm.numerics import Array
from cbm.numerics.confidence import Interval
from cbm.policies.naming import read_policy
from cbm.policies.policy import PRACTICE, Policy
from cbm.scenario import Scenario
from cbm.scenario.costs import discounting, fees, tariffs, yearly_costs
from validation.running.runner import Runner
from validation.sides.simulators import AssetSide
from validation.statistics.estimate import Estimate
from validation.studies.optimize import intervals
from validation.subject import Subject

_AGES = 1e-4, 2.5  # the range that is searched first, in mean lives
_FURTHER = 3  # steps beyond it, each by a factor of e: up to 50 mean lives
_ALLOWED = 2e-9, 1e9  # the ages that a scenario takes
_FOR_EVER = 40  # time constants of the discounting, after which nothing counts
_SOLVED, _SIMULATED = 1e-5, 0.002  # the search's tolerances, as fractions of the cost
_ROUGH = 2  # a resolution of the exact solver
_NEARLY_RIGHT = 1e-3  # relative
_SEARCH_CYCLES = {"compiled": 30_000, "simpy": 300}
_SEARCH, _FAILURE, _AGE, _PRACTICE = 3, 4, 5, 6  # sample numbers


@dataclass(frozen=True)
class Alternative:
    """Its cost a year, and what the chosen rule saves against it, with that saving's standard error.

    `edge` says that no age is best. Either the cost is least at the "youngest" or the "oldest" age that was tried, or
    it is least if a hidden failure is "never" dealt with.
    """

    cost: float
    saving: float
    standard_error: float
    age: float = math.inf
    edge: Literal["youngest", "oldest", "never"] | None = None


Savings = dict[str, Alternative]
Price = Callable[[list[float]], Array]  # a column of costs, for some ages


def solved_savings(surrogate: Surrogate, model: Model, cost: float, error: float = 0.0) -> Savings:
    """An age that the exact solver declines leaves age replacement out."""
    failing = _renewed_at(surrogate, math.inf)
    solution = solve_policy(failing.surrogate, failing.policy, model)

    def against(other: float, age: float = math.inf) -> Alternative:
        return Alternative(other, other - cost, error, age)

    def at_age(age: float) -> Alternative:
        subject = _renewed_at(surrogate, age)
        return against(solve_policy(subject.surrogate, subject.policy, model).cost, age)

    def beats(one: Alternative, other: Alternative) -> bool:
        return one.cost < other.cost - (LIMIT if model == "exact" else _SOLVED) * abs(other.cost)

    savings = {"run_to_failure": against(solution.cost)}
    with suppress(NotExactError):
        ages = _first_ages(failing.scenario, solution.cycle_length)
        limit = _limit(surrogate.scenario, savings["run_to_failure"], at_age, cost, error)
        if model == "surrogate":
            price = partial(_by_surrogate, surrogate)
            ages = _extended(failing.scenario, price, ages, limit.cost)
            age, least = _best_age(failing.scenario, price, ages)
        else:
            ages = _without_hopeless(surrogate.scenario, ages, solution.cost)
            ages, age, least = _best_age_exactly(surrogate, ages, limit.cost)
        savings["age_replacement"] = _chosen(against(least, age), ages, limit, savings["run_to_failure"], beats)

    if practice := _practice(surrogate):
        savings["practice"] = against(solve_policy(surrogate, practice.policy, model).cost)
    return savings


def _limit(
    scenario: Scenario, failing: Alternative, at_age: Callable[[float], Alternative], cost: float, error: float
) -> Alternative:
    """What age replacement tends to as the age grows. `cost` and `error` are those of the chosen rule."""
    if not scenario.hidden_failure:
        return failing
    if (rate := discounting(scenario).rate) and yearly_costs(scenario).any():
        return replace(
            at_age(intervals.allowed(scenario, min(_FOR_EVER / rate, _ALLOWED[1]))), age=math.inf, edge="never"
        )
    failed = scenario.hidden_failure.cost_per_year or 0.0  # all that the long run sees, or nothing at all
    return Alternative(failed, failed - cost, error, edge="never")


def _extended(
    scenario: Scenario, price: Price, ages: list[float], limit: float, tolerance: float = _SOLVED
) -> list[float]:
    """With older ages, for as long as the cost still falls, has not reached its limit, and is not discounted away."""
    rate = discounting(scenario).rate
    oldest = intervals.allowed(scenario, min(-math.log(tolerance) / rate if rate else math.inf, _ALLOWED[1]))
    for _ in range(_FURTHER):
        before, last = price(ages[-2:])[:, 0]
        if last >= before or math.isclose(last, limit, rel_tol=tolerance) or ages[-1] >= oldest:
            break
        ages = [*ages, intervals.allowed(scenario, min(math.e * ages[-1], oldest))]
    return ages


def _chosen(
    best: Alternative,
    ages: list[float],
    limit: Alternative,
    failing: Alternative,
    beats: Callable[[Alternative, Alternative], bool],
) -> Alternative:
    """The `best` of these ages, its `limit`, or running to failure. One that only ties gives way to the next."""
    if not beats(best, limit):
        best = limit
    elif best.age in (ages[0], ages[-1]):
        best = replace(best, edge="youngest" if best.age == ages[0] else "oldest")
    return best if beats(best, failing) else failing


def _practice(surrogate: Surrogate) -> Subject | None:
    """At the scenario's own interval. None if there is none, or if it never deals with a failure."""
    try:
        return Subject(surrogate, read_policy(Policy(PRACTICE), surrogate.scenario))
    except InputError:
        return None


def _by_surrogate(surrogate: Surrogate, ages: list[float]) -> Array:
    if surrogate.scenario.is_general or surrogate.scenario.has_matrix:
        return np.array([[_renewed_at(surrogate, age).analytic().cost] for age in ages])
    return age_replacement_costs(surrogate, np.array(ages))[:, None]


def _best_age_exactly(surrogate: Surrogate, ages: list[float], limit: float) -> tuple[list[float], float, float]:
    """The ages that the search started from, the best age, and its cost.

    The age is sought at one rough resolution, which is several times as quick, and then priced in full.

    That stands if the rough cost is right at that age, and nearly right at the longest, which is the hardest to
    resolve. Otherwise every age is priced in full.
    """
    scenario = surrogate.scenario

    @cache
    def cost(age: float, resolution: int | None) -> float:
        subject = _renewed_at(surrogate, age)
        return exact_cost(subject.surrogate, subject.policy, resolution)

    def price(resolution: int | None, some: list[float]) -> Array:
        return np.array([[cost(age, resolution)] for age in some])

    ages = _extended(scenario, partial(price, _ROUGH), ages, limit, LIMIT)
    if math.isclose(cost(ages[-1], _ROUGH), cost(ages[-1], _ROUGH + 1), rel_tol=_NEARLY_RIGHT):
        known = intervals.search(scenario, partial(price, _ROUGH), ages, _NEARLY_RIGHT)
        candidates = intervals.cheapest(known), intervals.bottom_of_dip(scenario, known)
        age = min(candidates, key=lambda age: cost(age, _ROUGH))
        if math.isclose(cost(age, _ROUGH), cost(age, None), rel_tol=LIMIT):
            return ages, age, cost(age, None)
    return ages, *_best_age(scenario, partial(price, None), ages)


def simulated_savings(surrogate: Surrogate, runner: Runner, winner: Estimate) -> Savings:
    """The age is found on short runs, and its cost estimated afresh. It is left out if it rests on unseen events."""
    settings = runner.settings
    precision = settings.precision and max(settings.precision, 0.002)

    def measure(age: float, sample: int, **length: float | None) -> Estimate:
        return runner.estimate(AssetSide(_renewed_at(surrogate, age)), "Without inspections", sample, **length)[0]

    tried: dict[float, Estimate] = {}

    def price(ages: list[float]) -> Array:
        for age in ages:
            if age not in tried:
                tried[age] = measure(age, _SEARCH, precision=None, cycles=_SEARCH_CYCLES[settings.engine])
        return np.array([[tried[age].high] for age in ages])

    def against(estimate: Estimate, age: float) -> Alternative:
        error = math.hypot(estimate.standard_error, winner.standard_error)
        return Alternative(estimate.cost, estimate.cost - winner.cost, error, age)

    def at_age(age: float) -> Alternative:
        return against(measure(age, _AGE, precision=precision), age)

    def beats(one: Alternative, other: Alternative) -> bool:
        error = math.hypot(one.standard_error, other.standard_error)
        return Interval.around(one.cost - other.cost, error, settings.confidence).high < 0

    failing = measure(math.inf, _FAILURE, precision=precision)
    savings = {"run_to_failure": against(failing, math.inf)}
    limit = _limit(surrogate.scenario, savings["run_to_failure"], at_age, winner.cost, winner.standard_error)
    scenario = _renewed_at(surrogate, math.inf).scenario
    first = _first_ages(scenario, failing.cycle_length.value)
    ages = _extended(scenario, price, first, limit.cost, _SIMULATED)
    age = _best_age(scenario, price, ages, _SIMULATED, finest=0.05)[0]
    # At the older ages it is renewals that go unseen, and they cannot hide a saving.
    if not any(found.too_few and found.low < tried[age].low for at, found in tried.items() if at <= first[-1]):
        savings["age_replacement"] = _chosen(at_age(age), ages, limit, savings["run_to_failure"], beats)
    if practice := _practice(surrogate):
        today = runner.estimate(AssetSide(practice), "Today's practice", _PRACTICE, precision=precision)[0]
        savings["practice"] = against(today, math.inf)
    return savings


def _best_age(
    scenario: Scenario, price: Price, ages: list[float], tolerance: float = _SOLVED, finest: float = 0.0
) -> tuple[float, float]:
    """The age that `price` makes cheapest, and its cost. The search starts from `ages`."""
    known = intervals.search(scenario, price, ages, tolerance, finest)
    age = intervals.cheapest(known)
    if known[ages[0]][0] <= known[age][0] + tolerance * abs(known[age][0]):  # on a flat, rounding picks the cheapest
        age = ages[0]
    return age, float(known[age][0])


def _first_ages(uninspected: Scenario, life: float) -> list[float]:
    low, high = np.clip(np.multiply(_AGES, life), *_ALLOWED).tolist()
    if uninspected.has_matrix:  # a search needs three ages
        high = max(high, low + 3 * uninspected.step)
    return intervals.grid(uninspected, (low, high), 9, step=1.0)


def _without_hopeless(scenario: Scenario, ages: list[float], to_beat: float) -> list[float]:
    """Young ages are the slowest to solve. Of those that must cost more than `to_beat`, only the last is kept.

    A cycle costs no less than the cheaper ending, put off until the age. It lasts no more than that and the longer one.
    """
    if yearly_costs(scenario).min() < 0:  # a condition that earns money leaves no such floor
        return ages
    discount, endings = discounting(scenario), ("major", "replacement")
    cheapest = min(
        fees(scenario)[name].min() + tariffs(scenario)[name].yearly * discount.spans[name] for name in endings
    )
    longest = max(discount.spans[name] for name in endings)
    spans = np.array(ages)
    floors = cheapest * np.exp(-discount.rate * spans) / (spans + longest)
    hopeless = int(np.count_nonzero(floors > max(to_beat, 0)))
    return ages[max(min(hopeless - 1, len(ages) - 3), 0) :]  # a search needs three


def _renewed_at(surrogate: Surrogate, age: float) -> Subject:
    """A renewal at a fixed age is `always` under periodic inspections that are free and take no time."""
    if math.isinf(age) and surrogate.scenario.hidden_failure:
        return Subject(surrogate, read_policy("never", surrogate.scenario))
    changes = {
        "inspection.interval": age if math.isfinite(age) else "never",
        "inspection.cost": 0,
        "inspection.duration": 0,
        "assumptions.inspections": "periodic",
        "assumptions.reading": "condition",
    }
    if surrogate.scenario.surrogate.inspections and surrogate.scenario.is_general:
        changes["surrogate.inspections"] = "periodic"
    changed = surrogate.without("practice", "reads_better", "reads_worse").under(changes)
    return Subject(changed, read_policy("always" if math.isfinite(age) else "never", changed.scenario))
