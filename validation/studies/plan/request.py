"""What `cbmval plan` was asked. All of it is checked before any work starts."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from cbm.errors import InputError, choose, named, refuse_all, warn
from cbm.policies.policy import PRACTICE, PolicyLike, names_practice
from cbm.reading.table import Source
from cbm.reading.values import is_list
from cbm.scenario import Scenario, require_scenario
from cbm.scenario.upkeep import find_condition
from validation.cases.repeating import file_word
from validation.cases.suite import suite_flags
from validation.fleets.assets import Kind, Row, read_assets, state_index
from validation.fleets.calendar import read_start_year, read_years, start_year_of
from validation.fleets.ties import Ties, read_ties, tie_words, title_of
from validation.running.settings import Options, Settings, as_percent, read_confidence, read_options, small_fraction
from validation.statistics.plans import Watch
from validation.studies.plan.budgets import Budget, BudgetTable, over_years, read_budgets
from validation.studies.plan.commitments import Promised, above_budget, by_year, read_commitments

PRIORITIES = ("benefit", "worst")
_PRECISION = 0.002
_ASSURANCES = (0.5, 0.99)  # more would rest on the far tails of a drift that a few years have measured
_NO_MATRIX = (
    'A plan does not cover surrogate.fit = "matrix": its cohort model needs phases. Leave out --matrix or add --set '
    "surrogate.fit=coxian, or try the matrix with `cbmval forecast`."
)
_NO_PRACTICE = (
    "A plan needs a rule to order its jobs, and `practice` is none: it is what today's budget happens to fund. Give a "
    "rule, or none for the long-run optimum. To see what practice brings, use `cbmval forecast --policy practice`."
)


class PlanRequest(NamedTuple):
    """`first_year` numbers the first year, and `start_year` is its calendar year."""

    scenario: Scenario
    kinds: list[Kind]
    rows: list[Row]
    years: int
    budgets: list[Budget]
    priorities: list[str]
    targets: list[Watch]
    assurance: float | None
    ties: Ties
    promised: list[Promised]
    carry_over: bool
    first_year: int
    start_year: int | None
    settings: Settings
    flags: tuple[str, ...]

    @property
    def watches(self) -> list[Watch]:
        """Without a target, the worst state is watched."""
        return self.targets or [Watch(len(self.scenario.states) - 1)]

    @property
    def watch(self) -> Watch:
        """That which is followed year by year."""
        return self.watches[0]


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
    *,
    assurance: Any = None,
    ties: Any = None,
    committed: "Source | None" = None,
    carry_over: Any = False,
) -> PlanRequest:
    require_scenario(scenario)
    settings = replace(read_options(options, _PRECISION), variance_reduction=False)
    years = named("years", years, read_years)
    start_year = None if start_year is None else named("start year", start_year, read_start_year)
    priorities, targets = _read_priorities(priority), _read_targets(target, scenario)
    assurance = None if assurance is None else named("assurance", assurance, _read_assurance, targets)
    if carry_over not in (True, False):
        raise InputError(f"carry_over = {carry_over!r}: expected True or False")
    given = [] if budget is None else read_budgets(budget, scenario.currency)

    words = tie_words(ties)
    kinds, rows, where = _read_fleet(scenario, policy, fleet, list(map(title_of, words)))
    tables = (item.first_calendar_year for item in given if isinstance(item, BudgetTable))
    calendar = start_year or start_year_of(rows) or next(filter(None, tables), None)
    budgets = _distinct([over_years(item, years, calendar) for item in given])
    promised = [] if committed is None else read_commitments(committed, kinds, rows, years, calendar)
    for budget in budgets:
        above = above_budget(by_year(promised, years), budget, calendar)
        ending = "; savings do not count toward commitments" if carry_over else ""
        refuse_all(f"The budget {budget.name}", [f"it is less than what is committed in {it}{ending}" for it in above])

    flags = [*suite_flags(scenario, policy, None, None), "--years", str(years), *where]
    repeated = {
        "--budget": [item.flag for item in budgets],
        "--priority": priorities,
        "--target": [f"{scenario.state_names[state]}={as_percent(limit)}" for state, limit in targets],
        "--assurance": [] if assurance is None else [as_percent(assurance)],
        "--ties": words,
        "--committed": [] if committed is None else [file_word(committed, "committed")],
        "--start-year": [] if start_year is None else [str(start_year)],
    }
    flags += [word for flag, values in repeated.items() for value in values for word in (flag, value)]
    flags += ["--carry-over"] if carry_over else []
    flags += replace(settings, variance_reduction=True).flags()
    return PlanRequest(
        scenario=scenario,
        kinds=kinds,
        rows=rows,
        years=years,
        budgets=budgets if budgets or targets else [Budget.level(math.inf, years)],
        priorities=priorities,
        targets=targets,
        assurance=assurance,
        ties=read_ties(words, rows),
        promised=promised,
        carry_over=bool(carry_over),
        first_year=start_year or 1,
        start_year=calendar,
        settings=settings,
        flags=tuple(flags),
    )


def _read_fleet(
    scenario: Scenario, policy: PolicyLike | None, fleet: "Source | None", used: list[str]
) -> tuple[list[Kind], list[Row], list[str]]:
    if scenario.has_matrix:
        raise InputError(_NO_MATRIX)
    if fleet is None:
        raise InputError("A plan needs a fleet. Give --fleet FILE: a table with each asset's `condition` today.")
    if names_practice(policy) and find_condition(PRACTICE, scenario.conditions) is None:
        raise InputError(_NO_PRACTICE)
    kinds, rows, where = read_assets(scenario.model_copy(update={"calibration": None}), policy, fleet, {}, used)
    if any(kind.scenario.has_matrix for kind in kinds):
        raise InputError(_NO_MATRIX)
    if any(kind.policy and kind.policy.is_practice for kind in kinds):
        raise InputError(_NO_PRACTICE)
    return kinds, rows, where


def _read_priorities(given: Any) -> list[str]:
    names = [choose(name, PRIORITIES, "priority") for name in (given if is_list(given) else [given])]
    return list(dict.fromkeys(names)) or [PRIORITIES[0]]


def _read_targets(given: Any, scenario: Scenario) -> list[Watch]:
    """From "poor=10%", a dictionary of such pairs, or a list of either."""
    items = [] if given is None else list(given) if is_list(given) else [given]
    pairs = []
    for item in items:
        pairs += [{name: share} for name, share in item.items()] if isinstance(item, Mapping) and item else [item]
    targets = list(dict.fromkeys(named("target", pair, _read_target, scenario) for pair in pairs))
    states = [target.state for target in targets]
    if twice := [state for state in states if states.count(state) > 1]:
        raise InputError(f"Two targets are for {scenario.state_names[twice[0]]}; keep one.")
    return targets


def _read_assurance(given: Any, targets: list[Watch]) -> float:
    if not targets:
        raise InputError("it is the probability of meeting a target; give one with --target")
    with suppress(InputError):
        if _ASSURANCES[0] <= (assurance := read_confidence(given)) <= _ASSURANCES[1]:
            return assurance
    raise InputError("expected a probability from {:.0%} to {:.0%}".format(*_ASSURANCES))


def _read_target(given: Any, scenario: Scenario) -> Watch:
    if isinstance(given, Mapping) and len(given) == 1:
        ((name, share),) = given.items()
    elif isinstance(given, str) and "=" in given and not re.search("[<>]=|=.*,.*=", given):
        name, share = map(str.strip, given.rsplit("=", 1))
    else:
        example = f"{scenario.states[-1].name}=10%"
        raise InputError(f'expected one condition and the greatest share in it or worse, as in "{example}"')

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
