"""A forecast by the compiled engine, as `sim.futures` defines it.

Its clock is the calendar, which every inspection moves, so none is skipped. All of an asset's state is its path and its
diary. So futures can be advanced to a date, looked at or changed, and continued.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cbm.costs import COMPONENTS, Tariff, discounting
from cbm.jit import borrow, call, inline, kernel
from cbm.laws import Array
from cbm.limits import EVENTS_ONCE_UNDER_WAY
from cbm.start import EARLY
from sim.compiled import stages, steps
from sim.compiled.accounts import DIARY, INSPECTING, TARIFF, Account, note_failure, note_move, perform, serve
from sim.compiled.layout import NONE, PATH, Record, Table, Tables
from sim.compiled.steps import INSPECTION, PAUSE, UNKNOWN
from sim.compiled.tables import build_tables
from sim.fleet import Fleet, Futures
from sim.system import EndlessCycleError, System

# What a system has of its own in `Tables`. Its stages are `first` to before `after`.
SYSTEM = np.dtype(
    [
        ("first", np.int64),
        ("after", np.int64),
        ("failed", np.int64),
        ("restart", np.int64),
        ("periodic", np.int64),
        ("interval", float),
        ("inspection_rate", float),
        ("exponential", np.int64),  # whether its durations are
    ]
)
# A `sim.fleet.Member`. Its `age` and its `due` may be UNKNOWN.
MEMBER = np.dtype(
    [
        ("system", np.int64),
        ("assets", np.int64),
        ("size", float),
        ("condition", np.int64),
        ("level", np.int64),
        ("age", float),
        ("due", float),
        ("seen_for", float),
    ]
)


class Layout(NamedTuple):
    """A fleet."""

    tables: Tables  # with the stages of all systems, one after another
    systems: Table
    tariffs: Table  # by system and activity
    members: Table
    discount_rate: float
    years: int
    states: int


def forecast_tables(system: System) -> Tables:
    return build_tables(system, stages.for_forecast(system))


def lay_out(fleet: Fleet) -> Layout:
    parts = fleet.tables or tuple(map(forecast_tables, fleet.systems))
    firsts = np.cumsum([0, *(len(part.stages) for part in parts)])

    systems, tariffs = [], []
    for number, (system, part) in enumerate(zip(fleet.systems, parts, strict=True)):
        exponential = system.scenario.assumptions.durations == "exponential"
        first, after = firsts[number : number + 2]
        clock = part.periodic, part.interval, part.inspection_rate
        systems.append((first, after, part.failed, part.restart, *clock, exponential))
        tariffs.append([_tariff(*item) for item in system.response.tariffs.items()])

    members = []
    for number, start, assets, size in fleet.members:
        known = start.age, start.first_inspection(parts[number].interval)
        age, due = (UNKNOWN if value is None else value for value in known)
        members.append((number, assets, size, start.condition, start.level, age, due, start.seen_for))

    return Layout(
        tables=_joined(parts),
        systems=np.array(systems, SYSTEM),
        tariffs=np.array(tariffs, TARIFF),
        members=np.array(members, MEMBER),
        discount_rate=discounting(fleet.systems[0].scenario).rate,
        years=fleet.years,
        states=len(fleet.systems[0].scenario.states),
    )


def _tariff(activity: str, tariff: Tariff) -> tuple[float, float, int, int]:
    return tariff.duration, tariff.yearly, COMPONENTS.index(activity), COMPONENTS.index(tariff.downtime)


def _joined(parts: Sequence[Tables]) -> Tables:
    """Tables of quantiles are large, so systems with the same laws share theirs."""
    numbers: dict[bytes, int] = {}
    warps: list[Array] = []
    all_stages = []
    for part in parts:
        own = part.stages.copy()
        for number, warp in enumerate(part.warps):
            if warp.tobytes() not in numbers:
                numbers[warp.tobytes()] = len(warps)
                warps.append(warp)
            own["warp"][part.stages["warp"] == number] = numbers[warp.tobytes()]
        all_stages.append(own)

    fullest = max(parts, key=lambda part: len(part.actions))  # the others lack only its repairs, which come last
    chances = np.zeros((sum(map(len, all_stages)), *fullest.at_inspection.shape[1:]))
    for part, end in zip(parts, accumulate(map(len, all_stages)), strict=True):
        chances[end - len(part.stages) : end, :, : len(part.actions)] = part.at_inspection

    return fullest._replace(
        stages=np.concatenate(all_stages),
        cells=np.concatenate([part.cells for part in parts]),
        at_inspection=chances,
        warps=np.array(warps, float).reshape(len(warps), *parts[0].warps.shape[1:]),
    )


def run_block(layout: Layout, random: Generator, futures: int) -> Futures:
    return next(run_until(layout, random, futures, [layout.years]))


def run_until(layout: Layout, random: Generator, futures: int, dates: Sequence[float]) -> Iterator[Futures]:
    """Advance the same futures to each date in turn, and yield their books, which are filled in place.

    Work that an event before a date has ordered is in the books whole, even where it goes on past that date.
    """
    out = Futures.empty(futures, layout.years, layout.states, len(layout.members))
    remembered = futures * layout.members["assets"].sum() if len(dates) > 1 else 1
    paths, diaries = np.zeros(remembered, PATH), np.zeros(remembered, DIARY)

    for number, date in enumerate(dates):
        events = call(_run_fleet, layout, random, paths, diaries, number == 0, float(date), out)
        if events < 0:
            raise EndlessCycleError(EVENTS_ONCE_UNDER_WAY)
        out = out._replace(events=out.events + events)
        yield out


def shares_at(layout: Layout, random: Generator, futures: int, dates: Iterable[float]) -> Array:
    """By date, which lies before the horizon, the share of the fleet's size in each state over so many futures."""
    sizes = np.array([out.moves.sum(axis=0) for out in run_until(layout, random, futures, list(dates))]).clip(0)
    return sizes / sizes.sum(axis=1, keepdims=True)


@kernel
def _run_fleet(
    layout: Layout, random: Generator, paths: Table, diaries: Table, starting: bool, date: float, out: Futures
) -> int:
    """Returns the number of events, or -1 if an asset would not reach the date. With only one path, all reuse it."""
    layout, random, out = borrow(layout), borrow(random), borrow(out)
    events = slot = 0
    for row in range(len(layout.members)):
        member = layout.members[row]
        tables = _tables_of(layout, member.system)
        tariffs = layout.tariffs[member.system]
        exponential = layout.systems[member.system].exponential != 0

        for future in range(len(out.values)):
            account = Account(out, future, row, member.size, tariffs, exponential, layout.discount_rate)
            for _ in range(member.assets):
                path, diary = paths[slot], diaries[slot]
                if len(paths) > 1:
                    slot += 1
                if starting:
                    _start(path, diary, member, tables, random)
                    out.moves[0, tables.stages[path.stage].condition] += member.size

                taken = _advance(path, diary, date - EARLY, tables, account, random)
                if taken > EVENTS_ONCE_UNDER_WAY:
                    return -1
                events += taken
    return events


@inline
def _tables_of(layout: Layout, number: int) -> Tables:
    every, system = layout.tables, layout.systems[number]
    return Tables(
        every.stages[system.first : system.after],
        every.cells[system.first : system.after],
        every.actions,
        every.at_inspection[system.first : system.after],
        system.failed,
        every.replace,
        every.warps,
        system.restart != 0,
        system.periodic != 0,
        system.interval,
        system.inspection_rate,
    )


@inline
def _start(path: Record, diary: Record, member: Record, tables: Tables, random: Generator) -> None:
    """Put an asset where the member stands."""
    diary.now = 0.0
    diary.renewed = diary.failed = False
    stage = steps.first_stage(tables, member.condition)
    if stage == tables.failed and not steps.is_hidden(tables):
        steps.start_worn_out(path, tables, random)
        return

    due = tables.interval * random.random() if member.due == UNKNOWN else member.due
    steps.start(path, stage, member.level, due, random)
    if member.age != 0 and stage != tables.failed:
        steps.start_aged(path, member.age, member.seen_for, tables, random)


@inline
def _advance(path: Record, diary: Record, date: float, tables: Tables, account: Account, random: Generator) -> int:
    """Follow one asset up to a date. Returns how many events that took, and gives up past the limit."""
    events = 0
    while diary.now < date and events <= EVENTS_ONCE_UNDER_WAY:
        move = steps.draw_move(path, tables, random, watched=True, longest=date - diary.now)
        steps.take(path, move, tables, random)
        begin = diary.now
        diary.now = date if move.event == PAUSE else begin + move.years
        serve(tables.cells[move.stage, move.level], begin, diary.now, account)
        events += 1

        stage = tables.stages[move.stage]
        if move.event == INSPECTION:
            perform(INSPECTING, stage, diary, account, random)
        elif steps.is_failure(move.event):
            note_failure(diary, account)
        note_move(account, diary.now, stage.condition, tables.stages[path.stage].condition)
        if move.action != NONE and tables.actions[move.action].activity != NONE:
            perform(tables.actions[move.action].activity, stage, diary, account, random)
    return events
