"""The page of `cbmval explain`."""

import math

from validation.render import page as show
from validation.render.inputs import policy_fact
from validation.render.page import Page, Plot, Table, level, money, percent, step_name
from validation.statistics.verdict import relative_gap
from validation.studies.explain.plots import waterfall
from validation.studies.explain.result import ExplainResult, Step, size
from validation.studies.explain.stops import COUNTED_MATRIX


def page(result: ExplainResult) -> Page:
    scenario, base = result.scenario, result.steps[0].cost
    spread = f"± {level(result.confidence)}"

    def row(step: Step) -> list[str]:
        cells = [
            step_name(step.name),
            step.method,
            money(step.cost, base),
            money(max(step.high - step.cost, step.cost - step.low), base),
        ]
        if step.change is None:
            return [*cells, "", ""]
        return [*cells, money(step.change.value, base), money(step.change.half_width, base)]

    header = ["step", "method", "cost", spread, "change", spread]
    tables = [
        Table(f"{show.cost_label(scenario)}: {name}", header, list(map(row, steps)), words=2)
        for name, steps in (
            ("your own gap", result.own),
            ("the walk from the paper's surrogate to field practice", result.steps),
        )
    ]
    if result.beside:
        note = step_name(" ".join(f"The {step.name} is measured from the {step.against}." for step in result.beside))
        tables.append(Table("Beside the walk", header, list(map(row, result.beside)), words=2, note=note))
    caveats = ["Each step is taken on top of those before it, so the steps' sizes depend on their order."]
    if result.perfect_inspectors:
        note = "It is measured from your real system, under the same rule."
        tables.insert(
            1,
            Table(
                f"{show.cost_label(scenario)}: the price of misreading",
                header,
                [row(result.perfect_inspectors)],
                words=2,
                note=note,
            ),
        )
        caveats.append("The walk, and the steps beside it, have perfect inspectors: only a condition can be misread.")
    outcome, conclusion = _own(result)
    conclusion += _misreading(result) + _walk(result)
    return Page(
        f"{scenario.name}: error budget",
        outcome,
        conclusion,
        facts=[policy_fact(scenario, result.policy), ("Seed", [str(result.seed)])],
        tables=tables,
        plots=[Plot("Your own gap, and the walk to field practice.", waterfall, result)],
        caveats=caveats,
    )


def _own(result: ExplainResult) -> tuple[str, str]:
    cause, first, last = result.main_cause, result.own[0].cost, result.own[-1].cost
    if cause is None or cause.change is None:
        return "No step finished", "Only the surrogate has been solved."
    real = f"with the {step_name(result.own[-1].name)} it is"
    if result.scenario.has_matrix and not result.partial:
        real = "the real system costs"
    text = (
        f"Your surrogate gives {money(first)} {show.per_year(result.scenario)}, and {real} {money(last, first)}: "
        f"a gap of {percent(relative_gap(first, last))}."
    )
    if cause.change.low <= 0 <= cause.change.high or size(cause) <= 1e-5 * abs(first):
        return "No clear cause", f"{text} No step of it is larger than its error."
    if cause.name == COUNTED_MATRIX:
        return (
            "The matrix's figures",
            f"{text} Its largest part, {money(size(cause), first)}, is that your matrix is not the counted one.",
        )
    part = (
        f" Its largest part is the {step_name(cause.name)}, at {money(size(cause), first)}."
        if len(result.own) > 2
        else ""
    )
    return step_name(cause.name).capitalize(), text + part


def _misreading(result: ExplainResult) -> str:
    step, real = result.perfect_inspectors, result.own[-1].cost
    if step is None or step.change is None:
        return ""
    if step.change.low <= 0 <= step.change.high or size(step) <= 1e-5 * abs(real):
        return " Under this rule, perfect inspectors would make no measurable difference."
    amount = f"{money(size(step), real)} {show.per_year(result.scenario)}"
    if step.change.value < 0:
        return f" Under this rule, perfect inspectors would be worth {amount}."
    return f" With perfect inspectors this rule would cost {amount} more, since its misreadings happen to help."


def _walk(result: ExplainResult) -> str:
    largest, first, last = result.largest, result.steps[0].cost, result.steps[-1].cost
    if largest is None or largest.change is None:
        return ""
    if largest.change.low <= 0 <= largest.change.high or size(largest) <= 1e-5 * abs(first):
        return " No step of the walk moves the cost by more than its error."
    change = largest.change.value
    share = math.copysign(relative_gap(largest.cost, largest.cost - change), change)
    text = (
        f" Of the steps from the paper's surrogate to field practice, the one to {step_name(largest.name)} "
        f"matters most: it {'raises' if change > 0 else 'lowers'} the cost by {money(abs(change), first)} "
        f"{show.per_year(result.scenario)} ({percent(share)}). "
        f"The walk goes from {money(first)} to {money(last, first)}."
    )
    aside = max(result.beside, key=size, default=None)
    if aside and size(aside) > size(largest):
        text += f" Beside the walk, the {step_name(aside.name)} would move it more, by {money(size(aside), first)}."
    return text
