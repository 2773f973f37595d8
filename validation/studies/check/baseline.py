"""The baseline's file, and its cases built again for a check."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from cbm import limits
from cbm.errors import InputError, refuse_all
from cbm.reading.files import write_atomically
from cbm.scenario import Scenario
from cbm.scenario.load import load_scenario
from cbm.user_code.code import short_name
from cbm.user_code.loading import NAME_IT_AGAIN, naming_flags
from cbm.user_code.model import Model, from_stored
from validation.cases.changing import changer, with_changes
from validation.cases.columns import proper_key
from validation.cases.suite import Case
from validation.documents import FORMAT, dumps, read_document
from validation.sides.given import GivenCode
from validation.sides.trial import check_case
from validation.studies.check.result import Measurement


class Baseline(BaseModel):
    """`code` has the names of the user's, by its role. It is never loaded from here."""

    settings: dict[str, Any]
    cases: list[Measurement] = Field(min_length=1, max_length=limits.CASES)
    scenario: dict[str, Any]
    code: dict[str, str] = {}


class _RecordedParameters(BaseModel):
    parameters: dict[str, Any]
    given: list[str]


def write_baseline(path: Path, baseline: Baseline) -> None:
    content = baseline.model_dump(exclude={"cases"} if baseline.code else {"cases", "code"})
    cases = [case.model_dump(exclude=None if case.claimed else {"claimed"}) for case in baseline.cases]
    write_atomically(path, dumps({"format": FORMAT, "kind": "baseline", "settings": None, "cases": cases} | content))


def read_baseline(path: Path) -> Baseline:
    try:
        baseline = Baseline.model_validate(read_document(path, "baseline"))
        if "model" in baseline.code:
            _RecordedParameters.model_validate(baseline.scenario)
    except ValidationError as error:
        problems = [f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}" for problem in error.errors()]
        raise InputError(f"{path}: {'; '.join(problems)}. Restore the file, or record it again.") from None
    return baseline


def require_named(path: Path, baseline: Baseline, given: Mapping[str, object]) -> None:
    """Whatever code was recorded must be `given` again, by its role."""
    if missing := {role: name for role, name in baseline.code.items() if given.get(role) is None}:
        what = " and ".join(f"{role} {short_name(name)!r}" for role, name in missing.items())
        places = [*["the model in the scenario's place"] * ("model" in missing), *naming_flags(missing)[::2]]
        raise InputError(f"{path} was recorded with your own {what}. {NAME_IT_AGAIN}: {', and '.join(places)}.")
    if given.get("model") is not None and "model" not in baseline.code:
        raise InputError(f"{path} was recorded for a scenario, not for a Model; record a baseline of its own")


def require_matrix(path: Path, baseline: Baseline, base: Scenario | Model, overrides: Mapping[str, Any]) -> None:
    """Were --matrix forgotten, another surrogate would pass in its place."""
    if isinstance(base, Model) or base.has_matrix or baseline.scenario.get("surrogate", {}).get("fit") != "matrix":
        return
    if not {"surrogate.fit", "surrogate.matrix"} & {proper_key(key, base) for key in overrides}:
        raise InputError(
            f"{path} was recorded with a transition matrix, and this scenario has none. Give --matrix again, or leave "
            f"out the scenario. To try its own fit against that baseline, add --set surrogate.fit={base.surrogate.fit}."
        )


def on_other_code(baseline: Baseline, code: GivenCode) -> list[str]:
    return [
        f"The baseline was recorded without your {role}, so this compares it with cbmval's own."
        for role in code.names
        if role not in baseline.code
    ]


def as_recorded(path: Path, baseline: Baseline, model: Model) -> Model:
    """With the parameters that it was given then, unless it is given others now. Its defaults are part of its code."""
    recorded, values = _RecordedParameters.model_validate(baseline.scenario), {}
    for key in recorded.given:
        try:
            if key not in model.given:
                values[model.key(key)] = from_stored(recorded.parameters.get(key))
        except InputError as error:
            raise InputError(f"{path}: the recorded parameter {key}: {error}") from None
    return model.changed(values)


def cases_again(
    path: Path, baseline: Baseline, base: Scenario | Model, overrides: Mapping[str, Any] | None
) -> list[Case]:
    change, suite, problems = changer(base), [], []
    for case in baseline.cases:
        changed, found = change(case.changes)
        try:
            if changed is not None:
                changed = with_changes(_with_recorded_reading(changed, case), overrides)
                policy = check_case(changed, case.policy if isinstance(changed, Scenario) else None)
                suite.append(
                    Case(case.name, case.changes, changed, policy, {}, case.analytic if case.claimed else None)
                )
        except InputError as error:
            found = [str(error).replace("policy =", "its recorded policy").partition(" To renew from")[0]]
        problems += [f"case {case.name}: {problem}" for problem in found]
    refuse_all(str(path), problems)
    return suite


def _with_recorded_reading(scenario: Scenario | Model, case: Measurement) -> Scenario | Model:
    if isinstance(scenario, Model) or case.surrogate_reading or scenario.surrogate.reading:
        return scenario
    is_as_then = scenario.surrogate_reading == "stage"
    return scenario if is_as_then else load_scenario(scenario, {"surrogate.reading": "stage"})
