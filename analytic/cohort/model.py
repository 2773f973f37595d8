"""A plan's surrogate: the cohort model, which follows expected numbers of assets by phase and waiting job.

At each turn of the year, the money funds rank after rank whole, and the last in part. That is the mean-field limit of a
large fleet, in which no job is large against the budget and randomness averages out. `analytic.cohort.stepping` takes
the amounts through the year. It honours carry-over. It cannot tell one asset from another, and so takes no ties and no
commitments.

The clock's error in the present value is measured in two parts: the change with a step of another length, and the
change when the inspections that `analytic.cohort.clock_error` finds on the wrong side of the turn of a year are moved
across it.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.cohort.clock import CohortClock, steps_for
from analytic.cohort.clock_error import misplaced
from analytic.cohort.matrices import Cohort
from analytic.cohort.stepping import Batch, Stepper, shape_of
from cbm.numerics import Array

_STEPS = (24, 12, 6, 4)  # in a year: a fleet gets the most that _MOST_OPERATIONS allows
_MOST_OPERATIONS = 1e10  # multiplications for one plan: a few seconds
_COARSER = 0.75  # the most steps that a clock may have, for its share of another's, and still show that one's error
_OPERATIONS_A_TICK = 3e5  # what the calls of one tick take, in the same measure


class Course(NamedTuple):
    """The present value by component; and by year, what `sim.fleet.Planned` has for one replication.

    `error` is the clock's, in the whole present value.
    """

    present_value: Array
    spent: Array
    emergencies: Array
    backlog: Array
    sizes: Array
    error: float = 0.0


class CohortModel:
    """A fleet's cohorts, one for each kind of asset. `steps` is the fewest in a year that any of them takes."""

    def __init__(self, cohorts: Sequence[Cohort], years: int) -> None:
        alike: dict[Any, list[int]] = defaultdict(list)
        for kind, cohort in enumerate(cohorts):
            alike[shape_of(cohort)].append(kind)
        self._kinds = list(alike.values())

        groups = [[cohorts[kind] for kind in kinds] for kinds in self._kinds]
        affordable = (
            steps for steps in _STEPS if sum(_operations(group, years, steps) for group in groups) <= _MOST_OPERATIONS
        )
        wanted = next(affordable, _STEPS[-1])
        self._batches = [Batch(group, _clock(group, years, wanted)) for group in groups]
        self.steps = min(batch.clock.steps for batch in self._batches)
        self._others = [Batch(batch.cohorts, _another_clock(batch)) for batch in self._batches]
        self._misplaced = [misplaced(batch.cohorts, batch.clock) for batch in self._batches]

    def follow(self, budgets: Array, ranks: NDArray[np.int64], carry_over: bool = False) -> Course:
        """With a budget for each year, and `ranks` by kind and `cbm.policies.waiting.Job`, from 0."""
        course = self._course(list(map(Stepper, self._batches)), budgets, ranks, carry_over)

        def change(steppers: Iterable[Stepper]) -> Array:
            return self._course(list(steppers), budgets, ranks, carry_over).present_value - course.present_value

        error = abs(change(map(Stepper, self._others)).sum())
        for shares in [item.last for item in self._misplaced], [-item.first for item in self._misplaced]:
            if any(shares):  # only some turns may be at fault, so the components are not taken to cancel
                error += np.abs(change(map(Stepper, self._batches, shares))).sum()
        return course._replace(error=float(error))

    def _course(self, steppers: list[Stepper], budgets: Array, ranks: NDArray[np.int64], carry_over: bool) -> Course:
        by_entry = [  # the first entry, which is no job, costs nothing at any rank
            np.array([[0, *(ranks[kind][job] for job in batch.jobs)] for kind in kinds])
            for batch, kinds in zip(self._batches, self._kinds, strict=True)
        ]

        def demand() -> Array:
            """By rank: the prices, and the salvage."""
            totals = np.zeros((ranks.max() + 1, 2))
            for places, stepper in zip(by_entry, steppers, strict=True):
                np.add.at(totals, places, np.moveaxis(stepper.demand(), 0, -1))
            return totals.T

        years, (prices, salvage), emergencies, saved = [], demand(), 0.0, 0.0
        for budget in budgets.tolist():
            money = budget + saved - emergencies
            shares = _funded_shares(prices, salvage, max(money, 0.0))
            spent = shares @ prices - salvage.sum()
            if carry_over:
                saved = max(money - spent, 0.0)
            for places, stepper in zip(by_entry, steppers, strict=True):
                stepper.fund(shares[places])
                stepper.advance()

            (prices, salvage), emergencies = demand(), sum(stepper.take_emergencies() for stepper in steppers)
            sizes = sum(stepper.sizes() for stepper in steppers)
            years.append((spent, emergencies, prices.sum() - salvage.sum(), sizes))

        values = np.sum([stepper.values for stepper in steppers], axis=0)
        spent, replaced, backlog, by_condition = map(np.array, zip(*years, strict=True))
        return Course(values, spent, replaced, backlog, by_condition)


def _funded_shares(prices: Array, salvage: Array, money: float) -> Array:
    """Of each rank, from what all its jobs would cost and bring in."""
    shares = np.ones(len(prices))
    for rank, (price, brought) in enumerate(zip(prices.tolist(), salvage.tolist(), strict=True)):
        money += brought
        if price > money:
            shares[rank] = money / price
        money = max(money - price, 0.0)
    return shares


def _clock(group: Sequence[Cohort], years: int, wanted: int) -> CohortClock:
    return CohortClock(max(steps_for(cohort.scenario, years, wanted) for cohort in group), years)


def _another_clock(batch: Batch) -> CohortClock:
    """With about half as many steps, or else twice as many."""
    steps, years = batch.clock
    coarser = _clock(batch.cohorts, years, steps // 2)
    return coarser if coarser.steps <= _COARSER * steps else CohortClock(2 * steps, years)


def _operations(group: list[Cohort], years: int, steps: int) -> float:
    scenario, (entries, states) = group[0].scenario, group[0].listed.shape
    reach = CohortClock(steps, years).reach(scenario.inspection.interval) if scenario.surrogate_is_periodic else 2
    return 2 * steps * years * (len(group) * reach * entries * states**2 + _OPERATIONS_A_TICK)
