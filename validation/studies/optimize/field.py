"""Ranking and selection among all policies, at one inspection interval or over a range."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.fit import Surrogate
from analytic.search import Ranking, with_repeats
from cbm.candidates import canonical, ordered_policies
from cbm.costs import COUNTS, INSPECTIONS, MINORS, cost_and_length
from cbm.laws import Array
from cbm.policy import Policy
from sim.streams import Purpose, stream
from sim.system import System
from validation.running.runner import Runner
from validation.statistics.estimator import EVENTS
from validation.statistics.selection import FIRST_STAGE, Events, Selection, select_cheapest
from validation.studies.optimize import intervals
from validation.studies.optimize.solved import Ends, every
from validation.subject import Subject

_BATCH = (256, 8192)  # cycles in one observation: enough for its totals to be near normal
_ROUGH = 0.015  # the indifference of the first pass over a range of intervals
_FINEST = 0.005  # of an interval
_SEARCH = 2  # its sample number


class Heat(NamedTuple):
    """A selection at one interval. `extras` has each policy's screening estimate of its cost above the winner's."""

    selection: Selection
    cycles: int
    winner: Policy
    extras: Ranking

    def priced(self, cost: float) -> Ranking:
        """Given the winner's cost. It stays ahead of a policy that was dropped early and then seemed level."""
        wins = (self.extras.thresholds == self.winner.thresholds).all(axis=1)
        return self.extras._replace(costs=cost + np.where(wins, 0, np.maximum(self.extras.costs, 1e-12 * abs(cost))))


class Field:
    """Every ordered policy, `always` among its thresholds, simulated at whichever intervals are asked for."""

    def __init__(self, surrogate: Surrogate, runner: Runner) -> None:
        self._surrogate, self._runner = surrogate, runner
        self._selections: dict[tuple[float, float], Heat] = {}
        self.priced: dict[float, Ranking] = {}

    def choose_interval(self, ends: Ends, indifference: float) -> tuple[float, float]:
        """A rough pass over the range, then a fine one over each stretch that may hold the best.

        Returns the interval, and by what fraction another might still be cheaper.
        """
        scenario, rough, widths = every(self._surrogate, ends[0]).scenario, max(indifference, _ROUGH), []

        def price(within: float, points: list[float]) -> list[Array]:
            for point in points:
                heat = self.select(point, within)
                system = Subject(every(self._surrogate, point), heat.winner).system
                precision = self._runner.settings.precision and within / 3
                found = self._runner.estimate(system, f"Every {scenario.time(point)}", _SEARCH, precision=precision)[0]
                self.priced[point] = heat.priced(found.cost)
                if within == indifference:
                    widths.append(3 * found.interval().half_width / (abs(found.cost) or 1.0))
            return [self.priced[point].costs for point in points]

        known = intervals.search(
            scenario, partial(price, rough), intervals.grid(scenario, ends, 7, 0.4), rough / 3, _FINEST
        )
        stretches: list[list[float]] = []
        for low, high in intervals.open_gaps(known, rough):
            stretches += [] if stretches and stretches[-1][1] == low else [[low, high]]
            stretches[-1][1] = high
        fine = {} if stretches else known
        for low, high in stretches:
            points = intervals.grid(scenario, (low, high), 4)
            fine |= intervals.search(scenario, partial(price, indifference), points, indifference / 3, _FINEST)
        return intervals.cheapest(fine), max([indifference, *widths])

    def select(self, interval: float, indifference: float) -> Heat:
        if (key := (interval, indifference)) not in self._selections:
            self._selections[key] = self._select(every(self._surrogate, interval), indifference)
        return self._selections[key]

    def _select(self, surrogate: Surrogate, indifference: float) -> Heat:
        scenario, runner, settings = surrogate.scenario, self._runner, self._runner.settings
        rows = np.array(list(ordered_policies(scenario, scenario.assumptions.reading, always=True)))
        thresholds, places = np.unique(canonical(scenario, surrogate.shares, rows), axis=0, return_inverse=True)
        systems = [System(scenario, Policy(row), surrogate.shares) for row in thresholds.tolist()]
        slowest = runner.prepare(systems[-1], Purpose.SELECTION)
        batch = int(np.clip(slowest.largest_block, *_BATCH))

        def observe(alive: NDArray[np.intp], numbers: range) -> Array:
            runner.show(f"Selecting: {len(alive):,} policies left", 1 - math.log(len(alive)) / math.log(len(rows) + 1))
            function = partial(_observation, systems[-1], thresholds[alive], settings.engine, settings.seed, batch)
            observations = runner.fold(
                ["selection", scenario.inspection.interval, indifference, numbers.start],
                function,
                lambda folded, _: zip(numbers[folded:], strict=True),
                add=lambda old, new: [*(old or []), new],
                restore=_restore,
            )
            return np.array(observations)

        possible = np.array([[system.can_have(name) for system in systems] for name in EVENTS])
        events = Events(cost_and_length(scenario, np.array(list(EVENTS.values()))), possible)
        most = max(runner.cap(slowest) // batch, FIRST_STAGE)
        selection = select_cheapest(observe, len(systems), settings.confidence, indifference, most, events)
        extras = with_repeats(surrogate, Ranking(rows, selection.extra[places.ravel()]))
        return Heat(selection, selection.observations * batch, systems[selection.best].policy, extras)


def _observation(
    system: System, thresholds: NDArray[np.int64], engine: str, seed: int, cycles: int, number: int
) -> Array:
    """Each surviving policy's total cost, length and events over one batch of cycles."""
    from sim.survey import survey

    counts, failures = survey(system, thresholds, engine, stream(seed, Purpose.SELECTION, 0, number), cycles)
    events = counts.T[list(map(COUNTS.index, EVENTS))].clip(0)
    seen = {  # a discounted count is no more than the true one
        "inspections": counts[:, INSPECTIONS],
        "minors": counts[:, MINORS],
        "majors": cycles - failures,
        "failures": failures,
    }
    return np.vstack([cost_and_length(system.scenario, counts), events, [seen[name] for name in EVENTS]])


def _restore(stored: list[Any]) -> list[Array]:
    """Release 1.1 did not count inspections. Taking none to have been seen only makes the selection more careful."""
    rows = 2 + 2 * len(EVENTS)
    missing = [2, 1 + len(EVENTS)]  # where each of the two sets of counts begins
    return [np.array(item) if len(item) == rows else np.insert(item, missing, 0, axis=0) for item in stored]
