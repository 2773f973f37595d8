"""The figures of `cbmval optimize`."""

from itertools import cycle
from typing import Any

import numpy as np

from cbm.policies.rule import policy_name, rule_in_brief
from validation.render.canvas import Canvas
from validation.render.page import cost_label, money, per_year, time_axis
from validation.render.style import BLUE, GREEN, GREY, ORANGE, RED, plain_log_ticks, short, title
from validation.studies.optimize.result import OptimizeResult


def ranking(canvas: Canvas, result: OptimizeResult) -> None:
    costs, scenario = result.ranking.costs[: 6 if canvas.is_narrow else 15], result.chosen.scenario
    names = []
    for policy in map(result.ranking.policy, range(len(costs))):
        renewal = short(rule_in_brief(scenario, policy, result.chosen.shares), 52)
        repairs = short(", ".join(policy.repairs.clauses), 48)
        names.append(f"{renewal}  {repairs}".rstrip() if scenario.is_general else f"{renewal}  [{policy}]")
    axes = canvas.size(1.4 + 0.3 * len(costs), narrow=0.8 + 0.42 * len(costs)).axes()
    bars = axes.barh(range(len(costs)), costs - result.cost, color=BLUE, tick_label=names)
    axes.bar_label(bars, [money(cost - result.cost, result.cost) for cost in costs], padding=3)
    axes.set(xlabel=f"Extra cost over the best, in {per_year(scenario)}", ylabel="Renew from")
    canvas.title(title(scenario.name, f"the best costs {money(result.cost)}"))
    axes.margins(x=0.5 if canvas.is_narrow else 0.15)
    axes.invert_yaxis()


def interval(canvas: Canvas, result: OptimizeResult) -> None:
    axes = canvas.axes()
    entries, (factor, unit) = result.by_interval, time_axis(result.scenario)
    axes.plot(
        *np.array([(entry.inspection_interval * factor, entry.cost) for entry in entries]).T, marker=".", color=BLUE
    )
    if result.scenario.repair:
        _mark_by_policy(axes, result, factor)
    else:
        _name_each_change(axes, result, factor, 6 if canvas.is_narrow else 12)
    best = "best" if result.interval_edge is None else "best in this range only"
    label = (
        f"{best}: policy {policy_name(result.scenario, result.policy)}, inspecting every "
        f"{result.scenario.time(result.inspection_interval)}, {money(result.cost)}"
    )
    axes.plot(result.inspection_interval * factor, result.cost, "*", color=RED, markersize=13, label=label)
    axes.set(xscale="log", xlabel=f"Inspection interval ({unit})", ylabel=cost_label(result.scenario))
    canvas.title(title(result.scenario.name, "the best policy and its cost, by interval"))
    axes.margins(y=0.2)
    plain_log_ticks(axes.xaxis, dense=entries[-1].inspection_interval < 1000 * entries[0].inspection_interval)


def _name_each_change(axes: Any, result: OptimizeResult, factor: float, most: int) -> None:
    entries = result.by_interval
    changes = [
        entry
        for entry, before in zip(entries, (None, *entries), strict=False)
        if not before or entry.policy != before.policy
    ]
    for entry in changes[:: 1 + len(changes) // most]:
        place = entry.inspection_interval * factor, entry.cost
        axes.annotate(
            short(policy_name(result.scenario, entry.policy), 16),
            place,
            (0, 9),
            textcoords="offset points",
            rotation=90,
            ha="center",
            color=GREY,
        )


def _mark_by_policy(axes: Any, result: OptimizeResult, factor: float) -> None:
    """A rule with repairs has too long a name to stand beside the line, so the legend has it."""
    policies = dict.fromkeys(entry.policy for entry in result.by_interval)
    for policy, marker, colour in zip(policies, "os^vDPX<>", cycle([BLUE, ORANGE, GREEN, GREY]), strict=False):
        points = [
            (each.inspection_interval * factor, each.cost) for each in result.by_interval if each.policy == policy
        ]
        name = short(policy_name(result.scenario, policy), 60)
        axes.plot(*np.transpose(points), marker, color=colour, markersize=4, label=name)
