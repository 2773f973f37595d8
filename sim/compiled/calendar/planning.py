"""A plan by the compiled engine, as `sim.planning` defines it.

It is `horizon`'s loop with two changes. An inspection lists a job, where it would have done one. And the years are the
outer loop, since at each turn the whole fleet must stand still while its jobs are chosen.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cbm.limits import EVENTS_ONCE_UNDER_WAY
from cbm.numerics import Array
from cbm.numerics.jit import borrow, call, inline, kernel
from cbm.policies.response import ACTIONS, MAINTAIN, NOTHING, ORDERS
from cbm.policies.waiting import NO_JOB
from cbm.scenario.costs import ACTIVITIES
from cbm.scenario.start import EARLY, Start
from sim.compiled.calendar import fleets, substreams
from sim.compiled.calendar.accounts import DIARY, INSPECTING, Account, note_failure, perform, perform_for, serve
from sim.compiled.calendar.funding import FUNDED, Queue, fund
from sim.compiled.calendar.substreams import Substreams
from sim.compiled.dynamics import draws, steps
from sim.compiled.dynamics.layout import NONE, PATH, Record, RecordArray, Tables
from sim.compiled.dynamics.steps import INSPECTION, PAUSE, Move
from sim.fleet import BACKLOG, EMERGENCIES, JOBS, SIZES, SPENT, Fleet, Planned, Plans, Redraw, Replications
from sim.system import EndlessCycleError, System

_NOTHING, _MAINTAIN = map(ACTIONS.index, (NOTHING, MAINTAIN))
_ORDERS = len(ORDERS)
_JOB_CODES = tuple(1 + JOBS.index(name) if name in JOBS else 0 for name in ACTIVITIES)
_LOTTERY = 0  # the asset's number in the substreams that break ties; the real ones count from 1

# Beside each path and diary: its `cbm.policies.waiting.Job`, whose order may be NO_JOB, and its place in a substream.
TICKET = np.dtype(
    [
        ("reading", np.int16),
        ("level", np.int16),
        ("order", np.int32),
        ("asset", np.int32),
        ("cycle", np.int32),
        ("bookmark", np.uint64, substreams.WORDS),
    ]
)
# A `cbm.policies.waiting.Commitment`. A member without one has the year NONE, and a fee that is not agreed is NaN.
COMMITMENT = np.dtype([("year", np.int32), ("order", np.int32), ("fee", float)])


class PlanLayout(NamedTuple):
    """A fleet, and the `cbm.policies.waiting.Listing` of each of its systems."""

    fleet: fleets.FleetLayout
    listed: Array  # by stage and level: the probability of no job, and then of each reading and order
    first: RecordArray  # by member: the order with which it starts
    done: Array  # these two by system
    prices: Array
    commitments: RecordArray  # by member
    ties: RecordArray  # as in `Queue`


class _Room(NamedTuple):
    """Where each asset stands."""

    paths: RecordArray
    diaries: RecordArray
    tickets: RecordArray
    queue: Queue
    substreams: Substreams


class _Replication(NamedTuple):
    """One replication under one plan."""

    number: int
    key: int
    ranks: RecordArray
    yearly: Array
    jobs: RecordArray  # by asset and year; empty, unless they are wanted
    books: Replications


def lay_out(assets: Fleet) -> PlanLayout:
    fleet, listings = fleets.lay_out(assets), [system.listing for system in assets.systems]
    probabilities = np.zeros((len(fleet.tables.stages), *listings[0].listed.shape[1:]))
    done = np.zeros((len(listings), *listings[0].prices.shape, len(fleet.tables.actions)))
    for number, (listing, system) in enumerate(zip(listings, fleet.systems, strict=True)):
        own = slice(system["first"], system["after"])
        probabilities[own] = listing.listed[fleet.tables.stages["substate"][own]]
        done[number, ..., : len(listing.actions)] = listing.done
    listed = probabilities.reshape(*probabilities.shape[:2], -1)

    @cache
    def first_order(system: int, start: Start) -> int:
        job = assets.systems[system].first_job(start)
        return job.order if job else NO_JOB

    commitments = np.full(len(assets.members), np.array((NONE, NO_JOB, math.nan), COMMITMENT))
    for row, member in enumerate(assets.members):
        if member.commitment:
            year, order, fee = member.commitment
            commitments[row] = year, order, math.nan if fee is None else fee
    ties = np.array([member.tie for member in assets.members], np.int32)

    return PlanLayout(
        fleet=fleet,
        listed=np.dstack([(1 - listed.sum(axis=-1)).round(12), listed]),
        first=np.array([first_order(member.system, member.start) for member in assets.members], np.int64),
        done=done,
        prices=np.array([listing.prices for listing in listings]),
        commitments=commitments,
        ties=np.repeat(ties, fleet.members["assets"]) if ties.any() else ties[:0].copy(),
    )


def run_block(
    layout: PlanLayout,
    firsts: Mapping[int, System],
    plans: Plans,
    random: Generator,
    replications: int,
    redraw: Redraw | None = None,
) -> Planned:
    """`firsts` are the fleet's."""
    if redraw:
        systems = [replace(system, scenario=redraw(number, system.scenario)) for number, system in firsts.items()]
        layout = layout._replace(fleet=fleets.with_systems(layout.fleet, systems))
    budgets, ranks, carry_over = plans
    fleet, assets = layout.fleet, int(layout.fleet.members["assets"].sum())
    queue = Queue.empty(assets, ranks.max() + 1, layout.ties)
    room = _Room(
        np.zeros(assets, PATH), np.zeros(assets, DIARY), np.zeros(assets, TICKET), queue, substreams.open_substreams()
    )

    out, events = Planned.empty(len(budgets), replications, assets, fleet.years, fleet.states), 0
    keys = random.integers(2**63, size=replications)
    for plan in range(len(budgets)):
        books = Replications.empty(replications, fleet.years, fleet.states, 1)
        jobs = np.zeros((replications, 0, fleet.years), np.int8) if plan else out.jobs
        own = budgets[plan].copy(), ranks[plan].copy(), carry_over
        taken = call(_run_plan, layout, *own, keys, room, books, out.yearly[plan], jobs)
        if taken < 0:
            raise EndlessCycleError(EVENTS_ONCE_UNDER_WAY)
        out.values[plan], events = books.values, events + taken
    return out._replace(events=events)


@kernel
def _run_plan(
    layout: PlanLayout,
    budgets: Array,
    ranks: RecordArray,
    carry_over: bool,
    keys: RecordArray,
    room: _Room,
    books: Replications,
    out: Array,
    jobs: RecordArray,
) -> int:
    """Returns the number of events, or -1 if an asset would not reach the end of a year."""
    layout, room, books = borrow(layout), borrow(room), borrow(books)
    ranks, out, jobs = borrow(ranks), borrow(out), borrow(jobs)
    events = 0
    for number in range(len(keys)):
        replication = _Replication(number, keys[number], ranks, out[number], jobs[number], books)
        yearly, saved = replication.yearly, 0.0
        for date in range(len(budgets) + 1):
            taken = _run_until(layout, room, replication, date)
            if taken < 0:
                return -1
            events += taken

            if date < len(budgets):
                money = budgets[date] + saved - (yearly[date - 1, EMERGENCIES] if date else 0.0)
                substreams.begin(room.substreams, replication.key, _LOTTERY, date)
                left = max(money - yearly[date, SPENT], 0.0)  # by the commitments
                yearly[date, SPENT] += fund(room.queue, left, carry_over, room.substreams.random)
                if carry_over:
                    saved = max(money - yearly[date, SPENT], 0.0)
    return events


@inline
def _run_until(layout: PlanLayout, room: _Room, replication: _Replication, date: int) -> int:
    """Start the funded jobs, follow each asset up to the turn of a year, and queue the jobs that then wait.

    A job that is committed for the coming year is funded at once.
    """
    fleet, queue, random = layout.fleet, room.queue, room.substreams.random
    events = slot = 0
    for row, member in enumerate(fleet.members):
        system = fleet.systems[member.system]
        tables, listed = fleets.tables_of(fleet, member.system), layout.listed[system.first : system.after]
        account = Account(replication.books, replication.number, 0, member.size, fleets.prices_of(fleet, member.system))
        commitment = layout.commitments[row]

        for _ in range(member.assets):
            path, diary, ticket = room.paths[slot], room.diaries[slot], room.tickets[slot]
            if date == 0:
                ticket.asset, ticket.cycle = slot + 1, 0
                substreams.begin(room.substreams, replication.key, ticket.asset, ticket.cycle)
                fleets.start(path, diary, member, tables, random)
                _list(ticket, member.condition, member.level, layout.first[row])
            else:
                substreams.resume(room.substreams, ticket.bookmark)
                if queue.ranks[slot] == FUNDED:
                    if diary.now == date - 1 + EARLY:  # in service, so later inspections can fall on the very turn
                        diary.now = date - 1
                    stage = tables.stages[path.stage]
                    action = draws.choice(layout.done[member.system, stage.condition, ticket.order], random)
                    steps.carry_out(path, action, tables)
                    activity = tables.actions[action].activity
                    fee = account.prices.fees[activity, stage.condition]
                    if commitment.year == date - 1 and not math.isnan(commitment.fee):
                        fee = commitment.fee
                    perform_for(fee, activity, diary, account, random)
                    _after_work(action, path, ticket, tables, room.substreams, replication.key)
                    if len(replication.jobs):
                        replication.jobs[slot, date - 1] = _JOB_CODES[activity]

            taken = _advance(path, diary, ticket, date, tables, listed, account, room.substreams, replication)
            if taken > EVENTS_ONCE_UNDER_WAY:
                return -1
            events += taken
            substreams.leave(room.substreams, ticket.bookmark)

            condition = tables.stages[path.stage].condition
            queue.ranks[slot], queue.prices[slot] = NONE, 0.0
            if commitment.year == date:
                queue.ranks[slot], ticket.order = FUNDED, commitment.order
                usual = layout.prices[member.system, condition, commitment.order]
                replication.yearly[date, SPENT] += member.size * (
                    usual if math.isnan(commitment.fee) else commitment.fee
                )
            elif commitment.year < date and ticket.order != NO_JOB:
                queue.ranks[slot] = replication.ranks[member.system, ticket.reading, ticket.level, ticket.order]
                queue.prices[slot] = member.size * layout.prices[member.system, condition, ticket.order]
            if date:
                replication.yearly[date - 1, BACKLOG] += queue.prices[slot]
                replication.yearly[date - 1, SIZES + condition] += member.size
            slot += 1
    return events


@inline
def _advance(
    path: Record,
    diary: Record,
    ticket: Record,
    date: int,
    tables: Tables,
    listed: Array,
    account: Account,
    own: Substreams,
    replication: _Replication,
) -> int:
    """Follow one asset up to a date, and through what falls on it. Returns how many events that took."""
    end, horizon, events = date + EARLY, len(replication.yearly), 0
    while diary.now < end and events <= EVENTS_ONCE_UNDER_WAY:
        move = steps.draw_move(path, tables, own.random, watched=True, longest=end - diary.now)
        stage, begin = tables.stages[move.stage], diary.now
        action = move.action
        if move.event == INSPECTION:
            action = _inspect(path, ticket, move, tables, listed, own.random)
        else:
            steps.take(path, move, tables, own.random)
        diary.now = end if move.event == PAUSE else begin + move.years
        serve(stage, move.level, begin, min(diary.now, horizon), account)
        events += 1

        if move.event == INSPECTION:
            perform(INSPECTING, stage, diary, account, own.random)
        elif steps.is_failure(move.event):
            note_failure(diary, account)
        if action == tables.replace and diary.now + EARLY < horizon:
            fee = account.prices.fees[tables.actions[action].activity, stage.condition]
            replication.yearly[int(diary.now + EARLY), EMERGENCIES] += account.size * fee
        if action != NONE and action != _NOTHING:
            perform(tables.actions[action].activity, stage, diary, account, own.random)
            _after_work(action, path, ticket, tables, own, replication.key)
    return events


@inline
def _inspect(path: Record, ticket: Record, move: Move, tables: Tables, listed: Array, random: Generator) -> int:
    """Take a move that ends in an inspection, but list the job that it orders. Returns the action that is done."""
    steps.pass_years(path, move, tables, random)
    entry = draws.choice(listed[move.stage, move.level], random) - 1
    if entry != NONE:
        _list(ticket, entry // _ORDERS, move.level, entry % _ORDERS)
        path.due = tables.interval
        return _NOTHING

    ticket.order = NO_JOB
    action = _MAINTAIN if move.level else _NOTHING
    steps.carry_out(path, action, tables)
    return action


@inline
def _list(ticket: Record, reading: int, level: int, order: int) -> None:
    ticket.reading, ticket.level, ticket.order = reading, level, order


@inline
def _after_work(action: int, path: Record, ticket: Record, tables: Tables, own: Substreams, key: int) -> None:
    """No job waits any longer, and a new cycle takes a new substream."""
    ticket.order = NO_JOB
    if tables.actions[action].fresh_sojourn != NONE:
        ticket.cycle += 1
        substreams.begin(own, key, ticket.asset, ticket.cycle)
        steps.redraw_budget(path, own.random)
