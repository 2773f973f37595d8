"""What every study's result can do."""

import platform
import shlex
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from cbm.errors import InputError, suggest, warn
from cbm.files import PathLike
from cbm.scenario import Scenario
from validation.documents import FORMAT, plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Result(ABC):
    """`partial` marks a study that Ctrl-C cut short. `repeat` is the command that gives this result again."""

    _command: ClassVar[str]
    scenario: Scenario = field(repr=False)
    warnings: tuple[str, ...] = ()
    partial: bool = False
    _origin: tuple[str, ...] = field(default=("result.json",), repr=False)  # how the command names its scenario
    _flags: tuple[str, ...] = field(default=(), repr=False)

    @abstractmethod
    def _body(self) -> dict[str, Any]:
        """The study's own part of its JSON document."""

    @abstractmethod
    def _rows(self) -> list[dict[str, Any]] | dict[str, Any]:
        """The study's table, as rows or as columns."""

    @property
    def repeat(self) -> str:
        return shlex.join(["cbmval", self._command, *self._origin, *self._flags])

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        document = {
            "format": FORMAT,
            "command": self._command,
            **self._body(),
            "partial": self.partial,
            "warnings": self.warnings,
            "repeat": self.repeat,
            "mean_years": mean_years(self.scenario),
            "scenario": self.scenario.to_dict(),
            "versions": versions(),
        }
        return plain(document)

    def to_frame(self) -> "pd.DataFrame":
        """The table that result.csv holds."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def plot(self, name: str | None = None) -> "Figure":
        """The study's main figure, or the one that `save` would write as NAME.png."""
        from validation.render.pages import page_for

        plots = {plot.name: plot for plot in page_for(self).plots}
        if not plots or (name is not None and name not in plots):
            raise InputError(f"this result has no figure {name!r}; {suggest(str(name), plots)}")
        return plots[name or next(iter(plots))].draw()

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write result.json, result.csv, the figures and report.html. Returns their paths."""
        from validation.render.save import save_result

        return save_result(self, Path(folder), overwrite=overwrite)

    def __str__(self) -> str:
        from validation.render.terminal import as_text

        return as_text(self)

    def _announce(self) -> Self:
        for message in self.warnings:
            warn(message)
        return self


def mean_years(scenario: Scenario) -> dict[str, list[float]]:
    return {condition.name: [law.mean for law in condition.laws] for condition in scenario.conditions}


@cache
def versions() -> dict[str, str]:
    packages = ("cbmval", "numpy", "scipy", "numba", "simpy")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}
