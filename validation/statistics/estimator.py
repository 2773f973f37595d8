"""The long-run cost from independent cycles: a ratio of means, with no warm-up and no horizon.

With C and L a cycle's cost and length, the estimate is c = mean C / mean L. Over n cycles its standard error is that of
the mean of C - c L, over mean L (the delta method). Both are weighted sums of a cycle's record, so the records' means
and scatter are all that a run keeps. Every other rate a year is the same ratio with other weights on top.
`validation.statistics.rare` then widens each for events that were seldom seen.
"""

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
from validation.statistics.estimate import ENOUGH, Estimate, Interval, Point, Stop
from validation.statistics.estimating import Estimating
from validation.statistics.moments import Sample
from validation.statistics.rare import UNSEEN, Figure, Sighting, widened

_ONE = np.eye(len(COUNTS))
# Events that may be rare, and what one more does to the counts. A cycle ends in one way instead of the other.
EVENTS = {
    "inspections": _ONE[INSPECTIONS],
    "minors": _ONE[MINORS],
    "majors": _ONE[MAJORS] - _ONE[FAILURES],
    "failures": _ONE[FAILURES] - _ONE[MAJORS],
}


class Tally(NamedTuple):
    """The moments of a run's records, as in `Block`."""

    plain: Sample
    reduced: Sample | None
    history: tuple[Point, ...] = ()
    discounted: Sample | None = None

    @classmethod
    def of(cls, block: Block) -> Self:
        reduced, discounted = (None if part is None else Sample.of(part) for part in (block.reduced, block.discounted))
        return cls(Sample.of(block.records), reduced, (), discounted)

    def merge(self, block: "Tally") -> "Tally":
        reduced = self.reduced and block.reduced and self.reduced.merge(block.reduced)
        discounted = self.discounted and block.discounted and self.discounted.merge(block.discounted)
        return Tally(self.plain.merge(block.plain), reduced, self.history, discounted)

    @property
    def size(self) -> int:
        return self.plain.size

    @property
    def priced(self) -> Sample:
        """The records that the cost comes from, without variance reduction."""
        return self.discounted or self.plain

    def count(self, name: str) -> int:
        return round(self.plain.size * self.plain.mean[COUNTS.index(name)])


class Estimator(Estimating[Tally, Estimate]):
    """Prices a system's tallies."""

    unit = Estimate.unit

    def __init__(self, system: System, confidence: float, pilot: Pilot | None = None) -> None:
        super().__init__(confidence)
        self.scenario, self.pilot = system.scenario, pilot
        self.prices = prices(system.scenario)
        self.total = self.prices.sum(axis=0)
        self.complete = mean_durations(system.scenario)
        self.effects = {name: self.complete @ effect for name, effect in EVENTS.items() if system.can_have(name)}
        self.can_decline = system.can_decline

    def restore(self, stored: Any) -> Tally:
        plain, reduced, history = stored[:3]
        discounted = stored[3] if len(stored) > 3 else None  # release 1.0 stored none
        return Tally(
            Sample.from_json(plain),
            reduced and Sample.from_json(reduced),
            tuple(map(tuple, history)),
            discounted and Sample.from_json(discounted),
        )

    def headline(self, tally: Tally) -> Figure:
        return self._per_year(tally, self._best(tally), self.total)

    def estimate(self, tally: Tally, stopped_by: Stop, engine: str, seed: int, most_cycles: int) -> Estimate:
        best, cost = self._best(tally), self.headline(tally)
        service = tally.plain if tally.discounted else best  # its figures stay undiscounted
        length_error = math.sqrt(service.variance(LENGTH) / tally.size)
        for_ever = present_value(self.scenario, 1.0)
        components = zip(COMPONENTS, self.prices, strict=True)
        return Estimate(
            **self._run_fields(tally, stopped_by, engine, seed, most_cycles),
            cost=cost.interval.value,
            reach=cost.reach,
            failures=tally.count("failures"),
            variance_reduction=tally.reduced is not None,
            plain=self.plain_cost(tally),
            components={name: self._per_year(tally, best, row).interval for name, row in components},
            availability=self._per_year(tally, service, weights("uptime")).interval,
            failures_per_year=self._per_year(tally, service, weights("failures")).interval,
            cycle_length=Interval.around(float(LENGTH @ service.mean), length_error, self.confidence, tally.size),
            present_value=Interval(*(for_ever * part for part in astuple(cost.interval))) if for_ever else None,
        )

    def plain_cost(self, tally: Tally) -> Interval:
        return self._per_year(tally, tally.priced, self.total).interval

    def _best(self, tally: Tally) -> Sample:
        """Controls leave mostly rare events, which a short run may miss. So its variance is pooled with the pilot's."""
        if tally.reduced is None:
            return tally.priced
        size, mean, scatter = tally.reduced
        freedom, pilot, _ = self.pilot or (0, np.zeros_like(scatter), False)
        return Sample(size, mean, (scatter + pilot) * ((size - 1) / (size - 1 + freedom))).transform(self.complete)

    def _per_year(self, tally: Tally, sample: Sample, numerator: Array) -> Figure:
        """These weights on one of the tally's samples, over its length."""
        sightings = {}
        for name, change in self.effects.items():
            count = tally.count(name)
            if count >= ENOUGH or (name == "failures" and self._has_their_chance(tally, sample)):
                continue
            in_figure = float(sample.mean[COUNTS.index(name)]) * sample.size
            sightings[name] = Sighting(self._effect(change, sample, numerator), count, count, in_figure)

        value, error = sample.ratio(numerator, LENGTH)
        least_error = self._doubt_of_declines(tally, sample, numerator)
        return widened(value, error, sample.size, self.confidence, sightings, least_error)

    def _effect(self, change: Array, sample: Sample, numerator: Array) -> float:
        """What this change to one record of the whole sample would do to a rate per year."""
        length = float(LENGTH @ sample.mean)
        excess = numerator - numerator @ sample.mean / length * LENGTH
        return float(excess @ change) / length / sample.size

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
