"""The compiled kernels of whole cycles. They release the GIL; `sim.compiled` prepares what they read and fill.

A cycle is a tree of weighted paths (see `sim.reduction`); its trunk alone is an ordinary cycle.
"""

import math

import numba
from numpy.random import Generator

from cbm.jit import borrow, inline, kernel
from cbm.laws import Array
from sim import steps
from sim.steps import AGEING, DECLINE, FAILURE, INSPECTION, MAJOR, MINOR, WATCH, Record, Table, Tables

PLAIN, PILOT, REDUCE = range(3)  # what `run_cycles` does with a cycle's terms: drops, keeps or blends them
# A cycle's terms begin with its discounted responses. A tally is for the trunk alone. It has them undiscounted, with
# the skipped inspections apart, and then discounted.
RESPONSES = 4
UPTIME, INSPECTIONS, MINORS, FAILURES, SKIPPED, DISCOUNTED = range(RESPONSES + 2)
TALLY = DISCOUNTED + RESPONSES
SIGHTED = (UPTIME, INSPECTIONS, MINORS)  # what a survey notes at an inspection
# The controls of one stage at one level. Each has mean zero. The last two weigh the declines by the wait for a periodic
# inspection and by its square; or they are the Poisson inspections, and those weighed by age.
CONTROLS = 10
WORK, SECOND, DECAY, FASTER_DECAY, RACE, ENDING, DECLINES, DECLINES_BY_AGE, TIMING, FINER_TIMING = range(CONTROLS)


@inline
def _add(tally: Array, terms: Array, path: Record, place: int, amount: float, discounted: float) -> None:
    response = INSPECTIONS if place == SKIPPED else place
    terms[response] += path.weight * path.worth * discounted
    if path.trunk:
        tally[place] += amount
        tally[DISCOUNTED + response] += path.worth * discounted


@inline
def _begin(path: Record, tables: Tables, random: Generator) -> None:
    path.budget = random.standard_exponential()
    path.stage = path.level = 0
    path.entering, path.trunk, path.weight, path.worth, path.due = True, 1.0, 1.0, 1.0, tables.interval


@inline
def _advance(path: Record, cell: Record, tables: Tables, random: Generator, tally: Array, terms: Array) -> int:
    """Move a path on to its next event, and return it. The years, skipped inspections and controls are added up."""
    stage, weight, at = tables.stages[path.stage], path.weight * path.worth, cell.terms
    if path.entering:
        work, second = steps.enter(path, tables, random)
        terms[at + WORK] += weight * work
        terms[at + SECOND] += weight * second
        if stage.decay:
            decayed = math.exp(
                -stage.decay * (work + stage.share if stage.cutting == steps.INDEPENDENT else path.total)
            )
            terms[at + DECAY] += weight * (decayed - stage.decayed)
            terms[at + FASTER_DECAY] += weight * (decayed**2 - stage.decayed_twice)
        if tables.discount:
            path.prospect = path.worth * math.exp(-tables.discount * (work + stage.share) * stage.life)
    left = longest = max(path.end - path.age, 0.0) * cell.mean
    if stage.chance:  # then what would come next is drawn as if the sojourn never ended
        longest = max(steps.carry(tables.warps, stage.warp, 0, path.level, stage.bound) - path.age, 0.0) * cell.mean
    event, years = steps.next_event(path, cell, tables.periodic, longest, random)
    if stage.races and cell.rate > 0:
        racing = longest if stage.chance == FAILURE else left
        racing = min(racing, path.due) if tables.periodic and cell.action != steps.SKIP else racing
        terms[at + RACE] += weight * (1 - math.exp(-cell.rate * racing) - (years < racing))
    if stage.chance:
        ends = left <= years and (stage.cutting != steps.BY_AGE or path.next == stage.after)
        _weigh_ending(path, cell, tables, random, terms, years, ends)
        if ends:
            event, years = AGEING, left
    steps.spend(path, cell, event, years, tables.periodic, random)

    count, declined, inspected = steps.skipped(cell, tables, path.due, years), event == DECLINE, event == INSPECTION
    uptime, skipped, factor = (
        steps.discounted(cell, tables, path.due, years) if tables.discount else (years, count, 1.0)
    )
    _add(tally, terms, path, UPTIME, years, uptime)
    _add(tally, terms, path, SKIPPED, count, skipped)

    age, middle = path.age + years * cell.pace, path.age + years * cell.pace / 2
    path.age = age
    terms[at + DECLINES] += weight * (declined * factor - cell.decline * uptime)
    if tables.discount:  # the other controls follow ageing, whose cost lies at least as far off as the stage's end
        weight, age, middle = path.weight * path.prospect, 1.0, 1.0
    terms[at + DECLINES_BY_AGE] += weight * (declined * age - cell.decline * years * middle)
    if tables.periodic:
        was, due, whole = path.due, path.due + count * tables.interval - years, tables.interval
        terms[at + TIMING] += weight * (declined * due - cell.decline * (was**2 - due**2 + count * whole**2) / 2)
        terms[at + FINER_TIMING] += weight * (
            declined * due**2 - cell.decline * (was**3 - due**3 + count * whole**3) * (1 / 3)
        )
        path.due = whole if inspected else due
    else:
        terms[at + TIMING] += weight * (inspected - cell.inspection * years)
        terms[at + FINER_TIMING] += weight * (inspected * age - cell.inspection * years * middle)
    path.worth *= factor
    if inspected:
        _add(tally, terms, path, INSPECTIONS, 1.0, 1.0)
        path.worth *= 1 - tables.lost_inspecting
    return event


@inline
def _weigh_ending(
    path: Record, cell: Record, tables: Tables, random: Generator, terms: Array, years: float, ends: bool
) -> None:
    """The chance that the work drawn runs out within these years, given that it has lasted so far."""
    row, weight, before = tables.hazards[cell.hazards], path.weight * path.worth, path.hazard
    path.hazard = steps.hazard_at(row, path.age - path.start + years * cell.pace)
    chance = -math.expm1(min(before - path.hazard, 0.0))
    terms[cell.terms + ENDING] += weight * (ends - chance)
    if tables.stages[path.stage].chance == FAILURE:
        if tables.discount:  # to a moment of failure that is drawn given that there is one
            age = steps.age_at(row, before - math.log1p(-chance * random.random()))
            chance *= steps.discounted(
                cell, tables, path.due, min(max(path.start + age - path.age, 0.0) * cell.mean, years)
            )[2]
        terms[FAILURES] += weight * chance


@inline
def _react(path: Record, cell: Record, event: int, tables: Tables, tally: Array, terms: Array) -> bool:
    """Do what follows from an event. Returns whether it ends the path."""
    if event == AGEING:
        if path.next == len(tables.stages):
            if tables.stages[path.stage].chance == FAILURE:
                path.weight = 0.0  # its chance has been counted in its place
            _add(tally, terms, path, FAILURES, 1.0, 1.0)
            return True
        path.stage, path.entering = path.next, True
    elif event == DECLINE:
        steps.change_level(path, path.level + 1, tables)
    elif cell.action == MINOR:
        _add(tally, terms, path, MINORS, 1.0, 1.0)
        path.worth *= 1 - tables.lost_in_minor
        steps.change_level(path, 0, tables)
    return event == INSPECTION and cell.action == MAJOR


@inline
def _run_tree(tables: Tables, random: Generator, paths: Table, tally: Array, terms: Array, visits: Array) -> int:
    """Follow one cycle's paths, depth first, and return how many events they took, or give up past the limit."""
    depth = events = 0
    _begin(paths[0], tables, random)
    while depth >= 0 and events <= tables.limit:
        path = paths[depth]
        if path.entering:
            if path.weight * tables.stages[path.stage].copies >= 2:
                path.weight /= 2
                depth += 1
                paths[depth] = path
                paths[depth].trunk = 0.0
                continue
            if path.weight < 1:
                path.budget = random.standard_exponential()  # or the copies would share their next event
            visits[path.stage, -1] += path.weight
        visits[path.stage, path.level] += path.weight
        cell = tables.cells[path.stage, path.level]
        depth -= _react(path, cell, _advance(path, cell, tables, random, tally, terms), tables, tally, terms)
        events += 1
    return events


@numba.njit(fastmath={"reassoc", "contract"})  # type: ignore[untyped-decorator]
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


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
    visits: Array,
) -> int:
    """Fill a row of `tallies` per cycle, and return the number of events, or -1 if a cycle would not end.

    A PILOT fills a row of `terms` per cycle, and the other modes reuse the first. REDUCE puts each cycle's
    blend @ terms in a column of `reduced`. `visits` adds up, by stage, the weight at each level and lastly on entry.
    """
    tables, paths, visits = steps.borrow_tables(tables), borrow(paths), borrow(visits)
    events, random, tallies, terms, blend = 0, borrow(random), borrow(tallies), borrow(terms), borrow(blend)
    for cycle in range(len(tallies)):
        row = terms[cycle if mode == PILOT else 0]
        for term in range(len(row)):
            row[term] = 0.0
        taken = _run_tree(tables, random, paths, tallies[cycle], row, visits)
        if taken > tables.limit:
            return -1
        events += taken
        for place in range(RESPONSES if mode == REDUCE else 0):
            reduced[place, cycle] = _dot(blend[place], row)
    return events


@kernel
def sight_cycles(tables: Tables, random: Generator, paths: Table, tally: Array, terms: Array, seen: Array) -> bool:
    """Fill `seen` as `sim.survey` lays it out. Returns whether every cycle ended. `tally` and `terms` are scratch."""
    tables, path, tally, terms = (
        steps.borrow_tables(tables),
        paths[0],
        borrow(tally),
        borrow(terms),
    )
    random = borrow(random)
    for table in borrow(seen):
        _begin(path, tables, random)
        terms[UPTIME] = terms[INSPECTIONS] = terms[MINORS] = path.trunk = 0.0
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
def score_policies(seen: Array, thresholds: Table, losses: Array, totals: Array) -> None:
    """Add to `totals` the responses of each cycle in `seen` under each policy, and then its undiscounted failures.

    Uptime, inspections and minors all grow along a cycle, so their minimum over sightings is the earliest sighting's.
    The discount factor at failure is 1 less their `losses`.
    """
    failure, levels = seen.shape[1] - 1, seen.shape[2]
    for table in seen:
        worth = 1.0
        for place in SIGHTED:
            worth -= losses[place] * table[failure, 0, place]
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
            if uptime == table[failure, 0, UPTIME]:
                totals[FAILURES, policy] += worth
                totals[RESPONSES, policy] += 1
