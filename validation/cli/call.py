"""One run of a command: from its arguments to its output."""

import os
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer
from rich.console import Console

from cbm import InputError, ResourceError, Scenario, load_scenario
from cbm.overrides import split_assignment
from validation.cli import folders
from validation.cli.exits import INTERRUPTED, tell
from validation.documents import dumps
from validation.errors import Interrupted
from validation.render.terminal import show
from validation.result import Result

_WIDTH = 80  # in a narrower terminal, whole lines wrap rather than the digits of a number
_PER_RUN = ("workers", "scheduler", "resume", "out", "overwrite", "as_json")  # a resumed run chooses these afresh


class Call:
    """`arguments` are those given, on top of a resumed run's. Whatever the command leaves of them goes to its study."""

    def __init__(self, context: typer.Context) -> None:
        self._command, self._name = context.info_name or "", ""
        given = {name: value for name, value in context.params.items() if value not in (None, False, [], ())}
        self._run = run = {name: given.pop(name, None) for name in _PER_RUN}
        if run["resume"]:
            if run["out"] and Path(run["out"]).resolve() != Path(run["resume"]).resolve():
                raise InputError("A resumed run writes to the folder that it resumes; drop --out.")
            stored = folders.stored_arguments(Path(run["resume"]), self._command)
            if "scenario" in given:  # then it is the whole scenario, and must match without the stored changes
                stored.pop("changes", None)
            given = stored | given
        self._given, self.arguments, self.overwrite = given, dict(given), bool(run["overwrite"])
        self.origin: tuple[str, ...] = ()  # how the command line names the scenario
        self.changes = dict(split_assignment(text, "--set") for text in self.arguments.pop("changes", ()))
        if "vary" in given:
            self.arguments["vary"] = dict(split_assignment(text, "--vary") for text in given["vary"])
            if len(self.arguments["vary"]) < len(given["vary"]):
                raise InputError("--vary names a key twice; list all its values at once.")
        if self.arguments.pop("plain", False):
            self.arguments["variance_reduction"] = False

    def scenario(self) -> Scenario:
        source = self.arguments.pop("scenario", "bridge")
        scenario = load_scenario(source, self.changes)
        self.origin = source, *(word for text in self._given.get("changes", ()) for word in ("--set", text))
        self._name = scenario.name
        return scenario

    def run(
        self,
        study: Callable[..., Result],
        kind: type[Result],
        *,
        saves: bool = False,
        simulates: bool = False,
        words: Sequence[str] = (),
        **arguments: Any,
    ) -> int:
        """Run a study and deliver its result. One that `saves` gets a folder unasked. `words` go before --resume."""
        run, folder, finished = self._run, None, False
        if run["resume"]:
            folder = Path(run["resume"])
        elif run["out"]:
            folders.claim(folder := Path(run["out"]), kind.files, overwrite=self.overwrite)
        elif saves and not run["as_json"]:
            folder = folders.new_folder(self._name, self._command)
        if simulates:
            arguments |= {"workers": run["workers"], "scheduler": run["scheduler"], "progress": True}
            arguments["checkpoint"] = folder and folder / folders.CHECKPOINT
            if folder and not run["resume"]:
                folders.store_arguments(folder, self._command, self._given)
        try:
            try:
                result, finished = study(**self.arguments, **arguments), True
            except Interrupted as stop:
                result = stop.result
            _deliver(replace(result, origin=self.origin), folder, as_json=bool(run["as_json"]))
            return INTERRUPTED if result.partial else result.exit_code
        finally:
            if folder:
                folders.tidy_up(folder)
                if (
                    not finished
                    and (folder / folders.CHECKPOINT).is_dir()
                    and not isinstance(sys.exception(), InputError)
                ):
                    tell(f"To continue: {shlex.join(['cbmval', self._command, *words, '--resume', str(folder)])}")


def _deliver(result: Result, folder: Path | None, *, as_json: bool) -> None:
    """The result is both shown and saved, so that trouble with one does not lose it."""
    try:
        if not as_json and sys.stdout.isatty():
            show(result.page(), Console(highlight=False, width=max(Console().width, _WIDTH)))
        else:
            text = dumps(result.to_dict()) if as_json else f"{result}\n"
            print(text if sys.stdout.encoding.lower().startswith("utf") else text.replace("─", "-"), end="", flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would complain again as it exits
        if not isinstance(error, BrokenPipeError):
            raise ResourceError(f"standard output cannot be written ({error.strerror})") from None
    finally:
        if folder:
            names = [path.name for path in result.save(folder, overwrite=True)]
            tell(f"Saved in {folder}: {', '.join(names)}")
