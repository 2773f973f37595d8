"""The promised jobs: a table of `name`, `year`, `job` and perhaps `price`, checked against the fleet."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from cbm import limits
from cbm.errors import InputError, named, refuse_all, suggest, warn
from cbm.policies.response import ORDERS
from cbm.policies.waiting import ROUNDING, Commitment
from cbm.reading.fields import normal_key
from cbm.reading.money_tables import MoneyTable, read_rows
from cbm.reading.numbers import parse_count, parse_money
from cbm.reading.table import Source, label
from cbm.reading.values import as_text, folded
from cbm.scenario import Scenario
from cbm.scenario.costs import fees
from validation.fleets.assets import Kind, Row
from validation.render.page import amount
from validation.studies.plan.budgets import Budget

_TABLE = MoneyTable(
    ("name", "year", "job"),
    ("price", "cost", "amount"),
    "needs one column each headed `name`, `year` and `job`, and may have one headed `price` with the amounts in full",
    is_optional=True,
)
_ORDER_OF = {"repair": "repair", "renewal": "renew", "replacement": "renew"}
_OTHER_WORDS = {"renew": "renewal", "major": "renewal", "replace": "replacement"}
_MOST_SUGGESTED = 10  # names of assets


class Promised(NamedTuple):
    """The job of the fleet's `row`. Unless agreed, its `price` is by today's condition, and may rise to `most`."""

    row: int
    commitment: Commitment
    activity: str
    price: float
    most: float


def read_commitments(
    source: Source, kinds: Sequence[Kind], rows: Sequence[Row], years: int, start_year: int | None
) -> list[Promised]:
    """`start_year` is the plan's first on the calendar, if it has one."""
    lines, problems = read_rows(source, _TABLE, kinds[0].scenario.currency)
    by_name, found, places = _by_name(rows), [], dict[int, str]()
    for place, name, year, job, price in lines:
        try:
            if missing := [title for title, cell in (("name", name), ("year", year), ("job", job)) if cell is None]:
                raise InputError(f"has no {' and no '.join(missing)}")
            at = named("name", name, _find_asset, by_name, rows)
            if places.setdefault(at, place) != place:
                raise InputError(f"{rows[at].name} has a job in {places[at]} already; keep its first")
            year = named("year", year, _read_year, years, start_year)
            scenario = kinds[rows[at].kind].scenario
            order = named("job", job, _read_job, scenario, rows[at], year)
            price = None if price is None else named("price", price, _read_price, scenario.currency)
            found.append(_promised(at, rows[at], scenario, year, order, price))
        except InputError as error:
            problems.append(f"{place}: {error}")
    refuse_all(label(source), sorted(problems, key=lambda problem: int(problem.split()[1].rstrip(":"))))
    if not found:
        warn(f"{label(source)} lists no job, so none is committed.")
    return found


def by_year(promised: Sequence[Promised], years: int, *, at_most: bool = False) -> list[float]:
    totals = [0.0] * years
    for job in promised:
        totals[job.commitment.year] += job.most if at_most else job.price
    return totals


def above_budget(totals: list[float], budget: Budget, start_year: int | None) -> list[str]:
    """Each year whose commitments come to more than its budget, in words."""
    return [
        f"year {number}: {amount(total, total)} against {amount(money, total)}"
        for number, (total, money) in enumerate(zip(totals, budget.amounts, strict=True), start_year or 1)
        if total > money * (1 + ROUNDING)
    ]


def _by_name(rows: Sequence[Row]) -> dict[str, list[int]]:
    """A fleet gives a repeated name its row's place, as in "Mill Lane (row 7)"."""
    found = defaultdict(list)
    for at, row in enumerate(rows):
        found[folded(row.name)].append(at)
        if row.repeats and (first := row.name.rpartition(" (row ")[0]):
            found[folded(first)].append(at)
    return found


def _find_asset(name: Any, by_name: dict[str, list[int]], rows: Sequence[Row]) -> int:
    places = by_name.get(folded(name), [])
    if not places:
        padded = (row.name for row in rows if row.name.lstrip("0") == as_text(name).lstrip("0"))
        advice = next((f"did you mean {each!r}?" for each in padded), None) or suggest(
            as_text(name), [row.name for row in rows]
        )
        is_brief = advice.startswith("did") or len(rows) <= _MOST_SUGGESTED
        raise InputError(f"no asset of the fleet has that name{f'; {advice}' if is_brief else ''}")
    if (assets := sum(rows[at].assets for at in places)) > 1:
        raise InputError(f"the fleet has {assets:,} assets of that name; give this one a row and a name of its own")
    return places[0]


def _read_year(cell: Any, years: int, start_year: int | None) -> int:
    """From 0. It may count from 1, or go by the calendar."""
    year = parse_count(cell, 0)
    for first in 1, start_year:
        if first and first <= year < first + years:
            return year - first
    if start_year:
        raise InputError(f"outside the plan, which runs from {start_year} to {start_year + years - 1}")
    raise InputError(f"outside the plan, whose years are 1 to {years}; for calendar years, give --start-year")


def _read_job(cell: Any, scenario: Scenario, row: Row, year: int) -> int:
    word = _OTHER_WORDS.get(normal_key(cell), normal_key(cell))
    if word not in _ORDER_OF:
        raise InputError(f"unknown; {suggest(str(cell), _ORDER_OF)}")
    today = row.start.condition % len(scenario.states)  # a failure that is not hidden is replaced at once
    if word == "repair" and not scenario.states[today].repair_to:
        state = scenario.states[today].name
        if not scenario.repair:
            raise InputError(f"{row.name} cannot be repaired, since its scenario has no [repair]")
        if not year or not any(each.repair_to for each in scenario.states[today:]):
            raise InputError(f"{row.name} cannot be repaired, since it is in {state}, which has no repair_to")
        warn(
            f"{row.name} is in {state}, which has no repair_to. If it stays so, its committed repair improves nothing."
        )
    return ORDERS.index(_ORDER_OF[word])


def _read_price(cell: Any, currency: str) -> float:
    if not 0 <= (price := parse_money(cell, currency)) <= limits.MONEY:
        raise InputError(f"expected an amount from 0 to {limits.MONEY:g}, or nothing for the scenario's")
    return price


def _promised(at: int, row: Row, scenario: Scenario, year: int, order: int, price: float | None) -> Promised:
    today, tables = row.start.condition % len(scenario.states), fees(scenario)
    activities = [
        "repair" if ORDERS[order] == "repair" else "major" if state < len(scenario.conditions) else "replacement"
        for state in range(len(scenario.states))
    ]
    if price is not None:
        return Promised(at, Commitment(year, order, price / row.size), activities[today], price, price)
    prices = [row.size * float(tables[activity][state]) for state, activity in enumerate(activities)]
    most = max(prices[today:]) if year else prices[today]
    return Promised(at, Commitment(year, order), activities[today], prices[today], most)
