"""Numbers and money as people write them. Every rule on decimal marks and thousands separators is here."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from cbm.errors import InputError

_SYMBOLS = {"GBP": "£", "EUR": "€", "USD": "$", "CAD": "$", "AUD": "$", "NZD": "$", "JPY": "¥", "INR": "₹"}
_CURRENCY = re.compile(r"[£€$¥₹]|(?<![A-Za-z])(?!NAN|INF)[A-Z]{3}(?![A-Za-z])")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:(?:{0}\d{{3}})+|(?:{0}\d{{2}})+{0}\d{{3}})(?:{1}\d*)?"
_NUMBER = re.compile(r"\d[\d.,]*\d")
_PLAIN = re.compile(r"\d*\.?\d*")
_THREE_DECIMALS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}\{mark}\d{{3}}") for mark in ".,"}
_RANGE = re.compile(r"(-?\d+(?:\.\d+)?)(?:\s*(?:-|to|\.\.)\s*(-?\d+(?:\.\d+)?))?")
_OTHER = {".": ",", ",": "."}


def tidy(text: str) -> str:
    """`text` with plain spaces, digits and minus signs, and without invisible or surrounding blanks."""
    plain = (
        text
        if text.isascii()
        else "".join(
            unicodedata.normalize("NFKC", c) if unicodedata.category(c) != "No" else c  # 10² is not 102
            for c in text
            if unicodedata.category(c) != "Cf"
        )
    )
    return plain.replace("−", "-").replace("–", "-").replace("’", "'").strip()


def is_ambiguous(text: str, mark: str) -> bool:
    """Whether `mark` in a number such as 1,500 could set off either thousands or decimals."""
    return _THREE_DECIMALS[mark].fullmatch(text) is not None


def looks_grouped(text: str) -> bool:
    """Whether a number such as 20.000 more likely has a dot for thousands than three decimals."""
    return is_ambiguous(text, ".") and text.endswith("0")


def ambiguity(text: str, mark: str) -> InputError:
    whole, decimals = text.split(mark)
    fraction = f"{float(f'{whole}.{decimals}'):g}"
    if is_ambiguous(fraction, "."):
        fraction += "0"
    return InputError(f"{text} is ambiguous; write {whole}{decimals} or {fraction}")


def _without_grouping(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    if is_ambiguous(text, ","):
        raise ambiguity(text, ",")
    for group, point in ((",", r"\."), (r"\.", ","), ("[ ']", "[.,]")):
        if re.fullmatch(_GROUPED.format(group, point), text) and not is_ambiguous(text, "."):
            return re.sub(group, "", text).replace(",", ".")
    return text.replace(",", ".")


def parse_number(value: object) -> float:
    """A finite number, from a number or from text such as "1,234.5" or "3,8"."""
    try:
        if isinstance(value, bool | np.timedelta64) or not isinstance(value, str | numbers.Real | Decimal):
            raise TypeError
        number = float(_without_grouping(tidy(value)) if isinstance(value, str) else value)
    except InputError:
        raise
    except (TypeError, ValueError):
        if isinstance(value, str) and re.search(r"\d\s*(?![eE][+-]?\d)([^\W\d]|[%/])", value):
            raise InputError("takes no such unit or suffix; convert the value, and write the number in full") from None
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


def as_range(text: str) -> tuple[float, float] | None:
    """The lowest and highest of "9-8", "4 to 5" or "7". None if the text is no such range."""
    if not (match := _RANGE.fullmatch(text)):
        return None
    low, high = sorted([float(match[1]), float(match[2] or match[1])])
    return low, high


def is_currency(text: str) -> bool:
    return _CURRENCY.fullmatch(text) is not None


def parse_money(value: object, currency: str = "") -> float:
    """An amount such as "£200,000" or "(500)". A currency in the text must be the scenario's."""
    if not isinstance(value, str) or value.isdecimal():
        return parse_number(value)
    text = re.sub(r"^([+-]?)\s*", r"\1", _CURRENCY.sub("", tidy(value)).strip())
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    if is_ambiguous(text, "."):
        raise ambiguity(text, ".")
    amount = parse_number(text.replace(",", "") if is_ambiguous(text, ",") else text)
    own = tidy(currency).upper()
    for mark in _CURRENCY.findall(tidy(value)):
        comparable = mark.isalpha() == own.isalpha() or own in _SYMBOLS or mark in _SYMBOLS
        if own and comparable and mark not in (own, _SYMBOLS.get(own)) and _SYMBOLS.get(mark) != own:
            raise InputError(f"the scenario's currency is {currency!r}, not {mark}; convert the amount")
    return amount


def parse_fraction(value: object) -> float:
    """A fraction, from 0.001 or "0.1%"."""
    if isinstance(value, str) and tidy(value).endswith("%"):
        return float(Decimal(repr(parse_number(tidy(value)[:-1]))) / 100)
    return parse_number(value)


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The mark that a table's unambiguous numbers use, if they agree."""
    marks = set()
    for number in (number for cell in cells for number in _NUMBER.findall(cell)):
        last = re.sub(r"\d", "", number)[-1:]
        if last and number.count(last) == 1 and not is_ambiguous(number, last):
            marks.add(last)
    if delimiter == ",":
        return "." if marks <= {"."} else None
    return marks.pop() if len(marks) == 1 else None


def settled(cell: str, decimal: str | None, delimiter: str | None, is_money: bool = False) -> str:
    """The cell with numbers such as 1,500 or 3,8 put beyond doubt, where its table's `decimal_mark` settles them."""

    def settle(match: re.Match[str]) -> str:
        number = match[0]
        if decimal is None:
            if delimiter == ";" and is_ambiguous(number, "."):
                raise InputError(f"ambiguous; write {number.replace('.', '')} or {number}0")
            return number
        if is_ambiguous(number, _OTHER[decimal]):
            return number.replace(_OTHER[decimal], "")
        if is_ambiguous(number, decimal):
            if is_money and (decimal == "," or number.endswith("00")):
                raise InputError("ambiguous; write it without a thousands separator")
            return number.replace(",", ".") + "0"
        return number.replace(",", ".") if re.fullmatch(r"\d+,\d+", number) and decimal == "," else number

    return _NUMBER.sub(settle, cell)
