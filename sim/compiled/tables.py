"""A system laid out as the tables that `steps` reads."""

import math
from functools import lru_cache

import numba
import numpy as np

from cbm.costs import ACTIVITIES, COUNT_OF
from cbm.errors import InputError
from cbm.laws import Array, Gamma, Law
from cbm.policy import age_bounds
from cbm.response import NOTHING, Action, Response
from cbm.support import BASICS, Support, require_support
from sim.compiled import layout
from sim.compiled.layout import NONE, Table, Tables
from sim.compiled.stages import Cut
from sim.system import System

SUPPORT: Support = BASICS
_LAWS = {"exponential": layout.GAMMA, "gamma": layout.GAMMA, "weibull": layout.WEIBULL, "lognormal": layout.LOGNORMAL}
_SCORES = np.sinh(np.linspace(np.arcsinh(-60), np.arcsinh(9), 6000))  # interpolation moves an age by under 1e-6 of it


def build_tables(system: System, cuts: list[Cut]) -> Tables:
    """`cuts` come from `sim.compiled.stages`."""
    scenario = system.scenario
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT turns the compiled engine off. Unset it, or use --engine simpy.")
    require_support(scenario, SUPPORT, "The compiled engine")

    stages = np.concatenate([_stages(index, system.laws[index][0].unit, cut) for index, cut in enumerate(cuts)])
    conditions = stages["condition"]
    stages["first"] = np.searchsorted(conditions, conditions, side="left")
    stages["after"] = np.searchsorted(conditions, conditions, side="right")
    warp_numbers, warps = _warps(system)
    stages["warp"] = warp_numbers[conditions]

    response = system.response.by_stage(stages["substate"].tolist())
    return Tables(
        stages=stages,
        cells=_cells(system, conditions, response),
        actions=np.array(list(map(_action, response.actions)), layout.ACTION),
        at_inspection=response.at_inspection.copy(),
        at_failure=response.at_failure.copy(),
        warps=warps,
        restart=scenario.assumptions.clock == "restart",
        periodic=scenario.is_periodic,
        interval=scenario.inspection.interval,
        inspection_rate=1 / scenario.inspection.interval,
    )


def _stages(condition: int, law: Law, cut: Cut) -> Table:
    """One condition's, as yet without the fields that depend on the others."""
    stages = np.zeros(len(cut.shares), layout.STAGE)
    stages["condition"] = condition
    stages["substate"] = cut.substates
    stages["law"] = _LAWS[law.family]
    stages["shape"] = law.shape
    stages["scale"] = law.scale
    stages["cutting"] = cut.cutting
    stages["bound"] = math.inf

    if cut.cutting == layout.BY_AGE:
        stages["bound"][:-1] = age_bounds(cut.shares)
    else:
        concentration = law.shape if isinstance(law, Gamma) else law.cv**-2
        stages["alpha"] = np.array(cut.shares) * concentration
        stages["alpha_after"][:-1] = np.cumsum(stages["alpha"][:0:-1])[::-1]
    return stages


def _cells(system: System, conditions: Table, response: Response) -> Table:
    """For stages in these conditions. `response` is by stage."""
    by_condition = np.zeros((len(system.laws), len(system.scenario.levels)), layout.CELL)
    by_condition["mean"] = [[law.mean for law in laws] for laws in system.laws]
    by_condition["pace"] = 1 / by_condition["mean"]
    by_condition["shape"] = [[law.shape for law in laws] for laws in system.laws]
    by_condition["scale"] = [[law.scale / law.mean for law in laws] for laws in system.laws]
    by_condition["decline"] = system.decline_rates

    inspection_rate = 0.0 if system.scenario.is_periodic else 1 / system.scenario.inspection.interval
    with np.errstate(divide="ignore"):
        by_condition["gap"] = 1 / (by_condition["decline"] + inspection_rate)
        by_condition["skipping_gap"] = 1 / by_condition["decline"]

    cells = by_condition[conditions]
    chances = response.at_inspection
    cells["action"] = np.where(chances.max(axis=-1) == 1, chances.argmax(axis=-1), NONE)
    cells["idle"] = cells["action"] == response.actions.index(NOTHING)
    return cells


def _action(action: Action) -> tuple[int, int, int, bool]:
    fresh_stay = NONE if action.fresh_stay is None else action.fresh_stay
    if action.activity is None:
        return NONE, NONE, fresh_stay, action.ends_cycle
    return ACTIVITIES.index(action.activity), COUNT_OF[action.activity], fresh_stay, action.ends_cycle


def _warps(system: System) -> tuple[Table, Array]:
    """Each condition's place among the tables of quantiles, and those tables."""
    numbers, warps = np.full(len(system.laws), NONE), list[list[Array]]()
    for condition, laws in enumerate(system.laws):
        if len({law.shape for law in laws}) > 1:
            numbers[condition] = len(warps)
            warps.append([_log_quantiles(law.unit) for law in laws])
    return numbers, np.array(warps, float).reshape(len(warps), len(system.scenario.levels), len(_SCORES))


@lru_cache(maxsize=1024)
def _log_quantiles(law: Law) -> Array:
    """Cached, since a selection builds its tables anew for every batch."""
    return np.array([law.log_quantile(score) for score in _SCORES])
