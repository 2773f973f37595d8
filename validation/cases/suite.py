"""Cases built and checked, all of them, before any work starts."""

import math
import re
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from cbm import limits
from cbm.errors import InputError, named, refuse_all
from cbm.policies.candidates import count_policies, ordered_policies
from cbm.policies.policy import Policy, PolicyLike
from cbm.reading.fields import check_units, normal_key
from cbm.reading.numbers import parse_number
from cbm.reading.table import Source, label
from cbm.reading.values import is_list, is_sequence, plain_value
from cbm.scenario import Scenario, laws
from cbm.scenario.overrides.values import split_list
from cbm.user_code.model import Model, stored
from validation.cases.changing import as_stored, changer
from validation.cases.claims import claim_in
from validation.cases.columns import proper_key
from validation.cases.keys import is_time, takes_a_number
from validation.cases.ranges import is_range, spaced_values
from validation.cases.repeating import file_word, policy_text, typed_list
from validation.cases.table import CaseRow, read_table
from validation.documents import plain
from validation.sides.given import NO_CODE, GivenCode
from validation.sides.trial import check_case, no_surrogate

Vary = Mapping[str, Iterable[Any] | str]
_LONGEST_WORD = 2000  # characters, on a command line that a person is to read


class Case(NamedTuple):
    """`changes` made `scenario` from the suite's. Without a policy, the case's surrogate chooses one.

    A `claimed` cost is judged in the surrogate's place. Its cell is among the `carried` too.
    """

    name: str
    changes: dict[str, Any]
    scenario: Scenario | Model
    policy: Policy | None
    carried: dict[str, Any]
    claimed: float | None = None


def build_cases(
    scenario: Scenario | Model,
    policy: PolicyLike | None,
    vary: Vary | None,
    table: "Source | None",
    code: GivenCode = NO_CODE,
) -> list[Case]:
    """Every row of the table (or the scenario alone) at every point of the grid."""
    if not isinstance(vary, Mapping | None):
        raise InputError('vary must be a dictionary such as {"minor.cost": [1, 2]}')
    own = [] if isinstance(scenario, Model) else ["policy"]
    rows, problems = [CaseRow("", "", {}, {})], list[str]()
    if table is not None:
        rows, problems = read_table(table, scenario, own, limits.CASES, limits.FILE_BYTES, has_claims=True)
    grid = _read_grid(vary or {}, scenario)
    if own and "policy" in grid and policy is not None:
        raise InputError("The policy is both fixed and varied; drop --policy or --vary policy.")
    if both := grid.keys() & {key for row in rows for key in row.changes}:
        raise InputError(f"{', '.join(sorted(both))}: both varied and a column of the table; keep one")
    _require_few(len(rows) * math.prod(map(len, grid.values())))

    change, cases = changer(scenario), list[Case]()
    every_policy = bool(own) and grid.get("policy") == ["all"]
    if every_policy:
        del grid["policy"]
    for row, values in product(rows, product(*grid.values())):
        point = dict(zip(grid, values, strict=True))
        changes = as_stored(row.changes, scenario) | point
        chosen = changes.pop("policy", policy) if own else policy
        changed, found = change(changes)
        if changed is None:
            problems += [f"{_title(row.place, point)}: {problem}" for problem in found]
            continue
        points = [(point, chosen)]
        if every_policy and isinstance(changed, Scenario):
            _require_few(len(cases) + count_policies(changed, changed.assumptions.reading, limits.CASES, "a sweep"))
            points = [
                (point | {"policy": each}, each) for each in ordered_policies(changed, changed.assumptions.reading)
            ]
        try:
            cases += [_case(row, at, changes, changed, each, code) for at, each in points]
        except InputError as error:
            problems.append(f"{_title(row.place, point) or scenario.name}: {error}")
    refuse_all("the grid" if table is None else label(table), by_row(problems))
    return cases


def _case(
    row: CaseRow,
    point: dict[str, Any],
    changes: dict[str, Any],
    changed: Scenario | Model,
    policy: PolicyLike | None,
    code: GivenCode,
) -> Case:
    """A claimed cost belongs to a policy, so without one it is only carried."""
    checked, is_model = check_case(changed, policy), isinstance(changed, Model)
    claimed = claim_in(row.carried, changed.currency, *row.marks) if checked or is_model else None
    if isinstance(changed, Model):
        if claimed is None and not code.surrogate:
            raise InputError(no_surrogate(changed))
        typed = {key: _as_typed(stored(changed.given[key]), value) for key, value in changes.items()}
    else:
        typed = {key: _typed(key, value) for key, value in changes.items()}
    return Case(_title(row.name, point) or changed.name, typed, changed, checked, row.carried, claimed)


def _as_typed(value: Any, given: Any) -> Any:
    """A model gets 6.0 where its default is a float, but a 6 is shown and stored as it was given."""
    return int(value) if isinstance(value, float) and str(given).strip() == f"{value:.0f}" else value


def is_policy(key: str, scenario: Scenario | Model) -> bool:
    """A model's parameter of that name is a key like any other."""
    return normal_key(key) == "policy" and not isinstance(scenario, Model)


def suite_flags(
    scenario: Scenario | Model, policy: PolicyLike | None, vary: Vary | None, table: "Source | None"
) -> list[str]:
    """The command-line options that give the same cases."""
    flags = [] if policy is None else ["--policy", policy_text(policy)]
    for key, values in (vary or {}).items():
        if is_policy(key, scenario) and not isinstance(values, str):
            values = ";".join(map(policy_text, values)) + ";"
        text = values if isinstance(values, str) else typed_list(values := _listed(key, values, scenario))
        if len(text) > _LONGEST_WORD and table is None and all(map(laws.is_whole, values)):
            table = _table_of_laws(key, values)
        else:
            flags += ["--vary", f"{key}={text}"]
    return flags if table is None else [*flags, "--cases", file_word(table, "cases")]


def _table_of_laws(key: str, values: Iterable[Any]) -> "Source":
    """Tabulated distributions are too long for a command line, so each becomes a row of a table of cases."""
    import pandas as pd

    condition = key.rpartition(".")[0]
    return pd.DataFrame(
        {"name": _title("", {key: law})}
        | ({f"{condition}.{part}": item for part, item in law.items()} if "times" in law else {key: law})
        for law in values
    )


def _read_grid(vary: Vary, scenario: Scenario | Model) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for given, values in vary.items():
        key = proper_key(given, scenario)
        if key in grid:
            raise InputError(f"{key} is varied twice; list all its values at once")
        if isinstance(values, str) and isinstance(scenario, Scenario) and key == "policy":
            values = _policies(values, len(scenario.levels))
        elif is_range(values) and takes_a_number(key, scenario):
            values = named(key, values, spaced_values, key, scenario)
        elif isinstance(values, str):
            values = named(key, values, split_list)
        grid[key] = _listed(key, values, scenario)
        if not grid[key] or "" in grid[key]:
            raise InputError(f"{key} = {values!r}: expected a list of values to try, with none empty")
        if any(re.match(r"0\d\d\b", str(value)) for value in grid[key]) or len(set(map(str, grid[key]))) < len(
            grid[key]
        ):
            raise InputError(
                f"{key} = {values!r}: commas separate the values; give each once, without thousands separators"
            )
        if is_time(key):
            check_units(grid[key])
    return grid


def _listed(key: str, values: Any, scenario: Scenario | Model) -> list[Any]:
    items = values if is_sequence(values) or isinstance(values, Set) else []
    return [named(key, as_stored({key: item}, scenario)[key], plain_value) for item in items]


def _policies(text: str, levels: int) -> list[Any]:
    """From "all", "7,7,8;4,6,6", "[7,7,8],[4,6,6]", "7/7/8,4/6/6", "S2,S3,never" or "severe=S2,mild=S3;never"."""
    if normal_key(text) == "all":
        return ["all"]
    parts = text.removesuffix(";").split(";") if ";" in text or "=" in text else split_list(text)
    if ";" not in text and all(part.lstrip("-").isdigit() for part in parts):
        parts = [",".join(parts[start : start + levels]) for start in range(0, len(parts), levels)]
    # Names need the case's scenario, and so does a bare number, which may have been meant as a rating.
    return [part.strip() if re.search(r"[^\W\d]|^\s*\d+\s*$", part) else Policy(part) for part in parts]


def _require_few(count: int) -> None:
    if count > limits.CASES:
        raise InputError(f"{count:,} cases are past the limit of {limits.CASES:,}; vary fewer values at a time")


def _title(start: str, point: dict[str, Any]) -> str:
    return ", ".join(filter(None, [start, *(f"{key}={_bare(_text(value))}" for key, value in point.items())]))


def _bare(text: str) -> str:
    return text if text.startswith("[[") else text.strip("[]")


def in_brief(value: Any) -> Any:
    """A whole distribution is shown by a label, and any other value as it is."""
    return laws.in_brief(value) if laws.is_whole(value) else value


def _text(value: Any) -> str:
    value = in_brief(value)
    if is_list(value) or isinstance(value, Policy):
        return f"[{','.join(map(_text, value))}]"
    return f"[{value}]" if isinstance(value, str) and re.fullmatch(r"\d+(,\d+)+", value) else str(value)


def _typed(key: str, value: Any) -> Any:
    """Text that is plainly a number becomes one, so that it sorts and plots as one."""
    if isinstance(value, str) and "," not in value and not key.endswith("name"):
        with suppress(InputError):
            number = parse_number(value)
            return int(number) if number.is_integer() else number
    return plain(value)


def by_row(problems: list[str]) -> list[str]:
    return sorted(
        dict.fromkeys(problems), key=lambda problem: int(match[1]) if (match := re.match(r"row (\d+)", problem)) else 0
    )


def identify(scenario: Scenario | Model, suite: list[Case], code: GivenCode) -> dict[str, Any]:
    """What a checkpoint must match."""
    cases = [[case.changes, case.policy and list(case.policy)] for case in suite]
    return {"scenario": scenario, "code": code, "cases": cases}


def gather_warnings(notes: list[tuple[str, Any]]) -> tuple[str, ...]:
    """Each distinct warning once, with the first case that it concerns."""
    names: dict[str, list[str]] = {}
    for name, note in notes:
        names.setdefault(note, []).append(name)
    return tuple(f"{some[0]}{f' and {len(some) - 1} more' if some[1:] else ''}: {note}" for note, some in names.items())
