"""The long-run cost from independent cycles: a ratio of means, with no warm-up and no horizon."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from cbm.costs import COMPONENTS, COUNTS, LENGTH, mean_durations, prices, weights
from cbm.laws import Array
from sim.system import System
from validation.statistics.estimate import ENOUGH, Estimate, Interval, Stop
from validation.statistics.moments import Sample

LEAST_CYCLES = 1000


class Tally(NamedTuple):
    """All that a run must remember. `history` holds (cycles, cost, standard error) at steps of 5% or more."""

    plain: Sample
    reduced: Sample | None
    history: tuple[tuple[int, float, float], ...] = ()

    @classmethod
    def from_json(cls, parts: list[Any]) -> Self:
        plain, reduced, history = parts
        return cls(Sample.from_json(plain), reduced and Sample.from_json(reduced), tuple(map(tuple, history)))

    def count(self, name: str) -> int:
        return round(self.plain.size * self.plain.mean[COUNTS.index(name)])


class Estimator:
    """Prices a system's tallies. `pilot` is the degrees of freedom and the scatter of the pilot's reduced counts."""

    def __init__(self, system: System, confidence: float, pilot: tuple[int, Array] | None = None) -> None:
        self.confidence, self.pilot = confidence, pilot
        self.prices, self.complete = prices(system.scenario), mean_durations(system.scenario)
        self.total = self.prices.sum(axis=0)
        # What one more of each event does to a record. A cycle ends in one way instead of the other.
        _, _, minor, major, failure = self.complete.T
        effects = {"minors": minor, "majors": major - failure, "failures": failure - major}
        self.effects = {name: effect for name, effect in effects.items() if system.can_have(name)}

    def add(self, tally: Tally | None, block: Tally) -> Tally:
        if tally is not None:
            reduced = tally.reduced and block.reduced and tally.reduced.merge(block.reduced)
            block = Tally(tally.plain.merge(block.plain), reduced, tally.history)
        if block.history and block.plain.size < 1.05 * block.history[-1][0]:
            return block
        return block._replace(history=(*block.history, self._point(block)))

    def is_precise(self, tally: Tally, precision: float, patience: int) -> bool:
        """After `patience` cycles, an event that is still rare is waited for only if it matters at this precision."""
        cost = self._interval(self._best(tally), self.total)
        wanted = precision * abs(cost.value)
        if tally.plain.size < LEAST_CYCLES or cost.half_width > wanted:
            return False
        return all(
            tally.plain.size >= patience and doubt <= wanted / 10 for doubt in self._doubts(tally, cost).values()
        )

    def estimate(self, tally: Tally, stopped_by: Stop, engine: str, seed: int) -> Estimate:
        best, size = self._best(tally), tally.plain.size
        cost = self._interval(best, self.total)
        doubts = self._doubts(tally, cost)
        length = float(LENGTH @ best.mean), math.sqrt(best.variance(LENGTH) / size)
        return Estimate(
            cost=cost.value,
            low=cost.low,
            high=cost.high,
            standard_error=cost.standard_error,
            confidence=self.confidence,
            cycles=size,
            failures=tally.count("failures"),
            engine=engine,
            seed=seed,
            variance_reduction=tally.reduced is not None,
            stopped_by=stopped_by,
            converged=stopped_by in ("precision", "cycles"),
            too_few={name: tally.count(name) for name in doubts},
            doubt=max(doubts.values(), default=0.0),
            plain=self._interval(tally.plain, self.total),
            components={name: self._interval(best, row) for name, row in zip(COMPONENTS, self.prices, strict=True)},
            availability=self._interval(best, weights("uptime")),
            failures_per_year=self._interval(best, weights("failures")),
            cycle_length=Interval.around(*length, self.confidence, size),
            history=(*(point for point in tally.history if point[0] < size), self._point(tally)),
        )

    def _best(self, tally: Tally) -> Sample:
        """Controls leave mostly rare events, which a short run may miss. So its variance is pooled with the pilot's."""
        if tally.reduced is None:
            return tally.plain
        size, mean, scatter = tally.reduced
        freedom, pilot = self.pilot or (0, np.zeros_like(scatter))
        return Sample(size, mean, (scatter + pilot) * ((size - 1) / (size - 1 + freedom))).transform(self.complete)

    def _point(self, tally: Tally) -> tuple[int, float, float]:
        return tally.plain.size, *self._best(tally).ratio(self.total, LENGTH)

    def _interval(self, sample: Sample, numerator: Array) -> Interval:
        return Interval.around(*sample.ratio(numerator, LENGTH), self.confidence, sample.size)

    def _doubts(self, tally: Tally, cost: Interval) -> dict[str, float]:
        """For each event seen too seldom for the interval to be trusted, what its Poisson error does to the cost.

        Three are added to its count, since none may have been seen.
        """
        years = tally.plain.size * float(LENGTH @ tally.plain.mean)
        doubts = {
            name: abs(float((self.total - cost.value * LENGTH) @ effect)) / years * math.sqrt(tally.count(name) + 3)
            for name, effect in self.effects.items()
            if tally.count(name) < ENOUGH
        }
        harmless = cost.standard_error / 3 if tally.plain.size >= LEAST_CYCLES else 0.0
        return {name: doubt for name, doubt in doubts.items() if doubt > harmless}
