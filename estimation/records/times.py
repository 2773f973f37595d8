"""The times of records, which are numbers or dates, put on one clock."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cbm.errors import InputError
from cbm.numerics import Array
from cbm.reading.numbers import decimal_mark, parse_number, settled, tidy
from cbm.reading.units import DAYS_PER_YEAR, in_a_year, parse_time
from cbm.reading.values import as_text
from estimation.records.dates import TimeError, date_reader, fiscal_year, has_three_parts, is_pattern

Times = TypeVar("Times", float, Array)
_EPOCH = dt.datetime(1970, 1, 1)
_YEAR = dt.timedelta(DAYS_PER_YEAR)
_PLAIN = re.compile(r"-?\d+(\.\d{1,2}|\.\d{4,})?|\d{4,}\.\d+")
_DOTTED_MONTH = re.compile(r"(0[1-9]|1[0-2])\.(19|20)\d\d")  # a month, if the whole column is like it
_LONGEST = 500  # years between records, past which the numbers are in some other unit
_CALENDAR = 1700, 2300  # the years in which an asset can have been inspected


@dataclass(frozen=True)
class TimeScale:
    """Times are kept as years of 365 days. With `dated`, 1970 stands for the start of that year."""

    dated: bool
    unit: str | None = None
    calendar: bool = True  # as against an asset's age, or hours on a meter

    def show(self, time: float) -> str:
        if self.dated:
            return (_EPOCH + (time - 1970) * _YEAR + dt.timedelta(minutes=1)).date().isoformat()
        return f"{time * in_a_year(self.unit):.10g}"

    def year(self, time: Times) -> Times:
        """As a number on the calendar, whose years have leap days."""
        return 1970 + (time - 1970) * DAYS_PER_YEAR / 365.25 if self.dated else time


def of_date(date: dt.datetime) -> float:
    return 1970 + (date.replace(tzinfo=None) - _EPOCH) / _YEAR


def of_year(year: float) -> float:
    """On a dated clock, a calendar year such as 2008, or 2008.5 for its middle."""
    return of_date(dt.datetime(int(year), 1, 1)) + year % 1 if 1000 <= year < 3000 else math.nan


def read_times(
    values: Sequence[Any], time_format: str | None, delimiter: str | None, unit: str | None = None
) -> tuple[Array, Array]:
    """The distinct values of a column as dates, and as numbers. Each is NaN in one, or if unreadable in both.

    A fiscal year is a number. So is a time with a unit of its own, which is converted to `unit`.
    """
    dates, numbers = np.full((2, len(values)), math.nan)
    by_pattern, texts = is_pattern(time_format), {}
    if not by_pattern and all(_DOTTED_MONTH.fullmatch(str(value)) for value in values if value is not None):
        values = [value and str(value).replace(".", "/") for value in values]
    for at, value in enumerate(values):
        if isinstance(value, dt.date):
            dates[at] = of_date(value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time()))
        elif isinstance(value, dt.timedelta):
            raise TimeError("holds time spans; give them as numbers of years, or of the --time-unit", value)
        elif not by_pattern and _is_plain_number(value):
            numbers[at] = float(value)
        elif value is not None:
            texts[at] = tidy(as_text(value))

    read_date = date_reader(list(texts.values()), time_format)
    decimal = decimal_mark((text for text in texts.values() if not has_three_parts(text)), delimiter)
    for at, text in texts.items():
        if isinstance(moment := read_date(text), dt.datetime):
            dates[at] = of_date(moment)
        elif moment:
            numbers[at] = moment
        elif not by_pattern or re.fullmatch(r"\d{4}|0", text):
            with suppress(InputError):
                numbers[at] = _as_number(settled(text, decimal, delimiter), unit)
    return dates, numbers


def _is_plain_number(value: Any) -> bool:
    """Eight digits may be a date."""
    if isinstance(value, str):
        return len(value) != 8 and _PLAIN.fullmatch(value) is not None
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e7


def _as_number(text: str, unit: str | None) -> float:
    has_unit = re.search(r"[^\W\d]\.?$", text)
    return parse_time(text) * in_a_year(unit) if has_unit else parse_number(text)


def on_one_clock(
    values: Sequence[Any], counts: Array, time_format: str | None, delimiter: str | None, unit: str | None
) -> tuple[Array, TimeScale]:
    """The times of a column's distinct values, or NaN. `counts` says how many rows have each.

    Among dates, a bare year stands for its middle.
    """
    dates, numbers = read_times(values, time_format, delimiter, unit)
    if is_pattern(time_format):
        numbers[:] = math.nan
    years = np.where((numbers > _CALENDAR[0]) & (numbers < _CALENDAR[1]), numbers, math.nan)
    known = ~np.isnan(numbers) & (counts > 0)

    if counts[~np.isnan(dates)].sum() > counts[known].sum() / 100:
        if unit:
            raise TimeError("holds dates, so --time-unit does not apply; drop it")
        return with_years(dates, years), TimeScale(dated=True)

    if known.any() and not unit:
        order = np.flatnonzero(known)[np.argsort(numbers[known])]
        shares = np.cumsum(counts[order]) / counts[known].sum()
        low, middle, high = order[np.searchsorted(shares, [0.05, 0.5, 0.95])]
        # Hours on a meter can pass through the years of the calendar, but do not stay there.
        stay = counts[~np.isnan(years)].sum() >= 0.8 * counts[known].sum()
        if not math.isnan(years[middle]) and (stay or numbers[high] - numbers[low] < _LONGEST):
            return years, TimeScale(dated=False)
        if numbers[high] > _LONGEST:
            raise _not_years(values, counts, known, high)
    return numbers / in_a_year(unit), TimeScale(False, unit, calendar=False)


def _not_years(values: Sequence[Any], counts: Array, known: NDArray[np.bool_], example: int) -> TimeError:
    """Where most of a column is unreadable, its few numbers are mistyped, and say nothing of its unit."""
    unread = np.where(known | [value is None for value in values], 0, counts)
    if unread.sum() > counts[known].sum():
        cell = values[int(np.flatnonzero(unread)[0])]
        return TimeError(f"{cell!r} is no date or number that is known. Give its pattern with --time-format", cell)
    return TimeError(
        f"numbers such as {as_text(values[example])} are not years. Say what they are: --time-unit hours (or days), "
        "--time-format excel for a spreadsheet's day numbers, or a pattern such as --time-format %Y%m",
        values[example],
    )


def with_years(dates: Array, numbers: Array) -> Array:
    years = [of_year(year + 0.5 * (year % 1 == 0)) for year in numbers[~np.isnan(numbers)].tolist()]
    merged = dates.copy()
    merged[~np.isnan(numbers)] = years
    return merged


def read_moment(value: Any, clock: TimeScale, time_format: str | None) -> float:
    """One time given as an option. On a dated clock, a year means its end."""
    if not clock.dated:
        if clock.calendar:
            return fiscal_year(str(value)) or parse_number(value)
        return _as_number(str(value), clock.unit) / in_a_year(clock.unit)
    starts_with_year = re.match(r"\d{4}($|[-./])", str(value))
    (date,), (number,) = read_times([value], "ym" if starts_with_year else time_format, None)
    if math.isnan(time := date if math.isnan(number) else of_year(number + (number % 1 == 0)) - 1e-6):
        raise InputError("expected a year, or a date such as 2008-12-31")
    return time
