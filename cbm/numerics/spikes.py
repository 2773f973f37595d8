"""Spikes in tabulated densities, as from observed sojourns that tie, and whether they fall on a schedule's inspections.

A cycle starts on the schedule. If its first sojourns have spikes that add up to a whole number of intervals, it has a
real probability of changing condition just as it is inspected. Its cost then jumps with the least change in either.
"""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from cbm.numerics import Array
from cbm.numerics.distributions import Distribution
from cbm.numerics.tabulated import Tabulated

_NARROW = 2e-3  # of an interval
_ABOVE_FLANKS = 1.2  # a density that is higher by less may be a smooth peak
_NOTABLE = 3e-4  # a probability
_MOST = 300  # spikes, of which the likeliest are followed


def ends_on_an_inspection(sojourns: Sequence[Distribution], interval: float) -> bool:
    """Whether one of these may do so, where they follow each other from an inspection."""
    ends, masses = np.zeros(1), np.ones(1)
    for table in takewhile(lambda each: isinstance(each, Tabulated), sojourns):
        assert isinstance(table, Tabulated)
        times, shares = _spikes(table, interval)
        ends, masses = _merged(np.add.outer(ends, times).ravel(), np.outer(masses, shares).ravel())
        if masses[(ends > 0.5) & (np.abs(ends - ends.round()) <= _NARROW)].sum() > _NOTABLE:
            return True
    return False


def _spikes(table: Tabulated, interval: float) -> tuple[Array, Array]:
    """Their times in intervals, and their probabilities beyond what the density beside them would give."""
    times, probabilities = table.knots.times * table.mean / interval, table.knots.probabilities
    widths, middles = np.diff(times), (times[:-1] + times[1:]) / 2
    around = np.interp(np.add.outer(middles, _NARROW * np.array([-3, -1, 1, 3])), times, probabilities)
    flanks = np.maximum(around[:, 1] - around[:, 0], around[:, 3] - around[:, 2]) / (2 * _NARROW)
    excess = np.diff(probabilities) - _ABOVE_FLANKS * flanks * widths
    is_spike = (widths < 2 * _NARROW) & (excess > 0)
    return _merged(middles[is_spike], excess[is_spike])


def _merged(times: Array, masses: Array) -> tuple[Array, Array]:
    places, which = np.unique((4 * times / _NARROW).round(), return_inverse=True)
    totals = np.bincount(which, masses, len(places)).astype(float)
    kept = np.argsort(-totals, kind="stable")[:_MOST]
    return places[kept] * _NARROW / 4, totals[kept]
