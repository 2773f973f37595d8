"""What the figures of forecasts and plans both draw."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from validation.render.canvas import Canvas
from validation.render.style import GREY, plain_ticks, short

_USUAL = 0.7  # the quantile of the years' highest figures
_COSTLY, _HEADROOM = 3.0, 1.5  # in multiples of that


def spending_panels(canvas: Canvas, tops: Sequence[float], heading: str) -> Iterator[Any]:
    """The axes to draw spending on. Where a few costly years would flatten the others, a second looks more closely.

    `tops` are the years' highest figures.
    """
    usual = float(np.quantile(tops, _USUAL))
    panels = canvas.size(6.6, narrow=3.6).panels(2, share="x") if 0 < usual < max(tops) / _COSTLY else [canvas.axes()]
    for axes in panels:
        yield axes
        axes.locator_params(axis="x", integer=True)
        plain_ticks(axes.yaxis)

    canvas.title(heading)
    panels[-1].set_xlabel("Year")
    if len(panels) > 1:
        panels[1].set_title("The same, without the costliest years")
        panels[1].set_ylim(top=_HEADROOM * usual)


def draw_conditions(axes: Any, ends: NDArray[np.int_], shares: Sequence[Sequence[float]], names: Sequence[str]) -> None:
    """Stacked, with the best at the bottom. `shares` are by time and condition."""
    from matplotlib import colormaps

    colours = colormaps["cividis_r"](np.linspace(0.05, 0.95, len(names)))
    labels = list(map(short, names))
    axes.stackplot(ends, 100 * np.transpose(shares), labels=labels, colors=colours, edgecolor=GREY, linewidth=0.4)
    axes.set(xlim=ends[[0, -1]], ylim=(0, 100))
    axes.locator_params(axis="x", integer=True)
