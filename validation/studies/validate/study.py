"""The computation of `cbmval validate`."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Unpack

from analytic.solution import Solution
from cbm.errors import InputError, named
from cbm.numerics.confidence import Interval
from cbm.policies.policy import PolicyLike
from cbm.policies.rule import policy_flag
from cbm.scenario import Scenario
from cbm.scenario.costs import INSPECTIONS, MINORS, ledger_of
from cbm.scenario.load import with_matrix
from cbm.scenario.matrix import MatrixSource
from cbm.scenario.repricing import repriced
from cbm.user_code.model import Model
from sim.engine import prepare
from sim.model import Asset
from sim.streams import Purpose
from sim.system import EndlessCycleError, System
from validation.aside import aside
from validation.cases.claims import read_claim
from validation.cases.repeating import origin_of
from validation.ending import finish
from validation.errors import EngineDisagreementError, Interrupted
from validation.judged import judgement
from validation.running.checkpoint import resumed_policy
from validation.running.runner import Runner, open_runner, summarise_block
from validation.running.settings import Options, Settings, read_options
from validation.sides.given import SurrogateFunction, read_code
from validation.sides.protocols import Claim, SimulatorSide
from validation.sides.simulators import AssetSide
from validation.sides.trial import Trial, trial_of
from validation.statistics.agreement import THRESHOLD, disagreements
from validation.statistics.asset_estimator import AssetEstimator
from validation.statistics.estimate import LEAST_CYCLES, Estimate
from validation.statistics.tally import Tally
from validation.statistics.verdict import judge, measure_gap
from validation.studies.validate.diagnosis import diagnose
from validation.studies.validate.page import page
from validation.studies.validate.result import CrossCheck, SolvedCase, ValidateResult
from validation.subject import Subject

_CHECK_EVENTS, _LEAST_CHECKED, _MOST_CHECKED = 200_000, 30, 5000
_PRICES = "cost", "downtime_cost_per_day"


def validate(
    scenario: Scenario | Model,
    policy: PolicyLike | None = None,
    *,
    claimed_cost: float | str | None = None,
    surrogate: SurrogateFunction | None = None,
    asset_class: type[Asset] | None = None,
    matrix: "MatrixSource | None" = None,
    **options: Unpack[Options],
) -> ValidateResult:
    """Judge the surrogate's long-run cost against a Monte Carlo simulation of the real, semi-Markov system.

    The cost a year is estimated by regenerative simulation. The verdict is an equivalence test: "validated" if the
    gap's whole confidence interval lies inside the tolerance, "refuted" if outside, and otherwise "inconclusive".

    Parameters
    ----------
    scenario : Scenario or Model
        The asset, from `load_scenario`, or a whole model of your own. That needs a `surrogate` or a `claimed_cost`.
    policy : Policy, str, list or dict, optional
        As in "S3", "7,7,8", [7, 7, 8] or "never,repair=fair". The default is the surrogate's optimum. A model has none.
    claimed_cost : float or str, optional
        A cost a year from any other tool, to be judged in the surrogate's place. With a scenario, it needs a `policy`.
    surrogate : callable, optional
        Your own, to be judged in the place of ours. It is called as ``surrogate(scenario, policy)``, or for a model
        with all its parameters as keywords. It returns the long-run cost a year, or a dictionary of its components.
    asset_class : type, optional
        Your subclass of `Asset`, to be simulated in its place. That means the SimPy engine, with no exact solver.
    matrix : path, DataFrame or array, optional
        A transition matrix to be the surrogate: a CSV or xlsx file, its rows, its diagonal, or "counted" for the one
        that the scenario's distributions give. It sets `surrogate.fit` and `surrogate.matrix`.
    **options
        The options of a run, below. Every study that simulates takes them. A fraction may be given as "0.1%".

    Other Parameters
    ----------------
    engine : {"compiled", "simpy"}, default "compiled"
        The SimPy model defines the system. The compiled engine is far faster, and is checked against it.
    precision : float or str, optional
        Stop when the interval's half-width is this fraction of the cost. The default is 0.02%, or 0.5% with SimPy,
        or 0.2% for a model.
    cycles : int, optional
        Simulate this many cycles instead.
    max_cycles : int, optional
        Stop here regardless. The default is some minutes of work.
    confidence : float or str, default 0.95
        Of the intervals.
    tolerance : float or str, default 0.01
        The largest acceptable gap.
    seed : int, default 1
        The same seed gives the same result.
    variance_reduction : bool, default True
        False gives the plain estimator.
    workers : int, optional
        The default is all cores. It never changes a result.
    scheduler : str, optional
        The address of a Dask cluster to run on.
    checkpoint : str or path, optional
        A folder that the run saves to and, if it holds earlier work, continues from.
    progress : bool, default False
        Whether to show a progress bar.

    Returns
    -------
    ValidateResult
        A `Result` with the `verdict`, the `gap`, the `analytic`, `exact` and `simulated` costs, and any `caveats`.

    Raises
    ------
    InputError
        If an argument is wrong, your own code fails, or the checkpoint is that of another run.
    EngineDisagreementError
        If the SimPy model contradicts the compiled engine.
    Interrupted
        On Ctrl-C. It carries the result so far.

    Examples
    --------
    >>> import cbmval
    >>> result = cbmval.validate(cbmval.load_scenario("bridge"), "7,7,8", precision="0.2%")
    >>> result.verdict, round(result.analytic.cost)
    ('validated', 3276)
    >>> def mine(scenario, policy):
    ...     return scenario.major.cost / 100
    >>> cbmval.validate(cbmval.load_scenario("bridge"), "S3", surrogate=mine, precision="0.2%").verdict
    'refuted'
    """
    scenario, code = read_code(with_matrix(scenario, matrix), surrogate, asset_class)
    settings = read_options(options, engine=code.engine)
    if claimed_cost is not None and surrogate is not None:
        raise InputError("A claimed cost takes the surrogate's place; give one of the two.")
    claimed = None if claimed_cost is None else named("claimed cost", claimed_cost, read_claim, scenario.currency)
    if policy is None and claimed is None:
        policy = resumed_policy(settings.checkpoint, scenario) or None
    trial = trial_of(scenario, policy, code, claimed)

    with ExitStack() as stack:
        cross_check = None
        if settings.engine == "compiled" and trial.unchanged:
            unpriced = _without_prices(trial.unchanged.system)
            brief_run = stack.enter_context(aside(partial(_brief_run, unpriced, settings.seed, _CHECK_EVENTS)))
            cross_check = partial(_cross_check, trial.unchanged.system, brief_run)
        request = {"command": "validate", "policy": list(trial.real.policy or ())}
        runner = stack.enter_context(open_runner(settings, scenario, code, **request))
        return finish(
            runner,
            partial(simulate, runner, trial.real),
            partial(conclude, trial, settings=settings),
            cross_check,
            partial(_with_diagnosis, trial.unchanged, runner),
        )


def simulate(runner: Runner, real: SimulatorSide, sample: int = 0, **changes: Any) -> tuple[Estimate, Tally]:
    """As `Runner.estimate`. Discounted figures say nothing of the time failed, so that may need the next sample too."""
    estimate, tally = runner.estimate(real, "Simulating", sample, **changes)
    if not (estimate.time_failed and estimate.variance_reduction and real.scenario.discount_rate):
        return estimate, tally

    assert isinstance(real, AssetSide)
    undiscounted = AssetSide(real.subject.under({"discount_rate": 0}))
    try:
        service = runner.estimate(undiscounted, "Measuring the time failed", sample + 1, **changes)[0]
    except Interrupted:
        raise Interrupted(replace(estimate, stopped_by="interrupt", converged=False)) from None
    figures = ("time_failed", "availability", "failures_per_year", "cycle_length")
    return replace(estimate, **{name: getattr(service, name) for name in figures}), tally


def conclude(
    trial: Trial, estimate: Estimate, settings: Settings, *, confidence: float | None = None
) -> ValidateResult:
    """The verdict on an estimate, at the run's own confidence or a higher one."""
    scenario, policy, analytic = trial.real.scenario, trial.real.policy, trial.analytic
    exact, real = trial.exact, estimate.interval(confidence)
    flags = ["--policy", policy_flag(scenario, policy)] if policy and isinstance(scenario, Scenario) else []
    if isinstance(analytic, Claim) and analytic.source == "claimed":
        flags += ["--claimed-cost", repr(analytic.cost)]
    warnings = *trial.warnings, *trial.code.warnings, *estimate.warnings
    return ValidateResult(
        page_of=page,
        scenario=scenario,
        code=trial.code.names,
        asset_class=trial.code.asset_class,
        **judgement(analytic.cost, real, confidence or settings.confidence, estimate, settings.tolerance),
        policy=policy,
        rule=trial.rule,
        analytic=analytic,
        simulated=estimate,
        exact=exact,
        warnings=(*warnings, *signs_of_a_fault(trial.unchanged, estimate, exact)),
        settings=settings,
        origin=origin_of(scenario),
        flags=(*flags, *trial.code.flags, *settings.flags()),
    )


def conclude_exactly(trial: Trial, settings: Settings) -> SolvedCase | None:
    """The verdict by the exact solver alone. None where that does not apply."""
    if not (exact := trial.exact):
        return None
    error = (exact.numerical_error or 0.0) * abs(exact.cost)
    real = Interval(exact.cost, exact.cost - error, exact.cost + error, 0.0)
    return SolvedCase(
        scenario=trial.real.scenario,
        verdict=judge(trial.analytic.cost, real, settings.tolerance),
        gap=measure_gap(trial.analytic.cost, real, 1.0),
        tolerance=settings.tolerance,
        policy=trial.real.policy,
        rule=trial.rule,
        analytic=trial.analytic,
        exact=exact,
        warnings=(*trial.warnings, *trial.code.warnings),
    )


def signs_of_a_fault(subject: Subject | None, estimate: Estimate, exact: Solution | None) -> list[str]:
    """Our own figures for our own asset, where they contradict each other."""
    warnings, cost = [], estimate.cost
    allowed = THRESHOLD * estimate.standard_error + (1e-7 + 2 * ((exact and exact.numerical_error) or 0)) * abs(cost)
    if exact and abs(exact.cost - cost) > allowed:
        warnings.append(
            f"The exact solver gives {exact.cost:.8g} but the simulation {cost:.8g}, over {THRESHOLD:g} standard "
            "errors apart. Do not trust this verdict. If it persists with more cycles, it is a fault in cbmval."
        )
    apart = abs(cost - estimate.plain.value) - 1e-7 * abs(cost)
    is_general = subject is not None and subject.scenario.is_general
    if is_general and estimate.cycles >= LEAST_CYCLES and apart > THRESHOLD * estimate.plain.standard_error:
        warnings.append(  # its variance reduction shares some arithmetic with the solvers, and its plain cycles do not
            f"Without variance reduction the same cycles give {estimate.plain.value:.8g}, over {THRESHOLD:g} standard "
            "errors away. Do not trust this verdict. If it persists with more cycles, it is a fault in cbmval."
        )
    return warnings


def _without_prices(system: System) -> System:
    """A basic asset's cycles count no money. So one cross-check serves it at all prices."""
    if system.is_general:
        return system
    free = {f"{name}.{key}": 0 for name in ledger_of(system.scenario).count_of for key in _PRICES}
    return replace(system, scenario=repriced(system.scenario, free) or system.scenario)


@lru_cache(maxsize=64)
def _brief_run(system: System, seed: int, events: int) -> Tally | None:
    """The SimPy model for about so many events, unless a cycle in a heavy tail is too long for it."""
    try:
        simulator = prepare(system, "simpy", seed, purpose=Purpose.CROSS_CHECK)
        cycles = min(int(events / simulator.events_per_cycle), _MOST_CHECKED)
        return summarise_block(simulator, 0, max(cycles, 2))
    except EndlessCycleError:
        return None


def _cross_check(
    system: System, brief_run: Callable[[], Tally | None], result: ValidateResult, tally: Tally
) -> CrossCheck | None:
    """The SimPy model simulates every inspection, so those count as events."""
    events = float(tally.plain.mean[..., [INSPECTIONS, MINORS]].sum()) * 1.2 + system.substates
    if _CHECK_EVENTS / events < _LEAST_CHECKED or (brief := brief_run()) is None:
        return None
    cost = AssetEstimator(system, result.simulated.confidence).plain_cost(brief)
    if differing := disagreements(tally.plain, brief.plain, system) or disagreements(
        tally.priced, brief.priced, system
    ):
        raise EngineDisagreementError(
            f"THE ENGINES DISAGREE on {', '.join(differing)}. The compiled engine gives a cost of "
            f"{result.simulated.cost:.8g}; the SimPy model gives {cost.low:.8g} to {cost.high:.8g}. This is a fault in "
            "cbmval, and there is no verdict. Use --engine simpy, and report it with your scenario."
        )
    return CrossCheck(cost.value, cost.low, cost.high, brief.plain.size)


def _with_diagnosis(subject: Subject | None, runner: Runner, result: ValidateResult) -> ValidateResult:
    """It takes both sides apart, so both must be ours."""
    if result.verdict != "refuted" or subject is None or isinstance(result.analytic, Claim):
        return result
    runner.show("Looking for the cause")
    exact, settings = result.exact, runner.settings
    real = Interval.around(exact.cost, 0.0, settings.confidence) if exact else result.simulated.interval()
    return replace(result, diagnosis=diagnose(subject, real, settings.tolerance))
