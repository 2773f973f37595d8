"""One run of a command: from its arguments to its output and exit code."""

import io
import os
import shlex
import sys
import traceback
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console

import validation
from cbm import CbmvalWarning, InputError, load_scenario, write_template
from cbm.overrides import split_assignment
from validation.cli import folders
from validation.documents import FORMAT, dumps
from validation.errors import EngineDisagreementError, Interrupted

if TYPE_CHECKING:
    from validation.studies.result import Result

BAD_INPUT, FAULT, INTERRUPTED = 2, 4, 130
_WIDTH = 80  # in a narrower terminal, whole lines wrap rather than the digits of a number
_VERDICTS = {"validated": 0, "refuted": 1, "inconclusive": 3}
_PER_RUN = ("workers", "scheduler", "resume", "out", "overwrite", "as_json")  # a resumed run chooses these afresh


def _with_exit_code(function: Callable[..., int]) -> Callable[..., int]:
    """Turns errors into messages. No failure may exit with 1, which is a verdict."""

    @wraps(function)
    def guarded(*arguments: Any, **options: Any) -> int:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")  # a console's code page may lack a user's characters
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", CbmvalWarning)
                warnings.showwarning = lambda message, *_, **__: _tell(f"Warning: {message}")
                return function(*arguments, **options)
        except (InputError, EngineDisagreementError) as error:
            _tell(f"Error: {error}")
            return BAD_INPUT if isinstance(error, InputError) else FAULT
        except KeyboardInterrupt:
            _tell("Interrupted.")
            return INTERRUPTED
        except Exception:
            _tell(f"{traceback.format_exc()}\nThis is a fault in cbmval, and no verdict on your scenario.")
            return FAULT

    return guarded


@_with_exit_code
def initialise(file: str, *, overwrite: bool, as_json: bool) -> int:
    path = write_template(file, overwrite=overwrite)
    advice = f"Wrote {path}. Put in your own figures, then run: cbmval validate {shlex.quote(str(path))}\n"
    sys.stdout.write(dumps({"format": FORMAT, "file": str(path)}) if as_json else advice)
    return 0


@_with_exit_code
def invoke(command: str, declared: dict[str, Any]) -> int:
    arguments = {name: value for name, value in declared.items() if value not in (None, False, [], ())}
    run = {name: arguments.pop(name, None) for name in _PER_RUN}
    if run["resume"]:
        if run["out"] and Path(run["out"]).resolve() != Path(run["resume"]).resolve():
            raise InputError("A resumed run writes to the folder that it resumes; drop --out.")
        stored = folders.stored_arguments(Path(run["resume"]), command)
        if "scenario" in arguments:  # then it is the whole scenario, and must match without the stored changes
            stored.pop("changes", None)
        arguments = stored | arguments
    study, origin, name = _prepare(command, dict(arguments), overwrite=bool(run["overwrite"]))

    simulates = "engine" in declared and (command != "optimize" or arguments.get("model", "").lower() == "simulation")
    folder = None
    if run["resume"]:
        folder = Path(run["resume"])
    elif run["out"]:
        folders.claim(folder := Path(run["out"]), overwrite=bool(run["overwrite"]))
    elif not run["as_json"] and (
        command == "paper" or "interval_range" in arguments or (simulates and command != "check")
    ):
        folder = folders.new_folder(name, command)
    if simulates:
        checkpoint = folder and folder / folders.CHECKPOINT
        study = partial(study, workers=run["workers"], scheduler=run["scheduler"], checkpoint=checkpoint, progress=True)
        if folder and not run["resume"]:
            folders.store_arguments(folder, command, arguments)

    finished = False
    try:
        try:
            result, finished = study(), True
        except Interrupted as stop:
            result = stop.result
        _deliver(replace(result, _origin=origin), folder, as_json=bool(run["as_json"]))
        return _exit_code(result)
    finally:
        if folder:
            folders.tidy_up(folder)
            if not finished and (folder / folders.CHECKPOINT).is_dir() and not isinstance(sys.exception(), InputError):
                words = ["cbmval", command, *([arguments["baseline"]] if command == "check" else []), "--resume"]
                _tell(f"To continue: {shlex.join([*words, str(folder)])}")


def _prepare(
    command: str, arguments: dict[str, Any], *, overwrite: bool
) -> tuple[Callable[..., Any], tuple[str, ...], str]:
    """The public function with its arguments, how the command line named the scenario, and the scenario's name."""
    if command == "paper":
        return validation.paper, (), ""
    source, assignments = arguments.pop("scenario", None), arguments.pop("changes", [])
    changes = _assignments(assignments, "--set")
    if "vary" in arguments:
        arguments["vary"] = _assignments(arguments["vary"], "--vary")
    if arguments.pop("plain", False):
        arguments["variance_reduction"] = False

    if command == "check" and not arguments.pop("record", False):
        if extra := arguments.keys() & {"policy", "vary", "cases"}:
            raise InputError(f"--{min(extra)} goes with --record; a check takes its cases from the baseline.")
        scenario = source and load_scenario(source)
        return (
            partial(validation.check, scenario=scenario, overrides=changes, **arguments),
            (source,) * bool(source),
            "",
        )

    scenario = load_scenario(source or "bridge", changes)
    if command == "check" and "slack" in arguments:
        raise InputError("--slack goes with a check, not with --record.")
    if command in ("check", "solve"):
        arguments["overwrite"] = overwrite
    function = validation.record_baseline if command == "check" else getattr(validation, command)
    origin = (source or "bridge", *(word for assignment in assignments for word in ("--set", assignment)))
    return partial(function, scenario=scenario, **arguments), origin, scenario.name


def _assignments(texts: list[str], option: str) -> dict[str, str]:
    pairs = [split_assignment(text, option) for text in texts]
    if option == "--vary" and len(dict(pairs)) < len(pairs):
        raise InputError("--vary names a key twice; list all its values at once.")
    return dict(pairs)


def _deliver(result: "Result", folder: Path | None, *, as_json: bool) -> None:
    """The result is both shown and saved, so that trouble with one does not lose it."""
    from validation.render.terminal import as_text, show

    try:
        if not as_json and sys.stdout.isatty():
            show(result, Console(highlight=False, width=max(Console().width, _WIDTH)))
        else:
            text = dumps(result.to_dict()) if as_json else as_text(result) + "\n"
            print(text if sys.stdout.encoding.lower().startswith("utf") else text.replace("─", "-"), end="", flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would complain again as it exits
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"standard output cannot be written ({error.strerror})") from None
    finally:
        if folder:
            names = [path.name for path in result.save(folder, overwrite=True)]
            _tell(f"Saved in {folder}: {', '.join(names)}")


def _exit_code(result: Any) -> int:
    if result.partial:
        return INTERRUPTED
    if result._command == "sweep":
        return BAD_INPUT if any(case.error for case in result.cases) else 0
    if result._command == "check":
        return 0 if result.passed else 1
    return _VERDICTS[result.verdict] if result._command == "validate" else 0


def _tell(message: str) -> None:
    print(message, file=sys.stderr)
