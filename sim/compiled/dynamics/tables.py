"""A system laid out as the tables that `steps` reads."""

import math
from functools import lru_cache

import numba
import numpy as np

from cbm.errors import InputError
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution, Gamma
from cbm.numerics.tabulated import Tabulated
from cbm.policies.policy import age_bounds
from cbm.policies.response import NOTHING, REPLACE, Action
from cbm.scenario.costs import ACTIVITIES, Ledger, fees, yearly_costs
from cbm.scenario.support import GENERAL, Support, require_support
from sim.compiled.dynamics import layout
from sim.compiled.dynamics.knots import COLUMNS, lay_out_knots
from sim.compiled.dynamics.layout import NONE, RecordArray, Tables
from sim.compiled.dynamics.stages import Cut
from sim.system import System

SUPPORT: Support = GENERAL
_FAMILY_CODES = {
    "exponential": layout.GAMMA,
    "gamma": layout.GAMMA,
    "weibull": layout.WEIBULL,
    "lognormal": layout.LOGNORMAL,
    "table": layout.TABULATED,
}
_SCORES = np.sinh(np.linspace(np.arcsinh(-60), np.arcsinh(9), 6000))  # interpolation moves an age by under 1e-6 of it


def build_tables(system: System, cuts: list[Cut]) -> Tables:
    """`cuts` come from `sim.compiled.dynamics.stages`."""
    scenario = system.scenario
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT turns the compiled engine off. Unset it, or use --engine simpy.")
    require_support(scenario, SUPPORT, "The compiled engine")

    stages = np.concatenate(
        [_stages(index, system.distributions[index][0].unit, cut) for index, cut in enumerate(cuts)]
    )
    failed, response = len(stages), system.response
    probabilities = response.at_inspection[stages["substate"]]
    if scenario.hidden_failure:
        stages = np.append(stages, _hidden_failure(system))
        probabilities = np.vstack([probabilities, np.broadcast_to(response.at_failure, probabilities[:1].shape)])

    conditions = stages["condition"]
    stages["first"] = np.searchsorted(conditions, conditions, side="left")
    stages["after"] = np.searchsorted(conditions, conditions, side="right")
    stages["fees"] = np.transpose(list(fees(scenario).values()))[conditions]
    warp_numbers, warps = _warps(system)
    stages["warp"] = np.append(warp_numbers, NONE)[conditions]
    knots, ends = _all_knots(tuple(distributions[0].unit for distributions in system.distributions))
    stages["first_knot"], stages["after_knots"] = ends[conditions], ends[conditions + 1]

    return Tables(
        stages=stages,
        cells=_cells(system, conditions, probabilities),
        actions=np.array([_action(action, system.ledger) for action in response.actions], layout.ACTION),
        at_inspection=probabilities,
        failed=failed,
        replace=response.actions.index(REPLACE),
        warps=warps,
        knots=knots,
        restart=scenario.assumptions.clock == "restart",
        periodic=scenario.is_periodic,
        interval=scenario.inspection.interval,
        inspection_rate=1 / scenario.inspection.interval,
    )


def _stages(condition: int, distribution: Distribution, cut: Cut) -> RecordArray:
    """One condition's, as yet without the fields that depend on the others."""
    stages = np.zeros(len(cut.shares), layout.STAGE)
    stages["condition"] = condition
    stages["substate"] = cut.substates
    stages["family"] = _FAMILY_CODES[distribution.family]
    stages["shape"] = distribution.shape
    stages["scale"] = distribution.scale
    stages["cutting"] = cut.cutting
    stages["bound"] = math.inf

    if cut.cutting == layout.BY_AGE:
        stages["bound"][:-1] = age_bounds(cut.shares)
    else:
        concentration = distribution.shape if isinstance(distribution, Gamma) else distribution.cv**-2
        stages["alpha"] = np.array(cut.shares) * concentration
        stages["alpha_after"][:-1] = np.cumsum(stages["alpha"][:0:-1])[::-1]
    return stages


@lru_cache(maxsize=64)
def _all_knots(distributions: tuple[Distribution, ...]) -> tuple[Array, RecordArray]:
    """And where each condition's begin. Cached, so that a fleet's assets share them whatever their means."""
    none = np.zeros((0, COLUMNS))
    knots = [lay_out_knots(each.knots) if isinstance(each, Tabulated) else none for each in distributions]
    return np.concatenate(knots), np.cumsum([0, *map(len, knots), 0])


def _hidden_failure(system: System) -> RecordArray:
    stage = np.zeros(1, layout.STAGE)
    stage["condition"] = len(system.distributions)
    stage["substate"] = system.substates
    return stage


def _cells(system: System, conditions: RecordArray, probabilities: Array) -> RecordArray:
    """For stages in these conditions, with these probabilities of each action."""
    by_condition = np.zeros(
        (len(system.distributions) + 1, len(system.scenario.levels)), layout.CELL
    )  # failure comes last
    working = by_condition[:-1]
    working["mean"] = [[distribution.mean for distribution in distributions] for distributions in system.distributions]
    working["pace"] = 1 / working["mean"]
    working["shape"] = [
        [distribution.shape for distribution in distributions] for distributions in system.distributions
    ]
    working["scale"] = [[each.scale / each.mean for each in distributions] for distributions in system.distributions]
    working["decline"] = system.decline_rates
    working["sudden"] = system.sudden_rates
    by_condition["mean"][-1] = 1.0
    by_condition["yearly"] = yearly_costs(system.scenario)

    inspection_rate = 0.0 if system.scenario.is_periodic else 1 / system.scenario.inspection.interval
    unasked = by_condition["decline"] + by_condition["sudden"]
    with np.errstate(divide="ignore"):
        by_condition["gap"] = 1 / (unasked + inspection_rate)
        by_condition["skipping_gap"] = 1 / unasked

    cells = by_condition[conditions]
    cells["action"] = np.where(np.count_nonzero(probabilities, axis=-1) == 1, probabilities.argmax(axis=-1), NONE)
    cells["goes_on"] = probabilities @ np.logical_not(system.response.ending)
    cells["idle"] = cells["action"] == system.response.actions.index(NOTHING)
    return cells


def _action(action: Action, ledger: Ledger) -> tuple[int, int, int, int]:
    fresh_sojourn = NONE if action.fresh_sojourn is None else action.fresh_sojourn
    if (activity := action.activity) is None:
        return NONE, NONE, NONE, fresh_sojourn
    return ACTIVITIES.index(activity), ledger.count_of[activity], ledger.fees_of.get(activity, NONE), fresh_sojourn


def _warps(system: System) -> tuple[RecordArray, Array]:
    """Each condition's place among the tables of quantiles, and those tables."""
    numbers, warps = np.full(len(system.distributions), NONE), list[list[Array]]()
    for condition, distributions in enumerate(system.distributions):
        if len({distribution.shape for distribution in distributions}) > 1:
            numbers[condition] = len(warps)
            warps.append([_log_quantiles(distribution.unit) for distribution in distributions])
    return numbers, np.array(warps, float).reshape(len(warps), len(system.scenario.levels), len(_SCORES))


@lru_cache(maxsize=1024)
def _log_quantiles(distribution: Distribution) -> Array:
    """Cached, since a selection builds its tables anew for every batch."""
    return np.array([distribution.log_quantile(score) for score in _SCORES])
