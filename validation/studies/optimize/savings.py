"""What a rule saves against running to failure, against replacement at a fixed age, and against the owner's practice.

The first two have no inspections, except that a hidden failure must be found: then running to failure is `never`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from analytic.ages import age_replacement_costs
from analytic.exact import LIMIT
from analytic.fit import Surrogate
from analytic.solution import Model, exact_cost, solve_policy
from analytic.solver import NotExactError
from cbm.costs import discounting, fees, tariffs, yearly_costs
from cbm.errors import InputError
from cbm.laws import Array
from cbm.naming import read_policy
from cbm.policy import PRACTICE, Policy
from cbm.scenario import Scenario
from validation.running.runner import Runner
from validation.statistics.estimate import Estimate
from validation.studies.optimize import intervals
from validation.subject import Subject

_AGES = 1e-4, 2.5  # the range searched, in mean lives
_ROUGH = 2  # a resolution of the exact solver
_NEARLY_RIGHT = 1e-3  # relative
_SEARCH_CYCLES = {"compiled": 30_000, "simpy": 300}
_SEARCH, _FAILURE, _AGE, _PRACTICE = 3, 4, 5, 6  # sample numbers


@dataclass(frozen=True)
class Alternative:
    """Its cost a year, and what the chosen rule saves against it, with that saving's standard error."""

    cost: float
    saving: float
    standard_error: float
    age: float = math.inf


Savings = dict[str, Alternative]
Price = Callable[[list[float]], Array]  # a column of costs, for some ages


def solved_savings(surrogate: Surrogate, model: Model, cost: float, error: float = 0.0) -> Savings:
    """An age that the exact solver declines leaves age replacement out."""
    failing = _renewed_at(surrogate, math.inf)
    solution = solve_policy(failing.surrogate, failing.policy, model)
    savings = {"run_to_failure": Alternative(solution.cost, solution.cost - cost, error)}

    with suppress(NotExactError):
        ages = _first_ages(failing.scenario, solution.cycle_length)
        if model == "surrogate":
            age, least = _best_age(failing.scenario, partial(_by_surrogate, surrogate), ages)
        else:
            age, least = _best_age_exactly(surrogate, _without_hopeless(surrogate.scenario, ages, solution.cost))
        pays = least < solution.cost - 1e-9 * abs(solution.cost)
        savings["age_replacement"] = Alternative(least, least - cost, error, age) if pays else savings["run_to_failure"]

    if practice := _practice(surrogate):
        today = solve_policy(surrogate, practice.policy, model).cost
        savings["practice"] = Alternative(today, today - cost, error)
    return savings


def _practice(surrogate: Surrogate) -> Subject | None:
    """At the scenario's own interval. None if there is none, or if it never deals with a failure."""
    try:
        return Subject(surrogate, read_policy(Policy(PRACTICE), surrogate.scenario))
    except InputError:
        return None


def _by_surrogate(surrogate: Surrogate, ages: list[float]) -> Array:
    if surrogate.scenario.is_general:
        return np.array([[_renewed_at(surrogate, age).analytic().cost] for age in ages])
    return age_replacement_costs(surrogate, np.array(ages))[:, None]


def _best_age_exactly(surrogate: Surrogate, ages: list[float]) -> tuple[float, float]:
    """The age is sought at one rough resolution, which is several times as quick, and then priced in full.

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

    if math.isclose(cost(ages[-1], _ROUGH), cost(ages[-1], _ROUGH + 1), rel_tol=_NEARLY_RIGHT):
        known = intervals.search(scenario, partial(price, _ROUGH), ages, _NEARLY_RIGHT)
        candidates = intervals.cheapest(known), intervals.bottom_of_dip(scenario, known)
        age = min(candidates, key=lambda age: cost(age, _ROUGH))
        if math.isclose(cost(age, _ROUGH), cost(age, None), rel_tol=LIMIT):
            return age, cost(age, None)
    return _best_age(scenario, partial(price, None), ages)


def simulated_savings(surrogate: Surrogate, runner: Runner, winner: Estimate) -> Savings:
    """The age is found on short runs, and its cost estimated afresh. It is left out if it rests on unseen events."""
    settings = runner.settings
    precision = settings.precision and max(settings.precision, 0.002)

    def measure(age: float, sample: int, **length: float | None) -> Estimate:
        return runner.estimate(_renewed_at(surrogate, age).system, "Without inspections", sample, **length)[0]

    tried: dict[float, Estimate] = {}

    def price(ages: list[float]) -> Array:
        for age in ages:
            tried[age] = measure(age, _SEARCH, precision=None, cycles=_SEARCH_CYCLES[settings.engine])
        return np.array([[tried[age].high] for age in ages])

    def against(estimate: Estimate, age: float) -> Alternative:
        error = math.hypot(estimate.standard_error, winner.standard_error)
        return Alternative(estimate.cost, estimate.cost - winner.cost, error, age)

    failing = measure(math.inf, _FAILURE, precision=precision)
    scenario = _renewed_at(surrogate, math.inf).scenario
    age = _best_age(scenario, price, _first_ages(scenario, failing.cycle_length.value), 0.002, finest=0.05)[0]
    savings = {"run_to_failure": against(failing, math.inf)}
    if not any(found.too_few and found.low < tried[age].low for found in tried.values()):
        renewed = against(measure(age, _AGE, precision=precision), age)
        savings["age_replacement"] = min(savings["run_to_failure"], renewed, key=lambda item: item.cost)
    if practice := _practice(surrogate):
        today = runner.estimate(practice.system, "Today's practice", _PRACTICE, precision=precision)[0]
        savings["practice"] = against(today, math.inf)
    return savings


def _best_age(
    scenario: Scenario, price: Price, ages: list[float], tolerance: float = 1e-5, finest: float = 0.0
) -> tuple[float, float]:
    """The age that `price` makes cheapest, and its cost. The search starts from `ages`."""
    known = intervals.search(scenario, price, ages, tolerance, finest)
    age = intervals.cheapest(known)
    return age, float(known[age][0])


def _first_ages(uninspected: Scenario, life: float) -> list[float]:
    low, high = np.clip(np.multiply(_AGES, life), 2e-9, 1e9).tolist()  # within what a scenario allows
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
