"""A plan's budgets, as they are given: an amount a year, `unlimited`, or a table of years and amounts."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from cbm import limits
from cbm.errors import InputError, named, refuse_all
from cbm.reading.fields import normal_key
from cbm.reading.money_tables import MoneyTable, read_rows
from cbm.reading.numbers import parse_count, parse_money, parse_number
from cbm.reading.table import Source, label
from cbm.reading.values import is_list, is_pandas
from validation.cases.repeating import file_word, typed
from validation.fleets.assets import CALENDAR
from validation.render.page import amount

UNLIMITED = "unlimited"
_TABLE = MoneyTable(
    ("year",),
    ("budget", "amount", "funds"),
    "needs one column headed `year`, and one headed `budget` with the amounts in full",
)


class Budget(NamedTuple):
    """`amounts` has one for each year, which may be infinite. `flag` gives it again on the command line."""

    name: str
    amounts: tuple[float, ...]
    flag: str
    is_table: bool = False

    @classmethod
    def level(cls, yearly: float, years: int) -> "Budget":
        if math.isinf(yearly):
            return cls(UNLIMITED, (yearly,) * years, UNLIMITED)
        return cls(amount(yearly, yearly) if yearly else "0", (yearly,) * years, typed(float(f"{yearly:.15g}")))

    @property
    def value(self) -> float | list[float | None] | None:
        """As in JSON, where None is unlimited."""
        amounts = [None if math.isinf(each) else each for each in self.amounts]
        return amounts if self.is_table else amounts[0]


class BudgetTable(NamedTuple):
    """Amounts by year, without gaps."""

    name: str
    flag: str
    amounts: dict[int, float]

    @property
    def first_calendar_year(self) -> int | None:
        return min(self.amounts) if min(self.amounts) >= CALENDAR[0] else None


def read_budgets(given: Any, currency: str) -> list[float | BudgetTable]:
    """One budget, or a list of them. A pandas Series is a table by its index."""
    budgets = list(given) if is_list(given) and not is_pandas(given, "Series") else [given]
    if len(budgets) > limits.BUDGETS:
        raise InputError(f"{len(budgets)} budgets are past the limit of {limits.BUDGETS}; compare fewer at once")
    return [_read_budget(item, number, currency) for number, item in enumerate(budgets, 1)]


def over_years(budget: float | BudgetTable, years: int, start_year: int | None) -> Budget:
    if not isinstance(budget, BudgetTable):
        return Budget.level(budget, years)

    first = start_year if budget.first_calendar_year and start_year else 1
    wanted = range(first, first + years)
    if first not in budget.amounts:
        advice = f", or give --start-year {min(budget.amounts)}" if budget.first_calendar_year else ""
        raise InputError(f"{budget.name}: has no amount for the plan's first year, {first}; add it{advice}")
    if wanted[-1] not in budget.amounts:
        last = max(budget.amounts)
        raise InputError(
            f"{budget.name}: ends with year {last}, but the plan runs to {wanted[-1]}; add the rest, or give "
            f"--years {last - first + 1}"
        )
    return Budget(Path(budget.name).name, tuple(budget.amounts[year] for year in wanted), budget.flag, is_table=True)


def _read_budget(given: Any, number: int, currency: str) -> float | BudgetTable:
    if isinstance(given, Mapping) or is_pandas(given, "Series"):
        return _from_python(number, [(f"year {year}", year, money) for year, money in given.items()], currency)
    if is_pandas(given, "DataFrame"):
        return _from_python(number, _rows(given, currency), currency)
    if _is_file(given):
        return _table(label(given), label(given), _rows(given, currency), currency)
    try:
        return named("budget", given, _read_amount, currency)
    except InputError as error:
        if isinstance(given, str) and not re.search(r"\d", given):
            raise InputError(f"budget = {given!r}: expected an amount a year, {UNLIMITED}, or a file of them") from None
        raise error from None


def _from_python(number: int, rows: list[tuple[str, Any, Any]], currency: str) -> BudgetTable:
    import pandas as pd

    table = _table(f"table {number}", "", rows, currency)
    years = [(year, UNLIMITED if math.isinf(money) else money) for year, money in table.amounts.items()]
    return table._replace(flag=file_word(pd.DataFrame(years, columns=["year", "budget"]), f"budget-{number}"))


def _is_file(given: Any) -> bool:
    """A number is one, whatever files there are."""
    if not isinstance(given, str) or normal_key(given) == UNLIMITED:
        return isinstance(given, os.PathLike)
    with suppress(InputError):
        parse_number(given)
        return False
    return given.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".xls")) or os.path.isfile(given)  # noqa: PTH113


def _read_amount(value: Any, currency: str) -> float:
    if value == math.inf or (isinstance(value, str) and normal_key(value) == UNLIMITED):
        return math.inf
    money = parse_money(value, currency)
    if money < 0:
        raise InputError(f"a budget cannot be negative; give 0 or more, or {UNLIMITED}")
    if money > limits.MONEY:
        raise InputError(f"past the limit of {limits.MONEY:g}; write {UNLIMITED}")
    return money + 0.0


def _rows(source: Source, currency: str) -> list[tuple[str, Any, Any]]:
    """Each row's place, year and amount."""
    rows, problems = read_rows(source, _TABLE, currency)
    refuse_all(label(source), problems)
    return rows


def _table(name: str, flag: str, rows: Iterable[tuple[str, Any, Any]], currency: str) -> BudgetTable:
    amounts, problems = dict[int, float](), []
    for place, year, money in rows:
        try:
            if year is None or money is None:
                raise InputError("needs both a year and an amount; write 0 for no money")
            number = named("year", year, parse_count, 1)
            if number in amounts:
                raise InputError(f"year {number} is listed twice; keep one")
            amounts[number] = named("amount", money, _read_amount, currency)
        except InputError as error:
            problems.append(f"{place}: {error}")
    refuse_all(name, problems)

    if not amounts:
        raise InputError(f"{name}: holds no years; put a row for each below a header of `year` and `budget`")
    if gaps := [f"between {before} and {after}" for before, after in pairwise(sorted(amounts)) if after > before + 1]:
        raise InputError(f"{name}: has gaps in its years, {' and '.join(gaps[:3])}; add them, with 0 for no money")
    return BudgetTable(name, flag, amounts)
