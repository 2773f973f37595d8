"""The share of a region that is within the tolerance, and the gap's Sobol' indices, from one scrambled Sobol' design.

Two samples A and B come from one sequence in twice the dimensions. A is the design. For each input, A is judged again
with that input taken from B (Saltelli's scheme), and `scipy.stats.sobol_indices` gives the indices.

Simulation noise would add its share of the variance, v, to every total index. So each point has random numbers of its
own, and A is simulated a second time. That is a dummy input, whose total index is v. The gap's own indices are then

    first / (1 - v)    and    (total - v) / (1 - v)

Both kinds of interval treat the points as independent. Scrambled Sobol' points are more even than that, so the
intervals are conservative.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from cbm.numerics import Array
from validation.studies.explore.result import JudgedPoint, Sensitivity, Share

_RESAMPLES = 499
_AT_ONCE = 200_000  # resampled gaps in memory
_FEWEST = 64  # points: with fewer, the intervals do not cover
_FLAT, _FLAT_BESIDE_TOLERANCE = 1e-4, 0.01  # a gap hardly varies if its deviation is below both
_MOST_NOISE = 0.5  # of the variance
_MOST_FAILED = 0.02  # of the rows


class NoIndicesError(Exception):
    """Its message says why there are none."""


def two_samples(inputs: int, size: int, random: np.random.Generator) -> tuple[Array, Array]:
    both = stats.qmc.Sobol(2 * inputs, rng=random).random(size)
    return both[:, :inputs], both[:, inputs:]


def crossed(first: Array, second: Array) -> list[Array]:
    """For each input, the first sample with that input from the second."""
    return [np.where(np.arange(first.shape[1]) == column, second, first) for column in range(first.shape[1])]


def share_within(design: Sequence[JudgedPoint], tolerance: float, confidence: float) -> Share:
    """Clopper and Pearson's interval. Its low end counts the validated points, its high end the inconclusive too."""

    def limits(count: int) -> tuple[float, float]:
        return stats.binomtest(count, len(design)).proportion_ci(confidence)

    validated = sum(point.verdict == "validated" for point in design)
    unsure = [abs(point.gap or 0.0) for point in design if point.verdict == "inconclusive"]
    within = validated + sum(size <= tolerance for size in unsure)
    return Share(within / len(design), float(limits(validated)[0]), float(limits(validated + len(unsure))[1]))


def require_variation(design: Array, again: Array, tolerance: float, numerical_error: float) -> None:
    """`design` has the gaps of A, and `again` those of its second simulation. A point that failed has NaN."""
    _require_few_failed(known := np.isfinite(design + again))
    design, again = design[known], again[known]
    if design.std() <= max(min(_FLAT, _FLAT_BESIDE_TOLERANCE * tolerance), 3 * numerical_error):
        raise NoIndicesError(f"The gap hardly varies: its standard deviation is {design.std():.4%}")
    if len(known) < _FEWEST:
        raise NoIndicesError(f"The design has fewer than {_FEWEST} points")
    if (noise := np.mean((design - again) ** 2) / 2) > _MOST_NOISE * design.var():
        raise NoIndicesError(
            f"The gap hardly varies beside the simulation's noise of {noise**0.5:.3%}, which more --cycles would lower"
        )


def indices(
    keys: Sequence[str], gaps: Array, confidence: float, random: np.random.Generator
) -> tuple[Sensitivity, ...]:
    """`gaps` has a row for A, A again, B, and each of the `crossed` samples. The intervals are by the bootstrap."""
    _require_few_failed(known := np.isfinite(gaps).all(axis=0))
    size = gaps.shape[1]
    rows = np.resize(
        np.flatnonzero(known), size
    )  # SciPy needs a power of two, so others stand in for those that failed

    def estimate(chosen: Any) -> Array:
        """By resample, kind of index and input. SciPy takes each resample as one more output."""
        design, again, second, *others = gaps[:, chosen]
        found = stats.sobol_indices(func={"f_A": design, "f_B": second, "f_AB": np.array([again, *others])}, n=size)
        first, total = np.atleast_2d(found.first_order, found.total_order)
        noise = np.minimum(total[:, :1], 0.99)
        return np.stack([first[:, 1:] / (1 - noise), (total[:, 1:] - noise) / (1 - noise)], axis=1)

    (values,), at_once = estimate(rows[None]), max(_AT_ONCE // gaps.size, 1)
    counts = np.diff([*range(0, _RESAMPLES, at_once), _RESAMPLES])
    resampled = np.vstack([estimate(random.choice(rows, (count, size))) for count in counts])
    arm = stats.t.ppf((1 + confidence) / 2, size - 1) * resampled.std(axis=0)
    lows, highs = np.quantile(resampled, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    figures = np.clip([values, np.minimum(lows, values - arm), np.maximum(highs, values + arm)], 0, 1)
    return tuple(Sensitivity(key, *figures[:, :, at].T.ravel().tolist()) for at, key in enumerate(keys))


def _require_few_failed(known: Any) -> None:
    if 1 - known.mean() > _MOST_FAILED:
        raise NoIndicesError("The gap is unknown in part of the region, where points failed")
