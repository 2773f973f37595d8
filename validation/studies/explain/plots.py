"""The figure of `cbmval explain`."""

from cbm.policies.rule import policy_name
from validation.render.canvas import Canvas
from validation.render.page import cost_label, level, money, step_name
from validation.render.style import BLUE, GREY, ORANGE, title
from validation.studies.explain.result import ExplainResult


def waterfall(canvas: Canvas, result: ExplainResult) -> None:
    """Each part has a scale of its own, since one can be many times the size of another."""
    headed = {
        "Your own gap": result.own,
        "The price of misreading": (result.perfect_inspectors,) if result.perfect_inspectors else (),
        "The walk to field practice": result.steps,
        "Beside the walk": result.beside,
    }
    titles = [heading for heading, steps in headed.items() if steps]
    parts = [headed[heading] for heading in titles]
    canvas.size(2.2 + 0.45 * sum(map(len, parts)), narrow=0.5 + 0.45 * len(parts) + 0.3 * sum(map(len, parts)))
    base, room = result.steps[0].cost, 0.7 if canvas.is_narrow else 0.38  # for the figures beside the bars
    panels = canvas.panels(len(parts), heights=list(map(len, parts)))
    for axes, steps, heading in zip(panels, parts, titles, strict=False):
        for row, step in enumerate(steps):
            change = step.change.value if step.change else 0.0
            text = money(step.cost, base)
            if step.change:
                colour, label = (ORANGE, "raises the cost") if change > 0 else (BLUE, "lowers the cost")
                axes.barh(row, change, 0.55, step.cost - change, color=colour, label=label)
                text += "\n" if canvas.is_narrow else " "
                text += f"({'+' if change > 0 else ''}{money(change, base)})"
            if steps is not result.beside and row + 1 < len(steps):
                axes.vlines(step.cost, row, row + 1, color=GREY, linewidth=0.8)
            label = f"cost, with its {level(result.confidence)} interval"
            axes.errorbar(
                step.cost,
                row,
                xerr=[[step.cost - step.low], [step.high - step.cost]],
                fmt="o",
                color="black",
                markersize=4,
                label=label,
            )
            axes.annotate(
                text, (max(step.cost, step.cost - change), row), (7, 0), textcoords="offset points", va="center"
            )
        axes.use_sticky_edges = False
        low, high = axes.get_xlim()
        axes.set(xlim=(low - 0.03 * (high - low), high + room * (high - low)), ylim=(len(steps) - 0.5, -0.5))
        axes.set_yticks(range(len(steps)), [step_name(step.name) for step in steps])
        axes.set_title(heading)
    panels[-1].set_xlabel(cost_label(result.scenario))
    canvas.title(title(result.scenario.name, f"error budget of policy {policy_name(result.scenario, result.policy)}"))
