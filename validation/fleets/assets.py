"""The assets of a forecast or a plan, from options or a fleet table. All are checked before any work starts."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

from cbm import limits
from cbm.errors import InputError, named, refuse_all, suggest, warn
from cbm.policies.naming import state_covering
from cbm.policies.policy import Policy, PolicyLike
from cbm.reading.fields import normal_key
from cbm.reading.numbers import parse_count, parse_number
from cbm.reading.table import Source, label
from cbm.reading.units import format_time, parse_time
from cbm.reading.values import as_text
from cbm.scenario import Scenario, require_real_system
from cbm.scenario.calibration import ALL_RECORDS
from cbm.scenario.load import build_scenario
from cbm.scenario.plausible import stands
from cbm.scenario.repricing import is_price, repriced, shape_of_prices
from cbm.scenario.start import AS_OF, Start
from validation.cases.columns import read_column
from validation.cases.repeating import file_word
from validation.cases.suite import by_row
from validation.cases.table import read_table
from validation.subject import check_request

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("condition", "level", "time_in_condition", "next_inspection", "count", "policy")
_SIZE = "size"
_NUMERIC = (_SIZE, "seen_for")  # columns too, unless they hold words: a table for release 1.1 may have such of its own
_OF_A_START = (*COLUMNS[:4], "seen_for")
_SIZES = (1e-9, 1e12)
_MOST_INTERVALS = 5
CALENDAR = (1800, 2200)
_UNLIKELY = 1e-6
_OPTIONS = ("--start", "--start-level", "--time-in-condition", "--next-inspection")


class Kind(NamedTuple):
    """Assets with one scenario and one policy, which without a policy their surrogate chooses.

    Kinds with the same `family` differ only in their prices.
    """

    scenario: Scenario
    policy: Policy | None
    changes: dict[str, Any]
    family: Any = None


class Row(NamedTuple):
    name: str
    kind: int
    start: Start
    assets: int
    carried: dict[str, Any]
    repeats: str | None = None  # the place of an earlier row with the same name
    size: float = 1.0


def read_assets(
    scenario: Scenario,
    policy: PolicyLike | None,
    fleet: "Source | None",
    given: dict[str, Any],
    used: Sequence[str] = (),
) -> tuple[list[Kind], list[Row], list[str]]:
    """A fleet, or else one asset from those of the first four `COLUMNS` that are given; and the options that say so.

    `used` are the titles of the owner's columns that the study will read.
    """
    if fleet is not None:
        if given:
            raise InputError("A fleet's table says where each asset stands; drop --start and the options with it.")
        return *_read_fleet(fleet, scenario, policy, used), ["--fleet", file_word(fleet, "fleet")]
    if "condition" not in given and given.keys() & {"level", "time_in_condition"}:
        raise InputError("--start-level and --time-in-condition go with --start; say which condition the asset is in.")
    kind, start = Kind(scenario, check_request(scenario, policy), {}), _read_start(scenario, given)
    times = (None if time is None else format_time(time, exact=True) for time in (start.age, start.due))
    values = zip(COLUMNS, _OPTIONS, (given.get("condition"), given.get("level"), *times), strict=False)
    flags = [str(word) for key, *words in values if key in given and words[1] is not None for word in words]
    return [kind], [Row(scenario.name, 0, start, 1, {})], flags


def _read_start(scenario: Scenario, given: dict[str, Any]) -> Start:
    conditions = [state.name for state in scenario.states]
    condition = given.get("condition", "new")
    is_new = normal_key(condition) == "new" and "new" not in map(normal_key, conditions)
    times = {
        key: named(key, given[key], _wait)
        for key in ("time_in_condition", "next_inspection", "seen_for")
        if key in given and normal_key(given[key]) != "unknown"
    }
    if is_new and times.get("time_in_condition"):
        raise InputError(f"a new asset has no time in its condition; start from {conditions[0]}")
    if "next_inspection" in times and not scenario.is_periodic:
        warn("A next inspection is given, but inspections are not periodic, so it is not used.")
    if scenario.is_periodic and times.get("next_inspection", 0) > _MOST_INTERVALS * scenario.inspection.interval:
        raise InputError(
            f"next_inspection is {format_time(times['next_inspection'])}, over {_MOST_INTERVALS} intervals away; "
            'give the wait from today, with its unit, as in "6 months"'
        )

    index = 0 if is_new or "condition" not in given else named("condition", condition, state_index, scenario)
    due = times.get("next_inspection") if scenario.is_periodic else None
    level = named("level", given["level"], _index, scenario.levels) if "level" in given else 0
    if index == len(scenario.conditions):  # a failed asset has no level, and its time there changes nothing
        return Start(index, 0, None, due)
    age = 0.0 if is_new or "condition" not in given else times.get("time_in_condition")
    return Start(index, level, age, due, times.get("seen_for", 0.0) if age is None else 0.0)


def _read_fleet(
    source: Source, scenario: Scenario, policy: PolicyLike | None, used: Sequence[str]
) -> tuple[list[Kind], list[Row]]:
    entries, problems = read_table(
        source, scenario, COLUMNS, limits.FLEET_ROWS, limits.FLEET_BYTES, numeric=_NUMERIC, used=used
    )
    if entries and not any("condition" in entry.changes for entry in entries):
        raise InputError(
            f"{label(source)}: needs a column headed `condition`, with each asset's condition today, or `new`."
        )
    base, kinds, rows = scenario.to_dict(), list[Kind](), []
    found: dict[str, int | str] = {}  # a kind's number, or what is wrong with it
    built: dict[str, Kind] = {}  # the first with each set of changes, but for the prices
    starts: dict[tuple[Any, ...], Start] = {}  # which many rows share
    unsized = []
    for entry in entries:
        changes = {key: value for key, value in entry.changes.items() if key not in (*COLUMNS, *_NUMERIC)}
        chosen = entry.changes.get("policy", policy)
        if (key := repr((changes, chosen))) not in found:
            try:
                kinds.append(_like_another(built, changes, chosen) or _kind(scenario, base, changes, chosen))
                built.setdefault(_but_for_prices(changes, chosen), kinds[-1])
                found[key] = len(kinds) - 1
            except InputError as error:
                found[key] = str(error)
        try:
            if isinstance(kind := found[key], str):
                raise InputError(kind)
            if "condition" not in entry.changes:
                raise InputError("has no condition; give one, or `new`")
            count = named("count", entry.changes.get("count", 1), parse_count, 1)
            where = kinds[kind].family, *(repr(entry.changes.get(column)) for column in _OF_A_START)
            if where not in starts:
                starts[where] = _read_start(kinds[kind].scenario, entry.changes)
            size = named(_SIZE, entry.changes.get(_SIZE, 1), _read_size)
            rows.append(Row(entry.name, kind, starts[where], count, entry.carried, entry.repeats, size))
            if _SIZE not in entry.changes:
                unsized.append(entry.place)
        except InputError as error:
            problems.append(f"{entry.place}: {error}")
    if len(entries) > 1 and not kinds and len(faults := set(found.values())) == 1:
        raise InputError(f"{label(source)}, every row: {faults.pop()}")
    refuse_all(label(source), by_row(problems))
    if (assets := sum(row.assets for row in rows)) > limits.ASSETS:
        raise InputError(f"{label(source)}: {assets:,} assets are past the limit of {limits.ASSETS:,}; split the fleet")
    if 0 < len(unsized) < len(rows):
        warn(f"{label(source)}: {len(unsized):,} row(s) have no size, and count as of size 1 ({unsized[0]}).")
    return kinds, rows


def with_own_columns(
    table: "pd.DataFrame", columns: Iterable[tuple[str, Any]], scenario: Scenario
) -> tuple["pd.DataFrame", list[str]]:
    """A fleet's table, with more of the owner's columns; and a warning for each that could not keep its title."""
    table, warnings, own = table.copy(), [], (*COLUMNS, *_NUMERIC, "name")
    for title, cells in columns:
        try:
            filled = [cell for cell in cells if cell is not None]
            is_carried = read_column(title, filled, list(table), scenario, own).carried
        except InputError:
            is_carried = False
        if not is_carried or normal_key(title) in (AS_OF, *map(normal_key, table)):
            renamed = "recorded " + title.replace(".", " ")
            warnings.append(f"The fleet has your column {title!r} as {renamed!r}, or it would pass for one of ours.")
            title = renamed
        table[title] = cells
    return table, warnings


def shares_today(rows: list[Row], states: int) -> list[float]:
    """Of the fleet's size, in each state. An asset that is replaced at once counts as new."""
    sizes = [0.0] * states
    for row in rows:
        sizes[row.start.condition % states] += row.assets * row.size
    return [size / sum(sizes) for size in sizes]


def repeated_names(rows: list[Row]) -> list[str]:
    """A warning, if a name is listed twice."""
    repeats = [row for row in rows if row.repeats]
    return [
        f"{row.name} has the same name as {row.repeats} ({len(repeats):,} such in all). Every row is costed, so delete "
        "any that list an asset again."
        for row in repeats[:1]
    ]


def overridden_keys(kinds: list[Kind]) -> list[str]:
    """Those that every row sets."""
    return [key for key in kinds[0].changes if all(key in kind.changes for kind in kinds)]


def overridden_edits(scenario: Scenario, kinds: list[Kind]) -> list[str]:
    """A warning, if a calibrated sojourn-time distribution was edited in the scenario, though every row has its own."""
    fits = [fit for fit in scenario.calibration.fit if fit.name == ALL_RECORDS] if scenario.calibration else []
    edited = (estimate for fit in fits for estimate in fit.estimates if not stands(estimate, scenario))
    conditions = dict(enumerate(scenario.conditions, 1))
    keys = {
        f"condition.{conditions[item.condition].name}.{item.key}" for item in edited if item.condition in conditions
    }
    return [
        f"{key} was changed in the scenario, but every row of the fleet has its own. Change it there instead."
        for key in overridden_keys(kinds)
        if key in keys
    ]


def unlikely_starts(kinds: list[Kind], rows: list[Row]) -> list[str]:
    """A warning, if some asset has been in its condition for longer than its distribution all but allows."""
    rows = [row for row in rows if row.start.age]
    distributions = (kinds[row.kind].scenario.conditions[row.start.condition].laws[row.start.level] for row in rows)
    odd = [
        row
        for row, distribution in zip(rows, distributions, strict=True)
        if distribution.survival(row.start.age or 0.0) < _UNLIKELY
    ]
    return [
        f"{row.name} has been in its condition for {format_time(row.start.age or 0.0)}, which has a probability of "
        f"under one in a million by its sojourn-time distribution ({len(odd):,} such in all). A bare time is years."
        for row in odd[:1]
    ]


def _kind(scenario: Scenario, base: dict[str, Any], changes: dict[str, Any], policy: PolicyLike | None) -> Kind:
    if not any(key.startswith(("condition", "environment")) for key in changes):
        base = base | {"condition": scenario.conditions}  # built already, which saves most of the time
    changed, problems = build_scenario(base, changes) if changes else (scenario, [])
    if changed is None:
        raise InputError("; ".join(problems))
    require_real_system(changed)
    for name, part in _shared(changed).items():
        if part != _shared(scenario)[name]:
            raise InputError(f"changes the {name}, which a fleet shares; set that in the scenario")
    family = _but_for_prices(changes, policy), shape_of_prices(changed)
    return Kind(changed, check_request(changed, policy), changes, family)


def _but_for_prices(changes: dict[str, Any], policy: PolicyLike | None) -> str:
    return repr(([key if is_price(key) else (key, value) for key, value in changes.items()], policy))


def _like_another(built: dict[str, Kind], changes: dict[str, Any], policy: PolicyLike | None) -> Kind | None:
    """From a kind that differs only in its prices, which is far quicker than to build it."""
    if not (other := built.get(key := _but_for_prices(changes, policy))):
        return None
    changed = repriced(other.scenario, {name: value for name, value in changes.items() if is_price(name)})
    return Kind(changed, other.policy, changes, (key, shape_of_prices(changed))) if changed else None


def _shared(scenario: Scenario) -> dict[str, Any]:
    names = [condition.name for condition in scenario.conditions]
    return {
        "discount_rate": scenario.discount_rate,
        "currency": scenario.currency,
        "levels": scenario.levels,
        "conditions' names": names,
        "kind or name of failure": scenario.hidden_failure and scenario.hidden_failure.name,
    }


def state_index(value: Any, scenario: Scenario) -> int:
    """Of a condition, or lastly of failure: by its name, or by any rating that it covers."""
    names, word = scenario.state_names, _word(value)
    if word in map(normal_key, names):
        return _index(value, names)
    if (covering := state_covering(as_text(value), names)) is not None:
        return covering
    return len(names) - 1 if word in ("failed", "failure") else _index(value, names)


def _index(value: Any, names: Sequence[str]) -> int:
    """The name `rating 9-8`, as `calibrate` writes it, may be given without its first word."""
    keys = list(map(normal_key, names))
    for spelling in _word(value), f"rating_{_word(value)}":
        if spelling in keys:
            return keys.index(spelling)
    raise InputError(f"unknown; {suggest(str(value), names)}")


def _word(value: Any) -> str:
    return normal_key(int(value) if isinstance(value, float) and value.is_integer() else value)


def _read_size(value: Any) -> float:
    if not _SIZES[0] <= (size := parse_number(value)) <= _SIZES[1]:
        raise InputError("expected a number above zero, from {:g} to {:g}".format(*_SIZES))
    return size


def _wait(value: Any) -> float:
    if isinstance(value, date):
        raise InputError('is a date; give a length of time from today, such as "6 months"')
    if not 0 <= (years := parse_time(value)) <= limits.YEARS[1]:
        raise InputError(f"expected a time from 0 to {limits.YEARS[1]:g} years")
    if CALENDAR[0] <= years <= CALENDAR[1]:
        raise InputError("looks like a calendar year; give a length of time")
    return years
