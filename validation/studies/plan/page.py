"""The page of `cbmval plan`."""

from collections.abc import Iterable

from cbm.reading.fields import normal_key
from cbm.reading.values import as_text
from cbm.scenario.start import AS_OF
from validation.fleets.assets import overridden_keys
from validation.fleets.words import OUTCOMES, REAL_TERMS, fleet_lines, unpaid
from validation.render.inputs import assumptions_fact, policy_fact, surrogate_fact
from validation.render.page import (
    Fact,
    FrontPage,
    Page,
    Plot,
    Table,
    amount,
    level,
    margin,
    money_label,
    percent,
    rounded,
)
from validation.render.style import short
from validation.render.verdicts import SAME_DISTRIBUTIONS, TONES, conclusion
from validation.studies.plan import plots
from validation.studies.plan.answers import answers, budget_words, caveats, or_worse, room_for, share, watched
from validation.studies.plan.result import Plan, PlanResult

_SHOWN_JOBS, _SHOWN_COLUMNS = 8, 3  # of the first year's list, and of the owner's own
_POINT = 0.01  # a miss in a share that is worth a sentence
_SIMULATED = "The answers above come from the simulation, and not from the cohort model."
_COMPARE = "To compare the two orders of jobs, give --priority benefit --priority worst."
_OUTSIDE = (
    "The budget covers the fees of repairs, renewals and replacements. Inspections, minor maintenance, downtime and "
    "the costs of conditions lie outside it, and inside the present value."
)


def page(result: PlanResult) -> Page:
    shares = Plot(f"What each budget buys: the share that is {watched(result)}.", plots.shares, result)
    first, *others = _plots(result)
    tables = [_plans(result), *([_jobs(result)] if result.jobs else [])]
    return Page(
        f"{result.scenario.name}: {result.request.years}-year plan",
        OUTCOMES[result.verdict] if result.verdict else "No verdict",
        _conclusion(result),
        TONES[result.verdict] if result.verdict else "neutral",
        _facts(result),
        [_years(result), *_costs(result), *([_verdicts(result)] if result.verdict else [])],
        [first, shares, *others],
        [*caveats(result), _OUTSIDE],
        _notes(result),
        answers=answers(result),
        front=FrontPage(shares, tables, _small_print(result)),
    )


def _small_print(result: PlanResult) -> str:
    sentences = [f"{REAL_TERMS.capitalize()}."]
    if result.scenario.placeholders:
        sentences.append("SOME COSTS ARE STILL PLACEHOLDERS, so these sums mean nothing yet.")
    return " ".join([*sentences, "Read this with the caveats that follow."])


def _conclusion(result: PlanResult) -> str:
    plan, tolerance = result.doubted, result.request.settings.tolerance
    if not (plan.verdict and plan.gap and plan.analytic):
        return f"The cohort model does not cover this plan. {_SIMULATED}"
    verdict = plan.verdict, plan.gap, tolerance, plan.simulated, plan.cycles_needed
    error = plan.analytic.numerical_error
    sentences = [conclusion("cohort model's present value", *verdict, "the simulated one", error)]
    if len(result.plans) > 1:
        passed = sum(each.verdict == "validated" for each in result.plans)
        sentences.append(
            f"That is where it does worst, with {budget_words(result, plan)} and `{plan.priority}` first. "
            f"It is validated for {passed} of the {len(result.plans)}."
        )
    return " ".join([*sentences, _SIMULATED])


def _missed_share(result: PlanResult) -> list[str]:
    """A sentence, if the cohort model is clearly wrong on condition, which the verdict does not judge."""

    def analytic(plan: Plan) -> float:
        return plan.by_year[-1].analytic_share or 0.0

    def miss(plan: Plan) -> float:
        return abs(analytic(plan) - plan.share.value) - plan.share.half_width

    if miss(plan := max(result.plans, key=miss)) <= _POINT:
        return []
    return [
        f"The verdict is on cost alone: with {budget_words(result, plan)} and `{plan.priority}` first, the cohort "
        f"model ends with {share(analytic(plan))} {watched(result)}, and the simulation with "
        f"{share(plan.share.value)}."
    ]


def _facts(result: PlanResult) -> list[Fact]:
    scenario, run, request = result.scenario, result.plans[0].simulated, result.request
    lines = [f"{run.cycles:,} replications under each plan, {run.engine} engine, seed {run.seed}"]
    if check := result.cross_check:
        lines.append(f"the SimPy model agrees on {check['assets']} asset(s), over {check['cycles']:,} replications")
    title, surrogate = surrogate_fact(scenario)
    return [
        ("Fleet", fleet_lines(scenario, request.rows, overridden_keys(request.kinds))),
        *([policy_fact(scenario, result.policy)] if result.policy and result.rule else []),
        assumptions_fact(scenario),
        (title, [*surrogate, *[f"as a cohort model, in {result.steps} steps a year"] * bool(result.steps)]),
        ("Simulation", lines),
    ]


def _notes(result: PlanResult) -> list[str]:
    notes = [*_missed_share(result), SAME_DISTRIBUTIONS] if result.verdict else []
    return notes + ([] if result.comparisons else [_COMPARE])


def _plots(result: PlanResult) -> list[Plot]:
    shown = [
        Plot(f"What each budget buys: the share that is {watched(result)}, and the backlog.", plots.budgets, result),
        Plot("The share of the fleet in each condition under each plan.", plots.conditions, result),
        Plot("The fees of the jobs that each year's budget funds.", plots.spending, result),
    ]
    if result.comparisons:
        shown.append(Plot("What taking the worst first adds, at each budget.", plots.priorities, result))
    if result.targets:
        shown.append(Plot("The budgets that were tried, and the share that each leaves.", plots.target, result))
    if result.jobs:
        shown.append(Plot("The first year's jobs in order, under the first plan.", plots.work, result))
    return shown + [Plot("The cohort model's gap for each plan.", plots.gaps, result)] * bool(result.verdict)


def _plans(result: PlanResult) -> Table:
    """What each buys comes first. No total is shown, by which doing nothing might seem as good."""
    size, states = max(max(abs(plan.paid), abs(plan.backlog)) for plan in result.plans), result.scenario.state_names
    columns = {}
    for state, _ in result.request.watches:
        finals = (list(plan.by_year[-1].conditions.values())[state:] for plan in result.plans)
        columns[f"{or_worse(result, states[state])} at the end"] = [share(sum(shares)) for shares in finals]
        if state == result.request.watch.state and (bands := [plan.band for plan in result.plans if plan.band]):
            columns["its band"] = ["{} to {}".format(*map(share, band.shares[-1])) for band in bands]
    columns["backlog at the end"] = [rounded(plan.backlog, size) for plan in result.plans]
    columns["the owner pays"] = [rounded(plan.paid, size) for plan in result.plans]
    return _by_plan("What each plan buys", result, columns, "What the owner pays is a present value.")


def _by_plan(title: str, result: PlanResult, columns: dict[str, list[str]], note: str = "") -> Table:
    cells = zip(*columns.values(), strict=True)
    rows = [[plan.name, plan.priority, *row] for plan, row in zip(result.plans, cells, strict=True)]
    return Table(money_label(title, result.scenario), ["budget", "priority", *columns], rows, words=2, note=note)


def _costs(result: PlanResult) -> list[Table]:
    size = max(abs(plan.total.value) for plan in result.plans)

    def shown(values: Iterable[float]) -> list[str]:
        return [rounded(value, size) for value in values]

    borne = [unpaid({name: it.value for name, it in plan.simulated.components.items()}) for plan in result.plans]
    parts = {"the owner pays": shown(plan.paid for plan in result.plans)}
    for name in borne[0]:
        if any(costs := [each[name] for each in borne]):
            parts[f"cost of {name}"] = shown(costs)

    totals = {"present value": shown(plan.simulated.present_value for plan in result.plans)}
    if bands := [plan.band for plan in result.plans if plan.band]:
        totals["its band"] = [" to ".join(shown((band.low, band.high))) for band in bands]
    totals["with the backlog"] = shown(plan.total.value for plan in result.plans)
    note = "The last column ranks priorities. It is a poor guide to budgets: it credits nothing for a better fleet."
    return [_by_plan("Costs, discounted", result, parts), _by_plan("All those costs together", result, totals, note)]


def _verdicts(result: PlanResult) -> Table:
    size = max(abs(plan.simulated.present_value) for plan in result.plans)

    def row(plan: Plan) -> list[str]:
        assert plan.verdict and plan.gap and plan.analytic
        values = plan.analytic.present_value, plan.simulated.present_value
        half_width = plan.simulated.interval().half_width
        return [
            plan.name,
            plan.priority,
            plan.verdict,
            *(rounded(value, size, half_width) for value in values),
            margin(half_width, size),
            percent(plan.gap.relative),
        ]

    header = [
        "budget",
        "priority",
        "verdict",
        "cohort model",
        "simulated",
        f"± {level(result.request.settings.confidence)}",
        "gap",
    ]
    return Table(
        money_label("The cohort model's present value of all costs", result.scenario),
        header,
        list(map(row, result.plans)),
        words=3,
    )


def _years(result: PlanResult) -> Table:
    plan = result.plans[0]
    size = max(max(abs(year.spent), abs(year.backlog)) for year in plan.by_year)
    money = {"spent on jobs": "spent", "10th percentile": "p10", "90th percentile": "p90", "backlog": "backlog"}
    if any(year.emergencies for year in plan.by_year):
        money["failures"] = "emergencies"

    def shown(value: float, budget: float) -> str:
        return rounded(value, size, room_for(value, budget))

    rows = [
        [
            str(year.number),
            *(shown(getattr(year, key), budget) for key in money.values()),
            share(year.share),
            f"{share(year.share_p10)} to {share(year.share_p90)}",
        ]
        for year, budget in zip(plan.by_year, plan.money.amounts, strict=True)
    ]
    title = money_label(
        f"By year, with {budget_words(result, plan)} and {plan.priority} first, undiscounted", result.scenario
    )
    header = ["year", *money, watched(result), "80% range"]
    return Table(title, header, rows, note="The CSV has every plan and every condition.")


def _jobs(result: PlanResult) -> Table:
    jobs, names = result.jobs[:_SHOWN_JOBS], result.scenario.state_names
    size = max(abs(work.price) for work in jobs)
    own = [title for title in jobs[0].row.carried if normal_key(title) != AS_OF][:_SHOWN_COLUMNS]
    rows = [
        [
            str(rank),
            work.row.name + (f" ({work.number} of {work.row.assets:,})" if work.row.assets > 1 else ""),
            *("" if (cell := work.row.carried[title]) is None else short(as_text(cell), 24) for title in own),
            names[work.row.start.condition],
            work.job,
            "committed" if work.is_committed else "funded" if work.funded else "waits",
            amount(work.price, size),
        ]
        for rank, work in enumerate(jobs, 1)
    ]
    more = f"work.csv has all {len(result.jobs):,}." if result.jobs[_SHOWN_JOBS:] else ""
    header = ["rank", "asset", *(short(title, 24) for title in own), "condition", "job", "", "price"]
    return Table(money_label("The first year's jobs", result.scenario), header, rows, words=len(header) - 1, note=more)
