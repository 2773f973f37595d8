"""The tables that `controls` reads: the means behind each control variate, and where it repays its time."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import poch

from cbm.numerics import Array
from cbm.numerics.distributions import Distribution, Gamma
from cbm.numerics.tabulated import Tabulated
from cbm.scenario.costs import discounting
from sim.compiled.dynamics.layout import BY_AGE, DIRICHLET, INDEPENDENT, NONE, RecordArray, Tables
from sim.compiled.dynamics.stages import first_renewing, gateway
from sim.compiled.long_run import waits
from sim.compiled.long_run.controls import AS_CONTROL, AS_FAILURES, EXPECTED, GENERAL_KINDS, KINDS, PLACES, Controls
from sim.compiled.long_run.hazards import GRID
from sim.system import System

_MOST_CONTROLS = 480  # past this, neighbouring stages share their controls
_MOST_WITH_WAITS = 3  # stages
_HAZARD_POINTS = 2048
_EVEN_SCORES = np.linspace(-8, 8, 321)


def no_controls() -> Controls:
    return Controls(np.zeros(0, EXPECTED), np.zeros((0, 0), PLACES), np.zeros(0, GRID), np.zeros((0, 0)))


def count_terms(system: System, controls: Controls) -> int:
    """How many outcomes and controls a cycle has."""
    return _after_all(system, controls.places) if controls.places.size else system.outcomes


def build_controls(system: System, tables: Tables) -> Controls:
    expected = np.zeros(len(tables.stages), EXPECTED)
    places = np.zeros(tables.cells.shape, PLACES)
    places["terms"][: tables.failed] = _first_terms(system, tables.failed)
    places["waits"] = NONE
    hazard_distributions: dict[Distribution, int] = {}

    last, discount_rate = len(system.distributions) - 1, discounting(system.scenario).rate
    renewing = first_renewing(system)
    for condition, distributions in enumerate(system.distributions):
        first, after = np.searchsorted(tables.stages["condition"], [condition, condition + 1])
        stages, own = tables.stages[first:after], expected[first:after]
        _expect_length(own, stages, distributions[0].unit)
        _expect_decay(own, stages, distributions[0], discount_rate)
        if stages["cutting"][0] == DIRICHLET:
            inspections = min(each.mean for each in distributions) / system.scenario.inspection.interval
            _expect_rest(own, stages, distributions[0].cv, inspections)

        # Which event comes first matters near the end of a cycle, and wherever a decline restarts the sojourn.
        near_failure = condition >= last - 1
        own["races"] = near_failure or tables.restart or tables.stages["substate"][after] >= renewing

        if (near_failure or condition == gateway(system)) and (known := _known_ending(stages, distributions)):
            count, by_level = known
            own["probability"][-count:] = AS_FAILURES if condition == last and _counts_failures(system) else AS_CONTROL
            if condition < last and system.scenario.is_periodic:
                _place_waits(places[after - count : after], _after_all(system, places))
            elif condition == last and _counts_failures(system):
                is_hidden = system.scenario.hidden_failure is not None
                own["timed"] = bool(discount_rate or (system.scenario.is_periodic and is_hidden))
                if system.scenario.is_periodic and is_hidden:
                    _place_waits(places[after - count : after], _after_all(system, places))
            places["distribution"][first:after] = [
                hazard_distributions.setdefault(distribution, len(hazard_distributions)) for distribution in by_level
            ]

    grids = np.array([_log_hazards(each)[0] for each in hazard_distributions], GRID)
    logs = np.array([_log_hazards(each)[1] for each in hazard_distributions]).reshape(len(grids), _HAZARD_POINTS)
    return Controls(expected, places, grids, logs)


def _kinds(system: System) -> int:
    return GENERAL_KINDS if system.is_general else KINDS


def _after_all(system: System, places: RecordArray) -> int:
    """The first term that these leave free."""
    return int(max(places["terms"].max() + _kinds(system), places["waits"].max() + waits.KINDS))


def _first_terms(system: System, stages: int) -> RecordArray:
    """Where the controls of each stage and level start."""
    kinds, levels = _kinds(system), len(system.scenario.levels)
    groups = np.arange(stages) * min(stages, _MOST_CONTROLS // (kinds * levels)) // stages
    return system.outcomes + kinds * (groups[:, None] * levels + np.arange(levels))


def _place_waits(places: RecordArray, first: int) -> None:
    """For these stages. Where they are many, the earlier ones share."""
    stages, levels = places.shape
    groups = np.maximum(np.arange(stages) - stages + _MOST_WITH_WAITS, 0)
    places["waits"] = first + waits.KINDS * ((groups - groups[0])[:, None] * levels + np.arange(levels))


def _expect_length(expected: RecordArray, stages: RecordArray, distribution: Distribution) -> None:
    """Fill in the means of LENGTH and SECOND for one condition, given that each stage is reached."""
    if stages["cutting"][0] == BY_AGE:
        bounds = np.append(0, stages["bound"])
        survival = distribution.survival(bounds)
        expected["length"] = -np.diff(distribution.mean_excess(bounds)) / survival[:-1]
        expected["second"] = 1 - survival[1:] / survival[:-1]  # that the sojourn ends in this stage
    else:
        expected["length"] = stages["alpha"] / stages["alpha"].sum()
        expected["second"] = math.sqrt(distribution.scale) * poch(stages["alpha"], 0.5)  # a Gamma length's mean root


def _expect_decay(expected: RecordArray, stages: RecordArray, distribution: Distribution, discount_rate: float) -> None:
    """Fill in the same for DECAY, in the stages that draw: each, if they are independent, and otherwise the first."""
    expected["years"] = distribution.mean
    drawn: list[Distribution] = [distribution.unit]
    if stages["cutting"][0] == INDEPENDENT:
        drawn = list(map(Gamma, stages["alpha"], expected["length"]))

    for row, length in zip(expected, drawn, strict=False):
        # Halved, so that the faster one follows the discounting.
        decay = max(discount_rate * distribution.mean, 1 / length.mean) / 2
        row["decay"] = decay
        row["decayed"] = _transform(length, decay)
        row["decayed_twice"] = _transform(length, 2 * decay)


def _expect_rest(expected: RecordArray, stages: RecordArray, cv: float, inspections: float) -> None:
    """Fill in what the controls on the rest need. The shortest mean sojourn has so many `inspections`."""
    whole, left = stages["alpha"].sum(), stages["alpha_after"][:-1]
    spread = (1 + cv**2) * (1 + 1 / left) / (1 + 1 / whole) - 1  # the squared cv of a Beta share of the sojourn
    expected["root"][:-1] = poch(left, 0.5) / poch(stages["alpha"][:-1] + left, 0.5)  # of a Beta distribution
    expected["left"][:-1] = left / whole
    expected["left_decayed"][:-1] = (1 + spread) ** (-1 / spread)  # were that a Gamma
    expected["nearness"][1:] = max(inspections, 1.0)


def _known_ending(
    stages: RecordArray, distributions: tuple[Distribution, ...]
) -> tuple[int, list[Distribution]] | None:
    """In how many of a condition's last stages its probability of ending is known, and from which distributions.

    Those are by level. It is known where the reading says nothing of the sojourn's end, or where the last stage draws a
    length of its own.
    """
    last = stages[-1]
    if len(stages) == 1 or last["cutting"] == BY_AGE:
        return len(stages), [distribution.unit for distribution in distributions]
    if last["cutting"] == INDEPENDENT and last["warp"] == NONE:
        return 1, [Gamma(last["alpha"], last["alpha"] * last["scale"])] * len(distributions)
    return None


def _counts_failures(system: System) -> bool:
    """Whether their probability can stand for wear-out failures, which gains nothing where every cycle ends so."""
    may_be_cut_short = system.scenario.is_inspected and first_renewing(system) < system.substates
    return may_be_cut_short or system.scenario.fails_suddenly


@lru_cache(maxsize=1024)
def _log_hazards(distribution: Distribution) -> tuple[tuple[float, float], Array]:
    """Interpolation moves a hazard by under 1e-8 of it. Below the first point it is a power of the age, or nothing."""
    if isinstance(distribution, Tabulated):  # its knots serve instead
        return (0.0, 0.0), np.zeros(_HAZARD_POINTS)
    logs, step = np.linspace(
        max(distribution.log_quantile(-30), -25), distribution.log_quantile(9), _HAZARD_POINTS, retstep=True
    )
    return (logs[0], 1 / float(step)), np.log(distribution.cumulative_hazard(np.exp(logs)))


def _transform(distribution: Distribution, rate: float) -> float:
    """The Laplace transform. Over normal scores its integrand is smooth: the trapezoidal rule is exact to rounding."""
    if isinstance(distribution, Gamma):
        return math.exp(-distribution.shape * math.log1p(rate * distribution.scale))
    if isinstance(distribution, Tabulated):
        return distribution.transform(rate)
    weights = np.exp(-(_EVEN_SCORES**2) / 2)
    return float(np.exp(-rate * _even_quantiles(distribution)) @ weights / weights.sum())


@lru_cache(maxsize=1024)
def _even_quantiles(distribution: Distribution) -> Array:
    return np.exp([distribution.log_quantile(score) for score in _EVEN_SCORES])
