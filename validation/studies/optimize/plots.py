"""The figures of `cbmval optimize`."""

import numpy as np

from cbm.rule import policy_name, rule_in_brief
from validation.render.page import cost_label, money, per_year, time_axis
from validation.render.style import BLUE, GREY, RED, Figure, plain_log_ticks, short, sized, title
from validation.studies.optimize.result import OptimizeResult


def ranking(figure: Figure, result: OptimizeResult) -> None:
    costs, scenario = result.ranking.costs[:15], result.chosen.scenario
    names = []
    for policy in map(result.ranking.policy, range(len(costs))):
        thresholds = ",".join(map(str, policy.thresholds))
        names.append(f"{short(rule_in_brief(scenario, policy, result.chosen.shares), 52)}  [{thresholds}]")
    axes = sized(figure, 1.4 + 0.22 * len(costs)).subplots()
    bars = axes.barh(names, costs - result.cost, color=BLUE)
    axes.bar_label(bars, [money(cost - result.cost, result.cost) for cost in costs], padding=3)
    axes.set(xlabel=f"Extra cost over the best ({per_year(result.scenario)})", ylabel="Renew from")
    figure.suptitle(title(scenario.name, f"the best costs {money(result.cost)}"), x=0.01, ha="left")
    axes.margins(x=0.15)
    axes.invert_yaxis()


def interval(figure: Figure, result: OptimizeResult) -> None:
    axes = figure.subplots()
    entries, (factor, unit) = result.by_interval, time_axis(result.scenario)
    axes.plot(
        *np.array([(entry.inspection_interval * factor, entry.cost) for entry in entries]).T, marker=".", color=BLUE
    )
    changes = [
        entry
        for entry, before in zip(entries, (None, *entries), strict=False)
        if not before or entry.policy != before.policy
    ]
    for entry in changes[:: 1 + len(changes) // 12]:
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
    label = (
        f"best: policy {policy_name(result.scenario, result.policy)} every "
        f"{result.scenario.time(result.inspection_interval)}, {money(result.cost)}"
    )
    axes.plot(result.inspection_interval * factor, result.cost, "*", color=RED, markersize=13, label=label)
    axes.set(xscale="log", xlabel=f"Inspection interval ({unit})", ylabel=cost_label(result.scenario))
    axes.set_title(title(result.scenario.name, "the best policy and its cost, by interval"))
    axes.margins(y=0.2)
    plain_log_ticks(axes.xaxis, dense=entries[-1].inspection_interval < 1000 * entries[0].inspection_interval)
