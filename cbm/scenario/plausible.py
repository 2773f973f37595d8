"""Scenarios that the records would also allow: the calibrated one, with its figures moved within their errors.

An estimate *stands* in a scenario that still has its value. One that the owner has changed is the owner's own figure,
and is taken as known. That also tells the groups of a fleet apart, since each row has its own group's values.
Drift is the whole fleet's, and moves the owner's own figures too.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from cbm import limits
from cbm.numerics import Array
from cbm.numerics.distributions import Parametric
from cbm.scenario.calibration import Calibration, Fitted, FittedValue, Key, Recent
from cbm.scenario.definition import Scenario
from cbm.scenario.parts import LOCATIONS, Condition, Practice
from cbm.scenario.upkeep import State

_SAME = 2e-5  # values are written to six digits
_MOST_MISREAD = 0.5  # in each direction
_MOST_DRIFT = 3.0  # in a logarithm: a factor of 20 already says nothing, and a larger one takes long to simulate


def value_of(scenario: Scenario, state: int, key: Key, level: int = 0) -> float | None:
    """None if the scenario has no such figure."""
    if state >= len(scenario.states) or level >= len(scenario.levels):
        return None
    value: Any = scenario.states[state]
    for name in key.split("."):
        value = getattr(value, name, None)
    return value[level] if isinstance(value, tuple) else value


def stands(estimate: FittedValue, scenario: Scenario) -> bool:
    value = value_of(scenario, estimate.condition - 1, estimate.key, (estimate.level or 1) - 1)
    return value is not None and math.isclose(value, estimate.value, rel_tol=_SAME)


def standard_normals(draws: int, size: int, random: np.random.Generator) -> Array:
    """Rows for `Fitted.factors`, by randomised quasi-Monte Carlo (scrambled Sobol' points). `draws` is a power of 2."""
    from scipy.stats import qmc

    return qmc.MultivariateNormalQMC(np.zeros(size), rng=random).random(draws)


def drawn(scenario: Scenario, draws: int, random: np.random.Generator) -> list[Scenario]:
    """So many plausible ones, by its calibration's first fit. Without any, each is the scenario itself."""
    if not (scenario.calibration and scenario.calibration.fit):
        return [scenario] * draws
    fit = scenario.calibration.fit[0]
    normals = standard_normals(draws, len(fit.estimates), random)
    return [varied(scenario, fit, factors) for factors in fit.factors(normals)]


def varied(scenario: Scenario, fit: Fitted, factors: Array) -> Scenario:
    """With each estimate that stands multiplied by its factor, as far as a scenario allows."""
    states = list(scenario.states)
    for estimate, factor in zip(fit.estimates, factors.tolist(), strict=True):
        if stands(estimate, scenario):
            states[estimate.condition - 1] = _scaled(states[estimate.condition - 1], estimate, factor)
    return _with_states(scenario, states)


def drifted(scenario: Scenario, calibration: Calibration, draw: Array) -> Scenario:
    """With its speed of deterioration and its rates of practice moved by a `draw` from a `MeanDrift`."""
    (persistence, *walked), recent, states = draw.tolist(), calibration.recent or Recent(), []
    for at, state in enumerate(scenario.states):
        lately = np.array([levels[at] if at < len(levels) else 0.0 for levels in (recent.wear, recent.work)])
        wear, work = np.exp(np.clip(persistence * lately + walked, -_MOST_DRIFT, _MOST_DRIFT)).tolist()
        changes: dict[str, Any] = {}
        if isinstance(state, Condition):
            changes = dict.fromkeys(LOCATIONS) | {"mean": tuple(law.mean / wear for law in state.laws)}
            if state.sudden_failure_after:
                changes["sudden_failure_after"] = tuple(years / wear for years in state.sudden_failure_after)
        if state.practice:
            changes["practice"] = Practice.model_construct(**{job: rate * work for job, rate in state.practice})
        states.append(state.model_copy(update=changes))
    return _with_states(scenario, states)


def _with_states(scenario: Scenario, states: list[State]) -> Scenario:
    states = [_with_possible_practice(state, scenario.inspection.interval) for state in states]
    conditions = tuple(states[: len(scenario.conditions)])
    failure = states[-1] if scenario.hidden_failure else scenario.failure
    return scenario.model_copy(update={"conditions": conditions, "failure": failure, "calibration": None})


def _scaled(state: State, estimate: FittedValue, factor: float) -> State:
    key, _, job = estimate.key.partition(".")
    value = getattr(state, key)
    if job:
        value = value.model_copy(update={job: factor * getattr(value, job)})
    elif key in ("reads_better", "reads_worse"):
        value = min(factor * value, max(value, _MOST_MISREAD))
    elif key == "shape":
        assert isinstance(state, Condition) and state.family
        low, high = _shape_limits(state.family)
        value = tuple(min(max(factor * shape, low), high) for shape in value)
    else:
        value = tuple(factor * time if estimate.level in (None, at) else time for at, time in enumerate(value, 1))
    return state.model_copy(update={key: value})


@cache
def _shape_limits(family: type[Parametric]) -> list[float]:
    return sorted(family.shape_for(cv) for cv in limits.CV)


def _with_possible_practice(state: State, interval: float) -> State:
    """An inspection orders at most one job."""
    practice = state.practice
    if not practice or not (jobs := (practice.repair + practice.renew) * interval) > 1:
        return state
    return state.model_copy(update={"practice": Practice(repair=practice.repair / jobs, renew=practice.renew / jobs)})
