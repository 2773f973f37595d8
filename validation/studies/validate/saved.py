"""The result of `cbmval validate`, or one case of a sweep, read back from its JSON.

JSON has null for what is unbounded. It lacks a few figures that only a run needs, and those are worked out again here.
"""

import math
from dataclasses import replace
from typing import Any

from analytic.solution import Solution
from cbm.numerics.confidence import Interval
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from cbm.user_code.model import Model
from validation.documents import from_plain
from validation.running.settings import Settings
from validation.sides.protocols import Claim
from validation.statistics.estimate import Estimate, cost_floors
from validation.statistics.verdict import Gap, Verdict
from validation.studies.validate.diagnosis import Diagnosis, Remedy
from validation.studies.validate.page import page
from validation.studies.validate.result import CrossCheck, SolvedCase, ValidateResult

_ENDS = {"value": math.inf, "relative": math.inf, "low": -math.inf, "high": math.inf, "standard_error": math.inf}


def restore(document: dict[str, Any], shared: dict[str, Any]) -> ValidateResult:
    """`shared` has the fields of every result."""
    result = restore_case(document, shared["scenario"], shared["code"])
    if not isinstance(result, ValidateResult):
        raise KeyError("simulated")
    cross_check, diagnosis = document["cross_check"], document.get("diagnosis")
    return replace(
        result,
        **shared,
        cross_check=cross_check and from_plain(CrossCheck, _unbounded(cross_check)),
        diagnosis=diagnosis and _diagnosis(diagnosis),
        settings=from_plain(Settings, document["settings"]),
    )


def restore_case(
    saved: dict[str, Any], scenario: Scenario | Model, code: dict[str, str]
) -> ValidateResult | SolvedCase:
    analytic = saved["analytic"]
    fields: dict[str, Any] = {
        "scenario": scenario,
        "verdict": from_plain(Verdict, saved["verdict"]),
        "gap": from_plain(Gap, _unbounded(saved["gap"])),
        "tolerance": from_plain(float, saved["tolerance"]),
        "policy": saved["policy"] and Policy(saved["policy"]),
        "rule": saved.get("rule"),
        "analytic": _solution(analytic) if "availability" in analytic else from_plain(Claim, analytic),
        "exact": saved["exact"] and _solution(saved["exact"]),
    }
    if saved["simulated"] is None:
        fields["exact"] = _solution(saved["exact"])  # which it must have
        return SolvedCase(**fields)

    run = _estimate(saved["simulated"], saved.get("convergence"), scenario)
    settings = Settings(run.engine, confidence=run.confidence, tolerance=fields["tolerance"], seed=run.seed)
    needed = saved["cycles_needed"] and from_plain(int, saved["cycles_needed"])
    result = ValidateResult(**fields, page_of=page, code=code, simulated=run, cycles_needed=needed, settings=settings)
    if result.unseen_cost and saved.get("unseen_cost"):  # which is in proportion to the years
        return replace(result, simulated=replace(run, years=run.years * saved["unseen_cost"] / result.unseen_cost))
    return result


def _solution(figures: dict[str, Any]) -> Solution:
    length = math.inf if figures["cycle_length"] is None else figures["cycle_length"]
    return from_plain(Solution, figures | {"state_probabilities": [], "cycle_length": length})


def _estimate(saved: dict[str, Any], convergence: list[dict[str, Any]] | None, scenario: Scenario | Model) -> Estimate:
    """A case of a sweep has no `convergence`, and so a history of one point."""
    fields: dict[str, Any] = {
        name: _unbounded(value) if isinstance(value, dict) else value for name, value in _unbounded(saved).items()
    }
    fields["components"] = {name: _unbounded(part) for name, part in saved["components"].items()}
    rows, length = list(map(_unbounded, convergence or [fields])), fields["cycle_length"]["value"]
    lives = sum(item.laws[0].mean for item in scenario.conditions) if isinstance(scenario, Scenario) else length

    even = Interval.around(fields["cost"], fields["standard_error"], fields["confidence"], fields["cycles"]).half_width
    arms = fields["cost"] - fields["low"], fields["high"] - fields["cost"]
    derived = {
        "history": [(row["cycles"], row["cost"], row["standard_error"]) for row in rows],
        "plain_history": [
            (row["cycles"], row["plain"], row["plain_standard_error"] or 0.0)
            for row in rows
            if "plain_standard_error" in row
        ],
        "reach": [math.inf if math.isclose(arm, even, rel_tol=1e-6) else arm for arm in arms],
        "floor": min(cost_floors(scenario)) if isinstance(scenario, Scenario) else -math.inf,
        "most_cycles": 0,
        "renewal_cycle_length": min(length, lives),
        "years": 1.0,
    }
    return from_plain(Estimate, {"too_few": {}, "doubt": 0.0} | fields | derived)


def _diagnosis(saved: dict[str, Any]) -> Diagnosis:
    remedy = saved["remedy"] and Remedy(**saved["remedy"] | {"policy": Policy(saved["remedy"]["policy"])})
    return Diagnosis(saved["cause"], saved["change"], remedy, saved.get("counted_gap"))


def _unbounded(saved: dict[str, Any]) -> dict[str, Any]:
    return {name: _ENDS.get(name) if value is None else value for name, value in saved.items()}
