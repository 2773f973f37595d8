"""A Coxian distribution (phases in series, with an exit from each), fitted to a sojourn's Laplace transform.

Costs depend on a sojourn-time distribution through its transform at the rates of inspection and decline, far more than
through its moments. A Coxian's transform is sum_k p_k prod_{i <= k} 1 / (1 + s m_i), for phase means m and
probabilities p of ending with each phase. It is linear in p, so non-negative least squares gives the best p for any m,
and only m is searched (variable projection, with Kaufman's Jacobian).
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from analytic.numerics.quadrature import between_edges, distribution_edges, panel_nodes
from analytic.surrogate.phase_type import Phases
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution, Moments, Parametric

TARGET = 2e-5  # the misfit at which the number of phases is enough
_COUNTS = (2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 26, 32, 40)
_RATES = np.geomspace(0.05, 200, 40)  # s, for a mean of 1
_ANCHOR = 1e3  # the weight that holds the total probability and the mean at 1
_LOG_MEANS = (-20, 12)  # the least and the greatest
_FROM_AFAR, _FROM_NEAR = (60, 1.0), (6, 0.02)  # the most trials of a search, and the length of its first step
_DAMPINGS = np.geomspace(1e-22, 1e14, 145)[:, None]
_SETTLED = 1e-4  # of the squared misses: a search ends when it gains less
_SHAPES_PER_E = 24  # on the grid of neighbours, in a factor of e


@dataclass(frozen=True)
class Coxian(Phases):
    """`endings` is the probability that each phase is the last, and `misfit` the transform's largest weighted error."""

    phase_means: tuple[float, ...]
    endings: tuple[float, ...]
    misfit: float = 0.0

    @property
    def exits(self) -> tuple[float, ...]:
        reached = np.cumsum(self.endings[::-1])[::-1]
        return tuple(np.divide(self.endings, reached, out=np.ones(len(reached)), where=reached > 0).tolist())

    @property
    def moments(self) -> Moments:
        """Of a mixture of hypo-exponential distributions, from the cumulants of each."""
        k1, k2, k3, k4 = (math.factorial(r - 1) * np.cumsum(np.array(self.phase_means) ** r) for r in (1, 2, 3, 4))
        mean = float(self.endings @ k1)
        off = k1 - mean
        central = k2 + off**2, k3 + 3 * k2 * off + off**3, k4 + 3 * k2**2 + 4 * k3 * off + 6 * k2 * off**2 + off**4
        m2, m3, m4 = (float(self.endings @ moment) for moment in central)
        return Moments(mean, math.sqrt(m2), m3 / m2**1.5, m4 / m2**2)


def fit_coxians(distributions: tuple[Distribution, ...], phases: int | None = None) -> list[Coxian]:
    """A fit for each level, all with as many phases as the hardest needs. Means are exact. Deterministic."""
    units = [distribution.unit for distribution in distributions]
    if all(abs(distribution.cv - 1) < 1e-9 and abs(distribution.moments.skewness - 2) < 1e-9 for distribution in units):
        return [Coxian((distribution.mean,), (1.0,)) for distribution in distributions]
    least = min(max(distribution.cv**-2 for distribution in units) - 1e-9, _COUNTS[-1])
    counts = [phases] if phases else sorted({math.ceil(least), *(count for count in _COUNTS if count >= least)})
    for count in counts[:-1]:
        fits = [fit for unit in units if (fit := _good_enough(unit, count))]
        if len(fits) == len(units):
            break
    else:
        fits = [_fit(unit, counts[-1]) for unit in units]
    return [
        Coxian(tuple(mean * distribution.mean for mean in fit.phase_means), fit.endings, fit.misfit)
        for distribution, fit in zip(distributions, fits, strict=True)
    ]


def _non_negative_least_squares(matrix: Array, wanted: Array) -> Array:
    """Nearly equal columns can keep `nnls` cycling until it gives up, and then it returns nothing.

    The bounded-variable method returns its last point instead. The fit's `misfit` tells how good that was.
    """
    from scipy.optimize import lsq_linear, nnls

    try:
        return nnls(matrix, wanted, maxiter=100 * matrix.shape[1])[0]
    except RuntimeError:
        return np.maximum(lsq_linear(matrix, wanted, bounds=(0, np.inf), method="bvls", tol=1e-14).x, 0)


class _FittedPhases(NamedTuple):
    """Phases with their best `endings`. The `matrix` takes those to the weighted transform and the two anchors."""

    means: Array
    matrix: Array
    endings: Array
    misses: Array

    @property
    def squares(self) -> float:
        return float(self.misses @ self.misses)

    @property
    def is_exact(self) -> bool:
        return bool(np.abs(self.misses).max() < 1e-9)


class _Problem:
    """For one distribution, with a mean of 1."""

    def __init__(self, distribution: Distribution) -> None:
        edges = distribution_edges(distribution, 0.0, math.inf, _RATES[-1])
        (x, widths), (survival, _) = panel_nodes(edges), between_edges(distribution, 0.0, edges)
        # By parts, so that a density that is infinite at zero does no harm.
        transform = 1 - _RATES * (np.exp(-np.outer(_RATES, x)) @ (widths * survival))
        self._weights = 1 / np.sqrt(np.maximum(transform, 0) + 1e-3)
        self.wanted = np.append(transform * self._weights, [_ANCHOR, _ANCHOR])

    def matrix(self, means: Array) -> Array:
        matrix = np.empty((len(self.wanted), len(means)))
        matrix[:-2] = self._weights[:, None] * (1 / (1 + _RATES[:, None] * means)).cumprod(axis=1)
        matrix[-2], matrix[-1] = _ANCHOR, _ANCHOR * means.cumsum()
        return matrix

    def candidate(self, log_means: Array) -> _FittedPhases:
        means = np.exp(np.sort(log_means).clip(*_LOG_MEANS))
        matrix = self.matrix(means)
        norms = np.sqrt((matrix * matrix).sum(axis=0))
        endings = _non_negative_least_squares(matrix / norms, self.wanted) / norms
        return _FittedPhases(means, matrix, endings, matrix @ endings - self.wanted)

    def improved(self, start: Array, trials: int, radius: float) -> _FittedPhases:
        """By Levenberg and Marquardt's method, in a trust region that starts with this `radius`.

        SciPy's has other last bits from one call to the next, which would make a study depend on its cases' order.
        """
        best, linear = self.candidate(start), None
        for _ in range(trials):
            left, sizes, right = linear = linear or np.linalg.svd(_slopes(best), full_matrices=False)
            misses = best.misses @ left
            steps = -sizes * misses / (sizes**2 + _DAMPINGS)
            lengths = np.sqrt((steps * steps).sum(axis=1))
            step, length = steps[at := np.argmax(lengths <= radius)], lengths[at]

            tried = self.candidate(np.log(best.means) + step @ right)
            gain, promised = best.squares - tried.squares, -(sizes * step) @ (2 * misses + sizes * step)
            if gain > 0:
                best, linear = tried, None
            if max(promised, abs(gain)) <= _SETTLED * best.squares:
                break
            radius = length / 3 if gain < promised / 4 else 2 * length if gain > promised * 3 / 4 else radius
        return best

    def coxian(self, found: _FittedPhases) -> Coxian:
        """With the total probability and the mean made exact."""
        endings = found.endings / found.endings.sum()
        means = found.means / (endings @ np.cumsum(found.means))
        misfit = float(np.abs(self.matrix(means) @ endings - self.wanted).max())
        return Coxian(tuple(means.tolist()), tuple(endings.tolist()), misfit)


def _slopes(candidate: _FittedPhases) -> Array:
    """Of the misses in the logarithms of the means: those at fixed endings, less what other endings would make up."""
    means, matrix, endings, _ = candidate
    slopes = (matrix * endings)[:, ::-1].cumsum(axis=1)[:, ::-1]  # a mean acts on the endings from its own phase on
    events = _RATES[:, None] * means
    slopes[-1] = means * slopes[-2]
    slopes[-2] = 0
    slopes[:-2] *= -events / (1 + events)
    basis = np.linalg.qr(matrix[:, endings > 0])[0]
    return slopes - basis @ (basis.T @ slopes)


@cache
def _starts(phases: int) -> list[Array]:
    """Logarithms of means that grow geometrically, which covers Erlang mixtures and wide spreads alike."""
    steps = np.linspace(0, 1, phases)
    starts = [
        spread * steps - math.log(np.exp(spread * steps).sum() / total)
        for spread in (0.05, 0.3, 1, 2, 3.5, 5, 7, 9)
        for total in (1.001, 1.05, 1.15, 1.3, 1.6, 2, 3, 5, 10, 30, 100)
    ]
    return [*starts, np.full(phases, -math.log(phases))]  # an Erlang distribution


@lru_cache(maxsize=1024)
def _good_enough(distribution: Distribution, phases: int) -> Coxian | None:
    """A fit that meets the `TARGET`, if one is found. In a family, the search starts from its `_neighbour`'s fit."""
    if not isinstance(distribution, Parametric) or math.isclose(distribution.cv**-2, phases):  # it may be an Erlang
        found = _fit(distribution, phases)
    elif (found := _fit(neighbour := _neighbour(distribution), phases)).misfit <= TARGET:
        problem = _Problem(distribution)
        start = np.log(found.phase_means) + 2 * math.log(distribution.cv / neighbour.cv)  # as an Erlang's phases grow
        found = problem.coxian(problem.improved(start, *_FROM_NEAR))
    return found if found.misfit <= TARGET else None


def _neighbour(distribution: Parametric) -> Parametric:
    """The next on a fixed grid of shapes, which the cases of a study share whatever their order.

    It lies toward the greater cv, since so many phases may not reach a smaller one.
    """
    kind, place = type(distribution), math.log(distribution.shape) * _SHAPES_PER_E
    sides = (kind(math.exp(rounded(place) / _SHAPES_PER_E)) for rounded in (math.floor, math.ceil))
    return max(sides, key=lambda each: each.cv)


@lru_cache(maxsize=1024)
def _fit(distribution: Distribution, phases: int) -> Coxian:
    """The better of two searches, from the two best starts."""
    problem = _Problem(distribution)
    starts = sorted(_starts(phases), key=lambda start: problem.candidate(start).squares)
    best = problem.candidate(starts[0])
    if not best.is_exact:
        best = min((problem.improved(start, *_FROM_AFAR) for start in starts[:2]), key=lambda found: found.squares)
    return problem.coxian(best)
