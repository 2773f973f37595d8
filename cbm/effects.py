"""The table of rules for the long-run solvers: what an inspection or a failure adds to a cycle, and what follows.

Discounting is a way of losing the cycle. Work that leaves later money worth a factor k lets the cycle go on with chance
k. So every chance and count here is discounted to the moment of the inspection or the failure.
"""

from typing import NamedTuple

import numpy as np

from cbm.costs import COUNT_OF, COUNTS, INSPECTIONS, Discount
from cbm.laws import Array
from cbm.response import Response


class Effects(NamedTuple):
    """An inspection's have a stage and a level as their first axes. `kept`, `restarted` and `lost` add up to 1."""

    counts: Array  # by `cbm.costs.COUNTS`
    kept: Array  # the cycle goes on at level 0, with the same wear
    restarted: Array  # by condition: it goes on from a fresh stay there
    lost: Array  # it ends


def of_inspection(response: Response, discount: Discount, conditions: int) -> Effects:
    """The inspection itself, and then the work that it orders."""
    work = _of_work(response, response.at_inspection, discount, conditions)
    kept = discount.kept["inspection"]

    counts = kept * work.counts
    counts[..., INSPECTIONS] += 1
    return Effects(counts, kept * work.kept, kept * work.restarted, discount.lost["inspection"] + kept * work.lost)


def of_failure(response: Response, discount: Discount, conditions: int) -> Effects:
    return _of_work(response, response.at_failure, discount, conditions)


def _of_work(response: Response, chances: Array, discount: Discount, conditions: int) -> Effects:
    """Each action's effects, mixed by the `chances` along their last axis."""
    size = len(response.actions)
    each = Effects(np.zeros((size, len(COUNTS))), np.zeros(size), np.zeros((size, conditions)), np.zeros(size))
    for number, action in enumerate(response.actions):
        if action.activity:
            each.counts[number, COUNT_OF[action.activity]] = 1
            each.lost[number] = discount.lost[action.activity]

        if action.ends_cycle:
            each.lost[number] = 1
        elif action.fresh_stay is None:
            each.kept[number] = 1 - each.lost[number]
        else:
            each.restarted[number, action.fresh_stay] = 1 - each.lost[number]
    return Effects(*(chances @ part for part in each))
