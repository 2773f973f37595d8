"""The `[parameters]` table: free numbers for the user's own code. Nothing of ours reads them."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from cbm.errors import InputError, suggest
from cbm.reading.fields import normal_key, normal_keys
from cbm.reading.numbers import ambiguity, looks_grouped, parse_fraction, tidy
from cbm.reading.units import parse_time
from cbm.reading.values import plain_value

PARAMETERS = "parameters"


class FreeParameters(Mapping[str, float]):
    """Frozen, like the rest of a scenario. As there, a key's case does not matter."""

    def __init__(self, numbers: Mapping[str, float]) -> None:
        self._numbers = dict(numbers)

    def __getitem__(self, key: str) -> float:
        if (name := normal_key(key)) in self._numbers:
            return self._numbers[name]
        advice = suggest(name, self) if self else f"add it there, or with --set {PARAMETERS}.{name}=NUMBER"
        raise KeyError(f"the scenario's [{PARAMETERS}] has no {key!r}; {advice}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __hash__(self) -> int:
        return hash(frozenset(self._numbers.items()))

    def __repr__(self) -> str:
        return repr(self._numbers)

    @property
    def unused(self) -> str:
        """The warning for a study that runs no code of the user's."""
        return (
            f"[{PARAMETERS}] is unused, so {', '.join(self)} changed nothing. Only code of your own reads that table, "
            "and this study was given none (--surrogate or --asset-class)."
        )


def read_free_number(value: object) -> float:
    """A number, a percentage, or a time in years. One that is written as a whole number stays an `int`."""
    value = plain_value(value)
    if type(value) is int or (isinstance(value, str) and re.fullmatch(r"[+-]?\d{1,18}", tidy(value))):
        return int(value)
    if isinstance(value, str) and looks_grouped(tidy(value)):
        raise ambiguity(tidy(value), ".")
    has_unit = isinstance(value, str) and re.search(r"\d\s*[^\W\d]+\.?$", tidy(value))
    return parse_time(value) if has_unit else parse_fraction(value)


def _read(table: Any) -> FreeParameters:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of numbers, under the heading [{PARAMETERS}]")
    numbers, problems = {}, []
    for key, value in normal_keys(table).items():
        try:
            if not re.fullmatch(r"\w+", key):
                raise InputError("name it with letters, digits and underscores")
            numbers[key] = read_free_number(value)
        except InputError as error:
            problems.append(f"{key} = {value!r}: {error}")
    if problems:
        raise InputError("; ".join(problems))
    return FreeParameters(numbers)


FreeNumbers = Annotated[FreeParameters, PlainValidator(_read), PlainSerializer(lambda numbers: dict(numbers))]
