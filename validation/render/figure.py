"""Matplotlib, set up for every figure. It is loaded only when one is drawn, and needs no screen."""

import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from cbm.threads import ignoring_warnings

try:
    import matplotlib as mpl
except ValueError:  # MPLBACKEND names one that is not installed here, as under Jupyter's `!`. Our figures use none.
    _backend = os.environ.pop("MPLBACKEND", "")
    for _name in [name for name in sys.modules if name.startswith("matplotlib.")]:
        del sys.modules[_name]
    import matplotlib as mpl

    os.environ["MPLBACKEND"] = _backend
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from validation.render import fitting
from validation.render.canvas import Canvas, OwnCanvas, UsersCanvas

_STYLE: dict[Any, Any] = {
    # Our colours are for a white page. Under a dark theme, the black marks would vanish.
    **{key: value for key, value in mpl.rcParamsDefault.items() if key.endswith("color")},
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "font.size": 9.5,
    "legend.frameon": False,
    "figure.autolayout": False,  # each figure names its own layout, and `as_png` ends with none
    "figure.constrained_layout.use": False,
    "figure.titlesize": 11,
    "pdf.fonttype": 42,  # many journals refuse the default, Type 3
    "svg.hashsalt": "cbmval",  # so that a figure is the same file each time
    "text.usetex": False,
}
_FOR_PAPER: dict[Any, Any] = {"font.size": 8, "lines.linewidth": 1.2}
_COMPACT: dict[str, Any] = {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.2}  # of a legend
_NARROW_LEGEND, _BESIDE_LEGEND = 0.8, 0.3  # on the user's axes: its share of the font's size, and the inches left free
_DRAWING = threading.RLock()


@contextmanager
def _our_style(more: dict[Any, Any]) -> Iterator[None]:
    """Matplotlib has one set of settings for the whole process, so threads take turns.

    Only our own keys are put back. `rc_context` would also undo whatever another thread had set meanwhile.
    """
    # A name in a script that the font lacks shows as boxes. Tables have it whole.
    with _DRAWING, ignoring_warnings(message="Glyph .* missing|Matplotlib currently does not support"):
        before = {key: mpl.rcParams[key] for key in _STYLE | more}
        try:
            mpl.rcParams.update(_STYLE | more)
            yield
        finally:
            mpl.rcParams.update(before)


class Chart(Figure):
    """A figure outside pyplot's care, which notebooks can still show."""

    style: dict[Any, Any] = {}  # noqa: RUF012

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _our_style(self.style):  # some settings are read only now
            super().savefig(*arguments, **options)

    def as_png(self, dpi: int) -> bytes:
        """This fixes the layout for good. Left to `savefig`, that would cost a drawing of its own."""
        self.set_dpi(dpi)
        image = io.BytesIO()
        with _our_style(self.style):
            if engine := self.get_layout_engine():
                engine.execute(self)
                self.set_layout_engine(None)
            self.savefig(image, format="png", dpi=dpi, transparent=False, metadata={"Software": None})
        return image.getvalue()

    def as_vector(self, kind: str) -> bytes:
        """A "pdf" or an "svg", without the date."""
        image = io.BytesIO()
        self.savefig(image, format=kind, metadata={"CreationDate" if kind == "pdf" else "Date": None})
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def styled(draw: Callable[[Canvas, Any], None], subject: Any, *, for_paper: bool = False) -> Chart:
    """A figure that `draw` has filled, with one legend below all its panels."""
    with _our_style(_FOR_PAPER if for_paper else {}):
        figure = Chart(layout="constrained")
        figure.style = _FOR_PAPER if for_paper else {}
        draw(canvas := OwnCanvas(figure, for_paper=for_paper), subject)
        fitting.fit_words(canvas)
        canvas.place_title()
        handles, labels, columns = fitting.legend_entries(canvas, mpl.rcParams["font.size"], canvas.width)
        if handles:
            legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns, **_COMPACT)
            if for_paper:  # so that it takes no room from the panels
                figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)
        fitting.keep_text_plain([figure], figure.axes)
    return figure


def on_axes(draw: Callable[[Canvas, Any], None], subject: Any, axes: Any) -> Figure:
    """Draw on the user's axes, under the settings that they have now. The legend goes above, where it hides nothing."""
    with _DRAWING:
        draw(canvas := UsersCanvas(axes), subject)
        fitting.fit_words(canvas)
        added = [artist for each in canvas.all_axes for artist in each.get_children() if artist not in canvas.earlier]
        frames = [part for each in canvas.all_axes for part in (each.patch, *each.spines.values())]
        fitting.take_users_colours([artist for artist in added if artist not in frames])

        points = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
        points *= _NARROW_LEGEND if canvas.is_narrow else 1
        handles, labels, columns = fitting.legend_entries(canvas, points, canvas.width - _BESIDE_LEGEND)
        if handles:
            place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2}
            added.append(
                canvas.legend_axes.legend(handles, labels, ncols=columns, fontsize=points, **place, **_COMPACT)
            )
        words = [part for each in canvas.all_axes for part in (each.xaxis, each.yaxis, *fitting.titles(each))]
        fitting.keep_text_plain([*added, *words, *canvas.bars], [*canvas.all_axes, *canvas.bars])
    figure: Any = canvas.figure
    while not isinstance(figure, Figure):  # a subfigure
        figure = figure.figure
    return figure
