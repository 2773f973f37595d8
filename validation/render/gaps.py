"""How gaps are drawn against inputs, in a sweep and over a region alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cbm.numerics import Array
from validation.render.canvas import Canvas
from validation.render.page import level
from validation.render.style import BLUE, GREY, ORANGE, RED

GAP_LABEL = "Gap (% of the real cost)"
LEAST_SPAN = 0.01  # points of a percentage on an axis, so that rounding errors are not drawn large
MARKS = {"validated": ("o", BLUE), "inconclusive": ("D", GREY), "refuted": ("X", RED)}


def draw_tolerance(axes: Any, tolerance: float, *, sideways: bool = False) -> None:
    span, line = (axes.axvspan, axes.axvline) if sideways else (axes.axhspan, axes.axhline)
    span(
        -100 * tolerance, 100 * tolerance, color=ORANGE, alpha=0.16, linewidth=0, label=f"tolerance ±{level(tolerance)}"
    )
    line(0, color=GREY, linewidth=0.8)


def gap_colours(gaps: Array, tolerance: float) -> dict[str, Any]:
    """For a map of gaps in percent: even within the tolerance, and logarithmic beyond."""
    from matplotlib.colors import SymLogNorm

    limit = float(np.max(np.abs(gaps), where=np.isfinite(gaps), initial=200 * tolerance))
    return {"cmap": "PuOr_r", "norm": SymLogNorm(100 * tolerance, vmin=-limit, vmax=limit)}


def add_gap_bar(canvas: Canvas, image: Any, tolerance: float) -> None:
    bar, limit = canvas.colour_bar(image, "Gap (%)"), image.norm.vmax
    ticks: Sequence[float] = [-limit, -100 * tolerance, 0, 100 * tolerance, limit]
    bar.set_ticks(ticks, labels=[f"{float(f'{tick:.3g}'):+g}" if tick else "0" for tick in ticks])
    bar.minorticks_off()
