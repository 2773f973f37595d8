"""A forecast by the compiled engine, as `sim.futures` defines it. Each inspection moves the calendar, so all run."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cbm.costs import ACTIVITIES, COMPONENTS
from cbm.jit import borrow, call, inline, kernel
from cbm.laws import Array
from cbm.limits import EVENTS_PER_CYCLE
from cbm.reading.units import DAYS_PER_YEAR
from cbm.start import EARLY
from sim import steps
from sim.compiled import writable
from sim.fleet import FAILED, PRESENT_VALUE, RENEWED, Fleet, Futures
from sim.steps import Record, Table, Tables
from sim.system import EndlessCycleError
from sim.tables import build_tables

INSPECTING, MINOR, MAJOR, REPLACING = map(ACTIVITIES.index, ("inspection", "minor", "major", "replacement"))
PLANNED, UNPLANNED, COUNTED = (
    COMPONENTS.index("planned_downtime"),
    COMPONENTS.index("unplanned_downtime"),
    len(COMPONENTS),
)
_LIMIT = 50 * EVENTS_PER_CYCLE
FEE, DURATION, YEARLY = range(3)  # of an activity; the last is its downtime cost
# A member's stages are `first` to before `after`, and it starts in the condition whose first is `stage` of those.
# An `age` or a `due` below zero is unknown.
MEMBER = steps.dtype("assets system first after stage level periodic restart exponential", "interval age due")


class Layout(NamedTuple):
    tables: Tables  # of all systems, one after another
    members: Table
    activities: Array  # by system and activity
    years: int
    conditions: int


def lay_out(fleet: Fleet) -> Layout:
    parts = fleet.tables or tuple(build_tables(system, "forecast") for system in fleet.systems)
    firsts = np.cumsum([0, *(len(part.stages) for part in parts)])
    stages, warps = np.concatenate([part.stages for part in parts]), dict[bytes, tuple[int, Array]]()
    for first, part in zip(firsts, parts, strict=False):
        if len(part.warps):
            places = np.array([*(warps.setdefault(warp.tobytes(), (len(warps), warp))[0] for warp in part.warps), -1])
            stages["warp"][first : first + len(part.stages)] = places[part.stages["warp"]]
    all_warps = np.array([warp for _, warp in warps.values()]).reshape(len(warps), *parts[0].warps.shape[1:])
    tables = parts[0]._replace(stages=stages, cells=np.concatenate([part.cells for part in parts]), warps=all_warps)

    rows = []
    for system, start, assets in fleet.members:
        part, exponential = parts[system], fleet.systems[system].scenario.assumptions.durations == "exponential"
        stage, due = part.stages["condition"].searchsorted(start.condition), start.first_inspection(part.interval)
        known = (-1.0 if value is None else value for value in (start.age, due))
        rows.append(
            (
                assets,
                system,
                *firsts[system : system + 2],
                stage,
                start.level,
                part.periodic,
                part.restart,
                exponential,
                part.interval,
                *known,
            )
        )
    activities = [
        [(item.cost, item.duration, item.downtime_cost_per_day * DAYS_PER_YEAR) for item in system.scenario.activities]
        for system in fleet.systems
    ]
    return Layout(tables, np.array(rows, MEMBER), np.array(activities), fleet.years, len(fleet.systems[0].shares))


def run_block(layout: Layout, random: Generator, futures: int) -> Futures:
    out = Futures.empty(futures, layout.years, layout.conditions, len(layout.members))
    members, activities = (np.require(part, requirements="W") for part in (layout.members, layout.activities))
    events = call(run_fleet, writable(layout.tables), members, activities, random, np.zeros(1, steps.PATH), out)
    if events < 0:
        raise EndlessCycleError(_LIMIT)
    return out._replace(events=events)


@inline
def _draw_biased(stage: Record, shape: float, random: Generator) -> float:
    """At scale 1, a sojourn that is met at a random moment."""
    if stage.law == steps.GAMMA:
        return random.standard_gamma(shape + 1)
    if stage.law == steps.WEIBULL:
        return random.standard_gamma(1 + 1 / shape) ** (1 / shape)
    if stage.law == steps.LOGNORMAL:
        return math.exp(shape * (shape + random.standard_normal()))
    raise NotImplementedError("the kernel cannot draw this law")


@inline
def _draw_beyond(stage: Record, shape: float, age: float, random: Generator) -> float:
    """At scale 1, a sojourn given that it is longer than `age`. Far in a tail, an exponential excess is thinned."""
    if stage.law == steps.WEIBULL:
        return (
            age * (1 + random.standard_exponential() * age**-shape) ** (1 / shape)
            if age > 1
            else (age**shape + random.standard_exponential()) ** (1 / shape)
        )
    if stage.law == steps.LOGNORMAL:
        score = math.log(age) / shape
        while True:
            drawn = score + random.standard_exponential() / score if score > 1 else random.standard_normal()
            if random.standard_exponential() > (drawn - score) ** 2 / 2 if score > 1 else drawn > score:
                return math.exp(shape * drawn)
    if stage.law == steps.GAMMA:
        far, slope = age > shape + math.sqrt(shape), max(shape - 1, 0.0) / age
        while True:
            drawn = age + random.standard_exponential() / (1 - slope) if far else random.standard_gamma(shape)
            if (
                random.standard_exponential() > slope * (drawn - age) - (shape - 1) * math.log(drawn / age)
                if far
                else drawn > age
            ):
                return drawn
    raise NotImplementedError("the kernel cannot draw this law")


@inline
def _begin(path: Record, member: Record, tables: Tables, random: Generator) -> None:
    """Put a path where the member stands."""
    path.stage, path.level, path.entering, path.budget = member.stage, member.level, True, random.standard_exponential()
    path.due = member.due if member.due >= 0 else member.interval * random.random()
    if member.age == 0:
        return
    stage, cell = tables.stages[path.stage], tables.cells[path.stage, path.level]
    if member.age < 0:
        length = cell.scale * _draw_biased(stage, cell.shape, random)
        age = length * random.random()
    else:
        age = member.age * cell.pace
        length = cell.scale * _draw_beyond(stage, cell.shape, age / cell.scale, random)
    path.total, path.cut = steps.carry(tables.warps, stage.warp, path.level, 0, length), 0.0
    steps.cut(path, tables, random)
    while path.end <= age and path.next != stage.after:
        path.stage = path.next
        steps.cut(path, tables, random)
    path.age = age


@inline
def _pay(
    kind: int,
    now: float,
    activities: Array,
    exponential: int,
    discount: float,
    random: Generator,
    future: int,
    row: int,
    out: Futures,
) -> float:
    """Price an activity that begins now, if that is before the horizon. Returns when it ends."""
    years, year = len(out.failures), int(min(now + EARLY, 1e9))
    if year >= years:
        return now
    fee, yearly, downtime = activities[kind, FEE], activities[kind, YEARLY], UNPLANNED if kind == REPLACING else PLANNED
    end = now + activities[kind, DURATION] * (random.standard_exponential() if exponential else 1.0)
    worth, span = math.exp(-discount * now) if discount else 1.0, min(end, years) - now
    out.values[future, COUNTED + kind] += 1
    out.values[future, kind] += worth * fee
    out.members[row, PRESENT_VALUE] += worth * fee
    out.spending[year, kind] += fee
    out.totals[future, year] += fee
    if yearly and span > 0:
        value = worth * yearly * (-math.expm1(-discount * span) / discount if discount else span)
        out.values[future, downtime] += value
        out.members[row, PRESENT_VALUE] += value
        while year < min(end, years):
            amount = yearly * (min(end, year + 1) - max(now, year))
            out.spending[year, downtime] += amount
            out.totals[future, year] += amount
            year += 1
    return end


@inline
def _run_asset(
    path: Record,
    member: Record,
    tables: Tables,
    activities: Array,
    random: Generator,
    future: int,
    row: int,
    out: Futures,
) -> int:
    """Follow one asset to the horizon, and return how many events that took, or give up past the limit."""
    _begin(path, member, tables, random)
    now, horizon, events, renewed, failed = 0.0, len(out.failures) - EARLY, 0, False, False
    condition = tables.stages[path.stage].condition
    out.moves[0, condition] += 1
    while now < horizon and events <= _LIMIT:
        if path.entering:
            steps.enter(path, tables, random)
        cell = tables.cells[path.stage, path.level]
        event, years = steps.next_event(path, cell, tables.periodic, max(path.end - path.age, 0.0) * cell.mean, random)
        steps.spend(path, cell, event, years, tables.periodic, random)
        now, events, work = now + years, events + 1, -1
        path.age, path.due = path.age + years * cell.pace, path.due - years
        if now >= horizon:
            break
        if event == steps.DECLINE:
            steps.change_level(path, path.level + 1, tables)
        elif event == steps.AGEING:
            path.stage, path.entering, work = path.next, True, REPLACING if path.next == len(tables.stages) else -1
        else:
            now, path.due = (
                _pay(INSPECTING, now, activities, member.exponential, tables.discount, random, future, row, out),
                tables.interval,
            )
            work = MAJOR if cell.action == steps.MAJOR else MINOR if cell.action == steps.MINOR else -1
            if now >= horizon:
                break
        year = int(now + EARLY)
        if work >= 0:
            now = _pay(work, now, activities, member.exponential, tables.discount, random, future, row, out)
            if work == MINOR:
                steps.change_level(path, 0, tables)
            else:
                path.stage, path.level, path.entering, path.due = 0, 0, True, tables.interval
                renewed, failed = renewed or work == MAJOR, failed or work == REPLACING
                out.failures[min(year, len(out.failures) - 1)] += work == REPLACING
        if tables.stages[path.stage].condition != condition:
            year = min(year, len(out.failures) - 1)
            out.moves[year, condition] -= 1
            condition = tables.stages[path.stage].condition
            out.moves[year, condition] += 1
    out.members[row, RENEWED] += renewed
    out.members[row, FAILED] += failed
    return events


@kernel
def run_fleet(every: Tables, members: Table, activities: Array, random: Generator, paths: Table, out: Futures) -> int:
    """Fill `out`, and return the number of events, or -1 if an asset would not reach the horizon."""
    random, activities, events = borrow(random), borrow(activities), 0
    out = Futures(
        borrow(out.values),
        borrow(out.totals),
        borrow(out.spending),
        borrow(out.failures),
        borrow(out.moves),
        borrow(out.members),
        0,
    )
    for row in range(len(members)):
        member = members[row]
        stages, cells = (
            borrow(every.stages)[member.first : member.after],
            borrow(every.cells)[member.first : member.after],
        )
        tables = Tables(
            stages, cells, borrow(every.warps), borrow(every.hazards), member.periodic != 0, member.interval,
            member.restart != 0, every.limit, every.discount, 0.0, 0.0, 0.0, 0.0, 0.0,
        )  # fmt: skip
        for future in range(len(out.values)):
            for _ in range(member.assets):
                taken = _run_asset(paths[0], member, tables, activities[member.system], random, future, row, out)
                if taken > _LIMIT:
                    return -1
                events += taken
    return events
