"""Paths of the SimPy model, in the forms from which `sim.common_paths` evaluates many policies at once."""

import math
from itertools import pairwise

import numpy as np

from cbm.numerics import Array
from cbm.policies.effects import Visits, years_until, years_until_poisson
from cbm.scenario.costs import discounting
from sim.cycles import life
from sim.model import Asset
from sim.system import System


def record_first_readings(system: System, random: np.random.Generator, seen: Array) -> None:
    """Fill `seen` as `sim.common_paths` lays it out.

    There an activity has its mean discount factor, however long it took.
    """
    discount = discounting(system.scenario)
    for table, asset in zip(seen, life(system, random, len(seen)), strict=True):
        factor, uptime, inspections, minors = 1.0, 0.0, 0.0, 0.0
        for before, event in pairwise(asset.books.log):
            years = event.uptime - before.uptime
            uptime += factor * (-math.expm1(-discount.rate * years) / discount.rate if discount.rate else years)
            factor *= math.exp(-discount.rate * years)
            if event.event == "inspection":
                inspections += factor
            elif event.event == "minor":
                minors += factor
            factor *= discount.kept.get(event.event, 1.0)
            if event.event == "inspection" and np.isinf(table[event.substate, event.level, 0]):
                table[event.substate, event.level] = uptime, inspections, minors
        if asset.books.log[-1].event == "replacement":
            table[-1] = uptime, inspections, minors


def add_visits(
    system: System, start: int, kept: Array, random: np.random.Generator, lives: int, visits: Visits
) -> None:
    """Add so many lives from a condition to the `visits`. The policies are the last axis of those, and of `kept`."""
    for _ in range(lives):
        _add_life(system, start, kept, random, visits)


def _add_life(system: System, start: int, kept: Array, random: np.random.Generator, visits: Visits) -> None:
    scenario, rate = system.scenario, discounting(system.scenario).rate
    interval = scenario.inspection.interval
    log = Asset(system, random, logged=True, start=system.fresh_sojourn(start)).live().log

    weights, inspected = np.ones(kept.shape[-1]), 0.0
    for before, event in pairwise(log):
        years = event.uptime - before.uptime
        level = 0 if before.event == "minor" else before.level
        visits.time[before.substate, level] += weights * years_until(years, rate)
        weights *= math.exp(-rate * years)

        if event.event == "inspection":
            visits.inspections[event.substate, event.level] += weights
            weights *= kept[event.substate, event.level]
            inspected = event.uptime
        elif event.event.endswith("failure"):
            visits.failures[:] += weights
            if scenario.hidden_failure and scenario.is_periodic:
                visits.waiting[:] += weights * years_until(inspected + interval - event.uptime, rate)
            elif scenario.hidden_failure:
                visits.waiting[:] += weights * years_until_poisson(interval, rate)
            return
