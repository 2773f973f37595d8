"""Periodic inspections for the exact solver: how one condition's stays are crossed.

Together with the time since the last inspection, the level is Markov again. `analytic.exact.galerkin` holds that time
as a few states, with the rates P between them, the rates d into an inspection, and the states e just after one. With
the levels' drift L and the probability k that an inspection lets the cycle go on, the *smeared* states have the yearly
rates

    R = I ⊗ P  +  L ⊗ I  +  (from each level to level 0, with probability k) ⊗ d e

Each row times its level's mean gives the generator G in normalised age, and `analytic.exact.filon` integrates exp(G x)
against the sojourn-time distribution.

Polynomials cannot hold an atom, that is, one exact time since the inspection. A cycle starts with one, and it lasts
while the asset ages at level 0's pace. Smearing it is harmless where a smooth distribution follows, but not at a bound
of the `age` reading, which may lie just before or after an inspection. So the first condition keeps its atom in states
of its own, one for each level that has that pace. From those, a bounded stay is crossed in two parts:

    the paths that come to another pace  =  all smeared paths  -  smeared paths among the atom's levels alone
    the paths that keep the pace         =  the atom, followed exactly (`analytic.exact.atom`)

A crossing's states are the atom's levels, and then each level's smeared states.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from analytic.exact.atom import follow_atom
from analytic.exact.filon import integrate, span_of
from analytic.exact.galerkin import Schedule, kron
from analytic.long_run.product_form import Crossing, InspectionClock, Levels, Stay
from cbm.numerics import Array
from cbm.policies.effects import years_until
from cbm.scenario import Scenario
from cbm.scenario.costs import discounting
from cbm.scenario.parts import Condition


def cross_periodic(
    schedule: Schedule, scenario: Scenario, condition: Condition, stays: Sequence[Stay], lost: Array
) -> list[Crossing]:
    """`lost` is by level the probability that an inspection ends the cycle, or that killing in its downtime does."""
    decline = np.array(scenario.decline_rates(condition))
    discount_rate = discounting(scenario).rate
    drift = np.diag(decline[:-1], 1) - np.diag(decline + discount_rate + scenario.sudden_rates(condition))
    levels = Levels(np.array([distribution.mean for distribution in condition.laws]), drift, 1 - lost, discount_rate)
    atoms = _count_atom_levels(scenario)

    smeared = _cross_smeared(schedule, levels, stays)
    if condition is scenario.conditions[0]:
        from_atom = _cross_from_atom(schedule, levels, atoms, smeared)
    else:  # the atom does not outlive the first condition
        from_atom = {stay: _blank(schedule, levels, atoms, rows=atoms) for stay in smeared}

    crossings = []
    for stay in stays:
        from_smeared = _widened(smeared[stay], schedule, levels, atoms)
        crossings.append(Crossing(*map(np.vstack, zip(from_atom[stay], from_smeared, strict=True))))
    return crossings


def periodic_clock(schedule: Schedule, scenario: Scenario, discount_rate: float) -> InspectionClock:
    """No repaired asset starts in the atom, and no wear-out failure comes from there."""
    in_atom, levels = np.zeros(_count_atom_levels(scenario)), len(scenario.levels)
    fresh = np.append(schedule.entry, np.zeros((levels - 1) * schedule.size))
    waits = np.tile(years_until(schedule.waits, discount_rate), levels)
    return InspectionClock(np.append(in_atom, fresh), np.append(in_atom, waits))


def _count_atom_levels(scenario: Scenario) -> int:
    """How many of the mildest levels age the first condition at one pace."""
    means = [distribution.mean for distribution in scenario.conditions[0].laws]
    return next((level for level, mean in enumerate(means) if mean != means[0]), len(means))


def _cross_smeared(schedule: Schedule, levels: Levels, stays: Sequence[Stay]) -> dict[Stay, Crossing]:
    """From and to the smeared states of these levels."""
    passing, inspecting = schedule.flow
    each_level = np.eye(len(levels.means))
    rates = kron(each_level, passing)
    rates += kron(levels.drift, np.eye(schedule.size))
    rates += kron(np.outer(levels.kept, each_level[0]), np.outer(inspecting, schedule.entry))

    # What a year in each state adds to the years, the inspections and the waits at each level.
    by_state = np.ones(schedule.size), inspecting, years_until(schedule.waits, levels.discount_rate)
    tallies = np.hstack([kron(each_level, each[:, None]) for each in by_state])
    years_per_age = np.repeat(levels.means, schedule.size)[:, None]

    by_span = defaultdict(list)  # stays of one span share their powers of exp(G x)
    for stay in dict.fromkeys(stays):
        by_span[f"{span_of(stay):.12g}"].append(stay)

    crossings = {}
    for group in by_span.values():
        integrals = integrate(years_per_age * rates, tuple(group), years_per_age * tallies)
        for stay, (totals, outlasted, spent) in zip(group, integrals, strict=True):
            years, inspections, waits = np.hsplit(totals, 3)
            crossings[stay] = stay.crossing(years, inspections, waits, outlasted, spent)
    return crossings


def _cross_from_atom(
    schedule: Schedule, levels: Levels, atoms: int, smeared: dict[Stay, Crossing]
) -> dict[Stay, Crossing]:
    """The first condition's stays from each of the atom's levels, to all states."""
    bounded = [stay for stay in smeared if math.isfinite(stay.end)]
    at_pace = levels.mildest(atoms)
    smeared_at_pace = smeared
    if bounded and atoms < len(levels.means):
        smeared_at_pace = _cross_smeared(schedule, at_pace, bounded)

    def from_atom(stay: Stay, crossing: Crossing) -> Crossing:
        """With the atom smeared as it enters the stay."""
        since_inspection = stay.start * levels.means[0] % schedule.interval
        entering = kron(np.eye(atoms), schedule.at(since_inspection)[None])
        rows = Crossing(*(entering @ part[: entering.shape[1]] for part in crossing))
        return _widened(rows, schedule, levels, atoms)

    crossings = {stay: from_atom(stay, crossing) for stay, crossing in smeared.items()}
    for stay in bounded:
        blurred = from_atom(stay, smeared_at_pace[stay])
        sharp = _widened(follow_atom(schedule, at_pace, stay), schedule, levels, atoms, onward_is_atom=True)
        parts = zip(crossings[stay], blurred, sharp, strict=True)
        crossings[stay] = Crossing(*(whole - wrong + right for whole, wrong, right in parts))
    return crossings


def _blank(schedule: Schedule, levels: Levels, atoms: int, rows: int) -> Crossing:
    """Zeros, with columns for all levels and all states."""
    count = len(levels.means)
    states = atoms + count * schedule.size
    return Crossing(*(np.zeros((rows, columns)) for columns in (count, count, states, states, count)))


def _widened(
    crossing: Crossing, schedule: Schedule, levels: Levels, atoms: int, *, onward_is_atom: bool = False
) -> Crossing:
    """A crossing whose columns are those of the mildest levels, and of smeared states, laid out for all."""
    wide = _blank(schedule, levels, atoms, rows=len(crossing.time))
    offsets = 0, 0, (0 if onward_is_atom else atoms), atoms, 0  # of each part of a crossing
    for target, part, offset in zip(wide, crossing, offsets, strict=True):
        target[:, offset : offset + part.shape[1]] = part
    return wide
