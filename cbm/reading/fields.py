"""The kinds of value in a scenario: how each is read, checked and written back."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, get_args

from pydantic import BeforeValidator, PlainSerializer

from cbm import limits
from cbm.errors import InputError, choose, suggest, warn
from cbm.reading.numbers import parse_count, parse_fraction, parse_money, parse_number, tidy
from cbm.reading.units import format_time, is_time_unit, parse_rate, parse_time, unit_of
from cbm.reading.values import is_list, plain_value


class Frame(NamedTuple):
    """What one value must know of the rest of its scenario, so that all problems are found in a single pass."""

    levels: tuple[str, ...]  # as `normal_key` spells them; none if they are themselves at fault
    currency: str
    states: tuple[str, ...] = ()  # the names of the conditions, and of failure; likewise
    needs_laws: bool = True
    step: object = None  # of a transition matrix, as it was written


_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in some scripts
_SUM_ROUNDING = 0.0015  # by which probabilities that are written to three decimals may miss a sum of 1
FRAME: ContextVar[Frame | None] = ContextVar("frame", default=None)


def count_levels() -> int:
    """Of the scenario that is being built."""
    return len(frame.levels) or 1 if (frame := FRAME.get()) else 1


def normal_key(key: object) -> str:
    return _normal_text(str(key))


@lru_cache(maxsize=4096)
def _normal_text(text: str) -> str:
    return "_".join(tidy(text).lower().replace("-", " ").split())


def normal_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """The table with its keys in lower case and without stray spaces."""
    normal: dict[str, Any] = {}
    for key, value in table.items():
        if normal_key(key) in normal:
            raise InputError(f"the key {normal_key(key)!r} is given twice; keep one")
        normal[normal_key(key)] = value
    return normal


def suggest_key(key: str, known: Iterable[str]) -> str:
    """As `suggest`, but a key that names a unit is never sent to one that would read its number in another."""
    advice, words = suggest(key, known), re.findall(r"[^\W\d_]+", key.rpartition(".")[2].lower())
    units = [word for word in words[1:] if is_time_unit(word)]
    if "downtime" in words:
        return advice + ("" if units in (["day"], ["days"]) else " Its amount is per day: convert yours if it is not.")
    if units and "cost" in words:
        return advice + ("" if unit_of(units[0]) == "year" else " Convert your amount if its unit differs.")
    if units:
        example = f"2 per {units[0]}" if "rate" in words else f"2 {units[0]}"
        return f'{advice} Put the unit in the value, as in "{example}": a bare number is in years.'
    if "cost" in words and {"k", "m", "thousand", "thousands", "million", "millions"} & set(words):
        return f"{advice} Write its amount in full."
    return advice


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


def _time_or_never(value: object, what: str = "decline") -> float:
    if isinstance(value, str) and tidy(value).lower() == "never":
        return math.inf
    try:
        return positive_time(value)
    except InputError as error:
        raise InputError(f'{error} (for no {what}, write "never")') from None


def _time_to_failure(value: object) -> float:
    """A mean time, or a rate that says so."""
    if isinstance(value, str) and re.search(r"\bper\b|/\s*[^\W\d]", value, re.IGNORECASE):
        return positive_time(1 / _positive(value, parse_rate))
    return _time_or_never(value, "sudden failure")


def _discount_rate(value: object) -> float:
    rate = parse_fraction(value)
    if 1 <= rate < 100 and "%" not in str(value):
        raise InputError(f'ambiguous; write "{rate:.12g}%" or {rate / 100:.12g}')
    if not 0 <= rate < 1:
        raise InputError('expected a yearly rate from 0 to below 100%, such as "3.5%" or 0.035')
    return rate if rate > 1e-100 else 0.0


def _probability(value: object) -> float:
    probability = parse_fraction(value)
    if not 0 < probability < 1:
        raise InputError('expected a probability between 0 and 1, such as 0.95 or "95%"')
    return probability


def _probability_or_zero(value: object) -> float:
    probability = parse_fraction(value)
    if not 0 <= probability <= 1:
        raise InputError('expected a probability from 0 to 1, such as 0.05 or "5%"')
    return probability


def _job_rate(value: object) -> float:
    rate = parse_fraction(value) if "%" in str(value) else parse_rate(value)
    if rate < 0:
        raise InputError("expected jobs a year, which cannot be negative")
    return rate


def read_switch(value: object) -> bool:
    word = normal_key(plain_value(value))
    if word not in ("true", "false", "yes", "no"):
        raise InputError("expected true or false")
    return word in ("true", "yes")


def _outcomes(value: Any) -> tuple[tuple[str, float], ...]:
    """A name, or probabilities by name, as pairs."""
    value = plain_value(value)
    if is_list(value):
        raise InputError("expected a condition's name, or probabilities by name, as in { good = 0.8, fair = 0.2 }")
    if not isinstance(value, Mapping):
        return ((_name(value), 1.0),)

    normal_keys(value)  # refuses a name that is given twice
    probabilities = _each(_probability_or_zero, value.values())
    if abs(sum(probabilities) - 1) > _SUM_ROUNDING:
        raise InputError(f"its probabilities add up to {sum(probabilities):.6g}, and must add up to 1")
    return tuple(zip(map(_name, value), probabilities, strict=True))


def _positive(value: object, parse: Callable[[object], float] = parse_number) -> float:
    number = parse(value)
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


def _phases(value: object) -> int | None:
    if value is None or (isinstance(value, str) and normal_key(value) == "auto"):
        return None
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


def common_unit(values: list[Any]) -> str | None:
    """The unit other than years that all these times, rates and lists of them are written in, if there is one."""
    items = [item for value in values for item in (value if is_list(value) else [value])]
    words = [re.search(r"[^\W\d]*\.?$", item.strip())[0] if isinstance(item, str) else "" for item in items]  # type: ignore[index]
    units = {unit_of(word) if is_time_unit(word) else "year" for word in words}
    return f"{units.pop()}s" if len(units) == 1 and "year" not in units else None


def both_ways(text: str) -> str:
    """Advice for text such as "12,500 hours", which may be one value or several."""
    number, unit = re.fullmatch(r"(.*?)((?:\s*(?:[^\W\d]|/)\D*)?)", text.strip(), re.DOTALL).groups()  # type: ignore[union-attr]
    items = [item.strip() for item in number.split(",")]
    several = ", ".join(item + unit * (not re.search(r"[^\W\deE]", item)) for item in items)
    if re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d*)?", number):
        return f'for one value write "{number.replace(",", "")}{unit}", and for several [{several}]'
    if re.fullmatch(r"\d+,\d{1,2}", number):
        return f'for one value write "{number.replace(",", ".")}{unit}", and for several [{several}]'
    return f"put a list in brackets, as in [{several}]"


def check_units(values: Any) -> None:
    """In a list, a unit after the last item does not reach the others."""
    has_unit = [re.search(r"\d\s*[^\W\d]+\.?\s*$", str(value)) is not None for value in values]
    if len(has_unit) > 1 and has_unit[-1] and not any(has_unit[:-1]) and "never" not in str(values).lower():
        warn(f"In {', '.join(map(str, values))}, only the last item has a unit. The others are read as years.")


def _per_level(read: Callable[[Any], Any], *, steps: bool = False) -> BeforeValidator:
    """Reads one value per level, or per step between levels. A single value stands for all."""

    def read_all(value: Any) -> tuple[Any, ...]:
        levels, value = frame.levels if (frame := FRAME.get()) else (), plain_value(value)
        count = len(levels) - steps if levels else None
        if isinstance(value, Mapping):
            by_level = normal_keys(value)
            if levels and by_level.keys() != set(levels[:count]):
                raise InputError(f"its labels must be the levels {', '.join(levels[:count])}; or give a plain list")
            value = [by_level[level] for level in levels[:count] or by_level]
        if isinstance(value, str) and count and count > 1 and value.count(",") == count - 1 and "[" not in value:
            raise InputError(f"ambiguous; {both_ways(value)}")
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
DiscountRate = Annotated[float, BeforeValidator(_discount_rate)]
Phases = Annotated[int | None, BeforeValidator(_phases)]
TimeUnit = Annotated[str, BeforeValidator(lambda word: unit_of(str(word)) + "s")]
Interval = Annotated[float, BeforeValidator(lambda value: _time_or_never(value, "inspections")), _EXACT_TIME]
Step = Annotated[float, BeforeValidator(positive_time), _EXACT_TIME]
Duration = Annotated[float, BeforeValidator(_duration), _EXACT_TIME]
Times = Annotated[tuple[float, ...], _per_level(positive_time)]
Numbers = Annotated[tuple[float, ...], _per_level(_positive)]
Rates = Annotated[tuple[float, ...], _per_level(lambda value: _positive(value, parse_rate))]
Probabilities = Annotated[tuple[float, ...], _per_level(_probability)]
PhaseMeans = Annotated[tuple[tuple[float, ...], ...], _per_level(_phase_means)]
Declines = Annotated[tuple[Annotated[float, _EXACT_TIME], ...], _per_level(_time_or_never, steps=True)]
Switch = Annotated[bool, BeforeValidator(read_switch)]
Probability = Annotated[float, BeforeValidator(_probability_or_zero)]
JobRate = Annotated[float, BeforeValidator(_job_rate)]
Amounts = Annotated[tuple[float, ...], _per_level(_money)]
Outcomes = Annotated[
    tuple[tuple[str, float], ...], BeforeValidator(_outcomes), PlainSerializer(lambda pairs: dict(pairs))
]
TimesToFailure = Annotated[tuple[Annotated[float, _EXACT_TIME], ...], _per_level(_time_to_failure)]
