"""What `cbmval plan` was asked. All of it is checked before any work starts."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from cbm.errors import InputError, choose, named, warn
from cbm.policies.policy import PRACTICE, PolicyLike, names_practice
from cbm.reading.table import Source
from cbm.reading.values import is_list
from cbm.scenario import Scenario, require_scenario
from cbm.scenario.upkeep import find_condition
from validation.cases.suite import suite_flags
from validation.fleets.assets import Kind, Row, read_assets, state_index
from validation.fleets.calendar import read_start_year, read_years, start_year_of
from validation.running.settings import Options, Settings, as_percent, read_options, small_fraction
from validation.statistics.plans import Watch
from validation.studies.plan.budgets import Budget, BudgetTable, over_years, read_budgets

PRIORITIES = ("benefit", "worst")
_PRECISION = 0.002
_NO_MATRIX = (
    'A plan does not cover surrogate.fit = "matrix": its cohort model needs phases. Leave out --matrix or add --set '
    "surrogate.fit=coxian, or try the matrix with `cbmval forecast`."
)
_NO_PRACTICE = (
    "A plan needs a rule to order its jobs, and `practice` is none: it is what today's budget happens to fund. Give a "
    "rule, or none for the long-run optimum. To see what practice brings, use `cbmval forecast --policy practice`."
)


class PlanRequest(NamedTuple):
    """`first_year` numbers the first year, and `start_year` is its calendar year.

    Without a target, the `watch` is on the worst state.
    """

    scenario: Scenario
    kinds: list[Kind]
    rows: list[Row]
    years: int
    budgets: list[Budget]
    priorities: list[str]
    watch: Watch
    has_target: bool
    first_year: int
    start_year: int | None
    settings: Settings
    flags: tuple[str, ...]


def read_request(
    scenario: Scenario,
    policy: PolicyLike | None,
    fleet: "Source | None",
    years: Any,
    budget: Any,
    priority: Any,
    target: Any,
    start_year: Any,
    options: Options,
) -> PlanRequest:
    require_scenario(scenario)
    settings = replace(read_options(options, _PRECISION), variance_reduction=False)
    years = named("years", years, read_years)
    start_year = None if start_year is None else named("start year", start_year, read_start_year)
    priorities = _read_priorities(priority)
    watch = Watch(len(scenario.states) - 1) if target is None else named("target", target, _read_target, scenario)
    given = [] if budget is None else read_budgets(budget, scenario.currency)

    if scenario.has_matrix:
        raise InputError(_NO_MATRIX)
    if fleet is None:
        raise InputError("A plan needs a fleet. Give --fleet FILE: a table with each asset's `condition` today.")
    if names_practice(policy) and find_condition(PRACTICE, scenario.conditions) is None:
        raise InputError(_NO_PRACTICE)
    kinds, rows, where = read_assets(scenario.model_copy(update={"calibration": None}), policy, fleet, {})
    if any(kind.scenario.has_matrix for kind in kinds):
        raise InputError(_NO_MATRIX)
    if any(kind.policy and kind.policy.is_practice for kind in kinds):
        raise InputError(_NO_PRACTICE)

    tables = (item.first_calendar_year for item in given if isinstance(item, BudgetTable))
    calendar = start_year or start_year_of(rows) or next(filter(None, tables), None)
    budgets = _distinct([over_years(item, years, calendar) for item in given])

    flags = [*suite_flags(scenario, policy, None, None), "--years", str(years), *where]
    flags += [word for item in budgets for word in ("--budget", item.flag)]
    flags += [word for name in priorities for word in ("--priority", name)]
    flags += [] if target is None else ["--target", f"{scenario.state_names[watch.state]}={as_percent(watch.limit)}"]
    flags += [] if start_year is None else ["--start-year", str(start_year)]
    flags += replace(settings, variance_reduction=True).flags()
    return PlanRequest(
        scenario=scenario,
        kinds=kinds,
        rows=rows,
        years=years,
        budgets=budgets if budgets or target is not None else [Budget.level(math.inf, years)],
        priorities=priorities,
        watch=watch,
        has_target=target is not None,
        first_year=start_year or 1,
        start_year=calendar,
        settings=settings,
        flags=tuple(flags),
    )


def _read_priorities(given: Any) -> list[str]:
    names = [choose(name, PRIORITIES, "priority") for name in (given if is_list(given) else [given])]
    return list(dict.fromkeys(names)) or [PRIORITIES[0]]


def _read_target(given: Any, scenario: Scenario) -> Watch:
    """From "poor=10%", or a dictionary of one such pair."""
    if isinstance(given, Mapping) and len(given) == 1:
        ((name, share),) = given.items()
    elif isinstance(given, str) and "=" in given:
        name, share = map(str.strip, given.rsplit("=", 1))
    else:
        raise InputError(f'expected one condition and its greatest share, as in "{scenario.states[-1].name}=10%"')

    state = named("condition", name, state_index, scenario)
    if state == len(scenario.states):
        raise InputError("a failure is replaced at once, so no share of the fleet is failed; name a condition")
    if state == 0:
        raise InputError(f"every asset is in {scenario.states[0].name} or worse; name a worse condition")
    return Watch(state, small_fraction(share))


def _distinct(budgets: list[Budget]) -> list[Budget]:
    """Each once, and under a name of its own."""
    found: dict[str, Budget] = {}
    for number, budget in enumerate(budgets, 1):
        if budget in found.values():
            warn(f"The budget {budget.name} is given twice, and is planned once.")
        elif budget.name in found:
            found[f"{budget.name} ({number})"] = budget._replace(name=f"{budget.name} ({number})")
        else:
            found[budget.name] = budget
    return list(found.values())
