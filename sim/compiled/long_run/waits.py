"""Control variates for the wait until a periodic inspection, as a dangerous condition starts or a hidden failure does.

Let y be the wait, scaled to run from -1 to 1 over an interval, and f(y) = y^k less its mean, for k from 1 to 5. Powers
of a centred y are far from collinear, so the regression need not shrink their coefficients. Inspections cut a move into
*pieces*, of which only the first and the last can be less than a whole interval.

Endings. Given the piece in which the sojourn ends, the probability u that it would have ended earlier in that piece is
uniform (the probability integral transform). So the moment that lies a share u through the piece is uniform too, and it
is close to the real one. The control is f at that moment, less each piece's probability times the mean of f over it.
Whole pieces add nothing to that sum.

Declines. One brings a spell at a harsher level until the next inspection, in which the sojourn is likelier to end the
older it is. So each decline adds a × y^k, for k from 0 to 3, where a is the age at that inspection. From that is taken
its rate times the integral over the move, in which a is constant within each piece.

Hidden failures. One that is counted by its probability p gets its moment from a uniform number, and waits from then on.
That number's powers, less their means, take out the noise of the draw. One more control is the move's real length less
what the draw makes of it: p × the moment + (1 - p) × the length without a failure.
"""

import math
from typing import NamedTuple

import numpy as np

from cbm.numerics import Array
from cbm.numerics.jit import inline, loosely
from sim.compiled.dynamics.steps import DECLINE, Move
from sim.compiled.long_run.hazards import Hazard, hazard_at, probability_of

_POWERS, _DECLINE_POWERS, _MOMENT_POWERS = 5, 4, 4
_DECLINES = _POWERS  # where their controls start, after those of endings
KINDS = max(_POWERS + _DECLINE_POWERS, 1 + 2 * _MOMENT_POWERS)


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
            in_first = probability_of(_hazard(sojourn, sojourn.due) - sojourn.hazard)
            _add_mean(sojourn, -weight * in_first, sojourn.due, 0.0, terms)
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
    whole = probability if end == window and not begin else probability_of(_hazard(sojourn, end) - at_begin)
    earlier = probability_of(_hazard(sojourn, ending) - at_begin)
    moment = begin + (end - begin) * earlier / whole if whole > 0 else ending
    _add_mean(sojourn, weight * _discount_factor(sojourn, begin), inspection - moment, inspection - moment, terms)


@loosely
def add_declines(sojourn: OngoingSojourn, weight: float, rate: float, move: Move, terms: Array) -> None:
    """Its y falls from `was` to -1, through whole intervals, and to `now`."""
    was = 2 * sojourn.due / sojourn.interval - 1
    now = was + 2 * (move.skipped - move.years / sojourn.interval)
    first, step = sojourn.age + sojourn.due * sojourn.pace, sojourn.interval * sojourn.pace
    last = first + move.skipped * step
    later = move.skipped * (first + step + last) / 2  # the sum of the ages at all inspections after the first

    declined = move.event == DECLINE
    was_power = now_power = end_power = 1.0
    for power in range(_DECLINE_POWERS):
        terms[_DECLINES + power] += weight * declined * last * now_power
        was_power, now_power, end_power = was_power * was, now_power * now, -end_power
        pieces = first * (was_power - end_power) + later * (1 - end_power) - last * (now_power - end_power)
        terms[_DECLINES + power] -= weight * rate * sojourn.interval * pieces / (2 * (power + 1))


@loosely
def add_moment(
    weight: float, probability: float, window: float, uniform: float, moment: float, years: float, terms: Array
) -> None:
    """A failure has this `probability` in the `window`, at a `moment` drawn by the `uniform`. The move took `years`."""
    terms[0] += weight * (years - probability * moment - (1 - probability) * window)
    centred = 1.0
    for power in range(1, _MOMENT_POWERS + 1):
        centred *= 2 * uniform - 1
        surprise = weight * probability * window * (centred - _mean_power(power))
        terms[2 * power - 1] += surprise
        terms[2 * power] += surprise * (2 * probability - 1)  # the likelier a failure, the earlier its moments lie


@loosely
def _add_mean(sojourn: OngoingSojourn, weight: float, longest: float, shortest: float, terms: Array) -> None:
    """Of each f, over the waits between these."""
    high, low = 2 * longest / sojourn.interval - 1, 2 * shortest / sojourn.interval - 1
    products = low_power = 1.0  # the sum of all products of so many factors, each `high` or `low`
    for power in range(1, _POWERS + 1):
        low_power *= low
        products = products * high + low_power
        terms[power - 1] += weight * (products / (power + 1) - _mean_power(power))


@inline
def _mean_power(power: int) -> float:
    """Of a number that is uniform from -1 to 1."""
    return 0.0 if power % 2 else 1 / (power + 1)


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
