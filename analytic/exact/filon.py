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

import numpy as np
from numpy.typing import NDArray

from analytic.long_run.product_form import NotExactError, Stay
from analytic.numerics.matrix_exponential import square, with_absorption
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

_ORDER, _TERMS = 12, 20
_NODES, _WEIGHTS = gauss(_ORDER)
_HALVES = lagrange(_ORDER, _NODES / 2).T, lagrange(_ORDER, (1 + _NODES) / 2).T
_SMOOTH, _NEGLIGIBLE, _DEEPEST = 1e-7, 1e-18, 200
_NARROW = 5  # depths above the first panel's. G's largest rates only damp, so exp(G x) is a polynomial there already.
_MOST_NUMBERS = 3e7  # in the integrals over one depth's panels
Panels = list[dict[int, Array]]  # by depth and position: the survival function and the density at the nodes


@lru_cache(maxsize=4096)
def span_of(stay: Stay) -> float:
    return min(stay.end, math.exp(stay.distribution.log_quantile(9.0))) - stay.start


@memoised(128)
def integrate(rates: Array, stays: tuple[Stay, ...], outputs: Array) -> list[tuple[Array, Array, Array]]:
    """For stays of one span, with `rates` a sub-generator G in normalised age.

    For each, given that the sojourn reaches its start: the integral of exp(G x) @ outputs over the stay, exp(G x) at
    its end, and exp(G W) where the sojourn ends at W within it.
    """
    span = span_of(stays[0])
    generator = with_absorption(rates, -rates.sum(axis=1))
    shallowest = max(math.ceil(math.log2(span * np.abs(generator).sum(axis=1).max())), 0)
    plans = [_plan(stay, span, shallowest) for stay in stays]
    if max(len(panels) for plan in plans for panels in plan) * rates.size > _MOST_NUMBERS:
        raise NotExactError("a table of sojourns has too many points for so many inspections")
    deepest = max(map(len, plans)) - 1
    widest = min(depth for plan in plans for depth, panels in enumerate(plan) if panels)  # the last to need moments
    across, moments = _by_taylor_series(generator, math.ldexp(span, -deepest))

    # For each stay, by position at the present depth: the integrals over a panel, from its own start.
    sums: list[dict[int, Array]] = [{} for _ in stays]
    for depth in range(deepest, -1, -1):
        step = across[:-1, :-1]
        for plan, found in zip(plans, sums, strict=True):
            if depth < len(plan) and plan[depth]:
                found |= _over_panels(plan[depth], moments, outputs)
        if depth:
            sums = [{at // 2: found[at] + step @ found[at + 1] for at in found if at % 2 == 0} for found in sums]
            across = square(across)
        if depth > widest:
            moments = _doubled(moments, step)

    results = []
    for stay, found in zip(stays, sums, strict=True):
        reached, beyond = stay.distribution.survival([stay.start, stay.end])
        totals, spent = np.hsplit(found[0] / reached, [outputs.shape[1]])
        results.append((totals, step * beyond / reached, spent))
    return results


def _by_taylor_series(generator: Array, width: float) -> tuple[Array, Array]:
    """exp(G w) and the moments, for a panel so narrow that G w is at most 1. The moments lack the absorbing state."""
    powers = [np.eye(len(generator))]
    for order in range(1, _TERMS):
        powers.append(powers[-1] @ generator * (width / order))
    series = width * _WEIGHTS[:, None] * _NODES[:, None] ** np.arange(_TERMS)
    return np.sum(powers, axis=0), _mix(series, np.array(powers)[:, :-1, :-1])


def _over_panels(panels: dict[int, Array], moments: Array, outputs: Array) -> dict[int, Array]:
    """Side by side: the outputs against the survival function, and exp(G x) against the density."""
    survival, density = np.array(list(panels.values())).swapaxes(0, 1)
    integrals = np.concatenate([_mix(survival, _times(moments, outputs)), _mix(density, moments)], axis=-1)
    return dict(zip(panels, integrals, strict=True))


def _doubled(moments: Array, step: Array) -> Array:
    doubled = _mix(_HALVES[0], moments)
    doubled += _times(_mix(_HALVES[1], moments), step)
    return doubled


@lru_cache(maxsize=4096)
def _plan(stay: Stay, span: float, shallowest: int) -> Panels:
    """The first panel is halved until exp(G x) is a polynomial on it, so that a singular density does no harm there."""
    distribution, start = stay.distribution, stay.start
    panels: Panels = []
    positions: list[int] = []
    while len(panels) <= shallowest or positions:
        depth, width = len(panels), math.ldexp(span, -len(panels))
        values, smooth = _on_even_panels(distribution, start, width, positions)
        smooth |= isinstance(distribution, Tabulated) and depth >= shallowest - _NARROW
        smooth |= depth >= shallowest + _DEEPEST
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


def _on_even_panels(
    distribution: Distribution, start: float, width: float, positions: list[int]
) -> tuple[Array, NDArray[np.bool_]]:
    """By panel: the survival function and the density at its nodes, and whether polynomials follow them."""
    if not positions:
        return np.empty((0, 2, _ORDER)), np.empty(0, bool)
    lows = width * np.array(positions, float)
    survival, density, misses = on_panels(distribution, start, lows, np.full(len(lows), width), _ORDER)
    values = np.stack([survival, density], axis=1)
    if isinstance(distribution, Tabulated):
        tail = np.minimum(distribution.survival(start + lows), 1 - distribution.survival(start + lows + width))
        return values, misses <= 2 * tolerance(tail) + 1e-14
    tails = np.abs(values @ to_legendre(_ORDER)[-2:].T).max(axis=-1)
    return values, ((tails <= _SMOOTH * values.max(axis=-1)) | (tails * width <= _NEGLIGIBLE)).all(axis=1)


def _mix(weights: Array, matrices: Array) -> Array:
    return (weights @ matrices.reshape(len(matrices), -1)).reshape(len(weights), *matrices.shape[1:])


def _times(matrices: Array, other: Array) -> Array:
    """matrices @ other, as one tall product, which is quicker than many small ones."""
    return (matrices.reshape(-1, len(other)) @ other).reshape(len(matrices), -1, other.shape[1])
