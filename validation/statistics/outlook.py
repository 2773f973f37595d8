"""A fleet's present value and yearly spending from independent futures, in memory that does not grow with them."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cbm.costs import COMPONENTS
from cbm.laws import Array
from sim.fleet import VALUES, Fleet, Futures
from validation.statistics.agreement import THRESHOLD
from validation.statistics.estimate import (
    ENOUGH,
    LEAST_CYCLES,
    UNSEEN,
    Interval,
    Point,
    Reach,
    Stop,
    is_due,
    may_stop,
    run_warnings,
)
from validation.statistics.moments import Sample

TOTAL = np.array([float(name in COMPONENTS) for name in VALUES])
_EVENTS = {"inspections": "inspection", "minors": "minor", "majors": "major", "failures": "replacement"}
_LOW = np.concatenate([[0, 0.01], np.linspace(0.02, 0.22, 41), [0.25, 0.3, 0.4, 0.5]])
_LEVELS = np.concatenate([_LOW, 1 - _LOW[-2::-1]])  # of a pilot's quantiles, among which the percentiles are found


class Sums(NamedTuple):
    """Over futures. `squares` is of each year's total less its first mark; `below` counts totals up to each mark."""

    values: Sample
    spending: Array
    squares: Array
    below: Array
    failures: Array
    moves: Array
    members: Array
    history: tuple[Point, ...] = ()


@dataclass(frozen=True)
class Outlook:
    """The simulated present value. `cycles` counts futures of the whole fleet. `too_few` is as in `Estimate`."""

    present_value: float
    low: float
    high: float
    standard_error: float
    confidence: float
    cycles: int
    engine: str
    seed: int
    stopped_by: Stop
    converged: bool
    too_few: dict[str, int]
    doubt: float
    components: dict[str, Interval]
    history: tuple[Point, ...] = field(repr=False)
    most_cycles: int = field(repr=False)
    years: dict[str, Array] = field(repr=False, compare=False)  # means, and figures of the total, by year
    members: Array = field(repr=False, compare=False)  # as in `Futures`, for one future

    def interval(self) -> Interval:
        return Interval(self.present_value, self.low, self.high, self.standard_error)

    def to_dict(self) -> dict[str, Any]:
        shown = {name: value for name, value in vars(self).items() if self.__dataclass_fields__[name].repr}
        return shown | {"components": {name: asdict(interval) for name, interval in self.components.items()}}

    @property
    def warnings(self) -> list[str]:
        return run_warnings(
            self.stopped_by, f"{self.cycles:,} futures", self.too_few, self.doubt >= self.standard_error
        )


def pilot_quantiles(pilot: Futures) -> Array:
    return np.quantile(pilot.totals, _LEVELS, axis=0, method="inverted_cdf").T


def marks_from(quantiles: Array, budget: float | None) -> Array:
    """For each year, the totals up to which futures are counted: just below and at each quantile, then the budget."""
    pairs = np.stack([quantiles - 1e-8 * np.abs(quantiles) - 1e-300, quantiles], axis=-1).reshape(len(quantiles), -1)
    return np.column_stack([pairs, np.full(len(quantiles), math.inf if budget is None else budget)])


def summarise(futures: Futures, marks: Array) -> Sums:
    totals = np.sort(futures.totals.T)
    reach = marks + 1e-9 * np.abs(marks)  # equal amounts may have been added up in another order
    below = np.array([np.searchsorted(year, row, side="right") for year, row in zip(totals, reach, strict=True)], float)
    squares = ((totals - marks[:, :1]) ** 2).sum(axis=1)
    return Sums(
        Sample.of(futures.values.T.copy()),
        futures.spending,
        squares,
        below,
        futures.failures,
        futures.moves,
        futures.members,
    )


def _dearest_effects(fleet: Fleet) -> dict[str, Array]:
    """For each event that can happen to some asset, the most that one can add to each value."""
    starts = {(member.system, member.start.level) for member in fleet.members}
    effects = {}
    for name, title in _EVENTS.items():
        systems = [fleet.systems[at] for at, level in sorted(starts) if fleet.systems[at].can_have(name, level)]
        if not systems:
            continue
        tariffs = [system.response.tariffs[title] for system in systems]
        fees = [tariff.fee for tariff in tariffs]
        downtimes = [tariff.yearly * min(tariff.duration, fleet.years) for tariff in tariffs]
        effects[name] = np.zeros(len(VALUES))
        effects[name][VALUES.index(title)] = max(fees, key=abs)
        effects[name][VALUES.index(tariffs[0].downtime)] = max(downtimes, key=abs)
    return effects


class OutlookEstimator:
    unit = "futures"

    def __init__(self, fleet: Fleet, marks: Array, confidence: float) -> None:
        self._marks = marks
        self._confidence = confidence
        self._effects = _dearest_effects(fleet)

    def restore(self, stored: Any) -> Sums:
        return Sums(Sample.from_json(stored[0]), *map(np.array, stored[1:-1]), tuple(map(tuple, stored[-1])))  # type: ignore[call-arg, arg-type]

    def progress(self, sums: Sums) -> tuple[int, Point]:
        return sums.values.size, sums.history[-1]

    def add(self, sums: Sums | None, block: Sums) -> Sums:
        if sums is not None:
            block = Sums(sums.values.merge(block.values), *map(np.add, sums[1:-1], block[1:-1]), sums.history)  # type: ignore[call-arg, arg-type]
        if not is_due(block.history, block.values.size):
            return block
        return block._replace(history=(*block.history, self._point(block.values)))

    def is_precise(self, sums: Sums, precision: float, patience: int) -> bool:
        sample = sums.values
        return may_stop(self._interval(sample, TOTAL), self._doubts(sample, TOTAL), sample.size, precision, patience)

    def estimate(self, sums: Sums, stopped_by: Stop, engine: str, seed: int, most_cycles: int) -> Outlook:
        sample, size = sums.values, sums.values.size
        value, doubts = self._interval(sample, TOTAL), self._doubts(sample, TOTAL)
        spending, shares = sums.spending / size, sums.below / size
        variances = (sums.squares - size * (spending.sum(axis=1) - self._marks[:, 0]) ** 2).clip(0) / max(size - 1, 1)
        dearest = max((abs(TOTAL @ effect) for effect in self._effects.values()), default=0.0)
        errors = np.sqrt(variances / size + UNSEEN * (dearest / size) ** 2)  # any year may hold what was not seen
        conditions = np.cumsum(sums.moves, axis=0)

        def percentile(level: float) -> Array:
            """A mark, where many futures spend just that; otherwise it is interpolated between two."""
            found = []
            for marks, below in zip(self._marks[:, :-1], shares[:, :-1], strict=True):
                at = int(np.argmax(below >= level)) if below[-1] >= level else len(marks) - 1
                between = slice(at - 1, at + 1)
                found.append(marks[at | 1] if at % 2 or not at else np.interp(level, below[between], marks[between]))
            return np.array(found)

        return Outlook(
            value.value, value.low, value.high, value.standard_error, self._confidence, size, engine, seed, stopped_by,
            converged=stopped_by in ("precision", "cycles"),
            too_few={name: self._count(sample, name) for name in doubts},
            doubt=max(doubts.values(), default=0.0),
            components={
                name: self._interval(sample, row) for name, row in zip(COMPONENTS, np.eye(len(VALUES)), strict=False)
            },
            history=(*(point for point in sums.history if point[0] < size), self._point(sample)),
            most_cycles=most_cycles,
            years={
                "spending": spending,
                "standard_error": errors,
                "p10": percentile(0.1),
                "p90": percentile(0.9),
                "over_budget": 1 - shares[:, -1],
                "failures": sums.failures / size,
                "conditions": conditions / conditions.sum(axis=1, keepdims=True),
            },
            members=sums.members / size,
        )  # fmt: skip

    def _point(self, sample: Sample) -> Point:
        value = self._interval(sample, TOTAL)
        return sample.size, value.value, value.standard_error

    def _interval(self, sample: Sample, weights: Array) -> Interval:
        """As for the long-run cost: no narrower than rare events leave open, on the side that they could move it."""
        value, error = float(weights @ sample.mean), math.sqrt(sample.variance(weights) / sample.size)
        doubts = self._doubts(sample, weights)
        reach: Reach = math.inf, math.inf
        if max(doubts.values(), default=0.0) > error:
            effects = [
                (float(weights @ self._effects[name]), self._count(sample, name) / sample.size) for name in doubts
            ]
            seen = THRESHOLD * error + sum(abs(effect) * rate for effect, rate in effects)
            reach = tuple(math.inf if any(sign * effect > 0 for effect, _ in effects) else seen for sign in (-1, 1))  # type: ignore[assignment]
        return Interval.around(value, max(error, *doubts.values(), 0.0), self._confidence, sample.size, reach)

    def _count(self, sample: Sample, name: str) -> int:
        return round(sample.size * sample.mean[VALUES.index(f"{_EVENTS[name]}_count")])

    def _doubts(self, sample: Sample, weights: Array) -> dict[str, float]:
        """For each event whose effect on a value is not yet measured, the error that its number allows.

        A count can overstate what was learnt. The event may come in every future alike, or often to cheap assets and
        never to a dear one. So it counts for no more of the dearest events than would give the value its scatter.
        """
        scatter = sample.variance(weights) * sample.size
        harmless = math.sqrt(scatter) / sample.size / 3 if sample.size >= LEAST_CYCLES else 0.0
        doubts = {}
        for name, effect in self._effects.items():
            price = abs(float(weights @ effect))
            if not price:
                continue
            seen = min(self._count(sample, name), scatter / price / price)
            doubt = price * math.sqrt(seen + UNSEEN) / sample.size
            if seen < ENOUGH and doubt > harmless:
                doubts[name] = doubt
        return doubts
