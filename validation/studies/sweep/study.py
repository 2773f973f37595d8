"""The computation of `cbmval sweep`."""

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from cbm.errors import InputError, choose
from cbm.policies.policy import PolicyLike
from cbm.reading.table import Source
from cbm.scenario import Scenario
from cbm.scenario.load import with_matrix
from cbm.scenario.matrix import MatrixSource
from cbm.user_code.model import Model
from sim.model import Asset
from validation.cases.claims import on_claims
from validation.cases.repeating import origin_of
from validation.cases.suite import Case, Vary, build_cases, gather_warnings, identify, suite_flags
from validation.errors import Interrupted
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options, read_options
from validation.running.travelling import probe_of
from validation.sides.given import GivenCode, SurrogateFunction, read_code
from validation.sides.trial import Trial, trial_of
from validation.statistics.verdict import joint_confidence
from validation.studies.optimize.regret import Regret, regret_of, require_policies
from validation.studies.sweep.page import page
from validation.studies.sweep.result import SweepCase, SweepResult
from validation.studies.validate.result import SolvedCase, ValidateResult
from validation.studies.validate.study import conclude, conclude_exactly, simulate

_METHODS = ("simulation", "exact")
_Outcome = tuple[ValidateResult | SolvedCase, Regret | None]


def sweep(
    scenario: Scenario | Model,
    policy: PolicyLike | None = None,
    *,
    vary: Vary | None = None,
    cases: "Source | None" = None,
    method: str = "simulation",
    regret: bool = False,
    surrogate: SurrogateFunction | None = None,
    asset_class: type[Asset] | None = None,
    matrix: "MatrixSource | None" = None,
    **options: Unpack[Options],
) -> SweepResult:
    """Validate every point of a grid, or every row of a table, or each row at each point.

    A case's estimate is the one that `validate` gives it alone. The verdicts hold together, by the Bonferroni
    correction. A case that cannot be run gets an `error`, and the others go on.

    Parameters
    ----------
    scenario : Scenario or Model
        The scenario that each case changes, from `cbmval.load_scenario`. The keys of a model are its parameters.
    policy : Policy, str, list or dict, optional
        The rule, by name or by threshold, as in "S3", "never" or "7,7,8". By default, each case has its own surrogate's
        optimum.
    vary : dict, optional
        Dotted keys of the scenario, or "policy", each with a list of values to try. Together they make a grid.
        Text such as "1..6:11" or "1e5..1e7:5:log" gives so many values. ``{"policy": "all"}`` tries every rule.
    cases : path or DataFrame, optional
        A table (CSV or xlsx) with a row for each case and dotted keys as headers. With `vary`, each row runs at each
        point of the grid. A column `claimed_cost` is judged in the surrogate's place, if the case has a policy.
    method : {"simulation", "exact"}, default "simulation"
        With "exact", each case is judged by the exact solver where that applies, and is simulated only elsewhere.
    regret : bool, default False
        Whether to find too how much more each case's policy really costs than the best.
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
    SweepResult
        Each case's gap and verdict.

    Raises
    ------
    InputError
        If there is neither `vary` nor `cases`, or an argument or a case is invalid. All are checked before any runs.
    ResourceError
        If there is trouble with the disk or the cluster.
    Interrupted
        On Ctrl-C, once something has been measured. Its `result` has the cases so far.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> result = cbmval.sweep(bridge, "S3", vary={"surrogate.phases": [1, 4]}, precision="0.2%")
    >>> for case in result.cases:
    ...     print(case.name, case.result.verdict)
    surrogate.phases=1 refuted
    surrogate.phases=4 validated
    """
    scenario, code = read_code(with_matrix(scenario, matrix), surrogate, asset_class)
    settings = read_options(options, engine=code.engine)
    method = choose(method, _METHODS, "method")
    if regret:
        require_policies(code)
    asked: dict[str, Any] = {"method": method} if method == "exact" else {}
    asked |= {"regret": True} if regret else {}
    if not vary and cases is None:
        raise InputError("A sweep needs cases: give --vary KEY=V1,V2 or --cases FILE.")
    suite = build_cases(scenario, policy, vary, cases, code)
    claims, doubts = on_claims((case.carried, case.claimed is not None) for case in suite)
    confidence = joint_confidence(settings.confidence, len(suite))
    own_flags = [*["--method", method] * (method == "exact"), *["--regret"] * bool(regret)]
    done: list[SweepCase] = []

    def add(case: Case, outcome: _Outcome | Exception) -> None:
        if isinstance(outcome, Exception):
            done.append(SweepCase(case.name, case.changes, case.carried, None, str(outcome)))
        else:
            done.append(SweepCase(case.name, case.changes, case.carried, outcome[0], regret=outcome[1]))

    def result(*, partial: bool) -> SweepResult:
        rules = {case.result.rule for case in done if case.result}
        return SweepResult(
            page_of=page,
            scenario=scenario,
            code=code.names,
            cases=tuple(done),
            claims=claims,
            method=method,
            rule=rules.pop() if len(rules) == 1 else None,
            confidence=settings.confidence,
            case_confidence=confidence,
            tolerance=settings.tolerance,
            warnings=(*doubts, *gather_warnings(_notes(done))),
            partial=partial,
            planned=len(suite),
            varied=_varied(suite, vary) if cases is None else (),
            origin=origin_of(scenario),
            flags=(*suite_flags(scenario, policy, vary, cases), *own_flags, *code.flags, *settings.flags()),
        ).announce()

    with open_runner(settings, command="sweep", **asked, **identify(scenario, suite, code)) as runner:
        try:
            probe = probe_of(code, suite[0].scenario, suite[0].policy, suite[0].claimed)
            outcomes = runner.side_by_side(partial(_judge, code, confidence, method, bool(regret)), suite, probe)
            for outcome, case in zip(outcomes, suite, strict=True):
                add(case, outcome)
        except KeyboardInterrupt as stop:
            if isinstance(stop, Interrupted):
                add(suite[len(done)], (stop.result, None))
            raise Interrupted(result(partial=True)) if done else stop from None
    return result(partial=False)


def _notes(done: list[SweepCase]) -> list[tuple[str, str]]:
    """Errors with one traceback differ only in their first line, and the first of them stands for all."""
    notes, firsts = [], dict[str, str]()
    for case in done:
        if case.error:
            notes.append(
                (case.name, firsts.setdefault(case.error.partition("\nTraceback")[2] or case.error, case.error))
            )
        notes += [(case.name, warning) for warning in (case.result.warnings if case.result else ())]
    return notes


def _varied(suite: list[Case], vary: Vary | None) -> tuple[str, ...]:
    """A grid's keys. The policy is the one that is no change to the scenario."""
    keys = tuple(suite[0].changes)
    return (*keys, "policy") if len(keys) < len(vary or {}) else keys


def _judge(code: GivenCode, confidence: float, method: str, with_regret: bool, runner: Runner, case: Case) -> _Outcome:
    trial = trial_of(case.scenario, case.policy, code, case.claimed)
    solved = conclude_exactly(trial, runner.settings) if method == "exact" else None
    result = solved or _validate(trial, confidence, runner)
    if not with_regret:
        return result, None
    regret, warnings = regret_of(runner, trial)
    return replace(result, warnings=(*result.warnings, *warnings)), regret


def _validate(trial: Trial, confidence: float, runner: Runner) -> ValidateResult:
    try:
        estimate, _ = simulate(runner, trial.real)
    except Interrupted as stop:
        raise Interrupted(conclude(trial, stop.result, runner.settings, confidence=confidence)) from None
    return conclude(trial, estimate, runner.settings, confidence=confidence)
