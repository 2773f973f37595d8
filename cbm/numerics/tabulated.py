"""Any sojourn-time distribution, in one form: a distribution function that is linear between its knots.

A table of the user's is that already, and `cbm.numerics.tabulating` makes one from any other distribution. The table is
then the distribution: every engine and solver takes it as it stands, so none can differ from another by interpolation.

A table ends somewhere, and so has every moment. If it follows a tail that falls as time to the power -k, the moments
from the order k on belong to where it was cut off. They count as infinite.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cbm.numerics import Array
from cbm.numerics.distributions import Distribution, Moments

_SAME = 1e-10  # of a time: sojourns that differ by less tie
_TIE = 1e-7  # of a time: sojourns that tie are spread over so much on each side of it
_FAR = np.array([1e-6, 1e-9, 1e-12])  # probabilities of survival, between which the tail's power is measured
_STEEPENING = 1.05  # a tail whose power grows by more than this between them follows no power law
_MEASURED = 1.005  # how well that power is known
_TINY = 1e-300


class Knots:
    """A distribution function, scaled to a mean of 1. Its `times` rise strictly, and its `probabilities` from 0 to 1.

    `moments` are those of the distribution in years. `known` ones take the place of the table's.
    """

    def __init__(self, times: Array, probabilities: Array, known: Moments | None = None) -> None:
        first, last = np.searchsorted(probabilities, 0, "right") - 1, np.searchsorted(probabilities, 1)
        times, self.probabilities = times[first : last + 1], probabilities[first : last + 1]
        own = _moments(times, self.probabilities)
        self.times = times / own.mean
        self.moments = _preferred(own, known) if known else own
        self._digest = hashlib.sha256(np.concatenate([self.times, self.probabilities, self.moments]).data).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Knots) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<{len(self.times):,} knots>"

    @cached_property
    def survivals(self) -> Array:
        return 1 - self.probabilities

    @cached_property
    def densities(self) -> Array:
        """Just before each knot, and lastly beyond them all."""
        return np.pad(np.diff(self.probabilities) / np.diff(self.times), 1)

    @cached_property
    def partial_means(self) -> Array:
        """E[X; X > time] at each knot: the survival function of the length-biased distribution."""
        parts = np.diff(self.probabilities) * (self.times[:-1] + self.times[1:]) / 2
        return np.append(np.cumsum(parts[::-1])[::-1], 0)

    def quantile(self, probability: ArrayLike) -> Array:
        return np.interp(np.asarray(probability), self.probabilities, self.times)


@dataclass(frozen=True)
class Tabulated(Distribution):
    """Its `shape` is its cv. Levels differ only in their `mean`."""

    family = "table"
    knots: Knots = field(kw_only=True)

    @classmethod
    def of(cls, knots: Knots) -> Self:
        return cls(knots.moments.standard_deviation / knots.moments.mean, knots.moments.mean, knots=knots)

    @property
    def unit(self) -> Self:
        return replace(self, mean=1.0)

    @cached_property
    def scale(self) -> float:
        return self.mean

    @cached_property
    def cv(self) -> float:
        return self.shape

    @property
    def moments(self) -> Moments:
        return self.knots.moments._replace(mean=self.mean, standard_deviation=self.mean * self.cv)

    @property
    def minimum(self) -> float:
        return self.mean * float(self.knots.times[0])

    def transform(self, rate: float) -> float:
        """The Laplace transform, E[exp(-rate X)], at a rate above 0."""
        exponents = rate * self.mean * self.knots.times
        widths = np.diff(exponents)
        return float(np.diff(self.knots.probabilities) @ (np.exp(-exponents[:-1]) * -np.expm1(-widths) / widths))

    def sample(self, random: np.random.Generator) -> float:
        return self.mean * float(self.knots.quantile(random.random()))

    def sample_beyond(self, age: float, random: np.random.Generator) -> float:
        """An asset that has outlived the table leaves its condition at once."""
        passed = float(self._cdf(np.array(age / self.mean)))
        return max(age, self.mean * float(self.knots.quantile(passed + (1 - passed) * random.random())))

    def sample_biased(self, random: np.random.Generator) -> float:
        """Between two knots its density rises in proportion to the time, so the time's square is uniform."""
        times, partial_means = self.knots.times[::-1], self.knots.partial_means[::-1]
        return self.mean * math.sqrt(np.interp(random.random(), partial_means, times**2))

    def _cdf(self, x: Array) -> Array:
        return np.interp(x, self.knots.times, self.knots.probabilities)

    def _survival(self, x: Array) -> Array:
        return np.interp(x, self.knots.times, self.knots.survivals)

    def _biased_survival(self, x: Array) -> Array:
        return np.interp(np.square(x), self.knots.times**2, self.knots.partial_means)

    def _log_density_of_log(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(x * self.knots.densities[np.searchsorted(self.knots.times, x, "right")])

    def _log_quantile(self, score: float) -> float:
        return math.log(max(float(self.knots.quantile(math.erfc(-score / math.sqrt(2)) / 2)), _TINY))


def empirical(sojourns: Array) -> Knots:
    """The sorted times, spaced evenly in probability from 0 to 1. At least two must differ.

    Times that tie would be an atom, and an inspection could fall on it. So they are spread over a moment round it.
    """
    ordered = np.sort(sojourns)
    lasts = np.flatnonzero(np.append(np.diff(ordered) > _SAME * ordered[1:], True))  # of each run of ties
    firsts, times = np.append(0, lasts[:-1] + 1), ordered[lasts]
    gaps = np.diff(times)
    room = np.minimum(np.append(gaps, math.inf), np.append(math.inf, gaps)) / 3
    spread = np.minimum(_TIE * np.where(times > 0, times, times[1]), room) * (lasts > firsts)

    ends = np.column_stack([np.maximum(times - spread, 0), times + spread]).ravel()
    ranks, places = np.unique(np.column_stack([firsts, lasts]), return_index=True)
    return Knots(ends[places], ranks / ranks[-1])


def _moments(times: Array, probabilities: Array) -> Moments:
    nodes, weights = np.polynomial.legendre.leggauss(3)  # exact for a fourth power
    x = (times[:-1, None] + np.diff(times)[:, None] * (1 + nodes) / 2).ravel()
    masses = np.outer(np.diff(probabilities), weights / 2).ravel()
    mean = float((masses * x).sum())
    second, third, fourth = (float((masses * (x / mean - 1) ** order).sum()) for order in (2, 3, 4))

    power = _tail_power(times, probabilities)
    figures = mean * math.sqrt(second), third / second**1.5, fourth / second**2
    return Moments(mean, *(value if power > order * _MEASURED else math.inf for order, value in enumerate(figures, 2)))


def _tail_power(times: Array, probabilities: Array) -> float:
    """That k, or infinity for a tail that falls faster than any power."""
    nearer, farther = np.diff(np.log(np.interp(1 - _FAR, probabilities, times))) / -np.diff(np.log(_FAR))
    return 1 / farther if farther > 0 and nearer < _STEEPENING * farther else math.inf


def _preferred(own: Moments, known: Moments) -> Moments:
    """SciPy gives a number for some moments that do not exist, and integrates others only roughly."""
    if not math.isclose(known.mean, own.mean, rel_tol=1e-6):
        return own
    pairs = zip(own, known, strict=True)
    return Moments(*(ours if math.isinf(ours) or math.isnan(theirs) else theirs for ours, theirs in pairs))
