"""The kernel of the long run: whole cycles, each from a new asset to its major maintenance or replacement.

With variance reduction a cycle is a tree. A path that enters a rarely reached stage is split in two, each of half its
weight, and both are followed to their ends. One of them is the *trunk*, which alone is an ordinary cycle. So a cycle
fills two rows: a tally of its trunk, and the terms of `sim.compiled.controls`, which weigh every branch.
"""

import math
from functools import partial
from typing import NamedTuple

from numpy.random import Generator

from cbm.costs import COUNTS, INSPECTIONS, MAJORS, UPTIME
from cbm.jit import borrow, copy_record, inline, kernel
from cbm.laws import Array
from sim.compiled import steps
from sim.compiled.controls import Controls, add_controls
from sim.compiled.discounts import Discounts, Span, over
from sim.compiled.layout import NONE, Record, Table, Tables
from sim.compiled.steps import INSPECTION, WORN_OUT, Move

PLAIN, PILOT, REDUCE = range(3)  # what becomes of a cycle's terms: they are dropped, kept, or blended
# A tally has `cbm.costs.COUNTS`, then the skipped inspections apart, and then the counts again, discounted.
SKIPPED = len(COUNTS)
DISCOUNTED = SKIPPED + 1
TALLY = DISCOUNTED + len(COUNTS)


class Design(NamedTuple):
    """A system, and how its cycles are to be run."""

    tables: Tables
    discounts: Discounts
    controls: Controls
    copies: Array  # by stage: into about how many branches a whole cycle is split there
    blend: Array  # a row for each count: how much of each term it takes
    limit: int  # of the events in one cycle


class Output(NamedTuple):
    tallies: Array  # by cycle
    terms: Array  # by cycle for a PILOT; the other modes reuse one row
    reduced: Array  # blend @ terms, by count and cycle. The majors are left for `with_majors`.
    visits: Array  # by stage: the weight of the moves at each level, and lastly of the entries


@kernel
def run_cycles(design: Design, mode: int, random: Generator, paths: Table, branches: Table, out: Output) -> int:
    """Fill `out`, and return the number of events, or -1 if a cycle would not end. Paths and branches are stacks."""
    design, random, out = borrow(design), borrow(random), borrow(out)
    paths, branches = borrow(paths), borrow(branches)
    events = 0
    for cycle in range(len(out.tallies)):
        terms = out.terms[cycle if mode == PILOT else 0]
        for term in range(len(terms)):
            terms[term] = 0.0

        taken = _run_tree(design, mode, random, paths, branches, out.tallies[cycle], terms, out.visits)
        if taken > design.limit:
            return -1
        events += taken

        if mode == REDUCE:
            for count in range(len(design.blend)):
                if count != MAJORS:
                    out.reduced[count, cycle] = _dot(design.blend[count], terms)
    return events


@inline
def _run_tree(
    design: Design,
    mode: int,
    random: Generator,
    paths: Table,
    branches: Table,
    tally: Array,
    terms: Array,
    visits: Array,
) -> int:
    """Follow one cycle's branches, depth first. Returns how many events they took, and gives up past the limit."""
    tables, discounts, controls = design.tables, design.discounts, design.controls
    steps.start(paths[0], 0, 0, tables.interval, random)
    branches[0].trunk = True
    branches[0].weight = branches[0].worth = 1.0

    depth = events = 0
    while depth >= 0 and events <= design.limit:
        path, branch = paths[depth], branches[depth]
        if path.entering:
            if branch.weight * design.copies[path.stage] >= 2:
                _split(paths, branches, depth)
                depth += 1
                continue
            if branch.weight < 1:
                steps.redraw_budget(path, random)  # or the copies would share their next event
        if mode != REDUCE:  # only the tuning asks for these
            visits[path.stage, path.level] += branch.weight
            if path.entering:
                visits[path.stage, -1] += branch.weight

        move = steps.draw_move(path, tables, random, watched=False, longest=math.inf)
        span = over(discounts, tables, path.due, move.years, move.skipped)
        by_chance = False  # whether wearing out in this move has been counted by its chance
        if mode != PLAIN:
            by_chance = add_controls(path, branch, move, span, tables, controls, discounts, random, terms)

        _count_span(branch, move, span, tally, terms)
        if move.event == INSPECTION:
            _count_work(branch, INSPECTIONS, discounts, tally, terms)
        elif move.event == WORN_OUT and by_chance:
            branch.weight = 0.0  # so that it is not counted again. It surely ends the cycle, so nothing else is lost.
        if move.action != NONE and tables.actions[move.action].count != NONE:
            _count_work(branch, tables.actions[move.action].count, discounts, tally, terms)

        steps.take(path, move, tables, random)
        events += 1
        if move.action != NONE and tables.actions[move.action].ends_cycle:
            depth -= 1
    return events


@inline
def _split(paths: Table, branches: Table, depth: int) -> None:
    """Halve the branch at the top of the stack, and put a copy above it."""
    branches[depth].weight /= 2
    copy_record(paths[depth + 1], paths[depth])
    copy_record(branches[depth + 1], branches[depth])
    branches[depth + 1].trunk = False


@inline
def _count_span(branch: Record, move: Move, span: Span, tally: Array, terms: Array) -> None:
    """Add a move's years and skipped inspections, and discount the branch to its end."""
    terms[UPTIME] += branch.weight * branch.worth * span.uptime
    terms[INSPECTIONS] += branch.weight * branch.worth * span.inspections
    if branch.trunk:
        tally[UPTIME] += move.years
        tally[SKIPPED] += move.skipped
        tally[DISCOUNTED + UPTIME] += branch.worth * span.uptime
        tally[DISCOUNTED + INSPECTIONS] += branch.worth * span.inspections
    branch.worth *= span.factor


@inline
def _count_work(branch: Record, count: int, discounts: Discounts, tally: Array, terms: Array) -> None:
    """Add one activity, and discount the branch to its end."""
    terms[count] += branch.weight * branch.worth
    if branch.trunk:
        tally[count] += 1
        tally[DISCOUNTED + count] += branch.worth
    branch.worth *= 1 - discounts.losses[count]


@partial(inline, fastmath={"reassoc", "contract"})  # so that it adds in several lanes
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total
