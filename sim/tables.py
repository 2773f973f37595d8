"""A system laid out as the arrays that the kernel reads."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numba.extending import is_jitted
from scipy.special import poch

from cbm.errors import InputError
from cbm.laws import Array, Gamma, Law
from cbm.limits import EVENTS_PER_CYCLE
from cbm.policy import age_bounds, first_substates
from cbm.scenario import Condition
from cbm.support import Support, require_support
from sim import kernel
from sim.kernel import Tables
from sim.system import System

SUPPORT: Support = {
    "condition.law": ("exponential", "gamma", "weibull", "lognormal"),
    "assumptions.inspections": ("poisson", "periodic"),
    "assumptions.reading": ("stage", "age", "condition"),
    "assumptions.clock": ("carry", "restart"),
    "assumptions.durations": ("fixed", "exponential"),
}
_PATIENCE = 50  # once the first cycles have ended, a far longer one is a heavy tail and worth the wait
_MOST_CONTROLS = 300  # past this, neighbouring stages share their controls
_SCORES = np.sinh(np.linspace(np.arcsinh(-60), np.arcsinh(9), 6000))  # interpolation moves an age by under 1e-6 of it
_LAWS = {"exponential": kernel.GAMMA, "gamma": kernel.GAMMA, "weibull": kernel.WEIBULL, "lognormal": kernel.LOGNORMAL}


def build_tables(system: System, *, survey: bool = False) -> Tables:
    """With `survey`, each sub-state is a stage, and level 0 is watched until it has been inspected there.

    `cells` has a last column beyond the levels: level 0 again, with its inspections skipped.
    """
    scenario = system.scenario
    if not is_jitted(kernel.run_cycles):
        raise InputError("NUMBA_DISABLE_JIT turns the compiled engine off. Unset it, or use --engine simpy.")
    require_support(scenario, SUPPORT, "The compiled engine")
    periodic = scenario.is_periodic
    major = system.policy.orders_major(system.substates)
    firsts = first_substates(map(len, system.shares))
    levels = len(scenario.levels)
    columns = np.arange(levels + 1) % levels
    stage_rows: list[kernel.Table] = []
    cell_rows: list[kernel.Table] = []
    warps: list[list[Array]] = []
    for condition, shares, first in zip(scenario.conditions, system.shares, firsts, strict=False):
        # Up to the lowest threshold the sub-states are all alike. Beyond it they stay apart, as places to split paths.
        starts = [r for r in range(len(shares)) if r == 0 or survey or first + r > min(system.policy)]
        if scenario.assumptions.reading == "condition" and not survey:
            starts = [0]
        stages = _stages(condition, shares, starts, scenario.assumptions.reading)
        stages["first"] = sum(map(len, stage_rows))
        stages["after"], stages["warp"] = stages["first"] + len(stages), -1
        if len({law.shape for law in condition.laws}) > 1:
            stages["warp"] = len(warps)
            warps.append([_log_quantiles(law.unit) for law in condition.laws])

        cells = np.zeros((len(starts), len(columns)), kernel.CELL)
        cells["mean"] = [condition.laws[level].mean for level in columns]
        cells["decline"] = np.take(scenario.decline_rates(condition), columns)
        cells["action"] = [kernel.WATCH if survey else kernel.SKIP, *[kernel.MINOR] * (levels - 1), kernel.SKIP]
        cells["action"][:, :-1][major[first + np.array(starts)]] = kernel.MAJOR
        stage_rows.append(stages)
        cell_rows.append(cells)

    stages, cells = np.concatenate(stage_rows), np.concatenate(cell_rows)
    if not periodic:
        cells["inspection"] = (cells["action"] != kernel.SKIP) / scenario.inspection.interval
        cells["skipping"] = (cells["action"] == kernel.SKIP) / scenario.inspection.interval
    cells["rate"] = cells["decline"] + cells["inspection"]
    cells["pace"], cells["gap"] = 1 / cells["mean"], 1 / np.where(cells["rate"] > 0, cells["rate"], 1)
    count = len(cells)
    groups = np.arange(count) * min(count, _MOST_CONTROLS // (kernel.CONTROLS * levels)) // count
    cells["terms"] = kernel.RESPONSES + kernel.CONTROLS * (groups[:, None] * levels + columns)
    return Tables(
        stages,
        cells,
        np.array(warps, dtype=float).reshape(len(warps), levels, len(_SCORES)),
        periodic,
        scenario.inspection.interval,
        scenario.assumptions.clock == "restart",
        _PATIENCE * EVENTS_PER_CYCLE,
    )


@lru_cache(maxsize=1024)
def _log_quantiles(law: Law) -> Array:
    """Cached, since a selection builds its tables anew for every batch."""
    return np.array([law.log_quantile(score) for score in _SCORES])


def _stages(condition: Condition, shares: tuple[float, ...], starts: list[int], reading: str) -> kernel.Table:
    """One condition's stages, which begin at the sub-states `starts`."""
    law = condition.laws[0].unit
    stages = np.zeros(len(starts), kernel.STAGE)
    stages["law"], stages["shape"], stages["scale"], stages["copies"] = _LAWS[law.family], law.shape, law.scale, 1
    stages["share"] = np.add.reduceat(shares, starts)
    if reading == "stage":
        stages["cutting"] = kernel.INDEPENDENT if isinstance(law, Gamma) else kernel.DIRICHLET
        stages["alpha"] = stages["share"] * (law.shape if isinstance(law, Gamma) else law.cv**-2)
        stages["alpha_after"][:-1] = np.cumsum(stages["alpha"][:0:-1])[::-1]
        stages["second"] = math.sqrt(law.scale) * poch(stages["alpha"], 0.5)  # the mean root of a Gamma's work
        return stages
    stages["cutting"] = kernel.BY_AGE
    bounds = [0.0, *age_bounds(stages["share"].tolist()), math.inf] if reading == "age" else [0.0, math.inf]
    for stage, (start, end) in zip(stages, pairwise(bounds), strict=False):
        reached, passed = law.survival([start, end])
        stage["bound"], stage["second"] = end, 1 - passed / reached
        stage["share"] = (law.mean_excess(start) - law.mean_excess(end)) / reached
    return stages
