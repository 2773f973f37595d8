"""The computation of `cbmval check`."""

import math
from collections.abc import Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any, Unpack

from pydantic import BaseModel, Field, ValidationError

from cbm import limits
from cbm.errors import InputError, named, refuse_all
from cbm.policies.policy import PolicyLike
from cbm.reading.files import PathLike, read_bytes, require_writable, write_atomically
from cbm.reading.table import Source
from cbm.scenario import Scenario
from cbm.scenario.load import build_scenario, load_scenario
from validation.cases.repeating import typed
from validation.cases.suite import Case, Vary, build_cases, gather_warnings, identify, suite_flags
from validation.documents import FORMAT, dumps, read_document
from validation.errors import Interrupted
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options, Settings, as_percent, read_options, small_fraction
from validation.sides.given import NO_CODE
from validation.sides.simulators import AssetSide
from validation.statistics.verdict import relative_gap
from validation.studies.check.page import page
from validation.studies.check.result import FALSE_ALARM, BaselineComparison, CheckResult, Measurement
from validation.subject import check_request, subject_of


class _Baseline(BaseModel):
    settings: dict[str, Any]
    cases: list[Measurement] = Field(min_length=1, max_length=limits.CASES)
    scenario: dict[str, Any]


def record_baseline(
    baseline: PathLike,
    scenario: Scenario,
    policy: PolicyLike | None = None,
    *,
    vary: Vary | None = None,
    cases: "Source | None" = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> CheckResult:
    """Measure the gaps of a suite of cases, and write them to a baseline for `check`.

    The cases are given as for `sweep`; without any, the scenario is the one case. Each real cost comes from the exact
    solver where that applies, and from simulation elsewhere.

    Parameters
    ----------
    baseline : path
        The JSON file to write. It holds the scenario, the settings, and each case's policy and gap.
    scenario : Scenario
        The scenario that each case changes, from `cbmval.load_scenario`.
    policy : Policy, str, list or dict, optional
        The rule, by name or by threshold, as in "S3", "never" or "7,7,8". By default, each case has its own surrogate's
        optimum.
    vary : dict, optional
        Dotted keys of the scenario, or "policy", each with a list of values to try. Together they make a grid.
        ``{"policy": "all"}`` tries every distinct rule.
    cases : path or DataFrame, optional
        A table (CSV or xlsx) with a row for each case and dotted keys as headers. With `vary`, each row runs at each
        point of the grid.
    overwrite : bool, default False
        Whether to replace an earlier baseline. A file that is not a baseline is never replaced.
    **options
        The options of a run, as `cbmval.validate` describes them.

    Returns
    -------
    CheckResult
        The cases as measured, with `recorded` True.

    Raises
    ------
    InputError
        If an argument or a case is invalid, a case's gap cannot be measured, or the file may not be replaced.
    ResourceError
        If there is trouble with the disk or the cluster.
    KeyboardInterrupt
        On Ctrl-C. An unfinished suite has no partial result.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> result = cbmval.record_baseline("bridge-baseline.json", bridge, "7,7,8", overwrite=True)
    >>> print(f"{result.cases[0].now.gap:+.3%}")
    +0.066%
    """
    settings = read_options(options)
    suite = build_cases(scenario, policy, vary, cases)
    if Path(baseline).is_file() and b'"baseline"' not in read_bytes(Path(baseline), limits.RESULT_BYTES)[:200]:
        raise InputError(
            f"{baseline} is not a baseline, and stays as it is. The order is: check BASELINE SCENARIO --record"
        )
    require_writable(Path(baseline), overwrite=overwrite)
    measured, warnings = _measure(scenario, suite, settings)
    stored = _Baseline(settings=settings.to_dict(), cases=measured, scenario=scenario.to_dict())
    require_writable(Path(baseline), overwrite=overwrite)  # another run may have written it meanwhile
    write_atomically(Path(baseline), dumps({"format": FORMAT, "kind": "baseline", **stored.model_dump()}))
    return CheckResult(
        page_of=page,
        scenario=scenario,
        baseline=str(baseline),
        cases=tuple(
            BaselineComparison(now, now, abs(now.gap), case.carried) for now, case in zip(measured, suite, strict=True)
        ),
        slack=0.0,
        recorded=True,
        scenarios={case.name: case.scenario for case in suite},
        warnings=warnings,
        flags=("--record", *suite_flags(scenario, policy, vary, cases), *settings.flags(tolerance=False)),
    ).announce()


def check(
    baseline: PathLike,
    scenario: Scenario | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    slack: float | str = 0.0001,
    **options: Unpack[Options],
) -> CheckResult:
    """Measure a baseline's cases again, under their recorded policies and settings, and say which got worse.

    A case is worse when the size of its gap has grown by more than `slack` and its sampling and numerical errors.

    Parameters
    ----------
    baseline : path
        A file that `record_baseline` wrote.
    scenario : Scenario, optional
        It stands in for the recorded one.
    overrides : dict, optional
        Dotted keys and their values, which change every case.
    slack : float or str, default 0.0001
        How much the size of a gap may grow: 0.0001, or "0.01%", is a hundredth of a percentage point.
    **options
        The options of a run, as `cbmval.validate` describes them.

    Returns
    -------
    CheckResult
        Whether the suite `passed`, and which cases are `worse`. A worse case raises nothing.

    Raises
    ------
    InputError
        If the baseline cannot be read, an argument is invalid, or a case can no longer be built or measured.
    ResourceError
        If there is trouble with the disk or the cluster.
    KeyboardInterrupt
        On Ctrl-C. An unfinished suite has no partial result.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> vary = {"condition.*.shape": [2.5, 3.8]}
    >>> _ = cbmval.record_baseline("shapes-baseline.json", bridge, vary=vary, overwrite=True)
    >>> cbmval.check("shapes-baseline.json").passed
    True
    >>> cbmval.check("shapes-baseline.json", overrides={"surrogate.fit": "four-moments"}).passed
    False
    """
    stored = _read_baseline(Path(baseline))
    slack = named("slack", slack, lambda value: small_fraction(value, zero=True))
    given = {name: value for name, value in options.items() if value is not None}
    length = {"precision": None, "cycles": None} if given.keys() & {"precision", "cycles"} else {}
    settings = read_options(stored.settings | length | given)
    base = scenario or load_scenario(baseline)

    suite, problems = [], []
    for case in stored.cases:
        changed, found = build_scenario(base.to_dict(), case.changes)
        try:
            if changed is not None:
                if not (case.surrogate_reading or changed.surrogate.reading) and changed.surrogate_reading != "stage":
                    changed = load_scenario(changed, {"surrogate.reading": "stage"})
                changed = load_scenario(changed, overrides)
                suite.append(Case(case.name, case.changes, changed, check_request(changed, case.policy), {}))
        except InputError as error:
            found = [str(error).replace("policy =", "its recorded policy").partition(" To renew from")[0]]
        problems += [f"case {case.name}: {problem}" for problem in found]
    refuse_all(str(baseline), problems)

    base = load_scenario(base, overrides)
    measured, warnings = _measure(base, suite, settings)
    if any(old.substates != new.substates for old, new in zip(stored.cases, measured, strict=True)):
        warnings += ("The sub-states have changed since the baseline, so its policies no longer mean the same.",)
    errors = [
        math.hypot(old.standard_error, new.standard_error) for old, new in zip(stored.cases, measured, strict=True)
    ]
    critical = NormalDist().inv_cdf(1 - FALSE_ALARM / (2 * max(sum(map(bool, errors)), 1)))
    comparisons = [
        BaselineComparison(
            old, new, abs(old.gap) + slack + critical * error + old.numerical_error + new.numerical_error + 1e-9
        )
        for old, new, error in zip(stored.cases, measured, errors, strict=True)
    ]
    changes = [word for key, value in (overrides or {}).items() for word in ("--set", f"{key}={typed(value)}")]
    return CheckResult(
        page_of=page,
        scenario=base,
        baseline=str(baseline),
        cases=tuple(comparisons),
        slack=slack,
        recorded=False,
        scenarios={case.name: case.scenario for case in suite},
        changes=tuple(changes[1::2]),
        warnings=warnings,
        origin=("result.json",) if scenario else (),
        flags=(*changes, "--slack", as_percent(slack), *settings.flags(tolerance=False)),
    ).announce()


def _read_baseline(path: Path) -> _Baseline:
    try:
        return _Baseline.model_validate(read_document(path, "baseline"))
    except ValidationError as error:
        problems = [f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}" for problem in error.errors()]
        raise InputError(f"{path}: {'; '.join(problems)}. Restore the file, or record it again.") from None


def _measure(scenario: Scenario, suite: list[Case], settings: Settings) -> tuple[list[Measurement], tuple[str, ...]]:
    measured, notes = [], []
    with open_runner(settings, command="check", **identify(scenario, suite, NO_CODE)) as runner:
        try:
            for outcome, case in zip(runner.side_by_side(_measure_case, suite), suite, strict=True):
                if isinstance(outcome, Exception):
                    raise InputError(f"case {case.name}: {outcome}")
                measured.append(outcome[0])
                notes += [(case.name, warning) for warning in outcome[1]]
        except Interrupted:
            raise KeyboardInterrupt from None  # half a suite neither passes nor fails
    return measured, gather_warnings(notes)


def _measure_case(runner: Runner, case: Case) -> tuple[Measurement, list[str]]:
    assert isinstance(case.scenario, Scenario)
    subject = subject_of(case.scenario, case.policy)
    analytic, exact = subject.analytic().cost, subject.exact()
    if exact:
        real, error, warnings = exact.cost, 0.0, []
    else:
        estimate, _ = runner.estimate(AssetSide(subject), "Simulating")
        real, error, warnings = estimate.cost, estimate.standard_error, estimate.warnings
        if real == 0 and error:
            raise InputError(f"nothing was spent in {estimate.cycles:,} cycles, so its gap is unknown; run more")
    if real == 0 and analytic != 0:
        raise InputError("its real cost is zero, so it has no relative gap; leave it out")
    return Measurement(
        name=case.name,
        changes=case.changes,
        policy=tuple(subject.policy),
        substates=case.scenario.substates,
        method="exact" if exact else "simulation",
        numerical_error=(exact and exact.numerical_error) or 0.0,
        surrogate_reading=case.scenario.surrogate_reading,
        analytic=analytic,
        real=real,
        gap=relative_gap(analytic, real),
        standard_error=abs(analytic) * error / real**2 if real else 0.0,
    ), warnings
