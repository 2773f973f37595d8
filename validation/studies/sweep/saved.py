"""The result of `cbmval sweep`, read back from its JSON."""

from typing import Any

from cbm.user_code.model import Model
from validation.cases.changing import with_changes
from validation.documents import from_plain
from validation.studies.optimize.regret import Regret
from validation.studies.sweep.page import page
from validation.studies.sweep.result import SweepCase, SweepResult
from validation.studies.validate.saved import restore_case


def restore(document: dict[str, Any], shared: dict[str, Any]) -> SweepResult:
    """`shared` has the fields of every result. Up to release 1.2 the JSON did not say what was asked."""
    base, cases = shared["scenario"], []
    for saved in document["cases"]:
        scenario = base.changed(saved["changes"]) if isinstance(base, Model) else with_changes(base, saved["changes"])
        regret = from_plain(Regret, saved["regret"]) if "regret" in saved else None
        cases.append(SweepCase(*_inputs(saved), restore_case(saved, scenario, shared["code"]), regret=regret))
    for saved in document["failed"]:
        cases.insert(saved.get("row", len(cases) + 1) - 1, SweepCase(*_inputs(saved), None, str(saved["error"])))
    return SweepResult(
        **shared,
        page_of=page,
        cases=tuple(cases),
        **{name: from_plain(float, document[name]) for name in ("confidence", "case_confidence", "tolerance")},
        planned=from_plain(int, document.get("planned", len(cases))),
        varied=tuple(map(str, document.get("varied", ()))),
        method=document.get("method", "simulation"),
        claims=str(document.get("claims", "")),
    )


def _inputs(saved: dict[str, Any]) -> tuple[str, dict[str, Any], dict[str, Any]]:
    return str(saved["name"]), dict(saved["changes"]), dict(saved.get("carried", {}))
