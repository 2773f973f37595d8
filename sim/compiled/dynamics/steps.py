"""The dynamics of `sim.model`, compiled: one step of one asset, from an event to the next. It allocates nothing.

A step has two halves, and every loop of the engine is

    move = draw_move(path, ...)    what happens next, and after how many years; a new stage gets its length
    ...                            whatever the loop wants to note, while the path still stands at the move's start
    take(path, move, ...)          the years pass, and the event has its effect

Three things race: the end of the stage, a periodic inspection, and the Poisson events, which are declines, sudden
failure and Poisson inspections. Those share one exponential *budget* of cumulative hazard, which is used up at the sum
of their rates. It need not be drawn again when the rates change, or when the path is paused.

An inspection that can change nothing need not be an event. Unless it is `watched`, it is *skipped*, and only counted.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cbm.numerics import Array
from cbm.numerics.interpolation import place_of
from cbm.numerics.jit import inline
from cbm.scenario.start import MOST_DRAWS
from sim.compiled.dynamics import draws
from sim.compiled.dynamics.layout import BY_AGE, INDEPENDENT, NONE, Record, Tables

# There are two ways to fail: WORN_OUT, at the end of the last sojourn, and SUDDEN.
AGEING, WORN_OUT, SUDDEN, DECLINE, INSPECTION, PAUSE = range(6)
UNKNOWN = -1.0  # an age, or the wait for an inspection


class Move(NamedTuple):
    stage: int  # where it starts
    level: int
    event: int
    years: float
    action: int  # done at an inspection, or at a failure that is not hidden; otherwise NONE
    entered: bool  # whether the stage's length was drawn for this move
    skipping: bool  # whether inspections are skipped
    skipped: float  # how many: their mean number, if Poisson
    # The race that gave the event: the years until each of the three, and the rates of the last.
    until_end: float
    until_due: float
    until_poisson: float
    poisson_rate: float
    inspection_rate: float  # its part that is inspections


@inline
def start(path: Record, stage: int, level: int, due: float, random: Generator) -> None:
    """Put a path at the beginning of a sojourn. `stage` is its condition's first, or a hidden failure."""
    path.stage = stage
    path.level = level
    path.entering = True
    path.due = due
    redraw_budget(path, random)


@inline
def start_worn_out(path: Record, tables: Tables, random: Generator) -> None:
    """Put a path at the very end of its last sojourn, so that its first move is failure."""
    start(path, tables.failed - 1, 0, tables.interval, random)
    path.entering = False
    path.age = path.end = 0.0
    path.next = tables.failed


@inline
def redraw_budget(path: Record, random: Generator) -> None:
    """A budget has no memory, so this may be done at any time."""
    path.budget = random.standard_exponential()


@inline
def start_aged(path: Record, years: float, seen_for: float, tables: Tables, random: Generator) -> None:
    """Give a path that was just started so many years in its condition, or an UNKNOWN number of at least `seen_for`."""
    stage, cell = tables.stages[path.stage], tables.cells[path.stage, path.level]
    least = (seen_for if years == UNKNOWN else years) * cell.pace
    knots, length = tables.knots[stage.first_knot : stage.after_knots], 0.0
    for _ in range(MOST_DRAWS if years == UNKNOWN else 0):
        length = cell.scale * draws.sojourn_met(stage.family, cell.shape, knots, random)
        path.age = length * random.random()
        if path.age >= least:
            break
    else:
        path.age = least
        length = cell.scale * draws.sojourn_beyond(stage.family, cell.shape, knots, path.age / cell.scale, random)

    path.total = carry(tables.warps, stage.warp, path.level, 0, length)
    path.begun = path.length = 0.0
    while True:  # on to the stage in which that age lies
        _cut(path, tables, random)
        if path.end > path.age or path.next == stage.after:
            return
        path.stage = path.next


@inline
def draw_move(path: Record, tables: Tables, random: Generator, watched: bool, longest: float) -> Move:
    """What happens next. If nothing does within the `longest` years, the move is a PAUSE at that time."""
    entered = path.entering != 0
    if entered:
        _enter(path, tables, random)

    stage, level = path.stage, path.level
    cell = tables.cells[stage, level]
    skipping = cell.idle != 0 and not watched
    inspection_rate = 0.0 if skipping or tables.periodic else tables.inspection_rate
    rate = cell.decline + cell.sudden + inspection_rate

    until_end = max(path.end - path.age, 0.0) * cell.mean
    until_due = path.due if tables.periodic and not skipping else math.inf
    until_poisson = path.budget * (cell.skipping_gap if skipping else cell.gap) if rate else math.inf

    event, years, action = AGEING, until_end, NONE
    if until_due < years:
        event, years = INSPECTION, until_due
    if until_poisson < min(years, longest):
        event, years = DECLINE, until_poisson
        if inspection_rate or cell.sudden:
            share = random.random() * rate
            if inspection_rate and share >= cell.decline + cell.sudden:
                event = INSPECTION
            elif share >= cell.decline:
                event = SUDDEN
    if longest <= years:
        event, years = PAUSE, longest

    if event == AGEING and path.next == tables.failed:
        event = WORN_OUT
    if is_failure(event) and not is_hidden(tables):
        action = tables.replace
    elif event == INSPECTION:
        action = cell.action
        if action == NONE:
            action = draws.choice(tables.at_inspection[stage, level], random)

    skipped = inspections_within(tables, path.due, years) if skipping else 0.0
    return Move(
        stage,
        level,
        event,
        years,
        action,
        entered,
        skipping,
        skipped,
        until_end,
        until_due,
        until_poisson,
        rate,
        inspection_rate,
    )


@inline
def take(path: Record, move: Move, tables: Tables, random: Generator) -> None:
    """Let the move's years pass, and its event happen. Maintenance takes no time: the clock is of years in service."""
    pass_years(path, move, tables, random)
    if move.event == AGEING:
        path.stage = path.next
        path.entering = True
    elif move.event == DECLINE:
        _change_level(path, path.level + 1, tables)
    elif move.action != NONE:
        carry_out(path, move.action, tables)
    elif is_failure(move.event):
        path.stage = tables.failed
        path.level = 0
        path.entering = True


@inline
def pass_years(path: Record, move: Move, tables: Tables, random: Generator) -> None:
    cell = tables.cells[move.stage, move.level]
    path.age += move.years * cell.pace
    if tables.periodic:
        path.due = path.due + move.skipped * tables.interval - move.years
    if move.event in (DECLINE, SUDDEN) or (move.event == INSPECTION and not tables.periodic):  # a Poisson event
        redraw_budget(path, random)
    else:
        path.budget = max(path.budget - move.poisson_rate * move.years, 0.0)


@inline
def is_failure(event: int) -> bool:
    return event in (WORN_OUT, SUDDEN)


@inline
def is_hidden(tables: Tables) -> bool:
    return tables.failed < len(tables.stages)


@inline
def ends_cycle(move: Move, tables: Tables) -> bool:
    return move.action != NONE and tables.actions[move.action].fresh_sojourn != NONE


@inline
def carry_out(path: Record, action: int, tables: Tables) -> None:
    path.due = tables.interval
    fresh_sojourn = tables.actions[action].fresh_sojourn
    if fresh_sojourn != NONE:
        path.stage = first_stage(tables, fresh_sojourn)
        path.level = 0
        path.entering = True
    elif path.level:
        _change_level(path, 0, tables)


@inline
def first_stage(tables: Tables, condition: int) -> int:
    stage = 0
    for _ in range(condition):
        stage = tables.stages[stage].after
    return stage


@inline
def inspections_within(tables: Tables, due: float, years: float) -> float:
    """Their mean number, if Poisson. One that is due at the very end is not yet among them."""
    if tables.periodic:
        return max(np.ceil((years - due) * tables.inspection_rate), 0.0)
    return tables.inspection_rate * years


@inline
def due_after(tables: Tables, due: float, years: float) -> float:
    """On a schedule, the wait for an inspection once so many years have passed."""
    return due + inspections_within(tables, due, years) * tables.interval - years


@inline
def _enter(path: Record, tables: Tables, random: Generator) -> None:
    """Enter the path's stage, and with a condition's first a new sojourn."""
    if path.stage == tables.failed:
        path.age, path.end = 0.0, math.inf
        path.entering = False
        return

    stage = tables.stages[path.stage]
    if path.stage == stage.first:
        path.age = path.begun = path.length = 0.0
        if stage.cutting != INDEPENDENT:
            knots = tables.knots[stage.first_knot : stage.after_knots]
            path.total = stage.scale * draws.sojourn(stage.family, stage.shape, knots, random)
    _cut(path, tables, random)


@inline
def _cut(path: Record, tables: Tables, random: Generator) -> None:
    """Draw where the path's stage ends, and what follows it."""
    stage = tables.stages[path.stage]
    path.begun += path.length
    path.next = path.stage + 1

    if stage.cutting == INDEPENDENT:
        path.length = stage.scale * random.standard_gamma(stage.alpha)
    elif stage.cutting == BY_AGE:
        path.length = min(path.total, stage.bound) - path.begun
        if path.total <= stage.bound:
            path.next = stage.after
    else:
        part = draws.beta(stage.alpha, stage.alpha_after, random) if stage.alpha_after else 1.0
        path.length = (path.total - path.begun) * part

    path.end = carry(tables.warps, stage.warp, 0, path.level, path.begun + path.length)
    path.entering = False


@inline
def _change_level(path: Record, level: int, tables: Tables) -> None:
    stage = tables.stages[path.stage]
    if tables.restart:
        path.stage = stage.first
        path.entering = True
    elif stage.warp != NONE:
        path.age = carry(tables.warps, stage.warp, path.level, level, path.age)
        path.end = carry(tables.warps, stage.warp, 0, level, path.begun + path.length)
    path.level = level


@inline
def carry(warps: Array, warp: int, source: int, target: int, age: float) -> float:
    """The age at the level `target` that has the same quantile as this one at `source`."""
    if warp == NONE or source == target or age <= 0:
        return age
    point, along = place_of(warps[warp, source], math.log(age))
    low, high = warps[warp, target, point], warps[warp, target, point + 1]
    return math.exp(low + along * (high - low))
