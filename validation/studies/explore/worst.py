"""The search for the largest gap, and its confirmation.

The search is by differential evolution, which needs no gradient and so copes with jumps. It starts from the worst
points so far. Where it must simulate, its points share their random numbers. The largest of many noisy figures is
biased upward, so the leaders are simulated again to choose between them, and the winner once more to measure it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import differential_evolution

from cbm.errors import InputError, ResourceError
from cbm.numerics import Array
from validation.sides.trial import trial_of
from validation.studies.explore.boxes import Box
from validation.studies.explore.judging import COARSE, simulate_until_clear
from validation.studies.explore.points import Points, sizes
from validation.studies.explore.result import Confirmation, JudgedPoint, WorstPoint
from validation.studies.validate.study import conclude, signs_of_a_fault

_BEYOND = 0.1  # of a box's width: the search may step this far outside, and so lands on its faces
_AGREEMENT = 1e-3  # the search ends when the population's gaps agree to this share of their size
_SEARCH_PRECISION, _OF_THE_TOLERANCE = 0.02, 0.05  # of the largest gap, but no finer than this of the tolerance
_FINALISTS, _FINER = 6, 3
_CONFIRMATION = 0.5, 0.25  # of the precision, where a simulation gives the verdict: at first, and at most
Judge = Callable[[Array], list[JudgedPoint]]


def population(inputs: int) -> int:
    return int(np.clip(6 * inputs, 8, 48))


def generations(design: int) -> int:
    """The most that a search has. A small design gets a short one."""
    return int(np.clip(design // 8, 20, 60))


def evolve(points: Points, box: Box, judge: Judge, most: int, noise: float = 0.0) -> None:
    """Search the box for the largest gap, for at `most` so many generations. `judge` sees every point."""
    region, random = points.region, points.new_random()
    judge(box.low + region.corners() * (box.high - box.low))
    places = np.array(points.places)
    inside = np.flatnonzero(box.holds(places))
    order = inside[np.argsort(-sizes(points.judged)[inside], kind="stable")]
    leaders = list({tuple(place): place for place in places[order]}.values())[: population(region.inputs)]
    others = box.sample(population(region.inputs) - len(leaders), random)
    width = np.maximum(box.high - box.low, 1e-9)

    def objective(columns: Array) -> Array:
        return -sizes(judge(np.clip(columns.T, box.low, box.high)))

    try:
        differential_evolution(
            objective,
            list(zip(box.low - _BEYOND * width, box.high + _BEYOND * width, strict=True)),
            init=np.vstack([*leaders, others]),
            maxiter=most,
            tol=_AGREEMENT,
            atol=noise,
            recombination=0.9,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=random,
        )
    except RuntimeError as error:  # in which SciPy wraps any ValueError
        raise error.__cause__ if isinstance(error.__cause__, InputError) else error from None


def search(points: Points, design: int) -> tuple[Array, JudgedPoint]:
    """The worst place that is found, and its point, whose gap is not yet confirmed."""
    settings, sample = points.settings, points.new_sample()
    largest = float(sizes(points.judged).max())
    precision = min(max(_SEARCH_PRECISION * largest, _OF_THE_TOLERANCE * settings.tolerance), COARSE)
    found: dict[tuple[float, ...], JudgedPoint] = {}

    def judge(places: Array) -> list[JudgedPoint]:
        judged = points.judge("The worst case", places, sample, precision)
        found.update(zip(map(tuple, points.region.centred(places)), judged, strict=True))
        return judged

    is_simulated = leader(points)[1].method == "simulation"
    noise = max(precision, settings.precision or 0.0) / 4 if is_simulated else 0.0
    evolve(points, Box.whole(points.region.inputs), judge, generations(design), noise)

    places = np.array(list(found))[np.argsort(-sizes(list(found.values())), kind="stable")[:_FINALISTS]]
    finalists = points.judge("The worst case", places, points.new_sample(), precision / _FINER)
    best = int(sizes(finalists).argmax())
    return leader(points) if finalists[best].error else (places[best], finalists[best])


def leader(points: Points) -> tuple[Array, JudgedPoint]:
    """The largest gap so far, as it was measured."""
    best = int(sizes(points.judged).argmax())
    return points.places[best], points.judged[best]


def is_outdone(points: Points, worst: JudgedPoint, since: int) -> bool:
    """Whether a later point is worse beyond the errors of both."""
    return any(point.least_size > worst.most_size for point in points.judged[since:])


def unconfirmed(points: Points, point: JudgedPoint) -> WorstPoint:
    """Only the exact solver can refute without a confirmation."""
    assert point.gap is not None and point.method is not None
    verdict = "refuted" if (point.method, point.verdict) == ("exact", "refuted") else "inconclusive"
    at = {each.key: value for each, value in zip(points.region.ranges, point.values, strict=True)}
    return WorstPoint(verdict, point.gap, point.gap_low, point.gap_high, at, point.policy, point.method)


def confirm(points: Points, place: Array, point: JudgedPoint) -> tuple[WorstPoint, list[str]]:
    """By a fresh simulation, with its warnings. A gap that was solved stands, unless that contradicts it."""
    region, runner, settings = points.region, points.runner, points.settings
    worst, is_solved = unconfirmed(points, point), point.method == "exact"
    runner.begin("Confirming the worst case", 0.98, 0.02)
    first, finest = ((settings.precision or 0.0) * share for share in ((1, 1) if is_solved else _CONFIRMATION))
    try:
        trial = trial_of(*region.case(region.changes(point.values)), points.code)
        estimate = simulate_until_clear(runner, trial, points.new_sample(), first, finest or None)
    except ResourceError:
        raise
    except (InputError, ArithmeticError) as error:
        return worst, [f"The worst case could not be simulated again, so it is not confirmed: {error}"]

    compared = conclude(trial, estimate, settings)
    simulated, measured = Confirmation.of(compared), JudgedPoint.of(point.values, compared)
    warnings = [f"At the worst case: {warning}" for warning in (*estimate.warnings, *compared.hidden_errors)]
    if faults := signs_of_a_fault(trial.unchanged, estimate, trial.exact):
        return replace(worst, verdict="inconclusive", simulated=simulated), faults + warnings
    if is_solved:
        return replace(worst, verdict=point.verdict, simulated=simulated), warnings
    points.overrule(place, measured)
    return replace(unconfirmed(points, measured), verdict=compared.verdict, simulated=simulated), warnings
