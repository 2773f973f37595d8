"""A result as files: JSON, CSV, figures, and one self-contained report."""

import base64
import codecs
import io
import re
from collections.abc import Collection, Iterable
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from cbm.errors import InputError, choose, warn
from cbm.reading.files import require_writable, write_atomically
from cbm.reading.table import inert
from cbm.reading.values import is_sequence
from validation.aside import aside
from validation.render.page import Page, Plot

ALWAYS_SAVED = ("result.json", "result.csv", "report.html")
_DPI = 130
_VECTORS = ("pdf", "svg")


def read_formats(value: object) -> tuple[str, ...]:
    """Those of figures beside PNG, from "pdf,svg" or a list."""
    words = value.split(",") if isinstance(value, str) else value or ()
    if not is_sequence(words):
        raise InputError(f'figures = {value!r}: expected formats, such as "pdf" or "pdf,svg"')
    chosen = (choose(str(word).strip().removeprefix("."), ("png", *_VECTORS), "format of figures") for word in words)
    return tuple(kind for kind in dict.fromkeys(chosen) if kind != "png")


def in_formats(names: Iterable[str], formats: Collection[str]) -> tuple[str, ...]:
    """A study's files, with each figure in these formats too."""
    figures = [name.removesuffix("png") for name in names if name.endswith(".png")]
    return *names, *(figure + kind for figure in figures for kind in formats)


def require_room(folder: Path, names: Iterable[str], *, overwrite: bool) -> None:
    for name in (*ALWAYS_SAVED, *names):
        require_writable(folder / name, overwrite=overwrite)


def save_all(
    folder: Path,
    data: dict[str, str | bytes],
    page: Page,
    document: dict[str, Any],
    names: Collection[str],
    formats: Collection[str] = (),
) -> list[Path]:
    """The data are written first, so that no trouble with a figure can lose them. `names` are the study's files."""
    stale, written, images = _figures_of_report(folder, names), [], []

    def write(name: str, content: str | bytes) -> None:
        write_atomically(folder / name, content)
        written.append(folder / name)

    for name in list(data):
        write(name, data.pop(name))  # a large table's memory is then free for drawing
    load_drawing()
    with ExitStack() as stack:
        others = [stack.enter_context(aside(partial(_as_png, plot))) for plot in page.plots[1:]]
        for plot, draw in zip(page.plots, [lambda: _as_png(page.plots[0]), *others], strict=False):
            images.append(draw())
            write(plot.file, images[-1])
    write("report.html", _html("report", page, document, images))
    for plot in page.plots if formats else ():
        figure = plot.draw(for_paper=True)
        for kind in formats:
            write(plot.file.removesuffix("png") + kind, figure.as_vector(kind))
    for path in stale - set(written):
        path.unlink(missing_ok=True)
    vectors = (folder / name for name in in_formats(names, _VECTORS) if name not in names)
    if older := [path.name for path in vectors if path.exists() and path not in written]:
        warn(f"{', '.join(older)} in {folder} were not drawn again, and may show an earlier result.")
    return written


def load_drawing() -> None:
    for module in "pandas", "validation.render.figure", "matplotlib.backends.backend_agg":
        import_module(module)


def _as_png(plot: Plot) -> bytes:
    return plot.draw().as_png(_DPI)


def _figures_of_report(folder: Path, names: Collection[str]) -> set[Path]:
    """The images that an earlier report embeds. Any other is the user's own, and so is a copy under another name.

    Up to release 1.2 a report did not name its images, so these `names` count too.
    """
    report = (folder / "report.html").read_bytes() if (folder / "report.html").is_file() else b""
    names = {*names, *(name.decode() for name in re.findall(rb'data-file="(\w+\.png)"', report))}
    named = (path for path in folder.glob("*.png") if path.name in names)
    images = (path for path in named if path.is_file() and path.stat().st_size < len(report))
    return {path for path in images if b'base64,%s"' % base64.b64encode(path.read_bytes()) in report}


def as_csv(frame: Any) -> bytes:
    frame = frame.rename(columns=inert)
    for name in frame.columns.difference(frame.select_dtypes(["number", "bool"]).columns):
        frame[name] = frame[name].map(inert)
    frame.to_csv(buffer := io.BytesIO(), index=False, lineterminator="\n", encoding="utf-8")
    content = buffer.getvalue()
    return content if content.isascii() else codecs.BOM_UTF8 + content  # Excel needs the mark to read UTF-8


def as_html(page: Page, document: dict[str, Any]) -> str:
    """The report's content, to stand inside another page, such as a notebook."""
    return _html("page", page, document, list(map(_as_png, page.plots)))


def _html(template: str, page: Page, document: dict[str, Any], images: list[bytes]) -> str:
    import jinja2

    loader = jinja2.PackageLoader("validation.render", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    figures = [(plot, base64.b64encode(image).decode()) for plot, image in zip(page.plots, images, strict=True)]
    return environment.get_template(f"{template}.html.jinja").render(page=page, result=document, figures=figures)
