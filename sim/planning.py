"""A plan by the SimPy model, which defines it: jobs wait on a list, and each year's money funds those that rank first.

Assets affect each other only through that money. So each is run up to the turn of the year, the jobs are chosen, and
all go on. A job that is committed for that year starts first, whatever the reading and whatever the money.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from cbm.numerics import Array
from cbm.policies.policy import age_bounds
from cbm.policies.response import ORDERS
from cbm.policies.waiting import Job, fund
from cbm.scenario.start import EARLY, Start
from sim.fleet import BACKLOG, EMERGENCIES, JOBS, SIZES, SPENT, Fleet, Member, Planned, Plans, Redraw, Replications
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

    def activity(self, order: int) -> str:
        """What an order comes to, by the true condition."""
        return "repair" if ORDERS[order] == "repair" else "major" if self.is_working else "replacement"

    def start_job(self, order: int, agreed_fee: float | None = None) -> None:
        """At once, or if an inspection is under way, when that ends. Even a repair in vain restarts the schedule."""
        if agreed_fee is not None:
            self.books.agreed_fees[len(self.books.log)] = agreed_fee
        self.carry_out(ORDERS[order])
        self.job = None
        if self.schedule:
            self.schedule.interrupt()


class Life:
    """One asset from cycle to cycle. Each has its own random stream, the same under every plan."""

    def __init__(self, system: System, member: Member, key: Sequence[int]) -> None:
        self.system, self.member, self.key = system, member, key
        self.commitment = member.commitment  # until it is met
        self.jobs: dict[int, str] = {}  # those that were started, by year
        self.cycles: list[tuple[float, WaitingAsset]] = []
        self.begin_cycle(0.0, member.start)
        if system.scenario.is_inspected and member.start.condition < len(system.scenario.states):
            self.asset.list_first_job()

    @property
    def asset(self) -> WaitingAsset:
        return self.cycles[-1][1]

    @property
    def job(self) -> Job | None:
        """That which waits for money. An asset gets none before its commitment."""
        return None if self.commitment else self.asset.job

    def price(self, order: int, agreed_fee: float | None = None) -> float:
        usual = self.asset.books.fee(self.asset.activity(order), self.asset.condition)
        return self.member.size * (usual if agreed_fee is None else agreed_fee)

    def start_job(self, year: int, order: int, agreed_fee: float | None = None) -> float:
        """Returns its price."""
        price, self.jobs[year] = self.price(order, agreed_fee), self.asset.activity(order)
        self.asset.start_job(order, agreed_fee)
        self.commitment = None
        return price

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


def run_block(
    fleet: Fleet, plans: Plans, random: np.random.Generator, replications: int, redraw: Redraw | None = None
) -> Planned:
    if redraw:
        systems = (replace(system, scenario=redraw(at, system.scenario)) for at, system in enumerate(fleet.systems))
        fleet = replace(fleet, systems=tuple(systems))
    states, assets = len(fleet.systems[0].scenario.states), sum(member.assets for member in fleet.members)
    for system in fleet.systems:
        require_modelled(system)

    out, events = Planned.empty(len(plans.budgets), replications, assets, fleet.years, states), 0
    keys = random.integers(2**63, size=replications).tolist()
    for plan in range(len(plans.budgets)):
        books = Replications.empty(replications, fleet.years, states, 1)
        for replication, key in enumerate(keys):
            for asset, life in enumerate(_run_replication(fleet, plans, plan, key, out.yearly[plan, replication])):
                events += fleet.years + enter(life.cycles, life.member, replication, 0, books)
                for year, activity in life.jobs.items() if plan == 0 else ():
                    out.jobs[replication, asset, year] = 1 + JOBS.index(activity)
        out.values[plan] = books.values
    return out._replace(events=events)


def _run_replication(fleet: Fleet, plans: Plans, plan: int, key: int, yearly: Array) -> list[Life]:
    """Fills `yearly`."""
    members = [member for member in fleet.members for _ in range(member.assets)]
    lives = [Life(fleet.systems[member.system], member, (key, number)) for number, member in enumerate(members, 1)]
    lottery, ranks, saved = np.random.default_rng([key, 0]), plans.ranks[plan], 0.0

    _run_until(lives, 0, yearly)
    for year, budget in enumerate(plans.budgets[plan]):
        money = budget + saved - (yearly[year - 1, EMERGENCIES] if year else 0.0)
        for life in lives:
            if life.commitment and life.commitment.year == year:
                yearly[year, SPENT] += life.start_job(*life.commitment)

        waiting = [(lives[number], job) for number in lottery.permutation(len(lives)) if (job := lives[number].job)]
        waiting.sort(key=lambda entry: (ranks[entry[0].member.system][entry[1]], entry[0].member.tie))
        prices = [life.price(job.order) for life, job in waiting]
        funded = fund(prices, max(money - yearly[year, SPENT], 0.0), carry_over=plans.carry_over)
        for life, job in compress(waiting, funded):
            yearly[year, SPENT] += life.start_job(year, job.order)
        if plans.carry_over:
            saved = max(money - yearly[year, SPENT], 0.0)

        _run_until(lives, year + 1, yearly)
        for life in lives:
            yearly[year, BACKLOG] += life.price(life.job.order) if life.job else 0.0
            yearly[year, SIZES + life.asset.condition] += life.member.size
    return lives


def _run_until(lives: list[Life], date: int, yearly: Array) -> None:
    for life in lives:
        for time in life.run_until(date):
            if (year := int(time + EARLY)) < len(yearly):
                yearly[year, EMERGENCIES] += life.member.size * life.system.scenario.replacement.cost
