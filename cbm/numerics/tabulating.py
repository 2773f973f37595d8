"""A table of any continuous distribution, from its distribution function F and a few of its quantiles.

Each step between two times is halved until F is nearly straight over it. That finds kinks, gaps and singular densities
with no knowledge of the family. A chord still lies on one side of the curve, which would bias every mean. So each knot
is then moved by the mean deviation of the two steps beside it, and the errors in an integral all but cancel.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from cbm import limits
from cbm.errors import InputError
from cbm.numerics import Array
from cbm.threads import ignoring_warnings

Function = Callable[[Array], Array]

_TOLERANCE = 1e-6  # in F, times the square root of the tail's probability
_IN_A_TAIL = 0.01  # and never more than this share of that probability
_NOISES = 1e-15, 1e-12, 1e-9  # in F. The later ones are for a function that is itself found by quadrature.
_BODY = np.linspace(0.01, 0.99, 15)
_TAIL_STEPS, _FAR_ENOUGH = 160, 1e-8  # of √2 each, and the probability that may be left beyond them
_GLITCH = 1e-6  # a jump or a fall in F that is no larger may come from that quadrature
_NARROWEST = 1e-10  # of a time
_QUARTERS, _BOOLE = np.array([0.25, 0.5, 0.75]), np.array([32, 12, 32]) / 90
NO_VARIANCE = "its tail is so heavy that it has no finite variance, and a simulation then has no confidence interval"


def is_distribution(value: object) -> bool:
    return hasattr(value, "cdf") and (hasattr(value, "ppf") or hasattr(value, "icdf"))


def tolerance(tail: Array) -> Array:
    """By how much a table may miss F, where the smaller of F and 1 - F is this."""
    return np.minimum(_TOLERANCE * np.sqrt(tail), _IN_A_TAIL * tail)


@contextmanager
def quietly() -> Iterator[None]:
    """Far in a tail SciPy overflows, or doubts its quadrature. What it returns is checked instead."""
    with np.errstate(all="ignore"), ignoring_warnings(module=r"scipy\."):
        yield


def tabulate(distribution: Any) -> tuple[Array, Array]:
    """Times that rise strictly, and their probabilities from 0 to 1."""
    cdf = partial(_call, distribution, "cdf")
    with quietly():
        body = _call(distribution, "ppf" if hasattr(distribution, "ppf") else "icdf", _BODY)
        lowest, highest = _support(distribution, body)
        inner = np.unique(body[(lowest < body) & (body < highest)])
        tail = [highest] if math.isfinite(highest) else _tail(cdf, body)
        times = np.concatenate([[lowest], inner, tail])
        for noise in _NOISES:
            if steps := _halved(cdf, times, noise, body[len(body) // 2]):
                return _centred(*steps)
    raise InputError(f"its cdf is too irregular for a table of {limits.TABLE_POINTS:,} points")


def _call(distribution: Any, method: str, values: Array) -> Array:
    """The method may take only one number at a time."""
    function = getattr(distribution, method)
    if not len(values):
        return values
    with suppress(Exception):
        if (found := np.asarray(function(values), float)).shape == values.shape:
            return found
    try:
        return np.array([function(value) for value in values.tolist()], float).reshape(values.shape)
    except Exception as error:
        raise InputError(f"its {method} does not give one number for another: {error!r}") from error


def _support(distribution: Any, body: Array) -> tuple[float, float]:
    if not (np.isfinite(body).all() and (np.diff(body) >= 0).all()):
        raise InputError("its quantiles are not finite numbers that rise; check its arguments")
    if body[0] == body[-1]:
        raise _atom(body[0])

    lowest, highest = 0.0, math.inf
    if hasattr(distribution, "support"):
        with suppress(Exception):
            lowest, highest = map(float, distribution.support())
    else:
        with suppress(InputError):
            lowest = _call(distribution, "ppf" if hasattr(distribution, "ppf") else "icdf", np.array([1e-15]))[0]
        lowest = min(0.0, lowest)
    if min(lowest, body[0]) < -_NARROWEST * abs(body[-1]):
        start = "" if math.isinf(lowest) else f", from {lowest:.3g} years"
        raise InputError(f"it allows negative times{start}; shift or truncate it, as scipy.truncnorm does")
    return max(lowest, 0.0), highest


def _tail(cdf: Function, body: Array) -> list[float]:
    """Ever later times, up to where F is 1 within rounding, or comes no nearer."""
    times, survivals = [], [1.0]
    for step in range(_TAIL_STEPS):
        time = body[-1] + (body[-1] - body[0]) * 2 ** (step / 2 - 4)
        survival = 1 - cdf(np.array([time]))[0]
        if not survival <= survivals[-1] + _NOISES[-1]:
            break
        if survival < survivals[-1]:
            times.append(time)
            survivals.append(survival)
        if survival <= _NOISES[0]:
            break
    if not abs(survivals[-1]) < _FAR_ENOUGH:
        raise InputError(NO_VARIANCE if len(times) == _TAIL_STEPS else "its cdf does not rise to 1")
    return times


def _halved(cdf: Function, times: Array, noise: float, median: float) -> tuple[Array, Array, Array] | None:
    """The knots' times and probabilities, and F's mean height above each chord. None if they are too many."""
    probabilities = np.concatenate([[0], cdf(times[1:-1]), [1]])
    steps = np.column_stack([times[:-1], times[1:], probabilities[:-1], probabilities[1:]])
    done: list[Array] = []
    while len(steps):
        if len(steps) + sum(map(len, done)) >= limits.TABLE_POINTS:
            return None
        begin, end, low, high = steps.T
        inside = begin[:, None] + np.outer(end - begin, _QUARTERS)
        values = cdf(inside.ravel()).reshape(inside.shape)
        if not (np.diff(np.column_stack([low, values, high])) >= -_GLITCH).all():
            raise InputError("its cdf does not rise from 0 to 1 at every time")

        heights = values - low[:, None] - np.outer(high - low, _QUARTERS)
        is_curved = np.abs(heights).max(axis=1) > tolerance(np.minimum(high, 1 - low).clip(0)) + noise
        is_narrow = end - begin <= _NARROWEST * np.maximum(end, 1e-5 * (median or times[1]))
        _refuse_atoms(cdf, steps[is_narrow & (high - low > _GLITCH)], times)
        splits = is_curved & ~is_narrow
        done.append(np.column_stack([begin, low, heights @ _BOOLE])[~splits])

        middle, half = inside[:, 1], values[:, 1]
        steps = np.vstack(
            [np.column_stack(part)[splits] for part in ([begin, middle, low, half], [middle, end, half, high])]
        )

    found = np.vstack(done)
    begins, lows, mean_heights = found[np.argsort(found[:, 0])].T
    return np.append(begins, times[-1]), np.maximum.accumulate(np.append(lows, 1).clip(0, 1)), mean_heights


def _refuse_atoms(cdf: Function, steps: Array, times: Array) -> None:
    """Over a far wider step, F rises by more where a density is merely infinite."""
    for begin, end, low, high in steps:
        before, after = begin - 1000 * (end - begin), end + 1000 * (end - begin)
        below = cdf(np.array([before]))[0] if before > times[0] else 0.0
        above = cdf(np.array([after]))[0] if after < times[-1] else 1.0
        if high - low > 0.98 * (above - below):
            raise _atom(end if begin else 0.0)


def _atom(time: float) -> InputError:
    return InputError(f"it has an atom, a probability above zero for exactly {time:.6g} years, and must be continuous")


def _centred(times: Array, probabilities: Array, heights: Array) -> tuple[Array, Array]:
    """No knot moves far enough to pass another, or to fill a gap."""
    widths, masses = np.diff(times), np.diff(probabilities)
    areas, room = widths * heights, np.minimum(masses[:-1], masses[1:]) / 3
    shifts = np.clip((areas[:-1] + areas[1:]) / (widths[:-1] + widths[1:]), -room, room)
    return times, np.maximum.accumulate(probabilities + np.pad(shifts, 1))
