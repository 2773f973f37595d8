"""The cheapest inspection interval, where each policy's cost has a local minimum of its own and may jump.

The search is a heuristic branch and bound. Every gap between the intervals tried gets a floor: the lowest that any
policy's cost could fall there, were it four times as curved as it is nearby. Gaps whose floor is below the best so far
are halved, until none is left.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from cbm.errors import InputError
from cbm.numerics import Array
from cbm.reading.units import parse_time
from cbm.scenario import Scenario

Prices = dict[float, Array]  # by interval: each policy's cost, in one order
_CAUTION = 4
_FAR = 0.5  # a policy that is always this much costlier than the best cannot dip below it


def grid(scenario: Scenario, ends: tuple[float, float], least: int, step: float = 0.25) -> list[float]:
    """Under periodic inspections, a narrow sojourn-time distribution gives minima as close together as its cv."""
    if scenario.has_matrix:
        ends = _whole_steps_within(scenario, ends)
    elif scenario.is_periodic:
        narrowest = min(distribution.cv for condition in scenario.conditions for distribution in condition.laws)
        step = min(step, max(narrowest, 0.03))
    inner = np.geomspace(*ends, max(least, math.ceil(math.log(ends[1] / ends[0]) / step) + 1))[1:-1]
    return sorted({*ends, *(point for point in _as_written(scenario, inner) if ends[0] < point < ends[1])})


def allowed(scenario: Scenario, years: float) -> float:
    """The nearest interval or age that it can have. A transition matrix takes whole steps."""
    return max(round(years / scenario.step), 1) * scenario.step if scenario.has_matrix else years


def _whole_steps_within(scenario: Scenario, ends: tuple[float, float]) -> tuple[float, float]:
    least, most = max(math.ceil(ends[0] / scenario.step - 1e-6), 1), math.floor(ends[1] / scenario.step + 1e-6)
    if most < least:
        low, high, step = map(scenario.time, (*ends, scenario.step))
        raise InputError(f"No interval from {low} to {high} is a whole number of the matrix's steps of {step}.")
    return least * scenario.step, most * scenario.step


def search(
    scenario: Scenario,
    price: Callable[[list[float]], Iterable[Array]],
    points: list[float],
    tolerance: float,
    finest: float = 0.0,
) -> Prices:
    """Start from `points`. `tolerance` is a fraction of the cost, and `finest` of the interval."""
    known: Prices = {}
    while points:
        known = dict(sorted((known | dict(zip(points, price(points), strict=True))).items(), key=lambda item: item[0]))
        gaps = [(low, high) for low, high in open_gaps(known, -tolerance) if high / low > 1 + finest]
        middles = _as_written(scenario, [math.sqrt(low * high) for low, high in gaps])
        points = [middle for middle, (low, high) in zip(middles, gaps, strict=True) if low < middle < high]
    return known


def open_gaps(known: Prices, margin: float) -> list[tuple[float, float]]:
    """The gaps in which the cost may fall below the best so far plus this fraction of it."""
    intervals, lowest = list(known), np.min([*known.values()], axis=0)
    best = lowest.min()
    costs = np.array([row[lowest <= best + _FAR * abs(best)] for row in known.values()])
    widths, rises = np.diff(np.log(intervals))[:, None], np.diff(costs, axis=0)
    curvatures = np.pad(2 * np.abs(np.diff(rises / widths, axis=0)) / (widths[1:] + widths[:-1]), ((1, 1), (0, 0)))
    sags = _CAUTION * np.maximum(curvatures[1:], curvatures[:-1]) * widths**2 / 2 + 1e-14 * np.abs(rises) + 1e-300
    along = np.clip((1 - rises / sags) / 2, 0, 1)
    floors = (costs[:-1] + rises * along - sags * along * (1 - along)).min(axis=1)
    return [(intervals[at], intervals[at + 1]) for at in np.flatnonzero(floors < best + margin * abs(best))]


def cheapest(known: Prices) -> float:
    return min(known, key=lambda interval: known[interval].min())


def bottom_of_dip(scenario: Scenario, known: Prices) -> float:
    """Parabolic interpolation: the lowest point through the cheapest interval and its neighbours. For smooth costs."""
    intervals, best = list(known), cheapest(known)
    at = intervals.index(best)
    if at in (0, len(intervals) - 1):
        return best
    near = intervals[at - 1 : at + 2]
    logs = np.log(np.divide(near, best))
    curvature, slope, _ = np.polyfit(logs, [known[each].min() for each in near], 2)
    if curvature <= 0:
        return best
    shift = np.clip(-slope / (2 * curvature), logs[0], logs[-1])
    return _as_written(scenario, [best * math.exp(shift)])[0]


def _as_written(scenario: Scenario, intervals: Iterable[float]) -> list[float]:
    """Rounded as the rule will state them, so that the cost is that of the rule, even beside a jump."""
    if scenario.has_matrix:
        return [allowed(scenario, float(interval)) for interval in intervals]
    return [parse_time(scenario.time(float(interval))) for interval in intervals]
