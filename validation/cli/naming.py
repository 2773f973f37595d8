"""The user's code on the command line. It runs only if it was typed there: a file records its name, and no more."""

from collections.abc import Mapping
from typing import Any

from cbm.errors import InputError
from cbm.user_code.loading import NAME_IT_AGAIN, names_code, naming_flags
from validation.shell import command_line
from validation.sides.recorded import ROLES


def code_in(arguments: Mapping[str, Any]) -> dict[str, str]:
    """The names among a command's arguments, by role."""
    model = {"model": source} if names_code(source := arguments.get("scenario", "")) else {}
    return model | {role: arguments[role] for role in ROLES if role in arguments}


def naming_words(names: Mapping[str, str]) -> list[str]:
    return [*([names["model"]] if "model" in names else []), *naming_flags(names)]


def require_named_again(folder: str, stored: Mapping[str, Any], typed: Mapping[str, Any]) -> None:
    """For a resumed run, whose other arguments come from its checkpoint."""
    if missing := {role: name for role, name in code_in(stored).items() if role not in code_in(typed)}:
        raise InputError(
            f"--resume {folder}: that run used code of your own. {NAME_IT_AGAIN}: {command_line(naming_words(missing))}"
        )
