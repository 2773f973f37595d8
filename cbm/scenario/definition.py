"""The scenario: an asset, its environment, its maintenance, and the assumptions in force. Checked once, when built."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from cbm import limits
from cbm.errors import InputError
from cbm.numerics.spikes import ends_on_an_inspection
from cbm.reading import fields
from cbm.reading.units import format_time
from cbm.reading.values import is_list
from cbm.scenario.calibration import Calibration
from cbm.scenario.matrix import doubts_of, on_levels, whole_steps
from cbm.scenario.parameters import FreeNumbers, FreeParameters
from cbm.scenario.parts import (
    Activity,
    Assumptions,
    Condition,
    Environment,
    Failure,
    Inspection,
    Inspections,
    PhaseReading,
    ScenarioTable,
    SurrogateOptions,
    derived,
)
from cbm.scenario.times import StatedTimes
from cbm.scenario.unchecked import frame_of, with_defaults
from cbm.scenario.upkeep import State, Upkeep, find_condition
from cbm.user_code.model import NEEDS_SCENARIO, Model

FORMAT = 1
_NOTICED = Failure()
_TIES_WITH_INSPECTIONS = (
    "Many sojourns end just as an inspection comes, and the cost turns on which is first. Of observed ones that "
    "tie, half are taken to end before it. If they were rounded, as to whole years, give `probabilities` that spread "
    "them out."
)


class Scenario(ScenarioTable):
    """A condition-based maintenance problem: an asset, its costs and the assumptions in force.

    It describes the *real system*, a semi-Markov process, and says how its phase-type surrogate is fitted. It is
    frozen and laid out like its file, with every time in years. Build one, or a changed copy, with `load_scenario`.

    Attributes
    ----------
    name, currency : str
        For labels.
    time_unit : str or None
        The unit in which lives are shown, if not years.
    discount_rate : float
        The effective yearly rate, as a fraction.
    environment
        Its `levels`, and the mean time from each to the next (`decline_after`).
    levels : tuple of str
        The names of the environment's levels, mildest first.
    conditions : tuple
        The ``[[condition]]`` tables, from new to worst. Each has a `name`, and in `law` the kind of its sojourn-time
        distribution: a family, a name in SciPy, or "table".
    substates : tuple of int
        How many sub-states each condition has. A policy's thresholds number them through from 0.
    failure
        The ``[failure]`` table, or None. Unless it is `hidden`, a failure is noticed and replaced at once.
    inspection, minor, major, replacement, repair
        The `duration`, `cost` and `downtime_cost_per_day` of each activity. `major` is preventive renewal, and
        `replacement` is corrective replacement. `inspection` also has an `interval`, and `repair` may be None.
    assumptions
        How the real system behaves: `inspections`, `reading`, `clock` and `durations`.
    surrogate
        How it is made: `fit`, `phases`, `inspections` and `reading`, or a transition `matrix` and its `step`.
    parameters : mapping of str to float
        The ``[parameters]`` table: free numbers for a surrogate or an `Asset` of your own.
    calibration
        The sampling errors and caveats that `calibrate` left, or None.
    format : int
        The version of the file's layout.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> bridge.levels
    ('mild', 'moderate', 'severe')
    >>> [condition.name for condition in bridge.conditions], bridge.substates
    (['S0', 'S1', 'S2', 'S3'], (1, 4, 4, 4))
    """

    format: int = FORMAT
    name: fields.Name = "Unnamed asset"
    currency: fields.Name = ""
    time_unit: fields.TimeUnit | None = None
    discount_rate: fields.DiscountRate = 0.0
    environment: Environment
    conditions: tuple[Condition, ...] = Field(alias="condition")
    failure: Failure | None = None
    inspection: Inspection
    minor: Activity
    repair: Activity | None = None
    major: Activity
    replacement: Activity
    assumptions: Assumptions = Assumptions()
    surrogate: SurrogateOptions = SurrogateOptions()
    parameters: FreeNumbers = FreeParameters({})
    calibration: Calibration | None = None

    @property
    def levels(self) -> tuple[str, ...]:
        return self.environment.levels

    @property
    def activities(self) -> tuple[Activity, ...]:
        """In the order of `cbm.scenario.costs.ACTIVITIES`. The last of those, repair, may be missing."""
        usual = self.inspection, self.minor, self.major, self.replacement
        return (*usual, self.repair) if self.repair else usual

    @property
    def hidden_failure(self) -> Failure | None:
        return self.failure if self.failure and self.failure.hidden else None

    @property
    def states(self) -> tuple[State, ...]:
        """What an inspection can find: the conditions, and lastly failure if that is hidden."""
        return (*self.conditions, self.hidden_failure) if self.hidden_failure else self.conditions

    @property
    def state_names(self) -> list[str]:
        """Of the conditions, and lastly of failure, hidden or not."""
        return [*(condition.name for condition in self.conditions), (self.failure or _NOTICED).name]

    @property
    def is_misread(self) -> bool:
        better = any(state.reads_better for state in self.states[1:])
        return better or any(condition.reads_worse for condition in self.conditions[:-1])

    @property
    def has_practice(self) -> bool:
        return any(state.practice and (state.practice.repair or state.practice.renew) for state in self.states)

    @property
    def has_condition_costs(self) -> bool:
        failed = self.hidden_failure and self.hidden_failure.cost_per_year
        return bool(failed) or any(any(condition.cost_per_year or ()) for condition in self.conditions)

    @property
    def fails_suddenly(self) -> bool:
        return any(time < math.inf for condition in self.conditions for time in condition.sudden_failure_after or ())

    @property
    @derived
    def is_general(self) -> bool:
        """Whether it has more than the *basic* asset, which only deteriorates, is read truly and is never repaired."""
        costs_by_condition = self.has_condition_costs or any(item.major_cost is not None for item in self.conditions)
        failures = self.hidden_failure is not None or self.fails_suddenly
        return costs_by_condition or failures or self.repair is not None or self.is_misread or self.has_practice

    @property
    def has_laws(self) -> bool:
        """Whether it describes a real system. Beside a given matrix it need not."""
        return all(condition.law for condition in self.conditions)

    @property
    def has_matrix(self) -> bool:
        """Whether its surrogate is a transition matrix, given or counted."""
        return self.surrogate.fit == "matrix"

    @property
    def step(self) -> float:
        """The years from one move of a transition matrix to the next."""
        return self.surrogate.step or 1.0

    @property
    def surrogate_inspections(self) -> Inspections:
        return "periodic" if self.has_matrix else self.surrogate.inspections or self.assumptions.inspections

    @property
    def surrogate_reading(self) -> PhaseReading:
        sees_no_stage = self.has_matrix or self.assumptions.reading == "condition"
        return self.surrogate.reading or ("condition" if sees_no_stage else "stage")

    @property
    def is_inspected(self) -> bool:
        return math.isfinite(self.inspection.interval)

    @property
    def is_periodic(self) -> bool:
        """No inspections at all count as Poisson ones at the rate 0."""
        return self.assumptions.inspections == "periodic" and self.is_inspected

    @property
    def ties_with_inspections(self) -> bool:
        """Whether sojourns that tie may end just as an inspection comes, after a renewal or a repair."""
        if not (self.is_periodic and self.has_laws and any(item.family is None for item in self.conditions)):
            return False
        repaired_to = {
            at for state in self.states for at, share in enumerate(self.repair_probabilities(state)) if share
        }
        mildest = [condition.laws[0] for condition in self.conditions]
        return any(ends_on_an_inspection(mildest[start:], self.inspection.interval) for start in {0, *repaired_to})

    @property
    def surrogate_is_periodic(self) -> bool:
        return self.surrogate_inspections == "periodic" and self.is_inspected

    @property
    @derived
    def substates(self) -> tuple[int, ...]:
        """How many sub-states each condition has: one for each phase of the surrogate that its inspector can see."""
        wanted, levels = self.wanted_substates, len(self.levels)
        if (
            self.surrogate.phases
            or self.surrogate.fit == "given"
            or (max(wanted) <= limits.PHASES and sum(wanted) * levels <= limits.STATES)
        ):
            return wanted
        for cap in range(limits.PHASES, 0, -1):
            counts = tuple(min(count, cap) for count in wanted)
            total = sum(counts)
            if total * levels <= limits.STATES and math.comb(total + levels - 1, levels) <= limits.POLICIES:
                break
        return counts

    @property
    @derived
    def wanted_substates(self) -> tuple[int, ...]:
        """As `substates`, but before the default number of phases is capped to fit the limits."""
        return tuple(self._phase_count(condition) for condition in self.conditions)

    def time(self, years: float) -> str:
        """A life or an interval, in the unit that the lives were given in."""
        return format_time(years, unit=self.time_unit)

    @property
    def placeholders(self) -> list[str]:
        """The keys of the costs that are not yet the owner's."""
        activities = [(name, part) for name, part in vars(self).items() if isinstance(part, Activity)]
        keys = [f"{name}.cost" for name, part in activities if part.cost == part.placeholder_cost]
        failure = self.hidden_failure
        if failure and failure.placeholder_cost is not None and failure.cost_per_year == failure.placeholder_cost:
            keys.append("failure.cost_per_year")
        return keys

    @property
    def warnings(self) -> list[str]:
        """What is allowed, but more likely a mistake; and the caveats of the calibration that it came from."""
        notes = self._times.doubts() if self.has_laws else []
        if self.ties_with_inspections:
            notes.append(_TIES_WITH_INSPECTIONS)
        if self.discount_rate >= 0.25:
            notes.append(f'discount_rate is {self.discount_rate:.0%} a year. If you meant less, write it as in "3.5%".')
        if unedited := self.placeholders:
            notes.append(
                f"These are still placeholders, so the costs mean nothing yet: {', '.join(unedited)}. Put in your own."
            )
        if self.surrogate.fit != "given" and any(condition.phase_means for condition in self.conditions):
            notes.append('phase_means is not used, since surrogate.fit is not "given".')
        notes += self._doubts_of_matrix()
        if self.parameters:
            notes.append(self.parameters.unused)
        return [*notes, *self._upkeep.doubts(), *(self.calibration.warnings if self.calibration else ())]

    def _doubts_of_matrix(self) -> list[str]:
        options = self.surrogate
        if not self.has_matrix:
            return ['surrogate.matrix is not used, since surrogate.fit is not "matrix".'] if options.matrix else []
        notes = ["surrogate.phases is not used, since a matrix has none."] if options.phases else []
        if options.matrix and self.fails_suddenly:
            notes.append("A matrix holds sudden failure itself, so sudden_failure_after changes only the real system.")
        return notes + doubts_of(options.matrix or (), self.state_names)

    def decline_rates(self, condition: Condition) -> tuple[float, ...]:
        """The rate per year of leaving each level for the next; 0 at the worst."""
        return (*(1 / time for time in condition.decline_after or self.environment.decline_after or ()), 0.0)

    def sudden_rates(self, condition: Condition) -> tuple[float, ...]:
        """The rate per year of sudden failure, by level."""
        return tuple(1 / time for time in condition.sudden_failure_after or [math.inf] * len(self.levels))

    def yearly_costs(self, condition: Condition) -> tuple[float, ...]:
        """What a year in service costs, by level."""
        return condition.cost_per_year or (0.0,) * len(self.levels)

    def repair_probabilities(self, state: State) -> list[float]:
        """That its repair leads to each condition. All are 0 if it has no `repair_to`."""
        probabilities = {
            find_condition(name, self.conditions): probability for name, probability in state.repair_to or ()
        }
        total = sum(probabilities.values()) or 1.0  # which may miss 1 by rounding
        return [probabilities.get(index, 0.0) / total for index in range(len(self.conditions))]

    def without(self, *keys: str) -> Self:
        """A copy in which neither a condition nor the failure has these keys, such as "practice"."""

        def cleared(state: State) -> State:
            return state.model_copy(update={key: None for key in keys if hasattr(state, key)})

        conditions = tuple(map(cleared, self.conditions))
        return self.model_copy(update={"conditions": conditions, "failure": self.failure and cleared(self.failure)})

    def to_dict(self) -> dict[str, Any]:
        """The scenario in the layout of its file, which `load_scenario` reads back exactly.

        Returns
        -------
        dict
            Plain values that JSON can hold. Durations and intervals are text with a unit.

        Examples
        --------
        >>> import cbmval
        >>> bridge = cbmval.load_scenario("bridge")
        >>> bridge.to_dict()["inspection"]["duration"]
        '4 hours'
        >>> cbmval.load_scenario(bridge.to_dict()) == bridge
        True
        """
        tables = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        return {key: value for key, value in tables.items() if key not in ("discount_rate", "parameters") or value}

    @property
    def _times(self) -> StatedTimes:
        is_hidden = self.hidden_failure is not None
        return StatedTimes(self.conditions, self.environment, self.inspection.interval, self.time_unit, is_hidden)

    @property
    def _upkeep(self) -> Upkeep:
        readings: dict[str, str] = {"assumptions.reading": self.assumptions.reading}
        if self.surrogate.reading:
            readings["surrogate.reading"] = self.surrogate.reading
        return Upkeep(self.conditions, self.failure or _NOTICED, self.repair, self.inspection.interval, readings)

    def _problems_of_matrix(self) -> Iterator[str]:
        if len(self.levels) > 1:
            yield on_levels(self.levels)
        if self.is_inspected and not whole_steps(self.inspection.interval, self.step):
            yield (
                f"inspection.interval is {format_time(self.inspection.interval)}, which is no whole number of the "
                f"matrix's steps of {format_time(self.step)}; change it, or surrogate.step"
            )
        for key, only in ("inspections", "periodic"), ("reading", "condition"):
            if (stated := getattr(self.surrogate, key)) not in (None, only):
                yield f"surrogate.{key} = {stated!r}, but for a transition matrix it is always {only!r}; remove it"

    def _phase_count(self, condition: Condition) -> int:
        if self.surrogate.fit in ("coxian", "matrix"):
            return 1
        if self.surrogate.fit == "given":
            return len(condition.phase_means[0]) if condition.phase_means else 1
        needed = max(math.ceil(distribution.cv**-2 - 1e-9) for distribution in condition.laws)
        return needed if needed == 1 else self.surrogate.phases or needed

    @model_validator(mode="wrap")
    @classmethod
    def _frame(cls, data: Any, build: Any) -> Any:
        if not isinstance(data, Mapping):
            return build(data)
        data = fields.normal_keys(data)
        if data.get("format", FORMAT) not in (FORMAT, str(FORMAT)):
            raise InputError(f"format = {data['format']!r}, but this cbmval reads format {FORMAT}; upgrade cbmval")
        data = with_defaults(data)
        token = fields.FRAME.set(frame_of(data))
        try:
            return build(data)
        finally:
            fields.FRAME.reset(token)

    @field_validator("conditions", mode="before")
    @classmethod
    def _count_conditions(cls, conditions: Any) -> Any:
        if not is_list(conditions) or not len(conditions):
            raise InputError("write each condition as a [[condition]] table, with double brackets")
        if len(conditions) > limits.CONDITIONS:
            raise InputError(f"{len(conditions)} conditions are past the limit of {limits.CONDITIONS}; merge some")
        return conditions

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = []
        names = [condition.name.casefold() for condition in self.conditions]
        given, phases = self.surrogate.fit == "given", self.surrogate.phases
        for condition, count in zip(self.conditions, self.substates, strict=True):
            key = f"condition.{condition.name}"
            if not condition.name or names.count(condition.name.casefold()) > 1:
                problems.append(f"{key}.name = {condition.name!r}: give each condition a name of its own")
            if len(self.decline_rates(condition)) != len(self.levels):
                problems.append('environment.decline_after is missing; give the mean time to each decline, or "never"')
            if given and not condition.phase_means and condition.law != "exponential":
                problems.append(f'{key}.phase_means is missing, and surrogate.fit = "given" needs it')
            if given and condition.phase_means and phases not in (None, count) and count > 1:
                problems.append(f"surrogate.phases = {phases}, but {key}.phase_means has {count}; choose another fit")
        if not problems and sum(self.substates) * len(self.levels) > limits.STATES:
            problems.append(
                f"{sum(self.substates)} sub-states at {len(self.levels)} levels are past the limit of "
                f"{limits.STATES} states; set surrogate.phases to fewer"
            )
        problems += self._upkeep.problems()
        problems += self._problems_of_matrix() if self.has_matrix else ()
        if problems:
            raise InputError("\n".join(dict.fromkeys(problems)))
        return self


def require_real_system(scenario: Scenario) -> None:
    require_scenario(scenario)
    for condition in scenario.conditions:
        condition.require_law()


def require_scenario(scenario: object) -> None:
    if isinstance(scenario, Model):
        raise InputError(f"{scenario!r}: {NEEDS_SCENARIO}")
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario = {scenario!r}: expected a Scenario; pass it through cbmval.load_scenario first")
