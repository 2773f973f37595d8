"""A fleet laid out for the kernels that follow it through the calendar, and how each of its assets starts."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cbm.numerics import Array
from cbm.numerics.jit import inline
from cbm.scenario.costs import COMPONENTS, Tariff, discounting, fees, tariffs, yearly_costs
from sim.compiled.calendar.accounts import TARIFF, Prices
from sim.compiled.dynamics import stages, steps
from sim.compiled.dynamics.layout import Record, RecordArray, Tables
from sim.compiled.dynamics.steps import UNKNOWN
from sim.compiled.dynamics.tables import build_tables
from sim.fleet import Fleet
from sim.system import System

# What a system has of its own in `Tables`. Its stages are `first` to before `after`, and those of its whole family.
SYSTEM = np.dtype(
    [
        ("first", np.int64),
        ("after", np.int64),
        ("failed", np.int64),
        ("restart", np.int64),
        ("periodic", np.int64),
        ("interval", float),
        ("inspection_rate", float),
        ("exponential", np.int64),  # whether its durations are
    ]
)
# A `sim.fleet.Member`. Its `age` and its `due` may be UNKNOWN.
MEMBER = np.dtype(
    [
        ("system", np.int64),
        ("assets", np.int64),
        ("size", float),
        ("condition", np.int64),
        ("level", np.int64),
        ("age", float),
        ("due", float),
        ("seen_for", float),
    ]
)


class FleetLayout(NamedTuple):
    """A fleet."""

    tables: Tables  # with the stages of all families, one after another
    systems: RecordArray
    tariffs: RecordArray  # by system and activity
    fees: Array  # by system, activity and true condition
    yearly: Array  # by system, condition and level
    members: RecordArray
    discount_rate: float
    years: int
    states: int


def forecast_tables(system: System) -> Tables:
    return build_tables(system, stages.for_forecast(system))


def lay_out(fleet: Fleet) -> FleetLayout:
    parts = {family: fleet.tables.get(family) or forecast_tables(fleet.systems[family]) for family in fleet.firsts}
    firsts = dict(zip(parts, accumulate((len(part.stages) for part in parts.values()), initial=0), strict=False))

    systems, scenarios = [], [system.scenario for system in fleet.systems]
    for number, scenario in enumerate(scenarios):
        part, first = parts[fleet.family_of(number)], firsts[fleet.family_of(number)]
        exponential = scenario.assumptions.durations == "exponential"
        clock = part.periodic, part.interval, part.inspection_rate
        systems.append((first, first + len(part.stages), part.failed, part.restart, *clock, exponential))

    members = []
    for number, start, assets, size, *_ in fleet.members:
        known = start.age, start.first_inspection(scenarios[number].inspection.interval)
        age, due = (UNKNOWN if value is None else value for value in known)
        members.append((number, assets, size, start.condition, start.level, age, due, start.seen_for))

    return FleetLayout(
        tables=_joined(list(parts.values())),
        systems=np.array(systems, SYSTEM),
        tariffs=np.array([[_tariff(*item) for item in tariffs(scenario).items()] for scenario in scenarios], TARIFF),
        fees=np.array([list(fees(scenario).values()) for scenario in scenarios]),
        yearly=np.array(list(map(yearly_costs, scenarios))),
        members=np.array(members, MEMBER),
        discount_rate=discounting(fleet.systems[0].scenario).rate,
        years=fleet.years,
        states=len(fleet.systems[0].scenario.states),
    )


def with_systems(layout: FleetLayout, systems: Sequence[System]) -> FleetLayout:
    """With the first system of each family replaced, in order, by one with other rates and distributions."""
    return layout._replace(tables=_joined(list(map(forecast_tables, systems))))


def _tariff(activity: str, tariff: Tariff) -> tuple[float, float, int, int]:
    return tariff.duration, tariff.yearly, COMPONENTS.index(activity), COMPONENTS.index(tariff.downtime)


def _joined(parts: Sequence[Tables]) -> Tables:
    """Tables of quantiles are large, so systems with the same sojourn-time distributions share theirs."""
    numbers: dict[bytes, int] = {}
    warps: list[Array] = []
    all_stages = []
    first_knots: dict[bytes, int] = {}
    knots: list[Array] = []
    for part in parts:
        own = part.stages.copy()
        for number, warp in enumerate(part.warps):
            if warp.tobytes() not in numbers:
                numbers[warp.tobytes()] = len(warps)
                warps.append(warp)
            own["warp"][part.stages["warp"] == number] = numbers[warp.tobytes()]
        if (key := part.knots.tobytes()) not in first_knots:
            first_knots[key] = sum(map(len, knots))
            knots.append(part.knots)
        own["first_knot"] += first_knots[key]
        own["after_knots"] += first_knots[key]
        all_stages.append(own)

    fullest = max(parts, key=lambda part: len(part.actions))  # the others lack only its repairs, which come last
    probabilities = np.zeros((sum(map(len, all_stages)), *fullest.at_inspection.shape[1:]))
    for part, end in zip(parts, accumulate(map(len, all_stages)), strict=True):
        probabilities[end - len(part.stages) : end, :, : len(part.actions)] = part.at_inspection

    return fullest._replace(
        stages=np.concatenate(all_stages),
        cells=np.concatenate([part.cells for part in parts]),
        at_inspection=probabilities,
        warps=np.array(warps, float).reshape(len(warps), *parts[0].warps.shape[1:]),
        knots=np.concatenate(knots),
    )


@inline
def tables_of(layout: FleetLayout, number: int) -> Tables:
    every, system = layout.tables, layout.systems[number]
    return Tables(
        every.stages[system.first : system.after],
        every.cells[system.first : system.after],
        every.actions,
        every.at_inspection[system.first : system.after],
        system.failed,
        every.replace,
        every.warps,
        every.knots,
        system.restart != 0,
        system.periodic != 0,
        system.interval,
        system.inspection_rate,
    )


@inline
def prices_of(layout: FleetLayout, number: int) -> Prices:
    exponential = layout.systems[number].exponential != 0
    return Prices(layout.tariffs[number], layout.fees[number], layout.yearly[number], exponential, layout.discount_rate)


@inline
def start(path: Record, diary: Record, member: Record, tables: Tables, random: Generator) -> None:
    """Put an asset where the member stands."""
    diary.now = diary.until_idle = 0.0
    diary.renewed = diary.failed = False
    stage = steps.first_stage(tables, member.condition)
    if stage == tables.failed and not steps.is_hidden(tables):
        steps.start_worn_out(path, tables, random)
        return

    due = tables.interval * random.random() if member.due == UNKNOWN else member.due
    steps.start(path, stage, member.level, due, random)
    if member.age != 0 and stage != tables.failed:
        steps.start_aged(path, member.age, member.seen_for, tables, random)
