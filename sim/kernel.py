"""The compiled kernels. They allocate nothing and release the GIL; `sim.compiled` prepares what they read and fill.

Ages are in units of the mean sojourn at the present level, so where levels share a shape a change of level leaves them
as they are. A cycle is a tree of weighted paths (see `sim.reduction`); its trunk alone is an ordinary cycle.
All compiled code stays in this file, because Numba's cache notices changes to one file only.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cbm.jit import borrow, inline, kernel
from cbm.laws import Array

Record = Any  # one row of a structured array, passed by reference
Table = NDArray[Any]

GAMMA, WEIBULL, LOGNORMAL = range(3)
INDEPENDENT, DIRICHLET, BY_AGE = range(3)  # how a stage gets its length
SKIP, WATCH, MINOR, MAJOR = range(4)  # what an inspection does; those that SKIP are counted, not simulated
AGEING, DECLINE, INSPECTION = range(3)
PLAIN, PILOT, REDUCE = range(3)  # what `run_cycles` does with a cycle's terms: drops, keeps or blends them
# A cycle's terms begin with its responses. A tally has them too, for the trunk alone, with skipped inspections apart.
RESPONSES = 4
UPTIME, INSPECTIONS, MINORS, FAILURES, SKIPPED = range(RESPONSES + 1)
SIGHTED = (UPTIME, INSPECTIONS, MINORS)  # what a survey notes at an inspection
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


class Tables(NamedTuple):
    stages: Table
    cells: Table
    warps: Array  # log quantiles by level, for each condition whose shape differs by level
    periodic: bool
    interval: float
    restart: bool
    limit: int

    @property
    def terms(self) -> int:
        """How many responses and controls a cycle has."""
        return int(self.cells["terms"].max()) + CONTROLS


@inline
def _borrow_tables(tables: Tables) -> Tables:
    stages, cells, warps = borrow(tables.stages), borrow(tables.cells), borrow(tables.warps)
    return Tables(stages, cells, warps, tables.periodic, tables.interval, tables.restart, tables.limit)


@inline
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


@inline
def _draw_sojourn(stage: Record, random: Generator) -> float:
    if stage.law == GAMMA:
        return stage.scale * random.standard_gamma(stage.shape)
    if stage.law == WEIBULL:
        return stage.scale * random.standard_exponential() ** (1 / stage.shape)
    if stage.law == LOGNORMAL:
        return stage.scale * math.exp(stage.shape * random.standard_normal())
    raise NotImplementedError("the kernel cannot draw this law")


@inline
def _beta(first: float, second: float, random: Generator) -> float:
    """Numba's own keeps drawing where tiny shapes underflow. Gamma(a) is Gamma(a + 1) U^(1/a), in logarithms."""
    if max(first, second) > 1:
        part = random.standard_gamma(first)
        return part / (part + random.standard_gamma(second))
    log_odds = math.log(random.standard_gamma(second + 1) / random.standard_gamma(first + 1))
    log_odds += random.standard_exponential() / first - random.standard_exponential() / second
    return 1 / (1 + math.exp(min(log_odds, 700.0)))


@inline
def _enter(path: Record, stage: Record, random: Generator) -> tuple[float, float]:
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
        work = left * (_beta(stage.alpha, stage.alpha_after, random) if stage.alpha_after else 1.0)
        expected = left * stage.alpha / (stage.alpha + stage.alpha_after)
        second = path.total - 1 if path.stage == stage.first else 0.0
    else:
        work, second = min(left, stage.bound - path.cut), (path.total <= stage.bound) - stage.second
        if path.total <= stage.bound:
            path.next = stage.after
    path.cut += work
    return work - expected, second


@inline
def _wait(path: Record, cell: Record, periodic: bool, random: Generator) -> tuple[int, float, float]:
    """Move on to the next event. Returns it, the years until then, and the surprise in which kind came first."""
    event, years, race = AGEING, max(path.end - path.age, 0.0) * cell.mean, 0.0
    if periodic and cell.action != SKIP and path.due < years:
        event, years = INSPECTION, path.due
    if cell.rate > 0:
        gap, race = random.standard_exponential() * cell.gap, 1 - math.exp(-cell.rate * years)
        if gap < years:
            declines = cell.inspection == 0 or random.random() * cell.rate < cell.decline
            event, years, race = DECLINE if declines else INSPECTION, gap, race - 1
    path.age += years * cell.pace
    return event, years, race


@inline
def _skip(path: Record, cell: Record, tables: Tables, event: int, years: float) -> float:
    """Keep the inspection schedule, and return how many inspections passed unsimulated: their mean, if Poisson."""
    if not tables.periodic:
        return cell.skipping * years
    skipped = max(np.ceil((years - path.due) / tables.interval), 0.0) if cell.action == SKIP else 0.0
    path.due += (skipped + (event == INSPECTION)) * tables.interval - years
    return skipped


@inline
def _change_level(path: Record, level: int, tables: Tables) -> None:
    stage, warps = tables.stages[path.stage], tables.warps
    if tables.restart:
        path.stage, path.entering = stage.first, True
    elif stage.warp >= 0:
        path.age = _carry(warps, stage.warp, path.level, level, path.age)
        path.end = _carry(warps, stage.warp, 0, level, path.cut)
    path.level = level


@inline
def _add(tally: Array, terms: Array, path: Record, place: int, amount: float) -> None:
    tally[place] += path.trunk * amount
    terms[INSPECTIONS if place == SKIPPED else place] += path.weight * amount


@inline
def _begin(path: Record, tables: Tables) -> None:
    path.stage = path.level = 0
    path.entering, path.trunk, path.weight, path.due = True, 1.0, 1.0, tables.interval


@inline
def _advance(path: Record, cell: Record, tables: Tables, random: Generator, tally: Array, terms: Array) -> int:
    """Move a path on to its next event, and return it. The years, skipped inspections and controls are added up."""
    if path.entering:
        stage = tables.stages[path.stage]
        work, second = _enter(path, stage, random)
        terms[cell.terms + WORK_CONTROL] += path.weight * work
        terms[cell.terms + SECOND_CONTROL] += path.weight * second
        path.end, path.entering = _carry(tables.warps, stage.warp, 0, path.level, path.cut), False
    event, years, race = _wait(path, cell, tables.periodic, random)
    _add(tally, terms, path, UPTIME, years)
    _add(tally, terms, path, SKIPPED, _skip(path, cell, tables, event, years))
    terms[cell.terms + RACE_CONTROL] += path.weight * race
    terms[cell.terms + DECLINE_CONTROL] += path.weight * ((event == DECLINE) - cell.decline * years)
    if not tables.periodic:
        terms[cell.terms + INSPECTION_CONTROL] += path.weight * ((event == INSPECTION) - cell.inspection * years)
    if event == INSPECTION:
        _add(tally, terms, path, INSPECTIONS, 1.0)
    return event


@inline
def _react(path: Record, cell: Record, event: int, tables: Tables, tally: Array, terms: Array) -> bool:
    """Do what follows from an event. Returns whether it ends the path."""
    if event == AGEING:
        path.stage, path.entering = path.next, True
        if path.stage == len(tables.stages):
            _add(tally, terms, path, FAILURES, 1.0)
            return True
    elif event == DECLINE:
        _change_level(path, path.level + 1, tables)
    elif cell.action == MINOR:
        _add(tally, terms, path, MINORS, 1.0)
        _change_level(path, 0, tables)
    return event == INSPECTION and cell.action == MAJOR


@inline
def _run_tree(tables: Tables, random: Generator, paths: Table, tally: Array, terms: Array, reached: Array) -> int:
    """Follow one cycle's paths, depth first, and return how many events they took, or give up past the limit."""
    depth = events = 0
    _begin(paths[0], tables)
    while depth >= 0 and events <= tables.limit:
        path = paths[depth]
        if path.entering:
            if path.weight * tables.stages[path.stage].copies >= 2:
                path.weight /= 2
                depth += 1
                paths[depth] = path
                paths[depth].trunk = 0.0
                continue
            reached[path.stage] += path.weight
        cell = tables.cells[path.stage, path.level]
        depth -= _react(path, cell, _advance(path, cell, tables, random, tally, terms), tables, tally, terms)
        events += 1
    return events


@kernel
def run_cycles(
    tables: Tables,
    mode: int,
    random: Generator,
    paths: Table,
    tallies: Array,
    terms: Array,
    blend: Array,
    reduced: Array,
    reached: Array,
) -> int:
    """Fill a row of `tallies` per cycle, and return the number of events, or -1 if a cycle would not end.

    A PILOT fills a row of `terms` per cycle, and the other modes reuse the first. REDUCE puts each cycle's
    terms @ blend in a column of `reduced`. `reached` adds up the weight that enters each stage.
    """
    tables, paths, reached = _borrow_tables(tables), borrow(paths), borrow(reached)
    events, tallies, terms = 0, borrow(tallies), borrow(terms)
    for cycle in range(len(tallies)):
        row = terms[cycle if mode == PILOT else 0]
        for term in range(len(row)):
            row[term] = 0.0
        taken = _run_tree(tables, random, paths, tallies[cycle], row, reached)
        if taken > tables.limit:
            return -1
        events += taken
        if mode == REDUCE:
            uptime = inspections = minors = failures = 0.0
            for term in range(len(row)):
                uptime += row[term] * blend[term, UPTIME]
                inspections += row[term] * blend[term, INSPECTIONS]
                minors += row[term] * blend[term, MINORS]
                failures += row[term] * blend[term, FAILURES]
            for place, count in enumerate((uptime, inspections, minors, failures)):
                reduced[place, cycle] = count
    return events


@kernel
def sight_cycles(tables: Tables, random: Generator, paths: Table, tally: Array, terms: Array, seen: Array) -> bool:
    """Fill `seen` as `sim.survey` lays it out. Returns whether every cycle ended. `tally` and `terms` are scratch."""
    tables, path, tally, terms = _borrow_tables(tables), paths[0], borrow(tally), borrow(terms)
    for table in borrow(seen):
        _begin(path, tables)
        terms[UPTIME] = terms[INSPECTIONS] = terms[MINORS] = 0.0
        for _ in range(tables.limit):
            cell = tables.cells[path.stage, path.level]
            if cell.action == WATCH and not math.isinf(table[path.stage, 0, UPTIME]):
                cell = tables.cells[path.stage, -1]  # only the first inspection with each reading matters
            event = _advance(path, cell, tables, random, tally, terms)
            if event == INSPECTION and math.isinf(table[path.stage, path.level, UPTIME]):
                for place in SIGHTED:
                    table[path.stage, path.level, place] = terms[place]
            if _react(path, cell, event, tables, tally, terms):
                break
        else:
            return False
        for level in range(table.shape[1] if event == AGEING else 0):
            for place in SIGHTED:
                table[-1, level, place] = terms[place]
    return True


@kernel
def score_policies(seen: Array, thresholds: Table, totals: Array) -> None:
    """Add to `totals` the responses of each cycle in `seen`, under each policy.

    Uptime, inspections and minors all grow along a cycle, so their minimum over sightings is the earliest sighting's.
    """
    failure, levels = seen.shape[1] - 1, seen.shape[2]
    for table in seen:
        for above in range(failure - 1, -1, -1):
            for level in range(levels):
                for place in SIGHTED:
                    table[above, level, place] = min(table[above, level, place], table[above + 1, level, place])
        for policy in range(len(thresholds)):
            uptime = inspections = minors = math.inf
            for level in range(levels):
                above = thresholds[policy, levels - 1 - level] + 1
                uptime = min(uptime, table[above, level, UPTIME])
                inspections = min(inspections, table[above, level, INSPECTIONS])
                minors = min(minors, table[above, level, MINORS])
            totals[UPTIME, policy] += uptime
            totals[INSPECTIONS, policy] += inspections
            totals[MINORS, policy] += minors
            totals[FAILURES, policy] += uptime == table[failure, 0, UPTIME]
