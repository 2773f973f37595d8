"""The figures of `cbmval forecast`."""

from typing import Any

import numpy as np

from validation.render.page import level, money_label
from validation.render.style import BLUE, GREY, ORANGE, RED, Figure, short, sized, title
from validation.render.verdicts import draw_convergence
from validation.studies.forecast.result import ForecastResult

_USUAL = 0.7  # the quantile of the years' highest figures
_DEAR, _HEADROOM = 3.0, 1.5  # in multiples of that


def spending(figure: Figure, result: ForecastResult) -> None:
    """Where a few dear years would flatten the others, a second panel looks at those more closely."""
    tops = [max(year.p90, year.simulated, year.laws_high or 0) for year in result.by_year]
    usual = float(np.quantile(tops, _USUAL))
    panels = [figure.subplots()] if not 0 < usual < max(tops) / _DEAR else sized(figure, 6.6).subplots(2, sharex=True)
    for axes in panels:
        _draw_spending(axes, result)

    panels[0].set_title(title(result.scenario.name, "spending by year, undiscounted"))
    panels[-1].set_xlabel("Year")
    if len(panels) > 1:
        panels[1].set_title("The same, without the dearest years")
        panels[1].set_ylim(top=_HEADROOM * usual)


def _draw_spending(axes: Any, result: ForecastResult) -> None:
    """Each year is a step, since its figures hold for the whole of it."""
    edges = result.by_year[0].number + np.arange(result.years + 1) - 0.5
    low, high, mean, analytic = np.array(
        [(year.p10, year.p90, year.simulated, year.analytic) for year in result.by_year]
    ).T
    axes.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=0.2, label="by chance: 10th to 90th percentile")
    if result.laws:
        least, most = np.array(result.laws.by_year).T
        label = f"expected, under other plausible laws ({level(result.simulated.confidence)})"
        axes.stairs(most, edges, baseline=least, fill=True, color=ORANGE, alpha=0.55, label=label)
    axes.stairs(mean, edges, baseline=None, color=BLUE, linewidth=2, label="expected, as simulated")
    axes.plot(edges[:-1] + 0.5, analytic, ".--", color=RED, linewidth=1, markersize=4, label="surrogate")
    if result.budget is not None:
        axes.axhline(result.budget, color="black", linestyle=":", label="budget")

    axes.set(ylabel=money_label("Spending", result.scenario), xlim=edges[[0, -1]])
    axes.set_ylim(min(0, axes.get_ylim()[0]) if min(low.min(), mean.min()) < 0 else 0, 1.05 * axes.get_ylim()[1] or 1)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.12g}")
    axes.locator_params(axis="x", integer=True)


def conditions(figure: Figure, result: ForecastResult) -> None:
    from matplotlib import colormaps

    axes, names = figure.subplots(), [state.name for state in result.scenario.states]
    starts = [row.start.condition % len(names) for row in result.assets]  # one that is replaced at once is new
    today = np.bincount(starts, [row.assets * row.size for row in result.assets], len(names))
    shares = 100 * np.array([today / today.sum(), *(list(year.conditions.values()) for year in result.by_year)]).T
    colours = colormaps["cividis_r"](np.linspace(0.05, 0.95, len(names)))
    ends = result.by_year[0].number - 1 + np.arange(result.years + 1)
    axes.stackplot(ends, shares, labels=list(map(short, names)), colors=colours, edgecolor=GREY, linewidth=0.4)
    axes.set(
        xlabel="End of the year" if result.by_year[0].calendar_year else "Years from now",
        ylabel=_share_label(result),
        xlim=ends[[0, -1]],
        ylim=(0, 100),
    )
    axes.set_title(title(result.scenario.name, "conditions, with the best at the bottom"))
    axes.locator_params(axis="x", integer=True)


def convergence(figure: Figure, result: ForecastResult) -> None:
    draw_convergence(
        axes := figure.subplots(), result.simulated, "surrogate", result.analytic.present_value, result.tolerance
    )
    heading = title(
        result.scenario.name,
        f"{result.years} years, {'partial run' if result.partial else f'surrogate {result.verdict}'}",
    )
    axes.set(xlabel="Simulated futures", ylabel=money_label("Present value", result.scenario), title=heading)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.12g}")


def _share_label(result: ForecastResult) -> str:
    if not result.is_fleet:
        return "Chance (%)"
    return "Share of the fleet, by size (%)" if result.has_sizes else "Share of assets (%)"
