"""The surrogate's projections, for kinds of asset that differ only in their prices."""

from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np

from analytic.forecast.horizon import Projection, project_conditions, project_fleet, summed
from analytic.search.repricing import basis_of
from analytic.surrogate.fit import MatrixSurrogate
from cbm.numerics import Array
from cbm.scenario import Scenario
from cbm.scenario.start import Start
from validation.fleets.solving import Sizes
from validation.subject import Subject


class Projections(NamedTuple):
    """A kind's present value from each of its starts, at a size of 1. The first kind has the `total` of them all.

    A transition matrix also gives how much of them all is in each of the `conditions`, by year.
    """

    values: dict[Start, float]
    total: Projection | None
    conditions: Array | None = None


def project(years: int, subject: Subject, scenarios: list[Scenario], sizes: list[Sizes]) -> list[Projections]:
    basis = basis_of(subject.surrogate, scenarios)
    places = {start: at for at, start in enumerate(dict.fromkeys(start for own in sizes for start in own))}
    amounts = np.zeros((len(places), len(basis.surrogates)))
    for own, weights in zip(sizes, basis.weights, strict=True):
        amounts[[places[start] for start in own]] += np.outer(list(own.values()), weights)

    pairs = zip(basis.surrogates, amounts.T, strict=True)
    values, totals = zip(
        *(project_fleet(it, subject.policy, years, list(places), own) for it, own in pairs), strict=True
    )
    by_start, total = np.transpose(values), summed(totals)
    found = [
        Projections({start: float(by_start[places[start]] @ weights) for start in own}, None)
        for own, weights in zip(sizes, basis.weights, strict=True)
    ]
    found[0] = found[0]._replace(total=total)
    if isinstance(subject.surrogate, MatrixSurrogate):
        together: defaultdict[Start, float] = defaultdict(float)
        for start, size in chain.from_iterable(own.items() for own in sizes):
            together[start] += size
        found[0] = found[0]._replace(conditions=project_conditions(subject.surrogate, subject.policy, years, together))
    return found
