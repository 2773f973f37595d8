"""The figures of `solve`, `optimize`, `explain` and `check`."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import LogLocator

from cbm.units import format_time
from validation.render.page import component_name, cost_label, level, money, per_year
from validation.render.plots.style import BLUE, GREY, ORANGE, RED, Chart, legend_below, plain_log_ticks, short, title

if TYPE_CHECKING:
    from validation.studies.check import CheckResult
    from validation.studies.explain import ExplainResult
    from validation.studies.optimize import OptimizeResult
    from validation.studies.solve import SolveResult

_MOST_BARS = 40


def components(result: "SolveResult") -> Chart:
    figure = Chart(3.2)
    axes = figure.subplots()
    bars = axes.barh(list(map(component_name, result.components)), list(result.components.values()), color=BLUE)
    axes.bar_label(bars, [money(cost, result.cost) for cost in result.components.values()], padding=3)
    axes.set(xlabel=cost_label(result.scenario), title=title(result.scenario.name, f"policy {result.policy}"))
    axes.margins(x=0.2)
    axes.invert_yaxis()
    return figure


def ranking(result: "OptimizeResult") -> Chart:
    thresholds, costs = (part[:15] for part in result._ranking)
    figure = Chart(1.4 + 0.22 * len(costs))
    axes = figure.subplots()
    bars = axes.barh([",".join(map(str, row)) for row in thresholds], costs - result.cost, color=BLUE)
    axes.bar_label(bars, [money(cost - result.cost, result.cost) for cost in costs], padding=3)
    axes.set(xlabel=f"Extra cost over the best ({per_year(result.scenario)})", ylabel="Policy")
    axes.set_title(title(result.scenario.name, f"the best costs {money(result.cost)}"))
    axes.margins(x=0.15)
    axes.invert_yaxis()
    return figure


def interval(result: "OptimizeResult") -> Chart:
    figure = Chart()
    axes = figure.subplots()
    entries = result.by_interval
    axes.plot(*np.array([(entry.inspection_interval, entry.cost) for entry in entries]).T, marker=".", color=BLUE)
    changes = [
        entry
        for entry, before in zip(entries, (None, *entries), strict=False)
        if not before or entry.policy != before.policy
    ]
    for entry in changes[:: 1 + len(changes) // 12]:
        place = entry.inspection_interval, entry.cost
        axes.annotate(
            str(entry.policy), place, (0, 9), textcoords="offset points", rotation=90, ha="center", color=GREY
        )
    label = f"best: policy {result.policy} every {format_time(result.inspection_interval)}, {money(result.cost)}"
    axes.plot(result.inspection_interval, result.cost, "*", color=RED, markersize=13, label=label)
    axes.set(xscale="log", xlabel="Inspection interval (years)", ylabel=cost_label(result.scenario))
    axes.set_title(title(result.scenario.name, "the best policy and its cost, by interval"))
    axes.margins(y=0.2)
    if entries[-1].inspection_interval < 1000 * entries[0].inspection_interval:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    plain_log_ticks(axes.xaxis)
    legend_below(figure, 1)
    return figure


def waterfall(result: "ExplainResult") -> Chart:
    """The walk has a scale of its own, since a case beside it can be many times its size."""
    parts = [steps for steps in (result.steps, result.beside) if steps]
    figure, base = Chart(2 + 0.5 * sum(map(len, parts))), result.steps[0].cost
    panels = figure.subplots(len(parts), squeeze=False, height_ratios=list(map(len, parts)))[:, 0]
    for axes, steps in zip(panels, parts, strict=True):
        for row, step in enumerate(steps):
            change = step.change.value if step.change else 0.0
            text = money(step.cost, base)
            if step.change:
                colour, label = (ORANGE, "raises the cost") if change > 0 else (BLUE, "lowers the cost")
                axes.barh(row, change, 0.55, step.cost - change, color=colour, label=label)
                text += f" ({'+' if change > 0 else ''}{money(change, base)})"
            if steps is result.steps and row + 1 < len(steps):
                axes.vlines(step.cost, row, row + 1, color=GREY, linewidth=0.8)
            label = f"cost, with its {level(result.confidence)} interval"
            axes.errorbar(step.cost, row, xerr=step.high - step.cost, fmt="o", color="black", markersize=4, label=label)
            axes.annotate(
                text, (max(step.cost, step.cost - change), row), (7, 0), textcoords="offset points", va="center"
            )
        axes.use_sticky_edges = False
        low, high = axes.get_xlim()
        axes.set(xlim=(low - 0.03 * (high - low), high + 0.38 * (high - low)), ylim=(len(steps) - 0.5, -0.5))
        axes.set_yticks(range(len(steps)), [step.name for step in steps])
        axes.set_title("The walk" if steps is result.steps else "Beside the walk", fontsize=10)
    panels[-1].set_xlabel(cost_label(result.scenario))
    figure.suptitle(title(result.scenario.name, f"error budget of policy {result.policy}"), x=0.01, ha="left")
    legend_below(figure, 3)
    return figure


def baseline(result: "CheckResult") -> Chart:
    """Of a large suite, the cases nearest to failing."""
    cases = sorted(result.cases, key=lambda case: case.allowed - abs(case.now.gap))[:_MOST_BARS]
    figure = Chart(1.8 + 0.24 * len(cases))
    axes = figure.subplots()
    for row, case in enumerate(cases):
        colour, hatch, label = (RED, "//", "gap now: worse") if case.worse else (BLUE, "", "gap now")
        axes.barh(row, 100 * abs(case.now.gap), 0.6, color=colour, hatch=hatch, label=label)
        if not result.recorded:
            axes.plot(100 * case.allowed, row, "|", color="black", markersize=13, markeredgewidth=2, label="allowed")
    axes.set_yticks(range(len(cases)), [short(case.now.name, 44) for case in cases])
    axes.set(xlabel="Size of the gap (% of the real cost)", ylim=(len(cases) - 0.5, -0.5))
    figure.suptitle(title(result.scenario.name, "accuracy against the baseline"), x=0.01, ha="left")
    legend_below(figure, 3)
    return figure
