"""The figures of a validation: convergence, and one sample life."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from analytic.surrogate.fit import fit_surrogate
from cbm.scenario import Scenario
from cbm.user_code.model import Model
from sim.frames import events_of
from sim.system import System
from validation.render.canvas import Canvas
from validation.render.page import cost_label, time_axis
from validation.render.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    short,
    title,
)
from validation.render.verdicts import draw_convergence
from validation.studies.validate.result import ValidateResult

if TYPE_CHECKING:
    import pandas as pd

_MOST_CYCLES = 5


def convergence(canvas: Canvas, result: ValidateResult) -> None:
    axes, source = canvas.axes(), "claimed cost" if result.source == "claimed" else "surrogate"
    draw_convergence(
        axes,
        result.simulated,
        source,
        result.analytic.cost,
        result.tolerance,
        [result.exact.cost] if result.exact else [],
    )
    outcome = "partial run" if result.partial else result.verdict
    heading = title(result.scenario.name, ", ".join(filter(None, [_case(result), outcome])))
    axes.set(xlabel="Simulated cycles", ylabel=cost_label(result.scenario))
    canvas.title(heading)


def _case(result: ValidateResult) -> str:
    scenario = result.scenario
    return short(scenario.in_words(), 60) if isinstance(scenario, Model) else f"policy {result.policy_name}"


def history(canvas: Canvas, result: ValidateResult) -> None:
    """The condition through one life, and below it the level if there are several."""
    scenario = result.scenario
    assert isinstance(scenario, Scenario) and result.policy
    system = System(scenario, result.policy, fit_surrogate(scenario).shares, result.asset_class)
    events = _one_life(system, result.simulated.seed)
    factor, unit = time_axis(scenario)
    times = events["time"] * factor
    rows = [len(scenario.states) + 1]
    if len(scenario.levels) > 1:
        rows.append(len(scenario.levels) + 1)
    canvas.size(min(2.2 + 0.25 * sum(rows), 11), narrow=min(0.9 + 0.2 * sum(rows), 9))
    panels = canvas.panels(len(rows), share="x", heights=rows)

    _draw_conditions(panels[0], scenario, events, times)
    if len(scenario.levels) > 1:
        _draw_levels(panels[1], scenario, events, times)
    canvas.title(title(scenario.name, f"one life under {_case(result)}"))
    panels[-1].set_xlabel(f"{unit.capitalize()} since new")


def _draw_conditions(axes: Any, scenario: Scenario, events: "pd.DataFrame", times: "pd.Series") -> None:
    conditions = events["condition"].cat.codes
    axes.step(times, conditions, where="post", color=BLUE)
    if "reading" in events and (wrong := events["reading"].notna() & (events["reading"] != events["condition"])).any():
        axes.plot(
            times[wrong], events["reading"].cat.codes[wrong], "o", color=GREY, fillstyle="none", label="misreading"
        )
    replacement = "corrective replacement" if scenario.hidden_failure else "failure and replacement"
    for event, label, marker, colour, size in (
        ("inspection", "inspection", "|", GREY, 5),
        ("repair", "repair", "D", GREEN, 7),
        ("major", "preventive renewal", "s", ORANGE, 9),
        ("replacement", replacement, "X", RED, 10),
    ):
        if (chosen := events["event"] == event).any():
            axes.plot(times[chosen], conditions[chosen], marker, color=colour, markersize=size, label=label)
    _name_rows(axes, "Condition", [state.name for state in scenario.states])


def _draw_levels(axes: Any, scenario: Scenario, events: "pd.DataFrame", times: "pd.Series") -> None:
    levels = events["level"].cat.codes.where(events["level"].notna())  # a failed asset has none
    # Work leads back to level 0, unless what comes next shows that in a subclass it did not.
    following = events["event"].shift(-1)
    is_in_vain = (levels.shift(-1) - (following == "decline") > 0) | (following == "move")
    restored = events["event"].isin(["minor", "repair"]) & levels.notna() & ~is_in_vain
    axes.step(times, levels.mask(restored, 0), where="post", color=BLUE)
    if (minor := events["event"] == "minor").any():
        axes.plot(times[minor], levels[minor], "v", color=GREEN, markersize=7, label="minor maintenance")
    _name_rows(axes, "Level", scenario.levels)


def _name_rows(axes: Any, label: str, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), map(short, names))
    axes.set(ylabel=label, ylim=(-0.5, len(names) - 0.5))


def _one_life(system: System, seed: int) -> "pd.DataFrame":
    """The events from new until the first renewal, or until some repairs have been shown."""
    events = events_of(system, _MOST_CYCLES if system.scenario.repair else 1, seed)
    lengths = (events["time"] + events["duration"]).groupby(events["cycle"]).max()
    events["time"] += events["cycle"].map(lengths.cumsum() - lengths)
    return events[(events["event"] == "new").cumsum() == 1]
