"""Variance reduction, tuned on pilot samples whose costs are then thrown away, so the estimate stays unbiased.

Importance splitting: a path that enters a rarely reached stage is halved into two of half the weight, so that the
approach to failure is seen often. The last condition gets more copies still, as far as they repay their effort, and
then so do all those after the `gateway`.

Control variates: at each stage and level the kernel adds up quantities whose mean is zero by construction, and a
regression finds how much of each to take off the counts.

Repeats: a general asset's Markov-renewal cycle may be split at its very start. So each start gets about its due share
of the effort (Neyman allocation), and several cycles share that of blending and adding up.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cbm.numerics import Array
from cbm.policies.markov_renewal import start_shares
from cbm.policies.policy import reachable_levels
from cbm.scenario.costs import MAJORS, cost_and_length
from sim.compiled.dynamics.discounts import with_majors
from sim.compiled.dynamics.layout import BY_AGE, DIRICHLET, RecordArray
from sim.compiled.dynamics.stages import gateway
from sim.compiled.long_run.blocks import run_kernel
from sim.compiled.long_run.conditional_monte_carlo import completion
from sim.compiled.long_run.control_tables import count_terms
from sim.compiled.long_run.controls import AS_FAILURES, LENGTH, RACE, SECOND
from sim.compiled.long_run.cycles import PILOT, PLAIN, Design
from sim.system import Pilot, System

# A stage that is reached with probability p gets p^-1.5 copies, or 1 / p where failures enter by their probability.
_STEEPNESS = {False: 1.5, True: 1.0}
_MOST_COPIES, _MOST_AT_THE_END = 32, 128
_LEAST_TRIAL = 3000  # cycles
_TRIAL = 4  # times as many copies at the end, to learn what they gain
_ROUNDS = 2  # of such trials, for the conditions between the gateway and the last
_CYCLES_A_CONTROL = 10  # that a regression needs
_OVERHEAD = 6  # the effort that a cycle takes beside its events, in events
_EVIDENCE = 40  # cycles in which a control must be positive, and negative, before its coefficient is believed
_VISITS, _AMPLE_VISITS = 100, 1000  # to each level: in the last condition, and in all for a short pilot to do
_ORDINARY = 8  # standard deviations, beyond which a control's value is a rare jump
_HEAVY = 1000  # a kurtosis, which a lognormal distribution has at a cv of about 2
_CHUNK = 2048
_MOST_REPEATS = 8


class _Regression(NamedTuple):
    design: Design  # with its blend
    pilot: Pilot
    variance: float  # of a cycle's cost less its length at the long-run rate, over its mean cost squared
    effort: float  # of a cycle, in events
    rarest: float  # the visits to the rarest level
    means: Array  # of the outcomes


class _Terms(NamedTuple):
    """What a pilot saw of each term."""

    means: Array
    scatter: Array
    evidence: Array  # the cycles in which it was positive, or negative, whichever were fewer
    largest: Array  # in size
    visits: Array
    events: int


class Tuned(NamedTuple):
    """By start. `repeats` is by how much splitting at the starts has lengthened a cycle."""

    designs: list[Design]
    pilots: list[Pilot]
    repeats: float = 1.0


def tune(
    system: System, designs: list[Design], random: np.random.Generator, cycles: int, length: Callable[[float], float]
) -> Tuned:
    """The designs with their copies and their blends set, from a pilot of about so many cycles.

    `length` gives the cycles that the run will take, from a cycle's squared cv. A short run gets a short pilot.
    """
    found = [_tune_start(system, design, random, cycles, length) for design in designs]
    repeats = _repeats(system, found) if system.is_general else np.ones(1)
    pairs = list(zip(found, repeats, strict=True))
    return Tuned(
        designs=[each.design._replace(copies=each.design.copies * times) for each, times in pairs],
        pilots=[each.pilot._replace(scatter=each.pilot.scatter / times) for each, times in pairs],
        repeats=float(np.average(repeats, weights=[each.effort for each in found])),
    )


def _repeats(system: System, found: list[_Regression]) -> Array:
    """Powers of 2, about in proportion to each start's share × its standard deviation / √(its effort) (Neyman)."""
    counted = len(system.ledger.counts)
    counts, onward = np.hsplit(np.array([each.means for each in found]), [counted])
    shares = start_shares(onward.clip(0), counts.clip(0) @ found[0].design.discounts.losses)

    cost, length = cost_and_length(system.scenario, shares @ counts)
    excess = np.array([1, -cost / (length or 1.0)]) @ cost_and_length(system.scenario, np.eye(counted))
    variances = [excess @ each.pilot.scatter[:counted, :counted] @ excess / each.effort for each in found]
    needs = shares * np.sqrt(np.maximum(variances, 0))
    if not needs.max() > 0:
        return np.ones(len(found))
    return 2 ** np.round(np.log2(np.maximum(_MOST_REPEATS * needs / needs.max(), 1)))


def _tune_start(
    system: System, design: Design, random: np.random.Generator, cycles: int, length: Callable[[float], float]
) -> _Regression:
    trial = max(cycles // 4, 1)
    by_probability = bool((design.controls.expected["probability"] == AS_FAILURES).any())
    scouts = max(trial // 2, 1)
    reached = run_kernel(system, design, PLAIN, random, scouts)[0].visits[:, -1] / scouts
    copies = np.clip(np.maximum(reached, 1e-9) ** -_STEEPNESS[by_probability], 1, _MOST_COPIES)
    if trial < _LEAST_TRIAL:
        return _regress(system, design._replace(copies=copies), random, cycles)

    few = _regress(system, design._replace(copies=copies), random, trial)
    if length(few.variance) <= cycles and few.rarest >= _AMPLE_VISITS and (few.pilot.expected or not by_probability):
        return few

    def multiplied(first: int, times: int) -> Design:
        """With so many times the copies from this condition on."""
        conditions = design.tables.stages["condition"]
        within = (first <= conditions) & (conditions < len(system.distributions))
        return design._replace(copies=np.where(within, np.minimum(copies * times, _MOST_AT_THE_END), copies))

    last, start = len(system.distributions) - 1, design.tables.stages["condition"][design.start]
    earlier = [gateway(system) + 1] * _ROUNDS if gateway(system) + 1 < last else []
    for first in (condition for condition in (last, *earlier) if condition > start):
        many = _regress(system, multiplied(first, _TRIAL), random, trial)
        times = _best_multiple(few, many)
        copies = multiplied(first, times).copies
        if times == _TRIAL:
            few = many
        elif first < last:
            break
        elif times > 1 and earlier:
            few = _regress(system, design._replace(copies=copies), random, trial)
    return _regress(system, design._replace(copies=copies), random, cycles)


def _best_multiple(few: _Regression, many: _Regression) -> int:
    """With m times the copies, the variance is a + b / m and the effort c + d m. Their product is least at √(bc / ad).

    Two small trials place that only roughly, and too many copies cost more than too few. So m stays within what was
    tried.
    """
    b = (few.variance - many.variance) / (1 - 1 / _TRIAL)
    a = max(few.variance - b, many.variance / 4)  # two small trials may well make it seem to be nothing
    d = (many.effort - few.effort) / (_TRIAL - 1)
    c = few.effort - d
    if min(a, b, c, d) <= 0:
        return 1
    return 2 ** int(np.clip(round(math.log2(b * c / (a * d)) / 2), 0, math.log2(_TRIAL)))


def _regress(system: System, design: Design, random: np.random.Generator, cycles: int) -> _Regression:
    terms = _observe(system, design, random, cycles)
    terms.evidence[_wilder_than_costs(system, design)] = 0
    blend, used = _blend(terms, system.outcomes, cycles, _ordinary(design, len(terms.means)))
    freedom = cycles - 1 - used

    scenario, means = system.scenario, terms.means[: system.outcomes]
    if system.is_general:
        complete = completion(system)
        blend = outcomes = complete @ blend
        means = complete @ means
        blended = np.flatnonzero(blend.any(axis=1))
    else:
        outcomes = with_majors(blend, design.discounts.losses, 0)
        means = with_majors(means, design.discounts.losses)
        blended = np.delete(np.arange(system.outcomes), MAJORS)

    # Where the next cycle starts is left out here. This variance only steers the tuning.
    counted = len(system.ledger.counts)
    cost, length = cost_and_length(scenario, means[:counted])
    costs, lengths = cost_and_length(scenario, outcomes[:counted].T)
    excess = costs - cost / (length or 1.0) * lengths
    variance = float(excess @ terms.scatter @ excess / max(freedom, 1) / (cost**2 or 1.0))

    visits = terms.visits[:, : reachable_levels(scenario)]
    failing = design.controls.expected["probability"] == AS_FAILURES
    by_state = np.add.reduceat(terms.visits[:, :-1], np.unique(design.tables.stages["first"]))[
        : len(system.distributions)
    ]
    expected = bool(visits[failing].sum(axis=0).min() >= _VISITS)
    pilot = Pilot(freedom, outcomes @ terms.scatter @ outcomes.T, expected, by_state >= _VISITS)
    effort = terms.events / cycles + _OVERHEAD
    return _Regression(
        design._replace(blend=blend, blended=blended), pilot, variance, effort, visits.sum(axis=0).min(), means
    )


def _observe(system: System, design: Design, random: np.random.Generator, cycles: int) -> _Terms:
    size = count_terms(system, design.controls)
    products = np.zeros((size, size))
    sums, above, below, largest = np.zeros((4, size))
    visits, events = np.zeros(1), 0
    for start in range(0, cycles, _CHUNK):
        output, taken = run_kernel(system, design, PILOT, random, min(_CHUNK, cycles - start))
        sizes = np.maximum(output.terms.max(axis=0), -output.terms.min(axis=0))
        largest, used = np.maximum(largest, sizes), np.flatnonzero(sizes)  # many places stay empty
        terms = output.terms.take(used, axis=1)
        products[np.ix_(used, used)] += terms.T @ terms
        sums[used] += terms.sum(axis=0)
        above[used] += (terms > 1e-9).sum(axis=0, dtype=np.int32)
        below[used] += (terms < -1e-9).sum(axis=0, dtype=np.int32)
        visits = visits + output.visits
        events += taken
    scatter = products - np.outer(sums, sums) / cycles
    return _Terms(sums / cycles, scatter, np.minimum(above, below), largest, visits, events)


def _draws_whole(stages: RecordArray) -> RecordArray:
    """By stage: whether its SECOND is the length of a whole sojourn."""
    return (stages["cutting"] == DIRICHLET) & (stages["first"] == np.arange(len(stages)))


def _wilder_than_costs(system: System, design: Design) -> RecordArray:
    """The terms that grow with a very heavy-tailed sojourn, where discounting keeps the costs from following them.

    They would bring that tail into the estimate, and a short run's interval would miss.
    """
    heavy = [each[0].moments.kurtosis > _HEAVY and bool(system.scenario.discount_rate) for each in system.distributions]
    stages, places = design.tables.stages, design.controls.places["terms"]
    is_heavy = np.isin(stages["condition"], np.flatnonzero(heavy))
    return np.append(places[is_heavy] + LENGTH, places[is_heavy & _draws_whole(stages)] + SECOND)


def _ordinary(design: Design, terms: int) -> Array:
    """By term: the standard deviations beyond which its value is a rare jump.

    Any value of a race is one, since that jumps with its event's other controls unless the asset has failed first. So
    is any of whether a sojourn is to end by some age, since it then does so unless an inspection comes first. No value
    of a whole sojourn is. A long one is only a heavy tail, which no other control follows.
    """
    stages, places = design.tables.stages, design.controls.places["terms"]
    ordinary = np.full(terms, float(_ORDINARY))
    ordinary[places[_draws_whole(stages)] + SECOND] = math.inf
    ordinary[places[stages["cutting"] == BY_AGE] + SECOND] = 0
    ordinary[places + RACE] = 0
    return ordinary


def _blend(terms: _Terms, outcomes: int, cycles: int, ordinary: Array) -> tuple[Array, int]:
    """Each outcome less its regression on the controls that were seen often enough, and how many those are."""
    used = outcomes + np.flatnonzero(terms.evidence[outcomes:] >= _EVIDENCE)  # money may take both signs too
    if _CYCLES_A_CONTROL * len(used) > cycles:
        used = used[:0]
    spread = np.sqrt(terms.scatter.diagonal()[used])[:, None]

    # Two controls may jump together in all but a cycle too rare for the pilot, and must not get vast opposite
    # coefficients. So one with rare jumps is treated as if it had once jumped alone.
    alone = np.maximum((terms.largest[used] / spread[:, 0]) ** 2 - ordinary[used] ** 2 / cycles, 1e-6)
    correlation = terms.scatter[np.ix_(used, used)] / (spread * spread.T) + np.diag(alone)

    blend = np.eye(outcomes, len(terms.means))
    blend[:, used] = -(np.linalg.solve(correlation, terms.scatter[used, :outcomes] / spread) / spread).T
    return blend, len(used)
