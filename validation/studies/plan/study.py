"""The computation of `cbmval plan`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from cbm.policies.policy import PolicyLike
from cbm.reading.table import Source
from cbm.scenario import Scenario
from sim.engine import Planner, Simulator, prepare_planner
from sim.fleet import Fleet, Planned, Plans
from validation.ending import finish
from validation.errors import Interrupted
from validation.fleets.solving import fleet_digest, solve_kinds
from validation.fleets.words import about_drift
from validation.running.checkpoint import digest
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options
from validation.statistics.plans import PlanEstimator, PlanSums, Watch, final_discount_factor, summarise
from validation.studies.plan.band import find_bands
from validation.studies.plan.budgets import Budget
from validation.studies.plan.checking import cross_check
from validation.studies.plan.findings import conclude, follow_cohorts
from validation.studies.plan.kinds import Prepared, plans_of, prepare_all, ranks_by
from validation.studies.plan.programme.by_asset import BlockOfJobs, JobCounts
from validation.studies.plan.request import PlanRequest, read_request
from validation.studies.plan.result import PlanResult
from validation.studies.plan.target import BudgetFinder, Search


def plan(
    scenario: Scenario,
    policy: PolicyLike | None = None,
    *,
    fleet: "Source | None" = None,
    years: int | str = 30,
    budget: Any = None,
    priority: str | list[str] | tuple[str, ...] = "benefit",
    target: str | dict[str, float | str] | Sequence[str] | None = None,
    start_year: int | str | None = None,
    assurance: float | str | None = None,
    ties: str | Sequence[str] | None = None,
    committed: "Source | None" = None,
    carry_over: bool = False,
    **options: Unpack[Options],
) -> PlanResult:
    """Simulate a fleet whose jobs wait for a limited budget, and judge the cohort model's present value.

    Parameters
    ----------
    scenario : Scenario
        The asset. If it comes from `calibrate`, each plan has a band for its estimates' errors and drift.
    policy : Policy, str, list or dict, optional
        The rule that orders jobs, as for `validate`. The default is each kind of asset's long-run optimum.
    fleet : str, path or DataFrame
        A table with a row for each asset. It is required.
    years : int, default 30
        The horizon.
    budget : optional
        An amount a year, "unlimited", or a table of years and amounts: a file, a DataFrame, a Series or a dictionary.
        Give a list to compare several. Without a `target`, the default is "unlimited".
    priority : {"benefit", "worst"} or list of them, default "benefit"
        Which jobs go first: those that save most for their money, by the Whittle index, or those on the worst assets.
        Each budget is planned under each priority.
    target : str, dict or list, optional
        As in "poor=10%". It adds the least budget that leaves at most this expected share in that condition or worse.
        Of several, all must be met.
    start_year : int, optional
        As for `forecast`.
    assurance : float or str, optional
        As in "90%". The targets must be met with this probability, and not just on average. It counts chance, and the
        estimates' errors and drift where the scenario holds them.
    ties : str or list, optional
        Columns of the fleet that order jobs of equal priority. The highest goes first, unless as in "rating:lowest".
    committed : str, path or DataFrame, optional
        Jobs that are already promised, with the columns `name`, `year`, `job` and perhaps `price`. Each starts in its
        year, and is paid first.
    carry_over : bool, default False
        Whether jobs are funded strictly in order, and what is left is saved for the next year.
    **options
        The options of a run, as for `forecast`. A plan has no variance reduction.

    Returns
    -------
    PlanResult
        A `Result` with the `plans`, the first year's `work()`, the `programme()`, and the cohort model's `verdict`.

    Raises
    ------
    InputError, EngineDisagreementError, Interrupted
        As `validate` does.

    Examples
    --------
    >>> import cbmval
    >>> import pandas as pd
    >>> fleet = pd.DataFrame({"name": ["north", "south"], "condition": ["poor", "poor"]})
    >>> result = cbmval.plan(cbmval.load_scenario("deck"), fleet=fleet, years=3, budget=200_000, cycles=200)
    >>> result.work()["funded"].tolist()
    [True, False]
    """
    programme: dict[str, Any] = {"assurance": assurance, "ties": ties, "committed": committed, "carry_over": carry_over}
    request = read_request(scenario, policy, fleet, years, budget, priority, target, start_year, options, **programme)
    settings = request.settings
    with open_runner(settings, scenario, command="plan", **_identity(request)) as runner:
        solved, assets = solve_kinds(
            request.kinds, request.rows, request.years, runner, partial(prepare_all, request.years)
        )
        assets, kinds = _with_programme(assets, request), [item.solution for item in solved]
        ranks = [ranks_by(name, kinds) for name in request.priorities]
        planner = prepare_planner(assets, settings.engine, settings.seed, runner.announce_compiling)

        searches = _searches(request, planner, assets, kinds, ranks, runner) if request.targets else []
        budgets = _with_those_found(request, searches)
        plans = plans_of(budgets, ranks, request.carry_over)
        runner.show("Solving the cohort model")
        cohorts = follow_cohorts(request, kinds, plans)

        simulator = planner.simulator(plans)
        counts = JobCounts(assets, simulator)
        summarised = partial(
            _summarise, simulator, plans, request.watches, final_discount_factor(assets), counts.members, counts.blocks
        )
        estimator = PlanEstimator(assets, settings.confidence, settings.cycles, counts)
        return finish(
            runner,
            partial(runner.converge, "plans", simulator, summarised, estimator, settings, "Simulating"),
            partial(conclude, request, solved, budgets, searches, cohorts, counts),
            lambda *_: cross_check(assets, kinds, ranks, request.carry_over, settings.seed),
            lambda result: _with_all_jobs(simulator, summarised, runner, _with_bands(assets, plans, runner, result)),
        )


def _identity(request: PlanRequest) -> dict[str, Any]:
    """A checkpoint serves this request only. Those of release 1.2 have the first five keys alone."""
    identity = {
        "assets": fleet_digest(request.kinds, request.rows),
        "years": request.years,
        "budget": [budget.amounts for budget in request.budgets],
        "priority": request.priorities,
        "target": request.targets if request.targets[1:] else next(iter(request.targets), None),
    }
    return identity | {
        "assurance": request.assurance,
        "ties": digest(request.ties.places) if request.ties.words else None,
        "committed": digest(sorted(job[:2] for job in request.promised)) if request.promised else None,
        "carry_over": request.carry_over or None,
    }


def _with_programme(fleet: Fleet, request: PlanRequest) -> Fleet:
    """With each member's tie and commitment."""
    members = list(fleet.members)
    for at, tie in enumerate(request.ties.places):
        members[at] = members[at]._replace(tie=tie)
    for job in request.promised:
        members[job.row] = members[job.row]._replace(commitment=job.commitment)
    return replace(fleet, members=tuple(members))


def _searches(
    request: PlanRequest,
    planner: Planner,
    fleet: Fleet,
    kinds: list[Prepared],
    ranks: list[NDArray[np.int64]],
    runner: Runner,
) -> list[Search]:
    """One for each priority. Ctrl-C leaves no result, but the checkpoint has each budget that was tried."""
    costliest, finder = [kind.costliest for kind in kinds], BudgetFinder(request, planner, fleet, runner)
    ample = sum(member.assets * member.size * costliest[member.system] for member in fleet.members)
    try:
        return [finder.find(own, ample, name) for own, name in zip(ranks, request.priorities, strict=True)]
    except Interrupted:
        raise KeyboardInterrupt from None


def _with_those_found(request: PlanRequest, searches: list[Search]) -> list[Budget]:
    """Where no budget will do, the unlimited one shows how near the rule can come."""
    found = (Budget.level(math.inf if item.budget is None else item.budget, request.years) for item in searches)
    return list(dict.fromkeys([*request.budgets, *found]))


def _summarise(
    simulator: Simulator[Planned],
    plans: Plans,
    watches: list[Watch],
    final_factor: float,
    members: NDArray[np.int32],
    blocks: int,
    index: int,
    size: int,
) -> PlanSums:
    """The first so many `blocks` bring their jobs. `members` has each asset's."""
    planned = simulator.block(index, size)
    jobs = BlockOfJobs.of(index, planned, members) if index < blocks else None
    return summarise(planned, plans, watches, final_factor)._replace(jobs=jobs)


def _with_all_jobs(
    simulator: Simulator[Planned], summarised: Callable[[int, int], PlanSums], runner: Runner, result: PlanResult
) -> PlanResult:
    """Simulate again the blocks whose jobs a checkpoint lacked, as those of release 1.2 do."""
    counts = result.job_counts
    blocks = islice(simulator.blocks(result.plans[0].simulated.cycles), counts.blocks)
    runner.show("Counting each asset's jobs")
    for sums in runner.map(summarised, [block for block in blocks if block[0] not in counts.seen]):
        counts.add(sums.jobs)
    return result


def _with_bands(fleet: Fleet, plans: Plans, runner: Runner, result: PlanResult) -> PlanResult:
    if not (calibration := result.scenario.calibration):
        return result
    bands = find_bands(calibration, fleet, plans, result.request.watch, [it.simulated for it in result.plans], runner)
    banded = [replace(plan, laws=laws, band=band) for plan, (laws, band) in zip(result.plans, bands, strict=True)]
    warnings = result.warnings + (about_drift(calibration, fleet.years) if banded[0].band else ())
    return replace(result, plans=tuple(banded), warnings=warnings)
