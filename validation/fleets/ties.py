"""The owner's order among jobs of equal priority: by some columns of the fleet, each from its highest or its lowest."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from cbm.errors import InputError, named, suggest, warn
from cbm.reading.fields import normal_key
from cbm.reading.numbers import decimal_mark, is_ambiguous, parse_money, settled
from cbm.reading.values import folded, is_list
from estimation.records.names import is_no_id
from estimation.records.times import read_times
from validation.fleets.assets import Row

_LOWEST, _HIGHEST = "lowest", "highest"
_NUMBER = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?)")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(rf"(?i)\d+[-/.]\d+[-/.]\d|\d\d?[-/]\d{{4}}$|\d{{4}}[-/]\d\d?$|\d*\W*({_MONTHS})\w*\W+\d")
_OUR_COLUMNS: dict[str, Callable[[Row], Any]] = {
    "name": lambda row: row.name,
    "size": lambda row: row.size,
    "level": lambda row: row.start.level,
    "condition": lambda row: row.start.condition,
    "time_in_condition": lambda row: row.start.age,
    "seen_for": lambda row: row.start.seen_for,
    "next_inspection": lambda row: row.start.due,
}


class Ties(NamedTuple):
    """`words` ask for them again. `places` has each row's, from 0 for those that go first; it is empty without any."""

    words: list[str]
    places: list[int]


def title_of(word: Any) -> str:
    """The column that one of `--ties` names."""
    title, _, end = str(word).rpartition(":")
    return title if normal_key(end) in (_LOWEST, _HIGHEST) and title else str(word)


def tie_words(given: Any) -> list[str]:
    return [] if given is None else list(map(str, given if is_list(given) else [given]))


def read_ties(words: list[str], rows: Sequence[Row]) -> Ties:
    if not words:
        return Ties([], [])
    keys = np.transpose([named("ties", word, _places, rows) for word in words])
    return Ties(words, np.unique(keys, axis=0, return_inverse=True)[1].ravel().tolist())


def _places(word: str, rows: Sequence[Row]) -> list[int]:
    """By one column. A blank goes last, whichever way that runs."""
    title = title_of(word)
    cells = [None if is_no_id(cell) else cell for cell in _cells(title, rows)]
    distinct = list(dict.fromkeys(cell for cell in cells if cell is not None))
    if not (values := _comparable(distinct, may_mix=normal_key(title) == "name")):
        raise InputError("that column is empty")
    is_rising = normal_key(word.removeprefix(title).lstrip(":")) == _LOWEST
    places = {value: place for place, value in enumerate(sorted(set(values.values()), reverse=not is_rising))}
    return [len(places) if cell is None else places[values[cell]] for cell in cells]


def _cells(title: str, rows: Sequence[Row]) -> list[Any]:
    for own in rows[0].carried:
        if normal_key(own) == normal_key(title):
            return [row.carried[own] for row in rows]
    if normal_key(title) in _OUR_COLUMNS:
        if (kept := f"recorded {title}") in rows[0].carried:
            warn(f"--ties {title} goes by our own column. For yours, give --ties {kept!r}.")
        return list(map(_OUR_COLUMNS[normal_key(title)], rows))
    if ":" in title and normal_key(title.rpartition(":")[0]) in (*map(normal_key, rows[0].carried), *_OUR_COLUMNS):
        raise InputError(f"after the colon, expected {_LOWEST} or {_HIGHEST}")
    raise InputError(f"the fleet has no such column; {suggest(title, [*rows[0].carried, *_OUR_COLUMNS])}")


def _comparable(cells: list[Any], *, may_mix: bool) -> dict[Any, Any]:
    """Each distinct cell as a number, or each as a date, or else each as words. Only names `may_mix` those."""
    texts, numbers = [cell for cell in cells if isinstance(cell, str)], {}
    decimal = decimal_mark(texts, None)
    for cell in cells:
        with suppress(InputError):
            numbers[cell] = parse_money(settled(cell, decimal or ".", None) if isinstance(cell, str) else float(cell))
    if len(numbers) == len(cells):
        if doubted := [text for text in texts if not decimal and is_ambiguous(text, ".")]:
            warn(f"For --ties, {doubted[0]} is read as {numbers[doubted[0]]:g}. Write thousands without a point.")
        return numbers
    if numbers and not may_mix:
        word = next(cell for cell in cells if cell not in numbers)
        raise InputError(f"that column has both numbers and words, such as {word!r}; correct those, or blank them")

    if not may_mix and all(_DATE.match(text) for text in texts):
        try:
            dates = read_times(cells, None, None)[0].tolist()
        except InputError:
            raise InputError("its dates could be read in several ways; write them as in 2020-03-31") from None
        if not any(map(math.isnan, dates)):
            return dict(zip(cells, dates, strict=True))
    return {cell: _as_words(folded(cell)) for cell in cells}


def _as_words(text: str) -> tuple[Any, ...]:
    """With any numbers in it by their value, so that "5 t" comes before "40 t"."""
    parts = _NUMBER.split(text)
    return tuple(float(part.replace(",", "")) if at % 2 else part for at, part in enumerate(parts))
