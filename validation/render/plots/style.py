"""One look for every figure. Colours are Okabe and Ito's, and never carry a meaning alone. No screen is needed."""

import io
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#555555"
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


class Chart(Figure):
    """A figure outside pyplot's care, which notebooks can still show."""

    def __init__(self, height: float = 4.4, width: float = 8.0) -> None:
        super().__init__(figsize=(width, height))

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with warnings.catch_warnings():  # a name in a script that the font lacks shows as boxes; tables have it whole
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def styled(draw: Callable[[Any], Figure], subject: Any) -> Figure:
    with mpl.rc_context(_STYLE):
        figure = draw(subject)
        for text in figure.findobj(Text):
            text.set_parse_math(False)  # a "$" in a user's name is not mathtext
    return figure


def short(name: object, width: int = 30) -> str:
    """A user's name, cut in the middle if it would crowd the figure."""
    text = str(name)
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def title(name: str, subject: str) -> str:
    return textwrap.fill(f"{short(name, 50)}: {subject}", 85)


def plain_log_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    axis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, columns: int) -> None:
    """One legend for all panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {label: handle for label, handle in zip(labels, handles, strict=True) if label not in entries}
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
