"""A digest of some code, and of all of the user's own that it reaches: helpers, classes, constants and data.

It is the same in every process, and wherever the file lies. Comments and layout do not enter. An installed library
enters by name alone. A file that the code opens as it runs does not enter, nor a global that only a string names.
"""

import dis
import hashlib
import random
import sys
import sysconfig
from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

OUR_PACKAGES = "cbmval", "cbm", "sim", "analytic", "estimation", "validation"
_GENERATORS = np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random
SEEDING = {"seed", "default_rng", "RandomState", "Random", "random_state"}  # functions and keywords that take a seed
_NAMING, _CONSTANT = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_GLOBAL"), ("LOAD_CONST", "LOAD_SMALL_INT")  # instructions
_PLAIN = type(None), bool, int, float, complex, bytes


class Fingerprint(NamedTuple):
    """With the random `generators` that the code can reach, and the names and strings (`words`) that it holds."""

    digest: str
    generators: list[Any]
    words: set[str]
    has_fixed_seed: bool  # whether some function seeds a generator with a constant


def fingerprint_of(target: Any) -> Fingerprint:
    walk = _Walk(getattr(getattr(target, "func", target), "__module__", None))
    return Fingerprint(walk.digest(target), walk.generators, walk.words, walk.has_fixed_seed)


@cache
def is_users_file(file: str) -> bool:
    """Whether it is Python source outside the installed libraries."""
    path = Path(file)
    is_installed = {"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(_standard_library())
    return path.suffix == ".py" and not is_installed


@cache
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")


def is_users_module(name: str) -> bool:
    """Code from a notebook, or from `exec`, has no module that a file stands behind."""
    if name == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    return isinstance(file, str) and name.partition(".")[0] not in OUR_PACKAGES and is_users_file(file)


class _Walk:
    """The package of the code itself, its `home`, counts as the user's even if it is installed."""

    def __init__(self, home: str | None) -> None:
        self.home = (home or "").partition(".")[0]
        self.generators: list[Any] = []
        self.words: set[str] = set()
        self.has_fixed_seed = False
        self._met: dict[int, tuple[Any, str]] = {}  # holding each value keeps its id from being used again

    def digest(self, value: Any) -> str:
        if type(value) is str:
            self.words.add(value)
        if type(value) is str or type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._met:
            self._met[id(value)] = value, "itself"  # for a value that refers to itself
            try:
                parts = [self.digest(part) for part in self._parts(value)]
            except Exception:  # such as a lock or an open file, which cannot be taken apart
                parts = []
            text = " ".join([type(value).__name__, *parts])
            self._met[id(value)] = value, hashlib.sha256(text.encode(errors="replace")).hexdigest()[:20]
        return self._met[id(value)][1]

    def _is_users(self, module: str | None) -> bool:
        is_home = (module or "").partition(".")[0] == self.home and self.home not in OUR_PACKAGES
        return module is None or is_home or is_users_module(module)

    def _is_library(self, value: Any) -> bool:
        return isinstance(value, ModuleType) and not self._is_users(value.__name__)

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case FunctionType():
                return self._of_function(value)
            case CodeType():
                return [value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, value.co_varnames]
            case type() if self._is_users(value.__module__):
                defaults = [field.default for field in getattr(value, "model_fields", {}).values()]  # pydantic's
                return [value.__bases__, _without_bookkeeping(vars(value)), defaults]
            case type():
                return [value.__qualname__]
            case ModuleType() if self._is_users(value.__name__):  # as a value, of which any part may be used
                return [_without_bookkeeping(vars(value))]
            case ModuleType():
                return [value.__name__]
            case MethodType():
                return [value.__func__, value.__self__]
            case partial():
                return [value.func, value.args, dict(sorted(value.keywords.items()))]
            case property():
                return [value.fget, value.fset]
            case cached_property():
                return [value.func]
            case _:
                return self._of_data(value)

    def _of_data(self, value: Any) -> list[Any]:
        if isinstance(value, _GENERATORS):
            self.generators.append(value)
            return []
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if type(value) in (list, tuple) or isinstance(value, ValuesView):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return [*value, *value.values()]
        if isinstance(value, set | frozenset | KeysView | ItemsView):
            members = sorted(value, key=repr)  # so that those that refer to each other are met in one order
            return sorted(map(self.digest, members))
        if hasattr(value, "__wrapped__") and not self._is_users(type(value).__module__):  # as by a cache, or by Numba
            return [value.__wrapped__]
        try:
            recipe = value.__reduce_ex__(4)  # as for a pickle
        except Exception:
            return [type(value), vars(value)]
        if isinstance(recipe, str):
            return [recipe]
        return [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]

    def _of_function(self, function: FunctionType) -> list[Any]:
        """A library's function may be a decorator's, with the user's in its closure."""
        closure = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is still empty
                closure.append(cell.cell_contents)
        if not self._is_users(function.__globals__.get("__name__")):
            return [function.__qualname__, [item for item in closure if callable(item)], vars(function).get("registry")]

        codes = list(_nested(function.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        used = {name: function.__globals__[name] for name in _arguments(codes, "LOAD_") if name in function.__globals__}
        members = self._members([*used.values(), *_imported_within(codes)], names)
        values = [item.__name__ if self._is_library(item) else item for item in used.values()]
        self.has_fixed_seed |= any(map(_has_fixed_seed, codes))
        given = function.__defaults__, function.__kwdefaults__, closure, vars(function)
        return [function.__code__, *given, [item for item in (*values, *members) if not isinstance(item, ModuleType)]]

    def _members(self, values: list[Any], names: list[str]) -> list[Any]:
        """Whatever has one of these names, in those of the values that are the user's modules or in theirs."""
        members, met = list[Any](), list[ModuleType]()
        while values:
            module = values.pop()
            if isinstance(module, ModuleType) and module not in met and self._is_users(module.__name__):
                met.append(module)
                found = [vars(module)[name] for name in names if name in vars(module)]
                members, values = members + found, values + found
        return members


def _without_bookkeeping(members: Mapping[str, Any]) -> dict[str, Any]:
    """Without Python's own entries, such as a class's line number. Some appear only once it has been pickled."""
    return {
        name: member
        for name, member in members.items()
        if name != "_abc_impl" and (not name.startswith("__") or isinstance(member, FunctionType))
    }


def _has_fixed_seed(code: CodeType) -> bool:
    """As in default_rng(42), or in a call that ends with random_state=42."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "PUSH_NULL"]
    values = [code.co_consts[step.arg or 0] if step.opname == "KW_NAMES" else step.argval for step in steps]
    for (first, one), (second, other) in pairwise(zip((step.opname for step in steps), values, strict=True)):
        if first in _NAMING and one in SEEDING and second in _CONSTANT and type(other) is int:
            return True
        if first in _CONSTANT and type(one) is int and type(other) is tuple and other and other[-1] in SEEDING:
            return True
    return False


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _arguments(codes: list[CodeType], kind: str) -> list[str]:
    """The global names that are loaded, or the modules that are imported."""
    operations = {kind + "GLOBAL", kind + "NAME"}
    found = {step.argval for code in codes for step in dis.get_instructions(code) if step.opname in operations}
    return sorted(found - {"__file__", "__name__"})


def _imported_within(codes: list[CodeType]) -> Iterator[ModuleType]:
    """The user's modules that a function imports only as it runs."""
    for name in _arguments(codes, "IMPORT_"):
        with suppress(Exception):  # the function itself will meet that error, and it is reported then
            if (spec := find_spec(name)) and is_users_file(spec.origin or ""):
                yield import_module(name)
