"""What a simulation found."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Protocol, Self, TypeVar

from scipy.special import stdtrit

Stop = Literal["precision", "cycles", "cap", "interrupt"]
LEAST_CYCLES = 1000  # or futures
Reach = tuple[float, float]  # how far below and above its estimate a figure can lie, since no rate is negative
Point = tuple[int, float, float]  # of a run so far: its size, its estimate, and the standard error
State = TypeVar("State")
Found = TypeVar("Found", covariant=True)
ENOUGH = 100  # sightings of an event
UNSEEN = 3  # events allowed for beyond those seen: a run sees none of that many once in twenty
_EVENTS = {
    "inspections": "inspection",
    "minors": "minor maintenance",
    "majors": "major maintenance",
    "failures": "failure",
}


class Estimating(Protocol[State, Found]):
    """What the runner needs of an estimator. A state is all that a run must remember, and a block has one too."""

    unit: str  # what it counts

    def add(self, state: State | None, block: State, /) -> State: ...
    def restore(self, stored: Any, /) -> State: ...
    def progress(self, state: State, /) -> tuple[int, Point]: ...
    def is_precise(self, state: State, precision: float, patience: int, /) -> bool: ...
    def estimate(self, state: State, stopped_by: Stop, engine: str, seed: int, most_cycles: int, /) -> Found: ...


def is_due(history: tuple[Point, ...], size: int) -> bool:
    """Whether a run of this size gets a point in its history, which goes in steps of 5% or more."""
    return not history or size >= 1.05 * history[-1][0]


def may_stop(found: "Interval", doubts: dict[str, float], size: int, precision: float, patience: int) -> bool:
    """After `patience` cycles, an event that is still rare is waited for only if it matters at this precision."""
    wanted = precision * abs(found.value)
    if size < LEAST_CYCLES or found.half_width > wanted:
        return False
    return all(size >= patience and doubt <= wanted / 10 for doubt in doubts.values())


def run_warnings(stopped_by: Stop, size: str, too_few: dict[str, int], widened: bool) -> list[str]:
    notes = []
    if stopped_by == "cap":
        notes.append(f"The cap of {size} ended the run before it converged. Raise --max-cycles.")
    if not too_few:
        return notes

    if scarce := scarcity(too_few):
        finding = f"Only {scarce} in {size}: too few"
        purpose = "to measure their effect"
    else:
        finding = f"The {size} differ too little"
        purpose = f"to measure the effect of the dearest {' or '.join(_EVENTS[name] for name in too_few)}"

    if not widened:
        return [*notes, f"{finding} for the intervals to be exact."]
    note = f"{finding} {purpose}, so the intervals are widened to allow for it."
    if stopped_by == "precision":
        note += " The cost is still within the precision asked."
    return [*notes, note]


def scarcity(too_few: dict[str, int]) -> str:
    """The events that were seldom seen. A common one is in doubt too, if it hardly varies or is seldom dear."""
    return " and ".join(f"{count} {_EVENTS[name]}(s)" for name, count in too_few.items() if count < ENOUGH)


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
    present_value: Interval | None
    history: tuple[tuple[int, float, float], ...] = field(repr=False)
    reach: Reach = field(repr=False)
    most_cycles: int = field(repr=False)  # the longest run that could be advised

    def interval(self, confidence: float | None = None) -> Interval:
        return Interval.around(self.cost, self.standard_error, confidence or self.confidence, self.cycles, self.reach)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key not in ("history", "reach", "most_cycles")}

    @property
    def warnings(self) -> list[str]:
        return run_warnings(self.stopped_by, f"{self.cycles:,} cycles", self.too_few, self.doubt >= self.standard_error)
