"""The definition of the real system, a semi-Markov process, in SimPy.

Ageing, the environment, shocks and an inspector act on one asset. Ageing, decline and the inspection schedule all stand
still while work is done on the asset. So SimPy's clock counts years in service, and `sim.books` adds up the time that
work takes beside it.
"""

import math
from bisect import bisect_right
from collections.abc import Generator
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
import simpy

from cbm.errors import suggest
from cbm.limits import EVENTS_PER_CYCLE
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution
from cbm.policies.policy import age_bounds, first_substates
from cbm.scenario.costs import ACTIVITIES
from cbm.scenario.start import MOST_DRAWS, Start
from cbm.scenario.support import GENERAL, Support, require_support
from cbm.user_code.code import UserCodeError
from sim.books import Books
from sim.system import EndlessCycleError, System

SUPPORT: Support = GENERAL
_NEW = Start()
_STEPS_PER_EVENT = 5  # of SimPy, at the most: a change of state interrupts each process
Process = Generator[simpy.Event, Any, None]


class Asset:
    """The SimPy model of a scenario's asset. Subclass it to change an assumption, and give that as `asset_class`.

    Each inspection calls three hooks in turn, which you may override: `read`, `order` and `carry_out`. They act through
    `perform` and `move`, and may start processes of their own in `env`. All other members are private.

    An instance lives for one (Markov-renewal) cycle: until a preventive renewal, a corrective replacement, or a repair
    that starts a fresh sojourn. Nothing that it remembers outlasts that.

    Attributes
    ----------
    env : simpy.Environment
        Its clock counts the cycle's years in service, and so stands still during work.
    random : numpy.random.Generator
        Draw every random number from this.
    scenario : Scenario
        Your own numbers are in its `parameters`.
    condition : int
        The true condition, from 0 for the best. A hidden failure is the one after the last. Change it by `move`.
    level : int
        That of the environment, from 0 for the mildest. Likewise.

    Examples
    --------
    >>> import cbmval
    >>> class Imperfect(cbmval.Asset):
    ...     def carry_out(self, order):
    ...         if order is None and self.level > 0 and self.random.random() > self.scenario.parameters["success"]:
    ...             self.perform("minor")  # paid for, to no effect
    ...         else:
    ...             super().carry_out(order)
    >>> bridge = cbmval.load_scenario("bridge", {"parameters.success": 0.7})
    >>> cbmval.validate(bridge, "S3", asset_class=Imperfect, precision="2%").verdict
    'refuted'
    """

    def __init__(self, system: System, random: np.random.Generator, logged: bool, start: Start = _NEW) -> None:
        self.system, self.scenario, self.random = system, system.scenario, random
        self.firsts = first_substates(map(len, system.shares))
        self.condition = min(start.condition, len(self.scenario.states) - 1)  # or `ageing` will make it fail at once
        self.level, self.substate = start.level, self.firsts[self.condition]
        self._moved_to = self.condition, self.level
        self._reading: int | None = None  # for the log of the inspection that is about to be paid for
        self.next_start: int | None = None  # once the cycle has ended, the condition in which the next begins

        self.books = Books(system, logged)
        self.env = simpy.Environment()
        self.ended = self.env.event()
        self._ended_by: simpy.Process | None = None
        self.processes: list[simpy.Process] = []  # those whose next event depends on the condition and the level
        if self.is_working:
            self._deteriorate_from(start)
        self.schedule = self.env.process(self.inspector(start)) if self.scenario.is_inspected else None

    def _deteriorate_from(self, start: Start) -> None:
        """Any earlier processes end when they are next interrupted."""
        weather = self.env.process(self.environment())
        self.processes = [self.env.process(self.ageing(start)), weather]
        if any(map(any, self.system.sudden_rates)):
            self.processes.append(self.env.process(self.shocks()))

    @property
    def is_working(self) -> bool:
        return self.condition < len(self.scenario.conditions)

    @property
    def _goes_on(self) -> bool:
        """Whether the process that asks is still one of those that act on a working asset."""
        return self.env.active_process in self.processes

    def live(self, longest: float = math.inf) -> Books:
        """Run the cycle, for at most so many years in service."""
        self.note("new")
        if math.isinf(longest):
            self._run_to_the_end()
        else:
            self.env.run(until=self.ended | self.env.timeout(longest))
        self.books.serve(self.env.now, self.condition, self.level)
        return self.books

    def _run_to_the_end(self) -> None:
        """Nothing happens after it, even at the same moment. A subclass's own processes may note no event at all."""
        for _ in range(_STEPS_PER_EVENT * EVENTS_PER_CYCLE):
            self.env.step()
            if self.next_start is not None:
                break
        else:
            raise EndlessCycleError(EVENTS_PER_CYCLE)
        if self._ended_by and self._ended_by.triggered and not self._ended_by.ok:
            raise self._ended_by.value  # type: ignore[misc]

    def move(self, condition: int, level: int) -> None:
        """Change the asset's state, at no cost and in no time. The cycle goes on.

        Parameters
        ----------
        condition : int
            In its present condition, the asset keeps its age. In any other it starts a fresh sojourn. The one after the
            last is failure.
        level : int
            That of the environment. Under the `restart` clock, another one starts a fresh sojourn too.
        """
        failed = len(self.scenario.conditions)
        if condition not in range(failed + 1) or level not in range(len(self.scenario.levels)):
            raise UserCodeError(
                f"it called move({condition!r}, {level!r}), but the conditions are 0 to {failed - 1}, with {failed} "
                f"for failure, and the levels are 0 to {len(self.scenario.levels) - 1}"
            )
        if (condition, level) == (self.condition, self.level):
            return
        if condition == failed:
            if self.is_working:
                self.fail("failure")
        elif condition == self.condition:
            self._enter(self.condition, int(level))
        else:
            self._enter(int(condition), int(level))
            self.substate = self.firsts[self.condition]
            self._deteriorate_from(Start(self.condition, self.level))
        if condition != failed and self.books.events:  # before any event, it is simply how the asset starts
            self.note("move")

    def _enter(self, condition: int, level: int) -> None:
        """Change the state, and tell the other processes."""
        self._require_moved()
        self.books.serve(self.env.now, self.condition, self.level)
        self.condition, self.level = self._moved_to = condition, level
        for process in self.processes:
            if process is not self.env.active_process:
                process.interrupt()

    def _require_moved(self) -> None:
        if (self.condition, self.level) != self._moved_to:
            raise UserCodeError("it set `condition` or `level` itself; call move(condition, level) instead")

    def ageing(self, start: Start) -> Process:
        """Pass through the conditions in turn. Leaving the last is failure."""
        for index in range(start.condition, len(self.scenario.conditions)):
            if self._goes_on:
                self._enter(index, self.level)
                yield from self.sojourn(index, start if index == start.condition else _NEW)
        if self._goes_on:
            self.fail("failure")

    def sojourn(self, condition: int, start: Start) -> Process:
        """Stay in one condition. `age` is in years at the present level; a change of level interrupts."""
        distributions, shares = self.system.distributions[condition], self.system.shares[condition]
        distribution, first, stage, age = distributions[self.level], self.firsts[condition], 0, start.age
        if age == 0:
            ends = self.cut_sojourn(distributions[0], shares, distributions[0].sample(self.random))
        else:
            age, length = (
                self.meet(distribution, start.seen_for)
                if age is None
                else (age, distribution.sample_beyond(age, self.random))
            )
            ends = self.cut_sojourn(distributions[0], shares, distribution.age_under(distributions[0], length))
            stage = min(bisect_right(ends, distribution.age_under(distributions[0], age)), len(ends) - 1)
        assert age is not None
        while stage < len(ends):
            if self.substate != first + stage:
                self.substate = first + stage
                self.note("ageing")
            distribution, since = distributions[self.level], self.env.now
            end = distributions[0].age_under(distribution, ends[stage])
            try:
                yield self.env.timeout(max(end - age, 0.0))
                stage, age = stage + 1, end
            except simpy.Interrupt:
                if not self._goes_on:
                    return
                if self.scenario.assumptions.clock == "carry":
                    age = distribution.age_under(distributions[self.level], age + (self.env.now - since))
                else:
                    ends = self.cut_sojourn(distributions[0], shares, distributions[0].sample(self.random))
                    stage, age = 0, 0.0

    def meet(self, distribution: Distribution, seen_for: float) -> tuple[float, float]:
        """The age and whole length of a sojourn met at a random moment (so length-biased) and seen since."""
        for _ in range(MOST_DRAWS):
            length = distribution.sample_biased(self.random)
            if (age := length * self.random.random()) >= seen_for:
                return age, length
        return seen_for, distribution.sample_beyond(seen_for, self.random)

    def cut_sojourn(self, distribution: Distribution, shares: tuple[float, ...], sojourn: float) -> list[float]:
        """The ages, in level-0 years, at which the inspector's reading moves on. The last ends the sojourn."""
        reading = self.scenario.assumptions.reading
        if reading == "condition" or len(shares) == 1:
            return [sojourn]
        if reading == "stage":
            parts = self.random.dirichlet(_concentrations(shares, distribution.cv))
            return list(accumulate(sojourn * part for part in parts.tolist()))
        ages = [bound * distribution.mean for bound in age_bounds(shares)]
        return [age for age in ages if age < sojourn] + [sojourn]

    def environment(self) -> Process:
        """Decline by one level after an exponential time, which starts afresh whenever its rate may have changed."""
        while self._goes_on:
            try:
                yield self.after_exponential_time(self.system.decline_rates[self.condition][self.level])
            except simpy.Interrupt:
                continue
            self._enter(self.condition, self.level + 1)
            self.note("decline")

    def shocks(self) -> Process:
        """Likewise, fail suddenly."""
        while self._goes_on:
            try:
                yield self.after_exponential_time(self.system.sudden_rates[self.condition][self.level])
            except simpy.Interrupt:
                continue
            self.fail("sudden failure")
            return

    def after_exponential_time(self, rate: float) -> simpy.Event:
        return self.env.timeout(self.random.exponential(1 / rate)) if rate else self.env.event()

    def fail(self, how: str) -> None:
        """A hidden failure stays until work is ordered. Any other is replaced at once."""
        if self.scenario.hidden_failure:
            self._enter(len(self.scenario.conditions), 0)
            self.substate, self.processes = self.firsts[-1], []
        if self.system.is_general:  # for the basic asset the replacement says it all
            self.books.fail(self.env.now, self.condition, self.level)
            self.note(how)
        if not self.scenario.hidden_failure:
            self.perform("replacement")
            self.end(0)

    def inspector(self, start: Start) -> Process:
        """Read the asset, and respond to that reading. An interrupt starts the schedule afresh."""
        interval, periodic = self.scenario.inspection.interval, self.scenario.assumptions.inspections == "periodic"
        wait = start.first_inspection(interval)
        wait = interval * self.random.random() if periodic and wait is None else wait
        readings = range(len(self.scenario.states))
        while self.next_start is None:
            due = self.env.timeout(wait if periodic and wait is not None else self.random.exponential(interval))
            wait = interval
            with suppress(simpy.Interrupt):
                yield due
                if (reading := self.read()) not in readings:
                    raise UserCodeError(f"`read` returned {reading!r}; expected a condition from 0 to {readings[-1]}")
                if self.next_start is None:  # unless a subclass's inspection has made it fail
                    self._reading = reading
                    self.perform("inspection")
                    self.respond(reading)

    def respond(self, reading: int) -> None:
        """Have the work done that this reading orders."""
        order = self.order(reading)
        if self.next_start is None:
            self.carry_out(order)

    def read(self) -> int:
        """A hook: the condition that an inspection reports. As it stands, it never reads a working asset as failed."""
        if not self.system.is_misread:
            return self.condition
        conditions, probability = self.scenario.conditions, self.random.random()
        if self.condition > 0 and probability < (self.scenario.states[self.condition].reads_better or 0):
            return self.condition - 1
        if self.condition < len(conditions) - 1 and 1 - probability <= (conditions[self.condition].reads_worse or 0):
            return self.condition + 1
        return self.condition

    def order(self, reading: int) -> str | None:
        """A hook: what the policy orders at this reading, beyond minor maintenance: "renew", "repair" or None."""
        policy = self.system.policy
        if policy.is_practice:
            return self.order_by_practice(reading)
        if reading == len(self.scenario.conditions):
            return "repair" if policy.repairs.failed else "renew"
        substate = self.substate if reading == self.condition else self.firsts[reading]
        if substate > policy.thresholds[-1 - self.level]:
            return "renew"
        return "repair" if reading in self.system.repaired_conditions else None

    def order_by_practice(self, reading: int) -> str | None:
        if not (practice := self.scenario.states[reading].practice):
            return None
        rate = self.random.random() / self.scenario.inspection.interval
        if rate < practice.renew:
            return "renew"
        return "repair" if rate < practice.renew + practice.repair else None

    def carry_out(self, order: str | None) -> None:
        """A hook: do the work that was ordered, whose effect depends on the true condition.

        "renew" ends the cycle, and so does "repair" in a condition that has a `repair_to`. With no order, there is
        minor maintenance at any level but 0. That, like a repair in vain, leads back to level 0.
        """
        if order == "renew":
            self.perform("major" if self.is_working else "replacement")
            self.end(0)
            return

        if order == "repair":
            self.perform("repair")
            if (state := self.scenario.states[self.condition]).repair_to:
                probabilities = self.scenario.repair_probabilities(state)
                self.end(int(self.random.choice(len(probabilities), p=probabilities)))
                return
        elif order is not None:
            raise UserCodeError(f'it gave the order {order!r}; expected "renew", "repair" or None')
        elif self.level > 0:
            self.perform("minor")
        if self.level > 0:
            self._enter(self.condition, 0)

    def perform(self, activity: str) -> None:
        """Pay for one activity, and for its downtime. That changes nothing about the asset.

        Parameters
        ----------
        activity : {"inspection", "minor", "repair", "major", "replacement"}
            The table of the scenario that gives its cost and duration.
        """
        if activity not in ACTIVITIES:
            raise UserCodeError(f"it called perform({activity!r}); {suggest(str(activity), ACTIVITIES)}")
        if (table := getattr(self.scenario, activity)) is None:
            raise UserCodeError(f"it asked for a {activity}, but the scenario has no [{activity}] table; add one")
        self._require_moved()
        duration, reading, self._reading = table.duration, self._reading, None
        if self.scenario.assumptions.durations == "exponential":
            duration = self.random.exponential(duration)
        self.note(activity, duration, reading)
        self.books.work(self.env.now, self.condition, self.level, activity, duration)

    def end(self, next_start: int) -> None:
        if self.next_start is not None:
            raise UserCodeError("it renewed or repaired an asset whose cycle had just ended")
        self.next_start, self._ended_by = next_start, self.env.active_process
        self.ended.succeed()

    def note(self, event: str, duration: float = 0.0, reading: int | None = None) -> None:
        self.books.note(self.env.now, event, self.condition, self.substate, self.level, duration, reading)


@lru_cache(maxsize=1024)
def _concentrations(shares: tuple[float, ...], cv: float) -> Array:
    """Of the Dirichlet distribution that cuts a sojourn into stages."""
    return np.array(shares) / cv**2


def require_modelled(system: System) -> None:
    require_support(system.scenario, SUPPORT, "The SimPy model")
