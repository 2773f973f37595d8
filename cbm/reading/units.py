"""Times as people write them. They are kept in years of 365 days."""

import math
import re

from cbm.errors import InputError, suggest
from cbm.reading.numbers import ambiguity, looks_grouped, parse_number, tidy
from cbm.reading.values import span_as_text

DAYS_PER_YEAR = 365
_PER_YEAR = {
    "year": 1.0,
    "month": 12.0,
    "week": DAYS_PER_YEAR / 7,
    "day": float(DAYS_PER_YEAR),
    "hour": DAYS_PER_YEAR * 24.0,
    "minute": DAYS_PER_YEAR * 24 * 60.0,
    "second": DAYS_PER_YEAR * 24 * 3600.0,
}
_SHORT = {
    "y": "year", "yr": "year", "a": "year", "mo": "month", "mon": "month", "mth": "month", "w": "week", "wk": "week",
    "d": "day", "h": "hour", "hr": "hour", "min": "minute", "s": "second", "sec": "second",
}  # fmt: skip
_PRINTED_SPAN = re.compile(r"(\d+) days?,? (\d+):(\d\d):(\d\d(?:\.\d+)?)")  # as Python and pandas write one


def parse_time(value: object, *, needs_unit: bool = False) -> float:
    """Years, from text such as "2 yr", "18 months" or "4h". A bare number is years unless `needs_unit`."""
    value = span_as_text(value)
    if isinstance(value, str) and (printed := _PRINTED_SPAN.fullmatch(tidy(value))):
        days, hours, minutes, seconds = map(float, printed.groups())
        return (days + (hours + (minutes + seconds / 60) / 60) / 24) / DAYS_PER_YEAR
    match = re.fullmatch(r"(.*[\d.])\s*([^\W\d]+)\.?", tidy(value)) if isinstance(value, str) else None
    if match is None:
        try:
            number = parse_number(value)
        except InputError as error:
            if "ambiguous" in str(error) or "finite" in str(error):
                raise
            raise InputError('expected a time, such as "2 years" or "4 hours"') from None
        if needs_unit and number > 0:
            raise InputError(f'needs a unit, as in "{number:.15g} days" or "{number:.15g} hours"')
        return number
    unit = unit_of(match[2])
    if looks_grouped(match[1]):
        raise ambiguity(match[1], ".")
    if re.search(r"[^\W\deE]", match[1]):
        raise InputError('expected one number and one unit, such as "18 months"')
    return parse_number(match[1]) / _PER_YEAR[unit]


def parse_rate(value: object) -> float:
    """A rate per year, from "2e-5 per hour", "0.1/yr" or "3 per 1000 hours". A bare number is per year."""
    match = (
        re.fullmatch(r"(.*?[\d.])\s*(?:/|per\b)\s*(\d.*|[^\W\d]+\.?)", tidy(value), re.I)
        if isinstance(value, str)
        else None
    )
    if match is None:
        if isinstance(value, str) and re.search(r"\d\s*(?![eE][+-]?\d)[^\W\d]", value):
            raise InputError('expected a rate, such as "2e-5 per hour"; a time goes under `mean` or `scale`')
        return parse_number(value)
    if not re.search(r"[^\W\deE]", match[2]):
        raise InputError(f'needs a unit, as in "{match[1]} per {match[2]} years" or "{match[1]} per {match[2]} hours"')
    span = parse_time(match[2] if match[2][0].isdigit() else f"1 {match[2]}", needs_unit=True)
    if span <= 0:
        raise InputError('expected a rate, such as "2e-5 per hour"')
    return parse_number(match[1]) / span


def _spelled_out(word: str) -> str:
    short = word.strip().lower().rstrip(".")
    singular = short.removesuffix("s") if len(short) > 2 else short
    return _SHORT.get(singular, singular)


def is_time_unit(word: str) -> bool:
    return _spelled_out(word) in _PER_YEAR


def unit_of(word: str) -> str:
    """The unit that a word such as "hrs" names, in the singular."""
    if word.lower() == "m":
        raise InputError('the unit "m" is ambiguous; write "months" or "minutes"')
    if not is_time_unit(word):
        raise InputError(f"unknown unit {word!r}; {suggest(word.lower(), (name + 's' for name in _PER_YEAR))}")
    return _spelled_out(word)


def in_a_year(unit: str | None) -> float:
    return _PER_YEAR[unit_of(unit or "years")]


def format_time(years: float, *, exact: bool = False, unit: str | None = None) -> str:
    """A time in `unit`, or the largest unit that makes it round. With `exact`, it reads back to the last bit."""
    if math.isinf(years) or years == 0:
        return "never" if years else "0"
    if unit and years * in_a_year(unit) >= 1:
        return _amount(years, unit_of(unit))
    for name, per_year in _PER_YEAR.items():
        amount = round(years * per_year, 1)
        text = f"{amount:g} {name}{'' if amount == 1 else 's'}"
        if 1 <= amount < 1000 and math.isclose(parse_time(text), years, rel_tol=0 if exact else 1e-9):
            return text
    if exact:
        return f"{years!r} years"
    return _amount(years, next((name for name in ("year", "day") if years * _PER_YEAR[name] >= 1), "hour"))


def _amount(years: float, unit: str) -> str:
    """Thousands are not set off, since 1,500 would be refused as ambiguous if it were typed back."""
    amount = years * _PER_YEAR[unit]
    text = f"{amount:.0f}" if amount >= 1000 else f"{amount:.4g}"
    return f"{text} {unit}{'' if text == '1' else 's'}"
