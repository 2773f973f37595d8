"""Inputs that came from Python, as the words and files of the command that repeats a study."""

import csv
import io
import os
import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import Any

from cbm.policies.policy import Policy, PolicyLike
from cbm.reading.fields import normal_key
from cbm.reading.numbers import is_ambiguous
from cbm.reading.table import Source, inert, label, open_table
from cbm.reading.values import as_text, is_list, is_pandas, plain_value
from cbm.scenario import Scenario, laws
from cbm.user_code.model import Model, stored


class InputFile(str):
    """The name of a file that does not exist yet. A result that has it among its flags saves the `frame` under it."""

    frame: Any

    def content(self) -> bytes:
        """A CSV file that reads as the DataFrame did."""
        with open_table(self.frame, lambda _: 0) as table:
            header = table.header[1]
            writers = [_policy_cell if normal_key(title) == "policy" else typed for title in header]
            writer = csv.writer(text := io.StringIO(), lineterminator="\n", quoting=csv.QUOTE_ALL)
            writer.writerow(map(typed, map(inert, header)))
            for _, cells in table.rows:
                pairs = zip(writers, map(inert, cells), strict=True)
                writer.writerow("" if cell is None else write(cell) for write, cell in pairs)
        return text.getvalue().encode("utf-8-sig")


def file_word(source: Source, role: str) -> str:
    """A table on the command line: its path, or for a DataFrame a name that no study's own file has."""
    if isinstance(source, str | os.PathLike) or not is_pandas(source, "DataFrame"):
        return label(source)
    word = InputFile(f"input-{role}.csv")
    word.frame = source.copy()  # which the caller may change before the result is saved
    return word


def origin_of(scenario: Scenario | Model, but: Collection[str] = ()) -> tuple[str, ...]:
    """How the command names what was studied. A result holds a scenario, but only the name of a model."""
    if not isinstance(scenario, Model):
        return ("result.json",)
    given = {key: _unmistakable(stored(value)) for key, value in scenario.given.items() if key not in but}
    return scenario.code.name, *set_flags(given)


def _unmistakable(value: Any) -> Any:
    """Text goes in quotes, if it could be read as anything else. What stands for an object is refused when read."""
    if isinstance(value, list):
        return list(map(_unmistakable, value))
    is_safe = not isinstance(value, str) or re.fullmatch(r"(?!none$|true$|false$)[a-z]\w*|-inf|<\w+>", value, re.I)
    return value if is_safe else f"'{value}'"


def set_flags(changes: Mapping[str, Any]) -> list[str]:
    return [word for key, value in changes.items() for word in ("--set", f"{key}={typed(value)}")]


def typed(value: Any) -> str:
    """Text that a cell or --set reads as this value."""
    value = plain_value(laws.keys_of(value) if laws.is_whole(value) else value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_item(key)}={_item(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{typed_list(value)}]"
    if isinstance(value, date):
        return str(value).removesuffix(" 00:00:00")
    text = as_text(value)
    return text + "0" if isinstance(value, float) and is_ambiguous(text, ".") else text  # 1.125 could be 1,125


def typed_list(values: Iterable[Any]) -> str:
    """A space follows each comma, which could otherwise be taken for a thousands separator."""
    return ", ".join(map(_item, values))


def _item(value: Any) -> str:
    if isinstance(value, str) and re.search("[,;]", value) and not value.lstrip().startswith(("[", "{")):
        return f'"{value}"'
    return typed(value)


def _policy_cell(cell: Any) -> str:
    return policy_text(cell) if isinstance(cell, Policy | Mapping) or is_list(cell) else typed(cell)


def policy_text(policy: PolicyLike) -> str:
    if isinstance(value := plain_value(policy), Mapping):
        return ",".join(f"{level}={start}" for level, start in value.items())
    return value if isinstance(value, str) and re.search(r"[^\W\d]", value) else str(Policy(value))
