"""The compiled kernels. They allocate nothing and release the GIL; `sim.compiled` prepares what they read and fill.

Ages are in units of the mean sojourn at the present level, so where levels share a shape a change of level leaves them
as they are. A cycle is a tree of weighted paths (see `sim.reduction`); its trunk alone is an ordinary cycle.
All compiled code stays in this file, because Numba's cache notices changes to one file only.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from cbm.laws import Array

Record = Any  # one row of a structured array, passed by reference
Table = NDArray[Any]

GAMMA, WEIBULL, LOGNORMAL = range(3)
INDEPENDENT, DIRICHLET, BY_AGE = range(3)  # how a stage gets its length
SKIP, WATCH, MINOR, MAJOR = range(4)  # what an inspection does; those that SKIP are counted, not simulated
AGEING, DECLINE, INSPECTION = range(3)
UPTIME, INSPECTIONS, MINORS, FAILURES, SKIPPED = range(5)  # a tally; the first four also begin each row of terms
RESPONSES = 4
# The controls of one stage at one level. Each has mean zero.
CONTROLS = 5
WORK_CONTROL, SECOND_CONTROL, RACE_CONTROL, DECLINE_CONTROL, INSPECTION_CONTROL = range(CONTROLS)


def _dtype(integers: str, floats: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()])


# A stage is a run of sub-states that the policy treats alike. `first` and `after` are the first stages of its own and
# the next condition. `share` is its mean work, `second` the mean of its second control, and `bound` its end by age.
STAGE = _dtype("first after law cutting warp", "shape scale alpha alpha_after share second bound copies")
# A stage at a level. `rate` adds up the Poisson events that are simulated, and `skipping` is the rate of the rest.
# `pace` and `gap` are 1 / mean and 1 / rate, since dividing is slow.
CELL = _dtype("action terms", "mean pace decline inspection rate gap skipping")
# `cut` and `total` are the level-0 ages at which the stage and the sojourn end; `due` is the wait for an inspection.
PATH = _dtype("stage next level entering", "trunk age end cut total due weight")


def _kernel(function: Callable[..., Any]) -> Any:
    # Without `_nrt=False`, each call would update reference counts that all threads share.
    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can hold a cache
        return numba.njit(**options)(function)


def _inline(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function)


@_inline
def _carry(warps: Array, warp: int, source: int, target: int, age: float) -> float:
    """The age of the same quantile at another level, from a table of log quantiles by level."""
    if warp < 0 or source == target or age <= 0:
        return age
    x, low, high = math.log(age), 0, warps.shape[2] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if warps[warp, source, middle] <= x:
            low = middle
        else:
            high = middle
    along = (x - warps[warp, source, low]) / (warps[warp, source, high] - warps[warp, source, low])
    return math.exp(warps[warp, target, low] + along * (warps[warp, target, high] - warps[warp, target, low]))


@_inline
def _draw_sojourn(stage: Record, random: np.random.Generator) -> float:
    if stage.law == GAMMA:
        return stage.scale * random.standard_gamma(stage.shape)
    if stage.law == WEIBULL:
        return stage.scale * random.standard_exponential() ** (1 / stage.shape)
    return stage.scale * math.exp(stage.shape * random.standard_normal())


@_inline
def _enter(path: Record, stage: Record, random: np.random.Generator) -> tuple[float, float]:
    """Draw where the stage ends. Returns two controls: the surprise in its work, and one that suits how it is cut."""
    if path.stage == stage.first:
        path.age = path.cut = 0.0
        if stage.cutting != INDEPENDENT:
            path.total = _draw_sojourn(stage, random)
    path.next, expected, left = path.stage + 1, stage.share, path.total - path.cut
    if stage.cutting == INDEPENDENT:
        work = stage.scale * random.standard_gamma(stage.alpha)
        second = math.sqrt(work) - stage.second
    elif stage.cutting == DIRICHLET:  # given the total, which is a surprise only in the first stage
        work = left * (random.beta(stage.alpha, stage.alpha_after) if stage.alpha_after else 1.0)
        expected = left * stage.alpha / (stage.alpha + stage.alpha_after)
        second = path.total - 1 if path.stage == stage.first else 0.0
    else:
        work, second = min(left, stage.bound - path.cut), (path.total <= stage.bound) - stage.second
        if path.total <= stage.bound:
            path.next = stage.after
    path.cut += work
    return work - expected, second


@_inline
def _wait(path: Record, cell: Record, interval: float, random: np.random.Generator) -> tuple[int, float, float]:
    """Move on to the next event. Returns it, the years until then, and the surprise in which kind came first."""
    event, years, race = AGEING, max(path.end - path.age, 0.0) * cell.mean, 0.0
    if interval > 0 and cell.action != SKIP and path.due < years:
        event, years = INSPECTION, path.due
    if cell.rate > 0:
        gap, race = random.standard_exponential() * cell.gap, 1 - math.exp(-cell.rate * years)
        if gap < years:
            declines = cell.inspection == 0 or random.random() * cell.rate < cell.decline
            event, years, race = DECLINE if declines else INSPECTION, gap, race - 1
    path.age += years * cell.pace
    return event, years, race


@_inline
def _skip(path: Record, cell: Record, interval: float, event: int, years: float) -> float:
    """Keep the inspection schedule, and return how many inspections passed unsimulated: their mean, if Poisson."""
    if interval == 0:
        return cell.skipping * years
    skipped = max(np.ceil((years - path.due) / interval), 0.0) if cell.action == SKIP else 0.0
    path.due += (skipped + (event == INSPECTION)) * interval - years
    return skipped


@_inline
def _change_level(path: Record, level: int, stage: Record, restart: bool, warps: Array) -> None:
    if restart:
        path.stage, path.entering = stage.first, True
    elif stage.warp >= 0:
        path.age = _carry(warps, stage.warp, path.level, level, path.age)
        path.end = _carry(warps, stage.warp, 0, level, path.cut)
    path.level = level


@_inline
def _add(tally: Array, terms: Array, path: Record, place: int, amount: float) -> None:
    tally[place] += path.trunk * amount
    terms[INSPECTIONS if place == SKIPPED else place] += path.weight * amount


@_inline
def _run_cycle(
    tables: Any, random: np.random.Generator, paths: Table, tally: Array, terms: Array, reached: Array, seen: Array
) -> int:
    """Add one cycle to `tally` and `terms`, and return how many events it took."""
    stages, cells, warps, interval, restart, limit = tables
    path, depth, events = paths[0], 0, 0
    path.stage = path.level = 0
    path.entering, path.trunk, path.weight, path.due = True, 1.0, 1.0, interval
    while depth >= 0:
        path = paths[depth]
        stage, cell = stages[path.stage], cells[path.stage, path.level]
        if cell.action == WATCH and not math.isinf(seen[path.stage, 0, 0]):
            cell = cells[path.stage, -1]  # a survey needs only the first inspection with each reading
        if path.entering:
            if path.weight * stage.copies >= 2:
                path.weight /= 2
                depth += 1
                paths[depth] = path
                paths[depth].trunk = 0.0
                continue
            work, second = _enter(path, stage, random)
            terms[cell.terms + WORK_CONTROL] += path.weight * work
            terms[cell.terms + SECOND_CONTROL] += path.weight * second
            path.end, path.entering = _carry(warps, stage.warp, 0, path.level, path.cut), False
            reached[path.stage] += path.weight

        event, years, race = _wait(path, cell, interval, random)
        _add(tally, terms, path, UPTIME, years)
        _add(tally, terms, path, SKIPPED, _skip(path, cell, interval, event, years))
        terms[cell.terms + RACE_CONTROL] += path.weight * race
        terms[cell.terms + DECLINE_CONTROL] += path.weight * ((event == DECLINE) - cell.decline * years)
        if interval == 0:
            terms[cell.terms + INSPECTION_CONTROL] += path.weight * ((event == INSPECTION) - cell.inspection * years)
        events += 1
        if events > limit:
            return -1

        if event == AGEING:
            path.stage, path.entering = path.next, True
            if path.stage == len(stages):
                _add(tally, terms, path, FAILURES, 1.0)
                depth -= 1
        elif event == DECLINE:
            _change_level(path, path.level + 1, stage, restart, warps)
        else:
            _add(tally, terms, path, INSPECTIONS, 1.0)
            if len(seen) and math.isinf(seen[path.stage, path.level, 0]):
                for place in range(3):
                    seen[path.stage, path.level, place] = terms[place]
            if cell.action == MAJOR:
                depth -= 1
            elif cell.action == MINOR:
                _add(tally, terms, path, MINORS, 1.0)
                _change_level(path, 0, stage, restart, warps)
    return events


@_kernel
def run_cycles(
    tables: Any,
    random: np.random.Generator,
    paths: Table,
    tallies: Array,
    terms: Array,
    blend: Array,
    reduced: Array,
    reached: Array,
    seen: Array,
) -> int:
    """Fill a row of `tallies` per cycle, and return the number of events, or -1 if a cycle would not end.

    `terms` has a row per cycle, or one row to reuse. If `blend` has rows, `reduced` gets each cycle's terms @ blend.
    `reached` adds up the weight that enters each stage. `seen` has a table per cycle, or one that is empty.
    """
    events = 0
    for cycle in range(len(tallies)):
        row = terms[cycle if len(terms) > 1 else 0]
        for term in range(len(row)):
            row[term] = 0.0
        taken = _run_cycle(tables, random, paths, tallies[cycle], row, reached, seen[cycle if len(seen) > 1 else 0])
        if taken < 0:
            return -1
        events += taken
        uptime = inspections = minors = failures = 0.0
        for term in range(len(blend)):
            uptime += row[term] * blend[term, UPTIME]
            inspections += row[term] * blend[term, INSPECTIONS]
            minors += row[term] * blend[term, MINORS]
            failures += row[term] * blend[term, FAILURES]
        for place, count in enumerate((uptime, inspections, minors, 1 - failures, failures)):
            reduced[place, cycle] = count
    return events


@_kernel
def score_policies(seen: Array, thresholds: Table, totals: Array) -> None:
    """Add to `totals` the counts (`cbm.costs.COUNTS`) of each cycle in `seen`, under each policy.

    Uptime, inspections and minors all grow along a cycle, so their minimum over sightings is the earliest sighting's.
    """
    failure, levels = seen.shape[1] - 1, seen.shape[2]
    for cycle in range(len(seen)):
        table = seen[cycle]
        for substate in range(failure - 1, -1, -1):
            for level in range(levels):
                for place in range(3):
                    table[substate, level, place] = min(
                        table[substate, level, place], table[substate + 1, level, place]
                    )
        for policy in range(len(thresholds)):
            uptime = inspections = minors = math.inf
            for level in range(levels):
                above = thresholds[policy, levels - 1 - level] + 1
                uptime = min(uptime, table[above, level, 0])
                inspections = min(inspections, table[above, level, 1])
                minors = min(minors, table[above, level, 2])
            totals[policy, 0] += uptime
            totals[policy, 1] += inspections
            totals[policy, 2] += minors
            totals[policy, 4 if uptime == table[failure, 0, 0] else 3] += 1
