"""The computation and the result of `cbmval optimize`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack, cast

from analytic.exact import LIMIT
from analytic.fit import Surrogate, fit_surrogate
from analytic.search import Ranking
from analytic.solution import Model
from analytic.solver import NotExactError
from cbm import limits
from cbm.errors import InputError, choose, named
from cbm.load import load_scenario
from cbm.policy import Policy, count_policies
from cbm.reading.fields import check_units, positive_time
from cbm.reading.units import format_time
from cbm.reading.values import is_list
from cbm.scenario import Scenario, require_scenario
from validation.errors import Interrupted
from validation.render.page import Page
from validation.result import Result
from validation.running.runner import open_runner
from validation.running.settings import Options, as_percent, read_options, small_fraction
from validation.studies.optimize.contest import Contest, hold_contest
from validation.studies.optimize.savings import Savings, simulated_savings, solved_savings
from validation.studies.optimize.solved import Entry, entry, every, solve_for_best
from validation.subject import blind_spots

MODELS = ("surrogate", "exact", "simulation")
_RUNNERS_UP = 5


@dataclass(frozen=True, kw_only=True)
class OptimizeResult(Result):
    """`by_interval` holds the best policy at each interval tried. `selection` is set by a search by simulation."""

    command, files = "optimize", ("ranking.png", "interval.png")
    model: str
    policy: Policy
    cost: float
    inspection_interval: float
    by_interval: tuple[Entry, ...] = field(repr=False)
    savings: Savings
    selection: Contest | None
    chosen: Surrogate = field(repr=False, compare=False)  # at the best interval
    ranking: Ranking = field(repr=False, compare=False)

    @property
    def runners_up(self) -> list[Entry]:
        """The next cheapest policies at the same inspection interval."""
        rows = zip(*(part[1 : 1 + _RUNNERS_UP].tolist() for part in self.ranking[:2]), strict=True)
        return [entry(self.chosen, self.inspection_interval, Policy(thresholds), cost) for thresholds, cost in rows]

    def _cost(self) -> float | None:
        return self.cost

    def _page(self) -> Page:
        from validation.studies.optimize.page import page

        return page(self)

    def _body(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "policy": list(self.policy),
            "cost": self.cost,
            "inspection_interval": self.inspection_interval,
            "policies": len(self.ranking.costs),
            "runners_up": [{**item.to_dict(), "extra_cost": item.cost - self.cost} for item in self.runners_up],
            "by_interval": [item.to_dict() for item in self.by_interval],
            "savings": {name: vars(alternative) for name, alternative in self.savings.items()},
            "selection": self.selection and self.selection.to_dict(),
        }

    def rows(self) -> dict[str, Any]:
        thresholds, costs = self.ranking[:2]
        columns = {
            f"threshold_{level}": row for level, row in zip(self.scenario.levels[::-1], thresholds.T, strict=True)
        }
        return columns | {"cost": costs, "extra_cost": costs - self.cost}


def optimize(
    scenario: Scenario,
    *,
    model: str = "surrogate",
    interval_range: str | Sequence[float | str] | None = None,
    indifference: float | str = 0.001,
    **options: Unpack[Options],
) -> OptimizeResult:
    """The cheapest of all ordered policies under the "surrogate", the "exact" model, or "simulation".

    With `interval_range`, two times, the inspection interval is chosen too. Simulation picks the best with probability
    `confidence` if it leads by the fraction `indifference`; only it uses the other options.
    """
    require_scenario(scenario)
    model, settings, flags = choose(model, MODELS, "model"), read_options(options), []
    indifference, ends = named("indifference", indifference, small_fraction), None
    if interval_range is not None:
        ends = named("interval range", interval_range, _read_range)
        flags += ["--interval-range", ",".join(format_time(end, exact=True) for end in ends)]
    inspected = load_scenario(scenario, {"inspection.interval": ends[0]}) if ends else scenario
    if model == "simulation":
        count_policies(inspected, scenario.assumptions.reading, limits.SIMULATED_POLICIES, "a search by simulation")
    reading = scenario.assumptions.reading if model == "exact" else scenario.surrogate_reading
    count_policies(inspected, reading, limits.POLICIES, "a search")

    surrogate, contest, notes = fit_surrogate(scenario), None, []
    if model == "simulation":
        request = {"intervals": list(ends or [scenario.inspection.interval]), "indifference": indifference}
        try:
            with open_runner(settings, scenario, command="optimize", **request) as runner:
                contest, found = hold_contest(surrogate, ends, indifference, runner)
                try:
                    savings = solved_savings(surrogate, "exact", found.best.cost, contest.estimate.standard_error)
                except NotExactError:
                    savings = simulated_savings(surrogate, runner, contest.estimate)
        except Interrupted:
            raise KeyboardInterrupt from None  # an unfinished contest has no winner to show
        flags += ["--indifference", as_percent(indifference), *settings.flags(tolerance=False)]
        notes += contest.warnings
    else:
        found = solve_for_best(surrogate, cast(Model, model), ends)
        savings = solved_savings(surrogate, cast(Model, model), found.best.cost)
        if unused := [name for name, value in options.items() if value is not None]:
            notes.append(f"Only --model simulation uses {', '.join(unused)}.")

    chosen = every(surrogate, found.best.inspection_interval)
    if model == "surrogate":
        notes += blind_spots(chosen.scenario)
    if found.ranking.error > LIMIT:
        notes.append(f"The costs of policies far dearer than the best are good to {found.ranking.error:.2%} only.")
    if ends and found.best.inspection_interval in ends:
        notes.append("The best interval is at an end of the range; a wider range may hold a better one.")
    return OptimizeResult(
        scenario=scenario,
        model=model,
        **vars(found.best),
        by_interval=found.by_interval,
        savings=savings,
        selection=contest,
        warnings=(*(chosen.scenario if model == "exact" else chosen).warnings, *notes),
        ranking=found.ranking,
        chosen=chosen,
        flags=("--model", model, *flags),
    ).announce()


def _read_range(value: Any) -> tuple[float, float]:
    parts = re.split(r"\.\.|[,;:]|\bto\b|(?<![eE])-", value) if isinstance(value, str) else value
    if not is_list(parts) or len(parts) != 2:
        raise InputError('expected the shortest and the longest interval, as in "6 months,5 years"')
    check_units(parts)
    shortest, longest = map(positive_time, parts)
    if shortest >= longest:
        raise InputError(f"{format_time(shortest)} is not shorter than {format_time(longest)}")
    return shortest, longest
