"""The surrogate's spending over a horizon, from any start. Under Poisson inspections that is its chain's, exactly."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from analytic.chain import SERVICE, Chain, State, build_chain
from analytic.fit import SUPPORT, Surrogate
from analytic.lattice import Lattice
from analytic.phases import Phases
from cbm.costs import COMPONENTS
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
    if scenario.surrogate_inspections == "periodic" and scenario.is_inspected:
        lattice = Lattice(surrogate, policy, years)
        return lambda start: Projection(
            *lattice.spending(state_at(surrogate, start), start.first_inspection(scenario.inspection.interval))
        )

    # Van Loan's blocks: one exponential gives a year's transitions and its costs, plain and discounted.
    states, generator, costs = _merged(build_chain(surrogate, policy), surrogate, policy)
    rate, parts = math.log1p(scenario.discount_rate), len(COMPONENTS)
    size, scale = len(states), np.abs(costs).max() or 1.0
    blocks = np.diag(np.repeat([0, rate], [size + parts, parts]))
    blocks[:size] = np.hstack([generator, costs / scale, costs / scale])
    transition, values = np.hsplit(expm(blocks)[:size], [size])
    by_year = [values * scale]
    for _ in range(years - 1):
        by_year.append(transition @ by_year[-1])
    serving = np.array(by_year)[:, [layer == SERVICE and phase < len(surrogate.reads) for phase, _, layer in states]]

    def project(start: Start) -> Projection:
        plain, discounted = np.hsplit(state_at(surrogate, start) @ serving, 2)
        return Projection(np.exp(-rate * np.arange(1, years + 1)) @ discounted, plain)

    return project


def _merged(chain: Chain, surrogate: Surrogate, policy: Policy) -> Chain:
    """Downtime states with the same future are made one, which leaves about half of the chain."""
    major, first = policy.orders_major(sum(surrogate.scenario.substates))[surrogate.reads], dict[State, int]()
    futures = (
        (i, j, layer) if layer == SERVICE else (-1, 0, layer) if major[i, j] else (i, min(j, 1), layer)
        for i, j, layer in chain.states
    )
    kept, into = np.unique([first.setdefault(future, at) for at, future in enumerate(futures)], return_inverse=True)
    generator = chain.generator[kept] @ np.eye(len(kept))[into]
    return Chain([chain.states[at] for at in kept], generator, chain.costs[kept])


def state_at(surrogate: Surrogate, start: Start) -> Array:
    """The chance of each (phase, level)."""
    state, first = np.zeros(surrogate.rates.onward.shape), sum(surrogate.counts[: start.condition])
    chances = _phase_chances(surrogate.fits[start.condition][start.level].phases, start.age)
    state[first : first + len(chances), start.level] = chances / chances.sum()
    return state.ravel()


def _phase_chances(phases: Phases, age: float | None) -> Array:
    """In proportion: given survival to an age, or else by mean occupancy. Phases never reached are left off."""
    onward = 1 - np.array(phases.exits)
    reached = np.cumprod(np.append(1, onward[:-1]))
    means = np.array(phases.phase_means)[reached > 0]
    if age is None or age == 0:
        return reached[reached > 0] * means if age is None else np.ones(1)
    generator = np.diag((onward[: len(means)] / means)[:-1], 1) - np.diag(1 / means)
    # Scaled up after each squaring, so that no age is so great that it underflows.
    doublings = max(0, math.ceil(math.log2(age / means.min())))
    power = expm(generator * math.ldexp(age, -doublings)).clip(0)
    for _ in range(doublings):
        power = power @ power
        power /= power.max()
    return power[0] if power[0].any() else np.eye(len(means))[-1 - int(means[::-1].argmax())]
