"""The figures of `cbmval optimize`."""

import numpy as np

from cbm.reading.units import format_time
from validation.render.page import cost_label, money, per_year
from validation.render.style import BLUE, GREY, RED, Figure, plain_log_ticks, sized, title
from validation.studies.optimize.study import OptimizeResult


def ranking(figure: Figure, result: OptimizeResult) -> None:
    thresholds, costs = (part[:15] for part in result.ranking)
    axes = sized(figure, 1.4 + 0.22 * len(costs)).subplots()
    bars = axes.barh([",".join(map(str, row)) for row in thresholds], costs - result.cost, color=BLUE)
    axes.bar_label(bars, [money(cost - result.cost, result.cost) for cost in costs], padding=3)
    axes.set(xlabel=f"Extra cost over the best ({per_year(result.scenario)})", ylabel="Policy")
    axes.set_title(title(result.scenario.name, f"the best costs {money(result.cost)}"))
    axes.margins(x=0.15)
    axes.invert_yaxis()


def interval(figure: Figure, result: OptimizeResult) -> None:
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
    plain_log_ticks(axes.xaxis, dense=entries[-1].inspection_interval < 1000 * entries[0].inspection_interval)
