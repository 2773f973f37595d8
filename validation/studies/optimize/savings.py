"""What a rule saves against the two that need no inspections: running to failure, and replacement at a fixed age."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from analytic.ages import age_replacement_costs
from analytic.fit import Surrogate
from analytic.solution import Model, solve_policy
from analytic.solver import NotExactError
from cbm.laws import Array
from cbm.policy import read_policy
from validation.running.runner import Runner
from validation.statistics.estimate import Estimate
from validation.studies.optimize import intervals
from validation.subject import Subject

_AGES = 1e-4, 2.5  # the range searched, in mean lives
_SEARCH_CYCLES = {"compiled": 30_000, "simpy": 300}
_SEARCH, _FAILURE, _AGE = 3, 4, 5  # sample numbers


@dataclass(frozen=True)
class Alternative:
    """Its cost a year, and what the chosen rule saves against it, with that saving's standard error."""

    cost: float
    saving: float
    standard_error: float
    age: float = math.inf


Savings = dict[str, Alternative]


def solved_savings(surrogate: Surrogate, model: Model, cost: float, error: float = 0.0) -> Savings:
    """An age that the exact solver declines leaves age replacement out."""

    def price(ages: list[float]) -> Array:
        if model == "surrogate":
            return age_replacement_costs(surrogate, np.array(ages))[:, None]
        subjects = (_renewed_at(surrogate, age) for age in ages)
        return np.array([[solve_policy(item.surrogate, item.policy, model).cost] for item in subjects])

    failing = _renewed_at(surrogate, math.inf)
    solution = solve_policy(failing.surrogate, failing.policy, model)
    savings = {"run_to_failure": Alternative(solution.cost, solution.cost - cost, error)}
    with suppress(NotExactError):
        age, least = _best_age(surrogate, price, solution.cycle_length, 1e-5)
        pays = least < solution.cost - 1e-9 * abs(solution.cost)
        savings["age_replacement"] = Alternative(least, least - cost, error, age) if pays else savings["run_to_failure"]
    return savings


def simulated_savings(surrogate: Surrogate, runner: Runner, winner: Estimate) -> Savings:
    """The age is found on short runs, and its cost estimated afresh. It is left out if it rests on unseen events."""
    settings = runner.settings
    precision = settings.precision and max(settings.precision, 0.002)

    def measure(age: float, sample: int, **length: float | None) -> Estimate:
        return runner.estimate(_renewed_at(surrogate, age).system, "Without inspections", sample, **length)[0]

    tried: dict[float, Estimate] = {}

    def price(ages: list[float]) -> Array:
        tried.update(
            {age: measure(age, _SEARCH, precision=None, cycles=_SEARCH_CYCLES[settings.engine]) for age in ages}
        )
        return np.array([[tried[age].high] for age in ages])

    def against(estimate: Estimate, age: float) -> Alternative:
        error = math.hypot(estimate.standard_error, winner.standard_error)
        return Alternative(estimate.cost, estimate.cost - winner.cost, error, age)

    failing = measure(math.inf, _FAILURE, precision=precision)
    age = _best_age(surrogate, price, failing.cycle_length.value, 0.002, finest=0.05)[0]
    savings = {"run_to_failure": against(failing, math.inf)}
    if not any(found.too_few and found.low < tried[age].low for found in tried.values()):
        renewed = against(measure(age, _AGE, precision=precision), age)
        savings["age_replacement"] = min(savings["run_to_failure"], renewed, key=lambda item: item.cost)
    return savings


def _best_age(
    surrogate: Surrogate, price: Callable[[list[float]], Array], life: float, tolerance: float, finest: float = 0.0
) -> tuple[float, float]:
    scenario = _renewed_at(surrogate, math.inf).scenario
    low, high = np.clip(np.multiply(_AGES, life), 2e-9, 1e9).tolist()
    known = intervals.search(scenario, price, intervals.grid(scenario, (low, high), 9, step=1.0), tolerance, finest)
    return (age := intervals.cheapest(known)), float(known[age][0])


def _renewed_at(surrogate: Surrogate, age: float) -> Subject:
    """A renewal at a fixed age is `always` under periodic inspections that are free and take no time."""
    changes = {
        "inspection.interval": age if math.isfinite(age) else "never",
        "inspection.cost": 0,
        "inspection.duration": 0,
    }
    changed = surrogate.under(changes | {"assumptions.inspections": "periodic", "assumptions.reading": "condition"})
    return Subject(changed, read_policy("always" if math.isfinite(age) else "never", changed.scenario))
