"""Samples of Markov-renewal cycles from each start, joined into one sample that has the same ratios and errors.

The starts are those of `cbm.policies.markov_renewal`. With m[s] the mean record of a cycle from s and x[s] that start's
share, the long run has the mean record m = sum of x[s] m[s]. Each rate a year is a field of m over its length. But x is
estimated too, from where the cycles ended.

An error in x is priced by each start's *relative value* H[s]: what the whole future from there records beyond the
long-run rates. With L[s] a cycle's length and P the embedded chain of starts, in which what discounting kills returns
to new, H solves Poisson's equation:

    H[s] = m[s] - m L[s] / L + sum over t of P[s, t] H[t]

To first order, a cycle from s that ends in t then moves every rate as its own record would, plus H[t] - H[s]. That is a
linear map of the cycle's fields, and the starts are independent, so their scatters add up (the delta method).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbm.numerics import Array
from cbm.numerics.absorption import times_before_exit
from cbm.policies.markov_renewal import start_shares
from sim.system import System
from validation.statistics.moments import Sample

_UNSEEN = 1e-3  # how often a possible next start counts as seen, at the least. That holds the chain together.


class Joined(NamedTuple):
    """`maps[s]` takes a change in a cycle of `by_start[s]` to its effect on the `sample`'s records."""

    sample: Sample
    by_start: Sequence[Sample]
    maps: Sequence[Array]


def possible_endings(system: System) -> Array:
    """1 where a cycle from one start may be followed by a cycle from another, and 0 elsewhere."""
    following = map(system.next_starts, system.starts)
    return np.array([[start in possible for start in system.starts] for possible in following], float)


def join(by_start: Sequence[Sample], possible: Array, length: Array, discount_rate: float) -> Joined:
    """A cycle's fields are a record, whose `length` has these weights, and then for each start whether it is next."""
    fields = len(length)
    if len(by_start) == 1:
        record = np.eye(fields, len(by_start[0].mean))
        return Joined(by_start[0].transform(record), by_start, [record])

    size = by_start[0].size
    records, onward = np.hsplit(np.array([sample.mean for sample in by_start]), [fields])
    onward = possible * np.maximum(onward, _UNSEEN / size)
    killed = discount_rate * (records @ length)
    shares = start_shares(onward, killed)
    mean = shares @ records

    onward[:, 0] += killed
    relative_values = _relative_values(
        onward, records - np.outer(records @ length, mean) / (mean @ length), int(shares.argmax())
    )

    maps = []
    for share, own in zip(shares, relative_values, strict=True):
        by_killing = np.outer(relative_values[0] - own, discount_rate * length)
        maps.append(share * np.hstack([np.eye(fields) + by_killing, (relative_values - own).T]))
    scatter = sum(sample.transform(matrix).scatter for sample, matrix in zip(by_start, maps, strict=True))
    return Joined(Sample(size, mean, np.asarray(scatter)), by_start, maps)


def _relative_values(chain: Array, excess: Array, usual: int) -> Array:
    """H, less that of the `usual` start, which every other leads to: the `excess` of the cycles until then."""
    others = np.arange(len(chain)) != usual
    relative_values = np.zeros_like(excess)
    relative_values[others] = times_before_exit(chain[np.ix_(others, others)], chain[others, usual]) @ excess[others]
    return relative_values
