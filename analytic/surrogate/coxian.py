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

from analytic.numerics.memo import memoised
from analytic.numerics.quadrature import between_edges, distribution_edges, panel_nodes
from analytic.surrogate.phase_type import Phases
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution, Moments

TARGET = 2e-5  # the misfit at which the number of phases is enough
_COUNTS = (2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 26, 32, 40)
_RATES = np.geomspace(0.05, 200, 40)  # s, for a mean of 1
_ANCHOR = 1e3  # the weight that holds the total probability and the mean at 1
_LOG_MEANS = (-20, 12)  # the least and the greatest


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
    for count in [phases] if phases else sorted({math.ceil(least), *(count for count in _COUNTS if count >= least)}):
        fits = [_fit(distribution, count) for distribution in units]
        if max(fit.misfit for fit in fits) <= TARGET:
            break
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

    def improved(self, start: Array) -> _FittedPhases:
        """By Levenberg and Marquardt's method. It asks for the slopes where it has just asked for the misses."""
        from scipy.optimize import least_squares

        candidate = memoised(1)(self.candidate)
        padding = np.zeros((max(len(start) - len(self.wanted), 0), len(start)))  # it needs a miss for each unknown

        def misses(at: Array) -> Array:
            return np.concatenate([candidate(at).misses, padding[:, 0]])

        def slopes(at: Array) -> Array:
            return np.concatenate([_slopes(candidate(at))[:, at.argsort().argsort()], padding])

        found = least_squares(misses, start, slopes, method="lm", x_scale=1.0, max_nfev=60, ftol=1e-4, xtol=1e-10)
        return candidate(found.x)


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
def _fit(distribution: Distribution, phases: int) -> Coxian:
    """The better of two searches, from the two best starts."""
    problem = _Problem(distribution)
    first, second, *_ = sorted(_starts(phases), key=lambda start: _size(problem.candidate(start)))
    best = problem.candidate(first)
    if np.abs(best.misses).max() >= 1e-9:
        best = min(map(problem.improved, (first, second)), key=_size)

    endings = best.endings / best.endings.sum()
    means = best.means / (endings @ np.cumsum(best.means))
    misfit = float(np.abs(problem.matrix(means) @ endings - problem.wanted).max())
    return Coxian(tuple(means.tolist()), tuple(endings.tolist()), misfit)


def _size(candidate: _FittedPhases) -> float:
    return float(candidate.misses @ candidate.misses)
