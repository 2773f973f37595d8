"""The figure of `cbmval solve`."""

from cbm.policies.rule import policy_name
from validation.render.canvas import Canvas
from validation.render.page import component_name, cost_label, money
from validation.render.style import BLUE, title
from validation.studies.solve.result import SolveResult


def components(canvas: Canvas, result: SolveResult) -> None:
    axes = canvas.size(3.2).axes()
    bars = axes.barh(list(map(component_name, result.components)), list(result.components.values()), color=BLUE)
    axes.bar_label(bars, [money(cost, result.cost) for cost in result.components.values()], padding=3)
    axes.set_xlabel(cost_label(result.scenario))
    canvas.title(title(result.scenario.name, f"policy {policy_name(result.scenario, result.policy)}"))
    axes.margins(x=0.6 if canvas.is_narrow else 0.2)
    axes.invert_yaxis()
