"""One run of a command: from its arguments to its output."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer
from rich.console import Console

from cbm import InputError, ResourceError, Scenario, load_scenario
from cbm.errors import warn
from cbm.scenario.load import matrix_change
from cbm.scenario.overrides.values import split_assignment
from cbm.user_code.code import UserCode
from cbm.user_code.loading import CodeLoader, names_code
from cbm.user_code.model import Model
from validation.aside import forking
from validation.cases.changing import with_changes
from validation.cli import folders, naming
from validation.cli.exits import INTERRUPTED, tell
from validation.cli.repeats import lost_values
from validation.documents import dumps
from validation.errors import Interrupted
from validation.render.save import in_formats, load_drawing, read_formats
from validation.render.terminal import show
from validation.result import Result, unannounced
from validation.running.checkpoint import has_work
from validation.shell import command_line
from validation.sides.recorded import ROLES, require_as_recorded

_WIDTH = 80  # in a narrower terminal, whole lines wrap rather than the digits of a number
_BY_KEY = {"vary": ("--vary", "list all its values at once"), "ranges": ("--range", "keep one")}
_PER_RUN = ("workers", "scheduler", "resume", "out", "overwrite", "as_json")  # a resumed run chooses these afresh


class Call:
    """`arguments` are those given, on top of a resumed run's. Whatever the command leaves of them goes to its study."""

    def __init__(self, context: typer.Context) -> None:
        for message in lost_values(context):
            warn(message)
        self._command, self._name = context.info_name or "", ""
        given = {name: value for name, value in context.params.items() if value not in (None, False, [], ())}
        self._files = [
            item.name or ""
            for item in context.command.params
            if (item.metavar or "").strip("[.]").endswith(("FILE", "SCENARIO"))
        ]
        self._run = run = {name: given.pop(name, None) for name in _PER_RUN}
        self._options = list(context.params)
        if run["resume"]:
            self._stored = folders.stored_arguments(Path(run["resume"]), self._command, self._files)
            if run["out"] and Path(run["out"]).resolve() != Path(run["resume"]).resolve():
                raise InputError("A resumed run writes to the folder that it resumes; drop --out.")
            stored = dict(self._stored)
            naming.require_named_again(run["resume"], stored, given)
            # A scenario that is named again is the whole of it, and must match without the stored changes.
            if "scenario" in given and not names_code(given["scenario"]):
                stored.pop("changes", None)
                stored.pop("matrix", None)
            given = stored | given
        self._given, self.arguments, self.overwrite = given, dict(given), bool(run["overwrite"])
        self.origin: tuple[str, ...] = ()  # how the command line names the scenario
        self.changes: dict[str, str] = {}
        for key, value in (split_assignment(text, "--set") for text in self.arguments.pop("changes", ())):
            self.changes.pop(key, None)  # so that it also comes after any other spelling of the key
            self.changes[key] = value
        for name, (option, advice) in _BY_KEY.items():
            if name in given:
                self.arguments[name] = dict(split_assignment(text, option) for text in given[name])
                if len(self.arguments[name]) < len(given[name]):
                    raise InputError(f"{option} names a key twice; {advice}.")
        if self.arguments.pop("plain", False):
            self.arguments["variance_reduction"] = False
        self._formats = read_formats(self.arguments.pop("figures", None))
        self._loader = CodeLoader()
        self.arguments |= {role: self._load(given[role]) for role in ROLES if role in given}

    def _load(self, word: str) -> UserCode:
        with self._others_aside():
            return self._loader.load(word)

    def _others_aside(self) -> AbstractContextManager[Any]:
        """Under --json, whatever the user's code prints goes to standard error."""
        return redirect_stdout(sys.stderr) if self._run["as_json"] else nullcontext()

    def scenario(self, *, changed: bool = True) -> Scenario:
        """As it is `changed` by --set and --matrix, unless the study will see to that.

        The matrix goes in at once, since with it the file may do without laws.
        """
        source, changes = self.arguments.pop("scenario", "bridge"), dict[str, Any](self.changes)
        if matrix := self.arguments.pop("matrix", None) if changed else None:
            changes |= matrix_change(matrix)
        scenario = load_scenario(source, changes if changed else None)
        require_as_recorded(source, self._given, self._options)
        self._note(source, scenario.name, changed=changed)
        self.origin += ("--matrix", matrix) if matrix else ()
        return scenario

    def scenario_or_model(self, *, changed: bool = True) -> Scenario | Model:
        if not names_code(self.arguments.get("scenario", "")):
            return self.scenario(changed=changed)
        model = Model(self._load(source := self.arguments.pop("scenario")))
        self._note(source, model.name, changed=changed)
        return with_changes(model, self.changes if changed else None)

    def _note(self, source: str, name: str, *, changed: bool) -> None:
        changes = self._given.get("changes", ()) if changed else ()
        self.origin, self._name = (source, *(word for text in changes for word in ("--set", text))), name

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
        run = self._run
        folder = Path(given) if (given := run["resume"] or run["out"]) else None
        if not folder and self._formats and run["as_json"]:
            raise InputError("Under --json no file is written without --out; give that for --figures.")
        if not folder and (saves or self._formats) and not run["as_json"]:
            folder = folders.new_folder(self._name, self._command)
        with (
            folders.using(folder) if folder else nullcontext(),
            nullcontext() if run["workers"] == "1" else forking(load_drawing if folder else lambda: None),
        ):
            resumed = folder if run["resume"] else None
            if resumed and folders.stored_arguments(resumed, self._command, self._files) != self._stored:
                raise ResourceError(f"{folder} was changed by another run meanwhile; try again")
            if folder and not run["resume"]:
                folders.claim(folder, in_formats(kind.files, self._formats), overwrite=self.overwrite)
                if simulates:
                    folders.store_arguments(folder, self._command, self._given, self._files)
            if simulates:
                arguments |= {"workers": run["workers"], "scheduler": run["scheduler"], "progress": True}
                arguments["checkpoint"] = folder and folder / folders.CHECKPOINT
            resumable = True
            try:
                try:
                    with (
                        self._others_aside(),
                        unannounced() if not run["as_json"] and _is_one_stream() else nullcontext(),
                    ):
                        result = study(**self.arguments, **arguments)
                except Interrupted as stop:
                    result = stop.result
                _deliver(
                    replace(result, origin=self.origin, _from_command=True),
                    folder,
                    self._formats,
                    as_json=bool(run["as_json"]),
                    overwrite=self.overwrite,
                )
                resumable = result.partial
                return INTERRUPTED if result.partial else result.exit_code
            except InputError as error:
                resumable = isinstance(error, ResourceError)
                raise
            finally:
                if folder and resumable and has_work(folder / folders.CHECKPOINT):
                    words = [*words, *naming.naming_words(naming.code_in(self._given))]
                    tell(f"To continue: {command_line(['cbmval', self._command, *words, '--resume', str(folder)])}")


def _is_one_stream() -> bool:
    """Whether results and warnings go to the same place, such as a terminal. There a caveat should be said once."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False


def _deliver(result: Result, folder: Path | None, formats: tuple[str, ...], *, as_json: bool, overwrite: bool) -> None:
    """The result is both shown and saved, so that trouble with one does not lose it."""
    try:
        if not as_json and sys.stdout.isatty():
            show(result.page(), Console(highlight=False, width=max(Console().width, _WIDTH)))
        else:
            text = dumps(result.to_dict()) if as_json else f"{result}\n"
            print(
                text if (sys.stdout.encoding or "utf-8").lower().startswith("utf") else text.replace("─", "-"),
                end="",
                flush=True,
            )
    except OSError as error:
        raise ResourceError(f"standard output cannot be written ({error.strerror})") from None
    finally:
        if folder:
            with redirect_stdout(sys.stderr):  # a figure may run the user's asset
                names = [path.name for path in folders.save(result, folder, formats, overwrite=overwrite)]
            tell(f"Saved in {folder}: {', '.join(names)}")
