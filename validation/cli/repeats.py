"""Values that a command line gives and then loses, because a later one takes their place."""

from collections.abc import Iterator
from copy import copy
from typing import Any

_TYPED = "cbmval.typed"


def note_values(command: Any, context: Any, words: list[str]) -> None:
    """Keep every value of every option in the context. The parser keeps only the last, unless an option is repeatable.

    So the same parser reads the words once more, for a copy of the command in which every option is.
    """
    twin = copy(command)
    twin.params = list(map(copy, command.params))
    options = [item for item in twin.params if item.param_type_name == "option" and not item.is_flag]
    for option in options:
        option.multiple = True
    values = twin.make_parser(context).parse_args(args=list(words))[0]
    context.meta[_TYPED] = {item.name: values[item.name] for item in options if isinstance(values.get(item.name), list)}


def lost_values(context: Any) -> Iterator[str]:
    """A warning for each option, and each key of --set, that has more than one value."""
    typed: dict[str, list[str]] = context.meta.get(_TYPED, {})
    single = (item for item in context.command.params if item.name in typed and not item.multiple)
    rivals = {item.opts[0]: typed[item.name] for item in single}
    rivals |= {f"--set {key}": values for key, values in _by_key(typed.get("changes", [])).values()}
    for name, values in rivals.items():
        *earlier, last = map(str.strip, values)
        if lost := [repr(value) for value in dict.fromkeys(earlier) if value != last]:
            yield f"{name} is given more than once. Only the last, {last!r}, is used, and not {' or '.join(lost)}."


def _by_key(assignments: list[str]) -> dict[tuple[str, ...], tuple[str, list[str]]]:
    """However a key is spelt: its last spelling, and all its values."""
    from cbm.reading.fields import normal_key

    found: dict[tuple[str, ...], tuple[str, list[str]]] = {}
    for text in assignments:
        key, _, value = text.partition("=")
        parts = tuple(map(normal_key, key.split(".")))
        found[parts] = key.strip(), [*found.get(parts, ("", []))[1], value]
    return found
