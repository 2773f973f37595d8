"""The accuracy map: a line for one varied key, a heat map for two, and otherwise a dot per case."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from validation.cases.columns import TIMES
from validation.cases.suite import as_number
from validation.render.page import level
from validation.render.style import BLUE, GREY, ORANGE, RED, Figure, plain_log_ticks, short, sized, title
from validation.studies.sweep.study import SweepCase, SweepResult

_MARKS = {"validated": ("o", BLUE), "inconclusive": ("D", GREY), "refuted": ("X", RED)}
_GAP = "Gap (% of the real cost)"
_MOST_LABELS = 40


def gaps(figure: Figure, result: SweepResult) -> None:
    cases, keys = [case for case in result.cases if case.result], result.varied
    values = [[_value(case, key) for case in cases] for key in keys]
    if len(keys) == 2 and all(len(set(column)) <= _MOST_LABELS for column in values):
        _heat_map(figure, cases, dict(zip(keys, values, strict=True)), result.tolerance)
    else:
        numbers = [as_number(keys[0], value) for value in values[0]] if len(keys) == 1 else [""]
        numeric = all(isinstance(value, int | float) for value in numbers)
        labelled = not numeric and len(cases) <= _MOST_LABELS
        axes = (sized(figure, 1.9 + 0.26 * len(cases)) if labelled else figure).subplots()
        _dots(axes, cases, np.array(numbers) if numeric else np.arange(len(cases)) + 1, result.tolerance, labelled)
        if labelled:
            names = values[0] if len(keys) == 1 else [case.name for case in cases]
            axes.set_yticks(np.arange(len(cases)) + 1, [short(name, 48) for name in names])
            axes.set(xlabel=_GAP, ylabel=keys[0] if len(keys) == 1 else "", ylim=(len(cases) + 0.5, 0.5))
        else:
            axes.set(xlabel=_with_unit(keys[0]) if numeric else "Case, in the table's order", ylabel=_GAP)
        if numeric:
            heights = [100 * case.result.gap.relative for case in cases if case.result]
            line = sorted(zip(map(float, numbers), heights, strict=True))
            axes.plot(*np.array(line).T, color=GREY, linewidth=1, zorder=1)
            if 0 < 100 * line[0][0] <= line[-1][0]:
                axes.set_xscale("log")
                plain_log_ticks(axes.xaxis)
    heading = title(result.scenario.name, f"gap against a tolerance of ±{level(result.tolerance)}")
    figure.suptitle(heading, x=0.01, ha="left")


def _value(case: SweepCase, key: str) -> float | str:
    value = case.result.policy if key == "policy" and case.result else case.changes[key]
    return value if isinstance(value, int | float) else str(value)


def _with_unit(key: str) -> str:
    return f"{key} (years)" if key.endswith(TIMES) else key


def _dots(axes: Any, cases: list[SweepCase], places: NDArray[Any], tolerance: float, sideways: bool) -> None:
    span, line = (axes.axvspan, axes.axvline) if sideways else (axes.axhspan, axes.axhline)
    span(-100 * tolerance, 100 * tolerance, color=ORANGE, alpha=0.16, linewidth=0, label="tolerance")
    line(0, color=GREY, linewidth=0.8)
    for verdict, (marker, colour) in _MARKS.items():
        found = [
            (place, case.result.gap.relative, case.result.gap.half_width)
            for place, case in zip(places, cases, strict=True)
            if case.result and case.result.verdict == verdict
        ]
        if found:
            at, gap, half = np.nan_to_num(np.array(found) * [1, 100, 100], posinf=np.nan, neginf=np.nan).T
            x, y, xerr, yerr = (gap, at, half, None) if sideways else (at, gap, None, half)
            axes.errorbar(
                x, y, yerr, xerr, marker, color=colour, markersize=6 if len(cases) < 100 else 3, label=verdict
            )


def _heat_map(figure: Figure, cases: list[SweepCase], values: dict[str, list[float | str]], tolerance: float) -> None:
    """The key with more values runs across."""
    from matplotlib.colors import SymLogNorm

    down, across = sorted(values, key=lambda key: len(set(values[key])))
    rows, columns = (list(dict.fromkeys(values[key])) for key in (down, across))
    axes = sized(figure, min(1.9 + 0.55 * len(rows), 10), 9 if len(columns) > 8 else 8).subplots()
    found = [
        (rows.index(row), columns.index(column), 100 * case.result.gap.relative, case.result.verdict)
        for row, column, case in zip(values[down], values[across], cases, strict=True)
        if case.result
    ]
    grid = np.full((len(rows), len(columns)), np.nan)
    for row, column, gap, _ in found:
        grid[row, column] = gap
    limit = float(np.max(np.abs(grid), where=np.isfinite(grid), initial=200 * tolerance))
    scale = SymLogNorm(100 * tolerance, vmin=-limit, vmax=limit)
    bar = figure.colorbar(axes.imshow(grid, cmap="PuOr_r", norm=scale, aspect="auto"), label="Gap (%)")
    ticks = [-limit, -100 * tolerance, 0, 100 * tolerance, limit]
    bar.set_ticks(ticks, labels=[f"{tick:+.3g}" if tick else "0" for tick in ticks])
    bar.minorticks_off()
    roomy = len(columns) <= 14 and len(rows) <= 15
    for row, column, gap, verdict in found:
        style = {
            "color": "black",
            "markerfacecolor": "white" if verdict == "validated" else "black",
            "markeredgewidth": 0.7,
        }
        dark = abs(scale(gap) - 0.5) > 0.33
        axes.plot(column, row - 0.2 * roomy, _MARKS[verdict][0], label=verdict, **style)  # type: ignore[arg-type]
        if dark:
            axes.plot(column, row - 0.2 * roomy, "o", color="white", markersize=11, zorder=1.5)
        if roomy:
            axes.text(
                column, row + 0.22, f"{gap:+z.2f}", ha="center", va="center", size=8, color="white" if dark else "black"
            )
    turned = sum(len(short(name, 20)) + 2 for name in columns) > 80
    axes.set_xticks(range(len(columns)), [short(name, 20) for name in columns], rotation=90 * turned)
    axes.set_yticks(range(len(rows)), [short(name, 20) for name in rows])
    axes.set(xlabel=across, ylabel=down)
    axes.grid(visible=False)
