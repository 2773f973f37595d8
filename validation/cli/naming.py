"""The user's code on the command line. It runs only if it was typed there: a file records its name, and no more."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from cbm.errors import InputError, warn
from cbm.reading.files import read_json
from cbm.user_code.loading import NAME_IT_AGAIN, names_code, naming_flags
from validation.shell import command_line

ROLES = "surrogate", "asset_class"  # the options that name code. A model is named in the scenario's place.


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


def require_as_recorded(source: object, named: Collection[str], takes: Collection[str] = ROLES) -> None:
    """A result that serves as a scenario may record code. That must be `named`, if the study `takes` it."""
    is_result = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".json"
    recorded = read_json(Path(str(source))).get("code") if is_result else None
    unnamed = {
        role: str(recorded[role])
        for role in ROLES
        if isinstance(recorded, dict) and role in recorded and role not in named
    }
    if missing := {role: name for role, name in unnamed.items() if role in takes}:
        raise InputError(
            f"{source} was made with code of your own. {NAME_IT_AGAIN}: "
            f'{command_line(naming_flags(missing))}. To do without it, delete "code" from a copy of the file.'
        )
    if "asset_class" in unnamed:
        warn(
            f"{source} was made with your own asset_class, which this study cannot take. It is of the unchanged asset."
        )
