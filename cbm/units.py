"""Numbers, money, times and percentages as people write them. Times are kept in years of 365 days."""

import math
import numbers
import re
import unicodedata
from decimal import Decimal

from cbm.errors import InputError, suggest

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
_SYMBOLS = {"GBP": "£", "EUR": "€", "USD": "$", "CAD": "$", "AUD": "$", "NZD": "$", "JPY": "¥", "INR": "₹"}
_CURRENCY = re.compile(r"[£€$¥₹]|(?<![A-Za-z])(?!NAN|INF)[A-Z]{3}(?![A-Za-z])")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:(?:{0}\d{{3}})+|(?:{0}\d{{2}})+{0}\d{{3}})(?:{1}\d*)?"


def tidy(text: str) -> str:
    """`text` with plain spaces, digits and minus signs, and without invisible or surrounding blanks."""
    plain = "".join(
        unicodedata.normalize("NFKC", c) if unicodedata.category(c) != "No" else c  # 10² is not 102
        for c in text
        if unicodedata.category(c) != "Cf"
    )
    return plain.replace("−", "-").replace("–", "-").replace("’", "'").strip()


def is_ambiguous(text: str, mark: str) -> bool:
    """Whether `mark` in a number such as 1,500 could set off either thousands or decimals."""
    return re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}{re.escape(mark)}\d{{3}}", text) is not None


def looks_grouped(text: str) -> bool:
    """Whether a number such as 20.000 more likely has a dot for thousands than three decimals."""
    return is_ambiguous(text, ".") and text.endswith("0")


def _ambiguity(text: str, mark: str) -> InputError:
    whole, decimals = text.split(mark)
    return InputError(f"{text} is ambiguous; write {whole}{decimals} or {float(f'{whole}.{decimals}'):g}")


def _without_grouping(text: str) -> str:
    if is_ambiguous(text, ","):
        raise _ambiguity(text, ",")
    for group, point in ((",", r"\."), (r"\.", ","), ("[ ']", "[.,]")):
        if re.fullmatch(_GROUPED.format(group, point), text) and not is_ambiguous(text, "."):
            return re.sub(group, "", text).replace(",", ".")
    return text.replace(",", ".")


def parse_number(value: object) -> float:
    """A finite number, from a number or from text such as "1,234.5" or "3,8"."""
    try:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
            raise TypeError
        number = float(_without_grouping(tidy(value)) if isinstance(value, str) else value)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("expected a number, such as 2.5") from None
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError("expected a finite number, not NaN or infinity")
    return number


def parse_count(value: object, least: int) -> int:
    """A whole number of at least `least`; "1e6" and "10,000" are whole."""
    if isinstance(value, str):
        text = tidy(value).replace(",", "") if is_ambiguous(tidy(value), ",") else tidy(value)
        value = int(text) if text.isdecimal() else text
    number = parse_number(value)
    if number != int(number) or number < least:
        raise InputError(f"expected a whole number, {least} or more")
    return value if isinstance(value, int) else int(number)


def parse_money(value: object, currency: str = "") -> float:
    """An amount such as "£200,000" or "(500)". A currency in the text must be the scenario's."""
    if not isinstance(value, str):
        return parse_number(value)
    text = re.sub(r"^([+-]?)\s*", r"\1", _CURRENCY.sub("", tidy(value)).strip())
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    if is_ambiguous(text, "."):
        raise _ambiguity(text, ".")
    amount = parse_number(text.replace(",", "") if is_ambiguous(text, ",") else text)
    own = tidy(currency).upper()
    for mark in _CURRENCY.findall(tidy(value)):
        comparable = mark.isalpha() == own.isalpha() or own in _SYMBOLS or mark in _SYMBOLS
        if own and comparable and mark not in (own, _SYMBOLS.get(own)) and _SYMBOLS.get(mark) != own:
            raise InputError(f"the scenario's currency is {currency!r}, not {mark}; convert the amount")
    return amount


def parse_time(value: object, *, needs_unit: bool = False) -> float:
    """Years, from text such as "2 yr", "18 months" or "4h". A bare number is years unless `needs_unit`."""
    match = re.fullmatch(r"(.*[\d.])\s*([^\W\d]+)\.?", tidy(value)) if isinstance(value, str) else None
    if match is None:
        try:
            number = parse_number(value)
        except InputError as error:
            if "such as" not in str(error):
                raise
            raise InputError('expected a time, such as "2 years" or "4 hours"') from None
        if needs_unit and number > 0:
            raise InputError(f'needs a unit, as in "{number:g} days" or "{number:g} hours"')
        return number
    word = match[2].lower()
    if word == "m":
        raise InputError('the unit "m" is ambiguous; write "months" or "minutes"')
    singular = word.removesuffix("s") if len(word) > 2 else word
    unit = _SHORT.get(singular, singular)
    if unit not in _PER_YEAR:
        raise InputError(f"unknown unit {match[2]!r}; {suggest(word, (name + 's' for name in _PER_YEAR))}")
    if looks_grouped(match[1]):
        raise _ambiguity(match[1], ".")
    if re.search(r"[^\W\deE]", match[1]):
        raise InputError('expected one number and one unit, such as "18 months"')
    return parse_number(match[1]) / _PER_YEAR[unit]


def format_time(years: float, *, exact: bool = False) -> str:
    """A time in the largest unit that makes it round. With `exact`, `parse_time` reads it back to the last bit."""
    if math.isinf(years) or years == 0:
        return "never" if years else "0"
    for unit, per_year in _PER_YEAR.items():
        amount = round(years * per_year, 1)
        text = f"{amount:g} {unit}{'' if amount == 1 else 's'}"
        if 1 <= amount < 1000 and math.isclose(parse_time(text), years, rel_tol=0 if exact else 1e-9):
            return text
    if exact:
        return f"{years!r} years"
    unit = next((name for name in ("year", "day") if years * _PER_YEAR[name] >= 1), "hour")
    return f"{years * _PER_YEAR[unit]:.3g} {unit}s"


def parse_fraction(value: object) -> float:
    """A fraction, from 0.001 or "0.1%"."""
    if isinstance(value, str) and tidy(value).endswith("%"):
        return float(Decimal(repr(parse_number(tidy(value)[:-1]))) / 100)
    return parse_number(value)
