"""The figures of `cbmval forecast`."""

from typing import Any

import numpy as np

from validation.fleets.assets import shares_today
from validation.fleets.figures import draw_conditions, spending_panels
from validation.fleets.words import band_name
from validation.render.canvas import Canvas
from validation.render.page import level, money_label
from validation.render.style import BLUE, GREEN, ORANGE, RED, plain_ticks, title
from validation.render.verdicts import draw_convergence
from validation.studies.forecast.result import ForecastResult


def spending(canvas: Canvas, result: ForecastResult) -> None:
    tops = [max(year.p90, year.simulated, year.band_high or 0) for year in result.by_year]
    for axes in spending_panels(canvas, tops, title(result.scenario.name, "spending by year, undiscounted")):
        _draw_spending(axes, result)


def _draw_spending(axes: Any, result: ForecastResult) -> None:
    """Each year is a step, since its figures hold for the whole of it."""
    edges = result.by_year[0].number + np.arange(result.years + 1) - 0.5
    low, high, mean, analytic = np.array(
        [(year.p10, year.p90, year.simulated, year.analytic) for year in result.by_year]
    ).T
    axes.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=0.2, label="at random: 10th to 90th percentile")
    if result.band:
        least, most = np.array(result.band.by_year).T
        label = f"{level(result.simulated.confidence)} band: {band_name(result.scenario)}"
        axes.stairs(most, edges, baseline=least, fill=True, color=ORANGE, alpha=0.35, label=label)
    label = f"expected, with the cost of {' and '.join(result.borne)}" if result.borne else "expected, as simulated"
    axes.stairs(mean, edges, baseline=None, color=BLUE, linewidth=2, label=label)
    if result.borne:
        paid = [year.paid for year in result.by_year]
        style = {"color": GREEN, "linewidth": 2, "linestyle": "-."}
        axes.stairs(paid, edges, baseline=None, label="of which the owner pays", **style)
    axes.plot(edges[:-1] + 0.5, analytic, ".--", color=RED, linewidth=1, markersize=4, label="surrogate")
    if result.budget is not None:
        axes.axhline(result.budget, color="black", linestyle=":", label="budget")

    axes.set(ylabel=money_label("Spending", result.scenario), xlim=edges[[0, -1]])
    axes.set_ylim(min(0, axes.get_ylim()[0]) if min(low.min(), mean.min()) < 0 else 0, 1.05 * axes.get_ylim()[1] or 1)


def conditions(canvas: Canvas, result: ForecastResult) -> None:
    axes, names = canvas.axes(), [state.name for state in result.scenario.states]
    shares = [shares_today(result.assets, len(names)), *(list(year.conditions.values()) for year in result.by_year)]
    draw_conditions(axes, result.by_year[0].number - 1 + np.arange(result.years + 1), shares, names)
    axes.set(
        xlabel="End of the year" if result.by_year[0].calendar_year else "Years from now", ylabel=_share_label(result)
    )
    canvas.title(title(result.scenario.name, "conditions, with the best at the bottom"))


def convergence(canvas: Canvas, result: ForecastResult) -> None:
    draw_convergence(
        axes := canvas.axes(), result.simulated, "surrogate", result.analytic.present_value, result.tolerance
    )
    heading = title(
        result.scenario.name,
        f"{result.years} years, {'partial run' if result.partial else f'surrogate {result.verdict}'}",
    )
    axes.set(xlabel="Replications", ylabel=money_label("Present value", result.scenario))
    canvas.title(heading)
    plain_ticks(axes.yaxis)


def _share_label(result: ForecastResult) -> str:
    if not result.is_fleet:
        return "Probability (%)"
    return "Share of the fleet, by size (%)" if result.has_sizes else "Share of assets (%)"
