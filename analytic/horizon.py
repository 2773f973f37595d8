"""The surrogate's spending over a horizon, from any start.

Under Poisson inspections that is its chain's, exactly. With the chain's generator G and costs C a year, the first year
costs V = the integral of exp(G t) C up to t = 1, and year n + 1 costs exp(G)^n V. A present value discounts within
the integral too. Under periodic inspections there is no such chain: see `analytic.lattice`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analytic.chain import SERVICE, build_chain
from analytic.fit import SUPPORT, Surrogate
from analytic.lattice import Lattice
from analytic.phases import Phases
from analytic.transient import transition_and_total, unabsorbed
from cbm.costs import COMPONENTS, discounting
from cbm.laws import Array
from cbm.policy import Policy
from cbm.start import Start
from cbm.support import require_support


class Projection(NamedTuple):
    """By component: the present value, and each year's undiscounted spending."""

    present_value: Array
    by_year: Array


def projector(surrogate: Surrogate, policy: Policy, years: int) -> Callable[[Start], Projection]:
    """What all starts share is solved once."""
    scenario = surrogate.scenario
    require_support(scenario, SUPPORT, "The surrogate")
    if not scenario.surrogate_is_periodic:
        return _by_chain(surrogate, policy, years)

    lattice = Lattice(surrogate, policy, years)

    def project(start: Start) -> Projection:
        if start.condition == len(scenario.states):
            return Projection(*lattice.spending_after_failure())
        due = start.first_inspection(scenario.inspection.interval)
        return Projection(*lattice.spending(state_at(surrogate, start), due))

    return project


def _by_chain(surrogate: Surrogate, policy: Policy, years: int) -> Callable[[Start], Projection]:
    states, generator, costs, after_failure = build_chain(surrogate, policy, merged=True)
    rate = discounting(surrogate.scenario).rate

    rates = np.repeat([0, rate], costs.shape[1])
    across, first_year = transition_and_total(generator, 1.0, np.hstack([costs, costs]), rates)
    by_year = [first_year]  # plain, and then discounted to its own year's start
    for _ in range(years - 1):
        by_year.append(across @ by_year[-1])
    by_state = np.array(by_year)
    in_service = by_state[:, [state.layer == SERVICE for state in states]]

    def project(start: Start) -> Projection:
        if start.condition == len(surrogate.scenario.states):  # it is replaced at time 0
            amounts = by_state[:, after_failure].copy()
            amounts[0, COMPONENTS.index("replacement") :: len(COMPONENTS)] += surrogate.scenario.replacement.cost
        else:
            amounts = state_at(surrogate, start)[: in_service.shape[1]] @ in_service
        spending, values = np.hsplit(amounts, 2)
        return Projection(np.exp(-rate * np.arange(years)) @ values, spending)

    return project


def state_at(surrogate: Surrogate, start: Start) -> Array:
    """The chance of each (phase, level), and lastly of hidden failure."""
    state = np.zeros(surrogate.rates.onward.shape)
    if start.condition == len(surrogate.fits):
        return np.append(state, 1)

    chances = _phase_chances(surrogate.fits[start.condition][start.level].phases, start)
    first = surrogate.rates.firsts[start.condition]
    state[first : first + len(chances), start.level] = chances / chances.sum()
    return np.append(state, 0)


def _phase_chances(phases: Phases, start: Start) -> Array:
    """In proportion, given survival: from new to a known age, or else from their mean occupancy while it was seen.

    Phases that are never reached are left off.
    """
    if start.age == 0:
        return np.ones(1)
    reached = np.cumprod(np.append(1, 1 - np.array(phases.exits[:-1])))
    count = int(np.count_nonzero(reached))
    means = np.array(phases.phase_means[:count])
    chances, years = (reached[:count] * means, start.seen_for) if start.age is None else (np.eye(count)[0], start.age)
    if not years:
        return chances

    kept = [*range(count), -1]
    chances = chances @ unabsorbed(phases.generator()[np.ix_(kept, kept)], years)
    if chances.any():
        return chances
    slowest = count - 1 - int(means[::-1].argmax())  # at so great an age, the last of the slowest holds them all
    return np.eye(count)[slowest]
