"""The definition of the real system, in SimPy: ageing, the environment and an inspector act on one asset.

Ageing, decline and the inspection schedule all stand still while work is done on the asset. So SimPy's clock counts
years in service, and the time that work takes is added up beside it.
"""

import math
from bisect import bisect_right
from collections.abc import Generator, Iterator
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import simpy

from cbm.costs import ACTIVITIES, COUNT_OF, RECORD, TIME_OF, UPTIME, discounting
from cbm.laws import Array, Law
from cbm.limits import EVENTS_PER_CYCLE
from cbm.policy import age_bounds, first_substates
from cbm.start import Start
from cbm.support import BASICS, Support, require_support
from sim.system import Block, EndlessCycleError, System

SUPPORT: Support = BASICS
_NEW = Start()
Process = Generator[simpy.Event, Any, None]


class Event(NamedTuple):
    """Something that began `time` years into a cycle, `uptime` of them in service, and the state it found or made."""

    time: float
    uptime: float
    event: str
    condition: int
    substate: int
    level: int
    duration: float


class Asset:
    """One cycle: from new, or another `start`, until major maintenance or replacement. If `logged`, its events are kept
    in `log`.
    """

    def __init__(self, system: System, random: np.random.Generator, logged: bool, start: Start = _NEW) -> None:
        self.system, self.scenario, self.random = system, system.scenario, random
        self.start = start
        self.condition, self.level, self.substate = start.condition, start.level, 0

        self.logged = logged
        self.log: list[Event] = []
        self.events = 0
        self.counts, self.downtimes = [0] * len(ACTIVITIES), [0.0] * len(ACTIVITIES)
        # The same record with each moment and activity discounted, and the time in service that it has reached.
        self.rate = math.log1p(self.scenario.discount_rate)
        self.discounted = [0.0] * len(RECORD)
        self.accrued = 0.0

        self.env = simpy.Environment()
        self.renewed = self.env.event()
        self.weather = self.env.process(self.environment())
        self.wear = self.env.process(self.ageing())
        if self.scenario.is_inspected:
            self.env.process(self.inspector())

    def live(self, longest: float = math.inf) -> list[float]:
        """Run the cycle, for at most so many years in service, and return its record (`cbm.costs.RECORD`)."""
        self.note("new")
        self.env.run(until=self.renewed if math.isinf(longest) else self.renewed | self.env.timeout(longest))
        return [self.env.now, *self.counts, *self.downtimes]

    def ageing(self) -> Process:
        """Pass through the conditions in turn. Leaving the last is failure."""
        age, firsts = self.start.age, first_substates(map(len, self.system.shares))
        for index in range(self.start.condition, len(self.scenario.conditions)):
            self.condition = index
            self.weather.interrupt()  # the environment may decline at another rate in this condition
            yield from self.sojourn(self.system.laws[index], self.system.shares[index], firsts[index], age)
            age = 0.0
        self.perform("replacement")
        self.renewed.succeed()
        yield self.env.event()

    def sojourn(self, laws: tuple[Law, ...], shares: tuple[float, ...], first: int, age: float | None) -> Process:
        """Stay in one condition. `age` is in years at the present level; a change of level interrupts."""
        law, stage = laws[self.level], 0
        if age == 0:
            ends = self.cut_sojourn(laws[0], shares, laws[0].sample(self.random))
        else:
            length = law.sample_biased(self.random) if age is None else law.sample_beyond(age, self.random)
            age = length * self.random.random() if age is None else age
            ends = self.cut_sojourn(laws[0], shares, law.age_under(laws[0], length))
            stage = min(bisect_right(ends, law.age_under(laws[0], age)), len(ends) - 1)
        assert age is not None
        while stage < len(ends):
            if self.substate != first + stage:
                self.substate = first + stage
                self.note("ageing")
            law, since = laws[self.level], self.env.now
            end = laws[0].age_under(law, ends[stage])
            try:
                yield self.env.timeout(max(end - age, 0.0))
                stage, age = stage + 1, end
            except simpy.Interrupt:
                if self.scenario.assumptions.clock == "carry":
                    age = law.age_under(laws[self.level], age + (self.env.now - since))
                else:
                    ends, stage, age = self.cut_sojourn(laws[0], shares, laws[0].sample(self.random)), 0, 0.0

    def cut_sojourn(self, law: Law, shares: tuple[float, ...], sojourn: float) -> list[float]:
        """The ages, in level-0 years, at which the inspector's reading moves on. The last ends the sojourn."""
        reading = self.scenario.assumptions.reading
        if reading == "condition" or len(shares) == 1:
            return [sojourn]
        if reading == "stage":
            parts = self.random.dirichlet(_concentrations(shares, law.cv))
            return list(accumulate(sojourn * part for part in parts.tolist()))
        return [bound * law.mean for bound in age_bounds(shares) if bound * law.mean < sojourn] + [sojourn]

    def environment(self) -> Process:
        """Decline by one level after an exponential time, which starts afresh whenever its rate may have changed."""
        while True:
            rate = self.system.decline_rates[self.condition][self.level]
            try:
                yield self.env.timeout(self.random.exponential(1 / rate)) if rate else self.env.event()
            except simpy.Interrupt:
                continue
            self.level += 1
            self.note("decline")
            self.wear.interrupt()

    def inspector(self) -> Process:
        """Read the sub-state and the level, and order what the policy says."""
        interval, periodic = self.scenario.inspection.interval, self.scenario.assumptions.inspections == "periodic"
        thresholds = self.system.policy.thresholds[::-1]
        wait = self.start.first_inspection(interval)
        wait = interval * self.random.random() if periodic and wait is None else wait
        while True:
            yield self.env.timeout(wait if periodic and wait is not None else self.random.exponential(interval))
            wait = interval
            self.perform("inspection")
            if self.substate > thresholds[self.level]:
                self.perform("major")
                self.renewed.succeed()
                return
            if self.level > 0:
                self.perform("minor")
                self.level = 0
                self.wear.interrupt()
                self.weather.interrupt()

    def perform(self, activity: str) -> None:
        index = ACTIVITIES.index(activity)
        duration = getattr(self.scenario, activity).duration
        if self.scenario.assumptions.durations == "exponential":
            duration = self.random.exponential(duration)
        self.note(activity, duration)
        if self.rate:
            self.discount(activity, duration)
        self.counts[index] += 1
        self.downtimes[index] += duration

    def discount(self, activity: str, duration: float) -> None:
        """Add the service since the last activity, and this one. Calendar time includes the downtime so far."""

        def worth(start: float, span: float) -> float:
            return math.exp(-self.rate * start) * -math.expm1(-self.rate * span) / self.rate

        now = self.env.now + sum(self.downtimes)
        self.discounted[UPTIME] += worth(now - (self.env.now - self.accrued), self.env.now - self.accrued)
        self.discounted[COUNT_OF[activity]] += math.exp(-self.rate * now)
        self.discounted[TIME_OF[activity]] += worth(now, duration)
        self.accrued = self.env.now

    def note(self, event: str, duration: float = 0.0) -> None:
        self.events += 1
        if self.events > EVENTS_PER_CYCLE:
            raise EndlessCycleError(EVENTS_PER_CYCLE)
        if self.logged:
            time = self.env.now + sum(self.downtimes)
            self.log.append(Event(time, self.env.now, event, self.condition, self.substate, self.level, duration))


@lru_cache(maxsize=1024)
def _concentrations(shares: tuple[float, ...], cv: float) -> Array:
    """Of the Dirichlet law that cuts a sojourn into stages."""
    return np.array(shares) / cv**2


def require_modelled(system: System) -> None:
    require_support(system.scenario, SUPPORT, "The SimPy model")


def assets(system: System, random: np.random.Generator, count: int, *, logged: bool = False) -> Iterator[Asset]:
    require_modelled(system)
    return (Asset(system, random, logged) for _ in range(count))


def run_block(system: System, random: np.random.Generator, cycles: int) -> Block:
    (records, discounted), events = np.empty((2, len(RECORD), cycles)), 0
    for cycle, asset in enumerate(assets(system, random, cycles)):
        records[:, cycle], discounted[:, cycle] = asset.live(), asset.discounted
        events += asset.events
    return Block(records, discounted if system.scenario.discount_rate else None, None, events)


def sight_cycles(system: System, random: np.random.Generator, seen: Array) -> None:
    """Fill `seen` as `sim.survey` lays it out. There activities discount by their mean factors, whatever they took."""
    discount = discounting(system.scenario)
    for table, asset in zip(seen, assets(system, random, len(seen), logged=True), strict=True):
        asset.live()
        worth, uptime, inspections, minors = 1.0, 0.0, 0.0, 0.0
        for before, event in pairwise(asset.log):
            years = event.uptime - before.uptime
            uptime += worth * (-math.expm1(-discount.rate * years) / discount.rate if discount.rate else years)
            worth *= math.exp(-discount.rate * years)
            if event.event == "inspection":
                inspections += worth
            elif event.event == "minor":
                minors += worth
            worth *= discount.kept.get(event.event, 1.0)
            if event.event == "inspection" and np.isinf(table[event.substate, event.level, 0]):
                table[event.substate, event.level] = uptime, inspections, minors
        if asset.log[-1].event == "replacement":
            table[-1] = uptime, inspections, minors
