"""The bands that a calibration's sampling error and drift give a forecast.

Sojourn-time distributions are drawn from each of its fits, and the fleet is simulated under each draw, with the rules
unchanged. A draw's figures carry the simulation's own noise, which in one year's spending may be larger than the
distributions' effect. So they are regressed on the draw's standard normal numbers (a linear metamodel): as logarithms,
since means and rates err by factors, unless some are not above zero. The squared slopes, less what noise adds to them,
sum to the variance that the distributions give. Fits are independent, so their variances add. So does that
of the drift, which is found in the same way.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import Any, NamedTuple, Self

import numpy as np

from cbm.numerics import Array
from cbm.numerics.confidence import Interval
from cbm.scenario import Scenario
from cbm.scenario.calibration import Calibration
from cbm.scenario.plausible import drifted, standard_normals, varied
from sim.engine import replications_by
from sim.fleet import Fleet
from sim.streams import Purpose, stream
from validation.fleets.drawing import bearing, job_of_draws, known_share, stand_ins, total_size, under_draws, widest
from validation.running.runner import Runner
from validation.statistics.forecasts import ForecastEstimate
from validation.statistics.present_value import TOTAL

_EVENTS = 40_000_000  # in all draws together
# That engine is far slower. Its band gets fewer events, and no more than so many times those of the run itself.
_SIMPY_EVENTS, _SIMPY_RUNS = 4_000_000, 4
_LEAST_DRAWS, _DRAWS_A_FIGURE = 32, 3
_WIDEST = 20.0  # the logarithm of a factor that already says nothing, and must not overflow
_LEAST_LIVES = 500  # in one draw


@dataclass(frozen=True)
class ForecastBand:
    """Of the present value, and of each year's expected spending, from the `low` end to the `high`.

    `known` is the share of the fleet, by size, that has some distribution which is not the calibration's, and so adds
    nothing.
    """

    low: float
    high: float
    by_year: list[tuple[float, float]]
    known: float

    def around(self, other: Self | None) -> Self:
        """Widened to hold the other."""
        if not other:
            return self
        by_year = widest(self.by_year, other.by_year)
        return replace(self, low=min(self.low, other.low), high=max(self.high, other.high), by_year=by_year)


class _Effect(NamedTuple):
    """What one fit, or the drift, does to the present value and to each year's spending, by normal number and figure.

    A variance may be below zero, where the noise was larger than the effect. `least` is by figure, over all draws.
    """

    slopes: Array
    variances: Array
    least: Array


Change = Callable[[Scenario], Scenario]


def find_bands(
    calibration: Calibration, fleet: Fleet, estimate: ForecastEstimate, events_a_life: float, runner: Runner
) -> tuple[ForecastBand | None, ForecastBand | None]:
    """That of the estimates' errors, and that with drift too. Each is None if nothing of it bears on this fleet."""
    events: float = _EVENTS
    if runner.settings.engine == "simpy":
        assets = sum(member.assets for member in fleet.members)
        events = min(_SIMPY_EVENTS, _SIMPY_RUNS * estimate.cycles * assets * events_a_life)
    values = np.array([estimate.present_value, *estimate.years["spending"].sum(axis=1)])

    def band(effects: list[_Effect], shifts: Array) -> ForecastBand:
        variances = np.sum([effect.variances.sum(axis=0).clip(0) for effect in effects], axis=0)
        least = np.min([effect.least for effect in effects], axis=0)
        figures = np.transpose([values, shifts, np.sqrt(variances), least]).tolist()
        (low, high), *by_year = starmap(partial(_ends, confidence=estimate.confidence), figures)
        return ForecastBand(low, high, by_year, known_share(calibration, fleet))

    effects = list(_effects_of_fits(calibration, fleet, events / events_a_life, runner))
    laws = band(effects, np.zeros_like(values)) if effects else None
    if not calibration.drift:
        return laws, laws
    drift, shifts = _effect_of_drift(calibration, fleet, events / events_a_life, runner)
    return laws, band([*effects, drift], shifts).around(laws)


def _effects_of_fits(calibration: Calibration, fleet: Fleet, lives: float, runner: Runner) -> Iterator[_Effect]:
    for number, fit, systems in bearing(calibration, fleet):
        members = tuple(member for member in fleet.members if member.system in systems)
        normals = _normals(len(fit.estimates), stream(runner.settings.seed, Purpose.BAND, number))
        changes = [partial(varied, fit=fit, factors=factors) for factors in fit.factors(normals)]
        part = Fleet(fleet.systems, members, fleet.years)
        own = lives * total_size(members) / total_size(fleet.members)
        job = [job_of_draws(runner.settings.engine), number]
        yield _regress(normals, _under_draws(job, (Purpose.BAND, number), changes, part, own, runner))


def _effect_of_drift(calibration: Calibration, fleet: Fleet, lives: float, runner: Runner) -> tuple[_Effect, Array]:
    """And how far it moves each figure's middle. It is drawn for the whole horizon, and scaled to each earlier year."""
    centre, deviations = calibration.mean_drift(np.array([fleet.years, *range(1, fleet.years + 1)]))
    normals = _normals(len(centre), stream(runner.settings.seed, Purpose.DRIFT))
    changes = [partial(drifted, calibration=calibration, draw=draw) for draw in centre + normals * deviations[0]]
    effect = _regress(normals, _under_draws("drift", (Purpose.DRIFT, 0), changes, fleet, lives, runner))

    units = np.where(deviations[0] > 0, deviations[0], math.inf)
    return effect._replace(variances=effect.variances * (deviations / units).T ** 2), centre / units @ effect.slopes


def _normals(size: int, random: np.random.Generator) -> Array:
    return standard_normals(2 ** math.ceil(math.log2(max(_LEAST_DRAWS, _DRAWS_A_FIGURE * size))), size, random)


def _under_draws(
    job: Any, streams: tuple[Purpose, int], changes: Sequence[Change], fleet: Fleet, lives: float, runner: Runner
) -> Array:
    """By draw, the present value and each year's spending, from so many `lives` in all."""
    sample = stand_ins(fleet, max(int(lives / len(changes)), _LEAST_LIVES))[0]
    draws = [(change, stream(runner.settings.seed, *streams, at)) for at, change in enumerate(changes)]
    return under_draws(job, partial(_simulate, runner.settings.engine, sample), draws, runner)


def _regress(normals: Array, outcomes: Array) -> _Effect:
    least = outcomes.min(axis=0)
    figures = np.where(least > 0, np.log(np.where(least > 0, outcomes, 1)), outcomes)

    design = np.column_stack([normals, np.ones(len(normals))])
    inverse = np.linalg.inv(design.T @ design)
    coefficients = inverse @ design.T @ figures
    noise = ((figures - design @ coefficients) ** 2).sum(axis=0) / (len(design) - len(inverse))
    variances = coefficients[:-1] ** 2 - noise * np.diag(inverse)[:-1, None]

    scales = np.exp(np.where(least > 0, coefficients[-1], 0))  # from a logarithm to an amount
    return _Effect(coefficients[:-1] * scales, variances * scales**2, least)


def _simulate(engine: str, fleet: Fleet, change: Change, random: np.random.Generator) -> list[float]:
    """One replication's present value, and its spending in each year."""
    systems = tuple(replace(system, scenario=change(system.scenario)) for system in fleet.systems)
    replication = replications_by(engine, replace(fleet, systems=systems))(random, 1)
    return [float(replication.values[0] @ TOTAL), *replication.totals[0].tolist()]


def _ends(value: float, shift: float, deviation: float, least: float, confidence: float) -> tuple[float, float]:
    """`least` is the figure's least in any draw."""
    reach = Interval.around(0, deviation, confidence).high
    down, up = min(shift - reach, 0.0), max(shift + reach, 0.0)
    if least > 0 and value > 0:
        return value * math.exp(max(down / value, -_WIDEST)), value * math.exp(min(up / value, _WIDEST))
    return max(value + down, 0.0 if min(least, value) >= 0 else -math.inf), value + up
