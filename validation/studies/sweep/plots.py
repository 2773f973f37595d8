"""The figures of `cbmval sweep`: its gaps, which for two varied keys are a heat map, its costs and its regrets."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from cbm.numerics import Array
from validation.render.canvas import Canvas
from validation.render.gaps import GAP_LABEL, LEAST_SPAN, MARKS, add_gap_bar, draw_tolerance, gap_colours
from validation.render.page import cost_label, level
from validation.render.style import BLUE, GREEN, GREY, ON_A_MAP, ORANGE, PALETTE, RED, short, title
from validation.statistics.verdict import Gap, Verdict
from validation.studies.sweep.layout import MOST_LABELS, Factor, SweepPanel, factors, lay_out, ran
from validation.studies.sweep.result import SweepResult

_COLOURS = BLUE, RED, GREEN, ORANGE, *PALETTE[4:]
_DASHES = "-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2))
_CELL_INCHES = 0.5  # the width in which a heat map can show a cell's number

_Judged = Sequence[tuple[Gap, Verdict] | None]  # for each case that ran


def gaps(canvas: Canvas, result: SweepResult) -> None:
    judged = [(case.result.gap, case.result.verdict) for case in result.cases if case.result]
    _draw_gaps(canvas, result, judged, GAP_LABEL, "gap")


def time_failed(canvas: Canvas, result: SweepResult) -> None:
    judged = [case.on_time_failed for case in ran(result)]
    _draw_gaps(canvas, result, judged, "Gap (% of the real time failed)", "gap in the time failed")


def costs(canvas: Canvas, result: SweepResult) -> None:
    found = [case.result for case in result.cases if case.result]
    runs = [item.simulated for item in found]
    real = np.array(
        [(run.cost, run.low, run.high) if run else (item.real_cost,) * 3 for item, run in zip(found, runs, strict=True)]
    )
    claimed = np.array([(item.analytic.cost,) * 3 for item in found])
    judged = " or ".join(sorted({"claimed cost" if item.source == "claimed" else "surrogate" for item in found}))
    for panel in lay_out(canvas, result, cost_label(result.scenario)):
        for label, cases, style in _lines(panel):
            name = ", ".join(filter(None, ["simulated" if all(runs) else "real", label]))
            _draw(panel, cases, real, marker="o", markersize=_mark_size(canvas, found) - 1, label=name, **style)
        for _, cases, _ in _lines(panel):
            dotted = {"color": "black", "linewidth": 1, "linestyle": ":" * panel.is_joined, "zorder": 3}
            _draw(panel, cases, claimed, marker="x", markersize=_mark_size(canvas, found) - 1, label=judged, **dotted)
    canvas.title(title(result.scenario.name, "the cost of each case"))


def regret(canvas: Canvas, result: SweepResult) -> None:
    regrets = [case.regret for case in ran(result)]
    figures = 100 * np.array([(each.value, each.low, each.high) if each else (np.nan,) * 3 for each in regrets])
    for panel in lay_out(canvas, result, "Regret (% of the least cost)"):
        for label, cases, style in _lines(panel):
            _draw(panel, cases, figures, marker="o", markersize=_mark_size(canvas, regrets) - 1, label=label, **style)
        span = [(panel.places[0], end)[:: -1 if panel.is_sideways else 1] for end in (0, LEAST_SPAN)]
        panel.axes.update_datalim(span)
    canvas.title(title(result.scenario.name, "how much more each policy really costs than the best"))


def _draw_gaps(canvas: Canvas, result: SweepResult, judged: _Judged, quantity: str, subject: str) -> None:
    found = factors(result)
    if result.varied and len(found) == 2 and all(len(factor.levels) <= MOST_LABELS for factor in found):
        _heat_map(canvas, judged, found, result.tolerance)
    else:
        for panel in lay_out(canvas, result, quantity):
            _draw_panel(panel, judged, result.tolerance, _mark_size(canvas, judged))
    canvas.title(title(result.scenario.name, f"{subject} against a tolerance of ±{level(result.tolerance)}"))


def _draw_panel(panel: SweepPanel, judged: _Judged, tolerance: float, size: float) -> None:
    """A verdict has a mark of its own. It has a colour too, unless those tell the lines apart."""
    figures = 100 * np.array(
        [(item[0].relative, item[0].low, item[0].high) if item else (np.nan,) * 3 for item in judged]
    )
    draw_tolerance(panel.axes, tolerance, sideways=panel.is_sideways)
    for label, cases, style in _lines(panel):
        if panel.is_joined or label:
            line = (
                style | {"linewidth": 1, "marker": "" if panel.is_joined else "_"} | ({} if label else {"color": GREY})
            )
            _draw(panel, cases, figures[:, [0, 0, 0]], label=label, zorder=1, **line)
    for label, cases, style in _lines(panel):
        for verdict, (marker, colour) in MARKS.items():
            if chosen := [case for case in cases if (item := judged[case]) and item[1] == verdict]:
                mark = {"marker": marker, "markersize": size, "linestyle": ""}
                _draw(panel, chosen, figures, color=style["color"] if label else colour, **mark)
                panel.axes.plot([], [], color=GREY if label else colour, label=verdict, **mark)


def _lines(panel: SweepPanel) -> Iterator[tuple[str, list[int], dict[str, Any]]]:
    for (label, cases), colour, dashes in zip(panel.lines.items(), cycle(_COLOURS), cycle(_DASHES)):
        if cases:
            yield label, cases, {"color": colour, "linestyle": dashes if panel.is_joined else ""}


def _draw(panel: SweepPanel, cases: list[int], figures: Array, **style: Any) -> None:
    """`figures` has each case's value, and the ends of its interval. An end that is unbounded is left out."""
    order = sorted(cases, key=panel.places.__getitem__)
    value, low, high = np.where(np.isfinite(figures[order]), figures[order], np.nan).T
    at, arms = panel.places[order], np.abs([value - low, high - value])
    panel.axes.plot(*((value, at) if panel.is_sideways else (at, value)), **style)
    if np.nansum(arms):
        bars = {"x": value, "y": at, "xerr": arms} if panel.is_sideways else {"x": at, "y": value, "yerr": arms}
        panel.axes.errorbar(**bars, fmt="none", ecolor=style["color"])


def _mark_size(canvas: Canvas, cases: Sequence[Any]) -> float:
    return (6 if len(cases) < 100 else 4) - 1.5 * canvas.is_narrow


def _heat_map(canvas: Canvas, judged: _Judged, found: list[Factor], tolerance: float) -> None:
    """The key with more values runs across."""
    down, across = sorted(found, key=lambda factor: len(factor.levels))
    rows, columns = down.levels, across.levels
    height, width = min(1.9 + 0.55 * len(rows), 10), 9 if len(columns) > 8 else 8
    axes = canvas.size(height, width, narrow=min(1.1 + 0.3 * len(rows), 4)).axes()
    cells = [
        (rows.index(row), columns.index(column), 100 * item[0].relative, item[1])
        for row, column, item in zip(down.values, across.values, judged, strict=True)
        if item
    ]
    grid = np.full((len(rows), len(columns)), np.nan)
    for row, column, gap, _ in cells:
        grid[row, column] = gap
    image = axes.imshow(grid, aspect="auto", interpolation="nearest", **gap_colours(grid, tolerance))
    add_gap_bar(canvas, image, tolerance)

    cell = (canvas.width - 1.7) / len(columns)
    is_roomy, size = cell >= _CELL_INCHES and len(rows) <= 15, min(6, 40 * cell)
    for row, column, gap, verdict in cells:
        is_dark, mark = abs(image.norm(gap) - 0.5) > 0.33, (column, row - 0.2 * is_roomy)
        face, edge, scale = ("white", ON_A_MAP, 1) if verdict == "validated" else (ON_A_MAP, "white", 1.3)
        axes.plot(*mark, MARKS[verdict][0], mfc=face, mec=edge, mew=0.6, markersize=scale * size, label=verdict)
        if is_roomy:
            colour = "white" if is_dark else "black"
            axes.text(column, row + 0.22, f"{gap:+z.2f}", ha="center", va="center", size="small", color=colour)
    axes.set_xticks(range(len(columns)), [short(across.name(value), 20) for value in columns])
    axes.set_yticks(range(len(rows)), [short(down.name(value), 20) for value in rows])
    axes.set(xlabel=across.label, ylabel=down.label)
    axes.grid(visible=False)
