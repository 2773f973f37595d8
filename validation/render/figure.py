"""Matplotlib, set up for every figure. It is loaded only when one is drawn, and needs no screen."""

import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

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
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter

_STYLE: dict[Any, Any] = {
    # Our colours are for a white page. Under a dark theme, the black marks would vanish.
    **{key: value for key, value in mpl.rcParamsDefault.items() if key.endswith("color")},
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "font.size": 9.5,
    "legend.frameon": False,
    "figure.autolayout": False,  # each figure names its own layout, and `as_png` ends with none
    "figure.constrained_layout.use": False,
    "figure.titlesize": 11,
    "text.usetex": False,
}
_DRAWING = threading.RLock()


@contextmanager
def _our_style() -> Iterator[None]:
    """Matplotlib has one set of settings for the whole process, so threads take turns.

    Only our own keys are put back. `rc_context` would also undo whatever another thread had set meanwhile.
    """
    # A name in a script that the font lacks shows as boxes. Tables have it whole.
    with _DRAWING, ignoring_warnings(message="Glyph .* missing|Matplotlib currently does not support"):
        before = {key: mpl.rcParams[key] for key in _STYLE}
        try:
            mpl.rcParams.update(_STYLE)
            yield
        finally:
            mpl.rcParams.update(before)


class Chart(Figure):
    """A figure outside pyplot's care, which notebooks can still show."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _our_style():  # some settings are read only now
            super().savefig(*arguments, **options)

    def as_png(self, dpi: int) -> bytes:
        """This fixes the layout for good. Left to `savefig`, that would cost a drawing of its own."""
        self.set_dpi(dpi)
        image = io.BytesIO()
        with _our_style():
            if engine := self.get_layout_engine():
                engine.execute(self)
                self.set_layout_engine(None)
            self.savefig(image, format="png", dpi=dpi, transparent=False, metadata={"Software": None})
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def styled(draw: Callable[[Figure, Any], None], subject: Any) -> Chart:
    """A figure that `draw` has filled, with one legend below all its panels."""
    with _our_style():
        figure = Chart(figsize=(8, 4.4), layout="constrained")
        draw(figure, subject)
        entries: dict[str, Any] = {}
        for axes in figure.axes:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
        if entries:
            widths, room = [len(label) + 9 for label in entries], int(14 * figure.get_figwidth())  # in characters
            columns = -(-len(entries) // (1 + sum(widths) // room))
            while columns > 1 and sum(max(column) for column in np.array_split(widths, columns)) > room:
                columns -= 1
            figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
        numbers = set(_numbers(figure))
        for text in figure.findobj(Text):
            text.set_parse_math(text in numbers)  # a "$" in a user's name is not mathtext
    return figure


def _numbers(figure: Figure) -> Iterator[Text]:
    """The labels that Matplotlib writes itself, as mathtext if the user's settings ask for that."""
    for axes in figure.axes:
        for axis in axes.xaxis, axes.yaxis:
            if isinstance(axis.get_major_formatter(), ScalarFormatter):
                yield axis.offsetText
                for tick in axis.get_major_ticks():
                    yield from (tick.label1, tick.label2)
