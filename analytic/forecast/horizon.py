"""The surrogate's spending over a horizon, from any start.

Under Poisson inspections that is its chain's, exactly. With the chain's generator G and costs C a year, the first year
costs V = the integral of exp(G t) C up to t = 1, and year n + 1 costs exp(G)^n V. A present value discounts within
the integral too. Under periodic inspections there is no such chain: see `analytic.forecast.timetable`. A
transition matrix has `analytic.forecast.by_steps`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from analytic.forecast.by_steps import follow
from analytic.forecast.timetable import Timetable
from analytic.numerics.matrix_exponential import propagate, transition_and_total, unabsorbed
from analytic.surrogate.chain import SERVICE, build_chain
from analytic.surrogate.fit import SUPPORT, MatrixSurrogate, Surrogate
from analytic.surrogate.phase_type import Phases
from cbm.numerics import Array
from cbm.policies.policy import Policy
from cbm.scenario.costs import COMPONENTS, discounting
from cbm.scenario.start import Start
from cbm.scenario.support import require_support

_FAINT = 1e-100  # a probability of survival below which its parts may have underflowed
_DUES_TOGETHER = 100  # dates of a first inspection that are solved at once, which bounds the memory


class Projection(NamedTuple):
    """By component: the present value, and each year's undiscounted spending. Then the errors of their sums."""

    present_value: Array
    by_year: Array
    present_value_error: Array
    by_year_error: Array


# From rows of state probabilities, and each one's wait for a periodic inspection: a projection by row.
Spending = Callable[[Array, Sequence[float | None]], Projection]


def project_fleet(
    surrogate: Surrogate, policy: Policy, years: int, starts: Sequence[Start], amounts: Array
) -> tuple[Array, Projection]:
    """The present value from each start, and the projection of so many assets at each, all together.

    Spending is linear in the probabilities of the states. So where starts outnumber states, the states are solved.
    """
    scenario, spending = surrogate.scenario, _spending(surrogate, policy, years)
    by_due = defaultdict[float | None, list[int]](list)
    for row, start in enumerate(starts):
        due = start.first_inspection(scenario.inspection.interval) if scenario.surrogate_is_periodic else None
        by_due[due].append(row)

    states, values, totals = states_at(surrogate, starts), np.zeros(len(starts)), []
    for at in range(0, len(by_due), _DUES_TOGETHER):
        groups = list(by_due.items())[at : at + _DUES_TOGETHER]
        mixes, basics = zip(*(_as_mixes(states[rows]) for _, rows in groups), strict=True)
        dues = [due for (due, _), own in zip(groups, basics, strict=True) for _ in own]
        solved, weights = spending(np.vstack(basics), dues), []

        by_group = np.split(solved.present_value.sum(axis=1), np.cumsum(list(map(len, basics))))
        for (_, rows), mix, own in zip(groups, mixes, by_group, strict=False):
            values[rows] = mix @ own
            weights.extend(amounts[rows] @ mix)
        totals.append(_weighted(solved, np.array(weights)))
    return values, summed(totals)


def project_conditions(surrogate: MatrixSurrogate, policy: Policy, years: int, sizes: Mapping[Start, float]) -> Array:
    """By year and state: how much of these assets it has there at the year's end."""
    interval, by_due = surrogate.scenario.inspection.interval, dict[float | None, Array]()
    for start, size in sizes.items():
        by_due.setdefault(start.first_inspection(interval), np.zeros(len(surrogate.matrix)))[start.condition] += size
    states = np.array(list(by_due.values()))
    return follow(surrogate, policy, years, states, list(by_due)).conditions.sum(axis=0)


def summed(projections: Iterable[Projection]) -> Projection:
    return Projection(*(np.sum(parts, axis=0) for parts in zip(*projections, strict=True)))


def _as_mixes(states: Array) -> tuple[Array, Array]:
    """Two factors of `states`, the second with the fewer rows."""
    used = states.any(axis=0)
    if len(states) > used.sum():
        return states[:, used], np.eye(states.shape[1])[used]
    return np.eye(len(states)), states


def _weighted(by_row: Projection, weights: Array) -> Projection:
    """A weight may be negative, and errors are not taken to cancel."""
    figures = (np.tensordot(weights, part, axes=1) for part in (by_row.present_value, by_row.by_year))
    errors = (np.abs(weights) @ part for part in (by_row.present_value_error, by_row.by_year_error))
    return Projection(*figures, *errors)


def _spending(surrogate: Surrogate, policy: Policy, years: int) -> Spending:
    """An asset that starts in a failure which is not hidden is replaced at time 0."""
    scenario = surrogate.scenario
    require_support(scenario, SUPPORT, "The surrogate")
    if isinstance(surrogate, MatrixSurrogate):
        return partial(_by_steps, surrogate, policy, years)
    if not scenario.surrogate_is_periodic:
        return _by_chain(surrogate, policy, years)
    timetable = Timetable(surrogate, policy, years)

    def spending(states: Array, dues: Sequence[float | None]) -> Projection:
        totals, errors = timetable.spending(states, dues)
        return Projection(totals[:, -1], totals[:, :-1], errors[:, -1], errors[:, :-1])

    return spending


def _by_steps(
    surrogate: MatrixSurrogate, policy: Policy, years: int, states: Array, dues: Sequence[float | None]
) -> Projection:
    spending, values, _ = follow(surrogate, policy, years, states, dues)
    exact = np.zeros(spending.shape[:2])
    return Projection(values.sum(axis=1), spending, exact[:, 0], exact)


def _by_chain(surrogate: Surrogate, policy: Policy, years: int) -> Spending:
    states, generator, costs, after_failure = build_chain(surrogate, policy, merged=True)
    rate = discounting(surrogate.scenario).rate

    rates = np.repeat([0, rate], costs.shape[1])
    across, first_year = transition_and_total(generator, 1.0, np.hstack([costs, costs]), rates)
    by_year = [first_year]  # plain, and then discounted to its own year's start
    for _ in range(years - 1):
        by_year.append(across @ by_year[-1])

    by_state = np.swapaxes(by_year, 0, 1)
    from_each = by_state[[state.layer == SERVICE for state in states]][: surrogate.rates.onward.size + 1]
    if not surrogate.scenario.hidden_failure:
        replaced = by_state[after_failure].copy()
        replaced[0, COMPONENTS.index("replacement") :: len(COMPONENTS)] += surrogate.scenario.replacement.cost
        from_each = np.vstack([from_each[: surrogate.rates.onward.size], replaced[None]])

    def spending(probabilities: Array, _: Sequence[float | None]) -> Projection:
        plain, values = np.split(np.tensordot(probabilities, from_each, axes=1), 2, axis=-1)
        exact = np.zeros(plain.shape[:2])
        return Projection(np.exp(-rate * np.arange(years)) @ values, plain, exact[:, 0], exact)

    return spending


def state_at(surrogate: Surrogate, start: Start) -> Array:
    """The probability of each (phase, level), and lastly of hidden failure."""
    return states_at(surrogate, [start])[0]


def states_at(surrogate: Surrogate, starts: Sequence[Start]) -> Array:
    """A row for each start. Those that differ only in their time in a condition are solved together."""
    if isinstance(surrogate, MatrixSurrogate):  # which has no memory of its time in a condition
        return np.eye(len(surrogate.matrix))[[start.condition for start in starts]]

    levels = len(surrogate.scenario.levels)
    states = np.zeros((len(starts), surrogate.rates.onward.size + 1))
    alike: dict[tuple[int, int, bool], list[int]] = defaultdict(list)
    for row, start in enumerate(starts):
        alike[start.condition, start.level, start.age is None].append(row)

    for (condition, level, is_unknown), rows in alike.items():
        if condition == len(surrogate.fits):
            states[rows, -1] = 1
            continue
        years = np.array([starts[row].seen_for if is_unknown else starts[row].age for row in rows])
        probabilities = _phase_probabilities(surrogate.fits[condition][level].phases, years, is_unknown)
        phases = surrogate.rates.firsts[condition] + np.arange(probabilities.shape[1])
        survival = probabilities.sum(axis=1, keepdims=True)
        states[np.array(rows)[:, None], phases * levels + level] = probabilities / survival
    return states


def _phase_probabilities(phases: Phases, years: Array, is_unknown: bool) -> Array:
    """In proportion, given survival for each of these times: from new, or else from their mean occupancy.

    Phases that are never reached are left off.
    """
    reached = np.cumprod(np.append(1, 1 - np.array(phases.exits[:-1])))
    count = int(np.count_nonzero(reached))
    means = np.array(phases.phase_means[:count])
    first = reached[:count] * means if is_unknown else np.eye(count)[0]
    if not years.any():
        return np.tile(first, (len(years), 1))

    kept = [*range(count), -1]
    generator = phases.generator()[np.ix_(kept, kept)]
    probabilities = propagate(generator, np.append(first, 0)[None], years)[:, 0, :-1]
    for row in np.flatnonzero(probabilities.sum(axis=1) < _FAINT * first.sum()):
        probabilities[row] = first @ unabsorbed(generator, years[row])
        if not probabilities[row].any():  # at so great an age, the last of the slowest holds them all
            probabilities[row, count - 1 - int(means[::-1].argmax())] = 1
    return probabilities
