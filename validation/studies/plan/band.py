"""The bands that a calibration's sampling error and drift give a plan.

A budget ties the assets together, and a share can turn sharply where the money just suffices. So unlike a forecast's,
these bands are not linear: the whole fleet is simulated under draws from all of the calibration's fits at once, with
the rules and the ranks unchanged. The draws have common random numbers, which leaves little between them but the effect
of the sojourn-time distributions. A band is the middle of those effects, set round the main run's figure.

Each draw is then simulated again, with the drift of the whole horizon. What that adds is scaled down for earlier years.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cbm.numerics import Array
from cbm.scenario import Scenario
from cbm.scenario.calibration import Calibration
from cbm.scenario.plausible import drifted, standard_normals, varied
from sim.engine import RunPlans, plans_by
from sim.fleet import BACKLOG, Fleet, Plans
from sim.streams import Purpose, stream
from validation.fleets.drawing import (
    MOST_SYSTEMS,
    Bearing,
    bearing,
    job_of_draws,
    known_share,
    stand_ins,
    under_draws,
    widest,
)
from validation.running.runner import Runner
from validation.statistics.estimate import middle_of
from validation.statistics.plans import WATCHED, PlanEstimate, Watch, yearly_figures
from validation.statistics.present_value import TOTAL

DRAWS = 128
_LIVES = {"compiled": 10_000, "simpy": 1_000}  # in one draw. SimPy is far slower, so its band is rougher.
_SIMPY_RUNS = 8  # and all its draws together are about so many times the run itself, at most
_KNOTS = (0, 0.05, 0.2, 0.5, 0.8, 0.95, 1)  # quantiles of the draws
_WEAR = 1  # its place in a `MeanDrift`. A plan follows no practice, so the drift of work plays no part.


@dataclass(frozen=True)
class PlanBand:
    """From `low` to `high`: of the present value, and of each year's expected share and backlog.

    `known` is as in a forecast.
    """

    low: float
    high: float
    known: float
    shares: list[tuple[float, float]]
    backlogs: list[tuple[float, float]]


@dataclass(frozen=True)
class Plausible:
    """One draw, as a `sim.fleet.Redraw`: the `factors` for each of some `fits`, and perhaps a `drift`."""

    calibration: Calibration
    fits: list[Bearing]
    factors: list[Array]
    drift: Array | None = None

    @classmethod
    def at_random(
        cls, calibration: Calibration, fits: list[Bearing], years: int, random: np.random.Generator
    ) -> "Plausible":
        factors = [each.fit.factors(random.standard_normal(len(each.fit.estimates))) for each in fits]
        centre, deviation = calibration.mean_drift(years)
        return cls(calibration, fits, factors, random.normal(centre, deviation) if calibration.drift else None)

    def __call__(self, system: int, scenario: Scenario) -> Scenario:
        for each, factors in zip(self.fits, self.factors, strict=True):
            if system in each.systems:
                scenario = varied(scenario, each.fit, factors)
        return scenario if self.drift is None else drifted(scenario, self.calibration, self.drift)


def find_bands(
    calibration: Calibration,
    fleet: Fleet,
    plans: Plans,
    watch: Watch,
    estimates: Sequence[PlanEstimate],
    runner: Runner,
) -> list[tuple[PlanBand | None, PlanBand | None]]:
    """For each plan: that of the estimates' errors, and that with drift too. Each is None if it has no bearing."""
    engine, seed = runner.settings.engine, runner.settings.seed
    sample, assets, lives = fleet, sum(member.assets for member in fleet.members), _LIVES[engine]
    if assets > lives or len(fleet.systems) > MOST_SYSTEMS:
        sample, numbers = stand_ins(fleet, min(assets, lives))
        plans = plans._replace(ranks=plans.ranks[:, numbers])
    if not (fits := bearing(calibration, sample)) and not calibration.drift:
        return [(None, None)] * len(estimates)

    replications = math.ceil(lives / sum(member.assets for member in sample.members))
    if engine == "simpy":
        replications = min(replications, math.ceil(_SIMPY_RUNS * estimates[0].cycles / DRAWS))
    simulate = partial(_simulate, plans_by(engine, sample), replications, plans, watch, seed)

    def bands(effects: Array) -> list[PlanBand]:
        ends = middle_of(effects, runner.settings.confidence).swapaxes(0, 1)
        return list(map(partial(_band, known_share(calibration, fleet)), estimates, ends))

    draws = _draws(calibration, fits, seed)
    figures = under_draws(job_of_draws(engine), simulate, [(draw,) for draw in draws[: None if fits else 1]], runner)
    effects = figures[1:] - figures[0] if fits else np.zeros_like(figures)
    laws: Sequence[PlanBand | None] = bands(effects) if fits else [None] * len(estimates)
    if not calibration.drift:
        return list(zip(laws, laws, strict=True))

    ends = range(1, fleet.years + 1)
    centre, deviations = calibration.mean_drift(np.array([fleet.years, *ends, *ends]))  # by figure
    drifts = centre + _normals(len(centre), stream(seed, Purpose.DRIFT)) * deviations[0]
    drifting = [(replace(draw, drift=drift),) for draw, drift in zip(draws[1:], drifts, strict=True)]
    added = under_draws("drift", simulate, drifting, runner) - figures[0] - effects
    both = bands(effects + _scaled(added, (drifts - centre)[:, _WEAR], deviations[:, _WEAR]))
    return [(own, _around(wide, own)) for own, wide in zip(laws, both, strict=True)]


def _normals(size: int, random: np.random.Generator) -> Array:
    return random.permutation(standard_normals(DRAWS, size, random))  # or those of different streams would align


def _draws(calibration: Calibration, fits: list[Bearing], seed: int) -> list[Plausible]:
    """First the distributions as they are, and then the `DRAWS`."""
    factors = []
    for number, (_, fit, _) in enumerate(fits):
        normals = _normals(len(fit.estimates), stream(seed, Purpose.BAND, number))
        factors.append(np.vstack([np.ones(len(fit.estimates)), fit.factors(normals)]))
    return [Plausible(calibration, fits, [each[draw] for each in factors]) for draw in range(1 + DRAWS)]


def _simulate(run: RunPlans, replications: int, plans: Plans, watch: Watch, seed: int, draw: Plausible) -> Array:
    """By plan, the means of the present value, of each year's watched share, and of each year's backlog."""
    planned = run(plans, stream(seed, Purpose.BAND), replications, draw)
    yearly = yearly_figures(planned, plans, watch).mean(axis=1)
    return np.column_stack([planned.values.mean(axis=1) @ TOTAL, yearly[..., WATCHED], yearly[..., BACKLOG]])


def _scaled(added: Array, walks: Array, deviations: Array) -> Array:
    """What drift has `added`, by draw, plan and figure, under `walks` that have the first of the figures' `deviations`.

    Where a figure's own is less, each walk is shrunk to it, along a piecewise linear regression on the walks.
    """
    if not deviations[0]:
        return added
    knots = np.quantile(walks, _KNOTS)

    def basis(points: Array) -> Array:
        return np.transpose([np.interp(points, knots, corner) for corner in np.eye(len(knots))])

    scaled = added.copy()
    for figure, deviation in enumerate(deviations):
        heights = np.linalg.lstsq(basis(walks), added[..., figure], rcond=None)[0]
        scaled[..., figure] += (basis(walks * deviation / deviations[0]) - basis(walks)) @ heights
    return scaled


def _band(known: float, estimate: PlanEstimate, effects: Array) -> PlanBand:
    """`effects` are the band's two ends, less the middle."""
    means = estimate.yearly[0]
    values, shares, backlogs = np.split(effects, [1, 1 + len(means)], axis=1)
    shares = np.clip(means[:, WATCHED] + shares, 0, 1)
    backlogs = np.maximum(means[:, BACKLOG] + backlogs, np.where(means[:, BACKLOG] < 0, -math.inf, 0))
    low, high = np.maximum(estimate.present_value + values[:, 0], estimate.floor).tolist()
    return PlanBand(low, high, known, list(map(tuple, shares.T.tolist())), list(map(tuple, backlogs.T.tolist())))


def _around(band: PlanBand, other: PlanBand | None) -> PlanBand:
    """Widened to hold the other."""
    if not other:
        return band
    low, high = min(band.low, other.low), max(band.high, other.high)
    shares, backlogs = widest(band.shares, other.shares), widest(band.backlogs, other.backlogs)
    return replace(band, low=low, high=high, shares=shares, backlogs=backlogs)
