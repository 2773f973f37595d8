"""exp(Q t) for a generator Q whose rows sum to zero.

Uniformisation covers a short step and squaring the rest. Every term is non-negative, so nothing cancels: equal,
nearly equal and widely different rates, and singular or defective generators, are all the same case.
"""

import math

import numpy as np

from cbm.laws import Array

_TERMS = 20  # 1 / 20! is below the rounding of a float
_ORDERS = np.arange(_TERMS)
_FACTORIALS = np.array([math.factorial(order) for order in range(_TERMS)], dtype=float)


def with_absorption(rates: Array, exits: Array) -> Array:
    """The generator with these rates between states, and `exits` into one more state, which absorbs."""
    generator = np.zeros((len(rates) + 1,) * 2)
    generator[:-1, :-1], generator[:-1, -1] = rates, exits
    np.fill_diagonal(generator, 0)
    return generator - np.diag(generator.sum(axis=1))


def propagate(generator: Array, start: Array, times: Array) -> Array:
    """start @ exp(Q t) for each time, with shape (times, rows of start, states)."""
    rate, jump = _uniformise(generator)
    steps, rest = np.divmod(times * rate, 1.0)
    terms = [start]
    for _ in _ORDERS[1:]:
        terms.append(terms[-1] @ jump)
    result = np.tensordot(_poisson(rest), np.array(terms), axes=1)
    (power,) = _series(jump, _poisson(np.ones(1)))
    while steps.any():
        steps, odd = np.divmod(steps, 2)
        result[odd == 1] = np.tensordot(result[odd == 1], power, axes=1)
        power = square(power)
    return result


def transition_and_occupancy(generator: Array, time: float) -> tuple[Array, Array]:
    """exp(Q time), and its integral from 0 to `time`: the mean time spent in each state."""
    rate, jump = _uniformise(generator)
    doublings = max(0, math.ceil(math.log2(rate * time)))
    (exactly,) = _poisson(np.array([rate * time / 2**doublings]))
    more_than = np.append(np.cumsum(exactly[:0:-1])[::-1], 0)
    transition, occupancy = _series(jump, np.array([exactly, more_than / rate]))
    for _ in range(doublings):
        transition, occupancy = square(transition), occupancy + transition @ occupancy
    return transition, occupancy


def _uniformise(generator: Array) -> tuple[float, Array]:
    rate = float(-generator.diagonal().min()) or 1.0
    return rate, np.eye(len(generator)) + generator / rate


def _poisson(means: Array) -> Array:
    return np.exp(-means)[:, None] * means[:, None] ** _ORDERS / _FACTORIALS


def _series(jump: Array, weights: Array) -> Array:
    """The sum over k of weights[s, k] * jump^k, for each s."""
    power = np.eye(len(jump))
    sums = weights[:, 0, None, None] * power
    for order in _ORDERS[1:]:
        power = power @ jump
        sums += weights[:, order, None, None] * power
    return sums


def square(transition: Array) -> Array:
    """Rows are scaled back to sum 1, or their rounding error would double with every squaring."""
    twice = transition @ transition
    twice[np.abs(twice) < 1e-150] = 0  # products of these would be subnormal, which is very slow
    return twice / twice.sum(axis=1, keepdims=True)
