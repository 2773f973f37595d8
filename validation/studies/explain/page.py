"""The page of `cbmval explain`."""

import math

from validation.render import page as show
from validation.render.page import Page, Plot, Table, level, money, percent
from validation.statistics.verdict import relative_gap
from validation.studies.explain.plots import waterfall
from validation.studies.explain.study import ExplainResult, Step


def page(result: ExplainResult) -> Page:
    scenario, base = result.scenario, result.steps[0].cost
    spread = f"± {level(result.confidence)}"

    def row(step: Step) -> list[str]:
        cells = [
            step.name,
            step.method,
            money(step.cost, base),
            money(max(step.high - step.cost, step.cost - step.low), base),
        ]
        if step.change is None:
            return [*cells, "", ""]
        return [*cells, money(step.change.value, base), money(step.change.half_width, base)]

    header = ["step", "method", "cost", spread, "change", spread]
    tables = [Table(f"{show.cost_label(scenario)}, step by step", header, list(map(row, result.steps)), words=2)]
    if result.beside:
        note = " ".join(f"The {step.name} is measured from the {step.against}." for step in result.beside)
        tables.append(Table("Beside the walk", header, list(map(row, result.beside)), words=2, note=note))
    outcome, conclusion = _conclusion(result)
    return Page(
        f"{scenario.name}: error budget",
        outcome,
        conclusion,
        facts=[show.policy_fact(scenario, result.policy), ("Seed", [str(result.seed)])],
        tables=tables,
        plots=[Plot("From the paper's surrogate to field practice.", waterfall, result)],
        notes=["Each step is taken on top of those before it, so the steps' sizes depend on their order."],
    )


def _size(step: Step | None) -> float:
    return abs(step.change.value) if step and step.change else 0.0


def _conclusion(result: ExplainResult) -> tuple[str, str]:
    largest, first, last = result.largest, result.steps[0].cost, result.steps[-1].cost
    if largest is None or largest.change is None:
        return "No step finished", "Only the surrogate has been solved."
    if largest.change.low <= 0 <= largest.change.high:
        return "No clear change", "No step of the walk moves the cost by more than its sampling error."
    change = largest.change.value
    share = math.copysign(relative_gap(largest.cost, largest.cost - change), change)
    text = (
        f"Of the steps from the paper's surrogate to field practice, the one to {largest.name} matters most: it "
        f"{'raises' if change > 0 else 'lowers'} the cost by {money(abs(change), first)} "
        f"{show.per_year(result.scenario)} ({percent(share)}). "
        f"The walk goes from {money(first)} to {money(last, first)}."
    )
    aside = max(result.beside, key=_size, default=None)
    if aside and _size(aside) > _size(largest):
        text += f" Beside the walk, the {aside.name} would move it more, by {money(_size(aside), first)}."
    return largest.name.capitalize(), text
