"""A forecast by the SimPy model, which defines it: cycles run until the horizon, and their logs are priced."""

import math
from collections.abc import Iterator

import numpy as np

from cbm.costs import ACTIVITIES, COMPONENTS
from cbm.reading.units import DAYS_PER_YEAR
from cbm.start import EARLY, Start
from sim.fleet import FAILED, PRESENT_VALUE, RENEWED, VALUES, Fleet, Futures
from sim.model import Asset, Event, require_modelled
from sim.system import System


def history(system: System, start: Start, years: float, random: np.random.Generator) -> Iterator[Event]:
    """One asset's events that begin before the horizon, in calendar time."""
    now = 0.0
    while now + EARLY < years:
        asset = Asset(system, random, logged=True, start=start)
        asset.live(years - now)
        yield from (event._replace(time=now + event.time) for event in asset.log if now + event.time + EARLY < years)
        now, start = now + asset.env.now + sum(asset.downtimes), Start()


def run_block(fleet: Fleet, random: np.random.Generator, futures: int) -> Futures:
    for system in fleet.systems:
        require_modelled(system)
    out, events = Futures.empty(futures, fleet.years, len(fleet.systems[0].shares), len(fleet.members)), 0
    for future, (row, member) in ((future, item) for future in range(futures) for item in enumerate(fleet.members)):
        system = fleet.systems[member.system]
        for _ in range(member.assets):
            log, condition = list(history(system, member.start, fleet.years, random)), member.start.condition
            out.moves[0, condition] += 1
            for event in log:
                now = 0 if event.event in ("major", "replacement") else event.condition
                if now != condition:
                    out.moves[int(event.time + EARLY), condition] -= 1
                    out.moves[int(event.time + EARLY), now] += 1
                condition = now
                if event.event in ACTIVITIES:
                    out.members[row, PRESENT_VALUE] += _pay(system, event, future, out)
            out.members[row, RENEWED] += any(event.event == "major" for event in log)
            out.members[row, FAILED] += any(event.event == "replacement" for event in log)
            events += len(log)
    return out._replace(events=events)


def _pay(system: System, event: Event, future: int, out: Futures) -> float:
    """A fee is paid as its activity starts, and downtime cost accrues while it lasts. Returns their present value."""
    activity, rate = getattr(system.scenario, event.event), math.log1p(system.scenario.discount_rate)
    downtime = "unplanned_downtime" if event.event == "replacement" else "planned_downtime"
    year, end = int(event.time + EARLY), min(event.time + event.duration, len(out.failures))
    payments = [(event.event, year, activity.cost, math.exp(-rate * event.time))]
    for each in range(year, math.ceil(end)):
        since, until = max(event.time, each), min(end, each + 1)
        if until > since:
            worth = math.exp(-rate * since) * (
                -math.expm1(-rate * (until - since)) / (rate * (until - since)) if rate else 1
            )
            payments.append((downtime, each, activity.downtime_cost_per_day * DAYS_PER_YEAR * (until - since), worth))
    for component, each, amount, worth in payments:
        out.values[future, COMPONENTS.index(component)] += amount * worth
        out.spending[each, COMPONENTS.index(component)] += amount
        out.totals[future, each] += amount
    out.values[future, VALUES.index(f"{event.event}_count")] += 1
    out.failures[year] += event.event == "replacement"
    return sum(amount * worth for *_, amount, worth in payments)
