"""The one table of costs. Engines and solvers count what happens in a cycle; these weights price it."""

import math
from typing import NamedTuple

import numpy as np

from cbm.errors import InputError
from cbm.laws import Array
from cbm.parts import Durations
from cbm.reading.units import DAYS_PER_YEAR
from cbm.scenario import Scenario

# A cycle's record: years in service, how often each activity happened, and the years that each took.
COUNTS = ("uptime", "inspections", "minors", "majors", "failures")
RECORD = (*COUNTS, "inspection_time", "minor_time", "major_time", "replacement_time")
UPTIME, INSPECTIONS, MINORS, MAJORS, FAILURES = range(len(COUNTS))
ACTIVITIES = ("inspection", "minor", "major", "replacement")
COUNT_OF = dict(zip(ACTIVITIES, (INSPECTIONS, MINORS, MAJORS, FAILURES), strict=True))
TIME_OF = {activity: RECORD.index(f"{activity}_time") for activity in ACTIVITIES}
COMPONENTS = (*ACTIVITIES, "planned_downtime", "unplanned_downtime")


def weights(*names: str) -> Array:
    """Weights that add up the named fields of a record."""
    return np.array([float(name in names) for name in RECORD])


LENGTH = weights("uptime", *RECORD[len(COUNTS) :])


class Tariff(NamedTuple):
    """What an activity costs: a fee as it starts, and so much a year while it lasts, in the component `downtime`."""

    fee: float
    duration: float  # its mean, in years
    yearly: float
    downtime: str


def tariffs(scenario: Scenario) -> dict[str, Tariff]:
    """By activity."""
    found = {}
    for name, activity in zip(ACTIVITIES, scenario.activities, strict=True):
        downtime = "unplanned_downtime" if name == "replacement" else "planned_downtime"
        found[name] = Tariff(activity.cost, activity.duration, activity.downtime_cost_per_day * DAYS_PER_YEAR, downtime)
    return found


def prices(scenario: Scenario) -> Array:
    """The matrix that turns a record into its cost by component."""
    table = np.zeros((len(COMPONENTS), len(RECORD)))
    for name, tariff in tariffs(scenario).items():
        table[COMPONENTS.index(name), COUNT_OF[name]] = tariff.fee
        table[COMPONENTS.index(tariff.downtime), TIME_OF[name]] = tariff.yearly
    return table


class Discount(NamedTuple):
    """Money at calendar time t counts exp(-rate t).

    By activity: the mean factor by which one leaves later money `kept`, 1 less that, and its discounted duration.
    A discounted record counts each activity by the factor at its start, and each moment by the factor then.
    """

    rate: float
    kept: dict[str, float]
    lost: dict[str, float]
    spans: dict[str, float]


def discounting(scenario: Scenario, durations: Durations | None = None) -> Discount:
    """`durations` is their law, if not the real system's."""
    rate = math.log1p(scenario.discount_rate)
    means = {name: activity.duration for name, activity in zip(ACTIVITIES, scenario.activities, strict=True)}
    match durations or scenario.assumptions.durations:
        case "fixed":
            spans = {name: -math.expm1(-rate * mean) / rate if rate else mean for name, mean in means.items()}
        case "exponential":
            spans = {name: mean / (1 + rate * mean) for name, mean in means.items()}
        case other:
            raise InputError(f"Discounting does not cover assumptions.durations = {other!r}.")
    lost = {name: rate * span for name, span in spans.items()}
    return Discount(rate, {name: 1 - part for name, part in lost.items()}, lost, spans)


def present_value(scenario: Scenario, cost: float) -> float | None:
    """Of a level cost a year for ever; None without discounting."""
    return cost / math.log1p(scenario.discount_rate) if scenario.discount_rate else None


def mean_durations(scenario: Scenario, durations: Durations | None = None) -> Array:
    """The matrix that completes counts to a record, giving each activity its mean duration, discounted if they are."""
    spans = np.diag([0.0, *discounting(scenario, durations).spans.values()])
    return np.vstack([np.eye(len(COUNTS)), spans[1:]])


def cost_and_length(scenario: Scenario, counts: Array, durations: Durations | None = None) -> Array:
    """From counts along the last axis, their cost and their years along the first."""
    complete = mean_durations(scenario, durations)
    return np.array([counts @ (prices(scenario).sum(axis=0) @ complete), counts @ (LENGTH @ complete)])


def long_run_costs(scenario: Scenario, counts: Array, durations: Durations | None = None) -> Array:
    cost, length = cost_and_length(scenario, counts, durations)
    return cost / length
