"""The surrogate's embedded Markov chain, from one inspection to the next. Only here do the two schedules differ.

Let Q be the generator among the states in service, less the continuous discount rate r on its diagonal, and τ the
interval. From each start, the inspection finds the state K, after the years T in each state:

    periodic    K = exp(Q τ)    T = the integral of exp(Q t) up to τ
    Poisson     K = T / τ       T = (I / τ - Q)^-1

What is not found has failed, at the rate f of each state, or has been killed by discounting: 1 = K 1 + T f + r T 1.
What has failed then waits for the inspection. Those years are the same integral for the state of failure, or under
Poisson inspections T f / (1 / τ + r).

A transition matrix takes a whole number n of steps of length h. With P its part among the states in service, times the
discount factor exp(-r h), K is P^n, and T is a step's discounted years times the sum of the powers before that. An
asset fails at the end of a step.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.numerics.matrix_exponential import transition_and_total
from analytic.numerics.memo import memoised
from analytic.surrogate.fit import MatrixSurrogate, Surrogate
from cbm.numerics import Array
from cbm.numerics.absorption import times_going_forward
from cbm.policies.effects import years_until, years_until_poisson

_over_an_interval = memoised(4)(transition_and_total)  # a search and then its best policy ask for the same


class InspectionInterval(NamedTuple):
    """By the phase in which it starts, which is always at level 0. `found` and `time` are then by phase and level."""

    found: Array
    time: Array
    failed: Array
    killed: Array
    waiting: Array


def one_interval(surrogate: Surrogate, discount_rate: float) -> InspectionInterval:
    if isinstance(surrogate, MatrixSurrogate):
        return _in_steps(surrogate, discount_rate)

    phases, levels = surrogate.rates.onward.shape
    generator = surrogate.rates.generator()
    rates, failing = generator[:-1, :-1], generator[:-1, -1]
    interval = surrogate.scenario.inspection.interval

    if surrogate.scenario.surrogate_is_periodic:
        each_state = np.eye(len(generator))
        across, years = _over_an_interval(generator, interval, each_state, np.full(len(generator), discount_rate))
        found = across[:-1:levels, :-1] * math.exp(-discount_rate * interval)
        time, waiting = years[:-1:levels, :-1], years[:-1:levels, -1]
    else:
        starts = np.eye(len(rates))[::levels]
        time = times_going_forward(rates, failing + discount_rate + 1 / interval, starts)
        found = time / interval
        waiting = time @ failing * (years_until_poisson(interval, discount_rate) if math.isfinite(interval) else 0.0)

    shape = phases, phases, levels
    killed = discount_rate * time.sum(axis=1)
    return InspectionInterval(found.reshape(shape), time.reshape(shape), time @ failing, killed, waiting)


def _in_steps(surrogate: MatrixSurrogate, discount_rate: float) -> InspectionInterval:
    scenario, matrix = surrogate.scenario, surrogate.matrix
    factor, span = math.exp(-discount_rate * scenario.step), years_until(scenario.step, discount_rate)

    if scenario.is_inspected:
        # The upper right block of this one's n-th power is the sum of the powers before the n-th.
        each_state = np.eye(len(matrix))
        summing = np.block([[factor * matrix, each_state], [0 * each_state, each_state]])
        power = np.linalg.matrix_power(summing, round(scenario.inspection.interval / scenario.step))
        across, steps = np.hsplit(power[: len(matrix) - 1], 2)
        found, steps, waiting = across[:, :-1], steps[:, :-1], span * steps[:, -1]
    else:
        ending = factor * matrix[:-1, -1] + discount_rate * span
        steps = times_going_forward(factor * matrix[:-1, :-1], ending, np.eye(len(ending)))
        found, waiting = np.zeros_like(steps), np.zeros(len(steps))

    failed, killed = factor * steps @ matrix[:-1, -1], discount_rate * span * steps.sum(axis=1)
    return InspectionInterval(found[..., None], span * steps[..., None], failed, killed, waiting)
