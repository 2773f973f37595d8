"""Which laws a vector of parameters stands for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cbm import limits
from cbm.laws import LAWS, Array, Family, Law

_CV = limits.CV[0] * 1.01, limits.CV[1] * 0.99  # just inside what a scenario takes, so that rounding keeps it there


@dataclass(frozen=True)
class Form:
    """The parameters are the logarithms of the means, by condition and level, and then of the shapes.

    A condition in `held` has no shape to fit. It keeps the family and the shape of the law that stands there.
    """

    family: Family
    conditions: int
    levels: int
    held: Mapping[int, Law] = field(default_factory=dict)

    @property
    def means(self) -> int:
        """How many of the parameters are means."""
        return self.conditions * self.levels

    @property
    def shaped(self) -> list[int]:
        """The conditions whose shapes are fitted."""
        if self.family == "exponential":
            return []
        return [condition for condition in range(self.conditions) if condition not in self.held]

    @property
    def freedom(self) -> int:
        """How many numbers the records chose. A held shape is one of them, unless it is the exponential's."""
        chosen = [law for law in self.held.values() if law.family != "exponential"]
        return self.means + len(self.shaped) + len(chosen)

    @property
    def shape_range(self) -> list[float]:
        """Of a shape's logarithm."""
        return sorted(math.log(LAWS[self.family].shape_for(cv)) for cv in _CV)

    def condition_of(self, parameter: int) -> int:
        return parameter // self.levels if parameter < self.means else self.shaped[parameter - self.means]

    def holding(self, condition: int, law: Law) -> Self:
        return replace(self, held={**self.held, condition: law})

    def model(self, parameters: Array) -> list[list[Law]]:
        values = np.exp(parameters)
        means = values[: self.means].reshape(self.conditions, self.levels).tolist()
        shapes = dict(zip(self.shaped, values[self.means :].tolist(), strict=True))
        model = []
        for condition, row in enumerate(means):
            unit = self.held.get(condition) or LAWS[self.family](shapes.get(condition, 1.0))
            model.append([replace(unit, mean=mean) for mean in row])
        return model

    def within_limits(self, parameters: Array) -> Array:
        """The parameters, with their shapes brought into the range that is searched."""
        low, high = self.shape_range
        return np.append(parameters[: self.means], np.clip(parameters[self.means :], low, high))
