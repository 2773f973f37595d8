"""The figures of a validation: convergence, and one sample life."""

from typing import TYPE_CHECKING

from analytic.fit import fit_surrogate
from cbm.rule import policy_name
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

if TYPE_CHECKING:
    import pandas as pd

_MOST_LEGS = 5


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
    outcome = "partial run" if result.partial else result.verdict
    heading = title(result.scenario.name, f"policy {policy_name(result.scenario, result.policy)}, {outcome}")
    axes.set(xlabel="Simulated cycles", ylabel=cost_label(result.scenario), title=heading)


def history(figure: Figure, result: ValidateResult) -> None:
    scenario, events = result.scenario, _one_life(result)
    factor, unit = time_axis(scenario)
    times = events["time"] * factor
    conditions = events["condition"].cat.codes
    levels = events["level"].cat.codes.where(events["level"].notna())  # a failed asset has none
    rows = len(scenario.states) + 1, len(scenario.levels) + 1
    sized(figure, min(2.2 + 0.25 * sum(rows), 11))
    upper, lower = figure.subplots(2, sharex=True, height_ratios=rows)
    upper.step(times, conditions, where="post", color=BLUE)
    lower.step(
        times, levels.mask(events["event"].isin(["minor", "repair"]) & levels.notna(), 0), where="post", color=BLUE
    )

    if scenario.is_misread and (wrong := events["reading"].notna() & (events["reading"] != events["condition"])).any():
        upper.plot(
            times[wrong], events["reading"].cat.codes[wrong], "o", color=GREY, fillstyle="none", label="misreading"
        )
    replacement = "replacement" if scenario.hidden_failure else "failure and replacement"
    for event, label, axes, heights, marker, colour, size in (
        ("inspection", "inspection", upper, conditions, "|", GREY, 5),
        ("minor", "minor maintenance", lower, levels, "v", GREEN, 7),
        ("repair", "repair", upper, conditions, "D", GREEN, 7),
        ("major", "major maintenance", upper, conditions, "s", ORANGE, 9),
        ("replacement", replacement, upper, conditions, "X", RED, 10),
    ):
        if (chosen := events["event"] == event).any():
            axes.plot(times[chosen], heights[chosen], marker, color=colour, markersize=size, label=label)
    for axes, names, label in (
        (upper, [state.name for state in scenario.states], "Condition"),
        (lower, scenario.levels, "Level"),
    ):
        axes.set_yticks(range(len(names)), map(short, names))
        axes.set(ylabel=label, ylim=(-0.5, len(names) - 0.5))
    upper.set_title(title(scenario.name, f"one life under policy {policy_name(scenario, result.policy)}"))
    lower.set_xlabel(f"{unit.capitalize()} since new")


def _one_life(result: ValidateResult) -> "pd.DataFrame":
    """The events from new until the first renewal, or until some repairs have been shown."""
    scenario, legs = result.scenario, _MOST_LEGS if result.scenario.repair else 1
    events = trace(scenario, result.policy, fit_surrogate(scenario).shares, cycles=legs, seed=result.simulated.seed)
    lengths = (events["time"] + events["duration"]).groupby(events["cycle"]).max()
    events["time"] += events["cycle"].map(lengths.cumsum() - lengths)
    return events[(events["event"] == "new").cumsum() == 1]
