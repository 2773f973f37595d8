"""Matplotlib, set up for every figure. It is loaded only when one is drawn, and needs no screen."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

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

_STYLE: dict[Any, Any] = {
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
    "figure.constrained_layout.use": True,
    "figure.titlesize": 11,
    "text.usetex": False,
}


@contextmanager
def _any_script() -> Iterator[None]:
    """A name in a script that the font lacks shows as boxes. Tables have it whole."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Chart(Figure):
    """A figure outside pyplot's care, which notebooks can still show."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _any_script():
            super().savefig(*arguments, **options)

    def as_png(self, dpi: int) -> bytes:
        """This fixes the layout for good. Left to `savefig`, that would cost a drawing of its own."""
        self.set_dpi(dpi)
        if engine := self.get_layout_engine():
            with _any_script():
                engine.execute(self)
            self.set_layout_engine(None)
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def styled(draw: Callable[[Figure, Any], None], subject: Any) -> Chart:
    """A figure that `draw` has filled, with one legend below all its panels."""
    with mpl.rc_context(_STYLE):
        figure = Chart(figsize=(8, 4.4))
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
        for text in figure.findobj(Text):
            text.set_parse_math(False)  # a "$" in a user's name is not mathtext
    return figure
