"""All that a run of cycles must remember. It merges block by block, so memory does not grow with the cycles."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from cbm.numerics import Array
from sim.system import Block
from validation.statistics.estimate import FEW, Point
from validation.statistics.moments import Sample

_ROUNDING = 1e-13  # of the costs' own scatter: a smaller one about the ratio is rounding error
Totals = Callable[[Block], Array]  # each cycle's cost, and below it its length


class Tail(NamedTuple):
    """The moments of the cycles' costs and lengths, and the `FEW` cycles that add most to the ratio's variance."""

    sample: Sample
    farthest: Array

    @classmethod
    def of(cls, sample: Sample, candidates: Array) -> Self:
        distances = np.abs(_residual_weights(sample) @ candidates)
        far = np.flatnonzero(distances >= np.sort(distances)[-FEW:][0])  # which is far quicker than ordering them all
        return cls(sample, candidates[:, far[np.argsort(-distances[far], kind="stable")[:FEW]]])

    def merge(self, other: "Tail") -> "Tail":
        return Tail.of(self.sample.merge(other.sample), np.hstack([self.farthest, other.farthest]))

    @property
    def shares(self) -> Array:
        """Of the variance, for each of the farthest cycles in order. None at all if the cycles do not vary."""
        (size, mean, scatter), weights = self.sample, _residual_weights(self.sample)
        squares = self.sample.variance(weights) * (size - 1) if size > 1 else 0.0
        varies = squares > _ROUNDING * (scatter[0, 0] + _ROUNDING * size * mean[0] ** 2)
        return (weights @ self.farthest) ** 2 / squares if varies else np.empty(0)


def _residual_weights(sample: Sample) -> Array:
    """Those that give C - c L."""
    cost, length = sample.mean
    return np.array([1, -cost / length if length else 0.0])


class Tally(NamedTuple):
    """The moments of a run's records, as in `Block`. Only a run of the user's code has a `tail`."""

    plain: Sample
    reduced: Sample | None
    history: tuple[Point, ...] = ()
    discounted: Sample | None = None
    components: tuple[str, ...] = ()
    tail: Tail | None = None
    is_repeatable: bool = True
    plain_history: tuple[Point, ...] = ()  # as `history`, for the same cycles without variance reduction

    @classmethod
    def of(cls, block: Block, totals: Totals | None = None) -> Self:
        reduced, discounted = (None if part is None else Sample.of(part) for part in (block.reduced, block.discounted))
        tail = Tail.of(Sample.of(both := totals(block)), both) if totals else None
        return cls(Sample.of(block.records), reduced, (), discounted, block.components, tail, block.is_repeatable)

    @classmethod
    def from_json(cls, stored: list[Any]) -> Self:
        """Earlier releases stored fewer fields."""
        given = dict(zip(cls._fields, stored, strict=False))
        reduced, discounted, tail = map(given.get, ("reduced", "discounted", "tail"))
        return cls(
            Sample.from_json(given["plain"]),
            reduced and Sample.from_json(reduced),
            tuple(map(tuple, given["history"])),
            discounted and Sample.from_json(discounted),
            tuple(given.get("components", ())),
            tail and Tail(Sample.from_json(tail[0]), np.array(tail[1])),
            given.get("is_repeatable", True),
            tuple(map(tuple, given.get("plain_history", ()))),
        )

    def merge(self, block: "Tally") -> "Tally":
        components = tuple(dict.fromkeys(self.components + block.components))
        return Tally(
            self._with(components).merge(block._with(components)),  # noqa: SLF001
            self.reduced and block.reduced and self.reduced.merge(block.reduced),
            self.history,
            self.discounted and block.discounted and self.discounted.merge(block.discounted),
            components,
            self.tail and block.tail and self.tail.merge(block.tail),
            self.is_repeatable and block.is_repeatable,
            self.plain_history,
        )

    def _with(self, components: tuple[str, ...]) -> Sample:
        """The plain sample, with a field for each of these. One that its cycles never had was 0 in all of them."""
        if components == self.components:
            return self.plain
        places = [0, *(1 + components.index(name) for name in self.components)]
        return self.plain.transform(np.eye(1 + len(components))[:, places])

    @property
    def size(self) -> int:
        return self.plain.size

    @property
    def priced(self) -> Sample:
        """The records that the cost comes from, without variance reduction."""
        return self.discounted or self.plain

    def count(self, field: int) -> int:
        """In the cycles from all starts."""
        return round(self.plain.size * self.plain.mean[..., field].sum())
