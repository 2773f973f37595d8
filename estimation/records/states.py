"""Which ratings make up each condition, as in "9-8,7,6,5-0"."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

from cbm import limits
from cbm.errors import InputError
from cbm.reading.fields import normal_key
from cbm.reading.numbers import as_range, parse_number, tidy
from cbm.reading.values import is_list

FEDERAL = "federal"
_FEDERAL_GROUPS = {"good": "9-7", "fair": "6-5", "poor": "4-0"}


class States:
    """Groups of ratings from new to failed. A boundary that two ranges share belongs to the better.

    The word `federal` stands for the three classes of US bridges, under their names. `text` gives the same again.
    """

    def __init__(self, given: str | Sequence[Any]) -> None:
        is_federal = isinstance(given, str) and normal_key(given) == FEDERAL
        groups = _FEDERAL_GROUPS.values() if is_federal else given if is_list(given) else str(given).split(",")
        self.groups = [tidy("|".join(map(str, group)) if is_list(group) else str(group)) for group in groups]
        if not 2 <= len(self.groups) <= limits.CONDITIONS + 1:
            raise InputError(
                f'expected 2 to {limits.CONDITIONS + 1} groups of ratings from new to failed, such as "9-8,7,6,5-0"'
            )
        self.text = FEDERAL if is_federal else ",".join(self.groups)
        self._ranges: list[tuple[float, float, int]] = []
        self._words: dict[str, int] = {}
        for state, group in enumerate(self.groups):
            for part in map(str.strip, group.split("|")):
                if ends := as_range(part):
                    self._ranges.append((*ends, state))
                elif not part or self._words.setdefault(normal_key(part), state) != state:
                    raise InputError(f"{part!r} is in two groups" if part else "a group is empty")
        for (low, high, better), (other_low, other_high, worse) in combinations(self._ranges, 2):
            hidden = low <= other_low and other_high <= high
            if better != worse and (
                hidden or max(low, other_low) < min(high, other_high) or other_low < low == high < other_high
            ):
                raise InputError(f"the groups {self.groups[better]} and {self.groups[worse]} overlap")
        self.all_names = list(_FEDERAL_GROUPS if is_federal else map(_name, self.groups))  # lastly that of failure

    @property
    def failure(self) -> int:
        """The number of conditions."""
        return len(self.groups) - 1

    @property
    def names(self) -> list[str]:
        """Of the conditions."""
        return self.all_names[:-1]

    @property
    def failure_name(self) -> str:
        return self.all_names[-1]

    def of(self, rating: Any) -> int | None:
        if (word := normal_key(rating)) in self._words:
            return self._words[word]
        with suppress(InputError):
            number = parse_number(rating.removesuffix("%") if isinstance(rating, str) else rating)
            return next((state for low, high, state in self._ranges if low <= number <= high), None)
        return None


def _name(group: str) -> str:
    """A bare number would pass for a threshold, and a spreadsheet would make 9-8 a date."""
    return group if group[0].isalpha() else f"rating {group}"
