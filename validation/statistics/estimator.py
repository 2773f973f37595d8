"""The long-run cost by regenerative simulation: a ratio of means over independent cycles, with no warm-up or horizon.

With C and L a cycle's cost and length, the renewal-reward theorem gives the estimate c = mean C / mean L. Over n cycles
its standard error is that of the mean of C - c L, over mean L (the delta method). Both are weighted sums of a cycle's
record, so the records' means and scatter are all that a run keeps. Every other rate a year is the same ratio with other
weights on top.

That standard error is too small where the costliest events have been seen too seldom. For our asset we know them, and
count them (`validation.statistics.asset_estimator`). In the user's code we do not, and can only look at the cycles. So
such a run goes on while a few of them carry most of the variance. If it must end then, its variance is raised as by
`UNSEEN` more cycles like the farthest.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cbm.errors import InputError
from cbm.numerics import Array
from cbm.numerics.confidence import Interval
from cbm.user_code.costs import UNNAMED
from sim.system import Block
from validation.statistics.estimate import Estimate, Stop
from validation.statistics.estimating import Estimating
from validation.statistics.moments import Sample
from validation.statistics.rare import UNSEEN, RareEventCount, WidenedEstimate, widened
from validation.statistics.tally import Tally, Totals

_OTHER = "other"  # the component of a bare number, where other cycles name theirs


class Allowance(NamedTuple):
    """For what a sample's scatter does not show of one figure. `more_error` is added to its error in quadrature."""

    counts: Mapping[str, RareEventCount] = {}
    more_error: float = 0.0
    least_error: float = 0.0


class Cycles(NamedTuple):
    """A sample of independent cycles, the weights that give their `length`, and the allowance for any numerator."""

    sample: Sample
    length: Array
    allowance: Callable[[Array], Allowance] = lambda numerator: Allowance()


class Weights(NamedTuple):
    """Those that give a cost from a record, and the least that it can be."""

    prices: Array
    floor: float = -math.inf


def cost_and_length(block: Block) -> Array:
    return np.array([block.records[1:].sum(axis=0), block.records[0]])


class Estimator(Estimating[Tally, Estimate]):
    """As it stands, it needs only each cycle's length and costs. A subclass adds what it knows of the system."""

    unit = Estimate.unit

    def __init__(self, confidence: float, least: int = Estimating.least) -> None:
        super().__init__(confidence)
        self.least = least
        self.totals: Totals | None = cost_and_length  # for the `Tail` of each block, if one is to be kept

    def restore(self, stored: Any) -> Tally:
        return Tally.from_json(stored)

    def headline(self, tally: Tally) -> WidenedEstimate:
        total, farthest = self._total(tally), tally.tail.shares[0] if tally.tail and _is_dominated(tally) else 0.0
        return self._per_year(self._best(tally), total.prices, 1 + UNSEEN * farthest).within(total.floor)

    def is_precise(self, state: Tally, precision: float, patience: int) -> bool:
        """Cycles that all cost the same a year may only be waiting for their first event."""
        is_early = state.tail is not None and not len(state.tail.shares) and state.size < patience
        return not (is_early or _is_dominated(state)) and super().is_precise(state, precision, patience)

    def estimate(self, tally: Tally, stopped_by: Stop, engine: str, seed: int, most_cycles: int) -> Estimate:
        best, cost = self._best(tally), self.headline(tally)
        return Estimate(
            **self._run_fields(tally, stopped_by, engine, seed, most_cycles),
            cost=cost.interval.value,
            reach=cost.reach,
            components=self._components(tally, best),
            variance_reduction=tally.reduced is not None,
            years=tally.size * float(best.length @ best.sample.mean),
            dominated=_is_dominated(tally) if tally.tail else None,
            repeatable=tally.is_repeatable if tally.tail else None,
            **self._other_figures(tally, best, cost.interval),
        )

    def _per_year(self, cycles: Cycles, numerator: Array, variance_factor: float = 1.0) -> WidenedEstimate:
        """The ratio estimator: these weights on the cycles, over their length."""
        (value, error), allowance = cycles.sample.ratio(numerator, cycles.length), cycles.allowance(numerator)
        error = math.hypot(error * math.sqrt(variance_factor), allowance.more_error)
        return widened(value, error, cycles.sample.size, self.confidence, allowance.counts, allowance.least_error)

    def _mean_length(self, cycles: Cycles) -> Interval:
        sample, length, _ = cycles
        error = math.sqrt(sample.variance(length) / sample.size)
        return Interval.around(float(length @ sample.mean), error, self.confidence, sample.size).within(0.0)

    def _best(self, tally: Tally) -> Cycles:
        """The cycles that give the cost."""
        if not tally.plain.mean[0]:
            raise InputError(f"the first {tally.size:,} cycles all have the length 0, so there is no cost a year")
        return Cycles(tally.plain, np.eye(len(tally.plain.mean))[0])

    def _total(self, tally: Tally) -> Weights:
        return Weights(1 - np.eye(len(tally.plain.mean))[0])

    def _components(self, tally: Tally, best: Cycles) -> dict[str, Interval]:
        """One that came in only a few cycles has its variance raised, as by `UNSEEN` more."""
        if tally.components == (UNNAMED,):
            return {}
        (size, mean, scatter), found = best.sample, {}
        names = [name or _OTHER for name in tally.components]
        for name in dict.fromkeys(names):
            prices = np.array([0.0, *(each == name for each in names)])
            amount, squares = size * (prices @ mean), prices @ scatter @ prices + size * (prices @ mean) ** 2
            seen = max(amount**2 / squares if squares else 0.0, 1.0)  # the effective number of cycles that had it
            found[name] = self._per_year(best, prices, 1 + UNSEEN / seen).interval
        return found

    def _other_figures(self, tally: Tally, best: Cycles, cost: Interval) -> dict[str, Any]:
        """The remaining fields of an `Estimate`."""
        length = self._mean_length(best)
        return {"plain": cost, "cycle_length": length, "renewal_cycle_length": length.value}


def _is_dominated(tally: Tally) -> bool:
    return tally.tail is not None and bool(tally.tail.shares.sum() > 0.5)
