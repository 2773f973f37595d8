"""What every study's result can do."""

import platform
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from cbm.errors import InputError, suggest, warn
from cbm.policies.rule import listed
from cbm.reading.files import PathLike, locked
from cbm.scenario import Scenario
from cbm.scenario.costs import present_value
from cbm.user_code.code import NO_FILE, short_name
from cbm.user_code.model import Model, is_storable
from validation.cases.repeating import InputFile
from validation.documents import FORMAT, dumps, plain
from validation.render.inputs import input_tables
from validation.render.page import Fact, Page, level, money
from validation.render.save import as_csv, as_html, in_formats, read_formats, require_room, save_all
from validation.render.style import Figure
from validation.render.terminal import as_text
from validation.shell import command_line

if TYPE_CHECKING:
    import pandas as pd

_SO_FAR = "The run was interrupted. So far: "
_ANNOUNCING = ContextVar("announcing", default=True)


@contextmanager
def unannounced() -> Iterator[None]:
    """Results made meanwhile issue no warnings. It is for a caller that shows their pages, which have the same."""
    token = _ANNOUNCING.set(False)
    try:
        yield
    finally:
        _ANNOUNCING.reset(token)


@dataclass(frozen=True, kw_only=True)
class Result(ABC):
    """What every study returns. `print` shows its page as text, and a notebook shows it with its figures.

    Attributes
    ----------
    scenario : Scenario or Model
        What was studied.
    rule : str or None
        The policy in words, where the result is about one.
    warnings : tuple of str
        What the result leaves out or doubts. Each was also issued as a `CbmvalWarning`.
    partial : bool
        Whether Ctrl-C cut the study short.
    present_value : float or None
        Of the result's cost, under discounting.
    repeat : str
        The command that gives this result again.
    repeat_needs : str or None
        What must be done for that command to work, if anything.

    Examples
    --------
    >>> import cbmval
    >>> result = cbmval.solve(cbmval.load_scenario("bridge"))
    >>> result.to_dict()["policy"]
    [7, 7, 8]
    >>> [path.name for path in result.save("solved")]
    ['result.json', 'result.csv', 'components.png', 'report.html']
    """

    command: ClassVar[str]
    files: ClassVar[tuple[str, ...]]  # what it may save beside the JSON, the CSV and the report
    page_of: Callable[[Any], Page] = field(repr=False, compare=False)  # from its study, so it never imports its page
    scenario: Scenario | Model = field(repr=False)
    code: dict[str, str] = field(default_factory=dict, repr=False)  # the names of the user's, by its role
    rule: str | None = None  # the policy in words, where the result is about one
    warnings: tuple[str, ...] = ()
    partial: bool = False
    origin: tuple[str, ...] = field(default=("result.json",), repr=False)  # how the command names its scenario
    flags: tuple[str, ...] = field(default=(), repr=False)
    _saved: dict[str, Any] | None = field(default=None, repr=False, compare=False)  # the JSON that it was loaded from
    _from_command: bool = field(default=False, repr=False)  # then its origin is the user's own file

    @abstractmethod
    def _body(self) -> dict[str, Any]:
        """The study's own part of its JSON document."""

    @abstractmethod
    def rows(self) -> list[dict[str, Any]] | dict[str, Any]:
        """The study's table, as rows or as columns."""

    def _cost(self) -> float | None:
        """The one cost a year that the result is about, if there is one."""
        return None

    @property
    def present_value(self) -> float | None:
        """Of that cost, for a new asset and an endless future. None without discounting."""
        return None if (cost := self._cost()) is None else for_ever(self.scenario, cost)

    def _discounting(self) -> list[Fact]:
        if not (rate := self.scenario.discount_rate):
            return []
        lines = [f"{level(rate)} a year: a cost a year is the level spending with the same present value"]
        if (value := self.present_value) is not None:
            lines.append(f"present value for a new asset, for ever: {money(value)} {self.scenario.currency}".strip())
        return [("Discounting", lines)]

    def _other_files(self) -> dict[str, str | bytes]:
        return {}

    @property
    def exit_code(self) -> int:
        return 0

    def page(self) -> Page:
        page = self.page_of(self)
        page = replace(page, inputs=page.inputs or input_tables(self.scenario), rule=self.rule)
        caveats = list(dict.fromkeys([*self.warnings, *page.caveats]))
        page = replace(page, facts=[*page.facts, *self._discounting()], caveats=caveats)
        if not self.partial:
            return page
        page = replace(page, outcome=f"Partial ({page.outcome.lower()})", tone="unsure")
        if not page.answers:
            return replace(page, conclusion=_SO_FAR + page.conclusion)
        (question, answer), *others = page.answers
        return replace(page, answers=[(question, _SO_FAR + answer), *others])

    @property
    def repeat(self) -> str:
        if self._saved:
            return str(self._saved["repeat"])
        return command_line(["cbmval", self.command, *self.origin, *self.flags])

    @property
    def repeat_needs(self) -> str | None:
        """What must be done for `repeat` to work, if anything."""
        return self._saved.get("repeat_needs") if self._saved else " ".join(self._needs()) or None

    @property
    def _input_files(self) -> list[InputFile]:
        return [word for word in self.flags if isinstance(word, InputFile)]

    def _needs(self) -> list[str]:
        saved = ["result.json"] if "result.json" in self.origin and not self._from_command else []
        saved += self._input_files
        needs = []
        if saved:
            needs.append(
                f"It reads {listed(saved, ' and ')}, which `save` writes. Run it in that folder, with the path from "
                "there to any other file that it names."
            )
        if unfiled := [short_name(name) for name in self.code.values() if short_name(name) != name]:
            needs.append(f"Put {listed(unfiled, ' and ')} in a file, and write its name for {NO_FILE}.")
        given = self.scenario.given if isinstance(self.scenario, Model) else {}
        if objects := [key for key, value in given.items() if not is_storable(value)]:
            needs.append(f"No command can give {listed(objects, ' and ')}, so make that a default and drop its --set.")
        return needs

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, as `--json` prints it and `save` writes it."""
        if self._saved:
            return plain(self._saved)
        document = {
            "format": FORMAT,
            "command": self.command,
            **({"rule": self.rule} if self.rule else {}),
            **(
                {"discount_rate": rate, "present_value": self.present_value}
                if (rate := self.scenario.discount_rate)
                else {}
            ),
            **self._body(),
            "partial": self.partial,
            "warnings": self.warnings,
            "repeat": self.repeat,
            **({"repeat_needs": self.repeat_needs} if self.repeat_needs else {}),
            **({"code": self.code} if self.code else {}),
            **mean_years(self.scenario),
            "scenario": self.scenario.to_dict(),
            "versions": versions(),
        }
        return plain(document)

    def to_frame(self) -> "pd.DataFrame":
        """The table that result.csv holds, as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    def plot(self, name: str | None = None, ax: Any = None) -> Figure:
        """Draw one of the study's figures.

        Parameters
        ----------
        name : str, optional
            That of the file which `save` would write, without ".png". The default is the main figure.
        ax : matplotlib.axes.Axes, optional
            Your own, to draw on in your style, and without a title. A figure of several panels divides its place among
            them. Or give a list, with axes for each.

        Returns
        -------
        matplotlib.figure.Figure
            That of `ax`, or else a new one, which shows itself in a notebook and is not known to pyplot.

        Raises
        ------
        InputError
            If the result has no such figure, or `ax` does not suit it.
        """
        plots = {plot.function.__name__: plot for plot in self.page().plots}
        if not plots or (name is not None and name not in plots):
            raise InputError(f"this result has no figure {name!r}; {suggest(str(name), plots)}")
        plot = plots[name or next(iter(plots))]
        return plot.draw() if ax is None else plot.draw_on(ax)

    def save(
        self, folder: PathLike, *, overwrite: bool = False, figures: str | Sequence[str] | None = None
    ) -> list[Path]:
        """Write result.json, result.csv, the figures, report.html and any table that `repeat` needs.

        Parameters
        ----------
        folder : str or path
            It is made if need be.
        overwrite : bool, default False
            Whether earlier files may be replaced.
        figures : str or list, optional
            Formats beside PNG: "pdf", "svg" or both. Those are drawn for one column of a paper, 3.5 inches wide.

        Returns
        -------
        list of Path
            The files written.

        Raises
        ------
        InputError
            If a file is in the way, or the folder cannot be written.
        """
        formats = read_formats(figures)
        with locked(Path(folder)):
            require_room(Path(folder), (*in_formats(self.files, formats), *self._input_files), overwrite=overwrite)
            document = self.to_dict()
            data: dict[str, str | bytes] = {"result.json": dumps(document), "result.csv": as_csv(self.to_frame())}
            data |= {str(name): name.content() for name in self._input_files}
            return save_all(Path(folder), data | self._other_files(), self.page(), document, self.files, formats)

    def __str__(self) -> str:
        return as_text(self.page())

    def _repr_html_(self) -> str:
        return as_html(self.page(), self.to_dict())

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """For an IPython that shows no HTML. It would prefer each dataclass's own `repr` to a `_repr_pretty_` here."""
        return {"text/plain": str(self)}

    def announce(self) -> Self:
        for message in self.warnings if _ANNOUNCING.get() else ():
            warn(message)
        return self


def for_ever(scenario: Scenario | Model, cost: float) -> float | None:
    """The present value of a cost a year. We know of no discounting in a model."""
    return None if isinstance(scenario, Model) else present_value(scenario, cost)


def mean_years(scenario: Scenario | Model) -> dict[str, Any]:
    """That part of a JSON document, which a model has not."""
    if isinstance(scenario, Model):
        return {}
    with_laws = [item for item in scenario.conditions if item.law]
    return {"mean_years": {item.name: [distribution.mean for distribution in item.laws] for item in with_laws}}


@cache
def versions() -> dict[str, str]:
    packages = ("cbmval", "numpy", "scipy", "numba", "simpy")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}
