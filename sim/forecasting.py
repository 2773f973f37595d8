"""A forecast by the SimPy model, which defines it: Markov-renewal cycles run to the horizon, and are then priced."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cbm.reading.units import DAYS_PER_YEAR
from cbm.scenario.costs import ACTIVITIES, COMPONENTS
from cbm.scenario.start import EARLY, Start
from sim.books import LoggedEvent
from sim.fleet import FAILED, PRESENT_VALUE, RENEWED, VALUES, Fleet, Member, Replications
from sim.model import Asset, require_modelled
from sim.system import System

Cycle = tuple[float, Asset]  # and the time at which it begins
Payment = tuple[str, int, float, float]  # a component, a year, an amount, and its discount factor


def cycles_of(system: System, start: Start, years: float, random: np.random.Generator) -> Iterator[Cycle]:
    """One asset's cycles that begin before the horizon."""
    now = 0.0
    while now + EARLY < years:
        asset = Asset(system, random, logged=True, start=start)
        books = asset.live(years - now)
        yield now, asset
        if asset.next_start is None:
            return
        now, start = now + books.time, system.fresh_sojourn(asset.next_start)


def run_block(fleet: Fleet, random: np.random.Generator, replications: int) -> Replications:
    for system in fleet.systems:
        require_modelled(system)
    states = len(fleet.systems[0].scenario.states)
    out, events = Replications.empty(replications, fleet.years, states, len(fleet.members)), 0
    for replication in range(replications):
        for row, member in enumerate(fleet.members):
            for _ in range(member.assets):
                system = fleet.systems[member.system]
                events += enter(
                    list(cycles_of(system, member.start, fleet.years, random)), member, replication, row, out
                )
    return out._replace(events=events)


def enter(life: Sequence[Cycle], member: Member, replication: int, row: int, out: Replications) -> int:
    """Enter the logs of one asset's cycles in the books, and return how many events they had."""
    system = life[0][1].system
    horizon, rate = len(out.failures), math.log1p(system.scenario.discount_rate)
    failing = ("failure", "sudden failure") if system.is_general else ("replacement",)
    happened, payments = list[str](), list[Payment]()
    condition = min(member.start.condition, len(system.scenario.states) - 1)
    out.moves[0, condition] += member.size

    for begin, asset in life:
        for charge in asset.books.charges:
            payments += _accruing("condition", charge.yearly, begin + charge.time, charge.years, horizon, rate)
        for place, event in enumerate(asset.books.log):
            if (year := int(begin + event.time + EARLY)) >= horizon:
                break
            happened.append("failure" if event.event in failing else event.event)
            out.failures[year] += event.event in failing

            after = event.condition
            if event is asset.books.log[-1] and asset.next_start is not None:  # from the moment that the work starts
                after = asset.next_start
            out.moves[year, condition] -= member.size
            out.moves[year, after] += member.size
            condition = after

            if event.event in ACTIVITIES:
                out.values[replication, VALUES.index(f"{event.event}_count")] += 1
                fee = asset.books.agreed_fees.get(place, asset.books.fee(event.event, event.condition))
                payments += _of_work(asset, event._replace(time=begin + event.time), fee, horizon, rate)

    for component, year, price, factor in payments:
        amount = price * member.size
        out.values[replication, COMPONENTS.index(component)] += amount * factor
        out.members[row, PRESENT_VALUE] += amount * factor
        out.spending[year, COMPONENTS.index(component)] += amount
        out.totals[replication, year] += amount
    out.values[replication, VALUES.index("failure_count")] += happened.count("failure")
    out.members[row, RENEWED] += "major" in happened
    out.members[row, FAILED] += "failure" in happened
    return len(happened)


def _of_work(asset: Asset, event: LoggedEvent, fee: float, horizon: int, rate: float) -> Iterator[Payment]:
    """A fee is paid as its activity starts, and downtime cost accrues while it lasts."""
    yield event.event, int(event.time + EARLY), fee, math.exp(-rate * event.time)

    downtime = "unplanned_downtime" if event.event == "replacement" else "planned_downtime"
    yearly = getattr(asset.scenario, event.event).downtime_cost_per_day * DAYS_PER_YEAR
    yield from _accruing(downtime, yearly, event.time, event.duration, horizon, rate)


def _accruing(
    component: str, yearly: float, begin: float, years: float, horizon: int, rate: float
) -> Iterator[Payment]:
    end = min(begin + years, horizon)
    for year in range(int(begin + EARLY), math.ceil(end)):
        since, until = max(begin, year), min(end, year + 1)
        if until > since:
            mean_factor = -math.expm1(-rate * (until - since)) / (rate * (until - since)) if rate else 1
            yield component, year, yearly * (until - since), math.exp(-rate * since) * mean_factor
