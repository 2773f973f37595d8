"""The way from a scenario's own surrogate to its real system, one difference at a time."""

from typing import NamedTuple

from cbm.scenario.load import with_matrix
from cbm.scenario.matrix import COUNTED
from validation.subject import Subject, subject_of

COUNTED_MATRIX = "counted matrix"  # the stop that parts a matrix's figures from its form


class Stop(NamedTuple):
    """`name` is what has changed since the stop before. A stop is a surrogate, or else a `real` system."""

    name: str
    subject: Subject
    real: bool


def counted(subject: Subject) -> Subject:
    """With the counted matrix in the place of its own."""
    return subject_of(with_matrix(subject.scenario, COUNTED), subject.policy)


def own_stops(subject: Subject) -> list[Stop]:
    scenario, assumed = subject.scenario, subject.scenario.assumptions
    seen = "condition" if assumed.reading == "condition" else "stage"
    stops = [Stop("your surrogate", subject, False)]
    if scenario.has_matrix and scenario.surrogate.matrix:
        stops.append(Stop(COUNTED_MATRIX, counted(subject), False))
    for name, key, theirs, real in (
        ("kind of inspection", "surrogate.inspections", scenario.surrogate_inspections, assumed.inspections),
        ("inspector's reading", "surrogate.reading", scenario.surrogate_reading, seen),
    ):
        if theirs != real and scenario.is_inspected and not scenario.has_matrix:
            stops.append(Stop(name, stops[-1].subject.under({key: real}), False))

    # The real system with the surrogate's assumptions, which are then given up in turn.
    borrowed = {}
    if scenario.has_matrix and scenario.is_inspected and not scenario.is_periodic:
        borrowed["kind of inspection"] = "assumptions.inspections", "periodic"
    if assumed.reading == "age" and scenario.is_inspected and not scenario.has_matrix:
        borrowed["sub-state read from age"] = "assumptions.reading", "stage"
    if assumed.clock == "restart" and len(scenario.levels) > 1:
        borrowed["restart clock"] = "assumptions.clock", "carry"
    durations, takes_time = subject.surrogate.durations, any(item.duration for item in scenario.activities)
    if scenario.discount_rate and assumed.durations != durations and takes_time:
        borrowed[f"{assumed.durations} durations"] = "assumptions.durations", durations
    for done, name in enumerate(["real sojourn laws", *borrowed]):  # these names are values in the JSON and the CSV
        stops.append(Stop(name, subject.under(dict(list(borrowed.values())[done:])), True))
    return stops
