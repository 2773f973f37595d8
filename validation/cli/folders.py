"""Where a command's files go. An earlier result is never replaced unasked."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from cbm.errors import InputError, ResourceError, warn
from cbm.reading.files import locked, require_writable, write_atomically
from validation.render.save import ALWAYS_SAVED, in_formats, require_room
from validation.result import Result
from validation.running import checkpoint

CHECKPOINT = "checkpoint"
_SAVED = "saved"  # the part of a checkpoint that has a digest of each file that the run saved
_DEFAULT = Path("cbmval-results")


def new_folder(name: str, command: str) -> Path:
    """A folder under cbmval-results that no other run has had."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = "-".join([*re.findall(r"[a-z0-9]+", letters[:40]), command])
    require_writable(_DEFAULT / f"{stem}-0", overwrite=False)
    for number in count(1):
        with suppress(FileExistsError):
            (folder := _DEFAULT / f"{stem}-{number}").mkdir()
            break
    return folder


def claim(folder: Path, files: tuple[str, ...], *, overwrite: bool) -> None:
    """Make sure before the run that its result can be saved here."""
    require_room(folder, files, overwrite=overwrite)
    if checkpoint.has_work(folder / CHECKPOINT) and not overwrite:
        raise InputError(
            f"{folder} holds an unfinished run. Continue it with --resume, or start anew with --overwrite."
        )
    _discard(folder)


def save(result: Result, folder: Path, formats: tuple[str, ...], *, overwrite: bool) -> list[Path]:
    """Save in a folder that this run holds. Unless `overwrite`, only its own untouched files may be lost.

    Any other file in the way is first copied to a new subfolder. Up to release 1.2 no digests were stored, so all the
    files of such a run are taken to have been edited.
    """
    others = {} if overwrite else _not_as_saved(folder, (*ALWAYS_SAVED, *in_formats(result.files, formats)))
    kept = next(path for number in count(1) if not os.path.lexists(path := folder / f"kept-{number}"))
    for name, content in others.items():
        write_atomically(kept / name, content)
    try:
        paths = result.save(folder, overwrite=True, figures=formats)
    finally:
        replaced = [name for name, content in others.items() if _content(folder / name) != content]
        for name in others.keys() - replaced:
            (kept / name).unlink()
        _remove_if_empty(kept)
        if replaced:
            warn(f"{', '.join(replaced)} may have held changes of yours, so what was there is now in {kept}.")

    if checkpoint.has_work(folder / CHECKPOINT):
        with suppress(ResourceError):  # a resumed run would then only keep more than it need
            digests = {path.name: _digest(_content(path) or b"") for path in paths}
            checkpoint.write_part(folder / CHECKPOINT, _SAVED, digests)
    return paths


def _not_as_saved(folder: Path, names: Iterable[str]) -> dict[str, bytes]:
    """The contents of those of these files that exist, and are not known to be as the run saved them."""
    digests = {}
    with suppress(InputError):
        digests = checkpoint.read_part(folder / CHECKPOINT, _SAVED)
    contents = {name: _content(folder / name) for name in names}
    return {name: item for name, item in contents.items() if item is not None and _digest(item) != digests.get(name)}


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError as error:
        raise ResourceError(f"{path}: cannot be read ({error.strerror}); move it, and resume the run") from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _discard(folder: Path) -> None:
    checkpoint.discard(folder / CHECKPOINT)
    (folder / CHECKPOINT / f"{_SAVED}.json").unlink(missing_ok=True)


def stored_arguments(folder: Path, command: str, files: Iterable[str]) -> dict[str, Any]:
    """The arguments of the run that was writing to `folder`. Those that name `files` lead to them from here."""
    if not (folder / CHECKPOINT / "command.json").is_file():
        raise InputError(f"--resume {folder}: it holds no checkpoint; give the folder that the run was writing to")
    stored = checkpoint.read_part(folder / CHECKPOINT, "command")
    if stored["command"] != command:
        raise InputError(f"--resume {folder}: it is the checkpoint of `cbmval {stored['command']}`; use that command")
    arguments, nearby = stored["arguments"], stored.get("files", {})
    for key in arguments.keys() & set(files):
        if isinstance(arguments[key], list):
            paths = nearby.get(key) or [None] * len(arguments[key])
            arguments[key] = [_find(folder, *pair) for pair in zip(arguments[key], paths, strict=True)]
        else:
            arguments[key] = _find(folder, arguments[key], nearby.get(key))
    return arguments


def store_arguments(folder: Path, command: str, arguments: dict[str, Any], files: Iterable[str]) -> None:
    """Arguments that name `files` also get their paths from the folder, which hold wherever the project is moved."""

    def from_folder(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return list(map(from_folder, value))
        return _relative(Path(value), folder) if Path(value).is_file() else None

    nearby = {key: from_folder(arguments[key]) for key in files if key in arguments}
    checkpoint.write_part(folder / CHECKPOINT, "command", {"command": command, "arguments": arguments, "files": nearby})


def _find(folder: Path, typed: str, nearby: str | None) -> str:
    """A file of the run: where it lay from the folder, or else as it was typed."""
    places = [folder.resolve() / nearby] if nearby else []
    if Path(typed).is_absolute() and not Path(typed).exists():
        # Release 1.1 stored full paths alone. A wrong find is harmless, since the checkpoint knows the content.
        parts = Path(typed).parts
        above = [folder.resolve(), *folder.resolve().parents]
        places += [parent.joinpath(*parts[start:]) for start in range(1, len(parts)) for parent in above]

    found = next((place for place in places if place.is_file()), None)
    if found is None or found.resolve() == Path(typed).resolve():
        return typed
    return _relative(found, Path.cwd())


def _relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path.resolve())


@contextmanager
def using(folder: Path) -> Iterator[None]:
    """Hold the folder for one run, and remove what that made if it got nowhere."""
    with ExitStack() as stack:
        if folder.parent == _DEFAULT:
            stack.callback(_remove_if_empty, folder, _DEFAULT)
        stack.enter_context(locked(folder))
        try:
            yield
        finally:
            if not checkpoint.has_work(folder / CHECKPOINT):
                with suppress(OSError):
                    _discard(folder)
                _remove_if_empty(folder / CHECKPOINT)


def _remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
