"""The figures of `cbmval plan`. A budget has a colour, and a priority a kind of line."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from validation.fleets.figures import draw_conditions, spending_panels
from validation.fleets.words import band_name
from validation.render.canvas import Canvas
from validation.render.page import level, money_label
from validation.render.style import BLUE, GREEN, GREY, ORANGE, PALETTE, RED, plain_ticks, short, title
from validation.studies.plan.answers import or_worse, watched
from validation.studies.plan.result import Plan, PlanResult, Target
from validation.studies.plan.target import TRIAL_CONFIDENCE

_COLOURS = (BLUE, RED, GREEN, ORANGE, *PALETTE[4:], "black")
_LINES = {"benefit": "-", "worst": "--"}
_PERCENTILES = "at random: 10th to 90th percentile"
_TRIAL_INTERVAL = f"{level(TRIAL_CONFIDENCE)} interval"


def budgets(canvas: Canvas, result: PlanResult) -> None:
    above, backlogs = canvas.size(7.4, narrow=4).panels(2, share="x")
    _draw_shares(above, result, with_cohorts=True)
    today = sum(work.price for work in result.jobs)
    for plan in result.plans:
        _draw_course(backlogs, result, plan, "backlog", today, plan.band and plan.band.backlogs, 1, with_cohorts=True)
    if result.verdict:
        backlogs.plot([], [], "x", color=GREY, markersize=4, label="cohort model")

    canvas.title(title(result.scenario.name, "what each budget buys"))
    backlogs.set(xlabel=_ends_label(result), ylabel=money_label("Backlog", result.scenario))
    backlogs.set_ylim(bottom=min(0, *(year.backlog_p10 for plan in result.plans for year in plan.by_year)))
    plain_ticks(backlogs.yaxis)


def shares(canvas: Canvas, result: PlanResult) -> None:
    """For the committee's page."""
    axes = canvas.size(3.6, 9.0, narrow=2.4).axes(xlabel=_ends_label(result))
    _draw_shares(axes, result, with_cohorts=False)
    canvas.title(title(result.scenario.name, f"the share that is {short(watched(result))}"))


def _draw_shares(axes: Any, result: PlanResult, *, with_cohorts: bool) -> None:
    today = sum(result.today[result.request.watch.state :])
    for plan in result.plans:
        _draw_course(axes, result, plan, "share", today, plan.band and plan.band.shares, 100, with_cohorts=with_cohorts)
    if result.target:
        axes.axhline(100 * result.target.limit, color="black", linewidth=0.8, label="target")
    axes.fill_between([], [], color=GREY, alpha=0.2, linewidth=0, label=_PERCENTILES)
    if result.plans[0].band:
        label = f"{level(result.request.settings.confidence)} band: {band_name(result.scenario)}"
        axes.plot([], [], ":", color=GREY, label=label)

    axes.set(ylabel=_share_label(watched(result)), xlim=_ends(result)[[0, -1]])
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="x", integer=True)


def _draw_course(
    axes: Any, result: PlanResult, plan: Plan, key: str, today: float, band: Any, scale: float, *, with_cohorts: bool
) -> None:
    """One yearly figure from today on: its mean, its range, its band and perhaps the cohort model's."""
    ends, colour = _ends(result), _colour(result, plan)
    mean, low, high, analytic = (
        scale * np.array([today, *(getattr(year, name) for year in plan.by_year)], float)
        for name in (key, f"{key}_p10", f"{key}_p90", f"analytic_{key}")
    )
    axes.fill_between(ends, low, high, color=colour, alpha=0.16, linewidth=0)
    axes.plot(ends, mean, _LINES[plan.priority], color=colour, linewidth=1.8, label=_label(result, plan))
    if with_cohorts and plan.analytic:
        every = -(-len(ends) // 40)
        axes.plot(ends[1:], analytic[1:], "x", color=colour, markersize=4, markeredgewidth=0.8, markevery=every)
    if band:
        axes.plot(ends, scale * np.array([(today, today), *band]), ":", color=colour, linewidth=1)


def conditions(canvas: Canvas, result: PlanResult) -> None:
    columns = min(len(result.plans), 2 if len(result.plans) <= 4 or result.comparisons or canvas.is_narrow else 3)
    rows = math.ceil(len(result.plans) / columns)
    canvas.size(max(4.4, 1.4 + 2.1 * rows), narrow=0.8 + 1.3 * rows)
    panels = canvas.panels(len(result.plans), columns, share="xy")
    names = [state.name for state in result.scenario.states]
    for axes, plan in zip(panels, result.plans, strict=False):
        shares = [result.today, *(list(year.conditions.values()) for year in plan.by_year)]
        draw_conditions(axes, _ends(result), shares, names)
        axes.set_title(_label(result, plan))
    for axes in panels[-columns:]:
        axes.set_xlabel(_ends_label(result))
    canvas.ylabel("Share of the fleet (%)")
    canvas.title(title(result.scenario.name, "conditions, with the best at the bottom"))


def spending(canvas: Canvas, result: PlanResult) -> None:
    edges = _ends(result) + 0.5
    tops = [max(year.p90, year.spent, year.emergencies) for plan in result.plans for year in plan.by_year]
    for axes in spending_panels(canvas, tops, title(result.scenario.name, "jobs funded by year, undiscounted")):
        for plan in result.plans:
            colour, (mean, low, high) = (
                _colour(result, plan),
                np.array([(it.spent, it.p10, it.p90) for it in plan.by_year]).T,
            )
            axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.16)
            line = {"linewidth": 1.8, "linestyle": _LINES[plan.priority], "label": _label(result, plan)}
            axes.stairs(mean, edges, baseline=None, color=colour, **line)
            if any(failures := [year.emergencies for year in plan.by_year]):
                axes.stairs(failures, edges, baseline=None, color=colour, linestyle=":")
        if any(year.emergencies for plan in result.plans for year in plan.by_year):
            axes.plot([], [], ":", color=GREY, label="failures, replaced at once")
        axes.fill_between([], [], color=GREY, alpha=0.2, linewidth=0, label=_PERCENTILES)
        axes.set(ylabel=money_label("Fees that the owner pays", result.scenario), xlim=edges[[0, -1]])
        axes.set_ylim(bottom=min(0, *(year.p10 for plan in result.plans for year in plan.by_year)))


def priorities(canvas: Canvas, result: PlanResult) -> None:
    places = np.arange(len(result.comparisons))
    panels = canvas.size(2 + 0.45 * len(places)).panels(2, 2, share="y")
    labels = (
        money_label("All costs and the backlog", result.scenario),
        f"Share {short(watched(result))} at the end (points)",
    )
    for axes, key, scale, label in zip(panels, ("total", "share"), (1, 100), labels, strict=True):
        differences = [getattr(comparison, key) for comparison in result.comparisons]
        values, arms = scale * np.array([(item.value, item.half_width) for item in differences]).T
        interval = f"{level(result.request.settings.confidence)} interval, on common random numbers"
        axes.barh(places, values, height=0.55, color=BLUE, alpha=0.55, label="worst first, less benefit first")
        axes.errorbar(values, places, xerr=arms, linestyle="", color="black", capsize=3, label=interval)
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_xlabel(label)
        plain_ticks(axes.xaxis)
    panels[0].set_yticks(places, [short(comparison.name) for comparison in result.comparisons])
    panels[0].set(ylabel="Budget", ylim=(len(places) - 0.4, -0.6))
    canvas.title(title(result.scenario.name, "what it adds to take the worst first"))


def target(canvas: Canvas, result: PlanResult) -> None:
    """A panel for each target, and one for an assurance. Budgets above those that matter are left out.

    A budget far from the target is decided after a few replications, so each is drawn with its interval.
    """
    count, assurance = len(result.request.targets), result.request.assurance
    rows = count + bool(assurance)
    panels = canvas.size(2.2 + 2.2 * rows, narrow=0.6 + 1.8 * rows).panels(rows, share="x")
    most = max(map(_last_to_draw, result.targets))

    for at, item in enumerate(result.targets):
        colour, line = _COLOURS[at // count], "o" + _LINES[item.priority]
        courses = [(panels[at % count], item.trials, item.limit, _share_label(or_worse(result, item.condition)))]
        if assurance and at % count == 0:
            courses.append((panels[-1], item.search.chances, assurance, "Replications that meet all (%)"))
        for axes, trials, limit, label in courses:
            amounts, figures, lows, highs = np.array([trial for trial in trials if trial.budget <= most]).T
            axes.vlines(amounts, 100 * lows, 100 * highs, color=colour, alpha=0.35, label=_TRIAL_INTERVAL)
            axes.plot(amounts, 100 * figures, line, color=colour, markersize=3.5, label=f"{item.priority} first")
            if item.budget is not None:
                name = f"least budget: {result.plans[item.plan].name}"
                axes.axvline(item.budget, color=colour, linestyle=":", label=name)
            axes.axhline(100 * limit, color="black", linewidth=0.8, label="target")
            axes.set_ylabel(label)

    for axes in panels:
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="x", nbins=6)
        plain_ticks(axes.xaxis)
    panels[-1].set_xlabel(money_label("Budget a year", result.scenario))
    canvas.title(title(result.scenario.name, f"the expected share after {result.request.years} year(s), by budget"))


def _last_to_draw(target: Target) -> float:
    """The last budget under twice that which was found. If none will do, the first after more money stops helping.

    That is where every figure's interval overlaps that of the largest budget, and does so from there on.
    """
    tried = [trial.budget for trial in target.trials if math.isfinite(trial.budget)]
    if target.budget is not None:
        return max((budget for budget in tried if budget < 2 * target.budget), default=target.budget)
    differing = [
        at
        for trials in (target.trials, target.search.chances)
        for at, trial in enumerate(trials)
        if trial.low > trials[-1].high or trial.high < trials[-1].low
    ]
    levelled = max(differing, default=-1) + 1
    return tried[min(levelled + 1, len(tried) - 1)]


def work(canvas: Canvas, result: PlanResult) -> None:
    """The running total of the list's prices, in runs of the same job."""
    axes, plan, names = canvas.axes(), result.plans[0], result.scenario.state_names
    totals = np.cumsum([0, *(job.price for job in result.jobs)])
    kinds = np.array(
        [
            "committed" if job.is_committed else f"{job.job} of {short(names[job.row.start.condition])}"
            for job in result.jobs
        ],
        object,
    )
    shown = np.unique(np.linspace(0, len(kinds), 1001).round().astype(int))  # more could not be told apart
    for number, kind in enumerate(dict.fromkeys(kinds.tolist())):
        heights = np.where(kinds[shown[1:] - 1] == kind, totals[shown[1:]], 0)
        axes.stairs(heights, shown + 0.5, fill=True, color=_COLOURS[number % len(_COLOURS)], alpha=0.7, label=kind)

    funded = np.cumsum([0, *(job.price * job.funded for job in result.jobs)])
    count = sum(job.funded for job in result.jobs)
    axes.stairs(funded[shown[1:]], shown + 0.5, baseline=None, color="black", label=f"the {count:,} that are funded")
    axes.set(
        xlabel="Rank",
        ylabel=money_label("Price of the jobs up to this one", result.scenario),
        xlim=(0.5, len(kinds) + 0.5),
    )
    canvas.title(title(result.scenario.name, f"the first year's jobs, {plan.priority} first"))
    axes.locator_params(axis="x", integer=True)
    plain_ticks(axes.yaxis)


def gaps(canvas: Canvas, result: PlanResult) -> None:
    axes, tolerance = (
        canvas.size(2.2 + 0.35 * len(result.plans), narrow=0.9 + 0.42 * len(result.plans)).axes(),
        result.request.settings.tolerance,
    )
    axes.axvspan(
        -100 * tolerance, 100 * tolerance, color=ORANGE, alpha=0.16, linewidth=0, label=f"tolerance ±{level(tolerance)}"
    )
    axes.axvline(0, color=GREY, linewidth=0.8)
    for place, plan in enumerate(result.plans):
        assert plan.gap
        gap, label = plan.gap, f"{level(plan.gap.confidence)} interval"
        if not math.isfinite(gap.half_width):
            axes.text(0, place, "not measured: the interval is unbounded", ha="center", va="center")
        else:
            arms = [[100 * max(gap.relative - gap.low, 0)], [100 * max(gap.high - gap.relative, 0)]]
            axes.errorbar(
                100 * gap.relative, place, xerr=arms, color=BLUE, marker="o", markersize=4, capsize=3, label=label
            )
    axes.set_yticks(range(len(result.plans)), [f"{_label(result, plan)}: {plan.verdict}" for plan in result.plans])
    axes.set(
        xlabel="The cohort model's present value, against the simulated one (%)", ylim=(len(result.plans) - 0.4, -0.6)
    )
    canvas.title(title(result.scenario.name, "the cohort model on trial"))


def _ends(result: PlanResult) -> NDArray[np.int_]:
    """Today, and the end of each year."""
    return result.plans[0].by_year[0].number - 1 + np.arange(result.request.years + 1)


def _ends_label(result: PlanResult) -> str:
    return "End of the year" if result.request.start_year else "Years from now"


def _share_label(conditions: str) -> str:
    return f"Share that is {short(conditions)} (%)"


def _label(result: PlanResult, plan: Plan) -> str:
    name = short(plan.name) + ("" if plan.money.is_table or plan.budget is None else " a year")
    return f"{name}, {plan.priority} first" if result.comparisons else name


def _colour(result: PlanResult, plan: Plan) -> Any:
    from matplotlib import colormaps

    names = list(dict.fromkeys(each.name for each in result.plans))
    place = names.index(plan.name)
    return _COLOURS[place] if len(names) <= len(_COLOURS) else colormaps["viridis"](0.9 * place / (len(names) - 1))
