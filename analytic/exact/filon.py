"""Integrals of exp(G x) against a distribution, where exp(G x) oscillates too fast to be sampled: Filon's method.

Only the sojourn-time distribution is interpolated, on panels that are halved until it is smooth. A panel at depth d has
the width w = span / 2^d. With l[k] the polynomials that interpolate at its Gauss nodes, its *moments* are exact:

    M[k] = the integral from 0 to w of l[k](x) exp(G x)

At the greatest depth a Taylor series gives them. Each l[k] of a panel is a mix H0 of those of its first half, and H1 of
its second. So the moments of a panel twice as wide are H0 M + H1 M exp(G w), and the integrals over two halves join in
the same way. The computation therefore grows with the logarithm of the number of oscillations.

A table's panels are halved until a polynomial follows it as well as it follows its own distribution, or else until
they are so narrow that a polynomial follows exp(G x).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.long_run.product_form import NotExactError, Stay
from analytic.numerics.matrix_exponential import polynomial, square, with_absorption
from analytic.numerics.memo import memoised
from analytic.numerics.quadrature import (
    between_edges,
    distribution_edges,
    gauss,
    lagrange,
    on_panels,
    panel_nodes,
    to_legendre,
)
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution
from cbm.numerics.tabulated import Tabulated
from cbm.numerics.tabulating import tolerance

_ORDER = 12
_NODES, _WEIGHTS = gauss(_ORDER)
_HALVES = np.vstack([lagrange(_ORDER, _NODES / 2).T, lagrange(_ORDER, (1 + _NODES) / 2).T])  # H0 above H1
_FIRST_NORM, _TERMS = 4, 32  # of G w on the first panel; and 4^32 / 32! is below the rounding of a float
_TAYLOR = 1 / np.cumprod([1.0, *range(1, _TERMS)])
_MOMENTS_OF_POWERS = _WEIGHTS[:, None] * _NODES[:, None] ** np.arange(_TERMS) * _TAYLOR
_SMOOTH, _NEGLIGIBLE, _DEEPEST = 1e-7, 1e-18, 200
_NARROW = 3  # depths above the first panel's. G's largest rates only damp, so exp(G x) is a polynomial there already.
_MOST_NUMBERS = 3e7  # in the integrals over one depth's panels
Panels = dict[int, Array]  # of one depth, by position: the survival function and the density at the nodes


class _Depth(NamedTuple):
    """The `values` of its own panels, in two rows each. Their integrals go before those that come from greater depths.

    Among all of those, `halves` has the places of the first halves of the next depth's panels, and then of the second.
    """

    values: Array
    halves: NDArray[np.intp]


@lru_cache(maxsize=4096)
def span_of(stay: Stay) -> float:
    return min(stay.end, math.exp(stay.distribution.log_quantile(9.0))) - stay.start


@memoised(128)
def integrate(
    entering: Array, rates: Array, stays: tuple[Stay, ...], outputs: Array
) -> list[tuple[Array, Array, Array]]:
    """For stays of one span, with `rates` a sub-generator G in normalised age.

    For each, given that the sojourn reaches its start: the integral of exp(G x) @ outputs over the stay, exp(G x) at
    its end, and exp(G W) where the sojourn ends at W within it. Each is multiplied from the left by `entering`. All
    functions of G commute, so only those rows need be carried, and a few take far less time than all.
    """
    span, size = span_of(stays[0]), len(rates)
    generator = with_absorption(rates, -rates.sum(axis=1))
    shallowest = max(math.ceil(math.log2(span * np.abs(generator).sum(axis=1).max() / _FIRST_NORM)), 0)
    plans = [_plan(stay, span, shallowest) for stay in stays]
    if max(len(each.values) for plan in plans for each in plan) * entering.size > 2 * _MOST_NUMBERS:
        raise NotExactError("a table of sojourns has too many points for so many inspections")
    deepest = max(map(len, plans)) - 1
    widest = min(depth for plan in plans for depth, each in enumerate(plan) if len(each.values))
    narrowest = math.ldexp(span, -deepest)
    across, moments = polynomial(generator * narrowest, _TAYLOR), _narrowest_moments(rates, narrowest, entering)

    # For each stay: the integrals over the present depth's panels, each from its own start. A row holds a matrix.
    sums = [moments[:0]] * len(stays)
    for depth in range(deepest, -1, -1):
        step = across[:-1, :-1].copy()
        for number, plan in enumerate(plans):
            if depth < len(plan):
                found = np.concatenate([plan[depth].values.dot(moments), sums[number]])
                sums[number] = _joined(found.take(plan[depth].halves, axis=0), step) if depth else found
        if depth:
            across = square(across)
        if depth > widest:
            moments = _joined(_HALVES.dot(moments), step)

    results = []
    for stay, found in zip(stays, sums, strict=True):
        reached, beyond = stay.distribution.survival([stay.start, stay.end])
        occupancy, spent = found.reshape(2, -1, size) / reached
        results.append((occupancy @ outputs, entering @ step * beyond / reached, spent))
    return results


def _narrowest_moments(rates: Array, width: float, entering: Array) -> Array:
    """By a Taylor series. A row holds each, times `entering`."""
    powers, power = entering, rates * width
    while len(powers) < _TERMS * len(entering):
        powers, power = np.concatenate([powers, powers.dot(power)]), power.dot(power)
    return width * _MOMENTS_OF_POWERS.dot(powers.reshape(_TERMS, -1))


def _joined(halves: Array, step: Array) -> Array:
    """Integrals over whole panels, from those over their first halves and, below them, over their second halves."""
    count = len(halves) // 2
    joined = halves[count:].reshape(-1, len(step)).dot(step).reshape(count, -1)
    joined += halves[:count]
    return joined


@lru_cache(maxsize=1024)
def _plan(stay: Stay, span: float, shallowest: int) -> list[_Depth]:
    plan, joined = [], list[int]()
    for own in _panels(stay, span, shallowest)[::-1]:
        places = {position: place for place, position in enumerate([*own, *joined])}
        joined = [position // 2 for position in places if position % 2]
        halves = [2 * places[2 * at + half] + row for half in (0, 1) for at in joined for row in (0, 1)]
        plan.append(_Depth(np.array(list(own.values())).reshape(-1, _ORDER), np.array(halves, np.intp)))
    return plan[::-1]


def _panels(stay: Stay, span: float, shallowest: int) -> list[Panels]:
    """The first panel is halved until exp(G x) is a polynomial on it, so that a singular density does no harm there."""
    distribution, start = stay.distribution, stay.start
    panels: list[Panels] = []
    positions: list[int] = []
    while len(panels) <= shallowest or positions:
        depth, width = len(panels), math.ldexp(span, -len(panels))
        values, smooth = _on_even_panels(distribution, start, width, tuple(positions))
        if depth >= shallowest + _DEEPEST or (isinstance(distribution, Tabulated) and depth >= shallowest - _NARROW):
            smooth = [True] * len(positions)
        panels.append({at: row for at, row, done in zip(positions, values, smooth, strict=True) if done})
        positions = [2 * at + half for at, done in zip(positions, smooth, strict=True) if not done for half in (0, 1)]
        if depth < shallowest:
            positions.append(1)
        elif depth == shallowest:
            edges = distribution_edges(distribution, start, start + width, 0.0)
            x, weights = panel_nodes(edges)
            masses = np.array(between_edges(distribution, start, edges)) * weights
            masses[1, 0] += distribution.survival(start) - distribution.survival(start + edges[0])
            panels[-1][0] = masses @ lagrange(_ORDER, x / width) / (width * _WEIGHTS)
    return panels


@lru_cache(maxsize=256)  # every resolution asks for the same
def _on_even_panels(
    distribution: Distribution, start: float, width: float, positions: tuple[int, ...]
) -> tuple[Array, list[bool]]:
    """By panel: the survival function and the density at its nodes, and whether polynomials follow them."""
    if not positions:
        return np.empty((0, 2, _ORDER)), []
    lows = width * np.array(positions, float)
    survival, density, misses = on_panels(distribution, start, lows, np.full(len(lows), width), _ORDER)
    values = np.stack([survival, density], axis=1)
    if isinstance(distribution, Tabulated):
        tail = np.minimum(distribution.survival(start + lows), 1 - distribution.survival(start + lows + width))
        return values, (misses <= 2 * tolerance(tail) + 1e-14).tolist()
    tails = np.abs(values @ to_legendre(_ORDER)[-2:].T).max(axis=-1)
    return values, ((tails <= _SMOOTH * values.max(axis=-1)) | (tails * width <= _NEGLIGIBLE)).all(axis=1).tolist()
