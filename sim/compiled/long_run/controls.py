"""Control variates: quantities of mean zero that a cycle adds up beside its counts. They never change the path.

Each is the difference between what happened and its conditional mean, given all the earlier moves but not how long the
sojourn was to be: a martingale difference. So each has mean zero under any weight that was known beforehand. A poor
choice can cost precision, but never adds bias. A stage has room for these at every level, and leaves unused ones at 0:

    LENGTH, SECOND              The length that the stage drew, in normalised age, and one more function of it
    DECAY, FASTER_DECAY         exp(-c length) and its square, which follow a discounted cost better than length does
    RACE                        The probability of a Poisson event before the stage could end, less whether one came
    ENDING                      Whether the drawn length ran out, less its probability of doing so
    DECLINES, DECLINES_BY_AGE   Declines, less rate × years; and the same, weighted by age
    TIMING, FINER_TIMING        Likewise Poisson inspections. On a schedule: declines, weighted by the wait for the next
                                inspection and by its square.

A stage that is a random part of its sojourn has no known probability of ending, and only the first draws a length. The
places that this leaves free hold controls that take the length as known:

    ROOT_OF_REST                Before the last stage: the square root of what the stage leaves of the sojourn
    CROSSING                    In the last stage's place: declines after which an earlier one ends before any
                                inspection, weighted by what that leaves
    LATE_DECLINES, and on       After the first stage: declines, weighted by exp(-k × the rest of the stage) for three k

A general asset has some more. An order and a sudden failure owe nothing to the length drawn, so may be weighted by it.

    SHOCKS, SHOCKS_BY_REST      Sudden failures, less rate × years; and the same, weighted by the rest of the stage
    GOES_ON ... GOES_ON_BY_AGE  Whether the cycle went on after an inspection, less its probability; and the same,
                                weighted by two functions of the rest of the stage, and by age

On a schedule, two conditions have those of `sim.compiled.long_run.waits` too: the one before the last, and the one
whose end brings the first sub-state in which a repair or renewal may be ordered. So has the last, if failure is hidden.

Under discounting, a guess of the discount factor at the stage's end takes the place of age in the first ten.

One thing here is no control. In the last condition, the probability of a wear-out failure may be counted in place of
those that happen. That is conditional Monte Carlo: it has the same mean, and measures failures too rare to be seen.

A cycle's *terms* are its discounted counts, and then all its controls. `reduction` finds their *blend*: each count less
its regression on the controls.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cbm.numerics import Array
from cbm.numerics.jit import inline
from cbm.scenario.costs import FAILURES, TIME_FAILED
from sim.compiled.dynamics import steps
from sim.compiled.dynamics.discounts import Discounts, Span, over, until_inspection
from sim.compiled.dynamics.layout import BY_AGE, INDEPENDENT, NONE, Record, RecordArray, Tables
from sim.compiled.dynamics.steps import AGEING, DECLINE, INSPECTION, SUDDEN, WORN_OUT, Move
from sim.compiled.long_run.hazards import Hazard, age_at, hazard_at, probability_of
from sim.compiled.long_run.late_declines import add_late_declines, crossings
from sim.compiled.long_run.waits import OngoingSojourn, add_declines, add_ending, add_moment

KINDS = 10
LENGTH, SECOND, DECAY, FASTER_DECAY, RACE, ENDING, DECLINES, DECLINES_BY_AGE, TIMING, FINER_TIMING = range(KINDS)
ROOT_OF_REST, CROSSING, LATE_DECLINES = ENDING, ENDING, SECOND
GENERAL_KINDS = 16
SHOCKS, SHOCKS_BY_REST, GOES_ON, GOES_ON_BY_REST, GOES_ON_FINER, GOES_ON_BY_AGE = range(KINDS, GENERAL_KINDS)
# What is made of the probability that the drawn length runs out. AS_FAILURES also counts it in place of real failures.
UNUSED, AS_CONTROL, AS_FAILURES = range(3)

# Beside each stage.
EXPECTED = np.dtype(
    [
        ("length", float),  # its mean
        ("second", float),  # the mean of what SECOND is made from
        ("decay", float),  # c, or 0 if the stage draws nothing that would decay
        ("decayed", float),  # the mean of exp(-c length)
        ("decayed_twice", float),  # and of its square
        ("root", float),  # the mean square root of the share that it leaves, or 0 if it has no ROOT_OF_REST
        ("left", float),  # the mean of what it leaves of the sojourn, or 0 if it has no CROSSING
        ("left_decayed", float),  # roughly the mean of exp(-what it leaves / that mean)
        ("nearness", float),  # the least k, or 0 if it has no LATE_DECLINES
        ("years", float),  # that a unit of normalised age takes at level 0
        ("races", np.int64),  # whether RACE repays its time
        ("probability", np.int64),  # UNUSED, AS_CONTROL or AS_FAILURES
        ("timed", np.int64),  # whether the moment of a failure matters, as well as its probability
    ]
)
# Beside each cell: where its controls start among the terms, where those of `waits` do or NONE, and the number of its
# distribution among the hazards.
PLACES = np.dtype([("terms", np.int64), ("waits", np.int64), ("distribution", np.int64)])
# Beside each path. It is one branch of a cycle's tree.
BRANCH = np.dtype(
    [
        ("trunk", np.int64),  # whether it is the one that counts as an ordinary cycle
        ("weight", float),  # its share of the cycle
        ("factor", float),  # its discount factor
        ("factor_at_end", float),  # a guess of that at the stage's end
        ("hazard", float),  # the cumulative hazard of the length that it last drew, up to its present age
    ]
)


class Controls(NamedTuple):
    expected: RecordArray  # by stage
    places: RecordArray  # by stage and level
    grids: RecordArray  # by distribution, for those whose probability of ending is used
    log_hazards: Array  # by distribution and point of its grid: the logarithm of the cumulative hazard


@inline
def add_controls(
    path: Record,
    branch: Record,
    move: Move,
    span: Span,
    tables: Tables,
    controls: Controls,
    discounts: Discounts,
    random: Generator,
    terms: Array,
) -> bool:
    """Those of a move that is about to be taken. Returns whether its wear-out failure was counted by probability."""
    stage, cell = tables.stages[move.stage], tables.cells[move.stage, move.level]
    expected, places = controls.expected[move.stage], controls.places[move.stage, move.level]
    own = terms[places.terms :]
    weight = branch.weight * branch.factor

    if move.entered:
        _add_length(path, branch, stage, expected, discounts.rate, own)
    if move.poisson_rate:
        _add_poisson_events(path, branch, cell, move, span, tables, discounts.rate, own)
    if cell.decline and (expected.nearness or expected.left):
        at_end = branch.weight * (branch.factor_at_end if discounts.rate else branch.factor)
        if expected.nearness:
            add_late_declines(path, cell, move, at_end, expected.nearness, own[LATE_DECLINES:])
        if expected.left:
            left = math.exp((path.begun + path.length - path.total) / expected.left) - expected.left_decayed
            last = controls.places[stage.after - 1, move.level]
            terms[last.terms + CROSSING] += at_end * left * crossings(path, move, tables)
    if cell.sudden:
        _add_shocks(path, branch, cell, move, span, own)
    if move.event == INSPECTION and cell.action == NONE:
        _add_order(path, branch, cell, move, span, tables, own)

    # A probability of ending must not know the length drawn. It looks as far as the stage would go without it.
    until_bound = math.inf
    if expected.probability != UNUSED and stage.cutting == BY_AGE:
        bound = steps.carry(tables.warps, stage.warp, 0, move.level, stage.bound)
        until_bound = max(bound - path.age, 0.0) * cell.mean

    if expected.races and move.poisson_rate:
        # Failures that are counted by probability do not depend on the length drawn, so then the race ignores it too.
        window = min(until_bound if expected.probability == AS_FAILURES else move.until_end, move.until_due)
        own[RACE] += weight * (1 - math.exp(-move.poisson_rate * window) - (move.until_poisson < window))
    if expected.probability == UNUSED:
        return False

    # The probability that the length runs out before anything else happens, given that it has lasted so far.
    number, knots = places.distribution, tables.knots[stage.first_knot : stage.after_knots]
    hazard = Hazard(controls.grids[number], controls.log_hazards[number], knots)
    window = min(until_bound, min(move.until_due, move.until_poisson))
    used = path.age - path.begun if stage.cutting == INDEPENDENT else path.age
    before = branch.hazard  # `_add_length` set it to 0 when that length was drawn
    branch.hazard = hazard_at(hazard, used + window * cell.pace)
    probability = probability_of(branch.hazard - before)

    stage_ends = move.event in (AGEING, WORN_OUT)
    ends = stage_ends and (stage.cutting != BY_AGE or path.next == stage.after)
    own[ENDING] += weight * (ends - probability)

    if places.waits != NONE and expected.probability == AS_CONTROL:
        sojourn = OngoingSojourn(hazard, used, cell.pace, before, path.due, tables.interval, discounts.rate)
        add_ending(sojourn, weight, window, probability, move.years if ends else math.inf, terms[places.waits :])
        if cell.decline:
            factor = branch.factor_at_end if discounts.rate else 1.0
            add_declines(sojourn, branch.weight * factor, cell.decline, move, terms[places.waits :])
    if expected.probability != AS_FAILURES:
        return False

    years = 0.0
    if expected.timed:  # that moment is drawn, given that the length does run out
        uniform = random.random()
        ending_age = age_at(hazard, before - math.log1p(-probability * uniform))
        years = min(max(ending_age - used, 0.0) * cell.mean, window)
        if places.waits != NONE and not move.skipping:
            add_moment(weight, probability, window, uniform, years, move.years, terms[places.waits :])
    add_failures(weight * probability, years, path, move, tables, discounts, terms)
    return True


@inline
def add_failures(
    weight: float, years: float, path: Record, move: Move, tables: Tables, discounts: Discounts, terms: Array
) -> None:
    """So many, these years into a move that is about to be taken. If hidden, also their wait for an inspection."""
    skipped = steps.inspections_within(tables, path.due, years) if move.skipping else 0.0
    weight *= over(discounts, tables, path.due, years, skipped).factor
    terms[FAILURES] += weight
    if steps.is_hidden(tables):
        terms[TIME_FAILED] += weight * until_inspection(discounts, tables, path.due, years)


@inline
def _add_length(
    path: Record, branch: Record, stage: Record, expected: Record, discount_rate: float, own: Array
) -> None:
    """The controls of what was drawn on entering a stage."""
    is_first = path.stage == stage.first

    drawn = path.total
    if stage.cutting == INDEPENDENT:
        drawn = path.length
        surprise = path.length - expected.length
        second = math.sqrt(path.length) - expected.second
    elif stage.cutting == BY_AGE:
        surprise = path.length - expected.length
        second = (path.total <= stage.bound) - expected.second
    else:  # a part of the total, which itself is news only in the first stage
        surprise = path.length - (path.total - path.begun) * stage.alpha / (stage.alpha + stage.alpha_after)
        second = path.total - 1 if is_first else 0.0

    weight = branch.weight * branch.factor
    own[LENGTH] += weight * surprise
    own[SECOND] += weight * second
    if expected.root:
        left = max(path.total - path.begun, 0.0)
        own[ROOT_OF_REST] += weight * (math.sqrt(max(left - path.length, 0.0)) - math.sqrt(left) * expected.root)
    if expected.decay:
        decayed = math.exp(-expected.decay * drawn)
        own[DECAY] += weight * (decayed - expected.decayed)
        own[FASTER_DECAY] += weight * (decayed * decayed - expected.decayed_twice)

    if is_first or stage.cutting == INDEPENDENT:
        branch.hazard = 0.0
    if discount_rate:
        branch.factor_at_end = branch.factor * math.exp(-discount_rate * path.length * expected.years)


@inline
def _add_poisson_events(
    path: Record, branch: Record, cell: Record, move: Move, span: Span, tables: Tables, discount_rate: float, own: Array
) -> None:
    """Each is f(the event's moment) if it came, less rate × the integral of f over the move."""
    declined, inspected = move.event == DECLINE, move.event == INSPECTION

    weight = branch.weight * branch.factor
    own[DECLINES] += weight * (declined * span.factor - cell.decline * span.uptime)

    age = path.age + move.years * cell.pace
    age_integral = move.years * (path.age + age) / 2
    if discount_rate:  # the others follow ageing, whose cost lies at least as far off as the stage's end
        weight = branch.weight * branch.factor_at_end
        age = 1.0
        age_integral = move.years
    own[DECLINES_BY_AGE] += weight * (declined * age - cell.decline * age_integral)

    if tables.periodic:  # the wait falls from `was` to 0, through whole intervals, and to `now`
        was, whole = path.due, tables.interval
        now = was + move.skipped * whole - move.years
        wait_integral = (was * was - now * now + move.skipped * whole * whole) / 2
        own[TIMING] += weight * (declined * now - cell.decline * wait_integral)
        if not discount_rate:
            square_integral = (was * was * was - now * now * now + move.skipped * whole * whole * whole) * (1 / 3)
            own[FINER_TIMING] += weight * (declined * now * now - cell.decline * square_integral)
            return

        # Maintenance follows at the next inspection, so the second control weights the wait by its discount factor.
        first, last = math.exp(-discount_rate * was), span.factor * math.exp(-discount_rate * now)
        squares = whole * whole * (span.inspections - first + last) + was * was * first - now * now * last
        own[FINER_TIMING] += branch.weight * branch.factor * (declined * now * last - cell.decline * squares / 2)
    else:
        own[TIMING] += weight * (inspected - move.inspection_rate * move.years)
        own[FINER_TIMING] += weight * (inspected * age - move.inspection_rate * age_integral)


@inline
def _add_shocks(path: Record, branch: Record, cell: Record, move: Move, span: Span, own: Array) -> None:
    """As in `_add_poisson_events`."""
    weight, struck = branch.weight * branch.factor, move.event == SUDDEN
    own[SHOCKS] += weight * (struck * span.factor - cell.sudden * span.uptime)

    rest_before = path.end - path.age
    rest = rest_before - move.years * cell.pace
    own[SHOCKS_BY_REST] += weight * (struck * rest - cell.sudden * move.years * (rest_before + rest) / 2)


@inline
def _add_order(path: Record, branch: Record, cell: Record, move: Move, span: Span, tables: Tables, own: Array) -> None:
    """The controls of an inspection whose outcome was random."""
    surprise = branch.weight * branch.factor * span.factor * ((not steps.ends_cycle(move, tables)) - cell.goes_on)
    age = path.age + move.years * cell.pace
    nearness = 1 / (1 + max(path.end - age, 0.0))  # it levels off, as the value of a longer sojourn does
    own[GOES_ON] += surprise
    own[GOES_ON_BY_REST] += surprise * nearness
    own[GOES_ON_FINER] += surprise * nearness * nearness
    own[GOES_ON_BY_AGE] += surprise * age
