"""Does a model match the records? Its predicted moves beside those observed, and its score on later records.

Both come from the likelihood itself. The chance of some records given the earlier ones is the ratio of two likelihoods:
the spell's with them, and without. So a step's chance of a move is 1 less that ratio for staying in its condition.
Moves are then summed over steps with a like time in the condition, where an exponential law shows its fault.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cbm.laws import Array
from estimation.likelihood import Likelihood, Model
from estimation.spells import Spells

_MOST_STEPS = 100_000  # of more, every so many spells are looked at
_BINS, _LEAST_MOVES = 8, 15


@dataclass(frozen=True)
class Moves:
    """The steps from one record to the next that began in `condition`, after `start` to `end` years seen in it.

    `predicted` is each model's mean number of those that leave it, and `deviations` their standard deviation.
    """

    condition: int
    start: float
    end: float
    middle: float
    steps: int
    years: float
    observed: int
    predicted: dict[str, float]
    deviations: dict[str, float]

    def score(self, name: str) -> float:
        return (self.observed - self.predicted[name]) / max(self.deviations[name], 1.0)


def compare_moves(spells: Spells, models: Mapping[str, Model], *, resolution: int) -> list[Moves]:
    """Each step is predicted from the spell's records before it, so it does not matter why a spell ends."""
    spells = spells.take(np.arange(0, len(spells), math.ceil((spells.last - spells.first).sum() / _MOST_STEPS)))
    (spell, earlier), time, state = spells.steps, spells.column("time"), spells.column("state")
    so_far = replace(spells.take(spell), last=earlier)
    before, staying = (
        Likelihood(so_far.paths(one_more=more), exact=spells.premises.exact, resolution=resolution)
        for more in (False, True)
    )
    # An exact failure cuts its step short. Then the hazard that was run up is what has the right mean.
    watched = spells.premises.exact & (state[earlier] == spells.records.states.failure - 1)
    hazards = {name: np.clip(before.each(model) - staying.each(model), 0, 50) for name, model in models.items()}
    means = {name: np.where(watched, hazard, -np.expm1(-hazard)) for name, hazard in hazards.items()}

    seen_for, moved = time[earlier] - time[so_far.entered(state[earlier])], state[earlier + 1] > state[earlier]
    found = []
    for condition in range(spells.records.states.failure):
        here = state[earlier] == condition
        count = int(np.clip((moved & here).sum() // _LEAST_MOVES, 1, _BINS))
        edges = np.quantile(seen_for[here], np.arange(1, count) / count, method="lower") + 1e-6 if here.any() else []
        bins = np.searchsorted(edges, seen_for)
        for chosen in (here & (bins == number) for number in np.unique(bins[here])):
            found.append(
                Moves(
                    condition,
                    *(float(summary(seen_for[chosen])) for summary in (np.min, np.max, np.mean)),  # type: ignore[arg-type]
                    steps=int(chosen.sum()),  # type: ignore[misc]
                    years=float((time[earlier + 1] - time[earlier])[chosen].sum()),
                    observed=int(moved[chosen].sum()),
                    predicted={name: float(mean[chosen].sum()) for name, mean in means.items()},
                    deviations={
                        name: math.sqrt((mean * (1 - mean * ~watched))[chosen].sum()) for name, mean in means.items()
                    },
                )
            )
    return found


def later_deviances(spells: Spells, time: float, model: Model, *, resolution: int) -> Array:
    """For each spell, -2 log of the chance of its records after `time`, given those before."""
    whole, early = (
        Likelihood(part.paths(), exact=spells.premises.exact, resolution=resolution)
        for part in (spells, spells.until(time))
    )
    return -2 * (whole.each(model) - early.each(model))


def least_likely(spells: Spells, model: Model, *, resolution: int) -> tuple[int, float]:
    """The record that surprises the model most, and the logarithm of its chance given the spell's records before."""
    worst = spells.take(
        np.argsort(Likelihood(spells.paths(), exact=spells.premises.exact, resolution=resolution).each(model))[:20]
    )
    spell, earlier = worst.steps
    before, after = (
        Likelihood(
            replace(worst.take(spell), last=last).paths(), exact=spells.premises.exact, resolution=resolution
        ).each(model)
        for last in (earlier, earlier + 1)
    )
    at = int(np.argmin(after - before))
    return int(earlier[at] + 1), float((after - before)[at])
