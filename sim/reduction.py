"""Variance reduction, tuned on a pilot sample whose costs are then thrown away, so the estimate stays unbiased.

Splitting: a path that enters a rarely reached stage is halved into two of half the weight, so that the approach to
failure is seen often. Controls: at each stage and level the kernel adds up quantities whose mean is zero by
construction, and a regression finds how much of each to take off the counts.
"""

import numpy as np

from cbm.laws import Array
from sim.compiled import as_counts, run_kernel
from sim.kernel import PILOT, PLAIN, RESPONSES, Tables

_STEEPNESS = 1.5  # a stage that is reached with chance p gets p^-1.5 copies
_MOST_COPIES = 32
_EVIDENCE = 40  # cycles in which a control must be positive, and negative, before its coefficient is believed
_CHUNK = 2048


def tune(tables: Tables, random: np.random.Generator, cycles: int) -> tuple[Tables, Array, tuple[int, Array]]:
    """The tables with their splitting set, the matrix that blends a cycle's terms into its reduced counts, and the
    degrees of freedom and scatter of those counts in the pilot.
    """
    first = max(cycles // 4, 1)
    reached = run_kernel(tables, PLAIN, random, first).reached / first
    stages = tables.stages.copy()
    stages["copies"] = np.clip(np.maximum(reached, 1e-9) ** -_STEEPNESS, 1, _MOST_COPIES)
    tables = tables._replace(stages=stages)

    products, sums = np.zeros((tables.terms, tables.terms)), np.zeros(tables.terms)
    above, below = np.zeros(tables.terms), np.zeros(tables.terms)
    for start in range(0, cycles, _CHUNK):
        terms = run_kernel(tables, PILOT, random, min(_CHUNK, cycles - start)).terms
        products += terms.T @ terms
        sums += terms.sum(axis=0)
        above += (terms > 1e-9).sum(axis=0)
        below += (terms < -1e-9).sum(axis=0)
    covariance = products - np.outer(sums, sums) / cycles

    blend = np.eye(tables.terms, RESPONSES)
    used = np.flatnonzero(np.minimum(above, below) >= _EVIDENCE)
    used = used if 10 * len(used) <= cycles else used[:0]
    spread = np.sqrt(covariance.diagonal()[used])[:, None]
    correlation = covariance[np.ix_(used, used)] / (spread * spread.T) + 1e-6 * np.eye(len(used))
    blend[used] = -np.linalg.solve(correlation, covariance[used, :RESPONSES] / spread) / spread
    counts = as_counts(blend.T, 0).T
    return tables, blend, (cycles - 1 - len(used), counts.T @ covariance @ counts)
