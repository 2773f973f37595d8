"""The choice of a year's jobs, compiled. Ranks are whole numbers, so a counting sort orders them in linear time."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cbm.numerics import Array
from cbm.numerics.jit import inline
from cbm.policies.waiting import ROUNDING
from sim.compiled.dynamics.layout import RecordArray

FUNDED = -2  # in place of a rank


class Queue(NamedTuple):
    """By asset: its job's rank, or NONE without one; its price; and its tie. The rest is room to sort them in.

    `ties` is empty if all are alike.
    """

    ranks: RecordArray
    prices: Array
    ties: RecordArray
    shuffled: RecordArray
    ordered: RecordArray
    places: RecordArray  # by rank
    tie_places: RecordArray

    @classmethod
    def empty(cls, assets: int, ranks: int, ties: RecordArray) -> "Queue":
        numbers, places = np.zeros((3, assets), np.int32), np.zeros(ranks + 1, np.int64)
        tie_places = np.zeros(ties.max(initial=0) + 2, np.int64)
        return cls(numbers[0], np.zeros(assets), ties, numbers[1], numbers[2], places, tie_places)


@inline
def fund(queue: Queue, money: float, carry_over: bool, lottery: Generator) -> float:
    """As `cbm.policies.waiting.fund`, by rank, tie and lot. Marks the jobs FUNDED, and returns their fees."""
    left, spent = money * (1 + ROUNDING), 0.0
    for place in range(_sort(queue, lottery)):
        asset = queue.ordered[place]
        if queue.prices[asset] <= left:
            left -= queue.prices[asset]
            spent += queue.prices[asset]
            queue.ranks[asset] = FUNDED
        elif carry_over:
            break
    return min(spent, money)


@inline
def _sort(queue: Queue, lottery: Generator) -> int:
    """Fills `ordered`, and returns how many wait. All assets are shuffled, so that every plan breaks ties alike."""
    for asset in range(len(queue.ranks)):
        other = int(lottery.random() * (asset + 1))
        queue.shuffled[asset] = queue.shuffled[other]
        queue.shuffled[other] = asset
    if len(queue.ties):
        for place in range(_counting_sort(queue.shuffled, queue.ties, queue.tie_places, queue.ordered)):
            queue.shuffled[place] = queue.ordered[place]
    return _counting_sort(queue.shuffled, queue.ranks, queue.places, queue.ordered)


@inline
def _counting_sort(assets: RecordArray, keys: RecordArray, places: RecordArray, out: RecordArray) -> int:
    """It is stable, and leaves out an asset whose key is negative. Returns how many are left."""
    places[:] = 0
    for key in keys:
        if key >= 0:
            places[key + 1] += 1
    for key in range(1, len(places)):
        places[key] += places[key - 1]

    for asset in assets:
        key = keys[asset]
        if key >= 0:
            out[places[key]] = asset
            places[key] += 1
    return places[-1]
