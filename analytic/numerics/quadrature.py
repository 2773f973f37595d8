"""Composite Gauss-Legendre quadrature against a sojourn-time distribution.

A distribution may have a density that is infinite at zero, a narrow peak or a long tail, and is multiplied by
exponentials of any rate. No single rule follows all that. So the range is cut into panels on each of which the
integrand is smooth, and each panel gets a small rule. The polynomials through a rule's nodes serve Filon's method and
the Galerkin clock.

A table is not smooth on any panel that holds a knot. There the rule gets the values of its least-squares polynomial
(product integration), which has the same integral against every polynomial that the nodes can follow.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from cbm.numerics import Array
from cbm.numerics.distributions import Distribution
from cbm.numerics.tabulated import Tabulated

_NEAR_ZERO = 4.0 ** np.arange(-20, 0)  # from 1e-12
_SCORES = np.arange(-8.0, 12.0)


@cache
def gauss(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (1 + nodes) / 2, weights / 2


def lagrange(order: int, points: Array, derivative: int = 0) -> Array:
    """By (point in [0, 1], node): the polynomial that is 1 at that node of `gauss` and 0 at the others."""
    legendre = np.polynomial.legendre
    series = legendre.legder(to_legendre(order), derivative, scl=2)
    return legendre.legvander(2 * points - 1, len(series) - 1) @ series


@cache
def to_legendre(order: int) -> Array:
    """The matrix that turns values at the nodes into Legendre coefficients."""
    return np.linalg.inv(np.polynomial.legendre.legvander(2 * gauss(order)[0] - 1, order - 1)).astype(float)


def panel_nodes(edges: Array, order: int = 12) -> tuple[Array, Array]:
    """Nodes and weights of a rule on each panel between the edges."""
    (nodes, weights), widths = gauss(order), (edges[1:] - edges[:-1])[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


class OnPanels(NamedTuple):
    """By panel and node. `misses` is by panel: how far a table's survival function lies from its polynomial."""

    survival: Array
    density: Array
    misses: Array


def on_panels(distribution: Distribution, start: float, lows: Array, widths: Array, order: int = 12) -> OnPanels:
    """A distribution's values at the nodes of panels that begin at `lows`, which are measured from `start`."""
    if isinstance(distribution, Tabulated):
        return _projected(distribution, start, lows, widths, order)
    x = start + (lows[:, None] + widths[:, None] * gauss(order)[0])
    return OnPanels(distribution.survival(x), distribution.density(x), np.zeros(len(lows)))


def between_edges(distribution: Distribution, start: float, edges: Array, order: int = 12) -> tuple[Array, Array]:
    """The survival function and the density at `panel_nodes`."""
    survival, density, _ = on_panels(distribution, start, edges[:-1], edges[1:] - edges[:-1], order)
    return survival.ravel(), density.ravel()


def _projected(table: Tabulated, start: float, lows: Array, widths: Array, order: int) -> OnPanels:
    """The knots cut each panel into pieces, on which a smaller rule is exact."""
    knots, legendre = table.knots, np.polynomial.legendre
    times = table.mean * knots.times - start
    firsts = np.searchsorted(times, lows, "right")
    counts = np.maximum(np.searchsorted(times, lows + widths) - firsts, 0) + 1
    offsets, panel = np.cumsum(counts) - counts, np.repeat(range(len(lows)), counts)
    after = np.arange(len(panel)) + (firsts - offsets)[panel]  # the knot that each piece comes before

    bounds = np.concatenate([[-np.inf], times, [np.inf]])
    begin, end = (((bounds[after + side] - lows[panel]) / widths[panel]).clip(0, 1) for side in (0, 1))
    nodes, weights = gauss(order // 2 + 1)
    along = begin[:, None] + np.outer(end - begin, nodes)
    survival = np.interp(lows[panel, None] + widths[panel, None] * along, times, knots.survivals)

    polynomials = legendre.legvander(2 * along - 1, order - 1)
    series = [
        np.add.reduceat(np.einsum("pn,pnk->pk", np.outer(end - begin, weights) * values, polynomials), offsets)
        * (2 * np.arange(order) + 1)
        for values in (survival, knots.densities[after, None] / table.mean)
    ]
    misses = np.abs(survival - np.einsum("pnk,pk->pn", polynomials, series[0][panel])).max(axis=1)
    at_nodes = legendre.legvander(2 * gauss(order)[0] - 1, order - 1).T
    return OnPanels(series[0] @ at_nodes, series[1] @ at_nodes, np.maximum.reduceat(misses, offsets))


def distribution_edges(distribution: Distribution, start: float, end: float, rate: float) -> Array:
    """Edges of panels from just after `start` to `end` or the distribution's far tail, measured from `start`.

    From nearly zero each is four times the last, which follows a density that is infinite there. From where
    exp(-rate x) begins to fall, each is twice the last. They are also cut at the distribution's quantiles, which
    follows a narrow peak.
    """
    quantiles = _quantiles(distribution) - start
    span = min(end - start, quantiles[-1])
    near = min(span, distribution.mean, 1 / max(rate, 1e-300))
    doubling = near * 2.0 ** np.arange(math.log2(span / near))
    edges = np.concatenate([near * _NEAR_ZERO, doubling, quantiles[quantiles > near * _NEAR_ZERO[0]]])
    return np.append(np.unique(edges[edges < span]), span)


@lru_cache(maxsize=4096)
def _quantiles(distribution: Distribution) -> Array:
    return np.exp([distribution.log_quantile(score) for score in _SCORES])
