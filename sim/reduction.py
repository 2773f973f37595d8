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

from cbm.costs import cost_and_length, discounting
from cbm.laws import Array
from cbm.policy import reachable_levels
from sim.compiled import as_counts, losses_of, run_kernel
from sim.kernel import PILOT, PLAIN, RESPONSES
from sim.steps import FAILURE, Tables
from sim.system import Pilot, System
from sim.tables import count_terms

# A stage that is reached with chance p gets p^-1.5 copies, or 1 / p where failures enter by their chance.
_STEEPNESS = {False: 1.5, True: 1.0}
_MOST_COPIES, _MOST_AT_THE_END = 32, 128
_LEAST_TRIAL = 3000  # cycles
_TRIAL = 4  # times as many copies in the last condition, to learn what they gain
_OVERHEAD = 6  # the work that a cycle takes beside its events, in events
_EVIDENCE = 40  # cycles in which a control must be positive, and negative, before its coefficient is believed
_VISITS, _AMPLE_VISITS = 100, 1000  # to each level: in the last condition, and in all for a short pilot to do
_ORDINARY = 8  # standard deviations, beyond which a control's value is a rare jump
_CHUNK = 2048


class _Regression(NamedTuple):
    blend: Array
    pilot: Pilot
    variance: float  # of a cycle's cost less its length at the long-run rate, over its mean cost squared
    work: float
    rarest: float  # the visits to the rarest level


def tune(
    system: System, tables: Tables, random: np.random.Generator, cycles: int, length: Callable[[float], float]
) -> tuple[Tables, Array, Pilot]:
    """The tables with their splitting set, and the matrix that blends a cycle's terms into its reduced responses.

    `length` gives the cycles that the run will take, from a cycle's squared cv. A short run gets a short pilot.
    """
    trial, expected = max(cycles // 4, 1), (tables.stages["chance"] == FAILURE).any()
    reached = run_kernel(tables, PLAIN, random, max(trial // 2, 1)).visits[:, -1] / max(trial // 2, 1)
    copies = np.clip(np.maximum(reached, 1e-9) ** -_STEEPNESS[bool(expected)], 1, _MOST_COPIES)
    at_the_end = tables.stages["condition"] == tables.stages["condition"][-1]

    def split(times: float) -> Tables:
        stages = tables.stages.copy()
        stages["copies"] = np.where(at_the_end, np.minimum(copies * times, _MOST_AT_THE_END), copies)
        return tables._replace(stages=stages)

    times = 1
    if trial >= _LEAST_TRIAL:
        few = _regress(system, split(1), random, trial)
        if length(few.variance) <= cycles and few.rarest >= _AMPLE_VISITS and (few.pilot.expected or not expected):
            return split(1), few.blend, few.pilot
        if not at_the_end.all():
            # With m times the copies, the variance is a + b / m and the work c + d m.
            many = _regress(system, split(_TRIAL), random, trial)
            b, d = (few.variance - many.variance) / (1 - 1 / _TRIAL), (many.work - few.work) / (_TRIAL - 1)
            a, c = max(few.variance - b, many.variance / 4), few.work - d
            if min(a, b, c, d) > 0:
                times = 2 ** int(np.clip(round(math.log2(b * c / (a * d)) / 2), 0, 4))
    found = _regress(system, split(times), random, cycles)
    return split(times), found.blend, found.pilot


def _regress(system: System, tables: Tables, random: np.random.Generator, cycles: int) -> _Regression:
    size = count_terms(tables)
    products, (sums, above, below, most), visits, events = np.zeros((size, size)), np.zeros((4, size)), np.zeros(1), 0
    for start in range(0, cycles, _CHUNK):
        output = run_kernel(tables, PILOT, random, min(_CHUNK, cycles - start))
        products += output.terms.T @ output.terms
        sums += output.terms.sum(axis=0)
        above += np.count_nonzero(output.terms > 1e-9, axis=0)
        below += np.count_nonzero(output.terms < -1e-9, axis=0)
        np.maximum(most, np.maximum(output.terms.max(axis=0), -output.terms.min(axis=0)), out=most)
        visits, events = visits + output.visits, events + output.events
    covariance = products - np.outer(sums, sums) / cycles

    blend = np.eye(size, RESPONSES)
    used = np.flatnonzero(np.minimum(above, below) >= _EVIDENCE)
    used = used if 10 * len(used) <= cycles else used[:0]
    spread = np.sqrt(covariance.diagonal()[used])[:, None]
    # Two controls may jump together in all but a cycle too rare for the pilot, and must not get vast opposite
    # coefficients. So one with rare jumps is treated as if it had once jumped alone.
    alone = np.maximum((most[used] / spread[:, 0]) ** 2 - _ORDINARY**2 / cycles, 1e-6)
    correlation = covariance[np.ix_(used, used)] / (spread * spread.T) + np.diag(alone)
    blend[used] = -np.linalg.solve(correlation, covariance[used, :RESPONSES] / spread) / spread

    scenario, losses = system.scenario, losses_of(discounting(system.scenario))
    counts, freedom = as_counts(blend.T, losses, 0).T, cycles - 1 - len(used)
    cost, length = cost_and_length(scenario, as_counts(sums[:RESPONSES] / cycles, losses))
    costs, lengths = cost_and_length(scenario, counts)
    excess = costs - cost / (length or 1.0) * lengths
    variance = float(excess @ covariance @ excess / max(freedom, 1) / (cost**2 or 1.0))
    visits = visits[:, : reachable_levels(scenario)]
    expected = bool(visits[tables.stages["chance"] == FAILURE].sum(axis=0).min() >= _VISITS)
    pilot = Pilot(freedom, counts.T @ covariance @ counts, expected)
    return _Regression(blend, pilot, variance, events / cycles + _OVERHEAD, visits.sum(axis=0).min())
