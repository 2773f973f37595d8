"""The region of a study: its ranges, checked before any work, and the unit cube that stands for them.

Every design and search works in that cube. A *place* is a point of it, and has for each input the fraction of its range
that lies below the value. So volume in the cube is probability.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import qmc

from cbm import limits
from cbm.errors import InputError, refuse_all
from cbm.numerics import Array
from cbm.policies.policy import Policy, PolicyLike
from cbm.scenario import Scenario
from cbm.user_code.model import Model
from validation.cases.changing import Changed, changer
from validation.cases.columns import proper_key
from validation.cases.keys import is_free
from validation.cases.ranges import Range, read_range
from validation.sides.trial import check_case

Ranges = Mapping[str, Any]
Values = tuple[float, ...]  # of the inputs at one point
_MOST_CORNERS, _INNER_CHECKS = 64, 64
_ROUNDING = 1e-9  # of a probability


@dataclass(frozen=True)
class Region:
    """Without a `policy`, each point has its surrogate's best."""

    base: Scenario | Model
    ranges: tuple[Range, ...]
    policy: PolicyLike | None

    @property
    def inputs(self) -> int:
        return len(self.ranges)

    def values(self, places: Array) -> list[Values]:
        columns = [each.values(column) for each, column in zip(self.ranges, places.T, strict=True)]
        return list(map(tuple, np.transpose(columns).tolist()))

    def cells(self, places: Array) -> tuple[Array, Array]:
        """The lowest and the highest place that has the same values. They differ only for whole numbers."""
        lows, highs = zip(*map(Range.cells, self.ranges, places.T), strict=True)
        return np.transpose(lows), np.transpose(highs)

    def centred(self, places: Array) -> Array:
        """So that points with the same values have the same place."""
        return np.mean(self.cells(np.clip(places, 0, 1)), axis=0)

    def corners(self) -> Array:
        """All of them, or with many inputs an even selection."""
        if 2**self.inputs <= _MOST_CORNERS:
            return np.array(list(product([0.0, 1.0], repeat=self.inputs)))
        return np.vstack([np.ones(self.inputs), self._evenly(_MOST_CORNERS) >= 0.5])

    def changes(self, values: Values) -> dict[str, Any]:
        return {each.key: each.change(value) for each, value in zip(self.ranges, values, strict=True)}

    @cached_property
    def _change(self) -> Callable[[Mapping[str, Any]], Changed]:
        return changer(self.base)

    def case(self, changes: Mapping[str, Any]) -> tuple[Scenario | Model, Policy | None]:
        changed, problems = self._change(changes)
        if changed is None:
            raise InputError("; ".join(problems))
        return changed, check_case(changed, self.policy)

    def require_valid(self) -> None:
        """Each end by itself first, since that names the range at fault. Then the corners, and points inside."""
        middle, problems = np.full(self.inputs, 0.5), []
        for number, end in product(range(self.inputs), (0.0, 1.0)):
            place = np.where(np.arange(self.inputs) == number, end, middle)
            problems += self._problems(place[None])
        refuse_all("the region is not valid throughout", problems[:1])
        problems = self._problems(np.vstack([self.corners(), self._evenly(_INNER_CHECKS)]))
        refuse_all("the region is not valid throughout", problems)

    def _problems(self, places: Array) -> list[str]:
        """The first that is found."""
        for values in self.values(places):
            try:
                self.case(self.changes(values))
            except InputError as error:
                return [f"at {in_keys(self.ranges, values)}: {error}"]
        return []

    def _evenly(self, count: int) -> Array:
        return qmc.Sobol(self.inputs, scramble=False).random(count)

    @property
    def notes(self) -> list[str]:
        """On how the ranges were read, where the user might expect otherwise."""
        notes = []
        for each in self.ranges:
            if each.left_out > _ROUNDING:
                notes.append(
                    f"The distribution of {each.key} was cut to {each.low:.6g}..{each.high:.6g}, which leaves out "
                    f"{each.left_out:.2%} of it."
                )
            if each.distribution is not None and each.key.endswith(".duration"):
                notes.append(f"The distribution of {each.key} was taken to be in years.")
            elif each.distribution is None and each.step and is_free(each.key):
                notes.append(
                    f"{each.key} took whole numbers only, since its value and both ends are written as such. For any "
                    f"number between them, write {each.low}..{each.high}."
                )
        return notes


def in_keys(ranges: Sequence[Range], values: Values) -> str:
    """A point as the keys and values that --set takes, to six digits."""
    pairs = zip(ranges, values, strict=True)
    return ", ".join(f"{each.key}={each.change(float(f'{value:.6g}'))}" for each, value in pairs)


def read_region(scenario: Scenario | Model, policy: PolicyLike | None, ranges: Ranges | None) -> Region:
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError('A study over a region needs ranges: --range KEY=LOW..HIGH, or ranges={"minor.cost": (1, 9)}.')
    if len(ranges) > limits.RANGES:
        raise InputError(f"{len(ranges)} ranges are past the limit of {limits.RANGES}; fix some of them with --set")
    read, problems = dict[str, Range](), []
    for word, given in ranges.items():
        try:
            if (key := proper_key(word, scenario)) in read:
                raise InputError("it has a range already; keep one")
            read[key] = read_range(given, key, scenario)
        except InputError as error:
            problems.append(f"{word}{'' if hasattr(given, 'cdf') else f' = {given!r}'}: {error}")
    refuse_all("the region", problems)
    region = Region(scenario, tuple(read.values()), policy)
    region.require_valid()
    return region
