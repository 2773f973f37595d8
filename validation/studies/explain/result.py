"""What `cbmval explain` finds: its fields, its JSON and its table."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from cbm.numerics.confidence import Interval
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from validation.result import Result


@dataclass(frozen=True)
class Step:
    """A cost per year, and its `change` from the step named by `against`. Solved steps have no spread."""

    name: str
    cost: float
    low: float
    high: float
    standard_error: float
    method: str
    cycles: int = 0
    against: str | None = None
    change: Interval | None = None


def size(step: Step | None) -> float:
    return abs(step.change.value) if step and step.change else 0.0


@dataclass(frozen=True, kw_only=True)
class ExplainResult(Result):
    """The error budget of one policy.

    Each step has a `name`, a `cost` a year with its interval from `low` to `high`, and its `change` from the step named
    by `against`.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    policy : Policy
        The policy that was priced.
    own : tuple of Step
        From the scenario's surrogate to its real system, one difference at a time.
    main_cause : Step or None
        The step of `own` that moves the cost most.
    steps : tuple of Step
        The walk from the paper's surrogate to field practice: the real sojourn-time distributions, periodic
        inspections, and the `age` reading.
    beside : tuple of Step
        The paper's assumptions with one other change each: the `condition` reading, the `restart` clock, and one phase
        per condition.
    largest : Step or None
        The one of `steps` that moves the cost most.
    perfect_inspectors : Step or None
        Where inspectors misread, the real system without that.
    """

    command, files = "explain", ("waterfall.png",)
    scenario: Scenario = field(repr=False)
    policy: Policy
    own: tuple[Step, ...]
    steps: tuple[Step, ...]
    beside: tuple[Step, ...]
    perfect_inspectors: Step | None = None
    confidence: float
    seed: int

    @property
    def largest(self) -> Step | None:
        """The step of the walk that moves the cost most."""
        return max(self.steps[1:], key=size, default=None)

    @property
    def main_cause(self) -> Step | None:
        """The step of the scenario's own gap that moves the cost most."""
        return max(self.own[1:], key=size, default=None)

    def _cost(self) -> float | None:
        return self.own[-1].cost

    def _body(self) -> dict[str, Any]:
        return {
            "policy": list(self.policy),
            "own": list(map(asdict, self.own)),
            "main_cause": self.main_cause and self.main_cause.name,
            "steps": list(map(asdict, self.steps)),
            "beside": list(map(asdict, self.beside)),
            **({"perfect_inspectors": asdict(self.perfect_inspectors)} if self.perfect_inspectors else {}),
            "largest": self.largest and self.largest.name,
            "confidence": self.confidence,
            "seed": self.seed,
        }

    def rows(self) -> list[dict[str, Any]]:
        rows = []
        parts = {"walk": self.steps, "beside": self.beside, "own": self.own}
        parts["misreading"] = (self.perfect_inspectors,) if self.perfect_inspectors else ()
        for part, step in ((part, step) for part, steps in parts.items() for step in steps):
            change = step.change or Interval(*[math.nan] * 4)
            row = {"part": part, **vars(step), "change": change.value}
            rows.append(row | {"change_low": change.low, "change_high": change.high})
        return rows
