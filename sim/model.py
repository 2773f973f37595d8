"""The definition of the real system, in SimPy: ageing, the environment and an inspector act on one asset.

Ageing, decline and the inspection schedule all stand still while work is done on the asset. So SimPy's clock counts
years in service, and the time that work takes is added up beside it.
"""

from collections.abc import Generator, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import simpy

from cbm.costs import ACTIVITIES, RECORD, UPTIME
from cbm.laws import Array, Law
from cbm.limits import EVENTS_PER_CYCLE
from cbm.policy import age_bounds
from cbm.support import Support, require_support
from sim.system import Block, EndlessCycleError, System

SUPPORT: Support = {
    "condition.law": ("exponential", "gamma", "weibull", "lognormal"),
    "assumptions.inspections": ("poisson", "periodic"),
    "assumptions.reading": ("stage", "age", "condition"),
    "assumptions.clock": ("carry", "restart"),
    "assumptions.durations": ("fixed", "exponential"),
}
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
    """One cycle: from new until major maintenance or replacement. If `logged`, its events are kept in `log`."""

    def __init__(self, system: System, random: np.random.Generator, logged: bool) -> None:
        self.system, self.scenario, self.random, self.logged = system, system.scenario, random, logged
        self.log: list[Event] = []
        self.condition = self.substate = self.level = self.events = 0
        self.counts, self.downtimes = [0] * len(ACTIVITIES), [0.0] * len(ACTIVITIES)
        self.env = simpy.Environment()
        self.renewed = self.env.event()
        self.weather = self.env.process(self.environment())
        self.wear = self.env.process(self.ageing())
        if self.scenario.is_inspected:
            self.env.process(self.inspector())

    def live(self) -> list[float]:
        """Run the cycle, and return its record (`cbm.costs.RECORD`)."""
        self.note("new")
        self.env.run(until=self.renewed)
        return [self.env.now, *self.counts, *self.downtimes]

    def ageing(self) -> Process:
        """Pass through the conditions in turn. Leaving the last is failure."""
        first = 0
        for index, (condition, shares) in enumerate(zip(self.scenario.conditions, self.system.shares, strict=True)):
            self.condition = index
            self.weather.interrupt()  # the environment may decline at another rate in this condition
            yield from self.sojourn(condition.laws, shares, first)
            first += len(shares)
        self.perform("replacement")
        self.renewed.succeed()
        yield self.env.event()

    def sojourn(self, laws: tuple[Law, ...], shares: tuple[float, ...], first: int) -> Process:
        """Stay in one condition. `age` is in years at the present level; a change of level interrupts."""
        ends, stage, age = self.draw_sojourn(laws[0], shares), 0, 0.0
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
                    ends, stage, age = self.draw_sojourn(laws[0], shares), 0, 0.0

    def draw_sojourn(self, law: Law, shares: tuple[float, ...]) -> list[float]:
        """The ages, in level-0 years, at which the inspector's reading moves on. The last ends the sojourn."""
        sojourn, reading = law.sample(self.random), self.scenario.assumptions.reading
        if reading == "condition" or len(shares) == 1:
            return [sojourn]
        if reading == "stage":
            parts = self.random.dirichlet([share / law.cv**2 for share in shares])
            return list(accumulate((sojourn * parts).tolist()))
        return [bound * law.mean for bound in age_bounds(shares) if bound * law.mean < sojourn] + [sojourn]

    def environment(self) -> Process:
        """Decline by one level after an exponential time, which starts afresh whenever its rate may have changed."""
        while True:
            rate = self.scenario.decline_rates(self.scenario.conditions[self.condition])[self.level]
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
        while True:
            yield self.env.timeout(interval if periodic else self.random.exponential(interval))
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
        duration = self.scenario.activities[index].duration
        if self.scenario.assumptions.durations == "exponential":
            duration = self.random.exponential(duration)
        self.note(activity, duration)
        self.counts[index] += 1
        self.downtimes[index] += duration

    def note(self, event: str, duration: float = 0.0) -> None:
        self.events += 1
        if self.events > EVENTS_PER_CYCLE:
            raise EndlessCycleError(EVENTS_PER_CYCLE)
        if self.logged:
            time = self.env.now + sum(self.downtimes)
            self.log.append(Event(time, self.env.now, event, self.condition, self.substate, self.level, duration))


def assets(system: System, random: np.random.Generator, count: int, *, logged: bool = False) -> Iterator[Asset]:
    require_support(system.scenario, SUPPORT, "The SimPy model")
    return (Asset(system, random, logged) for _ in range(count))


def run_block(system: System, random: np.random.Generator, cycles: int) -> Block:
    records, events = np.empty((len(RECORD), cycles)), 0
    for cycle, asset in enumerate(assets(system, random, cycles)):
        records[:, cycle] = asset.live()
        events += asset.events
    return Block(records, None, events)


def sight_cycles(system: System, random: np.random.Generator, seen: Array) -> None:
    """Fill `seen` as `sim.survey` lays it out."""
    for table, asset in zip(seen, assets(system, random, len(seen), logged=True), strict=True):
        uptime = asset.live()[UPTIME]
        inspections = minors = 0
        for event in asset.log:
            inspections, minors = inspections + (event.event == "inspection"), minors + (event.event == "minor")
            if event.event == "inspection" and np.isinf(table[event.substate, event.level, 0]):
                table[event.substate, event.level] = event.uptime, inspections, minors
        if asset.log[-1].event == "replacement":
            table[-1] = uptime, inspections, minors
