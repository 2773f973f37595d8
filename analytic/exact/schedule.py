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
from functools import partial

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
    schedule: Schedule,
    scenario: Scenario,
    condition: Condition,
    stays: Sequence[Stay],
    lost: Array,
    entering: Array | None,
) -> list[Crossing]:
    """As `analytic.long_run.recursion.Cross`. `lost` counts killing in an inspection's downtime too."""
    decline = np.array(scenario.decline_rates(condition))
    discount_rate = discounting(scenario).rate
    drift = np.diag(decline[:-1], 1) - np.diag(decline + discount_rate + scenario.sudden_rates(condition))
    levels = Levels(np.array([distribution.mean for distribution in condition.laws]), drift, 1 - lost, discount_rate)
    atoms = _count_atom_levels(scenario)
    if entering is None:
        entering = np.eye(atoms + len(levels.means) * schedule.size)

    in_atom, smeared = entering[:, :atoms], entering[:, atoms:]
    if condition is scenario.conditions[0]:
        crossings = _cross_with_atom(schedule, levels, stays, in_atom, smeared)
    else:  # the atom does not outlive the first condition
        crossings = _cross_smeared(schedule, levels, dict.fromkeys(stays, smeared))
        crossings = {stay: _widened(crossing, schedule, levels, atoms) for stay, crossing in crossings.items()}
    return [crossings[stay] for stay in stays]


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


def _cross_smeared(schedule: Schedule, levels: Levels, entering: dict[Stay, Array]) -> dict[Stay, Crossing]:
    """For some rows `entering` each stay, from and to the smeared states of these levels."""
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
    for stay in entering:
        by_span[f"{span_of(stay):.12g}"].append(stay)

    crossings = {}
    for group in by_span.values():
        is_alone = len(group) == 1
        rows = entering[group[0]] if is_alone else np.eye(len(rates))
        integrals = integrate(rows, years_per_age * rates, tuple(group), years_per_age * tallies)
        for stay, found in zip(group, integrals, strict=True):
            totals, outlasted, spent = found if is_alone else (entering[stay] @ part for part in found)
            years, inspections, waits = totals.reshape(len(totals), len(by_state), -1).swapaxes(0, 1)
            crossings[stay] = stay.crossing(years, inspections, waits, outlasted, spent)
    return crossings


def _cross_with_atom(
    schedule: Schedule, levels: Levels, stays: Sequence[Stay], in_atom: Array, smeared: Array
) -> dict[Stay, Crossing]:
    """The first condition's stays, for rows that enter partly `in_atom` and partly `smeared`."""
    atoms, at_pace = in_atom.shape[1], levels.mildest(in_atom.shape[1])
    widened = partial(_widened, schedule=schedule, levels=levels, atoms=atoms)

    # The atom, smeared as it enters each stay. A bounded one needs that only for paths that come to another pace.
    blurred = {
        stay: kron(in_atom, schedule.at(stay.start * levels.means[0] % schedule.interval)[None])
        for stay in stays
        if math.isinf(stay.end) or atoms < len(levels.means)
    }
    entering = {stay: smeared.copy() for stay in stays}
    for stay, rows in blurred.items():
        entering[stay][:, : rows.shape[1]] += rows
    crossings = {stay: widened(whole) for stay, whole in _cross_smeared(schedule, levels, entering).items()}

    bounded = [stay for stay in crossings if math.isfinite(stay.end)]
    if at_one_pace := {stay: blurred[stay] for stay in bounded if stay in blurred}:
        for stay, wrong in _cross_smeared(schedule, at_pace, at_one_pace).items():
            crossings[stay] = Crossing(*map(np.subtract, crossings[stay], widened(wrong)))
    for stay in bounded:
        sharp = widened(follow_atom(schedule, at_pace, stay), onward_is_atom=True)
        crossings[stay] = Crossing(*map(np.add, crossings[stay], sharp.entered_by(in_atom)))
    return crossings


def _widened(
    crossing: Crossing, schedule: Schedule, levels: Levels, atoms: int, *, onward_is_atom: bool = False
) -> Crossing:
    """A crossing whose columns are those of the mildest levels, and of smeared states, laid out for all."""
    count = len(levels.means)
    states = atoms + count * schedule.size
    wide = Crossing(*(np.zeros((len(crossing.time), columns)) for columns in (count, count, states, states, count)))
    offsets = 0, 0, (0 if onward_is_atom else atoms), atoms, 0  # of each part of a crossing
    for target, part, offset in zip(wide, crossing, offsets, strict=True):
        target[:, offset : offset + part.shape[1]] = part
    return wide
