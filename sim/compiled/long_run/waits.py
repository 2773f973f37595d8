"""Control variates for the wait until a periodic inspection as a dangerous condition starts: risk grows with it.

Let x be the wait as a share of the interval, and f(x) = x^k - 1 / (k + 1) for k from 1 to 5. Each f has mean 0 over an
interval. Inspections cut a move into *pieces*, of which only the first and the last can be less than a whole interval.

Endings. Given the piece in which the sojourn ends, the probability u that it would have ended earlier in that piece is
uniform (the probability integral transform). So the moment that lies a share u through the piece is uniform too, and it
is close to the real one. The control is f at that moment, less each piece's probability times the mean of f over it.
Whole pieces add nothing to that sum.

Declines. One brings a spell at a harsher level until the next inspection, in which the sojourn is likelier to end the
older it is. So each decline adds a × x^k, for k from 0 to 3, where a is the age at that inspection. From that is taken
its rate times the integral over the move, in which a is constant within each piece.
"""

import math
from typing import NamedTuple

import numpy as np

from cbm.numerics import Array
from cbm.numerics.jit import inline
from sim.compiled.dynamics.steps import DECLINE, Move
from sim.compiled.long_run.hazards import Hazard, hazard_at

_POWERS, _DECLINE_POWERS = 5, 4
_DECLINES = _POWERS  # where their controls start, after those of endings
KINDS = _POWERS + _DECLINE_POWERS


class OngoingSojourn(NamedTuple):
    """A sojourn at the start of a move, as one who has not seen its length knows it."""

    distribution: Hazard
    age: float
    pace: float
    hazard: float  # cumulative, at that age
    due: float
    interval: float
    discount_rate: float


@inline
def add_ending(
    sojourn: OngoingSojourn, weight: float, window: float, probability: float, ending: float, terms: Array
) -> None:
    """It ends with this `probability` in the `window` of years before anything else. `ending` is when, or infinite."""
    if window <= sojourn.due:
        _add_mean(sojourn, -weight * probability, sojourn.due, sojourn.due - window, terms)
    else:
        if sojourn.due < sojourn.interval:
            _add_mean(
                sojourn, weight * math.expm1(sojourn.hazard - _hazard(sojourn, sojourn.due)), sojourn.due, 0.0, terms
            )
        if probability < 1:
            last = _next_inspection(sojourn, window) - sojourn.interval
            in_last = math.exp(sojourn.hazard - _hazard(sojourn, last)) - (1 - probability)
            _add_mean(
                sojourn,
                -weight * _discount_factor(sojourn, last) * in_last,
                sojourn.interval,
                last + sojourn.interval - window,
                terms,
            )
    if math.isinf(ending):
        return

    inspection = _next_inspection(sojourn, ending)
    begin, end = max(inspection - sojourn.interval, 0.0), min(inspection, window)
    at_begin = _hazard(sojourn, begin) if begin else sojourn.hazard
    whole = math.expm1(at_begin - _hazard(sojourn, end))
    moment = begin + (end - begin) * math.expm1(at_begin - _hazard(sojourn, ending)) / whole if whole < 0 else ending
    _add_mean(sojourn, weight * _discount_factor(sojourn, begin), inspection - moment, inspection - moment, terms)


@inline
def add_declines(sojourn: OngoingSojourn, weight: float, rate: float, move: Move, terms: Array) -> None:
    """The wait falls from `was` to 0, through whole intervals, and to `now`."""
    was = sojourn.due / sojourn.interval
    now = was + move.skipped - move.years / sojourn.interval
    first, step = sojourn.age + sojourn.due * sojourn.pace, sojourn.interval * sojourn.pace
    last = first + move.skipped * step
    later = move.skipped * (first + step + last) / 2  # the sum of the ages at all inspections after the first

    declined = move.event == DECLINE
    was_power = now_power = 1.0
    for power in range(_DECLINE_POWERS):
        integral = (first * was_power * was + later - last * now_power * now) * sojourn.interval / (power + 1)
        terms[_DECLINES + power] += weight * (declined * last * now_power - rate * integral)
        was_power *= was
        now_power *= now


@inline
def _add_mean(sojourn: OngoingSojourn, weight: float, longest: float, shortest: float, terms: Array) -> None:
    """Of each f, over the waits between these."""
    high, low = longest / sojourn.interval, shortest / sojourn.interval
    products = low_power = 1.0  # the sum of all products of so many factors, each `high` or `low`
    for power in range(1, _POWERS + 1):
        low_power *= low
        products = products * high + low_power
        terms[power - 1] += weight * (products - 1) * (1 / (power + 1))


@inline
def _hazard(sojourn: OngoingSojourn, years: float) -> float:
    return hazard_at(sojourn.distribution, sojourn.age + years * sojourn.pace)


@inline
def _next_inspection(sojourn: OngoingSojourn, years: float) -> float:
    """The first at or after so many years from the move's start."""
    return sojourn.due + max(np.ceil((years - sojourn.due) / sojourn.interval), 0.0) * sojourn.interval


@inline
def _discount_factor(sojourn: OngoingSojourn, years: float) -> float:
    """Roughly. Any weight will do that is the same throughout a piece."""
    return math.exp(-sojourn.discount_rate * years) if sojourn.discount_rate else 1.0
