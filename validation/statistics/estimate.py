"""What a simulation found."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar, Literal

import numpy as np

from cbm.numerics import Array
from cbm.numerics.confidence import Interval, Reach
from cbm.scenario import Scenario
from cbm.scenario.costs import COMPONENTS, fees, price_list, tariffs, yearly_costs
from sim.user_models import NOT_REPEATABLE

Stop = Literal["precision", "cycles", "cap", "interrupt"]
LEAST_CYCLES = 1000  # or replications
Point = tuple[int, float, float]  # of a run so far: its size, its estimate, and the standard error
ENOUGH = 100  # occurrences of an event, after which it is not rare
FEW = 10  # cycles: while so few carry most of the variance, a run of the user's code does not stop
_EVENTS = {
    "inspections": "inspection",
    "minors": "minor maintenance",
    "majors": "preventive renewal",
    "failures": "failure",
    "replacements": "corrective replacement",
    "repairs": "repair",
}


def scarcity(too_few: dict[str, int]) -> str:
    """The events that were seldom seen. A common one may be listed too, if it hardly varies or is seldom costly."""
    return " and ".join(f"{count} {_EVENTS[name]}(s)" for name, count in too_few.items() if count < ENOUGH)


def cost_floors(*scenarios: Scenario) -> list[float]:
    """The least that each of the `COMPONENTS` can be: 0, unless one of its prices is negative, as salvage is."""
    earning = set()
    for scenario in (each for each in scenarios if min(price_list(each)) < 0):
        earning |= {name for name, amounts in fees(scenario).items() if amounts.min() < 0}
        earning |= {tariff.downtime for tariff in tariffs(scenario).values() if tariff.yearly < 0}
        earning |= {"condition"} if yearly_costs(scenario).min() < 0 else set()
    return [-math.inf if name in earning else 0.0 for name in COMPONENTS]


@dataclass(frozen=True, kw_only=True)
class Run:
    """What every simulation says of itself, and of its headline figure.

    `too_few` counts the events that were seen too seldom for their scatter to be known, and `doubt` is the error floor:
    the error in that figure which their number allows. Every interval and standard error here is widened to allow for
    it.
    """

    unit: ClassVar[str]  # what `cycles` counts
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
    most_cycles: int = field(repr=False)  # the longest run that could be advised, or 0 if that is not known
    floor: float = field(repr=False)  # the least that the figure can be

    def to_dict(self) -> dict[str, Any]:
        shown = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        intervals = {name: asdict(value) for name, value in shown.items() if isinstance(value, Interval)}
        return shown | intervals | {"components": {name: asdict(part) for name, part in self.components.items()}}

    @property
    def is_rough(self) -> bool:
        """Whether its interval is too doubtful to give a verdict by itself."""
        return False

    @property
    def warnings(self) -> list[str]:
        size, notes = f"{self.cycles:,} {self.unit}", []
        if self.stopped_by == "cap":
            notes.append(f"The cap of {size} ended the run before it converged. Raise --max-cycles.")
        if self.too_few:
            notes.append(self._rare_events(size))
        return notes

    def _rare_events(self, size: str) -> str:
        if scarce := scarcity(self.too_few):
            finding = f"Only {scarce} in {size}: too few"
            purpose = "to measure their effect"
        else:
            finding = f"The {size} differ too little"
            purpose = f"to measure the effect of the costliest {' or '.join(_EVENTS[name] for name in self.too_few)}"

        if self.doubt < self.standard_error:
            return f"{finding} for the intervals to be exact."
        note = f"{finding} {purpose}, so the intervals are widened to allow for it."
        if self.stopped_by == "precision":
            note += " The cost is still within the precision asked."
        return note


@dataclass(frozen=True, kw_only=True)
class Estimate(Run):
    """The simulated cost per year. `plain` is the same cycles without variance reduction.

    With repairs, each of the `cycles` is one Markov-renewal cycle from each start. `cycle_length` and `time_failed` are
    as in `analytic.solution.Solution`. A whole model of the user's has no `failures` that we know of, and so no figures
    of service.

    Only a run of the user's code says whether it is `repeatable`, and whether it is `dominated` by a few cycles.
    """

    unit = "cycles"
    cost: float
    failures: int | None = None
    variance_reduction: bool
    plain: Interval
    availability: Interval | None = None
    failures_per_year: Interval | None = None
    cycle_length: Interval
    present_value: Interval | None = None
    reach: Reach = field(repr=False)
    renewal_cycle_length: float = field(repr=False)  # the mean years, from the start where they are most
    years: float = field(repr=False)  # that the cost is spread over: those of all the cycles, discounted if it is
    plain_history: tuple[Point, ...] = field(default=(), repr=False)  # of `plain`, under variance reduction
    time_failed: Interval | None = None
    dominated: bool | None = None
    repeatable: bool | None = None

    @property
    def is_rough(self) -> bool:
        """Whether even its widened interval may be far off, since we cannot count the model's rare events."""
        return self.failures is None and (bool(self.dominated) or self.cycles < LEAST_CYCLES)

    @property
    def warnings(self) -> list[str]:
        notes = super().warnings
        if self.failures is None and self.cycles < LEAST_CYCLES:
            notes.append(
                f"Only {self.cycles:,} cycles were run. A model of your own needs at least {LEAST_CYCLES:,} for its "
                "interval to be trusted."
            )
        elif self.dominated:
            notes.append(
                f"A few cycles carry most of the variance: {FEW} of the {self.cycles:,}. So the interval is widened, "
                "and may still be too narrow. A costly event is rare, or the cost has a heavy tail. Run more cycles."
            )
        return notes + [NOT_REPEATABLE] * (self.repeatable is False)

    def interval(self, confidence: float | None = None) -> Interval:
        confidence = confidence or self.confidence
        return Interval.around(self.cost, self.standard_error, confidence, self.cycles, self.reach).within(self.floor)

    def to_dict(self) -> dict[str, Any]:
        figures = {"cost": self.cost} | super().to_dict()
        optional = "time_failed", "dominated", "repeatable"
        return {name: value for name, value in figures.items() if name not in optional or value is not None}


def middle_of(draws: Array, confidence: float) -> Array:
    """The two ends of that share of some draws, which lie along the first axis."""
    return np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="hazen")
