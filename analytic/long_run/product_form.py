"""What the long-run solvers share: what they find, how a stage is crossed, and what a search needs of them."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from cbm.errors import InputError
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution
from cbm.policies.effects import Effects, of_inspection, years_until_poisson
from cbm.policies.response import renewing_where
from cbm.scenario import Scenario
from cbm.scenario.costs import Discount


class Crossing(NamedTuple):
    """By the state on entering a stage: mean years and inspections at each level, and the states in which it ends."""

    time: Array
    inspections: Array
    onward: Array  # into the next stage
    leave: Array  # straight into the next condition
    waits: Array  # `time`, with each moment weighted by the discounted years from then to the next inspection

    def entered_by(self, entering: Array) -> "Crossing":
        """With a row for each of these rows of probabilities, in place of one for each state."""
        return Crossing(*(entering @ part for part in self))


class InspectionClock(NamedTuple):
    """What a solver's states say of the next inspection."""

    fresh: Array  # the states in which a repair leaves the asset: level 0, with a full interval ahead
    waits: Array  # the discounted years to that inspection, from each state


class Stay(NamedTuple):
    """The part of a sojourn that one stage takes, in normalised age.

    An `independent` stage has a `distribution` of its own, and the next stage draws from another.
    """

    distribution: Distribution
    start: float = 0.0
    end: float = math.inf
    independent: bool = False

    def crossing(self, time: Array, inspections: Array, waits: Array, outlasted: Array, spent: Array) -> Crossing:
        """From the states in which the drawn time has `outlasted` the stay, and those in which it was `spent`."""
        if self.independent:
            return Crossing(time, inspections, onward=spent, leave=outlasted, waits=waits)
        return Crossing(time, inspections, onward=outlasted, leave=spent, waits=waits)


class Levels(NamedTuple):
    """One condition under one rule, by level."""

    means: Array  # the years that a unit of normalised age takes
    drift: Array  # the rates of decline a year; what a row lacks of summing to 0 is lost, as by sudden failure
    kept: Array  # the probability that an inspection lets the cycle go on, at level 0
    discount_rate: float

    def mildest(self, count: int) -> "Levels":
        """These levels alone: a decline beyond them is lost."""
        return Levels(self.means[:count], self.drift[:count, :count], self.kept[:count], self.discount_rate)


class NotExactError(InputError):
    """The exact solver declines, for the reason that is this error's one argument."""

    def __str__(self) -> str:
        return (
            f"The exact solver does not apply: {self.args[0]}. "
            "Use simulation: `cbmval validate`, or `cbmval optimize --model simulation`."
        )


class ProductForm(Protocol):
    """A cycle as a product with one matrix for each stage, which it passes in order, perhaps skipping some.

    An inspection in stage i reads the sub-state `reads[i]`.
    """

    reads: list[int]

    def step(self, stage: int, majors: int) -> Array:
        """The linear map across a stage in which the worst `majors` levels order preventive renewal.

        It acts on row vectors that begin with `cbm.scenario.costs.COUNTS` so far; the rest is the solver's own state.
        A cycle starts from no counts and a 1 in the first place of that state.
        """


def threshold_effects(scenario: Scenario, discount: Discount) -> Effects:
    """Of an inspection, by how many of the worst levels order preventive renewal, and by level."""
    levels = len(scenario.levels)
    major = np.arange(levels) >= levels - np.arange(levels + 1)[:, None]
    return of_inspection(renewing_where(scenario, major), discount)


def poisson_clock(scenario: Scenario, discount_rate: float) -> InspectionClock:
    """A state is a level, and the wait is the same from each."""
    levels = len(scenario.levels)
    wait = years_until_poisson(scenario.inspection.interval, discount_rate) if scenario.is_inspected else 0.0
    return InspectionClock(np.eye(levels)[0], np.full(levels, wait))


def level_rates(decline: Array, inspection_rate: float, lost: Array, killing: float | Array) -> tuple[Array, Array]:
    """Under Poisson inspections, the rates between levels (..., J, J), and of leaving the cycle (..., J).

    `lost` is as in `Effects`. What an inspection does not lose goes on at level 0. `killing` is the rate at which
    discounting and sudden failure end the cycle.
    """
    levels = lost.shape[-1]
    rates = np.zeros((*lost.shape, levels))
    rates[..., np.arange(levels - 1), np.arange(1, levels)] = decline[..., :-1]
    rates[..., 1:, 0] = inspection_rate * (1 - lost[..., 1:])
    return rates, inspection_rate * lost + killing
