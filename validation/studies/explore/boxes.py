"""A large box in the unit cube that holds no failing point: the largest empty box, found by a heuristic.

A face of the box always lies on some point's coordinate, so the search works on ranks. From each of some safe points it
cuts the nearest failing point out of the cube, on the side that loses least, until none is left. Then each face moves
out as far as it can. The best few boxes go on to trade: one face gives way, so that the others can gain more.
"""

from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cbm.numerics import Array

_STARTS, _TRADERS, _MOST_TRADES = 48, 4, 30
_GIVING = (0.02, 0.05, 0.1, 0.2, 0.4)  # of a box's width, in a trade
Ranks = NDArray[np.intp]  # a box: its lowest ranks by input, and below them its highest


class Box(NamedTuple):
    """Its faces belong to it."""

    low: Array
    high: Array

    @classmethod
    def whole(cls, inputs: int) -> Self:
        return cls(np.zeros(inputs), np.ones(inputs))

    def holds(self, places: Array) -> NDArray[np.bool_]:
        return np.asarray(((self.low <= places) & (places <= self.high)).all(axis=-1))

    def sample(self, count: int, random: np.random.Generator) -> Array:
        return random.uniform(self.low, self.high, (count, len(self.low)))


def largest_empty_box(
    places: Array, cells: tuple[Array, Array], fails: NDArray[np.bool_], random: np.random.Generator
) -> Box | None:
    """The `cells` are the lowest and highest places that each point stands for. None if no point is safe.

    A face may also lie on those of the cube, whose two opposite corners must be the first two `places`. They count as
    neither safe nor failing.
    """
    grid = _RankedPoints(places, cells, fails)
    failing = set(map(tuple, grid.failing))
    safe = np.array([row for row in grid.ranks[2:][~fails[2:]] if tuple(row) not in failing])
    if not len(safe):
        return None
    starts = safe[random.choice(len(safe), min(_STARTS, len(safe)), replace=False)]
    boxes = sorted((grid.grown(grid.cut_round(start), random) for start in starts), key=grid.volume, reverse=True)
    distinct = list({box.tobytes(): box for box in boxes}.values())
    best = max((grid.traded(box, random) for box in distinct[:_TRADERS]), key=grid.volume)
    return Box(*(np.array([axis[rank] for axis, rank in zip(grid.axes, face, strict=True)]) for face in best))


class _RankedPoints:
    def __init__(self, places: Array, cells: tuple[Array, Array], fails: NDArray[np.bool_]) -> None:
        found = [np.unique(column, return_index=True, return_inverse=True) for column in places.T]
        self.axes = [axis for axis, _, _ in found]
        self.ranks = np.transpose([ranks for _, _, ranks in found])
        self.failing = self.ranks[2:][fails[2:]]
        self._lows, self._highs = ([side[firsts, at] for at, (_, firsts, _) in enumerate(found)] for side in cells)
        self._whole = np.array([[0] * len(found), [len(axis) - 1 for axis in self.axes]])
        self._failing_places = places[2:][fails[2:]]

    def volume(self, box: Ranks) -> float:
        return float(np.prod([self._width(at, low, high) for at, (low, high) in enumerate(box.T)]))

    def _width(self, at: int, low: int, high: int) -> float:
        return float(self._highs[at][high] - self._lows[at][low])

    def cut_round(self, start: Ranks) -> Ranks:
        """The cube, cut until it holds `start` and no failing point."""
        box, centre = self._whole.copy(), np.array([axis[rank] for axis, rank in zip(self.axes, start, strict=True)])
        left = self.failing[np.argsort(np.abs(self._failing_places - centre).max(axis=1, initial=0), kind="stable")]
        while len(left):
            cuts = []
            for at in np.flatnonzero(left[0] != start):
                is_above = left[0, at] > start[at]
                cuts.append(cut := box.copy())
                cut[int(is_above), at] = left[0, at] + (-1 if is_above else 1)
            box = max(cuts, key=self.volume)
            left = left[((box[0] <= left) & (left <= box[1])).all(axis=1)]
        return box

    def grown(self, box: Ranks, random: np.random.Generator, last: int | None = None) -> Ranks:
        """With each face moved out to the next failing point, and those of the input `last` after the others."""
        box = box.copy()
        for at in sorted(random.permutation(len(self.axes)), key=lambda at: at == last):
            within = (box[0] <= self.failing) & (self.failing <= box[1])
            within[:, at] = True
            in_line = self.failing[within.all(axis=1), at]
            box[0, at] = in_line[in_line < box[0, at]].max(initial=-1) + 1
            box[1, at] = in_line[in_line > box[1, at]].min(initial=len(self.axes[at])) - 1
        return box

    def traded(self, box: Ranks, random: np.random.Generator) -> Ranks:
        for _ in range(_MOST_TRADES):
            offers = []
            for at, side, share in product(range(len(self.axes)), (0, 1), _GIVING):
                offer, step = box.copy(), int(np.ceil(share * (box[1, at] - box[0, at])))
                offer[side, at] += -step if side else step
                offers.append(self.grown(offer, random, last=at))
            if self.volume(best := max(offers, key=self.volume)) <= self.volume(box):
                break
            box = best
        return box
