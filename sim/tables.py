"""A system laid out as the arrays that the kernel reads."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np
from numba.extending import is_jitted
from scipy.special import poch

from cbm.costs import discounting
from cbm.errors import InputError
from cbm.laws import Array, Gamma, Law
from cbm.limits import EVENTS_PER_CYCLE
from cbm.policy import age_bounds, first_substates
from cbm.scenario import Condition
from cbm.support import ANY, Support, require_support
from sim import kernel, steps
from sim.steps import Tables
from sim.system import System

SUPPORT: Support = {
    "discount_rate": ANY,
    "condition.law": ("exponential", "gamma", "weibull", "lognormal"),
    "assumptions.inspections": ("poisson", "periodic"),
    "assumptions.reading": ("stage", "age", "condition"),
    "assumptions.clock": ("carry", "restart"),
    "assumptions.durations": ("fixed", "exponential"),
}
_PATIENCE = 50  # once the first cycles have ended, a far longer one is a heavy tail and worth the wait
Use = Literal["plain", "reduce", "survey", "forecast"]
_EVEN_SCORES = np.linspace(-8, 8, 321)
_SPLITTING_SCORES = (-2.5, -1.8, -1.2, -0.5)
_HAZARD_POINTS = 2048
_MOST_CONTROLS = 480  # past this, neighbouring stages share their controls
_SCORES = np.sinh(np.linspace(np.arcsinh(-60), np.arcsinh(9), 6000))  # interpolation moves an age by under 1e-6 of it
_LAWS = {"exponential": steps.GAMMA, "gamma": steps.GAMMA, "weibull": steps.WEIBULL, "lognormal": steps.LOGNORMAL}


def count_terms(tables: Tables) -> int:
    """How many responses and controls a cycle has."""
    return int(tables.cells["terms"].max()) + kernel.CONTROLS


def build_tables(system: System, use: Use = "plain") -> Tables:
    """For a "survey", each sub-state is a stage, and level 0 is watched until it has been inspected there.

    A "forecast" simulates every inspection, and draws each sojourn whole. To "reduce" variance, the chance that each of
    the last two sojourns ends is put to use. `cells` has a last column beyond the levels: level 0 again, with its
    inspections skipped.
    """
    scenario, reading = system.scenario, system.scenario.assumptions.reading
    if not is_jitted(kernel.run_cycles):
        raise InputError("NUMBA_DISABLE_JIT turns the compiled engine off. Unset it, or use --engine simpy.")
    require_support(scenario, SUPPORT, "The compiled engine")
    major, firsts = system.policy.orders_major(system.substates), first_substates(map(len, system.shares))
    levels, last = len(scenario.levels), len(scenario.conditions) - 1
    columns = np.arange(levels + 1) % levels
    stage_rows: list[steps.Table] = []
    cell_rows: list[steps.Table] = []
    warps: list[list[Array]] = []
    hazards: dict[Law, int] = {}
    for index, (condition, shares) in enumerate(zip(scenario.conditions, system.shares, strict=True)):
        first = firsts[index]
        starts = [
            r
            for r in range(len(shares))
            if r == 0 or (first + r - 1 in system.policy.thresholds and reading != "condition")
        ]
        whole = (
            reading != "stage" or len(starts) == 1
        )  # then what the inspector reads says nothing of the sojourn's end
        if use == "survey":
            starts = list(range(len(shares)))
        elif (
            use == "reduce"
            and reading != "condition"
            and not (whole and index == last and (scenario.is_periodic or reading == "stage"))
        ):
            # Beyond the lowest threshold the sub-states stay apart, as places to split paths.
            starts = [r for r in range(len(shares)) if r == 0 or first + r > min(system.policy)]
        stages, by_age = _stages(condition, shares, starts, reading, independent=use != "forecast"), reading == "age"
        if (
            use == "reduce"
            and index == last
            and len(starts) == 1
            and scenario.is_inspected
            and not scenario.is_periodic
        ):
            # Most failures come in the odd long gap between inspections. These ages are places to split such paths.
            ages = np.exp([condition.laws[0].unit.log_quantile(score) for score in _SPLITTING_SCORES])
            parts = tuple(np.diff([0, *ages[(ages > 1e-6) & (ages < 1)], 1]))
            stages, starts, by_age = _stages(condition, parts, list(range(len(parts))), "age"), [0] * len(parts), True
        if use == "reduce":
            _set_decay(stages, condition.laws[0], discounting(scenario).rate)
        stages["condition"], stages["first"] = index, sum(map(len, stage_rows))
        stages["after"], stages["warp"] = stages["first"] + len(stages), -1
        if len({law.shape for law in condition.laws}) > 1:
            stages["warp"] = len(warps)
            warps.append([_log_quantiles(law.unit) for law in condition.laws])

        cells = np.zeros((len(starts), len(columns)), steps.CELL)
        cells["mean"] = [condition.laws[level].mean for level in columns]
        cells["shape"], cells["scale"] = np.array([(law.shape, law.scale / law.mean) for law in condition.laws])[
            columns
        ].T
        cells["decline"] = np.take(scenario.decline_rates(condition), columns)
        cells["action"] = [
            steps.WATCH if use in ("survey", "forecast") else steps.SKIP,
            *[steps.MINOR] * (levels - 1),
            steps.SKIP,
        ]
        cells["action"][:, :-1][major[first + np.array(starts)]] = steps.MAJOR
        stages["life"] = condition.laws[0].mean
        # Which comes first matters where an inspection may end the cycle, or a decline restart the sojourn.
        matters = index >= last - 1 or firsts[index + 1] > min(system.policy) or scenario.assumptions.clock == "restart"
        stages["races"] = use == "reduce" and matters
        # The chance of an ending is known where a stage has work of its own, or the reading says nothing of it.
        own = (stages["cutting"][0] == steps.INDEPENDENT and stages["warp"][0] < 0) and len(starts) > 1
        if use == "reduce" and index >= last - 1 and (own or by_age or len(starts) == 1):
            stages["chance"][-1 if own else 0 :] = (
                steps.FAILURE if index == last and system.can_have("majors") else steps.CONTROL
            )
            laws = [
                Gamma(stages["alpha"][-1], stages["share"][-1]) if own else condition.laws[level].unit
                for level in columns
            ]
            cells["hazards"] = [hazards.setdefault(law, len(hazards)) for law in laws]
        stage_rows.append(stages)
        cell_rows.append(cells)

    stages, cells, discount = np.concatenate(stage_rows), np.concatenate(cell_rows), discounting(scenario)
    if not scenario.is_periodic:
        cells["inspection"] = (cells["action"] != steps.SKIP) / scenario.inspection.interval
        cells["skipping"] = (cells["action"] == steps.SKIP) / scenario.inspection.interval
    cells["rate"] = cells["decline"] + cells["inspection"]
    cells["pace"], cells["gap"] = 1 / cells["mean"], 1 / np.where(cells["rate"] > 0, cells["rate"], 1)
    count, period = len(cells), scenario.inspection.interval if scenario.is_periodic else 0.0
    groups = np.arange(count) * min(count, _MOST_CONTROLS // (kernel.CONTROLS * levels)) // count
    cells["terms"] = kernel.RESPONSES + kernel.CONTROLS * (groups[:, None] * levels + columns)
    return Tables(
        stages,
        cells,
        np.array(warps, dtype=float).reshape(len(warps), levels, len(_SCORES)),
        np.array(list(map(_log_hazards, hazards))).reshape(len(hazards), 2 + _HAZARD_POINTS),
        scenario.is_periodic,
        scenario.inspection.interval,
        scenario.assumptions.clock == "restart",
        _PATIENCE * EVENTS_PER_CYCLE,
        discount.rate,
        discount.lost["inspection"],
        discount.lost["minor"],
        step := math.log1p(-min(discount.lost["inspection"], 1 - 1e-16)) - discount.rate * period,
        math.expm1(step),
        math.expm1(-discount.rate * period),
    )


@lru_cache(maxsize=1024)
def _log_hazards(law: Law) -> Array:
    """Interpolation moves a hazard by under 1e-8 of it. Below the first point it is a power of the age, or nothing."""
    logs, step = np.linspace(max(law.log_quantile(-30), -25), law.log_quantile(9), _HAZARD_POINTS, retstep=True)
    return np.append([logs[0], 1 / step], np.log(law.cumulative_hazard(np.exp(logs))))


@lru_cache(maxsize=1024)
def _log_quantiles(law: Law) -> Array:
    """Cached, since a selection builds its tables anew for every batch."""
    return np.array([law.log_quantile(score) for score in _SCORES])


def _set_decay(stages: steps.Table, law: Law, discount: float) -> None:
    """Discounting makes a cycle's cost fall off exponentially with each sojourn, which plain work does not follow."""
    for stage in stages if stages["cutting"][0] == steps.INDEPENDENT else stages[:1]:
        own = stage["cutting"] == steps.INDEPENDENT
        drawn = Gamma(stage["alpha"], stage["share"]) if own else law.unit
        stage["decay"] = decay = max(0.5 * discount * law.mean, 0.5 / drawn.mean)
        stage["decayed"], stage["decayed_twice"] = _transform(drawn, decay), _transform(drawn, 2 * decay)


def _transform(law: Law, rate: float) -> float:
    """E[exp(-rate X)]. Over normal scores the integrand is smooth, so an even grid is exact to rounding."""
    if isinstance(law, Gamma):
        return math.exp(-law.shape * math.log1p(rate * law.scale))
    weights = np.exp(-(_EVEN_SCORES**2) / 2)
    return float(np.exp(-rate * _even_quantiles(law)) @ weights / weights.sum())


@lru_cache(maxsize=1024)
def _even_quantiles(law: Law) -> Array:
    return np.exp([law.log_quantile(score) for score in _EVEN_SCORES])


def _stages(
    condition: Condition, shares: tuple[float, ...], starts: list[int], reading: str, *, independent: bool = True
) -> steps.Table:
    """One condition's stages, which begin at the sub-states `starts`."""
    law = condition.laws[0].unit
    stages = np.zeros(len(starts), steps.STAGE)
    stages["law"], stages["shape"], stages["scale"], stages["copies"] = _LAWS[law.family], law.shape, law.scale, 1
    stages["share"] = np.add.reduceat(shares, starts)
    if reading == "stage" or len(starts) == 1:
        stages["cutting"] = steps.INDEPENDENT if isinstance(law, Gamma) and independent else steps.DIRICHLET
        stages["bound"] = math.inf
        stages["alpha"] = stages["share"] * (law.shape if isinstance(law, Gamma) else law.cv**-2)
        stages["alpha_after"][:-1] = np.cumsum(stages["alpha"][:0:-1])[::-1]
        stages["second"] = math.sqrt(law.scale) * poch(stages["alpha"], 0.5)  # the mean root of a Gamma's work
        return stages
    stages["cutting"] = steps.BY_AGE
    bounds = [0.0, *age_bounds(stages["share"].tolist()), math.inf] if reading == "age" else [0.0, math.inf]
    for stage, (start, end) in zip(stages, pairwise(bounds), strict=False):
        reached, passed = law.survival([start, end])
        stage["bound"], stage["second"] = end, 1 - passed / reached
        stage["share"] = (law.mean_excess(start) - law.mean_excess(end)) / reached
    return stages
