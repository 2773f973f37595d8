"""What a simulation found."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from scipy.special import stdtrit

Stop = Literal["precision", "cycles", "cap", "interrupt"]
Reach = tuple[float, float]  # how far below and above its estimate a figure can lie, since no rate is negative
ENOUGH = 100  # sightings of an event
_EVENTS = {"minors": "minor maintenance(s)", "majors": "major maintenance(s)", "failures": "failure(s)"}


@dataclass(frozen=True)
class Interval:
    value: float
    low: float
    high: float
    standard_error: float

    @classmethod
    def around(
        cls,
        value: float,
        standard_error: float,
        confidence: float,
        cycles: float = math.inf,
        reach: Reach = (math.inf, math.inf),
    ) -> Self:
        half = float(stdtrit(min(max(cycles - 1, 1), 1e9), (1 + confidence) / 2)) * standard_error
        return cls(value, value - min(half, reach[0]), value + min(half, reach[1]), standard_error)

    @property
    def half_width(self) -> float:
        """The longer arm."""
        return max(self.high - self.value, self.value - self.low)


@dataclass(frozen=True)
class Estimate:
    """The simulated cost per year. `plain` is the same cycles without variance reduction.

    `too_few` counts the events that were seen too seldom for their scatter to be known, and `doubt` is the error
    in the cost that their number allows. Every interval and standard error here is widened to allow for it.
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
    reach: Reach = field(repr=False)
    most_cycles: int = field(repr=False)  # the longest run that could be advised

    def interval(self, confidence: float | None = None) -> Interval:
        return Interval.around(self.cost, self.standard_error, confidence or self.confidence, self.cycles, self.reach)

    @property
    def scarcity(self) -> str:
        """The events in `too_few`, in words."""
        return " and ".join(f"{count} {_EVENTS[name]}" for name, count in self.too_few.items())

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key not in ("history", "reach", "most_cycles")}

    @property
    def warnings(self) -> list[str]:
        notes = []
        if self.stopped_by == "cap":
            notes.append(f"The cap of {self.cycles:,} cycles ended the run before it converged. Raise --max-cycles.")
        if self.too_few and self.doubt >= self.standard_error:
            precise = " The cost is still within the precision asked." * (self.stopped_by == "precision")
            notes.append(
                f"Only {self.scarcity} in {self.cycles:,} cycles: too few to measure their effect, so the intervals "
                f"are widened to allow for it.{precise}"
            )
        elif self.too_few:
            notes.append(f"Only {self.scarcity} in {self.cycles:,} cycles: too few for the intervals to be exact.")
        return notes
