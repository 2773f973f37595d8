"""Variance reduction, tuned on pilot samples whose costs are then thrown away, so the estimate stays unbiased.

Splitting: a path that enters a rarely reached stage is halved into two of half the weight, so that the approach to
failure is seen often. The last condition gets more copies still, as far as they repay their work.
Controls: at each stage and level the kernel adds up quantities whose mean is zero by construction, and a regression
finds how much of each to take off the counts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cbm.costs import COUNTS, cost_and_length
from cbm.laws import Array
from cbm.policy import reachable_levels
from sim.compiled.blocks import run_kernel
from sim.compiled.control_tables import count_terms
from sim.compiled.controls import AS_FAILURES
from sim.compiled.cycles import PILOT, PLAIN, Design
from sim.compiled.discounts import with_majors
from sim.system import Pilot, System

# A stage that is reached with chance p gets p^-1.5 copies, or 1 / p where failures enter by their chance.
_STEEPNESS = {False: 1.5, True: 1.0}
_MOST_COPIES, _MOST_AT_THE_END = 32, 128
_LEAST_TRIAL = 3000  # cycles
_TRIAL = 4  # times as many copies in the last condition, to learn what they gain
_CYCLES_A_CONTROL = 10  # that a regression needs
_OVERHEAD = 6  # the work that a cycle takes beside its events, in events
_EVIDENCE = 40  # cycles in which a control must be positive, and negative, before its coefficient is believed
_VISITS, _AMPLE_VISITS = 100, 1000  # to each level: in the last condition, and in all for a short pilot to do
_ORDINARY = 8  # standard deviations, beyond which a control's value is a rare jump
_CHUNK = 2048


class _Regression(NamedTuple):
    design: Design  # with its blend
    pilot: Pilot
    variance: float  # of a cycle's cost less its length at the long-run rate, over its mean cost squared
    work: float  # of a cycle, in events
    rarest: float  # the visits to the rarest level


class _Terms(NamedTuple):
    """What a pilot saw of each term."""

    means: Array
    scatter: Array
    evidence: Array  # the cycles in which it was positive, or negative, whichever were fewer
    largest: Array  # in size
    visits: Array
    events: int


def tune(
    system: System, design: Design, random: np.random.Generator, cycles: int, length: Callable[[float], float]
) -> tuple[Design, Pilot]:
    """The design with its copies and its blend set, from a pilot of about so many cycles.

    `length` gives the cycles that the run will take, from a cycle's squared cv. A short run gets a short pilot.
    """
    trial = max(cycles // 4, 1)
    by_chance = bool((design.controls.expected["chance"] == AS_FAILURES).any())
    scouts = max(trial // 2, 1)
    reached = run_kernel(design, PLAIN, random, scouts)[0].visits[:, -1] / scouts
    copies = np.clip(np.maximum(reached, 1e-9) ** -_STEEPNESS[by_chance], 1, _MOST_COPIES)
    conditions = design.tables.stages["condition"]
    at_the_end = conditions == conditions[-1]

    def regress(times: float, size: int) -> _Regression:
        """With so many times the copies in the last condition."""
        split = design._replace(copies=np.where(at_the_end, np.minimum(copies * times, _MOST_AT_THE_END), copies))
        return _regress(system, split, random, size)

    times = 1
    if trial >= _LEAST_TRIAL:
        few = regress(1, trial)
        if length(few.variance) <= cycles and few.rarest >= _AMPLE_VISITS and (few.pilot.expected or not by_chance):
            return few.design, few.pilot
        if not at_the_end.all():
            times = _best_multiple(few, regress(_TRIAL, trial))
    found = regress(times, cycles)
    return found.design, found.pilot


def _best_multiple(few: _Regression, many: _Regression) -> int:
    """With m times the copies, the variance is a + b / m and the work c + d m. Their product is least at √(bc / ad).

    Two small trials place that only roughly, and too many copies cost more than too few. So m stays within what was
    tried.
    """
    b = (few.variance - many.variance) / (1 - 1 / _TRIAL)
    a = max(few.variance - b, many.variance / 4)  # two small trials may well make it seem to be nothing
    d = (many.work - few.work) / (_TRIAL - 1)
    c = few.work - d
    if min(a, b, c, d) <= 0:
        return 1
    return 2 ** int(np.clip(round(math.log2(b * c / (a * d)) / 2), 0, math.log2(_TRIAL)))


def _regress(system: System, design: Design, random: np.random.Generator, cycles: int) -> _Regression:
    terms = _observe(design, random, cycles)
    blend, used = _blend(terms, cycles)
    freedom = cycles - 1 - used

    scenario, losses = system.scenario, design.discounts.losses
    counts = with_majors(blend, losses, 0)
    cost, length = cost_and_length(scenario, with_majors(terms.means[: len(COUNTS)], losses))
    costs, lengths = cost_and_length(scenario, counts.T)
    excess = costs - cost / (length or 1.0) * lengths
    variance = float(excess @ terms.scatter @ excess / max(freedom, 1) / (cost**2 or 1.0))

    visits = terms.visits[:, : reachable_levels(scenario)]
    failing = design.controls.expected["chance"] == AS_FAILURES
    pilot = Pilot(freedom, counts @ terms.scatter @ counts.T, bool(visits[failing].sum(axis=0).min() >= _VISITS))
    work = terms.events / cycles + _OVERHEAD
    return _Regression(design._replace(blend=blend), pilot, variance, work, visits.sum(axis=0).min())


def _observe(design: Design, random: np.random.Generator, cycles: int) -> _Terms:
    size = count_terms(design.controls)
    products = np.zeros((size, size))
    sums, above, below, largest = np.zeros((4, size))
    visits, events = np.zeros(1), 0
    for start in range(0, cycles, _CHUNK):
        output, taken = run_kernel(design, PILOT, random, min(_CHUNK, cycles - start))
        products += output.terms.T @ output.terms
        sums += output.terms.sum(axis=0)
        above += np.count_nonzero(output.terms > 1e-9, axis=0)
        below += np.count_nonzero(output.terms < -1e-9, axis=0)
        largest = np.max([largest, output.terms.max(axis=0), -output.terms.min(axis=0)], axis=0)
        visits = visits + output.visits
        events += taken
    scatter = products - np.outer(sums, sums) / cycles
    return _Terms(sums / cycles, scatter, np.minimum(above, below), largest, visits, events)


def _blend(terms: _Terms, cycles: int) -> tuple[Array, int]:
    """Each count less its regression on the controls that were seen often enough, and how many those are."""
    used = np.flatnonzero(terms.evidence >= _EVIDENCE)
    if _CYCLES_A_CONTROL * len(used) > cycles:
        used = used[:0]
    spread = np.sqrt(terms.scatter.diagonal()[used])[:, None]

    # Two controls may jump together in all but a cycle too rare for the pilot, and must not get vast opposite
    # coefficients. So one with rare jumps is treated as if it had once jumped alone.
    alone = np.maximum((terms.largest[used] / spread[:, 0]) ** 2 - _ORDINARY**2 / cycles, 1e-6)
    correlation = terms.scatter[np.ix_(used, used)] / (spread * spread.T) + np.diag(alone)

    blend = np.eye(len(COUNTS), len(terms.means))
    blend[:, used] = -(np.linalg.solve(correlation, terms.scatter[used, : len(COUNTS)] / spread) / spread).T
    return blend, len(used)
