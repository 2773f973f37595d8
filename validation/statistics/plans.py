"""What some plans bring, from replications that each ran under all of them, in memory that does not grow with the run.

The percentiles by year come from the first few hundred replications, which are kept only until there are that many.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from cbm.numerics import Array
from cbm.numerics.confidence import Interval
from cbm.scenario.costs import discounting
from sim.fleet import BACKLOG, EMERGENCIES, SIZES, SPENT, Fleet, Planned, Plans
from validation.statistics.estimate import Point, Run, Stop
from validation.statistics.estimating import Estimating
from validation.statistics.moments import Sample
from validation.statistics.present_value import TOTAL, PresentValueEstimator, least_replications
from validation.statistics.rare import WidenedEstimate

# A year's figures are those of `sim.fleet.Planned`, with shares in place of sizes. Two more follow: the share that is
# watched, and whether the failures of the year before cost more than this year's money.
WATCHED, OVERRUN = -2, -1
RANGED = 400  # replications
_PERCENTILES = 0.1, 0.9
_TOTAL, _SHARE, _MET = range(3)


class Watch(NamedTuple):
    """A replication is judged by its share in this `state` or worse, and by whether that ends within the `limit`."""

    state: int
    limit: float = 1.0


class JobCounter(Protocol):
    """Counts each asset's jobs. It is too large to copy, so it changes in place."""

    def add(self, block: Any) -> None: ...

    def to_plain(self) -> Any: ...

    def restore(self, stored: Any) -> None: ...


class PlanSums(NamedTuple):
    """Over replications. `ends` is across the plans: of the total, the watched share, and whether all limits were met.

    `early` has the yearly figures of the first replications, until it gives way to their `percentiles`. A
    block may bring its `jobs`. Those of a total are the `JobCounter` that took them.
    """

    values: Sample  # by plan
    ends: Sample
    yearly: Array
    early: Array | None
    percentiles: Array | None = None
    history: tuple[Point, ...] = ()
    jobs: Any = None

    @property
    def size(self) -> int:
        return self.values.size

    def merge(self, block: "PlanSums") -> "PlanSums":
        early = None if self.early is None or block.early is None else np.concatenate([self.early, block.early], axis=1)
        values, ends = self.values.merge(block.values), self.ends.merge(block.ends)
        return self._replace(values=values, ends=ends, yearly=self.yearly + block.yearly, early=early)


@dataclass(frozen=True, kw_only=True)
class PlanEstimate(Run):
    """One plan as simulated. `cycles` counts replications of the whole fleet.

    `total` is the present value and the discounted backlog at the end. `share` is the watched one then, and `chance`
    the probability that every limit is met.
    """

    unit = "replications"
    present_value: float
    total: Interval = field(repr=False)
    share: Interval = field(repr=False)
    chance: Interval = field(repr=False)
    yearly: Array = field(repr=False, compare=False)  # the mean, the 10th percentile and the 90th, by year and figure

    def interval(self) -> Interval:
        return Interval(self.present_value, self.low, self.high, self.standard_error)

    def to_dict(self) -> dict[str, Any]:
        return {"present_value": self.present_value} | super().to_dict()


class PlanEstimates(NamedTuple):
    plans: list[PlanEstimate]
    ends: Sample

    def difference(self, first: int, second: int) -> tuple[Interval, Interval]:
        """One plan's total less another's, and likewise its watched share. Common random numbers narrow both."""
        contrast = np.eye(len(self.plans))[first] - np.eye(len(self.plans))[second]
        totals, shares, _ = self.ends.by_start()
        return _mean(totals, contrast, self.plans[0].confidence), _mean(shares, contrast, self.plans[0].confidence)


def yearly_figures(planned: Planned, plans: Plans, watch: Watch) -> Array:
    """By plan, replication, year and figure."""
    money, sizes = planned.yearly[..., :SIZES], planned.yearly[..., SIZES:]
    shares = sizes / sizes.sum(axis=-1, keepdims=True)
    overrun, saved = np.zeros(money.shape[:-1]), np.zeros(money.shape[:2])
    for year, budgets in enumerate(plans.budgets.T):
        left = budgets[:, None] + saved - (money[..., year - 1, EMERGENCIES] if year else 0.0)
        overrun[..., year] = left < 0
        if plans.carry_over:
            saved = np.maximum(left - money[..., year, SPENT], 0)
    return np.concatenate(
        [money, shares, np.stack([shares[..., watch.state :].sum(axis=-1), overrun], axis=-1)], axis=-1
    )


def final_shares(planned: Planned, watches: Sequence[Watch]) -> tuple[Array, Array]:
    """By watch, plan and replication; and by plan and replication, whether all are within their limits."""
    sizes = planned.yearly[..., -1, SIZES:]
    shares = np.array([sizes[..., watch.state :].sum(axis=-1) / sizes.sum(axis=-1) for watch in watches])
    return shares, np.all([share <= watch.limit + 1e-12 for share, watch in zip(shares, watches, strict=True)], axis=0)


def summarise(planned: Planned, plans: Plans, watches: Sequence[Watch], final_discount_factor: float) -> PlanSums:
    """The first of the `watches` is followed year by year."""
    yearly = yearly_figures(planned, plans, watches[0])
    totals = (planned.values * TOTAL).sum(axis=-1) + final_discount_factor * yearly[..., -1, BACKLOG]
    ends = np.array([totals, yearly[..., -1, WATCHED], final_shares(planned, watches)[1]])
    return PlanSums(
        Sample.of(planned.values.swapaxes(1, 2).copy()), Sample.of(ends), yearly.sum(axis=1), yearly[:, :RANGED]
    )


def final_discount_factor(fleet: Fleet) -> float:
    return math.exp(-discounting(fleet.systems[0].scenario).rate * fleet.years)


class PlanEstimator(Estimating[PlanSums, PlanEstimates]):
    """A run ends once every plan's present value is precise. `cycles` is its length, if that is fixed."""

    unit = PlanEstimate.unit

    def __init__(self, fleet: Fleet, confidence: float, cycles: int | None, jobs: JobCounter) -> None:
        super().__init__(confidence)
        self._jobs = jobs
        self.least = least_replications(fleet)
        self._ranged = min(cycles or self.least, RANGED)
        self._present_value = PresentValueEstimator(fleet, confidence, self.least)

    def restore(self, stored: Any) -> PlanSums:
        """A checkpoint of release 1.2 has no jobs."""
        values, ends, *arrays, history = stored[:6]
        if any(stored[6:]):
            self._jobs.restore(stored[6])
        yearly, early, percentiles = (None if part is None else np.array(part) for part in arrays)
        assert yearly is not None
        samples = Sample.from_json(values), Sample.from_json(ends)
        return PlanSums(*samples, yearly, early, percentiles, tuple(map(tuple, history)), self._jobs)

    def add(self, state: PlanSums | None, block: PlanSums) -> PlanSums:
        if block.jobs:
            self._jobs.add(block.jobs)
        total = super().add(state, block._replace(jobs=self._jobs))
        if total.early is None or total.size < self._ranged:
            return total
        return total._replace(early=None, percentiles=self._percentiles(total))

    def headline(self, sums: PlanSums) -> WidenedEstimate:
        return self._present_value.value(sums.values.by_start()[0])

    def is_precise(self, state: PlanSums, precision: float, patience: int) -> bool:
        figures = map(self._present_value.value, state.values.by_start())
        return all(self._is_precise(figure, state.size, precision, patience) for figure in figures)

    def estimate(self, sums: PlanSums, stopped_by: Stop, engine: str, seed: int, most_cycles: int) -> PlanEstimates:
        ends, percentiles, plans = sums.ends.by_start(), self._percentiles(sums), []
        for number, (sample, own) in enumerate(zip(sums.values.by_start(), np.eye(len(sums.yearly)), strict=True)):
            figure = self._present_value.value(sample)
            run = self._run_fields(sums, stopped_by, engine, seed, most_cycles, figure)
            run["history"] = ()  # which follows the first plan alone
            plans.append(
                PlanEstimate(
                    **run,
                    present_value=figure.interval.value,
                    components=self._present_value.components(sample),
                    total=_mean(ends[_TOTAL], own, self.confidence, least_error=run["doubt"]).within(figure.floor),
                    share=_mean(ends[_SHARE], own, self.confidence).within(0.0, 1.0),
                    chance=probability_from(float(ends[_MET].mean[number]), sums.size, self.confidence),
                    yearly=np.array([sums.yearly[number] / sums.size, *percentiles[:, number]]),
                )
            )
        return PlanEstimates(plans, sums.ends)

    def _percentiles(self, sums: PlanSums) -> Array:
        if sums.early is None:
            assert sums.percentiles is not None
            return sums.percentiles
        return np.quantile(sums.early[:, : self._ranged], _PERCENTILES, axis=1, method="inverted_cdf")


def _mean(sample: Sample, weights: Array, confidence: float, least_error: float = 0.0) -> Interval:
    error = max(math.sqrt(sample.variance(weights) / sample.size), least_error)
    return Interval.around(float(weights @ sample.mean), error, confidence, sample.size)


def probability_from(share: float, size: int, confidence: float) -> Interval:
    """The Clopper-Pearson interval, which holds where all replications or none succeed."""
    from scipy.special import betaincinv

    count, tail = round(share * size), (1 - confidence) / 2
    low = betaincinv(count, size - count + 1, tail) if count else 0.0
    high = betaincinv(count + 1, size - count, 1 - tail) if count < size else 1.0
    return Interval(count / size, float(low), float(high), math.sqrt(max(share * (1 - share), 0.0) / size))
