"""The computation of `cbmval validate`."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Unpack

from cbm.errors import InputError, named
from cbm.numerics.confidence import Interval
from cbm.policies.policy import PolicyLike
from cbm.policies.rule import policy_flag
from cbm.reading.numbers import is_ambiguous, parse_money, parse_number
from cbm.scenario import Scenario
from cbm.scenario.costs import INSPECTIONS, MINORS
from sim.engine import prepare
from sim.streams import Purpose
from sim.system import EndlessCycleError, System
from validation.aside import aside
from validation.ending import finish
from validation.errors import EngineDisagreementError, Interrupted
from validation.judged import judgement
from validation.running.checkpoint import resumed_policy
from validation.running.runner import Runner, open_runner, summarise_block
from validation.running.settings import Options, Settings, read_options
from validation.sides.protocols import Claim
from validation.sides.simulators import AssetSide
from validation.statistics.agreement import THRESHOLD, disagreements
from validation.statistics.asset_estimator import AssetEstimator
from validation.statistics.estimate import LEAST_CYCLES, Estimate
from validation.statistics.tally import Tally
from validation.studies.validate.diagnosis import diagnose
from validation.studies.validate.page import page
from validation.studies.validate.result import CrossCheck, ValidateResult
from validation.subject import Subject, subject_of

_CHECK_EVENTS, _LEAST_CHECKED, _MOST_CHECKED = 200_000, 30, 5000
_SERVICE = 1  # a sample number


def validate(
    scenario: Scenario,
    policy: PolicyLike | None = None,
    *,
    claimed_cost: float | str | None = None,
    **options: Unpack[Options],
) -> ValidateResult:
    """Judge the surrogate's long-run cost against a Monte Carlo simulation of the real, semi-Markov system.

    The cost a year is estimated by regenerative simulation. The verdict is an equivalence test: "validated" if the
    gap's whole confidence interval lies inside the tolerance, "refuted" if outside, and otherwise "inconclusive".

    Parameters
    ----------
    scenario : Scenario
        The asset, from `load_scenario`.
    policy : Policy, str, list or dict, optional
        As in "S3", "7,7,8", [7, 7, 8] or "never,repair=fair". The default is the surrogate's optimum.
    claimed_cost : float or str, optional
        A cost a year from any other tool, to be judged in the surrogate's place. It needs a `policy`.
    **options
        The options of a run, below. Every study that simulates takes them. A fraction may be given as "0.1%".

    Other Parameters
    ----------------
    engine : {"compiled", "simpy"}, default "compiled"
        The SimPy model defines the system. The compiled engine is far faster, and is checked against it.
    precision : float or str, optional
        Stop when the interval's half-width is this fraction of the cost. The default is 0.02%, or 0.5% with SimPy.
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
        If an argument is wrong, or the checkpoint is that of another run.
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
    """
    settings = read_options(options)
    if claimed_cost is not None and policy is None:
        raise InputError("A claimed cost belongs to a policy; say which with --policy.")
    subject = subject_of(scenario, resumed_policy(settings.checkpoint, scenario) if policy is None else policy)
    claim = None if claimed_cost is None else Claim(named("claimed cost", claimed_cost, _read_claim, scenario.currency))
    brief = partial(_brief_run, subject.system, settings.seed)
    with (
        aside(brief) if settings.engine == "compiled" else nullcontext(brief) as brief_run,
        open_runner(settings, scenario, command="validate", policy=list(subject.policy)) as runner,
    ):
        return finish(
            runner,
            partial(simulate, runner, subject),
            partial(conclude, subject, settings=settings, claim=claim),
            partial(_cross_check, subject.system, brief_run),
            partial(_with_diagnosis, subject, runner),
        )


def simulate(runner: Runner, subject: Subject) -> tuple[Estimate, Tally]:
    """As `Runner.estimate`. Discounted figures say nothing of the time failed, so that may need a run of its own."""
    estimate, tally = runner.estimate(AssetSide(subject), "Simulating")
    scenario = subject.scenario
    if not (scenario.hidden_failure and scenario.discount_rate and estimate.variance_reduction):
        return estimate, tally

    undiscounted = AssetSide(subject.under({"discount_rate": 0}))
    try:
        service = runner.estimate(undiscounted, "Measuring the time failed", _SERVICE)[0]
    except Interrupted:
        raise Interrupted(replace(estimate, stopped_by="interrupt", converged=False)) from None
    figures = ("time_failed", "availability", "failures_per_year", "cycle_length")
    return replace(estimate, **{name: getattr(service, name) for name in figures}), tally


def _read_claim(value: object, currency: str) -> float:
    """Unlike a price, a computed cost may well have three decimals."""
    return parse_number(value) if is_ambiguous(str(value), ".") else parse_money(value, currency)


def conclude(
    subject: Subject,
    estimate: Estimate,
    settings: Settings,
    *,
    claim: Claim | None = None,
    confidence: float | None = None,
) -> ValidateResult:
    """The verdict on an estimate, at the run's own confidence or a higher one."""
    analytic, exact, real = claim or subject.analytic(), subject.exact(), estimate.interval(confidence)
    warnings = [*subject.scenario.warnings, *subject.policy.warnings] if claim else [*subject.warnings]
    warnings += estimate.warnings
    allowed = THRESHOLD * real.standard_error + (1e-7 + 2 * ((exact and exact.numerical_error) or 0)) * abs(real.value)
    if exact and abs(exact.cost - real.value) > allowed:
        warnings.append(
            f"The exact solver gives {exact.cost:.8g} but the simulation {real.value:.8g}, over {THRESHOLD:g} standard "
            "errors apart. Do not trust this verdict. If it persists with more cycles, it is a fault in cbmval."
        )
    apart = abs(estimate.cost - estimate.plain.value) - 1e-7 * abs(estimate.cost)
    if (
        subject.scenario.is_general
        and estimate.cycles >= LEAST_CYCLES
        and apart > THRESHOLD * estimate.plain.standard_error
    ):
        warnings.append(  # its variance reduction shares some arithmetic with the solvers, and its plain cycles do not
            f"Without variance reduction the same cycles give {estimate.plain.value:.8g}, over {THRESHOLD:g} standard "
            "errors away. Do not trust this verdict. If it persists with more cycles, it is a fault in cbmval."
        )
    claimed = ["--claimed-cost", repr(claim.cost)] if claim else []
    return ValidateResult(
        page_of=page,
        scenario=subject.scenario,
        **judgement(analytic.cost, real, confidence or settings.confidence, estimate, settings.tolerance),
        policy=subject.policy,
        rule=subject.rule,
        analytic=analytic,
        simulated=estimate,
        exact=exact,
        warnings=tuple(warnings),
        settings=settings,
        flags=("--policy", policy_flag(subject.scenario, subject.policy), *claimed, *settings.flags()),
    )


def _brief_run(system: System, seed: int) -> Tally | None:
    """The SimPy model for a fixed number of events, unless a cycle in a heavy tail is too long for it."""
    try:
        simulator = prepare(system, "simpy", seed, purpose=Purpose.CROSS_CHECK)
        cycles = min(int(_CHECK_EVENTS / simulator.events_per_cycle), _MOST_CHECKED)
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


def _with_diagnosis(subject: Subject, runner: Runner, result: ValidateResult) -> ValidateResult:
    if result.verdict != "refuted" or isinstance(result.analytic, Claim):
        return result
    runner.show("Looking for the cause")
    exact, settings = result.exact, runner.settings
    real = Interval.around(exact.cost, 0.0, settings.confidence) if exact else result.simulated.interval()
    return replace(result, diagnosis=diagnose(subject, real, settings.tolerance))
