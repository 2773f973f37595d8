"""The real system's cost with no surrogate and no sampling, under Poisson inspections and carried wear.

Time is measured in work: a year at level j uses 1 / mean[j] of a budget that is drawn with mean 1. In work the level
is a Markov chain with generator G, whatever the budget, so a stay that takes work W multiplies the chances of the
levels by E[exp(G W)]. That and the work spent at each level are integrals against the law of W, taken by quadrature.
"""

import math
from functools import lru_cache

import numpy as np

from analytic.recursion import Crossings, Recursion
from analytic.solver import Mask, level_rates
from analytic.transient import propagate, with_absorption
from cbm.errors import InputError
from cbm.laws import Array, Gamma, Law
from cbm.policy import Policy, first_substates
from cbm.scenario import Condition, Scenario
from cbm.support import Support, unsupported

SUPPORT: Support = {
    "condition.law": ("exponential", "gamma", "weibull", "lognormal"),
    "assumptions.inspections": ("poisson",),
    "assumptions.reading": ("stage", "age", "condition"),
    "assumptions.clock": ("carry",),
    "assumptions.durations": ("fixed", "exponential"),
}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_SCORES = np.arange(-8.5, 11.1, 0.5)
Stay = tuple[Law, float, float]  # a budget's law, and the work at which the stay starts and ends


def why_not_exact(scenario: Scenario, policy: Policy | None) -> str | None:
    """Why the method does not reach this policy (or, with None, every policy); None if it does."""
    one_level = {"assumptions.clock": ("restart",)} if len(scenario.levels) == 1 else {}  # nothing restarts it there
    if reason := unsupported(scenario, {**SUPPORT, **one_level}):
        return reason
    firsts = first_substates(scenario.substates)
    for condition, first, after in zip(scenario.conditions, firsts, firsts[1:], strict=False):
        law = condition.laws[0]
        if any(other.shape != law.shape for other in condition.laws):
            return f"the shape of condition {condition.name} differs by level"
        cut = any(first <= threshold < after - 1 for threshold in policy or [first])
        if cut and scenario.assumptions.reading == "stage" and not isinstance(law, Gamma):
            who = "the policy cuts" if policy else "some policies cut"
            return f"{who} condition {condition.name} in two, and the stages of a {law.family} law are not independent"
    return None


def exact_recursion(scenario: Scenario, shares: tuple[tuple[float, ...], ...], policy: Policy | None) -> Recursion:
    if reason := why_not_exact(scenario, policy):
        raise InputError(
            f"The exact solver does not apply: {reason}. "
            "Use simulation: `cbmval validate`, or `cbmval optimize --model simulation`."
        )
    stays = [
        (condition, stay)
        for condition, row in zip(scenario.conditions, shares, strict=True)
        for stay in _stays(condition, row, scenario.assumptions.reading)
    ]

    def cross(major: Mask) -> Crossings:
        table = [[_cross(scenario, *stay, tuple(row)) for stay, row in zip(stays, rows, strict=True)] for rows in major]
        return Crossings(*np.moveaxis(np.array(table), 2, 0))

    return Recursion(scenario, cross)


@lru_cache(maxsize=4096)
def _cross(scenario: Scenario, condition: Condition, stay: Stay | None, major: tuple[bool, ...]) -> Array:
    """The three matrices of `Crossings` for one sub-state."""
    if stay is None:
        return np.zeros((3, len(major), len(major)))
    means = np.array([law.mean for law in condition.laws])
    decline = np.array(scenario.decline_rates(condition))
    rates, to_major = level_rates(decline, 1 / scenario.inspection.interval, np.array(major))
    work, outlasted, spent = _integrate(with_absorption(rates * means[:, None], to_major * means), *stay)
    if scenario.assumptions.reading == "stage" and isinstance(stay[0], Gamma):  # the budget was this stage's alone
        return np.array([work * means, spent, outlasted])
    return np.array([work * means, outlasted, spent])


def _stays(condition: Condition, shares: tuple[float, ...], reading: str) -> list[Stay | None]:
    """The stay in each sub-state. A condition that is crossed whole spends all its time in the first."""
    law = condition.laws[0].unit
    if reading == "age":
        bounds = [0.0, *np.cumsum(shares)[:-1], math.inf]
        return [(law, bounds[index], bounds[index + 1]) for index in range(len(shares))]
    if reading == "stage" and isinstance(law, Gamma):
        return [(Gamma(law.shape * share, share), 0.0, math.inf) for share in shares]
    return [(law, 0.0, math.inf), *[None] * (len(shares) - 1)]


def _integrate(generator: Array, law: Law, start: float, end: float) -> tuple[Array, Array, Array]:
    """Given a budget above `start`: work by level up to `end`, and the levels where the budget outlasts it or not.

    Panels double in width from nearly zero, which follows exp(G x) at any stiffness and a density that is infinite
    at zero. They are also cut at the law's quantiles, which follows a narrow peak.
    """
    quantiles = np.exp([law.log_quantile(score) for score in _SCORES]) - start
    span = min(end - start, quantiles[-1])
    first = 1e-12 * min(span, law.mean, 1 / max(np.abs(generator).max(), 1e-300))
    doubling = np.geomspace(first, span, math.ceil(math.log2(span / first)) + 1)
    edges = np.union1d(doubling, quantiles[(quantiles > first) & (quantiles < span)])
    halves = np.diff(edges)[:, None] / 2
    x, weights = (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()

    levels = len(generator) - 1
    moved = propagate(generator, np.eye(levels, levels + 1), np.append(x, span))[..., :-1]
    reached, beyond_first, beyond_end = law.survival([start, start + first, end])
    work = np.tensordot(weights * law.survival(start + x), moved[:-1], axes=1) + first * beyond_first * np.eye(levels)
    spent = np.tensordot(weights * law.density(start + x), moved[:-1], axes=1)
    spent += (reached - beyond_first) * np.eye(levels)
    return work / reached, moved[-1] * beyond_end / reached, spent / reached
