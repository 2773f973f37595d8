"""The long-run cost from independent cycles: a ratio of means, with no warm-up and no horizon."""

import math
from dataclasses import astuple
from typing import Any, NamedTuple, Self

import numpy as np

from cbm.costs import (
    COMPONENTS,
    COUNTS,
    FAILURES,
    INSPECTIONS,
    LENGTH,
    MAJORS,
    MINORS,
    UPTIME,
    mean_durations,
    present_value,
    prices,
    weights,
)
from cbm.laws import Array
from sim.system import Block, Pilot, System
from validation.statistics.agreement import THRESHOLD
from validation.statistics.estimate import (
    ENOUGH,
    LEAST_CYCLES,
    UNSEEN,
    Estimate,
    Interval,
    Point,
    Reach,
    Stop,
    is_due,
    may_stop,
)
from validation.statistics.moments import Sample

_ONE = np.eye(len(COUNTS))
# Events that may be rare, and what one more does to the counts. A cycle ends in one way instead of the other.
EVENTS = {
    "inspections": _ONE[INSPECTIONS],
    "minors": _ONE[MINORS],
    "majors": _ONE[MAJORS] - _ONE[FAILURES],
    "failures": _ONE[FAILURES] - _ONE[MAJORS],
}


class Tally(NamedTuple):
    """All that a run must remember. `history` holds (cycles, cost, standard error) at steps of 5% or more."""

    plain: Sample
    reduced: Sample | None
    history: tuple[tuple[int, float, float], ...] = ()
    discounted: Sample | None = None

    @classmethod
    def of(cls, block: Block) -> Self:
        reduced, discounted = (None if part is None else Sample.of(part) for part in (block.reduced, block.discounted))
        return cls(Sample.of(block.records), reduced, (), discounted)

    @classmethod
    def from_json(cls, parts: list[Any]) -> Self:
        plain, reduced, history, discounted = parts + [None] * (len(parts) == 3)  # release 1.0 stored the first three
        samples = (part and Sample.from_json(part) for part in (reduced, discounted))
        return cls(Sample.from_json(plain), next(samples), tuple(map(tuple, history)), next(samples))

    @property
    def priced(self) -> Sample:
        """The records that the cost comes from, without variance reduction."""
        return self.discounted or self.plain

    def count(self, name: str) -> int:
        return round(self.plain.size * self.plain.mean[COUNTS.index(name)])


class Estimator:
    """Prices a system's tallies."""

    unit = "cycles"

    def __init__(self, system: System, confidence: float, pilot: Pilot | None = None) -> None:
        self.scenario, self.confidence, self.pilot = system.scenario, confidence, pilot
        self.prices, self.complete = prices(system.scenario), mean_durations(system.scenario)
        self.total = self.prices.sum(axis=0)
        self.effects = {name: self.complete @ effect for name, effect in EVENTS.items() if system.can_have(name)}
        self.can_decline = system.can_decline

    def restore(self, stored: Any) -> Tally:
        return Tally.from_json(stored)

    def progress(self, tally: Tally) -> tuple[int, Point]:
        return tally.plain.size, tally.history[-1]

    def add(self, tally: Tally | None, block: Tally) -> Tally:
        if tally is not None:
            reduced = tally.reduced and block.reduced and tally.reduced.merge(block.reduced)
            discounted = tally.discounted and block.discounted and tally.discounted.merge(block.discounted)
            block = Tally(tally.plain.merge(block.plain), reduced, tally.history, discounted)
        if not is_due(block.history, block.plain.size):
            return block
        return block._replace(history=(*block.history, self._point(block)))

    def is_precise(self, tally: Tally, precision: float, patience: int) -> bool:
        best = self._best(tally)
        cost, doubts = self._widened(tally, best, self.total)[0], self._doubts(tally, best, self.total)
        return may_stop(cost, doubts, tally.plain.size, precision, patience)

    def estimate(self, tally: Tally, stopped_by: Stop, engine: str, seed: int, most_cycles: int) -> Estimate:
        best, size = self._best(tally), tally.plain.size
        (cost, reach), doubts = self._widened(tally, best, self.total), self._doubts(tally, best, self.total)
        service = tally.plain if tally.discounted else best  # its figures stay undiscounted
        length = float(LENGTH @ service.mean), math.sqrt(service.variance(LENGTH) / size)
        for_ever = present_value(self.scenario, 1.0)
        components = zip(COMPONENTS, self.prices, strict=True)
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
            plain=self.plain_cost(tally),
            components={name: self._widened(tally, best, row)[0] for name, row in components},
            availability=self._widened(tally, service, weights("uptime"))[0],
            failures_per_year=self._widened(tally, service, weights("failures"))[0],
            cycle_length=Interval.around(*length, self.confidence, size),
            present_value=Interval(*(for_ever * part for part in astuple(cost))) if for_ever else None,
            history=(*(point for point in tally.history if point[0] < size), self._point(tally)),
            reach=reach,
            most_cycles=most_cycles,
        )

    def plain_cost(self, tally: Tally) -> Interval:
        return self._widened(tally, tally.priced, self.total)[0]

    def _best(self, tally: Tally) -> Sample:
        """Controls leave mostly rare events, which a short run may miss. So its variance is pooled with the pilot's."""
        if tally.reduced is None:
            return tally.priced
        size, mean, scatter = tally.reduced
        freedom, pilot, _ = self.pilot or (0, np.zeros_like(scatter), False)
        return Sample(size, mean, (scatter + pilot) * ((size - 1) / (size - 1 + freedom))).transform(self.complete)

    def _point(self, tally: Tally) -> tuple[int, float, float]:
        cost = self._widened(tally, self._best(tally), self.total)[0]
        return tally.plain.size, cost.value, cost.standard_error

    def _widened(self, tally: Tally, sample: Sample, numerator: Array) -> tuple[Interval, Reach]:
        """A rate per year, whose error is no less than its rare events leave open.

        There may be many more of those than were seen, but not fewer than none. That limits one arm of the interval.
        """
        value, error = sample.ratio(numerator, LENGTH)
        error = max(error, self._doubt_of_declines(tally, sample, numerator))
        doubts = self._doubts(tally, sample, numerator)
        if max(doubts.values(), default=0.0) <= error:
            return Interval.around(value, error, self.confidence, sample.size), (math.inf, math.inf)
        reach = [THRESHOLD * error] * 2
        for name in doubts:
            effect = self._effect(self.effects[name], sample, numerator)
            reach[effect > 0] = math.inf
            reach[effect <= 0] += abs(effect * sample.mean[COUNTS.index(name)]) * sample.size
        arms = float(reach[0]), float(reach[1])
        return Interval.around(value, max(doubts.values()), self.confidence, sample.size, arms), arms

    def _effect(self, change: Array, sample: Sample, numerator: Array) -> float:
        """What this change to one record of the whole sample would do to a rate per year."""
        length = float(LENGTH @ sample.mean)
        excess = numerator - numerator @ sample.mean / length * LENGTH
        return float(excess @ change) / length / sample.size

    def _doubts(self, tally: Tally, sample: Sample, numerator: Array) -> dict[str, float]:
        """For each event seen too seldom for its scatter to be known, what its Poisson error does to a yearly rate."""
        doubts = {
            name: abs(self._effect(change, sample, numerator)) * math.sqrt(tally.count(name) + UNSEEN)
            for name, change in self.effects.items()
            if tally.count(name) < ENOUGH and not (name == "failures" and self._has_their_chance(tally, sample))
        }
        harmless = sample.ratio(numerator, LENGTH)[1] / 3 if doubts and sample.size >= LEAST_CYCLES else 0.0
        return {name: doubt for name, doubt in doubts.items() if doubt > harmless}

    def _doubt_of_declines(self, tally: Tally, sample: Sample, numerator: Array) -> float:
        """The error that unseen declines allow, if each took a whole cycle's years in service.

        No record counts declines, and controls may cancel all other scatter. Minor maintenance shows them to be common.
        """
        if not self.can_decline or tally.count("minors") >= ENOUGH:
            return 0.0
        years = weights("uptime") * sample.mean[UPTIME]
        return abs(self._effect(years, sample, numerator)) * math.sqrt(UNSEEN)

    def _has_their_chance(self, tally: Tally, sample: Sample) -> bool:
        """Whether the sample has failures by their chance, and so measures them as well as enough of them would."""
        if sample is tally.plain or sample is tally.discounted or not (self.pilot and self.pilot.expected):
            return False
        chance, variance = sample.mean[FAILURES], sample.variance(weights("failures"))
        return bool(chance > 0 and sample.size * chance**2 > ENOUGH * variance > 0)
