"""The figures of a validation: convergence, and one sample life."""

import numpy as np

from analytic.fit import fit_surrogate
from sim.frames import trace
from validation.render.page import cost_label, level, time_axis
from validation.render.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Figure,
    plain_log_ticks,
    short,
    sized,
    title,
)
from validation.statistics.estimate import Interval
from validation.statistics.verdict import acceptable_costs
from validation.studies.validate.study import Claim, ValidateResult


def convergence(figure: Figure, result: ValidateResult) -> None:
    simulated, analytic = result.simulated, result.analytic.cost
    cycles, costs, _ = np.array(simulated.history).T
    bands = [Interval.around(cost, error, simulated.confidence, count) for count, cost, error in simulated.history]
    axes = figure.subplots()
    source = "claimed cost" if isinstance(result.analytic, Claim) else "surrogate"
    tolerated = acceptable_costs(analytic, result.tolerance)
    axes.axhspan(*tolerated, color=ORANGE, alpha=0.16, linewidth=0, label=f"tolerance ±{level(result.tolerance)}")
    axes.axhline(analytic, color=RED, linestyle="--", label=source)
    if result.exact:
        axes.axhline(result.exact.cost, color="black", linestyle=":", label="exact")
    lows, highs = [band.low for band in bands], [band.high for band in bands]
    label = f"{level(simulated.confidence)} interval"
    axes.fill_between(cycles, lows, highs, color=BLUE, alpha=0.22, linewidth=0, label=label)
    axes.plot(cycles, costs, color=BLUE, label="simulated")
    axes.errorbar(cycles[-1], costs[-1], bands[-1].half_width, color=BLUE, marker="o", markersize=3, capsize=3)

    # The wide early band is cut off, so that the end of the run and the tolerance can be seen.
    shown = [*tolerated, lows[len(lows) // 3], highs[len(lows) // 3], lows[-1], highs[-1]]
    if margin := 0.3 * (max(shown) - min(shown)):
        axes.set_ylim(min(shown) - margin, max(shown) + margin)
    verdict = "partial run" if result.partial else result.verdict
    heading = title(result.scenario.name, f"policy {result.policy}, {verdict}")
    axes.set(xscale="log", xlabel="Simulated cycles", ylabel=cost_label(result.scenario), title=heading)
    if cycles[-1] < 20 * cycles[0]:
        axes.set_xlim(cycles[-1] / 30, cycles[-1] * 1.5)
    plain_log_ticks(axes.xaxis)


def history(figure: Figure, result: ValidateResult) -> None:
    scenario = result.scenario
    events = trace(scenario, result.policy, fit_surrogate(scenario).shares, seed=result.simulated.seed)
    factor, unit = time_axis(scenario)
    times = events["time"] * factor
    conditions, levels = events["condition"].cat.codes, events["level"].cat.codes
    rows = len(scenario.conditions) + 1, len(scenario.levels) + 1
    sized(figure, min(2.2 + 0.25 * sum(rows), 11))
    upper, lower = figure.subplots(2, sharex=True, height_ratios=rows)
    upper.step(times, conditions, where="post", color=BLUE)
    lower.step(times, levels.where(events["event"] != "minor", 0), where="post", color=BLUE)
    for event, label, axes, heights, marker, colour, size in (
        ("inspection", "inspection", upper, conditions, "|", GREY, 5),
        ("minor", "minor maintenance", lower, levels, "v", GREEN, 7),
        ("major", "major maintenance", upper, conditions, "s", ORANGE, 9),
        ("replacement", "failure and replacement", upper, conditions, "X", RED, 10),
    ):
        if (chosen := events["event"] == event).any():
            axes.plot(times[chosen], heights[chosen], marker, color=colour, markersize=size, label=label)
    for axes, names, label in (
        (upper, [item.name for item in scenario.conditions], "Condition"),
        (lower, scenario.levels, "Level"),
    ):
        axes.set_yticks(range(len(names)), map(short, names))
        axes.set(ylabel=label, ylim=(-0.5, len(names) - 0.5))
    upper.set_title(title(scenario.name, f"one life under policy {result.policy}"))
    lower.set_xlabel(f"{unit.capitalize()} since new")
