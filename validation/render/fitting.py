"""What is done to a figure once it is drawn: its words are made to fit, and it may take the user's colours."""

import textwrap
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.collections import Collection
from matplotlib.colors import to_rgb, to_rgba, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, ScalarFormatter

from validation.render.canvas import Canvas
from validation.render.style import GREY, PALETTE

_LETTER = 0.56  # the usual width of a character, in sizes of its font
_MARGIN, _NUMBERS, _GUTTER = 0.6, 0.35, 0.1  # inches: for an axis's label and numbers, for those alone, and for neither
_CROWDED_POINTS = 8.0  # the largest type where one column of a paper must hold much
_NAMES_SHARE = 0.42  # of a figure's width, that the names of its rows may take
_HANDLE = 6  # characters' worth of room for a legend's mark


def letters(inches: float, points: float) -> int:
    """How many fit."""
    return max(int(inches * 72 / (_LETTER * points)), 8)


def fit_words(canvas: Canvas) -> None:
    """Long labels are wrapped, and numbers thinned."""
    for axes in canvas.all_axes if canvas.is_narrow else ():
        _limit_type(axes, is_crowded=canvas.columns > 1)
    names = max(_wrap_names(axes, canvas.width) for axes in canvas.all_axes)
    first, last = canvas.all_axes[0], canvas.all_axes[-1]
    between = _GUTTER if first.get_shared_y_axes().joined(first, last) else _NUMBERS
    beside = max(_MARGIN, names + 0.2) + between * (canvas.columns - 1)
    width = (canvas.width - beside) / canvas.columns
    for axes in canvas.all_axes:
        _wrap(axes.xaxis.label, width)
        _wrap(axes.yaxis.label, 1.05 * axes.get_position().height * canvas.figure.bbox.height / canvas.figure.dpi)
        for title in titles(axes):
            _wrap(title, width)
        _thin_numbers(axes, width)
    for bar in canvas.bars:
        _wrap(bar.xaxis.label, canvas.width - _MARGIN)


def titles(axes: Any) -> list[Text]:
    words = {axes.get_title(side) for side in ("left", "center", "right")} - {""}
    return [text for text in axes.get_children() if isinstance(text, Text) and text.get_text() in words]


def _limit_type(axes: Any, *, is_crowded: bool) -> None:
    """Of a panel's title and the names of its rows; and of all its words, if it has others beside it."""
    for text in [*titles(axes), *((axes.xaxis.label, axes.yaxis.label) if is_crowded else ())]:
        text.set_fontsize(min(float(text.get_fontsize()), _CROWDED_POINTS))
    has_names = isinstance(axes.yaxis.get_major_locator(), FixedLocator)
    for axis in (axes.xaxis, axes.yaxis) if is_crowded else [axes.yaxis] * has_names:
        if any(label.get_fontsize() > _CROWDED_POINTS for label in axis.get_ticklabels()):
            axis.set_tick_params(labelsize=_CROWDED_POINTS)


def _wrap(text: Text, inches: float) -> None:
    most = letters(inches, float(text.get_fontsize()))
    lines = text.get_text().split("\n")
    text.set_text("\n".join(textwrap.fill(line, most, break_long_words=False) for line in lines))


def _wrap_names(axes: Any, width: float) -> float:
    """Of the rows, if they have names. Returns the inches that those take."""
    labels = axes.get_yticklabels() if isinstance(axes.yaxis.get_major_locator(), FixedLocator) else []
    if not labels:
        return 0.0
    points = labels[0].get_fontsize()
    most = letters(_NAMES_SHARE * width, points)
    names = [textwrap.fill(label.get_text(), most) for label in labels]
    if any("\n" in name for name in names):
        axes.set_yticks(axes.get_yticks(), names, linespacing=0.95)
    return max(len(line) for name in names for line in name.split("\n")) * _LETTER * points / 72


def _thin_numbers(axes: Any, inches: float) -> None:
    """Along the bottom, where long ones would run into each other."""
    locator, (low, high) = axes.xaxis.get_major_locator(), sorted(axes.get_xlim())
    if not (labels := axes.get_xticklabels()):
        return
    shown = [label.get_text() for label in labels if low <= label.get_position()[0] <= high]
    longest = max((len(text) for text in shown if "mathdefault" not in text), default=4)
    fitting = letters(0.9 * inches, labels[0].get_fontsize()) // (longest + 2)
    if len(shown) <= fitting:
        return
    room = max(fitting, 2)
    if fitting < room:
        axes.tick_params(axis="x", labelrotation=45)
    if isinstance(locator, FixedLocator):  # names, which are turned instead
        axes.tick_params(axis="x", labelrotation=90)
        if len(labels) > (most := int(0.8 * inches * 72 / (1.15 * labels[0].get_fontsize()))):
            step = -(-len(labels) // max(most, 2))
            axes.set_xticks(axes.get_xticks()[::step], [label.get_text() for label in labels[::step]])
    elif isinstance(locator, MaxNLocator):
        locator.set_params(nbins=room, min_n_ticks=2)
    elif isinstance(locator, LogLocator):
        ticks = [tick for tick in locator() if low <= tick <= high]
        decades = [tick for tick in ticks if np.isclose(np.log10(tick) % 1, [0, 1]).any()]
        ticks = decades if len(decades) > 1 else ticks
        axes.xaxis.set_major_locator(FixedLocator(ticks[:: -(-len(ticks) // room)]))


def legend_entries(canvas: Canvas, points: float, inches: float) -> tuple[list[Any], list[str], int]:
    """Each label of all the panels once, with its handle; and how many columns of them fit."""
    entries: dict[str, Any] = {}
    room = letters(inches, points)
    for axes in canvas.all_axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(textwrap.fill(label, max(room - _HANDLE, 8)), handle)
    widths = [max(map(len, label.split("\n"))) + _HANDLE for label in entries]
    columns = -(-len(entries) // (1 + sum(widths) // room))
    while columns > 1 and sum(max(column) for column in np.array_split(widths, columns)) > room:
        columns -= 1
    return list(entries.values()), list(entries), columns


def keep_text_plain(artists: list[Any], all_axes: list[Any]) -> None:
    """A "$" in a user's name is not mathtext, and no name goes through TeX."""
    numbers = set(_numbers(all_axes))
    for text in (text for artist in artists for text in artist.findobj(Text) if text not in numbers):
        text.set_parse_math(False)
        text.set_usetex(False)


def _numbers(all_axes: list[Any]) -> Iterator[Text]:
    """The labels that Matplotlib writes itself, as mathtext if the user's settings ask for that."""
    for axis in (axis for axes in all_axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            yield axis.offsetText
            for tick in axis.get_major_ticks():
                yield from (tick.label1, tick.label2)


def take_users_colours(artists: list[Any]) -> None:
    """Our palette becomes their cycle of colours, and black and grey follow their text. `ON_A_MAP` stays as it is."""
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color") or PALETTE
    ink = np.array(to_rgb(mpl.rcParams["text.color"]))
    theirs = {to_rgb(ours): to_rgb(cycle[place % len(cycle)]) for place, ours in enumerate(PALETTE)}
    theirs |= {to_rgb("black"): tuple(ink), to_rgb(GREY): tuple((ink + 1) / 3)}

    def swapped(colour: Any) -> Any:
        *shade, alpha = to_rgba(colour)
        return (*theirs[key], alpha) if alpha and (key := tuple(shade)) in theirs else colour

    for artist in artists:
        if isinstance(artist, Line2D):
            parts = "color", "markerfacecolor", "markeredgecolor"
            artist.set(**{part: swapped(getattr(artist, f"get_{part}")()) for part in parts})
        elif isinstance(artist, Patch):
            artist.set(facecolor=swapped(artist.get_facecolor()), edgecolor=swapped(artist.get_edgecolor()))
        elif isinstance(artist, Collection) and artist.get_array() is None:
            for part in "facecolor", "edgecolor":
                if len(colours := to_rgba_array(getattr(artist, f"get_{part}")())):
                    artist.set(**{part: list(map(swapped, colours))})
