"""The figures of `cbmval explore`: one for each of its questions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cbm.numerics import Array
from validation.cases.keys import label_of, quantity_of
from validation.cases.ranges import Range
from validation.render.canvas import Canvas
from validation.render.gaps import GAP_LABEL, LEAST_SPAN, MARKS, add_gap_bar, draw_tolerance, gap_colours
from validation.render.page import level
from validation.render.style import BLUE, GREY, ON_A_MAP, ORANGE, log_scale, plain_ticks, short, title
from validation.studies.explore.result import ExploreResult

_MANY = 500  # points, past which their marks are smaller


def gaps(canvas: Canvas, result: ExploreResult) -> None:
    size = _mark_size(canvas, result)
    for axes, each, values in _by_input(canvas, result):
        draw_tolerance(axes, result.tolerance)
        for verdict, (marker, colour) in MARKS.items():
            if chosen := [at for at, point in enumerate(result.design) if point.verdict == verdict]:
                heights = [100 * (result.design[at].gap or 0) for at in chosen]
                axes.plot(values[chosen], heights, marker, color=colour, markersize=size, mew=0, label=verdict)
        if failed := [at for at, point in enumerate(result.design) if point.error]:
            at_the_foot = {"transform": axes.get_xaxis_transform(), "color": "black", "label": "failed"}
            axes.plot(values[failed], [0.03] * len(failed), "|", **at_the_foot)
        _mark_worst(axes, _scaled(result, each.key, result.worst.at[each.key]), 100 * result.worst.gap)
    canvas.ylabel(GAP_LABEL)
    canvas.title(title(result.scenario.name, f"the gap at {result.points:,} points of the region"))


def regret(canvas: Canvas, result: ExploreResult) -> None:
    regrets = [100 * point.regret.value if point.regret else np.nan for point in result.design]
    for axes, _, values in _by_input(canvas, result):
        axes.plot(values, regrets, "o", color=BLUE, markersize=_mark_size(canvas, result), mew=0)
        axes.update_datalim([(values[0], 0), (values[0], LEAST_SPAN)])
    canvas.ylabel("Regret (% of the least cost)")
    canvas.title(title(result.scenario.name, "how much more the policy tried really costs than the best"))


def indices(canvas: Canvas, result: ExploreResult) -> None:
    ordered = sorted(result.sensitivity, key=lambda each: -each.total)
    axes, rows = _rows(canvas, result, [each.key for each in ordered])
    for part, label, colour, hatch, shift in (
        ("first", "first-order", BLUE, "", -0.2),
        ("total", "total", ORANGE, "///", 0.2),
    ):
        value, low, high = (np.array([getattr(each, part + end) for each in ordered]) for end in ("", "_low", "_high"))
        axes.barh(rows + shift, value, 0.38, color=colour, hatch=hatch, edgecolor="white", linewidth=0, label=label)
        interval = f"{level(result.settings.confidence)} interval"
        arms = [value - low, high - value]
        axes.errorbar(
            value, rows + shift, xerr=arms, linestyle="", color="black", elinewidth=1, capsize=2, label=interval
        )
    axes.set(xlabel="Sobol' index (share of the gap's variance)", xlim=(0, 1.02))
    canvas.title(title(result.scenario.name, "what drives the error"))


def gap_map(canvas: Canvas, result: ExploreResult) -> None:
    """The contour is drawn between the points of the grid, so a jump in the gap shows as a steep slope."""
    found, axes, tolerance = result.gap_map, canvas.size(5.2, narrow=2.6).axes(), 100 * result.tolerance
    assert found is not None
    ranges = [next(each for each in result.ranges if each.key == key) for key in found.keys]
    across, up = _scaled(result, found.keys[0], found.across), _scaled(result, found.keys[1], found.up)
    grid = np.ma.masked_invalid(100 * np.array(found.gaps, float))
    edges = _edges(across, ranges[0]), _edges(up, ranges[1])
    image = axes.pcolormesh(*edges, grid, rasterized=True, **gap_colours(grid.filled(np.nan), result.tolerance))
    add_gap_bar(canvas, image, result.tolerance)

    levels = [edge for edge in (-tolerance, tolerance) if grid.count() and grid.min() < edge < grid.max()]
    if levels:
        axes.contour(across, up, grid, levels, colors=ON_A_MAP, linestyles="-", linewidths=1.4)
        axes.plot([], [], color="black", linewidth=1.4, label=f"tolerance ±{level(result.tolerance)}")
    if all(result.worst.at[key] == value for key, value in found.fixed.items()):
        _mark_worst(axes, *(_scaled(result, key, result.worst.at[key]) for key in found.keys))
    for name, each, ends in zip("xy", ranges, edges, strict=True):
        _name_axis(axes, name, result, each)
        axes.set(**{f"{name}lim": ends[[0, -1]]})
    axes.grid(visible=False)
    canvas.title(title(result.scenario.name, "the gap over the two inputs that matter most"))


def safe_box(canvas: Canvas, result: ExploreResult) -> None:
    """Each input has a bar, on the scale of its own range."""
    assert result.safe is not None
    axes, rows = _rows(canvas, result, [each.key for each in result.ranges], with_units=True)
    for row, each in zip(rows, result.ranges, strict=True):
        quantity, ends = quantity_of(each.key, result.scenario), result.safe.ranges[each.key]
        start, end, worst = (_along(each, value) for value in (*ends, result.worst.at[each.key]))
        axes.barh(row, 1, 0.22, color=GREY, alpha=0.2, linewidth=0, label="range")
        axes.barh(row, end - start, 0.22, start, color=BLUE, edgecolor=BLUE, label="safe box")
        _mark_worst(axes, worst, row)

        words = {"size": "small", "textcoords": "offset points"}
        inside = " to ".join(dict.fromkeys(each.inward(quantity, *ends)))
        side, at = (
            ("left", start)
            if start + end < 0.7
            else ("right", end)
            if start + end > 1.3
            else ("center", (start + end) / 2)
        )
        axes.annotate(inside, (at, row - 0.11), (0, 2), ha=side, va="bottom", weight="bold", **words)
        for at, value, side in (0, each.low, "left"), (1, each.high, "right"):
            axes.annotate(quantity.amount(value), (at, row + 0.11), (0, -3), ha=side, va="top", **words)
    axes.set(xlim=(-0.04, 1.04), xticks=[], xlabel="Each input, from the low end of its range to the high")
    axes.grid(visible=False)
    canvas.title(title(result.scenario.name, f"the safe box, {result.safe.volume:.1%} of the region"))


def _by_input(canvas: Canvas, result: ExploreResult) -> Iterator[tuple[Any, Range, Array]]:
    """A panel for each input, with its values over the design."""
    panels = canvas.grid(len(result.ranges), share="y")
    for at, (axes, each) in enumerate(zip(panels, result.ranges, strict=True)):
        _name_axis(axes, "x", result, each)
        yield axes, each, _scaled(result, each.key, [point.values[at] for point in result.design])


def _rows(canvas: Canvas, result: ExploreResult, keys: list[str], *, with_units: bool = False) -> tuple[Any, Array]:
    axes, rows = (
        canvas.size(1.6 + 0.6 * len(keys), narrow=0.6 + 0.48 * len(keys)).axes(),
        np.arange(len(keys), dtype=float),
    )
    axes.set_yticks(rows, [short(label_of(key, result.scenario, with_unit=with_units), 64) for key in keys])
    axes.set_ylim(len(keys) - 0.5, -0.5)
    return axes, rows


def _name_axis(axes: Any, name: str, result: ExploreResult, each: Range) -> None:
    axes.set(**{f"{name}label": short(label_of(each.key, result.scenario), 70)})
    if each.log:
        log_scale(axes, name, each.low, each.high)
    else:
        plain_ticks(getattr(axes, f"{name}axis"))
        axes.locator_params(axis=name, integer=each.step == 1)


def _mark_worst(axes: Any, x: float | Array, y: float | Array) -> None:
    axes.plot(
        x, y, "*", color="black", mec="white", mew=0.6, markersize=11, clip_on=False, zorder=4, label="worst found"
    )


def _mark_size(canvas: Canvas, result: ExploreResult) -> float:
    return (2.6 if result.points > _MANY else 4.0) * (0.7 if canvas.is_narrow else 1)


def _scaled(result: ExploreResult, key: str, values: Any) -> Array:
    """In the unit of the key's axis."""
    return np.asarray(values, float) * quantity_of(key, result.scenario).factor


def _along(each: Range, value: float) -> float:
    low, high, at = (np.log if each.log else np.asarray)([each.low, each.high, value])
    return float((at - low) / (high - low))


def _edges(values: Array, each: Range) -> Array:
    """Of the cells round these values. Only those of whole numbers reach past the range."""
    middles = np.sqrt(values[1:] * values[:-1]) if each.log else (values[1:] + values[:-1]) / 2
    beyond = (values[-1] - values[0]) / (each.high - each.low) * (each.step or 0) / 2
    return np.array([values[0] - beyond, *middles, values[-1] + beyond])
