"""A function or a class of the user's: its name, how it reaches a worker, and how its errors are told."""

import inspect
import os
import pickle
import sys
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from cbm.errors import InputError, ResourceError
from cbm.user_code.fingerprint import OUR_PACKAGES, Fingerprint, fingerprint_of

NO_FILE = "FILE.py"  # stands in the name of code that no file gives, such as a notebook's
_HERE: WeakValueDictionary[str, "UserCode"] = WeakValueDictionary()  # by token


class UserCodeError(InputError):
    """The user's code raised an error, or returned what it may not."""


class UserCode:
    """The code as it stands when a study begins. Its `name` is as the command line takes it: FILE.py:NAME.

    It can be pickled whatever it is. The code is then unpacked once in each worker, and not at all back here.
    """

    def __init__(self, target: Any, name: str | None = None) -> None:
        self.target, self.name = target, name or _name_of(target)
        self._token = uuid.uuid4().hex
        _HERE[self._token] = self

    @classmethod
    def of(cls, given: Any, role: str) -> "UserCode":
        """From an argument of a study. The fingerprint is taken at once, since running the code may change its data."""
        if isinstance(given, UserCode):
            code = cls(given.target, given.name)
        elif callable(given):
            code = cls(given)
        else:
            advice = ". From Python, import it and pass it itself" if isinstance(given, str) else ""
            raise InputError(f"{role} = {given!r:.80}: expected a function or a class{advice}")
        code.fingerprint  # noqa: B018
        return code

    @cached_property
    def target(self) -> Any:
        """Only on a worker is it not set already."""
        try:
            return pickle.loads(self._packed)
        except Exception as error:
            raise ResourceError(
                f"A worker cannot load {self.name} ({type(error).__name__}: {error}). "
                "Install what it needs on every worker, or run with --workers 1."
            ) from None

    @cached_property
    def fingerprint(self) -> Fingerprint:
        return fingerprint_of(self.target)

    @cached_property
    def _packed(self) -> bytes:
        from cbm.user_code.packing import pack

        return pack(self.target)

    def why_not_portable(self) -> str | None:
        """What keeps it from going to a worker, if anything."""
        try:
            self._packed  # noqa: B018
        except Exception as error:
            return f"{self.name} cannot be sent to another process ({error})"
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self._token, self.name, self._packed)

    def __deepcopy__(self, _: Any) -> "UserCode":
        return self


def _arrived(token: str, name: str, packed: bytes) -> UserCode:
    return _HERE.get(token) or _from_elsewhere(token, name, packed)


@lru_cache(maxsize=8)
def _from_elsewhere(token: str, name: str, packed: bytes) -> UserCode:
    code = UserCode.__new__(UserCode)
    vars(code).update(name=name, _token=token, _packed=packed)
    return code


def short_name(name: str) -> str:
    """For a reader. The file is left out where there is none."""
    return name.removeprefix(f"{NO_FILE}:")


def _name_of(target: Any) -> str:
    name = getattr(getattr(target, "func", target), "__name__", type(target).__name__)
    module = sys.modules.get(getattr(target, "__module__", None) or "")
    file = getattr(module, "__file__", None) if getattr(module, name, None) is target else None
    if not (file and file.endswith(".py")):
        return f"{NO_FILE}:{name.strip('<>')}"
    with suppress(ValueError):  # on another drive
        file = os.path.relpath(file)
    return f"{Path(file).as_posix()}:{name}"


@contextmanager
def blaming(name: str, circumstances: str = "") -> Iterator[None]:
    """Any error meanwhile is that of the code with this name. `circumstances` say how to meet it again.

    It comes with the user's traceback, unless one of our own checks raised it after the code had returned.
    """
    try:
        yield
    except ResourceError:
        raise
    except (Exception, SystemExit) as error:  # an exit with 1 would pass for a verdict
        start = f"{short_name(name)} failed{f' {circumstances}' if circumstances else ''}"
        told = _own_traceback(error)
        if isinstance(error, InputError) and "Traceback" not in told:
            raise UserCodeError(f"{start}: {error}") from None
        raise UserCodeError(f"{start}:\n{told}") from error


def _own_traceback(error: BaseException) -> str:
    """Without our frames and SimPy's. SimPy raises a copy of a process's error, with the original as its cause."""
    while type(error.__cause__) is type(error) and not _own_frames(traceback.extract_tb(error.__traceback__)):
        assert error.__cause__
        error = error.__cause__
    whole = traceback.TracebackException.from_exception(error)
    part: traceback.TracebackException | None = whole
    while part:
        part.stack = traceback.StackSummary.from_list(_own_frames(part.stack))
        part = part.__cause__ or part.__context__
    return "".join(whole.format()).rstrip().replace(f"{__name__}.", "")


def _own_frames(stack: traceback.StackSummary) -> list[traceback.FrameSummary]:
    packages = (sys.modules[name] for name in (*OUR_PACKAGES, "simpy") if name in sys.modules)
    hidden = (*(f"{folder}{os.sep}" for each in packages for folder in each.__path__), inspect.getfile(contextmanager))
    return [frame for frame in stack if not frame.filename.startswith(hidden)]
