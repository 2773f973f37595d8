"""The computation and the result of `cbmval explain`."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Unpack

import numpy as np

from cbm.load import load_scenario
from cbm.policy import Policy, PolicyLike
from cbm.scenario import Scenario
from sim.system import EndlessCycleError
from validation.errors import Interrupted
from validation.render.page import Page
from validation.result import Result
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options, read_options
from validation.statistics.estimate import Interval
from validation.subject import Subject, subject_of

_PAPER = {
    "assumptions.inspections": "poisson",
    "assumptions.reading": "stage",
    "assumptions.clock": "carry",
    "surrogate.inspections": "poisson",
}
_SURROGATE, _REAL = "paper's surrogate", "real sojourn laws"
# Name, what differs from the paper's assumptions, and the step that it is measured from.
_WALK: tuple[tuple[str, dict[str, str], str], ...] = (
    (_REAL, {}, _SURROGATE),
    ("periodic inspections", {"assumptions.inspections": "periodic"}, _REAL),
    (
        "sub-state read from age",
        {"assumptions.inspections": "periodic", "assumptions.reading": "age"},
        "periodic inspections",
    ),
)
_BESIDE: tuple[tuple[str, dict[str, str], str], ...] = (
    ("condition reading", {"assumptions.reading": "condition"}, _REAL),
    ("restart clock", {"assumptions.clock": "restart"}, _REAL),
)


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


@dataclass(frozen=True, kw_only=True)
class ExplainResult(Result):
    """`steps` walks from the paper's surrogate to field practice. Each of `beside` changes one other thing."""

    command, files = "explain", ("waterfall.png",)
    policy: Policy
    steps: tuple[Step, ...]
    beside: tuple[Step, ...]
    confidence: float
    seed: int

    @property
    def largest(self) -> Step | None:
        """The step of the walk that moves the cost most."""
        return max(self.steps[1:], key=lambda step: abs(step.change.value if step.change else 0), default=None)

    def _page(self) -> Page:
        from validation.studies.explain.page import page

        return page(self)

    def _body(self) -> dict[str, Any]:
        return {
            "policy": list(self.policy),
            "steps": list(map(asdict, self.steps)),
            "beside": list(map(asdict, self.beside)),
            "largest": self.largest and self.largest.name,
            "confidence": self.confidence,
            "seed": self.seed,
        }

    def rows(self) -> list[dict[str, Any]]:
        rows = []
        for step in (*self.steps, *self.beside):
            change = step.change or Interval(*[math.nan] * 4)
            row = {"part": "walk" if step in self.steps else "beside", **vars(step), "change": change.value}
            rows.append(row | {"change_low": change.low, "change_high": change.high})
        return rows


def explain(scenario: Scenario, policy: PolicyLike | None = None, **options: Unpack[Options]) -> ExplainResult:
    """The error budget of one policy. The walk sets the assumptions itself, whatever the scenario's are."""
    settings = read_options(options)
    subject = subject_of(scenario, policy)
    paper = _assuming(subject, {})
    steps = {_SURROGATE: _solved(_SURROGATE, paper.analytic().cost, "surrogate")}
    warnings = list(subject.warnings)

    def add(step: Step, against: str) -> None:
        base = steps[against]
        error = math.hypot(step.standard_error, base.standard_error)
        change = Interval.around(step.cost - base.cost, error, settings.confidence)
        steps[step.name] = replace(step, against=against, change=change)

    def result(*, partial: bool) -> ExplainResult:
        found = tuple(steps.values())
        return ExplainResult(
            scenario=scenario,
            policy=subject.policy,
            steps=found[: len(_WALK) + 1],
            beside=found[len(_WALK) + 1 :],
            confidence=settings.confidence,
            seed=settings.seed,
            warnings=tuple(warnings),
            partial=partial,
            flags=("--policy", str(subject.policy), *settings.flags(tolerance=False)),
        ).announce()

    request = {"scenario": scenario.to_dict(), "policy": subject.policy.thresholds}
    with open_runner(settings, command="explain", **request) as runner:
        for sample, (name, changes, against) in enumerate((*_WALK, *_BESIDE)):
            try:
                add(_measure(runner, name, _assuming(subject, changes), sample, warnings), against)
            except KeyboardInterrupt:
                raise Interrupted(result(partial=True)) from None
            except EndlessCycleError as error:
                if (name, changes, against) in _WALK:
                    raise
                warnings.append(f"The {name} is left out. {error}")
    add(_solved("plain Markov model", _plain_markov(paper).analytic().cost, "surrogate"), _SURROGATE)
    return result(partial=False)


def _assuming(subject: Subject, changes: dict[str, str]) -> Subject:
    return Subject(subject.surrogate.under(_PAPER | changes), subject.policy)


def _solved(name: str, cost: float, method: str) -> Step:
    return Step(name, cost, cost, cost, 0.0, method)


def _measure(runner: Runner, name: str, subject: Subject, sample: int, warnings: list[str]) -> Step:
    if exact := subject.exact():
        return _solved(name, exact.cost, "exact")
    estimate, _ = runner.estimate(subject.system, name.capitalize(), sample)
    warnings += [f"{name.capitalize()}: {warning}" for warning in estimate.warnings]
    return Step(
        name, estimate.cost, estimate.low, estimate.high, estimate.standard_error, "simulation", estimate.cycles
    )


def _plain_markov(subject: Subject) -> Subject:
    """One phase per condition. A threshold moves to the end of its condition, as under the `condition` reading."""
    scenario = load_scenario(subject.scenario, {"surrogate.fit": "anchored", "surrogate.phases": 1})
    conditions = np.searchsorted(np.cumsum(subject.scenario.substates), subject.policy.thresholds, side="right")
    return subject_of(scenario, conditions.tolist())
