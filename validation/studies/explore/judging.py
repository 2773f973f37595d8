"""The gap at one point: by the exact solver where that applies, and otherwise by a group-sequential test.

A point is simulated coarsely first. While its interval lies across the tolerance's edge, it is simulated again with at
most half the half-width. It is looked at several times, and is one of thousands, so each look is at `POINT_CONFIDENCE`.
"""

import time
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

from cbm.errors import InputError
from validation.errors import Interrupted
from validation.running.runner import Runner
from validation.sides.given import GivenCode
from validation.sides.trial import Trial, trial_of
from validation.statistics.estimate import Estimate
from validation.statistics.verdict import acceptable_costs, judge_run
from validation.studies.explore.region import Region, Values
from validation.studies.explore.result import JudgedPoint
from validation.studies.optimize.regret import regret_of
from validation.studies.validate.result import ComparedCosts
from validation.studies.validate.study import conclude, conclude_exactly, simulate

POINT_CONFIDENCE = 0.999
COARSE = 0.05  # the precision of a first look
_AIM = 0.8  # of the half-width that would just clear the edge


class PointTask(NamedTuple):
    """`sample` numbers its random streams. If it must be simulated, its first look is to this `precision`."""

    values: Values
    changes: Mapping[str, Any]
    sample: int
    precision: float = COARSE
    with_regret: bool = False


def judge_point(region: Region, code: GivenCode, runner: Runner, task: PointTask) -> tuple[JudgedPoint, float]:
    """And the seconds that it took."""
    began, settings = time.perf_counter(), runner.settings
    trial = trial_of(*region.case(task.changes), code)
    compared: ComparedCosts | None = conclude_exactly(trial, settings)
    if compared is None:
        estimate = simulate_until_clear(runner, trial, task.sample, task.precision, settings.precision)
        compared = conclude(trial, estimate, settings, confidence=max(settings.confidence, POINT_CONFIDENCE))
    if not compared.real_cost and compared.analytic.cost:
        raise InputError("the real cost is zero, so there is no relative gap")
    regret, doubts = regret_of(runner, trial) if task.with_regret else (None, [])
    return JudgedPoint.of(task.values, compared, regret, doubts), time.perf_counter() - began


def simulate_until_clear(runner: Runner, trial: Trial, sample: int, first: float, finest: float | None) -> Estimate:
    """From the `first` precision to at most the `finest`. Without that, the run has a fixed number of cycles."""
    settings, analytic = runner.settings, trial.analytic.cost
    strict = max(settings.confidence, POINT_CONFIDENCE)
    precision = finest and max(first, finest)
    while True:
        try:
            estimate = simulate(runner, trial.real, sample, precision=precision)[0]
        except Interrupted:
            raise KeyboardInterrupt from None  # half a point is no point
        is_clear = judge_run(analytic, estimate.interval(strict), estimate, settings.tolerance) != "inconclusive"
        if is_clear or not finest or precision == finest or estimate.stopped_by != "precision" or not estimate.cost:
            return estimate

        margin = min(abs(estimate.cost - edge) for edge in acceptable_costs(analytic, settings.tolerance))
        needed = _AIM * margin * _quantile(settings.confidence) / _quantile(strict)
        reached = estimate.interval().half_width
        precision = max(min(max(needed, reached / 4), reached / 2) / abs(estimate.cost), finest)


def _quantile(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)
