"""The tables that a scenario is made of, each checked on its own. Times are in years."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, wraps
from itertools import chain
from typing import Annotated, Any, Literal, Self, TypeVar, cast

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, field_validator, model_validator
from pydantic_core import PydanticKnownError

from cbm import limits
from cbm.errors import InputError
from cbm.numerics.distributions import FAMILIES, Distribution, Family, Gamma, Parametric
from cbm.numerics.tabulated import Tabulated
from cbm.reading import fields
from cbm.scenario import laws
from cbm.scenario.matrix import Matrix

Inspections = Literal["poisson", "periodic"]
Reading = Literal["stage", "age", "condition"]
Clock = Literal["carry", "restart"]
Durations = Literal["fixed", "exponential"]
Fit = Literal["anchored", "four-moments", "three-moments", "coxian", "given", "matrix"]
PhaseReading = Literal["stage", "condition"]
LOCATIONS = ("mean", "rate", "scale", "median", "stay_probability")  # the ways to say how long a sojourn is
_ROUNDING = 0.005  # a rate printed to three digits may miss its mean by this much
T = TypeVar("T")


class ScenarioTable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
    __slots__ = ("_derived",)

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, data: Any) -> Any:
        return fields.normal_keys(data) if isinstance(data, Mapping) else data


def derived(method: Callable[[Any], T]) -> Callable[[Any], T]:
    """For a property that is worked out once. Unlike a `cached_property`, it is not compared, copied or pickled."""

    @wraps(method)
    def once(table: ScenarioTable) -> T:
        try:
            known: dict[str, T] = object.__getattribute__(table, "_derived")
        except AttributeError:
            object.__setattr__(table, "_derived", known := {})
        if method.__name__ not in known:
            known[method.__name__] = method(table)
        return known[method.__name__]

    return once


class Environment(ScenarioTable):
    levels: fields.LevelNames
    decline_after: fields.Declines | None = None


class Practice(ScenarioTable):
    """Jobs a year, after some reading."""

    repair: fields.JobRate = 0.0
    renew: fields.JobRate = 0.0


class Condition(ScenarioTable):
    name: fields.Name
    law: laws.Law | None = Field(None, validate_default=True)
    arguments: laws.Arguments | None = None
    times: laws.TableTimes | None = None
    probabilities: laws.TableProbabilities | None = None
    shape: fields.Numbers | None = None
    cv: fields.Numbers | None = None
    mean: fields.Times | None = None
    rate: fields.Rates | None = None
    scale: fields.Times | None = None
    median: fields.Times | None = None
    stay_probability: fields.Probabilities | None = None
    decline_after: fields.Declines | None = None
    phase_means: fields.PhaseMeans | None = None
    cost_per_year: fields.Amounts | None = None
    sudden_failure_after: fields.TimesToFailure | None = None
    repair_to: fields.Outcomes | None = None
    repair_cost: fields.Money | None = None
    major_cost: fields.Money | None = None
    reads_better: fields.Probability | None = None
    reads_worse: fields.Probability | None = None
    practice: Practice | None = None
    _levels: int = PrivateAttr(default_factory=fields.count_levels)  # which a tabulated law need not list

    @property
    @derived
    @lru_cache(maxsize=1024)  # noqa: B019
    def laws(self) -> tuple[Distribution, ...]:
        """The sojourn-time distribution at each level."""
        self.require_law()
        if not (stated := self._stated_means()):
            return self._unscaled()
        pairs = zip(self._unscaled(), next(iter(stated.values())), strict=False)
        return tuple(replace(own, mean=mean) for own, mean in pairs)

    def require_law(self) -> None:
        if self.law is None:
            raise InputError(
                f"condition.{self.name}.law is missing, and the real system needs it. A matrix alone serves only "
                "`solve` and `optimize`. Add the sojourn-time distributions, or fit them with `cbmval calibrate`."
            )

    @property
    def family(self) -> type[Parametric] | None:
        """None for a distribution that is tabulated."""
        return FAMILIES.get(cast(Family, self.law))

    @property
    def has_idle_scale(self) -> bool:
        """Whether SciPy's `scale` is undone by another mean. Beside a `loc` it still changes the shape."""
        arguments = dict(self.arguments or ())
        if "scale" not in arguments or arguments.get("loc"):
            return False
        return not any(_agree([self._tabulated().mean], [distribution.mean]) for distribution in self.laws)

    def _unscaled(self) -> tuple[Distribution, ...]:
        """At each level, but for its mean."""
        levels = len(next(filter(None, (getattr(self, key) for key in LOCATIONS)), ())) or self._levels
        if self.family is None:
            return (self._tabulated(),) * levels
        if self.law == "exponential":
            return (self.family(1.0),) * levels
        return tuple(map(self.family, self.shape or map(self.family.shape_for, self.cv or ())))

    def _tabulated(self) -> Tabulated:
        return laws.tabulated(str(self.law), self.arguments or (), self.times or (), self.probabilities or ())

    def _stated_means(self) -> dict[str, tuple[float, ...]]:
        """The means that each of the `LOCATIONS` implies, where given."""
        means = {"mean": self.mean} if self.mean else {}
        for key, scales in (("rate", [1 / rate for rate in self.rate or ()]), ("scale", self.scale)):
            if scales:
                means[key] = tuple(scale / own.scale for own, scale in zip(self._unscaled(), scales, strict=False))
        if self.median:
            middles = (own.unit.median for own in self._unscaled())
            means["median"] = tuple(
                median / middle if middle else math.inf for median, middle in zip(self.median, middles, strict=False)
            )
        if self.stay_probability:
            means["stay_probability"] = tuple(-1 / math.log(probability) for probability in self.stay_probability)
        return means

    @model_validator(mode="before")
    @classmethod
    def _name_the_law(cls, data: Any) -> Any:
        """A Python object in the place of `law` becomes keys that a file can hold."""
        keys = fields.normal_keys(data) if isinstance(data, Mapping) else {}
        return laws.with_law(keys, keys["law"]) if laws.is_whole(keys.get("law")) else data

    @field_validator("law")
    @classmethod
    def _require_law(cls, law: str | None) -> str | None:
        frame = fields.FRAME.get()
        if law is None and (frame is None or frame.needs_laws):
            raise PydanticKnownError("missing")
        return law

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.law is not None:
            self._check_keys()
            self._check_spread()
            self._check_means()
        elif given := [
            key for key in (*LOCATIONS, *laws.OF_FAMILIES, *chain(*laws.KEYS_OF.values())) if getattr(self, key)
        ]:
            raise InputError(f"it has a {given[0]}, but its law is missing; add it")
        if self.phase_means and len({len(row) for row in self.phase_means}) > 1:
            raise InputError("phase_means must list the same number of phases at every level")
        if (misread := (self.reads_better or 0) + (self.reads_worse or 0)) > 1 + 1e-12:
            raise InputError(f"reads_better and reads_worse add up to {misread:.6g}, which is more than 1")
        return self

    def _check_keys(self) -> None:
        for kind, keys in laws.KEYS_OF.items():
            if kind != laws.kind_of(self.law) and (given := [key for key in keys if getattr(self, key)]):
                owner = f"{kind}.NAME" if kind == laws.SCIPY else kind
                raise InputError(f'{given[0]} goes with law = "{owner}", and its law is {self.law!r}')
        if self.family is None and (given := [key for key in laws.OF_FAMILIES if getattr(self, key)]):
            place = "its times" if self.law == laws.TABLE else "arguments, under SciPy's names for them,"
            raise InputError(f"{self.law} takes no {given[0]}: {place} say all, and only a mean or a median scales it")

    def _check_spread(self) -> None:
        if (family := self.family) is None:
            self._tabulated()
            return
        if self.law == "exponential":
            if any(value != 1 for value in (self.shape or ()) + (self.cv or ())):
                raise InputError(
                    'an exponential distribution has no shape or cv but 1; remove it, or set law = "gamma"'
                )
            return
        if not self.shape and not self.cv:
            raise InputError(f"a {self.law} distribution needs a shape or a cv")
        implied = [_cv(family, shape) for shape in self.shape or ()]
        if not all(limits.CV[0] <= cv <= limits.CV[1] for cv in (*implied, *(self.cv or ()))):
            key = "cv" if self.cv else "shape"
            low, high = sorted(family.shape_for(cv) for cv in limits.CV)
            raise InputError(
                f"{key} = {_listed(getattr(self, key))} is past the limit: the cv must lie between {limits.CV[0]:g} "
                f"and {limits.CV[1]:g}, which for a {self.law} distribution is a shape between {low:.5g} "
                f"and {high:.5g}"
            )
        if len(set(self.shape or self.cv or ())) > 1 and max(self.cv or implied) > limits.CV_BY_LEVEL:
            raise InputError(f"a cv that differs by level is past the limit of {limits.CV_BY_LEVEL:g}; use one for all")
        if self.shape and self.cv and not _agree(implied, self.cv):
            raise InputError(f"shape gives a cv of {_listed(implied)}, but cv = {_listed(self.cv)}; keep one of them")

    def _check_means(self) -> None:
        if self.rate and not issubclass(self.family or Parametric, Gamma):
            raise InputError(f"a {self.law} distribution has no rate; give its mean or its scale")
        if self.stay_probability and self.law != "exponential":
            raise InputError(
                f"a {self.law} distribution has no one stay_probability, since that changes with age; "
                'set law = "exponential"'
            )
        stated = self._stated_means() or ({} if self.family else {"law": (self._tabulated().mean,)})
        if not stated:
            raise InputError("needs a mean (or a median, a scale, a rate or a stay_probability)")
        first = next(iter(stated.values()))
        if not all(_agree(first, means) for means in stated.values()):
            claims = ", ".join(f"{key} gives {_listed(means)} years" for key, means in stated.items())
            raise InputError(f"its means contradict each other: {claims}. A rate is 1 / scale; keep one of the keys")
        for mean in first:
            fields.positive_time(mean)


class Failure(ScenarioTable):
    """Unless it is `hidden`, a failure is noticed and replaced at once, and the other keys play no part."""

    hidden: fields.Switch = False
    name: fields.Name = "failed"
    cost_per_year: fields.Money | None = None
    repair_to: fields.Outcomes | None = None
    repair_cost: fields.Money | None = None
    reads_better: fields.Probability | None = None
    practice: Practice | None = None
    placeholder_cost: fields.Money | None = None  # while `cost_per_year` equals this, it is not the owner's


class Activity(ScenarioTable):
    duration: fields.Duration
    cost: fields.Money
    downtime_cost_per_day: fields.Money = 0.0
    placeholder_cost: fields.Money | None = None  # while `cost` equals this, it is not the owner's


class Inspection(Activity):
    interval: fields.Interval


class Assumptions(ScenarioTable):
    inspections: Annotated[Inspections, fields.one_of(Inspections)] = "poisson"
    reading: Annotated[Reading, fields.one_of(Reading)] = "stage"
    clock: Annotated[Clock, fields.one_of(Clock)] = "carry"
    durations: Annotated[Durations, fields.one_of(Durations)] = "fixed"


class SurrogateOptions(ScenarioTable):
    fit: Annotated[Fit, fields.one_of(Fit)] = "anchored"
    phases: fields.Phases = None
    inspections: Annotated[Inspections, fields.one_of(Inspections)] | None = None
    reading: Annotated[PhaseReading, fields.one_of(PhaseReading)] | None = None
    matrix: Matrix = None
    step: fields.Step | None = None

    @model_validator(mode="before")
    @classmethod
    def _imply_the_fit(cls, data: Any) -> Any:
        keys = fields.normal_keys(data) if isinstance(data, Mapping) else {}
        return {"fit": "matrix"} | keys if keys.get("matrix") is not None else data


def _cv(family: type[Parametric], shape: float) -> float:
    try:
        return family(shape).cv
    except (OverflowError, ValueError):
        return math.inf


def _agree(first: Any, second: Any) -> bool:
    return all(math.isclose(a, b, rel_tol=_ROUNDING) for a, b in zip(first, second, strict=False))


def _listed(values: Any) -> str:
    texts = [f"{value:.5g}" for value in values]
    return texts[0] if len(set(texts)) == 1 else f"[{', '.join(texts)}]"
