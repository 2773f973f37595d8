"""Control variates for declines near the end of a stage whose length is known, when no inspection may undo them.

The next stage then starts at a harsher level, where another rule may cut it short. Each control is some f at the moment
of a decline, if the move ends in one, less the rate of declines times the integral of f over the move.
"""

import math

from cbm.numerics import Array
from cbm.numerics.jit import inline
from sim.compiled.dynamics import steps
from sim.compiled.dynamics.layout import Record, Tables
from sim.compiled.dynamics.steps import DECLINE, Move

_RATES = 3
_LAST_INTERVALS = 8  # of a stage, in which a decline may count as a crossing


@inline
def add_late_declines(path: Record, cell: Record, move: Move, weight: float, nearness: float, terms: Array) -> None:
    """Each f is exp(-k × the rest of the stage), for a k that doubles from `nearness`."""
    rest = max(path.end - path.age, 0.0)
    before, after = math.exp(-nearness * rest), math.exp(-nearness * max(rest - move.years * cell.pace, 0.0))
    for place in range(_RATES):
        integral = cell.mean * (after - before) / nearness
        terms[place] += weight * ((move.event == DECLINE) * after - cell.decline * integral)
        before, after, nearness = before * before, after * after, 2 * nearness


@inline
def crossings(path: Record, move: Move, tables: Tables) -> float:
    """Its f is the probability that the stage ends, at the next level's pace, before an inspection comes."""
    cell = tables.cells[move.stage, move.level]
    shrinking = tables.cells[move.stage, move.level + 1].mean * cell.pace  # of the years that the stage has left

    at_end = integral = 0.0
    if not tables.periodic:
        rate = shrinking * tables.inspection_rate
        at_end = math.exp(-rate * (move.until_end - move.years))
        integral = -at_end * math.expm1(-rate * move.years) / rate if rate else move.years
    elif move.level == 0 or move.until_end > path.due:  # or else it would do so without the decline
        at_end, integral = _on_a_schedule(path, move, tables, shrinking)
    return (move.event == DECLINE) * at_end - cell.decline * integral


@inline
def _on_a_schedule(path: Record, move: Move, tables: Tables, shrinking: float) -> tuple[float, float]:
    """That f at the move's end, and its integral. It is 1 or 0, and changes at most once between two inspections."""
    at_end = integral = 0.0
    begin = max(move.until_end - _LAST_INTERVALS * tables.interval, 0.0)
    inspection = begin + steps.due_after(tables, path.due, begin)
    for _ in range(_LAST_INTERVALS + 2):
        if begin >= move.years:
            break
        end = min(inspection, move.years)

        # By how long the stage's end would beat the inspection, after a decline at either end of this piece.
        first = inspection - begin - shrinking * (move.until_end - begin)
        last = inspection - end - shrinking * (move.until_end - end)
        if max(first, last) > 0:
            integral += (end - begin) * (max(first, 0.0) + max(last, 0.0)) / (abs(first) + abs(last))
        at_end = 1.0 if last > 0 else 0.0
        begin, inspection = end, inspection + tables.interval
    return at_end, integral
