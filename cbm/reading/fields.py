"""The kinds of value in a scenario: how each is read, checked and written back."""

import math
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from cbm import limits
from cbm.errors import InputError, choose, warn
from cbm.reading.numbers import parse_count, parse_money, parse_number, tidy
from cbm.reading.units import format_time, parse_time


class Frame(NamedTuple):
    """What one value must know of the rest of its scenario, so that all problems are found in a single pass."""

    levels: int | None
    currency: str


_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in some scripts
FRAME: ContextVar[Frame | None] = ContextVar("frame", default=None)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def normal_key(key: object) -> str:
    return "_".join(tidy(str(key)).lower().replace("-", " ").split())


def normal_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """The table with its keys in lower case and without stray spaces."""
    normal: dict[str, Any] = {}
    for key, value in table.items():
        if normal_key(key) in normal:
            raise InputError(f"the key {normal_key(key)!r} is given twice; keep one")
        normal[normal_key(key)] = value
    return normal


def one_of(choices: Any) -> BeforeValidator:
    return BeforeValidator(lambda value: choose(value, get_args(choices)))


def positive_time(value: object) -> float:
    years = parse_time(value)
    if years <= 0:
        raise InputError("a time must be above zero")
    if not limits.YEARS[0] <= years <= limits.YEARS[1]:
        raise InputError("a time must lie between {:g} and {:g} years".format(*limits.YEARS))
    return years


def _duration(value: object) -> float:
    years = parse_time(value, needs_unit=True)
    if years < 0:
        raise InputError("a duration cannot be negative")
    return positive_time(years) if years else 0.0


def _time_or_never(value: object) -> float:
    if isinstance(value, str) and tidy(value).lower() == "never":
        return math.inf
    try:
        return positive_time(value)
    except InputError as error:
        raise InputError(f'{error} (for no decline, write "never")') from None


def _positive(value: object) -> float:
    number = parse_number(value)
    if number <= 0:
        raise InputError("must be above zero")
    return number


def _money(value: object) -> float:
    frame = FRAME.get()
    amount = parse_money(value, frame.currency if frame else "")
    if abs(amount) > limits.MONEY:
        raise InputError(f"past the limit of {limits.MONEY:g}; state costs in a larger unit")
    return amount


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError('expected text in quotes, such as "mild"')
    return " ".join("".join(c if c.isprintable() or c in _JOINERS else " " for c in str(value)).split())


def _phases(value: object) -> int:
    count = parse_count(value, 1)
    if count > limits.PHASES:
        raise InputError(f"past the limit of {limits.PHASES} phases in a condition; use fewer")
    return count


def _each(read: Callable[[Any], Any], values: Any) -> tuple[Any, ...]:
    """Every item read, or one error for all the items that cannot be."""
    items, problems = [], []
    for position, value in enumerate(values, 1):
        try:
            items.append(read(value))
        except InputError as error:
            problems.append(f"item {position} ({value!r}): {error}")
    if problems:
        raise InputError("; ".join(problems))
    return tuple(items)


def check_units(values: Any) -> None:
    """In a list, a unit after the last item does not reach the others."""
    has_unit = [re.search(r"\d\s*[^\W\d]+\.?\s*$", str(value)) is not None for value in values]
    if len(has_unit) > 1 and has_unit[-1] and not any(has_unit[:-1]) and "never" not in str(values).lower():
        warn(f"In {', '.join(map(str, values))}, only the last item has a unit. The others are read as years.")


def _per_level(read: Callable[[Any], Any], *, steps: bool = False) -> BeforeValidator:
    """Reads one value per level, or per step between levels. A single value stands for all."""

    def read_all(value: Any) -> tuple[Any, ...]:
        frame = FRAME.get()
        count = None if frame is None or frame.levels is None else frame.levels - steps
        if isinstance(value, str) and count and count > 1 and value.count(",") == count - 1 and "[" not in value:
            raise InputError(f"ambiguous; put a list in brackets, as in [{value}], and write one number without commas")
        if not is_list(value):
            return (read(value),) * (1 if count is None else count)
        if count is not None and len(value) != count:
            what = "step from one level to the next" if steps else "level"
            raise InputError(f"has {len(value)} item(s) but needs {count}, one per {what}")
        check_units(value)
        return _each(read, value)

    return BeforeValidator(read_all)


def _phase_means(value: Any) -> tuple[float, ...]:
    if not is_list(value) or not 1 <= len(value) <= limits.PHASES:
        raise InputError(f"expected a list of 1 to {limits.PHASES} phase means for each level, as in [[2, 3], [1, 2]]")
    return _each(positive_time, value)


def _level_names(value: Any) -> tuple[str, ...]:
    if not is_list(value) or not 1 <= len(value) <= limits.LEVELS:
        raise InputError(f'expected a list of 1 to {limits.LEVELS} names (the limit), such as ["mild", "severe"]')
    names = _each(_name, value)
    if "" in names or len({name.casefold() for name in names}) < len(names):
        raise InputError("give each level a name of its own")
    return names


_EXACT_TIME = PlainSerializer(lambda years: format_time(years, exact=True))

Name = Annotated[str, BeforeValidator(_name)]
LevelNames = Annotated[tuple[str, ...], BeforeValidator(_level_names)]
Money = Annotated[float, BeforeValidator(_money)]
Phases = Annotated[int, BeforeValidator(_phases)]
Interval = Annotated[float, BeforeValidator(positive_time), _EXACT_TIME]
Duration = Annotated[float, BeforeValidator(_duration), _EXACT_TIME]
Times = Annotated[tuple[float, ...], _per_level(positive_time)]
Numbers = Annotated[tuple[float, ...], _per_level(_positive)]
PhaseMeans = Annotated[tuple[tuple[float, ...], ...], _per_level(_phase_means)]
Declines = Annotated[tuple[Annotated[float, _EXACT_TIME], ...], _per_level(_time_or_never, steps=True)]
