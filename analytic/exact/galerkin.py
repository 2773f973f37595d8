"""The time since the last periodic inspection, as a few states.

That time s runs at speed 1 to the interval τ, and starts anew. Its density obeys dp/dt = -dp/ds, and p(τ) is the rate
of inspections. The density is held as a polynomial on each of a few equal parts of the interval, and what flows out of
one part enters the next (a discontinuous Galerkin method). This gives a matrix like a generator, except that some rates
are negative. One part of degree 0 would be Poisson inspections.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from analytic.numerics.quadrature import gauss, lagrange
from cbm.numerics import Array

# Degrees alternate, so that two results cannot agree merely because they smear an edge in the same way.
_SIZES = ((1, 4), (1, 7), (2, 6), (3, 7), (5, 6), (7, 7), (13, 6), (17, 7), (27, 6), (31, 7), (47, 6), (55, 7))
_MOST_STATES = 600


def resolutions(levels: int) -> list[tuple[int, int]]:
    """The parts and the order of each `Schedule` to try, from the coarsest."""
    return [(parts, order) for parts, order in _SIZES if parts * order * levels <= _MOST_STATES]


@dataclass(frozen=True)
class Schedule:
    """A state is the mass at one of `order` Gauss nodes in one of `parts` parts of the interval."""

    interval: float
    parts: int
    order: int

    @property
    def size(self) -> int:
        return self.parts * self.order

    @property
    def waits(self) -> Array:
        """The years from each state to the next inspection."""
        passed = (np.arange(self.parts)[:, None] + gauss(self.order)[0]).ravel() / self.parts
        return self.interval * (1 - passed)

    @cached_property
    def flow(self) -> tuple[Array, Array]:
        """The rates between states as time passes, and from each into an inspection."""
        (entry, end, slopes), speed = _basis(self.order), self.parts / self.interval
        out = speed * end / gauss(self.order)[1]
        within = speed * slopes - np.outer(out, end)
        passing = kron(np.eye(self.parts), within) + kron(np.eye(self.parts, k=1), np.outer(out, entry))
        return passing, np.append(np.zeros(self.size - self.order), out)

    def spread(self, since: Array, masses: Array) -> Array:
        """The states that stand for these masses (columns, points) at these times since the last inspection."""
        place = since / self.interval * self.parts
        part = np.clip(place.astype(int), 0, self.parts - 1)
        shapes = lagrange(self.order, place - part)
        return np.hstack([masses[:, part == each] @ shapes[part == each] for each in range(self.parts)])

    @cached_property
    def entry(self) -> Array:
        """The states that stand for an inspection just made."""
        return np.append(_basis(self.order)[0], np.zeros(self.size - self.order))

    def at(self, since: float) -> Array:
        """The states that stand for exactly this time since the last inspection."""
        return self.spread(np.array([since]), np.ones((1, 1)))[0] if since else self.entry


def kron(outer: Array, inner: Array) -> Array:
    """The Kronecker product of two matrices. For small ones, `numpy.kron` takes several times as long."""
    return (outer[:, None, :, None] * inner[:, None]).reshape(len(outer) * len(inner), -1)


@cache
def _basis(order: int) -> tuple[Array, Array, Array]:
    """Each node's polynomial at the start of a part and at its end, and its slope at each node."""
    start, end = lagrange(order, np.array([0.0, 1.0]))
    return start, end, lagrange(order, gauss(order)[0], 1)
