"""The long-run cost from independent cycles: a ratio of means, with no warm-up and no horizon."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple, Self

from scipy.special import stdtrit

from cbm.costs import COMPONENTS, LENGTH, RECORD, mean_durations, prices, weights
from cbm.laws import Array
from cbm.scenario import Scenario
from validation.statistics.moments import Sample

Stop = Literal["precision", "cycles", "cap", "interrupt"]
LEAST_CYCLES = 1000
ENOUGH_FAILURES = 100


@dataclass(frozen=True)
class Interval:
    value: float
    low: float
    high: float
    standard_error: float

    @classmethod
    def around(cls, value: float, standard_error: float, confidence: float, cycles: float = math.inf) -> Self:
        half = float(stdtrit(min(max(cycles - 1, 1), 1e9), (1 + confidence) / 2)) * standard_error
        return cls(value, value - half, value + half, standard_error)

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


class Tally(NamedTuple):
    """All that a run must remember. `history` holds (cycles, cost, standard error) at steps of 5% or more."""

    plain: Sample
    reduced: Sample | None
    history: tuple[tuple[int, float, float], ...] = ()

    @classmethod
    def from_json(cls, parts: list[Any]) -> Self:
        plain, reduced, history = parts
        return cls(Sample.from_json(plain), reduced and Sample.from_json(reduced), tuple(map(tuple, history)))


@dataclass(frozen=True)
class Estimate:
    """The simulated cost per year. `plain` is the same cycles without variance reduction."""

    cost: float
    low: float
    high: float
    standard_error: float
    confidence: float
    cycles: int
    failures: int
    engine: str
    seed: int
    variance_reduction: bool
    stopped_by: Stop
    converged: bool
    enough_failures: bool
    plain: Interval
    components: dict[str, Interval]
    availability: Interval
    failures_per_year: Interval
    cycle_length: Interval
    history: tuple[tuple[int, float, float], ...] = field(repr=False)

    def interval(self, confidence: float | None = None) -> Interval:
        return Interval.around(self.cost, self.standard_error, confidence or self.confidence, self.cycles)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "history"}

    @property
    def warnings(self) -> list[str]:
        notes = []
        if self.stopped_by == "cap":
            notes.append(f"The cap of {self.cycles:,} cycles ended the run before it converged. Raise --max-cycles.")
        if not self.enough_failures:
            advice = (
                "They are too rare to matter at the precision asked."
                if self.stopped_by == "precision"
                else "Run more cycles."
            )
            notes.append(
                f"Only {self.failures} failure(s) were seen in {self.cycles:,} cycles, too few for the interval to be "
                f"trusted: it may be too narrow. {advice}"
            )
        return notes


class Estimator:
    """Prices a scenario's tallies."""

    def __init__(self, scenario: Scenario, confidence: float) -> None:
        self.confidence = confidence
        self.prices, self.complete = prices(scenario), mean_durations(scenario)
        self.total = self.prices.sum(axis=0)

    def add(self, tally: Tally | None, block: Tally) -> Tally:
        if tally is not None:
            reduced = tally.reduced and block.reduced and tally.reduced.merge(block.reduced)
            block = Tally(tally.plain.merge(block.plain), reduced, tally.history)
        if block.history and block.plain.size < 1.05 * block.history[-1][0]:
            return block
        return block._replace(history=(*block.history, self._point(block)))

    def is_precise(self, tally: Tally, precision: float) -> bool:
        cost = self._interval(self._best(tally), self.total)
        wanted = precision * abs(cost.value)
        if tally.plain.size < LEAST_CYCLES or cost.half_width > wanted:
            return False
        # Failures may be too rare ever to be seen. They are waited for only while they could matter at this precision.
        return self._has_enough_failures(tally, cost) or self._failure_doubt(tally, cost) <= wanted / 10

    def estimate(self, tally: Tally, stopped_by: Stop, engine: str, seed: int) -> Estimate:
        best, size = self._best(tally), tally.plain.size
        cost = self._interval(best, self.total)
        length = float(LENGTH @ best.mean), math.sqrt(best.variance(LENGTH) / size)
        return Estimate(
            cost=cost.value,
            low=cost.low,
            high=cost.high,
            standard_error=cost.standard_error,
            confidence=self.confidence,
            cycles=size,
            failures=_failures(tally),
            engine=engine,
            seed=seed,
            variance_reduction=tally.reduced is not None,
            stopped_by=stopped_by,
            converged=stopped_by in ("precision", "cycles"),
            enough_failures=self._has_enough_failures(tally, cost),
            plain=self._interval(tally.plain, self.total),
            components={name: self._interval(best, row) for name, row in zip(COMPONENTS, self.prices, strict=True)},
            availability=self._interval(best, weights("uptime")),
            failures_per_year=self._interval(best, weights("failures")),
            cycle_length=Interval.around(*length, self.confidence, size),
            history=(*(point for point in tally.history if point[0] < size), self._point(tally)),
        )

    def _best(self, tally: Tally) -> Sample:
        return tally.reduced.transform(self.complete) if tally.reduced else tally.plain

    def _point(self, tally: Tally) -> tuple[int, float, float]:
        return tally.plain.size, *self._best(tally).ratio(self.total, LENGTH)

    def _interval(self, sample: Sample, numerator: Array) -> Interval:
        return Interval.around(*sample.ratio(numerator, LENGTH), self.confidence, sample.size)

    def _has_enough_failures(self, tally: Tally, cost: Interval) -> bool:
        """Enough were seen, or their number is too unimportant for its uncertainty to matter."""
        unimportant = tally.plain.size >= LEAST_CYCLES and self._failure_doubt(tally, cost) <= cost.standard_error / 3
        return _failures(tally) >= ENOUGH_FAILURES or unimportant

    def _failure_doubt(self, tally: Tally, cost: Interval) -> float:
        """What the Poisson error in the count of failures does to the cost. Three are added, since none may be seen."""
        instead_of_major = self.complete[:, RECORD.index("failures")] - self.complete[:, RECORD.index("majors")]
        years = tally.plain.size * (LENGTH @ tally.plain.mean)
        return float(abs((self.total - cost.value * LENGTH) @ instead_of_major) / years) * math.sqrt(
            _failures(tally) + 3
        )


def _failures(tally: Tally) -> int:
    return round(tally.plain.size * tally.plain.mean[RECORD.index("failures")])
