"""Ranking and selection among all policies, at one inspection interval or over a range."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.search.enumeration import with_repeats
from analytic.search.ranking import Ranking
from analytic.surrogate.fit import Surrogate
from cbm.numerics import Array
from cbm.policies.candidates import canonical, ordered_policies, repair_choices
from cbm.policies.policy import Policy
from sim.streams import Purpose
from sim.system import System
from validation.running.runner import Runner
from validation.sides.simulators import AssetSide
from validation.statistics.selection import FIRST_STAGE, Selection, select_cheapest
from validation.studies.optimize import intervals, observations
from validation.studies.optimize.solved import Ends, every
from validation.subject import Subject

_BATCH = (256, 8192)  # cycles in one observation: enough for its totals to be near normal
_LEAST_BATCH_CYCLES = 2048  # a batch finds its own mix of starts, which biases its cost by about 1 / this
_ROUGH = 0.015  # the indifference of the first pass over a range of intervals
_FINEST = 0.005  # of an interval
_SEARCH = 2  # its sample number


class SelectionRound(NamedTuple):
    """A selection at one interval. `extras` has each policy's screening estimate of its cost above the winner's."""

    selection: Selection
    cycles: int
    winner: Policy
    extras: Ranking
    wins: NDArray[np.bool_]  # which of its rows are the winner's rule

    def priced(self, cost: float) -> Ranking:
        """Given the winner's cost. It stays ahead of a policy that was dropped early and then seemed level."""
        extras = np.where(self.wins, 0, np.maximum(self.extras.costs, 1e-12 * abs(cost)))
        return self.extras._replace(costs=cost + extras)


class Candidates:
    """Every ordered policy, `always` among its thresholds, simulated at whichever intervals are asked for.

    Where one checkpoint serves many scenarios, `case` tells their jobs apart.
    """

    def __init__(self, surrogate: Surrogate, runner: Runner, case: Sequence[Any] = ()) -> None:
        self._surrogate, self._runner, self._case = surrogate, runner, case
        self._selections: dict[tuple[float, float], SelectionRound] = {}
        self.priced: dict[float, Ranking] = {}

    def choose_interval(self, ends: Ends, indifference: float) -> tuple[float, float]:
        """A rough pass over the range, then a fine one over each stretch that may hold the best.

        Returns the interval, and by what fraction another might still be cheaper.
        """
        scenario, rough, widths = every(self._surrogate, ends[0]).scenario, max(indifference, _ROUGH), []

        def price(within: float, points: list[float]) -> list[Array]:
            for point in points:
                screening = self.select(point, within)
                real = AssetSide(Subject(every(self._surrogate, point), screening.winner))
                precision = self._runner.settings.precision and within / 3
                found = self._runner.estimate(real, f"Every {scenario.time(point)}", _SEARCH, precision=precision)[0]
                self.priced[point] = screening.priced(found.cost)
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

    def select(self, interval: float, indifference: float) -> SelectionRound:
        if (key := (interval, indifference)) not in self._selections:
            self._selections[key] = self._select(every(self._surrogate, interval), indifference)
        return self._selections[key]

    def _select(self, surrogate: Surrogate, indifference: float) -> SelectionRound:
        scenario, runner, settings = surrogate.scenario, self._runner, self._runner.settings
        listed = Ranking.of(list(ordered_policies(scenario, scenario.assumptions.reading, always=True)), np.empty(0))
        rules, places = _distinct_rules(surrogate, listed)
        systems = [System(scenario, policy, surrogate.shares) for policy in rules]
        slowest = runner.prepare(AssetSide(Subject(surrogate, rules[-1])), Purpose.SELECTION)
        least = _LEAST_BATCH_CYCLES if scenario.repair and settings.engine == "compiled" else _BATCH[0]
        batch = int(np.clip(slowest.largest_block, least, _BATCH[1]))
        observer, events = observations.plan(systems, settings.engine, settings.seed, batch)

        def observe(alive: NDArray[np.intp], numbers: range) -> Array:
            runner.show(
                f"Selecting: {len(alive):,} policies left", 1 - math.log(len(alive)) / math.log(len(places) + 1)
            )
            found = runner.fold(
                ["selection", scenario.inspection.interval, indifference, numbers.start, *self._case],
                observer(alive),
                lambda folded, _: zip(numbers[folded:], strict=True),
                add=lambda old, new: [*(old or []), new],
                restore=partial(observations.restore, events),
            )
            return np.array(found)

        most = max(runner.cap(slowest) // batch, FIRST_STAGE)
        selection = select_cheapest(observe, len(systems), settings.confidence, indifference, most, events)
        extras = with_repeats(surrogate, listed._replace(costs=selection.extra[places]))
        is_itself = (listed.thresholds == rules[selection.best].thresholds).all(axis=1)
        return SelectionRound(
            selection,
            selection.observations * batch,
            rules[selection.best],
            extras,
            is_itself & (places == selection.best),
        )


def _distinct_rules(surrogate: Surrogate, listed: Ranking) -> tuple[list[Policy], NDArray[np.intp]]:
    """A policy for each rule that the real system can tell apart, the most lenient last, and each row's place."""
    choices = list(repair_choices(surrogate.scenario))
    thresholds = canonical(surrogate.scenario, surrogate.shares, listed.thresholds)
    rows = np.column_stack([thresholds, list(map(choices.index, listed.repairs))])
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    return [Policy(row[:-1], _repairs=choices[row[-1]]) for row in distinct.tolist()], places.ravel()
