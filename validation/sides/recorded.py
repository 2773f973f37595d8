"""The names of the user's code that a stored result records, when that result serves as a scenario."""

import os
from collections.abc import Collection
from pathlib import Path

from cbm.errors import InputError, warn
from cbm.reading.files import read_json
from cbm.user_code.loading import NAME_IT_AGAIN, naming_flags
from validation.shell import command_line

ROLES = "surrogate", "asset_class"  # the options that name code. A model is named in the scenario's place.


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
