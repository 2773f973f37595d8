"""The computation of `cbmval check`."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from statistics import NormalDist
from typing import Any, Unpack

from cbm import limits
from cbm.errors import InputError, named
from cbm.policies.policy import PolicyLike
from cbm.reading.files import PathLike, read_bytes, require_writable
from cbm.reading.table import Source
from cbm.scenario import Scenario
from cbm.scenario.load import load_scenario, matrix_change, with_matrix
from cbm.scenario.matrix import MatrixSource
from cbm.user_code.model import Model
from sim.model import Asset
from validation.cases.changing import as_stored, require_changes, with_changes
from validation.cases.claims import on_claims
from validation.cases.repeating import origin_of, set_flags
from validation.cases.suite import Case, Vary, build_cases, gather_warnings, identify, suite_flags
from validation.errors import Interrupted
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options, Settings, as_percent, read_options, small_fraction
from validation.running.travelling import probe_of
from validation.sides.given import GivenCode, SurrogateFunction, read_code
from validation.sides.trial import trial_of
from validation.statistics.verdict import relative_gap
from validation.studies.check.baseline import (
    Baseline,
    as_recorded,
    cases_again,
    on_other_code,
    read_baseline,
    require_matrix,
    require_named,
    write_baseline,
)
from validation.studies.check.page import page
from validation.studies.check.result import FALSE_ALARM, BaselineComparison, CheckResult, Measurement


def record_baseline(
    baseline: PathLike,
    scenario: Scenario | Model,
    policy: PolicyLike | None = None,
    *,
    vary: Vary | None = None,
    cases: "Source | None" = None,
    overwrite: bool = False,
    surrogate: SurrogateFunction | None = None,
    asset_class: type[Asset] | None = None,
    matrix: "MatrixSource | None" = None,
    **options: Unpack[Options],
) -> CheckResult:
    """Measure the gaps of a suite of cases, and write them to a baseline for `check`.

    The cases are given as for `sweep`; without any, the scenario is the one case. Each real cost comes from the exact
    solver where that applies, and from simulation elsewhere.

    Parameters
    ----------
    baseline : path
        The JSON file to write. It holds the scenario, the settings, and each case's policy and gap. Of your own code it
        holds only the name.
    scenario : Scenario or Model
        The scenario that each case changes, from `cbmval.load_scenario`. The keys of a model are its parameters.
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
    surrogate : callable, optional
        Your own, to be judged in the place of ours, as `cbmval.validate` describes it.
    asset_class : type, optional
        Your subclass of `cbmval.Asset`, to be simulated in its place.
    matrix : path, DataFrame or array, optional
        A transition matrix to be the surrogate, as `cbmval.validate` describes it.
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
    scenario, code = read_code(with_matrix(scenario, matrix), surrogate, asset_class)
    settings = read_options(options, engine=code.engine)
    suite = build_cases(scenario, policy, vary, cases, code)
    claims, doubts = on_claims((case.carried, case.claimed is not None) for case in suite)
    if Path(baseline).is_file() and b'"baseline"' not in read_bytes(Path(baseline), limits.RESULT_BYTES)[:200]:
        raise InputError(
            f"{baseline} is not a baseline, and stays as it is. The order is: check BASELINE SCENARIO --record"
        )
    require_writable(Path(baseline), overwrite=overwrite)
    measured, warnings = _measure(scenario, suite, code, settings)
    stored = Baseline(settings=settings.to_dict(), cases=measured, scenario=scenario.to_dict(), code=code.names)
    require_writable(Path(baseline), overwrite=overwrite)  # another run may have written it meanwhile
    write_baseline(Path(baseline), stored)
    return CheckResult(
        page_of=page,
        scenario=scenario,
        code=code.names,
        baseline=str(baseline),
        cases=tuple(
            BaselineComparison(now, now, abs(now.gap), case.carried) for now, case in zip(measured, suite, strict=True)
        ),
        slack=0.0,
        recorded=True,
        scenarios={case.name: case.scenario for case in suite},
        claims=claims,
        warnings=(*doubts, *warnings),
        origin=origin_of(scenario),
        flags=("--record", *suite_flags(scenario, policy, vary, cases), *code.flags, *settings.flags(tolerance=False)),
    ).announce()


def check(
    baseline: PathLike,
    scenario: Scenario | Model | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    slack: float | str = 0.0001,
    surrogate: SurrogateFunction | None = None,
    asset_class: type[Asset] | None = None,
    matrix: "MatrixSource | None" = None,
    **options: Unpack[Options],
) -> CheckResult:
    """Measure a baseline's cases again, under their recorded policies and settings, and say which got worse.

    A case is worse when the size of its gap has grown by more than `slack` and its sampling and numerical errors.

    Parameters
    ----------
    baseline : path
        A file that `record_baseline` wrote.
    scenario : Scenario or Model, optional
        It stands in for the recorded one. A model must be given again, and keeps the parameters that it was given then.
    overrides : dict, optional
        Dotted keys and their values, which change every case.
    slack : float or str, default 0.0001
        How much the size of a gap may grow: 0.0001, or "0.01%", is a hundredth of a percentage point.
    surrogate, asset_class : optional
        Your own, as for `record_baseline`. A baseline never loads code, so any that it records must be given again.
    matrix : path, DataFrame or array, optional
        A transition matrix to be every case's surrogate. A baseline holds the one that it was recorded with.
    **options
        The options of a run, as `cbmval.validate` describes them.

    Returns
    -------
    CheckResult
        Whether the suite `passed`, and which cases are `worse`. A worse case raises nothing.

    Raises
    ------
    InputError
        If the baseline cannot be read, an argument is invalid or missing, or a case can no longer be built or measured.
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
    stored = read_baseline(path := Path(baseline))
    require_changes(overrides)
    slack = named("slack", slack, lambda value: small_fraction(value, zero=True))
    model = scenario if isinstance(scenario, Model) else None
    require_named(path, stored, {"model": model, "surrogate": surrogate, "asset_class": asset_class})
    base, code = read_code(scenario or load_scenario(baseline), surrogate, asset_class)
    base = as_recorded(path, stored, base) if isinstance(base, Model) else base
    settings = _settings_again(stored.settings, options, code)
    overrides = as_stored({**(overrides or {}), **({} if matrix is None else matrix_change(matrix))}, base)
    require_matrix(path, stored, base, overrides)
    suite = cases_again(path, stored, base, overrides)

    base = with_changes(base, overrides)
    measured, warnings = _measure(base, suite, code, settings)
    warnings += tuple(on_other_code(stored, code))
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
    changes = set_flags(overrides)
    varied = [key for case in stored.cases for key in case.changes]  # --set would reach every case
    return CheckResult(
        page_of=page,
        scenario=base,
        code=code.names,
        baseline=str(baseline),
        cases=tuple(comparisons),
        slack=slack,
        recorded=False,
        scenarios={case.name: case.scenario for case in suite},
        changes=tuple(changes[1::2]),
        warnings=warnings,
        origin=origin_of(scenario, but=varied) if scenario else (),
        flags=(*changes, *code.flags, "--slack", as_percent(slack), *settings.flags(tolerance=False)),
    ).announce()


def _settings_again(stored: dict[str, Any], options: Mapping[str, Any], code: GivenCode) -> Settings:
    """The recorded length of a run gives way to another, and so it does if the code needs another engine."""
    given = {name: value for name, value in options.items() if value is not None}
    is_other_length = given.keys() & {"precision", "cycles"} or code.engine not in (None, stored.get("engine"))
    dropped = [*["precision", "cycles"] * bool(is_other_length), *["engine"] * bool(code.engine)]
    return read_options(stored | dict.fromkeys(dropped) | given, engine=code.engine)


def _measure(
    scenario: Scenario | Model, suite: list[Case], code: GivenCode, settings: Settings
) -> tuple[list[Measurement], tuple[str, ...]]:
    measured, notes = [], []
    with open_runner(settings, command="check", **identify(scenario, suite, code)) as runner:
        try:
            probe = probe_of(code, suite[0].scenario, suite[0].policy, suite[0].claimed)
            outcomes = runner.side_by_side(partial(_measure_case, code), suite, probe)
            for outcome, case in zip(outcomes, suite, strict=True):
                if isinstance(outcome, Exception):
                    raise InputError(f"case {case.name}: {outcome}") from outcome.__cause__
                measured.append(outcome[0])
                notes += [(case.name, warning) for warning in outcome[1]]
        except Interrupted:
            raise KeyboardInterrupt from None  # half a suite neither passes nor fails
    return measured, gather_warnings(notes)


def _measure_case(code: GivenCode, runner: Runner, case: Case) -> tuple[Measurement, list[str]]:
    trial = trial_of(case.scenario, case.policy, code, case.claimed)
    analytic, exact, warnings = trial.analytic.cost, trial.exact, []
    if exact:
        real, error = exact.cost, 0.0
    else:
        estimate, _ = runner.estimate(trial.real, "Simulating")
        real, error, warnings = estimate.cost, estimate.standard_error, estimate.warnings
        if real == 0 and error:
            raise InputError(f"nothing was spent in {estimate.cycles:,} cycles, so its gap is unknown; run more")
    if real == 0 and analytic != 0:
        raise InputError("its real cost is zero, so it has no relative gap; leave it out")

    scenario = case.scenario if isinstance(case.scenario, Scenario) else None
    return Measurement(
        name=case.name,
        changes=case.changes,
        policy=tuple(trial.real.policy or ()),
        substates=scenario.substates if scenario else (),
        method="exact" if exact else "simulation",
        numerical_error=(exact and exact.numerical_error) or 0.0,
        surrogate_reading=scenario.surrogate_reading if scenario else None,
        claimed=case.claimed is not None,
        analytic=analytic,
        real=real,
        gap=relative_gap(analytic, real),
        standard_error=abs(analytic) * error / real**2 if real else 0.0,
    ), [*(code.on_parameters(scenario) if scenario else ()), *code.warnings, *warnings]
