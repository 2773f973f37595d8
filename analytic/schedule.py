"""Periodic inspections for the exact solver.

With the time since the last inspection, the level is Markov again. That time runs to the interval and starts anew.
Its distribution is held as a polynomial on each of a few equal parts (a discontinuous Galerkin method). This gives a
matrix like a generator, except that some rates are negative. One part of degree 0 would be Poisson inspections.

Polynomials cannot hold an atom. That is harmless where a smooth law follows, but not at a bound of the `age` reading.
Only the first condition starts on an inspection, so only there is the atom followed apart: see `_follow_atom`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytic.filon import integrate, span_of
from analytic.quadrature import gauss, lagrange, law_edges, panel_nodes
from analytic.solver import Crossing, NotExactError, Stay
from analytic.transient import propagate, with_absorption
from cbm.costs import discounting
from cbm.laws import Array
from cbm.scenario import Condition, Scenario

# Degrees alternate, so that two results cannot agree merely because they smear an edge in the same way.
_SIZES = ((1, 4), (1, 7), (2, 6), (3, 7), (5, 6), (7, 7), (13, 6), (17, 7), (27, 6), (31, 7), (47, 6), (55, 7))
_MOST_STATES = 600
_MOST_NODES = 3e6


def resolutions(levels: int) -> list[tuple[int, int]]:
    return [(parts, order) for parts, order in _SIZES if parts * order * levels <= _MOST_STATES]


@dataclass(frozen=True)
class Schedule:
    """A state is the mass at one of `order` Gauss nodes in one of `parts` parts of the interval."""

    interval: float
    parts: int
    order: int

    @property
    def size(self) -> int:
        return self.parts * self.order

    @cached_property
    def flow(self) -> tuple[Array, Array]:
        """The rates between states as time passes, and from each into an inspection."""
        (nodes, weights), speed = gauss(self.order), self.parts / self.interval
        entry, end = lagrange(self.order, np.array([0.0, 1.0]))
        out = speed * end / weights
        within = speed * lagrange(self.order, nodes, 1) - np.outer(out, end)
        passing = np.kron(np.eye(self.parts), within) + np.kron(np.eye(self.parts, k=1), np.outer(out, entry))
        return passing, np.kron(np.eye(self.parts)[-1], out)

    def spread(self, since: Array, masses: Array) -> Array:
        """The states that stand for these masses (columns, points) at these times since the last inspection."""
        place = since / self.interval * self.parts
        part = np.clip(place.astype(int), 0, self.parts - 1)
        shapes = lagrange(self.order, place - part)
        return np.hstack([masses[:, part == each] @ shapes[part == each] for each in range(self.parts)])

    @cached_property
    def entry(self) -> Array:
        return self.at(0.0)

    def at(self, since: float) -> Array:
        return self.spread(np.array([since]), np.ones((1, 1)))[0]


def cross_periodic(
    schedule: Schedule, scenario: Scenario, condition: Condition, stays: Sequence[Stay], lost: Array
) -> list[Crossing]:
    """The states are the atom's levels, from which a cycle starts, and then each level's `Schedule`."""
    means, decline = np.array([law.mean for law in condition.laws]), np.array(scenario.decline_rates(condition))
    discount = discounting(scenario)
    drift = np.diag(decline[:-1], 1) - np.diag(decline + discount.rate)
    kept = 1 - lost  # what an inspection at each level passes on to level 0
    first = [law.mean for law in scenario.conditions[0].laws]
    atoms = next((level for level, mean in enumerate(first) if mean != first[0]), len(first))

    def smeared(levels: int, some: Sequence[Stay]) -> dict[Stay, Crossing]:
        """Among the first `levels` levels alone, laid out as for all."""
        (passing, due), eye, used = schedule.flow, np.eye(len(means)), levels * schedule.size
        rates = np.kron(eye, passing) + np.kron(drift, np.eye(schedule.size))
        rates += np.kron(np.outer(kept, eye[0]), np.outer(due, schedule.entry))
        speeds = np.repeat(means, schedule.size)[:, None]
        outputs = speeds * np.hstack([np.kron(eye, np.ones((schedule.size, 1))), np.kron(eye, due[:, None])])
        groups: dict[str, list[Stay]] = {}
        for stay in dict.fromkeys(some):
            groups.setdefault(f"{span_of(stay):.12g}", []).append(stay)
        found = {}
        for group in groups.values():
            for stay, (tallies, *ends) in zip(
                group, integrate((speeds * rates)[:used, :used], group, outputs[:used]), strict=True
            ):
                padded = (np.pad(end, ((0, 0), (atoms, len(rates) - used))) for end in ends)
                found[stay] = stay.crossing(*np.hsplit(tallies, 2), *padded)
        return found

    is_first = condition is scenario.conditions[0]
    whole = smeared(len(means), stays)
    bounded = [stay for stay in stays if is_first and math.isfinite(stay.end)]
    alone = whole if atoms == len(means) or not bounded else smeared(atoms, bounded)
    crossings = []
    for stay in stays:
        place = np.kron(
            np.eye(atoms), schedule.at(stay.start * means[0] % schedule.interval) if stay.start else schedule.entry
        )
        rows = [place @ part[: place.shape[1]] * is_first for part in whole[stay]]
        if stay in bounded:  # what the atom sheds stays smeared, and the atom itself is put right
            exact = _follow_atom(schedule, stay, means, drift[:atoms, :atoms], kept[:atoms])
            rows = [row - place @ blurred + sharp for row, blurred, sharp in zip(rows, alone[stay], exact, strict=True)]
        crossings.append(Crossing(*(np.vstack(parts) for parts in zip(rows, whole[stay], strict=True))))
    return crossings


def _follow_atom(schedule: Schedule, stay: Stay, means: Array, drift: Array, kept: Array) -> Crossing:
    """The paths that have aged at level 0's pace throughout, for which work tells the time exactly."""
    (law, start, end, _), interval, atoms = stay, schedule.interval, len(drift)
    begin, finish = start * means[0], end * means[0]
    # Panels end where the schedule's parts do, and are short after each inspection if decline is fast.
    steps = np.geomspace(1e-12, 1, 41)
    cuts = np.union1d(np.arange(schedule.parts) / schedule.parts, steps[steps * interval * np.abs(drift).max() > 2])
    if (finish - begin) / interval * len(cuts) * 12 > _MOST_NODES:
        raise NotExactError("the first condition has too many inspections before an age threshold")
    numbers = np.arange(begin // interval, finish // interval + 1)
    own = law_edges(law, start, end, np.abs(drift).max() * means[0]) * means[0] + begin
    grid = ((numbers[:, None] + cuts) * interval).ravel()
    x, weights = panel_nodes(np.union1d(own, grid[(grid > own[0]) & (grid < finish)]))

    # The atom's levels at each node, just before each inspection, and at the end.
    due = numbers[1:] * interval
    times = np.concatenate([x, due, [finish]])
    passed = np.concatenate([np.searchsorted(due, x), np.arange(len(due) + 1)])
    generator, eye = with_absorption(drift, -drift.sum(axis=1)), np.eye(atoms, atoms + 1)
    moved = propagate(generator, eye, np.maximum(times - np.append(begin, due)[passed], 0))[..., :-1]
    again = propagate(generator, eye[:1], np.array([interval]))[0, 0, :-1] @ kept
    later = passed > 0
    moved[later] = (moved[len(x)] @ kept)[:, None] * (again ** (passed[later] - 1))[:, None, None] * moved[later, :1]

    alive = law.survival(times / means[0]) / law.survival(start)
    ending = weights * law.density(x / means[0]) / means[0] / law.survival(start)
    ending[0] += 1 - law.survival(own[0] / means[0]) / law.survival(start)
    time = np.tensordot(weights * alive[: len(x)], moved[: len(x)], axes=1)
    inspections = np.tensordot(alive[len(x) : -1], moved[len(x) : -1], axes=1)
    masses = (ending[:, None, None] * moved[: len(x)]).reshape(len(x), -1).T
    leave = schedule.spread(x - (numbers[0] + passed[: len(x)]) * interval, masses).reshape(atoms, -1)
    others, states = len(means) - atoms, len(means) * schedule.size
    return Crossing(
        np.pad(time, ((0, 0), (0, others))),
        np.pad(inspections, ((0, 0), (0, others))),
        np.pad(alive[-1] * moved[-1], ((0, 0), (0, states))),
        np.pad(leave, ((0, 0), (atoms, others * schedule.size))),
    )
