"""What a simulation found."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from scipy.special import stdtrit

Stop = Literal["precision", "cycles", "cap", "interrupt"]
ENOUGH = 100  # sightings of an event
_EVENTS = {"minors": "minor maintenance(s)", "majors": "major maintenance(s)", "failures": "failure(s)"}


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


@dataclass(frozen=True)
class Estimate:
    """The simulated cost per year. `plain` is the same cycles without variance reduction.

    `too_few` counts the events that were seen too seldom for the interval to be trusted, and `doubt` is the error
    in the cost that their number allows.
    """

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
    too_few: dict[str, int]
    doubt: float
    plain: Interval
    components: dict[str, Interval]
    availability: Interval
    failures_per_year: Interval
    cycle_length: Interval
    history: tuple[tuple[int, float, float], ...] = field(repr=False)

    def interval(self) -> Interval:
        return Interval(self.cost, self.low, self.high, self.standard_error)

    def cautious(self, confidence: float | None = None) -> Interval:
        """The interval for decisions, which must not rest on events that were hardly seen."""
        error = max(self.standard_error, self.doubt)
        return Interval.around(self.cost, error, confidence or self.confidence, self.cycles)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "history"}

    @property
    def warnings(self) -> list[str]:
        notes = []
        if self.stopped_by == "cap":
            notes.append(f"The cap of {self.cycles:,} cycles ended the run before it converged. Raise --max-cycles.")
        if self.too_few:
            seen = " and ".join(f"{count} {_EVENTS[name]}" for name, count in self.too_few.items())
            precise = self.stopped_by == "precision"
            notes.append(
                f"Only {seen} in {self.cycles:,} cycles: too few to trust the interval, which may be too narrow. "
                + ("No action is needed: the cost is within the precision asked." if precise else "Run more cycles.")
            )
        return notes
