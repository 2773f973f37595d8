"""The one table of costs. Engines and solvers count what happens in a cycle; these weights price it."""

import numpy as np

from cbm.laws import Array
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


def prices(scenario: Scenario) -> Array:
    """The matrix that turns a record into its cost by component."""
    table = np.zeros((len(COMPONENTS), len(RECORD)))
    for name, activity in zip(ACTIVITIES, scenario.activities, strict=True):
        downtime = COMPONENTS.index("unplanned_downtime" if name == "replacement" else "planned_downtime")
        table[COMPONENTS.index(name), COUNT_OF[name]] = activity.cost
        table[downtime, TIME_OF[name]] = activity.downtime_cost_per_day * DAYS_PER_YEAR
    return table


def mean_durations(scenario: Scenario) -> Array:
    """The matrix that completes counts to a record, giving each activity its mean duration."""
    durations = np.diag([0.0, *(activity.duration for activity in scenario.activities)])
    return np.vstack([np.eye(len(COUNTS)), durations[1:]])


def cost_and_length(scenario: Scenario, counts: Array) -> Array:
    """From counts along the last axis, their cost and their years along the first."""
    complete = mean_durations(scenario)
    return np.array([counts @ (prices(scenario).sum(axis=0) @ complete), counts @ (LENGTH @ complete)])


def long_run_costs(scenario: Scenario, counts: Array) -> Array:
    cost, length = cost_and_length(scenario, counts)
    return cost / length
