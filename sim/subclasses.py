"""The user's subclass of the asset, checked before it runs. A slip here would otherwise simulate some other asset."""

import difflib
import dis
import inspect
from collections.abc import Iterator
from itertools import pairwise
from types import FunctionType
from typing import Any

from cbm.errors import InputError, refuse_all, warn
from cbm.user_code.code import UserCode, short_name
from sim.model import Asset

_HOOKS = "read", "order", "carry_out"
_MAY_BE_DEFINED = (*_HOOKS, "perform", "move")


def read_asset_class(given: Any) -> UserCode | None:
    """From the `asset_class` argument of a study."""
    if given is None:
        return None
    code = UserCode.of(given, "asset_class")
    title = f"asset_class = {short_name(code.name)}"
    if not (isinstance(code.target, type) and issubclass(code.target, Asset)):
        raise InputError(f"{title}: expected a subclass of cbmval.Asset")

    own_classes = [each for each in code.target.__mro__[::-1] if each not in Asset.__mro__]
    members = {name: item for each in own_classes for name, item in vars(each).items()}
    refuse_all(title, [*_clashes(members), *_unheeded_hooks(members)])
    if "move" in members:
        warn(f"{title}: `move` is no hook. Only your own code calls it, and not ageing, decline or maintenance.")
    return code


def _clashes(members: dict[str, Any]) -> Iterator[str]:
    ours = {name for name in vars(Asset) if not name.startswith("__")} | _set_on_self(Asset.__init__)
    for name in sorted(ours.intersection(members).difference(_MAY_BE_DEFINED)):
        yield f"it defines `{name}`, which Asset uses for itself; give yours another name"
    for name in sorted(ours & {name for function in _functions(members) for name in _set_on_self(function)}):
        advice = "call move(condition, level) instead" if name in ("condition", "level") else "give yours another name"
        yield f"it sets `self.{name}`, which Asset uses for itself; {advice}"


def _unheeded_hooks(members: dict[str, Any]) -> Iterator[str]:
    called = {name for function in _functions(members) for name in function.__code__.co_names}
    missing = [hook for hook in _HOOKS if hook not in members]
    for name, member in members.items():
        if name in _MAY_BE_DEFINED and inspect.isgeneratorfunction(member):
            yield (
                f"`{name}` has a `yield`, so it would never run. To let time pass, put that in a method of its own, "
                "and start it with self.env.process(...)"
            )
        elif callable(member) and name not in called:
            for hook in difflib.get_close_matches(name.lower().strip("_"), missing, n=1, cutoff=0.85):
                yield f"nothing calls `{name}`; did you mean the hook `{hook}`?"


def _functions(members: dict[str, Any]) -> list[FunctionType]:
    return [member for member in members.values() if isinstance(member, FunctionType)]


def _set_on_self(function: Any) -> set[str]:
    """The attributes that a method assigns to. Later versions of Python load two names in one instruction."""
    steps = pairwise(dis.get_instructions(function))
    stores = ((load.argval, store.argval) for load, store in steps if store.opname == "STORE_ATTR")
    return {name for owner, name in stores if (owner[-1] if isinstance(owner, tuple) else owner) == "self"}
