"""The counted matrix: what pairs of ratings a step apart would show, in a large fleet that is never maintained.

Row i is where an asset, met at a random moment in condition i, is one step h later. Let S[i] and f[i] be the survival
function and the density of that sojourn, each times the probability of no sudden failure so far. The years that a life
spends in i, at which it is in a later condition k after h, are the convolution

    (R[i] * f[i + 1] * ... * f[k - 1] * S[k])(h),    where R[i](t) is the integral of f[i] from t on.

Those at which it is still in i are the integral of S[i] from h on. Failure is a last condition that is never left, and
sudden failure adds its rate times the years in each condition. No entry is found by subtraction, so a rare move keeps
its digits. Each function is held on a lattice, where a time between two points is shared so as to keep its mean.
For exponential sojourns with the generator Q, the matrix is exp(Q h).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analytic.numerics.quadrature import between_edges, distribution_edges, panel_nodes
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution
from cbm.scenario import Scenario

_PARTS = 2048  # of a step. An entry's error is then about 1e-7, unless a sojourn is far shorter than a step.
_ORDER = 6


class _OnLattice(NamedTuple):
    """The integrals of S, f and R that go to each point from 0 to h.

    `stayed` is the integral of S beyond h, and `exposed` that of S times the lesser of the time and h.
    """

    years: Array
    endings: Array
    leaving: Array
    stayed: float
    exposed: float


def median_years(scenario: Scenario) -> dict[str, list[float]]:
    """Of each condition's sojourn-time distribution, by level."""
    return {condition.name: [each.median for each in condition.laws] for condition in scenario.conditions}


def counted_rows(scenario: Scenario) -> list[list[float]] | None:
    """As a scenario takes them. None with several levels, for which no one matrix stands."""
    return counted_matrix(scenario)[:-1].tolist() if len(scenario.levels) == 1 else None


def counted_matrix(scenario: Scenario) -> Array:
    """For a scenario with one level. It is square, with the row of failure."""
    sojourns = tuple((condition.laws[0], scenario.sudden_rates(condition)[0]) for condition in scenario.conditions)
    return _count(sojourns, scenario.step).copy()


@lru_cache(maxsize=64)
def _count(sojourns: tuple[tuple[Distribution, float], ...], step: float) -> Array:
    on_lattice = [_on_lattice(distribution, sudden, step) for distribution, sudden in sojourns]
    up_to_step = np.append(np.ones(_PARTS), 0.5)  # of each point, the share that lies before h

    pairs = np.zeros((len(sojourns) + 1,) * 2)
    pairs[-1, -1] = 1
    for start, (_, sudden) in enumerate(sojourns):
        own = on_lattice[start]
        pairs[start, start] = own.stayed
        pairs[start, -1] = sudden * own.exposed
        entering = own.leaving
        for later in range(start + 1, len(sojourns)):
            years, endings, *_ = on_lattice[later]
            pairs[start, later] = entering @ years[::-1] / (step / _PARTS)
            if rate := sojourns[later][1]:
                pairs[start, -1] += rate * (_convolved(entering, years) @ up_to_step)
            entering = _convolved(entering, endings)
        pairs[start, -1] += entering @ up_to_step
    return pairs / pairs.sum(axis=1, keepdims=True)


def _convolved(first: Array, second: Array) -> Array:
    return np.convolve(first, second)[: len(first)]


def _on_lattice(distribution: Distribution, sudden: float, step: float) -> _OnLattice:
    width = step / _PARTS
    edges = distribution_edges(distribution, 0.0, math.inf, max(sudden, 1 / width))
    points = width * np.arange(1, _PARTS + 2)
    edges = np.union1d(edges, points[points < edges[-1]])
    times, weights = panel_nodes(edges, _ORDER)
    years, endings = np.array(between_edges(distribution, 0.0, edges, _ORDER)) * weights * np.exp(-sudden * times)
    endings[0] += 1 - distribution.survival(edges[0])  # the sliver before the first panel

    def shared_out(amounts: Array) -> Array:
        """Among the points. One more has all that lies beyond."""
        point, along = np.divmod(np.minimum(times / width, _PARTS + 1), 1)
        before, after = (
            np.bincount(point.astype(int) + side, amounts * share, _PARTS + 3)
            for side, share in ((0, 1 - along), (1, along))
        )
        return (before + after)[:-1].clip(0)

    by_point = shared_out(endings)
    later = np.cumsum(by_point[::-1])[::-1][1:]  # R, just after each point
    leaving = width * (later + np.append(0, later[:-1])) / 2
    stayed, exposed = max(float(years[times > step].sum()), 0.0), float(years @ np.minimum(times, step))
    return _OnLattice(shared_out(years)[:-1], by_point[:-1], leaving, stayed, exposed)
