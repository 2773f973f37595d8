"""From the simulated plans and the cohort model's courses to the result."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from analytic.cohort.model import CohortModel, Course
from sim.fleet import BACKLOG, EMERGENCIES, SIZES, SPENT, Plans
from validation.fleets.assets import Row
from validation.fleets.solving import Projected, Solved, fleet_warnings
from validation.judged import judgement
from validation.statistics.plans import OVERRUN, WATCHED, PlanEstimate, PlanEstimates
from validation.studies.plan.answers import replications_with
from validation.studies.plan.budgets import Budget
from validation.studies.plan.commitments import above_budget, by_year
from validation.studies.plan.kinds import Prepared, ranks_by
from validation.studies.plan.page import page
from validation.studies.plan.programme.by_asset import JobCounts
from validation.studies.plan.programme.work import first_year, tied_at_the_cut, too_dear, warn_of, warn_of_ties
from validation.studies.plan.request import PRIORITIES, PlanRequest
from validation.studies.plan.result import Plan, PlanResult, PlanYear, PriorityComparison, Target
from validation.studies.plan.target import Search

_ROUNDING = 1e-9  # by which a mean of sums may pass the budget that each kept to


class CohortCourses(NamedTuple):
    """The cohort model's course under each plan, and its steps in a year; or else what it `refuses`."""

    courses: Sequence[Course | None]
    steps: int | None
    refuses: Sequence[str] = ()


def follow_cohorts(request: PlanRequest, kinds: list[Prepared], plans: Plans) -> CohortCourses:
    has_free_jobs = request.carry_over and any(kind.cheapest <= 0 for kind in kinds)
    beyond = {
        "--ties": request.ties.words,
        "--committed": request.promised,
        "--carry-over where a job may cost nothing": has_free_jobs,
    }
    if refuses := [name for name, is_asked in beyond.items() if is_asked]:
        return CohortCourses([None] * len(plans.budgets), None, refuses)
    model = CohortModel([kind.cohort for kind in kinds], request.years)
    pairs = zip(plans.budgets, plans.ranks, strict=True)
    return CohortCourses([model.follow(budgets, ranks, plans.carry_over) for budgets, ranks in pairs], model.steps)


def conclude(
    request: PlanRequest,
    solved: list[Solved[Prepared]],
    budgets: list[Budget],
    searches: list[Search],
    cohorts: CohortCourses,
    counts: JobCounts,
    estimates: PlanEstimates,
) -> PlanResult:
    kinds, outcomes = [item.solution for item in solved], zip(cohorts.courses, estimates.plans, strict=True)
    plans, warnings = [], fleet_warnings(request.scenario, request.kinds, request.rows, solved)
    money, carry_over = budgets[0].amounts[0], request.carry_over
    jobs = first_year(request, kinds, ranks_by(request.priorities[0], kinds), money)
    warnings += warn_of_ties(tied := tied_at_the_cut(jobs, money, carry_over=carry_over), request)

    too_costly: dict[tuple[str, ...], tuple[list[Row], list[Budget]]] = {}  # by the names of the rows
    for budget in budgets:
        costly = too_dear(request.rows, kinds, budget, carry_over=carry_over)
        names = tuple(row.name for row in costly)
        plans += [_plan(request, budget, priority, names, *next(outcomes)) for priority in request.priorities]
        too_costly.setdefault(names, (costly, []))[1].append(budget)
        warnings += _overruns(plans[-len(request.priorities) :]) + _overcommitted(request, budget)
    warnings += [note for rows, alike in too_costly.values() for note in warn_of(rows, alike, carry_over=carry_over)]
    if not any(kind.listing.jobs for kind in kinds):
        warnings.append("The rule orders no repair or renewal, so no job waits and the budget changes nothing.")
    warnings += dict.fromkeys(note for estimate in estimates.plans for note in estimate.warnings)
    if cohorts.refuses:
        warnings.append(f"The cohort model does not cover {' or '.join(cohorts.refuses)}, so it has no verdict.")

    policies, rules = {item.policy for item in solved}, {item.rule for item in solved}
    return PlanResult(
        page_of=page,
        scenario=request.scenario,
        rule=rules.pop() if len(rules) == 1 else None,
        policy=policies.pop() if len(policies) == 1 else None,
        plans=tuple(plans),
        comparisons=tuple(_comparisons(request, budgets, estimates)),
        targets=tuple(_targets(request, searches, plans)),
        steps=cohorts.steps,
        jobs=jobs,
        tied=tied,
        job_counts=counts,
        request=request,
        solved=solved,
        partial=estimates.plans[0].stopped_by == "interrupt",
        warnings=tuple(warnings),
        flags=request.flags,
    )


def _plan(
    request: PlanRequest,
    budget: Budget,
    priority: str,
    costly: tuple[str, ...],
    course: Course | None,
    estimate: PlanEstimate,
) -> Plan:
    judged, settings = dict[str, Any](), request.settings
    if course:
        value = float(course.present_value.sum())
        judged = judgement(value, estimate.interval(), settings.confidence, estimate, settings.tolerance, course.error)
    return Plan(
        money=budget,
        priority=priority,
        **{key: judged.get(key) for key in ("verdict", "gap", "cycles_needed")},
        analytic=Projected.of(course.present_value, course.error, estimate.components) if course else None,
        simulated=estimate,
        by_year=tuple(_year(request, budget, course, estimate, at) for at in range(request.years)),
        too_dear=costly,
    )


def _year(request: PlanRequest, budget: Budget, course: Course | None, estimate: PlanEstimate, at: int) -> PlanYear:
    mean, low, high = estimate.yearly[:, at].tolist()
    names = [state.name for state in request.scenario.states]
    shares, lows, highs = (dict(zip(names, row[SIZES:WATCHED], strict=True)) for row in (mean, low, high))
    return PlanYear(
        year=request.first_year + at,
        calendar_year=request.start_year and request.start_year + at,
        budget=None if math.isinf(budget.amounts[at]) else budget.amounts[at],
        spent=budget.amounts[at] if math.isclose(mean[SPENT], budget.amounts[at], rel_tol=_ROUNDING) else mean[SPENT],
        p10=low[SPENT],
        p90=high[SPENT],
        emergencies=mean[EMERGENCIES],
        overrun=mean[OVERRUN],
        backlog=mean[BACKLOG],
        backlog_p10=low[BACKLOG],
        backlog_p90=high[BACKLOG],
        share=mean[WATCHED],
        share_p10=low[WATCHED],
        share_p90=high[WATCHED],
        conditions=shares,
        conditions_p10=lows,
        conditions_p90=highs,
        analytic_spent=float(course.spent[at]) if course else None,
        analytic_backlog=float(course.backlog[at]) if course else None,
        analytic_share=float(course.sizes[at, request.watch.state :].sum() / course.sizes[at].sum())
        if course
        else None,
    )


def _overcommitted(request: PlanRequest, budget: Budget) -> list[str]:
    """A warning, if commitments that fit at today's prices may not."""
    above = above_budget(by_year(request.promised, request.years, at_most=True), budget, request.start_year)
    return [
        f"A committed job without a price costs more if its asset worsens. At worst that passes the budget "
        f"({budget.name}) in {year}. It is paid all the same, so the owner would overspend."
        for year in above[:1]
    ]


def _overruns(plans: list[Plan]) -> list[str]:
    """A warning, if failures alone may cost more than these plans' budget."""
    if not any(plan.overruns for plan in plans):
        return []
    year = max((year for plan in plans for year in plan.by_year), key=lambda year: year.overrun)
    replications = replications_with(year.overrun)
    return [
        f"Failures, which are replaced at once, can cost more than the next year's whole budget ({plans[0].name}): "
        f"that of year {year.number} in {replications}. The excess is in the present value, but "
        "comes off no year's money, so the owner would overspend."
    ]


def _comparisons(request: PlanRequest, budgets: list[Budget], estimates: PlanEstimates) -> Iterator[PriorityComparison]:
    if len(request.priorities) > 1:
        benefit, worst = map(request.priorities.index, PRIORITIES)
        for number, budget in enumerate(budgets):
            first = number * len(request.priorities)
            yield PriorityComparison(budget.name, *estimates.difference(first + worst, first + benefit))


def _targets(request: PlanRequest, searches: list[Search], plans: list[Plan]) -> Iterator[Target]:
    for priority, search in zip(request.priorities, searches, strict=False):
        at = next(at for at, plan in enumerate(plans) if (plan.budget, plan.priority) == (search.budget, priority))
        chance = search.chance or plans[at].simulated.chance
        for (state, limit), trials in zip(request.targets, search.by_target, strict=True):
            yield Target(
                condition=request.scenario.states[state].name,
                limit=limit,
                priority=priority,
                budget=search.budget,
                low=search.low,
                high=search.high,
                chance=None if search.budget is None else chance.value,
                overruns=plans[at].overruns,
                plan=at,
                trials=trials,
                share=sum(list(plans[at].by_year[-1].conditions.values())[state:]),
                assurance=request.assurance,
                search=search,
                chance_interval=chance,
            )
