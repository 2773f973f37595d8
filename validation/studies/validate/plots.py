"""The figures of a validation: convergence, and one sample life."""

from analytic.fit import fit_surrogate
from sim.frames import trace
from validation.render.page import cost_label, time_axis
from validation.render.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Figure,
    short,
    sized,
    title,
)
from validation.render.verdicts import draw_convergence
from validation.studies.validate.result import Claim, ValidateResult


def convergence(figure: Figure, result: ValidateResult) -> None:
    axes, source = figure.subplots(), "claimed cost" if isinstance(result.analytic, Claim) else "surrogate"
    draw_convergence(
        axes,
        result.simulated,
        source,
        result.analytic.cost,
        result.tolerance,
        [result.exact.cost] if result.exact else [],
    )
    heading = title(
        result.scenario.name, f"policy {result.policy}, {'partial run' if result.partial else result.verdict}"
    )
    axes.set(xlabel="Simulated cycles", ylabel=cost_label(result.scenario), title=heading)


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
