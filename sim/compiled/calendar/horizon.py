"""A forecast by the compiled engine, as `sim.forecasting` defines it.

Its clock is the calendar, which every inspection moves, so each is an event. All of an asset's state is its path and
its diary. So replications can be advanced to a date, looked at or changed, and continued.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cbm.limits import EVENTS_ONCE_UNDER_WAY
from cbm.numerics import Array
from cbm.numerics.jit import borrow, call, inline, kernel
from cbm.scenario.start import EARLY
from sim.compiled.calendar import fleets, quasi_monte_carlo
from sim.compiled.calendar.accounts import DIARY, INSPECTING, Account, note_failure, note_move, perform, serve
from sim.compiled.calendar.fleets import FleetLayout
from sim.compiled.calendar.quasi_monte_carlo import QuasiRandom
from sim.compiled.dynamics import steps
from sim.compiled.dynamics.layout import NONE, PATH, Record, RecordArray, Tables
from sim.compiled.dynamics.steps import INSPECTION, PAUSE, UNKNOWN
from sim.fleet import Replications
from sim.system import EndlessCycleError, System


class _DrawSource(NamedTuple):
    """For a block's draws: a lattice point for each replication, and a shift for each asset. Both may be empty."""

    source: QuasiRandom
    points: Array
    shifts: Array


def run_block(layout: FleetLayout, random: Generator, replications: int, group: int = 0) -> Replications:
    """If the replications are a whole `group`, they are drawn by randomised quasi-Monte Carlo."""
    return next(run_until(layout, random, replications, [layout.years], is_quasi_random=replications == group))


def run_until(
    layout: FleetLayout, random: Generator, replications: int, dates: Sequence[float], *, is_quasi_random: bool = False
) -> Iterator[Replications]:
    """Advance the same replications to each date in turn, and yield their books, which are filled in place.

    Work that an event before a date has ordered is in the books whole, even where it goes on past that date.
    """
    return (out for out, _ in _follow(layout, random, replications, dates, is_quasi_random=is_quasi_random))


def _follow(
    layout: FleetLayout, random: Generator, replications: int, dates: Sequence[float], *, is_quasi_random: bool = False
) -> Iterator[tuple[Replications, RecordArray]]:
    """As `run_until`. With several dates, the paths that it yields too are by member, replication and asset."""
    out = Replications.empty(replications, layout.years, layout.states, len(layout.members))
    remembered = replications * layout.members["assets"].sum() if len(dates) > 1 else 1
    paths, diaries = np.zeros(remembered, PATH), np.zeros(remembered, DIARY)

    points = quasi_monte_carlo.lattice(replications) if is_quasi_random else np.zeros((0, 0))
    shifts = random.random((layout.members["assets"].sum() if is_quasi_random else 0, points.shape[1]))
    draws = _DrawSource(QuasiRandom.of(random, points.shape[1]), points, shifts)

    for number, date in enumerate(dates):
        events = call(_run_fleet, layout, draws, paths, diaries, number == 0, float(date), out)
        if events < 0:
            raise EndlessCycleError(EVENTS_ONCE_UNDER_WAY)
        out = out._replace(events=out.events + events)
        yield out, paths


def shares_at(layout: FleetLayout, random: Generator, replications: int, dates: Iterable[float]) -> Array:
    """By date, which lies before the horizon, the share of the fleet's size in each state over the replications."""
    sizes = np.array([out.moves.sum(axis=0) for out in run_until(layout, random, replications, list(dates))]).clip(0)
    return sizes / sizes.sum(axis=1, keepdims=True)


class Hindcaster(NamedTuple):
    """A fleet of one system, whose members are single assets, and two or more `dates` at which to look at it.

    Each method puts a `system` in that one's place, and the members in some `conditions`. A member that is so put in
    another condition has been there for an unknown time.
    """

    layout: FleetLayout
    dates: Array

    def shares(self, system: System, conditions: NDArray[np.intp], random: Generator, replications: int) -> Array:
        """As `shares_at`."""
        return shares_at(self._changed(system, conditions), random, replications, self.dates)

    def states(
        self, system: System, conditions: NDArray[np.intp], random: Generator, replications: int
    ) -> NDArray[np.int8]:
        """By date, member and replication."""
        layout = self._changed(system, conditions)
        of_stage = layout.tables.stages["condition"].astype(np.int8)
        found = [of_stage[paths["stage"]] for _, paths in _follow(layout, random, replications, list(self.dates))]
        return np.reshape(found, (len(self.dates), len(conditions), replications))

    def _changed(self, system: System, conditions: NDArray[np.intp]) -> FleetLayout:
        members = self.layout.members.copy()
        members["age"][conditions != members["condition"]] = UNKNOWN
        members["level"][conditions == self.layout.states - 1] = 0
        members["condition"] = conditions
        return self.layout._replace(tables=fleets.forecast_tables(system), members=members)


@kernel
def _run_fleet(
    layout: FleetLayout,
    draws: _DrawSource,
    paths: RecordArray,
    diaries: RecordArray,
    starting: bool,
    date: float,
    out: Replications,
) -> int:
    """Returns the number of events, or -1 if an asset would not reach the date. With only one path, all reuse it."""
    layout, draws, out = borrow(layout), borrow(draws), borrow(out)
    random: Any = draws.source  # it stands in for a generator
    events = slot = before = 0
    for row in range(len(layout.members)):
        member = layout.members[row]
        tables = fleets.tables_of(layout, member.system)
        prices = fleets.prices_of(layout, member.system)

        for replication in range(len(out.values)):
            account = Account(out, replication, row, member.size, prices)
            for asset in range(before, before + member.assets):
                if len(draws.points):
                    quasi_monte_carlo.move_to(random, draws.points[replication], draws.shifts[asset])
                path, diary = paths[slot], diaries[slot]
                if len(paths) > 1:
                    slot += 1
                if starting:
                    fleets.start(path, diary, member, tables, random)
                    out.moves[0, tables.stages[path.stage].condition] += member.size

                taken = _advance(path, diary, date - EARLY, tables, account, random)
                if taken > EVENTS_ONCE_UNDER_WAY:
                    return -1
                events += taken
        before += member.assets
    return events


@inline
def _advance(path: Record, diary: Record, date: float, tables: Tables, account: Account, random: Any) -> int:
    """Follow one asset up to a date. Returns how many events that took, and gives up past the limit."""
    events = 0
    while diary.now < date and events <= EVENTS_ONCE_UNDER_WAY:
        left, until_idle = date - diary.now, _until_idle_inspection(path, diary, tables, random)
        move = steps.draw_move(path, tables, random, watched=tables.periodic, longest=min(left, until_idle))
        steps.take(path, move, tables, random)
        is_idle_inspection = move.event == PAUSE and until_idle < left
        if until_idle < math.inf:
            diary.until_idle -= move.years
        begin = diary.now
        diary.now = date if move.event == PAUSE and not is_idle_inspection else begin + move.years
        stage = tables.stages[move.stage]
        serve(stage, move.level, begin, diary.now, account)
        events += 1

        if move.event == INSPECTION or is_idle_inspection:
            perform(INSPECTING, stage, diary, account, random)
        elif steps.is_failure(move.event):
            note_failure(diary, account)
        note_move(account, diary.now, stage.condition, tables.stages[path.stage].condition)
        if move.action != NONE and tables.actions[move.action].activity != NONE:
            perform(tables.actions[move.action].activity, stage, diary, account, random)
    return events


@inline
def _until_idle_inspection(path: Record, diary: Record, tables: Tables, random: QuasiRandom) -> float:
    """The wait for a Poisson inspection that can order nothing. It only pauses the path, which keeps its budget.

    The wait is drawn plainly, so that a replication's quasi-random draws are all spent on events that change its
    course. What is left of it is kept in the diary, so that stopping at a date changes nothing.
    """
    if tables.periodic or not tables.inspection_rate or not tables.cells[path.stage, path.level].idle:
        return math.inf
    if diary.until_idle <= 0:
        diary.until_idle = tables.interval * random.plain.standard_exponential()
    return float(diary.until_idle)
