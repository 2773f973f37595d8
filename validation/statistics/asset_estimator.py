"""What the estimator can add for our asset, whose records it can read: rare events, variance reduction and service.

`validation.statistics.rare` widens each interval for the events that were seldom seen. With repairs, the Markov-renewal
cycles from each start are first joined into one sample (`validation.statistics.joining`).

A general asset's events are counted by start, and by the start that follows. Two things that move the cost are not
counted at all, and have allowances of their own:

    visits to a condition at a level   Unless a pilot has shown them to be common, the variance gains that of `UNSEEN`
                                       more of the costliest.
    declines                           Until minor maintenance shows them to be common, the standard error is at least
                                       the effect of √`UNSEEN` cycles that lose all their years in service.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cbm.numerics import Array
from cbm.numerics.confidence import Interval
from cbm.scenario.costs import (
    COMPONENTS,
    FAILURES,
    MINORS,
    UPTIME,
    components_of,
    discounting,
    mean_durations,
    present_value,
    prices,
)
from sim.system import Block, Pilot, System
from validation.statistics.estimate import ENOUGH, Point, cost_floors
from validation.statistics.estimator import Allowance, Cycles, Estimator, Weights
from validation.statistics.events import RareEvent, RareVisit, possible_events, possible_visits
from validation.statistics.joining import Joined, join, possible_endings
from validation.statistics.moments import Sample
from validation.statistics.rare import UNSEEN, RareEventCount
from validation.statistics.tally import Tally

_LEAST_REDUCED = 4000  # cycles


class _View(NamedTuple):
    """One of a tally's samples as cycles, and the events that it has seen too seldom, with how often.

    `visits` has, for each visit that may be rare, what one more would add to a cycle's record.
    """

    joined: Joined
    rare: list[tuple[RareEvent, int]]
    visits: list[Array]


class AssetEstimator(Estimator):
    """Prices a system's tallies. Under variance reduction there is a pilot for each start."""

    def __init__(self, system: System, confidence: float, pilots: Sequence[Pilot] = ()) -> None:
        super().__init__(confidence)
        self.scenario, self.ledger, self.pilots = system.scenario, system.ledger, pilots
        self.prices = prices(system.scenario)
        self.total = self.prices.sum(axis=0)
        self.totals = partial(_totals, np.array([self.total, self.ledger.length])) if system.asset_class else None
        self.floors = cost_floors(system.scenario)
        self.discount_rate = discounting(system.scenario).rate
        self.events, self.endings = possible_events(system), possible_endings(system)
        self.visits = possible_visits(system)
        self.can_decline = system.can_decline
        if pilots:  # the run must be long enough to measure its own variance
            self.least = max(self.least, min(_LEAST_REDUCED, *(pilot.freedom for pilot in pilots)))

        # From a cycle's outcomes to its fields, of which the record comes first.
        durations, endings = mean_durations(system.scenario), system.outcomes - len(self.ledger.counts)
        self.complete = np.zeros(np.add(durations.shape, endings))
        self.complete[: len(durations), : len(self.ledger.counts)] = durations
        self.complete[len(durations) :, len(self.ledger.counts) :] = np.eye(endings)
        self.field_of = [*range(len(self.ledger.counts)), *range(len(durations), len(self.complete))]

    def add(self, state: Tally | None, block: Tally) -> Tally:
        total = super().add(state, block)
        if total.reduced is None or total.history[-1][0] < total.size:
            return total
        return total._replace(plain_history=(*total.plain_history, self._plain_point(total)))

    def _plain_point(self, tally: Tally) -> Point:
        cost = self.plain_cost(tally)
        return tally.size, cost.value, cost.standard_error

    def _total(self, tally: Tally) -> Weights:
        return Weights(self.total, min(self.floors))

    def _components(self, tally: Tally, best: Cycles) -> dict[str, Interval]:
        places = {name: COMPONENTS.index(name) for name in components_of(self.scenario)}
        return {
            name: self._per_year(best, self.prices[at]).interval.within(self.floors[at]) for name, at in places.items()
        }

    def _other_figures(self, tally: Tally, best: Cycles, cost: Interval) -> dict[str, Any]:
        service = self._cycles(tally, tally.plain.by_start(), 0.0) if tally.discounted else best  # never discounted
        for_ever = present_value(self.scenario, 1.0)

        def per_year(*fields: str, most: float = math.inf) -> Interval:
            return self._per_year(service, self.ledger.weights(*fields)).interval.within(0.0, most)

        length = _inverse(per_year("majors", "replacements")) if self.scenario.repair else self._mean_length(service)
        earlier = [point for point in tally.plain_history if point[0] < tally.size]
        return {
            "plain_history": (*earlier, self._plain_point(tally)) if tally.reduced else (),
            "failures": tally.count(FAILURES),
            "plain": self.plain_cost(tally),
            "availability": per_year("uptime", most=1.0),
            "failures_per_year": per_year("failures"),
            "cycle_length": length,
            "present_value": Interval(*(for_ever * part for part in astuple(cost))) if for_ever else None,
            "renewal_cycle_length": float(np.max(tally.plain.mean[..., UPTIME])),
            "time_failed": per_year("time_failed", most=1.0) if self.scenario.hidden_failure else None,
        }

    def plain_cost(self, tally: Tally) -> Interval:
        cycles = self._cycles(tally, tally.priced.by_start(), self.discount_rate)
        return self._per_year(cycles, self.total).interval.within(min(self.floors))

    def _best(self, tally: Tally) -> Cycles:
        """Control variates leave mostly rare events, which a short run may miss.

        So its variance is pooled with the pilot's. But the controls were fitted to the pilot, which makes its variance
        too low. It may only raise the run's.
        """
        if tally.reduced is None:
            return self._cycles(tally, tally.priced.by_start(), self.discount_rate)
        own = tally.reduced.by_start()
        pooled = [
            Sample(size, mean, (scatter + pilot.scatter) * ((size - 1) / (size - 1 + pilot.freedom)))
            for (size, mean, scatter), pilot in zip(own, self.pilots, strict=True)
        ]
        both = [
            self._cycles(
                tally, [sample.transform(self.complete) for sample in by_start], self.discount_rate, reduced=True
            )
            for by_start in (pooled, own)
        ]
        return max(both, key=lambda cycles: cycles.sample.ratio(self.total, self.ledger.length)[1])

    def _cycles(self, tally: Tally, by_start: list[Sample], discount_rate: float, *, reduced: bool = False) -> Cycles:
        plain, rare = tally.plain.by_start(), []
        for event in self.events:
            seen = round(tally.size * plain[event.start_number].mean[self._fields(event)].min())
            if seen < ENOUGH and not (
                reduced and self._has_their_probability(event, plain[event.start_number], by_start[event.start_number])
            ):
                rare.append((event, seen))

        joined = join(by_start, self.endings, self.ledger.length, discount_rate)
        visits = [visit for visit in self.visits if not (reduced and self._is_common(visit))]
        changes = [joined.maps[visit.start_number] @ (self.complete @ visit.change) for visit in visits]
        return Cycles(joined.sample, self.ledger.length, partial(self._allowance, tally, _View(joined, rare, changes)))

    def _fields(self, event: RareEvent) -> list[int]:
        return [self.field_of[outcome] for outcome in event.counted]

    def _is_common(self, visit: RareVisit) -> bool:
        """By the pilot. What follows a failure enters a reduced sample by its mean."""
        often = self.pilots[visit.start_number].often
        return visit.condition == len(often) or bool(often[visit.condition, visit.level])

    def _has_their_probability(self, event: RareEvent, plain: Sample, reduced: Sample) -> bool:
        """Whether conditional Monte Carlo measures an event, by its probability, as well as enough of them would."""
        if self.scenario.is_general:  # it has all maintenance so, wherever the cycles have often been
            by_probability = self.pilots[event.start_number].expected or plain.size * plain.mean[FAILURES] >= ENOUGH
        else:
            by_probability = self.pilots[event.start_number].expected and event.name == "failures"
        fields = self._fields(event)
        probabilities, variances = reduced.mean[fields], reduced.scatter.diagonal()[fields] / max(reduced.size - 1, 1)
        return bool(
            by_probability
            and (probabilities > 0).all()
            and (reduced.size * probabilities**2 > ENOUGH * variances).all()
            and variances.any()
        )

    def _allowance(self, tally: Tally, view: _View, numerator: Array) -> Allowance:
        """For these weights on a sample of the tally. Of like events, the highest error floor counts."""
        (sample, by_start, maps), counts = view.joined, dict[str, RareEventCount]()
        for event, seen in view.rare:
            effect = self._effect(maps[event.start_number] @ (self.complete @ event.change), sample, numerator)
            in_figure = by_start[event.start_number].mean[self._fields(event)[0]]
            count = RareEventCount(effect, seen, seen, float(in_figure) * sample.size)
            counts[event.name] = max(count, counts.get(event.name, count), key=lambda each: each.error_floor)

        costliest_visit = max((abs(self._effect(visit, sample, numerator)) for visit in view.visits), default=0.0)
        least_error = self._error_floor_of_declines(tally, sample, numerator)
        return Allowance(counts, costliest_visit * math.sqrt(UNSEEN), least_error)

    def _effect(self, change: Array, sample: Sample, numerator: Array) -> float:
        """What this change to one record of the whole sample would do to a rate per year."""
        length = float(self.ledger.length @ sample.mean)
        excess = numerator - numerator @ sample.mean / length * self.ledger.length
        return float(excess @ change) / length / sample.size

    def _error_floor_of_declines(self, tally: Tally, sample: Sample, numerator: Array) -> float:
        """The error that unseen declines allow, if each took a whole cycle's years in service.

        No record counts declines, and control variates may cancel all other scatter. Minor maintenance shows them to be
        common.
        """
        if not self.can_decline or tally.count(MINORS) >= ENOUGH:
            return 0.0
        years = self.ledger.weights("uptime") * sample.mean[UPTIME]
        return abs(self._effect(years, sample, numerator)) * math.sqrt(UNSEEN)


def _totals(weights: Array, block: Block) -> Array:
    """Each cycle's cost and length, by their weights. The Markov-renewal cycles from all starts count as one."""
    records = block.records if block.discounted is None else block.discounted
    by_start = records.reshape(-1, *records.shape[-2:])[:, : weights.shape[1]]
    return np.einsum("tf,sfn->tn", weights, by_start)


def _inverse(rate: Interval) -> Interval:
    """The mean time between events of this rate, which is infinite if there may be none."""
    value, low, high = (1 / part if part > 0 else math.inf for part in (rate.value, rate.high, rate.low))
    return Interval(value, low, high, rate.standard_error * value * value if rate.value > 0 else math.inf)
