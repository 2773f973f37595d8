"""What every figure is drawn on: a figure of our own, or the place of the user's axes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import product
from typing import Any

from cbm.errors import InputError

COLUMN_WIDTH = 3.5  # inches: one column of a paper
_NARROW = 5.0  # inches
_LONG_NAME, _TITLE_POINTS = 22, 11  # characters; and the size of a figure's title
_USUAL_SHARE = 0.775  # of its place in a figure, that Matplotlib gives to the axes themselves


class Canvas(ABC):
    """A figure asks once for its panels. Sizes are in inches, and are those of a figure for the screen."""

    def __init__(self, figure: Any, width: float) -> None:
        self.figure, self.width = figure, width
        self.all_axes: list[Any] = []  # but for colour bars
        self.bars: list[Any] = []  # their axes
        self.columns = 1

    @property
    def is_narrow(self) -> bool:
        return self.width < _NARROW

    @abstractmethod
    def size(self, height: float, width: float = 8.0, *, narrow: float | None = None) -> "Canvas":
        """`narrow` is the height in one column of a paper, if not the usual part of the other."""

    @abstractmethod
    def title(self, text: str) -> None:
        """A figure in a paper has a caption instead."""

    def ylabel(self, text: str) -> None:
        """For all the panels. It stands beside the middle row."""
        firsts = self.all_axes[:: self.columns]
        middle = firsts[(len(firsts) - 1) // 2]
        middle.set_ylabel("\n".join(filter(None, [text, middle.get_ylabel()])))

    @abstractmethod
    def _make_panels(self, rows: int, columns: int, count: int, heights: Sequence[float] | None) -> list[Any]: ...

    def axes(self, **properties: Any) -> Any:
        (axes,) = self.panels(1)
        axes.set(**properties)
        return axes

    def panels(
        self, count: int, columns: int = 1, *, share: str = "", heights: Sequence[float] | None = None
    ) -> list[Any]:
        """Row by row. They `share` the axes "x", "y" or "xy", whose numbers then stand only at the edge."""
        self.all_axes = self._make_panels(math.ceil(count / columns), columns, count, heights)
        self.columns = columns
        for place, axes in enumerate(self.all_axes):
            if "x" in share:
                axes.tick_params(labelbottom=place >= count - columns)
            if "y" in share:
                axes.tick_params(labelleft=place % columns == 0)
        for axes, name in product(self.all_axes[1:], share):
            if not getattr(axes, f"get_shared_{name}_axes")().joined(axes, self.all_axes[0]):
                getattr(axes, f"share{name}")(self.all_axes[0])
        return self.all_axes

    def grid(self, count: int, *, share: str = "") -> list[Any]:
        """Panels alike, in as many columns as suit."""
        columns = min(count, 2 if count == 4 or self.is_narrow else 3)
        rows = math.ceil(count / columns)
        self.size(max(1.4 + 2.3 * rows, 4.4 * (count == 1)), 8 if count == 1 else 9, narrow=max(0.3 + 1.45 * rows, 2.1))
        return self.panels(count, columns, share=share)

    def colour_bar(self, image: Any, label: str, **options: Any) -> Any:
        panels = self.all_axes if self.all_axes[1:] else self.all_axes[0]
        bar = self.figure.colorbar(image, ax=panels, label=label, **options)
        self.bars.append(bar.ax)
        return bar


class OwnCanvas(Canvas):
    """A whole figure, for the screen or for one column of a paper."""

    def __init__(self, figure: Any, *, for_paper: bool) -> None:
        super().__init__(figure, COLUMN_WIDTH if for_paper else 8.0)
        self._for_paper, self._title = for_paper, ""
        self.size(4.4)

    def size(self, height: float, width: float = 8.0, *, narrow: float | None = None) -> Canvas:
        if self._for_paper:
            height, width = narrow or max(height - 2.0, 2.0), COLUMN_WIDTH
        self.width = width
        self.figure.set_size_inches(width, height)
        return self

    def title(self, text: str) -> None:
        self._title = "" if self._for_paper else text

    def place_title(self) -> None:
        """Over the first panel, unless that has a title already, or long names push it far to the right."""
        first = self.all_axes[0]
        is_pushed = any(len(label.get_text()) > _LONG_NAME for label in first.get_yticklabels())
        if self._title and (self.columns > 1 or is_pushed or first.get_title("left")):
            self.figure.suptitle(self._title, x=0.01, ha="left")
        elif self._title:
            first.set_title(self._title, size=_TITLE_POINTS)

    def ylabel(self, text: str) -> None:
        if len(self.all_axes) <= self.columns:
            super().ylabel(text)
        else:
            self.figure.supylabel(text, fontsize="medium")

    def _make_panels(self, rows: int, columns: int, count: int, heights: Sequence[float] | None) -> list[Any]:
        grid = self.figure.add_gridspec(rows, columns, height_ratios=heights)
        return [self.figure.add_subplot(grid[place]) for place in range(count)]


class UsersCanvas(Canvas):
    """The user's axes. One serves for several panels too: it becomes the first, and the others share its place."""

    def __init__(self, given: Any) -> None:
        import numpy as np
        from matplotlib.axes import Axes

        self._given = list(np.ravel(np.array(given, dtype=object)))
        if not self._given or not all(isinstance(axes, Axes) for axes in self._given):
            raise InputError("ax: expected Matplotlib axes, or a list of them with one for each panel")
        figure = self._given[0].get_figure()
        shares = [axes.get_position() for axes in self._given]
        inches = figure.bbox.width / figure.dpi
        super().__init__(
            figure, inches * (max(box.x1 for box in shares) - min(box.x0 for box in shares)) / _USUAL_SHARE
        )
        self.legend_axes = self._given[0]
        self.earlier = {artist for axes in self._given for artist in axes.get_children()}

    def size(self, height: float, width: float = 8.0, *, narrow: float | None = None) -> Canvas:
        return self

    def title(self, text: str) -> None:
        pass

    def _make_panels(self, rows: int, columns: int, count: int, heights: Sequence[float] | None) -> list[Any]:
        first, *others = self._given
        if len(self._given) == count:
            return self._given
        if others or first.get_subplotspec() is None:
            raise InputError(f"ax: this figure has {count} panel(s); give that many axes, or one from `subplots`")

        # A top row of no height spans the panels, and so can carry their legend.
        grid = first.get_subplotspec().subgridspec(rows + 1, columns, height_ratios=[1e-3, *(heights or [1] * rows)])
        first.set_subplotspec(grid[columns])
        panels = [first, *(self.figure.add_subplot(grid[columns + place]) for place in range(1, count))]
        self.legend_axes = self.figure.add_subplot(grid[0, :])
        self.legend_axes.set_axis_off()
        return panels
