"""A result as files: JSON, CSV, figures, and one self-contained report."""

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cbm.files import require_writable, write_atomically
from validation.documents import dumps

if TYPE_CHECKING:
    from validation.studies.result import Result

_FIGURES = (
    "convergence", "densities", "history", "components", "ranking", "interval", "waterfall", "gaps", "baseline",
    "figure2", "figure3", "figure5", "figure6",
)  # fmt: skip
FILES = ("result.json", "result.csv", "report.html", *(f"{name}.png" for name in _FIGURES))


def require_room(folder: Path, *, overwrite: bool) -> None:
    for name in FILES:
        require_writable(folder / name, overwrite=overwrite)


def save_result(result: "Result", folder: Path, *, overwrite: bool) -> list[Path]:
    """The numbers are written first, so that no trouble with a figure can lose them."""
    from validation.render.pages import page_for

    require_room(folder, overwrite=overwrite)
    written = []

    def write(name: str, content: str | bytes) -> None:
        write_atomically(folder / name, content)
        written.append(folder / name)

    write("result.json", dumps(result.to_dict()))
    write("result.csv", _csv(result))
    page, images = page_for(result), []
    for plot in page.plots:
        image = io.BytesIO()
        plot.draw().savefig(image, format="png", dpi=130, metadata={"Software": None})
        write(f"{plot.name}.png", image.getvalue())
        images.append((plot.caption, base64.b64encode(image.getvalue()).decode()))
    write("report.html", _report(result, page, images))
    for stale in {folder / name for name in FILES} - set(written):
        stale.unlink(missing_ok=True)
    return written


def _csv(result: "Result") -> bytes:
    frame = result.to_frame().rename(columns=_inert)
    for name in frame.columns.difference(frame.select_dtypes(["number", "bool"]).columns):
        frame[name] = frame[name].map(_inert)
    text = frame.to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _report(result: "Result", page: Any, images: list[tuple[str, str]]) -> str:
    import jinja2

    from validation.render.page import input_tables
    from validation.studies.result import versions

    loader = jinja2.PackageLoader("validation.render", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("report.html.jinja").render(
        page=page,
        result=result,
        images=images,
        inputs=input_tables(result.scenario),
        versions=versions(),
    )
