"""The computation and the result of `cbmval optimize`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Unpack, cast

import numpy as np

from analytic.fit import Surrogate, fit_surrogate
from analytic.search import Ranking, rank_policies
from analytic.solution import Model
from cbm import limits
from cbm.errors import InputError, choose, named
from cbm.policy import Policy, count_policies
from cbm.reading.fields import check_units, positive_time
from cbm.reading.units import format_time
from cbm.reading.values import is_list
from cbm.scenario import Scenario, require_scenario
from validation.render.page import Page
from validation.result import Result
from validation.running.settings import Options, as_percent, read_options, small_fraction
from validation.studies.optimize.contest import Contest, Entry, hold_contest

MODELS = ("surrogate", "exact", "simulation")
_RUNNERS_UP = 5
_GRID = {"surrogate": 33, "exact": 17, "simulation": 7}


@dataclass(frozen=True, kw_only=True)
class OptimizeResult(Result):
    """`by_interval` holds the best policy at each interval tried. `selection` is set by a search by simulation."""

    command, files = "optimize", ("ranking.png", "interval.png")
    model: str
    policy: Policy
    cost: float
    inspection_interval: float
    by_interval: tuple[Entry, ...] = field(repr=False)
    selection: Contest | None
    ranking: Ranking = field(repr=False, compare=False)

    @property
    def runners_up(self) -> list[Entry]:
        """The next cheapest policies at the same inspection interval."""
        rows = zip(*(part[1 : 1 + _RUNNERS_UP].tolist() for part in self.ranking), strict=True)
        return [Entry(Policy(thresholds), self.inspection_interval, cost) for thresholds, cost in rows]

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
            "runners_up": [{**entry.to_dict(), "extra_cost": entry.cost - self.cost} for entry in self.runners_up],
            "by_interval": [entry.to_dict() for entry in self.by_interval],
            "selection": self.selection and self.selection.to_dict(),
        }

    def rows(self) -> dict[str, Any]:
        thresholds, costs = self.ranking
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
    model, flags = choose(model, MODELS, "model"), []
    settings = read_options(options)
    indifference = named("indifference", indifference, small_fraction)
    intervals = [scenario.inspection.interval]
    if interval_range is not None:
        ends = named("interval range", interval_range, _read_range)
        intervals = np.geomspace(*ends, _GRID[model]).tolist()
        flags += ["--interval-range", ",".join(format_time(end, exact=True) for end in ends)]
    limit = limits.SIMULATED_POLICIES // len(intervals) if model == "simulation" else limits.POLICIES
    count_policies(scenario, limit, "a search by simulation" if model == "simulation" else "a search")
    surrogate = fit_surrogate(scenario)
    warnings = scenario.warnings if model == "exact" else surrogate.warnings
    if model != "simulation" and (unused := [name for name, value in options.items() if value is not None]):
        warnings.append(f"Only --model simulation uses {', '.join(unused)}.")

    contest = None
    if model == "simulation":
        candidates = [surrogate.under({"inspection.interval": interval}) for interval in intervals]
        contest, ranking, entries = hold_contest(candidates, indifference, settings)
        flags += ["--indifference", as_percent(indifference), *settings.flags(tolerance=False)]
        warnings += contest.warnings
    else:
        entries = _search_intervals(surrogate, cast(Model, model), intervals) if len(intervals) > 1 else []
        interval = min(entries, key=lambda entry: entry.cost).inspection_interval if entries else intervals[0]
        ranking = rank_policies(surrogate.under({"inspection.interval": interval}), cast(Model, model))
        entries = entries or [Entry(ranking.best, interval, float(ranking.costs[0]))]

    best = contest.winner if contest else min(entries, key=lambda entry: entry.cost)
    if len(intervals) > 1 and best.inspection_interval in (intervals[0], intervals[-1]):
        warnings.append("The best interval is at an end of the range; a wider range may hold a better one.")
    return OptimizeResult(
        scenario=scenario,
        model=model,
        policy=best.policy,
        cost=best.cost,
        inspection_interval=best.inspection_interval,
        by_interval=tuple(entries) if len(intervals) > 1 else (),
        selection=contest,
        warnings=tuple(warnings),
        ranking=ranking,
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


def _search_intervals(surrogate: Surrogate, model: Model, grid: list[float]) -> list[Entry]:
    """The best policy on a grid of intervals, and at the cheapest interval between its points."""
    from scipy.optimize import minimize_scalar

    @cache
    def best_at(interval: float) -> Entry:
        ranking = rank_policies(surrogate.under({"inspection.interval": interval}), model)
        return Entry(ranking.best, interval, float(ranking.costs[0]))

    entries = [best_at(interval) for interval in grid]
    # Each policy has a dip of its own, so the steps on either side of the best point are searched apart.
    centre = min(range(len(grid)), key=lambda index: entries[index].cost)
    for start in range(max(centre - 2, 0), min(centre + 2, len(grid) - 1)):
        bounds, close = grid[start : start + 2], {"xatol": 1e-3 * grid[start]}
        entries.append(
            best_at(float(minimize_scalar(lambda x: best_at(float(x)).cost, bounds=bounds, options=close).x))
        )
    refined = min(entries, key=lambda entry: entry.cost)
    return sorted({*entries[: len(grid)], refined}, key=lambda entry: entry.inspection_interval)
