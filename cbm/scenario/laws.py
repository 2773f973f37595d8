"""A sojourn-time distribution beyond the four families: one of SciPy's by its name, a table, or a Python object.

An object is turned into the keys of one of the other two, so that a scenario can always be written to a file. A name is
only ever looked up among the distributions of `scipy.stats`.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from cbm import limits
from cbm.errors import InputError, choose, named, suggest
from cbm.numerics.distributions import FAMILIES, Moments
from cbm.numerics.tabulated import Knots, Tabulated, empirical
from cbm.numerics.tabulating import NO_VARIANCE, is_distribution, quietly, tabulate
from cbm.reading.fields import check_units, normal_key, normal_keys
from cbm.reading.numbers import parse_fraction, parse_number
from cbm.reading.units import parse_time
from cbm.reading.values import is_list, plain_value

SCIPY, TABLE = "scipy", "table"
KEYS_OF = {SCIPY: ("arguments",), TABLE: ("times", "probabilities")}
OF_FAMILIES = ("shape", "cv", "rate", "scale", "stay_probability")
IN_YEARS = ("loc", "scale")  # the arguments that are times
_PREFIXES = ("scipy.stats.", "scipy.")
_OTHER_NAMES = {  # where the nearest spelling is another distribution
    "weibull": "weibull_min",
    "loglogistic": "fisk",
    "inversegaussian": "invgauss",
    "exponential": "expon",
    "birnbaumsaunders": "fatiguelife",
}
_APART = 1e-13  # of a time: the least step that rounding leaves
_ROUNDING = 1e-9  # by which a sum of probabilities may miss 1
_FARTHEST = 1e60  # years: a heavy tail ends far past any mean, and a fourth power must still be a number
_HAS_ATOMS = "is discrete, and so has atoms; a sojourn-time distribution must be continuous"

Pairs = tuple[tuple[str, float], ...]


def kind_of(law: object) -> str:
    """A family, TABLE, or SCIPY for any of its distributions. The name need not have been checked."""
    return SCIPY if normal_key(law).startswith(_PREFIXES) else normal_key(law)


def is_whole(law: object) -> bool:
    """Whether it is no mere name, but a Python object or the keys that `keys_of` made of one."""
    return hasattr(law, "cdf") or hasattr(law, "ppf") or (isinstance(law, Mapping) and "law" in law)


def with_law(condition: dict[str, Any], law: object) -> dict[str, Any]:
    """A condition's keys, with a `law` that `is_whole` spelled out."""
    keys = keys_of(law)
    if twice := keys.keys() & condition.keys() - {"law"}:
        raise InputError(f"its law is a whole distribution, so it needs no {min(twice)}; remove that")
    return condition | keys


def keys_of(distribution: Any) -> dict[str, Any]:
    """Those of a condition that stand for a law which `is_whole`."""
    if isinstance(distribution, Mapping):
        return normal_keys(distribution)
    if not is_distribution(distribution):
        raise InputError("a distribution needs the methods cdf, and ppf or icdf")
    stats, family = _stats(), getattr(distribution, "dist", distribution)
    if isinstance(family, stats.rv_discrete):
        raise InputError(f"it {_HAS_ATOMS}")

    shipped = vars(stats).get(getattr(family, "name", None)) if isinstance(family, stats.rv_continuous) else None
    if shipped is None or type(shipped) is not type(family) or (shipped.a, shipped.b) != (family.a, family.b):
        times, probabilities = tabulate(distribution)
        return {"law": TABLE, "times": times.tolist(), "probabilities": probabilities.tolist()}
    given = dict(zip(_parameters(shipped), getattr(distribution, "args", ()), strict=False))
    return {"law": f"{SCIPY}.{family.name}", "arguments": plain_value(given | getattr(distribution, "kwds", {}))}


@lru_cache(maxsize=256)
def tabulated(law: str, arguments: Pairs, times: tuple[float, ...], probabilities: tuple[float, ...]) -> Tabulated:
    """In years, before any `mean` scales it."""
    try:
        found = Tabulated.of(_of_table(times, probabilities) if law == TABLE else _of_scipy(law, dict(arguments)))
        if math.isinf(found.cv):
            raise InputError(NO_VARIANCE)
        if not limits.CV[0] <= found.cv <= limits.CV[1]:
            raise InputError(
                "its cv is {:.3g}, past the limit: it must lie between {:g} and {:g}".format(found.cv, *limits.CV)
            )
    except InputError as error:
        raise InputError(f"{in_words(law, arguments)}: {error}") from None
    return found


def in_words(law: str, arguments: Pairs | None) -> str:
    if law == TABLE:
        return "its table"
    return f"{law}({', '.join(f'{name}={value:.6g}' for name, value in arguments)})" if arguments else law


def in_brief(keys: Mapping[str, Any]) -> str:
    """A label for what `keys_of` gives."""
    if "times" in keys:
        with suppress(InputError, TypeError, ValueError):  # which the scenario will report
            times, probabilities = (tuple(map(float, keys.get(key, ()))) for key in KEYS_OF[TABLE])
            table = tabulated(TABLE, (), times, probabilities)
            return f"table(mean={table.mean:.4g}, cv={table.cv:.3g}, points={len(times)})"
        return TABLE
    arguments = ", ".join(f"{name}={value}" for name, value in dict(keys.get("arguments", {})).items())
    return f"{keys['law']}({arguments})"


def _stats() -> Any:
    """It is slow to load, and most scenarios do without."""
    from scipy import stats

    return stats


def _parameters(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), *IN_YEARS]


def _read_law(value: object) -> str:
    word, name = normal_key(value), ""
    if prefix := next((prefix for prefix in _PREFIXES if word.startswith(prefix)), None):
        name = word.removeprefix(prefix)
    elif word in (*FAMILIES, TABLE):
        return word

    stats = _stats()
    continuous = [key for key, item in vars(stats).items() if isinstance(item, stats.rv_continuous)]
    if name in continuous:
        return f"{SCIPY}.{name}"
    if word in continuous:
        raise InputError(f"unknown value {value!r}; did you mean '{SCIPY}.{word}'?")
    if isinstance(vars(stats).get(name), stats.rv_discrete):
        raise InputError(f"it {_HAS_ATOMS}")
    if prefix:
        known = _OTHER_NAMES.get(name.replace("_", ""))
        advice = f"did you mean {known!r}?" if known else suggest(name, continuous)
        hint = advice if advice.startswith("did") else 'give its name alone, as in "scipy.invgauss"'
        raise InputError(f"scipy.stats has no continuous distribution {name!r}; {hint}")
    return choose(value, [*FAMILIES, TABLE, f"{SCIPY}.NAME"])


def _read_arguments(value: Any) -> Pairs:
    if not isinstance(value := plain_value(value), Mapping):
        raise InputError("expected numbers by name, as in { mu = 0.5, scale = 4 }")
    pairs = []
    for name, item in normal_keys(value).items():
        if is_list(item):
            raise InputError(f"{name} takes one number; where levels differ, give the condition a mean for each")
        pairs.append((name, named(name, item, parse_time if name in IN_YEARS else _number_or_infinity)))
    return tuple(pairs)


def _number_or_infinity(value: object) -> float:
    """As for a truncated distribution that is open at one end."""
    return float(str(value)) if str(value).strip() in ("inf", "-inf") else parse_number(value)


def _write_arguments(pairs: Pairs) -> dict[str, float | str]:
    return {name: value if math.isfinite(value) else str(value) for name, value in pairs}


def _of_scipy(law: str, arguments: dict[str, float]) -> Knots:
    family = vars(_stats())[law.partition(".")[2]]
    spellings = {name.lower(): name for name in _parameters(family)}
    takes = f"It takes {', '.join(spellings.values())}"
    if unknown := [name for name in arguments if name not in spellings]:
        raise InputError(f"it has no argument {unknown[0]!r}. {takes}.")
    if missing := [spellings[name] for name in spellings if name not in (*arguments, *IN_YEARS)]:
        raise InputError(f"arguments.{missing[0]} is missing. {takes}; the last two are optional.")

    with quietly():
        frozen = family(**{spellings[name]: value for name, value in arguments.items()})
        if math.isnan(frozen.support()[0]):
            raise InputError(f"SciPy does not allow these arguments; see its page on scipy.stats.{family.name}")
        times, probabilities = tabulate(frozen)
        mean, variance, skewness, excess = map(float, frozen.stats("mvsk"))
    return Knots(times, probabilities, Moments(mean, variance**0.5 if variance > 0 else math.nan, skewness, excess + 3))


def _points(read: Callable[[object], float], most: float) -> BeforeValidator:
    def read_all(values: Any) -> tuple[float, ...]:
        if not is_list(values) or not 2 <= len(values) <= limits.TABLE_POINTS:
            raise InputError(f"expected a list of 2 to {limits.TABLE_POINTS:,} (the limit), in brackets")
        items = list(map(plain_value, values))
        if isinstance(items[-1], str):
            check_units(items)
        numbers = []
        for place, item in enumerate(items, 1):
            is_plain = type(item) is float and math.isfinite(item)  # as thousands are, in a stored table
            numbers.append(item if is_plain else named(f"item {place}", item, read))
            if not 0 <= numbers[-1] <= most:
                raise InputError(
                    f"item {place} = {item!r}: {'is negative' if numbers[-1] < 0 else f'is above {most:.3g}'}"
                )
        return tuple(numbers)

    return BeforeValidator(read_all)


def _of_table(times: tuple[float, ...], probabilities: tuple[float, ...]) -> Knots:
    if not times:
        raise InputError(
            "times is missing; give the sojourns that were observed, or the points of a distribution function"
        )
    if max(times) <= min(times) * (1 + limits.CV[0]):
        raise InputError("its times are all but equal, which is an atom; the cv must be at least 0.01")
    if not probabilities:
        return empirical(np.array(times))
    if len(probabilities) != len(times):
        raise InputError(f"it has {len(times):,} times and {len(probabilities):,} probabilities; give one for each")

    at, passed = np.array(times), np.array(probabilities)
    for name, values in ("times", at), ("probabilities", passed):
        for place in np.flatnonzero(np.diff(values) < 0)[:1]:
            raise InputError(
                f"its {name} do not rise: item {place + 2} is {values[place + 1]:.6g}, after {values[place]:.6g}. "
                "Each probability is that of having left the condition by its time."
            )
    if passed[0] > 0 or passed[-1] < 1 - _ROUNDING:
        raise InputError(
            f"its probabilities must rise from 0 to 1, and run from {passed[0]:.6g} to {passed[-1]:.6g}. Begin with "
            "the shortest possible sojourn, and end with the longest."
        )
    is_repeat = np.diff(at) <= _APART * at[1:]
    for place in np.flatnonzero(is_repeat & (np.diff(passed) > 0))[:1]:
        raise InputError(
            f"its times do not rise: items {place + 1} and {place + 2} are both {at[place]:.6g}, which makes an atom. "
            "For observed sojourns, leave out the probabilities."
        )
    kept = np.append(True, ~is_repeat)
    return Knots(at[kept], np.minimum(passed[kept] / passed[-1], 1))


Law = Annotated[str, BeforeValidator(_read_law)]
Arguments = Annotated[Pairs, BeforeValidator(_read_arguments), PlainSerializer(_write_arguments)]
TableTimes = Annotated[tuple[float, ...], _points(parse_time, _FARTHEST)]
TableProbabilities = Annotated[tuple[float, ...], _points(parse_fraction, 1 + _ROUNDING)]
