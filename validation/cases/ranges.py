"""The range of one key: LOW..HIGH[:log], a pair of ends, or a SciPy distribution."""

import inspect
import math
import re
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

import numpy as np

from cbm import limits
from cbm.errors import InputError
from cbm.numerics import Array
from cbm.reading.numbers import parse_count, parse_fraction, parse_money
from cbm.reading.units import format_time, parse_rate, parse_time
from cbm.reading.values import is_list, plain_value
from cbm.scenario import Scenario
from cbm.scenario.parameters import PARAMETERS, read_free_number
from cbm.user_code.model import Model
from validation.cases.keys import Quantity, is_free, is_money, is_rate, is_time, is_users, takes_a_number
from validation.cases.repeating import typed

TAIL = 0.001  # of a distribution, which is left out at an end where it dies away
_FORM = "LOW..HIGH, as in 1..6, 6 months..3 years or 1e5..1e7:log"
_ENDS = re.compile(r"([^:\[{\"']*?)\s*\.\.(?!\.)\s*([^:]*?)\s*((?::.*)?)")
_UNIT = re.compile(r"[\d.]\s*(%|(?![eE][+-]?\d)[^\W\d].*|/.*)$")


@dataclass(frozen=True)
class Range:
    """A key's values from `low` to `high`, with times in years. With a `step`, only its multiples.

    They are spread evenly, or evenly in their logarithm, or by a `distribution`. A *fraction* is a place in the range:
    the share of it that lies below.
    """

    key: str
    low: float
    high: float
    log: bool = False
    step: float | None = None
    distribution: Any = field(default=None, repr=False, compare=False)

    def values(self, fractions: Array) -> Array:
        low, high = self._edges
        if self.distribution is not None:
            first, last = self._probabilities
            values = _quantiles(self.distribution, first + fractions * (last - first))
        else:
            values = low * (high / low) ** fractions if self.log else low + fractions * (high - low)
        values = np.round(values / self.step) * self.step if self.step else values
        return np.where(fractions < 1, np.clip(values, self.low, self.high), self.high)

    def cells(self, fractions: Array) -> tuple[Array, Array]:
        """Between which fractions the value at each of these holds. Without a step, at that one alone."""
        if not self.step:
            return fractions, fractions
        values = self.values(fractions)
        return self._fractions(values - self.step / 2), self._fractions(values + self.step / 2)

    def change(self, value: float) -> float | str:
        """The value as a scenario or a table of cases takes it."""
        if is_time(self.key):
            return format_time(value, exact=True)
        return int(value) if self.step == 1 else value

    def inward(self, quantity: Quantity, low: float, high: float) -> tuple[str, str]:
        """The ends of a part of it for reading. They are rounded toward each other, and so claim no more than it."""
        digits = 4 + max(int(math.log10(max(abs(low), abs(high)) / (high - low))), 0) if high > low else 12
        return (
            quantity.amount(low, 6 if low == self.low else digits, ROUND_CEILING),
            quantity.amount(high, 6 if high == self.high else digits, ROUND_FLOOR),
        )

    @property
    def text(self) -> str:
        """As --range takes it. That knows no distribution."""
        ends = [typed(self.change(end)) for end in (self.low, self.high)]
        if is_free(self.key) and not self.step:  # or they would be taken for whole numbers
            ends = [re.sub(r"^-?\d+$", r"\g<0>.0", end) for end in ends]
        return "..".join(ends) + ":log" * self.log

    @property
    def left_out(self) -> float:
        """The probability that its distribution has outside it."""
        return 0.0 if self.distribution is None else 1 - float(np.diff(self._probabilities)[0])

    @property
    def _edges(self) -> tuple[float, float]:
        half = (self.step or 0) / 2
        return self.low - half, self.high + half

    @property
    def _probabilities(self) -> tuple[float, float]:
        first, last = self.distribution.cdf(self._edges)
        return first, last

    def _fractions(self, values: Array) -> Array:
        low, high = self._edges
        if self.distribution is not None:
            first, last = self._probabilities
            return np.clip((self.distribution.cdf(values) - first) / (last - first), 0, 1)
        return np.clip(np.log(values / low) / math.log(high / low) if self.log else (values - low) / (high - low), 0, 1)


def is_range(text: object) -> bool:
    return isinstance(text, str) and _ENDS.fullmatch(text.strip()) is not None


def read_range(given: Any, key: str, scenario: Scenario | Model) -> Range:
    """The `key` is in its proper spelling."""
    if not takes_a_number(key, scenario):
        raise InputError("only a key that takes one number has a range; list other values with `sweep --vary`")
    if hasattr(given, "cdf") and (hasattr(given, "ppf") or hasattr(given, "icdf")):
        return _of_a_distribution(given, key, scenario)
    ends, options = _split(given)
    if options not in ([], ["log"]):
        raise InputError(f"only :log may follow the ends, not :{':'.join(options)}")
    low, high = (_read_end(end, key, scenario) for end in ends)
    if low >= high:
        raise InputError("it is empty; for one value, use --set" if low == high else "it is reversed; swap its ends")
    if options and low <= 0:
        raise InputError("a logarithmic range must lie above 0")
    step = _step(key, scenario, are_whole=type(low) is int and type(high) is int and (low, high) != (0, 1))
    if step and not all(math.isclose(end / step, round(end / step)) for end in (low, high)):
        kind = "whole numbers" if not is_time(key) else f"whole steps of the matrix, {format_time(step)}"
        raise InputError(f"it takes {kind}, and so must its ends")
    return Range(key, float(low), float(high), bool(options), step)


def spaced_values(text: str, key: str, scenario: Scenario | Model) -> list[float | str]:
    """Those of LOW..HIGH:N[:log], ends included."""
    (low, high), options = _split(text)
    if not options or options[0] == "log":
        raise InputError(f"say how many values to try, as in {low}..{high}:5 or {low}..{high}:5:log")
    if (count := parse_count(options[0], 2)) > limits.CASES:
        raise InputError(f"{count:,} values are past the limit of {limits.CASES:,} cases")
    span = read_range(":".join([f"{low}..{high}", *options[1:]]), key, scenario)
    values = (np.geomspace if span.log else np.linspace)(span.low, span.high, count)
    if span.step:
        values = np.round(values / span.step) * span.step
    rounded = [float(f"{value:.12g}") for value in values]
    if len(set(rounded)) < count:
        advice = f". For numbers that are not whole, write {span.low}..{span.high}" * is_free(key) * bool(span.step)
        raise InputError(f"the key takes too few values there for {count} that differ; ask for fewer{advice}")
    return [_round_time(value) if is_time(key) else span.change(value) for value in rounded]


def _round_time(years: float) -> str:
    """In the unit that makes it round, where one does."""
    text = format_time(years)
    return text if math.isclose(parse_time(text), years, rel_tol=1e-9) else format_time(years, exact=True)


def _split(given: Any) -> tuple[list[Any], list[str]]:
    """The two ends, and the words after them. A unit after the second end serves a bare first one too."""
    if is_list(pair := plain_value(given)) and len(pair) in (2, 3) and all(item == "log" for item in pair[2:]):
        return list(pair[:2]), list(pair[2:])
    if not (match := isinstance(given, str) and _ENDS.fullmatch(given.strip())) or not (match[1] and match[2]):
        raise InputError(f"expected {_FORM}. From Python, a pair of ends or a SciPy distribution will do too.")
    low, high = match[1], match[2]
    if not _UNIT.search(low) and (unit := _UNIT.search(high)):
        low += f" {unit[1]}"
    return [low, high], [word.strip().lower() for word in match[3].split(":")[1:]]


def _read_end(end: Any, key: str, scenario: Scenario | Model) -> float:
    if is_time(key):
        return parse_time(end, needs_unit=key.endswith("duration"))
    if is_money(key):
        return parse_money(end, scenario.currency)
    if is_users(key, scenario):
        return read_free_number(end)
    return parse_rate(end) if is_rate(key) else parse_fraction(end)


def _of_a_distribution(distribution: Any, key: str, scenario: Scenario | Model) -> Range:
    """It is cut at an end where it dies away, or a search would go to values that it all but excludes."""
    try:
        first, *inner, last = map(float, _quantiles(distribution, np.array([0, *np.linspace(TAIL, 1 - TAIL, 99), 1])))
    except (TypeError, ValueError):
        raise InputError("expected one frozen SciPy distribution, such as scipy.stats.uniform(1, 5)") from None
    if not first < last:
        raise InputError("the distribution is empty or invalid; check its arguments")

    if is_discrete := hasattr(distribution, "pmf") and distribution.pmf(inner[0]) > 0:
        if not all(value.is_integer() for value in inner):
            raise InputError("a discrete distribution must be of whole numbers; list other values with `sweep --vary`")
        first += not distribution.pmf(first) > 0  # SciPy's older ones give the number before their first
    has_weight = distribution.pmf if is_discrete else getattr(distribution, "pdf", lambda end: 1)
    low = first if math.isfinite(first) and has_weight(first) > 0 else inner[0]
    high = last if math.isfinite(last) and has_weight(last) > 0 else inner[-1]
    if step := _step(key, scenario, are_whole=False) or (1.0 if is_discrete else None):
        low, high = step * math.ceil(low / step), step * math.floor(high / step)
    if not low < high:
        raise InputError("the distribution leaves the key no more than one value; for that, use --set")
    return Range(key, low, high, step=step, distribution=distribution)


def _quantiles(distribution: Any, probabilities: Array) -> Array:
    return np.asarray((getattr(distribution, "ppf", None) or distribution.icdf)(probabilities), float)


def _step(key: str, scenario: Scenario | Model, *, are_whole: bool) -> float | None:
    """Of a key that takes only multiples. One of the user's own does if its value and both ends `are_whole`."""
    if isinstance(scenario, Model):
        declared = inspect.signature(scenario.function).parameters.get(key)
        if declared and declared.annotation in (int, "int", float, "float"):
            return 1.0 if declared.annotation in (int, "int") else None
        present = scenario.parameters.get(key)
        present = declared.default if declared and isinstance(declared.default, float) else present
    elif key.startswith(f"{PARAMETERS}."):
        present = dict(scenario.parameters).get(key.partition(".")[2])
    elif key == "inspection.interval" and scenario.has_matrix:
        return scenario.step
    else:
        return 1.0 if key == "surrogate.phases" else None
    return 1.0 if are_whole and isinstance(present, int | np.integer) else None
