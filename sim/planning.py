"""A plan by the SimPy model, which defines it: jobs wait on a list, and each year's money funds those that rank first.

Assets affect each other only through that money. So each is run up to the turn of the year, the jobs are chosen, and
all go on.
"""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from cbm.numerics import Array
from cbm.policies.policy import age_bounds
from cbm.policies.response import ORDERS
from cbm.policies.waiting import Job, fund
from cbm.scenario.start import EARLY, Start
from sim.fleet import BACKLOG, EMERGENCIES, SIZES, SPENT, Fleet, Member, Planned, Plans, Replications
from sim.forecasting import enter
from sim.model import Asset, require_modelled
from sim.system import System


class WaitingAsset(Asset):
    """A Markov-renewal cycle in which an inspection starts no repair or renewal, but lists it as the asset's `job`."""

    def __init__(self, system: System, random: np.random.Generator, start: Start) -> None:
        super().__init__(system, random, logged=True, start=start)
        self.start = start
        self.job: Job | None = None
        self.note("new")

    def respond(self, reading: int) -> None:
        self.list_job(reading, self.order(reading))
        if not self.job:
            self.carry_out(None)

    def list_job(self, reading: int, order: str | None) -> None:
        """In place of any earlier one."""
        self.job = None if order is None else Job(reading, self.level, ORDERS.index(order))

    def list_first_job(self) -> None:
        """That which its condition orders. Only a known age, under the `age` reading, tells more than that."""
        if self.scenario.assumptions.reading == "age" and self.start.age and self.is_working:
            distributions = self.system.distributions[self.condition]
            bounds = [bound * distributions[0].mean for bound in age_bounds(self.system.shares[self.condition])]
            self.substate += bisect_right(bounds, distributions[self.level].age_under(distributions[0], self.start.age))
        self.list_job(self.condition, self.order(self.condition))

    def run_until(self, time: float) -> None:
        """Up to a calendar time in the cycle, or to its end. What falls on that very time happens too."""
        while self.next_start is None and self.env.peek() + self.books.downtime <= time + EARLY:
            self.env.step()
        if self.next_start is None and time - self.books.downtime > self.env.now:
            self.env.run(until=time - self.books.downtime)
        self.books.serve(self.env.now, self.condition, self.level)

    def fee(self) -> float:
        """Of its job, by the true condition."""
        assert self.job
        if ORDERS[self.job.order] == "repair":
            return self.books.fee("repair", self.condition)
        return self.books.fee("major" if self.is_working else "replacement", self.condition)

    def start_job(self) -> None:
        """At once, or if an inspection is under way, when that ends. Even a repair in vain restarts the schedule."""
        assert self.job
        self.carry_out(ORDERS[self.job.order])
        self.job = None
        if self.schedule:
            self.schedule.interrupt()


class Life:
    """One asset from cycle to cycle. Each has its own random stream, the same under every plan."""

    def __init__(self, system: System, member: Member, key: Sequence[int]) -> None:
        self.system, self.member, self.key = system, member, key
        self.cycles: list[tuple[float, WaitingAsset]] = []
        self.begin_cycle(0.0, member.start)
        if system.scenario.is_inspected and member.start.condition < len(system.scenario.states):
            self.asset.list_first_job()

    @property
    def asset(self) -> WaitingAsset:
        return self.cycles[-1][1]

    @property
    def price(self) -> float:
        return self.member.size * self.asset.fee()

    def begin_cycle(self, time: float, start: Start) -> None:
        random = np.random.default_rng([*self.key, len(self.cycles)])
        self.cycles.append((time, WaitingAsset(self.system, random, start)))

    def run_until(self, date: float) -> list[float]:
        """Returns the times at which it failed, and was replaced at once."""
        replaced: list[float] = []
        while True:
            begin, asset = self.cycles[-1]
            was_ended = asset.next_start is not None  # by a job
            asset.run_until(date - begin)
            if asset.next_start is None:
                return replaced
            if not was_ended:
                replaced.append(begin + asset.books.log[-1].time)
            self.begin_cycle(begin + asset.books.time, self.system.fresh_sojourn(asset.next_start))


def run_block(fleet: Fleet, plans: Plans, random: np.random.Generator, replications: int) -> Planned:
    states = len(fleet.systems[0].scenario.states)
    for system in fleet.systems:
        require_modelled(system)

    out, events = Planned.empty(len(plans.budgets), replications, fleet.years, states), 0
    keys = random.integers(2**63, size=replications).tolist()
    for plan, (budgets, ranks) in enumerate(zip(*plans, strict=True)):
        books = Replications.empty(replications, fleet.years, states, 1)
        for replication, key in enumerate(keys):
            for life in _run_replication(fleet, budgets, ranks, key, out.yearly[plan, replication]):
                events += fleet.years + enter(life.cycles, life.member, replication, 0, books)
        out.values[plan] = books.values
    return out._replace(events=events)


def _run_replication(fleet: Fleet, budgets: Array, ranks: Array, key: int, yearly: Array) -> list[Life]:
    """Fills `yearly`."""
    members = [member for member in fleet.members for _ in range(member.assets)]
    lives = [Life(fleet.systems[member.system], member, (key, number)) for number, member in enumerate(members, 1)]
    lottery = np.random.default_rng([key, 0])

    _run_until(lives, 0, yearly)
    for year, budget in enumerate(budgets):
        waiting = [lives[number] for number in lottery.permutation(len(lives)) if lives[number].asset.job]
        waiting.sort(key=lambda life: ranks[life.member.system][life.asset.job])
        money = max(budget - yearly[year - 1, EMERGENCIES], 0.0) if year else budget
        for life, is_funded in zip(waiting, fund([life.price for life in waiting], money), strict=True):
            if is_funded:
                yearly[year, SPENT] += life.price
                life.asset.start_job()

        _run_until(lives, year + 1, yearly)
        for life in lives:
            yearly[year, BACKLOG] += life.price if life.asset.job else 0.0
            yearly[year, SIZES + life.asset.condition] += life.member.size
    return lives


def _run_until(lives: list[Life], date: int, yearly: Array) -> None:
    for life in lives:
        for time in life.run_until(date):
            if (year := int(time + EARLY)) < len(yearly):
                yearly[year, EMERGENCIES] += life.member.size * life.system.scenario.replacement.cost
