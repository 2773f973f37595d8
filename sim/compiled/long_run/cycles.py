"""The kernel of the long run: whole Markov-renewal cycles (`cbm.policies.markov_renewal`), each from one start.

A basic asset has one start, so these are its regenerative cycles. Under importance splitting a cycle is a tree. A path
that enters a rarely reached stage is split in two, each of half its weight, and both are followed to their ends. One of
them is the *trunk*, which alone is an ordinary cycle. So a cycle fills two rows: a tally of its trunk, and the terms of
`controls`, which weight every branch. A general asset's terms are those of `conditional_monte_carlo`.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from cbm.numerics import Array
from cbm.numerics.jit import borrow, copy_record, inline, kernel, loosely
from cbm.scenario.costs import CONDITION_COSTS, FAILURES, INSPECTIONS, TIME_FAILED, UPTIME
from sim.compiled.dynamics import steps
from sim.compiled.dynamics.discounts import Discounts, Span, over
from sim.compiled.dynamics.layout import NONE, Record, RecordArray, Tables
from sim.compiled.dynamics.steps import INSPECTION, Move
from sim.compiled.long_run.conditional_monte_carlo import ConditionalMeans, add_conditional_means
from sim.compiled.long_run.controls import Controls, add_controls

PLAIN, PILOT, REDUCE = range(3)  # what becomes of a cycle's terms: they are dropped, kept, or blended
# A tally has two rows of a cycle's outcomes. The skipped inspections stand apart, at the end of the first.
AS_IT_WAS, DISCOUNTED = range(2)
SKIPPED = -1


class Design(NamedTuple):
    """A system, and how its cycles are to be run."""

    tables: Tables
    discounts: Discounts
    controls: Controls
    conditional_means: ConditionalMeans
    start: int  # the first stage
    copies: Array  # by stage: into about how many branches a whole cycle is split there
    blend: Array  # a row for each outcome: how much of each term it takes
    blended: RecordArray  # the rows that are needed
    limit: int  # of the events in one cycle


class Output(NamedTuple):
    tallies: Array  # by cycle
    terms: Array  # by cycle for a PILOT; the other modes reuse one row
    reduced: Array  # blend @ terms, by outcome and cycle
    visits: Array  # by stage: the weight of the moves at each level, and lastly of the entries


@kernel
def run_cycles(
    design: Design, mode: int, random: Generator, paths: RecordArray, branches: RecordArray, out: Output
) -> int:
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
            for row in design.blended:
                out.reduced[row, cycle] = _dot(design.blend[row], terms)
    return events


@inline
def _run_tree(
    design: Design,
    mode: int,
    random: Generator,
    paths: RecordArray,
    branches: RecordArray,
    tally: Array,
    terms: Array,
    visits: Array,
) -> int:
    """Follow one cycle's branches, depth first. Returns how many events they took, and gives up past the limit."""
    tables, discounts, controls = design.tables, design.discounts, design.controls
    is_general = len(design.conditional_means.endings) > 0
    steps.start(paths[0], design.start, 0, tables.interval, random)
    branches[0].trunk = True
    branches[0].weight = branches[0].factor = 1.0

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
        by_probability = False  # whether a wear-out failure in this move has been counted by its probability
        if mode != PLAIN and branch.weight:
            by_probability = add_controls(path, branch, move, span, tables, controls, discounts, random, terms)
            if is_general:
                add_conditional_means(
                    path, branch, move, span, by_probability, tables, design.conditional_means, discounts, random, terms
                )

        if is_general and branch.trunk:
            _tally_condition(branch, move, span, tables, tally)
        _count_span(branch, move, span, tally, terms)
        if steps.is_failure(move.event) and (by_probability or is_general):
            branch.weight = 0.0  # all that follows has been counted

        weight = 0.0 if is_general else branch.weight  # the conditional means have the maintenance
        if move.event == INSPECTION:
            _count_work(branch, weight, INSPECTIONS, discounts, tally, terms)
        if move.action != NONE and tables.actions[move.action].count != NONE:
            action = tables.actions[move.action]
            if action.fees != NONE:
                _tally(branch, action.fees, tables.stages[move.stage].fees[action.activity], tally)
            _count_work(branch, weight, action.count, discounts, tally, terms)
            if is_general and action.fresh_sojourn != NONE:
                _tally(branch, design.conditional_means.endings[action.fresh_sojourn], 1.0, tally)

        steps.take(path, move, tables, random)
        events += 1
        if steps.ends_cycle(move, tables) or not (branch.weight or branch.trunk):
            depth -= 1
    return events


@inline
def _split(paths: RecordArray, branches: RecordArray, depth: int) -> None:
    """Halve the branch at the top of the stack, and put a copy above it."""
    branches[depth].weight /= 2
    copy_record(paths[depth + 1], paths[depth])
    copy_record(branches[depth + 1], branches[depth])
    branches[depth + 1].trunk = False


@inline
def _count_span(branch: Record, move: Move, span: Span, tally: Array, terms: Array) -> None:
    """Add a move's years and skipped inspections, and discount the branch to its end."""
    terms[UPTIME] += branch.weight * branch.factor * span.uptime
    terms[INSPECTIONS] += branch.weight * branch.factor * span.inspections
    if branch.trunk:
        tally[AS_IT_WAS, UPTIME] += move.years
        tally[AS_IT_WAS, SKIPPED] += move.skipped
        tally[DISCOUNTED, UPTIME] += branch.factor * span.uptime
        tally[DISCOUNTED, INSPECTIONS] += branch.factor * span.inspections
    branch.factor *= span.factor


@inline
def _tally_condition(branch: Record, move: Move, span: Span, tables: Tables, tally: Array) -> None:
    """What only a general asset counts of a move: what its years cost, whether they were in failure, and a failure."""
    yearly = tables.cells[move.stage, move.level].yearly
    tally[AS_IT_WAS, CONDITION_COSTS] += yearly * move.years
    tally[DISCOUNTED, CONDITION_COSTS] += yearly * branch.factor * span.uptime
    if move.stage == tables.failed:
        tally[AS_IT_WAS, TIME_FAILED] += move.years
        tally[DISCOUNTED, TIME_FAILED] += branch.factor * span.uptime
    if steps.is_failure(move.event):
        tally[AS_IT_WAS, FAILURES] += 1
        tally[DISCOUNTED, FAILURES] += branch.factor * span.factor


@inline
def _count_work(branch: Record, weight: float, count: int, discounts: Discounts, tally: Array, terms: Array) -> None:
    """Add one activity, which has this weight among the terms, and discount the branch to its end."""
    terms[count] += weight * branch.factor
    _tally(branch, count, 1.0, tally)
    branch.factor *= 1 - discounts.losses[count]


@inline
def _tally(branch: Record, place: int, amount: float, tally: Array) -> None:
    if branch.trunk:
        tally[AS_IT_WAS, place] += amount
        tally[DISCOUNTED, place] += amount * branch.factor


@loosely  # so that it adds with SIMD instructions
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total
