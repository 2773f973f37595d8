"""The n shares of a mean (sum 1) whose phases have a given cv and the skewness and kurtosis nearest to a target.

The distance depends on the shares only through their first four power sums. So, unless it is zero, at a minimum each
share is empty or a root of one cubic, and a root at which the cubic falls is taken by one share at most. That leaves
the patterns (k low, 1 middle, l high) and (empties, 1 low, k middle, 1 high). With mean and variance fixed, a pattern
has a single unknown: where its middle value lies between the other two. Searching them all is global and needs no seed.
"""

import numpy as np

from cbm.numerics import Array

EMPTY = 1e-7  # the share of a phase that is best left out: it has to stay, since levels share their sub-states
_GRID = np.linspace(0, 1, 33)
_ZOOMS = 6


def variance_range(phases: int) -> tuple[float, float]:
    """The least and the greatest cv^2 of this many phases."""
    return 1 / phases, (1 - (phases - 1) * EMPTY) ** 2 + (phases - 1) * EMPTY**2


def shape_distance(p2: Array | float, p3: Array, p4: Array, skewness: float, kurtosis: float | None) -> Array:
    """The squared miss in skewness, and in kurtosis if one is given, from the power sums of the shares."""
    distance = (2 * p3 / p2**1.5 - skewness) ** 2
    return distance if kurtosis is None else distance + (3 + 6 * p4 / p2**2 - kurtosis) ** 2


def nearest_shares(phases: int, variance: float, skewness: float, kurtosis: float | None) -> tuple[Array, float]:
    """The shares in rising order, and their distance. A variance (cv^2) out of reach is met as nearly as can be."""
    least, greatest = variance_range(phases)
    if phases == 1 or variance <= least * (1 + 1e-12):
        shares = np.full(phases, 1 / phases)
        return shares, float(shape_distance(least, np.sum(shares**3), np.sum(shares**4), skewness, kurtosis))
    variance = min(variance, greatest)
    counts = np.array(
        [(phases - 2 - k, 1, k, 1) for k in range(phases - 1)]
        + [(0, k, 1, phases - 1 - k) for k in range(2, phases - 1)]
        + ([(0, 1, 1, phases - 2)] if phases > 3 else [])
    )
    rows = np.arange(len(counts))
    low, high = np.zeros(len(counts)), np.ones(len(counts))
    for _ in range(_ZOOMS):
        middles = low[:, None] + (high - low)[:, None] * _GRID
        values = _values(counts, middles, variance)
        cubes = counts[:, None] * values * values * values
        distances = shape_distance(variance, cubes.sum(axis=-1), (cubes * values).sum(axis=-1), skewness, kurtosis)
        distances[np.isnan(distances)] = np.inf
        best = distances.argmin(axis=1)
        low, high = middles[rows, np.maximum(best - 1, 0)], middles[rows, np.minimum(best + 1, len(_GRID) - 1)]

    row = int(distances[rows, best].argmin())
    middle = middles[row, best[row]]
    # The distance is flat where two values merge, so rounding error would otherwise split them slightly.
    snapped = _values(counts[[row]], np.array([[round(middle)]]), variance)[0, 0]
    merged = abs(middle - round(middle)) < 1e-5 and not np.isnan(snapped).any()
    shares = np.repeat(snapped if merged else values[row, best[row]], counts[row])
    return np.sort(shares), float(distances[row, best[row]])


def _values(counts: Array, middles: Array, variance: float) -> Array:
    """(empty, low, middle, high) by pattern and position of the middle, with sum 1 and this variance; or NaN."""
    empties, used = counts[:, :1, None], counts[:, None, 1:]
    size = used.sum(axis=-1, keepdims=True)
    centre = (1 - empties * EMPTY) / size
    spread = variance - empties * EMPTY**2 - size * centre**2
    direction = np.stack([np.zeros_like(middles), middles, np.ones_like(middles)], axis=-1)
    direction = direction - (used * direction).sum(axis=-1, keepdims=True) / size
    values = centre + direction * np.sqrt(np.abs(spread) / (used * direction**2).sum(axis=-1, keepdims=True))
    values = np.where((spread >= 0) & (values[..., :1] >= EMPTY / 2), values, np.nan)
    return np.concatenate([np.full_like(values[..., :1], EMPTY), values], axis=-1)


def match_exactly(start: Array, variance: float, skewness: float, kurtosis: float) -> Array | None:
    """Shares with all four moments, which may need four distinct values and so lie outside the patterns; or None."""
    wanted = np.array([1, variance, skewness * variance**1.5 / 2, (kurtosis - 3) * variance**2 / 6])
    if len(start) < 4 or wanted[2] <= variance**2 * (1 + 1e-9) or wanted[2] ** 2 >= variance * wanted[3]:
        return None  # Cauchy-Schwarz rules it out, as it does for every Gamma distribution
    from scipy.optimize import least_squares

    def misses(shares: Array) -> Array:
        return (shares[:, None] ** np.arange(1, 5)).sum(axis=0) / wanted - 1

    apart = (start + 1e-3 / len(start)) * np.linspace(0.9, 1, len(start))
    found = least_squares(misses, np.minimum(apart, 1), bounds=(0, 1), xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=300)
    return np.sort(found.x) if np.abs(found.fun).max() < 1e-11 and found.x.min() >= EMPTY else None
