"""Where each case of a sweep lies in a figure.

A *factor* is a key that differs between the cases. In a grid, one factor runs along the bottom, a second has a line for
each of its values, and the others a panel for each of theirs. A table has a panel for each column, if those are
numbers. Otherwise each case has a row, under its name.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from cbm.numerics import Array
from validation.cases.keys import as_number, label_of, name_in_words, quantity_of
from validation.cases.suite import in_brief
from validation.render.canvas import Canvas
from validation.render.style import log_scale, plain_ticks, short
from validation.studies.sweep.result import SweepCase, SweepResult

MOST_LABELS = 40
_MOST_LINES, _MOST_PANELS = 6, 27


class Factor(NamedTuple):
    """With its value in each case that ran. None stands for an empty cell of a table."""

    key: str
    values: list[Any]
    result: SweepResult

    @property
    def levels(self) -> list[Any]:
        return list(dict.fromkeys(self.values))

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) and math.isfinite(value) for value in self.values)

    @property
    def label(self) -> str:
        has_numbers = any(type(value) in (int, float) for value in self.values)
        return short(label_of(self.key, self.result.scenario, with_unit=has_numbers), 70)

    def name(self, value: Any) -> str:
        """For a tick, beside the `label`."""
        if type(value) not in (int, float):
            return "as it was" if value is None else short(value, 48)
        return quantity_of(self.key, self.result.scenario).amount(value)

    def phrase(self, value: Any) -> str:
        """For a legend, or a panel's title."""
        quantity = quantity_of(self.key, self.result.scenario)
        return (
            f"{short(quantity.words, 40)}: {quantity.text(value) if type(value) in (int, float) else short(value, 24)}"
        )


class SweepPanel(NamedTuple):
    """`lines` has the cases of each, by its label. `places` has where every case would lie along the axis."""

    axes: Any
    lines: dict[str, list[int]]
    places: Array
    is_joined: bool = False
    is_sideways: bool = False


def ran(result: SweepResult) -> list[SweepCase]:
    return [case for case in result.cases if case.result]


def factors(result: SweepResult) -> list[Factor]:
    cases = ran(result)
    keys = result.varied or dict.fromkeys(key for case in cases for key in case.changes if key != "name")
    found = [Factor(key, [_value(result, case, key) for case in cases], result) for key in keys]
    return [factor for factor in found if len(factor.levels) > 1] or found[: bool(result.varied)]


def _value(result: SweepResult, case: SweepCase, key: str) -> Any:
    if key not in case.changes:
        return case.result.policy_name if case.result and result.varied else None
    value = as_number(key, in_brief(case.changes[key]))
    return value if type(value) in (int, float) else str(value)


def lay_out(canvas: Canvas, result: SweepResult, quantity: str) -> list[SweepPanel]:
    """Panels with their axes labelled, for this `quantity` of each case."""
    found, count = factors(result), len(ran(result))
    is_table_of_numbers = any(each.is_numeric for each in found) and not any(None in each.values for each in found)
    if len(found) == 1 and not found[0].is_numeric and count <= MOST_LABELS and result.varied:
        return [_by_name(canvas, list(map(found[0].name, found[0].values)), found[0].label, quantity)]
    panels = _as_grid(canvas, found) if result.varied else []
    if not panels and (is_table_of_numbers or (found and count > MOST_LABELS)):
        panels = _by_column(canvas, found[:_MOST_PANELS])
    if not panels and count <= MOST_LABELS:
        names = [short(name_in_words(case.name, case.changes, result.scenario), 52) for case in ran(result)]
        return [_by_name(canvas, names, "", quantity)]
    if not panels:
        axes = canvas.axes(xlabel="Case, in the table's order")
        panels = [SweepPanel(axes, {"": list(range(count))}, np.arange(1, count + 1, dtype=float))]
    canvas.ylabel(quantity)
    return panels


def _as_grid(canvas: Canvas, found: list[Factor]) -> list[SweepPanel]:
    """None at all if it would take too many."""
    across, *others = sorted(found, key=lambda factor: (not factor.is_numeric, -len(factor.levels)))
    by_line = max((each for each in others if len(each.levels) <= _MOST_LINES), key=_count, default=None)
    by_panel = [each for each in others if each is not by_line]
    if math.prod(map(_count, by_panel)) > _MOST_PANELS or (not across.is_numeric and _count(across) > MOST_LABELS):
        return []

    combinations, panels = list(product(*(each.levels for each in by_panel))), []
    for axes, levels in zip(canvas.grid(len(combinations), share="xy"), combinations, strict=True):
        fixed, lines = list(zip(by_panel, levels, strict=True)), dict[str, list[int]]()
        lines |= {by_line.phrase(value): [] for value in by_line.levels} if by_line else {"": []}
        for case in range(len(across.values)):
            if all(each.values[case] == value for each, value in fixed):
                lines[by_line.phrase(by_line.values[case]) if by_line else ""].append(case)
        axes.set_title("\n".join(each.phrase(value) for each, value in fixed), size="small")
        panels.append(SweepPanel(axes, lines, _along(axes, across), across.is_numeric))
    for panel in panels[: -canvas.columns]:
        panel.axes.set_xlabel("")
    return panels


def _by_column(canvas: Canvas, found: list[Factor]) -> list[SweepPanel]:
    every = {"": list(range(len(found[0].values)))}
    pairs = zip(canvas.grid(len(found), share="y"), found, strict=True)
    return [SweepPanel(axes, every, _along(axes, factor)) for axes, factor in pairs]


def _by_name(canvas: Canvas, names: list[str], heading: str, quantity: str) -> SweepPanel:
    axes, rows = (
        canvas.size(1.9 + 0.28 * len(names), narrow=0.8 + 0.36 * len(names)).axes(),
        np.arange(1, len(names) + 1, dtype=float),
    )
    axes.set_yticks(rows, names)
    axes.set(xlabel=quantity, ylabel=heading, ylim=(len(names) + 0.5, 0.5))
    return SweepPanel(axes, {"": list(range(len(names)))}, rows, is_sideways=True)


def _along(axes: Any, factor: Factor) -> Array:
    """Make it the bottom axis, and return each case's place on that."""
    axes.set_xlabel(factor.label)
    if not factor.is_numeric:
        levels = factor.levels
        step = math.ceil(len(levels) / MOST_LABELS)
        axes.set_xticks(range(0, len(levels), step), [short(factor.name(value), 20) for value in levels[::step]])
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return np.array([levels.index(value) for value in factor.values], float)

    numbers = np.array(factor.values, float) * quantity_of(factor.key, factor.result.scenario).factor
    steps = np.diff(np.log(np.unique(numbers))) if numbers.min() > 0 else np.empty(0)
    if len(steps) and (100 * numbers.min() <= numbers.max() or (len(steps) > 2 and np.allclose(steps, steps[0]))):
        log_scale(axes, "x", numbers.min(), numbers.max())
    else:
        plain_ticks(axes.xaxis)
    return numbers


def _count(factor: Factor) -> int:
    return len(factor.levels)
