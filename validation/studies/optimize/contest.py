"""The real system's cheapest policy by ranking and selection, and the regret of trusting the surrogate instead."""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytic.exact import why_not_exact
from analytic.fit import Surrogate
from analytic.search import Ranking, rank_policies
from analytic.solution import solve_policy
from cbm.costs import COUNTS, cost_and_length
from cbm.laws import Array
from cbm.policy import Policy, ordered_policies
from sim.streams import Purpose, stream
from sim.system import System
from validation.errors import Interrupted
from validation.running.runner import Runner, open_runner
from validation.running.settings import Settings
from validation.statistics.estimate import Estimate, Interval
from validation.statistics.estimator import EVENTS
from validation.statistics.selection import FIRST_STAGE, Events, Selection, select_cheapest
from validation.subject import Subject

_BATCH = (256, 8192)  # cycles in one observation: enough for its totals to be near normal


@dataclass(frozen=True)
class Entry:
    """A policy, an inspection interval in years, and their cost per year."""

    policy: Policy
    inspection_interval: float
    cost: float

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"policy": list(self.policy)}


@dataclass(frozen=True)
class Contest:
    """`surrogate_choice` carries the surrogate's own cost. `regret` is its real cost less the winner's.

    Where the exact solver applies, `exact_best` is its answer. It wins if the selection's pick, `overruled`, is dearer.
    """

    winner: Entry
    estimate: Estimate
    surrogate_choice: Entry
    surrogate_choice_estimate: Estimate
    regret: Interval
    probability_correct: float
    indifference: float
    candidates: int
    cycles: int
    survivors: int
    converged: bool
    exact_best: Entry | None
    overruled: Entry | None

    @property
    def settled(self) -> bool:
        return self.converged or self.exact_best is not None

    def to_dict(self) -> dict[str, Any]:
        parts = {name: value.to_dict() for name, value in vars(self).items() if isinstance(value, Entry | Estimate)}
        return {"procedure": "Kim-Nelson", **vars(self), **parts, "regret": asdict(self.regret)}

    @property
    def warnings(self) -> list[str]:
        capped = f"The cap ended the selection with {self.survivors} policies left, so its guarantee does not hold."
        estimates = dict.fromkeys(self.estimate.warnings + self.surrogate_choice_estimate.warnings)
        if self.overruled:
            return [
                f"The selection picked {self.overruled.policy}, whose exact cost of {self.overruled.cost:.6g} is "
                "not the least. The exact solver's best policy is reported instead.",
                *estimates,
            ]
        return [*([] if self.converged else [capped + " Raise --max-cycles."]), *estimates]


def hold_contest(
    surrogates: list[Surrogate], indifference: float, settings: Settings
) -> tuple[Contest, Ranking, list[Entry]]:
    """Every ordered policy at each surrogate's inspection interval competes; the surrogates rule none out.

    Also returns all policies at the winning interval, and the best at each interval, by their screening estimates.
    """
    scenario, intervals = surrogates[0].scenario, [item.scenario.inspection.interval for item in surrogates]
    thresholds = np.array(list(ordered_policies(scenario, scenario.assumptions.reading)))
    systems = [Subject(item, Policy(thresholds[-1].tolist())).system for item in surrogates]
    rankings = [rank_policies(item) for item in surrogates]
    advised = min(range(len(surrogates)), key=lambda index: rankings[index].costs[0])
    choice = Entry(rankings[advised].best, intervals[advised], float(rankings[advised].costs[0]))

    request = {"scenario": scenario.to_dict(), "intervals": intervals, "indifference": indifference}
    with open_runner(settings, command="optimize", **request) as runner:
        try:
            selection, batch = _select(runner, systems, thresholds, indifference)
            place, row = divmod(selection.best, len(thresholds))
            policy = Policy(thresholds[row].tolist())
            picked, (exact, ranking) = Entry(policy, intervals[place], math.nan), _exact_best(surrogates)
            overruled = None
            if exact:
                picked = replace(picked, cost=solve_policy(surrogates[place], policy, "exact").cost)
                if picked.cost - exact.cost > indifference * abs(exact.cost):
                    overruled, policy, place = picked, exact.policy, intervals.index(exact.inspection_interval)
            estimate = theirs = runner.estimate(Subject(surrogates[place], policy).system, "The winner afresh")[0]
            if (place, policy) != (advised, choice.policy):
                theirs = runner.estimate(Subject(surrogates[advised], choice.policy).system, "The surrogate's", 1)[0]
        except Interrupted:
            raise KeyboardInterrupt from None  # an unfinished contest has no winner to show

    error = 0.0 if theirs is estimate else math.hypot(estimate.standard_error, theirs.standard_error)
    contest = Contest(
        winner=Entry(policy, intervals[place], estimate.cost),
        estimate=estimate,
        surrogate_choice=choice,
        surrogate_choice_estimate=theirs,
        regret=Interval.around(theirs.cost - estimate.cost, error, settings.confidence),
        probability_correct=settings.confidence,
        indifference=indifference,
        candidates=len(selection.extra),
        cycles=selection.observations * batch,
        survivors=selection.survivors,
        converged=selection.converged,
        exact_best=exact,
        overruled=overruled,
    )
    costs = estimate.cost + selection.extra.reshape(len(systems), -1)
    order = np.lexsort((-np.arange(len(thresholds)), costs[place], np.arange(len(thresholds)) != row))
    entries = [
        contest.winner if index == place else Entry(Policy(thresholds[line.argmin()].tolist()), interval, line.min())
        for index, (interval, line) in enumerate(zip(intervals, costs, strict=True))
    ]
    return contest, ranking if ranking and overruled else Ranking(thresholds[order], costs[place, order]), entries


def _exact_best(surrogates: list[Surrogate]) -> tuple[Entry, Ranking] | tuple[None, None]:
    if why_not_exact(surrogates[0].scenario, None):
        return None, None
    rankings = {item.scenario.inspection.interval: rank_policies(item, "exact") for item in surrogates}
    interval, ranking = min(rankings.items(), key=lambda item: item[1].costs[0])
    return Entry(ranking.best, interval, float(ranking.costs[0])), ranking


def _select(
    runner: Runner, systems: list[System], thresholds: NDArray[np.int64], indifference: float
) -> tuple[Selection, int]:
    settings = runner.settings
    slowest = runner.prepare(systems[0], Purpose.SELECTION)
    batch = int(np.clip(slowest.largest_block, *_BATCH))

    def observe(alive: NDArray[np.intp], numbers: range) -> Array:
        runner.show(f"Selecting: {len(alive):,} policies left", 1 - math.log(len(alive)) / math.log(total + 1))
        places, rows = np.divmod(alive, len(thresholds))
        fields = [(systems[place], thresholds[rows[places == place]]) for place in np.unique(places)]
        function = partial(_observation, fields, settings.engine, settings.seed, batch)
        items = [(number,) for number in numbers]
        found = runner.fold(
            ["selection", numbers.start], function, items, add=lambda old, new: [*(old or []), new], restore=list
        )
        return np.array(found)

    total = len(systems) * len(thresholds)
    most = max(runner.cap(slowest) // batch, FIRST_STAGE)
    entrants = [replace(systems[0], policy=Policy(row)) for row in thresholds.tolist()]
    possible = np.tile([[system.can_have(name) for system in entrants] for name in EVENTS], len(systems))
    events = Events(cost_and_length(systems[0].scenario, np.array(list(EVENTS.values()))), possible)
    return select_cheapest(observe, total, settings.confidence, indifference, most, events), batch


def _observation(
    fields: list[tuple[System, NDArray[np.int64]]], engine: str, seed: int, cycles: int, number: int
) -> Array:
    """Each surviving policy's total cost, length and events over one batch of cycles."""
    from sim.survey import survey

    counts = np.vstack([survey(*field, engine, stream(seed, Purpose.SELECTION, 0, number), cycles) for field in fields])
    return np.vstack([cost_and_length(fields[0][0].scenario, counts), counts.T[list(map(COUNTS.index, EVENTS))]])
