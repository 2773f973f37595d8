"""What `cbmval sweep` finds: its fields, its JSON and its table."""

from dataclasses import asdict, dataclass, field
from typing import Any

from cbm.policies.rule import policy_label
from cbm.scenario import Scenario
from validation.cases.keys import as_number
from validation.cases.suite import in_brief
from validation.cases.table import with_carried
from validation.documents import FORMAT
from validation.result import Result, for_ever, mean_years
from validation.statistics.verdict import Gap, Verdict, judge, judge_run, measure_gap, relative_gap
from validation.studies.optimize.regret import Regret
from validation.studies.validate.caveats import real_time_failed
from validation.studies.validate.result import SolvedCase, ValidateResult


@dataclass(frozen=True)
class SweepCase:
    """A case's result, or else the error that stopped it. Its gap and verdict are at the joint confidence."""

    name: str
    changes: dict[str, Any]
    carried: dict[str, Any]
    result: ValidateResult | SolvedCase | None
    error: str | None = None
    regret: Regret | None = None

    @property
    def verdict_alone(self) -> Verdict | None:
        """What `validate` would say of this case, with no correction for the others."""
        if not (result := self.result):
            return None
        if result.simulated is None:
            return result.verdict
        return judge_run(result.analytic.cost, result.simulated.interval(), result.simulated, result.tolerance)

    @property
    def on_time_failed(self) -> tuple[Gap, Verdict] | None:
        """As its caveat judges it, for this case alone. None without hidden failure."""
        if not self.result:
            return None
        ours = getattr(self.result.analytic, "time_failed", None)
        real = real_time_failed(self.result.simulated, self.result.exact)
        if ours is None or real is None:
            return None
        confidence = self.result.simulated.confidence if self.result.simulated else 1.0
        return measure_gap(ours, real, confidence), judge(ours, real, self.result.tolerance)


@dataclass(frozen=True, kw_only=True)
class SweepResult(Result):
    """A validation of each case, with verdicts that hold together.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    cases : tuple of SweepCase
        Each has its `name`, its `changes` to the scenario, and the table's other columns as `carried`. Its `result` is
        as from `validate`, at `case_confidence`, or None if an `error` stopped it. `verdict_alone` is its verdict with
        no correction for the other cases. One that was solved exactly has `simulated` None. If it was asked
        for, `regret` has the `value` by which its policy costs more than the `best_policy`, with `low` and `high`.
    confidence : float
        The probability with which all verdicts hold together.
    case_confidence : float
        The confidence that each case has for that, by the Bonferroni correction.
    tolerance : float
        The largest acceptable gap, as a fraction.
    """

    command, files = "sweep", ("gaps.png", "costs.png", "time_failed.png", "regret.png")
    cases: tuple[SweepCase, ...] = field(repr=False)
    confidence: float
    case_confidence: float
    tolerance: float
    planned: int
    varied: tuple[str, ...] = ()  # the grid's keys, if the cases are a grid alone
    method: str = "simulation"
    claims: str = ""  # what became of any claimed costs

    @property
    def exit_code(self) -> int:
        return 2 if any(case.error for case in self.cases) else 0

    def _body(self) -> dict[str, Any]:
        cases = [
            {
                "format": FORMAT,
                "name": case.name,
                "changes": case.changes,
                "carried": case.carried,
                **case.result.summary(),
            }
            | {"verdict_alone": case.verdict_alone, **mean_years(case.result.scenario)}
            | ({"regret": asdict(case.regret)} if case.regret else {})
            for case in self.cases
            if case.result
        ]
        failed = [
            {"name": case.name, "changes": case.changes, "carried": case.carried, "error": case.error, "row": row}
            for row, case in enumerate(self.cases, 1)
            if case.error
        ]
        joint = {"correction": "Bonferroni", "confidence": self.confidence, "case_confidence": self.case_confidence}
        asked = {"method": self.method, "varied": self.varied, "planned": self.planned, "claims": self.claims}
        return {**joint, "tolerance": self.tolerance, **asked, "cases": cases, "failed": failed}

    def rows(self) -> list[dict[str, Any]]:
        keys = dict.fromkeys(key for case in self.cases for key in case.changes if key != "name")
        rows, has_source = [], any(case.result.source == "claimed" for case in self.cases if case.result)
        rules = [(case.result.policy_name, case.result.policy) for case in self.cases if case.result]
        has_named_rules = "policy" in self.varied and len(set(rules)) > len(dict(rules))
        for case in self.cases:
            row = {"name": case.name} | (
                self._figures(case.result, has_source) if case.result else {"verdict": "failed"}
            )
            row |= case.regret.columns() if case.regret else {}
            row = with_carried(row | {"error": case.error}, {key: _cell(key, case.changes.get(key)) for key in keys})
            if has_named_rules and case.result:  # the same name has other thresholds where the sub-states differ
                row = with_carried(row, {"policy": case.result.policy_name})
            rows.append(with_carried(row, case.carried))
        return rows

    def _figures(self, result: ValidateResult | SolvedCase, has_source: bool) -> dict[str, Any]:
        gap, simulated, exact, row = result.gap, result.simulated, result.exact, dict[str, Any]()
        if isinstance(result.scenario, Scenario) and result.policy:
            row |= {"policy": policy_label(result.scenario, result.policy)}
        row |= {"verdict": result.verdict, "gap": gap.relative, "gap_low": gap.low, "gap_high": gap.high}
        row |= {"analytic": result.analytic.cost, **({"source": result.source} if has_source else {})}
        row |= {"method": "simulation" if simulated else "exact"} if self.method == "exact" else {}
        row |= {"simulated": simulated and simulated.cost, "standard_error": simulated and simulated.standard_error}
        row |= {"cycles": simulated.cycles if simulated else 0, "converged": not simulated or simulated.converged}
        row |= {"exact": exact and exact.cost}
        row |= {"exact_gap": exact and relative_gap(result.analytic.cost, exact.cost)}
        row |= {"present_value": for_ever(result.scenario, result.real_cost)} if result.scenario.discount_rate else {}
        if failed := simulated.time_failed if simulated else real_time_failed(None, exact):
            row |= {"analytic_time_failed": getattr(result.analytic, "time_failed", None)}
            row |= {"time_failed": failed.value, "exact_time_failed": exact and exact.time_failed}
            row |= {"time_failed_low": failed.low, "time_failed_high": failed.high}
        row |= {"unseen_cost": result.unseen_cost} if result.simulates_user_code else {}
        return row | {"caveats": " ".join(result.caveats), **({"rule": result.rule} if result.rule else {})}


def _cell(key: str, value: Any) -> Any:
    """A list or a table is text, since pandas can group by neither."""
    cell = as_number(key, in_brief(value))
    return str(cell) if isinstance(cell, list | dict) else cell
