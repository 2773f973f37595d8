"""The gaps (a line for one varied key, a heat map for two, and otherwise a dot per case) and the costs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from validation.cases.keys import as_number, is_time
from validation.cases.suite import in_brief
from validation.render.page import cost_label, level, time_axis
from validation.render.style import BLUE, GREEN, GREY, ORANGE, RED, Figure, plain_log_ticks, short, sized, title
from validation.statistics.verdict import Gap, Verdict
from validation.studies.sweep.result import SweepCase, SweepResult

_MARKS = {"validated": ("o", BLUE), "inconclusive": ("D", GREY), "refuted": ("X", RED)}
_COLOURS = BLUE, RED, GREEN, ORANGE, "#cc79a7", "#56b4e9"
_MOST_LABELS = 40

_Judged = Sequence[tuple[Gap, Verdict] | None]  # for each case that ran


def gaps(figure: Figure, result: SweepResult) -> None:
    judged = [(case.result.gap, case.result.verdict) for case in result.cases if case.result]
    _draw_gaps(figure, result, judged, "Gap (% of the real cost)", "gap")


def time_failed(figure: Figure, result: SweepResult) -> None:
    judged = [case.on_time_failed for case in result.cases if case.result]
    _draw_gaps(figure, result, judged, "Gap (% of the real time failed)", "gap in the time failed")


def _draw_gaps(figure: Figure, result: SweepResult, judged: _Judged, quantity: str, subject: str) -> None:
    values = _varied(result)[1]
    if len(values) == 2 and all(len(set(column)) <= _MOST_LABELS for column in values.values()):
        _heat_map(figure, judged, values, result.tolerance)
    else:
        axes, places, kind = _layout(figure, result, quantity)
        _dots(axes, judged, places, result.tolerance, kind == "names")
        if kind == "numbers":
            line = sorted((place, 100 * item[0].relative) for place, item in zip(places, judged, strict=True) if item)
            axes.plot(*np.array(line).T, color=GREY, linewidth=1, zorder=1)
    heading = title(result.scenario.name, f"{subject} against a tolerance of ±{level(result.tolerance)}")
    figure.suptitle(heading, x=0.01, ha="left")


def costs(figure: Figure, result: SweepResult) -> None:
    """Against a varied number, with a line for each value of a second key. Otherwise case by case."""
    cases, values = _varied(result)
    results, groups = [case.result for case in cases if case.result], [""] * len(cases)
    across = max(values, key=lambda key: len(set(values[key])), default=None)
    others = [key for key in values if key != across]
    if across and len(others) == 1 and len(set(values[others[0]])) <= len(_COLOURS) and _numbers(result, across):
        groups = [f", {short(others[0])} = {short(value, 20)}" for value in values[others[0]]]
        axes, places, kind = _layout(figure, result, cost_label(result.scenario), across)
    else:
        axes, places, kind = _layout(figure, result, cost_label(result.scenario))
    judged = " or ".join(sorted({"claimed cost" if item.source == "claimed" else "surrogate" for item in results}))
    for group, colour, marker in zip(dict.fromkeys(groups), _COLOURS, "osD^v<", strict=False):
        rows = [
            (
                place,
                item.simulated.cost,
                item.simulated.cost - item.simulated.low,
                item.simulated.high - item.simulated.cost,
                item.analytic.cost,
            )
            for place, item, own in zip(places, results, groups, strict=True)
            if own == group
        ]
        at, real, below, above, surrogate = np.array(sorted(rows)).T
        joined, size = kind == "numbers", 5 if len(cases) < 100 else 2
        x, y, errors = (real, at, {"xerr": [below, above]}) if kind == "names" else (at, real, {"yerr": [below, above]})
        axes.errorbar(
            x,
            y,
            fmt=marker + ("-" if joined else ""),
            color=colour,
            markersize=size,
            label=f"simulated{group}",
            **errors,
        )
        x, y = (surrogate, at) if kind == "names" else (at, surrogate)
        axes.plot(
            x,
            y,
            "x" + (":" if joined else ""),
            color="black",
            markersize=size,
            linewidth=1,
            zorder=3,
            label=judged,
        )
    figure.suptitle(title(result.scenario.name, "the cost of each case"), x=0.01, ha="left")


def _varied(result: SweepResult) -> tuple[list[SweepCase], dict[str, list[float | str]]]:
    """The cases that ran, and each varied key's value in each."""
    cases = [case for case in result.cases if case.result]
    return cases, {key: [_value(case, key) for case in cases] for key in result.varied}


def _value(case: SweepCase, key: str) -> float | str:
    value = case.result.policy_name if key not in case.changes and case.result else case.changes[key]
    return value if isinstance(value, int | float) else str(in_brief(value))


def _numbers(result: SweepResult, key: str) -> list[float] | None:
    numbers = [as_number(key, value) for value in _varied(result)[1][key]]
    factor = time_axis(result.scenario)[0] if is_time(key) else 1
    return [factor * value for value in numbers] if all(isinstance(value, int | float) for value in numbers) else None


def _layout(
    figure: Figure, result: SweepResult, quantity: str, key: str | None = None
) -> tuple[Any, NDArray[Any], str]:
    """Axes, where each case lies on them, and whether that is by a key's "numbers", by "names" or in "order"."""
    cases, values = _varied(result)
    key, order = key or (next(iter(values)) if len(values) == 1 else None), np.arange(len(cases)) + 1
    if key and (numbers := _numbers(result, key)):
        axes = figure.subplots()
        axes.set(xlabel=f"{key} ({time_axis(result.scenario)[1]})" if is_time(key) else key, ylabel=quantity)
        if 0 < 100 * min(numbers) <= max(numbers):
            axes.set_xscale("log")
            plain_log_ticks(axes.xaxis)
        return axes, np.array(numbers), "numbers"
    if len(cases) > _MOST_LABELS:
        return figure.add_subplot(xlabel="Case, in the table's order", ylabel=quantity), order, "order"
    axes = sized(figure, 1.9 + 0.26 * len(cases)).subplots()
    axes.set_yticks(order, [short(name, 48) for name in (values[key] if key else [case.name for case in cases])])
    axes.set(xlabel=quantity, ylabel=key or "", ylim=(len(cases) + 0.5, 0.5))
    return axes, order, "names"


def _dots(axes: Any, judged: _Judged, places: NDArray[Any], tolerance: float, sideways: bool) -> None:
    span, line = (axes.axvspan, axes.axvline) if sideways else (axes.axhspan, axes.axhline)
    span(-100 * tolerance, 100 * tolerance, color=ORANGE, alpha=0.16, linewidth=0, label="tolerance")
    line(0, color=GREY, linewidth=0.8)
    for verdict, (marker, colour) in _MARKS.items():
        found = [
            (place, item[0].relative, item[0].relative - item[0].low, item[0].high - item[0].relative)
            for place, item in zip(places, judged, strict=True)
            if item and item[1] == verdict
        ]
        if found:
            at, gap, *arms = np.nan_to_num(
                np.array(found) * [1, 100, 100, 100], nan=np.nan, posinf=np.nan, neginf=np.nan
            ).T
            errors = np.abs(arms)
            x, y, xerr, yerr = (gap, at, errors, None) if sideways else (at, gap, None, errors)
            axes.errorbar(
                x, y, yerr, xerr, marker, color=colour, markersize=6 if len(judged) < 100 else 3, label=verdict
            )


def _heat_map(figure: Figure, judged: _Judged, values: dict[str, list[float | str]], tolerance: float) -> None:
    """The key with more values runs across."""
    from matplotlib.colors import SymLogNorm

    down, across = sorted(values, key=lambda key: len(set(values[key])))
    rows, columns = (list(dict.fromkeys(values[key])) for key in (down, across))
    axes = sized(figure, min(1.9 + 0.55 * len(rows), 10), 9 if len(columns) > 8 else 8).subplots()
    found = [
        (rows.index(row), columns.index(column), 100 * item[0].relative, item[1])
        for row, column, item in zip(values[down], values[across], judged, strict=True)
        if item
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
