"""The one place that reads and writes users' files."""

import codecs
import json
import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cbm import limits
from cbm.errors import InputError, ResourceError, warn

PathLike = str | os.PathLike[str]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HELD: set[tuple[Path, int]] = set()


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(-1 if path.is_file() else limit + 1) if path.stat().st_size <= limit else None
    except OSError as error:
        kind = InputError if isinstance(error, FileNotFoundError | IsADirectoryError) else ResourceError
        raise kind(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if content is None or len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 10**6} MB; is it the right file?")
    return content


def decode(content: bytes, path: Path) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or, with a warning, Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    text = content.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as UTF-8 text")
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: damaged {encoding.upper()} text; save it again as UTF-8") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        warn(f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(decode(read_bytes(path, limits.RESULT_BYTES), path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}); restore it or make it again") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected a JSON object, as cbmval writes")
    return document


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write the whole file or, if stopped on the way, leave what was there."""
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            _replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ResourceError(f"{path}: cannot be written ({error.strerror}); choose another place") from None


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while a virus scanner or an indexer has either file open, which soon passes."""
    for seconds in 0.01, 0.03, 0.1, 0.3, 1.0:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(seconds)
    draft.replace(path)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system lets go of the lock if this process is killed."""
    import filelock

    path = folder.resolve() / ".lock"
    if (holder := (path, threading.get_ident())) in _HELD:
        yield
        return
    require_writable(folder / path.name, overwrite=True)
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ResourceError(f"{folder} is in use by another run; wait for it, or choose another folder") from None
    except OSError as error:
        raise ResourceError(f"{folder}: cannot be locked ({error.strerror}); choose another folder") from None
    _HELD.add(holder)
    try:
        yield
    finally:
        _HELD.remove(holder)
        with suppress(OSError):
            path.unlink()  # safe while it is held: filelock tries again on a file that has lost its name
        lock.release()


def require_writable(path: Path, *, overwrite: bool) -> None:
    """Find out now, rather than after the work, that `path` cannot or must not be written."""
    probe = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise ResourceError(f"{path.parent}: cannot write in this folder ({reason}); choose another") from None
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already; choose another place, or replace it with --overwrite")
