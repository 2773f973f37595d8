"""exp(Q t) for a generator Q, whose rows sum to zero. Every solver takes it from here.

Let q be the largest rate of leaving a state. Then J = I + Q / q has no negative entry, and the chain makes a jump of J
at each event of a Poisson process of rate q (uniformisation):

    exp(Q t)               = sum over k of  P(k events by t) J^k
    its integral up to t   = sum over k of  P(more than k events by t) J^k / q

A few terms cover a step with q t <= 1, and squaring covers the rest. Every term is non-negative, so nothing cancels:
equal, nearly equal and widely different rates, and singular or defective generators, are all the same case.
"""

import math

import numpy as np

from cbm.numerics import Array

_TERMS = 20  # 1 / 20! is below the rounding of a float
_ORDERS = np.arange(_TERMS)
_FACTORIALS = np.array([math.factorial(order) for order in range(_TERMS)], dtype=float)
_ONE_STEP = math.exp(-1) / _FACTORIALS  # the probabilities of 0, 1, 2 ... events in it
_RADIX = 256
_NEGLIGIBLE = 1e-150  # products of smaller probabilities would be subnormal, which is very slow


def with_absorption(rates: Array, exits: Array) -> Array:
    """The generator with these rates between states, and `exits` into one more state, which absorbs."""
    generator = np.zeros((len(rates) + 1,) * 2)
    generator[:-1, :-1] = rates
    generator[:-1, -1] = exits
    diagonal = generator.reshape(-1)[:: len(generator) + 1]  # a view
    diagonal[:] = 0
    diagonal -= generator.sum(axis=1)
    return generator


def propagate(generator: Array, start: Array, times: Array) -> Array:
    """start @ exp(Q t) for each time, with shape (times, rows of start, states)."""
    rate, jump = _uniformise(generator)
    steps, rest = np.divmod(times * rate, 1.0)
    result = np.tensordot(_poisson(rest), _powers(start, jump), axes=1)
    if not steps.any():
        return result

    power = _series(jump, 1.0)
    while steps.any():  # a binary digit of the whole steps at a time
        steps, odd = np.divmod(steps, 2)
        result[odd == 1] = np.tensordot(result[odd == 1], power, axes=1)
        power = square(power)
    return result


def weighted_sums(generator: Array, times: Array, weights: Array) -> Array:
    """For each row of `weights`, the sum of weight × exp(Q t) over the times. It suits a few states and many times.

    The whole steps are taken as in `propagate`, but several binary digits at a time, from a table of powers.
    """
    rate, jump = _uniformise(generator)
    steps, rest = np.divmod(times * rate, 1.0)
    jumps = _table_of_powers(jump, _TERMS - 1)[0][:_TERMS].reshape(_TERMS, -1)
    moved, power = (_poisson(rest) @ jumps).reshape(-1, *jump.shape), (_ONE_STEP @ jumps).reshape(jump.shape)
    while len(moving := np.flatnonzero(steps)):
        powers, power = _table_of_powers(power, int(min(steps.max(), _RADIX - 1)))
        steps[moving], digits = np.divmod(steps[moving], _RADIX)
        moved[moving] = moved[moving] @ powers[digits.astype(int)]
    return (weights @ moved.reshape(len(times), -1)).reshape(-1, *jump.shape)


def transition_and_total(
    generator: Array, time: float, rewards: Array, discount_rates: Array | None = None
) -> tuple[Array, Array]:
    """exp(Q time), and the mean of what is earned by then from each state, if a year in a state earns its row.

    Each column of rewards may be discounted at a continuous rate r of its own.
    """
    rate, jump = _uniformise(generator)
    killing = np.zeros(rewards.shape[1]) if discount_rates is None else discount_rates
    doublings = _doublings((rate + killing.max(initial=0)) * time)
    step = math.ldexp(time, -doublings)

    # Discounting is killing: it adds events at the rate r, the first of which ends the earnings.
    exactly = _poisson((rate + killing) * step).T
    more_than = np.cumsum(exactly[:0:-1], axis=0)[::-1]
    weights = more_than * (rate / (rate + killing)) ** _ORDERS[:-1, None] / (rate + killing)
    total = np.zeros(rewards.shape)
    for weight in weights[::-1]:  # Horner's rule
        total = jump @ total + weight * rewards

    across = _series(jump, rate * step)
    for doubling in range(doublings):
        total += across @ total * np.exp(-killing * math.ldexp(step, doubling))
        across = square(across)
    return across, total


def unabsorbed(generator: Array, time: float) -> Array:
    """exp(Q time) without its last state, up to a factor. That keeps it from underflowing, however long the time."""
    rate, jump = _uniformise(generator)
    doublings = _doublings(rate * time)
    power = _series(jump, math.ldexp(rate * time, -doublings))[:-1, :-1]
    for _ in range(doublings):
        power = power @ power
        power /= power.max()
    return power


def square(across: Array) -> Array:
    return _tidy(across @ across)


def _tidy(power: Array) -> Array:
    """Rows are scaled back to sum 1, or their rounding error would double with every squaring."""
    power[np.abs(power) < _NEGLIGIBLE] = 0
    return power / power.sum(axis=1, keepdims=True)


def _uniformise(generator: Array) -> tuple[float, Array]:
    """q and J."""
    rate = float(-generator.diagonal().min()) or 1.0
    return rate, np.eye(len(generator)) + generator / rate


def _doublings(events: float) -> int:
    """How often a time with so many events on average must be halved to hold at most one."""
    return math.ceil(math.log2(max(events, 1)))


def _poisson(means: Array) -> Array:
    """The probability of 0, 1, 2 ... events, a row for each mean."""
    terms, power = np.exp(-means)[None], means
    while len(terms) < _TERMS:  # products are far quicker than powers
        terms, power = np.concatenate([terms, terms[: _TERMS - len(terms)] * power]), power * power
    return (terms / _FACTORIALS[:, None]).T


def _powers(start: Array, jump: Array) -> Array:
    """start @ J^k for each k."""
    terms = [start]
    for _ in _ORDERS[1:]:
        terms.append(terms[-1] @ jump)
    return np.array(terms)


def _table_of_powers(across: Array, highest: int) -> tuple[Array, Array]:
    """A transition matrix to the powers 0, 1, 2 ... up to at least the `highest`; and the next power."""
    size, doublings = len(across), highest.bit_length()
    table = np.eye(size << doublings, size)
    for rows in (size << doubling for doubling in range(doublings)):
        np.dot(table[:rows], across, out=table[rows : 2 * rows])
        across = np.dot(across, across)
    return table.reshape(-1, size, size), _tidy(across)


def _series(jump: Array, events: float) -> Array:
    """exp(Q t) where q t = `events`."""
    return polynomial(jump, _poisson(np.array([events]))[0])


def polynomial(matrix: Array, weights: Array) -> Array:
    """The sum of weight × power, for a multiple of four powers from 0, in few products (Paterson and Stockmeyer)."""
    twice = matrix @ matrix
    low_powers = np.array([np.eye(len(matrix)), matrix, twice, twice @ matrix])
    fourth = twice @ twice

    by_fours = weights.reshape(-1, len(low_powers)) @ low_powers.reshape(len(low_powers), -1)
    total, *lower = by_fours.reshape(-1, *matrix.shape)[::-1]
    for four_terms in lower:
        total = total @ fourth + four_terms
    return total
