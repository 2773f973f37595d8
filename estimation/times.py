"""The times of records: numbers, or dates in ordinary spellings. Day and month are never guessed."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cbm.errors import InputError
from cbm.laws import Array
from cbm.reading.numbers import decimal_mark, parse_number, settled, tidy
from cbm.reading.units import DAYS_PER_YEAR, in_a_year, parse_time

_EPOCH, _EXCEL = dt.datetime(1970, 1, 1), dt.datetime(1899, 12, 30)
_YEAR = dt.timedelta(DAYS_PER_YEAR)
_PLAIN = re.compile(r"-?\d+(\.\d{1,2}|\.\d{4,})?|\d{4,}\.\d+")
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:[ T,]+(\d{1,2}:\d\d.*))?")
_MONTH = re.compile(r"(\d{4})[-/](\d{1,2})|(\d{1,2})[-/](\d{4})")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_ORDERS = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%y/%m/%d"}
_NAMED_FORMATS = (*_ORDERS, "mmyy", "excel")
_LONGEST = 500  # years between records, past which the numbers are in some other unit


@dataclass(frozen=True)
class Clock:
    """Times are kept as years of 365 days. With `dated`, 1970 stands for the start of that year."""

    dated: bool
    unit: str | None = None
    calendar: bool = True  # as against an asset's age, or hours on a meter

    def show(self, time: float) -> str:
        if self.dated:
            return (_EPOCH + (time - 1970) * _YEAR + dt.timedelta(minutes=1)).date().isoformat()
        return f"{time * in_a_year(self.unit):.10g}"


def of_date(date: dt.datetime) -> float:
    return 1970 + (date.replace(tzinfo=None) - _EPOCH) / _YEAR


def of_year(year: float) -> float:
    """On a dated clock, a calendar year such as 2008, or 2008.5 for its middle."""
    return of_date(dt.datetime(int(year), 1, 1)) + year % 1 if 1000 <= year < 3000 else math.nan


def check_format(time_format: str) -> str:
    if time_format.lower() not in _NAMED_FORMATS and "%" not in time_format:
        spelled = re.sub("(?i)yyyy", "%Y", time_format)
        for letters, code in ("yy", "%y"), ("mmm", "%b"), ("mm", "%m"), ("dd", "%d"):
            spelled = re.sub(f"(?i)(?<!%){letters}", code, spelled)
        time_format = spelled
    if time_format.lower() in _NAMED_FORMATS:
        return time_format.lower()
    if not re.search("%[yY]", time_format):
        raise InputError(f"expected a pattern with a year, such as %d/%m/%Y, or one of {', '.join(_NAMED_FORMATS)}")
    return time_format


def read_times(values: Sequence[Any], time_format: str | None, delimiter: str | None) -> tuple[Array, Array]:
    """The distinct values of a column as dates, and as bare numbers. Each is NaN in one, or if unreadable in both."""
    dates, numbers = np.full((2, len(values)), math.nan)
    texts = {}
    for at, value in enumerate(values):
        if isinstance(value, dt.date):
            dates[at] = of_date(value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time()))
        elif isinstance(value, dt.timedelta):
            raise InputError("holds time spans; give them as numbers of years, or of the --time-unit")
        elif isinstance(value, int | float) and not isinstance(value, bool) and not time_format and abs(value) < 1e7:
            numbers[at] = value
        elif isinstance(value, str) and not time_format and len(value) != 8 and _PLAIN.fullmatch(value):
            numbers[at] = float(value)
        elif value is not None:
            texts[at] = tidy(str(value)).removesuffix(".0" * isinstance(value, float))

    order = time_format if time_format in _ORDERS else None if time_format else _order(list(texts.values()))
    decimal = decimal_mark((text for text in texts.values() if not _NUMERIC.fullmatch(text)), delimiter)
    for at, text in texts.items():
        with suppress(ValueError, OverflowError):
            if date := _by_format(text, time_format) if time_format and not order else _as_spelled(text, order):
                dates[at] = of_date(date)
        if math.isnan(dates[at]) and (not time_format or re.fullmatch(r"\d{4}|0", text)):
            with suppress(InputError):
                numbers[at] = parse_number(settled(text, decimal, delimiter))
    return dates, numbers


def on_one_clock(dates: Array, numbers: Array, unit: str | None, counts: Array) -> tuple[Array, Clock]:
    """`counts` says how many rows have each value. Among dates, a bare year stands for its middle."""
    if counts[~np.isnan(dates)].sum() > counts[~np.isnan(numbers)].sum() / 100:
        if unit:
            raise InputError("holds dates, so --time-unit does not apply; drop it")
        return with_years(dates, numbers), Clock(dated=True)
    if (known := ~np.isnan(numbers) & (counts > 0)).any():
        order = np.argsort(numbers[known])
        shares = np.cumsum(counts[known][order]) / counts[known].sum()
        low, middle, high = numbers[known][order][np.searchsorted(shares, [0.05, 0.5, 0.95])]
        if not unit and 1700 < middle < 2200 and high - low < _LONGEST:
            return np.where((numbers > 1000) & (numbers < 2300), numbers, math.nan), Clock(dated=False)
        if not unit and high > _LONGEST:
            raise InputError(
                f"numbers such as {high:.10g} are not years. Say what they are: --time-unit hours (or days), "
                "--time-format excel for a spreadsheet's day numbers, or a pattern such as --time-format %Y%m"
            )
    return numbers / in_a_year(unit), Clock(False, unit, calendar=False)


def with_years(dates: Array, numbers: Array) -> Array:
    years = [of_year(year + 0.5 * (year % 1 == 0)) for year in numbers[~np.isnan(numbers)].tolist()]
    merged = dates.copy()
    merged[~np.isnan(numbers)] = years
    return merged


def read_moment(value: Any, clock: Clock, time_format: str | None) -> float:
    """One time given as an option. On a dated clock, a year means its end."""
    if not clock.dated:
        has_unit = isinstance(value, str) and re.search(r"[^\W\d]$", value) and not clock.calendar
        return parse_time(value) if has_unit else parse_number(value) / in_a_year(clock.unit)
    own = None if re.match(r"\d{4}($|[-.])", str(value)) else time_format
    (date,), (number,) = read_times([value], own, None)
    if math.isnan(time := date if math.isnan(number) else of_year(number + (number % 1 == 0)) - 1e-6):
        raise InputError("expected a year, or a date such as 2008-12-31")
    return time


def _order(texts: list[str]) -> str | None:
    """The one order of day, month and year that makes dates of a column's values. One in a hundred may be a slip."""
    parts = [match for text in texts if (match := _NUMERIC.fullmatch(text)) and len(match[1]) < 3]
    readings = {order: [_in_order(match, order) for match in parts] for order in _ORDERS}
    misses = {order: dates.count(None) for order, dates in readings.items()}
    best, *others = sorted(misses, key=misses.__getitem__)
    for other in others if parts and misses[best] < len(parts) else ():
        pairs = list(zip(parts, readings[best], readings[other], strict=True))
        against = [match[0] for match, ours, theirs in pairs if theirs and not ours]
        if len(against) > len(parts) / 100 or (against and misses[other] < 10 * misses[best]):
            example = next(match[0] for match, ours, theirs in pairs if ours and not theirs)
            raise InputError(
                f"mixes orders of day and month, as in {example} and {against[0]}; write all dates one way"
            )
        if misses[other] == misses[best] and (unclear := [match[0] for match, ours, theirs in pairs if ours != theirs]):
            raise InputError(
                f"{unclear[0]} is ambiguous, and no other date settles it. Give --time-format {best} "
                f"({_ORDERS[best]}) or --time-format {other} ({_ORDERS[other]})"
            )
    return best


def _in_order(match: re.Match[str], order: str) -> dt.datetime | None:
    parts = dict(zip(order, match.group(1, 3, 4), strict=True))
    with suppress(ValueError):
        if len(parts["y"]) in (2, 4):
            year = int(parts["y"])
            return _not_ahead(dt.datetime(year + 2000 * (year < 100), int(parts["m"]), int(parts["d"])), year < 100)
    return None


def _as_spelled(text: str, order: str | None) -> dt.datetime | None:
    from dateutil import parser

    if match := _NUMERIC.fullmatch(text):
        date = _in_order(match, "ymd" if len(match[1]) == 4 else order or "ymd")
        if date and match[5]:
            with suppress(ValueError):
                return dt.datetime.combine(date, dt.time.fromisoformat(match[5]))
            return parser.parse(match[5], default=date, ignoretz=True)
        return date
    if match := _MONTH.fullmatch(text):
        return dt.datetime(int(match[1] or match[4]), int(match[2] or match[3]), 15)
    if re.fullmatch(r"(18|19|20)\d{6}", text):
        return dt.datetime.strptime(text, "%Y%m%d")
    if not _MONTH_NAME.search(text) or not (numbers := re.findall(r"\d+", text)):
        return None
    short = not any(len(number) == 4 for number in numbers)
    if short:  # the last number is the year, as in 3-Mar-20 and Mar-20
        text = re.sub(r"(\d\d)$", r"20\1", text)
    date = parser.parse(text, default=dt.datetime(1, 1, 15), ignoretz=True)
    return _not_ahead(date, short) if date.year > 1 else None


def _by_format(text: str, time_format: str) -> dt.datetime:
    if time_format == "excel":
        return _EXCEL + dt.timedelta(float(text))
    if time_format in ("mmyy", "%m%y"):
        text, time_format = text.zfill(4), "%m%y"
    date = dt.datetime.strptime(text, time_format)
    if "%y" in time_format:
        date = _not_ahead(date.replace(year=2000 + date.year % 100), True)
    if re.search("%[dj]", time_format):
        return date
    return date.replace(day=15) if re.search("%[mbB]", time_format) else date.replace(month=7, day=2)


def _not_ahead(date: dt.datetime, short_year: bool) -> dt.datetime:
    """A year of two digits is the latest that is not in the future."""
    return date.replace(year=date.year - 100) if short_year and date.year > dt.date.today().year + 1 else date
