"""The compiled likelihood of a spell: a chain of integrals, one for each window in which it moved.

What passes along the chain is the logarithm of a mass at each quadrature node of the latest window. Laws come as tables
of logarithms over log time, so that one kernel serves every family and nothing underflows.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.interpolation import value_at
from cbm.jit import borrow, inline, kernel
from cbm.laws import Array
from estimation.spells import GAP, LEVEL, WIDTH

DENSITY, SURVIVAL, EXCESS = range(3)  # met at a random moment, a stay has the next table in the place of each
# Rules for a window: by how far it lies from its neighbours, where a density may be infinite; with a skipped condition;
# and from new to the first record.
FAR, NEAR, TOUCHING, SKIPPING, INITIAL = range(5)
BEFORE, AFTER, LOG_WEIGHT = range(3)  # of a node: the fractions of its window on either side, and its weight
STENCIL = 6
# The tables of a law at a mean of 1: the first log work, the step, and how many. A narrow law's are closer together.
WORK_GRID = (-20.0, 1 / 64, 2048)
_MEAN_PLACE = -WORK_GRID[0] / WORK_GRID[1]


class Rules(NamedTuple):
    """Under SKIPPING, `stencils[j, k]` from node `starts[j, k]` on interpolate at the product of two nodes."""

    nodes: Array  # (rule, BEFORE or AFTER or LOG_WEIGHT, node)
    sizes: NDArray[np.intp]
    starts: NDArray[np.intp]
    stencils: Array


class Laws(NamedTuple):
    """`units[c]` has the tables at a mean of 1, with `fineness[c]` points to a unit of log work.

    `paces[c, level]` is 1 / mean. `sums[a, b, level]` is the log density of the time through conditions a to b, from
    the log time `start` on in steps of `step`.
    """

    units: Array
    fineness: Array
    paces: Array
    sums: Array
    start: float
    step: float


@inline
def _unit(laws: Laws, condition: int, kind: int, work: float) -> float:
    table = laws.units[condition, kind]
    place = _MEAN_PLACE + math.log(max(work, 1e-300)) * laws.fineness[condition]
    if place >= 0 or kind == DENSITY:
        return value_at(table, place)
    if kind == EXCESS:  # next to no stay has ended yet
        return math.log1p(-work)
    # The hazard so far falls as a power of the work.
    return table[0] * (table[1] / table[0]) ** place if table[1] < table[0] < 0 else 0.0


@inline
def _sum(laws: Laws, table: Array, years: float) -> float:
    return value_at(table, (math.log(max(years, 1e-300)) - laws.start) / laws.step)


@inline
def _log_total(terms: Array, count: int) -> float:
    top, total = terms[0], 0.0
    for at in range(1, count):
        top = max(top, terms[at])
    if count == 1:
        return top
    for at in range(count):
        if terms[at] > top - 36:
            total += math.exp(terms[at] - top)
    return top + math.log(total) if total else top


@inline
def _reach(laws: Laws, condition: int, kind: int, state: Array, count: int, work: float) -> float:
    """The sum over nodes of the mass times a table's value at the node's work so far plus `work`."""
    for at in range(count):
        state[2, at] = state[0, at] + _unit(laws, condition, kind, state[1, at] + work)
    return _log_total(state[2], count)


@inline
def _work(years: Array, paces: Array) -> float:
    work = 0.0
    for level in range(len(paces)):
        work += years[level] * paces[level]
    return work


@inline
def _rule(windows: Array, tail: Array, target: int) -> int:
    """By the distance to the window before and the one after, in widths."""
    before = windows[target, GAP:].sum()
    after = tail.sum() if target < len(windows) - 1 else math.inf
    for later in range(len(windows) - 1, target, -1):
        if windows[later, WIDTH]:
            after = windows[later, GAP:].sum()
    distance = min(before, after) / windows[target, WIDTH]
    return FAR if distance > 2.5 else NEAR if distance > 0.4 else TOUCHING


@kernel
def log_likelihoods(
    first: Any, windows: Array, tails: Array, laws: Laws, rules: Rules, exact: bool, state: Array, out: Array
) -> None:
    """Fill `out` with each path's log likelihood, given its first record. With `exact`, failure ends its window.

    The rows of `state` are each node's log mass, its work in the present condition by the window's end, and scratch.
    """
    laws = borrow(laws)
    paces, sums, state = laws.paces, laws.sums, borrow(state)
    nodes, stencils, windows, tails = borrow(rules.nodes), borrow(rules.stencils), borrow(windows), borrow(tails)
    failure = len(paces)
    for path in range(len(first)):
        condition, own = first[path], windows[path]
        age, level, count = own[condition, WIDTH], int(own[condition, LEVEL]), 1
        met = int(age == 0)  # at a random moment
        state[0, 0], state[1, 0] = 0.0, age * paces[condition, level]
        if age and condition:
            count, rule = rules.sizes[INITIAL], nodes[INITIAL]
            for at in range(count):
                state[0, at] = rule[LOG_WEIGHT, at] + _sum(laws, sums[0, condition - 1, level], age * rule[BEFORE, at])
                state[1, at] = age * rule[AFTER, at] * paces[condition, level]
        given = _reach(laws, condition, SURVIVAL, state, count, 0.0) if age else 0.0

        for target in range(condition + 1, failure + 1):
            width, level = own[target, WIDTH], int(own[target, LEVEL])
            if not width:
                continue
            pace, gap = paces[condition, level], _work(own[target, GAP:], paces[condition])
            skips, dated = target > condition + 1, exact and target == failure
            if dated and not skips:
                out[path] = _reach(laws, condition, DENSITY + met, state, count, gap + width * pace) + math.log(pace)
                condition = failure
                break
            kind = SKIPPING if skips or (not met and not gap and count == 1) else _rule(own, tails[path], target)
            size, rule, scale = rules.sizes[kind], nodes[kind], math.log(pace * width)
            for at in range(size):  # the density of leaving the condition, over the window
                state[3, at] = scale + _reach(
                    laws, condition, DENSITY + met, state, count, gap + width * rule[BEFORE, at] * pace
                )
            for at in range(size):
                mass = state[3, at]
                if dated:
                    mass += _sum(laws, sums[condition + 1, target - 1, level], width * rule[AFTER, at])
                elif skips:
                    through, years = sums[condition + 1, target - 1, level], width * rule[BEFORE, at]
                    for inner in range(size):
                        start, left, top = rules.starts[at, inner], 0.0, -math.inf
                        for near in range(STENCIL):
                            left += stencils[at, inner, near] * state[3, start + near]
                            top = max(top, state[3, start + near])
                        passing = _sum(laws, through, years * rule[AFTER, inner])
                        state[2, inner] = min(left, top + 1) + rule[LOG_WEIGHT, inner] + passing
                    mass = _log_total(state[2], size) + math.log(years)
                state[0, at] = mass + rule[LOG_WEIGHT, at]
                state[1, at] = width * rule[AFTER, at] * paces[min(target, failure - 1), level]
            condition, count, met = target, size, 0
            if target == failure:
                out[path] = _log_total(state[0], count)
        if condition < failure:
            out[path] = _reach(laws, condition, SURVIVAL + met, state, count, _work(tails[path], paces[condition]))
        out[path] -= given


@kernel
def extend_sum(laws: Laws, first: int, last: int, level: int, rule: Array, scratch: Array) -> None:
    """Fill `sums[first, last, level]`, by convolving the sum up to the condition before with this one's law."""
    laws = borrow(laws)
    sums, pace, rule = laws.sums, laws.paces[last, level], borrow(rule)
    for point in range(sums.shape[-1]):
        years = math.exp(laws.start + point * laws.step)
        if first == last:
            sums[first, last, level, point] = _unit(laws, last, DENSITY, years * pace) + math.log(pace)
            continue
        for at in range(rule.shape[1]):
            earlier = _sum(laws, sums[first, last - 1, level], years * rule[BEFORE, at])
            scratch[at] = rule[LOG_WEIGHT, at] + earlier + _unit(laws, last, DENSITY, years * rule[AFTER, at] * pace)
        sums[first, last, level, point] = _log_total(scratch, rule.shape[1]) + math.log(pace * years)
