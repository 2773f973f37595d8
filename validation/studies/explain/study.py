"""The computation of `cbmval explain`."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from analytic.surrogate.fit import fit_surrogate
from cbm.numerics.confidence import Interval
from cbm.policies.policy import ALWAYS, PolicyLike
from cbm.policies.rule import policy_flag
from cbm.scenario import Scenario, require_real_system
from cbm.scenario.load import load_scenario, with_matrix
from cbm.scenario.matrix import MatrixSource
from sim.system import EndlessCycleError
from validation.errors import Interrupted
from validation.running.checkpoint import resumed_policy
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options, read_options
from validation.sides.simulators import AssetSide
from validation.studies.explain.page import page
from validation.studies.explain.result import ExplainResult, Step
from validation.studies.explain.stops import own_stops
from validation.subject import Subject, subject_of

_PAPER = {
    "assumptions.inspections": "poisson",
    "assumptions.reading": "stage",
    "assumptions.clock": "carry",
    "surrogate.inspections": "poisson",
    "surrogate.reading": "stage",
}
_SURROGATE, _REAL, _PERFECT = "paper's surrogate", "real sojourn laws", "perfect inspectors"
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


def explain(
    scenario: Scenario,
    policy: PolicyLike | None = None,
    *,
    matrix: "MatrixSource | None" = None,
    **options: Unpack[Options],
) -> ExplainResult:
    """Split the gap between the surrogate and the real system by its causes: the error budget of one policy.

    First comes the scenario's own gap. Then a walk from the paper's surrogate to field practice sets the assumptions
    itself. Each step is solved exactly where that is possible, and simulated elsewhere.

    Parameters
    ----------
    scenario : Scenario
        The asset, its costs and the assumptions, from `cbmval.load_scenario`.
    policy : Policy, str, list or dict, optional
        The rule, by name or by threshold, as in "S3", "never" or "7,7,8". The default is the surrogate's optimum.
    matrix : path, DataFrame or array, optional
        A transition matrix to be the surrogate, as `cbmval.validate` describes it.
    **options
        The options of a run, as `cbmval.validate` describes them.

    Returns
    -------
    ExplainResult
        The cost after each step, and the change that the step makes.

    Raises
    ------
    InputError
        If an argument is invalid, or the asset is practically never renewed in a step of the walk.
    ResourceError
        If there is trouble with the disk or the cluster.
    Interrupted
        On Ctrl-C. Its `result` has the steps so far.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> result = cbmval.explain(bridge, "7,7,8", precision="1%")
    >>> for step in result.steps:
    ...     print(step.name, round(step.cost))
    paper's surrogate 3276
    real sojourn laws 3274
    periodic inspections 2975
    sub-state read from age 3025
    >>> result.largest.name
    'periodic inspections'
    """
    require_real_system(scenario := with_matrix(scenario, matrix))
    settings = read_options(options)
    subject = subject_of(scenario, resumed_policy(settings.checkpoint, scenario) if policy is None else policy)
    phased = fit_surrogate(subject.surrogate.for_real_system().scenario)  # for a matrix, the walk starts from a Coxian
    read_truly = Subject(phased.without("reads_better", "reads_worse"), subject.policy)
    paper, stops, warnings = read_truly.under(_PAPER), own_stops(subject), list(subject.warnings)
    perfect: list[Step] = []
    own = [_solved(stops[0].name, subject.analytic().cost, "surrogate")]
    steps = {_SURROGATE: _solved(_SURROGATE, paper.analytic().cost, "surrogate")}

    def after(base: Step, step: Step) -> Step:
        error = math.hypot(step.standard_error, base.standard_error)
        return replace(
            step, against=base.name, change=Interval.around(step.cost - base.cost, error, settings.confidence)
        )

    def result(*, partial: bool) -> ExplainResult:
        found = tuple(steps.values())
        return ExplainResult(
            page_of=page,
            scenario=scenario,
            policy=subject.policy,
            rule=subject.rule,
            own=tuple(own),
            steps=found[: len(_WALK) + 1],
            beside=found[len(_WALK) + 1 :],
            perfect_inspectors=perfect[0] if perfect else None,
            confidence=settings.confidence,
            seed=settings.seed,
            warnings=tuple(dict.fromkeys(warnings)),
            partial=partial,
            flags=("--policy", policy_flag(subject.scenario, subject.policy), *settings.flags(tolerance=False)),
        ).announce()

    with open_runner(settings, scenario, command="explain", policy=list(subject.policy)) as runner:
        try:
            # Steps that are compared have different samples. The last of `own` has the one that `validate` has.
            for sample, (name, at, real) in zip(range(len(stops) - 2, -1, -1), stops[1:], strict=True):
                try:
                    step = (
                        _measure(runner, name, at, sample, warnings)
                        if real
                        else _solved(name, at.analytic().cost, "surrogate")
                    )
                    own.append(after(own[-1], step))
                except EndlessCycleError as error:
                    warnings.append(f"The {name} is left out. {error}")
            if scenario.is_misread and own[-1].name == stops[-1].name:
                perfect.append(after(own[-1], _measure(runner, _PERFECT, read_truly, len(stops), warnings)))
            for sample, (name, changes, against) in enumerate((*_WALK, *_BESIDE)):
                try:
                    steps[name] = after(
                        steps[against], _measure(runner, name, read_truly.under(_PAPER | changes), sample, warnings)
                    )
                except EndlessCycleError as error:
                    if (name, changes, against) in _WALK:
                        raise
                    warnings.append(f"The {name} is left out. {error}")
        except KeyboardInterrupt:
            raise Interrupted(result(partial=True)) from None
    markov = _solved("plain Markov model", _plain_markov(paper).analytic().cost, "surrogate")
    steps[markov.name] = after(steps[_SURROGATE], markov)
    return result(partial=False)


def _solved(name: str, cost: float, method: str) -> Step:
    return Step(name, cost, cost, cost, 0.0, method)


def _measure(runner: Runner, name: str, subject: Subject, sample: int, warnings: list[str]) -> Step:
    if exact := subject.exact():
        return _solved(name, exact.cost, "exact")
    estimate, _ = runner.estimate(AssetSide(subject), name.capitalize(), sample)
    warnings += [f"{name.capitalize()}: {warning}" for warning in estimate.warnings]
    return Step(
        name, estimate.cost, estimate.low, estimate.high, estimate.standard_error, "simulation", estimate.cycles
    )


def _plain_markov(subject: Subject) -> Subject:
    """One phase per condition. A threshold moves to the end of its condition, as under the `condition` reading."""
    scenario = load_scenario(subject.scenario, {"surrogate.fit": "anchored", "surrogate.phases": 1})
    ends = np.cumsum(subject.scenario.substates)

    def condition_of(threshold: int) -> int:
        return ALWAYS if threshold == ALWAYS else int(np.searchsorted(ends, threshold, side="right"))

    return subject_of(scenario, subject.policy.renumbered(condition_of))
