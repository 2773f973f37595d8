"""One look for every figure. Colours are Okabe and Ito's, and never carry a meaning alone."""

import textwrap
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import matplotlib.figure

Figure: TypeAlias = "matplotlib.figure.Figure"
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#555555"
ON_A_MAP = "#010101"  # for marks on a map of colours, which are dark whatever the page is
PALETTE = BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9"  # on the user's axes, their cycle's colours take these places


def short(name: object, width: int = 30) -> str:
    """A user's name, cut in the middle if it would crowd the figure."""
    text = str(name)
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def title(name: str, subject: str) -> str:
    return textwrap.fill(f"{short(name, 50)}: {subject}", 85)


def plain_ticks(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{value:,.12g}")


def log_scale(axes: Any, name: str, low: float, high: float) -> None:
    """For the axis "x" or "y", whose values run between these."""
    axes.set(**{f"{name}scale": "log"})
    plain_log_ticks(getattr(axes, f"{name}axis"), dense=high < 100 * low)


def plain_log_ticks(axis: Any, *, dense: bool = False) -> None:
    from matplotlib.ticker import LogLocator

    if dense:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    plain_ticks(axis)
    axis.set_minor_formatter("")
