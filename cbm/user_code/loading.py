"""Code that the user names on the command line, as FILE.py:NAME. Nothing else in cbmval runs a file."""

import re
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from cbm.errors import InputError, suggest
from cbm.reading.files import read_bytes
from cbm.user_code.code import NO_FILE, UserCode, blaming

NAME_IT_AGAIN = "No file ever loads code, so name it again"
_NAMED = re.compile(r"(.+\.py):(.*)", re.IGNORECASE | re.DOTALL)


def names_code(word: str) -> bool:
    return bool(_NAMED.fullmatch(word)) or word.lower().endswith(".py")


def naming_flags(names: Mapping[str, str]) -> list[str]:
    """The options that name this code, by its role. A model has none: it is named in the scenario's place."""
    return [word for role, name in names.items() if role != "model" for word in (f"--{role.replace('_', '-')}", name)]


class CodeLoader:
    """Runs each file once, as an import would. It can then import the files beside it.

    That changes `sys.path` and `sys.modules`, so it is for the command line alone, whose process is ours.
    """

    def __init__(self) -> None:
        self._modules: dict[Path, ModuleType] = {}

    def load(self, word: str) -> UserCode:
        if not (match := _NAMED.fullmatch(word)) or not match[2]:
            raise InputError(f"{word}: expected a file and a name in it, as in {NO_FILE}:NAME")
        path, name = Path(match[1]), match[2]
        if path.resolve() not in self._modules:
            self._modules[path.resolve()] = _run(path)
        module = self._modules[path.resolve()]
        if not hasattr(module, name):
            own = [key for key, item in vars(module).items() if getattr(item, "__module__", None) == module.__name__]
            raise InputError(f"{path} defines no {name!r}" + (f"; {suggest(name, own)}" if own else ""))
        return UserCode(getattr(module, name), word)


def _run(path: Path) -> ModuleType:
    """From its source, since Python's cache of it would miss an edit within the same second."""
    source, module = read_bytes(path), ModuleType(_free_name(path))
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # last, so that nothing there hides a library that we have yet to load
    with blaming(str(path), "as it was loaded"):
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    return module


def _free_name(path: Path) -> str:
    """The file's own name, unless another module has that."""
    name = re.sub(r"\W", "_", path.stem)
    while name in sys.modules or ((spec := find_spec(name)) and Path(spec.origin or "").resolve() != path.resolve()):
        name += "_"
    return name
