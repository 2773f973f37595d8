"""The compiled steps of one path through a life, and the layout of what they read. They allocate nothing.

Ages are in units of the mean sojourn at the present level, so where levels share a shape a change of level leaves them
as they are.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cbm.jit import borrow, inline
from cbm.laws import Array

Record = Any  # one row of a structured array, passed by reference
Table = NDArray[Any]

GAMMA, WEIBULL, LOGNORMAL = range(3)
INDEPENDENT, DIRICHLET, BY_AGE = range(3)  # how a stage gets its length
SKIP, WATCH, MINOR, MAJOR = range(4)  # what an inspection does; those that SKIP are counted, not simulated
AGEING, DECLINE, INSPECTION = range(3)
# What is made of the chance that the work drawn runs out before the next event: nothing, a control, or failures too.
UNUSED, CONTROL, FAILURE = range(3)


def dtype(integers: str, floats: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()])


# A stage is a run of sub-states that the policy treats alike. `first` and `after` are the first stages of its own and
# the next condition. `share` is its mean work, `second` the mean of its second control, and `bound` its end by age.
# `life` is its condition's mean at level 0. It `races` if the control of that name is worth its time.
# For the work w that it draws, if any, exp(-decay w) has the mean `decayed`, and its square `decayed_twice`.
STAGE = dtype(
    "condition first after law cutting warp chance races",
    "shape scale alpha alpha_after share second bound copies life decay decayed decayed_twice",
)
# A stage at a level. `rate` adds up the Poisson events that are simulated, and `skipping` is the rate of the rest.
# `pace` and `gap` are 1 / mean and 1 / rate, since dividing is slow. `hazards` is its law's row of that table.
CELL = dtype("action terms hazards", "mean pace shape scale decline inspection rate gap skipping")
# `cut` and `total` are the level-0 ages at which the stage and the sojourn end; `due` is the wait for an inspection.
# `worth` is the discount factor, and `prospect` a guess of it at the stage's end. `hazard` is the cumulative hazard of
# the work that was drawn at the age `start`. The next Poisson event comes once the rates have added up to `budget`.
PATH = dtype("stage next level entering", "trunk age end cut total due weight worth prospect start hazard budget")


class Tables(NamedTuple):
    stages: Table
    cells: Table
    warps: Array  # log quantiles by level, for each condition whose shape differs by level
    hazards: Array  # for some laws: the first log age, 1 / its step, and the log cumulative hazard at each
    periodic: bool
    interval: float
    restart: bool
    limit: int
    discount: float  # the continuous rate
    lost_inspecting: float  # as in `cbm.costs.Discount`
    lost_in_minor: float
    step: float  # the logarithm of the discount factor over an interval and its inspection
    step_fall: float  # that factor less 1
    interval_fall: float  # the same without the inspection


@inline
def borrow_tables(tables: Tables) -> Tables:
    stages, cells = borrow(tables.stages), borrow(tables.cells)
    return Tables(
        stages, cells, borrow(tables.warps), borrow(tables.hazards), tables.periodic, tables.interval, tables.restart,
        tables.limit, tables.discount, tables.lost_inspecting, tables.lost_in_minor, tables.step, tables.step_fall,
        tables.interval_fall,
    )  # fmt: skip


@inline
def carry(warps: Array, warp: int, source: int, target: int, age: float) -> float:
    """The age of the same quantile at another level, from a table of log quantiles by level."""
    if warp < 0 or source == target or age <= 0:
        return age
    x, low, high = math.log(age), 0, warps.shape[2] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if warps[warp, source, middle] <= x:
            low = middle
        else:
            high = middle
    along = (x - warps[warp, source, low]) / (warps[warp, source, high] - warps[warp, source, low])
    return math.exp(warps[warp, target, low] + along * (warps[warp, target, high] - warps[warp, target, low]))


@inline
def draw_sojourn(stage: Record, random: Generator) -> float:
    if stage.law == GAMMA:
        return stage.scale * random.standard_gamma(stage.shape)
    if stage.law == WEIBULL:
        return stage.scale * random.standard_exponential() ** (1 / stage.shape)
    if stage.law == LOGNORMAL:
        return stage.scale * math.exp(stage.shape * random.standard_normal())
    raise NotImplementedError("the kernel cannot draw this law")


@inline
def _beta(first: float, second: float, random: Generator) -> float:
    """Numba's own keeps drawing where tiny shapes underflow. Gamma(a) is Gamma(a + 1) U^(1/a), in logarithms."""
    if max(first, second) > 1:
        part = random.standard_gamma(first)
        return part / (part + random.standard_gamma(second))
    log_odds = math.log(random.standard_gamma(second + 1) / random.standard_gamma(first + 1))
    log_odds += random.standard_exponential() / first - random.standard_exponential() / second
    return 1 / (1 + math.exp(min(log_odds, 700.0)))


@inline
def enter(path: Record, tables: Tables, random: Generator) -> tuple[float, float]:
    """Enter the path's stage, and with a condition's first a new sojourn. Returns as `cut` does."""
    stage = tables.stages[path.stage]
    if path.stage == stage.first:
        path.age = path.cut = path.hazard = path.start = 0.0
        if stage.cutting != INDEPENDENT:
            path.total = draw_sojourn(stage, random)
    return cut(path, tables, random)


@inline
def cut(path: Record, tables: Tables, random: Generator) -> tuple[float, float]:
    """Draw where the stage ends. Returns two controls: the surprise in its work, and one that suits how it is cut."""
    stage = tables.stages[path.stage]
    path.next, expected, left = path.stage + 1, stage.share, path.total - path.cut
    if stage.cutting == INDEPENDENT:
        path.start, path.hazard = path.cut, 0.0
        work = stage.scale * random.standard_gamma(stage.alpha)
        second = math.sqrt(work) - stage.second
    elif stage.cutting == DIRICHLET:  # given the total, which is a surprise only in the first stage
        work = left * (_beta(stage.alpha, stage.alpha_after, random) if stage.alpha_after else 1.0)
        expected = left * stage.alpha / (stage.alpha + stage.alpha_after)
        second = path.total - 1 if path.stage == stage.first else 0.0
    else:
        work, second = min(left, stage.bound - path.cut), (path.total <= stage.bound) - stage.second
        if path.total <= stage.bound:
            path.next = stage.after
    path.cut += work
    path.end, path.entering = carry(tables.warps, stage.warp, 0, path.level, path.cut), False
    return work - expected, second


@inline
def next_event(path: Record, cell: Record, periodic: bool, longest: float, random: Generator) -> tuple[int, float]:
    """The event that comes first, which after `longest` years is AGEING, and the years until then."""
    event, years = AGEING, longest
    if periodic and cell.action != SKIP and path.due < years:
        event, years = INSPECTION, path.due
    if cell.rate > 0 and path.budget * cell.gap < years:
        declines = cell.inspection == 0 or random.random() * cell.rate < cell.decline
        event, years = DECLINE if declines else INSPECTION, path.budget * cell.gap
    return event, years


@inline
def spend(path: Record, cell: Record, event: int, years: float, periodic: bool, random: Generator) -> None:
    """Use up the path's budget of Poisson events, and draw another if one has come."""
    if event == DECLINE or (event == INSPECTION and not periodic):
        path.budget = random.standard_exponential()
    else:
        path.budget = max(path.budget - cell.rate * years, 0.0)


@inline
def change_level(path: Record, level: int, tables: Tables) -> None:
    stage = tables.stages[path.stage]
    if tables.restart:
        path.stage, path.entering = stage.first, True
    elif stage.warp >= 0:
        path.age = carry(tables.warps, stage.warp, path.level, level, path.age)
        path.end = carry(tables.warps, stage.warp, 0, level, path.cut)
    path.level = level


@inline
def skipped(cell: Record, tables: Tables, due: float, years: float) -> float:
    """How many inspections pass unsimulated in these years: their mean number, if Poisson."""
    if not tables.periodic:
        return cell.skipping * years
    return max(np.ceil((years - due) / tables.interval), 0.0) if cell.action == SKIP else 0.0


@inline
def discounted(cell: Record, tables: Tables, due: float, years: float) -> tuple[float, float, float]:
    """These years and their skipped inspections, discounted to their start, and the factor at their end."""
    rate, count = tables.discount + cell.skipping * tables.lost_inspecting, skipped(cell, tables, due, years)
    if not (tables.periodic and count):
        fall = math.expm1(-rate * years)
        return -fall / rate, -fall / rate * cell.skipping, 1 + fall
    # The stretch up to the first inspection, whole intervals, whose factors are geometric, and the stretch left.
    kept = 1 - tables.lost_inspecting
    first, whole = math.expm1(-rate * due), math.expm1(tables.step * (count - 1))
    rest = math.expm1(-rate * (years - due - (count - 1) * tables.interval))
    before_last, last = (1 + first) * whole / tables.step_fall, (1 + first) * (1 + whole)
    uptime = -(first + kept * (before_last * tables.interval_fall + last * rest)) / rate
    return uptime, before_last + last, last * kept * (1 + rest)


@inline
def hazard_at(row: Array, age: float) -> float:
    """A law's cumulative hazard: cubic between the table's points, and straight beyond them."""
    place = min((math.log(max(age, 1e-300)) - row[0]) * row[1], 1e6)
    if place < 1 or place >= len(row) - 4:
        at = 2 if place < 1 else len(row) - 2
        return math.exp(min(row[at] + (place + 2 - at) * (row[at + 1] - row[at]), 600.0))
    at = int(place)
    u, a, b, c, d = place - at, row[at + 1], row[at + 2], row[at + 3], row[at + 4]
    return math.exp(b + u * (c - a / 3 - b / 2 - d / 6 + u * ((a + c) / 2 - b + u * ((d - a) / 6 + (b - c) / 2))))


@inline
def age_at(row: Array, hazard: float) -> float:
    """The inverse of `hazard_at`, straight between the points."""
    wanted, low, high = math.log(max(hazard, 1e-300)), 2, len(row) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if row[middle] <= wanted:
            low = middle
        else:
            high = middle
    return math.exp(row[0] + (low - 2 + (wanted - row[low]) / (row[high] - row[low])) / row[1])
