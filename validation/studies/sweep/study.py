"""The computation and the result of `cbmval sweep`."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

from cbm.errors import InputError
from cbm.policy import PolicyLike
from cbm.reading.table import Source
from cbm.scenario import Scenario
from validation.cases.suite import Case, Vary, as_number, build_cases, gather_warnings, identify, suite_flags
from validation.cases.table import with_carried
from validation.documents import FORMAT
from validation.errors import Interrupted
from validation.render.page import Page
from validation.result import Result, mean_years
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options, read_options
from validation.statistics.verdict import Verdict, joint_confidence, judge, relative_gap
from validation.studies.validate.study import ValidateResult, conclude
from validation.subject import subject_of


@dataclass(frozen=True)
class SweepCase:
    """A case's result, or else the error that stopped it. Its gap and verdict are at the joint confidence."""

    name: str
    changes: dict[str, Any]
    carried: dict[str, Any]
    result: ValidateResult | None
    error: str | None = None

    @property
    def verdict_alone(self) -> Verdict | None:
        """What `validate` would say of this case, with no correction for the others."""
        result = self.result
        return judge(result.analytic.cost, result.simulated.interval(), result.tolerance) if result else None


@dataclass(frozen=True, kw_only=True)
class SweepResult(Result):
    """All verdicts hold together with probability `confidence`, since each has `case_confidence`."""

    command, files = "sweep", ("gaps.png", "costs.png")
    cases: tuple[SweepCase, ...] = field(repr=False)
    confidence: float
    case_confidence: float
    tolerance: float
    planned: int
    varied: tuple[str, ...] = ()  # the grid's keys, if the cases are a grid alone

    @property
    def exit_code(self) -> int:
        return 2 if any(case.error for case in self.cases) else 0

    def _page(self) -> Page:
        from validation.studies.sweep.page import page

        return page(self)

    def _body(self) -> dict[str, Any]:
        cases = [
            {
                "format": FORMAT,
                "name": case.name,
                "changes": case.changes,
                "carried": case.carried,
                **case.result.summary(),
            }
            | {"verdict_alone": case.verdict_alone, "mean_years": mean_years(case.result.scenario)}
            for case in self.cases
            if case.result
        ]
        failed = [
            {"name": case.name, "changes": case.changes, "carried": case.carried, "error": case.error}
            for case in self.cases
            if case.error
        ]
        joint = {"correction": "Bonferroni", "confidence": self.confidence, "case_confidence": self.case_confidence}
        return {**joint, "tolerance": self.tolerance, "cases": cases, "failed": failed}

    def rows(self) -> list[dict[str, Any]]:
        keys = dict.fromkeys(key for case in self.cases for key in case.changes if key != "name")
        rows = []
        for case in self.cases:
            row = {"name": case.name, **{key: as_number(key, case.changes.get(key)) for key in keys}}
            if result := case.result:
                gap, simulated, exact = result.gap, result.simulated, result.exact
                row |= {"policy": str(result.policy), "verdict": result.verdict}
                row |= {"gap": gap.relative, "gap_low": gap.low, "gap_high": gap.high, "analytic": result.analytic.cost}
                row |= {"simulated": simulated.cost, "standard_error": simulated.standard_error}
                row |= {"cycles": simulated.cycles, "converged": simulated.converged, "exact": exact and exact.cost}
                row |= {"exact_gap": exact and relative_gap(result.analytic.cost, exact.cost)}
                row |= {"present_value": result.present_value} if result.scenario.discount_rate else {}
                row |= {"caveats": " ".join(result.caveats), "rule": result.rule}
            rows.append(
                with_carried(row | {"verdict": row.get("verdict", "failed"), "error": case.error}, case.carried)
            )
        return rows


def sweep(
    scenario: Scenario,
    policy: PolicyLike | None = None,
    *,
    vary: Vary | None = None,
    cases: "Source | None" = None,
    **options: Unpack[Options],
) -> SweepResult:
    """Validate every point of a grid, or every row of a table (CSV, xlsx, DataFrame), or each row at each point.

    `vary` maps dotted keys, or "policy", to their values; ``{"policy": "all"}`` tries every ordered policy.
    A case's estimate is the one that `validate` gives it alone.
    """
    settings = read_options(options)
    if not vary and cases is None:
        raise InputError("A sweep needs cases: give --vary KEY=V1,V2 or --cases FILE.")
    suite = build_cases(scenario, policy, vary, cases)
    confidence = joint_confidence(settings.confidence, len(suite))
    done: list[SweepCase] = []

    def add(case: Case, outcome: ValidateResult | Exception) -> None:
        found = (None, str(outcome)) if isinstance(outcome, Exception) else (outcome, None)
        done.append(SweepCase(case.name, case.changes, case.carried, *found))

    def result(*, partial: bool) -> SweepResult:
        notes = [(case.name, note) for case in done for note in (case.result.warnings if case.result else [case.error])]
        rules = {case.result.rule for case in done if case.result}
        return SweepResult(
            scenario=scenario,
            cases=tuple(done),
            rule=rules.pop() if len(rules) == 1 else None,
            confidence=settings.confidence,
            case_confidence=confidence,
            tolerance=settings.tolerance,
            warnings=gather_warnings(notes),
            partial=partial,
            planned=len(suite),
            varied=()
            if cases is not None
            else (*suite[0].changes, *(["policy"] * (len(suite[0].changes) < len(vary or {})))),
            flags=(*suite_flags(policy, vary, cases), *settings.flags()),
        ).announce()

    with open_runner(settings, command="sweep", **identify(scenario, suite)) as runner:
        try:
            for outcome, case in zip(runner.side_by_side(partial(_validate, confidence), suite), suite, strict=True):
                add(case, outcome)
        except KeyboardInterrupt as stop:
            if isinstance(stop, Interrupted):
                add(suite[len(done)], stop.result)
            raise Interrupted(result(partial=True)) if done else stop from None
    return result(partial=False)


def _validate(confidence: float, runner: Runner, case: Case) -> ValidateResult:
    subject = subject_of(case.scenario, case.policy)
    try:
        estimate, _ = runner.estimate(subject.system, "Simulating")
    except Interrupted as stop:
        raise Interrupted(conclude(subject, stop.result, runner.settings, confidence=confidence)) from None
    return conclude(subject, estimate, runner.settings, confidence=confidence)
